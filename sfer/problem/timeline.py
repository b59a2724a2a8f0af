"""The intervals of a service life, in each of which every input is constant (Ferry Borges and Castanheta, 1971)."""

from collections.abc import Collection, Sequence

import numpy as np

from sfer.core.arrays import Array
from sfer.core.errors import Faults
from sfer.deck import Deck
from sfer.deck.service import ROUNDING
from sfer.expressions.scope import AGE


class Life:
    """The life is cut at the end of each step and at each renewal, into `count` intervals.

    `ages` [count] is the age in each, which is that at the end of its step. `step_ages` [steps] are those ends, and
    `last_intervals` [steps] the intervals that end there. `renewals` [periods, count] says which draw an interval has
    of the inputs with each of the `periods`.

    `read` are the inputs that the performance functions depend on, and `given_reads` those of each entry of `given`.
    """

    def __init__(self, deck: Deck, read: Collection[str], given_reads: Sequence[Collection[str]]) -> None:
        assert deck.service is not None
        self.length = length = deck.service.life
        self.period_of = deck.periods
        self.periods = tuple(sorted(set(self.period_of.values())))
        self.read = frozenset(read)
        self.given_reads = list(given_reads)
        self._tolerance = _tolerance(deck)
        self.step_ages = step_ages(deck)
        ends = np.sort(np.concatenate([self.step_ages, *(_multiples(deck, period) for period in self.periods)]))
        self._ends = ends[np.append(np.diff(ends) > self._tolerance, True)]
        self.count = len(self._ends)
        middles = self._ends - np.diff(self._ends, prepend=0) / 2
        self.ages = self.step_ages[np.searchsorted(self.step_ages, middles)]
        self.last_intervals = np.searchsorted(self.ages, self.step_ages, side="right") - 1
        self.renewals = (middles // np.array(self.periods)[:, None]).astype(int)
        self.given_ages = [length if age is None else age for age in deck.given_ages]
        with Faults() as faults:
            for index, (age, names) in enumerate(zip(deck.given_ages, given_reads, strict=True)):
                if age is None and self.changes(names):
                    faults.add(
                        f"depends on {min({AGE, *self.period_of}.intersection(names))}, and so on when it was "
                        "observed; write it as {g: …, age: …}, with the age 0 for the start of the life",
                        "given",
                        index,
                    )

    def changes(self, names: Collection[str]) -> bool:
        """Whether any of these inputs is the age, or renews."""
        return AGE in names or not self.period_of.keys().isdisjoint(names)

    def rows_of(self, names: Collection[str]) -> list[int]:
        """The rows of `renewals` that these inputs follow."""
        return sorted({self.periods.index(self.period_of[name]) for name in names if name in self.period_of})

    def interval_at(self, age: float) -> int:
        """The interval that holds an age. An interval includes its end, and the first one its start too."""
        return min(int(np.searchsorted(self._ends, age - self._tolerance)), self.count - 1)

    @property
    def distinct_intervals(self) -> Array:
        """The last of each run of intervals in which the performance functions read the same values."""
        has_changed = np.diff(self.renewals[self.rows_of(self.read)]).any(axis=0)
        if AGE in self.read:
            has_changed |= np.diff(self.ages) > 0
        return np.flatnonzero(np.append(has_changed, True))


def step_ages(deck: Deck) -> Array:
    """The age at the end of each step."""
    assert deck.service is not None
    return _multiples(deck, deck.service.step)


def _tolerance(deck: Deck) -> float:
    assert deck.service is not None
    return ROUNDING * min((deck.service.step, *deck.periods.values()))


def _multiples(deck: Deck, period: float) -> Array:
    """The ends of the periods. The last is the end of the life, even if that cuts it short."""
    assert deck.service is not None
    count = max(int(np.ceil((deck.service.life - _tolerance(deck)) / period)), 1)
    return np.append([float(f"{number * period:.12g}") for number in range(1, count)], deck.service.life)
