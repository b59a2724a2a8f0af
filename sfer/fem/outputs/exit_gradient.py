"""The exit gradient −∂φ/∂n on a draining boundary, and its mean over a depth, as checks against heave use it.

n is the outward normal, so the gradient is positive where the flow leaves the body.
"""

from dataclasses import dataclass

import numpy as np

from sfer.autodiff import Tensor
from sfer.core.arrays import Array, distinct_points
from sfer.core.errors import InputError
from sfer.expressions import Expression
from sfer.fem.analyses.registry import Analyses
from sfer.fem.cache import EvaluationCache
from sfer.fem.elements.continuum import ContinuumBlock
from sfer.fem.outputs.continuum_points import ContinuumPoints
from sfer.fem.outputs.point_outputs import PointOutputs
from sfer.fem.outputs.probes import ProbeQuantity, concatenated
from sfer.fem.outputs.selection import PointSelection
from sfer.fem.places.facets import ContinuumSides, lies_on_facets, outward_normals
from sfer.fem.places.material_points import nodes_at
from sfer.mesh.geometry.point_location import Hits, locate_points
from sfer.mesh.mesh import NO_INDICES, mask_of

_SAME_SIDE = np.cos(np.radians(30))
"""Facets whose normals differ by less than this angle stand for one curved side."""
_OFF_SLIT = 10
"""A point is moved by up to so many tolerances into its cell, to tell it from its twin on the other face of a slit."""


class ExitPoints(ContinuumPoints):
    """Points on the `sides` of their cells. With a `depth`, the exit gradient is the mean over it."""

    def __init__(
        self, analyses: Analyses, block: ContinuumBlock, hits: Hits, sides: Array, by_element: bool, depth: float | None
    ) -> None:
        rows = analyses.dof_map.row_of[hits.cell]
        super().__init__(analyses, block, rows, hits.local[:, : block.dimension], by_element)
        self.depth = depth
        self._sides = sides

    @property
    def _off_slits(self) -> Array:
        """The points, moved along the boundary and into their cells where the two faces of a slit meet it."""
        mesh = self.block.context.mesh
        if mesh.is_generated:
            return self.points
        twins = distinct_points(mesh.nodes)[1]
        is_at_slit = (np.bincount(twins)[twins] > 1)[self.block.nodes[self.rows]].any(axis=1, keepdims=True)
        inwards = mesh.centroids[self.cells] - self.points
        normals = self._normals(mesh.nodes[None, None])[0, 0]
        along = inwards - np.vecdot(inwards, normals)[:, None] * normals
        lengths = np.linalg.norm(along, axis=1, keepdims=True)
        return self.points + is_at_slit * along * _OFF_SLIT * mesh.tolerance / (lengths + _OFF_SLIT * mesh.tolerance)

    def _normals(self, nodes: Tensor) -> Tensor:
        return outward_normals(self.block, nodes, self.rows, self._local[:, 0], self._sides)

    def exit_gradient(self) -> ProbeQuantity:
        if self.depth:
            return self._mean_over(self.depth)
        statics = self.analyses.statics
        size = self.block.dimension
        normals = self.block.context.geometric_quantity(self._normals)
        recover = self.analyses.dof_map.recovery(self.block, self.rows, self._off_slits)

        def evaluate(cache: EvaluationCache) -> Tensor:
            gradients = recover(cache, cache[statics.displacements])[:, :, :size]
            return -(gradients.swapaxes(-1, -2) * cache[normals]).sum(-1)

        return evaluate

    def _mean_over(self, depth: float) -> ProbeQuantity:
        """The rise of the potential from the boundary to that depth, over the depth."""
        dof_map = self.analyses.dof_map
        mesh = dof_map.mesh
        if self.block.context.random_coordinates:
            raise InputError("an exit gradient over a 'depth' needs fixed coordinates")
        steps = depth * self._normals(mesh.nodes[None, None])[0, 0]
        try:
            hits = locate_points(mesh, self._off_slits - steps, np.flatnonzero(dof_map.is_active))
        except InputError as error:
            raise InputError(f"a depth of {depth:g} below the boundary {error}") from None
        hits = hits[np.unique(hits.point, return_index=True)[1]]
        on_boundary = self.dof_value("potential")
        terms = []
        for block, chosen in dof_map.continua_in(hits.cell):
            rows = dof_map.row_of[hits.cell[chosen]]
            below = ContinuumPoints(self.analyses, block, rows, hits.local[chosen, : block.dimension], False)
            terms.append((below.dof_value("potential"), chosen))
        order = np.argsort(np.concatenate([chosen for _, chosen in terms]))
        at_depth = concatenated([quantity for quantity, _ in terms])
        return lambda cache: (at_depth(cache)[..., order] - on_boundary(cache)) / depth


def exit_gradient(outputs: PointOutputs) -> Expression:
    """The exit gradient of outputs whose points are those of `exit_points`."""
    point_sets = [points for points in outputs.point_sets if isinstance(points, ExitPoints)]
    quantity = concatenated([points.exit_gradient() for points in point_sets])
    value = outputs.probes.add(quantity, outputs.labels)
    outputs.probes.singularities[value.name] = outputs.singularity(of_gradient=not point_sets[0].depth)
    return value


def exit_points(selection: PointSelection, depth: float | None, by_element: bool = False) -> list[ExitPoints]:
    """The points of a place that lie on a draining boundary: where a support gives the potential, or has a bed.

    A point counts once in each material or `by_element`, and at a corner once on each side that the place holds.
    """
    dof_map = selection.dof_map
    place = selection.place
    mesh = dof_map.mesh
    if not len(place.continuum_cells):
        return []
    is_average = selection.reduce in ("mean", "sum")
    hits = place.cell_points() if place.is_point else place.continuum_points(is_average)
    if not hits:
        return []
    found = _draining_facets(selection, hits)
    if not len(found.hit):
        raise InputError(
            "holds no point of a boundary through which the flow can leave: an exit gradient is read where a "
            "support gives the potential of a boundary, or has a bed on it"
        )
    hits = hits[found.hit]
    point = nodes_at(mesh, hits) if place.is_point else hits.point
    point = np.unique(point, return_inverse=True)[1]
    is_kept = found.is_in_place | (np.bincount(point, found.is_in_place) == 0)[point]
    owner = hits.cell if by_element else dof_map.material_zones[hits.cell]
    keys = np.column_stack([point, owner])
    first, label = np.unique(keys[is_kept], return_index=True, return_inverse=True, axis=0)[1:]
    normals = found.normals[is_kept]
    is_turned = np.vecdot(normals, normals[first[label]]) < _SAME_SIDE
    keys = np.column_stack([label, is_turned[:, None] * normals.round(2)])
    chosen = np.flatnonzero(is_kept)[np.unique(keys, return_index=True, axis=0)[1]]
    return [
        ExitPoints(selection.analyses, block, hits[chosen[rows]], found.side[chosen[rows]], by_element, depth)
        for block, rows in dof_map.continua_in(hits.cell[chosen])
    ]


@dataclass(frozen=True)
class _DrainingFacets:
    """Each is the `side` of the cell of a `hit`, which lies on it. It `is_in_place` if all its nodes are."""

    hit: Array
    side: Array
    normals: Array
    is_in_place: Array


def _draining_facets(selection: PointSelection, hits: Hits) -> _DrainingFacets:
    dof_map = selection.dof_map
    mesh = dof_map.mesh
    facets = ContinuumSides(dof_map, mask_of(mesh.nodes_of(hits.cell), len(mesh.nodes)))
    structure = selection.analyses.structure
    is_draining = facets.is_boundary & facets.lie_in_one_of(support.at for support in structure.settings.supports)
    is_in_place = facets.lie_in_one_of([selection.place.at])
    parts = [(NO_INDICES, NO_INDICES, np.zeros((0, mesh.dimension)), np.zeros(0, bool))]
    for block, chosen in dof_map.continua_in(hits.cell):
        rows = dof_map.row_of[hits.cell[chosen]]
        local = hits.local[chosen, : block.dimension]
        labels = facets.labels[block][np.searchsorted(facets.rows[block], rows)]
        row, side = np.nonzero(lies_on_facets(block.shape, local) & is_draining[labels])
        if len(row):
            normals = outward_normals(block, mesh.nodes[None, None], rows[row], local[row], side)[0, 0]
            parts.append((chosen[row], side, normals, is_in_place[labels[row, side]]))
    return _DrainingFacets(*map(np.concatenate, zip(*parts, strict=True)))
