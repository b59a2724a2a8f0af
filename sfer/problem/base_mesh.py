"""The base mesh: the deck's own displacement mesh, with what every refinement of it must respect."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from sfer.core.arrays import Array
from sfer.deck import Deck
from sfer.expressions import Expression
from sfer.fem.model import FiniteElementModel
from sfer.fem.model_definition import ModelDefinition
from sfer.fem.resolution.discontinuities import (
    Discontinuities,
    find_discontinuities,
    jumps_at_random_times,
    model_expressions,
)
from sfer.fem.resolution.variation import stations
from sfer.mesh.box import AXES, Box
from sfer.mesh.mesh import Mesh
from sfer.mesh.refine.members import well_spaced
from sfer.mesh.select.entities import nodes_within
from sfer.mesh.select.settings import At

_REMEMBERED_MESHES = 3
"""The present level, the one that resolves the model, and the next."""


def deck_mesh(deck: Deck, means: Mapping[str, float], size: float | None = None) -> Mesh:
    """The deck's mesh, with the variables at these values. Polygons may be given another `size` than the deck's."""
    assert deck.structure is not None
    settings = deck.structure.mesh
    has_shells = any(model.has_shells for model in (deck.structure, *deck.models.values()))
    if not settings.polygons:
        return settings.build(means, has_shells=has_shells)
    corners = np.array([point for points in settings.polygons.values() for point in points] or [[0.0, 0.0]])
    places = list(_named_places(deck, Box(corners.min(axis=0), corners.max(axis=0))))
    return settings.model_copy(update={"size": size or settings.size}).build(means, places, has_shells)


def _named_places(deck: Deck, box: Box) -> Iterator[At]:
    """The places that the deck names in any state, and the lines in them along which an expression jumps."""
    assert deck.structure is not None
    uses: list[tuple[At, list[Expression]]] = [(response.place, []) for response in deck.probes.values()]
    uses += [(check.at, [check.g]) for check in deck.checks.values()]
    for model in (deck.structure, *deck.models.values()):
        uses += [(part.place, list(part.properties.values())) for part in model.parts]
        uses += [(load.at, list(load.components.values())) for load in model.loads]
        uses += [(support.at, [value for _, value in support.continuous_values]) for support in model.supports]
        uses += [(at, []) for at in model.constrained_places[len(model.supports) :]]
        uses += [(at, []) for at in model.wet_places]
    uses += [(At.model_construct(), [getattr(field, key) for key in field.varying]) for field in deck.fields.values()]
    for place, expressions in uses:
        yield place
        for axis, jumps in zip(AXES, find_discontinuities([], box, expressions).all, strict=False):
            ends = getattr(place, axis) or (-np.inf, np.inf)
            yield from (place.model_copy(update={axis: (jump,)}) for jump in jumps if ends[0] < jump < ends[-1])


class BaseMesh:
    """Unless it `refines_locally`, the model needs cells that are all refined alike."""

    def __init__(self, deck: Deck, definition: ModelDefinition) -> None:
        self.mesh = definition.base_mesh
        self._deck = deck
        self._definition = definition
        self._models = [state.settings for state in definition.states.values()]
        self.refines_locally = all(model.refines_locally for model in self._models)
        self._remembered: dict[Hashable, Mesh] = {}

    def remembered(self, key: Hashable, build: Callable[[], Mesh]) -> Mesh:
        """The mesh under this key, built only if it is not among the last few. Each bisection builds on the last."""
        mesh = self._remembered.get(key) or build()
        others = [item for item in self._remembered.items() if item[0] != key]
        self._remembered = dict([*others, (key, mesh)][-_REMEMBERED_MESHES:])
        return mesh

    @cached_property
    def discontinuities(self) -> Discontinuities:
        """Where the properties, the loads, the fields' trends and the checks jump."""
        definition = self._definition
        others = [trend for use in definition.fields.values() for trend in use.trends.values()]
        # A check along members has sections at its jumps, and needs no mesh line there.
        if self.mesh.dimension > 1:
            others += [check.g for check in definition.checks.values()]
        in_space = find_discontinuities(self._models, self.mesh.box, others, has_age=self._deck.service is not None)
        in_time = jumps_at_random_times(self._models, self.mesh.box, definition.raised)
        return replace(in_space, random=[*in_space.random, *in_time])

    @cached_property
    def landmarks(self) -> list[Array]:
        """For each axis, the coordinates that the deck names, where a grid should have its lines."""
        deck = self._deck
        supports = [support for model in self._models for support in model.supports]
        loads = [load for model in self._models for load in model.loads]
        places = [
            *(place for model in self._models for place in model.constrained_places),
            *(load.at for load in loads),
            *(response.place for response in deck.probes.values()),
            *(check.at for check in deck.checks.values()),
            *(field.at for field in deck.fields.values() if field.at),
        ]
        # What is given node by node stays at the nodes of the base mesh.
        nodal = [support.at for support in supports if support.spring] + [load.at for load in loads if load.share]
        nodal += [mass.at for model in self._models for mass in model.masses if mass.share]
        nodal += [response.place for response in deck.probes.values() if response.reduce in ("mean", "sum")]
        nodes = np.vstack([self.mesh.nodes[:0], *(self.mesh.nodes[nodes_within(self.mesh, at)] for at in nodal)])
        return [
            np.unique([*jumps, *coordinates, *(value for place in places for value in getattr(place, axis) or ())])
            for axis, jumps, coordinates in zip(AXES, self.discontinuities.all, nodes.T, strict=False)
        ]

    @cached_property
    def cuts(self) -> tuple[Array, Array]:
        """The cells of a listed mesh of lines, and the places along them, at which it must be divided.

        The first subdivision cuts there, so that the properties and the loads are resolved.
        """
        cells = [np.zeros(0, int)]
        along = [np.zeros(0)]
        if (self.mesh.cell_dimensions == 1).all() and self._may_vary:
            for variation in FiniteElementModel(self._definition, self.mesh).variations:
                if variation.members and variation.rough.any():
                    owners, start, end = variation.members
                    rows, shares = stations(variation)
                    cells.append(owners[rows])
                    along.append(start[rows] + (end - start)[rows] * shares)
        return well_spaced(np.concatenate(cells), np.concatenate(along))

    @property
    def _may_vary(self) -> bool:
        spatial = {*AXES, *(name for name, use in self._definition.fields.items() if use.trends)}
        return any(value.names & spatial for model in self._models for *_, value in model_expressions(model))
