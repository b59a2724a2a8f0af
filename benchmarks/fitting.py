"""Fitted fields: how often the interval of the scale of fluctuation holds the truth, and the cost of many readings."""

import argparse
import sys
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
from common import conclude, duration, print_table, timed

from sfer.study.fitting.field_choice import FieldOptions, choose_field
from sfer.study.fitting.survey import Survey

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import sites

SITES = 200
LEAST_HELD = 180
FIRST_SEED = 52_000
MODELS = ("exponential", "exponential", "spherical", "matern", "gaussian")
COUNTS = (1_000, 10_000)
MOST_GROWTH = 15
"""Of the time, for ten times the readings."""

Interval = tuple[float | None, float | None]


def intervals_of(points: np.ndarray, values: np.ndarray) -> list[Interval]:
    """As `sfer fit` finds them without any option."""
    survey = Survey(dict(zip("xyz", points.T, strict=False)))
    distributions = ("normal", "lognormal") if values.min() > 0 else ("normal",)
    return choose_field(survey, values, FieldOptions(distributions)).scale_intervals


def site(seed: int) -> tuple[str, np.ndarray, np.ndarray, np.ndarray]:
    """The kernel, the true scales, the points and the values. Every fourth site has five soundings in a row."""
    rng = np.random.default_rng(seed)
    model = MODELS[seed % len(MODELS)]
    if seed % 4:
        points = sites.soundings([()], 120, 0.1)
        scales = rng.uniform([0.3], [1.0])
    else:
        points = sites.soundings([(x,) for x in (0, 2, 5, 11, 20)], 24, 0.25)
        scales = rng.uniform([4, 0.6], [12, 1.2])
    field = sites.gaussian_field(rng, points, scales, model, noise=rng.choice([0, 0.1, 0.3]))
    gaussian = rng.uniform(0.15, 0.4) * field - rng.uniform(0, 0.08) * points[:, -1]
    return model, scales, points, np.exp(gaussian) if rng.random() < 0.5 else 2 + gaussian


def coverage(first_seed: int) -> dict[str, bool]:
    outcomes = defaultdict(list)
    for seed in range(first_seed, first_seed + SITES):
        model, scales, points, values = site(seed)
        *horizontal, vertical = (
            ((low or 0) <= truth <= (high or np.inf), (high or np.inf) / low if low else np.inf)
            for truth, (low, high) in zip(scales, intervals_of(points, values), strict=True)
        )
        outcomes["vertical, all"].append(vertical)
        outcomes[f"vertical, {model}"].append(vertical)
        outcomes["horizontal"] += horizontal
    rows = []
    for name, entries in sorted(outcomes.items()):
        held, ratios = np.array(entries).T
        rows.append((name, len(held), int(held.sum()), int(np.isinf(ratios).sum()), f"{np.median(ratios):.2g}"))
    print_table(("Scale", "Sites", "Truth held", "With an open end", "Median of upper over lower end"), rows)
    count = sum(is_held for is_held, _ in outcomes["vertical, all"])
    return {f"the interval holds the truth on at least {LEAST_HELD} of {SITES} sites": count >= LEAST_HELD}


def speed() -> dict[str, bool]:
    times = []
    for count in COUNTS:
        rng = np.random.default_rng(count)
        values = np.exp(0.3 * sites.markov_chain(rng, count, 0.02, 0.5) + 0.05 * rng.standard_normal(count))
        times.append(timed(partial(intervals_of, sites.soundings([()], count, 0.02), values))[0])
    print_table(("Readings", "Processor time"), zip(COUNTS, map(duration, times), strict=True))
    return {f"ten times the readings take at most {MOST_GROWTH} times as long": times[1] <= MOST_GROWTH * times[0]}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=FIRST_SEED, help="that of the first site")
    conclude(coverage(parser.parse_args().seed) | speed())
