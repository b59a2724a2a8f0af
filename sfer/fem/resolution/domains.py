"""The domains on which expressions are judged: cells, sides, segments of members, time steps and products of these."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sfer.core.arrays import Array, tensor_points
from sfer.expressions import Expression
from sfer.expressions.patches import Patches
from sfer.fem.coefficients import Coefficients
from sfer.fem.resolution.ages import at_extreme_ages
from sfer.fem.resolution.variation import Variation, box_patches, varying_parts
from sfer.mesh.box import AXES
from sfer.mesh.mesh import Mesh
from sfer.mesh.shapes import CellShape

MemberPieces = tuple[Array, Array, Array]
"""For each patch, its line cell and its start and end along that cell."""


@dataclass(frozen=True, eq=False)
class Domain:
    """The `patches` on which an expression is read, and the `sizes` that weigh them.

    `members` is given if the patches are divided with the members that they lie on.
    """

    patches: Patches
    sizes: Array
    members: MemberPieces | None = None

    def __getitem__(self, rows: Array) -> "Domain":
        members = self.members and (self.members[0][rows], self.members[1][rows], self.members[2][rows])
        return Domain(self.patches[rows], self.sizes[rows], members)

    def variations(
        self, key: str, value: Expression, coefficients: Coefficients, is_load: bool = False
    ) -> Iterator[Variation]:
        """The parts of an expression that vary here."""
        if len(self.patches) and self.patches.order:
            axes = frozenset(self.patches.axes)
            typicals = at_extreme_ages(value, coefficients.typical, coefficients.ages)
            parts = dict.fromkeys(part for typical in typicals for part in varying_parts(value, typical, axes))
            for part, has_random_shape in parts:
                yield Variation(key, part, self.patches, self.sizes, is_load, has_random_shape, self.members)

    def trend_variations(self, value: Expression, coefficients: Coefficients) -> Iterator[Variation]:
        """The variations of the trends of the fields that an expression reads here."""
        for name in sorted(value.names & coefficients.sites.keys()):
            box = coefficients.sites[name].box
            inside = self[box.contains(self.patches.corners.mean(axis=1)[:, : len(box.low)])]
            for parameter, trend in coefficients.fields[name].trends.items():
                yield from inside.variations(f"fields.{name}.{parameter}", trend, coefficients)

    def in_time(self, intervals: Patches) -> "Domain":
        """Each patch in each of these intervals of time."""
        corners = self.patches.corners
        shape = (len(corners), len(intervals), corners.shape[1], 2)
        space = np.broadcast_to(corners[:, None, :, None], (*shape, corners.shape[2]))
        time = np.broadcast_to(intervals.corners[None, :, None], (*shape, 1))
        product = np.concatenate([space, time], axis=-1).reshape(shape[0] * shape[1], 2 * shape[2], -1)
        sizes = np.outer(self.sizes, line_domain(intervals).sizes).ravel()
        return Domain(Patches(product, (*self.patches.axes, "t")), sizes)


def _weighted_domain(patches: Patches, dimension: int) -> Domain:
    """The sizes only weigh the patches, so those of their bounding boxes are accurate enough."""
    extents = np.sort(np.ptp(patches.corners, axis=1), axis=1)
    return Domain(patches, extents[:, extents.shape[1] - dimension :].prod(axis=1))


def line_domain(lines: Patches, members: MemberPieces | None = None) -> Domain:
    return Domain(lines, np.linalg.norm(lines.corners[:, 1] - lines.corners[:, 0], axis=1), members)


def shape_domain(mesh: Mesh, shape: CellShape, nodes: Array) -> Domain:
    """The cells are taken as straight-sided, and a simplex or a wedge as a cube with some sides collapsed."""
    local = tensor_points([np.arange(2.0)] * shape.dimension)
    in_simplex = local[:, : shape.simplex_axes]
    in_simplex[:, 1:] *= np.cumprod(1 - in_simplex, axis=1)[:, :-1]
    corners = mesh.nodes[nodes[:, shape.nodes_at(local)]]
    return _weighted_domain(Patches(corners, AXES[: mesh.dimension]), shape.dimension)


def box_domain(mesh: Mesh, low: Array, high: Array) -> Domain:
    """Boxes between these corners. A side that is shorter than the mesh's tolerance is flat."""
    has_extent = high - low > mesh.tolerance
    patches = box_patches(low, np.where(has_extent, high, low), AXES[: mesh.dimension])
    return _weighted_domain(patches, int(has_extent.sum(axis=1).min()))


def domains_between_nodes(mesh: Mesh, nodes: Array) -> Iterator[Domain]:
    """The cells that have all their corners among these nodes, or failing that the faces, or the edges."""
    for block in mesh.blocks:
        for dimension in range(block.shape.dimension, 0, -1):
            domains = []
            for shape, _, entities in block.shape.entities(dimension):
                rows = block.nodes[:, entities].reshape(-1, entities.shape[1])
                if len(rows := rows[np.isin(rows[:, : shape.corner_count], nodes).all(axis=1)]):
                    domains.append(shape_domain(mesh, shape, rows))
            if domains:
                yield from domains
                break
