"""First-order and total Sobol indices, with a polynomial surrogate as control variate.

The response is f = m + r. The partial variances of the surrogate m are known. Those of f add twice the covariance of
r with the matching terms of m, which plain samples give, and the partial variances of r. These lie between 0 and the
variance of r. Only where that bound is too wide are they sampled, by the pick-and-freeze estimators of Saltelli et al.
(2010) and Jansen (1999). The surrogate is fitted to other samples than those, so a poor one costs calls but no bias.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from sfer.core.arrays import Array
from sfer.study.sensitivity import tails
from sfer.study.sensitivity.design import FIRST_LENGTH, REPLICATES, Design, Draw
from sfer.study.sensitivity.factors import Coordinates
from sfer.study.sensitivity.surrogate import Surrogate

_QUANTILE = float(stdtrit(REPLICATES - 1, 0.99))
"""Of Student's t. The replicates are skewed and the run ends when they agree, so that of 0.975 covers too seldom."""
_ROUNDING = 1e-9
"""Relative differences below this are the noise of a solver."""
_MAX_TRAINING = 4096
"""More samples hardly improve a surrogate. A response that is the same at so many counts as constant."""
_MAX_VARIANCE_ERROR = 0.1
"""The intervals of the indices are of first order in the relative error of the variance."""
_MAX_FAR_SHARE = 0.03
"""A response with more of its variance beyond `tails.FAR` would need many millions of samples."""
_PLAIN_SHARE = 0.8
"""Pick-and-freeze samples are taken once the other errors leave a fifth of the half-width for theirs."""
_MAX_HILL_SAMPLES = 1 << 18
_UNSEEN_EVENTS = 4
"""Samples in which an event is expected so many times all miss it with a probability of 2%."""


class UndefinedResponseError(Exception):
    """Its arguments are the number of samples without a value, and that of all samples."""


class ConstantResponseError(Exception):
    """Its arguments are the value and the number of samples."""


class HeavyTailError(Exception):
    """The variance is infinite, or lies too far out to be sampled."""


@dataclass(frozen=True)
class Indices:
    """The arrays are [2, factors], first-order and then total. `plain_error` leaves out the residual's own part."""

    value: Array
    lower: Array
    upper: Array
    plain_error: Array
    mean: float
    variance: float
    variance_error: float
    """Relative, as a half-width."""
    samples: int
    """The plain ones behind these indices. An event that none of them has met is not in the intervals."""

    @property
    def error(self) -> Array:
        """For each factor, the largest distance from one of its indices to an end of the interval."""
        return np.maximum(self.upper - self.value, self.value - self.lower).max(axis=0)


def _half_width(replicates: Array) -> Array:
    return _QUANTILE * replicates.std(axis=0, ddof=1) / np.sqrt(REPLICATES)


class _Stage:
    """The samples that correct one surrogate. `length` pairs of each replicate are sampled plainly."""

    def __init__(
        self, response: Callable[[Array], Array], coordinates: Coordinates, surrogate: Surrogate, design: Design
    ) -> None:
        self.surrogate = surrogate
        self.length = 0
        count = len(coordinates.remainders)
        self.picked = np.zeros(count, int)
        """For each factor, the pairs of each replicate that have a pick-and-freeze sample."""
        self.features: list[Array] = []
        self.values: list[Array] = []
        self._response = response
        self._coordinates = coordinates
        self._design = design
        involves = surrogate.involves(coordinates.owners, count)
        alone = involves & (involves.sum(axis=1, keepdims=True) == 1)
        self._selections = np.stack([alone, involves]).astype(float)
        self._residuals: dict[int, Array] = {}
        self._residual_sums = np.zeros((3, REPLICATES))
        self._product_sums = np.zeros((REPLICATES, len(surrogate.terms)))
        self._picked_sums = np.zeros((REPLICATES, 2, count))

    @property
    def samples(self) -> int:
        return 2 * REPLICATES * self.length

    def _evaluate(self, *draws: Draw) -> tuple[Array, Array, Array]:
        """The values, the surrogate's parts and the residuals, with the axes [draws, replicates, pairs] first."""
        values = self._response(np.vstack([self._coordinates.points(draw.features, draw.noise) for draw in draws]))
        parts = self.surrogate.parts(np.vstack([draw.features for draw in draws]))
        shape = len(draws), REPLICATES, len(draws[0].features) // REPLICATES
        residuals = values - self.surrogate.mean - parts.sum(axis=1)
        return values, parts.reshape(*shape, parts.shape[1]), residuals.reshape(shape)

    def extend(self, length: int) -> None:
        for span, *draws in self._design.blocks(self.length, length):
            values, parts, residuals = self._evaluate(*draws)
            if self.samples < _MAX_TRAINING:
                self.features += [draw.features for draw in draws]
            if self.samples < _MAX_HILL_SAMPLES:
                self.values.append(values)
            self._residuals[span.start] = residuals
            self._residual_sums += [(residuals**power).sum(axis=(0, 2)) for power in (1, 2, 4)]
            self._product_sums += np.einsum("drp,drpt->rt", residuals, parts)
            self.length = span.stop

    def pick_more(self, factors: Array) -> None:
        """Double the pick-and-freeze samples of these factors."""
        mean = self._residual_sums[0].sum() / self.samples
        starts = self.picked[factors]
        for start in np.unique(starts).tolist():
            for span, first, second in self._design.blocks(start, max(2 * start, FIRST_LENGTH)):
                of_first, of_second = self._residuals[span.start]
                for factor in factors[starts == start]:
                    mixed = first.with_factor_of(second, factor, self._coordinates)
                    changes = self._evaluate(mixed)[2][0] - of_first
                    self._picked_sums[:, 0, factor] += ((of_second - mean) * changes).sum(axis=1)
                    self._picked_sums[:, 1, factor] += (changes**2).sum(axis=1) / 2
                    self.picked[factor] = span.stop

    def _missed_by_picks(self) -> Array:
        """For each factor, the variance of the residual that its pick-and-freeze samples may all have missed.

        A rare event shows in the many plain samples before it shows in the few picked ones, whose scatter hides it.
        """
        _, squares, fourth_powers = self._residual_sums.sum(axis=1)
        of_one_event = fourth_powers / max(squares, np.finfo(float).tiny)
        missed = _UNSEEN_EVENTS * of_one_event / (REPLICATES * np.maximum(self.picked, 1))
        return missed.clip(max=squares / self.samples) * (self.picked > 0)

    def indices(self, unseen_variance: float) -> Indices:
        """The intervals follow from the replicates by the delta method. The `unseen_variance` widens them."""
        means, squares, _ = self._residual_sums / (2 * self.length)
        residual = squares - means.mean() * (2 * means - means.mean())
        by_term = self.surrogate.coefficients**2 + self._product_sums / self.length
        variances = by_term.sum(axis=1) + residual
        # Few samples may overcorrect a poor surrogate. The scatter of the replicates then shows that.
        variance = max(variances.mean(), np.ptp(variances) / REPLICATES, np.finfo(float).tiny)
        plain = np.einsum("rt,ktf->rkf", by_term, self._selections)
        whole = residual[:, None, None]
        picked = whole if len(self.picked) == 1 else self._picked_sums / np.maximum(self.picked, 1)
        unseen = unseen_variance / variance

        def share(partial: Array) -> tuple[Array, Array]:
            ratio = partial.mean(axis=0) / variance
            return ratio, _half_width(partial - ratio * variances[:, None, None]) / variance + unseen + _ROUNDING

        value, error = share(plain + picked)
        error = error + self._missed_by_picks() / variance
        bound, bound_error = share(plain + whole)
        is_sampled = (self.picked > 0) | (len(self.picked) == 1)
        upper = np.where(is_sampled, value + error, np.maximum(bound + bound_error, value + error))
        # An input that holds most of the residual has the smaller error with it, and any other without it.
        plain_error = np.minimum(share(plain)[1], bound_error)
        return Indices(
            value.clip(0, 1),
            (value - error).clip(0, 1),
            upper.clip(0, 1),
            plain_error,
            self.surrogate.mean + means.mean(),
            variance,
            float(_half_width(variances) / variance) + unseen,
            self.samples,
        )


class SobolEstimator:
    """`response` maps points to values, with NaN for none. `indices` has what was reached, also after an error."""

    def __init__(self, response: Callable[[Array], Array], coordinates: Coordinates, seed: int) -> None:
        self.indices: Indices | None = None
        self.probes: tails.TailProbes | None = None
        self._response = response
        self._coordinates = coordinates
        self._seed = seed
        self._samples = 0
        self._features: list[Array] = []
        self._values: list[Array] = []

    def run(self, within: float, wants_more: Callable[[int], bool], report: Callable[[Indices], None]) -> None:
        """Sample until no end of an interval is further than `within` from its index.

        Samples that all fit the surrogate say nothing of a rare event, so they are doubled while it `wants_more`.
        """
        stage = self._first_stage()
        self.probes = probes = tails.TailProbes(self._response, self._coordinates, stage.surrogate)
        while True:
            self.indices = indices = stage.indices(
                probes.variance_beyond(tails.reach_of(stage.samples), stage.surrogate)
            )
            report(indices)
            is_wide = indices.error > within
            is_settled = indices.variance_error <= _MAX_VARIANCE_ERROR
            if is_settled and not is_wide.any():
                if not wants_more(stage.samples):
                    return
                stage.extend(2 * stage.length)
                continue
            is_ready = is_settled & (indices.plain_error.max(axis=0) <= _PLAIN_SHARE * within)
            can_pick = is_wide & (stage.picked < stage.length)
            can_refit = self._training + stage.samples <= _MAX_TRAINING and not stage.picked.any()
            # A better surrogate may spare all pick-and-freeze samples, and make the others count for more.
            is_refit_cheaper = can_pick.sum() * REPLICATES * 4 * FIRST_LENGTH > 2 * stage.samples
            if can_refit and (is_refit_cheaper or not is_ready[is_wide].all() or not is_settled):
                stage = self._stage_after(stage)
            elif (can_pick & is_ready).any():
                stage.pick_more(np.flatnonzero(can_pick & is_ready))
            else:
                far = probes.variance_beyond(tails.FAR, stage.surrogate) / indices.variance
                if far > max(_MAX_FAR_SHARE, within) or tails.has_heavy_tail(np.concatenate(stage.values)):
                    raise HeavyTailError
                stage.extend(2 * stage.length)

    @property
    def _training(self) -> int:
        return sum(map(len, self._values))

    def _defined(self, points: Array) -> Array:
        values = self._response(points)
        self._samples += len(points)
        if count := int(np.isnan(values).sum()):
            raise UndefinedResponseError(count, self._samples)
        if np.abs(values).max() > np.finfo(float).max ** 0.2:
            raise HeavyTailError
        return values

    def _stage(self, surrogate: Surrogate, samples: int) -> _Stage:
        design = Design(self._coordinates, [self._seed, self._training])
        stage = _Stage(self._defined, self._coordinates, surrogate, design)
        stage.extend(samples // (2 * REPLICATES))
        return stage

    def _first_stage(self) -> _Stage:
        """That of the first surrogate. Its samples are taken with none."""
        is_bounded = self._coordinates.is_bounded
        samples = max(2 * REPLICATES * FIRST_LENGTH, 1 << (4 * len(is_bounded)).bit_length())
        pilot = self._stage(Surrogate(0.0, [], np.zeros(0), is_bounded), min(samples, _MAX_TRAINING))
        while np.ptp(values := np.concatenate(pilot.values)) <= _ROUNDING * np.abs(values).max():
            if pilot.samples >= _MAX_TRAINING:
                raise ConstantResponseError(values[0], pilot.samples)
            pilot.extend(2 * pilot.length)
        return self._stage_after(pilot)

    def _stage_after(self, stage: _Stage) -> _Stage:
        """Fit a surrogate to all samples so far, and take as many new ones."""
        self._features += stage.features
        self._values += stage.values
        features = np.vstack(self._features)
        surrogate = Surrogate.fitted(features, np.concatenate(self._values), self._coordinates.is_bounded)
        return self._stage(surrogate, self._training)
