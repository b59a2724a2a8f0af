"""The empirical semivariogram of the residuals along one direction, beside the fitted one (Matheron, 1963)."""

import numpy as np

from sfer.core.arrays import Array
from sfer.study.fitting.field_model import FieldFit

_MAX_ANCHORS = 400
"""Each of so many readings is paired with all others."""
_BINS = 14
_REACH = 2.5
"""In scales of fluctuation."""
_ACROSS = 0.1
"""A pair lies along the direction if it is apart by less than so many scales across it."""
_LEAST_SHARE = 0.02
"""Of scattered readings, at least this share of the pairs is taken: those that are best aligned."""


def variogram(fit: FieldFit, residuals: Array, axes: str) -> dict[str, Array]:
    """The means of the `lag`, and of the `observed` and `fitted` semivariances, over the pairs in each bin."""
    survey = fit.model.site.survey
    anchors = np.arange(0, len(residuals), -(-len(residuals) // _MAX_ANCHORS))
    first, second = np.nonzero(anchors[:, None] != np.arange(len(residuals)))
    first = anchors[first]
    lags = {axis: survey.coordinates[axis][first] - survey.coordinates[axis][second] for axis in survey.axes}
    along = np.sqrt(sum(lags[axis] ** 2 for axis in axes))
    across = 0 * along + sum(np.abs(lags[axis]) / fit.scale_by_axis[axis] for axis in lags if axis not in axes)
    if survey.soundings is not None:
        lags["sounding"] = survey.soundings[first] - survey.soundings[second]
    spacing, extent = fit.model.ranges[fit.candidate.directions.index(axes)]
    reach = min(max(_REACH * fit.scale_by_axis[axes[0]], 6 * spacing), extent)
    kept = (along > 0) & (along <= reach * (1 + 1e-9)) & (lags.get("sounding", 0) == 0)
    kept &= across <= max(_ACROSS, np.quantile(across[kept], _LEAST_SHARE) if kept.any() else 0)
    correlations = fit.model.kernel(fit.scales)([lag[kept] for lag in lags.values()])
    columns = {
        "lag": along[kept],
        "observed": (residuals[first[kept]] - residuals[second[kept]]) ** 2 / 2,
        "fitted": fit.noise**2 + fit.std**2 * (1 - correlations),
    }
    bins = np.unique(np.ceil(_BINS * along[kept] / reach - 1e-6), return_inverse=True)[1]
    return {key: np.bincount(bins, column) / np.bincount(bins) for key, column in columns.items()}
