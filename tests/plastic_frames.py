"""Frames that the tests of plastic collapse share."""

import numpy as np
from helpers import UNIT, state_of

from sfer.fem.cache import EvaluationCache

PINNED = ["ux", "uy"]
STEEL = {"model": "von_mises", "yield": 300}


def lognormal(mean, cov, **more):
    return {"distribution": "lognormal", "mean": mean, "cov": cov, **more}


def deck(model, variables=None, factor="loads", g="factor - 1", **more):
    variables = variables or {"a": UNIT}
    responses = {"factor": {"collapse": factor}}
    return {"variables": variables, "model": model, "responses": responses, "performance": {"g": g}, **more}


def collapse(model, factor="loads"):
    """The factor of a model that has nothing random in it, between its lower and its upper bound."""
    [analysis] = state_of(deck(model, factor=factor, g="factor - 1 + a")).model.main.used
    cache = EvaluationCache({})
    lower, upper = analysis.bounds(factor, cache)[0]
    return lower, analysis.factor(factor, cache).item(), upper


def beam(start, end, loads, length=6, divisions=1, **part):
    supports = [{"at": {"x": x}, "fix": fix} for x, fix in ((0, start), (length, end)) if fix]
    mesh = {"line": length, "divisions": divisions}
    return {"mesh": mesh, "parts": [{"element": "beam", "Mp": 90, **part}], "supports": supports, "loads": loads}


def portal(loads, column=None, girder=None, feet="all", top=5, **more):
    """10 wide."""
    return {
        "mesh": {
            "nodes": {1: [0, 0], 2: [0, top], 3: [10, 5], 4: [10, 0]},
            "elements": {"columns": [[1, 2], [4, 3]], "girder": [[2, 3]]},
        },
        "parts": [
            {"group": "columns", "element": "frame", **(column or {"Mp": 150})},
            {"group": "girder", "element": "frame", **(girder or {"Mp": 170})},
        ],
        "supports": [{"at": {"y": 0}, "fix": feet}],
        "loads": loads,
        **more,
    }


def post(force, moment=None, **part):
    """A cantilever of length 1 along x, in the plane or in space."""
    zeros = [0] * (2 if "z" in force else 1)
    return {
        "mesh": {"nodes": {1: [0, *zeros], 2: [1, *zeros]}, "elements": {"post": [[1, 2]]}},
        "parts": [{"element": "frame", **part}],
        "supports": [{"at": {"node": 1}, "fix": "all"}],
        "loads": [{"force": force, "at": {"node": 2}}, *([{"moment": moment, "at": {"node": 2}}] if moment else [])],
    }


def storeys(count, bays):
    """With a plastic moment for each member, and a live load for each girder."""
    numbers = 1 + np.arange((count + 1) * (bays + 1)).reshape(count + 1, -1)
    nodes = {int(number): [6 * bay, 3.5 * floor] for (floor, bay), number in np.ndenumerate(numbers)}
    columns = np.column_stack([numbers[:-1].ravel(), numbers[1:].ravel()]).tolist()
    girders = np.column_stack([numbers[1:, :-1].ravel(), numbers[1:, 1:].ravel()]).tolist()
    model = {
        "mesh": {"nodes": nodes, "elements": {"columns": columns, "girders": girders}},
        "parts": [
            {"group": "columns", "element": "frame", "Mp": f"{100 + 22 * count} * steel"},
            {"group": "girders", "element": "frame", "Mp": "190 * steel"},
        ],
        "supports": [{"at": {"y": 0}, "fix": "all"}],
        "loads": [
            {"distributed": {"y": "-20 - live"}, "at": {"group": "girders"}},
            {"force": {"x": "wind"}, "at": {"node": numbers[1:, 0].tolist()}, "share": "each"},
        ],
    }
    variables = {
        "steel": lognormal(1, 0.1, per="all"),
        "live": {"distribution": "gumbel", "mean": 12, "cov": 0.3, "per": "girders"},
        "wind": {"distribution": "gumbel", "mean": 55 * bays / count, "cov": 0.3},
    }
    return deck(model, variables)
