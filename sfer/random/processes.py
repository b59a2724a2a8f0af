"""Stationary Gaussian processes in time, by the spectral representation method.

A process is a sum of cosines and sines whose coefficients are independent standard normal variables.
"""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator, PrivateAttr, ValidationInfo, WithJsonSchema, model_validator

from sfer.core.arrays import Array
from sfer.core.errors import InputError, within
from sfer.expressions import Expression, Program, constant
from sfer.expressions.scope import expression_of
from sfer.parsing.settings import Count, Number, Numbers, Positive, Settings, scope_of
from sfer.parsing.table_settings import TableSettings

_FREQUENCY_NAMES = ("omega", "w", "ω")


class SpectrumTable(TableSettings):
    """The one-sided spectral `density` at each `omega` in rad/s, or a `file` with these two columns."""

    omega: list[Number] | None = None
    density: list[Number] | None = None

    _columns: tuple[Array, Array] = PrivateAttr()

    @model_validator(mode="after")
    def _read_columns(self, info: ValidationInfo) -> Self:
        if self.one_of("omega", "file") == "omega":
            omega = np.array(self.omega)
            density = np.array(self.density or [])
        else:
            titles = ("omega", "density")
            table = self.read(scope_of(info), *titles)
            with within("file"):
                omega, density = table.columns(*(name if table.has(name) else at for at, name in enumerate(titles)))
        if len(omega) != len(density) or len(omega) < 2 or (np.diff(omega) <= 0).any() or omega[0] < 0:
            raise InputError("needs a 'density' for each 'omega', and at least two of those, rising from 0 or more")
        self._columns = omega, density
        return self


def _parse_spectrum(value: object, info: ValidationInfo) -> Expression | SpectrumTable | None:
    if isinstance(value, list):
        if not all(isinstance(pair, list) and len(pair) == 2 for pair in value):
            raise InputError("expected a list of [omega, density]")
        value = {"omega": [pair[0] for pair in value], "density": [pair[1] for pair in value]}
    if isinstance(value, dict):
        return SpectrumTable.model_validate(value, context=info.context)
    if value == "white":
        return None
    scope = scope_of(info)
    tree = expression_of(value)
    if unknown := sorted(tree.names - {*_FREQUENCY_NAMES, *scope.names("parameter")}):
        raise InputError(
            f"a spectrum is 'white', a table, or an expression in omega and parameters, not '{unknown[0]}'"
        )
    return tree.replace({name: scope.bindings[name] for name in scope.names("parameter") if name != "omega"})


_SPECTRUM_SCHEMA = WithJsonSchema({"type": ["string", "number", "array", "object"]})


class Process(Settings):
    """A process of mean 0: a cosine and a sine at the midpoint of each of `terms` equal parts of the `band`, in rad/s.

    The `spectrum` is `white`, an expression in `omega` or a table. `std` scales it; without one, its area is the
    variance.
    """

    spectrum: Annotated[Any, PlainValidator(_parse_spectrum), _SPECTRUM_SCHEMA]
    band: Numbers | None = None
    std: Positive | None = None
    terms: Count
    renews: Positive | None = None

    _harmonics: tuple[Array, Array] = PrivateAttr()
    _band: tuple[float, float] = PrivateAttr()

    @model_validator(mode="after")
    def _make_harmonics(self) -> Self:
        table = self.spectrum._columns if isinstance(self.spectrum, SpectrumTable) else None
        band = self.band or (table and (table[0][0], table[0][-1]))
        if not band or len(band) != 2 or not 0 <= band[0] < band[1]:
            raise InputError("expected [lo, hi] in rad/s, with 0 ≤ lo < hi", "band")
        if self.spectrum is None and self.std is None:
            raise InputError("'std' is missing: a white spectrum has no size of its own")
        if self.terms > 100_000:
            raise InputError("may be at most 100000", "terms")
        width = (band[1] - band[0]) / self.terms
        omega = band[0] + width * (np.arange(self.terms) + 0.5)
        if table:
            density = np.interp(omega, *table, left=0, right=0)
        else:
            density = Program([self.spectrum or constant(1)])(dict.fromkeys(_FREQUENCY_NAMES, omega))[0] + 0 * omega
        if not (np.isfinite(density).all() and density.min() >= 0 and density.any()):
            raise InputError("must be finite and not negative throughout the band, and not 0 everywhere", "spectrum")
        variances = density * (self.std**2 / density.sum() if self.std else width)
        self._harmonics = (omega, np.sqrt(variances))
        self._band = (float(band[0]), float(band[1]))
        return self

    @property
    def kind(self) -> str:
        return (
            "white" if self.spectrum is None else "table" if isinstance(self.spectrum, SpectrumTable) else "expression"
        )

    @property
    def band_limits(self) -> tuple[float, float]:
        """The lowest and the highest frequency of the band, in rad/s."""
        return self._band

    @property
    def frequencies(self) -> Array:
        return self._harmonics[0]

    @property
    def standard_deviation(self) -> float:
        return float(np.linalg.norm(self._harmonics[1]))

    def root_mean_square(self, coefficients: Array) -> float:
        return float(np.linalg.norm(coefficients * np.tile(self._harmonics[1], 2)) / np.sqrt(2))

    def basis(self, times: Array) -> Array:
        """The harmonics at these times, as [2 × terms, times]: first the cosines, then the sines."""
        phases = np.outer(self._harmonics[0], times)
        amplitudes = self._harmonics[1][:, None]
        return np.vstack([amplitudes * np.cos(phases), amplitudes * np.sin(phases)])
