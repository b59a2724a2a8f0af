"""The resultants and the axes of shells in the VTU file and in the report."""

from pathlib import Path

import meshio
import pytest
from helpers import formula, text_of
from shell_models import shell


def test_each_cell_has_its_resultants_in_its_local_axes(sfer):
    """A cantilever strip along x whose local x is the global y, so that its moment is My."""
    model = {
        "mesh": {"rectangle": [2, 1], "divisions": [4, 1]},
        "parts": [shell(1e6, 0, 0.1, orientation=[0, 1, 0])],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "loads": [{"distributed": {"z": "1 + 0.1 * a"}, "at": {"x": 2}}],
    }
    root = {"root": {"resultant": "My", "at": {"x": 0, "y": 0}}}
    Path("case.yaml").write_text(text_of(formula("2.6 - root", 1, model=model, responses=root)), encoding="utf-8")
    sfer("run", "--no-estimate")
    sfer("report", "-o", "case.vtu")
    mesh = meshio.read("case.vtu")
    cells = {name: values[0] for name, values in mesh.cell_data.items()}
    arms = 2 - mesh.points[mesh.cells[0].data, 0].mean(axis=1)
    assert cells["My_nominal"] == pytest.approx(arms)
    assert cells["My_design"] == pytest.approx(1.3 * arms, rel=1e-4)
    assert cells["Qy_nominal"] == pytest.approx(1)
    assert [*cells["local_x"][0], *cells["normal"][0]] == pytest.approx([0, 1, 0, 0, 0, 1])
    sfer("report", "-o", "case.html")
    page = Path("case.html").read_text(encoding="utf-8")
    assert "The moments of the shells" in page
    assert "The membrane forces" not in page
