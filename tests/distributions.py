"""A sample of every distribution with SciPy's counterpart, for the tests to share."""

import numpy as np
import pytest
from scipy import stats

PARAMETERS = [
    ("normal", {"mu": 2, "sigma": 3}, stats.norm(2, 3)),
    ("lognormal", {"mu": 1, "sigma": 0.4, "location": -1}, stats.lognorm(0.4, -1, np.e)),
    ("uniform", {"lower": 2, "upper": 5}, stats.uniform(2, 3)),
    ("gumbel", {"location": 3, "scale": 2}, stats.gumbel_r(3, 2)),
    ("gumbel_min", {"location": 3, "scale": 2}, stats.gumbel_l(3, 2)),
    ("weibull", {"shape": 3, "scale": 2}, stats.weibull_min(3, 0, 2)),
    ("weibull_max", {"shape": 3, "scale": 2, "location": 9}, stats.weibull_max(3, 9, 2)),
    ("frechet", {"shape": 6, "scale": 2, "location": 1}, stats.invweibull(6, 1, 2)),
    ("gamma", {"shape": 2.5, "scale": 2}, stats.gamma(2.5, 0, 2)),
    ("beta", {"alpha": 2, "beta": 5, "lower": 0, "upper": 4}, stats.beta(2, 5, 0, 4)),
    ("exponential", {"rate": 0.5}, stats.expon(0, 2)),
    ("truncated_normal", {"mu": 1, "sigma": 2, "lower": 0}, stats.truncnorm(-0.5, np.inf, 1, 2)),
    ("truncated_normal", {"mu": 1, "sigma": 2, "lower": 2, "upper": 6}, stats.truncnorm(0.5, 2.5, 1, 2)),
    ("triangular", {"lower": 1, "mode": 3, "upper": 5}, stats.triang(0.5, 1, 4)),
    ("student", {"location": 1, "scale": 2, "dof": 4.5}, stats.t(4.5, 1, 2)),
    ("gev", {"location": 3, "scale": 2, "shape": 0.2}, stats.genextreme(-0.2, 3, 2)),
    ("gev", {"location": 3, "scale": 2, "shape": -0.3}, stats.genextreme(0.3, 3, 2)),
    ("gev", {"location": 3, "scale": 2, "shape": 0}, stats.gumbel_r(3, 2)),
    ("pareto", {"shape": 3.5, "scale": 2, "location": 1}, stats.pareto(3.5, 1, 2)),
    ("rayleigh", {"scale": 2, "location": 1}, stats.rayleigh(1, 2)),
]


every_distribution = pytest.mark.parametrize(
    ("name", "parameters", "oracle"), PARAMETERS, ids=[row[0] for row in PARAMETERS]
)


def variable(**keys):
    return {"variables": {"a": keys}, "performance": {"g": "3 - a"}}


CDF = stats.norm.cdf
