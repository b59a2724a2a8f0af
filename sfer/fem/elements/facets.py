"""The strains of flat shell facets with three or four nodes, and six degrees of freedom at each.

Bending follows Reissner and Mindlin, with the transverse shear tied at the middles of the edges (MITC: Bathe and
Dvorkin, 1985). The membrane of a quadrilateral has the two bending modes of Pian and Sumihara (1984), and its drilling
rotation is bound to the membrane's own (Hughes and Brezzi, 1989). That of a triangle is Felippa's optimal one (2003).
A warped quadrilateral is projected on its mean plane, to which rigid links join its nodes (Taylor, 1987).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sfer.autodiff import Tensor, concatenate, cross, join_last, norm, split_last, stack
from sfer.core.arrays import Array
from sfer.fem.elements.isoparametric import MappedPoints
from sfer.mesh.shapes import SHAPES, CellShape

MEMBRANE = slice(0, 3)
"""The mean strains of the mid-surface: εxx + εyy, εxx − εyy and γxy."""
CURVATURE = slice(3, 6)
"""The same three, of the rate at which the strains grow along the normal."""
SHEAR = slice(6, 8)
"""γxz and γyz."""
PLANE_BENDING = slice(8, 11)
"""What the strains of the mid-surface differ from their mean by: εxx, εyy and γxy/√2."""
# A quadrilateral has one more: what its rotation about the normal differs from that of the membrane by.

_U, _V, _W, _RX, _RY, _RZ = np.eye(6)
_IN_PLANE = np.array([_U, _V])
_TILT = np.array([_RY, -_RX])
"""The displacements along x and y at a unit height above a node."""
_ISOTROPIC_BASIS = np.array([[[1.0, 0], [0, 1]], [[1, 0], [0, -1]], [[0, 1], [1, 0]]])
_ORTHONORMAL_BASIS = np.array([[[1.0, 0], [0, 0]], [[0, 0], [0, 1]], [[0, 0.5**0.5], [0.5**0.5, 0]]])
_SPIN = np.array([[[0, 0.5], [-0.5, 0]]])
_RIGID_LINK = np.outer(_V, _RX) - np.outer(_U, _RY)
"""What a node's rotations add to the displacements of a point at a unit depth below it."""
_DRILLING_SHARE = 0.4
"""The drilling stiffness of a quadrilateral as a share of Young's modulus: about the shear modulus, as Hughes and
Brezzi advise."""
_EDGE_BULGE = 1.5
_HIGHER_ORDER_SHARE = 0.4
_CORNER_STRAINS = np.array([[1.0, 2, 1], [0, 1, -1], [-1, -1, -2]])
"""Felippa's α, β₀ and β₁ to β₉. His β₀ falls from 0.5 to 0.35 of Young's modulus as Poisson's ratio rises to 0.3."""


def quadrature(shape: CellShape) -> tuple[Array, Array]:
    """Return the rule that integrates the square of a linear strain: three points or four."""
    return SHAPES["triangle6" if shape.is_simplex else "quad"].quadrature("stiffness")


def unit_vectors(vectors: Tensor) -> Tensor:
    return vectors / norm(vectors)[..., None]


def _components(first: Tensor, second: Tensor, basis: Array) -> Tensor:
    """Return the products […, 3] of a basis with the tensors first ⊗ second, which are given as […, 2]."""
    return join_last(first[..., :, None] * second[..., None, :]) @ join_last(basis).T


@dataclass(frozen=True)
class Facets:
    """Cells of one linear `shape` with their nodes at `corners` [samples, 1, cells, nodes, 3], which may be taped.

    The x axis of each is the projection of its `reference` [cells, 3], and its z axis the normal. A triangle's edge
    bulges in its plane as the rotations of its ends differ about the `drilling_axes` [cells, edges, 3], which are
    given in the cell's own axes. It stays straight where they are zero.

    Operators in the cells' own axes are […, cells, points or 1, strains, nodes, 6].
    """

    shape: CellShape
    corners: Tensor
    reference: Array
    drilling_axes: Array

    @cached_property
    def axes(self) -> Tensor:
        """The cells' own axes as rows, […, cells, 3, 3]."""
        tangents = self.shape.gradients(self.shape.centre).T @ self._arms
        normal = unit_vectors(cross(tangents[..., 0, :], tangents[..., 1, :]))
        across = unit_vectors(cross(normal, self.reference))
        return stack([cross(across, normal), across, normal]).swapaxes(-1, -2)

    @cached_property
    def _arms(self) -> Tensor:
        return self.corners - self.corners.sum(-2)[..., None, :] / len(self.shape.nodes)

    @cached_property
    def local_corners(self) -> Tensor:
        """The nodes in their cell's axes, […, cells, nodes, 3]. The third coordinate is the warp."""
        return self._arms @ self.axes.swapaxes(-1, -2)

    @cached_property
    def points(self) -> MappedPoints:
        """The integration points, in the cells' own planes."""
        return MappedPoints(self.shape, self.local_corners[..., :2], quadrature(self.shape)[0][None])

    @cached_property
    def _centre(self) -> MappedPoints:
        """The gradients here are also the means over the cell."""
        return MappedPoints(self.shape, self.local_corners[..., :2], self.shape.centre[None, None])

    @cached_property
    def areas(self) -> Tensor:
        """What each integration point stands for, […, cells, points]."""
        return self.points.determinant * quadrature(self.shape)[1]

    def strains(self) -> Tensor:
        """Return B times the roots of the `areas`, as […, cells, points × strains, element dofs] in global axes."""
        mean = _gradient_products(self._centre, _ISOTROPIC_BASIS, _IN_PLANE)
        bending = [_gradient_products(self.points, _ISOTROPIC_BASIS, _TILT), self._tied_shear()]
        if self.shape.is_simplex:
            groups = [mean + self._edge_bulges(), *bending, self._drilling_strains()]
        else:
            groups = [mean, *bending, self._plane_bending(), self._drilling()]
        rows = concatenate([join_last(group, 3) for group in groups]) * (self.areas**0.5)[..., None]
        rows = rows.reshape(*rows.shape[:3], -1, len(self.shape.nodes), 6)
        if not self.shape.is_simplex:
            linked = (rows.reshape(*rows.shape[:3], -1, 6) @ _RIGID_LINK).reshape(*rows.shape)
            rows = rows + linked * self.local_corners[..., None, :, 2:]
        return self.to_global(rows)

    def to_global(self, rows: Tensor) -> Tensor:
        """Turn rows […, cells, rows, nodes, 6] in the cells' own axes into rows […, cells, rows, element dofs]."""
        turned = rows.reshape(*rows.shape[:3], -1, 3) @ self.axes
        return turned.reshape(*turned.shape[:3], -1, 6 * len(self.shape.nodes))

    def _tied_shear(self) -> Tensor:
        """The shear along each edge is its mean there, and Whitney's edge functions carry it into the cell."""
        start, end = self.shape.edges.T
        nodes = np.eye(len(start))
        chords = self.local_corners[..., end, :2] - self.local_corners[..., start, :2]
        gaps = (nodes[end] - nodes[start])[..., None] * _W
        gaps = gaps + (nodes[end] + nodes[start])[..., None] / 2 * (chords @ _TILT)[..., None, :]
        values = self.points.shape_values[..., None]
        gradients = self.points.shape_gradients
        if self.shape.is_simplex:
            functions = values[:, :, start] * gradients[..., end, :] - values[:, :, end] * gradients[..., start, :]
        else:
            along = gradients[..., end, :] + gradients[..., end[end], :]
            functions = (values[:, :, start] + values[:, :, end]) * along
        return split_last(functions.swapaxes(-1, -2) @ join_last(gaps)[:, :, :, None], len(start), 6)

    def _plane_bending(self) -> Tensor:
        """The strain along each of the cell's two directions, projected on the linear function across it."""
        directions = unit_vectors(self._centre.jacobian.swapaxes(-1, -2))
        stretches = directions @ self.points.shape_gradients.swapaxes(-1, -2)
        stretches = join_last(stretches[..., None] * (directions @ _IN_PLANE)[..., None, :])
        areas = self.areas[..., None]
        across = self.points.local[0, :, ::-1]
        across = across - ((areas * across).sum(-2) / areas.sum(-2))[..., None, :]
        duals = areas * across / (areas * across * across).sum(-2)[..., None, :]
        amplitudes = (duals[..., None] * stretches).sum(-3)
        modes = across[..., None] * _components(directions, directions, _ORTHONORMAL_BASIS)
        return split_last(modes.swapaxes(-1, -2) @ amplitudes[:, :, :, None], 4, 6)

    def _drilling(self) -> Tensor:
        """In plane bending, the rotation of the true field varies twice as fast as that of the bilinear one."""
        rotation = 2 * _gradient_products(self.points, _SPIN, _IN_PLANE) - self._mean_rotation()
        return (self.points.shape_values[:, :, None, :, None] * _RZ - rotation) * _DRILLING_SHARE**0.5

    def _mean_rotation(self) -> Tensor:
        return _gradient_products(self._centre, _SPIN, _IN_PLANE)

    def _edge_bulges(self) -> Tensor:
        """What the parabolic bulges of a triangle's edges add to its mean strain (Allman, 1984)."""
        start, end = self.shape.edges.T
        normals = self._centre.shape_gradients[..., end[end], :]
        strains = _components(normals, normals, _ISOTROPIC_BASIS) * self.areas.sum(-1)[..., None, None, None]
        turns = (np.eye(3)[end] - np.eye(3)[start])[..., None] * (self.drilling_axes @ [_RX, _RY, _RZ])[:, :, None]
        return split_last(strains.swapaxes(-1, -2) @ join_last(turns)[:, None], 3, 6) * (_EDGE_BULGE / 3)

    def _drilling_strains(self) -> Tensor:
        """The linear strains along a triangle's edges that its corners' rotations cause, less the mean rotation."""
        start, end = self.shape.edges.T
        gradients = self._centre.shape_gradients
        of_edges = _components(gradients[..., start, :], gradients[..., end, :], _ORTHONORMAL_BASIS)
        at_corners = np.array([np.roll(_CORNER_STRAINS, corner, axis=(0, 1)) for corner in range(3)])
        at_points = np.tensordot(self.points.shape_values[0], at_corners, 1)
        rotations = join_last(np.eye(3)[..., None] * _RZ - self._mean_rotation())
        scale = self.areas.sum(-1)[..., None, None, None] * _HIGHER_ORDER_SHARE**0.5
        return split_last((of_edges.swapaxes(-1, -2) * scale) @ at_points @ rotations, 3, 6)


def _gradient_products(points: MappedPoints, tensors: Array, field: Array) -> Tensor:
    """Return the operator for the products of `tensors` with the gradient of a plane vector `field` [2, 6]."""
    return points.shape_gradients[..., None, :, :] @ (tensors @ field)
