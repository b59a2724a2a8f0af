"""Seepage or heat flow: the potential with its equipotentials, and arrows of the flux."""

from typing import Any

import numpy as np

from sfer.core.arrays import Array, distinct_points
from sfer.fem.postprocess.support_arrays import Restraint
from sfer.report.figures.canvas import BLUE, INK, MAX_VECTOR_SHAPES, RED
from sfer.report.figures.projection import Projection, colour_bar, colour_scale, projection_for
from sfer.report.geometry import ReportMesh

DROPS = 12
"""The equipotentials divide the range of the potential into so many equal drops."""
_ARROWS = 200
"""About so many arrows cover a flat mesh."""
_MAX_MARKERS = 120
_ROUNDING = 1e-9
_USUAL_FLUX = 90
"""The percentile of the fluxes that gets the longest arrow. The few near a singular point would dwarf the rest."""


def flow(mesh: ReportMesh, potentials: Array, fluxes: Array, figure: Any) -> None:
    """The mesh must be flat."""
    projection = projection_for(mesh)
    (axes,) = projection.panels(figure, mesh.nodes)
    scale = colour_scale(potentials)
    _equipotentials(axes, projection, mesh, potentials, scale)
    projection.outline(axes, mesh, INK)
    _arrows(axes, projection, mesh, fluxes)
    colour_bar(figure, scale, [axes], "potential")


def flow_markers(axes: Any, projection: Projection, mesh: ReportMesh) -> list[Any]:
    """Mark leaky boundaries and the loads at their nodes, and return the entries of the legend."""
    inflows = mesh.data["forces"][:, 0]
    least = _ROUNDING * np.abs(inflows).max()
    kinds = [
        (mesh.data["held"][:, 0] == Restraint.BED, "D", BLUE, "leaky"),
        (inflows > least, "+", RED, "inflow"),
        (inflows < -least, "x", RED, "outflow"),
    ]
    handles = []
    for is_marked, marker, colour, label in kinds:
        if len(positions := projection(mesh.nodes[is_marked])):
            positions = positions[:: len(positions) // _MAX_MARKERS + 1]
            handles += axes.plot(*positions.T, marker, ms=4.5, color=colour, label=label, zorder=4)
    return handles


def is_flat(mesh: ReportMesh) -> bool:
    return not (mesh.is_solid or mesh.is_wireframe)


def _equipotentials(axes: Any, projection: Projection, mesh: ReportMesh, potentials: Array, scale: Any) -> None:
    """Each cell is a fan of triangles round its centre."""
    points = [mesh.nodes]
    values = [potentials]
    fans = []
    for outlines, _ in mesh.faces():
        centres = sum(map(len, points)) + np.arange(len(outlines))[:, None]
        fans.append(np.stack(np.broadcast_arrays(centres, outlines, np.roll(outlines, -1, axis=1)), -1).reshape(-1, 3))
        points.append(mesh.nodes[outlines].mean(axis=1))
        values.append(potentials[outlines].mean(axis=1))
    surface = (*projection(np.vstack(points)).T, np.vstack(fans), np.concatenate(values))
    levels = np.linspace(scale.norm.vmin, scale.norm.vmax, DROPS + 1)
    bands = axes.tricontourf(*surface, levels=levels, cmap=scale.cmap, norm=scale.norm, extend="both")
    bands.set_rasterized(len(mesh.centres) > MAX_VECTOR_SHAPES)
    if np.ptp(potentials) > levels[1] - levels[0]:
        axes.tricontour(*surface, levels=levels[1:-1], colors=INK, linewidths=0.5)


def _arrows(axes: Any, projection: Projection, mesh: ReportMesh, fluxes: Array) -> None:
    """In each square of a lattice, the arrow is that of the cell nearest its middle."""
    centres = projection(mesh.centres)
    extent = np.ptp(projection(mesh.nodes), axis=0)
    spacing = max(np.sqrt(extent.prod() / _ARROWS), extent.max() / _ARROWS**0.7)
    squares, offsets = np.divmod(centres - projection(mesh.nodes).min(axis=0), spacing)
    order = np.argsort(np.linalg.norm(offsets - spacing / 2, axis=1), kind="stable")
    cells = order[distinct_points(squares[order])[0]]
    vectors = projection(fluxes[cells])
    sizes = np.linalg.norm(vectors, axis=1, keepdims=True)
    if usual := np.percentile(sizes, _USUAL_FLUX):
        style = {"angles": "xy", "scale_units": "xy", "scale": 1, "units": "inches", "width": 0.012, "headwidth": 4}
        arrows = spacing * vectors / np.maximum(sizes, usual)
        axes.quiver(*centres[cells].T, *arrows.T, pivot="mid", color="white", ec=INK, lw=0.25, zorder=4, **style)
