"""The expressions of a deck, which are parsed to a tree, evaluated on arrays and differentiated."""

from sfer.expressions.parser import NAME, parse
from sfer.expressions.program import Program
from sfer.expressions.tree import Expression, apply, constant, symbol, total

__all__ = ["NAME", "Expression", "Program", "apply", "constant", "parse", "symbol", "total"]
