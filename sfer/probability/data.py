"""A variable that is given by test results in place of its parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from sfer.probability import estimation, predictive
from sfer.probability.conditional import Conditional
from sfer.probability.derived_families import truncate
from sfer.probability.estimation import REDUCTIONS
from sfer.probability.fitting import fit
from sfer.probability.marginal import Marginal


@dataclass(frozen=True)
class DataFit:
    """The largest of `repeats` values of the `distribution`, each within the `bounds`, given the observed `values`."""

    distribution: str
    values: tuple[float, ...]
    location: float
    repeats: float
    bounds: tuple[float, float] | None

    @property
    def parameters(self) -> dict[str, float]:
        """Those of the plain fit."""
        return estimation.plain_fit(self.distribution, np.array(self.values), self.location)

    def plain(self) -> Marginal:
        return replace(self._bounded(fit(self.distribution, self.parameters)), repeats=self.repeats)

    def predictive(self) -> Marginal:
        return self._bounded(_predictive(self.distribution, self.values, self.location, self.repeats))

    def _bounded(self, marginal: Marginal) -> Marginal:
        return truncate(marginal, *self.bounds) if self.bounds else marginal

    def with_shared_parameters(self, name: str) -> tuple[dict[str, Marginal], dict[str, Conditional]]:
        """For copies that share the unknown parameters, which then are variables of their own.

        Returns the parameters' marginals, and the conditional distributions of the location and of a copy.
        """
        reduction = REDUCTIONS[self.distribution]
        posterior = predictive.posterior(self.distribution, reduction.reduced(np.array(self.values), self.location))
        location = f"{name} (location)"
        spread = f"{name} ({posterior.spread_name})"

        def of_copy(values: Mapping[str, Any]) -> Marginal:
            reduced = posterior.given(values[location], values.get(spread, reduction.fixed_scale))
            return replace(self._bounded(reduction.restored(reduced, self.location)), repeats=self.repeats)

        if reduction.fixed_scale:
            return {location: posterior.location(reduction.fixed_scale)}, {name: Conditional((location,), of_copy)}
        marginals = {spread: posterior.spread, location: posterior.location(posterior.spread.from_gaussian(0.0))}
        return marginals, {
            location: Conditional((spread,), lambda values: posterior.location(values[spread])),
            name: Conditional((location, spread), of_copy),
        }


@lru_cache(maxsize=64)
def _predictive(name: str, values: tuple[float, ...], location: float, repeats: float) -> Marginal:
    """A sweep reads the deck again for each of its points."""
    return predictive.predictive(name, np.array(values), location, repeats)
