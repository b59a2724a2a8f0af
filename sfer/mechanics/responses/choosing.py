"""The sections of members and the points of cells that a response's `at` stands for."""

import numpy as np

from sfer.arrays import Array, distinct_points, in_space
from sfer.errors import InputError
from sfer.mechanics.analyses.choice import Analyses
from sfer.mechanics.elements.continuum import Continuum
from sfer.mechanics.elements.members import Members
from sfer.mechanics.kinds import DOFS
from sfer.mechanics.mechanisms import resisted
from sfer.mechanics.meshfree.stresses import CloudSpots
from sfer.mechanics.responses.sections import Sections, loads_on
from sfer.mechanics.responses.spots import Spots, zones_of
from sfer.mechanics.run import Run
from sfer.mechanics.spans import Spans, after, ends_of, owning, positions, spans_at
from sfer.mesh.places import cells_at, locate, nodes_at
from sfer.mesh.selection import At


def _spans(analyses: Analyses, at: At) -> Spans:
    layout = analyses.layout
    spans = spans_at(layout.mesh, at) if layout.takes(at, Members) else Spans(*np.zeros((3, 0), dtype=int))
    return spans[layout.block_of[spans.cells] >= 0]


def _sections(analyses: Analyses, spans: Spans, varies: bool = False, dense: bool = False) -> list[Sections]:
    found = []
    for block, own in analyses.layout.by_block(spans.cells):
        assert isinstance(block, Members)
        if spans.are_long.any():
            found.append(
                Sections.throughout(
                    analyses, block, spans[own], varies, dense and (varies or block.part.element != "bar")
                )
            )
        else:
            found.append(Sections(analyses, block, analyses.layout.row_of[spans.cells[own]], spans.start[own]))
    return found


def _middles(analyses: Analyses, at: At) -> Spans:
    """One point for each member: halfway along what is selected of it. On a generated line, of each element."""
    layout = analyses.layout
    start, mesh = layout.start, layout.mesh
    own = spans_at(start, at)
    shares = start.shares[own.cells, :1] + np.diff(start.shares[own.cells]) * np.column_stack([own.start, own.end])
    members, index = np.unique(start.origin[own.cells], return_inverse=True)
    low, high = np.ones(len(members)), np.zeros(len(members))
    np.minimum.at(low, index, shares[:, 0])
    np.maximum.at(high, index, shares[:, 1])
    if mesh.grid:
        points = positions(start, members, (low + high) / 2)
        cells = mesh.grid.locate(points)
        along = mesh.grid.local(cells, points)[:, 0]
    else:
        wanted = np.full(int(mesh.origin.max()) + 1, np.nan)
        wanted[members] = (low + high) / 2
        along = (wanted[mesh.origin] - mesh.shares[:, 0]) / np.maximum(np.diff(mesh.shares)[:, 0], 1e-300)
        cells = np.flatnonzero((along > -1e-9) & (along < 1 - 1e-9))
        along = np.maximum(along[cells], 0)
    return Spans(cells, along, along)[layout.block_of[cells] >= 0]


def force_sections(
    analyses: Analyses, at: At, name: str, reduce: str | None, varies: bool = False, dense: bool = False
) -> list[Sections]:
    """A member has one value of a force that is the same all along it, and a bar is read at its middle."""
    layout, spans = analyses.layout, _spans(analyses, at)
    if not spans.are_long.any():
        return _sections(analyses, after(layout.mesh, spans))
    if reduce is None and len(np.unique(layout.mesh.origin[spans.cells])) == 1:
        block = layout.blocks[layout.block_of[spans.cells[0]]]
        assert isinstance(block, Members)
        if block.part.element == "bar" or not (name in ("My", "Mz") or _is_loaded(analyses, block, spans)):
            reduce = "mean"
    return _sections(analyses, _middles(analyses, at) if reduce in ("mean", "sum") else spans, varies, dense)


def _is_loaded(analyses: Analyses, block: Members, spans: Spans) -> bool:
    """Whether a load or a support acts between the ends of this stretch of one member, at a node or not."""
    layout, structure, rows = analyses.layout, analyses.structure, analyses.layout.row_of[spans.cells]
    acted_on = resisted(layout, structure.supports) | (np.bincount(leader := structure.supports.leader)[leader] > 1)
    for carrier in (own.carrier for own in structure.loading.applied if own.carrier.block is None):
        acted_on[carrier.unit(Run({})).columns] = True
    inner = np.intersect1d(*ends_of(layout.mesh)[spans.cells].T)
    return bool(acted_on[layout.ground.unknowns(inner, block.dofs)].any()) or any(
        np.isin(np.asarray(own.carrier.rows), rows).any() for own in loads_on(analyses, block)
    )


def stress_points(analyses: Analyses, at: At, reduce: str | None) -> list[Sections | Spots]:
    """Bars count beside plane and solid elements where the place holds a length of them."""
    found, sections = spots(analyses, at, reduce, "zone"), force_sections(analyses, at, "N", reduce)
    is_long = _spans(analyses, at).are_long.any()
    return [*found, *(own for own in sections if not found or (is_long and own.block.part.element == "bar"))]


def moving_points(
    analyses: Analyses, at: At, dof: str, reduce: str | None, between_nodes: bool
) -> list[Sections | Spots]:
    """Each place once, in members and in plane or solid elements."""
    layout, mesh, spans = analyses.layout, analyses.layout.mesh, _spans(analyses, at)
    layout.dof(dof)
    is_members_own = len(spans) and (dof[0] == "r" or layout.point(at) is not None)
    found = [] if is_members_own else spots(analyses, at, reduce, None)
    if spans.are_long.any():
        if reduce not in ("mean", "sum"):
            return [*found, *_sections(analyses, spans, dense=between_nodes)]
        cells = np.unique(spans.cells)
        rows, end = np.nonzero(np.isin(ends_of(mesh)[cells], layout.counted_nodes(at)))
        spans = Spans(cells[rows], 1.0 * end, 1.0 * end)
    if not len(spans):
        return [*found]
    if found:
        places = distinct_points(np.vstack([positions(mesh, spans.cells, spans.start), *(o.points for o in found)]))[1]
        spans = spans[~np.isin(places[: len(spans)], places[len(spans) :])]
    return [*found, *_sections(analyses, _once(analyses, spans, dof))]


def _once(analyses: Analyses, spans: Spans, dof: str) -> Spans:
    """One of these points for each motion. At a joint, a rotation is that of the members that are not released."""
    layout = analyses.layout
    rank = np.zeros(len(spans))
    for block, own in layout.by_block(spans.cells):
        assert isinstance(block, Members)
        kept = block.keep[layout.row_of[spans.cells[own]], (spans.start[own] == 1).astype(int), DOFS.index(dof)]
        rank[own] = 2 if dof not in block.dofs else 1 - kept
    spans, rank = spans[np.argsort(rank, kind="stable")], np.sort(rank)
    nodes = ends_of(layout.mesh)[spans.cells, (spans.start == 1).astype(int)]
    shared = analyses.structure.supports.leader[nodes * len(layout.dofs) + layout.dof(dof)]
    points = distinct_points(positions(layout.mesh, spans.cells, spans.start))[1]
    motions = np.column_stack([points, np.where(spans.start % 1 == 0, shared, -1 - spans.cells)])
    first, place = np.unique(motions, True, True, axis=0)[1:]
    # Where every member is released, each has a motion of its own.
    return spans[np.union1d(first, np.flatnonzero((rank == 1) & (rank[first][place] == 1)))]


def spots(analyses: Analyses, at: At, reduce: str | None, apart: str | None) -> list[Spots]:
    """A point, or the nodes. A node counts once, or once in each "zone" or "element" that is kept `apart`."""
    try:
        return _cell_points(analyses, at, reduce, apart)
    except InputError:
        # A place that misses the plane or solid elements may lie on members.
        if len(_spans(analyses, at)):
            return []
        raise


def _cell_points(analyses: Analyses, at: At, reduce: str | None, apart: str | None) -> list[Spots]:
    layout, mesh = analyses.layout, analyses.layout.mesh
    if not layout.takes(at, Continuum):
        return []
    among = np.concatenate([np.zeros(0, int), *(b.cells for b in layout.blocks if isinstance(b, Continuum))])
    if owners := owning(mesh, at):
        among = np.intersect1d(among, cells_at(mesh, owners))
    if not len(among):
        return []
    if (point := layout.point(at)) is not None:
        hits = locate(mesh, point[None], among)
        # On the border between two materials, the point belongs to the upper one.
        best = np.lexsort(mesh.centroids[hits.cell].T)[-1:]
        return _spots(analyses, hits.cell[best], hits.local[best], False)
    chosen = np.zeros(len(mesh.nodes), dtype=bool)
    chosen[layout.counted_nodes(at) if reduce in ("mean", "sum") else nodes_at(mesh, at)] = True
    found: list[tuple[Array, Array, Array]] = []
    for block, own in layout.by_block(among):
        nodes = block.nodes[layout.row_of[among[own]]]
        rows, corner = np.nonzero(chosen[nodes])
        local = in_space(block.source.shape.nodes[corner])
        found.append((among[own][rows], nodes[rows, corner], local))
    cells, nodes, local = (np.concatenate(part) for part in zip(*found, strict=True))
    owner = cells if apart == "element" else zones_of(layout)[cells] * (apart == "zone" and chosen.sum() > 1)
    first = np.unique(owner * len(mesh.nodes) + nodes, return_index=True)[1]
    return _spots(analyses, cells[first], local[first], apart == "element")


def _spots(analyses: Analyses, cells: Array, local: Array, by_element: bool) -> list[Spots]:
    found = []
    for block, own in analyses.layout.by_block(cells):
        assert isinstance(block, Continuum)
        rows = analyses.layout.row_of[cells[own]]
        family = CloudSpots if block.reads_at_points else Spots
        found.append(family(analyses, block, rows, local[own, : block.dimension], by_element))
    return found
