"""The deck's `model`: its parts, the settings of its analyses, and the checks across all its blocks."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from sfer.core.errors import Faults, InputError
from sfer.expressions import Expression
from sfer.fem.elements.base import Element
from sfer.fem.elements.registry import ELEMENTS
from sfer.fem.elements.settings import CAPACITIES, PartSettings
from sfer.fem.imperfection_settings import Imperfection
from sfer.fem.load_settings import Load
from sfer.fem.materials.shapes import SECTION_PROPERTIES
from sfer.fem.meshfree_settings import Meshfree
from sfer.fem.support_settings import Equation, PointMass, Support, Tie
from sfer.fem.temperature_settings import temperature_of
from sfer.fem.water_settings import Water
from sfer.mesh.select.settings import At
from sfer.mesh.settings import MeshSettings
from sfer.parsing.settings import Choice, Counts, Numbers, Positive, Settings

PROPERTIES = ("E", "nu", "G", "A", "I", "Iy", "Iz", "J", "thickness", "density")
"""The properties that a check can read by name."""
POSITIVE_PROPERTIES = frozenset((*PROPERTIES, "shear_area", "conductivity", "yield", *CAPACITIES)) - {"nu"}
_KEYS_OF_ALL_PARTS = ("element", "group", "at", "named_values")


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
