"""The deck's settings of a distribution and of a random variable."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from sfer.core.errors import InputError, within
from sfer.expressions import Program
from sfer.parsing.settings import Choice, Names, Number, Positive, Settings, Trend, scope_of
from sfer.parsing.table_settings import TableSettings
from sfer.parsing.tables import Table
from sfer.probability import normal
from sfer.probability.fitting import DISTRIBUTIONS, check_keys, fit
from sfer.probability.marginal import Marginal
from sfer.probability.tabulated import Tabulated

_PARAMETERS = ("mean", "std", "cov", "location", "scale", "shape", "lower", "upper", "mu", "sigma", "alpha", "beta",
               "rate")  # fmt: skip
_TABLE_KEYS = ("values", "cdf", "samples", "file", "column")


class Distribution(TableSettings):
    """`mean` with `std` or `cov`, always of the quantity itself, or the distribution's own parameters."""

    distribution: Annotated[str, Choice([*DISTRIBUTIONS, "table"])]
    mean: Trend | None = None
    std: Trend | None = None
    cov: Trend | None = None
    location: Trend | None = None
    scale: Trend | None = None
    shape: Trend | None = None
    lower: Trend | None = None
    upper: Trend | None = None
    mu: Trend | None = None
    sigma: Trend | None = None
    alpha: Trend | None = None
    beta: Trend | None = None
    rate: Trend | None = None
    values: list[Number] | None = None
    cdf: list[Number] | None = None
    samples: list[Number] | None = None
    column: str | None = None

    _constant_marginal: Marginal | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _fit(self, info: ValidationInfo) -> Self:
        tabulated = self.distribution == "table"
        if foreign := self.given(*(_PARAMETERS if tabulated else _TABLE_KEYS)):
            raise InputError(f"does not apply to the distribution '{self.distribution}'", foreign[0])
        if tabulated:
            self._constant_marginal = Marginal(self._tabulate(info))
            return self
        check_keys(self.distribution, set(self.given(*_PARAMETERS)))
        if not self.varying:
            self._constant_marginal = self.marginal({})
        return self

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
    def varying(self) -> list[str]:
        """The parameters that depend on position."""
        return [key for key in self.given(*_PARAMETERS) if not getattr(self, key).is_constant]

    def parameters(self, coordinates: Mapping[str, Any]) -> dict[str, Any]:
        keys = self.given(*_PARAMETERS)
        return dict(zip(keys, Program([getattr(self, key) for key in keys])(coordinates), strict=True))

    def restated(self, parameters: Mapping[str, Any]) -> Self:
        changed = self.model_copy(update=parameters)
        changed._constant_marginal = None
        return changed

    def marginal(self, coordinates: Mapping[str, Any]) -> Marginal:
        return self._constant_marginal or fit(self.distribution, self.parameters(coordinates))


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


class Variable(Distribution):
    """A random variable. With `maximum_of` it is the largest of so many independent repeats.

    `per` gives each member of a group its own copy, and any two of those have the correlation `rho`.
    """

    maximum_of: Positive = 1
    characteristic: Characteristic | None = None
    per: Names | None = None
    rho: Annotated[Number, Field(ge=-1, le=1)] | None = None

    @model_validator(mode="after")
    def _is_the_same_everywhere(self) -> Self:
        if self.varying:
            raise InputError("a variable cannot depend on position; make it a field", self.varying[0])
        if self.rho is not None and not self.per:
            raise InputError("correlates the copies that 'per' makes; for two variables use 'correlations'", "rho")
        return self

    def marginal(self, coordinates: Mapping[str, Any]) -> Marginal:
        return replace(super().marginal(coordinates), repeats=self.maximum_of)

    @property
    def characteristic_value(self) -> float | None:
        if self.characteristic is None:
            return None
        fractile = self.characteristic.fractile
        return (
            float(self.marginal({}).from_gaussian(-normal.reliability_index(fractile)))
            if fractile
            else self.characteristic.value
        )

    def partial_factor(self, design: float, is_load: bool) -> float | None:
        """The design value over the characteristic one for a load, and the inverse for a resistance."""
        if (characteristic := self.characteristic_value) is None:
            return None
        numerator, denominator = (design, characteristic) if is_load else (characteristic, design)
        return numerator / denominator if denominator else None
