"""Imperfect columns and plates, by second-order theory (Timoshenko and Gere, Theory of Elastic Stability, 1961)."""

import numpy as np
from scipy import special

from .marginals import Marginal
from .members import MODULUS, SECTION
from .problem import SLOW_WITHIN, Array, Deck, Draw, Problem, rounded
from .quadrature import by_quadrature

# So large that the member's shortening changes a moment by less than 1e-4.
_AREA = 1e4 * SECTION
_CELLS = 400
_SINE_TERMS = 80
_PLATE_TERMS = 10


def _column(draw: Draw, span: float, imperfection: str, is_pinned: bool = True) -> Deck:
    ends = [{"at": {"node": 1}, "fix": ["ux", "uy"]}, {"at": {"node": 2}, "fix": ["uy"]}]
    return {
        "mesh": {
            "nodes": {1: [0, 0], 2: [span, 0]},
            "elements": {"member": [[1, 2]]},
            "divisions": draw.one_of(2, 4, 6, 8, 12),
        },
        "imperfection": {draw.one_of("y", "normal"): imperfection},
        "parts": [{"element": "frame", "E": MODULUS, "A": _AREA, "I": SECTION}],
        "supports": ends if is_pinned else [{"at": {"node": 1}, "fix": "all"}],
        "loads": [{"force": {"x": "-P"}, "at": {"node": 2}}],
        "static": {"geometry": "nonlinear"},
    }


def _euler_load(length: float) -> float:
    return float(np.pi**2 * MODULUS * SECTION / length**2)


def _load(draw: Draw, critical: float) -> Marginal:
    """It stays below the critical load out to eight standard deviations."""
    return Marginal("lognormal", rounded(draw.between(0.3, 0.55) * critical), draw.between(0.02, 0.06))


def sine_bow(draw: Draw) -> Problem:
    """A pinned column whose bow has a random amplitude e of either sign. Its moment is P e / (1 − P/Pe)."""
    span = draw.count(3, 8)
    load = _load(draw, _euler_load(span))
    std = rounded(span / draw.between(1000, 2500))

    def pf(limit: float, u: Array) -> Array:
        force = load.at(u)
        return 2 * special.ndtr(-limit * (1 - force / _euler_load(span)) / force / std)

    typical = load.entry["mean"] * std
    reference = by_quadrature(pf, 1, draw.target, (typical, 100 * typical))
    deck = {
        "variables": {"P": load.entry, "e": {"distribution": "normal", "mean": 0, "std": std}},
        "model": _column(draw, span, f"e * sin(pi * x / {span})"),
        "responses": {"middle": {"moment": "z", "at": {"x": span / 2}}},
        "performance": {"g": f"{reference.limit} - abs(middle)"},
    }
    return Problem(deck, reference)


def leaning_post(draw: Draw) -> Problem:
    """A flagpole that leans by a random angle φ. The moment at its foot is P φ tan(kL)/k, with k² = P/EI."""
    span = draw.count(3, 8)
    load = _load(draw, _euler_load(2 * span))
    lean = Marginal("lognormal", 1 / draw.count(400, 800), draw.between(0.15, 0.3))

    def pf(limit: float, u: Array) -> Array:
        k = np.sqrt(load.at(u) / MODULUS / SECTION)
        return lean.above(limit * k / np.tan(k * span) / load.at(u))

    typical = load.entry["mean"] * lean.entry["mean"] * span
    reference = by_quadrature(pf, 1, draw.target, (typical, 100 * typical))
    deck = {
        "variables": {"P": load.entry, "phi": lean.entry},
        "model": _column(draw, span, "phi * x", is_pinned=False),
        "responses": {"foot": {"moment": "z", "at": {"node": 1}}},
        "performance": {"g": f"{reference.limit} - foot"},
    }
    return Problem(deck, reference)


def crooked_column(draw: Draw) -> Problem:
    """A pinned column whose shape is a normal field. Each sine term is amplified apart, so the moment is normal."""
    span = draw.count(3, 8)
    load = _load(draw, _euler_load(span))
    std = rounded(span / draw.between(1500, 3000))
    length = rounded(span * draw.between(0.25, 0.8))
    is_gaussian = draw.chance(0.6)
    correlation = {"model": "gaussian"} if is_gaussian else {"model": "matern", "smoothness": 2.5}

    along = (np.arange(_CELLS) + 0.5) / _CELLS
    k = np.arange(1, _SINE_TERMS, 2)
    # The offset at midspan itself, and then what each term adds to it, all from the chord between the ends.
    terms = 2 / _CELLS * np.sin(k * np.pi / 2)[:, None] * np.sin(np.pi * np.outer(k, along))
    points = np.append(along, 0.5)
    rows = np.vstack([np.eye(_CELLS + 1)[-1], np.pad(terms, ((0, 0), (0, 1)))])
    rows = np.column_stack([rows, -rows @ (1 - points), -rows @ points])
    points = np.append(points, [0, 1])
    r = np.abs(np.subtract.outer(points, points)) * span / length
    rho = np.exp(-(r**2)) if is_gaussian else (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r)
    covariance = std**2 * rows @ rho @ rows.T

    def pf(limit: float, u: Array) -> Array:
        share = load.at(u)[:, None] / _euler_load(span)
        weights = np.column_stack([np.ones(len(u)), share / (k**2 - share)])
        return special.ndtr(-limit / load.at(u) / np.sqrt(((weights @ covariance) * weights).sum(axis=1)))

    typical = load.entry["mean"] * std
    reference = by_quadrature(pf, 1, draw.target, (typical / 100, 100 * typical))
    field = {"distribution": "normal", "mean": 0, "std": std, "correlation": correlation | {"length": length}}
    deck = {
        "variables": {"P": load.entry},
        "fields": {"crook": field},
        "model": _column(draw, span, "crook"),
        "responses": {"middle": {"moment": "z", "at": {"x": span / 2}}},
        "performance": {"g": f"{reference.limit} + middle"},
    }
    return Problem(deck, reference)


def dented_plate(draw: Draw) -> Problem:
    """A simply supported square under N along x, whose dents are a normal field. Navier's term m, n of them grows by
    N/(Nmn − N). They are so shallow that their membrane forces change the deflection by less than 1e-3.
    """
    side = draw.count(1, 3)
    thickness = side / 200
    std = thickness / 2000
    length = rounded(side * draw.between(0.4, 0.9))
    rigidity = MODULUS * thickness**3 / 12 / (1 - 0.3**2)
    load = _load(draw, 4 * np.pi**2 * rigidity / side**2)

    along = (np.arange(_CELLS) + 0.5) / _CELLS
    k = np.arange(1, _PLATE_TERMS, 2)
    # The field is tapered by a half sine each way, so that the edges stay straight.
    terms = 2 / _CELLS * np.sin(k * np.pi / 2)[:, None] * np.sin(np.pi * np.outer(k, along)) * np.sin(np.pi * along)
    covariance = terms @ np.exp(-((np.subtract.outer(along, along) * side / length) ** 2)) @ terms.T
    critical = np.pi**2 * rigidity / side**2 * (k[:, None] + k**2 / k[:, None]) ** 2

    def pf(limit: float, u: Array) -> Array:
        force = load.at(u)[:, None, None]
        growth = force / (critical - force)
        return special.ndtr(-limit / std / np.sqrt((covariance @ growth @ covariance * growth).sum(axis=(1, 2))))

    reference = by_quadrature(pf, 1, draw.target, (std / 100, 100 * std))
    field = {"distribution": "normal", "mean": 0, "std": std, "correlation": {"model": "gaussian", "length": length}}
    deck = {
        "variables": {"N": load.entry},
        "fields": {"dents": field},
        "model": {
            "mesh": {"rectangle": [side, side], "divisions": draw.one_of(4, 6)},
            "imperfection": {"normal": f"dents * sin(pi * x / {side}) * sin(pi * y / {side})"},
            "parts": [{"element": "shell", "E": MODULUS, "nu": 0.3, "thickness": thickness}],
            "supports": [
                {"at": {"x": 0}, "fix": ["ux", "uz", "rx"]},
                {"at": {"x": side}, "fix": ["uz", "rx"]},
                {"at": {"y": 0}, "fix": ["uy", "uz", "ry"]},
                {"at": {"y": side}, "fix": ["uz", "ry"]},
            ],
            "loads": [{"distributed": {"x": "-N"}, "at": {"x": side}}],
            "static": {"geometry": "nonlinear"},
        },
        "responses": {"middle": {"displacement": "uz", "at": {"x": side / 2, "y": side / 2}}},
        "performance": {"g": f"{reference.limit} - middle"},
    }
    return Problem(deck, reference, SLOW_WITHIN)
