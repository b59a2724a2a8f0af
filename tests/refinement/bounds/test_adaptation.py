"""Limit analysis through the commands: refinement, continuing, design, workers and the report."""

import json
from pathlib import Path

import meshio
import numpy as np
import pytest
from soils import deck, footing, lognormal, sheared_block, soil, specimen

VARIABLES = {"c": lognormal(50, 0.2), "p": lognormal(120, 0.15)}
SPREADS = np.sqrt(np.log1p([0.2**2, 0.15**2]))
FIELD = lognormal(30, 0.2, correlation={"model": "gaussian", "length": [3, 1.2]})


def exact_beta(factor):
    return (np.log(factor * 50 / 120) + np.diff(SPREADS**2)[0] / 2) / np.hypot(*SPREADS)


def summary_of(sfer, data, *arguments, code=0):
    Path("case.yaml").write_text(json.dumps(data))
    return json.loads(sfer(*arguments[:1], "case.yaml", *arguments[1:], "--json", code=code).stdout)


def test_refining_narrows_the_gap_and_continues_from_the_stored_triangles(sfer):
    data = deck(footing(soil("c"), "p"), variables=VARIABLES, reliability={"verify": 0})
    first = summary_of(sfer, data, "refine", "--until", 1, "--no-estimate")
    second = summary_of(sfer, data, "refine", "--until", 0.7, "--no-estimate")
    steps = second["steps"]
    assert [step["elements"] for step in steps[: len(first["steps"])]] == [step["elements"] for step in first["steps"]]
    assert len(steps) > len(first["steps"])
    assert steps[-1]["refined"] == {"displacement_mesh": "bisect locally"}
    for step in steps:
        assert 100 * abs(step["beta"] / exact_beta(2 + np.pi) - 1) <= step["eta_beta"]["total"]
    assert steps[-1]["eta_beta"]["total"] < 0.7


def test_a_design_moves_the_outline(sfer):
    """A force on a specimen of the width b makes the pressure p / b."""
    model = specimen(
        soil("c"), pressure="p / b", mesh={"polygons": {"a": [[0, 0], ["b", 0], ["b", 2], [0, 2]]}, "size": 1}
    )
    summary = summary_of(
        sfer, deck(model, variables=VARIABLES, parameters={"b": 2}), "design", "--vary", "b", "--beta", 3
    )
    assert exact_beta(2 * summary["design"]["value"]) == pytest.approx(3, abs=0.005)


def test_workers_give_the_same_samples(sfer):
    data = deck(sheared_block("c", 24), fields={"c": FIELD}, reliability={"method": "monte_carlo", "samples": 60})
    alone, shared = (summary_of(sfer, data, "run", "--no-estimate", "--fresh", "--workers", count) for count in (1, 2))
    assert 0 < alone["pf"] == shared["pf"]


def test_measurements_and_importance_and_the_picture_of_the_mechanism(sfer):
    weak = FIELD | {"measurements": [{"x": 0.5, "y": 1.5, "value": 19}]}
    summary = summary_of(sfer, deck(sheared_block("c", 16, size=0.3), fields={"c": weak}), "run", "--no-estimate")
    assert summary["collapse"]["factor"]["upper"] == pytest.approx(19 / 16, rel=0.05)
    assert "lower bound" in sfer("report", "case.h5").stdout
    sfer("report", "case.h5", "--format", "html", "-o", "page.html")
    assert (
        "The mechanism of collapse at the design point, to no scale, over the field c" in Path("page.html").read_text()
    )
    sfer("report", "case.h5", "--format", "vtu", "-o", "mesh.vtu")
    mesh = meshio.read("mesh.vtu")
    used = np.unique(mesh.cells[0].data)
    speeds = mesh.point_data["mechanism_nominal"][used, 0]
    assert speeds[mesh.points[used, 1] > 1.9].min() > 0.8
    assert np.abs(speeds[mesh.points[used, 1] < 0.9]).max() < 0.1
