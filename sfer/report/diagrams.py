"""The stored section forces of members, with the places of their sections."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sfer.core.arrays import Array
from sfer.fem.postprocess.member_forces import COLUMNS
from sfer.fem.postprocess.support_arrays import span_numbers
from sfer.report.geometry import ReportMesh

TITLES = {
    "Mz": "bending moment",
    "My": "bending moment",
    "Vy": "shear force",
    "Vz": "shear force",
    "N": "axial force",
    "T": "torque",
}
"""In the order of the report."""
_NEGLIGIBLE = 1e-5
"""A force below this share of the largest, with moments divided by the structure's size, is rounding.

The section before a point load lies a millionth of its element away, and has forces of that order.
"""


@dataclass(frozen=True, eq=False)
class Diagrams:
    """Sections in order along each element. Each has its row among the line cells, and its member's id."""

    cells: Array
    members: Array
    points: Array
    axes: Array
    forces: Array

    @classmethod
    def of(cls, mesh: ReportMesh, key: str, by_spans: bool = False) -> "Diagrams":
        """The elements of a generated line are no members, so it is taken `by_spans`."""
        table = mesh.data[f"member_forces_{key}"]
        cells = table[:, 0].astype(int)
        start, end = mesh.nodes[mesh.cells["line"][cells].T]
        points = start + table[:, 1:2] * (end - start)
        size = np.ptp(mesh.nodes, axis=0).max()
        scaled = np.abs(table[:, 2:]) / [size if name[0] in "MT" else 1 for name in COLUMNS]
        forces = np.where(scaled > _NEGLIGIBLE * scaled.max(), table[:, 2:], 0.0)
        points = np.where(np.abs(points) > _NEGLIGIBLE * size, points, 0.0)
        members = span_numbers(mesh.nodes[:, 0], mesh.data["held"], mesh.centres[:, 0]) if by_spans else mesh.member_ids
        return cls(cells, members[cells], points, mesh.data["member_axes"][cells], forces)

    def values(self, name: str) -> Array:
        return self.forces[:, COLUMNS.index(name)]

    def directions(self, name: str) -> Array:
        """[sections, 3]: where a positive value is drawn. That of a moment is the side that it stretches."""
        return self.axes[:, 2 if name in ("My", "Vz") else 1] * (-1 if name[0] == "M" else 1)

    def ends(self, member: int) -> tuple[int, int]:
        """The first and the last section of a member, along its local x axis."""
        own = np.flatnonzero(self.members == member)
        along = self.points[own] @ self.axes[own[0], 0]
        return int(own[along.argmin()]), int(own[along.argmax()])

    def ranges(self, name: str) -> Array:
        """[members, 2]: the least and the largest value of each, in the order of their ids."""
        order = np.argsort(self.members, kind="stable")
        starts = np.unique(self.members[order], return_index=True)[1]
        return np.column_stack([pick.reduceat(self.values(name)[order], starts) for pick in (np.minimum, np.maximum)])


def carried_forces(cases: Sequence[Diagrams]) -> list[str]:
    return [name for name in TITLES if any(case.values(name).any() for case in cases)]
