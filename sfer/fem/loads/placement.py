"""Load placement: from the kind of a load and its place to load operators."""

from collections.abc import Iterable
from typing import NoReturn

import numpy as np

from sfer.core.arrays import Array
from sfer.core.errors import InputError, within
from sfer.fem.dofs import DofMap
from sfer.fem.elements.settings import DOFS, FLOW_LOADS
from sfer.fem.load_settings import Load
from sfer.fem.loads.flows import flow_operators
from sfer.fem.loads.operators import LoadOperator, continuum_operator, member_operator, nodal_operator
from sfer.fem.places.edges import bare_edges, refuse_overlaps
from sfer.fem.places.material_points import material_points
from sfer.fem.places.place import Place
from sfer.fem.places.spans import Spans, end_nodes, sections_after
from sfer.mesh.geometry.point_location import Hits
from sfer.mesh.select.load_patches import LoadPatch

Operators = Iterable[tuple[str, LoadOperator]]
"""The operators of a load, each with the axis of the component that it applies."""
_INNER_PRESSURE = "a pressure acts on the boundary; inside the mesh give a traction"


def load_operators(dof_map: DofMap, load: Load, master: Array) -> Operators:
    """The operators of a load. For each dof, `master` gives the one that stands for all that are tied to it."""
    kind = load.kind
    for axis in load.components if kind != "pressure" and load.axes == "global" else ():
        with within(kind, axis):
            dof_map.dof(_loaded_dof(load, axis))
    with within("at"):
        place = Place(dof_map, load.at)
        if kind in ("force", "moment", "inflow"):
            yield from _concentrated(place, load, master)
        elif kind in FLOW_LOADS:
            yield from (("q", operator) for operator in flow_operators(place, kind))
        elif place.mesh.dimension == 1 and kind in ("traction", "pressure"):
            yield from _on_cross_section(place, load)
        else:
            yield from _distributed(place, load)


def _loaded_dof(load: Load, axis: str) -> str:
    if load.kind in FLOW_LOADS:
        return "potential"
    return ("r" if load.kind == "moment" else "u") + axis


def _on_one_member(dof_map: DofMap, load: Load, points: Spans) -> Operators:
    if len(section := sections_after(dof_map.mesh, points)) > 1:
        raise InputError("several members meet there; name one with 'group' or 'element'")
    return _on_members(dof_map, load, section)


def _concentrated(place: Place, load: Load, master: Array) -> Operators:
    """On nodes, or at one point between them. A load between the nodes of a removed element goes with it."""
    dof_map = place.dof_map
    if load.axes == "local":
        if not (place.is_one_position and place.all_spans):
            raise InputError("local axes need one point of one member")
        return _on_one_member(dof_map, load, place.crossings)
    if not place.at.node and place.is_one_position:
        points = material_points(place, rotates=load.kind == "moment")
        if len(points.nodes):
            return _on_nodes(dof_map, load, points.nodes, master)
        if points.members:
            return _on_one_member(dof_map, load, points.members)
        if points.cells:
            return _inside_element(dof_map, load, points.cells)
        if not len(place.numbered_nodes):
            return ()
    return _on_nodes(dof_map, load, place.deck_nodes(), master)


def _on_nodes(dof_map: DofMap, load: Load, nodes: Array, master: Array) -> Operators:
    dofs = {axis: dof_map.dof(_loaded_dof(load, axis)) for axis in load.components}
    if len(nodes) > 1 and not load.share:
        masters = master[nodes[:, None] * len(dof_map.dof_names) + np.array([*dofs.values()], dtype=int)]
        is_one_point = np.ptp(dof_map.mesh.nodes[nodes], axis=0).max() <= 2 * dof_map.mesh.tolerance
        if not (is_one_point and (masters == masters[0]).all()):
            raise InputError(
                f"selects {len(nodes)} nodes; say with 'share' whether the {load.kind} is for each or the total"
            )
        # These are one point, which a tie holds together.
        nodes = nodes[:1]
    share = 1 / len(nodes) if load.share == "total" else 1
    return [(axis, nodal_operator(dof_map, nodes, dof, share)) for axis, dof in dofs.items()]


def _inside_element(dof_map: DofMap, load: Load, hits: Hits) -> Operators:
    cell = hits.cell[:1]
    [(block, _)] = dof_map.continua_in(cell)
    if load.kind == "moment" and "rz" not in block.dof_names:
        raise InputError("a moment needs a beam, a frame or a shell to act on")
    local = hits.local[:1, None, : block.dimension]
    point = block.positions(dof_map.row_of[cell], local)[0]
    no_tangents = np.zeros((1, 0, block.dimension))
    patch = LoadPatch(block.cell_block, cell, local, np.ones((1, 1)), no_tangents, point, point, np.zeros(1, bool))
    return _on_patches(dof_map, load, [patch])


def _on_cross_section(place: Place, load: Load) -> Operators:
    """On a line, a traction or a pressure acts on a cross-section."""
    dof_map = place.dof_map
    mesh = place.mesh
    if not place.is_one_position or len(section := sections_after(mesh, place.crossings)) > 1:
        _refuse_shape(place, load, "a single point")
    if load.pressure is None or not section:
        return _on_members(dof_map, load, section)
    node = section.end_node(mesh)
    if section.start[0] not in (0, 1) or np.sum(end_nodes(mesh)[dof_map.is_active] == node) > 1:
        raise InputError(_INNER_PRESSURE)
    dof_map.dof("ux")
    block = dof_map.member_at(section.cells[0])
    return [
        ("-n" if section.start[0] else "n", member_operator(block, dof_map.row_of[section.cells], section, 0, True))
    ]


def _distributed(place: Place, load: Load) -> Operators:
    dof_map = place.dof_map
    kind = load.kind
    is_on_surface = kind in ("traction", "pressure")
    along_members = not is_on_surface and place.all_spans.are_segments.any()
    if along_members:
        yield from _on_members(dof_map, load, place.segments)
    elif not place.names_continuum:
        if is_on_surface:
            raise InputError(f"a {kind} acts on plane elements, solids or shells; on members give a 'distributed' load")
        _refuse_shape(place, load, "a length")
    elif load.axes == "local":
        raise InputError("local axes are those of members; on an edge give a 'pressure'")
    if kind == "distributed":
        edges = bare_edges(place) if load.axes == "global" else []
        refuse_overlaps(place, edges)
        yield from _on_patches(dof_map, load, edges)
    elif dof_map.shells:
        if not along_members or place.holds_volume:
            yield from _on_patches(dof_map, load, place.patches(2))
    elif not along_members or place.holds_volume:
        covered = place.patches(place.mesh.dimension - is_on_surface)
        if kind == "pressure" and not all(patch.is_boundary.all() for patch in covered):
            raise InputError(_INNER_PRESSURE)
        yield from _on_patches(dof_map, load, covered)


def _refuse_shape(place: Place, load: Load, shape: str) -> NoReturn:
    selected = place if load.at.is_box else "something else"
    raise InputError(f"a load given as '{load.kind}' acts on {shape}, but this selects {selected}")


def _on_members(dof_map: DofMap, load: Load, spans: Spans) -> Operators:
    for block, positions in dof_map.members_in(spans.cells):
        loaded = spans[positions]
        for axis in load.components:
            if (dof := _loaded_dof(load, axis)) not in block.dof_names:
                element = dof_map.element_text(loaded.cells[0])
                raise InputError(f"{element} is a {block.part.element}, which does not move in {dof}")
            rows = dof_map.row_of[loaded.cells]
            yield axis, member_operator(block, rows, loaded, DOFS.index(dof), load.axes == "local")


def _on_patches(dof_map: DofMap, load: Load, covered: list[LoadPatch]) -> Operators:
    for patch in covered:
        for block, positions in dof_map.continua_in(patch.cells):
            pieces = block.load_patch(patch[positions])
            for axis in load.components:
                direction = None if axis == "n" else block.dof_names.index(_loaded_dof(load, axis))
                rows = dof_map.row_of[pieces.cells]
                yield (
                    axis,
                    continuum_operator(block, rows, pieces, direction, load.kind in block.element.loads_by_section),
                )
