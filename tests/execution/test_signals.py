"""Signals that ask sfer to stop."""

import os
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest
from clusters import is_alive, mpi_launcher, started, wait_until
from helpers import formula, needs, text_of
from solvers import calls, shell_solver

from sfer.execution.launching import _RankExecutor
from sfer.execution.programs import run_program
from sfer.execution.signals import Stopped, stops_deferred

pytestmark = pytest.mark.usefixtures("folder")


def waiting_deck():
    """Each call but the first notes its process and its parent, and waits for the file `go`."""
    wait = '[ "$a$b" = 01 ] || { echo $$ $PPID >> ../ids; until [ -e ../go ]; do sleep 0.02; done; }'
    Path("case.yaml").write_text(text_of(shell_solver(before=wait, on_failure="failure")))


def waiting_solvers(count):
    wait_until(lambda: Path("runs/ids").exists() and Path("runs/ids").read_text().count("\n") == count)
    return [tuple(map(int, line.split())) for line in Path("runs/ids").read_text().splitlines()]


def hanging_up(action):
    return lambda: signal.signal(signal.SIGHUP, action)


@pytest.mark.parametrize(("stop", "workers"), [(signal.SIGXCPU, 1), (signal.SIGHUP, 2)])
def test_a_signal_to_the_whole_group_again_and_again(stop, workers, sfer):
    waiting_deck()
    default = hanging_up(signal.SIG_DFL)
    with started("run", "--workers", str(workers), start_new_session=True, preexec_fn=default) as process:
        solvers = waiting_solvers(workers)

        def has_ended():
            with suppress(ProcessLookupError):
                os.killpg(process.pid, stop)
            return process.poll() is not None

        wait_until(has_ended)
        said = process.stderr.read().splitlines()
    assert process.returncode == 128 + stop
    assert [line.partition(";")[0] for line in said if not line.startswith("warning")] == [
        f"interrupted by {stop.name}"
    ]
    wait_until(lambda: not any(is_alive(solver) for solver, _ in solvers))
    Path("runs/go").touch()
    assert "the 1 entries of the journal" in sfer("run").stderr
    assert calls().count("0 1") == 1


def test_under_nohup_a_run_goes_on():
    waiting_deck()
    with started("run", "--workers", "2", start_new_session=True, preexec_fn=hanging_up(signal.SIG_IGN)) as process:
        waiting_solvers(2)
        os.killpg(process.pid, signal.SIGHUP)
        Path("runs/go").touch()
        assert process.wait(100) == 0


def test_a_terminal_that_has_gone():
    waiting_deck()
    ours, theirs = os.openpty()
    terminal = {"stdout": theirs, "stderr": theirs, "env": os.environ | {"TERM": "xterm"}}
    with started("run", preexec_fn=hanging_up(signal.SIG_DFL), **terminal) as process:
        os.close(theirs)
        waiting_solvers(1)
        os.close(ours)
        process.send_signal(signal.SIGHUP)
        assert process.wait(100) == 128 + signal.SIGHUP


def test_a_worker_that_runs_out_of_cpu_time_ends_its_solver_and_the_run():
    waiting_deck()
    with started("run", "--workers", "2") as process:
        solvers = waiting_solvers(2)
        os.kill(solvers[0][1], signal.SIGXCPU)
        assert "a worker was killed" in process.communicate(timeout=100)[1]
    assert process.returncode == 4
    wait_until(lambda: not any(is_alive(solver) for solver, _ in solvers))


@needs("mpiexec")
def test_a_signal_to_a_working_mpi_rank_stops_the_job(monkeypatch):
    waiting_deck()
    with started("run", "--mpi", launcher=mpi_launcher(monkeypatch)) as process:
        ((solver, rank),) = waiting_solvers(1)
        os.kill(rank, signal.SIGXCPU)
        try:
            assert "interrupted by SIGXCPU" in process.communicate(timeout=30)[1]
        finally:
            Path("runs/go").touch()
    assert process.returncode == 128 + signal.SIGXCPU
    assert not is_alive(solver)


def test_a_stopped_mpi_rank_takes_no_further_task(monkeypatch):
    def stopped(_):
        raise Stopped(signal.SIGXCPU)

    monkeypatch.setattr(_RankExecutor, "_stop", None)
    done = []
    with ThreadPoolExecutor(1) as rank:
        futures = [_RankExecutor(rank).submit(task, n) for n, task in enumerate([done.append, stopped, done.append])]
    assert done == [0]
    assert futures[2].exception().number == signal.SIGXCPU


def test_a_stop_just_as_a_program_has_started_ends_that_program(monkeypatch):
    start = subprocess.Popen
    processes = []

    def interrupted(*arguments, **options):
        processes.append(start(*arguments, **options))
        signal.raise_signal(signal.SIGINT)
        return processes[0]

    monkeypatch.setattr(subprocess, "Popen", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run_program(["sleep", "10"], Path(), {}, ("out", "err"), None)
    finally:
        signal.signal(signal.SIGINT, before)
    assert processes[0].poll() == -signal.SIGKILL


def test_a_signal_that_arrives_in_a_destructor_is_not_lost():
    Path("solver.py").write_text(
        "import signal, time\n"
        "class Handle:\n    def __del__(self):\n        signal.raise_signal(signal.SIGTERM)\n"
        "def solve(a):\n    Handle()\n    time.sleep(2)\n    return {'u': a}\n"
    )
    Path("case.yaml").write_text(text_of(formula("3 - u", 1, model={"external": {"python": "solver:solve"}})))
    with started("run") as process:
        errors = process.communicate(timeout=100)[1]
    assert process.returncode == 128 + signal.SIGTERM, errors
    assert "Traceback" not in errors


def test_a_deferred_interrupt_comes_after_its_block():
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    has_finished = False
    with pytest.raises(KeyboardInterrupt), stops_deferred():
        signal.raise_signal(signal.SIGINT)
        has_finished = True
    signal.signal(signal.SIGINT, handler)
    assert has_finished
