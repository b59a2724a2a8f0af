"""The summary of each input as it was understood, which shows a mix-up of parameters or of correlation lengths."""

from dataclasses import replace
from typing import Any

import numpy as np

from sfer.probability import families, normal
from sfer.probability.derived_families import Truncated
from sfer.probability.fitting import BOUNDS
from sfer.probability.marginal import Marginal
from sfer.probability.mixture import Mixture
from sfer.problem.limit_state import DiscreteLimitState
from sfer.problem.postprocess.uncertain_parameters import overall_distribution


def input_summary(limit_state: DiscreteLimitState) -> dict[str, dict[str, Any]]:
    """Describe each input by name. A number that varies over a field is given as [least, greatest]."""
    deck = limit_state.problem.deck
    transformation = limit_state.transformation
    entries = {}
    for name, variable in deck.variables.items():
        entries[name] = {
            "distribution": variable.distribution,
            **_describe_input(limit_state, name, transformation.marginals[name]),
        }
        if data_fit := variable.data_fit:
            entries[name] |= {
                "parameters": data_fit.parameters,
                "data": len(data_fit.values),
                "statistical_uncertainty": variable.statistical_uncertainty,
            }
        if variable.maximum_of != 1:
            entries[name]["maximum_of"] = variable.maximum_of
        if variable.characteristic:
            entries[name]["characteristic"] = transformation.variables.characteristic_value(name)
        if variable.per:
            entries[name] |= {
                "per": ", ".join(variable.per),
                "members": transformation.count(name),
                "rho": variable.rho or 0.0,
            }
    for name in transformation.variables.names:
        if name not in entries:
            is_conditional = name in transformation.conditionals
            posterior = overall_distribution(limit_state, name) if is_conditional else transformation.marginals[name]
            entries[name] = {"distribution": "posterior", **_statistics(posterior), "parameters": {}}
    for name, process in deck.processes.items():
        entries[name] = {
            "distribution": "normal",
            **_describe_marginal(Marginal(families.Normal(), scale=process.standard_deviation)),
            "spectrum": process.kind,
            "band": list(process.band_limits),
            "terms": process.terms,
        }
    for name, field in limit_state.fields.items():
        definition = field.request.definition
        kernel = definition.kernel
        entries[name] = {
            "distribution": definition.settings.distribution,
            **_describe_input(limit_state, name, definition.marginal(field.points)),
            "region": str(definition.region),
            "correlation": f"{kernel.model} (separable)" if kernel.is_declared_separable else kernel.model,
            "of": definition.settings.correlation.of,
            "length": kernel.principal_lengths[definition.given_axes].tolist(),
            "scale_of_fluctuation": kernel.scales_of_fluctuation[definition.given_axes].tolist(),
            **({"angle": list(angle)} if (angle := definition.settings.correlation.angle) else {}),
            "method": field.resolution.method,
            "measurements": len(field.request.group.measured_points.get(name, ())),
        }
    for name in deck.periods.keys() & entries.keys():
        entries[name]["renews"] = deck.periods[name]
    for pair in deck.correlations:
        if pair.first in entries:
            entries[pair.first].setdefault("correlated_with", {})[pair.second] = pair.rho
    for copula in deck.copulas:
        dof = {"dof": copula.degrees_of_freedom} if copula.model == "student" else {}
        entries[copula.of[0]]["copula"] = {"with": copula.of[1], "model": copula.model, "tau": copula.tau, **dof}
    return entries


def _describe_input(limit_state: DiscreteLimitState, name: str, marginal: Marginal) -> dict[str, Any]:
    """The statistics of an input with uncertain parameters are those over all their values."""
    settings = limit_state.problem.deck.distributions[name]
    if settings.parents:
        entry = _statistics(overall_distribution(limit_state, name))
        entry |= {"parameters": {}, "depends_on": list(settings.parents)}
    else:
        entry = _describe_marginal(marginal)
        if settings.distribution == "rayleigh":
            native = {"scale": marginal.scale / 2**0.5, "location": marginal.location}
            entry["parameters"] = {key: _value_or_range(value) for key, value in native.items()}
    if bounds := settings.truncated:
        ends = zip(BOUNDS, ("lower", "upper"), strict=True)
        entry["truncated"] = {
            end: bounds[key].number if bounds[key].is_constant else None for key, end in ends if key in bounds
        }
    return entry


def _describe_marginal(marginal: Marginal) -> dict[str, Any]:
    parameters = {key: _value_or_range(value) for key, value in _native_parameters(marginal).items()}
    return _statistics(marginal) | {"parameters": parameters}


def _statistics(marginal: Marginal | Mixture) -> dict[str, Any]:
    mean, std = marginal.moments()
    z = normal.reliability_index(0.05)
    statistics = {
        "mean": mean,
        "std": std,
        "fractile_5": marginal.from_gaussian(-z),
        "fractile_95": marginal.from_gaussian(z),
    }
    return {key: _value_or_range(value) for key, value in statistics.items()}


def _native_parameters(marginal: Marginal) -> dict[str, Any]:
    family = marginal.family
    location = marginal.location
    scale = marginal.scale
    shape = marginal.shape
    bounds = {"lower": location, "upper": location + scale}
    match family:
        case Truncated():
            return _native_parameters(replace(marginal, family=family.parent, shape=shape[2:]))
        case families.Triangular():
            return {"lower": location, "mode": location + scale * shape[0], "upper": location + scale}
        case families.Student():
            return {"location": location, "scale": scale, "dof": shape[0]}
        case families.Lognormal():
            return {"mu": np.log(scale), "sigma": shape[0], "location": location}
        case families.Uniform():
            return bounds
        case families.Beta():
            return {"alpha": shape[0], "beta": shape[1], **bounds}
        case families.TruncatedNormal():
            return {"mu": location, "sigma": scale}
        case families.Gumbel():
            return {"location": location, "scale": scale}
        case families.Gamma() | families.PowerOfExponential() | families.Pareto() | families.GeneralisedExtremeValue():
            return {"shape": shape[0], "scale": scale, "location": location}
    return {}


def _value_or_range(values: Any) -> float | list[float]:
    if not np.ndim(values):
        return float(values)
    least = float(np.min(values))
    greatest = float(np.max(values))
    return greatest if np.isclose(least, greatest, rtol=1e-9, atol=0, equal_nan=True) else [least, greatest]
