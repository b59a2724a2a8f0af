"""Readings of a field, written in the deck or in a table."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Discriminator, PrivateAttr, Tag, ValidationInfo, model_validator

from sfer.core.errors import InputError, normalise_name, within
from sfer.expressions import NAME
from sfer.expressions.scope import Scope
from sfer.mesh.box import AXES
from sfer.parsing.settings import Number, Settings, scope_of
from sfer.parsing.table_settings import TableSettings
from sfer.parsing.tables import Table, Title

if TYPE_CHECKING:
    from sfer.parsing.column_expressions import ColumnExpression

_KEYS = (*AXES, "value", "std", "cov")


@dataclass(frozen=True)
class FieldReading:
    """One measured value of a field. `label` tells the user which one it is."""

    label: str
    position: dict[str, float]
    value: float
    std: float


class Measurement(Settings):
    """One reading, with its own error as `std` or `cov`. Without either it is exact."""

    x: Number | None = None
    y: Number | None = None
    z: Number | None = None
    value: Number
    std: Number | None = None
    cov: Number | None = None

    @model_validator(mode="after")
    def _has_one_error(self) -> Self:
        if self.given("std", "cov") and getattr(self, key := self.one_of("std", "cov")) < 0:
            raise InputError("cannot be negative", key)
        return self

    def reading(self, label: str) -> FieldReading:
        return _reading(label, {key: getattr(self, key) for key in self.given(*_KEYS)})


def _reading(label: str, cells: dict[str, float]) -> FieldReading:
    position = {axis: cells[axis] for axis in AXES if axis in cells}
    value = cells["value"]
    return FieldReading(label, position, value, cells.get("std") or cells.get("cov", 0) * abs(value))


class MeasurementFile(TableSettings):
    """A reading a row. `columns` names the file's columns; each other key is a column or an expression in them."""

    file: str
    columns: dict[str, str] | list[str] = {}  # noqa: RUF012
    x: float | str | None = None
    y: float | str | None = None
    z: float | str | None = None
    value: str = "value"
    std: float | str | None = None
    cov: float | str | None = None

    _readings: list[FieldReading] = PrivateAttr()
    _misfits: list[str] = PrivateAttr()
    _value_operand: str = PrivateAttr()

    @property
    def readings(self) -> list[FieldReading]:
        return self._readings

    @property
    def misfits(self) -> list[str]:
        """The entries of `columns` that may not do what was meant."""
        return self._misfits

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> Self:
        from sfer.parsing.column_expressions import operand

        scope = scope_of(info)
        titles = self.columns.values() if isinstance(self.columns, dict) else self.columns
        table = self.read(scope, *titles, *(getattr(self, key) or key for key in _KEYS))
        self._misfits = list(self._check_columns(table))
        sources = self._sources(table, scope)
        with within("file"):
            table = table.complete(column for source in sources.values() for column in source.columns)
        data = {}
        for key, source in sources.items():
            with within(self._place(key)):
                data[key] = source(table).tolist()
        _warn_of_merged_soundings(table, [data[axis] for axis in AXES if axis in data])
        self._value_operand = operand(self.value, table)
        self._readings = []
        for row, line in enumerate(table.rows):
            cells = {key: column[row] for key, column in data.items()}
            if ("std" in cells and "cov" in cells) or min(cells.get("std", 0), cells.get("cov", 0)) < 0:
                raise InputError(f"{self.file}:{line}: give either 'std' or 'cov', and not below 0", "file")
            self._readings.append(_reading(f"{self.file}:{line}", cells))
        return self

    def _place(self, key: str) -> str:
        return key if getattr(self, key) is not None and key in self.model_fields_set else "file"

    def _sources(self, table: Table, scope: Scope) -> dict[str, "ColumnExpression"]:
        from sfer.parsing.column_expressions import ColumnExpression

        stated_error = self.given("std", "cov") and self.one_of("std", "cov")
        sources = {}
        for key in _KEYS:
            stated = getattr(self, key)
            is_overridden = key in ("std", "cov") and stated_error
            is_column = key in table.names or (table.has(key) and key not in table.names.values())
            if stated is not None or (is_column and not is_overridden):
                with within(self._place(key)):
                    sources[key] = ColumnExpression(key if stated is None else stated, table, scope)
        return sources

    def leaving_out(self, comparisons: Iterable[str]) -> str:
        """The `where` that keeps the rows whose value meets these comparisons, such as `> 0`."""
        return self.where_also(" and ".join(f"{self._value_operand} {comparison}" for comparison in comparisons))

    def _check_columns(self, table: Table) -> Iterator[str]:
        stated = [str(getattr(self, key)) for key in self.given(*_KEYS, "where")]
        used = {*_KEYS, *stated, *NAME.findall(" ".join(stated))}
        for name, column in table.names.items():
            if isinstance(self.columns, dict) and name not in used:
                yield f"'{name}' has no effect: it is none of {', '.join(_KEYS)}, and none of those uses it"
            titles = [normalise_name(title) for title in table.header]
            if (
                isinstance(column, int)
                and name in used
                and normalise_name(name) in titles[:column] + titles[column + 1 :]
            ):
                yield f"'{name}' is read from column {column + 1} of {self.file}, although another has that title"

    def _named(self, table: Table) -> Table:
        if table.format == "gef" and isinstance(self.columns, list) and self.columns:
            # Its titles are known only with the extra, and the deck must mean the same without.
            table = replace(table, header=[], aliases=[], advice="")
        return replace(table, names=self._titles(table))

    def _titles(self, table: Table) -> dict[str, Title]:
        """The column behind each name. A list names the columns of a file in order, or picks those of x, y and z."""
        if isinstance(self.columns, dict):
            return dict(self.columns)
        if not all(map(table.has, self.columns)):
            return {name: index for index, name in enumerate(self.columns)}
        if any(name.lower() in AXES for name in self.columns):
            return {}
        return dict(zip(AXES, (name for name in self.columns if name != self.value), strict=False))


def _warn_of_merged_soundings(table: Table, coordinates: list[list[float]]) -> None:
    from sfer.parsing.formats.ags import LOCATION

    if table.format != "ags" or not table.has(LOCATION) or not coordinates:
        return
    owners: dict[tuple[float, ...], str] = {}
    for position, name in zip(zip(*coordinates, strict=True), table.texts(LOCATION).values(), strict=True):
        if (other := owners.setdefault(position, name)) != name:
            text = (
                f"{table.name}: the soundings {other} and {name} are read as if made at one place; take a coordinate "
                f"from LOCA_NATE or LOCA_NATN, or choose one with where: {LOCATION} == '{other}'"
            )
            table.note("merged_soundings", text, "warning")
            return


def _form(value: Any) -> str:
    return "<file>" if isinstance(value, dict) else "<list>"


Measurements = Annotated[
    Annotated[list[Measurement], Tag("<list>")] | Annotated[MeasurementFile, Tag("<file>")], Discriminator(_form)
]
