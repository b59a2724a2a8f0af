"""One discretisation of a problem."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from sfer.fields.resolution import Resolution
from sfer.mesh.grid import Grid

ModelKey = tuple[tuple[bytes, ...], int, int]


@dataclass(frozen=True)
class Level:
    """A generated mesh has a `grid`; any other is the deck's own, halved `depth` times. The time step is halved
    `halvings` times, and each field has its resolution."""

    grid: Grid | None = None
    fields: Mapping[str, Resolution] = field(default_factory=dict)
    depth: int = 0
    halvings: int = 0

    def with_fields(self, changed: Mapping[str, Resolution]) -> "Level":
        return replace(self, fields={**self.fields, **changed})

    def with_half_step(self) -> "Level":
        return replace(self, halvings=self.halvings + 1)

    @property
    def model_key(self) -> ModelKey:
        """Equal for levels that differ in their fields only."""
        return tuple(line.tobytes() for line in self.grid.lines) if self.grid else (), self.depth, self.halvings
