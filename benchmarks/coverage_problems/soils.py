"""Collapse in plane strain, where the limit load has a closed form: footings, a cut, a wall and layered ground."""

import numpy as np

from .fields import LineField
from .marginals import Marginal, draw_load
from .problem import SLOW_WITHIN, Array, Deck, Draw, Problem, Reference
from .quadrature import by_quadrature, by_ratio
from .sampling import by_fields

# The published bounds on γH/c are 3.7752 and 3.7776.
_CUT = 3.7764
_CUT_ERROR = 0.0012 / _CUT
_ROUGH_WITHIN = 0.2
_ENDLESS = 1e4


def _soil(cohesion: str, friction: str | float = 0, **more: str) -> Deck:
    material = {"model": "mohr_coulomb", "cohesion": cohesion, "friction": friction}
    return {"element": "plane_strain", "material": material, **more}


def _box(width: float, height: float, left: float = 0) -> list[list[float]]:
    return [[left, 0], [left + width, 0], [left + width, height], [left, height]]


def _deck(reference: Reference, variables: dict[str, Marginal], model: Deck, factor: str = "loads") -> Deck:
    return {
        "parameters": {"limit": reference.limit},
        "variables": {name: marginal.entry for name, marginal in variables.items()},
        "model": model,
        "responses": {"factor": {"collapse": factor}},
        "performance": {"g": "limit * factor - 1"},
    }


def _bearing_capacity(cohesion: Array, tangent: Array, surcharge: float) -> Array:
    """Prandtl and Reissner."""
    nq = np.exp(np.pi * tangent) * np.tan(np.pi / 4 + np.arctan(tangent) / 2) ** 2
    return cohesion * (nq - 1) / tangent + surcharge * nq


def _strip(draw: Draw, surcharge: float) -> tuple[Marginal, Marginal, Deck]:
    """The ground is wide enough for the mechanism at 30°, and the friction is lower than that where it fails."""
    model = {
        "mesh": {"polygons": {"soil": _box(12, 4)}, "size": draw.between(1, 2)},
        "parts": [_soil("c", "phi")],
        "supports": [{"at": {"y": 0}, "fix": "all"}, {"at": {"x": 12}, "fix": "all"}, {"at": {"x": 0}, "fix": "ux"}],
        "loads": [{"pressure": "p", "at": {"x": [0, 1], "y": 4}}],
    }
    if surcharge:
        model["loads"].append({"pressure": surcharge, "at": {"x": [1, 12], "y": 4}, "fixed": True})
    cohesion = Marginal("lognormal", 20, draw.between(0.15, 0.35))
    return cohesion, Marginal("lognormal", draw.between(10, 22), draw.between(0.06, 0.12)), model


def bearing(draw: Draw) -> Problem:
    surcharge = draw.one_of(0, 10, 25)
    cohesion, friction, model = _strip(draw, surcharge)
    load = draw_load(draw, 150, (0.1, 0.2))

    def conditional_pf(limit: float, u: Array, v: Array) -> Array:
        return load.above(limit * _bearing_capacity(cohesion.at(u), np.tan(np.radians(friction.at(v))), surcharge))

    reference = by_quadrature(conditional_pf, 2, draw.target, (0.2, 20))
    return Problem(_deck(reference, {"c": cohesion, "phi": friction, "p": load}, model), reference, SLOW_WITHIN)


def bearing_safety(draw: Draw) -> Problem:
    cohesion, friction, model = _strip(draw, 0)
    load = draw_load(draw, 120, (0.1, 0.2))

    def conditional_pf(limit: float, u: Array, v: Array) -> Array:
        tangent = np.tan(np.radians(friction.at(v)))
        return load.above(_bearing_capacity(limit * cohesion.at(u), limit * tangent, 0))

    reference = by_quadrature(conditional_pf, 2, draw.target, (0.3, 4))
    variables = {"c": cohesion, "phi": friction, "p": load}
    return Problem(_deck(reference, variables, model, "strength"), reference, SLOW_WITHIN)


def vertical_cut(draw: Draw) -> Problem:
    cohesion = Marginal(draw.one_of("lognormal", "weibull"), 30, draw.between(0.12, 0.25))
    weight = Marginal("normal", 19, draw.between(0.03, 0.08))
    height = draw.between(3, 6)
    exact = by_ratio(weight, cohesion, height / _CUT, draw.target)
    reference = Reference(exact.limit, exact.beta, exact.error + _CUT_ERROR / cohesion.log_std)
    model = {
        "mesh": {"rectangle": [2 * height, height], "divisions": [draw.count(4, 8), draw.count(2, 4)]},
        "parts": [_soil("c")],
        "supports": [{"at": {"y": 0}, "fix": "all"}, {"at": {"x": 2 * height}, "fix": "all"}],
        "loads": [{"body": {"y": "-gamma"}}],
    }
    return Problem(_deck(reference, {"c": cohesion, "gamma": weight}, model, "strength"), reference, SLOW_WITHIN)


def passive_wall(draw: Draw) -> Problem:
    """Rankine's thrust on a smooth rigid wall, in ground that may lie under water."""
    cohesion = Marginal("lognormal", 5, draw.between(0.2, 0.4))
    friction = Marginal("lognormal", draw.between(24, 34), draw.between(0.05, 0.1))
    # A normal force could pull, and the ground would then fail behind the wall.
    load = Marginal(draw.one_of("gumbel", "lognormal"), 100, draw.between(0.1, 0.25))
    is_submerged = draw.chance(0.5)

    def conditional_pf(limit: float, u: Array, v: Array) -> Array:
        root = np.tan(np.pi / 4 + np.radians(friction.at(v)) / 2)
        return load.above(limit * ((19 - 10 * is_submerged) * 4.5 * root**2 + 6 * cohesion.at(u) * root))

    reference = by_quadrature(conditional_pf, 2, draw.target, (0.1, 20))
    model = {
        "mesh": {"polygons": {"soil": _box(12, 3)}, "size": 1.5},
        "parts": [_soil("c", "phi")],
        "supports": [{"at": {"y": 0}, "fix": "uy"}, {"at": {"x": 12}, "fix": "ux"}],
        "ties": [{"at": {"x": 0}, "dofs": "ux"}],
        "loads": [{"body": {"y": -19}, "fixed": True}, {"force": {"x": "P"}, "at": {"x": 0, "y": 0}}],
    }
    if is_submerged:
        model["water"] = {"table": [[0, 4]], "unit_weight": 10, "free_water": [{"x": 0}, {"y": 3}]}
    return Problem(_deck(reference, {"c": cohesion, "phi": friction, "P": load}, model), reference)


def two_footings(draw: Draw) -> Problem:
    """Each stands on its own soil, so the factor at the means shows one mechanism of two."""
    left = Marginal("lognormal", 50, draw.between(0.12, 0.2))
    right = Marginal("lognormal", draw.between(55, 70), draw.between(0.2, 0.3))
    load = draw_load(draw, 100, (0.04, 0.1))

    def conditional_pf(limit: float, u: Array) -> Array:
        needed = load.at(u) / (2 + np.pi) / limit
        return left.below(needed) + right.below(needed) * left.above(needed)

    reference = by_quadrature(conditional_pf, 1, draw.target, (0.2, 20))
    model = {
        "mesh": {"polygons": {"left": _box(5, 2), "right": _box(5, 2, 5)}, "size": 1},
        "parts": [_soil("a", group="left"), _soil("b", group="right")],
        "supports": [{"at": {"y": 0}, "fix": "all"}, {"at": {"x": 0}, "fix": "ux"}, {"at": {"x": 10}, "fix": "ux"}],
        "loads": [{"pressure": "p", "at": {"x": ends, "y": 2}} for ends in ([0, 1], [9, 10])],
    }
    return Problem(_deck(reference, {"a": left, "b": right, "p": load}, model), reference, SLOW_WITHIN)


def _layered_shear(draw: Draw, kernel: str, length: float) -> tuple[Deck, Reference]:
    """Ground in uniform shear slips in its weakest layer. Under an exponential kernel, the least value between two
    points is drawn as that of a Brownian bridge."""
    height = draw.between(2, 6)
    marginal = Marginal("lognormal", 30, draw.between(0.15, 0.3))
    field = LineField(draw, marginal, height, kernel, length, underlying=True)
    load = draw_load(draw, 10, (0.08, 0.2))

    def demand(strengths: Array) -> Array:
        cells = strengths.shape[1]
        logs = -np.log(strengths)
        if kernel == "exponential":
            variance = 2 * marginal.log_std**2 * height / cells / field.length
            spread = np.diff(logs) ** 2 + 2 * variance * draw.rng.standard_exponential((len(logs), cells - 1))
            logs = (logs[:, 1:] + logs[:, :-1] + np.sqrt(spread)) / 2
        return np.exp(logs.max(axis=1))

    rows = field.root[1::3]
    directions = -rows / np.linalg.norm(rows, axis=1, keepdims=True)
    reference = by_fields(draw, load, [field], demand, (directions, np.full(len(rows), 1 / len(rows))))
    width = height / 4
    tractions = [({"y": height}, {"x": "p"}), ({"x": 0}, {"y": "-p"}), ({"x": width}, {"y": "p"})]
    model = {
        "mesh": {"polygons": {"soil": _box(width, height)}, "size": height / draw.count(6, 12)},
        "parts": [_soil("c")],
        "supports": [{"at": {"y": 0}, "fix": "all"}],
        "loads": [{"traction": traction, "at": at} for at, traction in tractions],
    }
    correlation = field.entry["correlation"] | {"length": [_ENDLESS, field.length]}
    return _deck(reference, {"p": load}, model) | {
        "fields": {"c": marginal.entry | {"correlation": correlation}}
    }, reference


def smooth_layers(draw: Draw) -> Problem:
    return Problem(*_layered_shear(draw, draw.one_of("gaussian", "matern"), draw.between(0.3, 0.8)), SLOW_WITHIN)


def rough_layers(draw: Draw) -> Problem:
    return Problem(*_layered_shear(draw, "exponential", draw.between(0.4, 1.2)), _ROUGH_WITHIN)
