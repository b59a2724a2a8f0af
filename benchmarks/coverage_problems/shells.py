"""Plates and shells. The references are series and closed forms of Reissner and Mindlin's theory."""

import numpy as np

from .fields import any_field, middles
from .marginals import Marginal, draw_load, draw_strength
from .problem import Array, Deck, Draw, Problem
from .quadrature import by_ratio
from .sampling import by_fields

_MODULUS = 1e7
_SHEAR_CORRECTION = 5 / 6
# A correlation length that makes a field constant across the span.
_ENDLESS = 1e6


def _deck(
    variables: dict[str, Marginal], limit: float, model: Deck, g: str | Deck, response: Deck | None = None
) -> Deck:
    return {
        "parameters": {"limit": limit},
        "variables": {name: marginal.entry for name, marginal in variables.items()},
        "model": model,
        "performance": {"g": g},
    } | ({"responses": {"r": response}} if response else {})


def _listed(points: Array, has_triangles: bool) -> Deck:
    """The mesh on a lattice of points [i, j, axis]."""
    ids = 1 + np.arange(points[..., 0].size).reshape(points.shape[:2])
    cells = np.stack([ids[:-1, :-1], ids[1:, :-1], ids[1:, 1:], ids[:-1, 1:]], axis=-1).reshape(-1, 4)
    cells = cells[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3) if has_triangles else cells
    nodes = {str(key): point.round(12).tolist() for key, point in zip(ids.ravel(), np.vstack(points), strict=True)}
    return {"nodes": nodes, "elements": {"skin": cells.tolist()}}


def _panel(draw: Draw, length: float, nu: float, thickness: float) -> Deck:
    """A simply supported rectangle of width 1, generated or of distorted cells. Its middle is a node."""
    counts = [2 * round(length * draw.count(2, 4)), 2 * draw.count(2, 4)]
    mesh: Deck = {"rectangle": [length, 1], "divisions": counts}
    if draw.chance(0.5):
        points = np.stack(np.meshgrid(*map(np.arange, np.add(counts, 1.0)), indexing="ij"), axis=-1)
        middle = points[counts[0] // 2, counts[1] // 2].copy()
        points[1:-1, 1:-1] += draw.rng.uniform(-0.2, 0.2, points[1:-1, 1:-1].shape)
        points[counts[0] // 2, counts[1] // 2] = middle
        mesh = _listed(points / counts * [length, 1], has_triangles=draw.chance(0.5))
    supports = [
        {"at": {"x": 0}, "fix": ["ux", "uz", "rx"]},
        {"at": {"x": length}, "fix": ["uz", "rx"]},
        {"at": {"y": 0}, "fix": ["uy", "uz", "ry"]},
        {"at": {"y": 1}, "fix": ["uz", "ry"]},
    ]
    part = {"element": "shell", "E": "modulus", "nu": nu, "thickness": thickness}
    return {"mesh": mesh, "parts": [part], "supports": supports}


def _rigidities(nu: float, thickness: float) -> tuple[float, float]:
    """In bending and in shear, for a unit modulus."""
    return thickness**3 / 12 / (1 - nu**2), _SHEAR_CORRECTION * thickness / 2 / (1 + nu)


def navier_slab(draw: Draw) -> Problem:
    """The deflection at the middle of a slab under pressure, or a check of its greatest moment, which is there too."""
    length = draw.one_of(1, 1.5, 2)
    nu = draw.one_of(0.2, 0.3)
    thickness = draw.one_of(0.005, 0.03, 0.1)
    load = draw_load(draw)
    model = _panel(draw, length, nu, thickness) | {"loads": [{"pressure": "P"}]}
    m, n = np.meshgrid(*[np.arange(1, 800, 2)] * 2)
    along, across = (np.pi * m / length) ** 2, (np.pi * n) ** 2
    terms = 16 / (np.pi**2 * m * n) * np.sin(m * np.pi / 2) * np.sin(n * np.pi / 2) / (along + across) ** 2
    if draw.chance(0.5):
        strength = draw_strength(draw)
        reference = by_ratio(load, strength, float(np.sum(terms * (across + nu * along))), draw.target)
        model["parts"][0]["E"] = _MODULUS
        check = {"g": "limit * strength - My", "over": "all"}
        return Problem(_deck({"P": load, "strength": strength}, reference.limit, model, check), reference)
    modulus = Marginal("lognormal", _MODULUS, draw.between(0.05, 0.2))
    bending, shear = _rigidities(nu, thickness)
    reference = by_ratio(load, modulus, float(np.sum(terms * (1 / bending + (along + across) / shear))), draw.target)
    sag = {"displacement": "uz", "at": {"x": length / 2, "y": 0.5}}
    return Problem(_deck({"P": load, "modulus": modulus}, reference.limit, model, "limit + r", sag), reference)


def buckling_plate(draw: Draw) -> Problem:
    """A thin plate that is compressed along its length buckles in square waves."""
    length = draw.one_of(1, 2)
    nu = draw.one_of(0.2, 0.3)
    thickness = 0.005
    load = draw_load(draw, 10)
    modulus = Marginal("lognormal", _MODULUS, draw.between(0.05, 0.2))
    bending, shear = _rigidities(nu, thickness)
    reference = by_ratio(load, modulus, 1 / (4 * np.pi**2 * bending) + 1 / (2 * shear), draw.target)
    model = _panel(draw, length, nu, thickness) | {"loads": [{"distributed": {"x": "-P"}, "at": {"x": length}}]}
    deck = _deck({"P": load, "modulus": modulus}, reference.limit, model, "limit * r - 1", {"buckling": 1})
    return Problem(deck, reference)


def pinched_ring(draw: Draw) -> Problem:
    """A quarter of a long tube between two line loads. Only the curved surface through the nodes gives its answer."""
    thickness = draw.one_of(0.01, 0.05)
    load = draw_load(draw)
    modulus = Marginal("lognormal", _MODULUS, draw.between(0.05, 0.2))
    bending, shear = _rigidities(0, thickness)
    flexibility = (np.pi / 8 - 1 / np.pi) / bending + np.pi / 8 * (1 / thickness + 1 / shear)
    reference = by_ratio(load, modulus, flexibility, draw.target)
    angle, x = np.meshgrid(np.linspace(0, np.pi / 2, draw.count(5, 9)), np.linspace(0, 0.5, 3))
    model = {
        "mesh": _listed(np.stack([x, np.sin(angle), np.cos(angle)], axis=-1), has_triangles=draw.chance(0.4)),
        "parts": [{"element": "shell", "E": "modulus", "nu": 0, "thickness": thickness}],
        "supports": [
            {"at": {"x": 0}, "fix": ["ux", "ry", "rz"]},
            {"at": {"y": 0}, "fix": ["uy", "rx", "rz"]},
            {"at": {"z": 0}, "fix": ["uz", "rx", "ry"]},
        ],
        "loads": [{"distributed": {"z": "-P / 2"}, "at": {"y": 0}}],
    }
    crown = {"displacement": "uz", "at": {"x": 0, "y": 0, "z": 1}}
    return Problem(_deck({"P": load, "modulus": modulus}, reference.limit, model, "limit + r", crown), reference)


def random_thickness(draw: Draw) -> Problem:
    """A cantilever slab whose thickness is the cube root of a field along its span. With ν = 0 it is a beam."""
    field = any_field(draw, 1.0, 1.0)
    load = draw_load(draw, covs=(0.1, 0.3))

    def tip_deflection(rigidity: Array) -> Array:
        arms = 1 - middles(rigidity.shape[1])
        squares = arms**2 + 1 / (12 * len(arms) ** 2)
        bending, shear = _rigidities(0, 0.02 * np.cbrt(rigidity))
        return (squares / bending + 1 / shear).mean(axis=1) / _MODULUS

    reference = by_fields(draw, load, [field], tip_deflection)
    field.entry["correlation"]["length"] = [field.length, _ENDLESS]
    if "divisions" in (discretisation := field.entry.get("discretisation", {})):
        discretisation["divisions"] = [discretisation["divisions"], 1]
    model = {
        "mesh": {"rectangle": [1, 0.25], "divisions": [draw.one_of(8, 16), 2]},
        "parts": [{"element": "shell", "E": _MODULUS, "nu": 0, "thickness": "0.02 * rigidity^(1/3)"}],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "loads": [{"distributed": {"z": "-P"}, "at": {"x": 1}}],
    }
    deck = _deck({"P": load}, reference.limit, model, "limit + r", {"displacement": "uz", "at": {"x": 1, "y": 0}})
    return Problem(deck | {"fields": {"rigidity": field.entry}}, reference)
