"""Structures that yield, which the tests of elastoplastic statics share. E is 1000 and the yield stress 1."""

import numpy as np
from helpers import UNIT, state_of

from sfer.fem.cache import EvaluationCache

RECTANGLE = {"shape": "rectangle", "width": 1, "depth": 2}
"""Its moment is 2/3 at first yield, and 1 when it is fully plastic."""
LIGHTLY_REINFORCED = {
    **{"shape": "reinforced_rectangle", "width": 1, "depth": 2, "concrete_strength": 0.1, "steel_modulus": 8000},
    "bars": [{"area": 0.005, "y": 0.8}],
}
"""Its plastic moment is 0.005 × (1.8 − 0.025) when the top is in tension."""
LARGE = {"static": {"geometry": "nonlinear"}}


def steel(strength=1, slope=None):
    return {"model": "von_mises", "yield": strength} | ({} if slope is None else {"tangent_modulus": slope})


def member(element="frame", section=RECTANGLE, strength=1, slope=None, **more):
    return {"element": element, "E": 1000, "section": section, "material": steel(strength, slope), **more}


def three_bars(load, strength=1, slope=None, **more):
    return {
        "mesh": {
            "nodes": {1: [-1, 1], 2: [0, 1], 3: [1, 1], 4: [0, 0]},
            "elements": {"bars": [[1, 4], [2, 4], [3, 4]]},
        },
        "parts": [{"element": "bar", "E": 1000, "A": 1, "material": steel(strength, slope)}],
        "supports": [{"at": {"y": 1}, "fix": "all"}],
        "loads": [{"force": {"y": f"-({load})"}, "at": {"node": 4}}],
        **more,
    }


def beam(loads, part=None, divisions=4, right=None, dimension=2, **more):
    """10 long, and clamped at its left end. `right` is what is fixed at the other."""
    ends = {1: [0, 0, 0][:dimension], 2: [10, 0, 0][:dimension]}
    return {
        "mesh": {"nodes": ends, "elements": {"span": [[1, 2]]}, "divisions": divisions},
        "parts": [part or member()],
        "supports": [{"at": {"node": 1}, "fix": "all"}, *([{"at": {"node": 2}, "fix": right}] if right else [])],
        "loads": loads,
        **more,
    }


def twisted_tie(pull, twist=0.2, strength=1, divisions=1):
    """It is pulled as it is twisted far beyond yield, so its stresses turn, and all its sections flow alike."""
    model = beam([{"force": {"x": pull}, "at": {"node": 2}}], member(strength=strength, nu=0.3), divisions, dimension=3)
    model["supports"].append({"at": {"node": 2}, "move": {"rx": twist}})
    return model


def portal(sway, weight, part=None, divisions=2, **more):
    """10 high and 20 wide, with clamped feet, a force across its top and one down its middle."""
    nodes = {1: [0, 0], 2: [0, 10], 3: [10, 10], 4: [20, 10], 5: [20, 0]}
    return {
        "mesh": {"nodes": nodes, "elements": {"all": [[1, 2], [2, 3], [3, 4], [4, 5]]}, "divisions": divisions},
        "parts": [part or member()],
        "supports": [{"at": {"y": 0}, "fix": "all"}],
        "loads": [{"force": {"x": sway}, "at": {"node": 2}}, {"force": {"y": f"-({weight})"}, "at": {"node": 3}}],
        **more,
    }


def cylinder(pressure, strength=1, slope=None, divisions=16, nu=0.3):
    """A slice of a long cylinder with the radii 1 and 2."""
    radii = np.linspace(1, 2, divisions + 1).tolist()
    nodes = {2 * index + level: [radius, 0.1 * level] for index, radius in enumerate(radii) for level in (0, 1)}
    return {
        "mesh": {"nodes": nodes, "elements": {"wall": [[k, k + 2, k + 3, k + 1] for k in range(0, 2 * divisions, 2)]}},
        "parts": [{"element": "axisymmetric", "E": 1000, "nu": nu, "material": steel(strength, slope)}],
        "supports": [{"at": {"y": 0}, "fix": "uy"}, {"at": {"y": 0.1}, "fix": "uy"}],
        "loads": [{"pressure": pressure, "at": {"x": 1}}],
    }


def punch(pressure, element="plane_strain", divisions=(12, 8), strength=1, slope=None, **keys):
    """Half of a strip of width 2 that presses on a block."""
    return {
        "mesh": {"rectangle": [4, 2], "divisions": list(divisions)},
        "parts": [{"element": element, "E": 1000, "nu": 0.3, "material": steel(strength, slope), **keys}],
        "supports": [{"at": {"x": 0}, "fix": "ux"}, {"at": {"x": 4}, "fix": "all"}, {"at": {"y": 0}, "fix": "all"}],
        "loads": [{"pressure": pressure, "at": {"y": 2, "x": [0, 1]}}],
    }


def limit_state(model, variables="abc", **wanted):
    """Each response is a performance function too. Its variables are standard normal."""
    wanted = wanted or {"u": {"displacement": "uy", "reduce": "sum"}}
    performance = {f"g_{name}": name for name in wanted}
    variables = dict.fromkeys(variables, UNIT)
    return state_of({"variables": variables, "model": model, "responses": wanted, "performance": performance})


def limit_factor(model):
    return EvaluationCache({})[limit_state(model).model.main.statics.limit_factor].item()


def differences(state, point, components, step=1e-4):
    """The gradients [components, variables] by central differences, from one batch of samples."""
    steps = step * np.eye(len(point))
    values = state.sample_components(np.vstack([point + steps, point - steps]), components)
    return (values[: len(point)] - values[len(point) :]).T / (2 * step)
