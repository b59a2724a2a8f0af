"""The mesh of a limit analysis: three-node triangles made from the deck's mesh, and then split edge by edge.

The bounds hold on triangles of any shape, so no edge is split for the sake of its neighbours.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from zlib import crc32

import numpy as np

from sfer.core.arrays import Array
from sfer.core.errors import InputError
from sfer.expressions import Expression, Program, apply, symbol
from sfer.expressions.patches import Patches, comparisons, switching_points
from sfer.fem.analyses.limit.analysis import Reading
from sfer.fem.resolution.discontinuities import model_expressions
from sfer.fem.settings import ModelSettings
from sfer.mesh.box import AXES
from sfer.mesh.geometry.clipping import clip_segments
from sfer.mesh.mesh import NO_INDICES, Mesh
from sfer.mesh.refine.bisection import split_edges
from sfer.mesh.refine.linear_triangles import linear_triangles
from sfer.mesh.select.entities import named_nodes
from sfer.mesh.select.settings import At

_MIN_SHARE = 1e-3
"""A jump that lies nearer than this share of an edge to a node is taken to lie at the node."""
_ON_JUMP = 1e-9
_MAX_CUTS = 3
"""A straight jump is followed after one round of cuts, and a layer after two. A curve would go on for ever."""


@dataclass(frozen=True, eq=False)
class Triangulation:
    """The rounds of edges [k, 2] that are bisected, and the `reading` that the model gives on this mesh.

    They belong to the first triangles with this `checksum`. On others, as after a change of the geometry, they are
    left out.
    """

    splits: tuple[Array, ...] = ()
    checksum: int = 0
    reading: Reading = "middle"

    @cached_property
    def key(self) -> tuple[bytes, ...]:
        return self.reading.encode(), *(edges.tobytes() for edges in self.splits)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Triangulation) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def suits(self, first: Mesh) -> bool:
        return self.checksum == _checksum(first)

    def build(self, first: Mesh) -> Mesh:
        mesh = first
        for edges in self.splits if self.suits(first) else ():
            mesh = split_edges(mesh, edges)
        return mesh

    def with_splits(self, first: Mesh, edges: Array) -> "Triangulation":
        earlier = self.splits if self.suits(first) else ()
        edges = np.unique(np.sort(edges, axis=1), axis=0).astype(np.int64)
        return replace(self, splits=(*earlier, edges) if len(edges) else earlier, checksum=_checksum(first))


def _checksum(mesh: Mesh) -> int:
    """The order of the splits within a triangle depends on its lengths, so the nodes count too."""
    return crc32(mesh.nodes.astype(np.float32).tobytes(), crc32(mesh.blocks[0].nodes.astype(np.int64).tobytes()))


def first_triangles(base: Mesh, models: Sequence[ModelSettings]) -> Mesh:
    """Triangles with edges along the jumps of the properties, and with nodes where loads, supports and ties end.

    They also follow the verticals through the points of a water table, and the table itself unless it is random.
    """
    mesh = linear_triangles(base)
    for border in (border for model in models for border in _borders(model)):
        for _ in range(_MAX_CUTS):
            block = mesh.blocks[0]
            edges = np.unique(np.sort(block.nodes[:, block.shape.edges].reshape(-1, 2), axis=1), axis=0)
            rows, shares = border(mesh, edges)
            if not (is_inner := np.abs(shares - 0.5) < 0.5 - _MIN_SHARE).any():
                break
            mesh = split_edges(mesh, edges[rows[is_inner]], shares[is_inner])
    return mesh


def _borders(model: ModelSettings) -> Iterator[Callable[[Mesh, Array], tuple[Array, Array]]]:
    """For each place and each jump, what gives the edges that cross its border, and the shares at which they do."""
    for at in (*model.constrained_places, *(load.at for load in model.loads), *model.wet_places):
        if at.given(*AXES) and not at.given("z") and (at.ranges(2).extent > 0).any():
            yield partial(_place_crossings, at)
    for _, expression in model_expressions(model):
        for condition in comparisons(expression):
            if condition.names <= set(AXES):
                yield partial(_jump_crossings, condition)
    if (water := model.water) and water.table:
        for x, _ in water.table if len(water.table) > 1 else ():
            yield partial(_jump_crossings, apply("<", symbol("x"), x))
        if water.height.names <= set(AXES):
            yield partial(_jump_crossings, apply("<", symbol("y"), water.height))


def _place_crossings(at: At, mesh: Mesh, edges: Array) -> tuple[Array, Array]:
    """A place that is wrong is reported when it is resolved, with its key."""
    meets, shares = clip_segments(at.ranges(2), mesh.nodes[edges], mesh.tolerance)
    try:
        rows = np.flatnonzero(meets & np.isin(edges, named_nodes(mesh, at)).all(axis=1))
    except InputError:
        rows = NO_INDICES
    return rows.repeat(2), shares[rows].ravel()


def _jump_crossings(condition: Expression, mesh: Mesh, edges: Array) -> tuple[Array, Array]:
    """An edge that runs along the jump is left out, since rounding makes it cross again and again."""
    lines = Patches(mesh.nodes[edges], AXES[:2])
    left, right = condition.arguments
    distances = np.abs(lines.samples(Program([left - right]))).max(axis=1)
    across = np.flatnonzero(distances > _ON_JUMP * np.nanmax(distances))
    rows, shares = switching_points(condition, lines[across])
    return across[rows], shares
