"""A results file on disk: one writer at a time, and never half written."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from sfer.errors import Fault, InputError
from sfer.execution.journal import Journal
from sfer.results.layout import encode, read_record
from sfer.results.opening import opened
from sfer.results.record import Record, Step


class Unsaved:
    """Keeps nothing. It serves the runs that are only a part of a study."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.journal: Journal | None = None

    def earlier_steps(self, fingerprint: str, finished_too: bool) -> list[Step]:
        return []

    def checkpoint(self, record: Record) -> None:
        pass

    def finish(self, record: Record, stopped: bool = False) -> None:
        pass


class Store(Unsaved):
    """Steps go to a `partial` file beside the results, which are replaced only when a run has ended."""

    def __init__(self, path: Path, fresh: bool = False, note: Callable[[str], None] = lambda _: None) -> None:
        super().__init__(path)
        if not path.name or path.is_dir():
            raise self._refusal("this is a folder; name the results file")
        self._target = path.resolve()
        self.partial = path.with_name(path.name + ".partial")
        self.journal, self._fresh = Journal(path.with_name(path.name + ".journal"), note), fresh
        self._lock = FileLock(self._target.with_name(f".{self._target.name}.lock"), timeout=0)

    def _refusal(self, message: str) -> InputError:
        return InputError([Fault(message, place=str(self.path))])

    def __enter__(self) -> Self:
        try:
            self._target.parent.mkdir(parents=True, exist_ok=True)
            if self.path.exists() and (not self.path.is_file() or self.path.stat().st_size):
                self._refuse_foreign_file()
            self._lock.acquire()
            if self._fresh and self.journal:
                self.journal.discard()
        except Timeout:
            raise self._refusal("another run is writing this file; wait for it, or choose another with -o") from None
        except OSError as error:
            raise self._refusal(f"cannot write here ({error.strerror}); choose another place with -o") from None
        return self

    def __exit__(self, *_: object) -> None:
        # Removed while it is held, so that a waiting run locks a new file and not this one.
        with suppress(OSError):
            Path(self._lock.lock_file).unlink()
        self._lock.release()

    def _refuse_foreign_file(self) -> None:
        try:
            with opened(self.path):
                pass
        except InputError as error:
            message = f"not overwritten: {error.faults[0].message}; remove it, or choose another file with -o"
            raise self._refusal(message) from None

    def earlier_steps(self, fingerprint: str, finished_too: bool) -> list[Step]:
        """The steps of a stopped run of the same problem, or else of a finished one."""
        for path in (self.partial, self.path) if finished_too else (self.partial,):
            with suppress(InputError):
                if read_record(path, steps=False).fingerprint == fingerprint:
                    return read_record(path).steps
        return []

    def checkpoint(self, record: Record) -> None:
        self._write(self.partial, record)

    def finish(self, record: Record, stopped: bool = False) -> None:
        """A run that was `stopped` keeps what it needs to continue. An external solver's journal is always kept."""
        self._write(self._target, record)
        if stopped:
            self.checkpoint(record)
            return
        if self.journal and not record.is_external:
            self.journal.discard()
        with suppress(InputError):
            if read_record(self.partial, steps=False).fingerprint == record.fingerprint:
                self.partial.unlink()

    def _write(self, path: Path, record: Record) -> None:
        scratch = path.with_name(f".{path.name}.tmp")
        try:
            with scratch.open("wb") as file:
                file.write(encode(record))
                file.flush()
                os.fsync(file.fileno())
            scratch.replace(path)
        except OSError as error:
            raise self._refusal(f"cannot write the results ({error.strerror}); earlier ones are unchanged") from None
        finally:
            with suppress(OSError):
                scratch.unlink()
