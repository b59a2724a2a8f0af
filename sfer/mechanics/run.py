"""One pass through a model: its inputs, and whatever has been worked out from them so far."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from sfer.arrays import Array
from sfer.mechanics.tape import Taped, Tensor

Inputs = Mapping[str, Array]
"""By name: variables as [samples, 1]; fields, `per` variables and processes as [samples, sites, members or terms]."""

T = TypeVar("T")


class Run:
    """`run[step]` is `step(run)`, worked out once. A `taped` run has one sample, and can be differentiated.

    What has no solution is NaN, and `failure` then says why.
    """

    def __init__(self, inputs: Inputs, samples: int = 1, taped: bool = False) -> None:
        self.samples, self.taped, self.failure = samples, taped, ""
        self.inputs: dict[str, Tensor] = {
            name: Taped(value[:, None]) if taped else value[:, None] for name, value in inputs.items()
        }
        self.adjoints: list[tuple[Any, Any, Array, Array]] = []
        """The layout, stiffness, displacements and adjoints of each linear static solve in the last backward sweep."""
        self._known: dict[Callable[[Run], Any], Any] = {}

    def __getitem__(self, step: Callable[["Run"], T]) -> T:
        if step not in self._known:
            with np.errstate(all="ignore"):
                self._known[step] = step(self)
        return self._known[step]

    def __contains__(self, step: Callable[["Run"], Any]) -> bool:
        return step in self._known

    def marker(self, name: str, shape: tuple[int, ...]) -> Tensor:
        """Zeros that count as one more input, so that a sweep gives the derivatives by what they are added to."""
        return self.inputs.setdefault(name, Taped(np.zeros(shape))) if self.taped else 0.0

    def fail(self, where: Array | bool, reason: str) -> None:
        if np.any(where):
            self.failure = self.failure or reason

    def clear(self) -> None:
        """The tape refers back to the run, so factorisations would otherwise wait for the garbage collector."""
        self._known.clear()
        self.adjoints.clear()
