"""Lazy evaluation with memoisation: the inputs of one pass through a model, and the quantities computed from them."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from sfer.autodiff import Taped, Tensor
from sfer.core.arrays import Array
from sfer.core.status import RunOutcome, Status

Inputs = Mapping[str, Array]
"""By name: variables as [samples, 1]; fields, `per` variables and processes as [samples, sites, members or terms]."""

Quantity = Callable[["EvaluationCache"], Tensor]
"""A function that a cache evaluates once, and that gives a tensor."""

T = TypeVar("T")
_MISSING: Any = object()


class EvaluationCache:
    """`cache[quantity]` is `quantity(cache)`, evaluated once. A taped cache has one sample and can be differentiated.

    A sample without a solution gives NaN, and the `outcome` is that of the first such failure.
    """

    has_load_cases = False
    """Whether the second axis of the static solution runs over several loads."""
    _is_evaluating = False
    is_compiled = False
    """Whether analyses use their compiled kernels, which give the same results to rounding."""

    def __init__(self, inputs: Inputs, samples: int = 1, is_taped: bool = False) -> None:
        self.samples = samples
        self.is_taped = is_taped
        self.outcome = RunOutcome()
        self.inputs: dict[str, Tensor] = {
            name: Taped(value[:, None]) if is_taped else value[:, None] for name, value in inputs.items()
        }
        self.adjoints: list[tuple[Any, Any, Array, Array]] = []
        """The dof map, stiffness, displacements and adjoints of each linear static solve in the last reverse sweep."""
        self._values: dict[Callable[[EvaluationCache], Any], Any] = {}

    def __getitem__(self, quantity: Callable[["EvaluationCache"], T]) -> T:
        if (value := self._values.get(quantity, _MISSING)) is _MISSING:
            value = self._values[quantity] = quantity(self) if self._is_evaluating else self._evaluate(quantity)
        return value

    def _evaluate(self, quantity: Callable[["EvaluationCache"], T]) -> T:
        """Evaluate without NumPy's warnings. The quantities that this one asks for need not switch them off again."""
        self._is_evaluating = True
        try:
            with np.errstate(all="ignore"):
                return quantity(self)
        finally:
            self._is_evaluating = False

    def __contains__(self, quantity: Callable[["EvaluationCache"], Any]) -> bool:
        return quantity in self._values

    def give(self, quantity: Callable[["EvaluationCache"], T], value: T) -> None:
        """Let a quantity have this value in place of its own."""
        self._values[quantity] = value

    def for_samples(self, rows: Array) -> "EvaluationCache":
        """A cache of only these samples, which are distinct and in order."""
        if len(rows) == self.samples:
            return self
        inputs = {name: value[:, 0] if len(value) == 1 else value[rows, 0] for name, value in self.inputs.items()}
        return EvaluationCache(inputs, len(rows))

    def marker(self, name: str, shape: tuple[int, ...]) -> Tensor:
        """Return zeros that count as one more input, so that a reverse sweep gives the derivatives with respect to
        whatever they are added to.
        """
        return self.inputs.setdefault(name, Taped(np.zeros(shape))) if self.is_taped else 0.0

    def fail(self, where: Array | bool, status: Status, reason: str) -> None:
        if np.count_nonzero(where) and self.outcome.status is Status.SOLVED:
            self.outcome = RunOutcome(status, reason)

    def clear(self) -> None:
        """Release all quantities. The tape refers back to the cache, so factorisations would otherwise wait for the
        garbage collector.
        """
        self._values.clear()
        self.adjoints.clear()
