"""The element interface: what an element declares, and what a block of such elements gives to an analysis."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import prod
from typing import ClassVar, TypeVar

import numpy as np

from sfer.autodiff import Tensor, join_last, split_last
from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError, Key
from sfer.expressions import Expression, apply, constant
from sfer.fem.cache import EvaluationCache
from sfer.fem.coefficients import Coefficient, Coefficients, EvaluationPoints, ValidRange
from sfer.fem.elements.internal_force import InternalForce
from sfer.fem.elements.settings import CAPACITIES, DOFS, LOADS, PartSettings
from sfer.fem.materials.base import Material, MaterialUpdate
from sfer.fem.materials.shapes import SECTION_PROPERTIES
from sfer.fem.operators import BMatrix, ElementOperator
from sfer.mesh.mesh import CellBlock, Mesh
from sfer.mesh.sites import Sites

T = TypeVar("T")
_ZERO = -1e-300
"""The lower end of an open range that holds 0."""
_LARGE = 1e300
_STRENGTH_LIMITS = {
    **dict.fromkeys((*CAPACITIES, "material.yield"), (0.0, np.inf, "a strength cannot be zero or negative")),
    "material.cohesion": (_ZERO, np.inf, "a strength cannot be negative"),
    "material.friction": (_ZERO, 90.0, "an angle of friction must be at least 0° and below 90°"),
    "material.dilation": (_ZERO, 90.0, "an angle of dilation must be at least 0° and below 90°"),
    "material.tangent_modulus": (_ZERO, np.inf, "it cannot be negative, as softening is not modelled"),
}


def _range_where(key: Key, value: Expression, margin: Expression, requirement: str) -> ValidRange:
    """Return the range in which a margin is positive. Outside it, a message shows the value of the key."""
    return ValidRange(key, apply("where", apply(">", margin, 0), _LARGE, value), _LARGE / 2, np.inf, requirement)


@dataclass(eq=False)
class ElementContext:
    """What the blocks of one structure share.

    The degrees of freedom are numbered node by node, in the order of `dof_names`. Those that a block allocates for
    itself follow. `random_coordinates` gives the coordinates [samples, 1, nodes, dimension] if any is random.
    """

    mesh: Mesh
    coefficients: Coefficients
    dof_names: tuple[str, ...]
    random_coordinates: Callable[[EvaluationCache], Tensor] | None
    dof_count: int
    continuum_nodes: Array
    """The nodes of plane and solid elements."""

    def allocate_dofs(self, count: int) -> Array:
        """Return the numbers of so many new degrees of freedom, which belong to no node."""
        self.dof_count += count
        return np.arange(self.dof_count - count, self.dof_count)

    def node_dofs(self, nodes: Array, names: tuple[str, ...]) -> Array:
        """Return the numbers […, n × names] of these degrees of freedom at the nodes […, n]."""
        offsets = np.array([self.dof_names.index(name) for name in names], dtype=int)
        numbers = nodes[..., None] * len(self.dof_names) + offsets
        return numbers.reshape(*nodes.shape[:-1], nodes.shape[-1] * len(names))

    def geometric_quantity(self, make: Callable[[Tensor], T]) -> Callable[[EvaluationCache], T]:
        """Return a quantity that depends on the coordinates alone. Unless they are random, it is made only once."""
        if coordinates := self.random_coordinates:
            return lambda cache: make(cache[coordinates])
        once = lru_cache(lambda: make(self.mesh.nodes[None, None]))
        return lambda _: once()


class Element(ABC):
    """The declaration of an element that a deck can name. It holds no data of any model.

    The defaults are those of a structural element. The rest of the program asks these attributes, and never an
    element's name or class.
    """

    noun: str
    """What messages call it, with its article."""
    block_type: type["ElementBlock"]
    dimensions: tuple[int, ...]
    """The dimensions that its cells may have."""
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    """The keys that a part must and may give."""
    defaults: ClassVar[Mapping[str, Expression]] = {}
    section = ""
    """The property that turns a load per volume into one per length or area."""
    physics = "structural"
    """Elements can share a model only if they agree in this."""
    axis_of_revolution = ""
    """The axis about which its cells are rings, if they are."""
    has_potential = False
    """Whether its unknown is a potential, which another state may take as its temperature or its head."""
    rigid_modes: tuple[str, ...] = DOFS
    """The fields without strain: a translation, a rotation or a constant, each named after its degree of freedom."""
    loads: tuple[str, ...] = LOADS
    outputs: tuple[str, ...] = (
        *("displacement", "stress", "strain", "reaction", "axial_force", "shear", "moment"),
        *("frequency", "buckling", "peak", "collapse"),
    )
    """The kinds of load and of response that a model of such elements may have. Others are refused by name."""
    missing_modes = ""
    """The modes of vibration and buckling that the real structure has and a model of such elements lacks, in words."""
    loads_by_section: tuple[str, ...] = ("traction", "pressure", "body", "gravity", "flux", "source")
    """The loads that count with a member's area, a plate's thickness or a ring's circumference."""
    is_member = False
    is_surface = False
    """Whether its cells are pieces of a surface in space, which take tractions and pressures on their faces."""
    stretches = True
    bends = False
    has_large_displacements = False
    has_limit_analysis = False
    """Whether the limit analysis of plane strain applies to it."""
    is_confined = False
    """Whether its first strain is the change of volume, so that it cannot be incompressible and may lock.

    The first two parameters of its material are then the bulk and shear moduli."""

    def dofs(self, dimension: int) -> tuple[str, ...]:
        """Return the names of the degrees of freedom at a node of a mesh of this dimension."""
        return DOFS[:dimension]

    def has_transverse_shear(self, dimension: int) -> bool:
        """Return whether the stresses yz and xz can differ from zero on cells of this dimension."""
        return dimension == 3

    def fixed_dofs(self, context: ElementContext, nodes: Array) -> Array:
        """Return the degrees of freedom of these nodes that are zero by the element's nature, without any support."""
        return np.zeros(0, dtype=int)

    def missing_stiffness(self, part: PartSettings) -> list[str]:
        """Return a message for each of the `required` keys that the part lacks."""
        needs = f"{self.noun} needs {' and '.join(self.required)}"
        given = {*part.given(*self.required), *(SECTION_PROPERTIES if part.section else ())}
        return [f"'{key}' is missing: {needs}" for key in self.required if key not in given]

    def with_stiffness(self, part: PartSettings, mesh: Mesh) -> PartSettings:
        """Return the part or, if it lacks elastic properties, one with arbitrary ones, which only show mechanisms."""
        if not self.missing_stiffness(part):
            return part
        inertia = float(np.median(mesh.widths)) ** 2 / 10
        values = {"E": 1.0, "nu": 0.0, "G": None, "A": 1.0, "I": inertia, "Iy": None, "Iz": None, "section": None}
        values["nu"] = 0.0 if self.stretches or part.shear_area else None
        values["J"] = inertia if mesh.dimension == 3 else None
        return part.model_copy(
            update={key: None if value is None else constant(value) for key, value in values.items()}
        )

    def blocks(
        self, context: ElementContext, part: PartSettings, key: Key, cells: Array, base_mesh: Mesh, first: int
    ) -> Iterator["ElementBlock"]:
        """Return the blocks of a part's `cells`, numbered from `first`. By default there is one for each shape."""
        for number, (cell_block, rows) in enumerate(context.mesh.by_block(cells), first):
            yield self.block_type(context, self, part, key, cell_block, cells[rows], number)

    @abstractmethod
    def material(self, part: PartSettings, dimension: int) -> Material:
        """Return the constitutive model of a part, in this element's components of strain."""

    def valid_ranges(self, part: PartSettings, key: Key) -> list[ValidRange]:
        """Return the ranges of the part's properties, but for the density, which counts only where it is used."""
        limits = _STRENGTH_LIMITS | {"nu": (-1, 0.5 if self.is_confined else 0.5 + 1e-12, "")}
        limits["expansion"] = (-np.inf, np.inf, "")
        derived = SECTION_PROPERTIES if part.section else ()
        ranges = [
            ValidRange((*key, name), value, *limits.get(name, (-np.inf if "properties." in name else 0, np.inf, "")))
            for name, value in part.properties.items()
            if name not in ("density", *derived) and not name.startswith("section.")
        ]
        for path, margin, requirement in part.section.margins if part.section else ():
            name = f"section.{path}"
            ranges.append(_range_where((*key, name), part.properties[name], margin, requirement))
        return ranges


@dataclass(eq=False)
class ElementBlock(ABC):
    """The `cells` of one part, or of merged parts, that have one shape. `number` is the block's place in the structure.

    `element_dofs` [cells, n] are the cells' degrees of freedom. Methods that take `rows` mean positions among `cells`.
    """

    context: ElementContext
    element: Element
    part: PartSettings
    key: Key
    cell_block: CellBlock
    cells: Array
    number: int
    reads_at_points = False
    """Whether fields are read at each Gauss point, and not once in a cell."""

    def __post_init__(self) -> None:
        context = self.context
        element = self.element
        self.element_dofs: Array
        self.nodes = self.cell_block.nodes[self.cells - self.cell_block.first]
        self.dof_names = element.dofs(context.mesh.dimension)
        self.fixed_dofs = element.fixed_dofs(context, self.nodes)
        self.properties = {**element.defaults, **self.part.properties}
        self.material = element.material(element.with_stiffness(self.part, context.mesh), context.mesh.dimension)
        self.material_parameters: Callable[[EvaluationCache], Tensor] = self._coefficient(
            self.material.parameters, element.valid_ranges(self.part, self.key)
        )
        self.strain_operator = context.geometric_quantity(self._strain_operator)
        self._sections: dict[tuple[str, ...], Coefficient] = {}
        self.thermal_strain: Callable[[EvaluationCache], Tensor] | None = None
        """[samples, 1, cells, integration points, components]. A temperature sets it, through `heat`."""
        self.initial_dofs = np.zeros((len(self.cells), 0), dtype=int)
        """Fixed degrees of freedom by which nonlinear analyses prescribe the initial strain to the `internal_force`."""
        self._set_up()

    @abstractmethod
    def _set_up(self) -> None:
        """Set `element_dofs`, and whatever else this kind of block needs."""

    @cached_property
    def evaluation_points(self) -> EvaluationPoints:
        """Where the properties are read."""
        mesh = self.context.mesh
        points = mesh.centroids[self.cells]
        low, high = mesh.bounds
        return EvaluationPoints(
            points, Sites(points, low[self.cells], high[self.cells]), mesh.original_cells[self.cells]
        )

    def evaluation_points_at(self, rows: Array, points: Array) -> EvaluationPoints:
        """Return where expressions are read for these points in the cells `rows`. A field has its cell's value."""
        return EvaluationPoints(
            points, self.evaluation_points.sites[rows], self.context.mesh.original_cells[self.cells[rows]]
        )

    @property
    def memory_size(self) -> float:
        """About how many numbers the block holds at once, with its share of the mesh: a fit to measured peaks."""
        return len(self.cells) * (200.0 + 100 * self.element_dofs.shape[1])

    def diagnostics(self, means: EvaluationCache) -> Iterable[Diagnostic]:
        """Return what the block cannot represent well, with the inputs at their `means`."""
        return ()

    def _coefficient(self, expressions: Sequence[Expression], ranges: list[ValidRange]) -> Coefficient:
        return self.context.coefficients.add(expressions, self.evaluation_points, ranges)

    def plastic_parameters(self, material: Material) -> Coefficient:
        """Return the values of the parameters of the block's material in elastoplastic statics."""
        ranges = []
        if slope := self.properties.get("material.tangent_modulus"):
            young = self.properties.get("section.steel_modulus") or self.properties["E"]
            key = (*self.key, "material.tangent_modulus")
            ranges.append(_range_where(key, slope, young - slope, "it must be below Young's modulus"))
        return self._coefficient(material.parameters, ranges)

    def section(self, with_density: bool, purpose: str, points: EvaluationPoints | None = None) -> Coefficient:
        """Return the area or thickness, or the mass per length, area or volume: [samples, 1, cells or points, 1]."""
        names = tuple(filter(None, (self.element.section, "density" if with_density else "")))
        if missing := [name for name in names if name not in self.properties]:
            raise InputError(f"{purpose} needs '{missing[0]}' in part {self.key[-1]}")
        if points or names not in self._sections:
            value = prod((self.properties[name] for name in names), start=constant(1))
            ranges = [ValidRange((*self.key, "density"), self.properties["density"], _ZERO)] if with_density else []
            if points:
                return self.context.coefficients.add([value], points, ranges)
            self._sections[names] = self._coefficient([value], ranges)
        return self._sections[names]

    def operator(self, values: Tensor, rows: Array | slice = slice(None)) -> ElementOperator:
        """Return the operator whose `values` act on the degrees of freedom of the cells `rows`."""
        return ElementOperator(self.element_dofs[rows], values, self.context.dof_count)

    def _b_matrix(self, values: Tensor, modulus_index: Array) -> BMatrix:
        context = self.context
        is_deterministic = not context.random_coordinates
        return BMatrix(self.element_dofs, values, context.dof_count, modulus_index, self.number, is_deterministic)

    def _at_points(self, values: Tensor) -> Tensor:
        """Arrange a coefficient's values as [samples, 1, cells, points or 1, values]."""
        return values.reshape(*values.shape[:2], len(self.cells), -1, values.shape[3])

    @abstractmethod
    def _strain_operator(self, nodes: Tensor) -> tuple[BMatrix, Tensor]:
        """Return √w B for all components at each integration point, and √w […, cells, points, 1].

        w is the length, area or volume that the point stands for.
        """

    @property
    def thermal_basis(self) -> dict[str, Array]:
        """The strains of a unit expansion, for each component of a temperature that the block takes."""
        return {}

    def heat(self, thermal_strain: Callable[[EvaluationCache], Tensor]) -> None:
        self.thermal_strain = thermal_strain
        self.expansion = self._coefficient([self.properties["expansion"]], [])

    def assumed_initial_strain(self, cache: EvaluationCache, strain: Tensor) -> Tensor:
        """Return what the block's own strains take up of an initial strain at the integration points."""
        return strain

    def initial_strain(self, cache: EvaluationCache) -> Tensor:
        assert self.thermal_strain is not None
        return self.assumed_initial_strain(cache, cache[self.thermal_strain])

    def initial_stress(self, cache: EvaluationCache, strain: Tensor) -> Tensor:
        """Return D ε₀ for an initial strain at the integration points."""
        return self.material.update(strain, None, self._at_points(cache[self.material_parameters])).stress

    def initial_forces(self, cache: EvaluationCache, strain: Tensor) -> Tensor:
        """Return the nodal forces ∫ Bᵀ D ε₀ dV that stand for an initial strain in a linear analysis."""
        return self.integrate_stresses(cache, self.initial_stress(cache, strain))

    def initial_values(self, cache: EvaluationCache) -> Tensor:
        """Return the values of the `initial_dofs`, as lengths. A block that has any must give them."""
        raise NotImplementedError

    def mechanical_strain(self, cache: EvaluationCache, displacements: Tensor) -> Tensor:
        """Return the strain less the initial one, as […, cells, integration points, components]."""
        operator, root_weights = cache[self.strain_operator]
        strain = split_last(operator(displacements), root_weights.shape[-2], -1) / root_weights
        return strain - cache[self.initial_strain] if self.thermal_strain else strain

    def update_material(
        self, cache: EvaluationCache, displacements: Tensor, material_state: Tensor | None = None
    ) -> MaterialUpdate:
        """Return the material's response at the integration points, as […, cells, points, components]."""
        strain = self.mechanical_strain(cache, displacements)
        return self.material.update(strain, material_state, self._at_points(cache[self.material_parameters]))

    def integrate_stresses(self, cache: EvaluationCache, stress: Tensor) -> Tensor:
        """Return the internal forces ∫ Bᵀσ dV […, dofs] of the stresses at the integration points."""
        operator, root_weights = cache[self.strain_operator]
        return operator.transposed(join_last(stress * root_weights))

    def internal_force(self, cache: EvaluationCache) -> InternalForce:
        """Return what Newton's method iterates on. An element that `has_large_displacements` must give it."""
        raise NotImplementedError

    def corotated_strain(self, cache: EvaluationCache, displacements: Tensor) -> Tensor:
        """Return the strain at the integration points after large displacements, if the outputs read it there."""
        raise NotImplementedError

    @abstractmethod
    def stiffness(self, cache: EvaluationCache) -> tuple[BMatrix, Tensor]:
        """Return the block's term of the initial stiffness."""

    @abstractmethod
    def mass(self, purpose: str) -> Callable[[EvaluationCache], tuple[BMatrix, Tensor]]:
        """Return the quantity that gives the block's term of the consistent mass."""

    @abstractmethod
    def geometric_stiffness(self, cache: EvaluationCache, displacements: Tensor) -> tuple[BMatrix, Tensor]:
        """Return the block's term of the geometric stiffness, under the stresses of these displacements."""
