"""Displacements, section forces, stresses and gradients at sections and points, as expressions in probes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial, reduce

import numpy as np

from sfer.autodiff import evaluate_program
from sfer.core.arrays import Array
from sfer.core.errors import InputError
from sfer.expressions import Expression, Program, apply, constant, symbol
from sfer.fem.analyses.registry import Analyses
from sfer.fem.cache import EvaluationCache
from sfer.fem.coefficients import EvaluationPoints
from sfer.fem.elements.base import ElementBlock
from sfer.fem.elements.continuum import STRESS_COMPONENTS
from sfer.fem.operators import ElementOperator
from sfer.fem.outputs.probes import ProbeQuantity, Probes, Singularity, Stability, concatenated
from sfer.fem.outputs.singular_forces import (
    bodies,
    force_singularity,
    point_forces,
    point_supports,
    reaction_singularity,
)
from sfer.fem.outputs.singular_potential import gradient_singularity, potential_singularity, source_singularity
from sfer.fem.places.spans import Spans
from sfer.fem.resolution.domains import Domain
from sfer.mesh.box import AXES

OperatorQuantity = Callable[[EvaluationCache], ElementOperator]
"""Gives the linear map from the dofs to one value at each point."""
_TINY = 1e-280
"""Added under a root, so that a point without stress or flow has the derivative 0 instead of none."""


class PointSet(ABC):
    """Output points with the coordinates `points`, in the `rows` of one block.

    Responses and checks read all elements through this interface. What a block does not have is refused by name.
    """

    def __init__(self, analyses: Analyses, block: ElementBlock, rows: Array, points: Array) -> None:
        self.analyses = analyses
        self.block = block
        self.rows = rows
        self.points = points
        self.cells = block.cells[rows]

    @property
    def evaluation_points(self) -> EvaluationPoints:
        return self.block.evaluation_points_at(self.rows, self.points)

    @property
    def spans(self) -> Spans:
        """The points' cells and, in members, their positions along them."""
        return Spans.points(self.cells, np.zeros(len(self.cells)))

    @abstractmethod
    def labels(self) -> list[str]:
        """Where each point is, for a summary."""

    @abstractmethod
    def domains_between(self) -> Iterable[Domain]:
        """What lies between the points, where a check that varies in space may be missed."""

    @abstractmethod
    def dof_operator(self, dof: str) -> OperatorQuantity:
        """The map from the dofs to a displacement, rotation or potential, without any particular solution."""

    @abstractmethod
    def dof_value(self, dof: str) -> ProbeQuantity:
        """A displacement, rotation or potential of the static solution."""

    @abstractmethod
    def component(self, index: int) -> ProbeQuantity:
        """One component of the recovered output: of the stress in Voigt order, or of the gradient by axis."""

    @abstractmethod
    def strain(self, name: str) -> ProbeQuantity:
        """A component of the total strain, an extreme of it over a section, or the equivalent plastic strain."""

    def on_faces(self, face: str | None) -> "PointSet":
        """The points at which stresses are read. Those of a shell lie on one `face`, or on both."""
        return self

    def force(self, name: str) -> ProbeQuantity:
        """A section force, which is 0 in members that do not carry it."""
        raise InputError(f"'{name}' belongs to members, and this place has plane or solid elements")


class PointOutputs:
    """The outputs of several point sets side by side, each as an expression with `count` values."""

    def __init__(self, probes: Probes, point_sets: Sequence[PointSet], stability: Stability | None) -> None:
        self.probes = probes
        self.point_sets = point_sets
        self.stability = stability
        self.count = sum(len(points.rows) for points in point_sets)
        self.kinds: dict[str, str] = {}
        """For each probe of a force or a component of stress, its name in a check."""
        self._components: dict[int, Expression] = {}

    @cached_property
    def labels(self) -> list[str]:
        return [label for points in self.point_sets for label in points.labels()]

    @property
    def spans(self) -> Spans:
        return Spans.join([points.spans for points in self.point_sets])

    def probe(self, quantity_at: Callable[[PointSet], ProbeQuantity]) -> Expression:
        return self.probes.add(concatenated([*map(quantity_at, self.point_sets)]), self.labels, self.stability)

    def _linear_probe(self, quantity_at: Callable[[PointSet], ProbeQuantity]) -> Expression:
        """The probe of a static output that a linear analysis may superpose."""
        return self.probe(lambda points: partial(points.analyses.statics.linear_output, quantity_at(points)))

    @property
    def _points(self) -> Array:
        return np.vstack([each.points for each in self.point_sets])

    def singularity(self, of_gradient: bool, is_least: bool = False) -> Singularity:
        """What tells whether the potential, or its gradient, is infinite at any of the points."""
        structure = self.point_sets[0].analyses.structure
        if not of_gradient:
            return partial(potential_singularity, structure, self._points)
        cells = np.hstack([each.cells for each in self.point_sets])
        return partial(gradient_singularity, structure, self._points, cells, is_least)

    def potential(self) -> Expression:
        value = self.dof_value("potential")
        self.probes.singularities[value.name] = self.singularity(of_gradient=False)
        return value

    def dof_value(self, dof: str, sense: int = 0) -> Expression:
        """The `sense` is 1 if only the largest value is wanted, and −1 if only the least is."""
        return self.mind_forces(self._linear_probe(lambda points: points.dof_value(dof)), dof, sense)

    def mind_forces(self, value: Expression, dof: str | None = None, sense: int = 0) -> Expression:
        """A displacement, or without a `dof` a stress, has no limit under a point force, nor a stress at a support."""
        analyses = self.point_sets[0].analyses
        structure = analyses.structure
        points = [each.points for each in self.point_sets if each.block in bodies(structure)]
        for name in sorted(value.names) if points and point_forces(structure) else ():
            self.probes.add_singularity(name, partial(force_singularity, structure, np.vstack(points), dof, sense))
        for name in sorted(value.names) if points and not dof and len(point_supports(structure)) else ():
            self.probes.add_singularity(name, partial(reaction_singularity, analyses, np.vstack(points)))
        return value

    def force(self, name: str) -> Expression:
        force = self._linear_probe(lambda points: points.force(name))
        self.kinds[force.name] = name
        return force

    def strain(self, name: str) -> Expression:
        return self._stress_probe(lambda points: points.strain(name))

    def _component(self, index: int) -> Expression:
        if index not in self._components:
            self._components[index] = self._mind_heat(
                self.mind_forces(self._linear_probe(lambda points: points.component(index)))
            )
            self.kinds[self._components[index].name] = list(STRESS_COMPONENTS)[index]
        return self._components[index]

    def _stress_probe(self, quantity_at: Callable[[PointSet], ProbeQuantity]) -> Expression:
        return self._mind_heat(self.mind_forces(self.probe(quantity_at)))

    def _mind_heat(self, probe: Expression) -> Expression:
        """A stress or a strain has no limit where the temperature from another state has none."""
        analyses = self.point_sets[0].analyses
        if analyses.structure.loading.heating.potentials:
            self.probes.add_singularity(probe.name, partial(source_singularity, analyses.heat_sources, self._points))
        return probe

    def gradient(self, name: str, is_least: bool = False) -> Expression:
        """The potential's derivative along an axis, or the magnitude of its gradient."""
        axes = AXES[: self.point_sets[0].block.context.mesh.dimension]
        if name == "magnitude":
            return reduce(partial(apply, "hypot"), [self.gradient(axis, is_least) for axis in axes], constant(_TINY))
        if name not in axes:
            raise InputError(f"this mesh has no axis {name}")
        component = self._component(axes.index(name))
        self.probes.singularities[component.name] = self.singularity(of_gradient=True, is_least=is_least)
        return component

    def stress(self, name: str) -> Expression:
        if name in STRESS_COMPONENTS:
            return self._component(list(STRESS_COMPONENTS).index(name))
        blocks = [points.block for points in self.point_sets]
        are_triaxial = [block.element.has_transverse_shear(block.cell_block.shape.dimension) for block in blocks]
        if any(are_triaxial) and name != "von_mises":
            if not all(are_triaxial):
                raise InputError("principal stresses of solids and of bars need a response each")
            if self.probes.must_be_linear:
                return apply(name, *map(self._component, range(len(STRESS_COMPONENTS))))
            return self._stress_probe(lambda points: _principal_stress(points, name))
        xx, yy, zz, xy = map(self._component, range(4))
        if name == "von_mises":
            shears = map(self._component, range(3, 6 if any(are_triaxial) else 4))
            squares = [difference * difference for difference in (xx - yy, yy - zz, zz - xx)]
            squares += [6 * shear * shear for shear in shears]
            return apply("sqrt", 0.5 * sum(squares[1:], squares[0]) + _TINY)
        # Mohr's circle gives the two in the plane, and zz is the third.
        centre = (xx + yy) / 2
        radius = apply("hypot", (xx - yy) / 2, apply("hypot", xy, _TINY))
        if name == "principal_3":
            return apply("min", centre - radius, zz)
        if name == "principal_1":
            return apply("max", centre + radius, zz)
        return apply("max", centre - radius, apply("min", centre + radius, zz))


def _principal_stress(points: PointSet, name: str) -> ProbeQuantity:
    """One probe in place of six, for the many points of a solid."""
    components = {axes: points.component(index) for index, axes in enumerate(STRESS_COMPONENTS)}
    program = Program([apply(name, *map(symbol, components))])
    return lambda cache: evaluate_program(program, {axes: cache[each] for axes, each in components.items()})[..., 0]
