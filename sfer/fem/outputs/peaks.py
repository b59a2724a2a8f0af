"""Peak responses of a transient, as many competing values: the largest of each sign in each short time window."""

from collections.abc import Sequence
from math import ceil

import numpy as np

from sfer.autodiff import Tensor, concatenate, join_last, primitive, value_of
from sfer.core.arrays import Array, scatter
from sfer.expressions import Expression
from sfer.fem.analyses.transient import TransientAnalysis
from sfer.fem.cache import EvaluationCache
from sfer.fem.outputs.point_outputs import OperatorQuantity, PointSet
from sfer.fem.outputs.probes import ProbeQuantity, Probes

_MAX_WINDOWS = 2000
_MAX_VALUES = 20_000
"""Each value is a component of a series system. These two limits keep a search among them affordable."""
_HARMLESS_WIDTH = 3
"""A window of so many of the deck's steps is short against any period that the steps can follow."""


def peaks(
    probes: Probes,
    transient: TransientAnalysis,
    operators: Sequence[tuple[PointSet, OperatorQuantity]],
    name: str,
    start: float,
    added: Sequence[ProbeQuantity] = (),
) -> Expression:
    """A window is one time step of the deck, or several if there are many. Halving the step keeps the windows.

    What the displacements do not give is `added`, for each operator and at all times of the time grid.
    """
    time_grid = transient.time_grid
    labels = [f", {label}" for points, _ in operators for label in points.labels()]

    def dense_operator(cache: EvaluationCache) -> Tensor:
        rows = [
            cache[operator].transposed(np.eye(len(points.rows))[None, :, :, None]) for points, operator in operators
        ]
        return concatenate([row.swapaxes(1, 2) for row in rows])

    columns = transient.record(dense_operator, len(labels))
    steps = np.flatnonzero(time_grid.step_times[1:] >= start - 1e-9 * time_grid.step)
    deck_steps = (time_grid.settings.duration - start) / time_grid.step / time_grid.substeps
    width = time_grid.substeps * ceil(deck_steps * max(1 / _MAX_WINDOWS, len(labels) / _MAX_VALUES) - 1e-9)
    if width > _HARMLESS_WIDTH * time_grid.substeps:
        probes.warn(
            "wide_peak_windows",
            f"a search sees only the largest {name} of every {width // time_grid.substeps} time steps, which can hide "
            "ways to fail; use a sampler, or narrow the peak's 'at' or 'from'",
        )
    middles, window = np.unique((steps + 1 + (width - 1) // 2) // width, return_inverse=True)
    firsts = np.searchsorted(window, np.arange(len(middles)))

    def evaluate(cache: EvaluationCache) -> Tensor:
        history = cache[transient.histories][:, steps[0] :, columns]
        if added:
            at_times = concatenate([term(cache) for term in added]) * np.ones((len(time_grid.times), 1))
            history = history + at_times[:, np.searchsorted(time_grid.times, time_grid.step_times[1 + steps])]
        signed = concatenate([history, -history])
        candidates = value_of(signed)
        values = np.maximum.reduceat(candidates, firsts, axis=1) if width > 1 else candidates

        def vjp(g: Array) -> Array:
            # The first step that reaches its window's largest value takes the derivative.
            order = np.where(candidates[0] == values[0, window], np.arange(len(window))[:, None], len(window) - 1)
            index = np.minimum.reduceat(order, firsts) * signed.shape[2] + np.arange(signed.shape[2])
            return scatter(index.ravel(), g.reshape(len(g), -1), candidates.size).reshape(len(g), *signed.shape[1:])

        return join_last(primitive(values, (signed, vjp)))[:, None]

    suffixes = labels if len(labels) > 1 else [""]
    times = np.minimum(middles * width * time_grid.step, time_grid.settings.duration)
    return probes.add(
        evaluate, [f"{sign}{name} at t = {time:.6g}{suffix}" for time in times for sign in "+-" for suffix in suffixes]
    )
