"""The mesh of a job, element by element."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sfer.core.arrays import Array, pad_to_3d
from sfer.mesh.io.raw_mesh import RawMesh
from sfer.mesh.shapes import SHAPES, CellShape

Side = tuple[int, int]
"""An element and the number of one of its sides, from 0."""


class Facet(NamedTuple):
    shape: CellShape
    nodes: Array

    @property
    def corners(self) -> list[int]:
        return list(self.nodes[: self.shape.corner_count].tolist())


class JobMesh:
    """`shapes` has the elements that have one, and so leaves out springs and masses."""

    def __init__(self, raw: RawMesh) -> None:
        self.raw = raw
        self.points = pad_to_3d(raw.points)
        self.element_ids = raw.ids
        self.nodes = [row for block in raw.blocks for row in block.nodes]
        kinds = [block.kind for block in raw.blocks for _ in block.ids]
        self.shapes = {
            element: SHAPES[kind] for element, kind in enumerate(kinds) if kind in SHAPES and kind != "vertex"
        }
        self.used = {node for element in self.shapes for node in self.nodes[element].tolist()}

    def facet(self, element: int, side: int) -> Facet:
        shape = self.shapes[element]
        facet_shape = shape.facet_shapes[side]
        return Facet(facet_shape, self.nodes[element][shape.facets[side, : len(facet_shape.nodes)]])

    def sides(self, element: int) -> Iterator[tuple[frozenset[int], Side]]:
        """Each with its corners."""
        shape = self.shapes[element]
        for side in range(len(shape.facets) if shape.dimension > 1 else 0):
            yield frozenset(self.facet(element, side).corners), (element, side)

    @cached_property
    def boundary(self) -> dict[frozenset[int], Side]:
        """The sides that no two elements share, by their corners."""
        unshared: dict[frozenset[int], Side] = {}
        for element in self.shapes:
            for corners, side in self.sides(element):
                if unshared.pop(corners, None) is None:
                    unshared[corners] = side
        return unshared

    @cached_property
    def boundary_at(self) -> dict[int, list[Side]]:
        """Those sides, by each of their nodes."""
        sides: dict[int, list[Side]] = {}
        for side in self.boundary.values():
            for node in self.facet(*side).nodes.tolist():
                sides.setdefault(node, []).append(side)
        return sides

    def tangent(self, element: int) -> Array:
        """From a member's first end to its second."""
        return np.asarray(self.points[self.nodes[element][1]] - self.points[self.nodes[element][0]])

    def node_text(self, node: int) -> str:
        return f"node {self.raw.node_ids[node]}"
