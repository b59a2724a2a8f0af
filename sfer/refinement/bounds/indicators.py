"""What each triangle of a limit analysis leaves open of β: by the gap between the bounds, and by its fields."""

from dataclasses import dataclass

import numpy as np

from sfer.core.arrays import Array
from sfer.fem.analyses.limit.analysis import GAP_MARKER
from sfer.mesh.sites import nearest_indices
from sfer.problem import DiscreteLimitState
from sfer.reliability.limit_state import norm

_HIDDEN_DROP = 0.82
"""A slip line may find the least value of a rough field between its sites. That lies so many standard deviations lower,
times the root of the triangle's size in correlation lengths: 0.58 √2 (Broadie, Glasserman and Kou, 1997)."""
_MIDPOINT_ERROR = 1 / 18
"""A smooth field's mean over a triangle differs from its value at the centroid by about this times β h²/l²."""
_BOUNDARY_DROP = 0.7
"""A slip line along the boundary gains from a smooth field's random slope between the centroid and itself: on average
0.4 of the slope's standard deviation, which is at most √3 a correlation length."""


@dataclass(frozen=True)
class TriangleErrors:
    """For each triangle, in β: its part in the `gap` between the bounds, and in the errors from reading fields once.

    What a slip line finds between the sites can only `drop` β. The error of a `smooth` field's mean has either sign.
    """

    gap: Array
    drop: Array
    smooth: Array

    @property
    def half_widths(self) -> Array:
        return self.gap / 2 + self.drop / 2 + self.smooth


def triangle_errors(limit_state: DiscreteLimitState, point: Array, component: int) -> TriangleErrors:
    """The errors in one component's tangent plane at a point. The model must read the middle of the bounds."""
    assert limit_state.model is not None
    size = limit_state.model.limit_analyses[0].structure.dof_map.mesh.size
    linearisation = limit_state.linearise(point, [component])
    gradient = linearisation.gradients[0]
    length = norm(limit_state, gradient)
    gradients = limit_state.evaluate(point).run.gradients([component]) if length > 0 else {}
    limit_state.release()
    gaps = [np.abs(gaps[0]) / length for name, gaps in gradients.items() if name.startswith(GAP_MARKER)]
    if not gaps:
        return TriangleErrors(*np.zeros((3, size)))
    weights = linearisation.details[0] / length
    fields = field_errors(limit_state, weights, gradient / length, norm(limit_state, point))
    return TriangleErrors(np.sum(gaps, axis=0), *fields)


def field_errors(limit_state: DiscreteLimitState, weights: Array, alpha: Array, beta: float) -> tuple[Array, Array]:
    """The `drop` and the `smooth` error of a plane with these `weights` on the underlying Gaussians."""
    assert limit_state.model is not None
    transformation = limit_state.transformation
    analysis = limit_state.model.limit_analyses[0]
    centroids = analysis.structure.dof_map.mesh.centroids
    outer_cells, offsets = analysis.triangles.boundary_offsets
    variances = weights * transformation.expand(alpha[None])[0]
    errors = np.zeros((2, len(centroids)))
    for name, field in limit_state.fields.items():
        columns = transformation.columns[name]
        if not (total := np.abs(weights[columns]).sum()):
            continue
        shares = np.abs(weights[columns]) / total * np.sqrt(np.clip(variances[columns].sum(), 0, 1))
        kernel = field.request.definition.kernel
        sizes = kernel.box_sizes(field.request.sites.high - field.request.sites.low)
        by_site = _MIDPOINT_ERROR * max(beta, 1) * sizes**2 if kernel.is_smooth else _HIDDEN_DROP * np.sqrt(sizes)
        cells = nearest_indices(centroids, field.points)
        errors[int(kernel.is_smooth)] += np.bincount(cells, shares * by_site, len(centroids))
        if kernel.is_smooth:
            distances = np.bincount(outer_cells, np.linalg.norm(kernel.scaled(offsets), axis=1), len(centroids))
            errors[0] += _BOUNDARY_DROP * distances * np.bincount(cells, shares, len(centroids))
    return errors[0], errors[1]
