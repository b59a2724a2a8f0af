"""Reduced integration, incompatible modes, wedges, and solids of revolution. All have exact solutions."""

import numpy as np
from scipy import optimize, special

from .continua import bent_strip, exact_plane
from .marginals import Marginal, draw_load
from .meshes import abaqus, listed, unstructured
from .problem import SLOW_WITHIN, Array, Deck, Draw, Problem
from .quadrature import by_ratio

_MODULUS = 1000
_LINEAR_WEDGE_WITHIN = 0.1
"""Their β starts about 1 too high, and each halving takes eight times the cells."""
_THICKNESS = 0.005
"""Of the circular plate, whose radius is 1. Shear then lowers its buckling load by under 1e-4."""


def formulated_plane(draw: Draw) -> Problem:
    """A cantilever on a grid, or on distorted cells whose type in the file gives their formulation."""
    problem = exact_plane(draw)
    model = problem.deck["model"]
    span = model["mesh"]["rectangle"][0]
    rows = draw.one_of(2, 4)
    if draw.chance(0.5):
        model["mesh"]["divisions"] = [span * rows, rows]
        model["parts"][0]["formulation"] = draw.one_of("reduced", "incompatible_modes")
        return problem
    nodes, letter = draw.one_of((4, "I"), (4, "R"), (8, "R"))
    _, points, elements = unstructured(draw, lambda s, t: (span * s, t), (span * rows, rows), nodes)
    problem.files["mesh.inp"] = abaqus(points, elements).replace(f"CPS{nodes}", f"CPS{nodes}{letter}")
    model["mesh"] = {"file": "mesh.inp"}
    model["parts"][0]["formulation"] = "from_mesh"
    return problem


def _extruded(points: Array, elements: Array, corners: int) -> Deck:
    """One layer of wedges or bricks, 1 thick, on these plane elements."""
    count = len(points)
    nodes = np.vstack([np.column_stack([points, np.full(count, z)]) for z in (0, 1, 0.5)])
    ends, middles = np.hsplit(elements, [corners])
    columns = [ends, ends + count, *([middles, middles + count, ends + 2 * count] if middles.size else [])]
    return listed(nodes, np.hstack(columns))


def extruded_strip(draw: Draw) -> Problem:
    """The strip under an end moment as a solid of wedges or bricks. With ν = 0 nothing varies across it."""
    problem = bent_strip(draw)
    deck = problem.deck
    model = deck["model"]
    span = model["mesh"]["rectangle"][0]
    nodes, formulation = draw.one_of((3, "full"), (6, "full"), (6, "full"), (4, "incompatible_modes"), (8, "reduced"))
    rows = 2 if nodes > 4 else 4
    _, points, elements = unstructured(draw, lambda s, t: (span * s, t), (span * rows, rows), nodes)
    model["mesh"] = _extruded(points, elements, 3 if nodes in (3, 6) else 4)
    model["parts"][0] |= {"element": "solid", "formulation": formulation}
    deck["responses"]["r"]["at"]["z"] = 0
    field = deck["fields"]["modulus"]
    field["correlation"]["length"].append(field["correlation"]["length"][-1])
    field.get("discretisation", {}).get("divisions", []).append(1)
    problem.within = _LINEAR_WEDGE_WITHIN if nodes == 3 else SLOW_WITHIN
    return problem


def _deck(load: Marginal, modulus: Marginal, limit: float, model: Deck, response: Deck, g: str) -> Deck:
    return {
        "parameters": {"limit": limit},
        "variables": {"P": load.entry, "modulus": modulus.entry},
        "model": model,
        "responses": {"r": response},
        "performance": {"g": g},
    }


def circular_plate(draw: Draw) -> Problem:
    """The buckling of a simply supported plate under radial pressure (Timoshenko and Gere, section 9.9)."""
    nu = draw.one_of(0.2, 0.3)
    load = draw_load(draw, 0.01)
    modulus = Marginal("lognormal", _MODULUS, draw.between(0.05, 0.2))
    root = optimize.brentq(lambda k: k * special.j0(k) - (1 - nu) * special.j1(k), 1, 3)
    reference = by_ratio(load, modulus, 12 * (1 - nu**2) / (root * _THICKNESS) ** 2, draw.target)
    formulation = draw.one_of("incompatible_modes", "reduced")
    model = {
        "mesh": {"rectangle": [1, _THICKNESS], "divisions": [draw.count(4, 12), draw.one_of(2, 4)]},
        "parts": [{"element": "axisymmetric", "E": "modulus", "nu": nu, "formulation": formulation}],
        "supports": [{"at": {"x": 1, "y": _THICKNESS / 2}, "fix": ["uy"]}],
        "loads": [{"pressure": "P", "at": {"x": 1}}],
    }
    return Problem(_deck(load, modulus, reference.limit, model, {"buckling": 1}, "limit * r - 1"), reference)


def meshfree_tube(draw: Draw) -> Problem:
    """A slice of Lamé's thick cylinder of inner radius 1, as a solid of revolution."""
    outer = draw.between(1.5, 3)
    nu = draw.one_of(0.2, 0.3)
    load = draw_load(draw)
    modulus = Marginal("lognormal", _MODULUS, draw.between(0.05, 0.2))
    reference = by_ratio(load, modulus, (1 + nu) * (1 - 2 * nu + outer**2) / (outer**2 - 1), draw.target)
    _, points, elements = unstructured(draw, lambda s, t: (1 + (outer - 1) * s, t), (draw.count(3, 6), 3), 4)
    model = {
        "mesh": listed(points, elements),
        "meshfree": {"basis": draw.one_of("linear", "quadratic")},
        "parts": [{"element": "axisymmetric", "E": "modulus", "nu": nu}],
        "supports": [{"at": {"y": y}, "fix": ["uy"]} for y in (0, 1)],
        "loads": [{"pressure": "P", "at": {"x": 1}}],
    }
    bore = {"displacement": "ux", "at": {"x": 1, "y": 0.5}}
    return Problem(_deck(load, modulus, reference.limit, model, bore, "limit - r"), reference)
