"""FORM on a frame of fibre elements, beside OpenSeesPy. Writes the rows that it measures into `docs/benchmarks.md`."""

import multiprocessing
import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir
from statistics import median

from common import Measured, Result, duration, saved_run, tabulate, timed
from peers import fibre_frame

ROUNDS = 3
LEAST_SPEED_UP = 5
MOST_DIFFERENCE = 0.02
SHARES_STRENGTH = {"fibre_frame": False, "fibre_frame_shared": True}


def peer(is_shared: bool) -> tuple[float, Measured]:
    # OpenSees prints its iterations, and writes a log where it runs.
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        return timed(lambda: fibre_frame.measure(is_shared))


def ours(is_shared: bool) -> tuple[float, Measured]:
    return timed(lambda: saved_run(fibre_frame.deck(is_shared)))


def against_the_peer(name: str) -> Result:
    """The row with few variables has no target. It shows how much of the lead is that of the adjoint method."""
    is_shared = SHARES_STRENGTH[name]
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context) as here, ProcessPoolExecutor(1, context) as there:
        here.submit(ours, is_shared).result()
        rounds = [
            (there.submit(peer, is_shared).result(), here.submit(ours, is_shared).result()) for _ in range(ROUNDS)
        ]
    their_time, our_time = (median(seconds for seconds, _ in side) for side in zip(*rounds, strict=True))
    (_, theirs), (_, summary) = rounds[-1]
    ratio = their_time / our_time
    targets = {"agree on β": abs(summary["beta"] - theirs["beta"]) < MOST_DIFFERENCE}
    target = ""
    if not is_shared:
        targets[f"{LEAST_SPEED_UP} times"] = ratio >= LEAST_SPEED_UP
        target = f"{LEAST_SPEED_UP} times" + ": **missed**" * (ratio < LEAST_SPEED_UP)
    variables = "4: one yield stress for all" if is_shared else "63: a yield stress for each element"
    times = [duration(their_time), duration(our_time), f"{ratio:.2g} times as fast"]
    return [variables, *times, target, f"{summary['beta']:.3f}, {theirs['beta']:.3f}"], targets


if __name__ == "__main__":
    tabulate(dict.fromkeys(SHARES_STRENGTH, against_the_peer), __doc__)
