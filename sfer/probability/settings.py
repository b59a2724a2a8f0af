"""The deck's settings of a distribution and of a random variable."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    Discriminator,
    Field,
    PlainValidator,
    PrivateAttr,
    StrictBool,
    Tag,
    ValidationInfo,
    model_validator,
)

from sfer.core.arrays import Array
from sfer.core.errors import InputError, within
from sfer.expressions import Expression, Program, constant
from sfer.expressions.operations import COMPARISONS
from sfer.expressions.tree import walk
from sfer.parsing.settings import SCALAR, Choice, Names, Number, Positive, Settings, SharedSchema, formula, scope_of
from sfer.parsing.table_settings import TableSettings
from sfer.parsing.tables import Table, abridged
from sfer.probability.conditional import Conditional
from sfer.probability.data import DataFit
from sfer.probability.discrete import Discrete
from sfer.probability.estimation import REDUCTIONS
from sfer.probability.fitting import BOUNDS, DISTRIBUTIONS, check_keys, fit, fit_where_possible, within_bounds
from sfer.probability.marginal import Marginal
from sfer.probability.tabulated import Tabulated

_PARAMETERS = ("mean", "std", "cov", "location", "scale", "shape", "lower", "upper", "mu", "sigma", "alpha", "beta",
               "rate", "mode", "dof")  # fmt: skip
_LIST_KEYS = {"table": ("values", "cdf", "samples", "file", "column"), "discrete": ("values", "probabilities")}
"""The distributions that have no parameters, and their keys."""
_KINDS_IN_PARAMETERS = ("variable", "coordinate")
_OPEN_ENDS = (("none", "-inf", "-.inf", "-infinity"), ("none", "inf", ".inf", "infinity"))


def _truncation(value: object, info: ValidationInfo) -> dict[str, Expression]:
    if not (isinstance(value, list) and len(value) == len(BOUNDS)):
        raise InputError("expected [lower, upper], with null for an open end")
    bounds = {
        key: scope_of(info).read(bound, _KINDS_IN_PARAMETERS)
        for key, bound, open_end in zip(BOUNDS, value, _OPEN_ENDS, strict=True)
        if str(bound).lower() not in open_end
    }
    if not bounds:
        raise InputError("needs at least one bound")
    return bounds


_Parameter = Annotated[Expression, formula(*_KINDS_IN_PARAMETERS), SCALAR]
_Truncation = Annotated[
    dict[str, Expression],
    PlainValidator(_truncation),
    SharedSchema({"type": "array", "items": {"type": ["number", "string", "null"]}, "minItems": 2, "maxItems": 2}),
]


class Distribution(TableSettings):
    """`mean` with `std` or `cov`, always of the quantity itself, or the distribution's own parameters.

    The variables that the parameters name are its `parents`.
    """

    distribution: Annotated[str, Choice([*DISTRIBUTIONS, *_LIST_KEYS])]
    mean: _Parameter | None = None
    std: _Parameter | None = None
    cov: _Parameter | None = None
    location: _Parameter | None = None
    scale: _Parameter | None = None
    shape: _Parameter | None = None
    lower: _Parameter | None = None
    mode: _Parameter | None = None
    upper: _Parameter | None = None
    mu: _Parameter | None = None
    sigma: _Parameter | None = None
    alpha: _Parameter | None = None
    beta: _Parameter | None = None
    rate: _Parameter | None = None
    dof: _Parameter | None = None
    values: list[Number] | None = None
    probabilities: list[Number] | None = None
    cdf: list[Number] | None = None
    samples: list[Number] | None = None
    column: str | None = None
    truncated: _Truncation | None = None

    _constant_marginal: Marginal | None = PrivateAttr(None)
    _parents: tuple[str, ...] = PrivateAttr(())
    _typical_parents: dict[str, float] = PrivateAttr(default_factory=dict)

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> Self:
        own = _LIST_KEYS.get(self.distribution, _PARAMETERS)
        keys = (*_PARAMETERS, *_LIST_KEYS["table"], *_LIST_KEYS["discrete"])
        if foreign := [key for key in self.given(*keys) if key not in own]:
            raise InputError(f"does not apply to the distribution '{self.distribution}'", foreign[0])
        names = frozenset().union(*(expression.names for expression in self._expressions.values()))
        self._parents = tuple(sorted(name for name in names if scope_of(info).kinds[name] == "variable"))
        self._constant_marginal = self._fit(info)
        return self

    def _fit(self, info: ValidationInfo) -> Marginal | None:
        """The marginal, unless it depends on position or on other variables."""
        if self.distribution == "table":
            return within_bounds(Marginal(self._tabulate(info)), self._constants("a table"))
        if self.distribution == "discrete":
            return Marginal(self._discrete())
        check_keys(self.distribution, set(self.given(*_PARAMETERS)))
        return None if self.varying or self.parents else fit(self.distribution, self.parameters({}))

    def _constants(self, kind: str) -> dict[str, Any]:
        for key, expression in self._expressions.items():
            if not expression.is_constant:
                raise InputError(f"must be a number for {kind}", *key.split("."))
        return self.parameters({})

    def _bounds(self, kind: str) -> tuple[float, float]:
        given = self._constants(kind)
        return given.get(BOUNDS[0], -np.inf), given.get(BOUNDS[1], np.inf)

    def _discrete(self) -> Discrete:
        if self.values is None or self.probabilities is None:
            raise InputError("discrete takes 'values' and their 'probabilities'")
        return Discrete.of(np.array(self.values), np.array(self.probabilities), *self._bounds("a discrete variable"))

    def _tabulate(self, info: ValidationInfo) -> Tabulated:
        source = self.one_of("values", "samples", "file")
        if (source == "values") != bool(self.cdf):
            raise InputError("'values' and 'cdf' go together, with at least two entries each")
        if self.file is not None:
            table = self.read(scope_of(info), self.column or "value cdf")
            with within("file"):
                return _from_file(table, self.column)
        if source == "samples":
            return Tabulated.from_samples(np.array(self.samples))
        return Tabulated(np.array(self.values), np.array(self.cdf))

    @property
    def _expressions(self) -> dict[str, Expression]:
        return {key: getattr(self, key) for key in self.given(*_PARAMETERS)} | (self.truncated or {})

    @property
    def parents(self) -> tuple[str, ...]:
        return self._parents

    @property
    def varying(self) -> list[str]:
        """The parameters that depend on position."""
        return [key for key, expression in self._expressions.items() if expression.names.difference(self.parents)]

    @property
    def trends(self) -> dict[str, Expression]:
        """The same as expressions in the coordinates alone, with the parents at their typical values."""
        typical = {name: constant(value) for name, value in self._typical_parents.items()}
        return {key: self._expressions[key].replace(typical) for key in self.varying}

    @property
    def why_it_jumps(self) -> str:
        """What makes the quantity jump as a function of the standard normal variables, if anything does."""
        if self.distribution == "discrete":
            return "is discrete"
        comparisons = (node for node in walk(self._expressions.values()) if node.operator in COMPARISONS)
        if any(not node.names.isdisjoint(self.parents) for node in comparisons):
            return "has a parameter that switches at a value of another variable"
        return ""

    def parameters(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """At these coordinates. A parent that is not among the `values` has its typical value."""
        expressions = self._expressions
        if all(expression.is_constant for expression in expressions.values()):
            return {key: np.float64(expression.number) for key, expression in expressions.items()}
        return dict(
            zip(expressions, Program(list(expressions.values()))({**self._typical_parents, **values}), strict=True)
        )

    def set_typical_parents(self, values: Mapping[str, float]) -> None:
        """The deck does this once it knows all its variables."""
        self._typical_parents = {name: values[name] for name in self.parents}

    def restated(self, parameters: Mapping[str, Any]) -> Self:
        changed = self.model_copy(update=parameters)
        changed._constant_marginal = None
        return changed

    def marginal(self, coordinates: Mapping[str, Any]) -> Marginal:
        """With any parents at their typical values."""
        return self._constant_marginal or fit(self.distribution, self.parameters(coordinates))

    def conditional(self, coordinates: Mapping[str, Any]) -> Conditional | None:
        """The marginal as a function of the parents, if there are any."""
        if not self.parents:
            return None
        typical = self.parameters(coordinates)

        def given(values: Mapping[str, Any]) -> Marginal:
            parameters = self.parameters({**coordinates, **{name: values[name] for name in self.parents}})
            return self._repeated(fit_where_possible(self.distribution, parameters, typical))

        return Conditional(self.parents, given)

    def _repeated(self, single: Marginal) -> Marginal:
        return single


def _from_file(table: Table, column: str | None) -> Tabulated:
    if column is None and table.has("cdf"):
        return Tabulated(*table.columns("value" if table.has("value") else 0, "cdf"))
    if column is None and table.width > 1:
        raise InputError(f"{table.name} needs the columns 'value' and 'cdf', or give the 'column' that holds samples")
    return Tabulated.from_samples(*table.columns(column or 0))


class Characteristic(Settings):
    """The value that partial factors refer to."""

    fractile: Annotated[Positive, Field(lt=1)] | None = None
    value: Number | None = None

    @model_validator(mode="after")
    def _is_one_value(self) -> Self:
        self.one_of("fractile", "value")
        return self


class DataFile(TableSettings):
    """A column of test results."""

    file: str
    column: str | None = None

    def results(self, info: ValidationInfo, sign: float, bound: float) -> Array:
        """The distribution has only values above the `bound` if `sign` is positive, and below it if negative."""
        table = self.read(scope_of(info), self.column)
        with within("file"):
            if self.column is None and table.width > 1:
                raise InputError(f"{table.name} has several columns; give the 'column' that holds the results")
            column = self.column or 0
            table = table.complete([column])
            values = table.column(column)
        if sign and len(outside := np.flatnonzero(sign * (values - bound) <= 0)):
            lines = list(table.rows)
            problem = "the distribution cannot give " + abridged(
                [f"{values[i]:g} ({table.name}:{lines[i]})" for i in outside]
            )
            if table.header:
                from sfer.parsing.column_expressions import operand

                condition = (
                    f"{operand(table.label(table.index(column)), table)} {'>' if sign > 0 else '<'} {bound:.15g}"
                )
                problem += f"; to leave such values out, set {self.where_also(condition)}"
            raise InputError(problem)
        return values


_Data = Annotated[
    Annotated[list[Number], Tag("<list>")] | Annotated[DataFile, Tag("<file>")],
    Discriminator(lambda value: "<file>" if isinstance(value, dict) else "<list>"),
]


class Variable(Distribution):
    """A random variable. With `maximum_of` it is the largest of so many independent repeats.

    `per` gives each member of a group its own copy, and any two of those have the correlation `rho`. Repeats and
    copies share the parameters that are uncertain, whether those name variables or are fitted to `data`.
    """

    data: _Data | None = None
    statistical_uncertainty: StrictBool = True
    maximum_of: Positive = 1
    renews: Positive | None = None
    characteristic: Characteristic | None = None
    per: Names | None = None
    rho: Annotated[Number, Field(ge=-1, le=1)] | None = None

    _data_fit: DataFit | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _is_the_same_everywhere(self) -> Self:
        if self.varying:
            raise InputError("a variable cannot depend on position; make it a field", *self.varying[0].split("."))
        if self.rho is not None and not self.per:
            raise InputError("correlates the copies that 'per' makes; for two variables use 'correlations'", "rho")
        return self

    def _fit(self, info: ValidationInfo) -> Marginal | None:
        if self.data is None:
            if "statistical_uncertainty" in self.model_fields_set:
                raise InputError("applies only to a variable that is given by 'data'", "statistical_uncertainty")
            single = super()._fit(info)
            return single and self._repeated(single)
        # The upper bound of weibull_max has no default.
        reduction = REDUCTIONS.get(self.distribution)
        sign = reduction.sign if reduction and (reduction.sign > 0 or self.location is not None) else 0
        bound = float(self._constants("a variable that is given by 'data'").get("location", 0.0)) if sign else 0.0
        with within("data"):
            values = self.data.results(info, sign, bound) if isinstance(self.data, DataFile) else np.array(self.data)
        self._data_fit = data_fit = self._fitted_to(values)
        self._refuse_unshared(data_fit)
        with within("data"):
            return self._marginal_of(data_fit)

    def _marginal_of(self, data_fit: DataFit) -> Marginal:
        return data_fit.predictive() if self.statistical_uncertainty else data_fit.plain()

    def refitted(self, data_fit: DataFit) -> Self:
        changed = self.model_copy()
        changed._data_fit = data_fit
        changed._constant_marginal = self._marginal_of(data_fit)
        return changed

    def _fitted_to(self, values: Array) -> DataFit:
        reduction = REDUCTIONS.get(self.distribution)
        known_bound = ["location"] if reduction and reduction.sign else []
        if stated := [key for key in self.given(*_PARAMETERS) if key not in known_bound]:
            raise InputError("cannot be given beside 'data', from which the parameters are estimated", stated[0])
        if self.distribution == "weibull_max" and self.location is None:
            raise InputError("weibull_max needs 'location', its upper bound")
        kind = "a variable that is given by 'data'"
        lower, upper = self._bounds(kind)
        if len(outside := values[(values < lower) | (values > upper)]):
            raise InputError(f"leaves out the value {outside[0]:g} of the 'data'", "truncated")
        location = float(self._constants(kind).get("location", 0.0))
        bounds = (lower, upper) if self.truncated else None
        return DataFit(self.distribution, tuple(values.tolist()), location, self.maximum_of, bounds)

    def _refuse_unshared(self, data_fit: DataFit) -> None:
        """Refuse the cases in which repeats or copies could not share the unknown parameters."""
        if not self.statistical_uncertainty:
            return
        if self.per and self.distribution == "gev":
            raise InputError(
                "the copies of a gev cannot share its statistical uncertainty; use gumbel or frechet", "per"
            )
        if self.maximum_of != 1 and data_fit.bounds and np.isfinite(data_fit.bounds[0]):
            raise InputError("with 'data' and 'maximum_of', only the upper end can be cut off", "truncated")

    def _repeated(self, single: Marginal) -> Marginal:
        if isinstance(single.family, Discrete):
            return Marginal(single.family.largest_of(self.maximum_of))
        return replace(single, repeats=self.maximum_of)

    def marginal(self, coordinates: Mapping[str, Any]) -> Marginal:
        return self._constant_marginal or self._repeated(super().marginal(coordinates))

    @property
    def data_fit(self) -> DataFit | None:
        return self._data_fit

    @property
    def population(self) -> Marginal:
        """The distribution at given parameters, which is the one that correlations refer to."""
        return self._data_fit.plain() if self._data_fit else self.marginal({})
