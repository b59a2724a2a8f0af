"""An imperfect cylinder under axial compression, against quadratic bricks in CalculiX.

An eighth of it is modelled. Its end is clamped to a rigid plate, which CalculiX moves through the peak of the load.
"""

import re
import subprocess

import numpy as np
import pytest
from helpers import needs, state_of
from shell_models import mapped_mesh, shell, symmetry
from structures import deck, normal

from sfer.mesh.shapes import SHAPES
from sfer.problem.postprocess.nominal import solve_nominal

pytestmark = needs("ccx")

RADIUS, HEIGHT, THICKNESS = 60, 36, 1
YOUNG, NU = 1000, 0.3
DENT = "0.18 * cos(6 * atan2(y, x)) * cos(pi * z / 24) * cos(pi * z / 72)"


def point(s, t, depth):
    """At these shares of the arc and of the height, and this share of the thickness outside the dented mid-surface."""

    def middle(s, t):
        radius = RADIUS + 0.18 * np.cos(3 * np.pi * s) * np.cos(1.5 * np.pi * t) * np.cos(np.pi * t / 2)
        return np.array([radius * np.cos(np.pi / 2 * s), radius * np.sin(np.pi / 2 * s), HEIGHT * t])

    outward = np.cross(middle(s + 1e-5, t) - middle(s - 1e-5, t), middle(s, t + 1e-5) - middle(s, t - 1e-5))
    return middle(s, t) + depth * THICKNESS * outward / np.linalg.norm(outward)


def calculix_path(folder, columns=18, rows=8):
    """The load on the quarter, and the radial displacement at the deepest dent, in each increment."""
    ids = {}
    cells = [
        [ids.setdefault(tuple(node), len(ids) + 1) for node in (SHAPES["hexahedron20"].nodes + origin).tolist()]
        for origin in np.ndindex(columns, rows, 1)
    ]
    lines = ["*NODE"]
    for (i, j, k), number in ids.items():
        lines.append(f"{number}, " + ", ".join(f"{x:.9f}" for x in point(i / columns, j / rows, k - 0.5)))
    lines.append("*ELEMENT, TYPE=C3D20R, ELSET=wall")
    for number, nodes in enumerate(cells, 1):
        lines += [", ".join(map(str, [number, *nodes[:15]])) + ",", ", ".join(map(str, nodes[15:]))]
    for name, axis, value in (("front", 0, 0), ("side", 0, columns), ("waist", 1, 0), ("end", 1, rows)):
        lines += [f"*NSET, NSET={name}", *(str(number) for node, number in ids.items() if node[axis] == value)]
    lines += ["*NSET, NSET=dent", str(ids[0, 0, 0.5]), "*MATERIAL, NAME=M", "*ELASTIC", f"{YOUNG}, {NU}"]
    lines += ["*SOLID SECTION, ELSET=wall, MATERIAL=M", "*BOUNDARY", "front, 2", "side, 1", "waist, 3", "end, 1, 2"]
    lines += ["*STEP, NLGEOM", "*STATIC, DIRECT", "0.04, 1", "*BOUNDARY", "end, 3, 3, -0.24"]
    lines += ["*NODE PRINT, NSET=waist, TOTALS=ONLY", "RF", "*NODE PRINT, NSET=dent", "U", "*END STEP"]
    (folder / "job.inp").write_text("\n".join(lines) + "\n")
    subprocess.run(["ccx", "-i", "job"], cwd=folder, capture_output=True, timeout=120)
    printed = (folder / "job.dat").read_text()
    loads = re.findall(r"total force.*\s+\S+ +\S+ +(\S+)", printed)
    return np.array(loads, float), np.array(re.findall(r"displacements.*\s+\d+ +(\S+)", printed), float)


def cylinder(load, counts):
    def surface(s, t):
        return RADIUS * np.cos(np.pi / 2 * s), RADIUS * np.sin(np.pi / 2 * s), HEIGHT * t

    end = {"z": HEIGHT}
    model = {
        "mesh": mapped_mesh(surface, counts),
        "imperfection": {"normal": DENT},
        "parts": [shell(YOUNG, NU, THICKNESS)],
        "supports": [*map(symmetry, "xyz"), {"at": end, "fix": ["ux", "uy", "rx", "ry", "rz"]}],
        "ties": [{"at": end, "dofs": "uz"}],
        "loads": [{"force": {"z": "-P"}, "at": end, "share": "total"}],
        "static": {"geometry": "nonlinear"},
    }
    dent = {"displacement": "ux", "at": {"y": 0, "z": 0}}
    return state_of(deck(model, "100 - dent", {"P": normal(load, 1)}, dent=dent))


def test_the_limit_load_and_the_growth_of_a_dent(folder):
    loads, dents = calculix_path(folder)
    assert 14 < loads.argmax() < len(loads) - 1
    found = []
    for counts in ((24, 10), (48, 20)):
        state = cylinder(loads[14], counts)
        margin = state.values(np.zeros(1), [state.names.index("g (limit point)")]).item()
        found.append([loads[14] * (1 + margin), solve_nominal(state).responses["dent"]])
    coarse, fine = np.array(found)
    assert fine + (fine - coarse) / 3 == pytest.approx([loads.max(), dents[14]], rel=0.02)
