"""Continuous girders under vehicles: decks, and their section forces by the three-moment equation."""

import numpy as np


def girder(spans, loads, divisions=1, **part):
    """A plane frame with EI = 200, on a support at the end of each span."""
    ends = np.append(0, np.cumsum(spans)).tolist()
    return {
        "mesh": {
            "nodes": {node: [x, 0] for node, x in enumerate(ends, 1)},
            "elements": {"deck": [[node, node + 1] for node in range(1, len(ends))]},
            "divisions": divisions,
        },
        "parts": [{"element": "frame", "E": 100, "A": 5, "I": 2} | part],
        "supports": [{"at": {"node": node}, "fix": ["ux", "uy"][node > 1 :]} for node in range(1, len(ends) + 1)],
        "loads": loads,
    }


def vehicle(weights, spacing=None, at="deck", axis="y"):
    axles = [{axis: f"-({weight})"} for weight in weights]
    settings = {"axles": axles} | ({"spacing": spacing} if spacing else {})
    return {"vehicle": settings, "at": {"group": at} if isinstance(at, str) else at}


def influence(spans, x, loaded):
    """The sagging moment and its slope just after x, under a unit weight at each of the places `loaded`."""
    spans = np.array(spans, float)
    ends = np.append(0, np.cumsum(spans))
    shape = np.shape(loaded)
    loaded = np.ravel(loaded)
    span = np.clip(np.searchsorted(ends, loaded) - 1, 0, len(spans) - 1)
    is_on = (loaded >= 0) & (loaded <= ends[-1])
    length = spans[span]
    a = loaded - ends[span]
    b = length - a
    rotations = np.zeros((len(ends), len(loaded)))
    rotations[span, np.arange(len(loaded))] = -a * b * (length + b) / length * is_on
    rotations[span + 1, np.arange(len(loaded))] = -a * b * (length + a) / length * is_on
    matrix = np.diag(2 * (spans[:-1] + spans[1:])) + np.diag(spans[1:-1], 1) + np.diag(spans[1:-1], -1)
    at_supports = np.pad(np.linalg.solve(matrix, rotations[1:-1]), ((1, 1), (0, 0)))
    own = min(np.searchsorted(ends, x, side="right") - 1, len(spans) - 1)
    s = x - ends[own]
    slope = (at_supports[own + 1] - at_supports[own]) / spans[own]
    is_own = is_on & (span == own)
    moment = at_supports[own] + slope * s + is_own * (b * s / length - np.maximum(s - a, 0))
    return moment.reshape(shape), (slope + is_own * (b / length - (a <= s))).reshape(shape)


def crossing(spans, x, weights, spacing, count=20_001):
    """Both [positions] for a fine grid of positions both ways, and for those with an axle on either side of x."""
    behind = np.append(0, np.cumsum(spacing))
    grid = np.linspace(-behind[-1] - 1, sum(spans) + behind[-1] + 1, count)
    axles = []
    for offsets in (-behind, behind):
        fronts = np.concatenate([grid, x - offsets + 1e-10, x - offsets - 1e-10])
        axles.append(fronts[:, None] + offsets)
    return tuple(lines @ np.array(weights, float) for lines in influence(spans, x, np.vstack(axles)))
