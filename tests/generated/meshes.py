"""The mesh of a blueprint, and the shapes of its elements with their nodes in VTK's order."""

from dataclasses import dataclass, field, replace
from itertools import permutations, product

import numpy as np

NEAR = 1e-9


@dataclass(frozen=True)
class Shape:
    """`edges` have a node at their middle. `sides` are given by their corners, in Abaqus's order."""

    corners: int
    sides: tuple = ()
    edges: tuple = ()
    has_centre: bool = False

    def side_nodes(self, side):
        corners = self.sides[side]
        pairs = zip(corners, corners[1:] + corners[:1], strict=True) if len(corners) > 2 else [corners]
        middles = {frozenset(edge): self.corners + index for index, edge in enumerate(self.edges)}
        return [*corners, *(middles[frozenset(pair)] for pair in pairs if middles)]


_TRIANGLE = ((0, 1), (1, 2), (2, 0))
_QUAD = ((0, 1), (1, 2), (2, 3), (3, 0))
_TETRA = ((0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0))
_HEXA = ((0, 1, 2, 3), (4, 7, 6, 5), (0, 4, 5, 1), (1, 5, 6, 2), (2, 6, 7, 3), (3, 7, 4, 0))
_WEDGE = ((0, 1, 2), (3, 5, 4), (0, 3, 4, 1), (1, 4, 5, 2), (2, 5, 3, 0))
SHAPES = {
    "line": Shape(2),
    "triangle": Shape(3, _TRIANGLE),
    "triangle6": Shape(3, _TRIANGLE, _TRIANGLE),
    "quad": Shape(4, _QUAD),
    "quad8": Shape(4, _QUAD, _QUAD),
    "quad9": Shape(4, _QUAD, _QUAD, has_centre=True),
    "tetra": Shape(4, _TETRA),
    "tetra10": Shape(4, _TETRA, (*_TRIANGLE, (0, 3), (1, 3), (2, 3))),
    "wedge": Shape(6, _WEDGE),
    "wedge15": Shape(6, _WEDGE, (*_TRIANGLE, (3, 4), (4, 5), (5, 3), (0, 3), (1, 4), (2, 5))),
    "hexa": Shape(8, _HEXA),
    "hexa20": Shape(8, _HEXA, (*_QUAD, (4, 5), (5, 6), (6, 7), (7, 4), (0, 4), (1, 5), (2, 6), (3, 7))),
}
_SQUARE = ((0, 0), (1, 0), (1, 1), (0, 1))


@dataclass(frozen=True)
class Element:
    shape: str
    nodes: tuple
    group: str


@dataclass
class Mesh:
    """Nodes and elements keep their keys when others are removed. Each group of plane or solid elements fills a box.

    `grid` is the divisions of the generated mesh that is the same as this one, if there is one. `moving` gives the
    axis along which a node's position is random. The members of the `bonded` groups run along edges.
    """

    points: list = field(default_factory=list)
    elements: dict = field(default_factory=dict)
    boxes: dict = field(default_factory=dict)
    divisions: int = 1
    grid: tuple | None = None
    moving: dict = field(default_factory=dict)
    bonded: tuple = ()
    is_distorted: bool = False

    @property
    def dimension(self):
        return len(self.points[0])

    @property
    def nodes(self):
        return sorted({node for element in self.elements.values() for node in element.nodes})

    @property
    def groups(self):
        return list(dict.fromkeys(element.group for element in self.elements.values()))

    @property
    def members(self):
        return [key for key, element in self.elements.items() if element.shape == "line"]

    @property
    def bounds(self):
        points = self.positions(self.nodes)
        return points.min(axis=0), points.max(axis=0)

    def positions(self, nodes):
        return np.array([self.points[node] for node in nodes])

    def ends(self, member):
        return self.positions(self.elements[member].nodes)

    def of_group(self, *groups):
        return [key for key, element in self.elements.items() if element.group in groups]

    def node_at(self, point):
        """The node there, which is added if there is none."""
        point = tuple(round(float(value), 9) for value in point)
        if point not in self.points:
            self.points.append(point)
        return self.points.index(point)

    def add(self, shape, nodes, group):
        self.elements[len(self.elements)] = Element(shape, tuple(nodes), group)

    def add_member(self, start, end, group):
        self.add("line", (self.node_at(start), self.node_at(end)), group)

    def without(self, group):
        elements = {key: element for key, element in self.elements.items() if element.group != group}
        return replace(self, elements=elements, boxes={name: box for name, box in self.boxes.items() if name != group})

    def members_through(self, point):
        def passes(start, end):
            share = np.clip((point - start) @ (end - start) / np.sum((end - start) ** 2), 0, 1)
            return np.linalg.norm(start + share * (end - start) - point) < 0.02

        return [member for member in self.members if passes(*self.ends(member))]


def inside(points, low, high):
    return ((points >= np.array(low) - NEAR) & (points <= np.array(high) + NEAR)).all(axis=-1)


def fill(mesh, shape_name, corners, group_of):
    """Add elements between the `corners` [i, j, (k), axis] of a grid. `group_of` takes a cell's indices."""
    shape = SHAPES[shape_name]
    dimension = corners.ndim - 1
    for cell in product(*(range(count - 1) for count in corners.shape[:-1])):
        for offsets in _pieces(shape, dimension):
            points = [corners[tuple(np.add(cell, offset))] for offset in offsets]
            centre = [np.mean(points, axis=0)] if shape.has_centre else []
            points += [(points[first] + points[second]) / 2 for first, second in shape.edges] + centre
            mesh.add(shape_name, map(mesh.node_at, points), group_of(cell))


def _pieces(shape, dimension):
    """The corners of the elements in a unit cell. Simplices follow Kuhn's triangulation."""
    if shape.sides == _WEDGE:
        for triangle in _pieces(SHAPES["triangle"], 2):
            yield [(*corner, level) for level in (0, 1) for corner in triangle]
        return
    if shape.corners > dimension + 1:
        yield _SQUARE if dimension == 2 else [(*corner, level) for level in (0, 1) for corner in _SQUARE]
        return
    for order in permutations(range(dimension)):
        path = np.eye(dimension, dtype=int)[list(order)].cumsum(axis=0)
        if np.linalg.det(path) < 0:
            path[[0, 1]] = path[[1, 0]]
        yield [np.zeros(dimension, dtype=int), *path]
