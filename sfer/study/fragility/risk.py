"""The annual probability of failure: a fragility curve integrated over the year's largest intensity (Cornell, 1968).

Between their points both curves are monotone cubics, and beyond them straight lines: the fragility as Φ⁻¹(pf) and the
hazard as the logarithm of its rate, each against that of the intensity. The interval does not trust those lines. It
only takes it that pf does not fall, and that the hazard does not rise.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from sfer.core.arrays import Array
from sfer.study.fragility.curve import ComputedCurve, LognormalFit
from sfer.study.fragility.hazard import HazardCurve

_REACH = 12.0
"""How far the integral goes beyond all points, in the logarithm of the intensity."""
_STEPS = 400
"""Between any two neighbouring points of either curve, which leaves the trapezoidal rule an error below 1e-4 in β."""
_MAX_EXTENSION = 1.5
"""A point beyond the sweep lies at most this factor further, since the model may not hold far from it."""
ENDS = ("below_sweep", "above_sweep", "below_hazard", "above_hazard")


@dataclass(frozen=True)
class AnnualRisk:
    """`lower` and `upper` are of β. `budget` has the furthest that each source of error can move β.

    `rate` is that of failures, from the hazard table's least intensity on.
    `assumed` is the share of pf that rests on the lines beyond the points. `contributions` has the intensities below
    which 5%, 50% and 95% of pf arise. `pf_of_fit` is what the lognormal would give. `next_intensities` has, for each
    error that the sweep causes, the intensity of a point that would lower it.
    """

    pf: float
    rate: float
    lower: float
    upper: float
    budget: dict[str, float]
    assumed: float
    contributions: Array
    pf_of_fit: float
    next_intensities: dict[str, float]

    @property
    def beta(self) -> float:
        return _beta(self.pf)


def _beta(pf: float) -> float:
    return float(-ndtri(np.clip(pf, 1e-300, 1 - 1e-16)))


def _continued(grid: Array, knots: Array, values: Array, scheme: type | None, sign: int) -> Array:
    """The values on the grid, by a cubic `scheme` or else by chords, and beyond the knots along the last chords."""
    inside = grid.clip(knots[0], knots[-1])
    slopes = sign * (sign * np.diff(values) / np.diff(knots)).clip(0)
    between = scheme(knots, values)(inside) if scheme else np.interp(inside, knots, values)
    return between + (grid - inside) * np.where(grid < inside, slopes[0], slopes[-1])


def _parts(fragility: Array, exceedance: Array) -> Array:
    """Of pf: from below the grid, from each of its steps, and from above it."""
    means = np.concatenate([fragility[:1], (fragility[1:] + fragility[:-1]) / 2, fragility[-1:]])
    return means * -np.diff(np.concatenate([[1], exceedance, [0]]))


def _next_intensities(swept: Array, grid: Array, doubts: Array) -> dict[str, float]:
    """`doubts` are the differences in pf between two interpolations, in each step of the grid."""
    roughest = int(np.histogram(grid[:-1], swept, weights=doubts)[0].argmax())
    steps = np.diff(swept).clip(max=np.log(_MAX_EXTENSION))
    return {
        "below_sweep": float(np.exp(swept[0] - steps[0])),
        "above_sweep": float(np.exp(swept[-1] + steps[-1])),
        "between_points": float(np.exp(swept[roughest : roughest + 2].mean())),
    }


def annual_risk(curve: ComputedCurve, hazard: HazardCurve, fit: LognormalFit) -> AnnualRisk:
    from scipy.interpolate import CubicSpline, PchipInterpolator

    swept = curve.logarithms
    listed = np.log(hazard.intensities)
    knots = np.union1d(swept, listed)
    # A step without length on each side of an end lets the bounds jump there.
    ends = np.array([swept[0] - 1e-9, swept[-1] + 1e-9, listed[0] - 1e-9, listed[-1] + 1e-9])
    beyond = np.array([_REACH / 16, _REACH / 4, _REACH])
    knots = np.unique(np.concatenate([knots, ends, knots[0] - beyond, knots[-1] + beyond]))
    grid = np.unique(np.linspace(knots[:-1], knots[1:], _STEPS + 1))
    outside = dict(zip(ENDS, (grid < swept[0], grid > swept[-1], grid < listed[0], grid > listed[-1]), strict=True))

    def fragility(row: int = 0, scheme: type | None = PchipInterpolator) -> Array:
        return ndtr(_continued(grid, swept, curve.probits[row], scheme, 1))

    def rates(values: Array = hazard.rates, scheme: type | None = PchipInterpolator) -> Array:
        return np.exp(_continued(grid, listed, np.log(values), scheme, -1).clip(max=50))

    def pf_of(fragilities: Array, annual_rates: Array) -> float:
        return float(_parts(fragilities, -np.expm1(-annual_rates)).sum())

    central = fragility()
    central_rates = rates()

    def extreme(is_upper: bool, sources: tuple[str, ...]) -> float:
        """The least or the largest pf that these sources allow."""
        row = 1 + is_upper if "points" in sources else 0
        first, *_, last = ndtr(curve.probits[row])
        limits = (first, 1, np.inf, hazard.rates[-1]) if is_upper else (0, last, hazard.rates[0], 0)
        fragilities = fragility(row)
        annual_rates = central_rates.copy()
        for end, limit, changed in zip(ENDS, limits, (fragilities,) * 2 + (annual_rates,) * 2, strict=True):
            if end in sources:
                changed[outside[end]] = limit
        return pf_of(fragilities, annual_rates)

    parts = _parts(central, -np.expm1(-central_rates))
    pf = float(parts.sum())
    beta = _beta(pf)
    sources = ("points", *ENDS)
    budget = {end: max(abs(_beta(extreme(side, (end,))) - beta) for side in (False, True)) for end in sources}
    others = [_parts(fragility(scheme=scheme), -np.expm1(-central_rates)) for scheme in (None, CubicSpline)]
    budget["between_points"] = max(abs(_beta(other.sum()) - beta) for other in others)
    budget["between_rows"] = sum(
        abs(_beta(pf_of(central, other)) - beta) for other in (rates(scheme=None), rates(hazard.other_rates))
    )
    between = budget["between_points"] + budget["between_rows"]
    shares = np.cumsum(parts[:-1]) / max(pf, 1e-300)
    return AnnualRisk(
        pf,
        float(_parts(central, central_rates.clip(max=hazard.rates[0]))[1:].sum()),
        min(_beta(extreme(True, sources)), beta) - between,
        max(_beta(extreme(False, sources)), beta) + between,
        budget,
        1 - extreme(False, ENDS) / max(pf, 1e-300),
        np.exp(np.interp([0.05, 0.5, 0.95], shares, grid)),
        pf_of(ndtr(fit.probits(grid)), central_rates),
        _next_intensities(swept, grid, np.abs(others - parts).max(axis=0)[1:-1]),
    )
