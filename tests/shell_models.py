"""Meshes of shells, and the standard test problems of thin shells, each with its known answer.

The roof, the cylinder and the hemisphere are from Belytschko, Stolarski, Liu, Carpenter and Ong (1985), and the twisted
beam from MacNeal and Harder (1985).
"""

import numpy as np

from sfer.mesh.shapes import SHAPES


def mapped_mesh(surface, counts, shape="quad", distortion=0.0):
    """A listed mesh of `surface(s, t)` over the unit square, whose inner corners are moved by a share of a cell.

    The moves are random but seeded, so that no refinement makes parallelograms of the cells.
    """
    columns, rows = np.broadcast_to(counts, 2)
    corners = np.stack(np.meshgrid(np.arange(columns + 1.0), np.arange(rows + 1.0), indexing="ij"), axis=-1)
    corners[1:-1, 1:-1] += distortion * np.random.default_rng(0).uniform(-1, 1, corners[1:-1, 1:-1].shape)
    ids = {}
    weights = SHAPES[shape].linear.values(SHAPES[shape].nodes)
    cells = []
    for i, j in np.ndindex(columns, rows):
        square = corners[[i, i + 1, i + 1, i], [j, j, j + 1, j + 1]]
        for piece in [square[[0, 1, 2]], square[[0, 2, 3]]] if SHAPES[shape].is_simplex else [square]:
            places = weights @ piece / [columns, rows]
            points = [tuple(round(float(x), 12) for x in surface(*place)) for place in places]
            cells.append([ids.setdefault(point, len(ids) + 1) for point in points])
    return {"nodes": {number: list(point) for point, number in ids.items()}, "elements": {"skin": cells}}


def abaqus_mesh(mesh, element_type):
    """A mapped mesh as the text of an Abaqus or CalculiX file."""
    lines = ["*NODE, NSET=nodes"]
    lines += [", ".join([str(key), *(f"{x:.12g}" for x in [*point, 0][:3])]) for key, point in mesh["nodes"].items()]
    lines += [f"*ELEMENT, TYPE={element_type}, ELSET=skin"]
    lines += [", ".join(map(str, [number, *nodes])) for number, nodes in enumerate(mesh["elements"]["skin"], 1)]
    return "\n".join([*lines, ""])


def symmetry(axis, value=0):
    others = [name for name in "xyz" if name != axis]
    return {"at": {axis: value}, "fix": [f"u{axis}", *(f"r{name}" for name in others)]}


def shell(young, nu, thickness, **more):
    return {"element": "shell", "E": young, "nu": nu, "thickness": thickness, **more}


def simple_supports(width=1, depth=1):
    """The edges of a rectangle cannot deflect, nor tilt along themselves. Its plane may stretch freely."""
    return [
        {"at": {"x": 0}, "fix": ["ux", "uz", "rx"]},
        {"at": {"x": width}, "fix": ["uz", "rx"]},
        {"at": {"y": 0}, "fix": ["uy", "uz", "ry"]},
        {"at": {"y": depth}, "fix": ["uz", "ry"]},
    ]


def plate(count, shape="quad", distortion=0.0, thickness=1e-3):
    """A quarter of a simply supported unit square with D = 1, under a unit pressure."""
    model = {
        "mesh": mapped_mesh(lambda s, t: (s / 2, t / 2), count, shape, distortion),
        "parts": [shell(10.92 / thickness**3, 0.3, thickness)],
        "supports": [*simple_supports()[::2], symmetry("x", 0.5), symmetry("y", 0.5)],
        "loads": [{"pressure": 1}],
    }
    return model, {"displacement": "uz", "at": {"x": 0.5, "y": 0.5}}, -0.00406235


def roof(count, shape="quad", distortion=0.0):
    """A quarter of Scordelis and Lo's roof."""

    def surface(s, t):
        return 25 * s, 25 * np.sin(np.radians(40 * t)), 25 * np.cos(np.radians(40 * t))

    model = {
        "mesh": mapped_mesh(surface, count, shape, distortion),
        "parts": [shell(4.32e8, 0, 0.25, density=360)],
        "supports": [{"at": {"x": 0}, "fix": ["uy", "uz", "rx"]}, symmetry("x", 25), symmetry("y")],
        "loads": [{"traction": {"z": -90}}],
    }
    return model, {"displacement": "uz", "at": dict(zip("xyz", map(float, surface(1, 1)), strict=True))}, -0.3024


def pinched_cylinder(count, shape="quad", distortion=0.0):
    """An eighth of a cylinder between rigid diaphragms, pinched by two unit forces."""

    def surface(s, t):
        return 300 * s, 300 * np.sin(np.pi / 2 * t), 300 * np.cos(np.pi / 2 * t)

    point = {"x": 300, "y": 0, "z": 300}
    model = {
        "mesh": mapped_mesh(surface, count, shape, distortion),
        "parts": [shell(3e6, 0.3, 3)],
        "supports": [{"at": {"x": 0}, "fix": ["uy", "uz", "rx"]}, symmetry("x", 300), symmetry("y"), symmetry("z")],
        "loads": [{"force": {"z": -0.25}, "at": point}],
    }
    return model, {"displacement": "uz", "at": point}, -1.8248e-5


def hemisphere(count, shape="quad", distortion=0.0):
    """A quarter of a hemisphere with a hole of 18°, which bends almost without stretching."""

    def surface(s, t):
        longitude = np.pi / 2 * s
        latitude = np.radians(72 * t)
        return 10 * np.array(
            [np.cos(longitude) * np.cos(latitude), np.sin(longitude) * np.cos(latitude), np.sin(latitude)]
        )

    point = {"x": 10, "y": 0, "z": 0}
    model = {
        "mesh": mapped_mesh(surface, count, shape, distortion),
        "parts": [shell(6.825e7, 0.3, 0.04)],
        "supports": [symmetry("x"), symmetry("y"), {"at": point, "fix": "uz"}],
        "loads": [{"force": {"x": 1}, "at": point}, {"force": {"y": -1}, "at": {"x": 0, "y": 10, "z": 0}}],
    }
    return model, {"displacement": "ux", "at": point}, 0.0935


def twisted_beam(count, shape="quad", distortion=0.0):
    """A cantilever strip that twists by 90°, under a force along the width of its tip. Its cells are warped."""

    def surface(s, t):
        return 12 * s, 1.1 * (t - 0.5) * np.cos(np.pi / 2 * s), 1.1 * (t - 0.5) * np.sin(np.pi / 2 * s)

    model = {
        "mesh": mapped_mesh(surface, (6 * count, count), shape, distortion),
        "parts": [shell(29e6, 0.22, 0.32)],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "loads": [{"distributed": {"z": 1 / 1.1}, "at": {"x": 12}}],
    }
    return model, {"displacement": "uz", "at": {"x": 12, "y": 0, "z": 0}}, 0.005424
