"""The axis of all the model's meshes: the displacement mesh, and the triangles of any limit analysis."""

from dataclasses import replace

import numpy as np

from sfer.core.arrays import Array
from sfer.core.errors import TooLargeError
from sfer.fem.model import FiniteElementModel
from sfer.problem import Level
from sfer.problem.analysis import LevelAnalysis
from sfer.refinement.axes.axis import Refinement, RefinementContext
from sfer.refinement.axes.displacement_mesh import DisplacementMesh
from sfer.refinement.bounds.adaptation import MAX_TRIANGLES, triangles_of, with_worst_bisected
from sfer.refinement.bounds.indicators import triangle_errors
from sfer.refinement.convergence import ConvergenceStudy
from sfer.refinement.estimate import AxisEstimate, NoEstimateError

_MAX_PLANES = 4
"""Only the likeliest tangent planes count, since each takes a solve."""


def design_point_errors(analysis: LevelAnalysis) -> Array:
    """Each triangle's part in the error of FORM's β, which is that of the middle of the bounds."""
    planes = analysis.likeliest_planes(_MAX_PLANES)
    errors = [triangle_errors(analysis.limit_state, plane.point, plane.component) for plane, _ in planes]
    parts = [error.gap / 2 + error.drop + error.smooth for error in errors]
    return np.average(parts, axis=0, weights=[weight for _, weight in planes])


def _refuse_singular(analysis: LevelAnalysis, resolved: FiniteElementModel) -> None:
    """The first halvings of a weak singularity may look like convergence."""
    limit_state = analysis.limit_state
    events = [limit_state.system] if limit_state.evidence is None else [limit_state.system, limit_state.evidence]
    if reason := resolved.singularity(limit_state.names_read_by(events)):
        raise NoEstimateError(reason)


class ModelMesh(DisplacementMesh):
    """A limit analysis needs no finer mesh for its error, which is half the gap between its bounds."""

    def estimate(self, analysis: LevelAnalysis, beta: float, convergence: ConvergenceStudy) -> AxisEstimate:
        model = analysis.limit_state.model
        if model and model.probes.singularities:
            _refuse_singular(analysis, convergence.resolved(analysis).model)
        if not (model and model.limits):
            return super().estimate(analysis, beta, convergence)
        halved = super().estimate(analysis, beta, convergence) if model.analyses else AxisEstimate()
        errors = design_point_errors(analysis)
        return replace(halved, size=None if halved.size is None else halved.size + errors.sum(), of_triangles=errors)

    def refine(self, context: RefinementContext, level: Level) -> Refinement:
        """Refine the mesh with the larger error."""
        part = context.estimate.by_axis.get(self.name)
        limit_state = context.analysis.limit_state
        if part is None or part.of_triangles is None or part.size is None or part.size > 2 * part.of_triangles.sum():
            return super().refine(context, level)
        assert limit_state.model is not None
        if (mesh := triangles_of(limit_state.model)).size > MAX_TRIANGLES:
            raise TooLargeError(f"a limit analysis on more than {MAX_TRIANGLES} triangles would take too long")
        finer = with_worst_bisected(limit_state.problem, level, mesh, part.of_triangles)
        return Refinement(finer, {self.name: "bisect locally"})
