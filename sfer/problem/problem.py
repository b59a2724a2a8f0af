"""What a deck means, whatever its meshes; and the meshes, as a `Level`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sfer.arrays import Array
from sfer.deck import Deck
from sfer.errors import Faults, InputError, within
from sfer.execution.journal import Journal
from sfer.external.inputs import Preparer
from sfer.external.solver import Solver
from sfer.fields.group import groups_of
from sfer.fields.law import Law
from sfer.fields.resolution import Resolution, starting_resolution
from sfer.mechanics.coefficients import FieldUse
from sfer.mechanics.model import Model
from sfer.mechanics.settings import Load, Support
from sfer.mesh.grid import Grid
from sfer.mesh.selection import AXES, Box
from sfer.mesh.sites import Sites
from sfer.problem.functions import Functions
from sfer.problem.resources import Resources
from sfer.problem.variables import Variables


@dataclass(frozen=True)
class Level:
    """One discretisation of a problem: the displacement mesh, if it has one, and each field's resolution."""

    grid: Grid | None = None
    fields: Mapping[str, Resolution] = field(default_factory=dict)

    def with_fields(self, changed: Mapping[str, Resolution]) -> "Level":
        return replace(self, fields={**self.fields, **changed})


@dataclass(frozen=True)
class Stage:
    """Everything that depends on the displacement mesh alone. It has a `model`, an external `solver`, or neither."""

    grid: Grid | None
    functions: Functions
    model: Model | None = None
    solver: Solver | None = None

    @property
    def sites(self) -> Mapping[str, Sites]:
        return self.model.coefficients.sites if self.model else self.solver.preparer.sites if self.solver else {}

    @property
    def inputs_read(self) -> set[str]:
        return self.model.coefficients.names if self.model else set(self.solver.preparer.names if self.solver else ())


def regions_of(deck: Deck, whole: Box | None) -> dict[str, Box | None]:
    """Each field's `at` on the mesh."""
    regions: dict[str, Box | None] = {}
    with Faults() as faults:
        for name, given in deck.fields.items():
            with faults.at("fields", name, "at"):
                regions[name] = given.at.within(whole) if given.at and whole else None
    return regions


def built_model(deck: Deck, grid: Grid) -> Model:
    assert deck.structure is not None
    uses = {
        name: FieldUse(region, deck.fields[name].discretisation.method == "nodal_forces")
        for name, region in regions_of(deck, grid.box).items()
    }
    return Model(deck.structure, deck.probes, grid, uses)


class Problem:
    def __init__(self, deck: Deck, resources: Resources | None = None) -> None:
        self.deck, self.resources = deck, resources or Resources()
        self.variables = Variables(deck)
        self._kept: Stage | None = None
        with within("model", "mesh"):
            grid = Grid.generate(deck.structure.mesh) if deck.structure else None
        self._whole = (
            grid.box
            if grid
            else deck.external.mesh.placement.sites.box
            if deck.external and deck.external.mesh
            else None
        )
        # Without `at`, a field's region is where it is read.
        regions, read = regions_of(deck, self._whole), self.stage(grid).sites
        model = self.stage(grid).model
        self.borders = model.layout.borders if model else None
        laws = [Law(name, deck.fields[name], regions[name] or sites.box) for name, sites in read.items()]
        links = [(index, link.first, link.second, link.rho) for index, link in enumerate(deck.correlations)]
        self.groups = groups_of(laws, links)
        self.start = Level(grid, {law.name: starting_resolution(law) for law in laws})
        if not laws and not deck.variables:
            raise InputError("nothing is random: no property or load uses any of these", "fields")

    def stage(self, grid: Grid | None, keep: bool = True) -> Stage:
        """The model on a mesh. The last one that was asked to be kept is not built again."""
        if self._kept and self._kept.grid is grid:
            return self._kept
        deck, solver = self.deck, None
        model = built_model(deck, grid) if grid else None
        if deck.external:
            preparer = Preparer(deck.external, deck.outputs, regions_of(deck, self._whole), self.variables.names)
            solver = Solver(preparer, self.resources.engine, self.resources.journal or Journal())
        stage = Stage(
            grid, Functions(deck, self.variables, model.responses.expressions if model else {}), model, solver
        )
        if keep:
            self._kept = stage
        return stage

    @cached_property
    def landmarks(self) -> list[Array]:
        """For each axis, the coordinates that the deck names: where the mesh should have its lines."""
        deck, model = self.deck, self.deck.structure
        blocks: list[Support | Load] = [*model.supports, *model.loads] if model else []
        places = [block.at for block in blocks] + [own.at for own in deck.probes.values()]
        places += [own.at for own in deck.fields.values() if own.at]
        return [
            np.unique([*borders, *(value for place in places for value in getattr(place, axis) or ())])
            for axis, borders in zip(AXES, self.borders.all if self.borders else (), strict=False)
        ]

    def finer(self, grid: Grid, marked: Sequence[Array] | None = None) -> Grid:
        """The mesh with the marked intervals halved, or all of them, and with a line wherever something jumps."""
        assert self.borders is not None
        return grid.bisect(self.landmarks, marked).aligned(self.borders.all, self.landmarks)
