"""Beds, inclined supports, equations and point masses. Most meshes start too coarse for the bed."""

from math import factorial

import numpy as np
from scipy import optimize

from .fields import any_field, middles
from .marginals import Marginal, draw_load
from .problem import Array, Deck, Draw, Problem, rounded
from .quadrature import by_quadrature
from .sampling import by_fields

_RIGIDITY = 6e4
_BEAM = {"element": "beam", "E": 3e7, "I": 2e-3}
# The terms of the series for one cell's transfer matrix. The next is below 1e-12 of the first.
_SERIES_TERMS = 12


def _bed_modulus(draw: Draw, span: float, waves: tuple[float, float]) -> float:
    """One for which λ times the span lies in this range."""
    return rounded(4 * _RIGIDITY * (draw.between(*waves) / span) ** 4)


def strip_footing(draw: Draw) -> Problem:
    """The moment or the settlement under a force in the middle of a free beam (Hetényi, 1946)."""
    span = draw.count(8, 40)
    bed = Marginal("lognormal", _bed_modulus(draw, span, (3, 30)), draw.between(0.2, 0.5))
    load = draw_load(draw, 500)
    is_moment = draw.chance(0.5)

    def demand(modulus: Array) -> Array:
        decay = (modulus / 4 / _RIGIDITY) ** 0.25
        z = decay * span
        if is_moment:
            return (np.cosh(z) - np.cos(z)) / (np.sinh(z) + np.sin(z)) / 4 / decay
        return (np.cosh(z) + np.cos(z) + 2) / (np.sinh(z) + np.sin(z)) * decay / 2 / modulus

    typical = 500 * float(demand(np.array(bed.entry["mean"])))
    reference = by_quadrature(
        lambda limit, u: load.above(limit / demand(bed.at(u))), 1, draw.target, (typical / 2, 50 * typical)
    )
    middle = {"at": {"x": span / 2}}
    deck = {
        "parameters": {"limit": reference.limit},
        "variables": {"P": load.entry, "k": bed.entry},
        "model": {
            "mesh": {"line": span, "divisions": draw.one_of(2, 3, 4, 7, 10, 20)},
            "parts": [_BEAM],
            "supports": [{"at": {"x": [0, span]}, "bed": {"uy": "k"}}],
            "loads": [{"force": {"y": "-P"}} | middle],
        },
        "responses": {"r": ({"moment": "z"} if is_moment else {"displacement": "uy"}) | middle},
        "performance": {"g": "limit - r" if is_moment else "limit + r"},
    }
    return Problem(deck, reference)


def _head_deflection(modulus: Array, length: float) -> Array:
    """Of a free pile under a unit force at its end, by the transfer matrices of w⁗ = −k w / EI from the other end."""
    size = length / modulus.shape[1]
    states = np.tile(np.eye(4, 2)[:, None], (1, len(modulus), 1))
    for ratio in (modulus / _RIGIDITY).T:
        derivative = states
        states = states.copy()
        for power in range(1, _SERIES_TERMS):
            derivative = np.concatenate([derivative[1:], -ratio[None, :, None] * derivative[:1]])
            states += derivative * size**power / factorial(power)
    deflection, _, curvature, shear = states.swapaxes(1, 2)
    free_of_moment = np.array([curvature[1], -curvature[0]])
    return -(deflection * free_of_moment).sum(axis=0) / (shear * free_of_moment).sum(axis=0) / _RIGIDITY


def pile_in_a_field(draw: Draw) -> Problem:
    length = draw.count(6, 20)
    field = any_field(draw, _bed_modulus(draw, length, (2, 7)), length)
    load = draw_load(draw, 100)
    reference = by_fields(draw, load, [field], lambda modulus: _head_deflection(modulus, length))
    deck = {
        "parameters": {"limit": reference.limit},
        "variables": {"P": load.entry},
        "fields": {"k": field.entry},
        "model": {
            "mesh": {"line": length, "divisions": draw.one_of(3, 4, 8, 12, 20)},
            "parts": [_BEAM],
            "supports": [{"at": {"x": [0, length]}, "bed": {"uy": "k"}}],
            "loads": [{"force": {"y": "P"}, "at": {"x": length}}],
        },
        "responses": {"u": {"displacement": "uy", "at": {"x": length}}},
        "performance": {"g": "limit - u"},
    }
    return Problem(deck, reference)


def raft(draw: Draw) -> Problem:
    """A quarter of a simply supported square slab on a bed, by Navier's series with Mindlin's shear."""
    side = draw.count(5, 12)
    thickness = draw.between(0.15, 0.4)
    rigidity = 3e7 * thickness**3 / 12 / (1 - 0.2**2)
    bed = Marginal("lognormal", rounded(4 * rigidity * (draw.between(2, 9) / side) ** 4), draw.between(0.2, 0.4))
    load = draw_load(draw, 20)
    odd = np.arange(1, 200, 2)
    waves = (odd[:, None] ** 2 + odd**2) * (np.pi / side) ** 2
    signs = (-1.0) ** (odd // 2) / odd
    slab = 1 / (1 / (rigidity * waves**2) + 1 / (5 / 6 * 3e7 / 2.4 * thickness * waves))
    u = np.linspace(-8, 8, 801)
    table = np.array([16 / np.pi**2 * signs @ (1 / (slab + modulus)) @ signs for modulus in bed.at(u)])
    typical = 20 * float(table[len(u) // 2])
    reference = by_quadrature(
        lambda limit, v: load.above(limit / np.interp(v, u, table)), 1, draw.target, (typical / 2, 50 * typical)
    )
    half = side / 2
    deck = {
        "parameters": {"limit": reference.limit},
        "variables": {"q": load.entry, "k": bed.entry},
        "model": {
            "mesh": {"rectangle": [half, half], "divisions": [draw.one_of(2, 3, 4, 6)] * 2},
            "parts": [{"element": "shell", "E": 3e7, "nu": 0.2, "thickness": thickness}],
            "supports": [
                {"at": {"x": 0}, "fix": ["ux", "ry", "rz"]},
                {"at": {"y": 0}, "fix": ["uy", "rx", "rz"]},
                {"at": {"x": half}, "fix": ["uz", "rx"]},
                {"at": {"y": half}, "fix": ["uz", "ry"]},
                {"at": {"x": [0, half]}, "bed": {"uz": "k"}},
            ],
            "loads": [{"traction": {"z": "q"}, "at": {"x": [0, half]}}],
        },
        "responses": {"w": {"displacement": "uz", "at": {"x": 0, "y": 0}}},
        "performance": {"g": "limit - w"},
    }
    return Problem(deck, reference)


def sloping_bearing(draw: Draw) -> Problem:
    """A span on a pin and a roller on a slope, which is an inclined support or an equation."""
    span = draw.count(3, 12)
    angle = draw.count(20, 70)
    slope = float(np.tan(np.radians(angle)))
    area = rounded(draw.between(20, 100) * 1e-3 / span**2)
    field = any_field(draw, 3e7, span)
    load = draw_load(draw, 10)

    def deflection(modulus: Array) -> Array:
        s = middles(modulus.shape[1])
        moments = span * np.minimum(s, 1 - s) / 2
        return span / len(s) / modulus @ (moments**2 / 1e-3 + (slope / 2) ** 2 / area)

    reference = by_fields(draw, load, [field], deflection)
    end = {"at": {"node": 2}}
    model: Deck = {
        "mesh": {"nodes": {1: [0, 0], 2: [span, 0]}, "elements": {"girder": [[1, 2]]}, "divisions": draw.count(4, 12)},
        "parts": [{"element": "frame", "E": "modulus", "A": area, "I": 1e-3}],
        "supports": [{"at": {"node": 1}, "fix": ["ux", "uy"]}],
        "loads": [{"force": {"y": "-P"}, "at": {"x": span / 2, "y": 0}}],
    }
    if draw.chance(0.5):
        model["supports"].append(end | {"fix": "uy", "angle": angle})
    else:
        model["equations"] = [{"terms": [end | {"ux": -slope, "uy": 1}]}]
    deck = {
        "parameters": {"limit": reference.limit},
        "variables": {"P": load.entry},
        "fields": {"modulus": field.entry},
        "model": model,
        "responses": {"u": {"displacement": "uy", "at": {"x": span / 2, "y": 0}}},
        "performance": {"g": "limit + u"},
    }
    return Problem(deck, reference)


def tip_mass(draw: Draw) -> Problem:
    """The first frequency of a heavy cantilever with a mass at its tip, from the root of its frequency equation."""
    length = draw.count(4, 20)
    modulus = Marginal("lognormal", 3e7, draw.between(0.05, 0.2))
    mass = Marginal("lognormal", rounded(draw.between(0.05, 2) * 0.5 * length), draw.between(0.1, 0.3))

    @np.vectorize
    def root(ratio: float) -> float:
        def determinant(z: float) -> float:
            return 1 + np.cos(z) * np.cosh(z) + ratio * z * (np.cos(z) * np.sinh(z) - np.sin(z) * np.cosh(z))

        return optimize.brentq(determinant, 0.01, 1.9)

    def per_root_of_modulus(value: Array) -> Array:
        return (root(value / 0.5 / length) / length) ** 2 * np.sqrt(2e-3 / 0.5) / 2 / np.pi

    u = np.linspace(-8, 8, 801)
    table = per_root_of_modulus(mass.at(u))
    typical = float(table[len(u) // 2] * np.sqrt(3e7))
    reference = by_quadrature(
        lambda limit, v: modulus.below((limit / np.interp(v, u, table)) ** 2), 1, draw.target, (typical / 5, typical)
    )
    deck = {
        "parameters": {"limit": reference.limit},
        "variables": {"modulus": modulus.entry, "m": mass.entry},
        "model": {
            "mesh": {"line": length, "divisions": draw.one_of(1, 2, 4)},
            "parts": [_BEAM | {"E": "modulus", "A": 0.2, "density": 2.5}],
            "supports": [{"at": {"x": 0}, "fix": "all"}],
            "masses": [{"at": {"x": length}, "mass": "m"}],
        },
        "responses": {"f": {"frequency": 1}},
        "performance": {"g": "f - limit"},
    }
    return Problem(deck, reference)
