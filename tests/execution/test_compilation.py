"""When kernels are compiled, where they are kept, and what a run says of it."""

import os
import subprocess
import sys

import numpy as np
from helpers import ROOT, run, state_of

from sfer.execution.launching import local_engine
from sfer.fem.model import FiniteElementModel
from sfer.problem.models import parallel

KERNEL = """
from sfer.execution.compilation import kernel

@kernel("f8(f8)")
def twice(x):
    return 2 * x
"""
USE = """
from sfer.execution.compilation import load_kernels

load_kernels(["doubling"], print)
import doubling
assert doubling.twice(2) == 4
"""


def said(folder, source, *arguments, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-c", source, *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=True).stdout


def test_only_the_first_run_compiles_even_where_the_source_is_read_only(folder):
    (folder / "doubling.py").write_text(KERNEL)
    # A file in place of the folder keeps out even the superuser.
    (folder / "__pycache__").touch()
    home = {"HOME": str(folder / "home"), "XDG_CACHE_HOME": str(folder / "home")}
    (folder / "home").touch()
    assert "NUMBA_CACHE_DIR" in said(folder, USE, **home)
    (folder / "home").unlink()
    assert said(folder, USE, **home).startswith("compiling")
    assert said(folder, USE, **home) == ""
    for path in (folder / "home").rglob("*.nbc"):
        os.truncate(path, 100)
    assert "damaged" in said(folder, USE, **home)


def test_a_short_run_does_not_import_the_compiler(folder):
    source = "import atexit, sys, sfer.cli; atexit.register(lambda: print('numba' in sys.modules)); sfer.cli.main()"
    assert said(folder, source, "run", ROOT / "cases" / "beam_fixed.yaml", "-o", "x.h5").endswith("False\n")


def test_the_samples_that_were_asked_for_decide_on_the_kernels(monkeypatch):
    choices = []
    sample = FiniteElementModel.sample
    monkeypatch.setattr(FiniteElementModel, "sample", lambda *given: choices.append(given[-1]) or sample(*given))
    state = state_of("built_up_column")
    for count in (10, 800, 10):
        state.sample(np.zeros((count, state.size)))
    assert choices[0] is False and set(choices[1:]) == {True}


def test_workers_change_nothing_in_a_run_that_takes_up_the_kernels(monkeypatch):
    monkeypatch.setattr(parallel, "_MIN_NONLINEAR_CHUNK_SIZE", 0)
    settings = ("reliability={method: importance, design_points: 1, samples: 200}", "limit=6")
    alone = run("built_up_column", *settings)
    with local_engine(2) as engine:
        shared = run("built_up_column", *settings, engine=engine)
    varying = {"seconds": 0, "results": ""}
    assert alone | varying == shared | varying
