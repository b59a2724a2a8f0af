"""Kriging on many readings, in a time that grows about as their number, with a check of its accuracy."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sfer.core.arrays import Array
from sfer.random.fields.kriging.explained import Explained
from sfer.random.fields.kriging.factorisation import SkeletonFactors
from sfer.random.fields.kriging.skeletons import Cluster, skeletonise
from sfer.random.fields.kriging.space import Space

MAX_ERROR = 1e-4
"""The bound on the error of the conditional mean, in standard deviations of the field."""
MIN_NOISE = 1e-8
"""The variance that even an exact reading is given. It must stay above the errors of the skeletons."""

_TOLERANCES = (1e-7, 1e-9, 1e-11)
"""Those of the skeletons, tried in turn. The last is just above the rounding of tabulated kernels."""
_SMALL_NOISE = 1e-4
"""Under a smooth kernel, readings of a smaller variance than this always need the last tolerance."""
_PROBES = 200
"""The accuracy is checked at so many readings, and at as many other points."""
_DOUBLINGS = 48
"""Doubled so often, the least noise outweighs any covariance matrix."""


@dataclass(frozen=True, eq=False)
class ManyReadings:
    """Each reading has at least the variance `least_noise`. `error` is that of the mean, as found at the probes."""

    factorisation: SkeletonFactors
    noise_variances: Array
    least_noise: float
    tolerance: float
    gaussians: Array

    @classmethod
    def of(cls, space: Space, gaussians: Array, noise_variances: Array, may_be_indefinite: bool) -> "ManyReadings":
        is_delicate = space.is_smooth and noise_variances.min() < _SMALL_NOISE
        for tolerance in _TOLERANCES[-1:] if is_delicate else _TOLERANCES:
            tree = skeletonise(space, tolerance)
            is_last = tolerance == _TOLERANCES[-1] or space.reach is not None
            factorisation = None if may_be_indefinite else _factorised(space, tree, noise_variances, MIN_NOISE)
            if not (factorisation or may_be_indefinite or is_last):
                continue
            least = MIN_NOISE if factorisation else _least_noise(space, tree, noise_variances)
            raised = np.maximum(noise_variances, least)
            kriging = cls(factorisation or SkeletonFactors(space, tree, raised), raised, least, tolerance, gaussians)
            if is_last or kriging.error < MAX_ERROR / 3:
                break
        return kriging

    def perturbed(self, space: Space, gaussians: Array, noise_variances: Array) -> "ManyReadings":
        """For slightly other distributions. The skeletons stay, so that differences are smooth and cost little."""
        raised = np.maximum(noise_variances, self.least_noise)
        factorisation = SkeletonFactors(space, self.factorisation.tree, raised)
        return ManyReadings(factorisation, raised, self.least_noise, self.tolerance, gaussians)

    def is_at(self, positions: Array) -> bool:
        return np.array_equal(positions, self.factorisation.space.readings.positions)

    @property
    def resolved_variance(self) -> float:
        return 10 * max(self.tolerance, MIN_NOISE)

    def whiten(self, values: Array) -> Array:
        return self.factorisation.whiten(values)

    def weights(self, scores: Array) -> Array:
        return self.factorisation.weights(scores)

    def explained(self, points: Mapping[str, Array]) -> Explained:
        return self.factorisation.explained(self.factorisation.space.points(points))

    @cached_property
    def error(self) -> float:
        """With the exact covariances, the weights must give back the readings, and the mean at other points."""
        space = self.factorisation.space
        scores = self.whiten(self.gaussians[None])
        weights = self.weights(scores)[0]
        rng = np.random.default_rng(1)
        chosen = rng.choice(len(weights), min(_PROBES, len(weights)), replace=False)
        probes = space.anywhere(_PROBES, rng)
        expected = self.gaussians[chosen] - self.noise_variances[chosen] * weights[chosen]
        expected = np.concatenate([expected, self.factorisation.explained(probes).expand(scores)[0]])
        exact = space.covariance(space.readings[chosen] + probes, space.readings) @ weights
        return float(np.abs(exact - expected).max())


def _factorised(space: Space, tree: Cluster, noise_variances: Array, least: float) -> SkeletonFactors | None:
    with suppress(np.linalg.LinAlgError):
        return SkeletonFactors(space, tree, np.maximum(noise_variances, least))
    return None


def _least_noise(space: Space, tree: Cluster, noise_variances: Array) -> float:
    """The least variance for a reading, to a factor of 2, with which half the noise makes the covariance definite.

    Nataf's correction leaves a smooth kernel slightly indefinite, and close readings add that up. The other half is
    a margin: near singularity, kriging would magnify the readings' noise without bound.
    """
    failing = -1
    passing = _DOUBLINGS
    trial = 0
    while passing - failing > 1:
        if _factorised(space, tree, noise_variances / 2, MIN_NOISE * 2**trial / 2):
            passing = trial
        else:
            failing = trial
        trial = (failing + passing) // 2
    return MIN_NOISE * 2**passing
