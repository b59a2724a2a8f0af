"""The temperatures that the report draws and the VTU file holds."""

from pathlib import Path

import meshio
import pytest
from helpers import text_of
from structures import deck, normal


def test_the_cells_have_their_temperatures_at_the_means_and_at_the_design_point(sfer):
    model = {
        "mesh": {"line": 4, "divisions": 4},
        "parts": [{"element": "frame", "E": 100, "A": 1, "I": 1, "expansion": 0.01}],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "loads": [{"temperature": {"change": "T * x", "gradient": {"y": 3}}, "at": {"x": [0, 2]}}],
    }
    data = deck(model, "0.32 - u", {"T": normal(10, 2)}, u={"displacement": "ux", "at": {"x": 4}})
    Path("case.yaml").write_text(text_of(data), encoding="utf-8")
    sfer("run", "--no-estimate")
    sfer("report", "-o", "case.vtu")
    cells = meshio.read("case.vtu").cell_data
    assert cells["temperature_nominal"][0] == pytest.approx([5, 15, 0, 0])
    assert cells["temperature_design"][0] == pytest.approx([8, 24, 0, 0], rel=1e-4)
    assert cells["temperature_gradient_y_design"][0] == pytest.approx([3, 3, 0, 0])
    assert "The change of temperature at the design point, from 0 to 24" in sfer("report", "--format", "html").stdout
