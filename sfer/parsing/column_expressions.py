"""Expressions and conditions in the columns of a table."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sfer.core.arrays import Array
from sfer.core.errors import InputError, normalise_name, suggestion
from sfer.expressions import NAME, Program
from sfer.expressions.parser import MAX_DEPTH
from sfer.expressions.scope import Scope, expression_of
from sfer.parsing.cells import NUMBER
from sfer.parsing.tables import Table

_TEXT = r"""'[^']*'|"[^"]*\""""
_TEXT_KEY = r"_text_\d+"
_COMPARED_TEXT = re.compile(rf"(?P<name>{NAME.pattern})\s*(?P<operator>==|!=)\s*(?P<items>{_TEXT_KEY})")
_TEXT_COMPARED = re.compile(rf"(?P<items>{_TEXT_KEY})\s*(?P<operator>==|!=)\s*(?P<name>{NAME.pattern})")
_MEMBERSHIP = re.compile(rf"(?P<name>{NAME.pattern})\s+(?P<operator>(not\s+)?in)\s*[\[(](?P<items>[^\[\]()]*)[\])]")
_TYPESET_QUOTES = str.maketrans("‘’“”", "''\"\"")
_UNKNOWN = 0.5
"""The truth of a comparison with a missing value. `and` is then the least of two truths, and `or` the greatest."""


class ColumnExpression:
    """A number, a column's title, or an expression in the columns and the deck's parameters."""

    def __init__(self, source: float | str, table: Table, scope: Scope) -> None:
        self.source = source
        if isinstance(source, str) and table.has(source):
            _refuse_difference(source, table, scope)
            self._tree = expression_of("column")
            self._columns = {"column": table.index(source)}
            self._parameters = {}
            return
        if isinstance(source, str):
            source, table = _with_plain_names(source, table)
        self._tree = expression_of(source)
        names = sorted(self._tree.names)
        self._parameters = {
            name: scope.read(name).number for name in names if name in scope.bindings and not table.has(name)
        }
        self._columns = {name: table.index(name) for name in names if name not in self._parameters}

    @property
    def columns(self) -> list[int]:
        return list(self._columns.values())

    def __call__(self, table: Table) -> Array:
        """Its value in each row of the table, or of a part of it."""
        inputs = self._parameters | {name: table.column(index) for name, index in self._columns.items()}
        values = np.broadcast_to(Program([self._tree])(inputs)[0], len(table.rows))
        if not np.isfinite(values).all():
            line = list(table.rows)[np.argmin(np.isfinite(values))]
            raise InputError(f"{table.name}:{line}: '{self.source}' is not a number")
        return values


def _refuse_difference(source: str, table: Table, scope: Scope) -> None:
    """A hyphen may stand for a title's space, so that top - depth could be the column 'top depth' or a difference."""
    title = table.label(table.index(source))
    if source in (*table.names, *table.aliases) or source.count("-") <= title.count("-"):
        return
    terms = [term.strip() for term in source.split("-")]
    if all(table.has(term) or term in scope.bindings or NUMBER.fullmatch(term) for term in terms if term):
        raise InputError(
            f"'{source}' may be the column '{title}' of {table.name}, or a difference; "
            f"write '{title}' for the column, or '({source})' for the difference"
        )


def operand(source: str, table: Table) -> str:
    """A title or an expression, written so that it can stand in a condition."""
    is_plain = NAME.fullmatch(source) and source not in ("and", "or", "not", "in", "pi")
    return f"`{source}`" if table.has(source) and not is_plain else source


def _with_plain_names(text: str, table: Table) -> tuple[str, Table]:
    """A title such as "Depth [m]" is no name, but may stand in the text as it is. Any title may stand in backticks."""
    names = dict(table.names)

    def name_of(index: int) -> str:
        names[f"_column_{index}"] = index
        return f"_column_{index}"

    text = re.sub(r"`([^`]*)`", lambda match: name_of(table.index(match[1])), text)
    for title in sorted({*table.header, *table.aliases}, key=lambda title: (-len(title), title)):
        is_phrase = re.fullmatch(rf"{NAME.pattern}( \w+)+", title)
        pattern = re.compile(rf"(?<!\w){re.escape(title)}" + (r"(?!\w)" if is_phrase else ""), re.IGNORECASE)
        if (is_phrase or title.endswith((")", "]"))) and pattern.search(text):
            text = pattern.sub(name_of(table.index(title)), text)
    return text, replace(table, names=names)


def rows_where(condition: str, table: Table, scope: Scope) -> Table:
    """The rows that meet a condition: comparisons of numbers or with quoted text, joined by `and`, `or` and `not`."""
    texts: dict[str, str] = {}

    def set_aside(match: re.Match[str]) -> str:
        if match[0].startswith("`"):
            return match[0]
        texts[key := f"_text_{len(texts)}"] = match[0][1:-1].strip()
        return key

    text = re.sub(rf"`[^`]*`|{_TEXT}", set_aside, condition.translate(_TYPESET_QUOTES))
    text, named = _with_plain_names(text, table)
    truth = _Condition(named, scope, texts).truth(text, named)
    if not (truth == 1).any():
        raise InputError(f"no row of {table.name} meets the condition {condition}")
    if (truth == _UNKNOWN).any():
        table.note_left_out(truth == _UNKNOWN, "miss a value that 'where' reads")
    table.note(
        "rows_left_out", f"{table.name}: {np.sum(truth == 1)} of {len(truth)} rows meet the condition {condition}"
    )
    return table.keeping(truth == 1)


class _Condition:
    """Evaluates from left to right, each part only in the rows that are still open."""

    def __init__(self, whole: Table, scope: Scope, texts: dict[str, str]) -> None:
        self._whole = whole
        self._scope = scope
        self._texts = texts

    def truth(self, text: str, table: Table, depth: int = 0) -> Array:
        if depth > MAX_DEPTH:
            raise InputError(f"a condition may be nested at most {MAX_DEPTH} deep")
        text = text.strip()
        for word, decided, join in ("or", 1, np.maximum), ("and", 0, np.minimum):
            if len(parts := list(_outer_parts(text, word))) > 1:
                truth = np.full(len(table.rows), 1.0 - decided)
                for part in parts:
                    is_open = truth != decided
                    truth[is_open] = join(truth[is_open], self.truth(part, table.keeping(is_open), depth + 1))
                return truth
        if re.match(r"not\b", text):
            return 1 - self.truth(text[3:], table, depth + 1)
        if text.startswith("(") and text.endswith(")") and (_depths(text)[:-1] > 0).all():
            return self.truth(text[1:-1], table, depth + 1)
        if match := _COMPARED_TEXT.fullmatch(text) or _TEXT_COMPARED.fullmatch(text) or _MEMBERSHIP.fullmatch(text):
            items = [item.strip() for item in match["items"].split(",")]
            truth = np.max([self._equality(match["name"], item, table) for item in items], axis=0)
            return truth if match["operator"] in ("==", "in") else 1 - truth
        return self._comparison(text, table)

    def _equality(self, name: str, item: str, table: Table) -> Array:
        if item not in self._texts:
            return self._comparison(f"{name} == {item}", table)
        wanted = _as_seen(self._texts[item])
        label = table.label(table.index(name))
        known = dict.fromkeys(map(_as_seen, dict.fromkeys(self._whole.texts(name).values())))
        # A misspelt name would leave out nothing under !=, and go unnoticed.
        if wanted and wanted not in known:
            raise InputError(f"no row of {table.name} has '{wanted}' in column '{label}'; {suggestion(wanted, known)}")
        for other in known:
            if wanted and other != wanted and normalise_name(other) == normalise_name(wanted):
                text = f"{table.name}: column '{label}' also has '{other}', which 'where' does not take for '{wanted}'"
                table.note("similar_text", text, "warning")
        return np.array([_as_seen(cell) == wanted for cell in table.texts(name).values()], float)

    def _comparison(self, text: str, table: Table) -> Array:
        if re.search(_TEXT_KEY, text):
            raise InputError("quoted text can only be compared with a column, as in name == 'A' or name in ['A', 'B']")
        if not re.search("[<>]|[=!]=", text):
            raise InputError("each part of a condition needs one of <, <=, >, >=, == and !=, as in qc > 0")
        for name in re.findall(rf"[=!]=\s*({NAME.pattern})(?![\w(])", text):
            if not (table.has(name) or name in self._scope.bindings or name == "pi"):
                raise InputError(f"'{name}' is no column of {table.name} and no parameter; put text in quotes")
        expression = ColumnExpression(text, table, self._scope)
        is_known = ~np.any([np.zeros(len(table.rows), bool), *map(table.is_missing, expression.columns)], axis=0)
        truth = np.full(len(table.rows), _UNKNOWN)
        truth[is_known] = expression(table.keeping(is_known)) != 0
        return truth


def _as_seen(text: str) -> str:
    """Text without the differences that nobody sees: the kind and number of its spaces, and how accents are coded."""
    return " ".join(unicodedata.normalize("NFC", text).replace("\0", " ").split())


def _depths(text: str) -> Array:
    """How many brackets are open after each character."""
    return np.cumsum([(character in "([") - (character in ")]") for character in text])


def _outer_parts(text: str, word: str) -> Iterator[str]:
    """The text between the occurrences of a word that stand in no brackets."""
    depths = _depths(text)
    start = 0
    for match in re.finditer(rf"\b{word}\b", text, re.IGNORECASE):
        if not depths[match.start()]:
            yield text[start : match.start()]
            start = match.end()
    yield text[start:]
