"""Families of distributions in standard form, each as the isoprobabilistic transformation h = F⁻¹(Φ(z)).

They work with log-probabilities and survival functions, so the tails are accurate up to |z| = 37.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import special

from sfer.probability import normal


class Family(Protocol):
    """A distribution with location 0 and scale 1. Shape parameters may be arrays that broadcast with z."""

    def from_gaussian(self, *args: Any, **_: Any) -> Any:
        """h(z, *shape)."""

    def derivative(self, *args: Any, **_: Any) -> Any:
        """dh/dz at (z, *shape)."""

    def to_gaussian(self, *args: Any, **_: Any) -> Any:
        """z(h, *shape), the inverse."""

    def moments(self, *args: Any, **_: Any) -> Any:
        """The mean and the standard deviation for a shape."""


class Normal:
    def from_gaussian(self, z: Any) -> Any:
        return z

    def derivative(self, z: Any) -> Any:
        return np.ones_like(z)

    def to_gaussian(self, h: Any) -> Any:
        return h

    def moments(self) -> tuple[Any, Any]:
        return 0.0, 1.0


class Lognormal:
    """The shape `sigma` is the standard deviation of the logarithm."""

    def from_gaussian(self, z: Any, sigma: Any) -> Any:
        exponent = sigma * z
        return np.exp(exponent, out=exponent if isinstance(exponent, np.ndarray) and exponent.ndim else None)

    def derivative(self, z: Any, sigma: Any) -> Any:
        return sigma * np.exp(sigma * z)

    def to_gaussian(self, h: Any, sigma: Any) -> Any:
        return np.log(h) / sigma

    def moments(self, sigma: Any) -> tuple[Any, Any]:
        mean = np.exp(sigma**2 / 2)
        return mean, mean * np.sqrt(np.expm1(sigma**2))


class Uniform:
    def from_gaussian(self, z: Any) -> Any:
        return special.ndtr(z)

    def derivative(self, z: Any) -> Any:
        return np.exp(normal.log_density(z))

    def to_gaussian(self, h: Any) -> Any:
        return special.ndtri(h)

    def moments(self) -> tuple[Any, Any]:
        return 0.5, 12**-0.5


def _log_exponential(z: Any) -> Any:
    """The logarithm of the unit exponential variable, E = −log Φ(−z)."""
    return np.where(z < -8, special.log_ndtr(z), np.log(-special.log_ndtr(-z)))


def _log_exponential_derivative(z: Any) -> Any:
    return np.exp(normal.log_density(z) - special.log_ndtr(-z) - _log_exponential(z))


@dataclass(frozen=True)
class Gumbel:
    """±log E: the distribution of minima for `side` 1, of maxima for -1."""

    side: int

    def from_gaussian(self, z: Any) -> Any:
        return self.side * _log_exponential(self.side * z)

    def derivative(self, z: Any) -> Any:
        return _log_exponential_derivative(self.side * z)

    def to_gaussian(self, h: Any) -> Any:
        return -self.side * special.ndtri_exp(-np.exp(self.side * h))

    def moments(self) -> tuple[Any, Any]:
        return -self.side * np.euler_gamma, np.pi / 6**0.5


@dataclass(frozen=True)
class PowerOfExponential:
    """sign·E^(power/k) with shape k: Weibull of minima (1, 1), Weibull of maxima (-1, 1) and Fréchet (1, -1)."""

    sign: int
    power: int

    def from_gaussian(self, z: Any, k: Any) -> Any:
        return self.sign * np.exp(self.power / k * _log_exponential(self.sign * self.power * z))

    def derivative(self, z: Any, k: Any) -> Any:
        return np.abs(self.from_gaussian(z, k)) / k * _log_exponential_derivative(self.sign * self.power * z)

    def to_gaussian(self, h: Any, k: Any) -> Any:
        exponential = np.exp(self.power * k * np.log(self.sign * h))
        return -self.sign * self.power * special.ndtri_exp(-exponential)

    def moments(self, k: Any) -> tuple[Any, Any]:
        exponent = self.power / np.asarray(k, float)
        first, second = (np.where(n * exponent > -1, special.gammaln(1 + n * exponent), np.inf) for n in (1, 2))
        std = np.where(np.isfinite(second), np.exp(first) * np.sqrt(np.expm1(second - 2 * first)), np.inf)
        return self.sign * np.exp(first), std


class Gamma:
    def from_gaussian(self, z: Any, k: Any) -> Any:
        tail = special.ndtr(-np.abs(z))
        return np.where(z < 0, special.gammaincinv(k, tail), special.gammainccinv(k, tail))

    def derivative(self, z: Any, k: Any) -> Any:
        h = self.from_gaussian(z, k)
        return np.exp(normal.log_density(z) - special.xlogy(k - 1, h) + h + special.gammaln(k))

    def to_gaussian(self, h: Any, k: Any) -> Any:
        return normal.from_tails(special.gammainc(k, h), special.gammaincc(k, h))

    def moments(self, k: Any) -> tuple[Any, Any]:
        return k, np.sqrt(k)


class Beta:
    def _from_nearer_end(self, z: Any, a: Any, b: Any) -> tuple[Any, Any, Any]:
        """The distance from the nearer end of [0, 1], and the shapes as seen from that end."""
        a, b = np.where(z < 0, a, b), np.where(z < 0, b, a)
        log_tail = special.log_ndtr(-np.abs(z))
        # Close to an end the series' first term is exact to rounding, and the library's inverse may give up.
        leading = np.exp((log_tail + np.log(a) + special.betaln(a, b)) / a)
        return np.where(leading * b < 1e-14, leading, special.betaincinv(a, b, np.exp(log_tail))), a, b

    def from_gaussian(self, z: Any, a: Any, b: Any) -> Any:
        distance = self._from_nearer_end(z, a, b)[0]
        return np.where(z < 0, distance, 1 - distance)

    def derivative(self, z: Any, a: Any, b: Any) -> Any:
        d, a, b = self._from_nearer_end(z, a, b)
        log_pdf = special.xlogy(a - 1, d) + special.xlog1py(b - 1, -d) - special.betaln(a, b)
        return np.where(d > 0, np.exp(normal.log_density(z) - log_pdf), 0.0)

    def to_gaussian(self, h: Any, a: Any, b: Any) -> Any:
        return normal.from_tails(special.betainc(a, b, h), special.betaincc(a, b, h))

    def moments(self, a: Any, b: Any) -> tuple[Any, Any]:
        return a / (a + b), np.sqrt(a * b / (a + b + 1)) / (a + b)


class TruncatedNormal:
    """The shape is the pair of bounds, in standard deviations of the parent."""

    def from_gaussian(self, z: Any, low: Any, high: Any) -> Any:
        return normal.truncated_quantile(low, high, special.log_ndtr(z), special.log_ndtr(-z))

    def derivative(self, z: Any, low: Any, high: Any) -> Any:
        h = self.from_gaussian(z, low, high)
        return np.exp(normal.log_density(z) + normal.log_mass(low, high) - normal.log_density(h))

    def to_gaussian(self, h: Any, low: Any, high: Any) -> Any:
        mass = normal.log_mass(low, high)
        return normal.from_log_tails(normal.log_mass(low, h) - mass, normal.log_mass(h, high) - mass)

    def moments(self, low: Any, high: Any) -> tuple[Any, Any]:
        # An infinite bound would make its term of the variance NaN.
        low = np.clip(low, -1e10, 1e10)
        high = np.clip(high, -1e10, 1e10)
        at_low, at_high = (np.exp(normal.log_density(bound) - normal.log_mass(low, high)) for bound in (low, high))
        mean = at_low - at_high
        return mean, np.sqrt(1 + low * at_low - high * at_high - mean**2)


class Triangular:
    """On [0, 1]. The shape is the mode."""

    def _sides(self, z: Any, mode: Any) -> tuple[Any, Any, Any]:
        """Whether z lies below the mode, the distance from the end on its side, and the width of that side."""
        is_rising = np.where(z < 0, special.ndtr(z) < mode, special.ndtr(-z) >= 1 - mode)
        width = np.where(is_rising, mode, 1 - mode)
        return is_rising, np.sqrt(width * special.ndtr(np.where(is_rising, z, -z))), width

    def from_gaussian(self, z: Any, mode: Any) -> Any:
        is_rising, distance, _ = self._sides(z, mode)
        # The second form is 1 − distance, without its cancellation near a mode of 0.
        return np.where(is_rising, distance, (mode + (1 - mode) * special.ndtr(z)) / (1 + distance))

    def derivative(self, z: Any, mode: Any) -> Any:
        _, distance, width = self._sides(z, mode)
        return np.where(distance > 0, np.exp(normal.log_density(z)) * width / (2 * distance), 0.0)

    def to_gaussian(self, h: Any, mode: Any) -> Any:
        below = np.where(h < mode, h * np.abs(h) / mode, (h * (2 - h) - mode) / (1 - mode))
        above = np.where(h > mode, (1 - h) * np.abs(1 - h) / (1 - mode), 1 - h**2 / mode)
        return np.where((h >= 0) & (h <= 1), normal.from_tails(below, above), np.nan)

    def moments(self, mode: Any) -> tuple[Any, Any]:
        return (1 + mode) / 3, np.sqrt((1 - mode + mode**2) / 18)


class Student:
    """Student's t. The shape is the number of degrees of freedom."""

    def from_gaussian(self, z: Any, dof: Any) -> Any:
        """Both tails together hold I(x; ν/2, 1/2), where x = ν / (ν + t²). The smaller of x and 1 − x is solved for."""
        z, dof = np.broadcast_arrays(np.asarray(z, float), dof)
        tails = 2 * special.ndtr(-np.abs(z))
        complement = special.betainccinv(0.5, dof / 2, tails)
        is_far = ~(complement < 0.9)
        ratio = np.array(np.sqrt(complement / np.where(is_far, 1, 1 - complement)))
        half = dof[is_far] / 2
        # Far out the series' first term is exact to rounding, and the library's inverse may give up.
        leading = (special.log_ndtr(-np.abs(z[is_far])) + np.log(2 * half) + special.betaln(half, 0.5)) / half
        x = special.betaincinv(half, 0.5, tails[is_far])
        ratio[is_far] = np.where(leading < -35, np.exp(-leading / 2), np.sqrt((1 - x) / x))
        return np.sign(z) * np.sqrt(dof) * ratio

    def log_density(self, t: Any, dof: Any) -> Any:
        return -(dof + 1) * np.log(np.hypot(1, t / np.sqrt(dof))) - np.log(dof) / 2 - special.betaln(dof / 2, 0.5)

    def derivative(self, z: Any, dof: Any) -> Any:
        return np.exp(normal.log_density(z) - self.log_density(self.from_gaussian(z, dof), dof))

    def to_gaussian(self, h: Any, dof: Any) -> Any:
        return -np.sign(h) * special.ndtri(special.stdtr(dof, -np.abs(h)))

    def moments(self, dof: Any) -> tuple[Any, Any]:
        dof = np.asarray(dof, float)
        return np.where(dof > 1, 0.0, np.nan), np.where(dof > 2, np.sqrt(dof / (dof - 2)), np.inf)


class GeneralisedExtremeValue:
    """(exp(ξ G) − 1) / ξ of a Gumbel variable G. A positive shape ξ gives a heavy tail, a negative one a bound."""

    def from_gaussian(self, z: Any, xi: Any) -> Any:
        gumbel = Gumbel(-1).from_gaussian(z)
        return np.where(xi == 0, gumbel, np.expm1(xi * gumbel) / xi)

    def derivative(self, z: Any, xi: Any) -> Any:
        return np.exp(xi * Gumbel(-1).from_gaussian(z)) * Gumbel(-1).derivative(z)

    def to_gumbel(self, h: Any, xi: Any) -> Any:
        """G, which is infinite beyond the bound."""
        with np.errstate(all="ignore"):
            return np.where(xi == 0, h, np.log1p(np.maximum(xi * h, -1)) / xi)

    def to_gaussian(self, h: Any, xi: Any) -> Any:
        return Gumbel(-1).to_gaussian(self.to_gumbel(h, xi))

    def moments(self, xi: Any) -> tuple[Any, Any]:
        """From log Γ(1 − ξ) / ξ and (log Γ(1 − 2ξ) − 2 log Γ(1 − ξ)) / ξ², which take their series near ξ = 0."""
        xi = np.asarray(xi, float)
        is_small = np.abs(xi) < 1e-3
        terms = {k: special.zeta(k) / k * xi ** (k - 2) for k in range(2, 7)}
        log_gamma = special.gammaln(1 - xi)
        first = np.where(is_small, np.euler_gamma + xi * sum(terms.values()), log_gamma / xi)
        series = sum((2**k - 2) * term for k, term in terms.items())
        second = np.where(is_small, series, (special.gammaln(1 - 2 * xi) - 2 * log_gamma) / xi**2)
        mean = first * special.exprel(first * xi)
        std = np.exp(first * xi) * np.sqrt(second * special.exprel(second * xi**2))
        return np.where(xi < 1, mean, np.inf), np.where(xi < 0.5, std, np.inf)


class Pareto:
    """exp(E / k) with shape k, which starts at 1."""

    def from_gaussian(self, z: Any, k: Any) -> Any:
        return np.exp(-special.log_ndtr(-z) / k)

    def derivative(self, z: Any, k: Any) -> Any:
        return np.exp(normal.log_density(z) - (1 + 1 / k) * special.log_ndtr(-z)) / k

    def to_gaussian(self, h: Any, k: Any) -> Any:
        return -special.ndtri_exp(-k * np.log(h))

    def moments(self, k: Any) -> tuple[Any, Any]:
        k = np.asarray(k, float)
        mean = np.where(k > 1, k / (k - 1), np.inf)
        return mean, np.where(k > 2, mean / np.sqrt(k * (k - 2)), np.inf)


@dataclass(frozen=True)
class LogGamma:
    """The logarithm of a gamma variable of shape k, times `side`. It holds where the variable itself underflows."""

    side: int

    def _logarithm(self, z: Any, k: Any) -> Any:
        leading = (special.log_ndtr(z) + special.gammaln(k + 1)) / k
        return np.where(leading < -35, leading, np.log(Gamma().from_gaussian(z, k)))

    def from_gaussian(self, z: Any, k: Any) -> Any:
        return self.side * self._logarithm(self.side * z, k)

    def derivative(self, z: Any, k: Any) -> Any:
        logarithm = self._logarithm(self.side * z, k)
        return np.exp(normal.log_density(z) - k * logarithm + np.exp(logarithm) + special.gammaln(k))

    def to_gaussian(self, h: Any, k: Any) -> Any:
        logarithm = self.side * h
        leading = special.ndtri_exp(k * logarithm - special.gammaln(k + 1))
        return self.side * np.where(logarithm < -35, leading, Gamma().to_gaussian(np.exp(logarithm), k))

    def moments(self, k: Any) -> tuple[Any, Any]:
        return self.side * special.digamma(k), np.sqrt(special.polygamma(1, k))
