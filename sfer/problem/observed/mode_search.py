"""The search for a mode of the posterior, which is a least value of Ψ = |u|² + |r(u)|².

It is the Gauss-Newton method with the readings' errors e as variables: the point (u, e) nearest to the origin on the
manifold r(u) + e = 0. Its merit function is an exact penalty (Nocedal and Wright, 2006, chapter 18). A line search on Ψ
itself would creep along the narrow curved valley that a precise reading makes.
"""

from dataclasses import dataclass

import numpy as np

from sfer.core.arrays import Array
from sfer.problem.observed.residuals import LinearResiduals, Residuals

_TOLERANCE = 1e-7
"""Of a step. Differences of β between levels and between parameters need a mode that is as sharp as a design point."""
_ROUGH_TOLERANCE = 2e-2
"""It serves where the model's noise allows no more."""
_MAX_ITERATIONS = 150
_MAX_STEP = 3.0
_MAX_HALVINGS = 12
_CONTRACTION = 0.7
"""While each step is at most this share of the last, the iteration converges without a line search."""
_PROGRESS = 0.8
_MAX_STALLS = 25
_MAX_LATE_STALLS = 4
"""The search ends after so many steps that are not that much shorter than all before, far from the mode or near it."""
_SAME_MODE = 0.1
"""Points that are closer than this are one mode."""


@dataclass(frozen=True)
class Mode:
    """The residuals `at` the mode, whose point is Σ multipliers·gradients. `gram` is J Jᵀ of those gradients."""

    at: LinearResiduals
    multipliers: Array
    gram: Array
    misfit: float
    """Ψ. If the readings were linear in u, it would follow χ² with a degree of freedom for each."""
    has_converged: bool

    @property
    def weights(self) -> Array:
        """The w for which the underlying Gaussians of the point are C w."""
        return self.multipliers @ self.at.sensitivities

    @property
    def covariance(self) -> Array:
        """Of the linearised readings under the prior, in their standard deviations."""
        return np.eye(len(self.gram)) + self.gram

    @property
    def log_mass(self) -> float:
        """Laplace's approximation of the probability around the mode, but for a constant."""
        return -(self.misfit + float(np.linalg.slogdet(self.covariance)[1])) / 2

    def holds(self, residuals: Residuals, point: Array) -> bool:
        return _length(residuals, point - self.at.point) < _SAME_MODE


def find_mode(residuals: Residuals, start: Array, known: tuple[Mode, ...] = ()) -> Mode | None:
    """None if the readings have no value at the `start`. A search that comes to a `known` mode returns that."""
    at = residuals.linearise(start)
    if not _is_defined(at):
        return None
    errors = np.zeros(residuals.count)
    tolerance = _ROUGH_TOLERANCE if residuals.is_rough else _TOLERANCE
    last_length = 0.0
    shortest = np.inf
    stalls = 0
    for _ in range(_MAX_ITERATIONS):
        duals = residuals.transformation.dual(at.gradients)
        gram = duals @ at.gradients.T
        variances, axes = np.linalg.eigh(gram)
        whitening = axes / np.sqrt(1 + variances.clip(0))
        multipliers = whitening @ (whitening.T @ (duals @ at.point - at.values))
        step = multipliers @ at.gradients - at.point
        # With the change of the residuals, the length is in standard deviations of the posterior.
        length = float(np.hypot(_length(residuals, step), np.linalg.norm(duals @ step)))
        misfit = _length(residuals, at.point) ** 2 + float(at.values @ at.values)
        mode = Mode(at, multipliers, gram, misfit, length < _ROUGH_TOLERANCE)
        if same := next((other for other in known if other.holds(residuals, at.point)), None):
            return same
        is_contracting = length < _CONTRACTION * last_length
        shortest, stalls = (length, 0) if length < _PROGRESS * shortest else (shortest, stalls + 1)
        if length < tolerance or stalls > (_MAX_LATE_STALLS if mode.has_converged else _MAX_STALLS):
            break
        share = min(1.0, _MAX_STEP / max(_length(residuals, step), _TOLERANCE))
        if not (is_contracting and _is_defined(following := residuals.linearise(at.point + share * step))):
            share = _line_search(residuals, at, errors, step, multipliers - errors, whitening, share)
            if not (share and _is_defined(following := residuals.linearise(at.point + share * step))):
                break
        errors = errors + share * (multipliers - errors)
        at = following
        last_length = length
    return mode


def _line_search(
    residuals: Residuals,
    at: LinearResiduals,
    errors: Array,
    step: Array,
    error_step: Array,
    whitening: Array,
    share: float,
) -> float:
    """The share of the step that lowers the merit function, or 0 if none does."""

    def distance(share: float) -> float:
        return float(np.hypot(_length(residuals, at.point + share * step), np.linalg.norm(errors + share * error_step)))

    penalty = 2 * max(distance(0), distance(1))

    def merit(share: float, values: Array) -> float:
        gap = np.linalg.norm((values + errors + share * error_step) @ whitening)
        return float(distance(share) ** 2 / 2 + penalty * gap)

    present = merit(0, at.values)
    for _ in range(_MAX_HALVINGS):
        if merit(share, residuals.sample((at.point + share * step)[None])[0]) < present:
            return share
        share /= 2
    return 0.0


def _is_defined(at: LinearResiduals) -> bool:
    return bool(np.isfinite(at.values).all() and np.isfinite(at.gradients).all())


def _length(residuals: Residuals, vector: Array) -> float:
    return float(np.sqrt(max(float(residuals.transformation.dual(vector) @ vector), 0)))
