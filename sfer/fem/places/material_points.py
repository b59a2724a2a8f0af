"""The material points at one position of a mesh: those that a force there acts on and a displacement is read at."""

from dataclasses import dataclass

import numpy as np

from sfer.core.arrays import Array, distinct_points
from sfer.core.errors import InputError
from sfer.fem.places.place import AMBIGUITY_HINT, Place
from sfer.fem.places.spans import Spans, bonded_members, end_nodes
from sfer.mesh.geometry.point_location import Hits
from sfer.mesh.mesh import Mesh


@dataclass(frozen=True)
class MaterialPoints:
    """Points of `members` and of continuum `cells`, each with the node that it lies at, or -1."""

    members: Spans
    member_nodes: Array
    cells: Hits
    cell_nodes: Array

    @property
    def nodes(self) -> Array:
        return np.setdiff1d(np.append(self.member_nodes, self.cell_nodes), -1)

    def where(self, members: Array, cells: Array) -> "MaterialPoints":
        return MaterialPoints(
            self.members[members], self.member_nodes[members], self.cells[cells], self.cell_nodes[cells]
        )


def material_points(place: Place, rotates: bool = False) -> MaterialPoints:
    """The material points of a place that is one position. If the point `rotates`, beams and frames take precedence.

    A node of the deck's mesh takes precedence over elements that only pass it. Bodies that overlap there without being
    joined are ambiguous.
    """
    dof_map = place.dof_map
    mesh = place.mesh
    hits = place.cell_points()
    points = MaterialPoints(place.crossings, place.nodes_of(place.crossings), hits, nodes_at(mesh, hits))
    bends = place.has_dof(points.members, "rz")
    if rotates and bends.any():
        points = points.where(bends, np.zeros(len(hits), dtype=bool))
    deck_nodes = points.nodes if mesh.grid else points.nodes[points.nodes < len(dof_map.base_mesh.nodes)]
    if len(deck_nodes):
        at_nodes = [np.isin(nodes, deck_nodes) for nodes in (points.member_nodes, points.cell_nodes)]
        for cell in np.append(points.members.cells, points.cells.cell)[~np.concatenate(at_nodes)][:1]:
            place.warn(
                "unjoined_element",
                f"a load or a response takes {dof_map.node_text(deck_nodes[0])}, and not element "
                f"{mesh.cell_ids[cell]}, which passes there without being joined to it; {AMBIGUITY_HINT}",
            )
        return points.where(*at_nodes)
    bodies = _bodies(mesh, points)
    if len(bodies) > 1:
        first, second = mesh.cell_ids[bodies[:2]]
        raise InputError(f"elements {first} and {second} meet there without being joined; {AMBIGUITY_HINT}")
    for node in place.numbered_nodes[:1] if bodies else ():
        if not dof_map.is_connected[node]:
            place.warn(
                "node_without_elements",
                f"a state leaves {dof_map.node_text(node)} without elements, so a load or a response there takes "
                f"element {mesh.cell_ids[bodies[0]]}, which passes the node; {AMBIGUITY_HINT}",
            )
    return points


def uppermost(mesh: Mesh, cells: Array) -> int:
    """The position of the element that a point on their common border belongs to: the highest in z, then y, then x."""
    return int(distinct_points(mesh.centroids[cells, ::-1])[1].argmax())


def nodes_at(mesh: Mesh, hits: Hits) -> Array:
    """The node at which each hit lies, or -1."""
    nodes = np.full(len(hits), -1)
    for block, rows in mesh.by_block(hits.cell):
        connectivity = block.connectivity(hits.cell[rows])
        points = block.shape.values(hits.local[rows, : block.shape.dimension])[:, None] @ mesh.nodes[connectivity]
        row, local_node = np.nonzero((np.abs(mesh.nodes[connectivity] - points) <= mesh.tolerance).all(axis=2))
        nodes[rows[row]] = connectivity[row, local_node]
    return nodes


def _bodies(mesh: Mesh, points: MaterialPoints) -> list[int]:
    """One element of each body: a set of elements that move together at the point.

    In a conforming mesh, two elements that hold the same point and share a node are one body. A member that is not
    bonded to them is a body by itself, and gets a negative key.
    """
    keyed = [({*mesh.node_rows(np.array([cell]))[0][0]}, cell) for cell in points.cells.cell]
    for cell in points.members.cells:
        is_bonded = points.cells and bonded_members(mesh)[cell]
        keyed.append(({*end_nodes(mesh)[cell]} if is_bonded else {-1 - mesh.original_cells[cell]}, cell))
    bodies: list[tuple[set[int], int]] = []
    for keys, cell in keyed:
        joined = keys.union(*(others for others, _ in bodies if others & keys))
        bodies = [*(body for body in bodies if not body[0] & keys), (joined, cell)]
    return [cell for _, cell in bodies]
