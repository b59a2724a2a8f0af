"""Load operators: the linear maps from a load's intensities at its Gauss points to consistent nodal forces.

A load acts on nodes, on segments of members, or on the sides and volumes of continuum elements.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sfer.autodiff import Tensor, cross, norm, stack
from sfer.core.arrays import Array, gauss_rule
from sfer.fem.cache import EvaluationCache
from sfer.fem.coefficients import EvaluationPoints
from sfer.fem.dofs import DofMap
from sfer.fem.elements.base import ElementBlock
from sfer.fem.elements.continuum import ContinuumBlock
from sfer.fem.elements.members import MemberBlock
from sfer.fem.operators import ElementOperator
from sfer.fem.places.spans import Spans, span_positions
from sfer.mesh.select.load_patches import LoadPatch
from sfer.mesh.sites import LOAD_ORDER, Sites


@dataclass(frozen=True, eq=False)
class LoadOperator:
    """The loaded pieces of elements, with the same number of points each.

    `unit_forces` gives the nodal forces of a unit intensity at each point. On members, `spans` say where the load acts,
    and `direction` gives a unit intensity as the six local forces and moments […, pieces, 6] that do work on the end
    values. For a distributed load these are taken over the element's whole length.
    """

    points: EvaluationPoints
    shape: tuple[int, int]
    unit_forces: Callable[[EvaluationCache], ElementOperator]
    block: ElementBlock | None = None
    rows: Array | None = None
    spans: Spans | None = None
    direction: Callable[[EvaluationCache], Tensor] | None = None


def nodal_operator(dof_map: DofMap, nodes: Array, dof: int, share: float) -> LoadOperator:
    dofs = nodes * len(dof_map.dof_names) + dof
    unit = ElementOperator(dofs[:, None], np.full((1, 1, 1, 1, 1), share), dof_map.size)
    return LoadOperator(EvaluationPoints.at(dof_map.mesh.nodes[nodes]), (len(nodes), 1), lambda _: unit)


def _load_points(
    block: ElementBlock, cells: Array, points: Array, pieces: Sites, are_gauss_points: bool
) -> EvaluationPoints:
    piece = np.repeat(np.arange(len(points)), points.shape[1])
    points = points.reshape(len(piece), -1)
    sites = pieces[piece]
    sites = Sites(points, sites.low, sites.high) if block.reads_at_points else sites
    return EvaluationPoints(points, sites, block.context.mesh.original_cells[cells][piece], are_gauss_points)


def member_operator(block: MemberBlock, rows: Array, spans: Spans, direction: int, is_local: bool) -> LoadOperator:
    """A force along one axis, or a moment about it. `direction` counts through the six."""
    mesh = block.context.mesh
    is_distributed = bool(spans.are_segments.any())
    shares, weights = gauss_rule(LOAD_ORDER[is_distributed], 1)
    extents = (spans.end - spans.start)[:, None]
    along = spans.start[:, None] + extents * shares.T
    weights = weights * (extents if is_distributed else np.ones((1, 1)))
    ends = spans.ends(mesh)
    pieces = Sites(ends.mean(axis=1), ends.min(axis=1), ends.max(axis=1))
    is_along_an_axis = bool(((pieces.high - pieces.low > mesh.tolerance).sum(axis=1) <= 1).all())
    shapes = np.zeros((*along.shape, 6, 12))
    for mode in block.modes:
        for k, (end_value, sign) in enumerate(zip(mode.local_dofs, mode.signs, strict=True)):
            shapes[..., end_value, :] = sign * mode.derivative(along, k) * weights[..., None]
    kind, axis = divmod(direction, 3)
    components = np.eye(3, 6, 3 * kind)
    powers = is_distributed - np.array([0.0, 0, 0, 0, 1, 1])

    def local(nodes: Tensor) -> Tensor:
        frames = block.frames_at(nodes)
        vector = np.eye(3)[axis] if is_local else frames.axes[:, :, rows][..., axis]
        return (vector @ components) * frames.length[:, :, rows][..., None] ** powers

    def unit(nodes: Tensor) -> ElementOperator:
        on_ends = (local(nodes)[..., None, None, :] @ shapes)[..., 0, :]
        values = on_ends @ block.frames_at(nodes).ends.values[:, :, rows]
        if kind and block.sheared_modes:
            # A moment works on the rotation of the section, and not on the slope of the axis.
            values = values - (local(nodes) @ block.shear_rotations[:6])[..., None, :] * weights[..., None]
        return block.operator(values, rows)

    points = _load_points(block, spans.cells, span_positions(mesh, spans.cells, along), pieces, is_along_an_axis)
    geometric = block.context.geometric_quantity
    return LoadOperator(points, (len(rows), len(shares)), geometric(unit), block, rows, spans, geometric(local))


def continuum_operator(
    block: ContinuumBlock, rows: Array, patch: LoadPatch, dof: int | None, is_weighted: bool
) -> LoadOperator:
    """A load in one of the block's dofs, or along the inward normal if `dof` is None.

    If it `is_weighted`, it is integrated with the element's measure, as 2πr is that of a body of revolution.
    """
    mesh = block.context.mesh
    positions = block.positions(rows, patch.local)
    if mesh.grid:
        centres = (patch.low + patch.high) / 2
    else:
        centres = np.einsum("pqd,pq->pd", positions, patch.weights) / patch.weights.sum(axis=1, keepdims=True)

    def unit(nodes: Tensor) -> ElementOperator:
        mapped = block.mapped_points(nodes, rows, patch.local)
        sides = patch.tangents[:, None] @ mapped.jacobian.swapaxes(-1, -2)
        edges = [sides[..., k, :] for k in range(patch.tangents.shape[1])]
        shape_functions = block.shape_functions(rows, patch.local)
        if dof is None:
            inward = -cross(*edges) if len(edges) == 2 else stack([-edges[0][..., 1], edges[0][..., 0]])
            values = (inward[..., None, :] @ shape_functions[:, :, : inward.shape[-1]])[..., 0, :]
        else:
            values = _spanned_measure(edges)[..., None] * shape_functions[:, :, dof]
        weights = patch.weights * block.element.weights(mapped) if is_weighted else patch.weights
        return block.operator(values * weights[..., None], rows)

    pieces = Sites(centres, patch.low, patch.high)
    points = _load_points(block, patch.cells, positions, pieces, mesh.grid is not None)
    return LoadOperator(points, (len(rows), positions.shape[1]), block.context.geometric_quantity(unit), block, rows)


def _spanned_measure(edges: list[Tensor]) -> Tensor:
    """The length, area or volume that these vectors span."""
    if len(edges) < 2:
        return norm(edges[0]) if edges else np.ones((1, 1, 1, 1))
    if edges[0].shape[-1] == 2:
        return norm((edges[0][..., 0] * edges[1][..., 1] - edges[0][..., 1] * edges[1][..., 0])[..., None])
    normal = cross(edges[0], edges[1])
    return norm(normal if len(edges) == 2 else (normal * edges[2]).sum(-1)[..., None])
