"""Limit analysis: its bounds against known values, and what the β of a slope in random clay costs."""

import json
import resource
import subprocess
import sys
import tempfile
from math import exp, pi, radians, tan

import numpy as np
from common import CASES, Deck, Measured, Result, case_of, duration, run, tabulate, timed
from scipy.stats import norm

from sfer.execution.engine import Engine
from sfer.study.limit_states import first_limit_state

MOST_GAP = 0.02
MOST_SECONDS = 180
MOST_BYTES = 2e9
MOST_SOLVES = 300
SLOPE_WITHIN = 0.08
RARE_WITHIN = 0.1
# It brings pf near 1e-4.
RARE_MEAN = 39
TIMED_SAMPLES = 5


def _deck(outline: list[list[float]], size: float, soil: tuple[float, float], factor: str, **model: object) -> Deck:
    material = {"model": "mohr_coulomb", "cohesion": "c", "friction": soil[1]}
    parts = [{"element": "plane_strain", "material": material}]
    return {
        "variables": {"c": {"distribution": "lognormal", "mean": soil[0], "cov": 0.2}},
        "model": {"mesh": {"polygons": {"soil": outline}, "size": size}, "parts": parts, **model},
        "responses": {"factor": {"collapse": factor}},
        "performance": {"g": "factor - 1"},
    }


def _prandtl(friction: float) -> tuple[Deck, float]:
    tangent = tan(radians(friction))
    exact = (exp(pi * tangent) * tan(pi / 4 + radians(friction) / 2) ** 2 - 1) / tangent if friction else 2 + pi
    supports = [{"at": {"y": 0}, "fix": "all"}, {"at": {"x": 10}, "fix": "all"}, {"at": {"x": 0}, "fix": "ux"}]
    loads = [{"pressure": 1, "at": {"x": [0, 1], "y": 5}}]
    return _deck([[0, 0], [10, 0], [10, 5], [0, 5]], 1, (1, friction), "loads", supports=supports, loads=loads), exact


def _under_weight(outline: list[list[float]], size: float, soil: tuple[float, float], side: Measured) -> Deck:
    supports = [{"at": {"y": 0}, "fix": "all"}, side]
    return _deck(outline, size, soil, "strength", supports=supports, loads=[{"body": {"y": -1}}])


KNOWN = {
    "prandtl_0": _prandtl(0),
    "prandtl_20": _prandtl(20),
    "vertical_cut": (
        _under_weight([[0, 0], [2, 0], [2, 1], [0, 1]], 0.25, (1, 0), {"at": {"x": 2}, "fix": "all"}),
        3.776,
    ),
    "slope_2_to_1": (
        _under_weight([[0, 0], [3.2, 0], [1.2, 1], [0, 1]], 0.25, (0.05, 20), {"at": {"x": 0}, "fix": "ux"}),
        None,
    ),
}


def bounds(name: str) -> Result:
    deck, known = KNOWN[name]
    found = run(deck)["collapse"]["factor"]
    gap = found["upper"] / found["lower"] - 1
    targets = {f"the bounds are at most {MOST_GAP:.0%} apart": gap <= MOST_GAP}
    if known:
        targets["they hold the known value"] = found["lower"] <= known <= found["upper"]
    return [f"{found['lower']:.4f}", f"{known:.4f}" if known else "–", f"{found['upper']:.4f}", f"{gap:.2%}"], targets


def _slope(within: float, *settings: str) -> tuple[float, Measured]:
    """The processor time of the whole process, and its summary."""
    command = [sys.executable, "-m", "sfer", "run", CASES / "slope.yaml", "--json", "--within", str(within)]
    command += [word for setting in settings for word in ("--set", setting)]
    with tempfile.TemporaryDirectory() as folder:
        seconds, process = timed(lambda: subprocess.run([*command, "-o", "case.h5"], cwd=folder, capture_output=True))
    return seconds, json.loads(process.stdout)


def _monte_carlo_seconds(best: Measured, within: float, *settings: str) -> float:
    """For both bounds of as many samples as the same half-width needs, if the run's first mesh had the final gap."""
    state = first_limit_state(case_of("slope", *settings), Engine())
    points = np.random.default_rng(0).standard_normal((TIMED_SAMPLES, state.size))
    allowed = within - best["budget"]["mesh"] - best["budget"]["field"]
    samples = best["pf"] * (1 - best["pf"]) * (1.96 / (allowed * norm.pdf(best["beta"]))) ** 2
    return samples * timed(lambda: state.sample(points))[0] / TIMED_SAMPLES


def _slope_row(within: float, *settings: str) -> tuple[list[str], float, Measured]:
    seconds, summary = _slope(within, *settings)
    best = summary["best"]
    ratio = _monte_carlo_seconds(best, within, *settings) / seconds
    interval = f"{best['beta']:.2f} ({best['lower']:.2f} to {best['upper']:.2f})"
    return [interval, str(best["solves"]), duration(seconds), f"{float(f'{ratio:.2g}'):,.0f}"], seconds, summary


def slope(_: str) -> Result:
    cells, seconds, summary = _slope_row(SLOPE_WITHIN)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024
    return [*cells, f"{peak / 1e9:.2f} GB"], {
        "it converges": summary["status"] == "converged",
        f"at most {MOST_SECONDS} s": seconds <= MOST_SECONDS,
        "under 2 GB": peak < MOST_BYTES,
    }


def rare_slope(_: str) -> Result:
    cells, _, summary = _slope_row(RARE_WITHIN, f"fields.cu.mean={RARE_MEAN}")
    is_met = summary["status"] == "converged" and summary["best"]["solves"] <= MOST_SOLVES
    return [*cells, "–"], {f"at most {MOST_SOLVES} solves": is_met}


if __name__ == "__main__":
    tabulate(dict.fromkeys(KNOWN, bounds) | {"slope": slope, "rare_slope": rare_slope}, __doc__)
