"""The executor through which all parallel work is spread, and the run's deadline."""

import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

from sfer.core.errors import OutOfTimeError, WorkerError

Task = TypeVar("Task")
Answer = TypeVar("Answer")
_WATCH_SECONDS = 1.0


def _keep_waiting() -> None:
    pass


def _say_nothing(_: str) -> None:
    pass


@dataclass(frozen=True)
class Engine:
    """`max_in_flight` is how many tasks may be submitted at once. `deadline` is in seconds of the epoch.

    `local_workers` share this machine's memory. `watch` is called while no answer comes, and raises if none is to be
    expected. `note` tells the user of a wait.
    """

    executor: Executor | None = None
    max_in_flight: int = 1
    deadline: float | None = None
    local_workers: int = 0
    watch: Callable[[], None] = _keep_waiting
    note: Callable[[str], None] = _say_nothing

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
                for position, task in islice(waiting, self.max_in_flight - len(running)):
                    running[self.executor.submit(function, task)] = position
                if not running:
                    return
                while not (done := wait(running, _WATCH_SECONDS, FIRST_COMPLETED).done):
                    self.watch()
                # Answers first, so that an error beside them does not lose finished work.
                for future in sorted(done, key=lambda future: future.exception() is not None):
                    yield running.pop(future), future.result()
        except BrokenExecutor:
            raise WorkerError("a worker was killed, perhaps for its memory or time; start again to continue") from None
        finally:
            for future in running:
                future.cancel()
