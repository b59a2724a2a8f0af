"""Decks for limit analysis in plane strain, and their bounds at the means."""

import numpy as np
from helpers import UNIT, case

from sfer.execution.engine import Engine
from sfer.refinement.bounds.adaptation import GapGoal, adapted_at_means
from sfer.study.collapse_bounds import collapse_bounds
from sfer.study.limit_states import first_limit_state


def lognormal(mean, cov, **more):
    return {"distribution": "lognormal", "mean": mean, "cov": cov, **more}


def soil(cohesion=1, friction=0, **more):
    material = {"model": "mohr_coulomb", "cohesion": cohesion, "friction": friction}
    material |= {"dilation": more.pop("dilation")} if "dilation" in more else {}
    return {"element": "plane_strain", "material": material, **more}


def outline(*points, size):
    return {"polygons": {"ground": [list(point) for point in points]}, "size": size}


def footing(part=None, pressure=1, *loads, **more):
    """Half a strip load of unit half-width."""
    return {
        "mesh": outline((0, 0), (8, 0), (8, 3), (0, 3), size=1.5),
        "parts": [part or soil()],
        "supports": [{"at": {"y": 0}, "fix": "all"}, {"at": {"x": 8}, "fix": "all"}, {"at": {"x": 0}, "fix": "ux"}],
        "loads": [{"pressure": pressure, "at": {"x": [0, 1], "y": 3}}, *loads],
    } | more


def slope(part, weight=20, **more):
    """Two to one, 10 high, on a firm base at its toe."""
    return {
        "mesh": outline((0, 0), (32, 0), (12, 10), (0, 10), size=3),
        "parts": [part],
        "supports": [{"at": {"y": 0}, "fix": "all"}, {"at": {"x": 0}, "fix": "ux"}],
        "loads": [{"body": {"y": f"-({weight})"}}],
    } | more


def specimen(*parts, pressure=1, **more):
    """Between smooth platens, 1 wide and 2 high."""
    return {
        "mesh": {"rectangle": [1, 2], "divisions": [1, 2]},
        "parts": list(parts),
        "supports": [{"at": {"y": 0}, "fix": "uy"}, {"at": {"x": 0}, "fix": "ux"}],
        "loads": [{"pressure": pressure, "at": {"y": 2}}],
    } | more


def sheared_block(cohesion, stress=1, width=1, height=2, size=0.5):
    """In uniform shear, so it slips in its weakest horizontal layer."""
    sides = [({"y": height}, {"x": stress}), ({"x": 0}, {"y": f"-({stress})"}), ({"x": width}, {"y": stress})]
    return {
        "mesh": outline((0, 0), (width, 0), (width, height), (0, height), size=size),
        "parts": [soil(cohesion)],
        "supports": [{"at": {"y": 0}, "fix": "all"}],
        "loads": [{"traction": traction, "at": at} for at, traction in sides],
    }


def deck(model, factor="loads", variables=None, **more):
    """Without variables, one that the model does not read stands in."""
    is_random = variables or "fields" in more
    return {
        "variables": variables or ({} if is_random else {"a": UNIT}),
        "model": model,
        "responses": {"factor": {"collapse": factor}},
        "performance": {"g": "factor - 1" if is_random else "factor + a"},
    } | more


def limit_state(deck, *settings):
    return first_limit_state(case(deck, *settings), Engine())


def bounds(deck, gap=0.02):
    state = limit_state(deck)
    level = adapted_at_means(state.problem, state.level, GapGoal(gap, 1000, 10))[0]
    found = collapse_bounds(type(state)(state.problem, level))["factor"]
    return found["lower"], found["upper"]


def bearing_factors(friction):
    """Prandtl's Nc and Reissner's Nq."""
    angle = np.radians(friction)
    nq = np.exp(np.pi * np.tan(angle)) * np.tan(np.pi / 4 + angle / 2) ** 2
    return (nq - 1) / np.tan(angle) if friction else 2 + np.pi, nq
