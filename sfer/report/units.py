"""The labels of units in a report: those that the deck states, and those that follow from them."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from sfer.report.blocks import ReportTable
from sfer.report.dimensions import AGE, FORCE, LENGTH, MOMENT, STRESS, TIME, Dimension, name_dimensions

_BASES = ("force", "mass", "temperature", "degree", "length", "radian", "width", "time", "age")
"""In the order in which they are written."""
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


class Units:
    """Every label is empty unless it is certain."""

    def __init__(self, deck: Mapping[str, Any]) -> None:
        self._deck = deck
        stated = {key: value for key, value in (deck.get("units") or {}).items() if value}
        self.by_name: dict[str, str] = stated.pop("of", {})
        self.stated: dict[str, str] = stated
        self._bases: dict[str, str] = stated | {"width": stated.get("length", ""), "radian": "rad", "degree": "°"}
        if deck.get("service") and "age" not in stated:
            # The deck may mean either the time of its mechanics or that of its life.
            self._bases.pop("time", None)

    def __bool__(self) -> bool:
        return bool(self.stated or self.by_name)

    def __call__(self, dimension: Dimension | None) -> str:
        """The label of a dimension."""
        named = {STRESS: self.stated.get("stress"), MOMENT: self.stated.get("moment")}
        return (named.get(dimension) or self.derived(dimension)) if dimension and self else ""

    def derived(self, dimension: Dimension) -> str:
        """The label in the base units."""
        powers = dict(dimension.powers)
        if not powers or not all(self._bases.get(base) for base in powers):
            return ""
        if dimension == TIME**-1 and self._bases["time"] == "s":
            return "Hz"

        def factor(base: str) -> str:
            label = self._bases[base]
            if not (label.lstrip("°").isalpha() or list(powers.values()) == [1]):
                label = f"({label})"
            return label + (str(abs(powers[base])).translate(_SUPERSCRIPTS) if abs(powers[base]) > 1 else "")

        above = [factor(base) for base in _BASES if powers.get(base, 0) > 0]
        below = [factor(base) for base in _BASES if powers.get(base, 0) < 0]
        divisor = f"({'·'.join(below)})" if len(below) > 1 else "".join(below)
        return ("·".join(above) or "1") + (f"/{divisor}" if below else "")

    @cached_property
    def _dimensions(self) -> dict[str, Dimension]:
        if not self.stated:
            return {}
        usual = [FORCE**force * LENGTH**length for force in (0, 1) for length in range(-3, 5)]
        meanings = {label: each for each in usual for label in (self(each), self.derived(each))}
        stated = {name: meanings[label] for name, label in self.by_name.items() if label in meanings}
        return name_dimensions(self._deck, stated)

    def of(self, name: str) -> str:
        """The label of an input, a parameter, a definition or a response."""
        return self.by_name.get(name) or self(self._dimensions.get(name))

    def of_path(self, path: str) -> str:
        """The label of a parameter that a command varies."""
        return self.of(path.removeprefix("parameters."))

    @property
    def length(self) -> str:
        return self(LENGTH)

    @property
    def age(self) -> str:
        return self(AGE)

    def added_to(self, table: ReportTable) -> ReportTable:
        """The table with a column of the units of the names that start its rows, if any has one."""
        labels = [self.of(row[0].partition(" at ")[0]) for row in table.rows]
        if not any(labels):
            return table
        rows = [(row[0], label, *row[1:]) for row, label in zip(table.rows, labels, strict=True)]
        text_columns = (1, *(column + bool(column) for column in table.text_columns))
        return ReportTable((table.titles[0], "unit", *table.titles[1:]), rows, text_columns)


def titled(title: str, unit: str) -> str:
    """For a heading or an axis: `x (m)`."""
    return f"{title} ({unit})" if unit else title


def with_unit(value: str, unit: str) -> str:
    """For a sentence: `6 m`."""
    return f"{value}{unit}" if unit in ("", "°") else f"{value} {unit}"
