"""Reference cells: Lagrange and serendipity shape functions on the unit cube, simplex or wedge, and quadrature rules.

Nodes are in VTK's order, and the shapes have meshio's names.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sfer.core.arrays import Array, gauss_rule, tensor_points

_IndexRows = Sequence[Sequence[int]]


class Entities(NamedTuple):
    """Those of a cell's edges or faces that have one `shape`: their `numbers` [k] among all, and `nodes` [k, m]."""

    shape: "CellShape"
    numbers: Array
    nodes: Array


@dataclass(frozen=True, eq=False)
class CellShape:
    """A reference cell. `nodes` [n, dimension] are local coordinates, the corners first.

    The shape functions span the monomials with the `exponents` [n, dimension].
    """

    name: str
    order: int
    simplex_axes: int
    """So many of the first local axes span a triangle or a tetrahedron. Each of the others runs from 0 to 1."""
    nodes: Array
    exponents: Array
    facet_shapes: tuple["CellShape", ...]
    """The shape of each side. The ends of a line have none."""
    facets: Array
    """The nodes of each side [sides, m], in an order whose normal points outwards. Sides count as in Abaqus.

    A side with fewer nodes than another repeats its last."""
    edges: Array
    """The nodes of each edge [edges, order + 1], its ends first."""

    @property
    def dimension(self) -> int:
        return self.nodes.shape[1]

    @property
    def is_simplex(self) -> bool:
        """Whether it is a triangle or a tetrahedron."""
        return self.simplex_axes == self.dimension

    @property
    def is_cube(self) -> bool:
        """Whether it is a line, a quadrilateral or a hexahedron."""
        return self.simplex_axes == 0

    @property
    def corner_count(self) -> int:
        return (self.simplex_axes + 1) * 2 ** (self.dimension - self.simplex_axes)

    @property
    def linear(self) -> "CellShape":
        """The shape that has only the corner nodes."""
        return SHAPES[self.name.rstrip("0123456789")]

    @property
    def centre(self) -> Array:
        return self.nodes[: self.corner_count].mean(axis=0)

    @cached_property
    def _coefficients(self) -> Array:
        # They are whole numbers, so rounding makes the functions exactly 0 and 1 at the nodes.
        return np.linalg.inv(_monomials(self.nodes, self.exponents)).round()

    def values(self, local: Array) -> Array:
        """The shape functions [..., n] at `local` [..., dimension]."""
        return _monomials(local, self.exponents) @ self._coefficients

    def gradients(self, local: Array) -> Array:
        """The derivatives [..., n, dimension] of the shape functions with respect to the local coordinates."""
        units = np.eye(self.dimension, dtype=int)
        terms = (_monomials(local, (self.exponents - unit).clip(0)) * (self.exponents @ unit) for unit in units)
        return np.stack([term @ self._coefficients for term in terms], axis=-1)

    def quadrature(self, matrix: str) -> tuple[Array, Array]:
        """Points [q, dimension] and weights [q]: full integration for "stiffness", exact for N·N for "mass"."""
        if not (self.is_simplex or self.is_cube):
            # The stiffness of 15 nodes has the nine points that are usual, which leave it no mode without strain.
            in_plane = 1 if (self.name, matrix) == ("wedge15", "stiffness") else self.order
            return _extruded(_symmetric_triangle_rule(in_plane), self.order + 1)
        if matrix == "mass" or self.is_cube:
            return self.gauss_points(self.order + 1)
        centre, measure = self.gauss_points(1)
        if self.order == 1:
            return centre, measure
        # The symmetric rule of degree 2, with a point towards each corner.
        points = centre + (self.nodes[: self.corner_count] - centre) / np.sqrt(self.dimension + 2)
        return points, np.full(self.corner_count, measure[0] / self.corner_count)

    def gauss_points(self, count: int) -> tuple[Array, Array]:
        """A Gauss rule of degree 2·count − 1 with `count` points an axis; on a simplex, Stroud's conical product."""
        if self.is_cube:
            return gauss_rule(count, self.dimension)
        if not self.is_simplex:
            return _extruded(SHAPES["triangle"].gauss_points(count), count)
        from scipy.special import roots_jacobi

        rules = [roots_jacobi(count, power, 0) for power in reversed(range(self.dimension))]
        points = tensor_points([(roots + 1) / 2 for roots, _ in rules])
        points[:, 1:] *= np.cumprod(1 - points, axis=1)[:, :-1]
        factors = [weights / 2 ** (self.dimension - axis) for axis, (_, weights) in enumerate(rules)]
        return points, tensor_points(factors).prod(axis=1)

    def entity_nodes(self, dimension: int) -> Array:
        """The nodes [entities, m] of the cell's edges (dimension 1), its faces (2) or itself, padded as `facets` is."""
        if dimension == self.dimension:
            return np.arange(len(self.nodes))[None]
        return self.facets if dimension == self.dimension - 1 else self.edges

    def entities(self, dimension: int) -> list[Entities]:
        """The cell's edges (dimension 1), its faces (2) or itself, by shape. Only a wedge has two shapes of face."""
        nodes = self.entity_nodes(dimension)
        if dimension == self.dimension:
            shapes: Sequence[CellShape] = [self]
        elif dimension == self.dimension - 1:
            shapes = self.facet_shapes
        else:
            shapes = [SHAPES["line" if self.order == 1 else "line3"]] * len(nodes)
        numbers = {shape: np.flatnonzero([other is shape for other in shapes]) for shape in shapes}
        return [Entities(shape, rows, nodes[rows, : len(shape.nodes)]) for shape, rows in numbers.items()]

    def clamp(self, local: Array) -> Array:
        """Moves local coordinates [..., dimension] that lie outside the cell onto its surface."""
        in_simplex = np.maximum(local[..., : self.simplex_axes], 0)
        in_simplex = in_simplex / np.maximum(in_simplex.sum(axis=-1, keepdims=True), 1)
        return np.concatenate([in_simplex, np.clip(local[..., self.simplex_axes :], 0, 1)], axis=-1)

    def nodes_at(self, local: Array) -> Array:
        """The nodes at these local coordinates [..., dimension]."""
        return _nearest_nodes(self.nodes, local)


def _symmetric_triangle_rule(order: int) -> tuple[Array, Array]:
    """The rule of degree 2·order, with three or six points (Strang and Fix, 1973)."""
    if order == 1:
        return SHAPES["triangle6"].quadrature("stiffness")
    signs = np.array([1, -1])
    least = (8 - 10**0.5 + signs * (38 - 44 * 0.4**0.5) ** 0.5) / 18
    weights = (620 + signs * (213125 - 53320 * 10**0.5) ** 0.5) / 7440
    barycentric = least[:, None, None] + (1 - 3 * least)[:, None, None] * np.eye(3)
    return barycentric.reshape(-1, 3)[:, 1:], np.repeat(weights, 3)


def _extruded(rule: tuple[Array, Array], count: int) -> tuple[Array, Array]:
    """The product of a rule on the triangle with the Gauss rule of `count` points along the third axis."""
    points, weights = rule
    heights, height_weights = gauss_rule(count, 1)
    product = np.column_stack([np.repeat(points, count, axis=0), np.tile(heights, (len(points), 1))])
    return product, np.outer(weights, height_weights).ravel()


def _monomials(local: Array, exponents: Array) -> Array:
    local = np.asarray(local, dtype=float)
    table = np.stack([np.ones_like(local), local, local * local], axis=-1)
    terms = table[..., 0, exponents[:, 0]]
    for axis in range(1, exponents.shape[1]):
        terms = terms * table[..., axis, exponents[:, axis]]
    return terms


def _nearest_nodes(nodes: Array, local: Array) -> Array:
    return np.abs(local[..., None, :] - nodes).sum(axis=-1).argmin(axis=-1)


SHAPES: dict[str, CellShape] = {}
FORMULATION_SHAPES = {
    "incompatible_modes": ("quad", "hexahedron"),
    "reduced": ("quad", "quad8", "hexahedron", "hexahedron20"),
    "bbar": ("quad", "hexahedron", "wedge"),
}
"""The shapes whose elastic stiffness each formulation changes."""


def _register_family(
    names: Sequence[str], corners: _IndexRows, edges: _IndexRows, sides: _IndexRows, interior: _IndexRows = ()
) -> None:
    """Registers the linear shape, the one with mid-side nodes, and the one with `interior` nodes as well.

    An interior node lies amid the corners that it lists.
    """
    points = np.array(corners, dtype=float)
    dimension = points.shape[1]
    simplex_axes = next(axes for axes in (0, 2, 3) if (axes + 1) * 2 ** (dimension - axes) == len(points))
    for variant, name in enumerate(names):
        order = min(variant + 1, 2)
        between = [*(edges if variant else ()), *(interior if variant == 2 else ())]
        nodes = np.vstack([points, *(points[list(parents)].mean(axis=0) for parents in between)])
        exponents = tensor_points([np.arange(order + 1)] * dimension)
        # The degree in the simplex, and along each other axis.
        degrees = np.column_stack([exponents[:, :simplex_axes].sum(axis=1), exponents[:, simplex_axes:]])
        is_kept = degrees.max(axis=1) <= order
        if variant == 1:
            is_kept &= (degrees == 2).sum(axis=1) <= 1
        exponents = exponents[is_kept]
        facet_shapes = tuple(SHAPES[_FACET_NAMES[len(side)][variant]] for side in sides if dimension > 1)
        facets = _facet_nodes(nodes, sides, facet_shapes) if facet_shapes else np.array(sides)
        along = np.array([[1, 0], [0, 1], [0.5, 0.5]])[: order + 1] @ points[np.array(edges)]
        edge_nodes = _nearest_nodes(nodes, along)
        SHAPES[name] = CellShape(name, order, simplex_axes, nodes, exponents, facet_shapes, facets, edge_nodes)


def _facet_nodes(nodes: Array, sides: _IndexRows, shapes: Sequence[CellShape]) -> Array:
    width = max(len(shape.nodes) for shape in shapes)
    rows = [
        _nearest_nodes(nodes, shape.linear.values(shape.nodes) @ nodes[list(side)])
        for side, shape in zip(sides, shapes, strict=True)
    ]
    return np.array([row[np.minimum(np.arange(width), len(row) - 1)] for row in rows])


_FACET_NAMES = {2: ("line", "line3", "line3"), 3: ("triangle", "triangle6", "triangle6"), 4: ("quad", "quad8", "quad9")}
"""By the number of its corners, the shape of a side in each of a family's three variants."""
_TRIANGLE = ((0, 1), (1, 2), (2, 0))
_QUAD = ((0, 1), (1, 2), (2, 3), (3, 0))
_SQUARE = ((0, 0), (1, 0), (1, 1), (0, 1))
_FACES = ((0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7))
_WEDGE_FACES = ((0, 2, 1), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5))

_register_family(("line", "line3"), ((0,), (1,)), ((0, 1),), ((0,), (1,)))
_register_family(("triangle", "triangle6"), ((0, 0), (1, 0), (0, 1)), _TRIANGLE, _TRIANGLE)
_register_family(("quad", "quad8", "quad9"), _SQUARE, _QUAD, _QUAD, [range(4)])
_register_family(
    ("tetra", "tetra10"),
    ((0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)),
    (*_TRIANGLE, (0, 3), (1, 3), (2, 3)),
    ((0, 2, 1), (0, 1, 3), (1, 2, 3), (2, 0, 3)),
)
_register_family(
    ("hexahedron", "hexahedron20", "hexahedron27"),
    [(*corner, z) for z in (0, 1) for corner in _SQUARE],
    [*_QUAD, *((a + 4, b + 4) for a, b in _QUAD), *((a, a + 4) for a in range(4))],
    _FACES,
    [*(_FACES[side] for side in (5, 3, 2, 4, 0, 1)), range(8)],
)
_register_family(
    ("wedge", "wedge15", "wedge18"),
    [(*corner, z) for z in (0, 1) for corner in ((0, 0), (1, 0), (0, 1))],
    [*_TRIANGLE, *((a + 3, b + 3) for a, b in _TRIANGLE), *((a, a + 3) for a in range(3))],
    _WEDGE_FACES,
    _WEDGE_FACES[2:],
)
