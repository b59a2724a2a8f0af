"""Plane bodies, on generated, listed, imported and meshfree discretisations.

The references are exact solutions of elasticity, except for the three bodies with two-dimensional fields. Problems on
one of those share its samples, and differ in load, limit, mesh and the field's discretisation.
"""

import numpy as np

from .fields import any_field, draw_discretisation, middles
from .marginals import Marginal, draw_load, draw_strength
from .meshes import abaqus, listed, unstructured
from .plane_samples import NU, Body, by_shared_samples
from .problem import Array, Deck, Draw, Problem
from .quadrature import by_ratio
from .sampling import by_fields

_MODULUS = 1000
_FOOTING = Body("footing", (18, 6), 3, "exponential", (6, 1.5), 0.3, (96, 32), 32)
_SOFT_GROUND = Body("soft_ground", (12, 4), 3, "gaussian", (2, 1), 0.55, (48, 16), 320)
_CANTILEVER = Body("cantilever", (3, 1), None, "gaussian", (0.6, 0.6), 0.25, (72, 24), 32)
# A correlation length that makes a field constant through the depth.
_ENDLESS = 1e6


def _deck(load: Marginal, limit: float, model: Deck, response: Deck, g: str) -> Deck:
    return {
        "parameters": {"limit": limit},
        "variables": {"P": load.entry},
        "model": model,
        "responses": {"r": response},
        "performance": {"g": g},
    }


def _on_body(draw: Draw, body: Body, divisions: list[int]) -> Problem:
    load = draw_load(draw, covs=(body.cov / 3, body.cov * 2 / 3))
    reference = by_shared_samples(body, draw.cache, load, 1 / _MODULUS, draw.target)
    width, height = body.size
    model = {"mesh": {"rectangle": [width, height], "divisions": divisions}}
    if body.strip is None:
        model["parts"] = [{"element": "plane_stress", "E": "modulus", "nu": NU}]
        model["supports"] = [{"at": {"x": 0}, "fix": "all"}]
        model["loads"] = [{"traction": {"y": "-P"}, "at": {"x": width}}]
        place = {"x": width, "y": height / 2}
    else:
        model["parts"] = [{"element": "plane_strain", "E": "modulus", "nu": NU}]
        model["supports"] = [{"at": {"y": 0}, "fix": "all"}, *({"at": {"x": x}, "fix": ["ux"]} for x in (0, width))]
        strip = [(width - body.strip) / 2, (width + body.strip) / 2]
        model["loads"] = [{"pressure": "P", "at": {"x": strip, "y": height}}]
        place = {"x": width / 2, "y": height}
    correlation = {"model": body.kernel, "length": list(body.lengths), "separable": True, "of": "underlying"}
    field = Marginal("lognormal", _MODULUS, body.cov).entry | {"correlation": correlation}
    field |= draw_discretisation(draw, [draw.count(4, 10), draw.count(2, 4)])
    deck = _deck(load, reference.limit, model, {"displacement": "uy", "at": place}, "limit + r")
    return Problem(deck | {"fields": {"modulus": field}}, reference)


def footing(draw: Draw) -> Problem:
    return _on_body(draw, _FOOTING, draw.one_of([12, 6], [18, 6], [24, 8], [36, 12]))


def soft_ground(draw: Draw) -> Problem:
    return _on_body(draw, _SOFT_GROUND, draw.one_of([16, 6], [24, 8], [32, 12]))


def deep_cantilever(draw: Draw) -> Problem:
    return _on_body(draw, _CANTILEVER, draw.one_of([12, 4], [18, 6], [24, 8]))


def _grid(draw: Draw, span: int) -> Deck:
    rows = draw.one_of(2, 4, 4, 6)
    return {"rectangle": [span, 1], "divisions": [span * rows, rows]}


def _timoshenko(draw: Draw) -> Problem:
    """Timoshenko and Goodier's cantilever of depth 1, with a limit on its deflection or on a bending stress."""
    span = draw.count(2, 4)
    nu = draw.one_of(0.2, 0.3)
    load = draw_load(draw)
    modulus = Marginal("lognormal", _MODULUS, draw.between(0.05, 0.2))
    root = {
        "ux": f"-2 * P / modulus * (y - 0.5) * (2 + {nu}) * y * (y - 1)",
        "uy": f"6 * P / modulus * {nu} * (y - 0.5)^2 * {span}",
    }
    model = {
        "mesh": _grid(draw, span),
        "parts": [{"element": "plane_stress", "E": "modulus", "nu": nu}],
        "supports": [{"at": {"x": 0}, "move": root}],
        "loads": [{"traction": {"y": "6 * P * y * (1 - y)"}, "at": {"x": span}}],
    }
    if draw.chance(0.5):
        reference = by_ratio(load, modulus, (4 + 5 * nu) * span / 2 + 4 * span**3, draw.target)
        deck = _deck(load, reference.limit, model, {"displacement": "uy", "at": {"x": span, "y": 0.5}}, "limit - r")
    else:
        strength = draw_strength(draw)
        reference = by_ratio(load, strength, 6 * (span - 1), draw.target)
        deck = _deck(load, reference.limit, model, {"stress": "xx", "at": {"x": 1, "y": 0}}, "limit * fy - r")
        deck["variables"]["fy"] = strength.entry
    deck["variables"]["modulus"] = modulus.entry
    return Problem(deck, reference)


def bent_strip(draw: Draw) -> Problem:
    """A strip of depth 1 under an end moment. With ν = 0 and a modulus that varies along it, beam theory is exact."""
    span = draw.count(2, 4)
    field = any_field(draw, _MODULUS, span)
    load = draw_load(draw)

    def demand(moduli: Array) -> Array:
        return 12 * span**2 * ((1 - middles(moduli.shape[1])) / moduli).mean(axis=1)

    reference = by_fields(draw, load, [field], demand)
    field.entry["correlation"]["length"] = [field.length, _ENDLESS]
    if "divisions" in (discretisation := field.entry.get("discretisation", {})):
        discretisation["divisions"] = [discretisation["divisions"], 1]
    model = {
        "mesh": _grid(draw, span),
        "parts": [{"element": "plane_stress", "E": "modulus", "nu": 0}],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "loads": [{"traction": {"x": "12 * P * (0.5 - y)"}, "at": {"x": span}}],
    }
    deck = _deck(load, reference.limit, model, {"displacement": "uy", "at": {"x": span, "y": 0.5}}, "limit - r")
    return Problem(deck | {"fields": {"modulus": field.entry}}, reference)


def exact_plane(draw: Draw) -> Problem:
    return draw.one_of(_timoshenko, bent_strip)(draw)


def meshfree_plane(draw: Draw) -> Problem:
    problem = draw.one_of(_timoshenko, bent_strip, deep_cantilever)(draw)
    model = problem.deck["model"]
    rows = draw.one_of(2, 3, 4)
    model["mesh"]["divisions"] = [model["mesh"]["rectangle"][0] * rows, rows]
    needs_stress = "stress" in problem.deck["responses"]["r"]
    model["meshfree"] = {"basis": "quadratic" if needs_stress else draw.one_of("linear", "quadratic")}
    return problem


def _remeshed(draw: Draw, problem: Problem) -> Problem:
    """The same problem with an unstructured mesh in place of its grid."""
    model = problem.deck["model"]
    span = model["mesh"]["rectangle"][0]
    nodes = draw.one_of(3, 4, 6, 8)
    rows = draw.one_of(4, 6) if nodes <= 4 else 2
    _, points, elements = unstructured(draw, lambda s, t: (span * s, t), (span * rows, rows), nodes)
    if draw.chance(0.5):
        model["mesh"] = listed(points, elements)
    else:
        model["mesh"] = {"file": "mesh.inp"}
        problem.files["mesh.inp"] = abaqus(points, elements)
    return problem


def unstructured_plane(draw: Draw) -> Problem:
    return _remeshed(draw, exact_plane(draw))


def unstructured_cantilever(draw: Draw) -> Problem:
    return _remeshed(draw, deep_cantilever(draw))


def ring(draw: Draw) -> Problem:
    """A quarter of Lamé's thick cylinder of inner radius 1. Its parabolic edges miss the circles by under 1e-5."""
    outer = draw.between(1.5, 4)
    nu = draw.one_of(0.2, 0.3, 0.4)
    load = draw_load(draw)
    modulus = Marginal("lognormal", _MODULUS, draw.between(0.05, 0.2))
    reference = by_ratio(load, modulus, (1 + nu) * (1 - 2 * nu + outer**2) / (outer**2 - 1), draw.target)

    def polar(s: Array, t: Array) -> tuple[Array, Array]:
        radius = 1 + (outer - 1) * s
        return radius * np.cos(np.pi * t / 2), radius * np.sin(np.pi * t / 2)

    square, points, elements = unstructured(draw, polar, (draw.count(1, 3), draw.count(6, 8)), draw.one_of(6, 8))
    model = {
        "mesh": {"file": "mesh.inp"},
        "parts": [{"element": "plane_strain", "E": "modulus", "nu": nu}],
        "supports": [{"at": {"x": 0}, "fix": ["ux"]}, {"at": {"y": 0}, "fix": ["uy"]}],
        "loads": [{"pressure": "P", "at": {"group": "bore"}}],
    }
    deck = _deck(load, reference.limit, model, {"displacement": "ux", "at": {"x": 1, "y": 0}}, "limit - r")
    deck["variables"]["modulus"] = modulus.entry
    return Problem(deck, reference, files={"mesh.inp": abaqus(points, elements, bore=square[:, 0] == 0)})
