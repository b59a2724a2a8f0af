"""The reach of `sfer import`: the static jobs of CalculiX's test suite, against their printed displacements.

The jobs are those of Debian's package calculix-ccx-test, and are imported unedited. The error of a step is the largest
difference of a printed displacement, over the largest of them. Each job agrees, is refused, or is wrong.

    python benchmarks/exchange.py [--folder FOLDER] [JOB ...]
"""

import argparse
import gzip
import re
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from common import conclude, print_table

from sfer.core.errors import InputError
from sfer.deck import load
from sfer.deck.loading import file_reader
from sfer.importing.abaqus.translator import translate_abaqus
from sfer.importing.job import Job, Refusals
from sfer.importing.translation import translate
from sfer.study.check import check_case

FOLDER = Path("/usr/share/doc/calculix-ccx-test/examples/test")
SOLID_TOLERANCE = 0.005
EXPANDED_TOLERANCE = 0.08
"""Where CalculiX expands beams, shells or plane elements to bricks."""
TARGET = 28
MAX_NODES = 40
"""So many of a step's printed nodes are compared: the one that moves most, and others spread evenly."""
_TABLE = re.compile(r"displacements \(vx,vy,vz\) for set \S+ and time +(\S+)\s*\n((?: +\d+(?: +\S+){3}.*\n)+)")
Printed = dict[int, np.ndarray]


def unpack(source: Path, target: Path) -> None:
    for path in source.iterdir():
        if path.is_file():
            data = path.read_bytes()
            (target / path.name.removesuffix(".gz")).write_bytes(
                gzip.decompress(data) if path.suffix == ".gz" else data
            )


def printed_steps(path: Path) -> list[Printed]:
    """The displacements by node, at each time for which any are printed."""
    by_time: dict[str, Printed] = {}
    for time, table in _TABLE.findall(path.read_text("latin-1") if path.exists() else ""):
        rows = [line.split() for line in table.splitlines()]
        # Fortran drops the E before an exponent of three digits.
        by_time.setdefault(time, {}).update(
            {
                int(row[0]): np.array([float(re.sub(r"(?<=\d)([-+])", r"E\1", word)) for word in row[1:4]])
                for row in rows
            }
        )
    return list(by_time.values())


def step_error(job: Job, text: str, folder: Path, index: int, printed: Printed, is_global: bool) -> float:
    mesh = job.mesh
    rows = {number: row for row, number in enumerate(mesh.raw.node_ids.tolist())}
    nodes = [node for node in printed if rows.get(node) in mesh.used]
    largest = max(nodes, key=lambda node: np.abs(printed[node]).max())
    nodes = list(dict.fromkeys([largest, *nodes[:: -(-len(nodes) // MAX_NODES)]]))
    state = f", state: {job.steps[index].name}" if index else ""
    axes = "xyz"[: job.dimension]
    # The middle of a straight beam is no node of the deck's mesh.
    middles = {mesh.nodes[element][2] for element, shape in mesh.shapes.items() if shape.name == "line3"}

    def place(node: int) -> str:
        coordinates = ", ".join(f"{axis}: {value}" for axis, value in zip(axes, mesh.points[rows[node]], strict=False))
        return coordinates if rows[node] in middles else f"node: {node}"

    responses = [
        f"u{axis}{node}: {{displacement: u{axis}, at: {{{place(node)}}}{state}}}" for node in nodes for axis in axes
    ]
    overrides = ["variables={R: {distribution: normal, mean: 1, std: 1}}", "performance={g: R}"]
    case = load(text, "job.yaml", [*overrides, f"responses={{{', '.join(responses)}}}"], folder=folder)
    nominal = check_case(case)["nominal"]
    differences = []
    for node in nodes:
        found = np.array([nominal.get(f"u{axis}{node}", 0.0) for axis in "xyz"])
        if rows[node] in job.frames and not is_global:
            found = job.frames[rows[node]].at(mesh.points[rows[node]]) @ found
        differences.append(np.abs(found - printed[node])[: job.dimension].max())
    return float(max(differences) / (np.abs(printed[largest]).max() or 1))


def judge(path: Path) -> tuple[str, str]:
    """The outcome for a job, and its error or the first reason for its refusal."""
    try:
        text = translate(path, path.with_suffix(".yaml")).text
    except InputError as error:
        return "refused", str(error.faults[0])
    job = translate_abaqus(path.name, file_reader(path.parent), Refusals(), None, ())
    static = [index for index, step in enumerate(job.steps) if step.procedure == "static"]
    printed = printed_steps(path.with_suffix(".dat.ref"))
    if len(static) != len(job.steps) or len(printed) < len(static):
        return "imported", "it prints no displacements to compare"
    # A step of several increments prints several times.
    printed = printed if len(printed) == len(static) else printed[-1:]
    is_global = bool(re.search(r"\*NODE PRINT.*GLOBAL=YES", path.read_text("latin-1"), re.I))
    steps = zip(static[-len(printed) :], printed, strict=True)
    error = max(step_error(job, text, path.parent, index, values, is_global) for index, values in steps)
    is_solid = all(part["element"] == "solid" for part in job.parts.values())
    return "agrees" if error <= (SOLID_TOLERANCE if is_solid else EXPANDED_TOLERANCE) else "wrong", f"{error:.4%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("jobs", nargs="*", help="Their names. Default: all with a *STATIC.")
    parser.add_argument("--folder", type=Path, default=FOLDER)
    arguments = parser.parse_args()
    if not arguments.folder.is_dir():
        parser.error(f"there is no {arguments.folder}; install the package calculix-ccx-test")
    counts: dict[str, Counter[str]] = {"one step": Counter(), "several steps": Counter()}
    with tempfile.TemporaryDirectory() as scratch:
        unpack(arguments.folder, Path(scratch))
        for path in sorted(Path(scratch).glob("*.inp")):
            keywords = re.findall(r"(?m)^ *\*(STEP|STATIC)", path.read_text("latin-1").upper())
            if "STATIC" in keywords and path.stem in (arguments.jobs or [path.stem]):
                outcome, detail = judge(path)
                counts["one step" if keywords.count("STEP") == 1 else "several steps"][outcome] += 1
                print(f"{path.stem:22} {outcome:9} {detail[:140]}", flush=True)
    outcomes = ("agrees", "imported", "refused", "wrong")
    rows = [[f"Of {name}", *(count[outcome] for outcome in outcomes)] for name, count in counts.items()]
    print_table(["Jobs", "Agree", "Imported, with nothing to compare", "Refused", "Wrong"], rows)
    targets = {"none is wrong": not any(count["wrong"] for count in counts.values())}
    if not arguments.jobs:
        targets[f"at least {TARGET} jobs of one step agree"] = counts["one step"]["agrees"] >= TARGET
    conclude(targets)


if __name__ == "__main__":
    main()
