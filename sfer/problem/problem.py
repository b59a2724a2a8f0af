"""What a deck means, whatever its meshes; and the meshes, as a `Level`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from sfer.arrays import Array
from sfer.deck import Deck
from sfer.errors import Faults, InputError, within
from sfer.fields.group import groups_of
from sfer.fields.law import Law
from sfer.fields.resolution import Resolution, starting_resolution
from sfer.mechanics.coefficients import FieldUse
from sfer.mechanics.model import Model
from sfer.mechanics.settings import Load, Part, Support
from sfer.mesh.grid import Grid
from sfer.mesh.selection import AXES
from sfer.problem.functions import Functions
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
    """Everything that depends on the displacement mesh alone."""

    grid: Grid | None
    model: Model | None
    functions: Functions


class Problem:
    def __init__(self, deck: Deck) -> None:
        self.deck = deck
        self.variables = Variables(deck)
        self._uses: dict[str, FieldUse] = {}
        self._kept: Stage | None = None
        grid, laws = None, []
        if deck.model:
            with within("model", "mesh"):
                grid = Grid.generate(deck.model.mesh)
            laws = self._laws(grid)
        links = [(index, link.first, link.second, link.rho) for index, link in enumerate(deck.correlations)]
        self.groups = groups_of(laws, links)
        self.laws = {law.name: law for law in laws}
        self.start = Level(grid, {law.name: starting_resolution(law) for law in laws})
        if not laws and not deck.variables:
            raise InputError("nothing is random: no property or load uses any of these", "fields")

    def _laws(self, grid: Grid) -> list[Law]:
        """The fields that the model reads. Without `at`, a field's region is where it is read."""
        with Faults() as faults:
            for name, given in self.deck.fields.items():
                with faults.at("fields", name, "at"):
                    region = given.at.within(grid.box) if given.at else None
                    self._uses[name] = FieldUse(region, given.discretisation.method == "nodal_forces")
        model = self.stage(grid).model
        assert model is not None
        return [
            Law(name, self.deck.fields[name], self._uses[name].region or sites.box)
            for name, sites in model.coefficients.sites.items()
        ]

    def stage(self, grid: Grid | None, keep: bool = True) -> Stage:
        """The model on a mesh. The last one that was asked to be kept is not built again."""
        if self._kept and self._kept.grid is grid:
            return self._kept
        deck = self.deck
        model = Model(deck.model, deck.responses, grid, self._uses) if deck.model and grid else None
        stage = Stage(grid, model, Functions(deck, self.variables, model.responses.expressions if model else {}))
        if keep:
            self._kept = stage
        return stage

    @property
    def landmarks(self) -> list[Array]:
        """For each axis, the coordinates that the deck names: where the mesh should have its lines."""
        deck, model = self.deck, self.deck.model
        blocks: list[Part | Support | Load] = [*model.parts, *model.supports, *model.loads] if model else []
        places = [block.at for block in blocks if block.at] + [own.at for own in deck.responses.values()]
        places += [own.at for own in deck.fields.values() if own.at]
        axes = AXES[: self.start.grid.dimension if self.start.grid else 0]
        return [np.unique([value for place in places for value in getattr(place, axis) or ()]) for axis in axes]
