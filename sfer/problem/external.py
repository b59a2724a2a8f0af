"""A problem with an external solver as a limit state, with gradients by finite differences."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sfer.arrays import Array
from sfer.external.inputs import Sample
from sfer.external.reading import number_of
from sfer.external.solver import Solver
from sfer.problem.state import Evaluation, State
from sfer.reliability.design_points import SearchFailedError

_WORK = 1e9
# The first step is no round number, or a format that drops trailing zeros would seem to have few digits.
_PROBE, _SHORTEST, _LONGEST = np.pi / 300, 1e-4, 1.0


@dataclass(frozen=True)
class Differences:
    """`noise` is the error of a gradient's direction that the printed digits cause."""

    step: float
    central: bool
    noise: float = 0.0


class ExternalState(State):
    """A variable is differenced in its own image, and a field in its coordinates."""

    _differences: Differences | None = None
    idle: Sequence[str] = ()
    """The inputs that reach the solver but changed none of its responses at the origin."""

    @property
    def solver(self) -> Solver:
        assert self.stage.solver is not None
        return self.stage.solver

    @property
    def work(self) -> float:
        return _WORK

    @property
    def noise(self) -> float:
        return self._differences.noise if self._differences else 0.0

    def model_failure(self) -> Exception | None:
        """A diverged run that the deck has allowed for is no fault, but a search cannot pass it."""
        return SearchFailedError(self.solver.last_failure) if self.solver.diverged else None

    def samples_of(self, inputs: Mapping[str, Array]) -> list[Sample]:
        count = len(next(iter(inputs.values())))
        return [{name: value[row] for name, value in inputs.items()} for row in range(count)]

    def scalars(self, inputs: Mapping[str, Array], probes: Array | None) -> dict[str, Array]:
        responses = {} if probes is None else dict(zip(self.solver.responses, probes.T, strict=True))
        return super().scalars(inputs, None) | responses

    def _probes(self, inputs: Mapping[str, Array], count: int) -> Array | None:
        return self.solver(self.samples_of(inputs))[0]

    def _evaluation(self, point: Array, images: Array) -> Evaluation:
        inputs = self.inputs(images)
        responses = self.solver(self.samples_of(inputs))[0]
        return Evaluation(point, images, self.scalars(inputs, responses), None, not np.isnan(responses).any())

    @cached_property
    def _moves(self) -> tuple[Array, Array]:
        """Unit moves of the images [moves, images], and what turns the slopes along them into sensitivities."""
        names, width = self.solver.preparer.names, self.width
        variables = [self.columns[name].start for name in names if name not in self.fields]
        coordinates = np.eye(self.size)[self._inputs[0].stop :]
        moves = np.vstack([np.eye(len(self.problem.variables.names), width)[variables], self.expand(coordinates)])
        return moves, np.linalg.pinv(moves).T

    def _slopes(self, at: Evaluation, how: Differences) -> tuple[Array, Array]:
        """Of the responses along each move [moves, responses], and the unit of each response's last digit."""
        moves, here = self._moves[0], np.array([at.scalars[name][0] for name in self.solver.responses])

        def responses(offsets: Array) -> tuple[Array, Array]:
            self._count(len(offsets))
            return self.solver(self.samples_of(self.inputs(at.images + offsets)))

        found, units = responses(how.step * (np.vstack([moves, -moves]) if how.central else moves))
        ahead = (found[: len(moves)] - here) / how.step
        behind = (here - found[len(moves) :]) / how.step if how.central else ahead.copy()
        if not how.central and (lost := np.isnan(ahead).any(axis=1)).any():
            behind[lost] = (here - responses(-how.step * moves[lost])[0]) / how.step
        slopes = np.where(np.isnan(ahead), behind, np.where(np.isnan(behind), ahead, (ahead + behind) / 2))
        return slopes, np.fmin.reduce(units, axis=0, initial=np.inf)

    def _first_slopes(self, at: Evaluation) -> Array:
        """Choose the step. With rounding ν in standard deviations, a forward difference is best at about 3√ν."""
        given, written = self.solver.settings.gradient, self._input_rounding()
        step = given.step or max(_PROBE, min(3 * written**0.5, _LONGEST))
        while True:
            central = given.scheme == "central" or (given.scheme is None and step > 0.05)
            slopes, units = self._slopes(at, Differences(step, central))
            spreads = np.linalg.norm(np.nan_to_num(slopes), axis=0)
            rounding = max(written, min((units / 2 / np.maximum(spreads, 1e-300))[spreads > 0].max(initial=0), 1))
            best = min(max(3 * rounding**0.5, _SHORTEST) if spreads.any() else 10 * step, _LONGEST)
            if given.step or (best <= 3 * step and spreads.any()) or step >= _LONGEST:
                break
            step = best
        step = given.step or best
        central = given.scheme == "central" or (given.scheme is None and step > 0.05)
        self._differences = Differences(step, central, rounding / step * len(slopes) ** 0.5 / (1 + central))
        felt = np.abs(np.nan_to_num(slopes, nan=1.0)).T @ np.abs(self._moves[0])
        self.idle = [name for name in self.solver.preparer.names if not felt[:, self.columns[name]].any()]
        return slopes

    def _input_rounding(self) -> float:
        """The coarsest rounding of a placeholder, in standard deviations of what it writes."""
        images = np.random.default_rng(0).standard_normal((6, self.width))
        drawn = [list(self.solver.preparer.placeholders(sample)) for sample in self.samples_of(self.inputs(images))]
        worst = 0.0
        for versions in zip(*drawn, strict=True):
            template, numbers = versions[0][0], np.array([own[0] for _, own in versions])
            if numbers.size and np.isfinite(numbers).all():
                units = np.min(
                    [[number_of(text)[1] for text in template.written(row)] for row in numbers.tolist()], axis=0
                )
                varies = np.ptp(numbers, axis=0) > 0
                worst = max(worst, (units[varies] / np.ptp(numbers, axis=0)[varies]).max(initial=0))
        return min(worst, 1.0)

    def _through_model(self, at: Evaluation, direct: Mapping[str, Array], rows: int) -> tuple[Array, Array]:
        names, none = self.solver.responses, np.zeros((rows, 0))
        weights = np.array([direct.get(name, np.zeros(rows)) for name in names]).reshape(-1, rows).T
        if not weights.any() or not len(self._moves[0]):
            return np.zeros((rows, self.width)), none
        slopes = self._slopes(at, self._differences)[0] if self._differences else self._first_slopes(at)
        return weights @ slopes.T @ self._moves[1], none
