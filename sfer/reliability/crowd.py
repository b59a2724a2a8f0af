"""The planes of a long series of components, from as few searches as will do.

Each component has a risk: a cautious bound on what it could add to the planes that are known. The riskiest is searched,
its neighbours are linearised at the design point that it finds, and so on until the risks that are left do not matter.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from sfer.arrays import Array, blocks
from sfer.probability import normal, orthant
from sfer.reliability.design_points import Located, Locator, planes_of
from sfer.reliability.limit_state import norm
from sfer.reliability.result import DesignPoint, Plane
from sfer.reliability.screening import Screen
from sfer.reliability.search import HORIZON
from sfer.reliability.surfaces import Components
from sfer.reliability.verdict import BarredError, SearchFailedError

DROPPED = 1e-3
"""The largest share of pf that the components which are left out may have together."""
_CHECKED, _EXACT = 3, 16
"""So many searches get every check on their design points, and so many the deck's tolerance."""
_LOOSE = 0.02
_REACH, _MISFIT = 0.5, 1e-3
"""A component is linearised at most so far from its own design point, and so that its β errs by at most this."""
_WIDEST = 0.45
_PATIENCE = 20


@dataclass(frozen=True)
class _Neighbours:
    """Rows that behave like a component, with their angles to it and how much later they fail at one of its planes."""

    rows: Array
    angles: Array
    gaps: Array


class Crowd:
    """Arrays have a row for each of `components`. `points` are the design points of those that have any."""

    def __init__(self, locator: Locator, components: Array) -> None:
        self.locator, self.state, self.components = locator, locator.state, components
        self._rng = np.random.default_rng([locator.settings.seed, 2])
        self.screen = Screen(self.state, components, 6.0, self._rng)
        self.points: dict[int, tuple[DesignPoint, ...]] = {}
        self.barred: dict[int, BarredError] = {}
        self.searched: list[int] = []
        self.lots = self._rng.exponential(size=len(components))
        """Where there is no room for all that matter, those with the most risk over their lot are a fair sample."""
        self.room = int(np.clip(min(1e11 / self.state.work, 3e7 / self.state.size), 60, 4000))
        self.room = self.room if self.state.size <= 1500 else min(self.room, 1500)
        self.largest, self._trust, self._reach = 0.0, 1.0, _REACH
        self._least, self._added = np.full(len(components), -np.inf), np.ones(len(components))
        self._failed: dict[int, SearchFailedError] = {}
        self._looked_beyond: set[int] = set()
        self._odd = self._resumed = self._sharpened = False

    @property
    def betas(self) -> Array:
        """What no component's β is thought to be below."""
        guesses = self.screen.guesses
        return np.maximum(np.where(guesses > 0, 0.9 * self._trust * guesses, guesses - 1), self._least)

    @property
    def risks(self) -> Array:
        betas = self.betas
        return np.minimum(ndtr(-betas), self._added) * (betas < HORIZON)

    def gather(self, beside: float) -> None:
        """Go on until the rest is negligible beside what is found, or `beside` the pf of another mode."""
        if not self._resumed:
            self._resume(beside)
        for _ in range(3):
            while len(wanted := self.wanted(beside)) and not self._is_spent(beside):
                if not self._sharpened and len(self.searched) >= _CHECKED and len(wanted) > _PATIENCE:
                    self._sharpened = True
                    self.screen.sharpen(wanted[self.screen.guesses[wanted] > 0])
                    continue
                untried = wanted[~np.isin(wanted, list(self._failed))]
                self._search(int((untried if len(untried) else wanted)[0]), beside, wanted)
            if not self._look_beyond(beside):
                break
        self._polish()

    def wanted(self, beside: float) -> Array:
        """The fewest rows without which the risks are negligible, the most urgent first."""
        risks, allowed = self.risks, DROPPED * self._scale(beside)
        rows = np.flatnonzero(risks > allowed / len(risks) / 2)
        rows = rows[np.argsort(-risks[rows], kind="stable")]
        left = risks.sum(where=risks <= allowed / len(risks) / 2) + np.cumsum(risks[rows][::-1])[::-1]
        rows = rows[left > allowed]
        if len(rows) > self.room - len(self.points) and len(self.searched) >= _CHECKED:
            return rows[np.argsort(-risks[rows] / self.lots[rows])]
        return rows

    def _scale(self, beside: float) -> float:
        largest = max(self.largest, beside)
        return min(largest, max(1 - largest, 1e-12))

    def _is_spent(self, beside: float) -> bool:
        if not max(self.largest, beside):
            return len(self.searched) >= _PATIENCE
        return max(len(self.points), len(self.searched) / 2) >= self.room

    def _resume(self, beside: float) -> None:
        """Search first what another level has searched, and in its order, so that both share alike."""
        self._resumed, names, starts = True, self.state.names, self.locator.starts
        rows = {names[component]: row for row, component in enumerate(self.components.tolist())} if starts else {}
        known = {rows[key[0]]: own for key, own in starts.items() if len(key) == 1 and key[0] in rows and own}
        chances = {row: normal.probability_of(norm(self.state, own[0])) for row, own in known.items()}
        least = 1e-6 * max([beside, *chances.values()])
        self._added[list(known)] = 0
        waiting = [row for row in known if chances[row] > least]
        self._added[[row for row in known if chances[row] <= least]] = 1
        for row in waiting:
            if self._is_spent(beside):
                self._added[row] = 1
            else:
                self._search(row, beside, None)

    def _search(self, row: int, beside: float, wanted: Array | None) -> None:
        radius = min(normal.index_of(DROPPED * self._scale(beside) / 10 / len(self.components)), HORIZON)
        try:
            found = self._locate(row, radius)
        except BarredError as error:
            self.barred[row], self._added[row] = error, 0
            self.searched.append(row)
            return
        except SearchFailedError as error:
            # It may yet prove negligible beside what is found next.
            if row in self._failed or len(self._failed) >= _PATIENCE:
                raise
            self._failed[row], self._added[row] = error, 1
            return
        self.searched.append(row)
        if found.sign < 0 and not found.points:
            self.points[row], self.largest, self._added[:] = (), 1.0, 0
        elif found.points:
            self._learn(row, found.points)
            neighbours = [self._neighbours(row, point.planes[0], point.beta) for point in found.points]
            self._cover(found.points, neighbours)
            self._share(found.points, neighbours, self.wanted(beside))
        else:
            self._least[row], self._added[row] = radius, normal.probability_of(radius)
            for plane in found.planes:
                self._raise(self._neighbours(row, plane, radius), radius)

    def _locate(self, row: int, radius: float) -> Located:
        """A symmetry that has given one component a saddle or several design points may do so to the next."""
        locator, component = self.locator, int(self.components[row])
        names, origin = (self.state.names[component],), self.screen.origin[row]
        if np.isfinite(origin) and not self._odd and (len(self.points) >= _CHECKED or not locator.thorough):
            tolerance = locator.tolerance if len(self.searched) < _EXACT else max(locator.tolerance, _LOOSE)
            sign, starts = (-1.0 if origin < 0 else 1.0), locator.starts.get(names) or [self._start(row)]
            each = [locator.briefly(component, sign, start, radius, tolerance) for start in starts]
            if (found := each[0]) and all(other and other.points for other in each[1:]):
                points = tuple(point for other in each if other for point in other.points)
                if points:
                    locator.result.found[names] = list(points)
                return Located(sign, radius, points, found.planes)
        said = len(locator.result.warnings)
        found = locator.alone(component, radius)
        locator.origin.pop(component, None)
        if found.points:
            self._odd = len(found.points) > 1 or locator.met_a_saddle
        if len(self.points) >= _CHECKED and said:
            del locator.result.warnings[said:]
        return found

    def _start(self, row: int) -> Array:
        """The design point of the most similar component, if that is similar at all."""
        known = [other for other in self.searched if self.points.get(other)]
        likeness = self.screen.traits[known] @ self.screen.traits[row]
        if likeness.max(initial=0) > 0.6:
            return self.points[known[int(np.argmax(likeness))]][0].point
        return np.zeros(self.state.size)

    def _learn(self, row: int, points: tuple[DesignPoint, ...]) -> None:
        """If a guess was too high, the others may be so by as much."""
        self.points[row], self._added[row] = points, 0
        beta, guess = points[0].beta, self.screen.guesses[row]
        self.largest = max(self.largest, normal.probability_of(beta))
        if beta + 1 > self.screen.radius and len(self.points) == 1:
            self.screen = Screen(self.state, self.components, beta + 2.5, self._rng)
        elif 0.5 < beta < guess:
            self._trust = min(self._trust, beta / guess)

    def _neighbours(self, row: int, plane: Plane, level: float) -> _Neighbours:
        rows, angles = self.screen.angles(row, _WIDEST)
        rows, angles = rows[self._added[rows] > 0], angles[self._added[rows] > 0]
        if not len(rows):
            return _Neighbours(rows, angles, angles)
        values = self.state.values(plane.point, self.components[np.append(row, rows)].tolist())
        gaps = (values[1:] * self.screen.lengths[row] / self.screen.lengths[rows] - values[0]) / plane.slope
        known = np.isfinite(gaps)
        return _Neighbours(rows[known], angles[known], gaps[known])

    def _levels(self, near: _Neighbours, level: float) -> Array:
        """The neighbours' β at the worst: their angles are uncertain, and a tail may close their gaps faster."""
        gaps = np.where(near.gaps > 0, np.log1p(0.8 * np.abs(near.gaps)), 1.25 * near.gaps)
        return level - abs(level) * (1 - np.cos(1.5 * near.angles)) + gaps

    def _raise(self, near: _Neighbours, level: float) -> None:
        self._least[near.rows] = np.maximum(self._least[near.rows], self._levels(near, level))

    def _cover(self, points: tuple[DesignPoint, ...], neighbours: list[_Neighbours]) -> None:
        """A neighbour adds no more than the probability that it fails where this component holds."""
        added, seen = np.zeros((2, len(self.components)))
        for point, near in zip(points, neighbours, strict=True):
            levels = self._levels(near, point.beta)
            added[near.rows] += ndtr(-levels) - orthant.pairs(levels, point.beta, np.cos(1.5 * near.angles))
            seen[near.rows] += 1
        self._added = np.where(seen == len(points), np.minimum(self._added, np.maximum(added, 1e-320)), self._added)

    def _share(self, points: tuple[DesignPoint, ...], neighbours: list[_Neighbours], wanted: Array) -> None:
        """Linearise the neighbours that matter at these design points, if their own lie close by."""
        if len(wanted) + len(self.points) <= _EXACT:
            return
        rows = wanted[: max(self.room - len(self.points), 0)]
        for point, near in zip(points, neighbours, strict=True):
            rows = rows[np.isin(rows, near.rows[np.hypot(point.beta * near.angles, near.gaps) < self._reach])]
        shared = [self._linearised(rows, point.planes[0].point) for point in points] if len(rows) else []
        for row in rows.tolist():
            if all(row in own for own in shared):
                self.points[row], self._added[row] = tuple(own[row] for own in shared), 0
                self.largest = max(self.largest, normal.probability_of(self.points[row][0].beta))

    def _linearised(self, rows: Array, at: Array) -> dict[int, DesignPoint]:
        """Those that are near enough. The error grows with the square of the distance, and is tried on the farthest."""
        state, planes = self.state, list[Plane]()
        for block in blocks(len(rows), int(max(state.size, state.work / 300)), 1 << 22):
            surface = Components(state, self.components[rows[block]].tolist())
            planes += planes_of(surface, surface.linearise(at))
        points = [DesignPoint(plane.level * plane.normal, plane.level, (plane,), (plane.level,)) for plane in planes]
        distances = np.nan_to_num([norm(state, point.point - at) for point in points], nan=np.inf)
        farthest, reach = int(np.argmax(distances * (distances < _REACH))), _REACH
        if 1e-3 < distances[farthest] < _REACH:
            value = state.values(points[farthest].point, [planes[farthest].component])[0]
            misfit = float(np.nan_to_num(abs(value) / planes[farthest].slope, nan=1.0))
            reach = min(distances[farthest] * np.sqrt(_MISFIT / max(misfit, 1e-12)), _REACH)
            self._reach = float(np.sqrt(self._reach * min(1.2 * reach, _REACH)))
        return {row: point for row, point, far in zip(rows.tolist(), points, distances, strict=True) if far <= reach}

    def _look_beyond(self, beside: float) -> bool:
        """Survey far behind some design points. Whether that shows a component that should not have been left out."""
        rows = [row for row in self.searched if self.points.get(row) and self.points[row][0].beta > 0.5]
        rows = [row for row in rows if row not in self._looked_beyond]
        if not rows or self._is_spent(beside) or not self._added.any():
            return False
        self._looked_beyond |= set(rows)
        points = [self.points[row][0] for row in rows[:: 1 + len(rows) // 12]]
        radius = min(normal.index_of(DROPPED * self._scale(beside) / 10), HORIZON)
        self.screen.look_at(np.array([point.point * max(radius / point.beta, 1) for point in points]))
        return bool(len(self.wanted(beside)))

    def _polish(self) -> None:
        """The nearest design point is the one that is read, and must have had every check."""
        betas = {row: own[0].beta for row, own in self.points.items() if own}
        if betas and self.locator.thorough:
            nearest = min(betas, key=betas.__getitem__)
            component = int(self.components[nearest])
            self.locator.starts[self.state.names[component],] = [point.point for point in self.points[nearest]]
            self.points[nearest] = self.locator.alone(component, HORIZON).points or self.points[nearest]
