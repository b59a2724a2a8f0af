"""What the β of the continuous problem costs, beside an earlier release that gave no interval.

Every time is the processor time of a whole process with one thread, and both sides of a ratio are measured in one run.
Each row is written into `docs/benchmarks.md`.
"""

import argparse
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from common import CASES, Measured, conclude, duration, print_table, timed, write_row

from sfer.execution.cores import THREAD_VARIABLES

ROOT = Path(__file__).parents[1]
RELEASE = "a17d50b"
FULL_FIELD = ("--set", "fields.soil.discretisation={method: full}")
SAMPLED_FOOTING = (
    *("--no-estimate", "--set", "n=4", *FULL_FIELD),
    *("--set", "reliability={method: importance, target_cov: 0.04}"),
)
LEAST_SPEED_UP = 10
MOST_FORM_RUNS = 5
LARGE_WITHIN = 0.05
SLOWEST = (
    *("built_up_column", "bracket", "random_vibration", "eye_bar_chain", "footing"),
    *("two_footings", "resonance", "three_storeys", "meshfree_plate", "plate_cantilever"),
)
SLOWEST_SPEED_UP = 4
Targets = dict[str, bool]


@dataclass(frozen=True)
class Program:
    """sfer as it is in a source tree, with that tree's cases. `scratch` takes its results and its compiled modules."""

    tree: Path
    scratch: Path

    def run(self, case: str, *arguments: str) -> Measured:
        """The summary, with the `seconds` and the `exit` code. A run that gives no summary has only those two."""
        environment = os.environ | dict.fromkeys(THREAD_VARIABLES, "1")
        environment |= {"PYTHONPATH": str(self.tree), "PYTHONDONTWRITEBYTECODE": ""}
        environment["PYTHONPYCACHEPREFIX"] = str(self.scratch / "compiled")
        deck = self.tree / "cases" / f"{case}.yaml"
        command = [sys.executable, "-m", "sfer", "run", deck, "--fresh", "--json", "-o", "case.h5", *arguments]
        with tempfile.TemporaryDirectory(dir=self.scratch) as folder:
            seconds, process = timed(
                lambda: subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
            )
        summary = json.loads(process.stdout) if process.stdout.strip() else {}
        return summary | {"seconds": seconds, "exit": process.returncode}


@dataclass(frozen=True)
class Bench:
    release: Program
    current: Program
    options: argparse.Namespace

    def side_by_side(self, case: str, theirs: Sequence[str] = (), ours: Sequence[str] = ()) -> list[Measured]:
        """The release's run and the current one, in alternating rounds, each with its median time."""
        rounds = [(self.release.run(case, *theirs), self.current.run(case, *ours)) for _ in range(self.options.rounds)]
        return [side[-1] | {"seconds": median(run["seconds"] for run in side)} for side in zip(*rounds, strict=True)]


def half_width(run: Measured) -> float | None:
    best = run.get("best") or {}
    return None if None in (best.get("lower"), best.get("upper")) else (best["upper"] - best["lower"]) / 2


def is_within(run: Measured, within: float) -> bool:
    reached = half_width(run)
    return run["exit"] == 0 and reached is not None and reached <= within


def beta_cell(run: Measured) -> str:
    return f"exit {run['exit']}" if run.get("beta") is None else f"{run['beta']:.3f}"


def interval_cell(run: Measured) -> str:
    if half_width(run) is None:
        return f"no interval, exit {run['exit']}"
    return "{beta:.3f} ({lower:.3f} to {upper:.3f}), {solves:,} solves".format(**run["best"])


def within(bench: Bench) -> Targets:
    theirs, ours = bench.side_by_side("footing", SAMPLED_FOOTING, ("--within", "0.02"))
    ratio = theirs["seconds"] / ours["seconds"]
    times = [duration(run["seconds"]) for run in (theirs, ours)]
    print_table(
        ["Footing", "Release", "Now", "Times as fast", "Release's β", "Best estimate"],
        [["`--within 0.02`", *times, f"{ratio:.1f}", beta_cell(theirs), interval_cell(ours)]],
    )
    job = [
        "`footing.yaml --within 0.02`",
        "Cheapest way to that accuracy: `--no-estimate --set n=4`, a `full` field, "
        "and importance sampling to a cov of 0.04",
    ]
    _write("within", job, theirs["seconds"], ours["seconds"], f"{LEAST_SPEED_UP} times", ratio >= LEAST_SPEED_UP)
    return {
        "both reach their accuracy": theirs["exit"] == 0 and is_within(ours, 0.02),
        f"{LEAST_SPEED_UP} times as fast as the release": ratio >= LEAST_SPEED_UP,
    }


def defaults(bench: Bench) -> Targets:
    """A case counts if the release can run it here, which for some needs an external solver."""
    shipped = sorted(path.stem for path in (bench.release.tree / "cases").glob("*.yaml"))
    pairs = {case: bench.side_by_side(case) for case in bench.options.cases or shipped}
    counted = {case: pair for case, pair in pairs.items() if pair[0]["exit"] == 0}
    rows = [
        [f"`{case}`", *_comparison(theirs["seconds"], ours["seconds"]), beta_cell(theirs), interval_cell(ours)]
        for case, (theirs, ours) in counted.items()
    ]
    totals = [sum(pair[side]["seconds"] for pair in counted.values()) for side in (0, 1)]
    rows += [["all", *_comparison(*totals), "", ""]] if counted else []
    print_table(["Default run", "Release", "Now", "Now ÷ release", "Release's β", "Best estimate"], rows)
    if left_out := [case for case in pairs if case not in counted]:
        print(f"Left out, as the release does not finish them here: {', '.join(left_out)}")
    if counted and not bench.options.cases:
        job = [f"Default runs of its {len(counted)} shipped cases, with their intervals", "Default runs"]
        _write("defaults", job, totals[0], totals[1], "No slower in all", totals[1] <= totals[0])
    # By default no calls of an external solver are spent on an interval.
    built_in = [ours for case, (_, ours) in counted.items() if "external:" not in _deck_text(case)]
    return {
        "every case still finishes": all(ours["exit"] == 0 for _, ours in counted.values()),
        "every case without an external solver has an interval": all(half_width(run) is not None for run in built_in),
        "no slower in all than the release": bool(counted) and totals[1] <= totals[0],
    }


def slowest(bench: Bench) -> Targets:
    """A first run of each case is not timed, since it may compile kernels."""
    for case in SLOWEST:
        bench.current.run(case)
    pairs = {case: bench.side_by_side(case) for case in SLOWEST}
    print_table(
        ["Default run", "Release", "Now", "Now ÷ release", "Best estimate"],
        [[f"`{case}`", *_comparison(a["seconds"], b["seconds"]), interval_cell(b)] for case, (a, b) in pairs.items()],
    )
    theirs, ours = (sum(pair[side]["seconds"] for pair in pairs.values()) for side in (0, 1))
    is_met = theirs >= SLOWEST_SPEED_UP * ours
    job = ["Default runs of ten slow cases, with their intervals", "Default runs"]
    _write("slowest", job, theirs, ours, f"{SLOWEST_SPEED_UP} times", is_met)
    return {
        "all finish": all(run["exit"] == 0 for pair in pairs.values() for run in pair),
        "every case has an interval": all(half_width(run) is not None for _, run in pairs.values()),
        f"{SLOWEST_SPEED_UP} times as fast in all as the release": is_met,
    }


def _write(name: str, job: Sequence[str], theirs: float, ours: float, target: str, is_met: bool) -> None:
    reached = f"{theirs / ours:.3g} times as fast" if theirs >= ours else f"{ours / theirs:.3g} times as long"
    write_row(name, [*job, duration(theirs), duration(ours), reached, target + ": **missed**" * (not is_met)])


def _deck_text(case: str) -> str:
    return (CASES / f"{case}.yaml").read_text("utf-8")


def _comparison(theirs: float, ours: float) -> list[str]:
    return [duration(theirs), duration(ours), f"{ours / theirs:.2f}"]


def million(bench: Bench) -> Targets:
    """One round only. The measure is the release's FORM, so that a slower FORM cannot help to meet the target."""
    large = ("--set", f"n={bench.options.size}", *FULL_FIELD)
    form = bench.release.run("footing", *large, "--no-estimate")
    ours = bench.current.run("footing", *large, "--within", str(LARGE_WITHIN))
    name = f"n = {bench.options.size}, `--within {LARGE_WITHIN}`"
    print_table(
        ["Footing", "FORM alone", "With the interval", "Ratio", "FORM's β", "Best estimate"],
        [[name, *_comparison(form["seconds"], ours["seconds"]), beta_cell(form), interval_cell(ours)]],
    )
    is_met = form["exit"] == 0 and ours["seconds"] <= MOST_FORM_RUNS * form["seconds"]
    job = [f"The footing with a `full` field, {name}", "FORM alone"]
    _write("million", job, form["seconds"], ours["seconds"], f"At most {MOST_FORM_RUNS} times", is_met)
    return {
        f"±{LARGE_WITHIN}": is_within(ours, LARGE_WITHIN),
        f"at most {MOST_FORM_RUNS} times FORM": is_met,
    }


ROWS = {"within": within, "defaults": defaults, "slowest": slowest, "million": million}


def unpack_release(folder: Path) -> Path:
    archive = folder / "release.tar"
    if subprocess.run(["git", "archive", "-o", archive, RELEASE, "sfer", "cases"], cwd=ROOT).returncode:
        raise SystemExit(f"this benchmark needs a git checkout that has the commit {RELEASE}")
    with tarfile.open(archive) as files:
        files.extractall(folder / "release")
    return folder / "release"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("rows", nargs="*", metavar="ROW", help=f"out of {', '.join(ROWS)}; by default all")
    add("--rounds", type=int, default=1, help="of the rows within, defaults and slowest")
    add("--cases", nargs="+", choices=[path.stem for path in CASES.glob("*.yaml")], metavar="CASE", help="of defaults")
    add("--size", type=int, default=36, help="the footing's n in the row million; 36 gives 1,036,800 unknowns")
    options = parser.parse_args()
    if unknown := [name for name in options.rows if name not in ROWS]:
        parser.error(f"there is no row {unknown[0]}; there are {', '.join(ROWS)}")
    targets = {}
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        bench = Bench(Program(unpack_release(scratch), scratch), Program(ROOT, scratch), options)
        # A first run compiles the modules, as installing does.
        for program in (bench.release, bench.current):
            program.run("plate_cantilever", "--set", "n=4")
        for name in options.rows or ROWS:
            targets |= {f"{name}: {text}": met for text, met in ROWS[name](bench).items()}
    conclude(targets)


if __name__ == "__main__":
    main()
