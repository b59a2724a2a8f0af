"""The choice among distributions, kernels and anisotropy for readings with coordinates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sfer.core.arrays import Array
from sfer.core.errors import InputError, within
from sfer.parsing.settings import require_choice
from sfer.study.fitting.deviance import Z_95
from sfer.study.fitting.field_model import Candidate, FieldFit, FieldModel, Site
from sfer.study.fitting.likelihood import MAX_EXACT
from sfer.study.fitting.survey import Survey

MIN_READINGS = 15
"""Fewer cannot tell a trend, a spread, a noise and a scale apart."""
TIE = 6.0
"""The candidates whose AIC is within this of the least include the best one about 95% of the time (Richards, 2005)."""
DISTRIBUTIONS = ("normal", "lognormal")
_MODELS = ("exponential", "matern", "gaussian", "spherical")
_PREFERENCE = 2.0
"""A later kernel must beat an earlier one by so much, so that chance does not choose among equals."""
_SMOOTHNESS = 1.5
"""Matérn's kernel is then the second-order Markov model, between the exponential and the Gaussian one."""
_CONTENDING = 30.0
"""A distribution that is further behind with the first kernel is not tried with the others."""
_CORRELATED = 6.0
"""The 95% point of χ² for the two parameters that a correlation adds to independent readings."""


@dataclass(frozen=True)
class FieldOptions:
    """What the user states. The rest is chosen."""

    distributions: tuple[str, ...] = DISTRIBUTIONS
    models: tuple[str, ...] = ()
    smoothness: float | None = None
    separable: bool = False
    trend: str | None = None
    directions: tuple[str, ...] = ()
    has_noise: bool = True


@dataclass(frozen=True, eq=False)
class FieldChoice:
    """The `fits`, in the order of their trial. Without `is_correlated`, independent readings would do as well."""

    fits: list[FieldFit]
    is_correlated: bool

    @cached_property
    def ranked(self) -> list[FieldFit]:
        return _ranked(self.fits)

    def delta_aic(self, fit: FieldFit) -> float:
        """All candidates have equally many parameters."""
        return fit.deviance - self.ranked[0].deviance

    @cached_property
    def best(self) -> FieldFit:
        """The most likely distribution, with the first kernel that is nearly as likely as any."""
        alike = (fit for fit in self.fits if fit.candidate.distribution == self.ranked[0].candidate.distribution)
        return next(fit for fit in alike if self.delta_aic(fit) < _PREFERENCE)

    @property
    def tied(self) -> list[FieldFit]:
        """The best, and those that the readings cannot tell from it."""
        return [fit for fit in self.ranked if self.delta_aic(fit) < TIE]

    @cached_property
    def scale_intervals(self) -> list[tuple[float | None, float | None]]:
        """For each direction, the span of the 95% intervals of all tied kernels. An open end is None."""
        rivals = [fit for fit in self.tied if fit.candidate.distribution == self.best.candidate.distribution]
        intervals = []
        for index in range(len(self.best.scales)):
            ends = np.array([fit.scale_interval(index) for fit in rivals])
            low = ends[:, 0].min() if self.is_correlated else np.nan
            high = ends[:, 1].max()
            intervals.append((None if np.isnan(low) else float(low), None if np.isnan(high) else float(high)))
        return intervals


def choose_field(survey: Survey, values: Array, options: FieldOptions) -> FieldChoice:
    """The first kernel settles the anisotropy, and which distributions remain in contention."""
    if len(values) < MIN_READINGS:
        raise InputError(
            f"{len(values)} readings are too few for a field, which needs at least {MIN_READINGS}; "
            "--no-coordinates fits a distribution to their values"
        )
    if not survey.axes:
        raise InputError("all readings are at one place; --no-coordinates fits a distribution to their values")
    kernels = _kernels(options)
    first, *others = options.distributions
    directions = _directions(survey, options)
    pilot = Candidate(first, *kernels[0], options.separable, directions, _trend(survey, options), options.has_noise)
    fit = FieldModel(Site(survey, values, {axis: survey.extent(axis) for axis in survey.axes}), pilot).fit()
    if len(values) > MAX_EXACT and len(survey.axes) > 1:
        # A scale far below the spacing must not hide the readings of the next sounding.
        scales = {axis: max(scale, survey.spacing(axis)) for axis, scale in fit.scale_by_axis.items()}
        fit = FieldModel(Site(survey, values, scales), pilot).fit(fit)
    fits = _ranked([fit, *(fit.refitted(distribution=name) for name in others)])
    is_correlated = fits[0].model.deviance_without_correlation - fits[0].deviance > _CORRELATED
    if not is_correlated:
        return FieldChoice(_unstrained([fit.refitted(has_noise=False) for fit in fits], options), False)
    if not options.directions and "xy" in directions and survey.rank("xy") == 2:
        apart = fits[0].refitted(directions=tuple(survey.axes))
        if fits[0].deviance - apart.deviance > Z_95**2:
            fits = _ranked([apart, *(fit.refitted(directions=tuple(survey.axes)) for fit in fits[1:])])
    leaders = [fit for fit in fits if fit.deviance < fits[0].deviance + _CONTENDING]
    for model, smoothness in kernels[1:]:
        fits.append(fit := leaders[0].refitted(model=model, smoothness=smoothness))
        fits += [fit.refitted(distribution=other.candidate.distribution) for other in leaders[1:]]
    return FieldChoice(_unstrained(fits, options), True)


def _unstrained(fits: list[FieldFit], options: FieldOptions) -> list[FieldFit]:
    if kept := [fit for fit in fits if not fit.is_strained]:
        return kept
    if not options.has_noise:
        raise InputError("neighbouring readings differ too much to be exact values of such a field", "--no-noise")
    raise InputError(
        "readings at one place differ as much as those far apart, so there is no field to fit; give all of their "
        "coordinates, tell soundings apart with --by, or fit a distribution with --no-coordinates"
    )


def _ranked(fits: list[FieldFit]) -> list[FieldFit]:
    return sorted(fits, key=lambda fit: fit.deviance)


def _kernels(options: FieldOptions) -> list[tuple[str, float | None]]:
    with within("--model"):
        models = [require_choice(name, _MODELS) for name in options.models or _MODELS]
    if options.smoothness is not None and ("matern" not in models or not 0 < options.smoothness <= 30):
        raise InputError("goes with the model matern, and lies above 0 and at most at 30", "--smoothness")
    return [(name, (options.smoothness or _SMOOTHNESS) if name == "matern" else None) for name in models]


def _directions(survey: Survey, options: FieldOptions) -> tuple[str, ...]:
    if options.directions and sorted("".join(options.directions)) != list(survey.axes):
        listed = ",".join(survey.axes)
        raise InputError(f"name each axis along which the readings differ once, as in {listed}", "--scales")
    return options.directions or survey.usual_directions


def _trend(survey: Survey, options: FieldOptions) -> str:
    if options.trend is None:
        return survey.vertical
    if not set(options.trend) <= set(survey.axes):
        raise InputError(f"expected none, or axes along which the readings differ: {','.join(survey.axes)}", "--trend")
    if options.trend and survey.rank(options.trend) < len(options.trend):
        raise InputError("the readings lie on a line or plane, which cannot tell these slopes apart", "--trend")
    return options.trend
