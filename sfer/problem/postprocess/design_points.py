"""A design point in the deck's terms: design values, sensitivity factors, importance and partial factors."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sfer.core.arrays import Array
from sfer.probability import normal
from sfer.problem.limit_state import DiscreteLimitState
from sfer.problem.postprocess.conditional_sensitivities import conditional_derivatives, signed_root
from sfer.problem.postprocess.parameter_sensitivities import MOMENTS, ParameterSensitivities
from sfer.reliability.limit_state import norm
from sfer.reliability.result import DesignPoint, FailureMode, TangentPlane

_ONE_SIDED = 0.8
"""A field is a load or a resistance only if its sensitivities sum to this share of their sizes: nine tenths agree."""


def component_name(limit_state: DiscreteLimitState, planes: Sequence[TangentPlane]) -> str:
    return " and ".join(dict.fromkeys(limit_state.names[plane.component] for plane in planes))


def mode_name(limit_state: DiscreteLimitState, mode: FailureMode) -> str:
    age = mode.design_points[0].age
    return component_name(limit_state, mode.planes) + ("" if age is None else f" at the age {age:g}")


def describe_design_point(sensitivities: ParameterSensitivities, design: DesignPoint) -> dict[str, Any]:
    """Summarise what each input does at a design point.

    α is the sensitivity to an input's underlying Gaussian, so it does not depend on the order of correlated inputs.
    A field, a process or a variable with copies counts as a whole: its value is the mean weighted by sensitivity,
    and its α has the sign of the summed sensitivities. A process is a load, and its value is its root mean square.
    """
    limit_state = sensitivities.limit_state
    transformation = limit_state.transformation
    deck = limit_state.problem.deck
    alphas = -design.unit_multipliers @ np.array([plane.detail / plane.gradient_norm for plane in design.planes])
    gaussians = transformation.expand(limit_state.in_prior(design.point[None]))
    conditional = limit_state.is_weighted and conditional_derivatives(sensitivities, design, design.beta * alphas)
    alphas = transformation.variables.through_copulas(gaussians, alphas[None], inverse=True)[0]
    inputs = transformation.inputs(gaussians)
    values = {}
    effects = {}
    two_sided = []
    characteristic = {name: transformation.variables.characteristic_value(name) for name in deck.variables}
    for name, columns in transformation.columns.items():
        weights = np.abs(alphas[columns]) if alphas[columns].any() else None
        values[name] = float(np.average(inputs[name][0], weights=weights))
        effects[name] = float(alphas[columns].sum())
        is_one_sided = abs(effects[name]) > _ONE_SIDED * np.abs(alphas[columns]).sum()
        if weights is not None and not is_one_sided and name not in deck.processes:
            two_sided.append(name)
        if name in deck.fields and is_one_sided:
            characteristic[name] = _field_characteristic(limit_state, name, weights)
        if name in limit_state.fields or transformation.count(name) > 1:
            input_alphas = np.zeros_like(alphas)
            input_alphas[columns] = alphas[columns]
            effects[name] = float(
                np.copysign(norm(limit_state, transformation.contract(input_alphas[None])[0]), effects[name])
            )
        if process := deck.processes.get(name):
            values[name] = process.root_mean_square(inputs[name][0])
            effects[name] = abs(effects[name])
    total = float(np.hypot.reduce([0.0, *effects.values()])) or 1.0
    # The point holds only the failing step's draw of an input, and evidence may have seen another.
    life = limit_state.problem.life
    seen = life.period_of.keys() & set[str]().union(*life.given_reads) if life and len(design.planes) > 1 else set()

    def derivative(name: str, moment: str) -> float | None:
        if name in seen:
            return None
        if conditional:
            return conditional(name, moment)
        return sensitivities.derivative(name, moment, design.beta, gaussians[0], alphas)

    return {
        "component": component_name(limit_state, design.planes),
        "beta": signed_root(limit_state, design),
        **({} if design.age is None else {"age": design.age}),
        "value": values,
        "alpha": {name: effect / total + 0.0 for name, effect in effects.items()},
        **({"two_sided": two_sided} if two_sided else {}),
        "importance": {name: (effect / total) ** 2 for name, effect in effects.items()},
        "characteristic": {name: value for name, value in characteristic.items() if value is not None},
        # An input that pushes towards failure by growing in magnitude is a load, whatever its sign.
        "partial_factor": {
            name: _partial_factor(values[name], value, effects[name] * values[name] >= 0)
            for name, value in characteristic.items()
            if value is not None
        },
    } | {f"dbeta_d{moment}": {name: derivative(name, moment) for name in values} for moment in MOMENTS}


def _field_characteristic(limit_state: DiscreteLimitState, name: str, weights: Array | None) -> float | None:
    """A fractile that varies with position is averaged as the design value is."""
    stated = limit_state.problem.deck.fields[name].characteristic
    if stated is None or stated.fractile is None:
        return stated.value if stated else None
    field = limit_state.fields[name]
    gaussians = np.full(len(field.points), -normal.reliability_index(stated.fractile))
    return float(np.average(field.request.definition.marginal(field.points).from_gaussian(gaussians), weights=weights))


def _partial_factor(design: float, characteristic: float, is_load: bool) -> float | None:
    """The design value over the characteristic one for a load, and the inverse for a resistance."""
    numerator, denominator = (design, characteristic) if is_load else (characteristic, design)
    return numerator / denominator if denominator else None
