"""One call of the solver, complete in itself so that any worker can make it."""

import importlib
import inspect
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Mapping
from concurrent.futures import BrokenExecutor
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Literal

from sfer.execution.programs import run_program
from sfer.execution.signals import killing_signal
from sfer.external.reading import AmbiguousError, Extraction, UnreadableError, number_of, pick
from sfer.external.sources import module_file, with_local_imports
from sfer.parsing.encodings import decode

_LOG_LINES = 12
_PROBE_BYTES = 1 << 16
"""More than the few blocks that a full disk has left, and quick to write."""
_WRAPPER_STATUSES = {124: "a wrapper's time limit was up", 126: "a program cannot be run", 127: "a program is missing"}
"""As the command `timeout` and the shells give them."""
_KILLS = (subprocess.TimeoutExpired, BrokenExecutor, KeyboardInterrupt)


@dataclass(frozen=True)
class CallResult:
    """A `diverged` solver has given up by itself. One that is `broken` says nothing of the structure: it was killed,
    hung, could not start or had no room, or its output can be read in several ways.

    `numbers` holds each response's value and the unit of its last digit.
    """

    status: Literal["done", "diverged", "broken", "late"]
    numbers: tuple[tuple[float, float], ...] = ()
    message: str = ""


@dataclass(frozen=True)
class ProgramCall:
    command: list[str]
    environment: dict[str, str]
    files: Mapping[str, bytes]
    stdout: str
    success: tuple[str, str] | None
    extractions: tuple[Extraction, ...]
    timeout: float | None
    workdir: Path | None
    keep: str

    def __call__(self, deadline: float | None) -> CallResult:
        try:
            if self.workdir:
                self.workdir.mkdir(parents=True, exist_ok=True)
            folder = Path(tempfile.mkdtemp(prefix="sfer-", dir=self.workdir))
        except OSError as error:
            return CallResult("broken", message=f"its folder cannot be made ({_reason(error)})")
        result = CallResult("late")
        try:
            result = self._run(folder, deadline)
            if result.status in ("done", "late"):
                return result
            kept = f"its folder is kept: {folder}" if self.keep != "none" else "'keep: failed' would keep its folder"
            lines = [result.message, f"command: {shlex.join(self.command)}", *self._log(folder), kept]
            return CallResult(result.status, message="\n  ".join(lines))
        finally:
            if self.keep == "none" or (self.keep == "failed" and result.status in ("done", "late")):
                shutil.rmtree(folder, ignore_errors=True)

    def _run(self, folder: Path, deadline: float | None) -> CallResult:
        left = None if deadline is None else deadline - time.time()
        seconds = min((limit for limit in (self.timeout, left) if limit is not None), default=None)
        try:
            for name, content in self.files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(content)
                if content.startswith((b"#!", b"\x7fELF")):
                    (folder / name).chmod(0o700)
            status = run_program(self.command, folder, self.environment, (self.stdout, "stderr"), seconds)
        except OSError as error:
            return CallResult("broken", message=f"it cannot be started ({_reason(error)})")
        if status is None:
            hung = CallResult("broken", message=f"it was stopped by the timeout of {self.timeout} s")
            return hung if seconds == self.timeout else CallResult("late")
        if breakdown := _breakdown(status):
            return CallResult("broken", message=breakdown)
        try:
            _require_disk_space(folder)
            return self._read(folder, status)
        except OSError as error:
            return CallResult("broken", message=f"its files cannot be written or read ({_reason(error)})")

    def _read(self, folder: Path, status: int) -> CallResult:
        if status:
            return CallResult("diverged", message=f"it ended with exit status {status}")
        if self.success and self.success[1] not in _text(folder / self.success[0]):
            return CallResult("diverged", message=f"{self.success[0]} does not contain '{self.success[1]}'")
        try:
            return CallResult("done", tuple(extraction.read(folder) for extraction in self.extractions))
        except UnreadableError as error:
            return CallResult("broken" if isinstance(error, AmbiguousError) else "diverged", message=str(error))

    def _log(self, folder: Path) -> list[str]:
        lines = []
        for name in (self.stdout, "stderr"):
            with suppress(OSError):
                if end := [line[:200] for line in _text(folder / name).splitlines() if line.strip()][-_LOG_LINES:]:
                    lines += [f"the end of {name}:", *(f"  {line}" for line in end)]
        return lines


def _breakdown(status: int) -> str:
    """What an exit status tells of, if that is not the solver's own verdict."""
    if number := killing_signal(status):
        return f"it was killed by signal {number}" + (f", by its exit status of {status}" if status > 0 else "")
    return f"it ended with exit status {status}: {_WRAPPER_STATUSES[status]}" if status in _WRAPPER_STATUSES else ""


def _require_disk_space(folder: Path) -> None:
    """On a full disk a solver fails, or cuts a number short. Only a write also shows a quota or a lack of inodes."""
    with tempfile.TemporaryFile(dir=folder) as probe:
        probe.write(os.urandom(_PROBE_BYTES))


def _reason(error: OSError) -> str:
    return f"{error.strerror}: {error.filename}" if error.filename else str(error.strerror)


def _was_killed(error: BaseException | None) -> bool:
    """Whether a function's exception, or one that led to it, is of a program that was killed or ran out of time."""
    if error is None:
        return False
    status = error.returncode if isinstance(error, subprocess.CalledProcessError) else 0
    if isinstance(error, SystemExit) and isinstance(error.code, int):
        status = error.code % 256
    return isinstance(error, _KILLS) or bool(_breakdown(status)) or _was_killed(error.__context__)


def _text(path: Path) -> str:
    return decode(path.read_bytes()) if path.is_file() else ""


@dataclass(frozen=True)
class FunctionCall:
    """`paths` lead to each response in what the function returns."""

    target: str
    folder: Path
    version: str
    inputs: dict[str, Any]
    parameters: dict[str, float]
    paths: dict[str, str]

    def __call__(self, deadline: float | None) -> CallResult:
        # Whatever the function prints is not part of sfer's output.
        with redirect_stdout(sys.stderr):
            try:
                function = _load(self.target, self.folder, self.version)
                arguments, keywords = self._arguments(function)
                inspect.signature(function).bind(*arguments, **keywords)
            except (Exception, SystemExit) as error:
                return CallResult("broken", message=f"{self.target} cannot be called: {type(error).__name__}: {error}")
            try:
                result = function(*arguments, **keywords)
            except (Exception, SystemExit) as error:
                where = traceback.extract_tb(error.__traceback__)[-1]
                message = f"{self.target} raised {type(error).__name__}: {error} ({where.filename}:{where.lineno})"
                is_broken = isinstance(error, MemoryError | OSError | ImportError) or _was_killed(error)
                return CallResult("broken" if is_broken else "diverged", message=message)
        numbers = []
        for name, path in self.paths.items():
            try:
                alone = len(self.paths) == 1 and not isinstance(result, dict | list | tuple)
                numbers.append(number_of(repr(float(result if alone else pick(result, path)))))
            except (UnreadableError, TypeError, ValueError, OverflowError) as error:
                return CallResult("diverged", message=f"{self.target} did not return the response {name}: {error}")
        return CallResult("done", tuple(numbers))

    def _arguments(self, function: Callable[..., Any]) -> tuple[list[Any], dict[str, Any]]:
        """Keywords for the names that it takes; or one mapping, if its only argument is named like no input."""
        wanted = inspect.signature(function).parameters
        known = self.parameters | self.inputs
        takes_all = any(parameter.kind is parameter.VAR_KEYWORD for parameter in wanted.values())
        if len(wanted) == 1 and not takes_all and not wanted.keys() & known.keys():
            return [known], {}
        return [], (self.inputs if takes_all else {}) | {name: known[name] for name in wanted if name in known}


@cache
def _load(target: str, folder: Path, version: str) -> Callable[..., Any]:
    """Modules beside the deck are made from their present text: a worker may have outlived another `version`."""
    name, _, function = target.partition(":")
    sys.path[:] = [str(folder), *(entry for entry in sys.path if entry != str(folder))]
    importlib.invalidate_caches()
    if beside := module_file(name, folder):
        local_files = {str(path) for path in with_local_imports(beside, folder)}
        for key, module in list(sys.modules.items()):
            if key == name or getattr(module, "__dict__", {}).get("__file__") in local_files:
                del sys.modules[key]
    # Cached byte code is judged by size and by the second, which can miss a quick edit.
    before = sys.dont_write_bytecode
    sys.dont_write_bytecode = bool(beside)
    try:
        return getattr(importlib.import_module(name), function)
    finally:
        sys.dont_write_bytecode = before


def attempt(task: tuple[ProgramCall | FunctionCall, int, float | None]) -> CallResult:
    """The call, and its retries."""
    call, retries, deadline = task
    for _ in range(1 + retries):
        result = CallResult("late") if deadline is not None and time.time() >= deadline else call(deadline)
        if result.status in ("done", "late"):
            break
    return result
