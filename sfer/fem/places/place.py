"""Place resolution: from a deck's `at` or `over` to the nodes, members and elements that it selects.

Loads, supports, ties, responses and checks all ask a `Place`, so that one `at` means the same to each of them.
docs/places.md states the rules.
"""

from functools import cached_property

import numpy as np

from sfer.core.arrays import Array, distinct_points, pad_to_3d, point_text, tensor_points
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError
from sfer.fem.dofs import DofMap
from sfer.fem.places.spans import NO_SPANS, Spans, end_nodes, span_positions, spans_at
from sfer.mesh.box import AXES, Box
from sfer.mesh.geometry.clipping import clip_segments
from sfer.mesh.geometry.point_location import NO_HITS, Hits, concatenate_hits, containing_cells, locate_points
from sfer.mesh.mesh import NO_INDICES, Mesh, mask_of
from sfer.mesh.select.entities import (
    OVERHANG,
    group_named,
    named_cells,
    named_nodes,
    narrowly_missed,
    nodes_within,
    refuse_empty,
)
from sfer.mesh.select.load_patches import LoadPatch, load_patches
from sfer.mesh.select.settings import At
from sfer.mesh.sites import nearest_indices

AMBIGUITY_HINT = "say which is meant with 'group', 'element' or 'node'"


class Place:
    """An `at`, resolved on a structure in one state.

    It gives typed entities: arrays of nodes, `Spans` of members, `Hits` at points of continuum elements, and
    `LoadPatch`es on their sides and volumes. It holds active elements only: those that the state has not removed.
    """

    def __init__(self, dof_map: DofMap, at: At) -> None:
        self.dof_map = dof_map
        self.mesh = dof_map.mesh
        self.at = at
        self._box = at.within(self.mesh.box)
        self.is_point = at.node is None and not self._box.has_extent.any()
        """Whether the coordinates alone fix a point."""
        if not (self.is_point or self.mesh.grid) and at.given(*AXES):
            for node in narrowly_missed(dof_map.base_mesh, at)[:1]:
                self.warn(
                    "node_narrowly_missed",
                    f"the place {self._box} leaves out {dof_map.node_text(node)}, which misses it only narrowly; "
                    "give a range to take the node in, or mend the mesh",
                )

    def __str__(self) -> str:
        return str(self._box)

    def warn(self, code: str, text: str) -> None:
        self.dof_map.warnings.append(Diagnostic(code, text))

    @cached_property
    def _named_cells(self) -> Array:
        """[cells]: those that the groups and ids allow, active or not."""
        return named_cells(self.mesh, self.at)

    @cached_property
    def continuum_cells(self) -> Array:
        """The continuum elements that the groups and ids allow, wherever the coordinates lie."""
        return np.flatnonzero(self._named_cells & self.dof_map.is_active & ~self.dof_map.is_member)

    @property
    def names_continuum(self) -> bool:
        """Whether the groups and ids allow any continuum element, even a removed one."""
        return bool((self._named_cells & ~self.dof_map.is_member).any())

    @cached_property
    def _contents(self) -> tuple[Spans, Hits]:
        """The spans of members and, for a point, the continuum elements that hold it, whether active or not."""
        mesh = self.mesh
        is_member = self.dof_map.is_member
        spans = spans_at(mesh, self.at) if (self._named_cells & is_member).any() else NO_SPANS
        if not self.is_point or (spans and not self.names_continuum):
            return spans, NO_HITS
        point = self._box.low[None]
        if spans:
            return spans, containing_cells(mesh, point, self._named_cells & ~is_member)
        hits = locate_points(mesh, point, np.flatnonzero(self._named_cells))
        near_misses = hits[is_member[hits.cell]]
        return Spans.points(near_misses.cell, near_misses.local[:, 0]), hits[~is_member[hits.cell]]

    @property
    def all_spans(self) -> Spans:
        """The lengths and points of members, even of removed ones."""
        return self._contents[0]

    @cached_property
    def _spans(self) -> Spans:
        return self.all_spans[self.dof_map.is_active[self.all_spans.cells]]

    @cached_property
    def segments(self) -> Spans:
        """The lengths of members that lie in the place."""
        return self._spans[self._spans.are_segments]

    @cached_property
    def crossings(self) -> Spans:
        """The single points at which members cross or touch the place."""
        return self._spans[~self._spans.are_segments]

    @property
    def named_ends(self) -> Spans:
        """The crossings that a list of groups names through its nodes, beside the lengths of its other groups."""
        groups = [group_named(self.mesh, name) for name in self.at.group or ()]
        nodes = [node for group in groups if not len(group.cells) for node in group.nodes]
        is_named = np.isin(self.nodes_of(self.crossings), nodes)
        return self.crossings[is_named & ~np.isin(self.crossings.cells, self.segments.cells)]

    @property
    def midpoints(self) -> Spans:
        """One point for each member: halfway along what is selected of it. On a generated line, of each element."""
        base = self.dof_map.base_mesh
        mesh = self.mesh
        spans = spans_at(base, self.at)
        spans = spans[spans.are_segments]
        ranges = base.member_ranges[spans.cells]
        shares = ranges[:, :1] + np.diff(ranges) * np.column_stack([spans.start, spans.end])
        members, index = np.unique(base.original_cells[spans.cells], return_inverse=True)
        low = np.ones(len(members))
        high = np.zeros(len(members))
        np.minimum.at(low, index, shares[:, 0])
        np.maximum.at(high, index, shares[:, 1])
        middles = (low + high) / 2
        if mesh.grid:
            points = span_positions(base, members, middles)
            cells = mesh.grid.locate(points)
            along = mesh.grid.local_coordinates(cells, points)[:, 0]
        else:
            by_member = np.full(int(mesh.original_cells.max()) + 1, np.nan)
            by_member[members] = middles
            first, last = mesh.member_ranges.T
            along = (by_member[mesh.original_cells] - first) / np.maximum(last - first, 1e-300)
            cells = np.flatnonzero((along > -1e-9) & (along < 1 - 1e-9))
            along = np.maximum(along[cells], 0)
        return Spans.points(cells, along)[self.dof_map.is_active[cells]]

    def has_dof(self, spans: Spans, dof: str) -> Array:
        """[spans]: whether the member of each has this degree of freedom."""
        return np.array([dof in self.dof_map.member_at(cell).dof_names for cell in spans.cells], dtype=bool)

    def nodes_of(self, points: Spans) -> Array:
        """The node at each of these points of members, or -1. A point that only divides a bar is no node."""
        nodes = points.end_node(self.mesh)
        return np.where((points.start % 1 == 0) & self.dof_map.is_connected[nodes], nodes, -1)

    @cached_property
    def _nodes(self) -> Array:
        return nodes_within(self.mesh, self.at)

    def nodes(self) -> Array:
        """All nodes in the place. Having none is an error."""
        return self._nodes if len(self._nodes) else refuse_empty(self.mesh, self.at, "no node lies there")

    @cached_property
    def _deck_nodes(self) -> Array:
        base = self.dof_map.base_mesh
        if self.mesh is base:
            return self._nodes
        nodes = nodes_within(base, self.at)
        return nearest_indices(self.mesh.nodes, base.nodes[nodes]) if self.mesh.grid and len(nodes) else nodes

    def deck_nodes(self, required: bool = True) -> Array:
        """The nodes that the deck's own mesh has in the place.

        Whatever is given per node acts on these, so that it does not grow with refinement. Nodes without an element
        count only if there are no others.
        """
        if not len(nodes := self._deck_nodes) and required:
            refuse_empty(self.dof_map.base_mesh, self.at, "no node lies there")
        is_connected = self.dof_map.is_connected[nodes]
        return nodes[is_connected] if is_connected.any() else nodes

    @property
    def numbered_nodes(self) -> Array:
        """The nodes that have an id. Unlike the others, they outlive their elements."""
        return self._nodes[self.mesh.node_ids[self._nodes] >= 0]

    def constrained_nodes(self, at_least: int) -> Array:
        """The nodes of a support or a tie. Refinement adds none on a member that only crosses the place."""
        dof_map = self.dof_map
        mesh = self.mesh
        nodes = self.nodes()
        is_new = (nodes >= len(dof_map.base_mesh.nodes)) & ~np.isin(nodes, dof_map.context.continuum_nodes)
        if not mesh.grid and is_new.any() and self.at.given(*AXES):
            spans = spans_at(mesh, At.model_construct(x=self.at.x, y=self.at.y, z=self.at.z))
            nodes = nodes[~is_new | np.isin(nodes, end_nodes(mesh)[spans.cells[spans.are_segments]])]
        if len(nodes) < at_least:
            raise InputError("selects one node, and a tie needs at least two" if len(nodes) else "selects no node")
        divides_a_bar = ~dof_map.is_connected[nodes] & np.isin(nodes, end_nodes(mesh)[dof_map.is_active])
        if (~divides_a_bar).sum() < at_least:
            raise InputError("selects a point that only divides a bar; give the bar a node of its own there")
        for node in nodes[divides_a_bar]:
            cell = int(np.argmax((end_nodes(mesh) == node).any(axis=1)))
            if not np.isin(end_nodes(mesh.original or mesh)[mesh.original_cells[cell]], nodes).all():
                self.warn(
                    "support_inside_bar",
                    f"no support or tie acts on element {mesh.cell_ids[cell]} at {point_text(mesh.nodes[node])}: the "
                    "point only divides the bar. To hold it, give the bar a node of its own there",
                )
        return nodes[~divides_a_bar]

    def warn_of_overhang(self) -> None:
        """For a support or a tie. A listed mesh gets no node at the end of its range, so levels can agree by chance."""
        base = self.dof_map.base_mesh
        if base.grid or self.at.node or not any(len(getattr(self.at, axis) or ()) == 2 for axis in AXES):
            return
        # A bar has no nodes between its ends on any mesh.
        blocks = [*self.dof_map.continua, *(block for block in self.dof_map.members if block.element.bends)]
        origins = self.mesh.original_cells[np.concatenate([NO_INDICES, *(block.cells for block in blocks)])]
        ends, shares = _cut_edges(base, self.at, np.flatnonzero(np.isin(base.original_cells, origins)))
        is_end = (shares % 1 > 0) & (np.diff(shares) > OVERHANG)
        points = _edge_points(ends, shares)[is_end]
        nodes = base.nodes[nodes_within(base, self.at)]
        if len(points) and len(nodes):
            lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)[np.nonzero(is_end)[0]]
            points = points[np.linalg.norm(points - nodes[nearest_indices(nodes, points)], axis=1) > OVERHANG * lengths]
        for point in points[:1]:
            self.warn(
                "support_ends_between_nodes",
                f"the range of a support or a tie ends between two nodes, at {point_text(point)}. It acts on nodes "
                "only, and η_β may not show the difference; end it at a node",
            )

    def patches(self, dimension: int, is_optional: bool = False, groups: tuple[str, ...] = ()) -> list[LoadPatch]:
        """The edges (1), faces (2) or volumes (3) of continuum elements in the place, or in some of its `groups`.

        If they are optional, the place may hold none, or pass through elements between those that it holds.
        """
        at = self.at.model_copy(update={"group": groups}) if groups else self.at
        return load_patches(self.mesh, at, dimension, self.dof_map.load_order, self.dof_map.is_active, is_optional)

    def _overlaps(self, box: Box) -> tuple[Array, Array]:
        """The corners of what the bounding box of each continuum element has in common with a box."""
        low, high = (bound[self.continuum_cells] for bound in self.mesh.bounds)
        return np.maximum(low, box.low), np.minimum(high, box.high)

    @property
    def holds_volume(self) -> bool:
        """Whether the place holds more of a continuum element than a side."""
        low, high = self._overlaps(self.at.ranges(self.mesh.dimension))
        tolerance = self.mesh.tolerance
        is_flat = (self.mesh.bounds[1] - self.mesh.bounds[0])[self.continuum_cells] <= tolerance
        return bool((high - low > np.where(is_flat, -tolerance, tolerance)).all(axis=1).any())

    def _continuum_nodes(self, nodes: Array) -> Hits:
        """These nodes, once in each continuum element that has them. Each hit's `point` is a node."""
        hits = []
        is_chosen = mask_of(nodes, len(self.mesh.nodes))
        for block, rows in self.mesh.by_block(self.continuum_cells):
            cells = self.continuum_cells[rows]
            connectivity = block.connectivity(cells)
            row, local_node = np.nonzero(is_chosen[connectivity])
            hits.append(Hits(connectivity[row, local_node], cells[row], pad_to_3d(block.shape.nodes[local_node])))
        return concatenate_hits(hits)

    def continuum_points(self, is_average: bool) -> Hits:
        """The points of continuum elements at which a line or a region is read. It needs some, unless it is on members.

        An average stays at the nodes of the deck's mesh. An extreme is sought at all nodes, and on the outline.
        """
        if not len(self.continuum_cells):
            return NO_HITS
        if is_average:
            hits = self._deck_continuum_nodes
        else:
            hits = concatenate_hits([self._continuum_nodes(self._nodes), self._outline()])
        if not hits:
            if not self._spans:
                self.deck_nodes()
            elif self._cuts_continuum():
                self.warn(
                    "response_on_members_only",
                    f"a response or a check at {self} reads members only: the plane or solid elements there have no "
                    "node in it",
                )
        return hits

    def _outline(self) -> Hits:
        """On a refined listed mesh, the points between nodes at which the place ends in continuum elements.

        The largest value often lies there, and several halvings in a row may bring no node nearer to it. Each `point`
        is numbered after the nodes.
        """
        mesh = self.mesh
        is_refined = not mesh.grid and mesh is not self.dof_map.base_mesh
        if not (is_refined and self.at.given(*AXES) and self.at.node is None and self._deck_continuum_nodes):
            return NO_HITS
        ends, shares = _cut_edges(mesh, self.at, self.continuum_cells)
        points = _edge_points(ends, shares)[shares % 1 > 0]
        if all(len(group_named(mesh, name).cells) for name in self.at.group or ()):
            points = np.vstack([points, tensor_points(list(np.column_stack([self._box.low, self._box.high])))])
        if not len(points):
            return NO_HITS
        points = points[distinct_points(points)[0]]
        points = points[np.abs(points - mesh.nodes[nearest_indices(mesh.nodes, points)]).max(axis=1) > mesh.tolerance]
        hits = containing_cells(mesh, points, mask_of(self.continuum_cells, mesh.size))
        return Hits(hits.point + len(mesh.nodes), hits.cell, hits.local)

    def _cuts_continuum(self) -> bool:
        """Whether the coordinates pass through a continuum element."""
        low, high = self._overlaps(self._box)
        meets = (high - low > -self.mesh.tolerance).all(axis=1)
        allowed = mask_of(self.continuum_cells[meets], self.mesh.size)
        return self.at.node is None and bool(containing_cells(self.mesh, (low + high)[meets] / 2, allowed))

    @cached_property
    def is_one_position(self) -> bool:
        """Whether all that the place holds lies at one point, as it does for a node, or where one member crosses."""
        if self.is_point:
            return True
        spans = self._spans or self.all_spans
        if spans.are_segments.any():
            return False
        points = np.vstack([spans.ends(self.mesh)[:, 0], self.mesh.nodes[self._deck_continuum_nodes.point]])
        return bool(len(points) and np.ptp(points, axis=0).max() <= 2 * self.mesh.tolerance)

    @cached_property
    def _deck_continuum_nodes(self) -> Hits:
        return self._continuum_nodes(self._deck_nodes) if len(self.continuum_cells) else NO_HITS

    def cell_points(self) -> Hits:
        """The continuum elements that hold a place which is one position."""
        if not self.is_point:
            return self._deck_continuum_nodes
        hits = self._contents[1]
        return hits[self.dof_map.is_active[hits.cell]]


def edge_nodes(mesh: Mesh, cells: Array, nodes: Array) -> Array:
    """[edges, 2]: the ends of those edges of the cells that have both among these nodes."""
    pairs = [np.zeros((0, 2), dtype=int)]
    for block, rows in mesh.by_block(cells):
        pairs.append(block.connectivity(cells[rows])[:, block.shape.linear.edges].reshape(-1, 2))
    edges = np.vstack(pairs)
    return edges[np.isin(edges, nodes).all(axis=1)]


def _cut_edges(mesh: Mesh, at: At, cells: Array) -> tuple[Array, Array]:
    """The named edges of these cells on which the coordinates end between nodes. Edges are taken as straight.

    It gives their ends [edges, 2, dimension], and the part of each that lies in the place [edges, 2], from 0 to 1.
    """
    ends = mesh.nodes[edge_nodes(mesh, cells, named_nodes(mesh, at))]
    meets, shares = clip_segments(at.ranges(mesh.dimension), ends, mesh.tolerance)
    is_cut = meets & (shares % 1 > 0).any(axis=1)
    return ends[is_cut], shares[is_cut]


def _edge_points(ends: Array, shares: Array) -> Array:
    return ends[:, :1] + np.diff(ends, axis=1) * shares[..., None]
