"""Isoparametric continuum elements of any shape: their declaration, and the integration that they all share."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from math import prod

import numpy as np

from sfer.autodiff import Tensor, join_last, split_last
from sfer.core.arrays import CACHED_FLOATS, Array, row_slices
from sfer.core.diagnostics import Diagnostic
from sfer.fem.cache import EvaluationCache
from sfer.fem.elements.base import Element, ElementBlock
from sfer.fem.elements.isoparametric import MappedPoints
from sfer.fem.elements.settings import PartSettings
from sfer.fem.materials.base import DiagonalMaterial
from sfer.fem.materials.plasticity import PlasticMaterial
from sfer.fem.operators import BMatrix, ElementOperator, sum_of_squares
from sfer.mesh.select.load_patches import LoadPatch

STRESS_COMPONENTS = {"xx": (0, 0), "yy": (1, 1), "zz": (2, 2), "xy": (0, 1), "yz": (1, 2), "xz": (0, 2)}
VOIGT_INDEX = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2]])
"""The position of each entry of the stress tensor among the `STRESS_COMPONENTS`."""
LOCKING_NU = 0.45
"""Above this Poisson's ratio, confined linear elements are noticeably too stiff."""
_ALL = slice(None)


class ContinuumBlock(ElementBlock):
    """Fully integrated cells. `local` points are [cells or 1, points, dimension].

    With `bbar`, confined linear quadrilaterals and hexahedra take their mean volumetric strain (Hughes). Plastic
    flow keeps the volume, so that is the default of a part that yields, whose quadratic cells take a linear fit of it.
    """

    element: "ContinuumElement"
    remarks: tuple[Diagnostic, ...] = ()
    """What the choice of its formulation has to say."""
    plastic_locking_cure = _locking_cure = ""
    _is_mean_dilatation = _is_linear_dilatation = False

    def _set_up(self) -> None:
        self.shape = self.cell_block.shape
        self.dimension = self.shape.dimension
        self.element_dofs = self.context.node_dofs(self.nodes, self.dof_names)
        self._thickness = self.section(False, "")
        self._choose_integration()
        first = self._integration_points(self.context.mesh.nodes[None, None], slice(1), self._quadrature)[0]
        self._strain_count = self.element.strain_operator(first).shape[-2]
        grid = self.context.mesh.grid
        is_uniform = grid and all(np.ptp(np.diff(line)) < 1e-11 * np.diff(line)[0] for line in grid.lines)
        # On a uniform grid, the operators of the first cell serve for all.
        self._distinct = slice(1) if is_uniform and self.element.is_translation_invariant else _ALL

    def _choose_integration(self) -> None:
        """Set the quadrature rule of the stiffness, and what is done against locking."""
        shape = self.shape
        self._quadrature = shape.quadrature(self.element.quadrature)
        is_confined = self.element.is_confined
        tends_to_lock = shape.order == 1 and is_confined
        yields = bool(self.part.material and self.part.material.yield_stress)
        is_bbar = is_confined and (self.part.formulation or ("bbar" if yields else "full")) == "bbar"
        self._is_mean_dilatation = tends_to_lock and is_bbar and not shape.is_simplex
        self._is_linear_dilatation = is_bbar and yields and shape.order == 2
        cure = "quadratic elements" if not shape.is_cube and shape.order == 1 else "'formulation: bbar'"
        self._locking_cure = cure if tends_to_lock and not (is_bbar and shape.is_cube) else ""
        self.plastic_locking_cure = cure if is_confined and not is_bbar else self._locking_cure

    @property
    def memory_size(self) -> float:
        width = self.element_dofs.shape[1]
        strains = self._strain_count * len(self._quadrature[1])
        operators = width * (2 * width + 1.5 * strains) if self._distinct is _ALL else 0
        return len(self.cells) * (200 + 2 * width * (width + 1) + operators)

    def diagnostics(self, means: EvaluationCache) -> Iterator[Diagnostic]:
        yield from self.remarks
        if self._locking_cure:
            moduli = means[self.material_parameters]
            ratio = (moduli[..., 0] / moduli[..., 1]).max()
            if (nu := (3 * ratio - 2) / (6 * ratio + 2)) > LOCKING_NU + 1e-9:
                yield Diagnostic(
                    "volumetric_locking",
                    f"part {self.key[-1]}: with nu = {nu:.4g}, {self.part.element.replace('_', '-')} elements lock "
                    f"and are too stiff; use {self._locking_cure}",
                )

    def mapped_points(self, nodes: Tensor, rows: Array | slice, local: Array) -> MappedPoints:
        """Return these points of the cells `rows`, with the mesh's nodes at `nodes` [samples, 1, nodes, d]."""
        return MappedPoints(self.shape, nodes[:, :, self.nodes[rows]], local)

    def positions(self, rows: Array | slice, local: Array) -> Array:
        return self.shape.values(local) @ self.context.mesh.nodes[self.nodes[rows]]

    def load_patch(self, patch: LoadPatch) -> LoadPatch:
        """Return the patch with the points at which these cells integrate a load on it."""
        return patch

    def integration_positions(self, rows: Array) -> Array:
        return self.positions(rows, self._quadrature[0][None])

    @property
    def thermal_basis(self) -> dict[str, Array]:
        return {"change": np.trace(self.element.strain_basis, axis1=1, axis2=2)}

    def assumed_initial_strain(self, cache: EvaluationCache, strain: Tensor) -> Tensor:
        return self._mean_strain(cache, strain) if self._is_mean_dilatation else strain

    def _mean_strain(self, cache: EvaluationCache, strain: Tensor) -> Tensor:
        """Return the mean over each cell, at each of its integration points."""
        volumes = cache[self.strain_operator][1] ** 2
        return ((strain * volumes).sum(-2) / volumes.sum(-2))[..., None, :] * np.ones(volumes.shape[-2:])

    def shape_functions(self, rows: Array | slice, local: Array) -> Array:
        """Return N as [cells or 1, points, dofs of a node, element dofs]."""
        return join_last(self.shape.values(local)[:, :, None, :, None] * np.eye(len(self.dof_names))[:, None])

    def _integration_points(
        self, nodes: Tensor, rows: Array | slice, rule: tuple[Array, Array]
    ) -> tuple[MappedPoints, Tensor]:
        """Return the points of a quadrature rule, and the volume that each stands for, without any thickness."""
        points = self.mapped_points(nodes, rows, rule[0][None])
        return points, points.determinant * rule[1] * self.element.weights(points)

    def _strains(self, nodes: Tensor, rows: Array | slice, points: MappedPoints) -> Tensor:
        """Return B as […, cells, points, components, element dofs]."""
        strains = self.element.strain_operator(points)
        if self._is_linear_dilatation:
            assumed = self._linear_dilatation(nodes, rows, points)
        elif self._is_mean_dilatation:
            everywhere, volumes = self._integration_points(nodes, rows, self._quadrature)
            shares = (volumes / volumes.sum(-1)[..., None])[..., None, None]
            assumed = (self.element.strain_operator(everywhere)[..., :1, :] * shares).sum(-3)[..., None, :, :]
        else:
            return strains
        return strains + (assumed - strains[..., :1, :]) * np.eye(strains.shape[-2], 1)

    def _linear_dilatation(self, nodes: Tensor, rows: Array | slice, points: MappedPoints) -> Tensor:
        """Return the first row of B, projected on linear functions of the local coordinates by Gram and Schmidt."""
        everywhere, volumes = self._integration_points(nodes, rows, self._quadrature)
        dilatation = self.element.strain_operator(everywhere)[..., 0, :]
        count = volumes.shape[-1]
        local = [np.broadcast_to(at, (len(points.local), *at.shape[1:])) for at in (everywhere.local, points.local)]
        coordinates = np.concatenate(local, axis=1)[None, None]
        basis: list[tuple[Tensor, Tensor]] = []
        for function in (np.ones(coordinates.shape[:-1]), *np.moveaxis(coordinates, -1, 0)):
            for earlier, dual in basis:
                function = function - earlier * (function[..., :count] * dual).sum(-1)[..., None]
            weighted = function[..., :count] * volumes
            basis.append((function, weighted / (weighted * function[..., :count]).sum(-1)[..., None]))
        terms = [function[..., count:, None] * (dual[..., None, :] @ dilatation) for function, dual in basis]
        return sum(terms[1:], terms[0])[..., None, :]

    def _weighted(self, values: Tensor, volumes: Tensor, modulus_index: Array) -> BMatrix:
        """Return the matrix whose rows are `values` […, cells, points, rows, dofs] times the roots of the volumes."""
        values = values * (volumes**0.5)[..., None, None]
        return self._b_matrix(values.reshape(*values.shape[:3], -1, values.shape[-1]), modulus_index)

    def _strain_operator(self, nodes: Tensor) -> tuple[BMatrix, Tensor]:
        count = len(self._quadrature[1])
        index = self.material.modulus_index if isinstance(self.material, DiagonalMaterial) else np.zeros(0, int)

        def of_cells(rows: slice) -> tuple[Tensor, Tensor]:
            points, volumes = self._integration_points(nodes, rows, self._quadrature)
            roots = volumes[..., None] ** 0.5
            return self._strains(nodes, rows, points) * roots[..., None], roots

        shape = (len(self.cells), count, self._strain_count, self.element_dofs.shape[1])
        if self._distinct != _ALL or self.context.random_coordinates:
            values, roots = of_cells(self._distinct)
        else:
            # In pieces, the intermediate arrays stay in the processor's cache.
            values = np.empty((1, 1, *shape))
            roots = np.empty((1, 1, *shape[:2], 1))
            for rows in row_slices(shape[0], prod(shape[1:]), CACHED_FLOATS):
                values[:, :, rows], roots[:, :, rows] = of_cells(rows)
        return self._b_matrix(values.reshape(*values.shape[:3], -1, shape[-1]), np.tile(index, count)), roots

    def integrate_stresses(self, cache: EvaluationCache, stress: Tensor) -> Tensor:
        return super().integrate_stresses(cache, stress * self._at_points(cache[self._thickness]))

    def stiffness(self, cache: EvaluationCache) -> tuple[BMatrix, Tensor]:
        b_matrix = cache[self.strain_operator][0]
        moduli = cache[self.material_parameters]
        if not isinstance(self.material, DiagonalMaterial):
            b_matrix, moduli = self._coupled_stiffness(b_matrix, moduli)
        return b_matrix, moduli * cache[self._thickness]

    def _coupled_stiffness(self, b_matrix: BMatrix, parameters: Tensor) -> tuple[BMatrix, Tensor]:
        """Return Bᵀ D B as a sum of squares, where D is the material's full tangent at zero strain."""
        count = self._strain_count
        directions, to_moduli = sum_of_squares(count)
        values = b_matrix.values
        values = directions @ values.reshape(*values.shape[:3], -1, count, values.shape[-1])
        index = np.tile(np.arange(len(directions)), values.shape[3])
        tangent = self.material.update(np.zeros((*parameters.shape[:3], count)), None, parameters).tangent
        return self._weighted(values, np.ones(1), index), join_last(tangent) @ to_moduli

    def mass(self, purpose: str) -> Callable[[EvaluationCache], tuple[BMatrix, Tensor]]:
        def weighted(nodes: Tensor) -> BMatrix:
            points, volumes = self._integration_points(nodes, self._distinct, self.shape.quadrature("mass"))
            index = np.zeros(volumes.shape[-1] * len(self.dof_names), dtype=int)
            return self._weighted(self.shape_functions(self._distinct, points.local), volumes, index)

        b_matrix = self.context.geometric_quantity(weighted)
        density = self.section(True, purpose)
        return lambda cache: (cache[b_matrix], cache[density])

    def strains_at(self, rows: Array, local: Array) -> Callable[[EvaluationCache, Tensor], Tensor]:
        """Return the function that gives the strains […, cells, points, components] from the solution."""

        def strain_operator(nodes: Tensor) -> ElementOperator:
            values = self._strains(nodes, rows, self.mapped_points(nodes, rows, local))
            return self.operator(values.reshape(*values.shape[:3], -1, values.shape[-1]), rows)

        operator = self.context.geometric_quantity(strain_operator)
        return lambda cache, solution: split_last(cache[operator](solution), local.shape[1], -1)

    def output(self, rows: Array, local: Array) -> Callable[[EvaluationCache, Tensor], Tensor]:
        """Return the function that gives the element's output […, cells, points, components] from the solution."""
        strains = self.strains_at(rows, local)

        def evaluate(cache: EvaluationCache, solution: Tensor) -> Tensor:
            strain = strains(cache, solution)
            if self.thermal_strain:
                strain = strain - self.extrapolation(local) @ cache[self.initial_strain][:, :, rows]
            parameters = cache[self.material_parameters][:, :, rows][..., None, :]
            return self.element.output(strain, self.material.update(strain, None, parameters).stress)

        return evaluate

    def extrapolation(self, local: Array) -> Array:
        """Return the weights [cells, points, Gauss points] that fit values at the Gauss points, at the `local` ones."""
        points = self._quadrature[0]
        if len(points) == 1:
            return np.ones((*local.shape[:2], 1))
        shape = self.shape if len(points) >= len(self.shape.nodes) else self.shape.linear
        return shape.values(local) @ np.linalg.pinv(shape.values(points))

    def _gradient_rows(self, points: MappedPoints, volumes: Tensor) -> tuple[Tensor, Array]:
        """Return the element's `gradient_rows` at the Gauss points, which stand for these volumes."""
        return self.element.gradient_rows(points)

    @cached_property
    def _displacement_gradients(self) -> Callable[[EvaluationCache], BMatrix]:
        def weighted(nodes: Tensor) -> BMatrix:
            points, volumes = self._integration_points(nodes, self._distinct, self._quadrature)
            rows, index = self._gradient_rows(points, volumes)
            starts = np.arange(volumes.shape[-1]) * (index.max() + 1)
            return self._weighted(rows, volumes, (starts[:, None] + index).ravel())

        return self.context.geometric_quantity(weighted)

    def geometric_stiffness(self, cache: EvaluationCache, displacements: Tensor) -> tuple[BMatrix, Tensor]:
        """Return ∫ σᵢⱼ ∂ᵢu·∂ⱼu dV as a sum of squares."""
        stress = self.element.output(None, self.update_material(cache, displacements).stress)
        moduli = self.element.stress_moduli(stress, self.dimension)
        return cache[self._displacement_gradients], join_last(moduli) * cache[self._thickness]


class ContinuumElement(Element):
    """An element that is given by its strain operator, its integration weights and its material.

    `ContinuumBlock` makes the stiffness, the mass, the internal forces and the outputs from them, on every shape of
    cell. The methods must use only operations that `sfer.autodiff` differentiates, since coordinates may be random.
    """

    block_type = ContinuumBlock
    recovered = "stress"
    """The kind of response that `output` gives."""
    quadrature = "stiffness"
    """The rule of the cell's shape with which the stiffness is integrated."""
    is_translation_invariant = True
    """Whether cells that differ only in their position have the same strain operator and weights."""
    weight_gradient: tuple[float, ...] = (0.0, 0.0, 0.0)
    """The gradient of its `weights`, which must be linear in the coordinates if it has a meshfree form."""
    strain_basis: Array
    """Of a solid: the tensors [components, 3, 3] whose products with the displacement gradient are its strains."""

    @abstractmethod
    def strain_operator(self, points: MappedPoints) -> Tensor:
        """Return B as […, cells, points, components, element dofs]. The element's dofs run node by node."""

    def plastic_material(self, part: PartSettings) -> PlasticMaterial:
        """Return the material of a part that yields. An element that takes the key `material` must give it."""
        raise NotImplementedError

    def strain_output(self, strain: Tensor, stress: Tensor, parameters: Tensor) -> Tensor:
        """Return the strains in the order of `STRESS_COMPONENTS`. An element with the output "strain" must give it."""
        raise NotImplementedError

    def gradient_rows(self, points: MappedPoints) -> tuple[Tensor, Array]:
        """Return the rows […, cells, points, rows, element dofs] of the geometric stiffness, and which of the
        `stress_moduli` multiplies the square of each, in rising order.

        They are each displacement's derivative in each direction of `sum_of_squares`.
        """
        size = points.shape.dimension
        directions = sum_of_squares(size)[0]
        tensors = np.array([np.outer(axis, direction) for direction in directions for axis in np.eye(size)])
        return project_gradient(points, tensors), np.repeat(np.arange(len(directions)), size)

    def stress_moduli(self, stress: Tensor, dimension: int) -> Tensor:
        """Return the moduli of the geometric stiffness under the six `STRESS_COMPONENTS`."""
        return stress[..., VOIGT_INDEX[:dimension, :dimension].ravel()] @ sum_of_squares(dimension)[1]

    def weights(self, points: MappedPoints) -> Tensor:
        """Return the factor […, cells, points] on every integral over a cell or its sides, also on those of loads."""
        return 1.0

    @abstractmethod
    def output(self, strain: Tensor, stress: Tensor) -> Tensor:
        """Return what is recovered at points: the six `STRESS_COMPONENTS`, or the three components of a gradient.

        Stresses must follow from `stress` alone, since the geometric stiffness gives no `strain`.
        """


def project_gradient(points: MappedPoints, tensors: Array) -> Tensor:
    """Return the operator […, points, tensors, dofs] for the products of tensors with the displacement gradient."""
    size = points.shape.dimension
    return join_last(points.shape_gradients[..., None, :, :] @ tensors[:, :size, :size].swapaxes(1, 2))
