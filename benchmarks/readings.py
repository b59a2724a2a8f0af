"""How the time of a run grows with the number of readings on which a field is conditioned."""

import argparse
import os
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from common import conclude, duration, print_table, run, timed

from sfer.execution.cores import THREAD_VARIABLES

COUNTS = (1000, 10_000)
MOST_RATIO = 5
DEPTH = 20
WIDTH = 40


@dataclass(frozen=True)
class Site:
    """One sounding along a pile, or several under a footing. `cov` is the error of each reading."""

    soundings: int
    correlation: dict[str, Any]
    cov: float


SITES = {
    "pile, rough, exact": Site(1, {"model": "exponential", "length": 1}, 0),
    "pile, rough, noisy": Site(1, {"model": "exponential", "length": 1}, 0.1),
    "pile, smooth, exact": Site(1, {"model": "gaussian", "length": 1, "of": "underlying"}, 0),
    "footing, rough, exact": Site(5, {"model": "exponential", "length": [10, 2]}, 0),
    "footing, separable, noisy": Site(10, {"model": "exponential", "length": [10, 2], "separable": True}, 0.1),
    "footing, smooth, noisy": Site(5, {"model": "gaussian", "length": [10, 2], "of": "underlying"}, 0.1),
}
COMMANDS: dict[str, Callable[[Path], dict[str, Any]]] = {
    "run": partial(run, estimate=True),
    "refine": lambda deck: run(deck, "refine={until: 0.1, max_steps: 2}", estimate=True),
}


def write_deck(folder: Path, site: Site, count: int) -> Path:
    """The pile's readings cover its upper half, so that exact ones leave something uncertain."""
    is_pile = site.soundings == 1
    depth = np.tile(np.linspace(0, DEPTH / 2 if is_pile else DEPTH, count // site.soundings), site.soundings)
    chainage = np.repeat((np.arange(site.soundings) + 0.4) * WIDTH / site.soundings, count // site.soundings)
    noise = site.cov * np.random.default_rng(1).standard_normal(count)
    values = 20 * np.exp(0.25 * np.sin(depth + chainage / 10) + noise)
    columns = {"x": depth} if is_pile else {"x": chainage, "y": DEPTH - depth}
    rows = np.column_stack([*columns.values(), values])
    np.savetxt(folder / "site.csv", rows, "%.12g", ",", header=",".join([*columns, "value"]), comments="")
    field = {"distribution": "lognormal", "mean": 20, "cov": 0.3, "correlation": site.correlation}
    pile = {
        "mesh": {"line": DEPTH, "divisions": 100},
        "parts": [{"element": "bar", "E": "soil", "A": 1}],
        "supports": [{"at": {"x": DEPTH}, "fix": "all"}],
        "loads": [{"force": {"x": "load"}, "at": {"x": 0}}],
    }
    footing = {
        "mesh": {"rectangle": [WIDTH, DEPTH], "divisions": [40, 20]},
        "parts": [{"element": "plane_strain", "E": "soil", "nu": 0.3}],
        "supports": [{"at": {"y": 0}, "fix": "all"}, {"at": {"x": 0}, "fix": ["ux"]}],
        "loads": [{"traction": {"y": "-load"}, "at": {"y": DEPTH, "x": [0, 8]}}],
    }
    sag = {"displacement": "ux", "at": {"x": 0}} if is_pile else {"displacement": "uy", "at": {"x": 0, "y": DEPTH}}
    deck = {
        "variables": {"load": {"distribution": "lognormal", "mean": 1, "cov": 0.1}},
        "fields": {"soil": field | {"measurements": {"file": "site.csv", "cov": site.cov}}},
        "model": pile if is_pile else footing,
        "responses": {"sag": sag},
        "performance": {"g": "1.5 - sag" if is_pile else "0.9 + sag"},
    }
    path = folder / "site.yaml"
    path.write_text(yaml.safe_dump(deck))
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SITES, default=list(SITES))
    parser.add_argument("--counts", nargs=2, type=int, default=COUNTS)
    options = parser.parse_args()
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    rows = []
    targets = {}
    with tempfile.TemporaryDirectory() as temporary:
        # The first run also imports the libraries.
        COMMANDS["run"](write_deck(Path(temporary), SITES["pile, rough, noisy"], 10))
        for name in options.only:
            for command, job in COMMANDS.items():
                few, many = (
                    timed(partial(job, write_deck(Path(temporary), SITES[name], count))) for count in options.counts
                )
                ratio = many[0] / few[0]
                betas = f"{few[1]['beta']:.3f}, {many[1]['beta']:.3f}"
                rows.append([name, command, duration(few[0]), duration(many[0]), f"{ratio:.1f}", betas])
                targets[f"{name}, {command}: at most {MOST_RATIO} times as long"] = ratio <= MOST_RATIO
    print_table(["Site", "Command", *(f"{count:,} readings" for count in options.counts), "Ratio", "β"], rows)
    conclude(targets)


if __name__ == "__main__":
    main()
