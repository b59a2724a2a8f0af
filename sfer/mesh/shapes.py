"""The shapes of cells: nodes in VTK's order on the unit cube or simplex, shape functions, sides and rules."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sfer.arrays import Array, gauss, tensor_points

Rows = Sequence[Sequence[int]]


@dataclass(frozen=True, eq=False)
class Shape:
    """`nodes` [n, dimension] are local coordinates, the corners first. `powers` [n, dimension] span the functions."""

    name: str
    order: int
    is_simplex: bool
    nodes: Array
    powers: Array
    facet: "Shape | None"
    """The shape of a side."""
    facets: Array
    """The nodes of each side [sides, m], in an order whose normal points outwards. Sides count as in Abaqus."""
    edges: Array
    """The nodes of each edge [edges, order + 1], its ends first."""

    @property
    def dimension(self) -> int:
        return self.nodes.shape[1]

    @property
    def corners(self) -> int:
        return self.dimension + 1 if self.is_simplex else 2**self.dimension

    @property
    def linear(self) -> "Shape":
        """The shape of its corners alone."""
        return SHAPES[self.name.rstrip("0123456789")]

    @property
    def centre(self) -> Array:
        return self.nodes[: self.corners].mean(axis=0)

    @cached_property
    def _coefficients(self) -> Array:
        # They are whole numbers, so rounding makes the functions exactly 0 and 1 at the nodes.
        return np.linalg.inv(_monomials(self.nodes, self.powers)).round()

    def values(self, local: Array) -> Array:
        """The shape functions [..., n] at `local` [..., dimension]."""
        return _monomials(local, self.powers) @ self._coefficients

    def slopes(self, local: Array) -> Array:
        """Their derivatives by the local coordinates [..., n, dimension]."""
        lowered = (np.maximum(self.powers - step, 0) for step in np.eye(self.dimension, dtype=int))
        terms = (_monomials(local, powers) * factor for powers, factor in zip(lowered, self.powers.T, strict=True))
        return np.stack([term @ self._coefficients for term in terms], axis=-1)

    def rule(self, kind: str) -> tuple[Array, Array]:
        """Points [q, dimension] and weights [q]: full integration for "stiffness", exact for N·N for "mass"."""
        if {"stiffness": not self.is_simplex, "mass": True}[kind]:
            return self.gauss(self.order + 1)
        centre, measure = self.gauss(1)
        if self.order == 1:
            return centre, measure
        # The symmetric rule of degree 2, with a point towards each corner.
        points = centre + (self.nodes[: self.corners] - centre) / np.sqrt(self.dimension + 2)
        return points, np.full(self.corners, measure[0] / self.corners)

    def gauss(self, count: int) -> tuple[Array, Array]:
        """A rule of degree 2·count − 1 with `count` points an axis; on a simplex, Stroud's conical product."""
        if not self.is_simplex:
            return gauss(count, self.dimension)
        from scipy.special import roots_jacobi

        rules = [roots_jacobi(count, power, 0) for power in reversed(range(self.dimension))]
        points = tensor_points([(roots + 1) / 2 for roots, _ in rules])
        points[:, 1:] *= np.cumprod(1 - points, axis=1)[:, :-1]
        return points, tensor_points([own / 2 ** (self.dimension - k) for k, (_, own) in enumerate(rules)]).prod(axis=1)

    def parts(self, dimension: int) -> tuple["Shape", Array]:
        """The shape and the nodes [parts, m] of its edges (1), its faces (2) or itself."""
        if dimension == self.dimension:
            return self, np.arange(len(self.nodes))[None]
        if self.facet and dimension == self.facet.dimension:
            return self.facet, self.facets
        return SHAPES["line" if self.order == 1 else "line3"], self.edges

    def clamp(self, local: Array) -> Array:
        """Points [..., dimension] outside the cell moved onto its surface."""
        if not self.is_simplex:
            return np.clip(local, 0, 1)
        local = np.maximum(local, 0)
        return local / np.maximum(local.sum(axis=-1, keepdims=True), 1)

    def nodes_at(self, local: Array) -> Array:
        """The nodes at these local coordinates [..., dimension]."""
        return _among(self.nodes, local)


def _monomials(local: Array, powers: Array) -> Array:
    local = np.asarray(local, dtype=float)
    table = np.stack([np.ones_like(local), local, local * local], axis=-1)
    terms = table[..., 0, powers[:, 0]]
    for axis in range(1, powers.shape[1]):
        terms = terms * table[..., axis, powers[:, axis]]
    return terms


def _among(nodes: Array, local: Array) -> Array:
    return np.abs(local[..., None, :] - nodes).sum(axis=-1).argmin(axis=-1)


SHAPES: dict[str, Shape] = {}


def _family(names: dict[str, str], corners: Rows, edges: Rows, sides: Rows, more: Rows = ()) -> None:
    """The linear shape, that with a node on each edge, and that with `more` nodes amid these corners.

    `names` gives each with the name of its sides' shape.
    """
    points = np.array(corners, dtype=float)
    dimension = points.shape[1]
    is_simplex = len(points) < 2**dimension
    for level, (name, side_name) in enumerate(names.items()):
        order = min(level + 1, 2)
        between = [*(edges if level else ()), *(more if level == 2 else ())]
        nodes = np.vstack([points, *(points[list(own)].mean(axis=0) for own in between)])
        powers = tensor_points([np.arange(order + 1)] * dimension)
        if is_simplex:
            powers = powers[powers.sum(axis=1) <= order]
        elif level == 1:
            powers = powers[(powers == 2).sum(axis=1) <= 1]
        facet = SHAPES.get(side_name)
        facets = _among(nodes, facet.linear.values(facet.nodes) @ points[np.array(sides)]) if facet else np.array(sides)
        along = np.array([[1, 0], [0, 1], [0.5, 0.5]])[: order + 1] @ points[np.array(edges)]
        SHAPES[name] = Shape(name, order, is_simplex, nodes, powers, facet, facets, _among(nodes, along))


_TRIANGLE = ((0, 1), (1, 2), (2, 0))
_QUAD = ((0, 1), (1, 2), (2, 3), (3, 0))
_SQUARE = ((0, 0), (1, 0), (1, 1), (0, 1))
_FACES = ((0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7))

_family({"line": "", "line3": ""}, ((0,), (1,)), ((0, 1),), ((0,), (1,)))
_family({"triangle": "line", "triangle6": "line3"}, ((0, 0), (1, 0), (0, 1)), _TRIANGLE, _TRIANGLE)
_family({"quad": "line", "quad8": "line3", "quad9": "line3"}, _SQUARE, _QUAD, _QUAD, [range(4)])
_family(
    {"tetra": "triangle", "tetra10": "triangle6"},
    ((0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)),
    (*_TRIANGLE, (0, 3), (1, 3), (2, 3)),
    ((0, 2, 1), (0, 1, 3), (1, 2, 3), (2, 0, 3)),
)
_family(
    {"hexahedron": "quad", "hexahedron20": "quad8", "hexahedron27": "quad9"},
    [(*corner, z) for z in (0, 1) for corner in _SQUARE],
    [*_QUAD, *((a + 4, b + 4) for a, b in _QUAD), *((a, a + 4) for a in range(4))],
    _FACES,
    [*(_FACES[side] for side in (5, 3, 2, 4, 0, 1)), range(8)],
)
