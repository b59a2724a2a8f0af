"""The derivatives of β by the mean and the standard deviation of a variable's test results."""

import numpy as np
import pytest
from helpers import run

CORES = np.array([31.2, 27.4, 35.9, 29.0, 33.1, 26.3, 30.4, 38.7, 28.8, 32.5])


@pytest.mark.parametrize(
    "keys",
    [
        {"distribution": "lognormal"},
        {"distribution": "weibull", "truncated": [1, None]},
        {"distribution": "gamma", "statistical_uncertainty": False},
    ],
)
def test_they_are_those_of_runs_with_changed_results(keys):
    def summary(results):
        variables = {"fc": keys | {"data": results.tolist()}, "s": {"distribution": "gumbel", "mean": 12, "cov": 0.3}}
        deck = {"variables": variables, "correlations": [["fc", "s", -0.5]], "performance": {"g": "fc - s"}}
        return run(deck, "reliability.tolerance=1e-7")

    (point,) = summary(CORES)["performance"]["g"]["design_points"]
    step = 0.01
    for moment, change in {"mean": 1, "std": (CORES - CORES.mean()) / CORES.std(ddof=1)}.items():
        difference = summary(CORES + step * change)["beta"] - summary(CORES - step * change)["beta"]
        assert point[f"dbeta_d{moment}"]["fc"] == pytest.approx(difference / (2 * step), rel=1e-3)
