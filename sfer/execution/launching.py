"""The three executors: local processes, a Dask cluster, and the ranks of an MPI launcher."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from sfer.errors import InputError
from sfer.execution import cores
from sfer.execution.engine import Engine
from sfer.execution.extras import imported
from sfer.execution.processes import end_all


def fitting_workers(workers: int, cores_each: int, warn: Callable[[str], None]) -> int:
    """A queue's grant is a limit. Elsewhere more workers than cores may be meant, for solvers that wait."""
    most = max(cores.usable() // cores_each, 1)
    if workers <= most:
        return workers
    if cores.granted():
        warn(f"the queue has granted {cores.usable()} cores, so {most} workers are used and not {workers}")
        return most
    warn(f"{workers} workers of {cores_each} core(s) each have to share {cores.usable()} cores")
    return workers


@contextmanager
def local(workers: int) -> Iterator[Engine]:
    if workers == 1:
        yield Engine()
        return
    context, before = multiprocessing.get_context("spawn"), set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(workers, context, _start_worker, (max(cores.usable() // workers, 1),))
    try:
        yield Engine(pool, 2 * workers, local=workers)
    finally:
        # Whatever still runs is no longer wanted.
        for worker in set(multiprocessing.active_children()) - before:
            worker.terminate()
        pool.shutdown(cancel_futures=True)


def _start_worker(threads: int) -> None:
    def leave(*_: object) -> None:
        end_all()
        os._exit(1)

    def leave_with_the_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            leave()

    cores.limit_threads(threads)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, leave)
    threading.Thread(target=leave_with_the_parent, daemon=True).start()


@contextmanager
def dask(scheduler: str) -> Iterator[Engine]:
    """`scheduler` is an address, or the file that `dask scheduler --scheduler-file` writes."""
    distributed = imported("distributed", "dask", "--scheduler")
    is_file = Path(scheduler).is_file()
    if not is_file and ":" not in scheduler:
        raise InputError(f"--scheduler: there is no file '{scheduler}', and an address looks like tcp://HOST:PORT")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(**{"scheduler_file" if is_file else "address": scheduler}, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: no Dask scheduler answers at {scheduler} ({error})") from None
    with client:
        # Workers may still be joining, so the queue is kept long enough for many.
        yield Engine(client.get_executor(pure=False), max(2 * sum(client.nthreads().values()), 256))


@contextmanager
def mpi() -> Iterator[Engine | None]:
    """On rank 0 the engine. The other ranks work for it inside this call, and then get None."""
    world, futures = imported("mpi4py.MPI", "mpi", "--mpi").COMM_WORLD, imported("mpi4py.futures", "mpi", "--mpi")
    if world.size == 1:
        raise InputError("--mpi needs a launcher with two or more ranks, as in: mpiexec -n 8 sfer run --mpi")
    cores.limit_threads(cores.usable() if "SLURM_CPUS_PER_TASK" in os.environ else 1)
    with futures.MPICommExecutor(world) as executor:
        yield executor and Engine(executor, 2 * world.size)
