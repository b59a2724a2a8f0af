"""What was found of a random field: its estimates, what the readings cannot tell, and its lines in a deck."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from sfer.core.diagnostics import Diagnostic
from sfer.mesh.box import AXES
from sfer.study.fitting import deck_lines
from sfer.study.fitting.field_choice import FieldChoice
from sfer.study.fitting.field_model import FieldFit
from sfer.study.fitting.readings import Readings
from sfer.study.fitting.variogram import variogram

Summary = dict[str, Any]

_FEW_READINGS = 50
"""With fewer, the intervals hold the truth less often than they claim."""
_CLEAR_SLOPE = 3
"""In standard errors, which are too small where there are few soundings."""
_OUTLIER_RISK = 0.001
"""The probability that sound readings are said to have an outlier."""
_MUCH_NOISE = 0.25
"""A share of the variance whose loss from the field changes β markedly."""
_REPEATED = 0.2
"""With a greater share of readings at the place of another, several soundings have probably been merged."""


def field_summary(choice: FieldChoice, readings: Readings, name: str) -> tuple[Summary, list[Diagnostic]]:
    fit = choice.best
    candidate = fit.candidate
    unit = fit.model.unit
    count = len(fit.scales)
    noise = _estimate(fit, count + 1, lambda searched: unit * max(fit.model.noise_variance(searched), 0) ** 0.5)
    noise["interval"][0] = noise["interval"][0] or 0.0
    summary: Summary = {
        "kind": "field",
        "distribution": candidate.distribution,
        "kernel": candidate.kernel_name,
        "model": candidate.model,
        "smoothness": candidate.smoothness,
        "separable": candidate.separable,
        "trend": _trend(fit),
        "std": _estimate(fit, count, lambda logarithm: unit * np.exp(logarithm)),
        "noise": noise if candidate.has_noise else None,
        "scale_of_fluctuation": {axes: _scale(choice, index) for index, axes in enumerate(candidate.directions)},
        "candidates": [_candidate(other, choice) for other in choice.ranked],
    }
    diagnostics = [
        *_of_layout(fit),
        *_of_scales(summary, choice),
        *_of_trend(summary, fit),
        *_of_candidates(choice, readings),
    ]
    summary["deck"] = deck_lines.field(name, summary, readings)
    return summary, diagnostics


def field_plot(choice: FieldChoice) -> Summary:
    fit = choice.best
    site = fit.model.site
    axis = site.survey.vertical or site.survey.axes[-1]
    trend = site.design(fit.candidate.trend) @ fit.regression.coefficients * fit.model.unit
    return {
        "axis": axis,
        "positions": site.survey.coordinates[axis],
        "values": site.values,
        "trend": np.exp(trend) if fit.candidate.distribution == "lognormal" else trend,
        "innovations": np.sort(fit.regression.innovations),
        "variograms": {axes: variogram(fit, fit.model.gaussian - trend, axes) for axes in fit.candidate.directions},
    }


def _estimate(fit: FieldFit, index: int, restored: Callable[[float], float]) -> Summary:
    optimum = fit.optimum
    at = optimum.point[index]
    error = optimum.standard_error(index)
    step = 1e-6
    return {
        "value": float(restored(at)),
        "standard_error": error and float(error * (restored(at + step) - restored(at)) / step),
        "interval": [None if end is None else float(restored(end)) for end in optimum.interval(index)],
    }


def _scale(choice: FieldChoice, index: int) -> Summary:
    """`value` is None where the likelihood has no peak. `in_deck` then stands in for it."""
    fit = choice.best
    spacing, extent = fit.model.ranges[index].tolist()
    low, high = choice.scale_intervals[index]
    value = float(fit.scales[index])
    is_too_short = low is None and value < spacing
    has_peak = fit.optimum.is_inside[index] and not is_too_short
    error = fit.optimum.standard_error(index)
    return {
        "value": value if has_peak else None,
        "standard_error": error * value if has_peak and error else None,
        "interval": [low, high],
        "in_deck": (high or extent) if is_too_short else value,
        "spacing": spacing,
        "extent": extent,
        "is_determined": bool(low and high and spacing <= value and high <= extent),
    }


def _trend(fit: FieldFit) -> Summary:
    regression = fit.regression
    reach = float(stdtrit(regression.degrees_of_freedom, 0.975))
    estimates = (fit.model.unit * np.column_stack([regression.coefficients, regression.standard_errors])).tolist()
    constant, *slopes = (
        {"value": value, "standard_error": error, "interval": [value - reach * error, value + reach * error]}
        for value, error in estimates
    )
    return {
        "origin": {axis: fit.model.site.origin(axis) for axis in fit.candidate.trend},
        "constant": constant,
        "slopes": dict(zip(fit.candidate.trend, slopes, strict=True)),
    }


def _candidate(fit: FieldFit, choice: FieldChoice) -> Summary:
    return {
        "distribution": fit.candidate.distribution,
        "kernel": fit.candidate.kernel_name,
        "delta_aic": choice.delta_aic(fit),
        "std": fit.std,
        "noise": fit.noise,
        "scale_of_fluctuation": dict(zip(fit.candidate.directions, fit.scales.tolist(), strict=True)),
    }


def _of_layout(fit: FieldFit) -> Iterator[Diagnostic]:
    survey = fit.model.site.survey
    count = len(fit.model.gaussian)
    if count < _FEW_READINGS:
        yield Diagnostic("few_values", f"{count} readings are few for a field; even the intervals are rough")
    if unread := [axis for axis in AXES[: AXES.index(survey.stated[-1]) + 1] if axis not in survey.axes]:
        yield Diagnostic(
            "direction_without_readings",
            f"the readings do not differ in {' or '.join(unread)}, and say nothing of the scale of fluctuation there. "
            "The deck's lines repeat a fitted scale for it: replace that, since soil is usually correlated "
            "much further horizontally than vertically",
        )
    for axes in dict.fromkeys([*fit.candidate.directions, survey.axes]):
        if survey.rank(axes) < len(axes):
            text = (
                f"in {' and '.join(axes)} the readings lie on one line or plane, and say nothing of the scale across it"
            )
            yield Diagnostic("direction_without_readings", text)
            break
    places = len(np.unique(survey.points(survey.axes), axis=0))
    if survey.soundings is None and places < (1 - _REPEATED) * count:
        yield Diagnostic(
            "merged_soundings",
            f"{count} readings share {places} places, and their differences at one place count as noise. If they are "
            "from several soundings, give their coordinates, or name the column that tells them apart with --by",
        )


def _of_scales(summary: Summary, choice: FieldChoice) -> Iterator[Diagnostic]:
    if not choice.is_correlated:
        yield Diagnostic(
            "no_correlation",
            "the readings show no correlation, so they cannot tell the field from noise. All of their scatter is given "
            "to the field, and the interval of the scale holds only if they have no noise",
        )
    for axes, scale in summary["scale_of_fluctuation"].items():
        low, high = scale["interval"]
        subject = f"the scale of fluctuation in {' and '.join(axes)}"
        stand_in = f". The deck's lines have {scale['in_deck']:.3g}, which is no estimate" * (scale["value"] is None)
        if low is None and high is None:
            yield Diagnostic("scale_unknown", f"the readings cannot tell {subject} at all{stand_in}")
            continue
        if low is None or scale["in_deck"] < scale["spacing"]:
            text = f"{subject} may be shorter than the spacing of the readings, {scale['spacing']:.3g}{stand_in}"
            yield Diagnostic("scale_below_spacing", text)
        if high is None or high > scale["extent"]:
            text = f"{subject} may be longer than the extent of the readings, {scale['extent']:.3g}"
            if summary["std"]["interval"][1] is None or len(choice.best.scales) == 1:
                text += ", and the spread is then larger than they show"
            yield Diagnostic("scale_beyond_extent", text + stand_in)
    if (share := choice.best.noise_ratio / (1 + choice.best.noise_ratio)) > _MUCH_NOISE:
        yield Diagnostic(
            "much_noise",
            f"{share:.0%} of the variance is taken for measurement noise, and is not in the field. "
            "If it may be true variation over short distances, use --no-noise",
        )


def _of_trend(summary: Summary, fit: FieldFit) -> Iterator[Diagnostic]:
    survey = fit.model.site.survey
    trend = fit.candidate.trend
    for axis, slope in summary["trend"]["slopes"].items():
        if slope["interval"][0] < 0 < slope["interval"][1]:
            others = ",".join(trend.replace(axis, "")) or "none"
            text = f"the slope in {axis} does not differ clearly from 0; --trend {others} leaves it out"
            yield Diagnostic("unclear_slope", text, "note")
    for axis in survey.axes:
        if axis not in trend and survey.rank(trend + axis) > len(trend) and fit.slope_in_errors(axis) > _CLEAR_SLOPE:
            text = f"the trend lacks a clear slope in {axis}; try --trend {','.join(sorted(trend + axis))}"
            yield Diagnostic("omitted_trend", text)


def _of_candidates(choice: FieldChoice, readings: Readings) -> Iterator[Diagnostic]:
    fit = choice.best
    if len(kernels := dict.fromkeys(other.candidate.kernel_name for other in choice.tied)) > 1:
        text = (
            f"the readings cannot tell these kernels apart: {'; '.join(kernels)}. The scale's interval spans them all"
        )
        yield Diagnostic("candidates_tie", text, "note")
    if len({other.candidate.distribution for other in choice.tied}) > 1:
        text = "the readings cannot tell normal from lognormal, whose tails differ; choose with --distribution"
        yield Diagnostic("candidates_tie", text)
    sizes = np.abs(fit.regression.innovations)
    if len(outliers := np.flatnonzero(sizes > -ndtri(_OUTLIER_RISK / 2 / len(sizes)))):
        line = readings.lines[fit.model.site.blocks.order[sizes.argmax()]]
        yield Diagnostic(
            "poor_fit",
            f"{len(outliers)} reading(s) do not fit the field, the worst by {sizes.max():.1f} standard deviations "
            f"at or beside line {line}. The intervals assume one layer without outliers; choose its rows with --where",
        )
