"""Results in the deck's own terms: nominal responses, and what each input does at a design point."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sfer.errors import ModelError
from sfer.expressions import Program
from sfer.problem.external import ExternalState
from sfer.problem.influence import MOMENTS, Influence
from sfer.problem.state import State
from sfer.reliability.limit_state import norm
from sfer.reliability.result import DesignPoint, Plane


def nominal(state: State) -> dict[str, float]:
    """Each response with every input at its mean. An external solver must succeed there, whatever `on_failure` says."""
    if isinstance(state, ExternalState):
        found = state.solver(state.samples_of(state.means()), strict=True)[0]
        return dict(zip(state.solver.responses, found[0].tolist(), strict=True))
    if state.model is None:
        return {}
    means, responses = state.means(), state.model.responses.expressions
    try:
        probes = state.model.solve(means).probes
    except ModelError as error:
        raise ModelError(f"with every input at its mean, {error}") from None
    values = Program(list(responses.values()))(state.scalars(means, probes[None]))
    return {name: float(value[0]) for name, value in zip(responses, values, strict=True)}


def name_of(state: State, planes: Sequence[Plane]) -> str:
    return " and ".join(dict.fromkeys(state.names[plane.component] for plane in planes))


def describe(influence: Influence, design: DesignPoint) -> dict[str, Any]:
    """α is the sensitivity to an input's own Gaussian image, so with correlated inputs it has no order in it.

    A field, a process or a variable with copies counts as a whole: its value is the mean weighted by sensitivity, and
    its α has the sign of their sum.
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
