"""The levels of the estimator: a base level, and from it a ladder of halvings along the mesh and along the time step.

All have their fields in full. The base resolves whatever varies, and may be coarser than the deck's own mesh.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from sfer.core.errors import InputError, ModelError, SolverError
from sfer.fem.model import FiniteElementModel
from sfer.multilevel.samplers.coupled_levels import CoupledLevels, couple
from sfer.multilevel.samplers.guide import FEW_PLANES, Aim, Guide
from sfer.problem import DiscreteLimitState, Level, Problem
from sfer.problem.analysis import LevelAnalysis
from sfer.problem.mesh_recipe import GridRecipe
from sfer.problem.models.response_model import ResponseModel
from sfer.random.fields.scalable_root import MAX_DENSE_POINTS
from sfer.refinement.axes.displacement_mesh import DisplacementMesh, overlong_cells
from sfer.refinement.axes.halving import HalvingAxis
from sfer.refinement.axes.time_step import TimeStep
from sfer.refinement.convergence import ConvergenceStudy, LevelResult, max_start_size, with_full_fields
from sfer.refinement.estimate import NoEstimateError
from sfer.refinement.resolution import call_growth, first_resolved_level, is_resolved
from sfer.reliability.limit_state import norm

MAX_LEVELS = 10
"""Rounding spoils the solution of beams in many more pieces."""
_SEARCH_OVERHEAD = 1e5
"""What a call with its gradient counts for beside its size, when it is made alone and not in a batch."""
_SMALL_CALL_SIZE = 2e4
"""A base level of this size is cheap enough, and a coarser one would only be less like the others."""
_MIN_INTERVALS = {1: 16, 2: 4, 3: 3}
"""The fewest intervals along any axis of a coarser grid, by its dimension."""
_MAX_THINNING = 0.53
"""A coarser grid may keep this share of the intervals, so that its error is that of one twice as coarse."""
_MAX_COARSE_ERROR = 0.4
"""A coarser level whose β differs by more than this fails in other places, and guides the finer ones badly."""
_MAX_INTERACTION = 0.002
"""Of the first changes along two ladders. The whole changes make it about twice as large."""
_MAX_DECOUPLED_SIZE = 3e5
"""A base level that is larger than this is not refined for that."""

LEVEL_ERRORS = (NoEstimateError, ModelError, InputError)
"""What may go wrong at a level that the deck does not give, without a fault in the deck."""


def interaction(mesh_change: float, time_change: float, beta: float) -> float:
    """Both ladders start from the base, so the product of their relative changes is left out of their sum."""
    return abs(mesh_change * time_change) / max(abs(beta), 1)


def reason_of(error: Exception) -> str:
    """The text of one of the `LEVEL_ERRORS`. A solver or a worker that has broken down ends the run."""
    if isinstance(error, SolverError):
        raise error
    return error.faults[0].message if isinstance(error, InputError) else str(error)


@contextmanager
def skipping_level_errors() -> Iterator[None]:
    """Leave the block if one of the `LEVEL_ERRORS` occurs in it."""
    try:
        yield
    except LEVEL_ERRORS as error:
        reason_of(error)


@dataclass(eq=False)
class Ladder:
    """The `levels` along one `axis`, from the base on. `forms` has FORM's result at the first ones, if FORM works."""

    hierarchy: "Hierarchy"
    axis: HalvingAxis
    levels: list[Level]
    forms: list[LevelResult]
    form_obstacle: str = ""
    """Why FORM cannot go on to the next level."""
    _pairs: dict[int, CoupledLevels] = field(default_factory=dict)

    def level(self, number: int) -> Level:
        while len(self.levels) <= number:
            self.levels.append(self.axis.halved(self.hierarchy.problem, self.levels[-1]))
        return self.levels[number]

    def call_size(self, number: int) -> float:
        """Predicted from that of the base."""
        base = self.hierarchy.base.limit_states[0]
        assert base.model is not None
        return base.call_size * call_growth(base.model, base.level, self.level(number))

    def jump_error(self, number: int) -> float:
        """That of the jumps inside the elements of a level which has been solved."""
        if not self.axis.has_jump_error:
            return 0.0
        if number < len(self.forms):
            return self.forms[number].jump_error
        model = self.hierarchy.response_model(self.levels[number]).model
        return sum(variation.jump_error for variation in (model.variations if model else ()))

    def pair(self, number: int) -> CoupledLevels:
        """The level of this number, coupled with the one before it."""
        if number not in self._pairs:
            self._pairs[number] = self.hierarchy.couple([self.level(number - 1), self.level(number)])
        return self._pairs[number]

    @property
    def next_form_work(self) -> float:
        """Nothing if the estimate of η_β has been there already."""
        if self.hierarchy.study.has_analysed(self.level(len(self.forms))):
            return 0.0
        return (self.forms[-1].calls + 4) * (self.call_size(len(self.forms)) + _SEARCH_OVERHEAD)

    def add_form(self) -> None:
        try:
            self.forms.append(self.hierarchy.study.analyse(self.level(len(self.forms)), self.forms[-1]))
        except LEVEL_ERRORS as error:
            self.form_obstacle = reason_of(error)


class Hierarchy:
    """`form` is FORM on the deck's `limit_state`, if it works. The `study` may hold FORM at other levels already.

    An external solver has one mesh, and so no ladder. Nor has a limit analysis: the base reads its upper bound
    alone, which is the cheaper, and the `adapted_levels` are finer meshes for both bounds.
    """

    def __init__(self, limit_state: DiscreteLimitState, form: LevelAnalysis | None, study: ConvergenceStudy) -> None:
        self.problem: Problem = limit_state.problem
        self.study = study
        self.ladders: list[Ladder] = []
        self.adapted_levels: list[Level] = []
        self._models = {limit_state.level.model_key: limit_state.response_model}
        if limit_state.model is None:
            self.base = self._single(with_full_fields(limit_state), limit_state)
            return
        levels = [self._first_fine_enough(limit_state)]
        if limit_state.model.limits:
            levels = [levels[0].with_reading("upper")]
        forms: list[LevelResult] = []
        with skipping_level_errors():
            if form and limit_state.model.analyses:
                forms.append(study.analyse(levels[0], study.with_full_fields(form)))
        with skipping_level_errors():
            if not limit_state.model.limits:
                self._coarsen(levels, forms)
        with skipping_level_errors():
            if forms and TimeStep().applies(limit_state) and not limit_state.model.is_exact:
                self._decouple(levels, forms)
        self.base = self._single(levels[0], limit_state)
        if not self.model.is_exact:
            self.ladders.append(Ladder(self, DisplacementMesh(), levels, forms))
        if TimeStep().applies(limit_state):
            self.ladders.append(Ladder(self, TimeStep(), levels[:1], forms[:1]))

    @property
    def model(self) -> FiniteElementModel:
        """That of the base."""
        model = self.base.limit_states[0].model
        assert model is not None
        return model

    def covariance_error(self, guide: Guide) -> float:
        """The relative error in the standard deviation of the margin, from an approximate root at the base."""
        sampled = self.base.limit_states[0]
        if sampled.transformation.width <= MAX_DENSE_POINTS or sampled.model is None:
            return 0.0
        exact = DiscreteLimitState(self.problem, sampled.level, sampled.response_model)
        likeliest = np.argsort(-guide.shares)[:FEW_PLANES]
        weights = Aim(guide, sampled).sector_weights[likeliest]
        lengths = [norm(state, state.transformation.contract(weights)) for state in (sampled, exact)]
        return float(abs(np.average(lengths[0] / lengths[1] - 1, weights=guide.shares[likeliest])))

    def response_model(self, level: Level) -> ResponseModel:
        if level.model_key not in self._models:
            self._models[level.model_key] = self.problem.response_model(level, keep=False)
        return self._models[level.model_key]

    def couple(self, levels: Sequence[Level]) -> CoupledLevels:
        return couple(self.problem, [(level, self.response_model(level)) for level in levels])

    def _single(self, level: Level, deck_state: DiscreteLimitState) -> CoupledLevels:
        return CoupledLevels.single(deck_state) if level == deck_state.level else self.couple([level])

    def _overlong(self, level: Level) -> tuple[DiscreteLimitState, dict[str, np.ndarray]]:
        limit_state = DiscreteLimitState(self.problem, level, self.response_model(level))
        return limit_state, overlong_cells(limit_state)

    def _first_fine_enough(self, limit_state: DiscreteLimitState) -> Level:
        """The first level that resolves the model, and has no element longer than a correlation length."""
        model = limit_state.model
        assert model is not None
        max_size = max_start_size(model)
        level = first_resolved_level(self.problem, with_full_fields(limit_state), model, max_size)[0]
        for _ in range(MAX_LEVELS):
            limit_state, overlong = self._overlong(level)
            if not overlong:
                return level
            if not model.analyses:
                break
            points = np.vstack([limit_state.fields[name].points for name in overlong])
            mesh = level.mesh.refined_near(self.problem.base_mesh, points, np.vstack(list(overlong.values())))
            finer = replace(level, mesh=mesh)
            assert limit_state.model is not None
            if limit_state.call_size * call_growth(limit_state.model, level, finer) > max_size:
                break
            level = finer
        raise NoEstimateError(
            f"no mesh that sfer can afford has elements as short as the correlation length of {' and '.join(overlong)}"
        )

    def _coarsen(self, levels: list[Level], forms: list[LevelResult]) -> None:
        """Put coarser grids before the `levels`, and FORM on them before the `forms`, as long as they serve."""
        while self.response_model(levels[0]).call_size > _SMALL_CALL_SIZE and (level := self._coarser(levels[0])):
            limit_state, overlong = self._overlong(level)
            if overlong or not (limit_state.model and is_resolved(limit_state.model)):
                return
            if forms:
                result = self.study.analyse(level, forms[0])
                if abs(result.beta - forms[-1].beta) > _MAX_COARSE_ERROR:
                    return
                forms.insert(0, result)
            levels.insert(0, level)

    def _decouple(self, levels: list[Level], forms: list[LevelResult]) -> None:
        """Move the base on until the errors of the mesh and of the time step are small enough to be added."""
        for _ in range(MAX_LEVELS):
            finer = [
                levels[1] if levels[1:] else DisplacementMesh().halved(self.problem, levels[0]),
                levels[0].with_half_step(),
            ]
            if self.response_model(levels[0]).call_size > _MAX_DECOUPLED_SIZE:
                return
            results = [self.study.analyse(level, forms[0]) for level in finer]
            changes = np.abs([result.beta - forms[0].beta for result in results])
            if interaction(changes[0], changes[1], forms[0].beta) <= _MAX_INTERACTION:
                return
            axis = int(np.argmax(changes))
            levels[:] = [finer[axis]]
            forms[:] = [results[axis]]

    def _coarser(self, level: Level) -> Level | None:
        base_mesh = self.problem.base_mesh
        if not (mesh := level.mesh.adaptable(base_mesh)):
            return None
        grid = mesh.grid.thinned(base_mesh.landmarks)
        kept = np.array(grid.shape) / mesh.grid.shape
        if min(grid.shape) < _MIN_INTERVALS[grid.dimension] or kept.max() > _MAX_THINNING:
            return None
        return replace(level, mesh=GridRecipe(grid))
