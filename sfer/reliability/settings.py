"""A deck's `reliability` block. It offers every method of the registry."""

from typing import Annotated, Self

from pydantic import model_validator

from sfer.core.errors import InputError
from sfer.parsing.settings import Choice, Number, Positive
from sfer.reliability.method_settings import MethodSettings
from sfer.reliability.methods import METHODS

METHOD_NAMES = tuple(METHODS)


class ReliabilitySettings(MethodSettings):
    """The method, its limits, and what is asked of the best estimate."""

    method: Annotated[str, Choice(METHOD_NAMES)] = "form"
    within: Positive | None = None
    target: Number | None = None
    updating: Annotated[str, Choice(("auto", "acceptance"))] = "auto"

    @model_validator(mode="after")
    def _has_its_coarse_model(self) -> Self:
        if self.method == "control_variate" and self.coarse is None:
            raise InputError("the control variate needs 'coarse: {set: {PATH: VALUE}}' for its coarse model", "method")
        return self
