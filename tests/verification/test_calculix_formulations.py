"""Wedges, reduced integration and incompatible modes against CalculiX. Both programs read one input file."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import cube, needs, responses

from sfer.fem.elements.assumed_strain import InternalModeBlock

pytestmark = needs("ccx")

E, NU, DENSITY = 1000, 0.3, 2
SHAPE_OF = {"C3D6": "wedge", "C3D8": "hexahedron", "C3D15": "wedge15", "C3D20": "hexahedron20"}
SIZES = np.array([6, 1.5, 1])
FORCE = {"x": -1, "y": 0.05, "z": 0.1}


def write_mesh(kind, n):
    """A distorted block that is six times as long as it is deep. Returns the ids of its nodes at x = 0 and x = 6."""
    mesh = cube(SHAPE_OF[kind.rstrip("RI")], n, 0.04)
    nodes = {key + 1: np.array(point) * SIZES for key, point in mesh["nodes"].items()}
    ends = [[key for key, point in nodes.items() if abs(point[0] - x) < 1e-9] for x in (0, 6)]
    lines = ["*NODE", *(f"{key}, {', '.join(f'{x:.12f}' for x in point)}" for key, point in nodes.items())]
    lines.append(f"*ELEMENT, TYPE={kind}, ELSET=body")
    for number, cell in enumerate(mesh["elements"]["body"], 1):
        words = [str(number), *(str(node + 1) for node in cell)]
        lines.append(",\n".join(", ".join(words[at : at + 16]) for at in range(0, len(words), 16)))
    for name, members in zip(("root", "tip"), ends, strict=True):
        lines += [f"*NSET, NSET={name}", *map(str, members)]
    Path("m.inp").write_text("\n".join(lines) + "\n")
    return ends


def calculix(step, material=""):
    """The rows of numbers that it prints."""
    Path("job.inp").write_text(
        f"*INCLUDE, INPUT=m.inp\n*MATERIAL, NAME=M\n*ELASTIC\n{E}, {NU}\n*DENSITY\n{DENSITY}\n{material}"
        f"*SOLID SECTION, ELSET=body, MATERIAL=M\n*BOUNDARY\nroot, 1, 3\n*STEP\n{step}\n*END STEP\n"
    )
    said = subprocess.run(["ccx", "-i", "job"], capture_output=True, text=True, timeout=60).stdout
    assert "Job finished" in said, said
    return [list(map(float, row.split())) for row in re.findall(r"(?m)^ +\d+ .*", Path("job.dat").read_text())]


def model(tip, factor=1.0, **keys):
    part = {"element": "solid", "E": E, "nu": NU, "density": DENSITY, "formulation": "from_mesh"}
    force = {axis: factor * value for axis, value in FORCE.items()}
    return {
        "mesh": {"file": str(Path("m.inp").resolve())},
        "parts": [part | keys],
        "supports": [{"at": {"group": "root"}, "fix": "all"}],
        "loads": [{"force": force, "at": {"node": tip}, "share": "each"}],
    }


def loads(factor=1.0):
    return "*CLOAD\n" + "\n".join(f"tip, {axis}, {factor * value}" for axis, value in enumerate(FORCE.values(), 1))


def corner(tip):
    return {f"u{axis}": {"displacement": f"u{axis}", "at": {"node": tip[-1]}} for axis in "xyz"}


def differences(kind, n):
    """The largest relative ones: of a corner's displacements, of three frequencies and of the first buckling factor."""
    _, tip = write_mesh(kind, n)
    theirs = [
        calculix(f"*STATIC\n{loads()}\n*NODE PRINT, NSET=tip\nU")[-1][1:],
        [row[3] for row in calculix("*FREQUENCY\n3")[:3]],
        [calculix(f"*BUCKLE\n3, 1e-8\n{loads(0.1)}")[0][1] / 10],
    ]
    wanted = corner(tip) | {f"f{mode}": {"frequency": mode} for mode in (1, 2, 3)} | {"factor": {"buckling": 1}}
    values = responses(model(tip), **wanted)
    ours = np.split([values[name] for name in wanted], [3, 6])
    scales = [np.abs(theirs[0]).max(), *theirs[1:]]
    return [np.abs((own - other) / scale).max() for own, other, scale in zip(ours, theirs, scales, strict=True)]


@pytest.mark.parametrize("kind", ["C3D15", "C3D20R"])
def test_quadratic_cells_are_the_same(kind, folder):
    """CalculiX integrates the mass with the points of the stiffness."""
    displacements, frequencies, buckling = differences(kind, 2)
    assert max(displacements, buckling) < 1e-6
    assert frequencies < 1e-3


def test_incompatible_modes_agree(folder):
    """The mass and the geometric stiffness of CalculiX differ, which matters less as the mesh is refined."""
    assert differences("C3D8I", 1)[0] < 1e-6
    assert np.less(differences("C3D8I", 4), [1e-3, 0.01, 0.02]).all()


@pytest.mark.parametrize("kind", ["C3D6", "C3D8R"])
def test_linear_cells_with_other_rules_converge_to_the_same(kind, folder):
    """CalculiX has two Gauss points in a wedge, and another hourglass stiffness."""
    assert np.less(differences(kind, 8), np.multiply(differences(kind, 4), 0.5)).all()


@pytest.mark.parametrize(("kind", "n", "tolerance"), [("C3D20R", 2, 1e-3), ("C3D8I", 3, 0.01)])
def test_yielding(kind, n, tolerance, folder, monkeypatch):
    """CalculiX has no modes that keep the volume, so they are taken out."""
    monkeypatch.setattr(InternalModeBlock, "_must_keep_volume", False)
    _, tip = write_mesh(kind, n)
    factor = 0.8 / len(tip)
    step = f"*STATIC\n0.1, 1, 1e-5, 0.1\n{loads(factor)}\n*NODE PRINT, NSET=tip\nU"
    theirs = calculix(step, "*PLASTIC\n1, 0\n101, 1\n")[-1][1:]
    steel = {"model": "von_mises", "yield": 1, "tangent_modulus": 100 / 1.1}
    ours = responses(model(tip, factor, material=steel), **corner(tip))
    assert list(ours.values()) == pytest.approx(theirs, rel=tolerance)
    assert ours["uz"] > 1.5 * responses(model(tip, factor), **corner(tip))["uz"]
