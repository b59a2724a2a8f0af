"""The 50-year curve of a deteriorating finite element model, beside the analysis of its last year alone.

The target is for the processor time of a default run, which gives the best estimate. Runs alternate.
"""

import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from common import Result, duration, tabulate, timed

TARGET = 10
ROUNDS = 3
LIFE = 50
Deck = dict[str, Any]


def variable(distribution: str, mean: float, cov: float) -> Deck:
    return {"distribution": distribution, "mean": mean, "cov": cov}


def frame() -> Deck:
    """Three storeys and two bays, whose columns corrode. Every section is checked, and so is the sway."""
    nodes = {10 * level + bay + 1: [6 * bay, 3.5 * level] for level in range(4) for bay in range(3)}
    columns = [[node, node + 10] for node in nodes if node + 10 in nodes]
    beams = [[node, node + 1] for node in nodes if node > 10 and node + 1 in nodes]
    left = "exp(-rate * age)"
    return {
        "variables": {
            "fy": variable("lognormal", 3.9e5, 0.07),
            "rate": variable("lognormal", 0.004, 0.4),
            "dead": variable("normal", 20, 0.08),
            "imposed": variable("gumbel", 8, 0.4) | {"renews": 5},
            "wind": variable("gumbel", 18, 0.3) | {"renews": 1},
        },
        "model": {
            "mesh": {"nodes": nodes, "elements": {"columns": columns, "beams": beams}},
            "parts": [
                {
                    "element": "frame",
                    "at": {"group": "columns"},
                    "E": 2.1e8,
                    "A": f"8e-3 * {left}",
                    "I": f"9e-5 * {left}",
                },
                {"element": "frame", "at": {"group": "beams"}, "E": 2.1e8, "A": 6e-3, "I": 1.6e-4},
            ],
            "supports": [{"at": {"y": 0}, "fix": "all"}],
            "loads": [
                {"distributed": {"y": "-dead - imposed"}, "at": {"group": "beams"}},
                {"force": {"x": "wind"}, "at": {"node": [11, 21, 31]}, "share": "each"},
            ],
        },
        "responses": {"sway": {"displacement": "ux", "at": {"node": 31}}},
        "performance": {
            "columns": {"g": f"fy * {left} - abs(N) / 8e-3 - abs(M) / 7e-4", "over": "columns"},
            "beams": {"g": "fy - abs(M) / 9e-4", "over": "beams"},
            "drift": "0.07 - sway",
        },
    }


def plate() -> Deck:
    """A cantilever of 64 by 16 elements that thins, and whose modulus is a field."""
    correlation = {"correlation": {"model": "gaussian", "length": 0.5, "of": "underlying"}}
    return {
        "variables": {"rate": variable("lognormal", 0.003, 0.4), "load": variable("gumbel", 1, 0.15) | {"renews": 1}},
        "fields": {"modulus": variable("lognormal", 1000, 0.2) | correlation},
        "model": {
            "mesh": {"rectangle": [4, 1], "divisions": [64, 16]},
            "parts": [{"element": "plane_stress", "E": "modulus", "nu": 0.3, "thickness": "exp(-rate * age)"}],
            "supports": [{"at": {"x": 0}, "fix": "all"}],
            "loads": [{"traction": {"y": "-load * exp(rate * age)"}, "at": {"x": 4}}],
        },
        "responses": {"tip": {"displacement": "uy", "at": {"x": 4, "y": 0.5}}},
        "performance": {"deflection": "0.7 + tip"},
    }


def last_year(deck: Deck) -> Deck:
    """The age is a parameter, and nothing renews."""
    variables = {name: {k: v for k, v in each.items() if k != "renews"} for name, each in deck["variables"].items()}
    return deck | {"parameters": {"age": LIFE}, "variables": variables}


def command(deck: Deck) -> Deck:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.yaml").write_text(json.dumps(deck), "utf-8")
        arguments = [sys.executable, "-m", "sfer", "run", "case.yaml", "--json"]
        return json.loads(subprocess.run(arguments, cwd=folder, check=True, capture_output=True).stdout)


def measure(deck: Deck, _: str) -> Result:
    decks = last_year(deck), deck | {"service": {"life": LIFE, "step": 1}}
    rounds = [[timed(partial(command, each)) for each in decks] for _ in range(ROUNDS)]
    year_seconds, life_seconds = (median(seconds for seconds, _ in runs) for runs in zip(*rounds, strict=True))
    year, life = (summary for _, summary in rounds[0])
    year_width, life_width = ((each["best"]["upper"] - each["best"]["lower"]) / 2 for each in (year, life))
    curves = life["service"]
    step_width = max(high - low for low, high in zip(curves["beta_step_lower"], curves["beta_step_upper"], strict=True))
    ratio = life_seconds / year_seconds
    cells = [
        f"{duration(year_seconds)}, {year['best']['solves']:,} solves, ±{year_width:.3f}",
        f"{duration(life_seconds)}, {life['best']['solves']:,} solves, ±{life_width:.3f}",
        f"±{step_width / 2:.3f}",
        f"{ratio:.1f}",
    ]
    return cells, {f"the life takes at most {TARGET} times as long as one year": ratio <= TARGET}


if __name__ == "__main__":
    tabulate({"life_frame": partial(measure, frame()), "life_plate": partial(measure, plate())}, __doc__)
