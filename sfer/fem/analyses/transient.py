"""Linear transient analysis from rest, with a discrete adjoint that restarts from checkpoints."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import csr_array, diags_array

from sfer.autodiff import Seeds, Tensor, concatenate, implicit, sparse_map, value_of
from sfer.core.arrays import Array, row_slices
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError, ModelError, within
from sfer.core.status import Status
from sfer.fem.analyses.base import SINGULAR, Analysis, InputScatter
from sfer.fem.analyses.modal import VibrationAnalysis
from sfer.fem.analyses.newmark import DirectIntegrator, ModalIntegrator, TimeIntegrator, recurrence_weights
from sfer.fem.cache import EvaluationCache
from sfer.fem.operators import BilinearForm
from sfer.fem.settings import Damping
from sfer.fem.structure import Structure
from sfer.linalg.memory import require_memory

MAX_MODAL_EQUATIONS = 200
"""Up to this many equations, finding all modes costs less than direct integration."""
MAX_STORED = 1 << 24
"""So many displacements are stored for the adjoint. A longer history is integrated again from its checkpoints."""
_SEGMENT_SIZE = 1 << 19
"""The displacements of one segment between checkpoints, unless the square root of the number of steps is longer."""
_SOLVES_FOR_ALL_MODES = 10
"""About so many static solutions cost as much as all modes of a small model."""
_MODAL_STEPS_PER_SOLVE = 25
"""About so many steps of all modes cost as much as one static solution."""

Recorder = Callable[[EvaluationCache], Tensor]
"""Gives the matrix [samples, dofs, points] that turns displacements into a response."""


@dataclass(frozen=True)
class ForwardPass:
    """The recorded `histories` [samples, steps, points], and what is needed to repeat a part of the integration.

    Each segment has the coordinates of the two steps before it as its checkpoint, and may be `stored` whole.
    """

    histories: Array
    integrator: TimeIntegrator
    rhs: Callable[[slice], Array]
    checkpoints: list[Array | None]
    stored: list[Array]


class TransientAnalysis(Analysis):
    """The histories of the recorded responses. They leave out time 0, at which nothing has moved."""

    kind = settings_key = "transient"
    outputs = ("peak",)
    refinement_axes = ("displacement_mesh", "time_step")
    drawing_priority = 2

    def __init__(self, structure: Structure) -> None:
        super().__init__(structure)
        self.refuse_yielding("a transient")
        if structure.supports.prescribed:
            raise InputError(
                "a transient starts from rest, so no support can 'move' and no equation have a 'value'; "
                "shake the mass with 'gravity'"
            )
        assert structure.time_grid is not None
        self.time_grid = structure.time_grid
        self._mass = structure.mass
        self.steps = steps = len(self.time_grid.step_times) - 1
        self._recorders: list[Recorder] = []
        self._points = 0
        diagonals = [np.ones(steps), np.r_[1, np.full(steps - 1, 2.0)], np.ones(steps - 1)]
        self._to_rhs = csr_array(
            diags_array(diagonals, offsets=[1, 0, -1], shape=(steps, steps + 1)) @ self.time_grid.lumping
        )
        """The map from the loads at all times to the right-hand sides f[n] + 2 f[n − 1] + f[n − 2]."""

    def record(self, recorder: Recorder, points: int) -> slice:
        """Add a response at so many points, and return the columns that it will have in `histories`."""
        self._recorders.append(recorder)
        self._points += points
        return slice(self._points - points, self._points)

    def prepare(self, mean: EvaluationCache, scatter: InputScatter) -> None:
        damping = self.time_grid.settings.damping
        with within("model", "transient", "damping"):
            alpha, beta = rayleigh_coefficients(self.structure, damping, mean) if damping else (0, 0)
        self._weights = recurrence_weights(self.time_grid.step, alpha, beta)
        if not beta:
            self._warn_of_sudden_load(mean)
        size = self.structure.dof_map.size
        self.is_modal = self.structure.equations.size <= MAX_MODAL_EQUATIONS
        self.solve_count = _SOLVES_FOR_ALL_MODES + self.steps / _MODAL_STEPS_PER_SOLVE if self.is_modal else self.steps
        self._segments = list(row_slices(self.steps, size, max(_SEGMENT_SIZE, size * int(np.sqrt(self.steps) + 2))))
        floats_per_step = 4 * self._points + (6 * size if self.structure.loading.has_moving_load else 0)
        require_memory(
            self.steps * floats_per_step + 3 * self._points * size,
            f"a transient of {self.steps} steps",
            "use a longer step, a coarser mesh or fewer points",
        )

    def _warn_of_sudden_load(self, mean: EvaluationCache) -> None:
        """What has no mass responds as the limit of a very small mass: it swings about its static position."""
        structure = self.structure
        if (has_mass := structure.has_mass(mean)).all():
            return
        initial = [history[0, 0] * pattern[0, 0] for history, pattern in mean[structure.loading.equivalent_histories]]
        forces = np.abs(structure.equations.reduce(sum(initial, np.zeros(structure.dof_map.size))))
        if forces[~has_mass].sum() > 1e-9 * forces.sum():
            text = (
                "a load or a temperature acts from t = 0 where there is no mass. That part swings from step to step "
                "between none and twice its static deflection, as a very light one would; let the load rise over "
                "some time, or give the transient damping"
            )
            structure.dof_map.warnings.append(Diagnostic("sudden_load_without_mass", text))

    @property
    def floats_per_sample(self) -> int:
        """Direct integration takes one sample at a time, so it claims more than any batch may hold."""
        return super().floats_per_sample + self.steps * self.structure.dof_map.size // 8 if self.is_modal else 1 << 30

    def _recording_matrix(self, cache: EvaluationCache) -> Tensor:
        return concatenate([cache[recorder] for recorder in self._recorders]).swapaxes(1, 2)

    def _rhs_of(self, loads: Tensor) -> Tensor:
        return sparse_map(self._to_rhs, loads.swapaxes(1, 2)).swapaxes(1, 2)

    def solve(self, cache: EvaluationCache) -> ForwardPass | None:
        """Integrate over all segments. The result is None if the stiffness is singular."""
        structure = self.structure
        equations = structure.equations
        stiffness, mass = (equations.values(cache[form]) for form in (structure.stiffness, self._mass))
        method = ModalIntegrator if self.is_modal else DirectIntegrator
        try:
            integrator = method(equations, stiffness, mass, *self._weights)
        except np.linalg.LinAlgError:
            return None
        loads = [
            (value_of(history), integrator.reduce(value_of(pattern)))
            for history, pattern in cache[structure.loading.equivalent_histories]
        ]
        moving = [self._rhs_of(history * pattern) for history, pattern in loads if pattern.shape[1] > 1]
        separable = [(self._rhs_of(history), pattern) for history, pattern in loads if pattern.shape[1] == 1]

        def rhs(times: slice) -> Array:
            terms = [load[:, times] for load in moving] + [
                history[:, times] * pattern for history, pattern in separable
            ]
            return sum(terms[1:], terms[0]) if terms else np.zeros((1, times.stop - times.start, equations.size))

        recording = integrator.reduce(value_of(cache[self._recording_matrix])).swapaxes(1, 2)
        histories = []
        stored = []
        checkpoints: list[Array | None] = [None]
        for times in self._segments:
            coordinates = integrator.march(rhs(times), checkpoints[-1])
            histories.append(coordinates @ recording)
            checkpoints.append(coordinates[:, -2:].copy())
            if cache.is_taped and self.steps * equations.size <= MAX_STORED:
                stored.append(coordinates)
        return ForwardPass(np.concatenate(histories, axis=1), integrator, rhs, checkpoints, stored)

    def histories(self, cache: EvaluationCache) -> Tensor:
        """The recorded responses, as [samples, steps, points]."""
        forward = cache[self.solve]
        histories = forward.histories if forward else np.full((cache.samples, self.steps, self._points), np.nan)
        cache.fail(np.isnan(histories[:, -1]), Status.SINGULAR, SINGULAR)
        return implicit(histories, partial(self.adjoint, cache, forward)) if forward and cache.is_taped else histories

    def _segment_displacements(self, forward: ForwardPass, segment: int) -> Array:
        """The displacements of a segment, preceded by those of the two steps before it."""
        start = forward.checkpoints[segment]
        if forward.stored:
            coordinates = forward.stored[segment]
        else:
            coordinates = forward.integrator.march(forward.rhs(self._segments[segment]), start)
        if start is None:
            start = np.zeros((1, 2, coordinates.shape[2]))
        return forward.integrator.expand(np.hstack([start, coordinates]))

    def drawn_displacements(self, cache: EvaluationCache) -> Array:
        """The displacements at the step of the largest recorded response."""
        peaks = np.abs(value_of(cache[self.histories])[0]).max(axis=1)
        if not ((forward := cache[self.solve]) and np.isfinite(peaks).all()):
            return np.full(self.structure.dof_map.size, np.nan)
        step = peaks.argmax()
        segment = next(index for index, times in enumerate(self._segments) if step < times.stop)
        return self._segment_displacements(forward, segment)[0, 2 + step - self._segments[segment].start]

    def adjoint(self, cache: EvaluationCache, forward: ForwardPass, gradient: Array) -> Seeds:
        """Integrate the multipliers backwards from the last step that matters, one segment at a time."""
        integrator = forward.integrator
        recording = cache[self._recording_matrix]
        sources = integrator.reduce(value_of(recording))
        last_step = np.flatnonzero(gradient.any(axis=(0, 2))).max(initial=-1)
        start = None
        for segment, times in reversed(list(enumerate(self._segments))):
            if times.start > last_step:
                continue
            backwards = integrator.march((gradient[:, times] @ sources)[:, ::-1], start)
            start = np.hstack([np.zeros_like(backwards[:, :1]), backwards[:, -2:]])[:, -2:]
            multipliers = integrator.expand(backwards[:, ::-1])
            u = self._segment_displacements(forward, segment)
            yield from self._load_seeds(cache, times, multipliers)
            yield recording, gradient[:, times].swapaxes(1, 2) @ u[:, 2:]
            for form, weights in zip((self.structure.stiffness, self._mass), self._weights, strict=True):
                weighted = weights[0] * u[:, 2:] + weights[1] * u[:, 1:-1] + weights[2] * u[:, :-2]
                yield from _matrix_seeds(cache[form], -multipliers, weighted)

    def _load_seeds(self, cache: EvaluationCache, times: slice, multipliers: Array) -> Seeds:
        for history, pattern in cache[self.structure.loading.equivalent_histories]:
            if pattern.shape[1] > 1:
                yield self._rhs_of(history * pattern)[:, times], multipliers
            else:
                amplitudes = self._rhs_of(history)[:, times]
                yield amplitudes, multipliers @ value_of(pattern).swapaxes(1, 2)
                yield pattern, value_of(amplitudes).swapaxes(1, 2) @ multipliers


def _matrix_seeds(form: BilinearForm, multipliers: Array, u: Array) -> Seeds:
    """The seeds of Σₜ λₜᵀ A uₜ. An element's sum of λ uᵀ over the times is small, however many times there are."""
    for b_matrix, moduli in form:
        if isinstance(moduli, np.ndarray) and b_matrix.is_deterministic:
            continue
        left, right = (x[..., b_matrix.element_dofs].transpose(0, 2, 3, 1) for x in (multipliers, u))
        outer = (left @ right.swapaxes(-1, -2))[:, None]
        values = value_of(b_matrix.values)
        row_moduli = b_matrix.row_moduli(moduli)
        yield row_moduli, ((values @ outer) * values).sum(axis=-1)
        if not b_matrix.is_deterministic:
            yield b_matrix.values, value_of(row_moduli)[..., None] * (values @ (outer + outer.swapaxes(-1, -2)))


def rayleigh_coefficients(structure: Structure, damping: Damping, mean: EvaluationCache) -> tuple[float, float]:
    """α and β of the damping αM + βK whose ratios ζ = α/2ω + βω/2 are those given, in the mean structure."""
    vibration = VibrationAnalysis(structure)
    vibration.wanted = {mode - 1 for mode in damping.modes}
    with within("modes"):
        vibration.require_wanted_modes(mean)
    omega_squared = mean[vibration.inverse_eigenvalues][0]
    omega = np.sqrt(omega_squared[np.array(damping.modes) - 1])
    if not np.isfinite(omega).all():
        raise ModelError(f"with every input at its mean, {mean.outcome.reason}")
    ratios = np.broadcast_to(damping.ratios, len(omega))
    if np.ptp(omega) <= 1e-6 * omega[0]:
        # With a single frequency, mass and stiffness each give half of the damping.
        alpha = ratios.mean() * omega[0]
        beta = ratios.mean() / omega[0]
    else:
        alpha, beta = np.linalg.solve(np.column_stack([1 / omega, omega]) / 2, ratios)
    if beta < -1e-12 * ratios.max() / omega.min():
        raise InputError("these would give the higher modes negative damping", "ratios")
    if alpha + beta * omega_squared[0] < -1e-12 * np.sqrt(omega_squared[0]):
        raise InputError("these would give the first mode negative damping", "ratios")
    return alpha, beta
