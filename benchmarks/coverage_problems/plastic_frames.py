"""Plastic collapse of members. The references use mechanisms that are listed by hand, or the statics of one redundant.

Every load is a multiple of the variable P, or is fixed. The demand is the inverse of the collapse factor at P = 1.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from .fields import ROUGH_CELLS, LineField, middles, smooth_field
from .marginals import Marginal, draw_load, draw_strength
from .problem import SLOW_WITHIN, WITHIN, Array, Deck, Draw, Problem, Reference
from .sampling import by_sampling, steepest, widened

Demands = Callable[..., Array]
"""From the variables' values [samples] by name, the demand of each mechanism [mechanisms, samples]."""
# The share of its directions that a mechanism keeps falls by e for each tenth that its demand is below the greatest.
_SHARE_DECAY = 10
# The intervals of these problems are as narrow as 0.003, so their references take more samples than others.
_ENLARGEMENT = 24
# The least value of a Gauss-Markov process lies this many times √(2 h / length) below that on a grid of spacing h
# (Broadie, Glasserman and Kou, 1997).
_GRID_DROP = 0.5826


def _problem(model: Deck, load: Marginal, inputs: Deck, reference: Reference, within: float = WITHIN) -> Problem:
    deck = inputs | {
        "variables": {"P": load.entry} | inputs.get("variables", {}),
        "model": model,
        "responses": {"factor": {"collapse": "loads"}},
        "performance": {"collapse": f"factor - {1 / reference.limit!r}"},
    }
    return Problem(deck, reference, within)


def _by_mechanisms(draw: Draw, model: Deck, marginals: dict[str, Marginal], demands: Demands) -> Problem:
    load = draw_load(draw, covs=(0.05, 0.25))

    def at(points: Array) -> Array:
        return demands(**{name: law.at(u) for (name, law), u in zip(marginals.items(), points.T, strict=True)})

    count = len(at(np.zeros((1, len(marginals)))))
    directions = np.vstack([steepest(lambda points, k=k: at(points)[k], len(marginals)) for k in range(count)])
    heights = np.diag(at(3 * directions))
    shares = np.exp(_SHARE_DECAY * (heights / heights.max() - 1))

    def batch(samples: int) -> tuple[Array, Array, Array]:
        points, weights = widened(draw.rng, directions, shares / shares.sum(), _ENLARGEMENT * samples)
        return weights, (worst := at(points).max(axis=0)), worst

    variables = {name: law.entry for name, law in marginals.items()}
    return _problem(model, load, {"variables": variables}, by_sampling(draw, load, batch))


def _frame(nodes: dict[int, list[float]], members: dict[str, list[list[int]]], loads: list[Deck]) -> Deck:
    """Clamped at y = 0. Each group's plastic moment is the variable of its name."""
    return {
        "mesh": {"nodes": nodes, "elements": members},
        "parts": [{"group": name, "element": "frame", "Mp": name} for name in members],
        "supports": [{"at": {"y": 0}, "fix": "all"}],
        "loads": loads,
    }


def portal(draw: Draw) -> Problem:
    """Under a uniform load, so that the hinge in the girder moves with the wind."""
    width = draw.between(6, 12)
    height = draw.between(3, 6)
    marginals = {name: draw_strength(draw, draw.between(120, 200)) for name in ("left", "right", "girder")}
    marginals["wind"] = Marginal("lognormal", draw.between(150, 400) / height, draw.between(0.1, 0.35))
    marginals["weight"] = Marginal("lognormal", draw.between(800, 1600) / width**2, draw.between(0.1, 0.25))
    x = width * middles(200)[:, None]

    def demands(left: Array, right: Array, girder: Array, wind: Array, weight: Array) -> Array:
        windward = np.minimum(left, girder)
        leeward = np.minimum(right, girder)
        sway = wind * height / (left + right + windward + leeward)
        span = weight * width**2 / 2 / (np.sqrt(windward + girder) + np.sqrt(leeward + girder)) ** 2
        combined = (wind * height + weight * width * x / 2) / (left + right + (girder + leeward) * width / (width - x))
        return np.array([sway, span, combined.max(axis=0)])

    nodes = {1: [0, 0], 2: [0, height], 3: [width, height], 4: [width, 0]}
    loads = [
        {"force": {"x": "P * wind"}, "at": {"node": 2}},
        {"distributed": {"y": "-P * weight"}, "at": {"group": "girder"}},
    ]
    model = _frame(nodes, {"left": [[1, 2]], "right": [[4, 3]], "girder": [[2, 3]]}, loads)
    return _by_mechanisms(draw, model, marginals, demands)


def two_storeys(draw: Draw) -> Problem:
    """Each storey sways or not and each girder sags or not, by the same angle. Each joint turns as costs least."""
    width = draw.between(5, 9)
    height = draw.between(3, 4.5)
    means = {"lower": (160, 240), "upper": (80, 150), "floor": (150, 240), "roof": (90, 160)}
    marginals = {name: draw_strength(draw, draw.between(*mean)) for name, mean in means.items()}
    marginals["wind"] = Marginal("lognormal", draw.between(100, 220) / height, draw.between(0.1, 0.3))
    marginals["stored"] = Marginal("lognormal", draw.between(500, 1000) / width, draw.between(0.1, 0.3))
    marginals["snow"] = Marginal("lognormal", draw.between(250, 600) / width, draw.between(0.1, 0.3))

    def joint(*ends: tuple[int, Array]) -> Array:
        return np.min([sum(moment * abs(turn - own) for own, moment in ends) for turn, _ in ends], axis=0)

    def demands(
        lower: Array, upper: Array, floor: Array, roof: Array, wind: Array, stored: Array, snow: Array
    ) -> Array:
        found = []
        for first, second, sag, top in list(np.ndindex(2, 2, 2, 2))[1:]:
            work = wind * height * (2 * first + second) + width / 2 * (stored * sag + snow * top)
            spent = 2 * (lower * first + floor * sag + roof * top)
            for side in (1, -1):
                spent = spent + joint((first, lower), (second, upper), (side * sag, floor))
                spent = spent + joint((second, upper), (side * top, roof))
            found.append(work / spent)
        return np.array(found)

    nodes = {1 + 2 * level + side: [side * width, level * height] for level, side in np.ndindex(3, 2)}
    members = {"lower": [[1, 3], [2, 4]], "upper": [[3, 5], [4, 6]], "floor": [[3, 4]], "roof": [[5, 6]]}
    loads = [
        {"force": {"x": "P * wind"}, "at": {"node": [3, 5]}, "share": "each"},
        {"force": {"y": "-P * stored"}, "at": {"x": width / 2, "y": height}},
        {"force": {"y": "-P * snow"}, "at": {"x": width / 2, "y": 2 * height}},
    ]
    return _by_mechanisms(draw, _frame(nodes, members, loads), marginals, demands)


def redundant_truss(draw: Draw) -> Problem:
    """Bars meet at one node, in the plane or in space. It moves across as many rigid bars as leave it one freedom."""
    dimension = draw.one_of(2, 3)
    count = draw.count(dimension + 1, 6)
    angles = (np.arange(count) + draw.rng.uniform(0.2, 0.8, count)) / count * np.pi * (dimension - 1)
    anchors = np.column_stack([np.cos(angles), np.sin(angles), draw.rng.uniform(0.5, 1.5, count)])[:, :dimension]
    anchors = (3 * anchors).round(2)
    axes = anchors / np.linalg.norm(anchors, axis=1, keepdims=True)
    rigid = combinations(range(count), dimension - 1)
    motions = np.array([np.linalg.svd(axes[list(bars)])[2][-1] for bars in rigid])
    marginals = {f"bar{k}": draw_strength(draw, draw.between(80, 160)) for k in range(count)}
    marginals["side"] = Marginal("normal", draw.between(15, 50), draw.between(0.3, 0.9))
    last = "xyz"[dimension - 1]

    def demands(side: Array, **bars: Array) -> Array:
        work = motions[:, :1] * side - 100 * motions[:, -1:]
        return np.vstack([work, -work]) / np.tile(np.abs(motions @ axes.T) @ np.array([*bars.values()]), (2, 1))

    nodes = dict(enumerate([[0.0] * dimension, *anchors.tolist()], 1))
    model = {
        "mesh": {"nodes": nodes, "elements": {f"bar{k}": [[1, k + 2]] for k in range(count)}},
        "parts": [{"group": f"bar{k}", "element": "bar", "Np": f"bar{k}"} for k in range(count)],
        "supports": [{"at": {"node": list(range(2, count + 2))}, "fix": "all"}],
        "loads": [{"force": {"x": "P * side", last: "-100 * P"}, "at": {"node": 1}}],
    }
    return _by_mechanisms(draw, model, marginals, demands)


def grillage(draw: Draw) -> Problem:
    """A girder rests on two cross beams at its thirds. Their ends are clamped, and torsion is all but free."""
    third = draw.between(2, 4)
    half = draw.between(2, 4)
    marginals = {name: draw_strength(draw, draw.between(60, 160)) for name in ("girder", "near", "far")}
    marginals |= {name: Marginal("lognormal", draw.between(80, 130), draw.between(0.1, 0.3)) for name in ("Q1", "Q2")}
    # The two crossings sink by these. The girder has no hinge at one of them if that sinks half as far as the other.
    first, second = np.array([[1, 0], [0, 1], [2, 1], [1, 2]]).T[..., None]

    def demands(girder: Array, near: Array, far: Array, Q1: Array, Q2: Array) -> Array:
        turns = first + second + np.abs(2 * first - second) + np.abs(2 * second - first)
        return (Q1 * first + Q2 * second) / (girder * turns / third + 4 * (near * first + far * second) / half)

    nodes = {1 + k: [k * third, 0, 0] for k in range(4)}
    nodes |= {5 + 2 * k + side: [(k + 1) * third, (2 * side - 1) * half, 0] for k, side in np.ndindex(2, 2)}
    members = {"girder": [[1, 2], [2, 3], [3, 4]], "near": [[5, 2], [2, 6]], "far": [[7, 3], [3, 8]]}
    capacities = {"Mpz": 50, "Tp": 1e-3, "interaction": "none"}
    model = {
        "mesh": {"nodes": nodes, "elements": members},
        "parts": [{"group": name, "element": "frame", "Mpy": name, **capacities} for name in members],
        "supports": [{"at": {"node": [1, 4, 5, 6, 7, 8]}, "fix": "all"}],
        "loads": [{"force": {"z": f"-P * Q{k}"}, "at": {"node": k + 1}} for k in (1, 2)],
    }
    return _by_mechanisms(draw, model, marginals, demands)


def loaded_columns(draw: Draw) -> Problem:
    """Cantilevers under fixed weights are tied at their heads, so the wind they resist is the sum of their own."""
    count = draw.count(2, 3)
    height = draw.between(3, 6)
    interaction = draw.one_of("linear", "bilinear", "parabolic")
    marginals = {f"M{k}": draw_strength(draw, draw.between(100, 200)) for k in range(count)}
    marginals |= {f"N{k}": Marginal("lognormal", draw.between(900, 1400), 0.08) for k in range(count)}
    marginals["weight"] = Marginal("normal", draw.between(170, 330), draw.between(0.08, 0.15))

    def demands(weight: Array, **capacities: Array) -> Array:
        n = np.abs(weight) / np.array([capacities[f"N{k}"] for k in range(count)])
        m = {"linear": 1 - n, "bilinear": np.minimum(9 / 8 * (1 - n), 1 - n / 2), "parabolic": 1 - n**2}[interaction]
        resistance = (m * np.array([capacities[f"M{k}"] for k in range(count)])).sum(axis=0) / height
        return np.where((n < 1).all(axis=0), 50 / resistance, 1e6)[None]

    nodes = {1 + 2 * k + top: [5 * k, top * height] for k, top in np.ndindex(count, 2)}
    heads = list(range(2, 2 * count + 1, 2))
    parts = [
        {"group": f"post{k}", "element": "frame", "Mp": f"M{k}", "Np": f"N{k}", "interaction": interaction}
        for k in range(count)
    ]
    model = {
        "mesh": {"nodes": nodes, "elements": {f"post{k}": [[2 * k + 1, 2 * k + 2]] for k in range(count)}},
        "parts": parts,
        "supports": [{"at": {"y": 0}, "fix": "all"}],
        "ties": [{"at": {"node": heads}, "dofs": "ux"}],
        "loads": [
            {"force": {"x": "50 * P"}, "at": {"node": 2}},
            {"force": {"y": "-weight"}, "at": {"node": heads}, "share": "each", "fixed": True},
        ],
    }
    return _by_mechanisms(draw, model, marginals, demands)


def _beam_demand(moments: Array, is_propped: bool, span: float) -> Array:
    """Under a uniform load, with the plastic `moments` at equal steps from end to end.

    A propped cantilever has a hogging hinge at a and a sagging one at b. They are moved in turn, each to its best
    place, which finds the optimum because the constraints on the prop's reaction are those of a convex problem.
    """
    s = np.linspace(1, 0, moments.shape[1])[:-1]
    moments = moments[:, :-1]
    if not is_propped:
        return span**2 * (s * (1 - s) / 2 / moments).max(axis=1)
    rows = np.arange(len(moments))
    load = np.full(len(moments), 40 * moments.max())
    for _ in range(12):
        # At the distance s from the prop, |R s − q s² / 2| ≤ Mp bounds its reaction R from both sides.
        a = (load[:, None] * s / 2 - moments / s).argmax(axis=1)
        b = (load[:, None] * s / 2 + moments / s).argmin(axis=1)
        load = 2 * (moments[rows, a] / s[a] + moments[rows, b] / s[b]) / (s[a] - s[b])
    return span**2 / load


def _beam(draw: Draw, field: LineField, drop: float, within: float) -> Problem:
    """The field is sampled at the middles of cells, and the beam runs from the first of them to the last."""
    is_propped = draw.chance(0.6)
    span = round(float(field.x[-1] - field.x[0]), 9)
    load = draw_load(draw, 8 * 100 / span**2)

    def demand(points: Array) -> Array:
        return _beam_demand(field.values(points) * np.exp(-drop * field.marginal.log_std), is_propped, span)

    weak = np.searchsorted(field.x, field.span * np.array([0, 0.35, 0.5, 0.65]))
    directions = np.vstack([steepest(demand, field.size), -field.root[weak]])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)

    def batch(samples: int) -> tuple[Array, Array, Array]:
        points, weights = widened(draw.rng, directions, np.array([0.6, 0.1, 0.1, 0.1, 0.1]), samples)
        return weights, (fine := demand(points)), fine

    model = {
        "mesh": {"line": span, "divisions": draw.one_of(4, 8, 10, 16)},
        "parts": [{"element": "beam", "Mp": "capacity"}],
        "supports": [{"at": {"x": 0}, "fix": "all" if is_propped else "uy"}, {"at": {"x": span}, "fix": "uy"}],
        "loads": [{"distributed": {"y": "-P"}}],
    }
    return _problem(model, load, {"fields": {"capacity": field.entry}}, by_sampling(draw, load, batch), within)


def smooth_beam(draw: Draw) -> Problem:
    return _beam(draw, smooth_field(draw, 100, draw.between(5, 10)), 0.0, WITHIN)


def rough_beam(draw: Draw) -> Problem:
    """Between its points the field is lower by a known amount, which is taken off every value."""
    share = draw.between(0.15, 0.8)
    marginal = Marginal("lognormal", 100, draw.between(0.08, 0.2))
    field = LineField(draw, marginal, draw.between(5, 10), "exponential", share, underlying=True)
    return _beam(draw, field, _GRID_DROP * np.sqrt(2 / ROUGH_CELLS / share), SLOW_WITHIN)
