"""A heated, rotating solid against CalculiX, on the same mesh."""

import subprocess

import numpy as np
import pytest
from helpers import cube, needs, responses

pytestmark = needs("ccx")


@pytest.mark.parametrize(
    ("shape", "card", "temperature"),
    [
        ("hexahedron20", "C3D20", "5 + 8 * y - 3 * z"),
        ("hexahedron", "C3D8I", "5 + 8 * where(y < 0.5, 0.25, 0.75) - 3 * where(z < 0.5, 0.25, 0.75)"),
    ],
)
def test_displacements_under_temperature_and_rotation(folder, shape, card, temperature):
    """CalculiX takes the temperature as linear in a quadratic element, and as its mean in a linear one."""
    mesh = cube(shape, 2)
    nodes = {key + 1: point for key, point in mesh["nodes"].items()}
    tip = next(key for key, point in nodes.items() if point == [1, 1, 1])
    lines = ["*NODE, NSET=all", *(f"{key}, {x}, {y}, {z}" for key, (x, y, z) in nodes.items())]
    lines += [f"*ELEMENT, TYPE={card}, ELSET=body"]
    for number, cell in enumerate(mesh["elements"]["body"], 1):
        entries = [str(entry) for entry in (number, *np.add(cell, 1))]
        lines += [",\n".join(", ".join(entries[start : start + 16]) for start in range(0, len(entries), 16))]
    lines += ["*NSET, NSET=tip", str(tip), "*BOUNDARY", *(f"{key}, 1, 3" for key, at in nodes.items() if at[0] == 0)]
    lines += ["*MATERIAL, NAME=M", "*ELASTIC", "1000, 0.3", "*DENSITY", "2", "*EXPANSION", "1e-3"]
    lines += ["*SOLID SECTION, ELSET=body, MATERIAL=M", "*INITIAL CONDITIONS, TYPE=TEMPERATURE", "all, 0"]
    lines += ["*STEP", "*STATIC", "*DLOAD", "body, CENTRIF, 2.25, -1, 0.5, 0, 0, 0.6, 0.8", "*TEMPERATURE"]
    lines += [f"{key}, {5 + 8 * y - 3 * z}" for key, (_, y, z) in nodes.items()]
    (folder / "job.inp").write_text("\n".join([*lines, "*NODE PRINT, NSET=tip", "U", "*END STEP", ""]))
    subprocess.run(["ccx", "-i", "job"], cwd=folder, capture_output=True, timeout=60, check=True)
    expected = np.array((folder / "job.dat").read_text().split()[-3:], dtype=float)

    part = {"element": "solid", "E": 1000, "nu": 0.3, "density": 2, "expansion": 1e-3}
    rotation = {"angular_velocity": 1.5, "axis": [0, 3, 4], "through": [-1, 0.5, 0]}
    model = {
        "mesh": mesh,
        "parts": [part | ({"formulation": "incompatible_modes"} if card == "C3D8I" else {})],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "loads": [{"temperature": temperature}, {"rotation": rotation}],
    }
    found = responses(model, **{dof: {"displacement": dof, "at": {"node": tip - 1}} for dof in ("ux", "uy", "uz")})
    assert list(found.values()) == pytest.approx(expected, rel=1e-5)
