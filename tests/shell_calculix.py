"""Shells that sfer and CalculiX read from one mesh file. Each is held at x = 0 and carries its own weight."""

import re
import subprocess
from dataclasses import dataclass

import numpy as np
from shell_models import abaqus_mesh, mapped_mesh, shell

from sfer.mesh.shapes import SHAPES

YOUNG = 2e8
NU = 0.3
DENSITY = 8.0
TYPES = {"quad": "S4", "triangle6": "S6", "quad8": "S8R"}


def _channel(s, t):
    """A web of 0.4 between flanges of 0.2."""
    return 2 * s, *(np.interp(t, [0, 0.25, 0.75, 1], corners) for corners in ([0.2, 0, 0, 0.2], [0, 0, 0.4, 0.4]))


@dataclass(frozen=True)
class Cantilever:
    """`aspect` is the number of cells along x for each across. The `gravity` gives a buckling factor near 1."""

    surface: object
    aspect: int
    thickness: float
    gravity: tuple


CANTILEVERS = {
    "plate": Cantilever(lambda s, t: (s, t, 0), 1, 0.01, (-1000, 0, 0)),
    "curved panel": Cantilever(lambda s, t: (s, 2 * np.sin(t - 0.5), 2 * np.cos(t - 0.5)), 1, 0.01, (0, 0, -200)),
    "channel": Cantilever(_channel, 3, 0.005, (0, 0, -300)),
}


def write_mesh(folder, cantilever, shape, count):
    """With `count` intervals between nodes across."""
    cells = count // SHAPES[shape].order
    mesh = mapped_mesh(cantilever.surface, (cantilever.aspect * cells, cells), shape)
    held = "".join(f"{key}\n" for key, point in mesh["nodes"].items() if point[0] == 0)
    (folder / "mesh.inp").write_text(abaqus_mesh(mesh, TYPES[shape]) + f"*NSET, NSET=held\n{held}")
    return mesh


def model_of(folder, cantilever):
    return {
        "mesh": {"file": str(folder / "mesh.inp")},
        "parts": [shell(YOUNG, NU, cantilever.thickness, density=DENSITY)],
        "supports": [{"at": {"group": "held"}, "fix": "all"}],
        "loads": [{"gravity": dict(zip("xyz", cantilever.gravity, strict=True))}],
    }


def calculix(folder, cantilever, procedure, output=""):
    """What it prints for one step."""
    size = np.linalg.norm(cantilever.gravity)
    weight = f"*DLOAD\nskin, GRAV, {size}, {', '.join(str(part / size) for part in cantilever.gravity)}\n"
    (folder / "job.inp").write_text(
        f"*INCLUDE, INPUT=mesh.inp\n*MATERIAL, NAME=M\n*ELASTIC\n{YOUNG}, {NU}\n*DENSITY\n{DENSITY}\n"
        f"*SHELL SECTION, ELSET=skin, MATERIAL=M\n{cantilever.thickness}\n*BOUNDARY\nheld, 1, 6\n"
        f"*STEP\n{procedure}\n{'' if 'FREQUENCY' in procedure else weight}{output}*END STEP\n"
    )
    subprocess.run(["ccx", "job"], cwd=folder, check=True, capture_output=True)
    return (folder / "job.dat").read_text()


def eigenvalues_by_calculix(folder, cantilever, modes):
    """The lowest frequencies, and then the lowest positive buckling factor."""
    table = calculix(folder, cantilever, f"*FREQUENCY\n{modes}")
    frequencies = [float(row.split()[3]) for row in re.findall(r"(?m)^ +\d+ +0\..*", table)[:modes]]
    table = calculix(folder, cantilever, "*BUCKLE\n4, 1e-6")
    factors = [float(value) for value in re.findall(r"(?m)^ +\d+ +(-?0\.\S+)", table)]
    return np.array([*frequencies, min(factor for factor in factors if factor > 0)])


def eigenvalue_responses(modes):
    return {f"mode_{mode}": {"frequency": mode} for mode in range(1, modes + 1)} | {"factor": {"buckling": 1}}
