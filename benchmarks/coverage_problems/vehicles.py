"""Girders under vehicles. The references take the envelopes from closed forms and the three-moment equation."""

from functools import cache

import numpy as np

from .fields import LineField, any_field, middles
from .marginals import Marginal, draw_load, draw_strength
from .problem import Array, Deck, Draw, Problem, rounded
from .quadrature import by_quadrature
from .sampling import by_fields, weak_sections

_SECTIONS_PER_SPAN = 200
_POSITIONS = 3000
"""With these, and an axle at each section, an envelope is within 1e-4 of its peak."""
_MODULUS = 3e7
_INERTIA = 0.1


def _girder(draw: Draw, spans: list[float], loads: list[Deck], divisions: int, modulus: str | float = _MODULUS) -> Deck:
    ends = np.append(0, np.cumsum(spans)).round(6).tolist()
    mesh: Deck = {
        "nodes": {node: [x, 0] for node, x in enumerate(ends, 1)},
        "elements": {"deck": [[node, node + 1] for node in range(1, len(ends))]},
        "divisions": divisions,
    }
    if len(spans) == 1 and draw.chance(0.4):
        mesh = {"line": spans[0], "divisions": 2 * divisions}
    return {
        "mesh": mesh,
        "parts": [{"element": "beam", "E": modulus, "I": _INERTIA}],
        "supports": [{"at": {"x": x}, "fix": "uy"} for x in ends],
        "loads": loads,
    }


def _draw_lorry(draw: Draw) -> tuple[Array, Array, Deck]:
    """The axles' shares of the weight Q, how far each is behind the first, and the load."""
    weights = [draw.between(0.4, 1) for _ in range(draw.count(2, 4))]
    spacing = [draw.between(1.2, 4) for _ in weights[1:]]
    vehicle = {"axles": [{"y": f"-{weight} * Q"} for weight in weights], "spacing": spacing}
    return np.array(weights), np.append(0, np.cumsum(spacing)), {"vehicle": vehicle}


def _moments(spans: Array, x: Array, loaded: Array) -> Array:
    """The sagging moments at x under a unit weight at `loaded`, which broadcast against each other."""
    ends = np.append(0, np.cumsum(spans))
    own, span = (np.clip(np.searchsorted(ends, at) - 1, 0, len(spans) - 1) for at in (x, loaded))
    length = spans[span]
    a = loaded - ends[span]
    s = x - ends[own]
    flexibility = np.diag(2 * (spans[:-1] + spans[1:])) + np.diag(spans[1:-1], 1) + np.diag(spans[1:-1], -1)
    inverse = np.pad(np.linalg.inv(flexibility), 1) if len(spans) > 1 else np.zeros((2, 2))
    total = (own == span) * np.minimum(s * (length - a), a * (length - s)) / length
    for support, share in ((own, 1 - s / spans[own]), (own + 1, s / spans[own])):
        rotations = inverse[support, span] * (2 * length - a) + inverse[support, span + 1] * (length + a)
        total = total - share * a * (length - a) / length * rotations
    return total * ((loaded > 0) & (loaded < ends[-1]))


def _envelopes(spans: Array, x: Array, weights: Array, behind: Array) -> tuple[Array, Array]:
    """The least and the largest moments at x."""
    grid = np.linspace(-behind[-1], spans.sum() + behind[-1], _POSITIONS) + np.zeros((len(x), 1))
    moments = []
    for offsets in (-behind, behind):
        fronts = np.hstack([grid, x[:, None] - offsets])
        lines = [_moments(spans, x[:, None], fronts + offset) for offset in offsets]
        moments.append(np.tensordot(weights, lines, 1))
    return np.hstack(moments).min(axis=1), np.hstack(moments).max(axis=1)


def continuous_girder(draw: Draw) -> Problem:
    """Which span or support governs depends on the lorry's weight beside the girder's own."""
    spans = np.array([draw.between(10, 24) for _ in range(draw.count(2, 3))])
    weights, behind, lorry = _draw_lorry(draw)
    load = draw_load(draw, 100, (0.1, 0.25))
    dead = Marginal("normal", draw.between(3, 15), 0.1)
    strength = draw_strength(draw)
    x = np.interp(
        np.arange(_SECTIONS_PER_SPAN * len(spans)) / _SECTIONS_PER_SPAN, range(len(spans) + 1), [0, *spans.cumsum()]
    )
    along = spans.sum() * middles(_POSITIONS)
    of_dead = _moments(spans, x[:, None], along).mean(axis=1) * spans.sum()
    least, largest = _envelopes(spans, x, weights, behind)
    demands: dict[int, Array] = {}

    def conditional_pf(limit: float, u_dead: Array, u_load: Array) -> Array:
        if u_dead.size not in demands:
            q = np.maximum(load.at(u_load), 0).T
            rows = [np.maximum(g * of_dead + q * largest, -g * of_dead - q * least) for g in dead.at(u_dead).ravel()]
            demands[u_dead.size] = np.array([row.max(axis=1) for row in rows])
        return strength.below(demands[u_dead.size] / limit)

    reference = by_quadrature(conditional_pf, 2, draw.target, (100, 1e5))
    deck = {
        "parameters": {"limit": reference.limit},
        "variables": {"Q": load.entry, "dead": dead.entry, "strength": strength.entry},
        "model": _girder(draw, spans.tolist(), [{"distributed": {"y": "-dead"}}, lorry], draw.one_of(1, 1, 4)),
        "performance": {"g": {"g": "limit * strength - abs(M)", "over": "all"}},
    }
    return Problem(deck, reference)


def two_axles(draw: Draw) -> Problem:
    """Independent axles, or a random spacing. The largest moment is under one, and the other may be off."""
    span = draw.between(8, 20)
    front = Marginal(draw.one_of("gumbel", "lognormal"), 100, draw.between(0.1, 0.25))
    gap = rounded(span * draw.between(0.1, 0.6))
    has_random_gap = draw.chance(0.4)
    other = Marginal("lognormal", gap if has_random_gap else draw.between(80, 100), draw.between(0.1, 0.25))
    strength = draw_strength(draw)

    def conditional_pf(limit: float, u_front: Array, u_other: Array) -> Array:
        first = np.maximum(front.at(u_front), 1e-9)
        second, spacing = (first, other.at(u_other)) if has_random_gap else (other.at(u_other), gap)
        heavier = np.maximum(first, second)
        lever = spacing * (1 - heavier / (first + second))
        # Where this formula has the other axle off the span, it lies below the heavier axle's moment alone.
        together = (first + second) * np.maximum(span - lever, 0) ** 2 / (4 * span)
        return strength.below(np.maximum(together, heavier * span / 4) / limit)

    reference = by_quadrature(conditional_pf, 2, draw.target, (50, 1e5))
    vehicle = {"axles": [{"y": "-Q"}, {"y": "-Q" if has_random_gap else "-other"}]}
    vehicle["spacing"] = ["other" if has_random_gap else gap]
    deck = {
        "parameters": {"limit": reference.limit},
        "variables": {"Q": front.entry, "other": other.entry, "strength": strength.entry},
        "model": _girder(draw, [span], [{"vehicle": vehicle}], draw.one_of(1, 1, 3)),
        "responses": {"moment": {"moment": "z", "reduce": "max"}},
        "performance": {"g": "limit * strength - moment"},
    }
    return Problem(deck, reference)


def weak_section(draw: Draw) -> Problem:
    """A simple span whose strength is a smooth field, so that the lorry finds the weak place."""
    span = draw.between(12, 30)
    weights, behind, lorry = _draw_lorry(draw)
    marginal = Marginal("lognormal", 1, draw.between(0.08, 0.2))
    field = LineField(draw, marginal, span, draw.one_of("gaussian", "matern"), draw.between(0.15, 0.5))
    load = draw_load(draw, 100, (0.08, 0.2))

    @cache
    def moments(cells: int) -> Array:
        return _envelopes(np.array([span]), span * middles(cells), weights, behind)[1]

    def demand(strengths: Array) -> Array:
        return (moments(strengths.shape[1]) / strengths).max(axis=1)

    coarse = moments(len(field.x) // 3)
    reference = by_fields(draw, load, [field], demand, weak_sections(field, coarse, marginal.log_std))
    deck = {
        "parameters": {"limit": reference.limit},
        "variables": {"Q": load.entry},
        "fields": {"strength": field.entry},
        "model": _girder(draw, [span], [lorry], draw.one_of(4, 8, 10)),
        "performance": {"g": {"g": "limit * strength - M", "over": "all"}},
    }
    return Problem(deck, reference)


def soft_girder(draw: Draw) -> Problem:
    """The deflection at midspan with a field of stiffness, by the unit-load integral at each position."""
    span = draw.between(12, 30)
    weights, behind, lorry = _draw_lorry(draw)
    field = any_field(draw, _MODULUS, span)
    load = draw_load(draw, 100, (0.08, 0.2))
    fronts = np.linspace(0, span, _POSITIONS // 6)

    @cache
    def products(cells: int) -> Array:
        x = span * middles(cells)[:, None]
        real = [
            np.tensordot(weights, [_moments(np.array([span]), x, fronts + offset) for offset in offsets], 1)
            for offsets in (behind.mean() - behind, behind - behind.mean())
        ]
        return np.hstack(real) * np.minimum(x, span - x) / 2 * span / cells / _INERTIA

    reference = by_fields(draw, load, [field], lambda moduli: ((1 / moduli) @ products(moduli.shape[1])).max(axis=1))
    deck = {
        "parameters": {"limit": reference.limit},
        "variables": {"Q": load.entry},
        "fields": {"modulus": field.entry},
        "model": _girder(draw, [span], [lorry], draw.one_of(4, 8, 10), "modulus"),
        "responses": {"sag": {"displacement": "uy", "at": {"x": span / 2}}},
        "performance": {"g": draw.one_of("limit + sag", "limit - abs(sag)")},
    }
    return Problem(deck, reference)
