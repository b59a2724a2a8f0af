"""Inclined supports, beds, equations and point masses in the picture of a structure."""

from typing import Any

import numpy as np

from sfer.core.arrays import Array
from sfer.report.figures.canvas import GREEN, INK, MAX_VECTOR_SHAPES, ORANGE
from sfer.report.figures.projection import Projection
from sfer.report.geometry import ReportMesh

_BED_COLOUR = "#8a6d1d"
_EQUATION_COLOUR = "#7b4fa3"
_STRUT_LENGTH = 0.06
_BED_LENGTH = 0.025
_BED_SPACING = 0.015
"""As shares of the structure's size."""
_MAX_BED_SPRINGS = 150
# The last column of the stored array `inclined`.
_INCLINED_KINDS = {1: ("held", GREEN), 2: ("spring", ORANGE)}


def _size(mesh: ReportMesh) -> float:
    return float(np.ptp(mesh.nodes, axis=0).max())


def _struts(mesh: ReportMesh, rows: Array, share: float) -> Array:
    """[n, 2, 3]: for rows of a place and six components, lines from the place in the negative direction."""
    return np.stack([rows[:, :3], rows[:, :3] - share * _size(mesh) * (rows[:, 3:6] + rows[:, 6:9])], axis=1)


def _bed_struts(mesh: ReportMesh) -> Array:
    """No more than one in each neighbourhood and direction. Where they are too many, the neighbourhoods grow."""
    rows = mesh.data.get("bed", np.zeros((0, 9)))
    spacing = _size(mesh) * _BED_SPACING
    shown = rows
    while len(rows):
        places = (rows[:, :3] - mesh.nodes.min(axis=0)) / spacing
        central_first = np.argsort(np.linalg.norm(places % 1 - 0.5, axis=1), kind="stable")
        neighbourhoods = np.floor(np.hstack([places, 2 * rows[:, 3:] + 0.5]))[central_first]
        shown = rows[central_first[np.unique(neighbourhoods, axis=0, return_index=True)[1]]]
        if len(shown) <= _MAX_BED_SPRINGS or spacing > _size(mesh):
            break
        spacing = 1.3 * spacing
    return _struts(mesh, shown, _BED_LENGTH)


def reach(mesh: ReportMesh) -> Array:
    """[n, 3]: the points that the picture must hold for them."""
    inclined = _struts(mesh, mesh.data.get("inclined", np.zeros((0, 10))), _STRUT_LENGTH)
    return np.vstack([inclined, _bed_struts(mesh)])[:, 1]


def _lines(axes: Any, projection: Projection, lines: Array, **style: Any) -> list[Any]:
    """Draw lines [n, 2, 3] as one curve with gaps."""
    if not len(lines):
        return []
    points = np.pad(projection(lines), ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)
    return list(axes.plot(*points.T, rasterized=len(lines) > MAX_VECTOR_SHAPES, **style))


def draw(axes: Any, projection: Projection, mesh: ReportMesh) -> list[Any]:
    """Return the entries of the legend."""
    data = mesh.data
    ends = {"markevery": (1, 3), "mew": 0, "zorder": 3}
    handles = _lines(
        axes, projection, _bed_struts(mesh), color=_BED_COLOUR, lw=0.7, marker="s", ms=2, label="bed", **ends
    )
    inclined = data.get("inclined", np.zeros((0, 10)))
    is_rotation = inclined[:, 6:9].any(axis=1)
    for kind, (text, colour) in _INCLINED_KINDS.items():
        for chosen, how, marker in ((~is_rotation, "along", "o"), (is_rotation, "about", "s")):
            lines = _struts(mesh, inclined[chosen & (inclined[:, 9] == kind)], _STRUT_LENGTH)
            style = {"color": colour, "lw": 1.5 if len(inclined) < 25 else 0.7, "ms": 5 if len(inclined) < 25 else 2.5}
            handles += _lines(axes, projection, lines, marker=marker, label=f"{text} {how} the line", **style, **ends)
    links = mesh.nodes[data.get("equations", np.zeros((0, 2), int))]
    style = {"ls": ":", "lw": 1, "marker": "x", "ms": 5 if len(links) < 50 else 2, "zorder": 3}
    handles += _lines(axes, projection, links, color=_EQUATION_COLOUR, label="equation", **style)
    if len(masses := data.get("mass", ())):
        style = {"ms": 9 if len(masses) < 25 else 3, "zorder": 3.5, "rasterized": len(masses) > MAX_VECTOR_SHAPES}
        handles += axes.plot(*projection(data["mass"][:, :3]).T, "o", color=INK, label="point mass", **style)
    return handles
