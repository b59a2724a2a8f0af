"""Shear deformation, temperature and rotation. The references are unit-load integrals and closed forms."""

import numpy as np

from .fields import any_field, middles
from .marginals import Marginal, draw_load, draw_strength
from .problem import Array, Deck, Draw, Problem, Reference
from .quadrature import by_ratio
from .sampling import by_fields

_YOUNG = 2e8
_POISSON = 0.3
_EXPANSION = 1.2e-5


def _deck(reference: Reference, variables: dict[str, Marginal], model: Deck, response: Deck, g: str) -> Deck:
    return {
        "parameters": {"limit": reference.limit},
        "variables": {name: variable.entry for name, variable in variables.items()},
        "model": model,
        "responses": {"r": response},
        "performance": {"g": g},
    }


def deep_girder(draw: Draw) -> Problem:
    """The moment at the clamped end of a propped cantilever, or its sag, with a field for the shear modulus."""
    span = draw.count(3, 8)
    rigidity = 4e4
    area = draw.between(0.03, 0.1)
    shear_modulus = any_field(draw, 6e5, span)
    load = draw_load(draw, 30)
    is_propped = draw.chance(0.5)

    def demand(modulus: Array) -> Array:
        arm = span * (1 - middles(modulus.shape[1]))
        flexibility = span / len(arm) / (area * modulus)
        sag = span**4 / (8 * rigidity) + flexibility @ arm
        prop = sag / (span**3 / (3 * rigidity) + flexibility.sum(axis=1))
        return span**2 / 2 - prop * span if is_propped else sag

    reference = by_fields(draw, load, [shear_modulus], demand)
    model = {
        "mesh": {"line": span, "divisions": draw.one_of(2, 4, 7, 12)},
        "parts": [{"element": "beam", "E": 1e7, "I": rigidity / 1e7, "G": "modulus", "shear_area": area}],
        "supports": [{"at": {"x": 0}, "fix": "all"}, *([{"at": {"x": span}, "fix": "uy"}] if is_propped else [])],
        "loads": [{"distributed": {"y": "-P"}}],
    }
    response = {"moment": "z", "at": {"x": 0}} if is_propped else {"displacement": "uy", "at": {"x": span}}
    deck = _deck(reference, {"P": load}, model, response, "limit + r")
    return Problem(deck | {"fields": {"modulus": shear_modulus.entry}}, reference)


def held_bar(draw: Draw) -> Problem:
    """The force in a bar between two walls, with fields for its modulus and for the shape of its warming."""
    span = draw.count(4, 12)
    modulus = any_field(draw, _YOUNG, span)
    shape = any_field(draw, 1, span)
    warming = draw_load(draw, 30)

    def demand(young: Array, temperature: Array) -> Array:
        return 0.01 * _EXPANSION * temperature.mean(axis=1) / (1 / young).mean(axis=1)

    reference = by_fields(draw, warming, [modulus, shape], demand)
    model = {
        "mesh": {"line": span, "divisions": draw.one_of(3, 6, 10, 20)},
        "parts": [{"element": "bar", "E": "modulus", "A": 0.01, "expansion": _EXPANSION}],
        "supports": [{"at": {"x": x}, "fix": "all"} for x in (0, span)],
        "loads": [{"temperature": "warming * shape"}],
    }
    deck = _deck(reference, {"warming": warming}, model, {"reaction": "ux", "at": {"x": 0}}, "limit - r")
    return Problem(deck | {"fields": {"modulus": modulus.entry, "shape": shape.entry}}, reference)


def _ring(draw: Draw, outer: float, **part: float) -> Deck:
    """A slice of a long tube from the radius 1, whose ends are held."""
    count = draw.one_of(4, 6, 10)
    radii = np.linspace(1, outer, count + 1).tolist()
    height = (outer - 1) / count
    nodes = {2 * index + row + 1: [radius, row * height] for index, radius in enumerate(radii) for row in (0, 1)}
    cells = [[2 * index + offset for offset in (1, 3, 4, 2)] for index in range(count)]
    return {
        "mesh": {"nodes": nodes, "elements": {"wall": cells}},
        "parts": [{"element": "axisymmetric", "E": _YOUNG, "nu": _POISSON, **part}],
        "supports": [{"at": {"y": y}, "fix": "uy"} for y in (0, height)],
    }


def hot_pipe(draw: Draw) -> Problem:
    """The hoop stress outside a thick pipe, whose temperature comes from heat conduction (Timoshenko and Goodier)."""
    outer = draw.between(1.3, 2.5)
    inside = draw_load(draw, 100)
    strength = draw_strength(draw)
    log = np.log(outer)
    unit = _YOUNG * _EXPANSION / (2 * (1 - _POISSON) * log) * (1 - 2 * log / (outer**2 - 1))
    reference = by_ratio(inside, strength, unit, draw.target)
    model = _ring(draw, outer, expansion=_EXPANSION) | {"loads": [{"temperature": {"state": "heat", "reference": 20}}]}
    heat = {
        "parts": [{"element": "axisymmetric_diffusion", "conductivity": 50}],
        "supports": [{"at": {"x": 1}, "potential": "20 + inside"}, {"at": {"x": outer}, "potential": 20}],
        "loads": [],
    }
    response = {"stress": "zz", "at": {"x": outer, "y": 0}}
    deck = _deck(reference, {"inside": inside, "R": strength}, model, response, "limit * R - r")
    return Problem(deck | {"states": {"heat": {"set": heat}}}, reference)


def spinning_tube(draw: Draw) -> Problem:
    """The hoop stress at the bore of a long rotating tube. The square of its angular velocity has the load's law."""
    outer = draw.between(1.5, 3)
    square = Marginal("lognormal", 400, draw.between(0.05, 0.25))
    strength = draw_strength(draw)
    unit = 7.85 * ((3 - 2 * _POISSON) * outer**2 + 1 - 2 * _POISSON) / (4 * (1 - _POISSON))
    reference = by_ratio(square, strength, unit, draw.target)
    model = _ring(draw, outer, density=7.85) | {"loads": [{"rotation": "sqrt(square)"}]}
    response = {"stress": "zz", "at": {"x": 1, "y": 0}}
    return Problem(_deck(reference, {"square": square, "R": strength}, model, response, "limit * R - r"), reference)


def warm_strut(draw: Draw) -> Problem:
    """The thermal buckling of a pinned strut that deforms in shear too, at Engesser's load."""
    span = draw.count(3, 9)
    shear_area = draw.between(1e-5, 1e-4)
    warming = draw_load(draw, 30)
    inertia = draw_strength(draw)
    euler = np.pi**2 * _YOUNG * 1e-5 / span**2
    critical = euler / (1 + euler / (8e7 * shear_area))
    reference = by_ratio(warming, inertia, _YOUNG * 5e-3 * _EXPANSION / critical, draw.target)
    section = {"A": 5e-3, "I": "1e-5 * R", "shear_area": f"{shear_area} * R"}
    model = {
        "mesh": {
            "nodes": {1: [0, 0], 2: [span, 0]},
            "elements": {"strut": [[1, 2]]},
            "divisions": draw.one_of(2, 4, 8),
        },
        "parts": [{"element": "frame", "E": _YOUNG, "G": 8e7, "expansion": _EXPANSION, **section}],
        "supports": [{"at": {"node": [1, 2]}, "fix": ["ux", "uy"]}],
        "loads": [{"temperature": "warming"}],
    }
    return Problem(
        _deck(reference, {"warming": warming, "R": inertia}, model, {"buckling": 1}, "limit * r - 1"), reference
    )
