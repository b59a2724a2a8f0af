"""How a deck's inputs depend on each other: through parameters that name variables, and through copulas."""

from collections.abc import Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

import numpy as np

from sfer.core.arrays import Array
from sfer.core.errors import Faults, InputError, within
from sfer.probability.copula_settings import CopulaSettings
from sfer.probability.settings import Distribution, Variable
from sfer.random.fields.settings import FieldSettings

_PARENT_REACH = 4
"""In standard deviations. Together with an input's own, that is further than any design point."""


def ancestors(names: Iterable[str], inputs: Mapping[str, Distribution]) -> set[str]:
    """The variables that the parameters of these inputs name, those that theirs name, and so on."""
    found: set[str] = set()
    waiting = [name for name in names if name in inputs]
    while waiting:
        new = set(inputs[waiting.pop()].parents) - found
        found |= new
        waiting += new
    return found


def link_parents(variables: Mapping[str, Variable], fields: Mapping[str, FieldSettings]) -> None:
    """Tell each distribution the typical values of its parents, and check it at those."""
    for section, inputs in (("variables", variables), ("fields", fields)):
        for name, settings in inputs.items():
            if copied := [parent for parent in settings.parents if variables[parent].per]:
                raise InputError(f"{copied[0]} has a value for each member, so no parameter can name it", section, name)
    parents = {parent for settings in (*variables.values(), *fields.values()) for parent in settings.parents}
    try:
        order = list(TopologicalSorter({name: each.parents for name, each in variables.items()}).static_order())
    except CycleError as error:
        cycle = error.args[1]
        raise InputError(f"is defined in terms of itself: {' → '.join(cycle)}", "variables", cycle[0]) from None
    typical: dict[str, float] = {}
    for name in order:
        variable = variables[name]
        if name in parents or variable.parents:
            variable.set_typical_parents(typical)
            with within("variables", name):
                marginal = variable.marginal({})
            # The mean of a discrete variable may be a value that means nothing to the parameter.
            is_discrete = variable.distribution == "discrete"
            typical[name] = float(marginal.from_gaussian(0.0) if is_discrete else marginal.typical())
    for field in fields.values():
        field.set_typical_parents(typical)


def check_measurements(fields: Mapping[str, FieldSettings], faults: Faults) -> None:
    for name, field in fields.items():
        if field.measurements and field.parents:
            faults.add(
                f"the readings would not update {field.parents[0]}, which a parameter of this field names; "
                "give the field fixed parameters, or leave the readings out",
                *("fields", name, "measurements"),
            )
        if field.measurements and field.distribution == "discrete":
            faults.add("a discrete field cannot be conditioned on readings", "fields", name, "measurements")


def check_pairs(
    variables: Mapping[str, Variable],
    correlated: Sequence[tuple[str, str]],
    copulas: Sequence[CopulaSettings],
    faults: Faults,
) -> None:
    """Refuse a dependence that is stated twice, or whose other pairs would be left open."""
    joined = {name: "'correlations'" for pair in correlated for name in pair}
    for index, copula in enumerate(copulas):
        for name in copula.of:
            if variables[name].per:
                faults.add(f"{name} has 'per', and its copies are correlated by 'rho' only", "copulas", index, "of")
            elif name in joined:
                faults.add(f"{name} is already in {joined[name]}; a copula shares no variable", "copulas", index, "of")
            joined[name] = f"the copula of {' and '.join(copula.of)}"
    for section, pairs in (("correlations", correlated), ("copulas", [copula.of for copula in copulas])):
        for index, pair in enumerate(pairs):
            for child, parent in (pair, pair[::-1]):
                if parent in ancestors([child], variables):
                    faults.add(f"{child} already depends on {parent}, through its parameters", section, index)


def scattered_values(
    settings: Distribution, z: Array, variables: Mapping[str, Variable], rng: np.random.Generator
) -> Array:
    """An input that is the same everywhere at these z, with its parents scattered widely."""
    typical = settings.marginal({}).from_gaussian(z)
    if (conditional := settings.conditional({})) is None:
        return typical
    parents = {
        name: scattered_values(variables[name], rng.uniform(-_PARENT_REACH, _PARENT_REACH, len(z)), variables, rng)
        for name in settings.parents
    }
    values = conditional.given(parents).from_gaussian(z)
    return np.where(np.isnan(values), typical, values)
