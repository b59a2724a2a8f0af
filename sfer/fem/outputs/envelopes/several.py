"""The worst positions of several vehicles together.

Under a linear margin each has its own, whatever the others do. Under any other they are moved in turn until none can do
more harm (coordinate descent), from several starts. That finds a local minimum for certain, and not the least one.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sfer.core.arrays import Array
from sfer.fem.outputs.envelopes.margins import LinearMargins, Margins
from sfer.fem.outputs.envelopes.search import Crossing, Queries, Worst, least_of_groups

_MOST_ROUNDS = 20
"""Each vehicle is moved so often at most. Two or three rounds are usual."""
_SETTLED = 1e-12
"""They have settled when a round lowers the margin by less than this share of it."""


def search_together(crossings: Sequence[Crossing], margins: Margins, queries: Queries) -> Worst:
    if len(crossings) == 1:
        return crossings[0].search(margins, queries)
    unbounded = replace(queries, ceilings=np.full(len(queries), np.inf))
    worst = Worst.unknown(len(crossings), crossings[0].lines.centres.shape[1], len(queries))
    if isinstance(margins, LinearMargins):
        _move_in_turn(crossings, margins, unbounded, worst, np.arange(len(queries)))
        return worst
    starts, owners = _starts(crossings, margins, queries)
    margins = margins.take(owners)
    unbounded = unbounded[owners]
    rows = np.arange(len(owners))
    for _ in range(_MOST_ROUNDS if len(rows) else 0):
        before = starts.values[rows]
        _move_in_turn(crossings, margins, replace(unbounded, guesses=starts.inside.T), starts, rows)
        after = starts.values[rows]
        if not len(rows := _distinct(starts, owners, rows[after < before - _SETTLED * np.abs(after)])):
            break
    best = least_of_groups(starts.values, owners)
    worst.put(owners[best], starts[best])
    return worst


def _starts(crossings: Sequence[Crossing], margins: Margins, queries: Queries) -> tuple[Worst, Array]:
    """The positions in which all vehicles make one output least or largest, with the queries that they are for.

    A query has none if those extremes show that it stays above its ceiling.
    """
    count = len(queries)
    outputs = crossings[0].lines.centres.shape[1]
    owners = np.repeat(np.arange(count), 2 * outputs)
    directions = np.tile(np.hstack([np.eye(outputs), -np.eye(outputs)]), count)
    starts = search_together(crossings, LinearMargins(np.zeros(len(owners)), directions), queries[owners])
    least, negated = starts.values.reshape(count, 2, outputs).transpose(1, 2, 0)
    bounds = margins.lower_bounds((least - negated) / 2, -(least + negated) / 2, np.arange(count))
    kept = _distinct(starts, owners, np.flatnonzero((bounds < queries.ceilings)[owners]))
    starts.values[:] = np.inf
    return starts[kept], owners[kept]


def _distinct(worst: Worst, owners: Array, rows: Array) -> Array:
    """These rows, without those that repeat the positions of another for the same query."""
    keys = np.column_stack([owners[rows], worst.positions[:, rows].T, worst.inside[:, rows].T])
    return rows[np.unique(keys, return_index=True, axis=0)[1]]


def _move_in_turn(crossings: Sequence[Crossing], margins: Margins, queries: Queries, worst: Worst, rows: Array) -> None:
    for number, crossing in enumerate(crossings):
        others = np.delete(worst.effects[..., rows], number, axis=0).sum(axis=0)
        worst.put(rows, crossing.search(margins.take(rows).shifted(others), queries[rows]), slice(number, number + 1))
