"""A continuous girder under a vehicle, beside the same girder with the vehicle parked where it is worst.

The target is for the processor time of the command `sfer run`. Runs alternate.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from common import conclude, print_table, run, timed

TARGET = 5
SAMPLING = "{method: monte_carlo, samples: 5000}"
SPACING = [3.2, 5.2, 1.3]
# Each girder says which weight the rear axles have, and whether it has fields.
GIRDERS = {
    "3 elements, one random weight": ("front", False),
    "3 elements, two random weights": ("rear", False),
    "24 elements, two random weights, two fields": ("rear", True),
}
Deck = dict[str, Any]


def lognormal(mean: float, cov: float) -> Deck:
    return {"distribution": "lognormal", "mean": mean, "cov": cov}


def girder(loads: list[Deck], has_fields: bool) -> Deck:
    """Three spans, checked in bending at all sections. With fields, the stiffness and the capacity vary along them."""
    random = {"stiffness": lognormal(2e8, 0.1), "capacity": lognormal(4000, 0.08)}
    correlation = {"correlation": {"model": "gaussian", "length": 20}}
    fields = {name: each | correlation for name, each in random.items()}
    return {
        "variables": {"dead": lognormal(15, 0.08), "front": lognormal(120, 0.2), "rear": lognormal(130, 0.2)}
        | ({} if has_fields else random),
        "fields": fields if has_fields else {},
        "model": {
            "mesh": {
                "nodes": {1: [0, 0], 2: [20, 0], 3: [46, 0], 4: [66, 0]},
                "elements": {"deck": [[1, 2], [2, 3], [3, 4]]},
                "divisions": 8 if has_fields else 1,
            },
            "parts": [{"element": "frame", "E": "stiffness", "A": 0.05, "I": 0.01}],
            "supports": [{"at": {"node": 1}, "fix": ["ux", "uy"]}, {"at": {"node": [2, 3, 4]}, "fix": "uy"}],
            "loads": [{"distributed": {"y": "-dead"}}, *loads],
        },
        "performance": {"bending": {"g": "capacity - abs(M)", "over": "deck"}},
    }


def both_decks(rear: str, has_fields: bool) -> list[Deck]:
    axles = [{"y": "-0.5 * front"}, {"y": "-front"}, {"y": f"-{rear}"}, {"y": f"-{rear}"}]
    moving = girder([{"vehicle": {"axles": axles, "spacing": SPACING}}], has_fields)
    (worst,) = run(moving)["performance"]["bending"]["design_points"][0]["vehicles"]
    forces = [{"force": axle, "at": {"x": at[0]}} for axle, at in zip(axles, worst["axles"], strict=True) if at]
    return [moving, girder(forces, has_fields)]


def command(deck: Deck, *options: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "girder.yaml").write_text(json.dumps(deck), "utf-8")
        arguments = [sys.executable, "-m", "sfer", "run", "girder.yaml", *options]
        subprocess.run(arguments, cwd=folder, check=True, capture_output=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="the runs of which the median counts")
    rounds = parser.parse_args().rounds
    jobs = {
        "`sfer run`": command,
        "`sfer run --no-estimate`": lambda deck: command(deck, "--no-estimate"),
        "5,000 samples, without starting Python": lambda deck: run(deck, f"reliability={SAMPLING}"),
    }
    rows = []
    targets = {}
    for model, choices in GIRDERS.items():
        decks = both_decks(*choices)
        for name, job in jobs.items():
            times = [[timed(partial(job, deck))[0] for deck in decks] for _ in range(rounds)]
            moving, parked = map(median, zip(*times, strict=True))
            rows.append([model, name, f"{moving:.2f} s", f"{parked:.2f} s", f"{moving / parked:.1f}"])
            if name.startswith("`sfer"):
                targets[f"{model}, {name}: at most {TARGET} times the time when parked"] = moving <= TARGET * parked
    print_table(["Girder", "Run", "Moving", "Parked", "Ratio"], rows)
    conclude(targets)


if __name__ == "__main__":
    main()
