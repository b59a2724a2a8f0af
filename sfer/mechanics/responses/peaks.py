"""The largest magnitude over time, as many competing values: the largest of each sign in each short window."""

from collections.abc import Callable
from math import ceil

import numpy as np

from sfer.arrays import Array, scatter
from sfer.errors import InputError
from sfer.mechanics.analyses.transient import Transient
from sfer.mechanics.responses.probes import Probe
from sfer.mechanics.responses.reading import Reading
from sfer.mechanics.rows import Rows
from sfer.mechanics.run import Run
from sfer.mechanics.tape import Tensor, concatenate, join_last, lifted, plain

_MOST_WINDOWS = 1000


def peaks(transient: Transient, reading: Reading, dof: str, start: float) -> Probe:
    """A window is one step of the deck, or several if there are many. Halving the step keeps the windows."""
    clock, times = transient.clock, transient.clock.times[1:]
    if not 0 <= start < clock.settings.duration:
        raise InputError(f"must lie within the transient's {clock.settings.duration:g}", "from")
    rows = [_dense(own.motion_rows(dof), len(own.rows)) for own in reading.places]
    columns = transient.watch(lambda run: concatenate([run[own] for own in rows]).swapaxes(1, 2), reading.count)
    steps = np.flatnonzero(times >= start - 1e-9 * clock.step)
    given = (clock.settings.duration - start) / clock.step / clock.stride
    width = clock.stride * ceil(given * reading.count / _MOST_WINDOWS - 1e-9)
    middles, window = np.unique((steps + 1 + (width - 1) // 2) // width, return_inverse=True)
    firsts = np.searchsorted(window, np.arange(len(middles)))

    def step(run: Run) -> Tensor:
        motion = run[transient.motion][:, steps[0] :, columns]
        signed = concatenate([motion, -motion])
        values = np.maximum.reduceat(plain(signed), firsts, axis=1) if width > 1 else plain(signed)

        def back(g: Array) -> Array:
            # The first step that reaches its window's largest value takes the derivative.
            order = np.where(plain(signed)[0] == values[0, window], np.arange(len(window))[:, None], len(window) - 1)
            index = np.minimum.reduceat(order, firsts) * signed.shape[2] + np.arange(signed.shape[2])
            return scatter(index.ravel(), g.reshape(len(g), -1), plain(signed).size).reshape(len(g), *signed.shape[1:])

        return join_last(lifted(values, (signed, back)))[:, None]

    places = [f", {label}" for label in reading.labels] if reading.count > 1 else [""]
    instants = np.minimum(middles * width * clock.step, clock.settings.duration)
    return Probe(step, [f"{sign}{dof} at t = {at:.6g}{place}" for at in instants for sign in "+-" for place in places])


def _dense(rows: Callable[[Run], Rows], count: int) -> Callable[[Run], Tensor]:
    """[samples, unknowns, points]"""
    return lambda run: run[rows].transposed(np.eye(count)[None, :, :, None]).swapaxes(1, 2)
