"""sfer beside its peers. Writes the rows that it measures into `docs/benchmarks.md`.

Each side has a process of its own with one thread. Rounds alternate, and medians of processor time are compared.
"""

import importlib
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir, contextmanager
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
WITHIN = 0.02
FINE_PLATE = 32
"""The elements through the depth with which the peer's β is within 0.01 of the true one."""
LEAST_SPEED_UP = 200


class Stopwatch(Progress):
    """When each activity of a run began."""

    def __init__(self) -> None:
        self.began: dict[str, float] = {}

    def activity(self, text: str) -> None:
        self.began[text] = time.process_time()


def peer(name: str) -> Measured:
    # OpenSees prints its iterations.
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())
    module, *arguments = ROWS[name].peer or (name,)
    measure = importlib.import_module(f"peers.{module}").measure
    # OpenSees also writes a log where it runs.
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        seconds, measured = timed(lambda: measure(*arguments))
    return {"seconds": seconds} | measured


def ours(name: str) -> Measured:
    row = ROWS[name]
    method = [f"reliability={{method: monte_carlo, samples: {row.samples}}}"] * bool(row.samples)
    seconds, summary = timed(lambda: saved_run(row.deck, *row.settings, *method))
    if row.probe:
        summary["nominal"] = run(row.deck, *row.probe, "reliability={method: monte_carlo, samples: 1}")["nominal"]
    return summary | {"seconds": seconds, "gigabytes": peak_bytes() / 1e9}


def stages(name: str) -> list[str]:
    """A run as it is by default: the search, the estimate of η_β, the best estimate and the sampling check."""
    row = ROWS[name]
    watch = Stopwatch()
    if row.rounds > 1:
        run(row.deck, *row.settings, estimate=True)
    started = time.process_time()
    summary = run(row.deck, *row.settings, progress=watch, estimate=True)
    end = time.process_time()
    estimating = watch.began["estimating the discretisation error"]
    concluding = watch.began["estimating β of the continuous problem"]
    verifying = watch.began["verifying by sampling"]
    total = summary["eta_beta"]["total"]
    best = summary["best"]
    is_closed = None not in (best["lower"], best["upper"])
    return [
        duration(estimating - started),
        duration(concluding - estimating),
        "too large to estimate" if total is None else f"{total:.2f}%",
        duration(verifying - concluding),
        f"±{(best['upper'] - best['lower']) / 2:.3f}" if is_closed else "open",
        duration(end - verifying),
        f"{peak_bytes() / 1e9:.1f}",
    ]


def checks(name: str) -> Result:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(stages, name.removesuffix("_checked")).result(), {}


def against_a_peer(name: str) -> Result:
    row = ROWS[name]
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context) as here, ProcessPoolExecutor(1, context) as there:
        if row.rounds > 1:
            here.submit(ours, name).result()
        rounds = [(there.submit(peer, name).result(), here.submit(ours, name).result()) for _ in range(row.rounds)]
    their_time, our_time = (
        median(measured["seconds"] / (measured["model_calls"] if row.samples else 1) for measured in side)
        for side in zip(*rounds, strict=True)
    )
    (theirs, summary) = rounds[-1]
    ratio = their_time / our_time
    answers = dict(row.comparisons(summary, theirs))
    targets = {"converged": summary["status"] == "converged"} | {f"agree on {text}": ok for text, ok in answers.items()}
    if row.gigabytes:
        reached = f"{1 / ratio:.2f} solves, {summary['gigabytes']:.1f} GB"
        target = f"{1 / row.times:g} solves, {row.gigabytes} GB"
        met = summary["gigabytes"] < row.gigabytes
    else:
        reached = f"{ratio:.3g} times as fast"
        target = f"{row.times} times"
        met = True
    targets[target] = met and ratio >= row.times
    times = [duration(their_time), duration(our_time), reached, target + ": **missed**" * (not targets[target])]
    return [row.job, row.against, *times, "; ".join(answers)], targets


@contextmanager
def python_runner() -> Iterator[Callable[[Sequence[str | Path]], bytes]]:
    """Runs Python with some arguments in a scratch folder, which keeps the compiled modules. Gives what it prints."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": folder}
        start = partial(subprocess.run, cwd=folder, env=environment, capture_output=True, check=True)
        yield lambda words: start([sys.executable, *words]).stdout


def process_seconds(commands: Sequence[Sequence[str | Path]], rounds: int) -> list[float]:
    """The median time of Python with each list of arguments. A first round compiles the modules, as installing does."""
    with python_runner() as python:
        times = [[timed(partial(python, words))[0] for words in commands] for _ in range(1 + rounds)]
    return [median(seconds) for seconds in zip(*times[1:], strict=True)]


def whole_process(_: str) -> Result:
    """The row `plate` as a user waits for it, from the start of Python."""
    peer = ["-c", f"import sys; sys.path.append({str(Path(__file__).parent)!r}); import peers.plate as p; p.measure()"]
    default = ["-m", "sfer", "run", CASES / "plate_cantilever.yaml", "--fresh", "-o", "case.h5"]
    theirs, *ours = process_seconds([peer, [*default, "--no-estimate"], default], rounds=1)
    job = "`plate` as whole processes: with `--no-estimate`, and by default"
    ratios = " and ".join(f"{theirs / seconds:.2g}" for seconds in ours)
    times = [duration(theirs), " and ".join(map(duration, ours)), f"{ratios} times as fast"]
    return [job, ROWS["plate"].against, *times, "", ""], {}


def interval_process(_: str) -> Result:
    """The time to an interval for β. The peer is told its mesh, and may spend the whole width on sampling."""
    peer = "import json, sys; sys.path.append(sys.argv[1]); import peers.plate as p; "
    peer += f"print(json.dumps(p.measure({FINE_PLATE}, {WITHIN})))"
    ours = ["-m", "sfer", "run", CASES / "plate_cantilever.yaml", "--fresh", "--json", "-o", "case.h5"]
    with python_runner() as python:
        # The first run compiles the modules, as installing does.
        runs = [timed(lambda: python([*ours, "--within", str(WITHIN)])) for _ in range(4)][1:]
        python(["-c", "import openturns, skfem"])
        their_time, printed = timed(lambda: python(["-c", peer, Path(__file__).parent]))
    our_time = median(seconds for seconds, _ in runs)
    best = json.loads(runs[-1][1])["best"]
    theirs = json.loads(printed)
    is_met = their_time >= LEAST_SPEED_UP * our_time
    cells = [
        f"`plate_cantilever --within {WITHIN}`, as whole processes",
        "OpenTURNS around scikit-fem: FORM and importance sampling",
        duration(their_time),
        duration(our_time),
        f"{their_time / our_time:.3g} times as fast",
        f"{LEAST_SPEED_UP} times" + ": **missed**" * (not is_met),
        f"β {best['beta']:.3f}, {theirs['beta']:.3f}; solves {best['solves']:,}, {theirs['model_calls']:,}",
    ]
    overlap = best["lower"] - WITHIN <= theirs["beta"] <= best["upper"] + WITHIN
    return cells, {f"{LEAST_SPEED_UP} times": is_met, "the intervals overlap": overlap}


def start_up(name: str) -> Result:
    job, most, arguments = STARTS[name]
    base, seconds = process_seconds([["-c", BASE], ["-m", "sfer", *arguments]], rounds=7)
    target = f"{most} of it" + ": **missed**" * (seconds > most * base)
    cells = [
        job,
        "Importing the base libraries",
        duration(base),
        duration(seconds),
        f"{seconds / base:.2f} of it",
        target,
    ]
    return [*cells, ""], {f"at most {most} of the libraries' time": seconds <= most * base}


if __name__ == "__main__":
    checked = {f"{name}_checked": checks for name, row in ROWS.items() if not row.samples and name != "low_frame_parts"}
    processes = dict.fromkeys(STARTS, start_up) | {"plate_process": whole_process, "plate_within": interval_process}
    tabulate(dict.fromkeys(ROWS, against_a_peer) | processes | checked, __doc__)
