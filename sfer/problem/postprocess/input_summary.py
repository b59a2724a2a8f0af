"""The summary of each input as it was understood, which shows a mix-up of parameters or of correlation lengths."""

from typing import Any

import numpy as np

from sfer.probability import families, normal
from sfer.probability.marginal import Marginal
from sfer.problem.limit_state import DiscreteLimitState


def input_summary(limit_state: DiscreteLimitState) -> dict[str, dict[str, Any]]:
    """Describe each input by name. A number that varies over a field is given as [least, greatest]."""
    deck = limit_state.problem.deck
    entries = {}
    for name, variable in deck.variables.items():
        entries[name] = {
            "distribution": variable.distribution,
            **_describe_marginal(limit_state.transformation.marginals[name]),
        }
        if variable.maximum_of != 1:
            entries[name]["maximum_of"] = variable.maximum_of
        if variable.characteristic:
            entries[name]["characteristic"] = variable.characteristic_value
        if variable.per:
            entries[name] |= {
                "per": ", ".join(variable.per),
                "members": limit_state.transformation.count(name),
                "rho": variable.rho or 0.0,
            }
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
            **_describe_marginal(definition.marginal(field.points)),
            "region": str(definition.region),
            "correlation": f"{kernel.model} (separable)" if kernel.is_declared_separable else kernel.model,
            "of": definition.settings.correlation.of,
            "length": kernel.principal_lengths[definition.given_axes].tolist(),
            "scale_of_fluctuation": kernel.scales_of_fluctuation[definition.given_axes].tolist(),
            **({"angle": list(angle)} if (angle := definition.settings.correlation.angle) else {}),
            "method": field.resolution.method,
            "measurements": len(field.request.group.measured_points.get(name, ())),
        }
    for pair in deck.correlations:
        if pair.first in entries:
            entries[pair.first].setdefault("correlated_with", {})[pair.second] = pair.rho
    return entries


def _describe_marginal(marginal: Marginal) -> dict[str, Any]:
    mean, std = marginal.moments()
    z = normal.reliability_index(0.05)
    statistics = {
        "mean": mean,
        "std": std,
        "fractile_5": marginal.from_gaussian(-z),
        "fractile_95": marginal.from_gaussian(z),
    }
    parameters = _native_parameters(marginal)
    return {key: _value_or_range(value) for key, value in statistics.items()} | {
        "parameters": {key: _value_or_range(value) for key, value in parameters.items()}
    }


def _native_parameters(marginal: Marginal) -> dict[str, Any]:
    family = marginal.family
    location = marginal.location
    scale = marginal.scale
    shape = marginal.shape
    bounds = {"lower": location, "upper": location + scale}
    match family:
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
        case families.Gamma() | families.PowerOfExponential():
            return {"shape": shape[0], "scale": scale, "location": location}
    return {}


def _value_or_range(values: Any) -> float | list[float]:
    if not np.ndim(values):
        return float(values)
    least = float(np.min(values))
    greatest = float(np.max(values))
    return greatest if np.isclose(least, greatest, rtol=1e-9, atol=0) else [least, greatest]
