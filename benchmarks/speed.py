"""sfer beside its peers. Writes the rows that it measures into `docs/benchmarks.md`.

Each side has a process of its own with one thread. Rounds alternate, and medians of processor time are compared.
"""

import importlib
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir
from functools import partial
from pathlib import Path
from statistics import median

from common import CASES, Measured, Result, duration, peak_bytes, run, saved_run, tabulate, timed
from rows import ROWS

from sfer.study.progress import Progress

BASE = "import numpy, scipy.linalg, scipy.sparse, scipy.special, pydantic, typer, yaml, h5py, rich.console"
STARTS = {
    "help": ("`sfer --help`", 0.5, ["--help"]),
    "start": ("`sfer run beam_fixed.yaml`", 2, ["run", CASES / "beam_fixed.yaml", "--fresh", "-o", "case.h5"]),
}


class Stopwatch(Progress):
    """When each activity of a run began, by its first word."""

    def __init__(self) -> None:
        self.began: dict[str, float] = {}

    def activity(self, text: str) -> None:
        self.began[text.split()[0]] = time.process_time()


def peer(name: str) -> Measured:
    # OpenSees prints its iterations.
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())
    module, *arguments = ROWS[name].peer or (name,)
    measure = importlib.import_module(f"peers.{module}").measure
    # OpenSees also writes a log where it runs.
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        seconds, found = timed(lambda: measure(*arguments))
    return {"seconds": seconds} | found


def ours(name: str) -> Measured:
    row = ROWS[name]
    method = [f"reliability={{method: monte_carlo, samples: {row.samples}}}"] * bool(row.samples)
    seconds, summary = timed(lambda: saved_run(row.deck, *row.settings, *method))
    if row.probe:
        summary["nominal"] = run(row.deck, *row.probe, "reliability={method: monte_carlo, samples: 1}")["nominal"]
    return summary | {"seconds": seconds, "gigabytes": peak_bytes() / 1e9}


def stages(name: str) -> list[str]:
    """A run as it is by default: the search, the estimate of η_β and the verification."""
    row, watch = ROWS[name], Stopwatch()
    if row.rounds > 1:
        run(row.deck, *row.settings, estimate=True)
    started, summary = time.process_time(), run(row.deck, *row.settings, progress=watch, estimate=True)
    estimating, verifying, end = watch.began["estimating"], watch.began["verifying"], time.process_time()
    total, samples = summary["eta_beta"]["total"], (summary["verification"] or {}).get("model_calls")
    return [
        duration(estimating - started),
        duration(verifying - estimating),
        "too large to estimate" if total is None else f"{total:.2f}%",
        f"{duration(end - verifying)} for {samples:,} samples" if samples else "too large to sample",
        f"{peak_bytes() / 1e9:.1f}",
    ]


def checks(name: str) -> Result:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(stages, name.removesuffix("_checked")).result(), {}


def against_a_peer(name: str) -> Result:
    row, context = ROWS[name], multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context) as here, ProcessPoolExecutor(1, context) as there:
        if row.rounds > 1:
            here.submit(ours, name).result()
        rounds = [(there.submit(peer, name).result(), here.submit(ours, name).result()) for _ in range(row.rounds)]
    their_time, our_time = (
        median(found["seconds"] / (found["model_calls"] if row.samples else 1) for found in side)
        for side in zip(*rounds, strict=True)
    )
    (theirs, own), ratio = rounds[-1], their_time / our_time
    answers = dict(row.comparisons(own, theirs))
    targets = {"converged": own["status"] == "converged"} | {f"agree on {text}": ok for text, ok in answers.items()}
    if row.gigabytes:
        reached = f"{1 / ratio:.2f} solves, {own['gigabytes']:.1f} GB"
        target, met = f"{1 / row.times:g} solves, {row.gigabytes} GB", own["gigabytes"] < row.gigabytes
    else:
        reached, target, met = f"{ratio:.3g} times as fast", f"{row.times} times", True
    targets[target] = met and ratio >= row.times
    times = [duration(their_time), duration(our_time), reached, target + ": **missed**" * (not targets[target])]
    return [row.job, row.against, *times, "; ".join(answers)], targets


def start_up(name: str) -> Result:
    """Whole processes. The first round compiles the modules, as an installation does."""
    job, most, arguments = STARTS[name]
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": folder}

        def process(*words: str | Path) -> float:
            start = partial(subprocess.run, cwd=folder, env=environment, capture_output=True, check=True)
            return timed(lambda: start([sys.executable, *words]))[0]

        rounds = [(process("-c", BASE), process("-m", "sfer", *arguments)) for _ in range(8)]
    base, own = map(median, zip(*rounds[1:], strict=True))
    target = f"{most} of it" + ": **missed**" * (own > most * base)
    cells = [job, "Importing the base libraries", duration(base), duration(own), f"{own / base:.2f} of it", target]
    return [*cells, ""], {f"at most {most} of the libraries' time": own <= most * base}


if __name__ == "__main__":
    checked = {f"{name}_checked": checks for name, row in ROWS.items() if not row.samples}
    tabulate(dict.fromkeys(ROWS, against_a_peer) | dict.fromkeys(STARTS, start_up) | checked, __doc__)
