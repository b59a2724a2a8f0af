import pytest
from convergence import EXACT, FINE_BEAM, error
from helpers import bar, estimated, field, refined, run

from sfer.linalg import memory


@pytest.mark.parametrize("method", ["eole", "kl", "midpoint", "average", "interpolation", "nodal_forces", "full"])
@pytest.mark.parametrize(
    "plan", ["{}", "{indicator: error, coarsen: true}", "{indicator: uniform}", "{strategy: relocate}"]
)
def test_every_method_refines_to_the_truth_by_every_plan(method, plan):
    summary = refined(
        bar({"q": field(method=method, divisions=2, terms=2)}, load="q", divisions=3), 0.2, f"refine={plan}"
    )
    assert summary["status"] == "converged"
    assert error(summary, EXACT) <= 0.2
    assert 1.25 * summary["eta_beta"]["total"] <= 0.2


@pytest.mark.parametrize("name", ["beam_two_fields", "beam_hinged"])
def test_several_fields_and_several_functions(name):
    full = [f"fields.{key}.discretisation={{method: full}}" for key in ("EI", "q")[: 1 + (name == "beam_two_fields")]]
    assert error(refined(name, 0.01), run(name, *full, FINE_BEAM[1])["beta"]) <= 0.01


def test_only_the_listed_axes_are_refined_and_the_others_are_reported():
    summary = refined("beam_fixed", 0.001, "refine.adapt=[field_mesh]")
    assert summary["fields"]["EI"]["nodes"] > 9
    assert (summary["fields"]["EI"]["terms"], summary["steps"][-1]["elements"]) == (5, 32)
    assert summary["eta_beta"]["field_mesh"] < 0.001 < summary["eta_beta"]["displacement_mesh"]
    assert "refine.adapt only" in summary["warnings"][0]


def test_a_small_change_between_steps_is_no_reason_to_stop():
    summary = refined("footing", 0.3, "n=1", "fields.soil.discretisation.terms=20", "refine.adapt=[field_mesh, terms]")
    assert error(summary, run("footing", "n=1", "fields.soil.discretisation={method: full}")["beta"]) <= 0.3


def test_elements_longer_than_the_correlation_length_never_converge():
    deck = bar({"q": field(length=0.1, method="full")}, load="q", divisions=4)
    assert "longer than the correlation length" in estimated(deck)["warnings"][0]
    assert refined(deck, 90)["steps"][-1]["elements"] >= 10
    assert "longer than" in refined(deck, 90, "refine.adapt=[field_mesh]")["cause"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (("responses.tip={stress: xx, at: {x: 0, y: 0}}", "limit=60"), "does not converge"),
        (
            ("model.loads=[{force: {x: -1}, at: {x: 4, y: 0.5}}]", "responses.tip.displacement=ux", "limit=0.009"),
            "under the point force model.loads.0, where it grows without limit",
        ),
    ],
    ids=["corner", "point load"],
)
def test_a_response_without_a_limit_says_so(changes, cause):
    load = "variables.P={distribution: lognormal, mean: 1, cov: 0.2}"
    common = ("n=4", load, "model.parts.0.E=1000", "performance.deflection=limit + P * tip")
    summary = refined("plate_cantilever", 5, *common, *changes)
    assert summary["status"] == "not_converged"
    assert cause in summary["cause"]
    assert summary["eta_beta"]["total"] is None


def test_running_out_of_steps_calls_or_memory_is_not_convergence(monkeypatch):
    assert "max_steps" in refined("beam_fixed", 1e-4, "refine.max_steps=1")["cause"]
    assert "max_calls" in refined("beam_fixed", 1e-4, "reliability.max_calls=20")["cause"]
    monkeypatch.setattr(memory, "available_memory", lambda: 5e6)
    assert "GB of memory" in refined("footing", 0.1, "n=1", "refine.adapt=[field_mesh]")["cause"]
