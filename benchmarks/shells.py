"""Shells: the standard problems, frequencies and buckling against CalculiX, and FORM on 100,000 unknowns."""

import argparse
import multiprocessing
import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from common import Measured, conclude, duration, peak_bytes, print_table, run, saved_run, timed

from sfer.execution.cores import THREAD_VARIABLES

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import shell_calculix as peer
import shell_models

Targets = dict[str, bool]
TOLERANCE = 0.02
PROBLEMS = {"plate": 8, "roof": 8, "pinched_cylinder": 16, "hemisphere": 8}
"""The cells along an edge of the coarsest of four meshes."""
DISTORTION = 0.25
LEAST_RATE = 1.5
"""Of 2 in theory. The random distortions of two meshes are not alike."""
NEGLIGIBLE = 2e-4
"""Errors that are all below this show no rate, but only the chance of the distortion."""
SHEAR_GROWTH = {"pinched_cylinder": np.log(2) / (2 * np.pi * 5 / 6 * 3e6 / 2.6 * 3) / 1.8248e-5}
"""Under a point force, transverse shear adds P ln 2/(2π κGt) to the deflection at every halving, as a share of it."""
MODES = 4
MODAL_COUNT = 48
"""The intervals between nodes across a cantilever."""
LARGE_COUNT = 130
MOST_SOLVES = 5
MOST_BYTES = 4e9


def nominal(model: Measured, **responses: Any) -> Measured:
    unit = {"distribution": "normal", "mean": 0, "std": 1}
    deck = {"variables": {"a": unit}, "model": model, "responses": responses, "performance": {"g": "3 - a"}}
    return run(deck)["nominal"]


def standard_problems() -> Targets:
    """The known answers are those of thin-shell theory, so the rate is taken from the changes between meshes."""
    rows = []
    targets = {}
    for name, coarsest in PROBLEMS.items():
        for shape, distortion in ((shape, share) for shape in ("quad", "triangle") for share in (0, DISTORTION)):
            counts = coarsest * 2 ** np.arange(4)
            problems = [getattr(shell_models, name)(int(count), shape, distortion) for count in counts]
            errors = np.array([nominal(model, r=response)["r"] / known - 1 for model, response, known in problems])
            changes = np.abs(np.diff(errors) - SHEAR_GROWTH.get(name, 0))
            rate = np.log2(changes[0] / changes[-1]) / (len(changes) - 1)
            cells = f"{shape}{', distorted' if distortion else ''}"
            has_rate = np.abs(errors).max() > NEGLIGIBLE
            rows.append([name, cells, f"{counts[0]} to {counts[-1]}", *(f"{error:+.2%}" for error in errors)])
            rows[-1].append(f"{rate:.1f}" if has_rate else "–")
            targets[f"{name}, {cells}: within 2%"] = bool(abs(errors[-1]) <= TOLERANCE)
            targets[f"{name}, {cells}: at the expected rate"] = bool(rate >= LEAST_RATE or not has_rate)
    print_table(["Problem", "Cells", "Along an edge", "Error", "Halved", "Twice", "Three times", "Rate"], rows)
    return targets


def eigenvalues() -> Targets:
    rows = []
    targets = {}
    for name, cantilever in peer.CANTILEVERS.items():
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            peer.write_mesh(folder, cantilever, "quad8", MODAL_COUNT)
            known = peer.eigenvalues_by_calculix(folder, cantilever, MODES)
            for shape in ("quad8", "triangle6"):
                peer.write_mesh(folder, cantilever, shape, MODAL_COUNT)
                found = nominal(peer.model_of(folder, cantilever), **peer.eigenvalue_responses(MODES))
                errors = list(found.values()) / known - 1
                rows.append([name, peer.TYPES[shape], *(f"{error:+.2%}" for error in errors)])
                targets[f"{name}, {shape}: within 2% of CalculiX"] = bool(np.abs(errors).max() <= TOLERANCE)
    print_table(["Cantilever", "Mesh", *(f"Frequency {mode + 1}" for mode in range(MODES)), "Buckling"], rows)
    return targets


def measured_form(deck: Measured) -> tuple[float, Measured, float]:
    return *timed(lambda: saved_run(deck)), peak_bytes()


def large_form() -> Targets:
    """Each program reads the mesh file in a process of its own."""
    cantilever = peer.CANTILEVERS["curved panel"]
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        nodes = peer.write_mesh(folder, cantilever, "quad", LARGE_COUNT)["nodes"]
        corner = max(nodes, key=nodes.get)
        output = f"*NSET, NSET=corner\n{corner}\n"
        (folder / "mesh.inp").write_text((folder / "mesh.inp").read_text() + output)
        seconds, table = timed(lambda: peer.calculix(folder, cantilever, "*STATIC", "*NODE PRINT, NSET=corner\nU\n"))
        sag = float(table.split()[-1])
        model = peer.model_of(folder, cantilever)
        model["parts"][0]["E"] = "modulus"
        correlation = {"model": "gaussian", "length": 0.5}
        field = {"distribution": "lognormal", "mean": peer.YOUNG, "cov": 0.2, "correlation": correlation}
        deck = {
            "fields": {"modulus": field},
            "model": model,
            "responses": {"sag": {"displacement": "uz", "at": {"node": corner}}},
            "performance": {"g": f"sag + {-1.6 * sag}"},
            "reliability": {"verify": 0},
        }
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            own_seconds, summary, peak = pool.submit(measured_form, deck).result()
    ratio = own_seconds / seconds
    row = [f"{6 * (len(nodes) - LARGE_COUNT - 1):,}", duration(own_seconds), duration(seconds), f"{ratio:.2f}"]
    row += [f"{peak / 1e9:.1f} GB", f"{summary['beta']:.3f}", f"{summary['nominal']['sag']:.5g}, {sag:.5g}"]
    print_table(["Unknowns", "FORM", "One CalculiX solve", "Ratio", "Memory", "β", "Deflection at the means"], [row])
    return {f"FORM in at most {MOST_SOLVES} CalculiX solves": ratio <= MOST_SOLVES, "under 4 GB": peak < MOST_BYTES}


JOBS = {"standard": standard_problems, "eigenvalues": eigenvalues, "large": large_form}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=JOBS, default=list(JOBS))
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    conclude({target: met for job in parser.parse_args().only for target, met in JOBS[job]().items()})


if __name__ == "__main__":
    main()
