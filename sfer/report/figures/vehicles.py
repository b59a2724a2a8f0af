"""The vehicles on their paths, where they are worst."""

from typing import Any

import numpy as np

from sfer.report.figures.canvas import BLUE, GREY, RED, legend
from sfer.report.figures.projection import projection_for
from sfer.report.figures.structure import draw_supports
from sfer.report.geometry import ReportMesh

_LONGEST_ARROW = 0.1
"""As a share of the structure's size."""
_MAX_LABELS = 12


def parked_vehicles(mesh: ReportMesh, figure: Any) -> None:
    from matplotlib.collections import LineCollection

    points, forces = np.hsplit(mesh.data["axles"], 2)
    sizes = np.linalg.norm(forces, axis=1)
    arrows = forces * _LONGEST_ARROW * np.ptp(mesh.nodes, axis=0).max() / (sizes.max(initial=0) or 1)
    projection = projection_for(mesh, np.vstack([forces, np.zeros(3)]))
    (axes,) = projection.panels(figure, np.vstack([mesh.nodes, points - 1.5 * arrows]), margin=0.03)
    projection.draw(axes, mesh, GREY if mesh.is_wireframe else "#e9ecef")
    paths = projection(mesh.data["vehicle_paths"].reshape(-1, 2, 3))
    axes.add_collection(LineCollection(list(paths), colors=BLUE, lw=2.6, capstyle="round", zorder=2))
    handles = [*draw_supports(axes, projection, mesh), *axes.plot([], [], color=BLUE, lw=2.6, label="path")]
    if len(points):
        style = {"angles": "xy", "scale_units": "xy", "scale": 1, "units": "inches", "width": 0.011, "headwidth": 5}
        axes.quiver(*projection(points).T, *projection(arrows).T, pivot="tip", color=RED, zorder=4, **style)
        handles += axes.plot([], [], color=RED, label="axle")
    text = {"textcoords": "offset points", "size": 6.5, "color": RED, "rotation": 90, "ha": "center", "va": "bottom"}
    for size, tail in zip(sizes if len(sizes) <= _MAX_LABELS else (), projection(points - arrows), strict=False):
        axes.annotate(f"{size:.4g}", tail, (0, 2), annotation_clip=False, **text)
    legend(figure, handles)
