"""The deck's service life, and the rules for the inputs that renew in it."""

from collections.abc import Iterable, Mapping
from math import inf
from typing import Annotated, Self

from pydantic import Field, model_validator

from sfer.core.errors import Faults, InputError
from sfer.expressions.branches import has_kinks
from sfer.expressions.scope import AGE
from sfer.fem.settings import ModelSettings
from sfer.parsing.settings import Number, Positive, Settings
from sfer.probability.settings import Variable
from sfer.random.fields.settings import FieldSettings
from sfer.random.processes import Process

MAX_INTERVALS = 6000
"""The most steps, or renewals of one input. A century of weeks has fewer, and each takes a solve of every sample."""
ROUNDING = 1e-4
"""Two times that differ by less than this share of a step or a period are one."""
NEEDS_SERVICE = "needs a service life, such as service: {life: 50, step: 1}"
METHODS_OF_ONE_STEP = ("response_surface", "kriging", "control_variate")
"""They fit a smooth function to g, which the least margin of many steps is not."""

Age = Annotated[Number, Field(ge=0)]


class ServiceSettings(Settings):
    """The length of the life and of its steps, in any one unit of time."""

    life: Positive
    step: Positive

    @model_validator(mode="after")
    def _has_few_steps(self) -> Self:
        if self.step > self.life * (1 + ROUNDING):
            raise InputError(f"is longer than the life of {self.life:g}", "step")
        if self.life / self.step > MAX_INTERVALS:
            raise InputError(f"makes more than {MAX_INTERVALS} steps; choose a longer one", "step")
        return self


def check_age(service: ServiceSettings | None, age: float | None, faults: Faults, *key: str | int) -> None:
    """Refuse the age of a reading unless it lies in the life. The `key` leads to it."""
    if age is None:
        return
    if service is None:
        faults.add(NEEDS_SERVICE, *key)
    elif age > service.life + ROUNDING * service.step:
        faults.add(f"lies beyond the life of {service.life:g}", *key)


def check_renewals(
    service: ServiceSettings | None,
    variables: Mapping[str, Variable],
    fields: Mapping[str, FieldSettings],
    processes: Mapping[str, Process],
    pairs: Mapping[str, Iterable[tuple[str, str]]],
    faults: Faults,
) -> None:
    """Refuse a renewal that leaves the joint distribution over time open. `pairs` are dependent, by their section."""
    inputs: dict[str, Variable | FieldSettings] = {**variables, **fields}
    periods = {name: settings.renews or inf for name, settings in inputs.items()}
    for name, settings in inputs.items():
        key = ("fields" if name in fields else "variables", name)
        for parent in settings.parents:
            if not _is_multiple(periods[parent], periods[name]):
                faults.add(
                    f"a parameter names {parent}, which {_renewal(periods[parent])}; "
                    f"then {name} must be drawn anew whenever {parent} is, but it {_renewal(periods[name])}",
                    *key,
                )
        if settings.renews and (reason := _why_it_cannot_renew(service, settings)):
            faults.add(reason, *key, "renews")
    for name, process in processes.items():
        if process.renews and (reason := _why_it_cannot_renew(service, process)):
            faults.add(reason, "processes", name, "renews")
    for section, entries in pairs.items():
        for index, (first, second) in enumerate(entries):
            if periods[first] != periods[second]:
                faults.add(
                    f"{first} {_renewal(periods[first])} and {second} {_renewal(periods[second])}, but only inputs "
                    "that renew together can be joined so; let a parameter of the faster one name the slower one",
                    section,
                    index,
                )


def check_springs(model: ModelSettings, faults: Faults) -> None:
    """A collapse analysis takes each spring for a support, or for none, once and for all."""
    for index, support in enumerate(model.supports):
        for motion, stiffness in support.spring or ():
            if stiffness and has_kinks(stiffness, [AGE]):
                message = "a collapse analysis cannot have a spring that comes or goes with 'age'"
                faults.add(message, "model", "supports", index, "spring", motion)


def _why_it_cannot_renew(service: ServiceSettings | None, settings: Variable | FieldSettings | Process) -> str:
    assert settings.renews is not None
    if service is None:
        return NEEDS_SERVICE
    if service.life / settings.renews > MAX_INTERVALS:
        return f"makes more than {MAX_INTERVALS} draws; renew it once a step, as the 'maximum_of' so many repeats"
    if isinstance(settings, FieldSettings) and settings.measurements is not None:
        return "the measurements are of one draw only, so a measured field cannot renew"
    if (
        isinstance(settings, Variable)
        and settings.distribution == "gev"
        and settings.data_fit
        and settings.statistical_uncertainty
    ):
        return "the draws of a gev cannot share its statistical uncertainty; use gumbel or frechet"
    return ""


def _is_multiple(longer: float, shorter: float) -> bool:
    if inf in (longer, shorter):
        return longer == inf
    ratio = longer / shorter
    return round(ratio) >= 1 and abs(ratio - round(ratio)) < 1e-9 * ratio


def _renewal(period: float) -> str:
    return "does not renew" if period == inf else f"renews every {period:g}"
