"""The one seam through which work is spread: an executor, or none, and a deadline."""

import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

from sfer.errors import OutOfTimeError, SolverError

Task = TypeVar("Task")
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Engine:
    """`width` is how many tasks may be handed over at once. `deadline` is in seconds of the epoch.

    `local` is how many workers share this machine's memory.
    """

    executor: Executor | None = None
    width: int = 1
    deadline: float | None = None
    local: int = 0

    @property
    def is_late(self) -> bool:
        return self.deadline is not None and time.time() >= self.deadline

    def check_time(self) -> None:
        if self.is_late:
            raise OutOfTimeError

    def map(self, function: Callable[[Task], Answer], tasks: Iterable[Task]) -> Iterator[tuple[int, Answer]]:
        """Each task's position and answer, as they finish. Tasks are made only as there is room for them."""
        waiting = enumerate(tasks)
        if self.executor is None:
            yield from ((position, function(task)) for position, task in waiting)
            return
        running: dict[Future[Any], int] = {}
        try:
            while True:
                for position, task in islice(waiting, self.width - len(running)):
                    running[self.executor.submit(function, task)] = position
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()
        except BrokenExecutor:
            raise SolverError("a worker was killed, perhaps for its memory; start again to continue") from None
        finally:
            for future in running:
                future.cancel()
