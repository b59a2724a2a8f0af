"""What the peers have in common. None of it comes from sfer."""

import numpy as np
import openturns as ot
from common import Measured


def expansion(points: np.ndarray, nodes: np.ndarray, length: float, terms: int) -> np.ndarray:
    """EOLE of a field with a Gaussian kernel, as [points, terms]."""

    def kernel(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.exp(-((a[:, None] - b) ** 2).sum(axis=-1) / length**2)

    values, vectors = np.linalg.eigh(kernel(nodes, nodes))
    return kernel(points, nodes) @ vectors[:, -terms:] / np.sqrt(values[-terms:])


def lognormal(mean: float, cov: float, image: np.ndarray) -> np.ndarray:
    variance = np.log1p(cov**2)
    return mean * np.exp(np.sqrt(variance) * image - variance / 2)


def failure(margin: ot.Function, inputs: ot.Distribution) -> ot.ThresholdEvent:
    return ot.ThresholdEvent(ot.CompositeRandomVector(margin, ot.RandomVector(inputs)), ot.Less(), 0)


def monte_carlo(margin: ot.Function, inputs: ot.Distribution, samples: int, block: int) -> Measured:
    ot.RandomGenerator.SetSeed(0)
    algorithm = ot.ProbabilitySimulationAlgorithm(failure(margin, inputs), ot.MonteCarloExperiment())
    algorithm.setBlockSize(block)
    algorithm.setMaximumOuterSampling(samples // block)
    algorithm.setMaximumCoefficientOfVariation(0)
    algorithm.run()
    result = algorithm.getResult()
    return {
        "pf": result.getProbabilityEstimate(),
        "pf_cov": result.getCoefficientOfVariation(),
        "model_calls": result.getOuterSampling() * block,
    }
