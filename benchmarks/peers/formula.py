"""Monte Carlo on `cases/cantilever_stress.yaml` with a symbolic function of OpenTURNS."""

import openturns as ot
from common import Measured
from peers.shared import monte_carlo

VARIABLES = {"q": (1.15, 0.029), "l": (60, 0.01), "b": (4, 0.03), "h": (1, 0.03), "Sy": (3600, 0.083)}


def measure() -> Measured:
    inputs = ot.JointDistribution([ot.Normal(mean, mean * cov) for mean, cov in VARIABLES.values()])
    margin = ot.SymbolicFunction(list(VARIABLES), ["Sy - q * l^2 / 2 / (b * h^2 / 6)"])
    return monte_carlo(margin, inputs, 2_000_000, 10_000)
