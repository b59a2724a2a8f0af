"""A convergence study: FORM with the fields in full, as the mesh or the time step is halved again and again."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from sfer.core.arrays import Array
from sfer.core.errors import ModelError, TooLargeError, WorkerError
from sfer.fem.model import FiniteElementModel
from sfer.problem import DiscreteLimitState, Level, Problem, WarmStarts
from sfer.problem.analysis import LevelAnalysis, run_form
from sfer.problem.level import ModelKey
from sfer.problem.mesh_recipe import MeshRecipe
from sfer.problem.models.finite_element import call_size
from sfer.random.fields.covariance.products import product_size
from sfer.random.fields.methods.registry import DISCRETISATIONS
from sfer.refinement.estimate import NoEstimateError
from sfer.refinement.indicators.grid_intervals import interval_errors
from sfer.refinement.indicators.mesh_cells import simplex_errors
from sfer.refinement.resolution import call_growth, first_resolved_level, is_resolved
from sfer.refinement.richardson import RichardsonEstimate, is_regular, remaining_error, stepwise_error

_MAX_CALL_SIZE = 2e9
"""The largest call for the first halving, without which there is no estimate. It takes about a minute."""
_MAX_OPTIONAL_CALL_SIZE = 3.3e7
"""The largest call for a further halving, which only confirms the rate. It takes about a second."""
_MAX_LEVELS = 5
_BETA_PER_JUMP_ERROR = 4
"""The relative change in β that is allowed for a relative change in a stiffness or a load. It is 1/ln(F) for a
central factor of safety F, which is seldom below 1.3."""
_MANY_SITES = 200
"""From so many sites on, the eigenproblem of nodal forces is worth avoiding."""

_Key = tuple[ModelKey, tuple[str, ...]]


class Halving(Protocol):
    """What the study needs of an axis along which something is halved."""

    name: str
    has_jump_error: bool = False
    """Whether the error of jumps inside elements is charged to this axis."""

    @abstractmethod
    def halved(self, problem: Problem, level: Level) -> Level: ...

    def adaptable_mesh(self, problem: Problem, level: Level) -> MeshRecipe | None:
        """The mesh, if this axis adapts it by indicators from the next finer level, or can coarsen it."""
        return None

    @abstractmethod
    def describe(self, cells: int) -> str:
        """Name, for a message, a halved level with so many cells."""


@dataclass(frozen=True)
class LevelResult:
    """FORM at one level. Changes of β within the `noise` mean nothing, and `indicators` are of the parent's mesh."""

    beta: float
    function_betas: dict[str, float]
    calls: int
    warm_starts: WarmStarts
    noise: float
    indicators: list[Array]
    jump_error: float


@dataclass(frozen=True)
class ResolvedLevel:
    """The first `level` that resolves all that varies, with the fields in full.

    β on the mesh and with the time step of the analysis lies a `gap` above that of its `result`.
    """

    level: Level
    model: FiniteElementModel
    result: LevelResult
    gap: float


def with_full_fields(limit_state: DiscreteLimitState) -> Level:
    """The level with the fields in full.

    Nodal forces drop nothing that the elements could carry, so they stay, unless they are so many and so close
    together that the values at their Gauss points serve as well.
    """
    changed = {}
    for name, field in limit_state.fields.items():
        sites = field.request.sites
        is_dense = (sites.high - sites.low <= field.request.definition.kernel.lengths / 4).all()
        if DISCRETISATIONS[field.resolution.method].axes or (len(sites) > _MANY_SITES and is_dense and field.expansion):
            changed[name] = replace(field.resolution, method="full", terms=None)
    return limit_state.level.with_fields(changed)


def max_start_size(model: FiniteElementModel) -> float:
    """The halvings are still to come, so the level that they start from must not cost much more than the `model`."""
    return max(_MAX_OPTIONAL_CALL_SIZE, 4 * call_size(model))


def jump_allowance(beta: float, jump_error: float) -> float:
    """What jumps inside elements may do to β. They make its changes erratic, so this stands in for a rate."""
    return _BETA_PER_JUMP_ERROR * max(abs(beta), 1) * jump_error


def require_converged(analysis: LevelAnalysis, where: str) -> LevelAnalysis:
    if analysis.result.cause or not np.isfinite(analysis.beta):
        raise NoEstimateError(f"{where}, {analysis.result.cause or 'failure is certain'}")
    return analysis


class ConvergenceStudy:
    """It remembers its results, which do not change while only the field meshes and the terms are refined."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._resolved: dict[_Key, ResolvedLevel] = {}
        self._results: dict[_Key, LevelResult] = {}
        self._estimates: dict[tuple[_Key, str], RichardsonEstimate] = {}

    def with_full_fields(self, analysis: LevelAnalysis) -> LevelResult:
        """FORM on the same mesh, with nothing dropped from the fields."""
        level = with_full_fields(analysis.limit_state)
        if level == analysis.limit_state.level:
            return self._record(analysis)
        if _key(level) not in self._results:
            self._record(require_converged(analysis.form_with_fields(level.fields), "with the fields in full"))
        return self._results[_key(level)]

    def has_analysed(self, level: Level) -> bool:
        return _key(level) in self._results

    def resolved(self, analysis: LevelAnalysis) -> ResolvedLevel:
        """The level from which the halvings start."""
        level = with_full_fields(analysis.limit_state)
        if (key := _key(level)) not in self._resolved:
            model = analysis.limit_state.model
            assert model is not None
            start, model = first_resolved_level(self.problem, level, model, max_start_size(model))
            present = self.with_full_fields(analysis)
            result = present if start is level else self.analyse(start, present)
            self._resolved = {key: ResolvedLevel(start, model, result, present.beta - result.beta)}
        return self._resolved[key]

    def extrapolate(self, analysis: LevelAnalysis, axis: Halving) -> RichardsonEstimate:
        """Estimate the error of the resolved level along the axis."""
        start = self.resolved(analysis)
        if (key := (_key(start.level), axis.name)) not in self._estimates:
            self._estimates[key] = self._extrapolate(start, axis)
        return self._estimates[key]

    def _extrapolate(self, start: ResolvedLevel, axis: Halving) -> RichardsonEstimate:
        results = self._halvings(start, axis)
        betas = [result.beta for result in results]
        series = betas if len(betas) > 2 else self._coarser_beta(start, axis) + betas
        tail = remaining_error(series, start.result.noise)
        if tail is None and abs(betas[-2] - betas[-1]) <= jump_allowance(betas[-1], results[-2].jump_error):
            tail = betas[-2] - betas[-1]
        if tail is None and start.model.converges_in_steps:
            tail = stepwise_error(series)
        if tail is None:
            return RichardsonEstimate(betas, results[1].indicators)
        error = betas[0] - betas[-1] + tail
        if is_regular(series, start.result.noise, start.model.converges_faster):
            size = abs(error)
        else:
            size = abs(betas[0] - betas[-1]) + abs(tail)
        if axis.has_jump_error:
            size += jump_allowance(betas[-1], results[-1].jump_error)
        return RichardsonEstimate(betas, results[1].indicators, error, size)

    def _halvings(self, start: ResolvedLevel, axis: Halving) -> list[LevelResult]:
        """Halve until the rate of convergence shows. Only the first halving must succeed."""
        results = [start.result]
        coarse = start.level
        while len(results) < _MAX_LEVELS and not _shows_rate(start, [result.beta for result in results]):
            fine = axis.halved(self.problem, coarse)
            is_first = len(results) == 1
            try:
                if self._call_size(start, fine) > (_MAX_CALL_SIZE if is_first else _MAX_OPTIONAL_CALL_SIZE):
                    cells = fine.mesh.cell_count(start.level.mesh, start.model.mesh)
                    raise NoEstimateError(f"{axis.describe(cells)} would take too long")
                results.append(self.analyse(fine, results[-1], axis.adaptable_mesh(self.problem, coarse)))
            except (ModelError, TooLargeError, NoEstimateError) as error:
                if is_first or isinstance(error, WorkerError):
                    raise
                break
            coarse = fine
        return results

    def _coarser_beta(self, start: ResolvedLevel, axis: Halving) -> list[float]:
        """β on a coarser mesh, which shows the rate in place of a second halving, if one resolves the model."""
        mesh = axis.adaptable_mesh(self.problem, start.level)
        if mesh and (coarser := mesh.coarsened(self.problem.base_mesh)):
            level = replace(start.level, mesh=coarser)
            if not start.model.variations or is_resolved(self.problem.model(level)):
                return [self.analyse(level, start.result).beta]
        return []

    def _call_size(self, start: ResolvedLevel, fine: Level) -> float:
        """Predict the size of a solve, and of a product with each field's covariance, at the `fine` level."""
        products = sum(
            product_size(group.priors[name, name], start.model.mesh.centroids)
            for group in self.problem.groups
            for name, definition in group.definitions.items()
            if definition.region.has_extent.all()
        )
        return (call_size(start.model) + products) * call_growth(start.model, start.level, fine)

    def analyse(self, level: Level, previous: LevelResult, parent: MeshRecipe | None = None) -> LevelResult:
        """FORM at a level from the design points of a `previous` one, with indicators for the `parent`'s mesh."""
        known = self._results.get(_key(level))
        if known and (known.indicators or not parent):
            return known
        limit_state = DiscreteLimitState(self.problem, level, self.problem.response_model(level, keep=False))
        assert limit_state.model is not None
        where = f"on a mesh of {limit_state.model.mesh.size} elements"
        if level.time_halvings:
            where += " with a shorter time step"
        analysis = run_form(limit_state, previous.warm_starts, thorough=False)
        return self._record(require_converged(analysis, where), parent)

    def _record(self, analysis: LevelAnalysis, parent: MeshRecipe | None = None) -> LevelResult:
        model = analysis.limit_state.model
        assert model is not None
        # Beyond three tangent planes the system's integral is quasi-random, and so less exact.
        planes = sum(len(mode.planes) for mode in analysis.result.system.modes)
        noise = (1e-7 if planes <= 3 else 1e-5) * max(abs(analysis.beta), 1)
        noise = max(noise, analysis.life_modes.noise if analysis.life_modes else 0)
        if analysis.limit_state.is_weighted:
            # The misfit of the readings is not stationary at the design point, so the search's error shows in β.
            noise = max(noise, self.problem.deck.reliability.tolerance / 4)
        result = self._results[_key(analysis.limit_state.level)] = LevelResult(
            analysis.beta,
            {name: outcome.beta for name, outcome in analysis.result.functions.items()},
            analysis.calls,
            analysis.warm_starts,
            max(noise, 10 * self.problem.deck.reliability.tolerance**2),
            _indicators(analysis, parent) if parent else [],
            sum(variation.jump_error for variation in model.variations),
        )
        return result


def _indicators(fine: LevelAnalysis, parent: MeshRecipe) -> list[Array]:
    """The errors of the parent's intervals for each direction if it is a grid, and else those of its cells."""
    return interval_errors(fine, parent) if parent.grid else [simplex_errors(fine, parent)]


def _shows_rate(start: ResolvedLevel, betas: list[float]) -> bool:
    """An exact model needs no rate, and one halving confirms that it is exact."""
    noise = start.result.noise
    is_confirmed_exact = start.model.is_exact and len(betas) == 2 and abs(betas[0] - betas[1]) <= noise
    return is_confirmed_exact or is_regular(betas, noise, start.model.converges_faster)


def _key(level: Level) -> _Key:
    return level.model_key, tuple(resolution.method for resolution in level.fields.values())
