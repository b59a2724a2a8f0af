"""The displacement mesh axis: h-refinement of the finite element mesh, and relocation of its lines."""

from dataclasses import replace

import numpy as np

from sfer.core.arrays import Array
from sfer.problem import DiscreteLimitState, Level, Problem
from sfer.problem.mesh_recipe import MAX_MARKED, GridRecipe, MeshRecipe
from sfer.refinement.axes.axis import Refinement, RefinementContext
from sfer.refinement.axes.halving import HalvingAxis
from sfer.refinement.axes.relocation import relocated_grid
from sfer.refinement.indicators.field_cells import dorfler_marks

_MARKED_SHARE = 0.85
"""The intervals or the cells that are bisected hold this share of the error."""
_STALLED_RATIO = 0.7
"""After a step that leaves more of the error, the whole mesh is halved."""


class DisplacementMesh(HalvingAxis):
    name = "displacement_mesh"
    relative_cost = 2.5
    has_jump_error = True
    divergence = (
        "β does not converge as the mesh is halved ({}). "
        "A response in a corner, at a point load or at a point support has no finite limit; "
        "elsewhere, errors of both signs may still be cancelling"
    )

    def applies(self, limit_state: DiscreteLimitState) -> bool:
        return limit_state.response_model.has_mesh

    def halved(self, problem: Problem, level: Level) -> Level:
        return replace(level, mesh=level.mesh.refined(problem.base_mesh))

    def describe(self, cells: int) -> str:
        return f"a mesh of {cells} elements"

    def adaptable_mesh(self, problem: Problem, level: Level) -> MeshRecipe | None:
        return level.mesh if level.mesh.refines_locally(problem.base_mesh) else None

    def adopt(self, level: Level, target: Level) -> Level:
        return replace(level, mesh=target.mesh)

    def refine(self, context: RefinementContext, level: Level) -> Refinement:
        if context.estimate.errors[self.name] is None:
            return self.bisect_without_indicator(context)
        base = context.analysis.limit_state.problem.base_mesh
        if (mesh := level.mesh.adaptable(base)) and context.may_relocate(self.name) and level.fields:
            grid = relocated_grid(context.analysis, mesh.grid, base.landmarks)
            return self._step(level, GridRecipe(grid), "relocate")
        if level.mesh.refines_locally(base):
            marks = dorfler_marks(np.concatenate(context.estimate.by_axis[self.name].indicators), _MARKED_SHARE)
            last_step = context.steps_along(self.name)[-1:]
            is_gaining = all(context.error_fell(self.name, step, _STALLED_RATIO) for step in last_step)
            if context.settings.indicator != "uniform" and is_gaining and 0 < marks.mean() < MAX_MARKED:
                return self._step(level, level.mesh.bisected(base, marks), "bisect locally")
        return self._step(level, level.mesh.refined(base), "bisect")

    def bisect_without_indicator(self, context: RefinementContext) -> Refinement:
        """Halve the cells that are longer than a correlation length or, if there are none, all cells."""
        limit_state = context.analysis.limit_state
        base = limit_state.problem.base_mesh
        if overlong := overlong_cells(limit_state):
            points = np.vstack([limit_state.fields[name].points for name in overlong])
            mesh = context.level.mesh.refined_near(base, points, np.vstack(list(overlong.values())))
        else:
            mesh = context.level.mesh.refined(base)
        return self._step(context.level, mesh, "bisect")

    def _step(self, level: Level, mesh: MeshRecipe, action: str) -> Refinement:
        return Refinement(replace(level, mesh=mesh), {self.name: action})


def overlong_cells(limit_state: DiscreteLimitState) -> dict[str, Array]:
    """For each field that has any, the directions [sites, axes] in which cells exceed its correlation length."""
    overlong = {}
    for name, field in limit_state.fields.items():
        definition = field.request.definition
        directions = field.request.sites.high - field.request.sites.low > definition.kernel.lengths * (1 + 1e-9)
        # The nodal forces of a Gaussian load are exact on elements of any length.
        if directions.any() and not (field.resolution.method == "nodal_forces" and definition.is_gaussian):
            overlong[name] = directions
    return overlong
