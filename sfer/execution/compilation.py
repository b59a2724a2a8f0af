"""Compiled kernels: loops that numba turns into machine code, which it keeps on disk for later runs.

A module of kernels is compiled, or read from that cache, when it is imported. Since even reading takes half a second,
nothing imports one before a run has enough work for it.
"""

import importlib
import sys
from collections.abc import Callable, Iterable
from pickle import UnpicklingError
from typing import Any, TypeVar, cast

from sfer.execution.signals import stops_blocked

Function = TypeVar("Function", bound=Callable[..., Any])
_NOTICE = "compiling the fast routines of the solver, which takes some seconds; later runs use them again"
_NOT_KEPT = (
    "the compiled routines cannot be kept for later runs, as their folder is read-only or its files are damaged; "
    "set NUMBA_CACHE_DIR to another folder"
)
_unsaved: list[str] = []
"""The kernels for which no cache could be written or read."""


def kernel(signature: str) -> Callable[[Function], Function]:
    """Compile a function for one signature. Division follows IEEE 754, and nothing is reordered.

    numba keeps the code beside the source or, if that is read-only, in the user's cache folder. It notices changes in
    the function's own file only, so whatever a kernel calls must be in that file.
    """
    from numba import njit

    def compiled(function: Function) -> Function:
        # An exception that a signal raised in a callback of the compiler would be lost.
        with stops_blocked():
            try:
                return cast(Function, njit(signature, cache=True, error_model="numpy")(function))
            except (RuntimeError, OSError, EOFError, UnpicklingError):
                _unsaved.append(function.__name__)
                return cast(Function, njit(signature, error_model="numpy")(function))

    return compiled


def subroutine(function: Function) -> Function:
    """A function that only kernels call, and that is compiled with them."""
    from numba import njit

    return cast(Function, njit(error_model="numpy")(function))


def load_kernels(modules: Iterable[str], note: Callable[[str], None]) -> None:
    """Import these modules of kernels, and say so if they have to be compiled. Workers then find them in the cache."""
    if not (missing := [name for name in modules if name not in sys.modules]):
        return
    from numba.core import event

    class Announcer(event.Listener):
        has_spoken = False

        def on_start(self, _: object) -> None:
            if not self.has_spoken:
                self.has_spoken = True
                note(_NOTICE)

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        for name in missing:
            importlib.import_module(name)
    if _unsaved:
        note(_NOT_KEPT)
