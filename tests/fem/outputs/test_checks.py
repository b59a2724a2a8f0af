"""Checks over members, against closed forms."""

import numpy as np
import pytest
from helpers import UNIT, run
from scipy import integrate, stats
from structures import deck, normal, span


def chain(count, **strength):
    """Bars in a row under one force."""
    mesh = {"nodes": {i: [i] for i in range(count + 1)}, "elements": {"links": [[i, i + 1] for i in range(count)]}}
    model = {
        "mesh": mesh,
        "parts": [{"element": "bar", "E": 1, "A": 2}],
        "supports": [{"at": {"node": 0}, "fix": "all"}],
        "loads": [{"force": {"x": "P"}, "at": {"node": count}}],
    }
    variables = {"P": normal(10, 1), "f": normal(8, 0.8, per="links", **strength)}
    return deck(model, {"g": "f * A - N", "over": "links"}, variables)


@pytest.mark.parametrize(("count", "rho"), [(1, 0), (12, 0), (12, 0.5), (12, 1), (150, 0.5)])
def test_each_member_has_a_strength_of_its_own(count, rho):
    common, single = np.sqrt(1 + 1.6**2 * rho), 1.6 * np.sqrt(1 - rho) + 1e-9
    survives = integrate.quad(
        lambda z: stats.norm.pdf(z) * stats.norm.cdf((6 + common * z) / single) ** count, -9, 9, points=[-6 / common]
    )
    summary = run(chain(count, rho=rho))
    assert summary["pf"] == pytest.approx(1 - survives[0], rel=0.02)
    assert summary["dimension"] == count + 1 and summary["inputs"]["f"]["members"] == count
    point = summary["performance"]["g"]["design_points"][0]
    assert point["alpha"] == pytest.approx({"P": 1 / 3.56**0.5, "f": -1.6 / 3.56**0.5}, abs=1e-4)
    assert point["dbeta_dmean"] == pytest.approx({"P": -1 / 3.56**0.5, "f": 2 / 3.56**0.5}, abs=1e-4)


def test_a_check_finds_the_worst_section_in_either_sense():
    model = span([{"distributed": {"y": "q"}}])
    summary = run(deck(model, {"g": "1 - abs(M) / (I * 6.75)", "over": "all"}, {"q": UNIT}))
    assert summary["pf"] == pytest.approx(2 * stats.norm.cdf(-3), rel=1e-3)
    assert "element 1 at x = 3" in summary["performance"]["g"]["design_points"][0]["component"]


def test_an_unloaded_bar_is_one_component_and_a_loaded_one_is_worst_at_its_end():
    assert len(run(chain(3))["performance"]["g"]["components"]) == 3
    loaded = run(chain(1), "model.loads=[{distributed: {x: -P}, at: {group: links}}]", "model.supports.0.at={node: 1}")
    assert loaded["beta"] == pytest.approx(6 / 3.56**0.5, abs=1e-4)
