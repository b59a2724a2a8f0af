import pytest
from helpers import bar, field, formula, refusal, run, state_of
from readings import entries
from scipy.stats import chi2


def deck(*readings, count=2):
    return formula("4 - b", count, observed=entries(readings))


def warning(summary):
    return next((entry["text"] for entry in summary["diagnostics"] if entry["code"] == "surprising_readings"), None)


def test_a_likely_reading_passes_with_its_deviation():
    summary = run(deck(("3 * a", -5, 4)))
    assert warning(summary) is None
    assert summary["observed"]["readings"][0]["deviation"] == pytest.approx(-1)
    assert summary["observed"]["p_value"] == pytest.approx(chi2.sf(1, 1))


def test_an_unlikely_reading_is_warned_of_and_an_impossible_one_refused():
    assert "observed.1 lies 3.5 standard deviations above" in warning(run(deck(("b", 0, 1), ("3 * a", 17.5, 4))))
    assert "observed.1 lies 6 standard deviations below" in refusal(deck(("b", 0, 1), ("3 * a", -30, 4)))


def test_readings_that_contradict_each_other():
    assert "contradict each other" in warning(run(deck(("a", 0.1, 0.01), ("a", 0.15, 0.01))))
    assert "contradict each other" in refusal(deck(("a", 0.1, 0.01), ("a", 0.2, 0.01)))


def test_readings_that_are_unlikely_only_together():
    readings = [(name, 2.2, 0.01) for name in "abcdefgh"]
    assert "hardly produce the 8 readings together" in warning(run(deck(*readings, count=8)))


@pytest.mark.parametrize("of", ["exp(a)", "a ** 2", "abs(a)"])
def test_a_value_that_the_model_cannot_take(of):
    assert "practically impossible" in refusal(deck((of, -1, 0.05)))


def test_a_rough_lognormal_field_is_not_judged_by_its_median():
    """The bar's mean stretch is (1 + cov²)/2 = 1, with a scatter of 0.05. With the median modulus it is 0.71."""

    def read_at(value):
        modulus = field(length=0.001, method="full", distribution="lognormal", cov=1, of="underlying")
        return bar({"E": modulus}, E="E", divisions=600, limit=1.2, observed=entries([("end", value, 0.01)]))

    assert abs(state_of(read_at(1.0)).posterior.survey.check.deviations[0]) < 1
    assert "practically impossible" in refusal(read_at(0.68))
