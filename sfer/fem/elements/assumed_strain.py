"""Quadrilaterals and hexahedra with reduced integration or incompatible modes.

Each has its own strains at its Gauss points, and extrapolates them to any other point. The mean strain of a linear
cell stays that of its displacements, so all pass the patch test on distorted cells.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import combinations

import numpy as np

from sfer.autodiff import Tensor, concatenate, join_last, split_last, value_of
from sfer.core.arrays import Array
from sfer.expressions import constant
from sfer.fem.cache import EvaluationCache
from sfer.fem.elements.continuum import LOCKING_NU, ContinuumBlock
from sfer.fem.elements.isoparametric import MappedPoints
from sfer.fem.materials.base import DiagonalMaterial
from sfer.fem.operators import BMatrix
from sfer.mesh.select.load_patches import LoadPatch

HOURGLASS_SHARE = 0.05
"""About the share of its true stiffness that a linear cell with one point keeps against its hourglass modes. It is as
small as is usual, and adds only 0.3% to the bending stiffness of four layers."""


class AssumedStrainBlock(ContinuumBlock):
    """Cells with two Gauss points along each axis."""

    material: DiagonalMaterial

    def _choose_integration(self) -> None:
        self._quadrature = self.shape.gauss_points(2)

    @cached_property
    def _dilatational_modes(self) -> list[list[int]]:
        """For each mode that only changes the volume, the local axes whose coordinates multiply to that change."""
        counts = range(2, self.dimension + 1) if self.element.is_confined and self._must_keep_volume else ()
        return [list(axes) for count in counts for axes in combinations(range(self.dimension), count)]

    @property
    def _must_keep_volume(self) -> bool:
        return False

    def _mode_strains(self, points: MappedPoints, volumes: Tensor) -> Tensor:
        return incompatible_strains(self.element.strain_basis, self._dilatational_modes, points, volumes)

    def strains_at(self, rows: Array, local: Array) -> Callable[[EvaluationCache, Tensor], Tensor]:
        weights = self.extrapolation(local)

        def evaluate(cache: EvaluationCache, solution: Tensor) -> Tensor:
            operator, root_weights = cache[self.strain_operator]
            strains = split_last(operator(solution), root_weights.shape[-2], -1) / root_weights
            return weights @ strains[:, :, rows]

        return evaluate


class ReducedQuadraticBlock(AssumedStrainBlock):
    """Serendipity cells of 8 or 20 nodes. Their modes without strain are stopped by their neighbours."""

    def load_patch(self, patch: LoadPatch) -> LoadPatch:
        """A load on whole cells has the reduced rule too, as in the programs whose elements these are."""
        local, weights = self._quadrature
        if patch.tangents.shape[1] < self.shape.dimension or not np.allclose(patch.weights.sum(axis=1), 1):
            return patch
        count = len(patch.cells)
        return replace(patch, local=np.tile(local, (count, 1, 1)), weights=np.tile(weights, (count, 1)))


class HourglassControlledBlock(AssumedStrainBlock):
    """Linear cells with their mean strain (Flanagan and Belytschko, 1981), and a small share of its variation.

    That variation is freed of parasitic shear by the incompatible modes, so that long cells do not lock, and leaves
    the volume as it is. It passes through the material, so the hourglass forces yield with the cell.
    """

    def _strains(self, nodes: Tensor, rows: Array | slice, points: MappedPoints) -> Tensor:
        volumes = self._integration_points(nodes, rows, self._quadrature)[1]
        strains = self.element.strain_operator(points)
        modes = self._mode_strains(points, volumes)
        roots = (volumes**0.5)[..., None, None]
        amplitudes = _least_squares(_rows(modes * roots), _rows(strains * roots), np.ones(1))
        strains = _with_hourglass_share(strains - modes @ amplitudes[:, :, :, None], volumes)
        if self.element.is_confined:
            strains = strains + (_mean(strains, volumes) - strains) * np.eye(strains.shape[-2], 1)
        return strains

    def assumed_initial_strain(self, cache: EvaluationCache, strain: Tensor) -> Tensor:
        return self._mean_strain(cache, strain)

    def _gradient_rows(self, points: MappedPoints, volumes: Tensor) -> tuple[Tensor, Array]:
        """A stress would otherwise buckle the hourglass modes, which keep so little of their stiffness."""
        rows, index = super()._gradient_rows(points, volumes)
        return _with_hourglass_share(rows, volumes), index


class IncompatibleModeBlock(AssumedStrainBlock):
    """Elastic linear cells, whose incompatible modes are condensed. That depends on Poisson's ratio alone."""

    def _set_up(self) -> None:
        super()._set_up()
        unit = self.element.material(self.part.model_copy(update={"E": constant(1)}), self.dimension).parameters
        self._modes = self.context.geometric_quantity(self._weighted_modes)
        if all(modulus.is_constant for modulus in unit):
            self._unit_moduli: Array | None = np.array([modulus.number for modulus in unit])
        else:
            self._unit_moduli = None
            self._compatible = self.strain_operator
            self.strain_operator = self._condensed_by_sample
        # In plane strain the bending modes suffice.
        may_lock = self.element.is_confined and (self.dimension == 3 or any(self.element.weight_gradient))
        if may_lock and not self._must_keep_volume:
            self._locking_cure = "a constant nu, or 'formulation: bbar'"

    @property
    def _must_keep_volume(self) -> bool:
        """Other cells have Wilson's modes alone, as in other programs."""
        nu = self.properties.get("nu")
        return bool(nu and nu.is_constant and nu.number > LOCKING_NU)

    @property
    def memory_size(self) -> float:
        per_cell = 6 * self._strain_count * len(self._quadrature[1]) * self.element_dofs.shape[1]
        return super().memory_size + (per_cell * len(self.cells) if self._unit_moduli is None else 0)

    def _weighted_modes(self, nodes: Tensor) -> Tensor:
        points, volumes = self._integration_points(nodes, self._distinct, self._quadrature)
        return _rows(self._mode_strains(points, volumes) * (volumes**0.5)[..., None, None])

    def _strain_operator(self, nodes: Tensor) -> tuple[BMatrix, Tensor]:
        b_matrix, root_weights = super()._strain_operator(nodes)
        if self._unit_moduli is not None:
            b_matrix = _condensed(b_matrix, self._weighted_modes(nodes), self._unit_moduli)
        return b_matrix, root_weights

    def assumed_initial_strain(self, cache: EvaluationCache, strain: Tensor) -> Tensor:
        """The modes take up a part of it, which so causes no stress."""
        b_matrix, root_weights = cache[self.strain_operator]
        modes = cache[self._modes]
        moduli = cache[self.material_parameters] if self._unit_moduli is None else self._unit_moduli
        weighted = join_last(strain * root_weights)[..., None]
        rest = weighted - modes @ _least_squares(modes, weighted, b_matrix.row_moduli(moduli))
        return split_last(rest[..., 0], *strain.shape[-2:]) / root_weights

    def _condensed_by_sample(self, cache: EvaluationCache) -> tuple[BMatrix, Tensor]:
        b_matrix, root_weights = cache[self._compatible]
        condensed = _condensed(b_matrix, cache[self._modes], cache[self.material_parameters])
        return replace(condensed, is_deterministic=False), root_weights


class InternalModeBlock(AssumedStrainBlock):
    """Linear cells that yield. The amplitudes of their incompatible modes are degrees of freedom without mass."""

    def _set_up(self) -> None:
        super()._set_up()
        count = self.dimension**2 + len(self._dilatational_modes)
        self._mode_count = count
        internal = self.context.allocate_dofs(count * len(self.cells)).reshape(-1, count)
        self.element_dofs = np.hstack([self.element_dofs, internal])

    @property
    def _must_keep_volume(self) -> bool:
        return True

    def _padded(self, values: Tensor) -> Tensor:
        return concatenate([values, np.zeros(self._mode_count)])

    def shape_functions(self, rows: Array | slice, local: Array) -> Array:
        return self._padded(super().shape_functions(rows, local))

    def _strains(self, nodes: Tensor, rows: Array | slice, points: MappedPoints) -> Tensor:
        volumes = self._integration_points(nodes, rows, self._quadrature)[1]
        return concatenate([self.element.strain_operator(points), self._mode_strains(points, volumes)])

    def _gradient_rows(self, points: MappedPoints, volumes: Tensor) -> tuple[Tensor, Array]:
        rows, index = super()._gradient_rows(points, volumes)
        return self._padded(rows), index


def incompatible_strains(basis: Array, products: list[list[int]], points: MappedPoints, volumes: Tensor) -> Tensor:
    """Return the strains […, cells, points, components, modes] of the incompatible modes at a cell's Gauss points.

    Wilson's modes bend the cell: each displacement is quadratic along each local axis. Their gradients take the
    Jacobian of the centre (Taylor, Beresford and Wilson, 1976). The `products` of local coordinates are further modes
    of the change of volume (after Simo, Armero and Taylor, 1993). No mode has a mean over the `volumes`.
    """
    size = points.shape.dimension
    centre = MappedPoints(points.shape, points.coordinates, points.shape.centre[None, None])
    offsets = points.local - points.shape.centre
    gradients = offsets[..., None] * centre.local_gradients
    tensors = basis[:, :size, :size].swapaxes(1, 2)
    strains = join_last(gradients[..., None, :, :] @ tensors)
    if products:
        dilatations = np.stack([offsets[..., axes].prod(axis=-1) for axes in products], axis=-1)
        # The amplitudes are lengths, as those of the other modes are.
        per_length = (centre.determinant ** (-1 / size))[..., None, None]
        strains = concatenate([strains, dilatations[..., None, :] * np.eye(len(tensors), 1) * per_length])
    strains = strains * (centre.determinant / points.determinant)[..., None, None]
    return strains - _mean(strains, volumes)


def _mean(values: Tensor, volumes: Tensor) -> Tensor:
    """Return the mean of values […, points, rows, columns] over each cell, with an axis of length 1 for the points."""
    shares = (volumes / volumes.sum(-1)[..., None])[..., None, None]
    return (values * shares).sum(-3)[..., None, :, :]


def _with_hourglass_share(values: Tensor, volumes: Tensor) -> Tensor:
    mean = _mean(values, volumes)
    return mean + HOURGLASS_SHARE**0.5 * (values - mean)


def _rows(values: Tensor) -> Tensor:
    return values.reshape(*values.shape[:3], -1, values.shape[-1])


def _least_squares(modes: Tensor, strains: Tensor, weights: Tensor) -> Tensor:
    """Return the amplitudes of the modes that fit the strains best, with these weights […, rows] on the rows."""
    weighted = (modes * weights[..., None]).swapaxes(-1, -2)
    gram = weighted @ modes
    right = weighted @ strains
    inverse = np.linalg.inv(value_of(gram))
    amplitudes = inverse @ value_of(right)
    # A Newton step from the solution removes its rounding error, and gives it its derivatives.
    return inverse @ (right - gram @ amplitudes) + amplitudes


def _condensed(b_matrix: BMatrix, modes: Tensor, moduli: Tensor) -> BMatrix:
    """Return the strains that the nodes cause once the modes have taken the amplitudes of least energy."""
    amplitudes = _least_squares(modes, b_matrix.values, b_matrix.row_moduli(moduli))
    return replace(b_matrix, values=b_matrix.values - modes @ amplitudes)
