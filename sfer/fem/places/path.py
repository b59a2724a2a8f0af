"""Paths: the members of a place, put in order from one end to the other."""

from typing import NoReturn

import numpy as np

from sfer.core.arrays import Array, distinct_points, point_text
from sfer.core.errors import InputError
from sfer.fem.places.place import Place
from sfer.fem.places.spans import Spans, end_nodes


class Path:
    """Segments of members in a row, from the end that has the lower coordinates.

    Members follow each other where their ends coincide, so a hinge or a joint with two nodes does not break a path.
    Each of the `spans` is entered at the position `origins` of its element, and followed in the sense of its `signs`.
    `corners` are the points between them, and `distances` say how far along the path those lie.
    """

    def __init__(self, place: Place) -> None:
        self._place = place
        if not (segments := place.segments):
            raise InputError("a vehicle runs along members, and this selects no length of any")
        ends = segments.ends(place.mesh)
        order, is_reversed = self._order(segments, ends)
        self.spans = segments[order]
        self.origins = np.where(is_reversed, self.spans.end, self.spans.start)
        self.signs = np.where(is_reversed, -1.0, 1.0)
        self.corners = np.vstack([ends[order[0], int(is_reversed[0])], ends[order, 1 - is_reversed]])
        self.distances = np.append(0.0, np.linalg.norm(np.diff(self.corners, axis=0), axis=1).cumsum())
        self.length = float(self.distances[-1])
        self.segment_of = np.full(place.mesh.size, -1)
        """[cells]: the position of each on the path, or -1."""
        self.segment_of[self.spans.cells] = np.arange(len(order))

    def _joints(self, segments: Spans, points: Array) -> tuple[Array, Array]:
        """The first end at each joint, in the order of the coordinates, and the joint of each end.

        Two members that share a node have a joint of their own, so that a path may cross itself.
        """
        is_at_node = np.column_stack([segments.start == 0, segments.end == 1]).ravel()
        nodes = np.where(is_at_node, end_nodes(self._place.mesh)[segments.cells].ravel(), -1)
        places = distinct_points(points)[1]
        _, owners, counts = np.unique(np.column_stack([places, nodes]), False, True, True, axis=0)
        is_pair = counts[owners.ravel()] == 2
        _, first, joints = np.unique(np.column_stack([places, np.where(is_pair, nodes, -1)]), True, True, axis=0)
        return first, joints.ravel()

    def _order(self, segments: Spans, ends: Array) -> tuple[Array, Array]:
        """The segments in the order of the path, and whether it runs through each from its end to its start."""
        first, joints = self._joints(segments, ends.reshape(2 * len(segments), -1))
        points = ends.reshape(2 * len(segments), -1)[first]
        degrees = np.bincount(joints)
        for joint in np.flatnonzero(degrees > 2):
            members = self._element_list(segments.cells[np.flatnonzero(joints == joint) // 2])
            self._refuse(f"they branch at {point_text(points[joint])}, where the elements {members} meet")
        if (degrees == 2).all():
            self._refuse(f"they form a loop through {point_text(points[0])}")
        # Each end of a segment is numbered 2 × segment + side, and has a partner in the next segment.
        by_joint = np.argsort(joints, kind="stable")
        pairs = by_joint[degrees[joints[by_joint]] == 2].reshape(-1, 2)
        partners = np.full(len(joints), -1)
        partners[pairs] = pairs[:, ::-1]
        entered = [int(first[np.argmax(degrees == 1)])]
        while (following := partners[entered[-1] ^ 1]) >= 0:
            entered.append(int(following))
        order, sides = np.divmod(entered, 2)
        if len(order) < len(segments):
            reached = points[joints[entered[-1] ^ 1]]
            others = np.delete(ends, order, axis=0).reshape(-1, len(reached))
            nearest = others[np.argmin(np.linalg.norm(others - reached, axis=1))]
            self._refuse(f"there is a gap between {point_text(reached)} and {point_text(nearest)}")
        return order, sides

    def _element_list(self, cells: Array) -> str:
        *others, last = map(str, np.sort(self._place.mesh.cell_ids[cells]))
        return f"{', '.join(others)} and {last}"

    def _refuse(self, cause: str) -> NoReturn:
        raise InputError(f"the members of a vehicle must form one path with two ends, but {cause}")

    def distances_of(self, segments: Array, along: Array) -> Array:
        """How far along the path these positions in the elements of some segments lie."""
        shares = self.signs[segments] * (along - self.origins[segments]) / (self.spans.end - self.spans.start)[segments]
        return self.distances[segments] + shares * np.diff(self.distances)[segments]

    def points(self, distances: Array) -> Array:
        """The coordinates […, dimension] at these distances. Beyond its ends the path goes straight on."""
        segments = np.clip(np.searchsorted(self.distances, distances) - 1, 0, len(self.spans) - 1)
        shares = (distances - self.distances[segments]) / np.diff(self.distances)[segments]
        return self.corners[segments] + shares[..., None] * np.diff(self.corners, axis=0)[segments]
