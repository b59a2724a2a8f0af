"""Executors that are launched with sfer: local processes, and the ranks of an MPI launcher."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any, ClassVar

from sfer.core.errors import InputError
from sfer.execution import cores
from sfer.execution.engine import Engine
from sfer.execution.extras import import_extra
from sfer.execution.programs import kill_all
from sfer.execution.signals import Stopped, on_stop, stops_blocked


def fitting_workers(workers: int, cores_each: int, note: Callable[[str], None]) -> int:
    """A queue's grant is a limit. Elsewhere more workers than cores may be meant, for solvers that wait."""
    limit = max(cores.usable_cores() // cores_each, 1)
    if workers <= limit:
        return workers
    if cores.granted_cores():
        note(f"the queue has granted {cores.usable_cores()} cores, so {limit} workers are used and not {workers}")
        return limit
    note(f"{workers} workers of {cores_each} core(s) each have to share {cores.usable_cores()} cores")
    return workers


@contextmanager
def local_engine(workers: int) -> Iterator[Engine]:
    if workers == 1:
        yield Engine()
        return
    context = multiprocessing.get_context("spawn")
    before = set(multiprocessing.active_children())
    # This starts the resource tracker of multiprocessing, which must outlive a signal to the whole process group.
    with stops_blocked():
        pool = ProcessPoolExecutor(workers, context, _start_worker, (max(cores.usable_cores() // workers, 1),))
    try:
        yield Engine(pool, 2 * workers, local_workers=workers)
    finally:
        # Whatever still runs is no longer wanted.
        for worker in set(multiprocessing.active_children()) - before:
            worker.terminate()
        pool.shutdown(cancel_futures=True)


def _start_worker(threads: int) -> None:
    def leave(*_: object) -> None:
        kill_all()
        os._exit(1)

    def leave_with_the_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            leave()

    cores.limit_threads(threads)
    cores.keep_freed_memory()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    on_stop(leave)
    # The parent ends its workers with this one, so it is never ignored.
    signal.signal(signal.SIGTERM, leave)
    threading.Thread(target=leave_with_the_parent, daemon=True).start()


class _RankExecutor(Executor):
    """A rank that a signal has stopped takes no further task.

    The next task may reach it before rank 0 has cancelled those that wait, and the job would then outlast the signal.
    """

    _stop: ClassVar[Stopped | None] = None
    """What has stopped this process."""

    def __init__(self, ranks: Executor) -> None:
        self._ranks = ranks

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **_: Any) -> Future[Any]:
        return self._ranks.submit(self._on_rank, function, *arguments)

    @classmethod
    def _on_rank(cls, function: Callable[..., Any], *arguments: Any) -> Any:
        if cls._stop:
            raise cls._stop
        try:
            return function(*arguments)
        except Stopped as stop:
            cls._stop = stop
            raise


@contextmanager
def mpi_engine() -> Iterator[Engine | None]:
    """On rank 0 the engine. The other ranks work for it inside this call, and then get None."""
    world = import_extra("mpi4py.MPI", "mpi", "--mpi").COMM_WORLD
    futures = import_extra("mpi4py.futures", "mpi", "--mpi")
    if world.size == 1:
        raise InputError("--mpi needs a launcher with two or more ranks, as in: mpiexec -n 8 sfer run --mpi")
    cores.limit_threads(cores.usable_cores() if "SLURM_CPUS_PER_TASK" in os.environ else 1)
    cores.keep_freed_memory()
    try:
        with futures.MPICommExecutor(world) as executor:
            yield executor and Engine(_RankExecutor(executor), 2 * world.size)
    except Stopped as stop:
        # A rank that is stopped in a task hands that on to rank 0. If it is idle, the others would wait for it forever.
        if world.rank:
            world.Abort(128 + stop.number)
        raise
