"""Windows: the positions of a vehicle, divided so that each window holds one of its distinct worst positions.

A margin's least value over all positions has a kink where one worst position takes over from another, and a search
for a design point would follow only one of them. The windows cover all positions, so how they are chosen changes no
value of the envelope.
"""

from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from sfer.autodiff import concatenate, join_last
from sfer.core.arrays import Array, point_text
from sfer.fem.cache import EvaluationCache
from sfer.fem.outputs.envelopes.envelope import Cases, Envelope
from sfer.fem.outputs.envelopes.search import ANYWHERE, MARK, Queries

_FAR_FROM_GOVERNING = 2.0
"""A margin gets no windows if the vehicles must weigh so many times more to use it up than to use up the weakest."""
_MOST_DIVIDED = 300
_MOST_COMPONENTS = 4000
"""Of the others, so many get windows, or fewer if they would have more components than this."""
_MOST_WINDOWS = 12
_MOST_COMBINATIONS = 36
"""The most windows of one vehicle, and of all together. The vehicles that do least harm then go undivided."""
_CELLS = 41
"""The positions are searched in so many equal cells. A cell's least margin is a local one unless it lies at its end."""
_RIVAL_SHARE = 0.7
"""A local worst position gets a window if it takes this share of what the worst one takes off the margin."""
_DRIFT = 1 / 3
"""A smooth minimum moves by less than this share of the vehicle's length when the load of an axle changes."""
_ROUNDING = 1e-9

Window = tuple[Array, str]
"""The marks at its two ends, and where the vehicle is in it."""


class _Rival(NamedTuple):
    """A local worst `position` on the mean layout, which an `axle` marks. That `is_held` to a node or the section."""

    position: float
    axle: int
    is_held: bool
    is_of_means: bool


def divide(envelope: Envelope, trials: EvaluationCache) -> tuple[Cases, list[str]]:
    """The components of an envelope, and where the vehicles are in each.

    The first of the `trials` has the inputs at their means, and the others have other axle loads and spacings.
    """
    cases = envelope.all_cases
    with np.errstate(all="ignore"):
        chosen = _near_to_governing(envelope, trials)
        dividers = [_Divider(envelope, trials, number, cases[chosen]) for number in range(cases.windows.shape[1])]
    combinations = [[(cases.windows[0], "")]] * len(cases)
    count = 0
    for index, row in enumerate(chosen):
        combinations[row] = _combinations(dividers, index)
        if (count := count + len(combinations[row])) > _MOST_COMPONENTS:
            break
    rows = np.repeat(np.arange(len(cases)), list(map(len, combinations)))
    windows, texts = zip(*(each for of_case in combinations for each in of_case), strict=True)
    return Cases(cases.branches[rows], cases.points[rows], np.array(windows)), list(texts)


def _near_to_governing(envelope: Envelope, trials: EvaluationCache) -> Array:
    """The margins that the lightest vehicles would use up: at the means, or in a trial in which a force has turned."""
    crossings = trials[envelope.readings.crossings]
    signs = concatenate([join_last(np.sign(crossing.loads)) for crossing in crossings])
    turned = np.unique(signs, return_index=True, axis=0)[1]
    factors = np.min([_load_factors(envelope, trials, trial) for trial in turned], axis=0)
    chosen = np.argsort(factors, kind="stable")[:_MOST_DIVIDED]
    return chosen[factors[chosen] < _FAR_FROM_GOVERNING * factors.min()]


def _load_factors(envelope: Envelope, trials: EvaluationCache, trial: int) -> Array:
    """The factors on the vehicles that use up each margin. A response has no zero, so its extreme stands in."""
    cases = envelope.all_cases
    samples = np.full(len(cases), trial)
    loaded = envelope.search(trials, samples, cases).values
    unloaded = np.empty(len(cases))
    for rows, margins in envelope.margins(trials, samples, cases):
        unloaded[rows] = margins.unloaded
    factors = (unloaded - loaded.min(initial=0)) / (unloaded - loaded)
    return np.where(np.isfinite(factors) & (loaded < unloaded), factors, np.inf)


def _combinations(dividers: list["_Divider"], index: int) -> list[tuple[Array, str]]:
    """Each choice of one window for every vehicle, with its text."""
    choices: list[list[Window]] = [[(ANYWHERE, "")] for _ in dividers]
    count = 1
    for number in np.argsort([-divider.depths[index] for divider in dividers], kind="stable"):
        windows = dividers[number].windows(index)
        if count * len(windows) <= _MOST_COMBINATIONS:
            count *= len(windows)
            choices[number] = windows
    return [
        (np.array([marks for marks, _ in chosen]), ", ".join(text for _, text in chosen if text))
        for chosen in product(*choices)
    ]


class _Divider:
    """Finds the windows of the vehicle of this `number` for some cases, with the other vehicles off their paths.

    `depths` are the most that it takes off each margin at the means.
    """

    def __init__(self, envelope: Envelope, trials: EvaluationCache, number: int, cases: Cases) -> None:
        vehicles = envelope.readings.unit_cases.vehicles
        self._vehicle = vehicles[number]
        self._name = f"vehicle of load {self._vehicle.number}" if len(vehicles) > 1 else "vehicle"
        self._crossing = trials[envelope.readings.crossings][number]
        self._shifts = self._crossing.shifts[0]
        self._rivals: list[list[_Rival]] = [[] for _ in range(len(cases))]
        samples, owners = np.divmod(np.arange(trials.samples * len(cases)), max(len(cases), 1))
        depths = np.zeros(len(owners))
        shares, positions = np.zeros((2, len(owners), _CELLS))
        for rows, margins in envelope.margins(trials, samples, cases[owners]):
            of_rows = cases[owners[rows]]
            queries = Queries(samples[rows], of_rows.points, of_rows.windows, np.full(len(rows), np.inf))
            depths[rows] = margins.unloaded - self._crossing.search(margins, queries).values
            each = np.repeat(np.arange(len(rows)), _CELLS)
            cells = np.tile(self._cells(), (len(rows), 1))
            ceilings = (margins.unloaded - _RIVAL_SHARE * depths[rows])[each]
            windows = cells[:, None].repeat(len(vehicles), axis=1)
            queries = Queries(samples[rows][each], of_rows.points[each], windows, ceilings)
            worst = self._crossing.search(margins.take(each), queries)
            to_ends = np.abs(self._crossing.positions(queries.samples, cells) - worst.positions.T).min(axis=1)
            is_rival = (worst.values < ceilings) & (to_ends > _ROUNDING * self._vehicle.path.length)
            taken = (margins.unloaded[each] - worst.values) / depths[rows][each]
            shares[rows] = np.where(is_rival, taken, 0).reshape(-1, _CELLS)
            positions[rows] = worst.positions.reshape(-1, _CELLS)
        self.depths = depths[: len(cases)]
        rows, columns = np.nonzero(shares)
        order = np.lexsort((-shares[rows, columns].round(9), samples[rows] > 0))
        rows = rows[order]
        rivals = self._marked(samples[rows], cases.points[owners[rows]], positions[rows, columns[order]])
        for owner, rival in zip(owners[rows].tolist(), rivals, strict=True):
            self._rivals[owner].append(rival)

    def _cells(self) -> Array:
        """[cells, 2]. They are shifted by an irrational share, so that none ends at a round position."""
        ends = np.interp(np.arange(_CELLS - 1) + 0.5**0.5, [0, _CELLS - 1], self._crossing.breaks[0, [0, -1]])
        marks = np.array([ANYWHERE[0], *(self._mark(position, 0) for position in ends), ANYWHERE[1]])
        return np.column_stack([marks[:-1], marks[1:]])

    def _mark(self, position: float, axle: int) -> Array:
        axle += self._vehicle.axle_count * (position < 0)
        return np.array((position + self._shifts[axle], axle), dtype=MARK)

    def _marked(self, samples: Array, points: Array, positions: Array) -> list[_Rival]:
        """Each position is marked by the axle that stands on the section or a node, or else by the heaviest."""
        crossing = self._crossing
        path = self._vehicle.path
        sections = crossing.lines.sections
        count = self._vehicle.axle_count
        axles = np.arange(count) + count * (positions[:, None] < 0)
        geometries = samples[:, None] % len(crossing.shifts)
        reached = (positions[:, None] + crossing.shifts[geometries, axles]) / crossing.scales[geometries]
        nodes = np.searchsorted((path.distances[1:] + path.distances[:-1]) / 2, reached)
        at_sections = np.where(sections.segments < 0, np.inf, path.distances_of(sections.segments, sections.along))
        on_section = np.abs(reached - at_sections[points, None]) < _ROUNDING * path.length
        on_node = np.abs(reached - path.distances[nodes]) < _ROUNDING * path.length
        is_held = (on_section | on_node).any(axis=1)
        heaviest = np.linalg.norm(crossing.loads[0], axis=1).argmax()
        chosen = np.where(is_held, np.argmax(2 * on_section + on_node, axis=1), heaviest)
        on_means = (reached - self._shifts[axles])[np.arange(len(chosen)), chosen]
        return list(map(_Rival, on_means.tolist(), chosen.tolist(), is_held.tolist(), (samples == 0).tolist()))

    def _distinct(self, rivals: list[_Rival]) -> list[_Rival]:
        """Those that are not an earlier one over again, in the order of their positions."""
        behind = -self._shifts[: self._vehicle.axle_count]
        near = min(np.diff(behind).min(initial=np.inf) / 2, self._vehicle.path.length / _CELLS)
        kept: list[_Rival] = []
        for rival in rivals:
            distance = near if rival.is_held or rival.is_of_means else max(near, _DRIFT * behind[-1])
            others = (other for other in kept if (other.position < 0) == (rival.position < 0))
            if len(kept) < _MOST_WINDOWS and all(abs(rival.position - other.position) > distance for other in others):
                kept.append(rival)
        return sorted(kept)

    def windows(self, index: int) -> list[Window]:
        """A window ends halfway to the next rival, or where the vehicle turns."""
        rivals = self._distinct(self._rivals[index])
        if len(rivals) < 2:
            return [(ANYWHERE, "")]
        marks = [ANYWHERE[0]]
        for first, second in pairwise(rivals):
            axle = first.axle if first.is_held else second.axle
            middle = (first.position + second.position) / 2
            marks.append(self._mark(0.0, 0) if first.position < 0 <= second.position else self._mark(middle, axle))
        ends = pairwise([*marks, ANYWHERE[1]])
        return [(np.array(pair), self._text(rival.position)) for pair, rival in zip(ends, rivals, strict=True)]

    def _text(self, position: float) -> str:
        front = self._vehicle.path.points(self._mark(position, 0)["distance"][None])[0]
        return f"{self._name}{' reversed' if position < 0 else ''} near {point_text(front.round(2) + 0.0)}"
