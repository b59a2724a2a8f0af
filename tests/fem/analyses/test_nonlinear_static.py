"""Whole decks with large displacements, which fail at limit points and bifurcations."""

import numpy as np
import pytest
from helpers import UNIT, responses, run, state_of
from scipy import optimize
from structures import deck, normal, span

from sfer.core.errors import ModelError
from sfer.core.status import Status
from sfer.fem.analyses import newton


def arch(g="0.1 + crown", load=9, **more):
    """Two bars that snap through at 11.43."""
    model = {
        "mesh": {"nodes": {1: [-1, 0], 2: [0, 0.1], 3: [1, 0]}, "elements": {"legs": [[1, 2], [2, 3]]}},
        "parts": [{"element": "bar", "E": 3e4, "A": 1}],
        "supports": [{"at": {"node": [1, 3]}, "fix": "all"}],
        "loads": [{"force": {"y": "-P"}, "at": {"node": 2}}],
        "static": {"geometry": "nonlinear"},
    }
    return deck(model, g, {"P": normal(load, 1)}, crown={"displacement": "uy", "at": {"node": 2}}) | more


def arch_load(drop):
    now, first = np.hypot(1, 0.1 - drop), np.hypot(1, 0.1)
    return 6e4 * (first - now) / first * (0.1 - drop) / now


SNAP = -optimize.minimize_scalar(lambda drop: -arch_load(drop), bounds=(0, 0.1), options={"xatol": 1e-10}).fun


@pytest.mark.parametrize("method", ["form", "line"])
def test_a_limit_point_below_the_full_load_is_failure(method):
    summary = run(arch(), f"reliability.method={method}")
    assert summary["beta"] == pytest.approx(SNAP - 9, abs=1e-4 if method == "form" else 1e-3)
    assert any("limit point" in warning for warning in summary["warnings"])


def test_a_displacement_can_govern_before_the_limit_point():
    assert run(arch("0.03 + crown"))["beta"] == pytest.approx(arch_load(0.03) - 9, abs=1e-4)


def test_line_sampling_finds_the_border_where_g_jumps():
    jump = {"variables": {"a": UNIT, "b": UNIT}, "performance": {"g": "where(a < 2.4, 9 - a, 0.2 * (2.4 - a))"}}
    assert run(jump, "reliability.method=line")["beta"] == pytest.approx(2.4, abs=1e-3)


def test_the_limit_factor_has_exact_gradients():
    given = arch()
    given["variables"] |= {"rise": normal(0.1, 0.005), "stiff": normal(3e4, 2e3)}
    given["model"]["mesh"]["nodes"][2], given["model"]["parts"][0]["E"] = [0.2, "rise"], "stiff"
    state = state_of(given)
    limit, steps = [state.names.index("g (limit point)")], 1e-2 * np.eye(3)
    differences = [(state.values(step, limit) - state.values(-step, limit)).item() / 2e-2 for step in steps]
    assert state.linearise(np.zeros(3), limit).gradients[0] == pytest.approx(differences, rel=1e-4)


def test_a_structure_that_collapses_at_the_means_has_a_negative_index():
    summary = run(arch(load=12))
    assert summary["beta"] == pytest.approx(SNAP - 12, abs=1e-4) and summary["nominal"] == {"crown": None}
    assert any("limit point at 0.95" in warning for warning in summary["warnings"])


def test_a_perfect_column_fails_at_its_bifurcation():
    model = span([{"force": {"x": "-P"}, "at": {"node": 2}}], 16, static={"geometry": "nonlinear"})
    model["parts"][0]["A"] = 5e4
    summary = run(deck(model, "1 + w", {"P": normal(45, 4)}, w={"displacement": "uy", "at": {"x": 3}}))
    assert summary["beta"] == pytest.approx((np.pi**2 * 200 / 36 - 45) / 4, abs=0.06)


def test_a_moment_rolls_a_cantilever_into_a_half_circle():
    model = span([{"moment": {"z": "200 * pi / 6"}, "at": {"node": 2}}], 32, static={"geometry": "nonlinear"})
    model["supports"] = [{"at": {"node": 1}, "fix": "all"}]
    values = responses(model, **{dof: {"displacement": dof, "at": {"node": 2}} for dof in ("ux", "uy", "rz")})
    assert list(values.values()) == pytest.approx([-6, 12 / np.pi, np.pi], rel=5e-4)


def test_newton_iterations_that_fail_are_reported(monkeypatch):
    monkeypatch.setattr(newton, "_MAX_INCREMENTS", 1)
    with pytest.raises(ModelError, match="Newton's iterations do not converge beyond"):
        run(arch())
    summary = run(arch(load=5.5), "reliability={method: monte_carlo, samples: 400}")
    assert summary["pf"] > 0.01 and "Newton" in str(summary["warnings"])


@pytest.mark.parametrize(
    ("load", "increments", "status"),
    [(9, 1500, Status.SOLVED), (12, 1500, Status.COLLAPSED), (11, 1, Status.NOT_CONVERGED)],
)
def test_a_collapse_is_an_answer_and_failed_iterations_are_an_error(load, increments, status, monkeypatch):
    monkeypatch.setattr(newton, "_MAX_INCREMENTS", increments)
    model = state_of(arch()).model
    solution = model.solve({"P": np.full((1, 1), float(load))})
    solution.cache[model.main.statics.displacements]
    assert solution.outcome.status is status
    assert solution.outcome.is_error == (status is Status.NOT_CONVERGED)


def test_a_support_ends_where_it_is_moved_to():
    """The path softens, so the predictor reaches ahead of each increment."""
    model = {
        "mesh": {"nodes": {1: [0, 0], 2: [6, 0]}, "elements": {"strip": [[1, 2]]}, "divisions": 8},
        "parts": [{"element": "frame", "E": 200, "A": 2, "I": 0.01}],
        "supports": [{"at": {"node": 1}, "fix": "all"}, {"at": {"node": 2}, "move": {"rz": 3}}],
        "static": {"geometry": "nonlinear"},
    }
    at = {"at": {"node": 2}}
    found = responses(model, turn={"displacement": "rz"} | at, M={"moment": "z"} | at)
    assert found == pytest.approx({"turn": 3, "M": 1})
