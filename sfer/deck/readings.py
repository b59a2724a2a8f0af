"""The entries of `observed`: readings of any expression, each with its error."""

from typing import Annotated, Self

from pydantic import ValidationInfo, model_validator

from sfer.core.errors import InputError
from sfer.deck.service import Age
from sfer.expressions import Expression
from sfer.mesh.select.settings import At
from sfer.parsing.settings import SCALAR, Number, Positive, Settings, formula, scope_of

_MIN_RELATIVE_ERROR = 1e-9
"""The rounding of a solution is larger than this."""


class Reading(Settings):
    """A reading is the value of the expression `of`, plus a normal error that is independent of all else.

    Fields and coordinates in it are read `at` one point.
    """

    of: Annotated[Expression, formula("variable", "field", "coordinate", "response", "age"), SCALAR]
    at: At | None = None
    value: Number
    std: Positive | None = None
    cov: Positive | None = None
    age: Age | None = None

    @property
    def error(self) -> float:
        """The standard deviation of the error. `cov` is relative to the value that was read."""
        return self.std or (self.cov or 0) * abs(self.value)

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        key = self.one_of("std", "cov")
        if not self.error:
            raise InputError("is relative to the value that was read, which is 0; give 'std'", key)
        if self.error < _MIN_RELATIVE_ERROR * abs(self.value):
            raise InputError("is below the rounding of the model's results", key)
        if self.of.is_constant:
            raise InputError("depends on nothing that is random, so its reading tells nothing", "of")
        if self.of.operator in ("<", "<=", ">", ">=", "==", "!="):
            raise InputError("a comparison has no reading; state it under 'given'", "of")
        return self

    @model_validator(mode="after")
    def _has_its_place(self, info: ValidationInfo) -> Self:
        scope = scope_of(info)
        local = [name for kind in ("field", "coordinate") for name in scope.names(kind) if name in self.of.names]
        if local and not self.at:
            example = ", ".join(f"{axis}: …" for axis in scope.names("coordinate"))
            raise InputError(
                f"'{local[0]}' is a {scope.kinds[local[0]]}, so say where it was read: add at: {{{example}}}", "of"
            )
        if self.at and not local:
            raise InputError("has no effect, as 'of' reads no field or coordinate; a response has its own 'at'", "at")
        return self
