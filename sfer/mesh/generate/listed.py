"""The raw mesh of the nodes and elements that a deck lists."""

from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np

from sfer.mesh.geometry.quality import (
    refuse_elements,
)
from sfer.mesh.io.raw_mesh import RawBlock, RawMesh, padded_points, rows_of
from sfer.mesh.shapes import SHAPES


def listed_mesh(
    nodes: Mapping[int, Sequence[float]], elements: Mapping[str, Sequence[Sequence[int]]], has_shells: bool = False
) -> RawMesh:
    """A deck's nodes and groups of elements, whose ids count from 1. Missing coordinates are 0.

    If the model `has_shells`, four or eight nodes in space are a quadrilateral, and six a triangle.
    """
    points = padded_points(nodes.values())
    node_ids = np.array(list(nodes), dtype=int)
    dimension = 3 if points.shape[1] == 3 and np.ptp(points[:, 2]) and not has_shells else 2
    # Where two shapes have as many nodes, the one that fills the space comes last.
    shapes = sorted(SHAPES.values(), key=lambda shape: shape.dimension == dimension)
    kinds = {len(shape.nodes): shape.name for shape in shapes if shape.name != "line3"}
    connectivity = list(chain(*elements.values()))
    counts = np.array(list(map(len, connectivity)))
    refuse_elements(1 + np.flatnonzero(counts == 0), "has no nodes")
    blocks = []
    for count in np.unique(counts).tolist():
        ids = 1 + np.flatnonzero(counts == count)
        rows = rows_of(node_ids, np.array([connectivity[element - 1] for element in ids]), "node", ids)
        blocks.append(RawBlock(kinds.get(count, f"shape with {count} node(s)"), ids, rows))
    positions = np.argsort(np.argsort(counts, kind="stable"))
    ends = np.cumsum(list(map(len, elements.values())), dtype=int)
    sets = dict(zip(elements, np.split(positions, ends), strict=False))
    return RawMesh(points, node_ids, blocks, sets, structural=positions, is_spatial=True, keeps_z=has_shells)
