"""One candidate for a random field, and its parameters of greatest restricted likelihood."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sfer.core.arrays import Array
from sfer.core.errors import InputError
from sfer.random.fields.kernels import CORRELATION_MODELS, Kernel
from sfer.study.fitting.deviance import LeastDeviance, minimum
from sfer.study.fitting.likelihood import NUGGET, Blocks, Regression
from sfer.study.fitting.survey import Survey

_SHORTEST = 0.05
"""The least scale that is tried, over the spacing. Neighbours are then independent."""
_LONGEST = 10
"""The greatest scale that is tried, over the extent."""
_MAX_NOISE_RATIO = 100
_MAX_LOG_STD = 7
"""In units of the readings' scatter about their trend."""
_SCANNED_SCALES = 7
_SCANNED_NOISE = (0.01, 0.3)
_SCANNED_FACTORS = (0.4, 0.65, 1)
"""On the scales of another kernel. The spherical one has several maxima of its likelihood."""
_NUGGET_BIAS = 1.15
"""Exact readings of a very smooth field have less noise than the nugget, which shifts the scale by up to so much."""
_NEGLIGIBLE_NOISE = 1e-5
"""A share of the readings' variance."""
_HINTED_SLOPE = 1.2
_UNRELATED = 1e-6
"""The correlation length along the numbers of independent soundings."""


@dataclass(frozen=True)
class Candidate:
    """The kernel is that of the underlying Gaussian field. Each of the `directions` names axes that share a scale."""

    distribution: str
    model: str
    smoothness: float | None
    separable: bool
    directions: tuple[str, ...]
    trend: str
    has_noise: bool

    @property
    def kernel_name(self) -> str:
        name = f"{self.model} {self.smoothness:g}" if self.smoothness else self.model
        return f"{name}, separable" if self.separable else name


class Site:
    """The readings, in a fixed order. `scales` for each axis tell which readings are neighbours."""

    def __init__(self, survey: Survey, values: Array, scales: dict[str, float]) -> None:
        self.survey = survey
        self.values = values
        points = survey.points(survey.axes)
        lengths = [scales[axis] for axis in survey.axes]
        if survey.soundings is not None:
            points = np.column_stack([points, survey.soundings])
            lengths.append(_UNRELATED)
        self.blocks = Blocks(points, np.array(lengths))

    def origin(self, axis: str) -> float:
        """A round coordinate near the middle of the readings, at which the trend's constant applies."""
        at = self.survey.coordinates[axis]
        return round(float(at.mean()), 1 - int(np.ceil(np.log10(np.ptp(at) / 3)))) + 0.0

    def design(self, trend: str) -> Array:
        slopes = [self.survey.coordinates[axis] - self.origin(axis) for axis in trend]
        return np.column_stack([np.ones(len(self.values)), *slopes])


class FieldModel:
    """The likelihood of a candidate. The readings are in the `unit` of their scatter about the trend."""

    def __init__(self, site: Site, candidate: Candidate) -> None:
        self.site = site
        self.candidate = candidate
        is_logarithm = candidate.distribution == "lognormal"
        self.gaussian = np.log(site.values) if is_logarithm else site.values
        design = site.design(candidate.trend)
        self.unit = float(np.std(self.gaussian - design @ np.linalg.lstsq(design, self.gaussian)[0]))
        if self.unit <= 1e-9 * np.abs(self.gaussian).max():
            raise InputError("the readings do not scatter about their trend, so there is no field to fit")
        self._columns = np.column_stack([design, self.gaussian / self.unit])
        # With the geometric mean in the Jacobian, restricted likelihoods of both distributions can be compared
        # (Gurka, Edwards, Muller and Kupper, 2006).
        log_jacobian = np.log(self.unit) + is_logarithm * self.gaussian.mean()
        self._offset = 2 * (len(design) - design.shape[1]) * float(log_jacobian)
        self._direction_of = [
            next(index for index, axes in enumerate(candidate.directions) if axis in axes) for axis in site.survey.axes
        ]
        is_smooth = self.kernel(np.ones(len(candidate.directions))).is_smooth
        self._small_noise = 1e-6 if is_smooth else 1e-2
        """A variance of noise is searched linearly below this, and by its logarithm above."""

    def kernel(self, scales: Array) -> Kernel:
        candidate = self.candidate
        smoothness = candidate.smoothness or 0.5
        lengths = scales[self._direction_of] / CORRELATION_MODELS[candidate.model].scale(smoothness)
        if self.site.survey.soundings is not None:
            lengths = np.append(lengths, _UNRELATED)
        return Kernel(candidate.model, lengths, candidate.separable, smoothness)

    def regression(self, scales: Array, noise_ratio: float) -> Regression:
        return Regression(*self.site.blocks.whitened(self.kernel(scales), noise_ratio, self._columns))

    def noise_variance(self, searched: float) -> float:
        return float(self._small_noise * np.expm1(searched))

    def _searched(self, noise_variance: float) -> float:
        return float(np.log1p(noise_variance / self._small_noise))

    @cached_property
    def ranges(self) -> Array:
        """[directions, 2]: the spacing and the extent of the readings."""
        survey = self.site.survey
        return np.array([(survey.spacing(axes), survey.extent(axes)) for axes in self.candidate.directions])

    @cached_property
    def _bounds(self) -> Array:
        most_noise = self._searched(_MAX_NOISE_RATIO * self.candidate.has_noise)
        return np.vstack([np.log(self.ranges * [_SHORTEST, _LONGEST]), [0, most_noise]])

    def _concentrated(self, point: Array) -> float:
        """The deviance at the scales' logarithms and the noise ratio, with the most likely variance."""
        return self.regression(np.exp(point[:-1]), self.noise_variance(point[-1])).deviance() + self._offset

    def _deviance(self, point: Array) -> float:
        """At the logarithms of the scales and of the standard deviation, and the variance of the noise."""
        variance = np.exp(2 * point[-2])
        regression = self.regression(np.exp(point[:-2]), self.noise_variance(point[-1]) / variance)
        return regression.deviance(variance) + self._offset

    @property
    def deviance_without_correlation(self) -> float:
        return Regression(self._columns, 0.0).deviance() + self._offset

    def _best_of(self, starts: Iterable[Array]) -> Array:
        return min((np.clip(start, *self._bounds.T) for start in starts), key=self._concentrated)

    def _scanned(self) -> Array:
        """A start, from a scan of each scale in turn. The direction that is read most densely goes first."""
        point = np.append(np.log(self.ranges[:, 0]), self._searched(_SCANNED_NOISE[-1]))
        for index in np.argsort(self.ranges[:, 0] / self.ranges[:, 1]):
            trials = np.tile(point, (_SCANNED_SCALES, 1))
            spacing, extent = self.ranges[index]
            trials[:, index] = np.log(np.geomspace(0.7 * spacing, 2 * extent, _SCANNED_SCALES))
            point = self._best_of(trials)
        return self._best_of(np.append(point[:-1], self._searched(ratio)) for ratio in _SCANNED_NOISE)

    def fit(self, near: "FieldFit | None" = None) -> "FieldFit":
        is_alike = near is not None and near.candidate.kernel_name == self.candidate.kernel_name
        starts = [] if is_alike else [self._scanned()]
        if near is not None:
            scales = np.array([near.scale_by_axis[axes[0]] for axes in self.candidate.directions])
            starts.extend(
                np.append(np.log(factor * scales), self._searched(ratio))
                for factor in ((1,) if is_alike else _SCANNED_FACTORS)
                for ratio in (near.noise_ratio, near.noise_ratio + _SCANNED_NOISE[-1] / 2)
            )
        point, deviance = minimum(self._concentrated, self._best_of(starts), self._bounds)
        return FieldFit(self, np.exp(point[:-1]), self.noise_variance(point[-1]), deviance)

    def optimum(self, scales: Array, variance: float, noise_ratio: float) -> LeastDeviance:
        point = np.array([*np.log(scales), np.log(variance) / 2, self._searched(noise_ratio * variance)])
        bounds = np.insert(self._bounds, -1, [-_MAX_LOG_STD, _MAX_LOG_STD], axis=0)
        # The likelihood bends each time that a finite range passes the distance between two readings.
        return LeastDeviance(self._deviance, point, bounds, has_ripples=self.candidate.model == "spherical")


@dataclass(frozen=True, eq=False)
class FieldFit:
    """`scales` are the scales of fluctuation, and `noise_ratio` is the variance of the noise over that of the field."""

    model: FieldModel
    scales: Array
    noise_ratio: float
    deviance: float

    @property
    def candidate(self) -> Candidate:
        return self.model.candidate

    @property
    def scale_by_axis(self) -> dict[str, float]:
        pairs = zip(self.candidate.directions, self.scales.tolist(), strict=True)
        return {axis: scale for axes, scale in pairs for axis in axes}

    @cached_property
    def regression(self) -> Regression:
        return self.model.regression(self.scales, self.noise_ratio)

    @property
    def std(self) -> float:
        """Of the Gaussian field: the quantity, or its logarithm."""
        return self.model.unit * self.regression.variance**0.5

    @property
    def noise(self) -> float:
        return self.std * self.noise_ratio**0.5

    @cached_property
    def optimum(self) -> LeastDeviance:
        return self.model.optimum(self.scales, self.regression.variance, self.noise_ratio)

    @property
    def is_strained(self) -> bool:
        """Whether the readings have noise that the candidate lacks, so that a huge variance makes it of the nugget."""
        return not self.candidate.has_noise and NUGGET * self.regression.variance > _NEGLIGIBLE_NOISE

    def scale_interval(self, index: int) -> Array:
        """Of 95%, with NaN for an open end."""
        ends = np.exp(np.array(self.optimum.interval(index), float))
        is_damped = self.model.kernel(self.scales).is_band_limited and self.noise_ratio < 10 * NUGGET
        return ends * _NUGGET_BIAS ** np.array([-1, 1]) if is_damped else ends

    def refitted(self, **changes: object) -> "FieldFit":
        """The fit of a candidate that differs in these respects."""
        return FieldModel(self.model.site, replace(self.candidate, **changes)).fit(self)  # type: ignore[arg-type]

    def slope_in_errors(self, axis: str) -> float:
        """The size of the slope along a further axis over its standard error."""
        wider = FieldModel(self.model.site, replace(self.candidate, trend=self.candidate.trend + axis))
        size = wider.regression(self.scales, self.noise_ratio).last_in_errors
        # This fit's correlation has taken up a part of any slope, so a hint of one is worth a fit of its own.
        return wider.fit(self).regression.last_in_errors if size > _HINTED_SLOPE else size
