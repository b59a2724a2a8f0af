"""A fragility curve as Φ⁻¹(pf) against the logarithm of the intensity, in which a lognormal one is a straight line."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr

from sfer.core.arrays import Array
from sfer.probability import normal

_LEAST_WEIGHT = 1e-9
"""As a share of the largest, so that points far in a tail still fix a line where there are no others."""
BODY = 3.8
"""A fit is judged by the points whose |β| is at most this, where pf is above about 1e-4."""


@dataclass(frozen=True)
class ComputedCurve:
    """Rising `logarithms` of intensities, and `probits` [3, points]: −β with the lower and the upper end of it."""

    logarithms: Array
    probits: Array


@dataclass(frozen=True)
class LognormalFit:
    """pf = Φ(ln(intensity / median) / dispersion). The two are each a value with the ends of its interval."""

    median: Array
    dispersion: Array
    pf_error: float
    beta_error: float
    """The largest differences from the computed points, of which the second counts only those in the `BODY`."""

    def probits(self, logarithms: Array) -> Array:
        return (logarithms - np.log(self.median[0])) / self.dispersion[0]


def fit_lognormal(curve: ComputedCurve) -> LognormalFit | None:
    """By least squares with the weights of probit analysis (Finney, 1971). None if pf does not rise.

    The points' errors are not independent, so each is taken at its worse end, to first order.
    """
    probits = curve.probits[0]
    log_weights = 2 * normal.log_density(probits) - log_ndtr(probits) - log_ndtr(-probits)
    roots = np.sqrt(np.maximum(np.exp(log_weights - log_weights.max()), _LEAST_WEIGHT))
    centre = np.average(curve.logarithms, weights=roots**2)
    offsets = curve.logarithms - centre
    by_probits = np.linalg.pinv(np.column_stack([roots, roots * offsets])) * roots
    intercept, slope = by_probits @ probits
    if not slope > 1e-9 or abs(intercept / slope) > 100:
        return None
    errors = np.abs(curve.probits[1:] - probits).max(axis=0)
    signs = np.array([0, -1, 1])
    median_error = np.abs(by_probits[0] - intercept / slope * by_probits[1]) @ errors / slope
    slope_error = np.abs(by_probits[1]) @ errors / slope
    fitted = intercept + slope * offsets
    with np.errstate(over="ignore"):
        return LognormalFit(
            np.exp(centre - intercept / slope + signs * median_error),
            np.exp(signs * slope_error) / slope,
            float(np.abs(ndtr(fitted) - ndtr(probits)).max()),
            float(np.abs(fitted - probits)[np.abs(probits) <= max(BODY, np.abs(probits).min())].max()),
        )
