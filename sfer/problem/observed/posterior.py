"""The posterior at one level: the projection around its mode, or else Straub's auxiliary variable."""

from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, logsumexp

from sfer.core.arrays import Array
from sfer.core.errors import ModelError, OutOfCallsError
from sfer.problem.observed.mode_search import Mode, find_mode
from sfer.problem.observed.projection import SAMPLING_TOLERANCE, SEARCH_TOLERANCE, Projected, ReadingProjection
from sfer.problem.observed.residuals import Residuals
from sfer.problem.observed.survey import PosteriorSurvey

_SCALING_POINTS = 12
"""So many points make the mean weight about 1. Estimators divide by its exact value."""
_REMEMBERED = 64
"""The projections of so many single points are kept. A search comes back to its points for other components."""


class Posterior:
    """The `mode` is searched from that of the `survey`, unless it is given.

    In a service life, the readings depend only on the `lasting` coordinates, which many points then share.
    """

    def __init__(
        self,
        residuals: Residuals,
        survey: PosteriorSurvey,
        mode: Mode | None,
        lasting: list[int] | None,
        has_whole_fields: bool,
    ) -> None:
        self._has_whole_fields = has_whole_fields
        self._lasting = lasting
        self.residuals = residuals
        self.survey = survey
        self._mode = mode
        self._points: dict[bytes, Array] = {}

    @property
    def projects(self) -> bool:
        """If not, the points are those of the prior, and the evidence is that they are accepted."""
        return not self.survey.obstacle

    @cached_property
    def projection(self) -> ReadingProjection:
        if self.survey.interruption:
            raise self.survey.interruption
        transformation = self.residuals.transformation
        start = transformation.contract(transformation.transfer(self.survey.weights, self.survey.sites))[0]
        if not ((mode := self._mode or find_mode(self.residuals, start)) and mode.has_converged):
            raise ModelError(
                "on this discretisation, the search for the inputs that best explain the readings does not converge; "
                "refine the mesh, or take the fields in full"
            )
        if self._has_whole_fields:
            self.survey.check_again(self.residuals, mode)
        return ReadingProjection(self.residuals, mode)

    def projected(self, points: Array) -> Array:
        """A single point is a search's, and is projected more sharply than a sample."""
        if not len(points):
            return points
        tolerance = SEARCH_TOLERANCE if len(points) == 1 else SAMPLING_TOLERANCE
        if self._lasting is None:
            return self.projection.project(points, tolerance).points
        first, copies = self._distinct(points)
        return points + (self.projection.project(points[first], tolerance).points - points[first])[copies]

    def _distinct(self, points: Array) -> tuple[Array, Array]:
        """The first of each set of points that give the same readings, and the set of each point."""
        if self._lasting is None:
            return np.arange(len(points)), np.arange(len(points))
        keys = (points[:, self._lasting] * np.random.default_rng(0).uniform(1, 2, len(self._lasting))).sum(axis=1)
        return np.unique(keys, return_index=True, return_inverse=True)[1:]

    def projected_point(self, point: Array) -> Array:
        if (key := point.tobytes()) not in self._points:
            self._points[key] = self.projected(point[None])[0]
            if len(self._points) * len(point) > _REMEMBERED * 1e4 or len(self._points) > _REMEMBERED:
                del self._points[next(iter(self._points))]
        return self._points[key]

    def described_points(self, points: Array) -> Array:
        """The projections of some design points for a summary, which must be written even when the time is up."""
        try:
            return np.array([self.projected_point(point) for point in points]).reshape(points.shape)
        except OutOfCallsError:
            return self.projection.linearly(points)

    def excess_misfit(self, point: Array) -> float:
        return self.projection.excess_misfit(self.projected_point(point))

    def total_sensitivities(self, point: Array, sensitivities: Array) -> Array:
        """From ∂g/∂v at the projection of the `point`, those that allow for the projection."""
        at = self.residuals.linearise(self.projected_point(point))
        return self.projection.total_sensitivities(sensitivities, at)

    def weights(self, points: Array) -> Array:
        return self.weights_of(self.projection.project(points)) if len(points) else np.ones(0)

    def weights_of(self, projected: Projected) -> Array:
        """A point at which the readings have no value cannot be what was observed, and weighs nothing."""
        survey = self.survey
        if survey.log_scale is None:
            points = np.random.default_rng(0).standard_normal((_SCALING_POINTS, projected.points.shape[1]))
            logs = self.projection.log_weights(self.projection.project(points))
            logs = logs[np.isfinite(logs)]
            survey.log_scale = float(logsumexp(logs, b=1 / len(logs))) if len(logs) else 0.0
        logs = self.projection.log_weights(projected)
        survey.weighed += len(logs)
        survey.unreached += int(np.sum(self.projection.is_plausible(projected) & ~np.isfinite(logs)))
        return np.exp(np.where(np.isfinite(logs), logs - survey.log_scale, -np.inf))

    def acceptance_margins(self, points: Array) -> Array:
        """A function that is not positive with the probability exp(−|r|²/2), which is the likelihood (Straub, 2011).

        The coordinate of the first reading's error serves as the auxiliary variable.
        """
        first, copies = self._distinct(points)
        lengths = np.linalg.norm(self.residuals.sample(points[first]), axis=1)[copies]
        lengths = np.where(np.isnan(lengths), np.inf, lengths)
        return lengths - np.sqrt(-2 * log_ndtr(points[:, self.residuals.error_columns.start]))
