"""The distributed loads of diffusion elements: flows into the body per length, per area and per volume."""

from collections.abc import Iterator

import numpy as np

from sfer.core.arrays import gauss_rule
from sfer.core.errors import InputError
from sfer.fem.loads.operators import LoadOperator, continuum_operator
from sfer.fem.places.place import Place
from sfer.fem.places.spans import spans_at
from sfer.mesh.select.load_patches import LoadPatch
from sfer.mesh.sites import LOAD_ORDER


def flow_operators(place: Place, kind: str) -> Iterator[LoadOperator]:
    """The operators of a `line_source`, a `flux` or a `source`."""
    dof_map = place.dof_map
    mesh = place.mesh
    dimension = {"line_source": 1, "flux": mesh.dimension - 1, "source": mesh.dimension}[kind]
    if not dimension:
        raise InputError("a line has a unit area, so give the flow through its end as an 'inflow'")
    for patch in _on_listed_line(place) if mesh.dimension == 1 and not mesh.grid else place.patches(dimension):
        for block, positions in dof_map.continua_in(patch.cells):
            pieces = patch[positions]
            rows = dof_map.row_of[pieces.cells]
            measures = block.element.weights(block.mapped_points(mesh.nodes[None, None], rows, pieces.local))
            if kind in block.element.loads_by_section and np.max(measures) <= mesh.tolerance:
                raise InputError("the axis has no area; give a well on it as a 'line_source' or an 'inflow'")
            yield continuum_operator(block, rows, pieces, 0, kind in block.element.loads_by_section)


def _on_listed_line(place: Place) -> list[LoadPatch]:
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
    return [LoadPatch(mesh.blocks[0], spans.cells, local, extents * weights, tangents, *bounds, is_boundary)]
