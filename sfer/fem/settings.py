"""The deck's `model`: parts, supports, ties and loads."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from sfer.core.arrays import Array
from sfer.core.errors import Faults, InputError, Key
from sfer.expressions import Expression
from sfer.fem.elements.base import Element
from sfer.fem.elements.registry import ELEMENTS
from sfer.fem.elements.settings import CAPACITIES, FLOW_LOADS, LOADS, DofsOrAll, PartSettings
from sfer.fem.imperfection_settings import Imperfection
from sfer.fem.materials.shapes import SECTION_PROPERTIES
from sfer.fem.meshfree_settings import Meshfree
from sfer.fem.rotation_settings import RotationOrVelocity
from sfer.fem.support_settings import Axes, Equation, PointMass, motion_directions
from sfer.fem.temperature_settings import TemperatureOrChange, temperature_of
from sfer.fem.vehicle_settings import Vehicle
from sfer.fem.water_settings import Water
from sfer.mesh.box import AXES
from sfer.mesh.select.settings import At
from sfer.mesh.settings import MeshSettings
from sfer.parsing.settings import SCALAR, Choice, Counts, Numbers, Positive, Property, Settings, Trend, formula

PROPERTIES = ("E", "nu", "G", "A", "I", "Iy", "Iz", "J", "thickness", "density")
"""The properties that a check can read by name."""
POSITIVE_PROPERTIES = frozenset((*PROPERTIES, "shear_area", "conductivity", "yield", *CAPACITIES)) - {"nu"}
_KEYS_OF_ALL_PARTS = ("element", "group", "at", "named_values")

LoadValue = Annotated[Expression, formula("variable", "field", "coordinate", "process", "time"), SCALAR]


class Part(PartSettings):
    """Elements of one kind and material: those of a `group`, those whose centroids lie `at` a place, or all."""

    element: Annotated[str, Choice(ELEMENTS)]

    @property
    def declaration(self) -> Element:
        return ELEMENTS[self.element]

    @model_validator(mode="after")
    def _suits_the_element(self) -> Self:
        element = self.declaration
        with Faults() as faults:
            for key, value in vars(self).items():
                if value is not None and key not in (*_KEYS_OF_ALL_PARTS, *element.required, *element.optional):
                    faults.add(f"does not apply to {element.noun}", key)
            for pair in (("I", "Iy"), ("I", "Iz"), ("nu", "G"), ("Mp", "Mpy"), ("Mp", "Mpz")):
                if len(self.given(*pair)) == 2:
                    faults.add(f"give only one of {' and '.join(pair)}", pair[1])
            for key in self.given(*SECTION_PROPERTIES) if self.section else ():
                faults.add(f"the section gives {key}; give only one of the two", key)
            if self.orientation is not None and not (len(self.orientation) == 3 and any(self.orientation)):
                meaning = (
                    "that projects on the shell's x axis" if element.is_surface else "in the members' own x-z plane"
                )
                faults.add(f"expected a vector [x, y, z] {meaning}", "orientation")
            if self.group is not None and self.at and self.at.group is not None:
                faults.add("give the group here or in 'at', not in both", "group")
        return self


class Motions(Settings):
    """A value for some of a node's displacements and rotations."""

    ux: Property | None = None
    uy: Property | None = None
    uz: Property | None = None
    rx: Property | None = None
    ry: Property | None = None
    rz: Property | None = None

    @model_validator(mode="after")
    def _has_a_motion(self) -> Self:
        if not self.given(*(names := type(self).model_fields)):
            raise InputError(f"needs at least one of {', '.join(names)}")
        return self


class BedStiffness(Motions):
    """That of a bed in some motions, or the flow through it for each unit by which the `potential` differs."""

    potential: Property | None = None


class Support(Settings):
    """A boundary condition on the nodes `at` a place.

    It can `fix` degrees of freedom, give each node a `spring`, `move` it by a set amount, or give it a `potential`. A
    `bed` is a spring per length or area. An `angle` or `axes` turn the directions of all these.
    """

    at: At
    fix: DofsOrAll = ()
    spring: Motions | None = None
    move: Motions | None = None
    potential: Property | None = None
    bed: BedStiffness | None = None
    ambient: Property | None = None
    angle: Trend | None = None
    axes: Axes | None = None

    @property
    def is_turned(self) -> bool:
        return bool(self.given("angle", "axes"))

    def directions(self, points: Array) -> Array:
        """[points, 6, 6]: each of its degrees of freedom as a row of the global ones."""
        return motion_directions(self.angle, self.axes, points)

    @property
    def continuous_values(self) -> list[tuple[Key, Expression]]:
        """The values that are read anew on each mesh, with their keys in the support."""
        others = [*((("bed", dof), value) for dof, value in self.bed or ()), (("ambient",), self.ambient)]
        return [*self.prescribed.values(), *((key, value) for key, value in others if value)]

    @property
    def prescribed(self) -> dict[str, tuple[Key, Expression]]:
        """The prescribed value of each degree of freedom, with its key in the support."""
        values: dict[str, tuple[Key, Expression]] = {
            dof: (("move", dof), value) for dof, value in self.move or () if value
        }
        if self.potential:
            values["potential"] = ("potential",), self.potential
        return values

    @model_validator(mode="after")
    def _holds_something(self) -> Self:
        if not (self.fix or self.spring or self.bed or self.prescribed):
            raise InputError("needs one of fix, spring, bed, move, potential")
        if self.angle and self.axes:
            raise InputError("give only one of angle, axes", "axes")
        if bool(self.bed and self.bed.potential) != bool(self.ambient):
            raise InputError("'bed.potential' and 'ambient', the potential beyond that bed, go together")
        if self.ambient and (self.potential or self.fix):
            raise InputError("has no effect where the potential is prescribed; give 'ambient' alone", "bed")
        if self.is_turned and (self.potential or self.ambient):
            raise InputError("a potential has no direction", self.one_of("angle", "axes"))
        return self


class Tie(Settings):
    """Makes the nodes `at` a place move together in these `dofs`."""

    at: At
    dofs: DofsOrAll


class Vector(Settings):
    """Components along, or about, the axes."""

    x: LoadValue | None = None
    y: LoadValue | None = None
    z: LoadValue | None = None

    @model_validator(mode="after")
    def _has_a_component(self) -> Self:
        if not self.given(*AXES):
            raise InputError("needs at least one of x, y, z")
        return self


class Load(Settings):
    """One load `at` a place. Without one, `distributed`, `body` and `gravity` cover the whole mesh."""

    force: Vector | None = None
    moment: Vector | None = None
    distributed: Vector | None = None
    traction: Vector | None = None
    pressure: LoadValue | None = None
    body: Vector | None = None
    gravity: Vector | None = None
    rotation: RotationOrVelocity | None = None
    temperature: TemperatureOrChange | None = None
    inflow: LoadValue | None = None
    line_source: LoadValue | None = None
    flux: LoadValue | None = None
    source: LoadValue | None = None
    vehicle: Vehicle | None = None
    at: At = Field(default_factory=At.model_construct)
    share: Annotated[str, Choice(("each", "total"))] | None = None
    axes: Annotated[str, Choice(("global", "local"))] = "global"
    fixed: bool = Field(default=False, strict=True)

    @model_validator(mode="after")
    def _is_one_load(self) -> Self:
        kind = self.kind
        if self.share and kind not in ("force", "moment", "inflow"):
            raise InputError("applies to a force, a moment or an inflow only", "share")
        if self.axes == "local" and (self.share or kind not in ("force", "moment", "distributed")):
            raise InputError("local axes are for a distributed load, or a force or moment at one point", "axes")
        return self

    @property
    def kind(self) -> str:
        return self.one_of(*LOADS, *FLOW_LOADS)

    @property
    def components(self) -> dict[str, Expression]:
        """By axis, without those that are 0. A pressure has the axis "n", along the inward normal, and a flow "q"."""
        if self.kind in FLOW_LOADS:
            return {"q": getattr(self, self.kind)}
        if self.temperature is not None:
            return temperature_of(self.temperature).components
        if self.rotation is not None:
            return {}
        if self.pressure is not None:
            return {"n": self.pressure}
        if self.vehicle:
            return self.vehicle.components
        values = {axis: getattr(getattr(self, self.kind), axis) for axis in AXES}
        return {axis: value for axis, value in values.items() if value and (value.number or not value.is_constant)}


class Static(Settings):
    """With `nonlinear` geometry, members follow their large displacements."""

    geometry: Annotated[str, Choice(("linear", "nonlinear"))] = "linear"


class Damping(Settings):
    """Rayleigh damping that has these `ratios` in these `modes` of the mean structure."""

    modes: Counts
    ratios: Numbers

    @model_validator(mode="after")
    def _has_two_modes(self) -> Self:
        if len(self.modes) > 2:
            raise InputError("Rayleigh damping can be fitted to one or two modes", "modes")
        if len(self.ratios) not in (1, len(self.modes)) or not all(0 <= ratio < 1 for ratio in self.ratios):
            raise InputError("expected one share of critical damping, such as 0.02, or one for each mode", "ratios")
        return self


class Transient(Settings):
    """Newmark's average acceleration, from rest, in steps of at most `step`."""

    duration: Positive
    step: Positive
    damping: Damping | None = None

    @model_validator(mode="after")
    def _has_steps(self) -> Self:
        if not 1 <= self.duration / self.step <= 1e7:
            raise InputError("the duration must hold between 1 and 10 million steps", "step")
        return self


class ModelSettings(Settings):
    """A structure, its supports and its loads."""

    mesh: MeshSettings
    parts: list[Part] = Field(min_length=1)
    supports: list[Support] = Field(default_factory=list)
    ties: list[Tie] = Field(default_factory=list)
    equations: list[Equation] = Field(default_factory=list)
    masses: list[PointMass] = Field(default_factory=list)
    loads: list[Load] = Field(default_factory=list)
    imperfection: Imperfection | None = None
    static: Static = Field(default_factory=Static.model_construct)
    transient: Transient | None = None
    meshfree: Meshfree | None = None
    water: Water | None = None

    @property
    def constrained_places(self) -> list[At]:
        """Those of the supports, and then those of the ties, equations and point masses."""
        places = [support.at for support in self.supports] + [tie.at for tie in self.ties]
        places += [term.at for equation in self.equations for term in equation.terms]
        return places + [mass.at for mass in self.masses]

    @property
    def heated_places(self) -> list[At]:
        return [load.at for load in self.loads if load.temperature]

    @property
    def temperature_states(self) -> set[str]:
        """The states whose potential is a temperature."""
        states = (temperature_of(load.temperature).state for load in self.loads if load.temperature)
        return {state for state in states if state is not None}

    @property
    def wet_places(self) -> list[At]:
        return (self.water and self.water.free_water) or []

    @property
    def offsets(self) -> dict[str, Expression]:
        """The components of the imperfection, by key. A perfect structure has none."""
        return self.imperfection.components if self.imperfection else {}

    @property
    def has_shells(self) -> bool:
        return any(part.declaration.is_surface for part in self.parts)

    @property
    def is_nonlinear(self) -> bool:
        return self.static.geometry == "nonlinear"

    @property
    def approximation(self) -> str:
        """The key of its shape functions in `APPROXIMATIONS`."""
        return "meshfree" if self.meshfree else "elements"

    @property
    def refines_locally(self) -> bool:
        """Whether its cells may be refined unevenly. A cloud of nodes needs an even spacing."""
        return not self.meshfree

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        first = self.parts[0].declaration
        with Faults() as faults:
            # Collapse needs no elastic properties, so a model with a strength is asked for them by its analyses.
            for index, part in enumerate(() if any(part.has_strength for part in self.parts) else self.parts):
                for text in part.declaration.missing_stiffness(part):
                    faults.add(text, "parts", index)
            for index, part in enumerate(self.parts):
                if part.declaration.physics != first.physics:
                    faults.add(
                        f"{part.declaration.noun} cannot share a model with {first.noun}", "parts", index, "element"
                    )
                elif self.has_shells and not (part.declaration.is_surface or part.declaration.is_member):
                    faults.add(f"{part.declaration.noun} cannot share a model with a shell", "parts", index, "element")
            for index, load in enumerate(self.loads):
                if not any(load.kind in part.declaration.loads for part in self.parts):
                    takes = f"only {', '.join(first.loads)}"
                    faults.add(f"does not apply to {first.noun}, which takes {takes}", "loads", index, load.kind)
            if self.transient and "peak" not in first.outputs:
                faults.add(f"does not apply to {first.noun}, which is for steady problems", "transient")
            for index, part in enumerate(self.parts if self.is_nonlinear else ()):
                if not part.declaration.has_large_displacements:
                    faults.add(
                        f"nonlinear geometry is for bars, frames and shells, not {part.declaration.noun}",
                        "parts",
                        index,
                    )
                if part.releases and any(dof[0] == "u" for dof in (*part.releases.start, *part.releases.end)):
                    faults.add("with nonlinear geometry only rotations can be released", "parts", index, "releases")
            for index, part in enumerate(self.parts if self.offsets else ()):
                if not part.declaration.has_large_displacements:
                    text = f"is for bars, frames and shells, and model.parts.{index} is {part.declaration.noun}"
                    faults.add(text, "imperfection")
            if self.is_nonlinear and self.transient:
                faults.add("a transient is linear, so it cannot go with nonlinear geometry", "transient")
        return self
