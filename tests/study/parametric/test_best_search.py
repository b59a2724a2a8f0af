"""The search on the best estimate, against a known curve of β with the noise and the gaps of an estimator."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from sfer.study.options import RunOptions
from sfer.study.parametric.best_search import BestSearch
from sfer.study.parametric.root_search import NotReachedError
from sfer.study.progress import Progress

WITHIN = 0.02


class Runs:
    """Stands in for a run sequence. Each value has its own error, as if no sample were shared."""

    options = RunOptions()

    def __init__(self, method, truth, seed=0):
        self.method, self.truth, self.seed = method, truth, seed
        self.records, self.asked = {}, []

    def _record(self, value, best):
        beta = self.method(value)
        summary = dict.fromkeys(("pf", "pf_cov", "refine", "no_failure_found")) | {"beta": beta, "best": best}
        summary["cause"] = "no design point" if beta is None else None
        self.records[value] = SimpleNamespace(summary=summary, steps=())
        return self.records[value]

    def run(self, value, refines):
        return self.records.get(value) or self._record(value, None)

    def run_best(self, value, within, target, refines):
        self.asked.append(within)
        beta = self.truth(value) + np.random.default_rng([self.seed, abs(hash(value))]).normal() * within / 1.96
        if beta > 7:
            return self._record(value, {"beta": None, "lower": 6, "upper": None, "cause": "no failure found"})
        return self._record(value, {"beta": beta, "lower": beta - within, "upper": beta + within, "cause": None})


def searched(runs, target=3.8, limits=(-math.inf, math.inf), within=WITHIN):
    search = BestSearch(runs, "r", target, limits, Progress(), within, None)
    value = search.solve(*(limits if math.isfinite(limits[0]) else (1.5, 1.575)))
    return value, search.interval(value)


def truth(value):
    return 5 * math.log(value)


METHODS = {
    "exact": truth,
    "near": lambda value: truth(value) + 0.13,
    "far too safe": lambda value: 1.6 * truth(value),
    "far too unsafe": lambda value: 0.4 * truth(value),
    "reversed": lambda value: 8 - truth(value),
    "blind": lambda _: 3.0,
    "failing": lambda _: None,
}


@pytest.mark.parametrize("method", METHODS)
def test_the_design_is_on_target_and_its_interval_holds_the_true_value(method):
    exact, covered, counts = math.exp(3.8 / 5), 0, []
    for seed in range(100):
        runs = Runs(METHODS[method], truth, seed)
        value, (lower, upper) = searched(runs)
        best = runs.records[value].summary["best"]
        assert best["upper"] - best["lower"] == pytest.approx(2 * WITHIN)
        assert best["lower"] <= 3.8 <= best["upper"]
        assert upper - lower == pytest.approx(2 * WITHIN * exact / 5, rel=0.5)
        covered += lower <= exact <= upper
        counts.append(runs.asked.count(WITHIN))
    # A true 95% interval holds fewer than 87 of 100 once in 2,000.
    assert covered >= 87
    assert np.median(counts) <= 5


def test_trials_far_from_the_target_are_rough():
    runs = Runs(METHODS["far too safe"], truth)
    searched(runs, within=0.002)
    assert min(runs.asked[:2]) > 0.05


@pytest.mark.parametrize("method", ["far too safe", "failing"])
def test_the_search_keeps_to_its_range(method):
    runs = Runs(METHODS[method], truth)
    assert searched(runs, limits=(1.0, 2.15))[0] == pytest.approx(math.exp(3.8 / 5), abs=0.02)
    assert 1 <= min(runs.records) < max(runs.records) <= 2.15
    with pytest.raises(NotReachedError, match="β stays between"):
        searched(Runs(METHODS[method], truth), limits=(1.0, 2.0))


def test_a_jump_across_the_target_gives_no_value():
    with pytest.raises(NotReachedError, match=r"jumps|gave up"):
        searched(Runs(truth, lambda value: 3.5 if value < 2 else 4.1))


def test_a_value_that_beta_does_not_feel_has_no_interval():
    assert searched(Runs(lambda _: 3.8, lambda _: 3.8, seed=1))[1] is None
