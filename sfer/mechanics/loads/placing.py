"""Where a load acts: from its kind and its `at` to carriers."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NoReturn

import numpy as np

from sfer.arrays import Array
from sfer.errors import InputError, within
from sfer.mechanics.elements.base import Block
from sfer.mechanics.elements.continuum import Continuum
from sfer.mechanics.elements.members import Members
from sfer.mechanics.kinds import DOFS
from sfer.mechanics.layout import Layout
from sfer.mechanics.loads.carriers import Carrier, on_cells, on_members, on_nodes
from sfer.mechanics.settings import Load
from sfer.mechanics.spans import Spans, after, ends_of, positions, spans_at
from sfer.mesh.locating import holding
from sfer.mesh.places import locate
from sfer.mesh.regions import Patch, patches
from sfer.mesh.selection import AXES
from sfer.mesh.sites import nearest_sites

Placed = Iterator[tuple[str, Carrier]]
"""A carrier for each of the load's components, by axis."""


def carriers(layout: Layout, load: Load) -> Placed:
    mesh, kind = layout.mesh, load.kind
    for axis in load.components if kind != "pressure" and load.axes == "global" else ():
        with within(kind, axis):
            layout.dof(_dof(load, axis))
    with within("at"):
        spans = spans_at(mesh, load.at) if layout.takes(load.at, Members) else None
        if kind in ("force", "moment"):
            yield from _concentrated(layout, load, spans)
        elif mesh.dimension == 1 and kind in ("traction", "pressure"):
            yield from _on_section(layout, load, spans)
        else:
            yield from _spread(layout, load, spans)


def _dof(load: Load, axis: str) -> str:
    return ("r" if load.kind == "moment" else "u") + axis


def _concentrated(layout: Layout, load: Load, spans: Spans | None) -> Placed:
    mesh, point = layout.mesh, layout.point(load.at)
    if spans and not spans.are_long.any():
        points = positions(mesh, spans.cells, spans.start)
        if np.ptp(points, axis=0).max() <= 10 * mesh.box.tolerance:
            point, spans = points[0], after(mesh, spans)
            nodes = np.unique(ends_of(mesh)[spans.cells, (spans.start > 0).astype(int)])
            if (
                load.axes == "local"
                or 0 < spans.start[0] < 1
                or (not layout.joined[nodes].any() and mesh.node_ids[nodes[0]] < 0)
            ):
                if len(spans) > 1:
                    raise InputError("several members meet there; name one with 'group' or 'element'")
                yield from _along(layout, load, spans)
                return
            if len(nodes) == 1:
                yield from (
                    (axis, on_nodes(layout, nodes, layout.dof(_dof(load, axis)), 1)) for axis in load.components
                )
                return
            point = None
    if load.axes == "local":
        raise InputError("local axes need one point of one member")
    if point is not None and layout.takes(load.at, Continuum):
        node = nearest_sites(mesh.nodes, point[None])
        if np.abs(mesh.nodes[node] - point).max() > mesh.box.tolerance:
            yield from _inside(layout, load, point)
            return
    else:
        node = layout.counted_nodes(load.at)
    if len(node) > 1 and not load.share:
        raise InputError(
            f"selects {len(node)} nodes; say with 'share' whether the {load.kind} is for each or the total"
        )
    share = 1 / len(node) if load.share == "total" else 1
    yield from ((axis, on_nodes(layout, node, layout.dof(_dof(load, axis)), share)) for axis in load.components)


def _inside(layout: Layout, load: Load, point: Array) -> Placed:
    cells = np.concatenate([block.cells for block in layout.blocks if isinstance(block, Continuum)])
    hits = locate(layout.mesh, point[None], cells)
    cell, size = hits.cell[:1], len(point)
    block = layout.blocks[layout.block_of[cell[0]]]
    if load.kind == "moment":
        raise InputError("a moment needs a beam or a frame to act on")
    local, corner = hits.local[:1, None, :size], point[None]
    patch = Patch(block.source, cell, local, np.ones((1, 1)), np.zeros((1, 0, size)), corner, corner, np.zeros(1, bool))
    yield from _over(layout, load, [patch])


def _on_section(layout: Layout, load: Load, spans: Spans | None) -> Placed:
    """On a line, a traction or a pressure acts on a cross-section."""
    mesh = layout.mesh
    if not spans or spans.are_long.any() or len(spans := after(mesh, spans)) > 1:
        _misfit(layout, load, "a single point")
    if load.pressure is None:
        yield from _along(layout, load, spans)
        return
    node = ends_of(mesh)[spans.cells[0], int(spans.start[0])]
    if spans.start[0] not in (0, 1) or np.sum(ends_of(mesh) == node) > 1:
        raise InputError("a pressure acts on the boundary; inside the mesh give a traction")
    layout.dof("ux")
    for block, _ in layout.by_block(spans.cells):
        assert isinstance(block, Members)
        yield "-n" if spans.start[0] else "n", on_members(block, layout.row_of[spans.cells], spans, 0, True)


def _spread(layout: Layout, load: Load, spans: Spans | None) -> Placed:
    kind, mesh = load.kind, layout.mesh
    on_lines = spans is not None and spans.are_long.any() and kind in ("distributed", "body", "gravity")
    on_areas = layout.takes(load.at, Continuum) and not (on_lines and kind == "distributed")
    if spans is not None and on_lines:
        yield from _along(layout, load, spans)
        if kind == "distributed" and load.axes == "global" and len(layout.ground.bonded):
            yield from _over(layout, load, _bare_edges(layout, load, spans))
    elif not on_areas:
        if kind in ("traction", "pressure"):
            raise InputError(f"a {kind} acts on plane or solid elements; on members give a 'distributed' load")
        _misfit(layout, load, "a length")
    if on_areas:
        if load.axes == "local":
            raise InputError("local axes are those of members; on an edge give a 'pressure'")
        dimension = {"distributed": 1, "traction": mesh.dimension - 1, "pressure": mesh.dimension - 1}
        found = patches(mesh, load.at, dimension.get(kind, mesh.dimension), layout.load_order, layout.block_of >= 0)
        if kind == "pressure" and not all(patch.boundary.all() for patch in found):
            raise InputError("a pressure acts on the boundary; inside the mesh give a traction")
        yield from _over(layout, load, found)


def _bare_edges(layout: Layout, load: Load, spans: Spans) -> list[Patch]:
    """The edges at the place of a line load, if there are any, along which none of these members carries it."""
    mesh, kept, found = layout.mesh, layout.block_of >= 0, []
    with suppress(InputError):
        found = patches(mesh, load.at, 1, layout.load_order, kept)
    carrying = kept & np.isin(np.arange(mesh.size), spans.cells)
    covered = (holding(mesh, (own.low + own.high) / 2, carrying).point for own in found)
    return [own[np.setdiff1d(np.arange(len(own.cells)), rows)] for own, rows in zip(found, covered, strict=True)]


def _misfit(layout: Layout, load: Load, shape: str) -> NoReturn:
    place = load.at.within(layout.mesh.box) if load.at.is_box else "something else"
    raise InputError(f"a load given as '{load.kind}' acts on {shape}, but this selects {place}")


def _along(layout: Layout, load: Load, spans: Spans) -> Placed:
    for block, own in layout.by_block(spans.cells):
        assert isinstance(block, Members)
        for axis in load.components:
            _require(block, _dof(load, axis), layout, spans.cells[own[0]])
            motion = DOFS.index(_dof(load, axis))
            yield axis, on_members(block, layout.row_of[spans.cells[own]], spans[own], motion, load.axes == "local")


def _require(block: Block, dof: str, layout: Layout, cell: int) -> None:
    if dof not in block.dofs:
        raise InputError(f"{layout.element_text(cell)} is a {block.part.element}, which does not move in {dof}")


def _over(layout: Layout, load: Load, found: list[Patch]) -> Placed:
    for patch in found:
        for block, own in layout.by_block(patch.cells):
            assert isinstance(block, Continuum)
            some = patch[own]
            for axis in load.components:
                yield axis, on_cells(block, layout.row_of[some.cells], some, None if axis == "n" else AXES.index(axis))
