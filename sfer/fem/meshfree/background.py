"""Background cells: the cells of the mesh as the integration domains of a cloud of nodes."""

from functools import cached_property
from typing import Any

import numpy as np

from sfer.autodiff import Tensor, join_last
from sfer.core.arrays import Array, gauss_rule, row_slices
from sfer.core.errors import within
from sfer.fem.cache import EvaluationCache
from sfer.fem.coefficients import EvaluationPoints
from sfer.fem.elements.axisymmetric import Axisymmetric
from sfer.fem.elements.continuum import ContinuumBlock
from sfer.fem.elements.isoparametric import MappedPoints
from sfer.fem.elements.settings import PartSettings
from sfer.fem.elements.solids import PlaneStrain, PlaneStress, Solid
from sfer.fem.materials.base import DiagonalMaterial
from sfer.fem.meshfree.cloud import Cloud, padded
from sfer.fem.meshfree.moving_least_squares import MovingLeastSquares, basis
from sfer.fem.meshfree_settings import Meshfree
from sfer.fem.operators import BMatrix
from sfer.linalg.sparse import Sparse
from sfer.mesh.sites import Sites

_SIDE_TOLERANCE = 1e-7
_ZONE_HINT = ". Nodes do not reach across a change of material, or a line that is held or loaded"


class _UniaxialBar(Solid):
    """A bar on a line, as a continuum with one strain."""

    required = ("E", "A")
    section = "A"
    is_confined = False
    strain_basis = np.diag([1.0, 0, 0])[None]

    def material(self, part: PartSettings, dimension: int) -> DiagonalMaterial:
        return DiagonalMaterial([part.properties["E"]], np.zeros(1, dtype=int))


BACKGROUND_ELEMENTS = {
    "bar": _UniaxialBar(),
    "plane_stress": PlaneStress(),
    "plane_strain": PlaneStrain(),
    "axisymmetric": Axisymmetric(),
}
"""The elements that have a meshfree form."""


class BackgroundBlock(ContinuumBlock):
    """A block of background cells.

    A cell's degrees of freedom are the displacements of the mesh's nodes at it, and then the parameters of the cloud's
    nodes that reach into it. The former count only where they are `attached` [nodes, dofs]: at supports and between
    zones. Along a side whose nodes are all attached, the displacement is their interpolation.

    Gauss quadrature cannot integrate these shape functions exactly. So each gradient is corrected by a polynomial in
    each cell, until the divergence theorem holds under the cell's rule for every polynomial of the basis. The theorem
    takes the sides' displacements, so that supports and neighbouring zones also hold between the nodes. Round
    an axis every integral has the weight w = 2πr, and the hoop strain is u·∇w / w.
    """

    element: Solid
    material: DiagonalMaterial
    reads_at_points = True

    def __init__(self, settings: Meshfree, *arguments: Any) -> None:
        """The other `arguments` are those of any block."""
        assert settings.quadrature is not None
        self.settings = settings
        self.order = settings.quadrature
        super().__init__(*arguments)
        cure = "finite elements with 'formulation: bbar', or see that η_β is small"
        self._locking_cure = cure if self.element.is_confined else ""

    @cached_property
    def _gauss_points(self) -> tuple[Array, Array, Array]:
        """Their positions [cells, points, d], the volume that each stands for, and ∇w / w [cells, points, d]."""
        shape = self.cell_block.shape
        local, weights = shape.gauss_points(self.order)
        mapped = MappedPoints(shape, self.context.mesh.nodes[self.nodes][None, None], local[None])
        factors = np.broadcast_to(self.element.weights(mapped), mapped.determinant.shape)[0, 0]
        curvatures = self.element.weight_gradient[: shape.dimension] / factors[..., None]
        return mapped.positions[0, 0], mapped.determinant[0, 0] * weights * factors, curvatures

    @property
    def volumes(self) -> Array:
        return self._gauss_points[1]

    def integration_positions(self, rows: Array) -> Array:
        return self._gauss_points[0][rows]

    def cover(self, cloud: Cloud, near: Sparse, parameters: Array) -> None:
        """Take the cloud's nodes that are `near` [cells, nodes], and whose dofs are `parameters` [nodes, dofs]."""
        self.cloud = cloud
        cells, nodes = near.nonzero()
        self._near, self._is_near = padded(cells, nodes, len(self.cells))
        self.element_dofs = np.hstack([self.element_dofs, join_last(parameters[self._near])])
        width = self.element_dofs.shape[1]
        rows = self.volumes.shape[1] * len(self.element.strain_basis)
        self.cost = len(self.cells) * (rows * (width * (3 + width / 12) + 20) + 4 * width**2)
        """About how many nanoseconds it takes to assemble."""

    @property
    def memory_size(self) -> float:
        width = self.element_dofs.shape[1]
        points = self.volumes.shape[1]
        return len(self.cells) * (200.0 + width**2 + points * (len(self.element.strain_basis) * width + 150))

    def attach(self, attached: Array) -> None:
        """Evaluate the shape functions once, so that the faults of the cloud are reported before any solve."""
        self.attached = attached
        with within("model", "meshfree"):
            self.cloud_functions(slice(None), self.context.mesh.nodes[self.nodes])
            self.strain_operator(EvaluationCache({}))

    @cached_property
    def evaluation_points(self) -> EvaluationPoints:
        mesh = self.context.mesh
        cells = np.repeat(self.cells, self.volumes.shape[1])
        points = self._gauss_points[0].reshape(len(cells), -1)
        low, high = mesh.bounds
        return EvaluationPoints(points, Sites(points, low[cells], high[cells]), mesh.original_cells[cells])

    def evaluation_points_at(self, rows: Array, points: Array) -> EvaluationPoints:
        return EvaluationPoints.at(points, self.context.mesh.original_cells[self.cells[rows]])

    def cloud_functions(self, rows: Array | slice, points: Array, with_gradients: bool = False) -> list[Array]:
        """Return the shape functions [cells, points, nodes] and their derivatives, with 0 for the mesh's nodes."""
        near = self._near[rows]
        cloud = self.cloud
        settings = self.settings
        radii = settings.reach * cloud.spacing[near]
        hint = _ZONE_HINT if cloud.zones[0] != cloud.zones[-1] else ""
        fit = MovingLeastSquares(cloud.points[near], radii, self._is_near[rows], settings.degree, settings.shape, hint)
        functions = fit(points, with_gradients)
        return [np.pad(values, ((0, 0), (0, 0), (self.nodes.shape[1], 0))) for values in functions]

    def traces(self, rows: Array | slice, local: Array) -> tuple[Array, Array]:
        """Return whether each point lies on an attached side or node [cells, points, dofs], and the interpolation."""
        values = self.shape.values(local)
        on_side = self.shape.linear.values(local).min(axis=-1) < _SIDE_TOLERANCE
        values = np.where(np.abs(values) < _SIDE_TOLERANCE, 0, values)
        is_traced = ~((values != 0) @ ~self.attached[self.nodes[rows]]) & on_side[..., None]
        return is_traced, np.pad(values, ((0, 0), (0, 0), (0, self._near.shape[1])))

    def _displacements(self, rows: Array | slice, local: Array) -> Array:
        """[cells, points, dofs, nodes]"""
        is_traced, traces = self.traces(rows, local)
        functions = self.cloud_functions(rows, self.positions(rows, local))[0]
        return np.where(is_traced[..., None], traces[:, :, None], functions[:, :, None])

    def shape_functions(self, rows: Array | slice, local: Array) -> Array:
        return join_last(self._displacements(rows, local)[..., None] * np.eye(self.dimension)[:, None])

    def _boundary_quadrature(self, rows: slice) -> tuple[Array, Array]:
        """Return Gauss points all round the cells, and the outward normals times the weights [cells, points, d]."""
        ends = self.shape.nodes[self.shape.facets[:, :2]]
        if self.dimension == 1:
            return ends[None, :, 0], np.array([[[-1.0], [1.0]]])
        shares, weights = gauss_rule(self.order)
        tangents = ends[:, 1:] - ends[:, :1]
        local = (ends[:, :1] + shares * tangents).reshape(1, -1, 2)
        mapped = self.mapped_points(self.context.mesh.nodes[None, None], rows, local)
        along = (mapped.jacobian @ (weights[:, None] * tangents).reshape(-1, 2, 1))[..., 0]
        along = along * np.expand_dims(self.element.weights(mapped), -1)
        return local, along[0, 0, ..., ::-1] * [1, -1]

    def _corrected_gradients(self, rows: slice) -> list[list[Array]]:
        """Return the shape functions' gradients [cells, points, nodes], for each displacement and along each axis,
        followed by their hoop strains.
        """
        points, volumes, curvatures = (values[rows] for values in self._gauss_points)
        degree = self.settings.degree
        local, normals = self._boundary_quadrature(rows)
        values, *gradients = self.cloud_functions(rows, points, with_gradients=True)
        centre = points.mean(1, keepdims=True)
        size = np.ptp(points, 1, keepdims=True)
        inside = basis(here := (points - centre) / size, degree)
        weighted = inside.swapaxes(1, 2) * volumes[:, None]
        lifting = inside @ np.linalg.inv(weighted @ inside)
        on_sides = basis((self.positions(rows, local) - centre) / size, degree).swapaxes(1, 2)
        traces = self._displacements(rows, local)
        hoop_strains = [values * curvatures[..., axis, None] for axis in range(self.dimension)]
        corrected = [list[Array]() for _ in self.dof_names]
        for axis, gradient in enumerate(gradients):
            by_axis = basis(here, degree, axis).swapaxes(1, 2) * (volumes / size[..., axis])[:, None]
            within_cell = weighted @ (gradient + hoop_strains[axis]) + by_axis @ values
            for dof, of_dof in enumerate(corrected):
                of_dof.append(
                    gradient + lifting @ ((on_sides * normals[:, None, :, axis]) @ traces[:, :, dof] - within_cell)
                )
        return [[*of_dof, hoop] for of_dof, hoop in zip(corrected, hoop_strains, strict=True)]

    def _strain_operator(self, nodes: Tensor) -> tuple[BMatrix, Tensor]:
        count, points = self.volumes.shape
        tensors = self.element.strain_basis
        width = self.element_dofs.shape[1]
        values = np.empty((count, points, len(tensors), width // self.dimension, self.dimension))
        for rows in row_slices(count, points * width, 1 << 17):
            for dof, gradients in enumerate(self._corrected_gradients(rows)):
                for component, tensor in enumerate(tensors):
                    factors = *tensor[dof, : self.dimension], tensor[2, 2]
                    values[rows, :, component, :, dof] = sum(map(np.multiply, gradients, factors))
        root_weights = np.sqrt(self.volumes)[..., None]
        values *= root_weights[..., None, None]
        # Each Gauss point has moduli of its own.
        modulus_index = np.arange(points)[:, None] * len(self.material.parameters) + self.material.modulus_index
        return self._b_matrix(values.reshape(1, 1, count, -1, width), modulus_index.ravel()), root_weights

    def stiffness(self, cache: EvaluationCache) -> tuple[BMatrix, Tensor]:
        b_matrix, moduli = super().stiffness(cache)
        return b_matrix, join_last(self._at_points(moduli))
