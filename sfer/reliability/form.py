"""The first-order reliability method: from an event to its modes of failure and their probability."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sfer.linalg.polyhedra import directions_of
from sfer.probability import normal
from sfer.probability.systems import Cut, Event, Gate, HalfSpaces, cut_sets
from sfer.reliability.design_points import Located, Locator
from sfer.reliability.limit_state import LimitState, norm
from sfer.reliability.result import DesignPoint, Mode, Outcome, Plane
from sfer.reliability.search import HORIZON
from sfer.reliability.verdict import SearchFailedError

SCREENED = 1e-6
"""The largest share of pf that the modes which are not searched to the end may have together."""


def half_spaces(state: LimitState, planes: list[Plane], method: str = "exact") -> HalfSpaces:
    normals = np.array([plane.normal for plane in planes])
    directions = directions_of(state.dual(normals) @ normals.T)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return HalfSpaces(directions, np.array([plane.level for plane in planes]), method)


def union(state: LimitState, modes: list[Mode], method: str) -> Outcome:
    """The outcome of failing in any of these modes."""
    if not modes or any(not mode.planes for mode in modes):
        return Outcome.of(1.0 if modes else 0.0)
    if len(modes) == 1 and len(modes[0].planes) == 1:
        return Outcome(modes[0].planes[0].level, modes[0].pf, modes=tuple(modes))
    planes = list(dict.fromkeys(plane for mode in modes for plane in mode.planes))
    cuts = [tuple(planes.index(plane) for plane in mode.planes) for mode in modes]
    return Outcome.of(half_spaces(state, planes, method).union(cuts), modes=tuple(modes))


def in_branches(state: LimitState, event: Event) -> Event:
    """The same event, of the smooth components."""
    if isinstance(event, int):
        return state.branches[event]
    return Gate(event.least, tuple(in_branches(state, part) for part in event.parts))


class FirstOrder:
    """FORM for any event of one limit state. Design points and outcomes are worked out once."""

    def __init__(self, locator: Locator) -> None:
        self.locator, self.state, self.method = locator, locator.state, locator.settings.multinormal
        self._outcomes: dict[frozenset[Cut], Outcome] = {}

    def _ranked(self, cuts: list[Cut]) -> list[Cut]:
        return sorted(cuts, key=lambda cut: max(map(self.locator.first_guess, cut)))

    def search_side_by_side(self, events: Iterable[Event]) -> None:
        firsts = [self._ranked(cut_sets(in_branches(self.state, event)))[0] for event in events]
        self.locator.search_side_by_side([cut[0] for cut in firsts if len(cut) == 1])

    def outcome(self, event: Event) -> Outcome:
        """Take the likeliest cut sets first, and search the others only as far out as they could matter."""
        cuts = cut_sets(in_branches(self.state, event))
        if frozenset(cuts) not in self._outcomes:
            modes: list[Mode] = []
            unsolved: list[Cut] = []

            def radius() -> float:
                largest = max((mode.pf for mode in modes), default=0.0)
                return min(normal.index_of(SCREENED * largest / len(cuts)), HORIZON)

            for cut in self._ranked(cuts):
                try:
                    modes += self._modes(cut, radius())
                except SearchFailedError:
                    unsolved.append(cut)
            # What could not be solved in full may yet prove negligible beside what was.
            for cut in unsolved:
                modes += self._modes(cut, radius())
            self._outcomes[frozenset(cuts)] = replace(
                union(self.state, self._distinct(modes), self.method), method="form"
            )
        return self._outcomes[frozenset(cuts)]

    def _modes(self, cut: Cut, radius: float) -> list[Mode]:
        """The active components are linearised at their joint design point, and the others at their own."""
        if len(cut) == 1:
            return self._single(self.locator.alone(cut[0], radius))
        own: dict[int, Located] = {}
        for component in sorted(cut, key=self.locator.first_guess, reverse=True):
            with suppress(SearchFailedError):
                own[component] = self.locator.alone(component, radius)
                if own[component].sign > 0 and not own[component].points:
                    return []
        cut = tuple(component for component in cut if component not in own or own[component].points)
        if len(cut) <= 1:
            return self._modes(cut, radius) if cut else [Mode((), (), 1.0)]
        ahead = [point for found in own.values() for point in found.points if point.beta > 0]
        hints = [1.05 * point.point for point in sorted(ahead, key=lambda point: -point.beta)[:2]]
        joint = self.locator.together(cut, radius, hints)
        if not joint.points:
            return []
        active = {plane.component for plane in joint.points[0].planes}
        planes = [
            plane if plane.component in active or plane.component not in own else own[plane.component].planes[0]
            for plane in joint.planes
            if plane.normal.any() or plane.component in own
        ]
        points = joint.points[:1] if active else tuple(point for found in own.values() for point in found.points)
        mode = self._mode(planes, points)
        # Two sides of one surface meet only within the search's tolerance.
        is_sliver = len(planes) == 2 and active and mode.pf < 1e-7 * normal.probability_of(joint.points[0].beta)
        return [] if is_sliver else [mode]

    def _single(self, found: Located) -> list[Mode]:
        if found.sign > 0:
            return [self._mode(list(point.planes), (point,)) for point in found.points]
        # Around a failed origin, each design point bounds the failure domain.
        return [self._mode([point.planes[0] for point in found.points], found.points)]

    def _mode(self, planes: list[Plane], points: tuple[DesignPoint, ...]) -> Mode:
        if len(planes) <= 1:
            return Mode(tuple(planes), points, normal.probability_of(planes[0].level) if planes else 1.0)
        return Mode(
            tuple(planes), points, half_spaces(self.state, planes, self.method).intersection(range(len(planes)))
        )

    def _distinct(self, modes: list[Mode]) -> list[Mode]:
        """Without the modes that cannot occur, or whose one plane another has too."""
        kept: list[Mode] = []
        for mode in modes:
            if mode.pf > 0 and not any(self._same(mode, other) for other in kept):
                kept.append(mode)
        return kept

    def _same(self, mode: Mode, other: Mode) -> bool:
        if not len(mode.planes) == len(other.planes) == 1:
            return False
        first, second = mode.planes[0], other.planes[0]
        return abs(first.level - second.level) < 1e-7 and norm(self.state, first.normal - second.normal) < 1e-4


def plane_weights(state: LimitState, outcome: Outcome) -> dict[Plane, float]:
    """Each plane's share in the outcome: Φ(−β) for a mode, divided within it by |∂pf/∂β|."""
    weights: dict[Plane, float] = {}
    for mode in outcome.modes:
        shares = np.ones(len(mode.planes))
        if len(shares) > 1:
            spaces, rows = half_spaces(state, list(mode.planes)), range(len(shares))
            moved = [replace(spaces, levels=spaces.levels - 0.01 * shift) for shift in np.eye(len(shares))]
            shares = np.abs(np.array([each.intersection(rows) for each in moved]) - spaces.intersection(rows)) + 1e-300
        for plane, share in zip(mode.planes, shares / shares.sum(), strict=True):
            weights[plane] = weights.get(plane, 0.0) + share * mode.pf
    return {plane: weight / sum(weights.values()) for plane, weight in weights.items()}
