"""The deck's words for elements: the keys of a part, and the names of the degrees of freedom."""

from typing import Annotated, Any, Self

from pydantic import Field

from sfer.expressions import Expression
from sfer.fem.materials.settings import MaterialSettings
from sfer.fem.materials.shapes import Fibre, Section
from sfer.mesh.select.settings import At
from sfer.parsing.settings import (
    SCALARS,
    Choice,
    Names,
    Numbers,
    Property,
    Settings,
    SharedSchema,
    one_or_list,
    require_choice,
    scope_of,
)

DOFS = ("ux", "uy", "uz", "rx", "ry", "rz")
"""The displacements and rotations. An element may declare other degrees of freedom, such as a potential."""
LOADS = (
    "force",
    "moment",
    "distributed",
    "traction",
    "pressure",
    "body",
    "gravity",
    "rotation",
    "temperature",
    "vehicle",
)
FLOW_LOADS = ("inflow", "line_source", "flux", "source")
"""The loads of a potential: flows into the body at a point, and per length, area and volume."""
CAPACITIES = ("Np", "Mp", "Mpy", "Mpz", "Tp")
"""The plastic capacities of a member's section."""


def _names(*options: str) -> Any:
    schema = {"enum": list(options)}
    either = SharedSchema({"anyOf": [schema, {"type": "array", "items": schema}]})
    return one_or_list(lambda value, _: require_choice(value, options)), either


Dofs = Annotated[tuple[str, ...], *_names(*DOFS)]
DofsOrAll = Annotated[tuple[str, ...], *_names("all", *DOFS)]
PropertyByAxis = Annotated[
    tuple[Expression, ...],
    one_or_list(lambda value, info: scope_of(info).read(value, ("variable", "field", "coordinate", "age"))),
    SCALARS,
]


class Releases(Settings):
    """The degrees of freedom, in a member's local axes, in which its ends are free of their nodes."""

    start: Dofs = ()
    end: Dofs = ()


class PartSettings(Settings):
    """The keys of a part. `Part` checks them against the declaration of its element."""

    element: str
    group: Names | None = None
    at: At | None = None
    E: Property | None = None
    nu: Property | None = None
    G: Property | None = None
    A: Property | None = None
    I: Property | None = None  # noqa: E741
    Iy: Property | None = None
    Iz: Property | None = None
    J: Property | None = None
    shear_area: PropertyByAxis | None = None
    section: Section | None = None
    thickness: Property | None = None
    density: Property | None = None
    expansion: Property | None = None
    orientation: Numbers | None = None
    releases: Releases | None = None
    formulation: Annotated[str, Choice(("full", "bbar", "reduced", "incompatible_modes", "from_mesh"))] | None = None
    conductivity: PropertyByAxis | None = None
    angle: PropertyByAxis | None = None
    material: MaterialSettings | None = None
    Np: Property | None = None
    Mp: Property | None = None
    Mpy: Property | None = None
    Mpz: Property | None = None
    Tp: Property | None = None
    interaction: Annotated[str, Choice(("linear", "bilinear", "parabolic", "none"))] | None = None
    named_values: dict[str, Property] | None = Field(default=None, alias="properties")

    @property
    def has_strength(self) -> bool:
        return bool(self.given("material", *CAPACITIES))

    @property
    def place(self) -> At:
        at = self.at or At.model_construct()
        return at if self.group is None else at.model_copy(update={"group": self.group})

    @property
    def properties(self) -> dict[str, Expression]:
        """The expressions that the part gives, by their paths in it: `E`, `conductivity.0` or `material.yield`.

        They include what its `section` stands for.
        """
        properties: dict[str, Expression] = {}
        for key, value in vars(self).items():
            values = value if isinstance(value, tuple) else (value,)
            if isinstance(values[0], Expression):
                properties |= {f"{key}.{axis}" if values[1:] else key: entry for axis, entry in enumerate(values)}
        for key, block in (("material", self.material), ("section", self.section)):
            properties |= {f"{key}.{path}": value for path, value in (block.values if block else {}).items()}
        properties |= {f"properties.{name}": value for name, value in (self.named_values or {}).items()}
        return properties | (self.section.properties if self.section else {})

    def with_properties(self, changed: dict[str, Expression]) -> Self:
        """Return the part with other values for some of its `properties`, but for those of a section."""
        nested: dict[str, dict[str, Expression]] = {"": {}, "material": {}, "properties": {}}
        by_axis: dict[str, tuple[Expression, ...]] = {}
        for path, value in (self.properties | changed).items():
            key, _, name = path.rpartition(".")
            if isinstance(getattr(self, key or name, None), tuple):
                by_axis[key or name] = (*by_axis.get(key or name, ()), value)
            elif path in changed:
                nested[key]["yield_stress" if path == "material.yield" else name] = value
        material = self.material and self.material.model_copy(update=nested["material"])
        named_values = self.named_values and self.named_values | nested["properties"]
        return self.model_copy(update={**nested[""], **by_axis, "material": material, "named_values": named_values})

    def fibres(self, dimension: int, strips: int | None = None) -> list[Fibre]:
        """Return the fibres of a part that has a `section` and a yield stress, on a mesh of this dimension."""
        assert self.section and self.material and self.material.yield_stress
        return self.section.fibres(self.material.yield_stress, dimension, strips)
