"""The residuals of the readings: what the model predicts less what was read, in standard deviations of the error."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sfer.core.arrays import Array
from sfer.deck.readings import Reading
from sfer.problem.transformation import Transformation
from sfer.reliability.limit_state import LimitState

ERRORS = "reading error"
"""The input that holds the standardised error of each reading. No deck can give this name to another."""
_TRIALS = np.array([-5.0, -2.5, 0, 2.5, 5])
_MIN_CHANGE = 1e-4
"""In standard deviations of a reading's error. The rounding of a solution stays below it."""


class LinearResiduals(NamedTuple):
    """The `values` [readings] at a `point`, and their `sensitivities` ∂r/∂v [readings, width] and `gradients`."""

    point: Array
    values: Array
    sensitivities: Array
    gradients: Array


class Residuals:
    """`at_age` gives a limit state of the prior, whose `components` are the predictions of the `readings`."""

    def __init__(
        self,
        readings: Sequence[Reading],
        components: Sequence[int],
        at_age: Callable[[float | None], LimitState],
        transformation: Transformation,
        is_rough: bool,
    ) -> None:
        self.transformation = transformation
        self.is_rough = is_rough
        """Whether the predictions are printed numbers, which have few digits."""
        self.values = np.array([reading.value for reading in readings])
        self.errors = np.array([reading.error for reading in readings])
        self.error_columns = transformation.columns[ERRORS]
        """Of a point and of its underlying Gaussians alike."""
        self._at_age = at_age
        self._components = np.array(components)
        ages = [reading.age for reading in readings]
        self._rows = {age: np.flatnonzero([other == age for other in ages]) for age in ages}

    @property
    def count(self) -> int:
        return len(self.values)

    @property
    def call_size(self) -> float:
        """Of the calls that one point takes, which are one for each age."""
        return len(self._rows) * self._at_age(None).call_size

    def sample(self, points: Array) -> Array:
        """As [points, readings], with NaN where the model has no solution."""
        predictions = np.empty((len(points), self.count))
        for age, rows in self._rows.items():
            predictions[:, rows] = self._at_age(age).sample_components(points, self._components[rows].tolist())
        with np.errstate(over="ignore"):
            residuals = (predictions - self.values) / self.errors
        return np.where(np.isfinite(residuals), residuals, np.nan)

    def follow(self, name: str) -> Array:
        """Whether each reading changes when this input alone goes far down or far up."""
        transformation = self.transformation
        weights = np.zeros((1, transformation.width))
        weights[0, transformation.columns[name]] = np.random.default_rng(0).uniform(1, 2, transformation.count(name))
        direction = _unit(transformation, transformation.contract(weights)[0])
        return _differ(self.sample(self._typical_point + _TRIALS[:, None] * direction))

    def follow_age(self, ages: Sequence[float]) -> Array:
        """Whether each reading would differ between these ages."""
        point = self._typical_point[None]
        rows = [self._at_age(age).sample_components(point, self._components.tolist())[0] for age in ages]
        return _differ(np.array(rows) / self.errors)

    @property
    def _typical_point(self) -> Array:
        """It is not the origin, where an input with a median of 0 may hide the others."""
        return _unit(self.transformation, self.transformation.random_direction(np.random.default_rng(0)))

    def linearise(self, point: Array) -> LinearResiduals:
        """One solve for each age, and one adjoint for each reading."""
        predictions = np.empty(self.count)
        sensitivities = np.empty((self.count, self.transformation.width))
        gradients = np.empty((self.count, self.transformation.size))
        for age, rows in self._rows.items():
            linearisation = self._at_age(age).linearise(point, self._components[rows].tolist())
            predictions[rows] = linearisation.values
            sensitivities[rows] = linearisation.details
            gradients[rows] = linearisation.gradients
        errors = self.errors[:, None]
        return LinearResiduals(
            point, (predictions - self.values) / self.errors, sensitivities / errors, gradients / errors
        )


def _unit(transformation: Transformation, vector: Array) -> Array:
    return vector / np.sqrt(max(float(transformation.dual(vector) @ vector), 1e-300))


def _differ(rows: Array) -> Array:
    return np.fmax.reduce(rows) - np.fmin.reduce(rows) > _MIN_CHANGE
