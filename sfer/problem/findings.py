"""Results in the deck's own terms: what each input does at a design point."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sfer.problem.influence import MOMENTS, Influence
from sfer.problem.state import State
from sfer.reliability.limit_state import norm
from sfer.reliability.result import DesignPoint, Plane


def name_of(state: State, planes: Sequence[Plane]) -> str:
    return " and ".join(dict.fromkeys(state.names[plane.component] for plane in planes))


def describe(influence: Influence, design: DesignPoint) -> dict[str, Any]:
    """α is the sensitivity to an input's own Gaussian image, so with correlated inputs it has no order in it.

    A field, a process or a variable with copies counts as a whole: its value is the mean weighted by sensitivity, and
    its α has the sign of their sum. A process is a load, and its value is its root mean square.
    """
    state = influence.state
    loads = -design.unit_shares @ np.array([plane.detail / plane.slope for plane in design.planes])
    images = state.expand(design.point[None])
    inputs, values, effects = state.inputs(images), {}, {}
    for name, own in state.columns.items():
        weights = np.abs(loads[own]) if loads[own].any() else None
        values[name], effects[name] = float(np.average(inputs[name][0], weights=weights)), float(loads[own].sum())
        if name in state.fields or own.stop - own.start > 1:
            alone = np.zeros_like(loads)
            alone[own] = loads[own]
            effects[name] = float(np.copysign(norm(state, state.contract(alone[None])[0]), effects[name]))
        if process := state.problem.deck.processes.get(name):
            values[name], effects[name] = process.root_mean_square(inputs[name][0]), abs(effects[name])
    total = float(np.hypot.reduce([0.0, *effects.values()])) or 1.0
    variables = {name: own for name, own in state.problem.deck.variables.items() if own.characteristic}
    return {
        "component": name_of(state, design.planes),
        "beta": design.beta,
        "value": values,
        "alpha": {name: effect / total + 0.0 for name, effect in effects.items()},
        "importance": {name: (effect / total) ** 2 for name, effect in effects.items()},
        # An input that pushes towards failure by growing in magnitude is a load, whatever its sign.
        "partial_factor": {
            name: own.partial_factor(values[name], effects[name] * values[name] >= 0) for name, own in variables.items()
        },
    } | {
        f"dbeta_d{moment}": {name: influence.derivative(name, moment, design.beta, images[0], loads) for name in values}
        for moment in MOMENTS
    }
