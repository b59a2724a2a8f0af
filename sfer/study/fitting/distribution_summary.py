"""Candidate distributions for test results, side by side: their parameters, their fit and their tails."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, polygamma

from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError
from sfer.probability import estimation
from sfer.probability.data import DataFit
from sfer.probability.estimation import MAX_GEV_SHAPE, REDUCTIONS
from sfer.probability.fitting import fit
from sfer.study.fitting import deck_lines
from sfer.study.fitting.deviance import covariance_of
from sfer.study.fitting.field_choice import TIE
from sfer.study.fitting.readings import Readings

Summary = dict[str, Any]

USUAL = ("normal", "lognormal", "gumbel", "weibull", "gamma")
_BETA = 3.8
FRACTILES = (float(ndtr(-0.8 * _BETA)), 0.05, 0.98, float(ndtr(0.7 * _BETA)))
"""The design and characteristic values of a resistance, and those of a load, with the α and β of EN 1990, annex C."""
_FEW_VALUES = 30
_REPLICATES = 199
_MAX_REPLICATED = 500
"""The distribution of the Anderson-Darling statistic hardly changes with more values than this."""
_REJECTED = 0.05
_STEP = 1e-3
"""Of the differences for the observed information, as a share of each parameter's natural size."""
_SERIAL = 3.1
"""The correlation of consecutive rows, in standard errors, that independent values exceed once in a thousand times."""


def distribution_summary(
    readings: Readings, names: Sequence[str], fractiles: Sequence[float], location: float | None, name: str
) -> tuple[Summary, list[Diagnostic]]:
    """Of the distributions with these `names`, or of the usual ones that the values allow."""
    candidates = []
    refusals: dict[str, list[str]] = {}
    for distribution in names or USUAL:
        try:
            candidates.append(_candidate(distribution, readings, fractiles, location))
        except InputError as error:
            refusals.setdefault(str(error), []).append(distribution)
    if not candidates:
        raise InputError(f"{readings.table.name}: {next(iter(refusals))}")
    is_grave = names or readings.has_stray_values
    diagnostics = [
        Diagnostic(
            "candidate_left_out", f"not fitted: {', '.join(left)}, since {reason}", "warning" if is_grave else "note"
        )
        for reason, left in refusals.items()
    ]
    candidates.sort(key=lambda candidate: candidate["aic"])
    for candidate in candidates:
        candidate["delta_aic"] = candidate["aic"] - candidates[0]["aic"]
        candidate["deck"] = deck_lines.variable(name, candidate["distribution"], readings, candidate.pop("bound"))
    values = readings.values
    summary = {
        "kind": "variable",
        "mean": float(values.mean()),
        "std": float(values.std(ddof=1)),
        "range": [float(values.min()), float(values.max())],
        "distribution": candidates[0]["distribution"],
        "candidates": candidates,
        "deck": candidates[0]["deck"],
    }
    return summary, [*diagnostics, *_doubts(candidates, values)]


def distribution_plot(summary: Summary, values: Array, location: float | None) -> Summary:
    """On normal probability paper, with Blom's plotting positions."""
    z = np.linspace(-3.3, 3.3, 67)
    fits = [_data_fit(candidate["distribution"], values, location) for candidate in summary["candidates"]]
    return {
        "values": np.sort(values),
        "positions": ndtri((np.arange(len(values)) + 0.625) / (len(values) + 0.25)),
        "z": z,
        "plain": {data.distribution: data.plain().from_gaussian(z) for data in fits},
        "predictive": {data.distribution: data.predictive().from_gaussian(z) for data in fits},
    }


def _data_fit(name: str, values: Array, location: float | None) -> DataFit:
    return DataFit(name, tuple(values.tolist()), (location or 0.0) if REDUCTIONS[name].sign else 0.0, 1, None)


def _candidate(name: str, readings: Readings, fractiles: Sequence[float], location: float | None) -> Summary:
    values = readings.values
    data = _data_fit(name, values, location)
    sign = REDUCTIONS[name].sign
    if sign < 0 and not location:
        raise InputError(f"{name} needs --location, its upper bound")
    if sign > 0 and not location and (reason := readings.not_positive()):
        raise InputError(reason)
    parameters = estimation.maximum_likelihood(name, values, data.location)
    free = [key for key in parameters if not (sign and key == "location")]
    log_likelihood = estimation.log_likelihood(name, parameters, values)
    if not np.isfinite(log_likelihood):
        raise InputError("a value lies too far in the tail")
    # Hurvich and Tsai's correction for few values. Among equally many parameters it changes nothing.
    penalty = 2 * len(free) * len(values) / max(len(values) - len(free) - 1, 1)
    errors = _standard_errors(name, parameters, free, values)
    statistic = _anderson_darling(name, parameters, values)
    z = ndtri(np.array(fractiles))
    tails = zip(fractiles, data.plain().from_gaussian(z), data.predictive().from_gaussian(z), strict=True)
    return {
        "distribution": name,
        "bound": data.location,
        "parameters": {key: {"value": parameters[key], "standard_error": errors[key]} for key in free},
        "log_likelihood": log_likelihood,
        "aic": penalty - 2 * log_likelihood,
        "anderson_darling": statistic,
        "p_value": _p_value(data, parameters, statistic),
        "fractiles": [
            {"probability": probability, "plain": _finite(plain), "predictive": _finite(predictive)}
            for probability, plain, predictive in tails
        ],
    }


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _standard_errors(name: str, parameters: dict[str, float], free: list[str], values: Array) -> Summary:
    """From the observed information. There are none for a gev whose shape lies at its bound."""
    spread = parameters.get("sigma", parameters.get("scale", 0.0))
    sizes = parameters | {"mu": spread, "location": spread} | ({"shape": 1.0} if name == "gev" else {})
    if name == "gamma":
        # Its shape and scale are nearly dependent, but their errors have a closed form.
        shape = parameters["shape"]
        trigamma = float(polygamma(1, shape))
        determinant = len(values) * (shape * trigamma - 1)
        return {"shape": (shape / determinant) ** 0.5, "scale": spread * (trigamma / determinant) ** 0.5}
    if REDUCTIONS[name].sign and "shape" in parameters:
        sizes["scale"] = spread / max(parameters["shape"], 1)

    def deviance(point: Array) -> float:
        return -2 * estimation.log_likelihood(name, parameters | dict(zip(free, point, strict=True)), values)

    point = np.array([parameters[key] for key in free])
    is_at_bound = name == "gev" and abs(parameters["shape"]) > MAX_GEV_SHAPE - _STEP
    covariance = None if is_at_bound else covariance_of(deviance, point, _STEP * np.array([sizes[key] for key in free]))
    return (
        dict.fromkeys(free)
        if covariance is None
        else dict(zip(free, np.sqrt(covariance.diagonal()).tolist(), strict=True))
    )


def _anderson_darling(name: str, parameters: dict[str, float], values: Array) -> float:
    z = fit(name, parameters).to_gaussian(np.sort(values))
    weights = 2 * np.arange(len(z)) + 1
    return float(-len(z) - weights @ (log_ndtr(z) + log_ndtr(-z[::-1])) / len(z))


def _p_value(data: DataFit, parameters: dict[str, float], statistic: float) -> float | None:
    """By the parametric bootstrap, which allows for the fitting. A gev takes too long to fit so often."""
    name = data.distribution
    if name == "gev":
        return None
    z = np.random.default_rng(0).standard_normal((_REPLICATES, min(len(data.values), _MAX_REPLICATED)))
    try:
        statistics = [
            _anderson_darling(name, estimation.maximum_likelihood(name, values, data.location), values)
            for values in fit(name, parameters).from_gaussian(z)
        ]
    except InputError:
        return None
    return (1 + sum(other >= statistic for other in statistics)) / (_REPLICATES + 1)


def _doubts(candidates: list[Summary], values: Array) -> Iterator[Diagnostic]:
    if len(values) < _FEW_VALUES:
        text = f"{len(values)} values are few: the standard errors are rough, and the tails are mostly assumed"
        yield Diagnostic("few_values", text, "note")
    if len(tied := [candidate for candidate in candidates if candidate["delta_aic"] < TIE]) > 1:
        spans = []
        for index in dict.fromkeys([0, len(tied[0]["fractiles"]) - 1]):
            ends = [end for candidate in tied if (end := candidate["fractiles"][index]["predictive"]) is not None]
            if ends:
                probability = tied[0]["fractiles"][index]["probability"]
                spans.append(f"{min(ends):.4g} to {max(ends):.4g} at {probability:.4g}")
        yield Diagnostic(
            "candidates_tie",
            f"the values cannot tell these apart: {', '.join(candidate['distribution'] for candidate in tied)}. "
            f"Their fractiles range from {' and from '.join(spans)}. Choose by what is known of the quantity, "
            "with --distribution",
        )
    if (p_value := candidates[0]["p_value"]) is not None and p_value <= _REJECTED:
        text = (
            f"even the best candidate fits poorly (p = {p_value:.2g}); look for outliers, mixed populations or "
            "coarse rounding in the probability plot, which -o writes"
        )
        yield Diagnostic("poor_fit", text)
    centred = values - values.mean()
    if (serial := centred[1:] @ centred[:-1] / (centred @ centred)) > _SERIAL / len(values) ** 0.5:
        is_sorted = (np.diff(values) >= 0).all() or (np.diff(values) <= 0).all()
        if not is_sorted:
            yield Diagnostic(
                "dependent_values",
                f"consecutive rows are correlated ({serial:.2f}), so they tell less than {len(values)} independent "
                "values, and the statistical uncertainty is understated. If they have coordinates, fit a field",
            )
