"""The design situations of a calibration, with their weights."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

from sfer.core.errors import InputError, normalise_name, suggestion
from sfer.deck import CheckedCase
from sfer.study.parametric.sweep_points import SweepPoint, replaces

_WEIGHT_TITLES = ("weight", "weights")
_SET_FOR_ALL = ("reliability.within", "reliability.target")


@dataclass(frozen=True)
class Situation:
    """The weights of all situations add up to 1."""

    point: SweepPoint
    weight: float

    def __str__(self) -> str:
        return ", ".join(f"{path} = {value}" for path, value in self.point.values.items())


def weighted_situations(case: CheckedCase, points: Sequence[SweepPoint], title: str | None) -> list[Situation]:
    """The points, less their column of weights: the one with this `title`, or else one that is called weight."""
    column = _weight_column(case, list(points[0].values), title)
    weights = [point.values[column] if column else 1 for point in points]
    for point, weight in zip(points, weights, strict=True):
        if isinstance(weight, bool) or not isinstance(weight, int | float) or not 0 <= weight < math.inf:
            raise InputError(f"a weight is a number that is not negative, not '{weight}'", place=point.place)
    if not (total := sum(weights)):
        raise InputError(f"every weight under '{column}' is zero")
    if list(points[0].values) == [column]:
        raise InputError(f"the situations differ in nothing but '{column}'; add a column for a parameter, or --over")
    return [
        Situation(replace(point, values={key: at for key, at in point.values.items() if key != column}), weight / total)
        for point, weight in zip(points, weights, strict=True)
    ]


def _weight_column(case: CheckedCase, titles: list[str], title: str | None) -> str | None:
    wanted = _WEIGHT_TITLES if title is None else (normalise_name(title),)
    column = next((each for each in titles if normalise_name(each) in wanted), None)
    if title is not None and column is None:
        raise InputError(f"there is no column '{title}'; {suggestion(title, titles)}", place="--weights")
    if title is None and column and normalise_name(column) in map(normalise_name, case.deck.parameters):
        raise InputError(
            f"'{column}' may be the deck's parameter or the weight of a situation; for the parameter write "
            f"parameters.{column}, and for the weight give --weights {column}"
        )
    return column


def refuse_overlap(situations: Sequence[Situation], paths: Sequence[str]) -> None:
    """No situation may set a value that is to be found, or what is asked of the whole calibration."""
    for own, path in product(situations[0].point.values, (*paths, *_SET_FOR_ALL)):
        if path in paths and (replaces(own, path) or replaces(path, own)):
            raise InputError(f"'{path}' is to be found, so the situations cannot set '{own}'")
        if own == path:
            raise InputError(f"'{path}' holds for the whole calibration, so the situations cannot set it")
