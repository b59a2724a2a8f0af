"""The keys that every table shares, in a deck or on the command line, and the reading of a table by them."""

import json
from dataclasses import replace
from typing import Annotated, Self

from pydantic import PlainValidator, ValidationInfo, model_validator

from sfer.core.errors import InputError, within
from sfer.expressions.scope import Scope, described
from sfer.parsing.cells import NUMBER
from sfer.parsing.settings import SCALARS, Settings, SharedSchema, one_or_list
from sfer.parsing.tables import Table

TABLE_KEYS = ("delimiter", "decimal", "header", "sheet", "missing", "where")

_MARKS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "point": "."}


def _delimiter(value: object) -> str:
    mark = _MARKS.get(value.lower(), value) if isinstance(value, str) else ""
    if len(mark) != 1 or mark.isalnum() or mark in '"\r\n\0.+-':
        raise InputError(f"""expected tab, space or one character in quotes, such as ";", not {described(value)}""")
    return mark


def _decimal(value: object) -> str:
    mark = _MARKS.get(value.lower(), value) if isinstance(value, str) else ""
    if mark not in (".", ","):
        raise InputError(f"""expected "." or ",", not {described(value)}""")
    return mark


def _header(value: object) -> int | bool:
    text = str(value).lower()
    if text in ("true", "false"):
        return text == "true"
    if not text.isdecimal() or int(text) < 1:
        raise InputError(f"expected the line of the titles, counted from 1, or false for none, not {described(value)}")
    return int(text)


def _sheet(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"expected the name of a sheet, not {described(value)}")
    return str(value)


def _mark_of_missing(value: object, info: ValidationInfo) -> float | str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f"""expected a number or text, or "" for an empty cell, not {described(value)}""")
    text = str(value).strip()
    is_plain_number = NUMBER.fullmatch(text) and text.count(".") < 2 and set(text) <= set("0123456789+-.eE")
    return float(text) if is_plain_number else text.casefold()


_TEXT = SharedSchema({"type": "string"})


class TableSettings(Settings):
    """A table in a `file`. The other keys override what is inferred from it."""

    file: str | None = None
    delimiter: Annotated[str, PlainValidator(_delimiter), _TEXT] | None = None
    decimal: Annotated[str, PlainValidator(_decimal), _TEXT] | None = None
    header: Annotated[int | bool, PlainValidator(_header), SharedSchema({"type": ["integer", "boolean"]})] | None = None
    sheet: Annotated[str, PlainValidator(_sheet), SharedSchema({"type": ["string", "integer"]})] | None = None
    missing: Annotated[tuple[float | str, ...], one_or_list(_mark_of_missing), SCALARS] | None = None
    where: str | None = None

    @model_validator(mode="after")
    def _has_its_file(self) -> Self:
        if self.file is None and (keys := self.given(*TABLE_KEYS)):
            raise InputError("applies to a table in a 'file'", keys[0])
        return self

    def read(self, scope: Scope, *mentions: object) -> Table:
        """The rows that meet `where`. The table's diagnostics become those of the scope.

        `mentions` are the titles that will be read, or expressions in them. They choose among a file's sheets.
        """
        from sfer.parsing.column_expressions import rows_where
        from sfer.parsing.formats.layout import Layout
        from sfer.parsing.formats.reading import read_table

        if self.file is None:
            raise InputError("needs a 'file'")
        texts = [mention for mention in (*mentions, self.where) if isinstance(mention, str)]
        layout = Layout(self.delimiter, self.decimal, self.header, self.sheet, texts)
        with within("file"):
            table = read_table(self.file, scope.read_file(self.file), layout)
        table = self._named(replace(table, missing=(*table.missing, *(self.missing or ()))))
        scope.sources.append(table)
        if self.where is None:
            return table
        with within("where"):
            return rows_where(self.where, table, scope)

    def _named(self, table: Table) -> Table:
        """The table with any names that a subclass gives to its columns, which `where` may then use."""
        return table

    def where_also(self, condition: str) -> str:
        """The key `where`, ready to paste, with a further condition."""
        if self.where is not None:
            condition = f"({self.where}) and {condition}"
        return f"where: {json.dumps(condition, ensure_ascii=False)}"
