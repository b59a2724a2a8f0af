"""The derivatives from the dual solution against central differences."""

import numpy as np
import pytest
from helpers import state_of
from soils import deck, lognormal, slope, soil, specimen

from sfer.problem import DiscreteLimitState

FIELDS = {
    name: lognormal(mean, cov, correlation={"model": "gaussian", "length": [30, 12]})
    for name, mean, cov in (("c", 10, 0.3), ("phi", 22, 0.15), ("gamma", 19, 0.05))
}
VARIABLES = {"level": lognormal(5, 0.2), "p": lognormal(40, 0.2), "psi": lognormal(8, 0.3)}
WATER = {"table": [[0, "level"], [32, 0]], "unit_weight": 10}
FLOW = {
    "parts": [{"element": "diffusion", "conductivity": "c"}],
    "supports": [{"at": {"x": 0}, "potential": "level"}, {"at": {"x": [28, 32]}, "potential": "y"}],
    "loads": [],
}
SURCHARGE = {"pressure": "p", "at": {"x": [6, 12], "y": 10}}
WEIGHT = {"body": {"y": "-gamma"}}
DECKS = {
    "strength, undrained": (slope(soil("4 * c"), loads=[WEIGHT, SURCHARGE]), "strength"),
    "strength, with water": (slope(soil("c", "phi", dilation="psi"), "gamma", water=WATER), "strength"),
    "strength, with seepage": (
        slope(soil("c", "phi"), "gamma", water={"state": "flow", "unit_weight": 10}),
        "strength",
    ),
    "loads, with fixed ones": (
        slope(soil("2 * c", "phi"), loads=[WEIGHT | {"fixed": True}, SURCHARGE], water=WATER),
        "loads",
    ),
    "fixed loads too heavy": (slope(soil("c / 3", "phi / 2"), loads=[WEIGHT | {"fixed": True}, SURCHARGE]), "loads"),
    "a prop too weak": (
        specimen(soil("c / 10", "phi"), loads=[WEIGHT | {"fixed": True}, {"pressure": "p / 20", "at": {"x": 1}}]),
        "loads",
    ),
    "thickness": (
        specimen(soil("c", "phi", thickness="level"), loads=[{"distributed": {"y": "-p"}, "at": {"y": 2}}]),
        "loads",
    ),
}


@pytest.mark.parametrize("reading", ["lower", "upper"])
@pytest.mark.parametrize("name", DECKS)
def test_the_gradient_of_each_bound(name, reading):
    states = {"flow": {"set": FLOW}} if "seepage" in name else {}
    first = state_of(deck(*DECKS[name], VARIABLES, fields=FIELDS, correlations=[["c", "phi", -0.4]], states=states))
    state = DiscreteLimitState(first.problem, first.level.with_reading(reading))
    rng = np.random.default_rng(1)
    point, direction = 0.5 * rng.standard_normal((2, state.size))
    gradient = state.linearise(point, [0]).gradients[0]
    for along in (direction / np.linalg.norm(direction), gradient / np.linalg.norm(gradient)):
        ahead, behind = state.sample(point + 0.03 * np.array([along, -along]))[:, 0]
        assert (ahead - behind) / 0.06 == pytest.approx(gradient @ along, abs=0.01 * np.linalg.norm(gradient))
