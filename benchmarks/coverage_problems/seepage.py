"""Seepage: a sheet pile by conformal mapping, a well with a leaky rim, and flow across dipping random layers."""

import numpy as np
from scipy import special

from .fields import smooth_field
from .marginals import Marginal, draw_load, draw_strength
from .problem import Array, Deck, Draw, Problem
from .quadrature import by_ratio
from .sampling import by_fields

# A correlation length that makes a field constant along the layers.
_ENDLESS = 1e4


def _deck(limit: float, variables: dict[str, Marginal], model: Deck, g: str | Deck, **responses: Deck) -> Deck:
    return {
        "parameters": {"limit": limit},
        "variables": {name: marginal.entry for name, marginal in variables.items()},
        "model": model,
        "responses": responses,
        "performance": {"g": g},
    }


def sheet_pile(draw: Draw) -> Problem:
    """The downstream half of a unit layer, whose anisotropy only stretches x. The ground heaves beside the pile.

    The exit gradient is π h / 4 K m, for the modulus m = sin(π s / 2) of a pile of depth s.
    """
    depth = draw.one_of(0.25, 0.5, 0.75)
    stretch = draw.one_of(1, 1, 2)
    head = draw_load(draw)
    critical = draw_strength(draw)
    modulus = np.sin(np.pi * depth / 2)
    reference = by_ratio(head, critical, np.pi / (4 * special.ellipk(modulus**2) * modulus), draw.target)
    width = 4 * stretch
    rows = draw.one_of(4, 8, 12)
    mesh = draw.one_of(
        {"rectangle": [width, 1], "divisions": [3 * rows, rows]},
        {"polygons": {"sand": [[0, 0], [width, 0], [width, 1], [0, 1]]}, "size": draw.between(0.3, 0.6)},
    )
    model = {
        "mesh": mesh,
        "parts": [{"element": "diffusion", "conductivity": [1, stretch**2], "angle": 90}],
        "supports": [{"at": {"y": 1}, "potential": 0}, {"at": {"x": 0, "y": [0, 1 - depth]}, "potential": "H / 2"}],
    }
    variables = {"H": head, "critical": critical}
    if draw.chance(0.5):
        check = {"g": "limit * critical - exit_gradient", "over": {"x": [0, 1], "y": 1}}
        return Problem(_deck(reference.limit, variables, model, check), reference)
    response = {"gradient": "exit", "at": {"x": 0, "y": 1}}
    return Problem(_deck(reference.limit, variables, model, "limit * critical - r", r=response), reference)


def leaky_well(draw: Draw) -> Problem:
    """Thiem's drawdown round a screen on the axis, in an aquifer with recharge and a leaky rim at a radius of 1."""
    pumping = draw_load(draw)
    conductivity = Marginal("lognormal", 1, draw.between(0.1, 0.4))
    radius = draw.one_of(0.125, 0.25, 0.5)
    leakance = draw.between(1, 10)
    recharge = draw.between(0, 0.1)
    drawdown = (1 / leakance - np.log(radius)) / (2 * np.pi) - recharge * (1 / leakance / 2 + (1 - radius**2) / 4)
    reference = by_ratio(pumping, conductivity, drawdown, draw.target)
    model = {
        "mesh": {"rectangle": [1, 0.25], "divisions": [draw.one_of(8, 16), 2]},
        "parts": [{"element": "axisymmetric_diffusion", "conductivity": "k"}],
        "supports": [{"at": {"x": 1}, "bed": {"potential": f"{leakance} * k"}, "ambient": 0}],
        "loads": [{"line_source": "-Q", "at": {"x": 0}}, {"source": f"{recharge} * Q"}],
    }
    response = {"potential": "value", "at": {"x": radius, "y": 0}}
    return Problem(_deck(reference.limit, {"Q": pumping, "k": conductivity}, model, "limit + r", r=response), reference)


def dipping_layers(draw: Draw) -> Problem:
    """A flux crosses a tilted strip of length 1, whose random layers lie across it. Their resistances add up."""
    angle = draw.one_of(-1, 1) * draw.between(10, 80)
    field = smooth_field(draw, 1, 1)
    flux = draw_load(draw)

    def demand(conductivities: Array) -> Array:
        return (1 / conductivities).mean(axis=1)

    reference = by_fields(draw, flux, [field], demand)
    cosine, sine = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    width = draw.between(0.15, 0.3)
    corners = np.array([[0, 0], [1, 0], [1, width], [0, width]]) @ [[cosine, sine], [-sine, cosine]]
    model = {
        "mesh": {"polygons": {"soil": corners.tolist()}, "size": draw.between(0.12, 0.3)},
        "parts": [{"element": "diffusion", "conductivity": ["k", f"{draw.between(2, 6)} * k"], "angle": angle}],
        "supports": [{"at": {"group": "soil.2"}, "potential": 0}],
        "loads": [{"flux": "q", "at": {"group": "soil.4"}}],
    }
    response = {"potential": "value", "at": {"x": 0, "y": 0}}
    deck = _deck(reference.limit, {"q": flux}, model, "limit - r", r=response)
    correlation = field.entry["correlation"] | {"length": [field.length, _ENDLESS], "angle": angle}
    return Problem(deck | {"fields": {"k": field.entry | {"correlation": correlation}}}, reference)
