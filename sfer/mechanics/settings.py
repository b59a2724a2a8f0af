"""How a deck states a structure and its responses."""

from typing import Annotated, Self

from pydantic import Field, WithJsonSchema, model_validator

from sfer.errors import Faults, InputError
from sfer.expressions import Expression, constant
from sfer.mechanics.elements import ELEMENTS
from sfer.mesh.selection import AXES, At, MeshSettings
from sfer.settings import Choice, Property, Settings, chosen, one_or_list

DOFS = ("ux", "uy", "uz", "rx", "ry", "rz")
STRESSES = ("xx", "yy", "zz", "xy", "von_mises", "principal_1", "principal_2", "principal_3")
LOADS = ("force", "moment", "distributed", "traction", "pressure", "body")
RESPONSES = ("displacement", "stress", "axial_force", "shear", "moment")
_PROPERTIES = ("E", "nu", "A", "I", "thickness")
_FIXABLE = {"enum": ["all", *DOFS]}


class Part(Settings):
    """Elements of one kind and material: those whose centroids lie `at` a place, or all."""

    reserved = ("group", "Iy", "Iz", "J", "orientation", "releases", "formulation")

    element: Annotated[str, Choice(ELEMENTS, ("frame", "solid"))]
    at: At | None = None
    E: Property | None = None
    nu: Property | None = None
    A: Property | None = None
    I: Property | None = None  # noqa: E741
    thickness: Property | None = None
    density: Property | None = None

    @model_validator(mode="after")
    def _suits_the_element(self) -> Self:
        element = ELEMENTS[self.element]
        with Faults() as faults:
            for key in _PROPERTIES:
                if getattr(self, key) is None and key in element.required:
                    faults.add(f"'{key}' is missing: a {self.element} needs {' and '.join(element.required)}")
                if getattr(self, key) is not None and key not in element.required + element.optional:
                    faults.add(f"does not apply to a {self.element}", key)
        return self

    @property
    def properties(self) -> dict[str, Expression]:
        default = {"thickness": constant(1)} if "thickness" in ELEMENTS[self.element].optional else {}
        return default | {key: getattr(self, key) for key in self.given(*_PROPERTIES)}


class Support(Settings):
    """Holds the nodes `at` a place."""

    reserved = ("spring", "move")

    at: At
    fix: Annotated[
        tuple[str, ...],
        one_or_list(lambda value, _: chosen(value, _FIXABLE["enum"])),
        WithJsonSchema({"anyOf": [_FIXABLE, {"type": "array", "items": _FIXABLE}]}),
    ]


class Vector(Settings):
    """Components along, or about, the global axes."""

    x: Property | None = None
    y: Property | None = None
    z: Property | None = None

    @model_validator(mode="after")
    def _has_a_component(self) -> Self:
        if not self.given(*AXES):
            raise InputError("needs at least one of x, y, z")
        return self


class Load(Settings):
    """One load `at` a place; `distributed` and `body` loads without one cover the whole mesh."""

    reserved = ("gravity", "share", "axes")

    force: Vector | None = None
    moment: Vector | None = None
    distributed: Vector | None = None
    traction: Vector | None = None
    pressure: Property | None = None
    body: Vector | None = None
    at: At = At.model_construct()

    @model_validator(mode="after")
    def _is_one_load(self) -> Self:
        self.one_of(*LOADS)
        return self


class ModelSettings(Settings):
    """A structure in linear statics."""

    reserved = ("ties", "static", "transient", "meshfree")

    mesh: MeshSettings
    parts: list[Part] = Field(min_length=1)
    supports: list[Support] = Field(default_factory=list)
    loads: list[Load] = Field(default_factory=list)


class Response(Settings):
    """One value of the solution, `at` a point."""

    reserved = ("reaction", "frequency", "buckling", "peak", "from", "reduce", "state")

    displacement: Annotated[str, Choice(DOFS)] | None = None
    stress: Annotated[str, Choice(STRESSES, ("xz", "yz"))] | None = None
    axial_force: Annotated[str, Choice(("x",))] | None = None
    shear: Annotated[str, Choice(("y",), ("z",))] | None = None
    moment: Annotated[str, Choice(("z",), ("x", "y"))] | None = None
    at: At

    @model_validator(mode="after")
    def _is_one_response(self) -> Self:
        self.one_of(*RESPONSES)
        return self
