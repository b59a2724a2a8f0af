"""The derivatives of β, against differences of whole analyses."""

from pathlib import Path

import numpy as np
import pytest
from helpers import UNIT, bar, case, field, run

from sfer.results.store import ResultStore
from sfer.study.decisions.derivatives import PlaneDerivatives
from sfer.study.decisions.guide import FormGuide
from sfer.study.decisions.local_model import LocalModel
from sfer.study.decisions.unknowns import UNBOUNDED, Unknowns
from sfer.study.options import RunOptions
from sfer.study.parametric.run_sequence import RunSequence
from sfer.study.progress import Progress

LOGNORMAL = {"distribution": "lognormal", "mean": 1, "cov": 0.15}
PORTAL = {
    "parameters": {"W": 1.1, "stiff": 2, "span": 2, "mean": 1, "inertia": "W^(4/3)"},
    "variables": {"fy": LOGNORMAL, "P": LOGNORMAL | {"mean": "mean"}, "H": LOGNORMAL},
    "model": {
        "mesh": {
            "nodes": {1: [0, 0], 2: [0, 1], 3: ["span", 1], 4: ["span", 0]},
            "elements": {"columns": [[1, 2], [4, 3]], "girder": [[2, 3]]},
        },
        "parts": [
            {"group": "columns", "element": "frame", "E": 1, "A": 50, "I": "inertia", "properties": {"Z": "W"}},
            {"group": "girder", "element": "frame", "E": 1, "A": 50, "I": "stiff", "properties": {"Z": 1}},
        ],
        "supports": [{"at": {"y": 0}, "fix": "all"}],
        "loads": [
            {"force": {"x": "2 * H"}, "at": {"node": 2}},
            {"distributed": {"y": "-P"}, "at": {"group": "girder"}},
        ],
    },
    "performance": {"bending": {"g": "fy - abs(M) / Z", "over": "columns"}},
}
FIELD = bar(
    {"E": field(length="length", distribution="lognormal", cov="spread", divisions=3)}, E="size * E", divisions=6
)
TIES = {
    "parameters": {"a": 2, "b": 2.1},
    "variables": dict.fromkeys(("R", "T", "S"), LOGNORMAL),
    "correlations": [["R", "T", 0.3]],
    "performance": {"first": "a * R - S", "second": "b * T - S"},
}
DECKS = {
    "members": (PORTAL, ["W", "stiff", "span", "mean"], 5e-3),
    "field": (FIELD | {"parameters": {"size": 1.1, "length": 0.3, "spread": 0.1}}, ["size", "length", "spread"], 1e-3),
    "series": (TIES, ["a", "b", "variables.S.mean"], 2e-3),
    "parallel": (TIES | {"system": {"parallel": ["first", "second"]}}, ["a", "b"], 2e-3),
    "evidence": (TIES | {"given": ["a * R - 1.6"]}, ["a", "b"], 1e-3),
    "failed origin": (
        {"parameters": {"a": -1}, "variables": {"u": UNIT}, "performance": {"g": "a^3 - u"}},
        ["a"],
        1e-4,
    ),
}


@pytest.mark.parametrize("name", DECKS)
def test_the_gradient_of_beta(name):
    deck, paths, tolerance = DECKS[name]
    checked = case(deck, "reliability.tolerance=1e-6")
    unknowns = Unknowns(checked, dict.fromkeys(paths, UNBOUNDED))
    runs = RunSequence(None, ResultStore(Path()), RunOptions(), Progress())
    beta, gradient = LocalModel(FormGuide(checked, unknowns, runs)(unknowns.start)).system(unknowns.start)

    def analysed(position):
        settings = [f"{path}={value}" for path, value in unknowns.values(position).items()]
        return run(deck, "reliability.tolerance=1e-6", *settings)["beta"]

    steps = 1e-3 * np.eye(len(paths))
    differences = np.array([analysed(unknowns.start + h) - analysed(unknowns.start - h) for h in steps]) / 2e-3
    assert beta == pytest.approx(analysed(unknowns.start), abs=1e-6)
    assert gradient == pytest.approx(differences, abs=tolerance * np.linalg.norm(differences))


def test_only_what_the_mesh_and_the_distributions_do_not_read_takes_the_adjoint():
    checked = case(PORTAL)
    unknowns = Unknowns(checked, dict.fromkeys(["W", "stiff", "span", "mean"], UNBOUNDED))
    assert PlaneDerivatives(checked, unknowns).adjoint_names == ["W", "stiff"]


def test_a_positive_property_of_the_parts_leaves_a_check_a_plain_series():
    components = run(PORTAL)["performance"]["bending"]["components"]
    assert not any(" and " in component["name"] for component in components)


def test_a_check_that_is_called_columns_uses_its_parameters():
    assert not case(TIES, "performance={columns: a * R - b * T - S}", "a=3").diagnostics
