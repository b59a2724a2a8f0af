"""The exceptions for faults of the input or of the model, and the spelling suggestions in their messages."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from difflib import get_close_matches

Key = tuple[str | int, ...]


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input. `key` leads to it from the block that raised it; `place` is "file:line"."""

    message: str
    key: Key = ()
    place: str = ""

    def __str__(self) -> str:
        return ": ".join(part for part in (self.place, ".".join(map(str, self.key)), self.message) if part)


class InputError(ValueError):
    """The deck or the command line is wrong."""

    def __init__(self, problem: str | Iterable[Fault], *key: str | int, place: str = "") -> None:
        self.faults = [Fault(problem, key, place)] if isinstance(problem, str) else list(problem)
        super().__init__()

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))

    def __reduce__(self) -> tuple[type, tuple[list[Fault]]]:
        return type(self), (self.faults,)


class TooLargeError(InputError):
    """The job does not fit in memory."""


class ImpossibleReadingsError(InputError):
    """The model cannot produce the readings. With other values of its parameters it may."""


class ModelError(Exception):
    """The structure cannot be solved."""


class SolverError(ModelError):
    """The solver or a worker broke down. That is never a sign of what the structure does."""


class WorkerError(SolverError):
    """The workers are lost, whatever they were given. Another value or mesh cannot help, so the run has to end."""


class NotConvergedError(Exception):
    """A number was asked of a run that has no answer."""


class OutOfCallsError(Exception):
    """The run has used the model calls that it was allowed."""


class OutOfTimeError(OutOfCallsError):
    def __str__(self) -> str:
        return "the time of --max-time is up; start the run again to continue"


@contextmanager
def within(*key: str | int) -> Iterator[None]:
    """Place the faults raised inside under `key`."""
    try:
        yield
    except InputError as error:
        error.faults = [replace(fault, key=key + fault.key) for fault in error.faults]
        raise


class Faults:
    """Collects faults so that the user sees all of them at once; raises them when its `with` block ends."""

    def __init__(self) -> None:
        self.faults: list[Fault] = []

    def add(self, message: str, *key: str | int) -> None:
        self.faults.append(Fault(message, key))

    @contextmanager
    def at(self, *key: str | int) -> Iterator[None]:
        try:
            with within(*key):
                yield
        except InputError as error:
            self.faults += error.faults

    def __enter__(self) -> "Faults":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None and self.faults:
            raise InputError(self.faults)


def normalise_name(name: str) -> str:
    """A name without its letter case, and with spaces, hyphens and underscores alike."""
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", name)).strip().casefold()


def canonical_spelling(word: str, choices: Iterable[str]) -> str:
    """The one choice that `word` is, apart from letter case and spaces; else the word as it stands."""
    choices = list(choices)
    if word in choices:
        return word
    same = {choice for choice in choices if normalise_name(choice) == normalise_name(word)}
    return same.pop() if len(same) == 1 else word


def closest_match(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` most likely misspells. No slip adds three letters and changes others too."""
    choices = [
        choice
        for choice in choices
        if len(word) < len(choice) + 3 or word[:1].lower() == choice[:1].lower() or choice in word
    ]
    same = [choice for choice in choices if choice.lower() == word.lower()]
    return next(iter(same or get_close_matches(word, choices, n=1)), None)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest valid spelling, or what there is to choose from."""
    choices = list(choices)
    if match := closest_match(word, choices):
        return f"did you mean '{match}'?"
    if not choices:
        return "there are none to choose from"
    return f"expected one of {', '.join(choices[:20])}" + (", …" if len(choices) > 20 else "")
