"""Checks: a margin g that is taken at every section or stress point of a place, of which the least governs."""

from collections.abc import Iterator, Sequence, Set
from dataclasses import replace
from functools import partial

import numpy as np

from sfer.core.arrays import point_text, rounding_error
from sfer.core.errors import InputError, within
from sfer.expressions import Expression, symbol
from sfer.expressions.branches import decided_parts
from sfer.expressions.scope import AGE
from sfer.fem.coefficients import EvaluationPoints
from sfer.fem.elements.base import ElementBlock
from sfer.fem.elements.merge_parts import syntax_key
from sfer.fem.elements.shells import RESULTANTS
from sfer.fem.outputs.exit_gradient import exit_gradient, exit_points
from sfer.fem.outputs.member_sections import MemberSections, distinct_sections
from sfer.fem.outputs.point_outputs import PointOutputs, PointSet
from sfer.fem.outputs.probes import ProbeQuantity
from sfer.fem.outputs.responses import OutputBuilder
from sfer.fem.outputs.selection import PointSelection
from sfer.fem.outputs.settings import FORCES, GRADIENTS, STRAINS, STRESSES, Check, local_outputs
from sfer.fem.outputs.singular_resultants import watch_singular_points
from sfer.fem.outputs.variations import cell_domain
from sfer.fem.places.place import Place
from sfer.fem.resolution.ages import at_extreme_ages
from sfer.fem.resolution.variation import (
    COORDINATES,
    JUMP_OFFSET,
    Variation,
    breakpoints,
    local_extrema,
    moves_sharply,
    stations,
)
from sfer.mesh.box import AXES

_INWARDS = 1e-8
"""A property is read this share of the way towards its element's centre, so that each side of a jump has its own."""


class PlacedCheck:
    """A check on one structure. `expression` is the least g of all its `point_sets`."""

    def __init__(self, builder: OutputBuilder, name: str, check: Check) -> None:
        dof_map = builder.analyses.dof_map
        self._name = name
        self._check = check
        self._coefficients = coefficients = dof_map.context.coefficients
        axes = set(AXES[: dof_map.mesh.dimension])
        random_in_space = {*coefficients.fields, *coefficients.copies}
        results = local_outputs(has_shells=bool(dof_map.shells))
        self._property_names = check.local_names.difference(results).union(check.shadowed)
        inputs = check.g.names & {*axes, *self._property_names, *random_in_space}
        properties = [_properties(block).get(name) for block in dof_map.blocks for name in inputs]
        read = inputs.union(*(value.names for value in properties if value))
        with within("over"):
            selection = PointSelection(builder.analyses, Place(dof_map, check.at), "max")
            self.point_sets = self._select(selection, read, bool(read & axes))
            outputs = builder.outputs(self.point_sets)
        with within("g"):
            wanted = (name for name in results if name in check.local_names)
            local = {name: _output(outputs, name) for name in wanted}
            for name in sorted(inputs):
                local[name] = outputs.probe(partial(self._input, name))
                outputs.probes.input_names[local[name].name] = name
            scalars = coefficients.typical.keys() - coefficients.copies.keys() - local.keys()
            parts = {part: outputs.probe(partial(self._value, part)) for part in decided_parts(check.g, AXES, scalars)}
        margin = check.g.replace({**local, **parts})
        watch_singular_points(outputs, margin)
        self.expression = builder.least(outputs, margin)

    def _select(self, selection: PointSelection, read: Set[str], reads_coordinates: bool) -> list[PointSet]:
        """Members that only touch a place in continuum elements count if g reads a section force."""
        reads_fields = not read.isdisjoint(self._coefficients.fields)
        reads_copies = not read.isdisjoint(self._coefficients.copies)
        by_element = (reads_fields or reads_copies) and not selection.dof_map.blocks[0].reads_at_points
        if "exit_gradient" in self._check.local_names and selection.dof_map.has_potential:
            points: Sequence[PointSet] = exit_points(selection, self._check.depth, by_element)
        else:
            points = selection.for_recovery(by_element)
        reads_strains = not self._check.local_names.isdisjoint(STRAINS)
        members = selection.for_force("", reads_fields or reads_coordinates or reads_strains, reads_coordinates)
        names = self._check.local_names
        if selection.dof_map.shells and points:
            if members and selection.place.segments and not names.isdisjoint(RESULTANTS):
                name = min(names.intersection(RESULTANTS))
                raise InputError(f"holds members, and the '{name}' of shells is no force of theirs; name a group")
            names = names.difference(RESULTANTS)
        if points and not selection.place.segments and names.isdisjoint(FORCES):
            members = []
        if not names.isdisjoint(STRESSES):
            points = [each.on_faces(None) for each in points]
        if not (points or members):
            raise InputError("holds no element, or only some that the state removes")
        return [*points, *(self._with_critical_sections(sections, selection.place) for sections in members)]

    def _g_in(self, block: ElementBlock) -> Expression:
        """g with the block's properties written out."""
        return self._check.g.replace({**self._check.shadowed, **_properties(block)})

    def _with_critical_sections(self, sections: MemberSections, place: Place) -> MemberSections:
        """Add sections on both sides of the jumps of g, where it curves sharply, and at its extrema."""
        g = self._g_in(sections.block)
        if COORDINATES.isdisjoint(g.names):
            return sections
        gap_rows, start, end, gaps = sections.gaps()
        typicals = at_extreme_ages(g, self._coefficients.typical, self._coefficients.ages)
        is_sharp = np.any([moves_sharply(g, typical, gaps.patches) for typical in typicals], axis=0)
        kind = "a random place" + ", or one that moves with age" * bool(self._coefficients.ages and AGE in g.names)
        for corners in gaps.patches.corners[is_sharp][:1]:
            place.warn(
                "check_at_random_place",
                f"a check changes sharply at {kind}, near {point_text(corners.mean(axis=0))}. "
                "It is read at fixed sections only, so β may be too high by more than η_β",
            )
        rows = [sections.rows]
        along = [sections.along]
        for variation in gaps.variations("", g, self._coefficients):
            jumps = breakpoints(variation.expression, gaps.patches)
            divisions = stations(variation)
            smooth = ~np.isin(divisions[0] + divisions[1], jumps[0] + jumps[1])
            wanted = [(*jumps, -JUMP_OFFSET), (*jumps, JUMP_OFFSET), (divisions[0][smooth], divisions[1][smooth], 0.0)]
            for gap, shares, offset in [*wanted, (*local_extrema(variation, *divisions), 0.0)]:
                positions = start[gap] + (end - start)[gap] * shares + offset
                inside = (positions > start[gap]) & (positions < end[gap])
                rows.append(gap_rows[gap[inside]])
                along.append(positions[inside])
        if sum(map(len, rows)) == len(sections.rows):
            return sections
        chosen = distinct_sections(np.concatenate(rows), np.concatenate(along))
        return MemberSections(sections.analyses, sections.block, *chosen)

    def _input(self, name: str, point_set: PointSet) -> ProbeQuantity:
        """A property, a coordinate, a field or a `per` variable at each of the points."""
        if name not in self._property_names:
            return self._value(symbol(name), point_set)
        dof_map = point_set.analyses.dof_map
        part = dof_map.part_of[point_set.cells[0]]
        of_part = _properties(point_set.block).get(name)
        of_deck = self._check.shadowed.get(name)
        if of_part and of_deck:
            stated = self._coefficients.deck_expressions(of_part, dof_map.mesh.original_cells[point_set.cells])
            if set(map(syntax_key, stated)) != {syntax_key(of_deck)}:
                raise InputError(f"'{name}' could be the deck's or the property of part {part}; rename the deck's")
        if not (value := of_part or of_deck):
            raise InputError(f"part {part} has no '{name}'")
        points = point_set.evaluation_points
        inwards = dof_map.mesh.centroids[point_set.cells] - points.points
        inside = points.points + _INWARDS * inwards + rounding_error(points.points) * np.sign(inwards)
        return self._value(value, point_set, replace(points, points=inside))

    def _value(self, value: Expression, point_set: PointSet, points: EvaluationPoints | None = None) -> ProbeQuantity:
        values = self._coefficients.add([value], points or point_set.evaluation_points)
        return lambda cache: cache[values][..., 0]

    def variations(self) -> Iterator[Variation]:
        """The variations of g between its sections or nodes, and of the trends of the fields that it reads."""
        coefficients = self._coefficients
        for points in self.point_sets:
            g = self._g_in(points.block)
            if not COORDINATES.isdisjoint(g.names):
                for domain in points.domains_between():
                    yield from domain.variations(f"performance.{self._name}", g, coefficients)
            if any(use.trends for use in coefficients.fields.values()):
                cells = cell_domain(points.block, np.unique(points.rows))
                yield from cells.trend_variations(self._check.g, coefficients)


def _properties(block: ElementBlock) -> dict[str, Expression]:
    """Return a block's properties by their names in a check.

    `I` stands for both second moments, and `Mp` for both plastic moments. A section in space has no one `I`.
    """
    properties = dict(block.properties)
    for path, value in block.properties.items():
        if path.startswith("properties.") or path == "material.yield":
            properties[path.partition(".")[2]] = value
        elif path in ("I", "Mp"):
            properties = dict.fromkeys((f"{path}y", f"{path}z"), value) | properties
    if block.part.section and "rx" in block.dof_names:
        del properties["I"]
    return properties


def _output(outputs: PointOutputs, name: str) -> Expression:
    """The local value of this name, which all the elements must have."""
    is_of_shells = name in RESULTANTS and all("resultant" in each.block.element.outputs for each in outputs.point_sets)
    if name in FORCES or is_of_shells:
        return outputs.force(name)
    if name in STRAINS:
        return outputs.strain(STRAINS[name])
    kind = "stress" if name in STRESSES else "gradient" if name in GRADIENTS else name
    for points in outputs.point_sets:
        if kind not in points.block.element.outputs:
            raise InputError(f"{points.block.element.noun} has no '{name}'")
    if name in STRESSES:
        return outputs.stress(name)
    if name == "exit_gradient":
        return exit_gradient(outputs)
    return outputs.gradient(GRADIENTS[name]) if name in GRADIENTS else outputs.potential()
