"""The stretches and points of members that an `at` selects."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sfer.arrays import Array
from sfer.mesh.mesh import Mesh
from sfer.mesh.places import cells_at, group_named, nodes_at
from sfer.mesh.selection import AXES, At


@dataclass(frozen=True)
class Spans:
    """Parts of line cells, from `start` to `end` in the unit interval of each; both are equal at a point."""

    cells: Array
    start: Array
    end: Array

    def __getitem__(self, rows: Array | slice) -> "Spans":
        return Spans(self.cells[rows], self.start[rows], self.end[rows])

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def are_long(self) -> Array:
        return self.end > self.start


@lru_cache(maxsize=2)
def ends_of(mesh: Mesh) -> Array:
    """[cells, 2]: the nodes of each line cell, and -1 for other cells."""
    return np.vstack([own.nodes if own.shape.dimension == 1 else np.full((own.size, 2), -1) for own in mesh.blocks])


def positions(mesh: Mesh, cells: Array, along: Array) -> Array:
    """The points at `along` [cells, …] of these line cells."""
    first, last = (mesh.nodes[ends].reshape(len(cells), *[1] * (along.ndim - 1), -1) for ends in ends_of(mesh)[cells].T)
    return first + (last - first) * along[..., None]


def _names_nodes(mesh: Mesh, at: At) -> bool:
    return at.node is not None or any(not len(group_named(mesh, name).cells) for name in at.group or ())


def owning(mesh: Mesh, at: At) -> At | None:
    """The keys that name cells, if there are any: elements, and groups that hold more than nodes or sides."""
    groups = at.group if all(len(group_named(mesh, name).cells) for name in at.group or ()) else None
    return At.model_construct(group=groups, element=at.element) if groups or at.element else None


def spans_at(mesh: Mesh, at: At) -> Spans:
    """Where a range covers a length, the members that it merely touches are left out."""
    ends, by_node = ends_of(mesh), _names_nodes(mesh, at)
    chosen = ends[:, 0] >= 0
    if owners := owning(mesh, at):
        chosen &= np.isin(np.arange(mesh.size), cells_at(mesh, owners))
    cells = np.flatnonzero(chosen)
    if by_node:
        rows, side = np.nonzero(np.isin(ends[cells], nodes_at(mesh, at)))
        return Spans(cells[rows], 1.0 * side, 1.0 * side)
    box, tolerance = at.within(mesh.box), mesh.box.tolerance
    first, chord = mesh.nodes[ends[cells, 0]], np.diff(mesh.nodes[ends[cells]], axis=1)[:, 0]
    start, end, slack = np.zeros(len(cells)), np.ones(len(cells)), tolerance / np.linalg.norm(chord, axis=1)
    for axis in (AXES.index(name) for name in at.given(*AXES)):
        across = np.abs(chord[:, axis]) <= tolerance
        limits = (np.array([[box.low[axis]], [box.high[axis]]]) - first[:, axis]) / np.where(across, 1, chord[:, axis])
        outside = (limits[0] > tolerance) | (limits[1] < -tolerance)
        start = np.maximum(start, np.where(across, 2 * outside, limits.min(axis=0)))
        end = np.minimum(end, np.where(across, 1, limits.max(axis=0)))
    met, is_point = start <= end + 4 * slack, end - start <= 4 * slack
    start, end = (np.where(own < 4 * slack, 0, np.where(own > 1 - 4 * slack, 1, own)) for own in (start, end))
    found = Spans(cells, start, np.where(is_point, start, end))[met]
    return found[found.are_long] if found.are_long.any() else found


def after(mesh: Mesh, points: Spans) -> Spans:
    """Without the end of a member where the next goes straight on: a section at such a node lies just after it."""
    ends = ends_of(mesh)[points.cells]
    chords = mesh.nodes[ends[:, 1]] - mesh.nodes[ends[:, 0]]
    chords /= np.linalg.norm(chords, axis=1, keepdims=True)
    onward = {int(ends[row, 0]): row for row in np.flatnonzero(points.start == 0)}
    repeats = [
        row
        for row in np.flatnonzero(points.start == 1)
        if (other := onward.get(int(ends[row, 1]))) is not None and chords[row] @ chords[other] > 1 - 1e-9
    ]
    return points[np.setdiff1d(np.arange(len(points)), repeats)]
