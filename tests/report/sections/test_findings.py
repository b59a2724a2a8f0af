"""The sections that show a summary's numbers."""

import pytest
from helpers import formula
from scipy import stats

LINEAR = formula("r - a", 1, parameters={"r": 3})


def test_a_system_shows_its_weakest_components_first(solve, page, table):
    solve(formula({"far": "4 - a", "near": "2 - 0.6 * a + 0.8 * b"}), "run", "--no-estimate")
    shown = page()
    assert [row[:2] for row in shown.rows if row[0] in ("near", "far")][-2:] == [
        ["near", "2.00000"],
        ["far", "4.00000"],
    ]
    assert {"a", "36.0", "b", "64.0"} <= {*shown.figure("matter most")}
    assert [float(row["pf"]) for row in table("--table", "components")] == pytest.approx(stats.norm.sf([4, 2]))
    alphas = [float(row["alpha"]) for row in table("--table", "design_points")]
    assert alphas == pytest.approx([1, 0, 0.6, -0.8], abs=1e-9)


def test_a_design_and_its_trials(solve, page, table):
    solve(LINEAR, "design", "--vary", "r", "--beta", 3.8, "--no-estimate")
    shown = page()
    assert "r = 3.8" in shown.texts["p"]
    assert "target" in shown.figure("that was tried")
    assert float(table()[0]["design.value"]) == pytest.approx(3.8)
    assert all(float(row["beta"]) == pytest.approx(float(row["value"])) for row in table("--table", "trials"))
    solve(LINEAR, "design", "--vary", "r", "--beta", 5, "--between", "1:2", code=3)
    assert "reaches the target" not in page().text


def test_each_load_combination_has_its_partial_factors(solve, page):
    typical = {"distribution": "normal", "mean": 2, "std": 1, "characteristic": {"fractile": 0.5}}
    variables = {"snow": typical, "wind": typical, "tide": typical | {"maximum_of": 50}}
    solve({"variables": variables, "performance": {"winter": "5 - snow", "storm": "6 - wind"}}, "run", "--no-estimate")
    shown = page()
    factors = [row[4:] for row in shown.rows if row[0] in ("snow", "wind") and len(row) == 8]
    assert [row[:2] for row in factors] == [["2", "the 50% fractile"]] * 4
    assert [row[2:] for row in factors] == [
        ["2.500", "Xd / Xk"],
        ["–", "plays no part"],
        ["3.000", "Xd / Xk"],
        ["–", "plays no part"],
    ]
    median = stats.norm(2).ppf(0.5 ** (1 / 50))
    assert f"the largest of 50 repeats; characteristic value {median:.5g}" in shown.texts["dd"]
