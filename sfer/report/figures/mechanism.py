"""A mechanism of collapse, drawn over a random field at the design point."""

from typing import Any

import numpy as np

from sfer.core.arrays import Array, distinct_points, pad_to_3d
from sfer.mesh.sites import nearest_indices
from sfer.report.figures.canvas import GREY, INK, label
from sfer.report.figures.projection import Projection, colour_bar, colour_scale, projection_for
from sfer.report.figures.structure import magnification
from sfer.report.geometry import ReportMesh, on_cells

_ARROWS_ACROSS = 36
_LEAST_SPEED = 0.05
"""Arrows are so many across the body, where it moves by more than this share of the largest velocity."""
_FULL_SHADE = 0.5
"""The triangles that shear fastest, and together do this share of the shearing, are shaded fully."""


def mechanism(
    mesh: ReportMesh, velocities: Array, hinges: Array | None, field: tuple[str, Array, Array] | None, figure: Any
) -> None:
    """`field` has a name, its sites and its values. Members are drawn displaced, and a body with its slip bands.

    `hinges` [hinges, 6] are places on the members, and their velocities.
    """
    whole = mesh
    first_hinge = len(mesh.nodes)
    owners = np.arange(len(mesh.centres))
    if hinges is not None:
        mesh, owners = _cut_at(mesh, hinges[:, :3])
        velocities = np.vstack([velocities, hinges[:, 3:]])
    projection = projection_for(mesh, velocities if mesh.is_wireframe else np.zeros_like(velocities))
    moved = mesh.nodes + magnification(mesh, velocities) * velocities * mesh.is_wireframe
    (axes,) = projection.panels(figure, np.vstack([mesh.nodes, moved]))
    colours: Array | str = INK if mesh.is_wireframe else "#e9ecef"
    if field:
        name, sites, values = field
        scale = colour_scale(values)
        colours = scale.to_rgba(on_cells(values, _site_in_cells(whole, pad_to_3d(sites))))[owners]
        colour_bar(figure, scale, [axes], label(name))
    if mesh.is_wireframe:
        projection.draw(axes, mesh, GREY, alpha=0.4)
    projection.draw(axes, mesh, colours, moved)
    axes.plot(*projection(moved[first_hinge:]).T, "o", color=INK, markerfacecolor="white", zorder=4)
    if not mesh.is_wireframe:
        _slip_bands(axes, projection, mesh, velocities)
        _arrows(axes, projection, mesh, velocities)


def _cut_at(mesh: ReportMesh, points: Array) -> tuple[ReportMesh, Array]:
    """The mesh of lines with these points as further nodes, and the line that each of its pieces comes from."""
    nodes = np.vstack([mesh.nodes, points])
    lines = mesh.cells["line"].copy()
    owners = np.arange(len(lines))
    for node, point in enumerate(points, len(mesh.nodes)):
        ends = nodes[lines]
        detours = np.linalg.norm(ends - point, axis=2).sum(axis=1) - np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
        line = np.argmin(detours)
        lines = np.vstack([lines, [node, lines[line, 1]]])
        lines[line, 1] = node
        owners = np.append(owners, owners[line])
    return ReportMesh(nodes, {"line": lines}, {}), owners


def _site_in_cells(mesh: ReportMesh, sites: Array) -> Array:
    """The site at each cell's centre, or −1. The field may have further sites, on another mesh."""
    site = nearest_indices(sites, mesh.centres)
    return np.where(
        np.linalg.norm(sites[site] - mesh.centres, axis=1) < 1e-6 * np.ptp(mesh.nodes, axis=0).max(), site, -1
    )


def _slip_bands(axes: Any, projection: Projection, mesh: ReportMesh, velocities: Array) -> None:
    from matplotlib.collections import PolyCollection

    corners = mesh.cells["triangle"]
    chords, changes = (np.diff(values[corners][..., :2], axis=1) for values in (mesh.nodes, velocities))
    gradients = np.linalg.solve(chords, changes)
    shear = np.hypot(gradients[:, 0, 0] - gradients[:, 1, 1], gradients[:, 0, 1] + gradients[:, 1, 0])
    order = np.argsort(-shear)
    work = np.cumsum((shear * np.abs(np.linalg.det(chords)))[order])
    shade = np.minimum(shear / (shear[order[np.searchsorted(work, _FULL_SHADE * work[-1])]] or 1), 1)
    colours = np.column_stack([np.tile([0.7, 0.05, 0.05], (len(shade), 1)), 0.75 * shade])
    axes.add_collection(
        PolyCollection(list(projection(mesh.nodes[corners])), facecolors=colours, lw=0, rasterized=True, zorder=3)
    )


def _arrows(axes: Any, projection: Projection, mesh: ReportMesh, velocities: Array) -> None:
    spacing = np.ptp(mesh.nodes, axis=0).max() / _ARROWS_ACROSS
    boxes = np.round(mesh.centres / spacing)
    nearest_first = np.argsort(np.linalg.norm(mesh.centres / spacing - boxes, axis=1))
    cells = nearest_first[distinct_points(boxes[nearest_first])[0]]
    arrows = mesh.cell_means(velocities)[cells]
    speeds = np.linalg.norm(arrows, axis=1)
    is_moving = speeds > _LEAST_SPEED * speeds.max()
    arrows = arrows[is_moving] * spacing / (speeds.max() or 1)
    style = {"angles": "xy", "scale_units": "xy", "scale": 1, "units": "inches", "width": 0.011, "zorder": 4}
    axes.quiver(
        *projection(mesh.centres[cells[is_moving]]).T, *projection(arrows).T, fc="white", ec=INK, lw=0.3, **style
    )
