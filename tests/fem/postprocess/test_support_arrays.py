"""What a picture and a VTU file show of beds, inclined supports, equations and point masses."""

import meshio
import numpy as np
import pytest
import yaml
from matplotlib.figure import Figure
from structures import deck, span

from sfer.report.figures.structure import structure
from sfer.report.stored import StoredResult


def test_all_are_stored_drawn_and_written(sfer, tmp_path):
    model = span(
        [{"gravity": {"y": -1}}],
        divisions=3,
        supports=[
            {"at": {"node": 1}, "fix": "ux"},
            {"at": {"node": 2}, "fix": "uy", "angle": 30},
            {"at": {"x": [0, 2]}, "bed": {"uy": 5}},
        ],
        equations=[{"terms": [{"at": {"x": 2, "y": 0}, "rz": 1}, {"at": {"node": 2}, "rz": 1}]}],
        masses=[{"at": {"x": 3.9, "y": 0}, "mass": 7}],
    )
    (tmp_path / "d.yaml").write_text(
        yaml.safe_dump(deck(model, "5 + u + a", u={"displacement": "uy", "reduce": "mean"}))
    )
    sfer("run", tmp_path / "d.yaml", "--no-estimate")
    figure = Figure()
    structure(StoredResult.read(tmp_path / "d.h5").mesh, figure)
    labels = {line.get_label() for line in figure.axes[0].lines if len(line.get_xdata())}
    assert labels >= {"held in ux", "bed", "held along the line", "equation", "point mass"}
    sfer("report", tmp_path / "d.h5", "-o", tmp_path / "d.vtu")
    mesh = meshio.read(tmp_path / "d.vtu")
    order = np.argsort(mesh.points[:, 0])
    assert mesh.point_data["held"][order, :2].tolist() == [[1, 4], [0, 4], [0, 0], [3, 3]]
    assert mesh.point_data["held_rotation"][order, 2].tolist() == [0, 5, 0, 5]
    assert mesh.point_data["mass"][order] == pytest.approx([0, 0, 7, 0])
