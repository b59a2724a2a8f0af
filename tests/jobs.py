"""Small jobs of other solvers, and what their imported decks give."""

import json
import re
import subprocess
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from sfer.core.errors import InputError
from sfer.deck import load
from sfer.importing.translation import translate
from sfer.mesh.shapes import SHAPES
from sfer.study.check import check_case

STEEL = "*MATERIAL, NAME=STEEL\n*ELASTIC\n200000., 0.3\n*DENSITY\n8e-3\n*EXPANSION\n1e-5\n"


def bricks(counts=(3, 2, 1), size=(6, 2, 1), kind="C3D8", first=1, start=0, name="", warp=0.0):
    """A block with the node sets ROOT and TIP at its ends. The tip is the side S4 of the elements LAST."""
    shape = SHAPES["hexahedron20" if "20" in kind else "hexahedron"]
    ids = {}
    elements = []
    last = []
    for number, cell in enumerate(product(*map(range, counts)), first):
        nodes = [ids.setdefault(tuple((cell + local) / counts), len(ids) + first) for local in shape.nodes]
        words = list(map(str, [number, *nodes]))
        elements.append(",\n".join(", ".join(words[at : at + 11]) for at in range(0, len(words), 11)))
        last += [number] * (cell[0] == counts[0] - 1)
    lines = ["*NODE, NSET=NALL"]
    for (x, y, z), node in ids.items():
        lines.append(f"{node}, {start + x * size[0]:.12g}, {y * size[1] * (1 + warp * x * x):.12g}, {z * size[2]:.12g}")
    lines += [f"*ELEMENT, TYPE={kind}, ELSET=EALL", *elements, f"*ELSET, ELSET=LAST{name}", *map(str, last)]
    for set_name, end in (("ROOT", 0), ("TIP", 1)):
        lines += [f"*NSET, NSET={set_name}{name}", *(str(node) for point, node in ids.items() if point[0] == end)]
    return "\n".join(lines) + "\n"


def solid_job(rest, **options):
    return bricks(**options) + STEEL + "*SOLID SECTION, ELSET=EALL, MATERIAL=STEEL\n" + rest


def step(cards, options=""):
    return f"*STEP{options}\n*STATIC\n{cards}\n*NODE PRINT, NSET=NALL, GLOBAL=YES\nU\n*END STEP\n"


def imported(text, name="job.inp", **options):
    """The text of the deck. The job is written to the current folder."""
    Path(name).write_text(text, encoding="utf-8")
    return translate(Path(name), Path("job.yaml"), **options).text


def refusal(text, name="job.inp", **options):
    with pytest.raises(InputError) as caught:
        imported(text, name, **options)
    return str(caught.value)


def responses(deck, wanted, *settings):
    overrides = ["variables={R: {distribution: normal, mean: 1, std: 1}}", "performance={g: R}"]
    listed = json.dumps({f"r{index}": response for index, response in enumerate(wanted)})
    summary = check_case(load(deck, "job.yaml", [*overrides, f"responses={listed}", *settings]))
    return np.array([summary["nominal"][f"r{index}"] for index in range(len(wanted))])


def motions(deck, nodes, dofs=("ux", "uy", "uz"), state=None):
    """[nodes, dofs]"""
    more = {"state": state} if state else {}
    wanted = [{"displacement": dof, "at": {"node": node}, **more} for node in nodes for dof in dofs]
    return responses(deck, wanted).reshape(len(nodes), len(dofs))


def calculix_steps():
    """The displacements that CalculiX prints for job.inp, by step and node."""
    done = subprocess.run(["ccx", "-i", "job"], capture_output=True, text=True, timeout=60, check=False)
    assert "Job finished" in done.stdout, done.stdout
    tables = re.findall(r"displacements.*\n\n((?: +\d+ .*\n)+)", Path("job.dat").read_text())
    return [{int(row[0]): list(map(float, row[1:4])) for row in map(str.split, table.splitlines())} for table in tables]
