"""The time of one more sample, beside an earlier release. Writes the rows that it measures into `docs/benchmarks.md`.

Each side runs plain Monte Carlo twice as a whole process, with few samples and with many. The difference of the
processor times leaves out what does not grow with the samples: starting, setting up, and loading the kernels.
The row `two_cores` takes the same difference of elapsed times, so it needs two idle cores.
"""

import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from answer_speed import RELEASE, ROOT, Program, unpack_release
from common import CASES, DECKS, Measured, Result, duration, tabulate

ROUNDS = 3
LEAST_SPEED_UP = 10
LEAST_GAIN_OF_TWO_CORES = 1.7
PLATE_SAMPLES = 3000
FEW = 0.1
"""The share of the samples that the shorter run takes."""


@dataclass(frozen=True)
class Job:
    """The release takes so many `samples`, and this tree as many more as it should be faster."""

    text: str
    deck: Path
    samples: int


JOBS = {
    "column_samples": Job("`built_up_column`, with large displacements", CASES / "built_up_column.yaml", 10_000),
    "section_samples": Job("The weakest section of a beam of 64 elements", DECKS / "weakest_section.yaml", 60_000),
}


def marginal(program: Program, deck: Path, samples: int) -> Measured:
    """The longer run's summary, with the `seconds` of a sample."""
    counts = (int(FEW * samples), samples)
    settings = [f"reliability={{method: monte_carlo, samples: {count}}}" for count in counts]
    # An absolute path takes the place of the tree's own cases.
    few, many = (program.run(str(deck.with_suffix("")), "--no-estimate", "--set", setting) for setting in settings)
    return many | {"seconds": (many["seconds"] - few["seconds"]) / (counts[1] - counts[0])}


def elapsed_per_sample(program: Program, workers: int) -> tuple[float, float]:
    """The time of one more sample of the plate, and the longer run's pf."""
    counts = (int(FEW * PLATE_SAMPLES), PLATE_SAMPLES)
    times = []
    for count in counts:
        settings = ("--set", "n=32", "--set", f"reliability={{method: monte_carlo, samples: {count}}}")
        started = time.perf_counter()
        summary = program.run("plate_cantilever", "--no-estimate", "--workers", str(workers), *settings)
        times.append(time.perf_counter() - started)
    return (times[1] - times[0]) / (counts[1] - counts[0]), summary["pf"]


def two_cores(_: str) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        program = Program(ROOT, Path(folder))
        # A first run compiles the modules.
        program.run("plate_cantilever", "--no-estimate")
        rounds = [[elapsed_per_sample(program, workers) for workers in (1, 2)] for _ in range(ROUNDS)]
    one, two = (median(seconds for seconds, _ in side) for side in zip(*rounds, strict=True))
    (_, alone), (_, shared) = rounds[-1]
    is_met = one >= LEAST_GAIN_OF_TWO_CORES * two
    target = f"{LEAST_GAIN_OF_TWO_CORES} times"
    cells = [
        "`plate_cantilever` with 4,096 elements: two workers against one",
        duration(one),
        duration(two),
        f"{one / two:.2f} times as fast",
        target + ": **missed**" * (not is_met),
        f"{shared:.5f}, {alone:.5f}",
    ]
    return cells, {target: is_met, "the same pf": alone == shared}


def against_the_release(name: str) -> Result:
    job = JOBS[name]
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        sides = {Program(unpack_release(scratch), scratch): 1, Program(ROOT, scratch): LEAST_SPEED_UP}
        # A first run compiles the modules and the kernels.
        for program, factor in sides.items():
            marginal(program, job.deck, int(FEW * factor * job.samples))
        rounds = [
            [marginal(side, job.deck, factor * job.samples) for side, factor in sides.items()] for _ in range(ROUNDS)
        ]
    their_time, our_time = (median(run["seconds"] for run in side) for side in zip(*rounds, strict=True))
    theirs, ours = rounds[-1]
    error = sum((side["pf"] * side["pf_cov"]) ** 2 for side in (ours, theirs)) ** 0.5
    ratio = their_time / our_time
    target = f"{LEAST_SPEED_UP} times" + ": **missed**" * (ratio < LEAST_SPEED_UP)
    answers = f"{ours['pf']:.5f}, {theirs['pf']:.5f} ± {error:.5f}"
    return [job.text, duration(their_time), duration(our_time), f"{ratio:.3g} times as fast", target, answers], {
        f"{LEAST_SPEED_UP} times as fast as {RELEASE}": ratio >= LEAST_SPEED_UP,
        "agree on pf": abs(ours["pf"] - theirs["pf"]) < 3 * error,
    }


if __name__ == "__main__":
    tabulate(dict.fromkeys(JOBS, against_the_release) | {"two_cores": two_cores}, __doc__)
