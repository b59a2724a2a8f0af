"""Cross-sections by their shapes: the deck's `section`, its elastic properties, and its fibres.

The depth lies along the member's local y axis and the width along z. Torsion is that of Saint-Venant: the series
solution for a rectangle, Bredt's formula for a box, and the sum over thin plates for an I. The plastic torque follows
from the sand-heap analogy.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from sfer.core.arrays import gauss_rule
from sfer.core.errors import Faults, InputError
from sfer.expressions import Expression, apply, constant, total
from sfer.parsing.settings import Choice, Property, Settings

SECTION_PROPERTIES = ("A", "I", "Iy", "Iz", "J")
"""The keys of a part that a section stands for."""
_KEYS = {
    "rectangle": ("width", "depth"),
    "tube": ("diameter", "wall"),
    "box": ("width", "depth", "wall"),
    "I": ("width", "depth", "flange", "web"),
    "reinforced_rectangle": ("width", "depth", "concrete_strength", "bars"),
}
"""The keys that each shape needs."""
_STRIPS = {2: 8, 3: 3}
"""By the dimension of the mesh, the strips of two Gauss points between an axis and the edge of a section.

With 8, a rectangle's moment is within 0.1% of the exact one at every curvature, and with 3 within 0.6%."""
_THICK_WALL = 0.1
"""A tube whose wall is known to be thinner than this share of its diameter needs only one ring of strips."""
_OUTLINE_POINTS = 32
"""So many points round a tube miss its largest bending strain by 0.5% at most."""
_TORSION_TERMS = (1, 3, 5, 7)
"""The next term of the series changes a rectangle's torsion constant by less than 3e-5."""
_ZERO = constant(0)


@dataclass(frozen=True)
class Fibre:
    """A fibre at (y, z) in a member's local axes. Both of its strengths are stresses, and neither is negative."""

    y: Expression
    z: Expression
    area: Expression
    tension: Expression
    compression: Expression
    is_concrete: bool = False


class _Plate(NamedTuple):
    """A rectangle in the quadrant of positive y and z, mirrored about both axes. A wall has one strip across it."""

    y: tuple[Expression, Expression]
    z: tuple[Expression, Expression]
    thin_axes: str = ""


class Reinforcement(Settings):
    """Steel of this `area` at (y, z) from the centre of the section."""

    area: Property
    y: Property
    z: Property | None = None


class Section(Settings):
    """The part's `material` is that of the whole section or, in a reinforced one, that of the bars."""

    shape: Annotated[str, Choice(_KEYS)]
    width: Property | None = None
    depth: Property | None = None
    diameter: Property | None = None
    wall: Property | None = None
    flange: Property | None = None
    web: Property | None = None
    concrete_strength: Property | None = None
    steel_modulus: Property | None = None
    bars: Annotated[list[Reinforcement], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _suits_the_shape(self) -> Self:
        shape = self._form
        required = _KEYS[shape]
        optional = ("steel_modulus",) if "bars" in required else ()
        with Faults() as faults:
            for key, value in self:
                if value is None and key in required:
                    faults.add(f"'{key}' is missing: the shape {shape} needs {', '.join(required)}")
                if value is not None and key not in ("shape", *required, *optional):
                    faults.add(f"does not apply to the shape {shape}, which has {', '.join(required)}", key)
        for key, margin, requirement in self.margins:
            if margin.is_constant and margin.number <= 0:
                raise InputError(requirement, *(int(word) if word.isdigit() else word for word in key.split(".")))
        return self

    @property
    def _form(self) -> str:
        """A tube with a width and a depth is a box."""
        return "box" if self.shape == "tube" and not self.diameter and self.given("width", "depth") else self.shape

    @property
    def values(self) -> dict[str, Expression]:
        """The expressions that it gives, by their paths in it."""
        values = {key: value for key, value in self if isinstance(value, Expression)}
        for index, bar in enumerate(self.bars or ()):
            values |= {f"bars.{index}.{key}": value for key, value in bar if value is not None}
        return values

    @property
    def margins(self) -> Iterator[tuple[str, Expression, str]]:
        """What must be positive for the shape to exist, each with the path of its key and the requirement in words."""
        size = self.values
        for key, value in size.items():
            if key[-2:] in (".y", ".z"):
                extent = size["depth" if key[-1] == "y" else "width"]
                yield key, extent / 2 - apply("abs", value), "a bar must lie inside the section, whose centre is at 0"
            else:
                yield key, value, "it must be positive"
        for key, whole in product(("wall", "flange", "web"), ("diameter", "depth", "width")):
            if key in size and whole in size and (key, whole) not in (("flange", "width"), ("web", "depth")):
                share, words = (1.0, "the") if key == "web" else (0.5, "half the")
                yield key, size[whole] * (share + 1e-12) - size[key], f"it cannot exceed {words} {whole}"

    @property
    def _plates(self) -> list[_Plate]:
        size = self.values
        top = size["depth"] / 2
        side = size["width"] / 2
        if self._form == "box":
            inside = top - size["wall"]
            return [
                _Plate((inside, top), (_ZERO, side), "y"),
                _Plate((_ZERO, inside), (side - size["wall"], side), "z"),
            ]
        if self._form == "I":
            inside = top - size["flange"]
            return [_Plate((inside, top), (_ZERO, side), "y"), _Plate((_ZERO, inside), (_ZERO, size["web"] / 2), "z")]
        return [_Plate((_ZERO, top), (_ZERO, side))]

    @property
    def _radii(self) -> tuple[Expression, Expression]:
        outer = self.values["diameter"] / 2
        return outer - self.values["wall"], outer

    @cached_property
    def properties(self) -> dict[str, Expression]:
        """A, Iy, Iz and J, and I, which is Iz. Those of a reinforced section are the gross concrete's."""
        if self._form == "tube":
            area = 2 * np.pi * _moment(self._radii, 1)
            about_y = about_z = np.pi * _moment(self._radii, 3)
        else:
            area, about_y, about_z = (
                4 * total([_moment(plate.y, in_y) * _moment(plate.z, in_z) for plate in self._plates])
                for in_y, in_z in ((0, 0), (0, 2), (2, 0))
            )
        return {"A": area, "I": about_z, "Iy": about_y, "Iz": about_z, "J": self._torsion[0]}

    @property
    def plastic_torsion_modulus(self) -> Expression:
        """The plastic torque of a homogeneous section over its yield stress in shear."""
        return self._torsion[1]

    @cached_property
    def _torsion(self) -> tuple[Expression, Expression]:
        size = self.values
        if self._form == "tube":
            return 2 * np.pi * _moment(self._radii, 3), 2 * np.pi * _moment(self._radii, 2)
        width = size["width"]
        depth = size["depth"]
        if self._form == "box":
            wall = size["wall"]
            enclosed = (width - wall) * (depth - wall)
            return 2 * enclosed * enclosed * wall / (width + depth - 2 * wall), 2 * enclosed * wall
        if self._form == "I":
            plates = [(2 * width, size["flange"]), (depth - 2 * size["flange"], size["web"])]
            constant_, modulus = (total([length * _moment((_ZERO, t), n) for length, t in plates]) for n in (2, 1))
            return constant_, modulus
        long = apply("max", width, depth)
        short = apply("min", width, depth)
        series = total([apply("tanh", n * np.pi / 2 * long / short) / n**5 for n in _TORSION_TERMS])
        thin = long * _moment((_ZERO, short), 2)
        return thin * (1 - 192 / np.pi**5 * short / long * series), short * short * (3 * long - short) / 6

    def fibres(self, yield_stress: Expression, dimension: int, strips: int | None = None) -> list[Fibre]:
        """Return the fibres, which are Gauss points of so many `strips` between each axis and the edge.

        They give the area, the second moments and the plastic moments about both axes exactly, but for 1e-5 in a
        round tube's second moments. Unless the `dimension` of the mesh is 3, fibres of one y are joined at z = 0.
        """
        is_spatial = dimension == 3
        # A compression zone is shallow, and a tube's strips go round a whole quadrant.
        needs_more = self.bars or (is_spatial and self._form == "tube")
        strips = strips or _STRIPS[max(dimension, 2)] * (2 if needs_more else 1)
        quadrant = self._ring_points(strips) if self._form == "tube" else self._plate_points(strips, is_spatial)
        tension = _ZERO if self.bars else yield_stress
        compression = self.concrete_strength or yield_stress
        fibres = []
        for y, z, area in quadrant:
            places = product((y, -y), (z, -z) if is_spatial else (_ZERO,))
            joined = area if is_spatial else 2 * area
            fibres += [Fibre(*place, joined, tension, compression, bool(self.bars)) for place in places]
        for bar in self.bars or ():
            fibres.append(Fibre(bar.y, bar.z if bar.z and is_spatial else _ZERO, bar.area, yield_stress, yield_stress))
        return fibres

    def outline(self, dimension: int) -> list[tuple[Expression, Expression]]:
        """Return the points (y, z) among which the strain of a plane section is largest and least."""
        size = self.values
        top = size.get("depth", size.get("diameter", _ZERO)) / 2
        if dimension < 3:
            return [(top, _ZERO), (-top, _ZERO)]
        if self._form != "tube":
            return list(product((top, -top), (size["width"] / 2, -size["width"] / 2)))
        angles = np.linspace(0, 2 * np.pi, _OUTLINE_POINTS, endpoint=False)
        return [(top * np.cos(angle), top * np.sin(angle)) for angle in angles]

    def _plate_points(self, strips: int, is_spatial: bool) -> Iterator[tuple[Expression, Expression, Expression]]:
        for plate in self._plates:
            along_y = _gauss_points(plate.y, 1 if "y" in plate.thin_axes else strips)
            along_z = _gauss_points(plate.z, 1 if "z" in plate.thin_axes else strips)
            for (y, height), (z, width) in product(along_y, along_z if is_spatial else [(_ZERO, _moment(plate.z, 0))]):
                yield y, z, height * width

    def _ring_points(self, strips: int) -> Iterator[tuple[Expression, Expression, Expression]]:
        share = self.values["wall"] / self.values["diameter"]
        rings = 1 if share.is_constant and share.number < _THICK_WALL else 2
        angles = [(at.number, size.number) for at, size in _gauss_points((_ZERO, constant(np.pi / 2)), strips)]
        # The integral of the sine over a quadrant is 1. This scale makes it so, and with it the plastic moment exact.
        scale = 1 / sum(size * np.sin(at) for at, size in angles)
        for (radius, thickness), (at, size) in product(_gauss_points(self._radii, rings), angles):
            yield radius * (scale * np.sin(at)), radius * (scale * np.cos(at)), radius * thickness * size


def _moment(limits: tuple[Expression, Expression], power: int) -> Expression:
    """∫ sⁿ ds between the limits."""
    low, high = (apply("**", limit, power + 1) if power else limit for limit in limits)
    return (high - low) / (power + 1)


def _gauss_points(limits: tuple[Expression, Expression], strips: int) -> list[tuple[Expression, Expression]]:
    """The positions and weights of the two-point rule on so many equal strips."""
    low, high = limits
    extent = high - low
    weight = extent / (2 * strips)
    shares = (np.arange(strips)[:, None] + gauss_rule(2)[0][:, 0]).ravel() / strips
    return [(low + extent * share, weight) for share in shares]
