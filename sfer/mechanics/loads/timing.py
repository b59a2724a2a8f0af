"""The times of a transient, and loads as sums of a history times a pattern in space."""

from collections.abc import Callable, Collection, Mapping
from math import ceil

import numpy as np

from sfer.arrays import Array
from sfer.expressions import Expression, constant
from sfer.expressions.tree import walk
from sfer.linalg.memory import require
from sfer.mechanics.coefficients import Derived
from sfer.mechanics.processes import Process
from sfer.mechanics.run import Run
from sfer.mechanics.settings import Transient
from sfer.mechanics.tape import Tensor

OVER_TIME = "#over time"
"""The marker on the processes' values, or if there are none on a factor of the loads, at each time."""
_MOST_TERMS = 16

Term = tuple[Expression, Expression]


class Clock:
    """The deck's steps, each halved so many times."""

    def __init__(self, settings: Transient, halvings: int, processes: Mapping[str, Process]) -> None:
        self.settings, self.stride, self.has_processes = settings, 2**halvings, bool(processes)
        steps = ceil(settings.duration / settings.step - 1e-9) * self.stride
        terms = sum(process.terms for process in processes.values())
        require(steps * (20.0 + 4 * terms), f"a transient of {steps} steps", "use a longer step, or fewer terms")
        self.times, self.step = np.linspace(0, settings.duration, steps + 1), settings.duration / steps
        self.derived: Derived = {"t": lambda _: self.times[None, :, None]} | {
            name: self._values(name, process.basis(self.times)) for name, process in processes.items()
        }

    def marker(self, run: Run) -> Tensor:
        return run.marker(OVER_TIME, (1, len(self.times), 1))

    def _values(self, name: str, basis: Array) -> Callable[[Run], Tensor]:
        return lambda run: (run.inputs[name][:, 0] @ basis)[..., None] + self.marker(run)


def separated(value: Expression, timed: Collection[str], placed: Collection[str]) -> list[Term]:
    """Terms (history, pattern) whose products add up to `value`. The names `timed` stand in the history and the
    names `placed` in the pattern; what cannot be taken apart, such as a moving load, is a pattern that varies."""
    one, terms = constant(1), dict[Expression, list[Term]]()
    for node in walk([value]):
        parts = [terms[argument] for argument in node.arguments]
        found = [(one, node)]
        if node.names.isdisjoint(timed):
            pass
        elif node.names.isdisjoint(placed):
            found = [(node, one)]
        elif node.operator == "+":
            found = parts[0] + parts[1]
        elif node.operator in ("-", "negate"):
            found = [term for part in parts[:-1] for term in part] + [(-h, p) for h, p in parts[-1]]
        elif node.operator == "*":
            found = [(h * g, p * q) for h, p in parts[0] for g, q in parts[1]]
        elif node.operator == "/" and len(parts[1]) == 1:
            found = [(h / parts[1][0][0], p / parts[1][0][1]) for h, p in parts[0]]
        terms[node] = found if len(found) <= _MOST_TERMS else [(one, node)]
    return terms[value]
