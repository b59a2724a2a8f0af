"""The deck's supports with their axes, and its ties, constraint equations and point masses."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from sfer.core.arrays import Array, point_text
from sfer.core.errors import InputError, Key
from sfer.expressions import Expression, Program
from sfer.fem.elements.settings import DOFS, DofsOrAll
from sfer.mesh.box import AXES, coordinates
from sfer.mesh.select.settings import At
from sfer.parsing.settings import SCALARS, Choice, Number, Property, Settings, Trend, one_or_list, scope_of

_PARALLEL = 1e-3
"""The sine of the angle below which two vectors span no plane."""
_ROUNDING = 1e-14
"""The cosine of a right angle is below this."""

Direction = Annotated[
    tuple[Expression, ...], one_or_list(lambda value, info: scope_of(info).read(value, ("coordinate",))), SCALARS
]


def _evaluated(expressions: tuple[Expression, ...], points: Array, *key: str) -> Array:
    """[points, expressions]"""
    with np.errstate(all="ignore"):
        values = np.column_stack(np.broadcast_arrays(points[:, 0], *Program(expressions)(coordinates(points)))[1:])
    for point in points[~np.isfinite(values).all(axis=1)][:1]:
        raise InputError(f"has no finite value at {point_text(point)}", *key)
    return values


def _without_rounding(axes: Array) -> Array:
    return np.where(np.abs(axes) < _ROUNDING, 0.0, axes)


def _axes_at_angle(angle: Expression, points: Array) -> Array:
    """Return the axes [points, 3, 3], as rows, that are turned anticlockwise about z by so many degrees."""
    radians = np.radians(_evaluated((angle,), points, "angle")[:, 0] % 360)
    axes = np.tile(np.eye(3), (len(points), 1, 1))
    axes[:, 0, 0] = axes[:, 1, 1] = np.cos(radians)
    axes[:, 0, 1] = np.sin(radians)
    axes[:, 1, 0] = -np.sin(radians)
    return _without_rounding(axes)


class Axes(Settings):
    """Two axes of a right-handed system. The first is kept, and the second is made perpendicular to it."""

    x: Direction | None = None
    y: Direction | None = None
    z: Direction | None = None

    @model_validator(mode="after")
    def _has_two_vectors(self) -> Self:
        if len(self.given(*AXES)) != 2:
            raise InputError("give two of x, y, z; the third axis follows from them")
        for axis in self.given(*AXES):
            if len(getattr(self, axis)) != 3:
                raise InputError("expected a vector [x, y, z]", axis)
        return self

    def at(self, points: Array) -> Array:
        """Return the axes [points, 3, 3], as rows."""
        names = self.given(*AXES)
        first, second = (_evaluated(getattr(self, name), points, "axes", name) for name in names)
        normal = np.cross(first, second)
        lengths = np.linalg.norm([first, second, normal], axis=-1, keepdims=True)
        for point in points[lengths[2, :, 0] <= _PARALLEL * lengths[0, :, 0] * lengths[1, :, 0]][:1]:
            raise InputError(f"{' and '.join(names)} are parallel or zero at {point_text(point)}", "axes")
        axes = np.zeros((len(points), 3, 3))
        kept, adjusted = map(AXES.index, names)
        axes[:, kept] = first / lengths[0]
        axes[:, adjusted] = np.cross(normal / lengths[2], axes[:, kept])
        third = 3 - kept - adjusted
        axes[:, third] = np.cross(axes[:, (third + 1) % 3], axes[:, (third + 2) % 3])
        return _without_rounding(axes)


def motion_directions(angle: Expression | None, axes: Axes | None, points: Array) -> Array:
    """Return [points, 6, 6]: the displacements along and the rotations about turned axes, as rows of global ones."""
    turned = _axes_at_angle(angle, points) if angle else axes.at(points) if axes else None
    if turned is None:
        return np.broadcast_to(np.eye(len(DOFS)), (len(points), len(DOFS), len(DOFS)))
    directions = np.zeros((len(points), len(DOFS), len(DOFS)))
    directions[:, :3, :3] = directions[:, 3:, 3:] = turned
    return directions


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


class Term(Settings):
    """The coefficients of some degrees of freedom of the one node `at` a place."""

    at: At
    ux: Number | None = None
    uy: Number | None = None
    uz: Number | None = None
    rx: Number | None = None
    ry: Number | None = None
    rz: Number | None = None
    potential: Number | None = None

    @property
    def coefficients(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in self.given(*DOFS, "potential")}

    @model_validator(mode="after")
    def _has_a_coefficient(self) -> Self:
        if not self.coefficients:
            raise InputError(f"needs the coefficient of at least one of {', '.join(DOFS)}, potential")
        return self


class Equation(Settings):
    """A linear constraint: the sum of the `terms` is the `value`, by default 0."""

    terms: list[Term] = Field(min_length=1)
    value: Property | None = None

    @model_validator(mode="after")
    def _constrains_something(self) -> Self:
        if not any(value for term in self.terms for value in term.coefficients.values()):
            raise InputError("every coefficient is 0", "terms")
        return self


class Inertia(Settings):
    """Moments of inertia about the global axes."""

    x: Property | None = None
    y: Property | None = None
    z: Property | None = None

    @model_validator(mode="after")
    def _has_a_component(self) -> Self:
        if not self.given(*AXES):
            raise InputError("needs at least one of x, y, z")
        return self


class PointMass(Settings):
    """A `mass` and a rotary `inertia`, at one point or at the nodes of a place."""

    at: At
    mass: Property | None = None
    inertia: Inertia | None = None
    share: Annotated[str, Choice(("each", "total"))] | None = None

    @model_validator(mode="after")
    def _has_a_value(self) -> Self:
        if not self.given("mass", "inertia"):
            raise InputError("needs one of mass, inertia")
        return self
