"""Copulas of two variables, by the Rosenblatt transformation (Rosenblatt, 1952).

Each maps two independent standard normal variables to the second of two dependent ones: the first stays as it is, and
the second is the inverse of its conditional CDF. No probability near 1 is formed, so both tails are accurate.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import special

from sfer.core.arrays import Array
from sfer.linalg.bisection import bisect
from sfer.probability import families, normal

_NEWTON_STEPS = 50
"""The iteration of Gumbel's copula falls to its root from above, and takes fewer than ten."""


class Coupled(NamedTuple):
    """The second variable, and its derivatives by the two independent ones."""

    value: Array
    by_first: Array
    by_second: Array


class Copula(Protocol):
    def __call__(self, first: Array, second: Array) -> Coupled: ...


def _from_exponentials(log_y: Any, by_first: Any, by_second: Any, first: Array, second: Array) -> Coupled:
    """From log y, where y = −log Φ(value), and its derivatives by the same logarithms of the two variables."""
    gumbel = families.Gumbel(-1)
    value = gumbel.to_gaussian(-log_y)
    rate = gumbel.derivative(value)
    return Coupled(value, by_first * gumbel.derivative(first) / rate, by_second * gumbel.derivative(second) / rate)


def _log_expm1(x: Any) -> Any:
    return x + np.log(-np.expm1(-x))


@dataclass(frozen=True)
class ClaytonCopula:
    """C = (u^−θ + v^−θ − 1)^(−1/θ). Low values come together."""

    theta: float

    def __call__(self, first: Array, second: Array) -> Coupled:
        of_first = -self.theta * special.log_ndtr(first)
        of_second = -self.theta / (1 + self.theta) * special.log_ndtr(second)
        exponent = of_first + _log_expm1(of_second)
        total = np.logaddexp(0, exponent)
        rate = special.expit(exponent) / total
        by_second = rate / special.exprel(-of_second)
        return _from_exponentials(np.log(total / self.theta), rate * of_first, by_second, first, second)


@dataclass(frozen=True)
class GumbelCopula:
    """C = exp(−s), with s^θ = x^θ + y^θ, x = −log u and y = −log v. High values come together."""

    theta: float

    def __call__(self, first: Array, second: Array) -> Coupled:
        """d = log(s / x) solves x (exp d − 1) + (θ − 1) d = −log Φ(second)."""
        theta = self.theta
        x = -special.log_ndtr(first)
        target = -special.log_ndtr(second)
        d = np.minimum(target / (theta - 1), np.log1p(target / x))
        for _ in range(_NEWTON_STEPS):
            slope = x * np.exp(d) + theta - 1
            step = (x * np.expm1(d) + (theta - 1) * d - target) / slope
            d = d - step
            if not (np.abs(step) > 1e-13 * d).any():
                break
        rate = -1 / np.expm1(-theta * d) / slope
        log_y = np.log(x) + _log_expm1(theta * d) / theta
        return _from_exponentials(log_y, 1 - rate * x * np.expm1(d), rate * target, first, second)


@dataclass(frozen=True)
class FrankCopula:
    """C = −log(1 + (e^−θu − 1)(e^−θv − 1) / (e^−θ − 1)) / θ. Neither tail has any dependence."""

    theta: float

    def _below(self, first: Array, second: Array) -> tuple[Array, Array, Array]:
        """v for the positive θ, and its derivatives by the two probabilities."""
        theta = abs(self.theta)
        w = special.ndtr(second)
        rest = special.ndtr(-second)
        decay = np.exp(-theta * special.ndtr(first))
        ratio = -np.expm1(-theta) / (w * np.exp(-theta) + rest * decay)
        rate = ratio * decay / (w + rest * decay)
        return np.log1p(w * ratio) / theta, rate * w * rest, rate / theta

    def __call__(self, first: Array, second: Array) -> Coupled:
        """The copula is symmetric about its centre, and a negative θ mirrors the first variable."""
        sign = np.sign(self.theta)
        below, by_u, by_w = self._below(sign * first, second)
        value = normal.from_tails(below, self._below(-sign * first, -second)[0])
        by_first = sign * by_u * np.exp((value**2 - first**2) / 2)
        return Coupled(value, by_first, by_w * np.exp((value**2 - second**2) / 2))


@dataclass(frozen=True)
class StudentCopula:
    """That of a bivariate t distribution. Extremes come together in both tails."""

    rho: float
    dof: float

    def __call__(self, first: Array, second: Array) -> Coupled:
        student = families.Student()
        dof = self.dof
        leader = student.from_gaussian(first, dof)
        residual = student.from_gaussian(second, dof + 1)
        radius = np.hypot(np.sqrt(dof), leader)
        width = np.sqrt((1 - self.rho**2) / (dof + 1))
        follower = self.rho * leader + width * radius * residual
        value = student.to_gaussian(follower, dof)

        def log_rate(z: Array, t: Array, dof: float) -> Array:
            return normal.log_density(z) - student.log_density(t, dof)

        of_value = log_rate(value, follower, dof)
        by_first = (self.rho + width * residual * leader / radius) * np.exp(log_rate(first, leader, dof) - of_value)
        return Coupled(value, by_first, width * radius * np.exp(log_rate(second, residual, dof + 1) - of_value))


def _independent(first: Array, second: Array) -> Coupled:
    return Coupled(second, np.zeros_like(first), np.ones_like(second))


def _frank_tau(theta: Any) -> Any:
    """τ = 1 − 4 (1 − D₁(θ)) / θ with Debye's function D₁, or its series where that cancels."""
    rest = -np.expm1(-theta)
    debye = (np.pi**2 / 6 + theta * np.log(rest) - special.spence(rest)) / theta
    return np.where(theta < 0.1, theta / 9 - theta**3 / 900, 1 - 4 * (1 - debye) / theta)


COPULAS: dict[str, Callable[[float, float], Copula]] = {
    "gumbel": lambda tau, _: GumbelCopula(1 / (1 - tau)),
    "clayton": lambda tau, _: ClaytonCopula(2 * tau / (1 - tau)),
    "frank": lambda tau, _: FrankCopula(float(np.sign(tau) * bisect(_frank_tau, abs(tau), 0, 1000))),
    "student": lambda tau, dof: StudentCopula(np.sin(np.pi * tau / 2), dof),
}
"""Each model from Kendall's τ and the degrees of freedom."""


def copula(model: str, tau: float, dof: float) -> Copula:
    """Only Student's copula has any dependence at τ = 0."""
    return COPULAS[model](tau, dof) if abs(tau) > 1e-12 or model == "student" else _independent
