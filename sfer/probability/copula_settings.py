"""The deck's settings of a copula."""

from typing import Annotated, Self

from pydantic import ValidationInfo, model_validator

from sfer.core.errors import InputError, within
from sfer.parsing.settings import Choice, Names, Number, Settings, scope_of
from sfer.probability.copulas import COPULAS, Copula, copula

_MAX_TAU = 0.99
"""Beyond it the two variables are as good as one, and Frank's copula underflows."""
_DEFAULT_DOF = 4.0
_MIN_DOF = 2.0
"""With fewer, Student's t overflows within the range of z that the searches reach."""


class CopulaSettings(Settings):
    """The dependence of two variables, with Kendall's τ."""

    of: Names
    model: Annotated[str, Choice(COPULAS)]
    tau: Number
    dof: Number | None = None

    @model_validator(mode="after")
    def _is_possible(self, info: ValidationInfo) -> Self:
        with within("of"):
            if len(self.of) != 2 or self.of[0] == self.of[1]:
                raise InputError("a copula joins two different variables")
            for name in self.of:
                scope_of(info).require(name, "variable")
        if abs(self.tau) > _MAX_TAU:
            raise InputError(f"must lie between -{_MAX_TAU} and {_MAX_TAU}, not {self.tau:g}", "tau")
        if self.tau < 0 and self.model in ("gumbel", "clayton"):
            raise InputError(f"cannot be negative for the {self.model} copula; use frank or student", "tau")
        if self.dof is not None and self.model != "student":
            raise InputError("goes with the model student, and with no other", "dof")
        if self.dof is not None and self.dof < _MIN_DOF:
            raise InputError(f"must be at least {_MIN_DOF:g}", "dof")
        return self

    @property
    def degrees_of_freedom(self) -> float:
        return self.dof or _DEFAULT_DOF

    def copula(self) -> Copula:
        return copula(self.model, self.tau, self.degrees_of_freedom)
