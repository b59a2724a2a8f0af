"""How a study tells its caller what it is doing. This base class tells nobody."""

from typing import Any


class Progress:
    def activity(self, text: str) -> None:
        """Work of unknown length has begun."""

    def advance(self, done: int, total: int) -> None:
        """The present activity has come this far, of at most `total`."""

    def step(self, row: dict[str, Any]) -> None:
        """A step of the refinement is finished."""

    def note(self, text: str) -> None:
        """Something worth knowing that is not part of the result."""

    def warning(self, text: str) -> None:
        """A warning, as early as it is known. The summary repeats it."""
