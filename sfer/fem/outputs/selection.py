"""Output points: the sections of members and the points of continuum elements at which a place is read."""

from dataclasses import replace

import numpy as np

from sfer.core.arrays import Array, distinct_points, point_text
from sfer.fem.analyses.registry import Analyses
from sfer.fem.cache import EvaluationCache
from sfer.fem.elements.members import MemberBlock
from sfer.fem.elements.settings import DOFS
from sfer.fem.loads.clamped_solution import SECTION_OFFSET
from sfer.fem.outputs.continuum_points import ContinuumPoints
from sfer.fem.outputs.member_sections import MemberSections
from sfer.fem.outputs.point_outputs import PointSet
from sfer.fem.outputs.shell_points import ShellPoints
from sfer.fem.outputs.shell_zones import shell_zones
from sfer.fem.places.material_points import material_points, uppermost
from sfer.fem.places.place import Place
from sfer.fem.places.spans import Spans, end_nodes, sections_after, span_positions
from sfer.mesh.geometry.point_location import NO_HITS, Hits

_AVERAGES = ("mean", "sum")
_POINT_SETS: dict[str, type[ContinuumPoints]] = {"resultant": ShellPoints}
"""By what an element has `recovered`, where that takes more than the patch recovery of its output."""


class PointSelection:
    """Chooses the output points of a place. They depend on what is read, and on how the values are to `reduce`."""

    def __init__(self, analyses: Analyses, place: Place, reduce: str | None) -> None:
        self.analyses = analyses
        self.dof_map = analyses.dof_map
        self.place = place
        self.reduce = reduce

    @property
    def _is_one_point(self) -> bool:
        return self.place.is_point or (self.reduce is None and self.place.is_one_position)

    def _sections(self, spans: Spans, varies: bool = False, dense: bool = False) -> list[MemberSections]:
        return [
            MemberSections.throughout(
                self.analyses, block, spans[rows], varies, dense and (varies or block.element.bends)
            )
            if spans.are_segments.any()
            else MemberSections(self.analyses, block, self.dof_map.row_of[spans.cells[rows]], spans.start[rows])
            for block, rows in self.dof_map.members_in(spans.cells)
        ]

    def _points(self, hits: Hits, by_element: bool = False) -> list[ContinuumPoints]:
        rows = self.dof_map.row_of[hits.cell]
        return [
            _POINT_SETS.get(block.element.recovered, ContinuumPoints)(
                self.analyses, block, rows[chosen], hits.local[chosen, : block.dimension], by_element
            )
            for block, chosen in self.dof_map.continua_in(hits.cell)
        ]

    def for_force(self, name: str, varies: bool = False, dense: bool = False) -> list[MemberSections]:
        """A member has one value of a force that is the same all along it, and a bar is read at its middle.

        Where the coordinates hold lengths of members, those that only cross or touch them are left out.
        """
        place = self.place
        segments = place.segments
        at_midpoints = self.reduce in _AVERAGES
        if not segments:
            is_extreme = self.reduce and not at_midpoints
            return self._sections(self._both_sides() if is_extreme else sections_after(place.mesh, place.crossings))
        if self.reduce is None and len(np.unique(place.mesh.original_cells[segments.cells])) == 1:
            block = self.dof_map.member_at(segments.cells[0])
            at_midpoints = not (block.element.bends and (name.startswith("M") or self._is_loaded(block)))
        along = self._sections(place.midpoints if at_midpoints else segments, varies, dense)
        return along + self._sections(place.named_ends)

    def _both_sides(self) -> Spans:
        """The crossings, and the section just before each that has a point load: forces jump there."""
        crossings = self.place.crossings
        parts = [crossings]
        for block, rows in self.dof_map.members_in(crossings.cells):
            points = crossings[rows]
            loads = self.analyses.structure.loading.spans_on(block)
            for cell, along in zip(loads.cells[~loads.are_segments], loads.start[~loads.are_segments], strict=True):
                is_loaded = (points.cells == cell) & (np.abs(points.start - along) < SECTION_OFFSET)
                parts.append(Spans.points(points.cells, points.start - SECTION_OFFSET)[is_loaded & (points.start > 0)])
        return Spans.join(parts)

    def _is_loaded(self, block: MemberBlock) -> bool:
        """Whether a load or a support acts between the ends of the place on one member, at a node or not."""
        structure = self.analyses.structure
        cells = self.place.segments.cells
        is_acted_on = structure.supports.is_restrained | structure.supports.is_tied
        for load in structure.loading.on(None):
            is_acted_on[load.operator.unit_forces(EvaluationCache({})).element_dofs] = True
        inner = self.dof_map.context.node_dofs(np.intersect1d(*end_nodes(self.place.mesh)[cells].T), block.dof_names)
        loaded = self.analyses.member_loading.spans_on(block)
        return bool(is_acted_on[inner].any() or np.isin(loaded.cells, cells).any())

    def for_stress(self, face: str | None = None) -> list[PointSet]:
        """Bars count beside continuum elements where the place holds a length of them. Shells count with each face."""
        points = [points.on_faces(face) for points in self.for_recovery()]
        members = self.for_force("N") if self.place.segments or not points else []
        return [*points, *(sections for sections in members if not (points and sections.block.element.bends))]

    def for_resultant(self) -> list[ShellPoints]:
        return [points for points in self.for_recovery() if isinstance(points, ShellPoints)]

    def for_strain(self) -> list[PointSet]:
        """A member's strain varies as its moment does, and may jump from element to element."""
        points = self.for_recovery()
        members = self.for_force("M", varies=True) if self.place.segments or not points else []
        return [*points, *(sections for sections in members if not (points and sections.block.element.bends))]

    def for_recovery(self, by_element: bool = False) -> list[ContinuumPoints]:
        """The points of continuum elements at which a stress or a gradient is read: one point, or the nodes.

        These jump between materials, so a node counts once in each material, or `by_element` once in each element.
        """
        place = self.place
        if not len(place.continuum_cells):
            return []
        zones = shell_zones(self.analyses.structure) if self.dof_map.shells else self.dof_map.material_zones
        hits = place.cell_points() if self._is_one_point else place.continuum_points(self.reduce in _AVERAGES)
        if self._is_one_point and self.reduce is None and hits:
            chosen = hits[[uppermost(place.mesh, hits.cell)]]
            points = self._points(chosen)
            if (zones[hits.cell] != zones[chosen.cell]).any():
                meeting = "two panels or materials" if self.dof_map.shells else "two materials"
                place.warn(
                    "read_between_materials",
                    f"{meeting} meet at {point_text(points[0].points[0])}, where a "
                    f"{points[0].block.element.recovered} may jump; it is read in "
                    f"{self.dof_map.element_text(chosen.cell[0])}. Name one side, or take the larger with 'reduce'",
                )
            return points
        if self._is_one_point:
            hits = replace(hits, point=np.zeros_like(hits.point))
        owner = hits.cell if by_element else zones[hits.cell]
        first = np.unique(owner * (hits.point.max(initial=0) + 1) + hits.point, return_index=True)[1]
        return self._points(hits[first], by_element)

    def for_dof(self, dof: str, between_nodes: bool = True) -> list[PointSet]:
        """Each point that has a value of this dof of its own, once, in members and in continuum elements."""
        place = self.place
        masters = self.analyses.structure.supports.master[self.dof_map.dof(dof) :: len(self.dof_map.dof_names)]
        # Of continuum elements only shells turn, so elsewhere a rotation is read in members.
        is_rotation = dof in DOFS[3:] and not self.dof_map.shells
        if self._is_one_point:
            return self._at_one_position(dof, masters, is_rotation)
        segments = place.segments
        crossings = place.crossings
        is_average = self.reduce in _AVERAGES
        hits = NO_HITS if is_rotation and (segments or crossings) else place.continuum_points(is_average)
        hits = hits[np.unique(hits.point, return_index=True)[1]]
        if segments or (is_average and hits):
            crossings = crossings[np.isin(place.nodes_of(crossings), place.deck_nodes(required=False))]
        along = []
        if is_average:
            cells = np.unique(segments.cells)
            rows, end = np.nonzero(np.isin(end_nodes(place.mesh)[cells], place.deck_nodes(required=bool(segments))))
            crossings = Spans.join([Spans.points(cells[rows], 1.0 * end), crossings])
        else:
            along = self._sections(segments, dense=between_nodes)
            crossings = crossings[~np.isin(place.nodes_of(crossings), end_nodes(place.mesh)[segments.cells])]
        crossings = crossings[~np.isin(place.nodes_of(crossings), hits.point)]
        if segments or hits:
            crossings = crossings[place.has_dof(crossings, dof)]
        return [*self._points(hits), *along, *self._distinct_sections(crossings, dof, masters)]

    def _at_one_position(self, dof: str, masters: Array, is_rotation: bool) -> list[PointSet]:
        """A node is read in its continuum element. Between nodes, a bonded member also sags under its own load."""
        points = material_points(self.place, is_rotation)
        hits = points.cells
        members = points.members
        if len(points.nodes):
            at_nodes = points.cell_nodes >= 0
            of_cells = masters[points.cell_nodes[at_nodes]]
            hits = hits[at_nodes][np.unique(of_cells, return_index=True)[1]]
            members = members[~np.isin(masters[points.member_nodes], of_cells)]
        elif members:
            hits = NO_HITS
        elif hits:
            hits = hits[[uppermost(self.place.mesh, hits.cell)]]
        return [*self._points(hits), *self._distinct_sections(members, dof, masters)]

    def _distinct_sections(self, spans: Spans, dof: str, masters: Array) -> list[MemberSections]:
        """One of these points for each distinct value. At a joint, members that are not released give the rotation.

        `masters` gives, for each node, the dof that stands for all that are tied to its own.
        """
        mesh = self.place.mesh
        if not spans:
            return []
        # A member ranks 0 if it is attached to its node in this dof, 1 if it is released, and 2 if it lacks the dof.
        rank = np.zeros(len(spans))
        for block, chosen in self.dof_map.members_in(spans.cells):
            rows = self.dof_map.row_of[spans.cells[chosen]]
            is_attached = block.is_attached[rows, (spans.start[chosen] == 1).astype(int), DOFS.index(dof)]
            rank[chosen] = 1 - is_attached if dof in block.dof_names else 2
        spans = spans[np.argsort(rank, kind="stable")]
        rank = np.sort(rank)
        points = distinct_points(span_positions(mesh, spans.cells, spans.start))[1]
        keys = np.column_stack(
            [points, np.where(spans.start % 1 == 0, masters[spans.end_node(mesh)], -1 - spans.cells)]
        )
        first, inverse = np.unique(keys, True, True, axis=0)[1:]
        # Where every member is released, each has a value of its own.
        return self._sections(spans[np.union1d(first, np.flatnonzero((rank == 1) & (rank[first][inverse] == 1)))])
