"""Does the 95% interval of `best` hold the β of the continuous problem? Run seeded problems whose β is known.

Seeds below 2000 are for tuning. The measurement takes those from 10000 on, from 11000 on for collapse and yielding,
from 180000 on for further elements and inputs, from 900000 on for readings, and from 2000000 on for service life and
observations together.
"""

import argparse
import json
import math
import multiprocessing
import os
import sys
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from queue import Empty, SimpleQueue
from statistics import fmean, median, pstdev
from typing import Any, TextIO

import yaml
from common import Measured, conclude, print_table
from coverage_problems import KINDS, cached, kind_of
from coverage_problems.problem import Problem
from curve_coverage import compare_curves, report_curves
from scipy import stats

from sfer.deck import load
from sfer.execution.cores import THREAD_VARIABLES
from sfer.results.store import ResultStore
from sfer.study import pipeline
from sfer.study.progress import Progress

BUILD = Path(__file__).parents[1] / "build"
MODES = ("default", "within")
LEAST_COVERAGE = 0.93
# A kind fails with more misses than a true 95% interval gives with this probability.
RARITY = 0.001
Job = tuple[int, str, Problem]


def deck_text(problem: Problem) -> str:
    return yaml.safe_dump(problem.deck, sort_keys=False, default_flow_style=None, width=120)


def solve(problem: Problem, settings: Sequence[str]) -> Measured:
    started = time.process_time()
    try:
        case = load(deck_text(problem), "case.yaml", settings, lambda name: problem.files[name].encode())
        summary = pipeline.run(case, ResultStore(Path()), pipeline.RunOptions(), Progress()).summary
    except Exception as error:
        summary = {"status": "exception", "cause": f"{type(error).__name__}: {error}"}
    kept = {key: summary.get(key) for key in ("status", "cause", "beta", "best", "service")}
    return kept | {"seconds": time.process_time() - started}


def record(job: Job, outcome: Measured) -> Measured:
    seed, mode, problem = job
    best = outcome["best"] or {}
    lower, upper = best.get("lower"), best.get("upper")
    has_interval = lower is not None and upper is not None
    return {
        "seed": seed,
        "kind": kind_of(seed),
        "variant": problem.variant,
        "mode": mode,
        "within": problem.within if mode == "within" else None,
        "method": problem.deck["reliability"].get("method", "form"),
        "reference": problem.reference.beta,
        "reference_error": problem.reference.error,
        "covered": has_interval and lower <= problem.reference.beta <= upper,
        "width": upper - lower if has_interval else None,
        "solves": best.get("solves"),
        "curves": compare_curves(problem, outcome["service"]),
    } | outcome


def work(jobs: SimpleQueue[Job], options: argparse.Namespace, log: TextIO) -> list[Measured]:
    """Run jobs in one process until none is left. A process that overruns or dies is replaced."""
    context = multiprocessing.get_context("spawn")
    runs = []
    while not jobs.empty():
        with context.Pool(1) as pool:
            for job in _drained(jobs):
                _, mode, problem = job
                settings = [*options.set, *[f"reliability.within={problem.within}"] * (mode == "within")]
                try:
                    outcome = pool.apply_async(solve, (problem, settings)).get(options.timeout)
                except multiprocessing.TimeoutError:
                    outcome = dict.fromkeys(("cause", "beta", "best", "service")) | {"status": "timeout"}
                    outcome["seconds"] = options.timeout
                runs.append(record(job, outcome))
                log.write(json.dumps(runs[-1]) + "\n")
                log.flush()
                print(describe(runs[-1]), file=sys.stderr)
                if outcome["status"] == "timeout":
                    break
    return runs


def _drained(jobs: SimpleQueue[Job]) -> Iterator[Job]:
    try:
        while True:
            yield jobs.get_nowait()
    except Empty:
        return


def describe(run: Measured) -> str:
    best = run["best"] or {}
    beta, lower, upper = (_shown(best.get(key), ".3f") for key in ("beta", "lower", "upper"))
    return (
        f"{'     ' if run['covered'] else 'MISS '}{run['seed']} {run['kind']}/{run['variant']} {run['method']} "
        f"{run['mode']}: {run['reference']:.3f} against {beta} ({lower} to {upper}), {run['solves']} solves, "
        f"{run['seconds']:.1f} s, {run['status']} {(run['cause'] or best.get('cause') or '')[:150]}"
    )


def _shown(value: float | None, form: str) -> str:
    return "–" if value is None else format(value, form)


def table_row(name: str, runs: list[Measured]) -> list[Any]:
    def middle(key: str) -> float | None:
        values = [run[key] for run in runs if run[key] is not None]
        return median(values) if values else None

    errors = [(run["best"]["beta"] - run["reference"]) / (run["width"] / 2) for run in runs if run["width"]]
    statuses = [run["status"] for run in runs]
    broken = statuses.count("exception") + statuses.count("timeout")
    return [
        name,
        len(runs),
        sum(run["covered"] for run in runs),
        sum(run["width"] is None for run in runs) - broken,
        statuses.count("not_converged"),
        broken,
        _shown(middle("width"), ".3f"),
        _shown(middle("solves"), ",.0f"),
        _shown(middle("seconds"), ".2f"),
        f"{fmean(errors):+.2f} ± {pstdev(errors):.2f}" if errors else "–",
    ]


def allowed_misses(count: int) -> int:
    """The most misses that a true 95% interval reaches at least once in 1,000."""
    return int(stats.binom.isf(RARITY, count, 0.05))


def report(runs: list[Measured]) -> None:
    titles = ["Runs", "Covered", "Null end", "Exit 3", "Broke off", "Median width", "Solves", "Seconds"]
    targets = {}
    for mode in MODES:
        if not (chosen := [run for run in runs if run["mode"] == mode]):
            continue
        kinds = {kind: members for kind in KINDS if (members := [run for run in chosen if run["kind"] == kind])}
        rows = [table_row(name, members) for name, members in (kinds | {"all": chosen}).items()]
        print_table([f"Kind, {mode}", *titles, "Error ÷ half-width"], rows)
        coverage = fmean(run["covered"] for run in chosen)
        targets[f"{mode}: {coverage:.1%} are covered, of at least {LEAST_COVERAGE:.0%}"] = coverage >= LEAST_COVERAGE
        failing = [
            kind
            for kind, members in kinds.items()
            if sum(not run["covered"] for run in members) > allowed_misses(len(members))
        ]
        targets[f"{mode}: no kind has too many misses" + f" ({', '.join(failing)})" * bool(failing)] = not failing
        targets |= report_curves(mode, chosen, LEAST_COVERAGE)
    # Where a reference is less sharp than the interval, a miss may be its own.
    blurred = sum(not run["covered"] and _distance(run) < 2 * run["reference_error"] for run in runs)
    errors = [run["reference_error"] for run in runs]
    print(f"The references' errors have the median {median(errors):.4f} and are at most {max(errors):.4f}.")
    print(f"{blurred} of the misses are by less than twice the error of their reference.")
    conclude(targets)


def _distance(run: Measured) -> float:
    if run["width"] is None:
        return math.inf
    return max(run["best"]["lower"] - run["reference"], run["reference"] - run["best"]["upper"])


def write_deck(seed: int, problem: Problem, folder: Path) -> None:
    folder = folder / str(seed)
    folder.mkdir(parents=True, exist_ok=True)
    reference = problem.reference
    heading = f"# {kind_of(seed)}, {problem.variant}: β = {reference.beta:.4f} ± {reference.error:.4f}\n"
    for name, text in (problem.files | {"case.yaml": heading + deck_text(problem)}).items():
        (folder / name).write_text(text, "utf-8")
    print(folder / "case.yaml")


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--first", type=int, default=10_000, help="the first seed")
    add("--count", type=int, default=300, help="the number of seeds, before --kinds selects among them")
    add("--seeds", type=int, nargs="+", help="these seeds, in place of --first and --count")
    add("--kinds", nargs="+", choices=KINDS, default=KINDS, metavar="KIND", help=f"out of {', '.join(KINDS)}")
    add("--mode", choices=MODES, help="by default both")
    add("--set", action="append", default=[], metavar="PATH=VALUE", help="change every deck")
    add("--processes", type=int, default=1)
    add("--timeout", type=float, default=300, help="the seconds after which a run counts as a miss")
    add("--cache", type=Path, default=os.environ.get("SFER_COVERAGE_CACHE", BUILD / "coverage"))
    add("--fresh", action="store_true", help="compute the references again, as is needed after a kind has changed")
    add("--log", type=Path, default=BUILD / "coverage.jsonl", help="the file that gets a line for each run")
    instead = parser.add_mutually_exclusive_group().add_argument
    instead("--references", action="store_true", help="only compute and list the references")
    instead("--decks", type=Path, metavar="FOLDER", help="only write the decks")
    instead("--table", type=Path, nargs="+", metavar="LOG", help="only print the tables of earlier runs")
    return parser.parse_args()


def main() -> None:
    options = arguments()
    if options.table:
        lines = [json.loads(line) for path in options.table for line in path.read_text("utf-8").splitlines()]
        report(list({(run["seed"], run["mode"]): run for run in lines}.values()))
    seeds = options.seeds or range(options.first, options.first + options.count)
    jobs: SimpleQueue[Job] = SimpleQueue()
    for seed in (seed for seed in seeds if kind_of(seed) in options.kinds):
        problem = cached(seed, options.cache, options.fresh)
        if options.decks:
            write_deck(seed, problem, options.decks)
        elif options.references:
            reference = problem.reference
            print(seed, kind_of(seed), problem.variant, f"{reference.beta:.4f} ± {reference.error:.4f}", flush=True)
        for mode in [options.mode] if options.mode else MODES:
            jobs.put((seed, mode, problem))
    if jobs.empty():
        raise SystemExit("none of these seeds is of those kinds")
    if options.decks or options.references:
        return
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    options.log.parent.mkdir(parents=True, exist_ok=True)
    with options.log.open("w", encoding="utf-8") as log, ThreadPoolExecutor(options.processes) as threads:
        workers = [threads.submit(work, jobs, options, log) for _ in range(options.processes)]
        try:
            runs = [run for worker in workers for run in worker.result()]
        finally:
            # After an interrupt, the workers must find nothing more to do.
            list(_drained(jobs))
    report(runs)


if __name__ == "__main__":
    main()
