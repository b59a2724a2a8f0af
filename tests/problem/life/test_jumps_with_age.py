"""Properties and checks that change abruptly with the age."""

import pytest
from helpers import answered, case

from sfer.problem import DiscreteLimitState, Problem
from sfer.problem.postprocess.diagnostics import input_diagnostics

LOAD = {"distribution": "gumbel", "mean": 10, "cov": 0.15}
LIFE = {"service": {"life": 2, "step": 1}}
RANDOM_AGE = {"variables": {"q": LOAD, "age": {"distribution": "normal", "mean": 2, "std": 0.3}}}


def cantilever(term, sections, modulus="where({}, 9e3, 1e4)"):
    deck = {
        "variables": {"q": LOAD},
        "model": {
            "mesh": {"line": 10, "divisions": 4},
            "parts": [{"element": "beam", "E": modulus.format(term), "I": 1}],
            "supports": [{"at": {"x": 0}, "fix": "all"}],
            "loads": [{"distributed": {"y": "-q"}}],
        },
        "responses": {"tip": {"displacement": "uy", "at": {"x": 10}}},
        "performance": {"g": "2.8 + tip"},
    }
    problem = Problem(case(deck | sections).deck)
    return DiscreteLimitState(problem, problem.start)


@pytest.mark.parametrize(
    ("condition", "sections", "warns"),
    [("age > 1.5", LIFE, False), ("age > q / 8", LIFE, True), ("age > 1.5", RANDOM_AGE, True)],
)
def test_only_a_random_threshold_is_warned_of(condition, sections, warns):
    codes = {diagnostic.code for diagnostic in input_diagnostics(cantilever(condition, sections))}
    assert ("random_threshold" in codes) == warns


def test_a_front_that_advances_is_named_as_such():
    assert "moves with 'age'" in cantilever("x < age", LIFE).gradient_obstacle
    assert "random place" in cantilever("x < age", RANDOM_AGE).gradient_obstacle
    assert "random place" in cantilever("x < age * q / 10", LIFE).gradient_obstacle
    assert not cantilever("(x < 5) * (age > 1.5)", LIFE).gradient_obstacle


DEFECT = "where(abs(age - 7) < 0.5, 0.4, 0) * exp(-((x - 3.37) / 0.05)^2)"


def test_a_check_is_read_at_a_defect_of_a_single_year():
    deck = {
        "service": {"life": 20, "step": 1},
        "variables": {"R": {"distribution": "normal", "mean": 300, "std": 30}},
        "model": {
            "mesh": {"line": 10, "divisions": 2},
            "parts": [{"element": "beam", "E": 1e4, "I": 1}],
            "supports": [{"at": {"x": 0}, "fix": "uy"}, {"at": {"x": 10}, "fix": "uy"}],
            "loads": [{"distributed": {"y": -10}}],
        },
        "performance": {"g": {"g": f"R * (1 - {DEFECT}) - M", "over": "all"}},
    }
    moment = 10 * 3.37 * (10 - 3.37) / 2
    assert answered(deck)["beta"] == pytest.approx((300 - moment / 0.6) / 30, abs=0.005)


def test_the_mesh_is_judged_by_a_defect_of_a_single_year():
    state = cantilever(f"1 - {DEFECT}", {"service": {"life": 20, "step": 1}}, "1e4 * ({})")
    assert any(variation.unresolved.any() for variation in state.model.variations)
