"""Elastoplastic statics. The loads are divided by the tuned limit, and E is 1000 times the mean yield stress of 1."""

from collections.abc import Callable

import numpy as np

from .fields import any_field, middles, smooth_field
from .marginals import Marginal, draw_load, draw_strength
from .problem import SLOW_WITHIN, Array, Deck, Draw, Problem, Reference, rounded
from .quadrature import by_quadrature
from .sampling import by_fields

YOUNG = 1000
# Its moment is 2/3 of the yield stress at first yield, and equals it when the section is fully plastic.
_RECTANGLE = {"shape": "rectangle", "width": 1, "depth": 2}
_BISECTIONS = 30
# Near enough to incompressible for Hill's solution: the displacements differ by about 1e-4.
_POISSON = 0.4999


def _material(slope: float = 0) -> Deck:
    return {"model": "von_mises", "yield": "fy"} | ({"tangent_modulus": slope} if slope else {})


def _by_capacity(draw: Draw, load: Marginal, strength: Marginal, capacity: Callable[[Array], Array]) -> Reference:
    """`capacity` gives the load at which the structure fails, from its yield stress."""
    typical = 1 / float(capacity(np.ones(1))[0])
    return by_quadrature(
        lambda limit, u: load.above(limit * capacity(strength.at(u))), 1, draw.target, (typical, 100 * typical)
    )


def _root(rising: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """By bisection. It is `high` where the function stays negative."""
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_below = rising(middle) < 0
        low = np.where(is_below, middle, low)
        high = np.where(is_below, high, middle)
    return (low + high) / 2


def yielding_bars(draw: Draw) -> Problem:
    """Three bars from a ceiling to one node. Without hardening they may collapse before they sag too far."""
    spread = draw.between(0.5, 1.5)
    slope = draw.one_of(0, 10, 50)
    sag = draw.between(1.2, 6) / YOUNG
    load = draw_load(draw)
    strength = draw_strength(draw)
    cosine = 1 / np.hypot(1, spread)

    def capacity(fy: Array) -> Array:
        middle, side = (np.minimum(YOUNG * e, fy + slope * (e - fy / YOUNG)) for e in (sag, sag * cosine**2))
        return middle + 2 * cosine * side

    reference = _by_capacity(draw, load, strength, capacity)
    nodes = {1: [-spread, 1], 2: [0, 1], 3: [spread, 1], 4: [0, 0]}
    deck = {
        "variables": {"P": load.entry, "fy": strength.entry},
        "model": {
            "mesh": {"nodes": nodes, "elements": {"bars": [[1, 4], [2, 4], [3, 4]]}},
            "parts": [{"element": "bar", "E": YOUNG, "A": 1, "material": _material(slope)}],
            "supports": [{"at": {"y": 1}, "fix": "all"}],
            "loads": [{"force": {"y": f"-P / {reference.limit}"}, "at": {"node": 4}}],
        },
        "responses": {"sag": {"displacement": "uy", "at": {"node": 4}}},
        "performance": {"g": f"{sag} + sag"},
    }
    return Problem(deck, reference)


def yielding_cantilever(draw: Draw) -> Problem:
    """Without hardening. Its tip sinks by at most 20/9 of the deflection at first yield, and then it collapses."""
    span = draw.count(8, 20)
    at_first_yield = span**2 / 3 / YOUNG
    allowed = rounded(draw.between(1.2, 2.1) * at_first_yield)
    load = draw_load(draw)
    strength = draw_strength(draw)

    def capacity(fy: Array) -> Array:
        def excess(ratio: Array) -> Array:
            plastic = (5 - (3 + ratio) * np.sqrt(3 - 2 * ratio)) / ratio**2
            return fy * at_first_yield * np.where(ratio < 1, ratio, plastic) - allowed

        return _root(excess, 0 * fy, 1.5 + 0 * fy) * fy * 2 / 3 / span

    reference = _by_capacity(draw, load, strength, capacity)
    deck = {
        "variables": {"P": load.entry, "fy": strength.entry},
        "model": {
            "mesh": {"line": span, "divisions": draw.one_of(1, 2, 4)},
            "parts": [{"element": "beam", "E": YOUNG, "section": _RECTANGLE, "material": _material()}],
            "supports": [{"at": {"x": 0}, "fix": "all"}],
            "loads": [{"force": {"y": f"-P / {reference.limit}"}, "at": {"x": span}}],
        },
        "responses": {"tip": {"displacement": "uy", "at": {"x": span}}},
        "performance": {"g": f"{allowed} + tip"},
    }
    return Problem(deck, reference)


def yielding_tie(draw: Draw) -> Problem:
    """A bar that hardens, whose yield stress is a field. It may stretch by some multiple of its yield strain."""
    span = draw.count(3, 8)
    slope = draw.one_of(20, 50, 100)
    strain = draw.between(1.5, 4) / YOUNG
    field = any_field(draw, 1, span)
    load = draw_load(draw)

    def demand(fy: Array) -> Array:
        def excess(stress: Array) -> Array:
            plastic = np.maximum(stress[:, None] - fy, 0).mean(axis=1) * (1 / slope - 1 / YOUNG)
            return stress / YOUNG + plastic - strain

        return 1 / _root(excess, np.zeros(len(fy)), np.full(len(fy), YOUNG * strain))

    reference = by_fields(draw, load, [field], demand)
    deck = {
        "variables": {"P": load.entry},
        "fields": {"fy": field.entry},
        "model": {
            "mesh": {"line": span, "divisions": draw.one_of(4, 8, 16)},
            "parts": [{"element": "bar", "E": YOUNG, "A": 1, "material": _material(slope)}],
            "supports": [{"at": {"x": 0}, "fix": "all"}],
            "loads": [{"force": {"x": f"P / {reference.limit}"}, "at": {"x": span}}],
        },
        "responses": {"end": {"displacement": "ux", "at": {"x": span}}},
        "performance": {"g": f"{strain * span} - end"},
    }
    return Problem(deck, reference)


def yielding_span(draw: Draw) -> Problem:
    """A simple span under a uniform load, whose yield stress is a field. It fails by a hinge, wherever that forms."""
    span = draw.count(8, 20)
    field = smooth_field(draw, 1, span)
    load = draw_load(draw)

    def demand(fy: Array) -> Array:
        s = middles(fy.shape[1])
        return (span**2 * s * (1 - s) / 2 / fy).max(axis=1)

    reference = by_fields(draw, load, [field], demand)
    deck = {
        "variables": {"P": load.entry},
        "fields": {"fy": field.entry},
        "model": {
            "mesh": {"line": span, "divisions": draw.one_of(4, 6, 8)},
            "parts": [{"element": "beam", "E": YOUNG, "section": _RECTANGLE, "material": _material()}],
            "supports": [{"at": {"x": x}, "fix": "uy"} for x in (0, span)],
            "loads": [{"distributed": {"y": f"-P / {reference.limit}"}}],
        },
        "responses": {"sag": {"displacement": "uy", "at": {"x": span / 2}}},
        "performance": {"g": f"{span} + sag"},
    }
    return Problem(deck, reference, SLOW_WITHIN)


def yielding_cylinder(draw: Draw) -> Problem:
    """Hill's thick cylinder under internal pressure. Its outside may move as far as at some depth of yielding."""
    outer = draw.between(1.5, 2.5)
    divisions = draw.one_of(3, 4, 6)
    shear_modulus = YOUNG / 3
    allowed = rounded((1 + draw.between(0.3, 0.8) * (outer - 1)) ** 2 / 3**0.5 / (2 * shear_modulus * outer))
    load = draw_load(draw)
    strength = draw_strength(draw)

    def capacity(fy: Array) -> Array:
        shear = fy / 3**0.5
        front = np.minimum(2 * shear_modulus * outer * allowed / shear, outer**2)
        """The square of the radius of the plastic front, which is below 1 if the cylinder is still elastic."""
        return shear * np.where(front < 1, front * (1 - outer**-2), np.log(front) + 1 - front / outer**2)

    reference = _by_capacity(draw, load, strength, capacity)
    height = rounded((outer - 1) / divisions)
    radii = np.linspace(1, outer, divisions + 1).tolist()
    nodes = {2 * index + level: [radius, height * level] for index, radius in enumerate(radii) for level in (0, 1)}
    wall = [[node, node + 2, node + 3, node + 1] for node in range(0, 2 * divisions, 2)]
    deck = {
        "variables": {"P": load.entry, "fy": strength.entry},
        "model": {
            "mesh": {"nodes": nodes, "elements": {"wall": wall}},
            "parts": [{"element": "axisymmetric", "E": YOUNG, "nu": _POISSON, "material": _material()}],
            "supports": [{"at": {"y": y}, "fix": "uy"} for y in (0, height)],
            "loads": [{"pressure": f"P / {reference.limit}", "at": {"x": 1}}],
        },
        "responses": {"outside": {"displacement": "ux", "at": {"x": outer, "y": 0}}},
        "performance": {"g": f"{allowed} - outside"},
    }
    return Problem(deck, reference)
