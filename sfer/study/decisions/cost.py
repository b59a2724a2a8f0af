"""The cost of a design: an expression in the deck's parameters, with its gradient."""

import numpy as np

from sfer.core.arrays import Array
from sfer.core.errors import InputError
from sfer.deck import CheckedCase
from sfer.deck.states import named_values
from sfer.expressions import Expression, Program
from sfer.expressions.scope import expression_of
from sfer.study.decisions.unknowns import Unknowns

_KINK_STEP = 1e-3
"""In the coordinates. A search that is held up by a kink ends nearer to it than this."""
_KINK_RATIO = 3
"""Over twice the step, a smooth cost has four times the second difference, a kink twice, and a jump the same."""
_ROUNDING = 1e-9


class Cost:
    """Parameters and definitions that are made of the unknowns follow them. `names` are the unknowns that it reads."""

    def __init__(self, text: str, case: CheckedCase, unknowns: Unknowns) -> None:
        self.text = text
        self._unknowns = unknowns
        sources = named_values(case.document.data)

        def expanded(source: object) -> Expression:
            tree = expression_of(source)
            return tree.replace({name: expanded(sources[name]) for name in tree.names.difference(unknowns.paths)})

        try:
            case.scope.read(text, kept=unknowns.paths)
            self._program = Program([expanded(text)])
        except InputError as error:
            raise self._refusal(str(error)) from None
        self.names = self._program.names
        if not self.names:
            raise self._refusal(
                "the cost depends on none of the values of --vary; it can read those that are parameters"
            )

    def __call__(self, position: Array) -> tuple[float, Array]:
        """The cost, and its gradient by the coordinates."""
        trace = self._program.trace(self._unknowns.values(position))
        cost = float(self._program.results(trace)[0])
        if not np.isfinite(cost):
            raise self._refusal(f"the cost is not a finite number at {self._unknowns.text(position)}")
        by_name = self._program.vjp(trace, {0: np.ones(())})
        gradient = np.array([by_name.get(path, 0.0) for path in self._unknowns.paths], dtype=float)
        if not np.isfinite(gradient).all():
            # A root has no derivative at zero, but a value on such a bound must still be able to leave it.
            inwards = 1e-6 * np.sign((self._unknowns.low + self._unknowns.high) / 2 - position + 1e-12)
            return cost, self(position + inwards)[1]
        return cost, gradient * self._unknowns.rates(position)

    def has_kink_at(self, position: Array) -> bool:
        """Whether the cost is not smooth here, as where a `max` or a `where` changes its branch."""
        unknowns = self._unknowns
        cost, gradient = self(position)

        def bend(step: Array) -> float:
            return abs(self(position + step)[0] + self(position - step)[0] - 2 * cost)

        rounding = _ROUNDING * (abs(cost) + np.abs(gradient).sum())
        is_free = np.minimum(position - unknowns.low, unknowns.high - position) > 2 * _KINK_STEP
        return any(
            bend(step) > max(rounding, bend(2 * step) / _KINK_RATIO)
            for step in _KINK_STEP * np.eye(len(position))[is_free]
        )

    def _refusal(self, message: str) -> InputError:
        return InputError(message, place=f"--minimise {self.text}")
