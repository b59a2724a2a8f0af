"""Where a property or a load jumps, or a support ends. Without a mesh line there, halving may prove nothing."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sfer.arrays import Array
from sfer.expressions import Expression, Program
from sfer.expressions.operations import COMPARISONS
from sfer.expressions.tree import walk
from sfer.linalg.roots import bisect
from sfer.mechanics.settings import ModelSettings
from sfer.mesh.selection import AXES, Box

_SCAN = 20_000


@dataclass(frozen=True)
class Borders:
    """Coordinates by axis: of the jumps in `properties` and in `loads`, and of `all` jumps.

    The lists name the keys whose jumps no grid line can follow: along a `slanted` or curved line, at a `random`
    place, or when an input passes a `threshold`.
    """

    properties: list[Array]
    loads: list[Array]
    all: list[Array]
    slanted: list[str]
    random: list[str]
    threshold: list[str]


def borders_of(models: Sequence[ModelSettings], box: Box) -> Borders:
    axes = AXES[: len(box.low)]
    found = {kind: {axis: list[float]() for axis in axes} for kind in ("parts", "loads", "supports")}
    slanted, random, threshold = list[str](), list[str](), list[str]()
    for part in (part for model in models for part in model.parts):
        for axis in axes:
            found["parts"][axis] += getattr(part.place, axis) or ()
    for place in (place for model in models for place in model.held_places):
        for axis in axes:
            found["supports"][axis] += ends if len(ends := getattr(place, axis) or ()) == 2 else ()
    for kind, key, expression in (found for model in models for found in _expressions(model)):
        for test in (node for node in walk([expression]) if node.operator in COMPARISONS):
            places = sorted(test.names & set(axes))
            if "t" in test.names and any(model.transient for model in models):
                continue
            if test.names - set(axes):
                (random if places else threshold).append(key)
            elif len(places) > 1:
                slanted.append(key)
            else:
                index = axes.index(places[0])
                found[kind][places[0]] += _changes(test, places[0], box.low[index], box.high[index])

    def inside(*kinds: str) -> list[Array]:
        values = [np.unique([at for kind in kinds for at in found[kind][axis]]) for axis in axes]
        ends = zip(values, box.low + box.tolerance, box.high - box.tolerance, strict=True)
        return [own[(own > low) & (own < high)] for own, low, high in ends]

    return Borders(inside("parts"), inside("loads"), inside(*found), slanted, random, threshold)


def _expressions(settings: ModelSettings) -> Iterator[tuple[str, str, Expression]]:
    for index, part in enumerate(settings.parts):
        yield from (("parts", f"model.parts.{index}.{name}", value) for name, value in part.properties.items())
    for index, load in enumerate(settings.loads):
        yield from (("loads", f"model.loads.{index}.{load.kind}", each) for each in load.components.values())


def _changes(test: Expression, axis: str, low: float, high: float) -> list[float]:
    """The coordinates at which a comparison changes its answer."""
    program, scan = Program([test]), np.linspace(low, high, _SCAN)
    answers = program({axis: scan})[0] == 1
    at = np.flatnonzero(answers[:-1] != answers[1:])
    roots = bisect(lambda x: 1.0 * ((program({axis: x})[0] == 1) != answers[at]), 0.5, scan[at], scan[at + 1])
    return [float(f"{root:.13g}") for root in roots]
