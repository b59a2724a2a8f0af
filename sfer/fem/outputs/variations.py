"""Everything in a structure that varies in space or time, over the elements and time steps in which it is read."""

from collections.abc import Iterator

import numpy as np

from sfer.core.arrays import Array
from sfer.core.errors import Key
from sfer.expressions import Expression
from sfer.expressions.patches import Patches
from sfer.fem.elements.base import ElementBlock
from sfer.fem.loads.operators import LoadOperator
from sfer.fem.loads.temperature import HeatedPieces
from sfer.fem.places.spans import Spans
from sfer.fem.resolution.bed_length import bed_deflection
from sfer.fem.resolution.domains import Domain, box_domain, domains_between_nodes, line_domain, shape_domain
from sfer.fem.resolution.variation import COORDINATES, Variation
from sfer.fem.structure import Structure
from sfer.mesh.box import AXES
from sfer.mesh.mesh import Mesh


def structure_variations(structure: Structure, is_transient: bool) -> Iterator[Variation]:
    """The variations of the properties, loads, beds and prescribed values, and of the trends of the fields in those.

    Springs are not among them, because they stay at the nodes of the deck's own mesh.
    """
    dof_map = structure.dof_map
    coefficients = dof_map.context.coefficients
    spatial_names = COORDINATES | {name for name, use in coefficients.fields.items() if use.trends}

    def over(domain: Domain, key: Key, value: Expression, is_load: bool = True) -> Iterator[Variation]:
        yield from domain.variations(".".join(map(str, key)), value, coefficients, is_load)
        yield from domain.trend_variations(value, coefficients)

    for block in dof_map.blocks:
        for name, value in block.properties.items():
            if value.names & spatial_names:
                yield from over(cell_domain(block), (*block.key, name), value, is_load=False)
    for name, value in structure.settings.offsets.items():
        for block in dof_map.blocks if value.names & spatial_names else ():
            if block.element.bends or not block.element.is_member:
                yield from over(cell_domain(block), ("model", "imperfection", name), value)
    time_grid = structure.time_grid if is_transient else None
    for pieces, values, history in structure.loading.stated:
        key = values.ranges[0].key
        pattern = values.ranges[0].expression
        if pattern.names & spatial_names:
            domain = _load_domain(pieces, dof_map.mesh)
            if not (structure.settings.transient and "t" in pattern.names):
                yield from over(domain, key, pattern)
            elif time_grid:
                yield from over(domain.in_time(time_grid.intervals), key, pattern)
        if history and time_grid:
            yield from over(line_domain(time_grid.intervals), key, history.ranges[0].expression)
    for bed in structure.beds:
        domain = _load_domain(bed.operator, dof_map.mesh)
        if bed.relative_sizes is not None:
            yield bed_deflection(bed.key, domain, bed.relative_sizes)
        if bed.value.names & spatial_names:
            yield from over(domain, bed.key, bed.value)
    for prescribed in structure.supports.prescribed:
        stated = prescribed.values.ranges[0]
        if stated.expression.names & spatial_names:
            nodes = prescribed.dofs[structure.supports.is_distributed[prescribed.dofs]] // len(dof_map.dof_names)
            for domain in domains_between_nodes(dof_map.mesh, nodes):
                yield from over(domain, stated.key, stated.expression)


def cell_domain(block: ElementBlock, rows: Array | slice = slice(None)) -> Domain:
    """Some or all of the cells of a block."""
    mesh = block.context.mesh
    if block.cell_block.shape.dimension > 1:
        return shape_domain(mesh, block.cell_block.shape, block.nodes[rows])
    cells = block.cells[rows]
    return _span_domain(mesh, Spans(cells, np.zeros(len(cells)), np.ones(len(cells))))


def _span_domain(mesh: Mesh, spans: Spans) -> Domain:
    return line_domain(Patches(spans.ends(mesh), AXES[: mesh.dimension]), (spans.cells, spans.start, spans.end))


def _load_domain(operator: LoadOperator | HeatedPieces, mesh: Mesh) -> Domain:
    if operator.spans and operator.spans.are_segments.any():
        return _span_domain(mesh, operator.spans)
    pieces = operator.points.sites[np.arange(operator.shape[0]) * operator.shape[1]]
    return box_domain(mesh, pieces.low, pieces.high)
