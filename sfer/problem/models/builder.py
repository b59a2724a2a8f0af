"""Builds the finite element model of a deck on the mesh of any level."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from sfer.core.arrays import Array
from sfer.core.errors import Faults, InputError, ModelError, within
from sfer.deck import Deck
from sfer.expressions.scope import AGE
from sfer.fem.cache import Inputs
from sfer.fem.coefficients import FieldUse
from sfer.fem.model import FiniteElementModel
from sfer.fem.model_definition import ModelDefinition, StateDefinition
from sfer.fem.outputs.point_readings import PointReading
from sfer.mesh.box import Box
from sfer.mesh.mesh import Mesh
from sfer.mesh.select.entities import bounding_box, cells_at
from sfer.mesh.select.settings import At
from sfer.mesh.sites import Sites
from sfer.probability.marginal import Marginal
from sfer.problem.base_mesh import BaseMesh, deck_mesh
from sfer.problem.field_slopes import why_without_slope
from sfer.problem.level import Level
from sfer.problem.timeline import step_ages
from sfer.random.fields.definition import FieldDefinition

_DEVIATIONS_IN_A_LIFE = 3
"""An analysis allows for the modes and mechanisms that govern within about so many standard deviations of the means.
The ages of a life are spread over that range, so that it allows for those of every age."""


def field_regions(deck: Deck, domain: Mesh | Box | None) -> dict[str, Box | None]:
    """Resolve each field's `at` to a box within the `domain`. A field without `at` has None."""
    regions: dict[str, Box | None] = dict.fromkeys(deck.fields)
    with Faults() as faults:
        for name, field in deck.fields.items():
            with faults.at("fields", name, "at"):
                if field.at and domain:
                    regions[name] = (
                        bounding_box(domain, field.at) if isinstance(domain, Mesh) else field.at.within(domain)
                    )
    return regions


def _typical_value(marginal: Marginal, offsets: Array) -> Array:
    """The mean, or without one the median, moved by about so many standard deviations."""
    return marginal.typical() + (marginal.from_gaussian(offsets) - marginal.from_gaussian(0 * offsets))


class ModelBuilder:
    """Holds what the models of all levels share.

    `copies` gives, for each `per` variable, the copy that each member reads.
    """

    def __init__(self, deck: Deck) -> None:
        assert deck.structure is not None
        self._deck = deck
        self._marginals = {name: variable.marginal({}) for name, variable in deck.variables.items()}
        with within("model", "mesh"):
            means = {name: _typical_value(marginal, np.zeros(1)).item() for name, marginal in self._marginals.items()}
            self._mesh = deck_mesh(deck, means)
        self.regions = field_regions(deck, self._mesh)
        self.copies: dict[str, Array] = {}
        readings: dict[int, PointReading] = {}
        with Faults() as faults:
            for name, variable in deck.per_member_variables.items():
                with faults.at("variables", name, "per"):
                    self.copies[name] = self._copy_numbers(At.model_construct(group=variable.per))
            for index, reading in enumerate(deck.observed):
                if reading.at:
                    with faults.at("observed", index, "at"):
                        readings[index] = PointReading.at(reading.of, reading.at, self._mesh)
        states: dict[str | None, StateDefinition] = {None: StateDefinition(deck.structure)}
        states |= {name: StateDefinition(deck.models[name], state.remove) for name, state in deck.states.items()}
        checks = {name: replace(check, at=self._resolve_all(check.at)) for name, check in deck.checks.items()}
        uses = {
            name: FieldUse(
                self.regions[name],
                field.discretisation.method == "nodal_forces",
                field.trends,
                why_without_slope(field),
            )
            for name, field in deck.fields.items()
        }
        # The offsets differ, so that two variables that are alike do not cancel.
        offsets = np.linspace(1, 1.5, len(self._marginals))[:, None]
        raised = {
            name: marginal.from_gaussian(z).item()
            for (name, marginal), z in zip(self._marginals.items(), offsets, strict=True)
        }
        raised |= {AGE: deck.service.life} if deck.service else {}
        self.definition = ModelDefinition(
            states,
            deck.probes,
            checks,
            self._mesh,
            self._typical_inputs,
            uses,
            self.copies,
            deck.processes,
            raised,
            readings,
            tuple(step_ages(deck).tolist()) if deck.service else (),
        )
        self.base_mesh = BaseMesh(deck, self.definition)

    def model(self, level: Level) -> FiniteElementModel:
        return self._build(self.definition, level, self._deck.service.life if self._deck.service else None)

    def refuse_faults_at(self, age: float, level: Level) -> None:
        """A model is checked at the end of the life as it is built. This makes the same checks at another age."""
        self._build(replace(self.definition, typical=partial(self._typical_inputs, age=age)), level, age)

    def _build(self, definition: ModelDefinition, level: Level, age: float | None) -> FiniteElementModel:
        mesh = level.mesh.build(self.base_mesh)
        try:
            return FiniteElementModel(definition, mesh, level.time_halvings, level.triangulation)
        except ModelError as error:
            if age is None:
                raise
            raise ModelError(f"at the age {age:g}, {error}") from None

    def _resolve_all(self, at: At) -> At:
        """`all` is every element, unless a group has that name."""
        is_all = at.group == ("all",) and "all" not in map(str.lower, self._mesh.groups)
        return at.model_copy(update={"group": None}) if is_all else at

    def _copy_numbers(self, at: At) -> Array:
        """Number the members at a place. The other members get -1."""
        mesh = self._mesh
        if mesh.is_generated:
            raise InputError("a generated mesh has no members; list 'nodes' and 'elements', or use a field")
        try:
            members = np.unique(mesh.original_cells[cells_at(mesh, self._resolve_all(at))])
        except InputError as error:
            raise InputError(error.faults[0].message) from None
        # The facets of a quadratic shell element have it as their parent.
        elements = (mesh.original or mesh).parents
        copies = np.full(len(elements), -1)
        copies[members] = np.unique(elements[members], return_inverse=True)[1]
        return copies

    def _typical_inputs(self, sites: Mapping[str, Sites], z: float, is_scattered: bool, age: float = 0) -> Inputs:
        """Inputs `z` standard deviations from their means or, if scattered, a seeded random multiple of that.

        Unless an `age` is given, they are at the end of any service life, and at earlier ages as z rises.
        """
        deck = self._deck
        draw = np.random.default_rng(0).standard_normal if is_scattered else np.ones
        counts = {name: numbers.max() + 1 for name, numbers in self.copies.items()}
        marginals = dict(self._marginals)
        for name, field_sites in sites.items():
            definition = FieldDefinition(name, deck.fields[name], self.regions[name] or field_sites.box)
            marginals[name] = definition.marginal(field_sites.points)
            counts[name] = len(field_sites)
        inputs = {name: _typical_value(marginal, z * draw(counts.get(name, 1))) for name, marginal in marginals.items()}
        inputs |= {name: z * draw(2 * process.terms) for name, process in deck.processes.items()}
        if service := deck.service:
            younger = service.life * (1 - z / _DEVIATIONS_IN_A_LIFE)
            inputs[AGE] = np.array([age or np.clip(younger, min(service.step, service.life / 2), service.life)])
        return {name: values[None] for name, values in inputs.items()}
