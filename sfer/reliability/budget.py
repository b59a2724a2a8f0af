"""The call budget: how many model calls a limit state has made, and how many more it may make."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from threading import Lock

from sfer.core.errors import OutOfCallsError


class CallBudget:
    """Counts model calls, and refuses those beyond a limit. Several threads may share it.

    There is no limit outside `limited_to`. `max_calls` is the deck's setting, which a refusal names. The calls also
    count against a `total` over all levels, whose `work` is the sum of their sizes.
    """

    def __init__(self, max_calls: int | None = None, total: "CallBudget | None" = None, call_size: float = 0) -> None:
        self.work = 0.0
        self.unsolved = 0
        """The samples whose plastic analysis did not converge, and which may have failed or not."""
        self._max_calls = max_calls
        self._total = total
        self._call_size = call_size
        self._calls = 0
        self._limit = inf
        self._lock = Lock()

    @property
    def calls(self) -> int:
        return self._calls

    @property
    def remaining(self) -> float:
        return min(self._limit - self._calls, self._total.remaining if self._total else inf)

    @contextmanager
    def spending(self, calls: int) -> Iterator[None]:
        """Count the calls that the block makes once it has ended, or raise `OutOfCallsError` before it starts."""
        if calls > self.remaining:
            raise OutOfCallsError(f"the run needs more than the {self._max_calls} model calls of reliability.max_calls")
        yield
        for budget in filter(None, (self, self._total)):
            budget.charge(calls, calls * self._call_size)

    def charge(self, calls: int, work: float) -> None:
        with self._lock:
            self._calls += calls
            self.work += work

    @contextmanager
    def limited_to(self, calls: float) -> Iterator[None]:
        """Allow at most so many further calls within the block. An enclosing limit still holds."""
        outer_limit = self._limit
        self._limit = min(outer_limit, self._calls + calls)
        try:
            yield
        finally:
            self._limit = outer_limit
