"""FORM on the cantilever plate, beside OpenTURNS around scikit-fem. Runs alternate, and medians are compared."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from common import CASES, conclude, print_table, run

from sfer.results.store import Store

ROUNDS = 3


def process(*arguments: str | Path) -> tuple[float, dict[str, float]]:
    started = time.perf_counter()
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True)
    return time.perf_counter() - started, json.loads(done.stdout)


def within(*settings: str, estimate: bool = False) -> float:
    """From the deck's text to the written results file."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        with Store(Path(folder, "case.h5")) as store:
            run("plate_cantilever", *settings, store=store, estimate=estimate)
        return time.perf_counter() - started


def main() -> None:
    times: dict[str, list[float]] = {key: [] for key in ("peer", "peer within", "sfer", "sfer within")}
    within()
    with tempfile.TemporaryDirectory() as folder:
        command = (
            "-m",
            "sfer",
            "run",
            CASES / "plate_cantilever.yaml",
            "--no-estimate",
            "--json",
            "-o",
            f"{folder}/x.h5",
        )
        for _ in range(ROUNDS):
            seconds, theirs = process(Path(__file__).with_name("plate_peer.py"))
            times["peer"].append(seconds)
            times["peer within"].append(theirs["seconds"])
            for _ in range(3):
                seconds, ours = process(*command)
                times["sfer"].append(seconds)
                times["sfer within"].append(within())
    time_of = {key: median(values) for key, values in times.items()}
    whole, inside = time_of["peer"] / time_of["sfer"], time_of["peer within"] / time_of["sfer within"]
    print_table(
        ["", "OpenTURNS + scikit-fem", "sfer", "Ratio"],
        [
            ["β", f"{theirs['beta']:.5f}", f"{ours['beta']:.5f}", ""],
            [
                "Solves",
                theirs["model_calls"],
                ours["model_calls"],
                f"{theirs['model_calls'] / ours['model_calls']:.0f}",
            ],
            ["Whole process", f"{time_of['peer']:.1f} s", f"{time_of['sfer']:.2f} s", f"{whole:.0f}"],
            [
                "Within the process",
                f"{time_of['peer within']:.1f} s",
                f"{time_of['sfer within']:.3f} s",
                f"{inside:.0f}",
            ],
            ["… with the estimate", "", f"{within('reliability.verify=0', estimate=True):.2f} s", ""],
            ["… and the verification", "", f"{within(estimate=True):.2f} s", ""],
        ],
    )
    conclude(
        {
            "the two agree on β to 1e-4": abs(theirs["beta"] - ours["beta"]) < 1e-4,
            "12 times as fast as whole processes": whole >= 12,
            "50 times as fast within the process": inside >= 50,
        }
    )


if __name__ == "__main__":
    main()
