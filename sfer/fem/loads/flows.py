"""The distributed loads of diffusion elements: flows into the body per length, per area and per volume."""

from collections.abc import Iterator

import numpy as np

from sfer.core.arrays import gauss_rule
from sfer.core.errors import InputError
from sfer.fem.elements.continuum import ContinuumBlock
from sfer.fem.loads.operators import LoadOperator, continuum_operator
from sfer.fem.places.place import Place
from sfer.fem.places.spans import spans_at
from sfer.mesh.select.load_patches import LoadPatch
from sfer.mesh.sites import LOAD_ORDER


def flow_operators(place: Place, kind: str) -> Iterator[LoadOperator]:
    """The operators of a `line_source`, a `flux` or a `source`."""
    dof_map = place.dof_map
    dimension = {"line_source": 1, "flux": place.mesh.dimension - 1, "source": place.mesh.dimension}[kind]
    is_weighted = kind in dof_map.blocks[0].element.loads_by_section
    for block, patch in flow_patches(place, dimension, is_weighted):
        yield continuum_operator(block, dof_map.row_of[patch.cells], patch, 0, is_weighted)


def flow_patches(place: Place, dimension: int, is_weighted: bool) -> Iterator[tuple[ContinuumBlock, LoadPatch]]:
    """The pieces of this dimension that the place holds in each block. A side of a line is a point of unit area."""
    dof_map = place.dof_map
    mesh = place.mesh
    if not dimension:
        patches = [_cross_section(place)]
    elif mesh.dimension == 1 and not mesh.grid:
        patches = [_on_listed_line(place)]
    else:
        patches = place.patches(dimension)
    for patch in patches:
        for block, positions in dof_map.continua_in(patch.cells):
            pieces = patch[positions]
            points = block.mapped_points(mesh.nodes[None, None], dof_map.row_of[pieces.cells], pieces.local)
            if is_weighted and np.max(block.element.weights(points)) <= mesh.tolerance:
                raise InputError("the axis has no area; give a well on it as a 'line_source' or an 'inflow'")
            yield block, pieces


def _cross_section(place: Place) -> LoadPatch:
    if not place.is_one_position:
        raise InputError("on a line this acts at one point, and the place holds more")
    hits = place.cell_points()[:1]
    block = place.mesh.blocks[0]
    local = hits.local[:, None, :1]
    points = (block.shape.values(local) @ place.mesh.nodes[block.connectivity(hits.cell)])[:, 0]
    count = len(hits)
    return LoadPatch(
        block, hits.cell, local, np.ones((count, 1)), np.zeros((count, 0, 1)), points, points, np.zeros(count, bool)
    )


def _on_listed_line(place: Place) -> LoadPatch:
    mesh = place.mesh
    spans = spans_at(mesh, place.at)
    spans = spans[spans.are_segments]
    if not spans:
        raise InputError("this load acts on a length, and the place holds none")
    shares, weights = gauss_rule(LOAD_ORDER[1], 1)
    extents = (spans.end - spans.start)[:, None]
    local = (spans.start[:, None] + extents * shares.T)[..., None]
    ends = spans.ends(mesh)
    tangents = np.ones((len(spans), 1, 1))
    bounds = ends.min(axis=1), ends.max(axis=1)
    is_boundary = np.zeros(len(spans), dtype=bool)
    return LoadPatch(mesh.blocks[0], spans.cells, local, extents * weights, tangents, *bounds, is_boundary)
