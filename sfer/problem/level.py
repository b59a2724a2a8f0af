"""A level: one discretisation of a problem, in space, in time and of its random fields."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from sfer.fem.analyses.limit.analysis import Reading
from sfer.fem.analyses.limit.triangulation import Triangulation
from sfer.mesh.grid import Grid
from sfer.problem.mesh_recipe import MeshRecipe, SubdivisionRecipe
from sfer.random.fields.resolution import FieldResolution

ModelKey = tuple[MeshRecipe, int, Triangulation]


@dataclass(frozen=True)
class Level:
    """The recipe of the displacement mesh, the resolution of each field, and how often the time step is halved.

    A limit analysis has the `triangulation` in place of the displacement mesh.
    """

    mesh: MeshRecipe = field(default_factory=SubdivisionRecipe)
    fields: Mapping[str, FieldResolution] = field(default_factory=dict)
    time_halvings: int = 0
    triangulation: Triangulation = field(default_factory=Triangulation)

    @property
    def grid(self) -> Grid | None:
        """The lines of a generated mesh. Any other mesh has none."""
        return self.mesh.grid

    @property
    def model_key(self) -> ModelKey:
        """Levels with equal keys differ only in their fields, and so share a response model."""
        return self.mesh, self.time_halvings, self.triangulation

    def with_fields(self, changed: Mapping[str, FieldResolution]) -> "Level":
        return replace(self, fields={**self.fields, **changed})

    def with_reading(self, reading: Reading) -> "Level":
        return replace(self, triangulation=replace(self.triangulation, reading=reading))

    def with_half_step(self) -> "Level":
        return replace(self, time_halvings=self.time_halvings + 1)
