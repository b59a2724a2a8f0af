"""Windows: the positions of a vehicle, divided so that each window holds one of its distinct worst positions.

A margin's least value over all positions has a kink where one worst position takes over from another, and a search
for a design point would follow only one of them. The windows cover all positions, so how they are chosen changes no
value of the envelope.
"""

from itertools import pairwise, product

import numpy as np

from sfer.autodiff import value_of
from sfer.core.arrays import Array, point_text
from sfer.fem.cache import EvaluationCache
from sfer.fem.outputs.envelopes.envelope import Cases, Envelope
from sfer.fem.outputs.envelopes.search import Queries

_MOST_DIVIDED = 300
"""So many margins get windows: those that are least in proportion to what the vehicles take off them."""
_MOST_COMPONENTS = 4000
"""Fewer do if they would have more components than this."""
_MOST_WINDOWS = 12
_MOST_COMBINATIONS = 36
"""The most windows of one vehicle, and of all together. The vehicles that do least harm then go undivided."""
_CELLS = 41
"""The positions are searched in so many equal cells. A cell's least margin is a local one unless it lies at its end."""
_RIVAL_SHARE = 0.7
"""A local worst position gets a window if it takes this share of what the worst one takes off the margin."""
_ANYWHERE = (-np.inf, np.inf)


def divide(envelope: Envelope, trials: EvaluationCache) -> tuple[Cases, list[str]]:
    """The components of an envelope, and where the vehicles are in each.

    The first of the `trials` has the inputs at their means, and the others have other axle loads and spacings.
    """
    cases = envelope.all_cases
    with np.errstate(all="ignore"):
        unloaded, loaded = (_at_means(envelope, trials, is_loaded) for is_loaded in (False, True))
        reserves = np.where(loaded < unloaded, loaded / (unloaded - loaded), np.inf)
        chosen = np.argsort(reserves, kind="stable")[:_MOST_DIVIDED]
        chosen = chosen[np.isfinite(reserves[chosen])]
        vehicles = range(len(envelope.readings.sections))
        rivals = [_rivals(envelope, trials, cases[chosen], number) for number in vehicles]
    undivided = [([_ANYWHERE] * len(vehicles), "")]
    combinations = [undivided] * len(cases)
    count = 0
    for row, *of_vehicles in zip(chosen, *rivals, strict=True):
        combinations[row] = _combinations(envelope, trials, of_vehicles)
        if (count := count + len(combinations[row])) > _MOST_COMPONENTS:
            break
    rows = np.repeat(np.arange(len(cases)), list(map(len, combinations)))
    windows, texts = zip(*(each for of_case in combinations for each in of_case), strict=True)
    return Cases(cases.branches[rows], cases.points[rows], np.array(windows)), list(texts)


def _at_means(envelope: Envelope, trials: EvaluationCache, is_loaded: bool) -> Array:
    """Each margin with the vehicles at their worst, or off their paths."""
    cases = envelope.all_cases
    samples = np.zeros(len(cases), dtype=int)
    if is_loaded:
        return envelope.search(trials, samples, cases).values
    values = np.empty(len(cases))
    for rows, margins in envelope.margins(trials, samples, cases):
        nothing = np.zeros((len(envelope.readings.outputs), len(rows)))
        values[rows] = margins.lower_bounds(nothing, nothing, np.arange(len(rows)))
    return values


def _rivals(envelope: Envelope, trials: EvaluationCache, cases: Cases, number: int) -> list[tuple[float, Array]]:
    """For each case, the most that one vehicle alone takes off the margin, and its distinct worst positions."""
    crossing = trials[envelope.readings.crossings][number]
    vehicle = envelope.readings.unit_cases.vehicles[number]
    samples, owners = np.divmod(np.arange(trials.samples * len(cases)), max(len(cases), 1))
    # The cells are shifted by an irrational share, so that none ends where a round position is the worst.
    ends = np.interp(np.arange(_CELLS - 1) + 0.5**0.5, [0, _CELLS - 1], crossing.breaks[0, [0, -1]])
    cells = np.column_stack([np.append(-np.inf, ends), np.append(ends, np.inf)])
    shares, positions = np.zeros((2, len(owners), _CELLS))
    depths = np.zeros(len(owners))
    tolerance = 1e-9 * vehicle.path.length
    for rows, margins in envelope.margins(trials, samples, cases[owners]):
        of_rows = cases[owners[rows]]
        queries = Queries(samples[rows], of_rows.points, of_rows.windows, np.full(len(rows), np.inf))
        nothing = np.zeros((len(envelope.readings.outputs), len(rows)))
        unloaded = margins.lower_bounds(nothing, nothing, np.arange(len(rows)))
        depths[rows] = unloaded - crossing.search(margins, queries).values
        each = np.repeat(np.arange(len(rows)), _CELLS)
        windows = np.tile(cells, (len(rows), 1))[:, None].repeat(of_rows.windows.shape[1], axis=1)
        ceilings = (unloaded - _RIVAL_SHARE * depths[rows])[each]
        worst = crossing.search(
            margins.take(each), Queries(samples[rows][each], of_rows.points[each], windows, ceilings)
        )
        on_mean_path = worst.positions[0] / crossing.scales[samples[rows][each] % len(crossing.scales)]
        is_rival = (worst.values < ceilings) & (np.abs(on_mean_path[:, None] - windows[:, 0]).min(axis=1) > tolerance)
        shares[rows] = np.where(is_rival, (unloaded[each] - worst.values) / depths[rows][each], 0).reshape(-1, _CELLS)
        positions[rows] = on_mean_path.reshape(-1, _CELLS)
    gaps = np.diff(value_of(trials[vehicle.layout].shifts)[0, 0, 1])
    distance = min(gaps.min(initial=np.inf) / 2, vehicle.path.length / _CELLS)
    shares, positions = (np.hstack(list(each.reshape(trials.samples, -1, _CELLS))) for each in (shares, positions))
    return [(depths[row], _distinct(shares[row], positions[row], distance)) for row in range(len(cases))]


def _distinct(shares: Array, positions: Array, distance: float) -> Array:
    """The worst of the positions that have a share, in order, and no two within the `distance`."""
    rivals = np.flatnonzero(shares > 0)
    kept: list[float] = []
    for position in positions[rivals[np.argsort(-shares[rivals].round(9), kind="stable")]].tolist():
        if len(kept) < _MOST_WINDOWS and all(abs(position - other) > distance for other in kept):
            kept.append(position)
    return np.sort(kept)


def _combinations(
    envelope: Envelope, trials: EvaluationCache, rivals: list[tuple[float, Array]]
) -> list[tuple[list[tuple[float, float]], str]]:
    """Each choice of one window for every vehicle, with its text."""
    vehicles = envelope.readings.unit_cases.vehicles
    choices = [[(_ANYWHERE, "")] for _ in vehicles]
    count = 1
    for number in np.argsort([-depth for depth, _ in rivals], kind="stable"):
        positions = rivals[number][1]
        if len(positions) < 2 or count * len(positions) > _MOST_COMBINATIONS:
            continue
        count *= len(positions)
        vehicle = vehicles[number]
        ends = [-np.inf, *((positions[1:] + positions[:-1]) / 2), np.inf]
        first_axles = positions + value_of(trials[vehicle.layout].shifts)[0, 0, 1 * (positions < 0), 0]
        name = f"vehicle of load {vehicle.number}" if len(vehicles) > 1 else "vehicle"
        texts = [
            f"{name}{' reversed' if position < 0 else ''} near {point_text(point.round(2) + 0.0)}"
            for position, point in zip(positions, vehicle.path.points(first_axles), strict=True)
        ]
        choices[number] = list(zip(pairwise(ends), texts, strict=True))
    return [
        ([window for window, _ in chosen], ", ".join(text for _, text in chosen if text))
        for chosen in product(*choices)
    ]
