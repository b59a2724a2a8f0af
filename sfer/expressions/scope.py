"""The symbol table of a deck: the names that it defines, and those that each kind of expression may use."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError, suggestion
from sfer.expressions.parser import parse
from sfer.expressions.tree import Expression, constant

AGE = "age"
"""The name, and the kind, of the age in a service life. It is reserved only in a deck that has one."""


class Source(Protocol):
    """What was made of a file, with what its user should know about that."""

    @property
    def diagnostics(self) -> Sequence[Diagnostic]: ...


@dataclass
class Scope:
    """`kinds` says what each name is; `bindings` holds the expressions behind parameters and definitions."""

    kinds: dict[str, str] = field(default_factory=dict)
    bindings: dict[str, Expression] = field(default_factory=dict)
    functions: list[str] = field(default_factory=list)
    """The performance functions, whose names are apart from those that expressions use."""
    local_names: Sequence[str] = ()
    """The names that stand for a value at each point, in a performance function that is taken over a place."""
    folder: Path = field(default_factory=Path)
    read_file: Callable[[str], bytes] = field(default=lambda name: Path(name).read_bytes())
    used: set[str] = field(default_factory=set)
    """The names that are left in the expressions that have been read."""
    sources: list[Source] = field(default_factory=list)
    """The tables and the other files that have been read for the deck."""

    def names(self, *kinds: str) -> list[str]:
        return [name for name, kind in self.kinds.items() if kind in kinds]

    def require(self, name: str, *kinds: str) -> None:
        if self.kinds.get(name) not in kinds:
            raise InputError(f"'{name}' is not a {' or '.join(kinds)}; {suggestion(name, self.names(*kinds))}")

    def read(self, source: object, allowed: Collection[str] = (), kept: Collection[str] = ()) -> Expression:
        """Parse an expression and substitute its parameters and definitions, except those to be `kept`.

        It may use names of the `allowed` kinds.
        """
        bindings = (
            {name: binding for name, binding in self.bindings.items() if name not in kept} if kept else self.bindings
        )
        tree = expression_of(source).replace(bindings)
        self.used |= tree.names
        for name in sorted(tree.names.difference(kept)):
            if name == AGE and name not in self.kinds and AGE in allowed:
                raise InputError("'age' needs a service life, such as service: {life: 50, step: 1}")
            if name not in self.kinds:
                choices = [*self.names("parameter", "definition", *allowed), "pi"]
                raise InputError(f"unknown name '{name}'; {suggestion(name, choices)}")
            if self.kinds[name] == AGE and AGE not in allowed:
                raise InputError("this cannot change with 'age'; only properties, loads, definitions and g can")
            if self.kinds[name] not in allowed:
                kinds = [kind for kind in ("parameter", *allowed) if kind != AGE]
                usable = ", ".join(kind + ("es" if kind.endswith("s") else "s") for kind in kinds)
                raise InputError(f"'{name}' is a {self.kinds[name]}, and only {usable} can be used here")
        if tree.is_constant and not math.isfinite(tree.number):
            raise InputError(f"'{source}' is not a finite number")
        return tree


def expression_of(source: object) -> Expression:
    """A YAML scalar as an expression."""
    if isinstance(source, bool) or not isinstance(source, int | float | str):
        raise InputError(f"expected a number or an expression, not {described(source)}")
    return constant(source) if isinstance(source, float) else parse(str(source))


def described(value: object) -> str:
    """A YAML value as a message names it."""
    if value is None:
        return "an empty value"
    if isinstance(value, bool):
        return str(value).lower()
    return "a list" if isinstance(value, list) else "a mapping" if isinstance(value, dict) else f"'{value}'"
