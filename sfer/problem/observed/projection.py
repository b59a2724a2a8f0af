"""The projection of standard normal points on to the readings, with its importance weights.

This is randomise-then-optimise (Bardsley, Solonen, Haario and Laine, 2014) in its low-rank form (Bardsley, Cui,
Marzouk and Wang, 2020). Let J = U S Vᵀ be the gradient of the residuals r at the posterior's mode. A point u with the
readings' errors e moves to u + V Δ, where

    Δ + S Uᵀ (r(u + V Δ) + e) = 0.

If r is linear, that is conditioning by kriging, and the projected points follow the posterior exactly. Otherwise they
follow it once they are weighted, provided that the equation has one solution.
"""

from typing import NamedTuple

import numpy as np

from sfer.core.arrays import Array, row_slices
from sfer.problem.observed.mode_search import Mode
from sfer.problem.observed.residuals import LinearResiduals, Residuals

SAMPLING_TOLERANCE = 3e-3
"""Of the last step, which is still taken, in standard deviations of the posterior."""
SEARCH_TOLERANCE = 1e-8
_MIN_GAIN = 1e-4
"""A direction with a smaller singular value is left to the weights, since the readings say next to nothing of it."""
_NOISE = 1e-4
_ROUGH_NOISE = 0.05
"""A step that is so short and does no good has met the noise of the model, or that of a solver's printed numbers."""
_DIFFERENCE = 1e-3
_ROUGH_DIFFERENCE = 0.03
"""The steps of the finite differences, for the same two kinds of model."""
_MAX_ITERATIONS = 40
_MAX_STEP = 2.0
_SETBACKS = 3
"""After so many steps in a row that do no good, Broyden's matrix is replaced by finite differences."""
_MIN_SHARE = 1e-3
"""A step is halved down to this share of it."""
_MIN_LOG_WEIGHT = -12.0
_RETREATS = (0.3, 0.5, 1.0)
"""A start at which the readings have no value goes back by these shares of its way to the mode, one after another."""


class Projected(NamedTuple):
    """The `points`, the last ones that were `solved`, and the `residuals` there. The others say how each point fared.

    A point at which the model cannot predict the readings is not `is_defined`. It is then not `is_reached` either.
    """

    points: Array
    solved: Array
    residuals: Array
    is_defined: Array
    is_reached: Array


class ReadingProjection:
    """`gains` is S, and `directions` [rank, size] is Vᵀ. `rows` [rank, readings] is Uᵀ."""

    def __init__(self, residuals: Residuals, mode: Mode) -> None:
        self.residuals = residuals
        self.mode = mode
        squares, axes = np.linalg.eigh(mode.gram)
        kept = np.flatnonzero(squares > max(_MIN_GAIN**2, 1e-14 * squares[-1]))[::-1]
        self.gains = np.sqrt(squares[kept])
        self.rows = axes[:, kept].T
        self.directions = self.rows @ mode.at.gradients / self.gains[:, None]
        self._duals = residuals.transformation.dual(self.directions)
        self._images = residuals.transformation.expand(self.directions) if len(kept) else mode.at.sensitivities[:0]
        self._precisions = 1 + self.gains**2
        self._noise = _ROUGH_NOISE if residuals.is_rough else _NOISE
        self._log_weight_at_mode = self._log_density_ratios(mode.at.point[None], mode.at.values[None])[0]

    @property
    def explained_variances(self) -> Array:
        """What the linearised readings take from the variance of each underlying Gaussian."""
        return (self.gains**2 / self._precisions) @ self._images**2

    def linear_shifts(self, points: Array) -> Array:
        """Δ [points, rank], if the readings were as linear as they are at the mode."""
        return self._linear_shifts(points @ self._duals.T, points[:, self.residuals.error_columns])

    def _linear_shifts(self, coordinates: Array, errors: Array) -> Array:
        at = self.mode.at
        offsets = (at.values + errors) @ self.rows.T + self.gains * (coordinates - self._duals @ at.point)
        return -self.gains * offsets / self._precisions

    def linear_gaussians(self, gaussians: Array) -> Array:
        """What `linearly` does to the underlying Gaussians."""
        coordinates = gaussians @ self.mode.at.sensitivities.T @ self.rows.T / self.gains
        return gaussians + self._linear_shifts(coordinates, gaussians[:, self.residuals.error_columns]) @ self._images

    def linearly(self, points: Array) -> Array:
        """The points as the linearised readings project them, which takes no call."""
        return points + self.linear_shifts(points) @ self.directions

    def project(self, points: Array, tolerance: float = SAMPLING_TOLERANCE) -> Projected:
        blocks = row_slices(len(points), len(self.gains) ** 2, 1 << 22)
        parts = [self._project(points[rows], tolerance) for rows in blocks]
        return Projected(*map(np.concatenate, zip(*parts, strict=True)))

    def log_weights(self, projected: Projected) -> Array:
        """The log of the posterior's density over that of the projected points, less its value at the mode.

        It is −∞ where a point is not reached, and NaN where the manifold has turned back.
        """
        result = np.full(len(projected.points), -np.inf)
        if len(rows := np.flatnonzero(projected.is_reached)):
            points = projected.solved[rows]
            residuals = projected.residuals[rows]
            signs, logs = np.linalg.slogdet(self._jacobians(points, residuals))
            ratios = self._log_density_ratios(points, residuals) - self._log_weight_at_mode
            result[rows] = np.where(signs > 0, ratios - logs, np.nan)
        return result

    def is_plausible(self, projected: Projected) -> Array:
        """Whether each point has ended where the posterior has any weight, whether it was reached or not."""
        with np.errstate(invalid="ignore"):
            ratios = self._log_density_ratios(projected.solved, projected.residuals)
            return np.asarray(ratios - self._log_weight_at_mode > _MIN_LOG_WEIGHT)

    def excess_misfit(self, projected: Array) -> float:
        """What the tangent space leaves out of Ψ − Ψ₀ at a projected point, whose errors give its residuals."""
        residuals = -projected[None, self.residuals.error_columns]
        return float(-2 * (self._log_density_ratios(projected[None], residuals)[0] - self._log_weight_at_mode))

    def total_sensitivities(self, sensitivities: Array, at: LinearResiduals) -> Array:
        """From ∂g/∂v [rows, width] at a projected point, those of g as a function of the point before projection."""
        mixing = self.gains[:, None] * self.rows
        matrix = np.eye(len(self.gains)) + mixing @ at.sensitivities @ self._images.T
        multipliers = sensitivities @ self._images.T @ np.linalg.solve(matrix, mixing)
        totals = sensitivities - multipliers @ at.sensitivities
        totals[:, self.residuals.error_columns] -= multipliers
        return totals

    def weights_of_shift(self, point: Array, projected: Array) -> Array:
        """The w for which the projection has moved the underlying Gaussians by C w."""
        return (self._duals @ (projected - point) / self.gains) @ self.rows @ self.mode.at.sensitivities

    def _log_density_ratios(self, points: Array, residuals: Array) -> Array:
        """The weights but for their determinant: what the tangent space at the mode leaves out of Ψ, halved."""
        informed = residuals @ self.rows.T
        normal = (self.gains * (points @ self._duals.T) - informed) ** 2 / self._precisions
        return -(normal.sum(axis=1) + np.sum((residuals - informed @ self.rows) ** 2, axis=1)) / 2

    def _imbalances(self, shifts: Array, residuals: Array, errors: Array) -> Array:
        """The equation's left side, scaled so that its Jacobian is the identity at the mode."""
        return (shifts + self.gains * ((residuals + errors) @ self.rows.T)) / self._precisions

    def _jacobians(self, points: Array, residuals: Array) -> Array:
        """Those of the imbalances [points, rank, rank]. Differences take a call a direction, but come in batches."""
        step = _ROUGH_DIFFERENCE if self.residuals.is_rough else _DIFFERENCE
        rank = len(self.gains)
        jacobians = np.empty((len(points), rank, rank))
        for column, (unit, direction) in enumerate(zip(np.eye(rank), self.directions, strict=True)):
            slopes = (self.residuals.sample(points + step * direction) - residuals) / step
            jacobians[:, :, column] = self._imbalances(unit, slopes, np.zeros(1))
        return np.where(np.isfinite(jacobians), jacobians, np.eye(rank))

    def _starts(self, points: Array) -> tuple[Array, Array]:
        """The first shifts, and the residuals there.

        The linearised readings may overshoot to where the model has no value, as beyond 0 under a square root, although
        the solution lies short of that. To drop such points would cut off the posterior's tail.
        """
        shifts = self.linear_shifts(points)
        residuals = self.residuals.sample(points + shifts @ self.directions)
        for share in _RETREATS:
            if len(rows := np.flatnonzero(np.isnan(residuals).any(axis=1))):
                shifts[rows] += share * ((self.mode.at.point - points[rows]) @ self._duals.T - shifts[rows])
                residuals[rows] = self.residuals.sample(points[rows] + shifts[rows] @ self.directions)
        return shifts, residuals

    def _project(self, points: Array, tolerance: float) -> Projected:
        """Broyden's method on all points at once. A step that does not lower the imbalance is halved."""
        errors = points[:, self.residuals.error_columns]
        shifts, residuals = self._starts(points)
        is_defined = np.isfinite(residuals.sum(axis=1))
        imbalances = self._imbalances(shifts, residuals, errors)
        inverses = np.tile(np.eye(len(self.gains)), (len(points), 1, 1))
        steps = np.zeros_like(shifts)
        lengths = np.full(len(points), np.inf)
        setbacks = np.zeros(len(points), int)
        rows = np.flatnonzero(is_defined)
        for _ in range(_MAX_ITERATIONS):
            steps[rows] = -np.einsum("nij,nj->ni", inverses[rows], imbalances[rows])
            lengths[rows] = np.sqrt(steps[rows] ** 2 @ self._precisions)
            is_done = lengths[rows] < np.where(setbacks[rows], max(self._noise, tolerance), tolerance)
            if not len(rows := rows[~is_done & (0.5 ** setbacks[rows] > _MIN_SHARE)]):
                break
            shares = 0.5 ** setbacks[rows] * np.minimum(1, _MAX_STEP / np.linalg.norm(steps[rows], axis=1))
            taken = shares[:, None] * steps[rows]
            tried = self.residuals.sample(points[rows] + (shifts[rows] + taken) @ self.directions)
            new = self._imbalances(shifts[rows] + taken, tried, errors[rows])
            is_better = np.linalg.norm(new, axis=1) < np.linalg.norm(imbalances[rows], axis=1)
            is_telling = is_better | (lengths[rows] > self._noise)
            inverses[rows] = _broyden_update(inverses[rows], taken, (new - imbalances[rows]) * is_telling[:, None])
            better = rows[is_better]
            shifts[better] += taken[is_better]
            residuals[better] = tried[is_better]
            imbalances[better] = new[is_better]
            setbacks[rows] = np.where(is_better, 0, setbacks[rows] + 1)
            if len(stuck := rows[setbacks[rows] == _SETBACKS]):
                solved = points[stuck] + shifts[stuck] @ self.directions
                inverses[stuck] = np.linalg.pinv(self._jacobians(solved, residuals[stuck]))
        is_reached = lengths < _ROUGH_NOISE
        solved = points + shifts @ self.directions
        last_steps = np.where(is_reached[:, None], steps, 0)
        final = solved + last_steps @ self.directions
        final[:, self.residuals.error_columns] = -np.nan_to_num(residuals)
        return Projected(final, solved, residuals, is_defined, is_reached)


def _broyden_update(inverses: Array, steps: Array, changes: Array) -> Array:
    """The inverse Jacobians that map the `changes` to the `steps`, where those agree well enough with the old ones."""
    mapped = np.einsum("nij,nj->ni", inverses, changes)
    products = np.sum(steps * mapped, axis=1)
    is_usable = products > 0.01 * np.linalg.norm(steps, axis=1) * np.linalg.norm(mapped, axis=1)
    columns = np.where(is_usable[:, None], steps - mapped, 0) / np.where(is_usable, products, 1)[:, None]
    return inverses + columns[:, :, None] * np.einsum("ni,nij->nj", steps, inverses)[:, None]
