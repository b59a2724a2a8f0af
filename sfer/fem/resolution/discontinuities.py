"""Discontinuities: where a property or a load jumps, or a support ends.

Without a mesh line there, halving the elements may say nothing about the discretisation error.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sfer.core.arrays import Array
from sfer.expressions import Expression, Program, constant
from sfer.expressions.patches import Patches, comparisons, switching_points
from sfer.expressions.scope import AGE
from sfer.fem.resolution.variation import JUMP_OFFSET
from sfer.fem.settings import ModelSettings
from sfer.mesh.box import AXES, Box

_MIN_JUMP = 1e-3
"""Two sides that differ by less than this share of a load's largest value make a kink, and no jump."""


@dataclass(frozen=True)
class Discontinuities:
    """For each axis, the coordinates of the jumps in `properties` or temperatures, and of `all` jumps.

    `random` lists the deck's keys that jump at a random place, and `threshold` those that jump when an input passes
    a value. `moving` are those that jump at a place which depends on the age alone.
    """

    properties: list[Array]
    all: list[Array]
    random: list[str]
    threshold: list[str]
    moving: list[str]


def find_discontinuities(
    models: Sequence[ModelSettings], box: Box, others: Iterable[Expression] = (), has_age: bool = False
) -> Discontinuities:
    """Fixed jumps in the `others`, such as the trends of fields, count among `all` those of the models."""
    axes = AXES[: len(box.low)]
    of_parts = {axis: list[float]() for axis in axes}
    of_others = {axis: list[float]() for axis in axes}
    random = list[str]()
    threshold = list[str]()
    moving = list[str]()
    has_time = any(model.transient for model in models)
    expressions = [("", other) for other in others]
    for model in models:
        expressions += model_expressions(model)
        for axis in axes:
            for part in model.parts:
                of_parts[axis] += getattr(part.place, axis) or ()
            for place in model.heated_places:
                of_parts[axis] += getattr(place, axis) or ()
            for place in model.constrained_places:
                of_others[axis] += ends if len(ends := getattr(place, axis) or ()) == 2 else ()
    for key, expression in expressions:
        jumps = of_parts if key.startswith("model.parts") or key.endswith(".temperature") else of_others
        for condition in comparisons(expression):
            if len(condition.names) == 1 and (axis := min(condition.names)) in axes:
                jumps[axis] += _switch_points(condition, axis, box.low[axes.index(axis)], box.high[axes.index(axis)])
            elif key and not (has_time and "t" in condition.names) and (inputs := condition.names - set(axes)):
                if not (has_age and inputs == {AGE}):
                    (threshold if inputs == condition.names else random).append(key)
                elif inputs != condition.names:
                    moving.append(key)

    def inside(lines: Iterable[list[float]]) -> list[Array]:
        ends = zip(map(np.unique, lines), box.low + box.tolerance, box.high - box.tolerance, strict=True)
        return [line[(line > low) & (line < high)] for line, low, high in ends]

    return Discontinuities(
        inside(of_parts.values()), inside(of_parts[axis] + of_others[axis] for axis in axes), random, threshold, moving
    )


def jumps_at_random_times(models: Sequence[ModelSettings], box: Box, typical: Mapping[str, float]) -> Iterator[str]:
    """The keys of the loads that jump at a random time. A kink there, as of a pulse that fades out, does not count.

    The loads are tried at the centre of the `box`, with the variables at `typical` values and other inputs at 1.
    """
    values = {**typical, **dict(zip(AXES, (box.low + box.high) / 2, strict=False))}
    for model in models:
        for key, expression in model_expressions(model):
            conditions = [
                condition
                for condition in comparisons(expression)
                if "t" in condition.names and condition.names & typical.keys()
            ]
            if not (conditions and model.transient):
                continue
            fixed = {name: constant(values.get(name, 1.0)) for name in expression.names - {"t"}}
            duration = model.transient.duration
            history = Program([expression.replace(fixed)])
            times = np.array(
                [at for condition in conditions for at in _switch_points(condition.replace(fixed), "t", 0.0, duration)]
            )
            sides = [history({"t": times + side * JUMP_OFFSET * model.transient.step})[0] for side in (-1, 1)]
            size = np.nanmax(np.abs(history({"t": np.append(np.linspace(0, duration, 100), times)})[0]))
            if np.any(np.abs(sides[1] - sides[0]) > _MIN_JUMP * size):
                yield key


def model_expressions(settings: ModelSettings) -> Iterator[tuple[str, Expression]]:
    """The expressions that are evaluated anew on each mesh, with their keys in the deck."""
    for index, part in enumerate(settings.parts):
        yield from ((f"model.parts.{index}.{name}", value) for name, value in part.properties.items())
    for index, load in enumerate(settings.loads):
        yield from ((f"model.loads.{index}.{load.kind}", value) for value in load.components.values())
    yield from ((f"model.imperfection.{key}", value) for key, value in settings.offsets.items())
    for index, support in enumerate(settings.supports):
        for key, value in support.continuous_values:
            yield ".".join(map(str, ("model.supports", index, *key))), value


@lru_cache(maxsize=1024)
def _switch_points(condition: Expression, axis: str, low: float, high: float) -> tuple[float, ...]:
    """The coordinates at which a comparison changes its answer."""
    shares = switching_points(condition, Patches.between(np.array([[low]]), np.array([[high]]), (axis,)))[1]
    return tuple(float(f"{root:.13g}") for root in low + (high - low) * shares)
