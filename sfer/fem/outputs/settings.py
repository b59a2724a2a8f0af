"""The deck's settings of a response, and of a check over a place."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from sfer.core.errors import InputError
from sfer.expressions import Expression
from sfer.fem.analyses.collapse import FACTORS
from sfer.fem.elements.registry import ELEMENTS
from sfer.fem.elements.settings import CAPACITIES, DOFS
from sfer.fem.elements.shells import RESULTANTS
from sfer.fem.settings import PROPERTIES
from sfer.mesh.box import AXES
from sfer.mesh.select.settings import At
from sfer.parsing.settings import Choice, Count, Number, Positive, Settings

STRESSES = ("xx", "yy", "zz", "xy", "yz", "xz", "von_mises", "principal_1", "principal_2", "principal_3")
STRAINS = {f"strain_{name}": name for name in (*STRESSES[:6], "max", "min")} | {"plastic_strain": "plastic"}
"""The strains, by their names in a check."""
FORCES = ("N", "V", "M", "T", "Vy", "Vz", "My", "Mz")
GRADIENTS = {"gradient": "magnitude", "exit_gradient": "exit"} | {f"gradient_{axis}": axis for axis in AXES}
"""The components of a potential's gradient, by their names in a check."""
LOCAL_OUTPUTS = (*dict.fromkeys((*FORCES, *RESULTANTS)), *STRESSES, *STRAINS, "potential", *GRADIENTS)
"""The results that `g` can read at each point of the place that it is taken `over`. It can also read properties."""
RESPONSES = (
    "displacement",
    "stress",
    "strain",
    "resultant",
    "reaction",
    "axial_force",
    "shear",
    "moment",
    "frequency",
    "buckling",
    "peak",
    "potential",
    "gradient",
    "flow",
    "collapse",
)


def local_names(data: object) -> tuple[str, ...]:
    """The names that a check reserves, given the raw data of a deck's parts and states.

    Those of a potential, of shells, of strains, of strengths and of a part's `properties` are reserved only in a
    deck that has them.
    """
    entries = list(_entries(data, ()))
    keys = {key for path, _ in entries for key in path}
    names = [*FORCES, *STRESSES, *PROPERTIES, *(name for name in CAPACITIES if name in keys)]
    elements = {str(value) for path, value in entries if path[-1:] == ("element",)}
    if any("potential" in ELEMENTS[name].outputs for name in elements & ELEMENTS.keys()):
        names = ["potential", *GRADIENTS, "conductivity", *names]
    if any("resultant" in ELEMENTS[name].outputs for name in elements & ELEMENTS.keys()):
        names += RESULTANTS
    if "yield" in keys:
        names += [*STRAINS, "yield"]
    names += [name for path, _ in entries for key, name in pairwise(path) if key == "properties"]
    return tuple(dict.fromkeys(names))


def local_outputs(has_shells: bool) -> tuple[str, ...]:
    """The `LOCAL_OUTPUTS` of a deck. Without shells, their names are free for a part's `properties`."""
    return tuple(name for name in LOCAL_OUTPUTS if has_shells or name in FORCES or name not in RESULTANTS)


def _entries(data: object, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], object]]:
    """The values in raw data, with the keys that lead to them. A state may join keys by dots."""
    if isinstance(data, dict):
        for key, value in data.items():
            yield from _entries(value, (*path, *str(key).split(".")))
    elif isinstance(data, list):
        for value in data:
            yield from _entries(value, path)
    else:
        yield path, data


class Response(Settings):
    """One value of the solution in a `state`. Where `at` holds several, `reduce` says how they make one."""

    displacement: Annotated[str, Choice(DOFS)] | None = None
    stress: Annotated[str, Choice(STRESSES)] | None = None
    strain: Annotated[str, Choice(tuple(STRAINS.values()))] | None = None
    resultant: Annotated[str, Choice(RESULTANTS)] | None = None
    reaction: Annotated[str, Choice((*DOFS, *AXES))] | None = None
    axial_force: Annotated[str, Choice(("x",))] | None = None
    shear: Annotated[str, Choice(("y", "z"))] | None = None
    moment: Annotated[str, Choice(AXES)] | None = None
    frequency: Count | None = None
    buckling: Count | None = None
    peak: Annotated[str, Choice(tuple(dict.fromkeys((*DOFS, *FORCES, *RESULTANTS))))] | None = None
    potential: Annotated[str, Choice(("value",))] | None = None
    gradient: Annotated[str, Choice((*AXES, "magnitude", "exit"))] | None = None
    depth: Positive | None = None
    flow: Annotated[str, Choice(("in", "out"))] | None = None
    collapse: Annotated[str, Choice(FACTORS)] | None = None
    start: Number | None = Field(default=None, alias="from")
    face: Annotated[str, Choice(("top", "bottom"))] | None = None
    at: At | None = None
    reduce: Annotated[str, Choice(("max", "min", "max_abs", "mean", "sum"))] | None = None
    state: str | None = None

    @model_validator(mode="after")
    def _is_one_response(self) -> Self:
        kind = self.kind
        if kind in ("frequency", "buckling", "collapse"):
            if extra := self.given("at", "reduce"):
                raise InputError(f"does not apply to '{kind}', which belongs to the whole structure", extra[0])
        elif kind == "flow" and self.reduce not in (None, "sum"):
            raise InputError("a flow is always the sum over its place", "reduce")
        elif self.at is None and self.reduce is None:
            raise InputError("'at' is missing")
        if self.depth and self.gradient != "exit":
            raise InputError("applies to 'gradient: exit' only", "depth")
        if self.start is not None and kind != "peak":
            raise InputError("applies to a 'peak' only", "from")
        if self.face and kind != "stress":
            raise InputError("applies to the 'stress' of a shell only", "face")
        if kind == "peak" and self.reduce not in (None, "max", "max_abs"):
            raise InputError("of several peaks only the largest can be taken, with 'max'", "reduce")
        return self

    @property
    def kind(self) -> str:
        return self.one_of(*RESPONSES)

    @property
    def component(self) -> Any:
        """The value of the key that is its kind: a direction, a stress or a force, or the number of a mode."""
        return getattr(self, self.kind)

    @property
    def place(self) -> At:
        return self.at or At.model_construct()


@dataclass(frozen=True)
class Check:
    """A margin `g` that is taken at every section or stress point of a place.

    `local_names` are those in `g` that stand for a value at each point, and not for something of the deck's.
    `shadowed` holds the deck's meaning of each name in `g` that is also a property. That is allowed where the two
    agree.
    """

    g: Expression
    at: At
    state: str | None
    local_names: frozenset[str]
    shadowed: Mapping[str, Expression]
    depth: float | None = None
    """That over which an exit gradient is averaged."""
