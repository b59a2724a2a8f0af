"""A problem with an external solver as a limit state, with gradients by finite differences."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial

import numpy as np

from sfer.arrays import Array
from sfer.external.differences import Differences, Surroundings
from sfer.external.inputs import Sample
from sfer.external.reading import number_of
from sfer.external.solver import Solver
from sfer.problem.state import Evaluation, State
from sfer.reliability.verdict import SearchFailedError

_WORK = 1e9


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
        return (
            SearchFailedError(f"{self.solver.last_failure}; monte_carlo, subset and auto can count such runs")
            if self.solver.diverged
            else None
        )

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

    def _responses_near(self, at: Evaluation, offsets: Array) -> tuple[Array, Array]:
        with self._counting(len(offsets)):
            return self.solver(self.samples_of(self.inputs(at.images + offsets)))

    def _slopes(self, at: Evaluation) -> Array:
        """Of the responses along each move. The first gradient also settles how the later ones are taken."""
        here = np.array([at.scalars[name][0] for name in self.solver.responses])
        around = Surroundings(here, self._moves[0], partial(self._responses_near, at))
        if self._differences:
            return around.slopes(self._differences)[0]
        used = self.stage.functions.program(range(len(self.branches))).names
        matter = np.array([name in used for name in self.solver.responses])
        self._differences, slopes = around.choose(self.solver.settings.gradient, self._input_rounding(), matter)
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
        return weights @ self._slopes(at).T @ self._moves[1], none
