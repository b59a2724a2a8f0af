"""Weighted points of the inputs that last, in standard normal space, and the readings that weigh them further.

The points are a shifted grid, or scrambled Sobol points. Where they are placed changes only the error of a mean, since
each is weighted by prior × likelihood ÷ its own density.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy import optimize, special
from scipy.stats import qmc

from .problem import Array, Deck, Draw, rounded

Function = Callable[[Array], Array]

# The leading directions are sampled this much wider than they scatter, to reach several ways of failing.
_SPREAD = 1.5
_WIDENED = 5
_REACH = 7.5
_COARSEST = 0.25
_NEGLIGIBLE = 1e-15
_SURPRISE_SHARE = 0.3
# How far from the prior's centre a surprising structure lies, along the direction that the first reading sees.
_SURPRISE = (2.5, 3.5)


class Lasting(Protocol):
    def replicate(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Independent points, one a row, and their weights."""

    def aim(self, points: Array, terms: Array) -> None:
        """Learn from each point's part of pf."""


class Readings:
    """Noisy readings of one structure. `predict` gives a column for each entry, from points of `size` coordinates.

    Their errors are a share of the prior's scatter, between `least` and 1.
    """

    def __init__(self, draw: Draw, size: int, predict: Function, entries: list[Deck], least: float) -> None:
        self.predict = predict
        self.share = least ** draw.rng.random()
        scatter = predict(draw.rng.standard_normal((200, size))).std(axis=0)
        self.truth = draw.rng.standard_normal(size)
        if draw.chance(_SURPRISE_SHARE):
            first = predict(1e-4 * np.eye(size + 1, size))[:, 0]
            direction = (first[:-1] - first[-1]) / np.linalg.norm(first[:-1] - first[-1])
            self.truth += (draw.one_of(-1, 1) * draw.between(*_SURPRISE) - self.truth @ direction) * direction
        self.errors = np.array([rounded(self.share * each, 2) for each in scatter])
        noisy = predict(self.truth[None])[0] + self.errors * draw.rng.standard_normal(len(entries))
        self.values = np.array([rounded(value, 6) for value in noisy])
        self.entries = [
            entry | {"value": value, "std": error}
            for entry, value, error in zip(entries, self.values.tolist(), self.errors.tolist(), strict=True)
        ]

    def residuals(self, points: Array) -> Array:
        return (self.predict(points) - self.values) / self.errors

    def log_likelihood(self, points: Array) -> Array:
        return -(self.residuals(points) ** 2).sum(axis=1) / 2


class Grid:
    """The trapezoidal rule in two coordinates, fine enough for the readings however curved they are."""

    def __init__(self, readings: Readings, evidence: Function | None = None) -> None:
        self.readings = readings
        self.evidence = evidence

    def replicate(self, rng: np.random.Generator) -> tuple[Array, Array]:
        spacing = min(_COARSEST, self.readings.share) / (3 if self.evidence else 1)
        axis = np.arange(-_REACH, _REACH, spacing)
        points = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2) + spacing * rng.random(2)
        weights = np.exp(self.readings.log_likelihood(points) - (points**2).sum(axis=1) / 2)
        if self.evidence:
            weights *= self.evidence(points)
        kept = weights > _NEGLIGIBLE * weights.max()
        return points[kept], weights[kept]

    def aim(self, points: Array, terms: Array) -> None:
        """A grid covers everything."""


class Cloud:
    """Half of the points lie about the posterior's mode, and half about the centre of failure.

    The coordinates come in order of importance. `evidence` is the probability of what is `given`.
    """

    def __init__(
        self, size: int, count: int = 2048, readings: Readings | None = None, evidence: Function | None = None
    ) -> None:
        self.size = size
        self.count = count
        self.readings = readings
        self.evidence = evidence
        self.mode = np.zeros(size)
        self.shift = np.zeros(size)
        self.root = np.diag(np.where(np.arange(size) < _WIDENED, _SPREAD, 1))
        if readings:
            fit = optimize.least_squares(lambda u: np.r_[u, readings.residuals(u[None])[0]], readings.truth)
            precisions, axes = np.linalg.eigh(fit.jac.T @ fit.jac)
            self.mode = fit.x
            # A curved reading leaves its tangent plane, so the directions that it narrows are widened again.
            scales = np.minimum(1, _SPREAD / np.sqrt(precisions))
            self.root = (axes * scales) @ axes.T @ self.root

    def replicate(self, rng: np.random.Generator) -> tuple[Array, Array]:
        uniform = qmc.Sobol(self.size, seed=rng).random(self.count)
        normal = special.ndtri(uniform.clip(1e-12))
        normal[self.count // 2 :] += self.shift
        points = self.mode + normal @ self.root.T
        log_density = np.logaddexp(*(-((normal - centre) ** 2).sum(axis=1) / 2 for centre in (0, self.shift)))
        log_weights = -(points**2).sum(axis=1) / 2 - log_density
        if self.readings:
            log_weights += self.readings.log_likelihood(points)
        return points, np.exp(log_weights) * (self.evidence(points) if self.evidence else 1)

    def aim(self, points: Array, terms: Array) -> None:
        shift = np.linalg.solve(self.root, np.average(points, axis=0, weights=terms) - self.mode)
        # In the many minor coordinates of a rough field, the centre is mostly noise.
        self.shift = np.where(np.arange(self.size) < 3 * _WIDENED, shift, 0)
