"""How many sections each element of a member gets where the largest value along it is looked for.

A peak between two sections is missed by the square of their spacing over the span. So the sections are counted for
each span, which may be much shorter than the member that the mesh lists.
"""

import numpy as np
from scipy.sparse import coo_array

from sfer.core.arrays import Array
from sfer.fem.elements.members import MemberBlock
from sfer.fem.places.place import Place
from sfer.fem.places.spans import end_nodes
from sfer.fem.structure import Structure

_SECTIONS_PER_MEMBER = 60
"""Between these sections a uniform load q adds at most qL²/28800 to the moment."""
_MIN_SHARE_ON_A_LINE = 0.2
"""On a generated line each half counts as a member, and each element as at least this share of one. So does an element
on a bed, where the forces vary in waves that may be much shorter than the member."""
_MOST_SHARES_UNDER_VEHICLES = 8
"""Under vehicles those shares of a line add up to no more, since the work grows as sections times elements."""
_LEAST_SPANS_UNDER_VEHICLES = 3
"""Fewer spans share the sections of so many, which cost little. An envelope's peak is seldom at a simple fraction."""
_MOST_SPANS = 40
"""Up to so many spans of one member count as a member each. More, as of a rail on sleepers, share their sections."""
_MIN_SHARE_OF_A_SPAN = 2 / _SECTIONS_PER_MEMBER
"""Every span keeps a section at its middle."""


def sections_per_element(structure: Structure, block: MemberBlock) -> Array:
    """[rows of the block], not yet rounded."""
    shares = _shares(structure, block)
    blocks = structure.dof_map.members
    if structure.loading.vehicles and len(blocks) < _LEAST_SPANS_UNDER_VEHICLES:
        spans = sum(_shares(structure, each).sum() for each in blocks)
        shares = shares * max(1, _LEAST_SPANS_UNDER_VEHICLES / spans)
    return _SECTIONS_PER_MEMBER * shares


def _shares(structure: Structure, block: MemberBlock) -> Array:
    """Each element's share of the sections of one span."""
    mesh = block.context.mesh
    shares = np.diff(block.shares)[:, 0]
    if mesh.grid:
        lengths = np.subtract(*mesh.bounds[::-1])[block.cells, 0]
        least = _MIN_SHARE_ON_A_LINE
        if structure.loading.vehicles:
            least = min(least, _MOST_SHARES_UNDER_VEHICLES / mesh.size)
        shares = np.maximum(2 * lengths / mesh.box.extent[0], least)
    for bed in (bed for bed in structure.beds if bed.block is block):
        shares[bed.rows] = np.maximum(shares[bed.rows], _MIN_SHARE_ON_A_LINE)
    if block.element.bends and (mesh.grid or (shares < 1).any()):
        shares = np.maximum(shares, _shares_of_spans(structure, block))
    return shares


def _shares_of_spans(structure: Structure, block: MemberBlock) -> Array:
    """Each element's share of the length between the nearest two supports, springs, ties or ends of its member."""
    mesh = block.context.mesh
    cells = np.flatnonzero(mesh.cell_dimensions == 1)
    ends = end_nodes(mesh)[cells]
    members = np.zeros(len(cells), int) if mesh.grid else mesh.original_cells[cells]
    # A graph of the elements and the points at which one goes on into the next of its member.
    rows, sides = np.nonzero(~_is_held(structure, cells, ends))
    points = np.unique(members[rows] * len(mesh.nodes) + ends[rows, sides], return_inverse=True)[1]
    size = len(cells) + len(points)
    graph = coo_array((np.ones(len(rows)), (rows, len(cells) + points)), (size, size))
    from scipy.sparse.csgraph import connected_components

    spans = connected_components(graph, directed=False)[1][: len(cells)]
    counts = np.bincount(members[np.unique(spans, return_index=True)[1]])[members]
    lengths = np.linalg.norm(mesh.nodes[ends[:, 1]] - mesh.nodes[ends[:, 0]], axis=1)
    shares = lengths / np.bincount(spans, lengths)[spans] * np.clip(_MOST_SPANS / counts, _MIN_SHARE_OF_A_SPAN, 1)
    return shares[np.searchsorted(cells, block.cells)]


def _is_held(structure: Structure, cells: Array, ends: Array) -> Array:
    """[cells, 2]. A support along the length of a member, such as one against sideways motion, makes no spans in it."""
    supports = structure.supports
    dof_map = structure.dof_map
    at_dofs = (supports.is_restrained & ~supports.is_distributed) | supports.is_elastic | supports.is_tied
    is_held = at_dofs[: dof_map.has_element.size].reshape(len(dof_map.mesh.nodes), -1).any(axis=1)[ends]
    for support in structure.settings.supports if supports.is_distributed.any() else ():
        if support.at.node is None and (support.fix or support.prescribed):
            place = Place(dof_map, support.at)
            is_across = ~np.isin(cells, place.segments.cells)
            is_held |= np.isin(ends, place.constrained_nodes(at_least=1)) & is_across[:, None]
    return is_held
