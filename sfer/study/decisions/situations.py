"""The design situations of a calibration, with their weights."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Any

from sfer.core.errors import InputError, canonical_spelling, normalise_name, suggestion
from sfer.deck import CheckedCase
from sfer.parsing.tables import Table
from sfer.study.parametric.sweep_points import SweepPoint, replaces, sweep_points

_WEIGHT_TITLES = ("weight", "weights")
_NAME_TITLES = ("name", "situation", "case", "label", "description")
_SET_FOR_ALL = ("reliability.within", "reliability.target")


@dataclass(frozen=True)
class Situation:
    """The weights of all situations add up to 1."""

    point: SweepPoint
    weight: float
    name: str = ""

    def __str__(self) -> str:
        values = ", ".join(f"{path} = {value}" for path, value in self.point.values.items())
        return f"{self.name} ({values})" if self.name else values


def situation_points(
    case: CheckedCase, variations: Sequence[str], table: Table | None, title: str | None
) -> list[SweepPoint]:
    """The points of `--over` and `--table`, with their names and weights. `title` is that of `--weights`."""
    if not table:
        return sweep_points(variations, None, "--over") if variations else []
    table.refuse_totals()
    column = next((each for each in table.header if _is_weight(each, title)), None)
    if column and all(cell.endswith("%") for cell in table.texts(column).values()):
        index = table.index(column)
        rows = {
            line: [*cells[:index], cells[index].removesuffix("%").rstrip(), *cells[index + 1 :]]
            for line, cells in table.rows.items()
        }
        table = replace(table, rows=rows)
    return sweep_points(variations, table, "--over", _name_columns(case, table.header))


def weighted_situations(case: CheckedCase, points: Sequence[SweepPoint], title: str | None) -> list[Situation]:
    """The points, less their names and their weights: those under this `title`, or else under weight."""
    column = _weight_column(case, list(points[0].values), title)
    weights = [point.values[column] if column else 1 for point in points]
    for point, weight in zip(points, weights, strict=True):
        if isinstance(weight, bool) or not isinstance(weight, int | float) or not 0 <= weight < math.inf:
            raise InputError(f"a weight is a number that is not negative, not '{weight}'", place=point.place)
    if not (total := sum(weights)):
        raise InputError(f"every weight under '{column}' is zero")
    names = _name_columns(case, list(points[0].values))
    paths = [each for each in points[0].values if each != column and each not in names]
    if not paths:
        titles = "' and '".join(points[0].values)
        raise InputError(f"the situations differ in nothing but '{titles}'; add a column for a parameter, or --over")
    return [
        Situation(
            replace(point, values={path: point.values[path] for path in paths}),
            weight / total,
            ", ".join(filter(None, (str(point.values[each]) for each in names))),
        )
        for point, weight in zip(points, weights, strict=True)
    ]


def _name_columns(case: CheckedCase, titles: Sequence[str]) -> list[str]:
    """A parameter of such a name comes first."""
    parameters = case.deck.parameters
    return [
        each
        for each in titles
        if normalise_name(each) in _NAME_TITLES and canonical_spelling(each, parameters) not in parameters
    ]


def _is_weight(column: str, title: str | None) -> bool:
    return normalise_name(column) in (_WEIGHT_TITLES if title is None else (normalise_name(title),))


def _weight_column(case: CheckedCase, titles: list[str], title: str | None) -> str | None:
    column = next((each for each in titles if _is_weight(each, title)), None)
    if title is not None and column is None:
        raise InputError(f"there is no column '{title}'; {suggestion(title, titles)}", place="--weights")
    if title is None and column and normalise_name(column) in map(normalise_name, case.deck.parameters):
        raise InputError(
            f"'{column}' may be the deck's parameter or the weight of a situation; for the parameter write "
            f"parameters.{column}, and for the weight give --weights {column}"
        )
    return column


def refuse_overlap(case: CheckedCase, situations: Sequence[Situation], paths: Sequence[str]) -> None:
    """No situation may set a value that is to be found, or what is asked of the whole calibration."""
    own_paths = list(situations[0].point.values)
    spelt = {path: _as_in_deck(case, path) for path in (*own_paths, *paths)}
    for earlier, later in combinations(own_paths, 2):
        if replaces(spelt[later], spelt[earlier]):
            raise InputError(f"'{earlier}' is varied twice: '{later}' replaces it")
    for own, path in product(own_paths, paths):
        if replaces(spelt[own], spelt[path]) or replaces(spelt[path], spelt[own]):
            raise InputError(f"'{path}' is to be found, so the situations cannot set '{own}'")
    for own in own_paths:
        if spelt[own] in _SET_FOR_ALL:
            raise InputError(f"'{own}' holds for the whole calibration, so the situations cannot set it")


def _as_in_deck(case: CheckedCase, path: str) -> str:
    """The one spelling of a path that may be written in any letter case."""
    block: Any = case.document.data
    if canonical_spelling(path, case.deck.parameters) in case.deck.parameters:
        path = f"parameters.{path}"
    segments = []
    for segment in path.split("."):
        block = block if isinstance(block, dict) else {}
        key = canonical_spelling(segment.strip(), block)
        segments.append(key if key in block else key.casefold())
        block = block.get(key)
    return ".".join(segments)
