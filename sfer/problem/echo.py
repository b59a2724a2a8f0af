"""Each input as it was understood, so that a mix-up of parameters or of correlation lengths shows."""

from typing import Any

import numpy as np

from sfer.probability import families, normal
from sfer.probability.marginal import Marginal
from sfer.problem.state import State


def understood(state: State) -> dict[str, dict[str, Any]]:
    """A number that varies over a field is given as [least, most]."""
    deck, entries = state.problem.deck, {}
    for name, given in deck.variables.items():
        entries[name] = {"distribution": given.distribution, **_marginal(state.marginals[name])}
        if given.maximum_of != 1:
            entries[name]["maximum_of"] = given.maximum_of
        if given.characteristic:
            entries[name]["characteristic"] = given.characteristic_value
        if given.per:
            entries[name] |= {"per": ", ".join(given.per), "members": state.count(name), "rho": given.rho or 0.0}
    for name, process in deck.processes.items():
        entries[name] = {
            "distribution": "normal",
            **_marginal(Marginal(families.Normal(), scale=process.spread)),
            "spectrum": process.kind,
            "band": list(process.limits),
            "terms": process.terms,
        }
    for name, field in state.fields.items():
        law, measured = field.request.law, field.request.group.measured
        entries[name] = {
            "distribution": law.settings.distribution,
            **_marginal(law.marginal(field.points)),
            "region": str(law.region),
            "correlation": law.kernel.model + " (separable)" * law.kernel.separable,
            "of": law.settings.correlation.of,
            "length": law.kernel.lengths[law.region.spans].tolist(),
            "scale_of_fluctuation": law.kernel.scales_of_fluctuation[law.region.spans].tolist(),
            "method": field.resolution.method,
            "measurements": len(measured.get(name, ())),
        }
    for link in deck.correlations:
        if link.first in entries:
            entries[link.first].setdefault("correlated_with", {})[link.second] = link.rho
    return entries


def _marginal(marginal: Marginal) -> dict[str, Any]:
    mean, std = marginal.moments()
    z = normal.index_of(0.05)
    numbers = {"mean": mean, "std": std, "fractile_5": marginal.value(-z), "fractile_95": marginal.value(z)}
    own = _own(marginal)
    return {key: _range(value) for key, value in numbers.items()} | {
        "parameters": {k: _range(v) for k, v in own.items()}
    }


def _own(marginal: Marginal) -> dict[str, Any]:
    family, location, scale, shape = marginal.family, marginal.location, marginal.scale, marginal.shape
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


def _range(values: Any) -> float | list[float]:
    if not np.ndim(values):
        return float(values)
    least, most = float(np.min(values)), float(np.max(values))
    return most if np.isclose(least, most, rtol=1e-9, atol=0) else [least, most]
