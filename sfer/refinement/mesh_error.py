"""The displacement mesh's part of η_β: FORM on the undiscretised fields, on this mesh and on finer ones."""

from dataclasses import dataclass, replace

import numpy as np

from sfer.arrays import Array, scatter
from sfer.errors import ModelError, TooLargeError
from sfer.fields.methods import METHODS
from sfer.fields.products import product_work
from sfer.mechanics.model import solve_work
from sfer.mechanics.surplus import local_errors
from sfer.mesh.grid import Grid
from sfer.problem import Anchors, Level, Problem, State
from sfer.problem.analysis import Analysis, first_order
from sfer.refinement.extrapolation import is_regular, remaining

_FURTHER = 1e9
"""The most work a solve may take on a mesh that only serves to confirm the rate."""
_AT_MOST = 6e10


class NoEstimateError(Exception):
    """An analysis that the estimate needs could not be made."""


@dataclass(frozen=True)
class MeshError:
    """`beta` is that of the undiscretised fields on this mesh; `error` is how far it lies above the limit.

    `size` is the error's magnitude, made larger where the changes are irregular. Both are None if the changes do not
    shrink. `local` is each interval's share in the error, by axis.
    """

    error: float | None
    size: float | None
    betas: list[float]
    local: list[Array]


@dataclass(frozen=True)
class _Run:
    beta: float
    anchors: Anchors
    noise: float
    local: list[Array]


def undiscretised(level: Level) -> Level:
    """The level with every field that has a discretisation of its own taken in full."""
    return level.with_fields(
        {
            name: replace(own, method="full", terms=None)
            for name, own in level.fields.items()
            if METHODS[own.method].axes
        }
    )


def answered(analysis: Analysis, what: str) -> Analysis:
    if analysis.result.cause or not np.isfinite(analysis.result.system.beta):
        raise NoEstimateError(f"{what}, {analysis.result.cause or 'failure is certain'}")
    return analysis


class MeshStudy:
    """Remembers its results, which do not change while only the fields' own meshes are refined."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.landmarks = problem.landmarks
        self._runs: dict[bytes, _Run] = {}
        self._errors: dict[bytes, MeshError] = {}

    def full_beta(self, analysis: Analysis) -> float:
        """β on the same mesh, with nothing dropped from the fields."""
        return self._here(analysis).beta

    def _here(self, analysis: Analysis) -> _Run:
        state, level = analysis.state, undiscretised(analysis.state.level)
        assert level.grid is not None
        if level == state.level:
            return self._record(analysis, level.grid, None)
        if _key(level.grid) not in self._runs:
            found = first_order(State(self.problem, level, state.stage), analysis.anchors)
            self._record(answered(found, "with the fields in full"), level.grid, None)
        return self._runs[_key(level.grid)]

    def error(self, analysis: Analysis) -> MeshError:
        level = undiscretised(analysis.state.level)
        grid = level.grid
        assert grid is not None
        if _key(grid) in self._errors:
            return self._errors[_key(grid)]
        runs, coarse = [self._here(analysis)], grid
        while len(runs) < 5 and not is_regular([run.beta for run in runs], runs[0].noise):
            fine = coarse.bisect(self.landmarks)
            if self._work(fine) > (_AT_MOST if len(runs) == 1 else _FURTHER):
                if len(runs) > 1:
                    break
                raise NoEstimateError(f"a mesh of {fine.size} elements would take too long")
            try:
                runs.append(self._run(replace(level, grid=fine), runs[-1], coarse))
            except (ModelError, TooLargeError, NoEstimateError):
                if len(runs) == 1:
                    raise
                break
            coarse = fine
        betas = [run.beta for run in runs]
        series = betas
        if len(runs) == 2 and (halved := grid.halve(self.landmarks)):
            series = [self._run(replace(level, grid=halved), runs[0], None).beta, *betas]
        tail = remaining(series, runs[0].noise)
        error = size = None
        if tail is not None:
            error = betas[0] - betas[-1] + tail
            size = abs(error) if is_regular(series, runs[0].noise) else abs(betas[0] - betas[-1]) + abs(tail)
        self._errors[_key(grid)] = MeshError(error, size, betas, runs[1].local)
        return self._errors[_key(grid)]

    def _work(self, grid: Grid) -> float:
        priors = [prior for group in self.problem.groups for prior in group.priors.values()]
        areas = [
            prior for prior, law in zip(priors, self.problem.laws.values(), strict=False) if law.region.spans.all()
        ]
        return solve_work(grid) + sum(product_work(prior, grid.centroids) for prior in areas)

    def _run(self, level: Level, previous: _Run, parent: Grid | None) -> _Run:
        assert level.grid is not None
        known = self._runs.get(_key(level.grid))
        if known and (known.local or not parent):
            return known
        state = State(self.problem, level, self.problem.stage(level.grid, keep=False))
        found = first_order(state, previous.anchors, thorough=False)
        return self._record(answered(found, f"on a mesh of {level.grid.size} elements"), level.grid, parent)

    def _record(self, analysis: Analysis, grid: Grid, parent: Grid | None) -> _Run:
        system = analysis.result.system
        # Beyond three planes the system's integral is quasi-random.
        noise = (1e-7 if sum(len(mode.planes) for mode in system.modes) <= 3 else 1e-5) * max(abs(system.beta), 1)
        noise = max(noise, 10 * self.problem.deck.reliability.tolerance**2)
        run = _Run(system.beta, analysis.anchors, noise, _local_errors(analysis, parent) if parent else [])
        self._runs[_key(grid)] = run
        return run


def _key(grid: Grid) -> bytes:
    return b"|".join(line.tobytes() for line in grid.lines)


def _local_errors(fine: Analysis, coarse: Grid) -> list[Array]:
    """The errors in β of the coarse intervals: from their shape functions, and from reading fields at centroids."""
    state, totals = fine.state, [np.zeros(count) for count in coarse.shape]
    for plane, weight in sorted(fine.weights.items(), key=lambda item: -item[1])[:3]:
        if coarse.dimension > 1:
            _, solution, adjoints = state.sensitivities(plane.point, [plane.component])
            if solution and adjoints.size:
                for total, errors in zip(totals, local_errors(solution, adjoints[0], coarse), strict=True):
                    total += weight * errors / plane.slope
            del solution
            state.release()
        images = state.expand(plane.point[None])[0]
        for name, field in state.fields.items():
            own = state.columns[name]
            for total, errors in zip(
                totals, _reading_errors(field.points, plane.detail[own], images[own], coarse), strict=True
            ):
                total += weight * errors / plane.slope
    return totals


def _reading_errors(points: Array, s: Array, v: Array, coarse: Grid) -> list[Array]:
    """Σ s·(v − v at the centroid) over each coarse cell, split by axis into the parts of v's slope and of its bend."""
    cells = coarse.locate(points)
    counts = np.maximum(np.bincount(cells, minlength=coarse.size), 1)
    sums, means = scatter(cells, np.array([s, v]), coarse.size) / np.array([np.ones(coarse.size), counts])
    sums, means = sums.reshape(coarse.shape), means.reshape(coarse.shape)
    errors = []
    for axis, line in enumerate(coarse.lines):
        side = np.sign(points[:, axis] - coarse.centroids[cells, axis])
        tilt = (scatter(cells, np.array([s * side, v * side]), coarse.size).prod(axis=0) / counts).reshape(coarse.shape)
        bend = np.zeros(coarse.shape)
        if len(line) > 3:
            centres, widths = (line[:-1] + line[1:]) / 2, np.diff(line)
            second = np.gradient(np.gradient(means, centres, axis=axis), centres, axis=axis)
            bend = sums * np.moveaxis(np.moveaxis(second, axis, -1) * widths**2 / 32, -1, axis)
        errors.append(np.moveaxis(np.abs(tilt) + np.abs(bend), axis, 0).reshape(len(line) - 1, -1).sum(axis=1))
    return errors
