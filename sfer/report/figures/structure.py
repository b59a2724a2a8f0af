"""The structure with its supports and loads, and its solution: a deformed shape or the contours of a scalar."""

from itertools import cycle
from typing import Any

import numpy as np

from sfer.core.arrays import Array, distinct_points, scatter
from sfer.report.figures import supports
from sfer.report.figures.canvas import BLUE, COLOURS, GREEN, GREY, INK, MAX_VECTOR_SHAPES, ORANGE, RED, legend
from sfer.report.figures.flow import flow_markers
from sfer.report.figures.projection import Projection, colour_bar, colour_scale, projection_for
from sfer.report.geometry import ReportMesh, spanned_axes

_FILLS = ("#cfdcec", "#ecdcc3", "#d3e6d2", "#e0d4ea", "#f0d5d5", "#cfe7e8")
_STROKES = (INK, BLUE, "#8a6d1d", "#7b4fa3", "#1b8a94", GREY)
_MAX_ARROWS = 120
_LINE_ARROW = 0.06
"""The length of the largest line load, as a share of the structure's size."""
_MAX_NUMBERED = 40
# The entries of the stored array `held`.
_FIXED = 1
_ELASTIC = 2


def structure(mesh: ReportMesh, figure: Any) -> None:
    from matplotlib.colors import to_rgba_array
    from matplotlib.patches import Patch

    forces = mesh.forces
    projection = projection_for(mesh, forces[:, :3])
    places, line_arrows = _line_arrows(mesh)
    if "member_load_forces" in mesh.data:
        rest = forces - mesh.data["member_load_forces"]
        forces = np.where(np.abs(rest) > 1e-9 * np.abs(forces).max(), rest, 0)
    single = np.vstack([np.hstack([mesh.nodes, forces[:, :3]]), mesh.data.get("point_loads", np.zeros((0, 6)))])
    first, place = distinct_points(single[:, :3])
    loaded, arrows = _arrows(single[first, :3], scatter(place, single[:, 3:].T, len(first)).T)
    (axes,) = projection.panels(
        figure,
        np.vstack([mesh.nodes, loaded - arrows, places - line_arrows, supports.reach(mesh)]),
        margin=0.04,
    )
    palette = _STROKES if mesh.is_wireframe else _FILLS
    part = mesh.data.get("part", np.zeros(len(mesh.centres), int))
    projection.draw(axes, mesh, to_rgba_array(palette)[part % len(palette)], alpha=0.55 if mesh.is_solid else 1.0)
    if mesh.is_wireframe and len(mesh.nodes) < 150:
        axes.plot(*projection(mesh.nodes).T, "o", ms=2.5, mfc="white", mec=INK, mew=0.5)
    if is_numbered(mesh):
        _numbers(axes, projection, mesh)
    parts = np.unique(part)
    handles = draw_supports(axes, projection, mesh) + supports.draw(axes, projection, mesh)
    if len(parts) > 1 and parts.max() < len(palette):
        handles[:0] = [Patch(color=palette[index], label=f"part {index}") for index in parts]
    if 0 < len(cloud := mesh.data.get("cloud", np.zeros((0, 3)))) <= MAX_VECTOR_SHAPES:
        handles += axes.plot(
            *projection(cloud).T, ".", ms=min(5, 60 / len(cloud) ** 0.5), color=INK, label="meshfree node"
        )
    style = {"angles": "xy", "scale_units": "xy", "scale": 1, "units": "inches", "width": 0.011, "headwidth": 5}
    if len(places):
        thin = style | {"width": 0.007, "color": ORANGE, "rasterized": len(places) > MAX_VECTOR_SHAPES}
        # The head must reach out from under the member, or the load shows no direction.
        head = {"headwidth": 7, "headlength": 10, "headaxislength": 9}
        axes.quiver(*projection(places).T, *projection(line_arrows).T, pivot="tip", zorder=2, **thin | head)
        handles += axes.plot([], [], color=ORANGE, label="line load")
    if len(loaded):
        axes.quiver(*projection(loaded).T, *projection(arrows).T, pivot="tip", color=RED, zorder=4, **style)
        handles += axes.plot([], [], color=RED, label="force")
    # The moments that stand for a load along a member come with forces, and would only hide them.
    has_moment = forces[:, 3:].any(axis=1) & ~forces[:, :3].any(axis=1)
    if has_moment.any():
        handles += axes.plot(*projection(mesh.nodes[has_moment]).T, "o", ms=11, mfc="none", mec=RED, label="moment")
    if not mesh.has_displacements:
        handles += flow_markers(axes, projection, mesh)
    legend(figure, handles)


def is_numbered(mesh: ReportMesh) -> bool:
    """Whether it is a frame of few enough members to show the ids by which results name them."""
    is_frame = mesh.is_wireframe and "cell_ids" in mesh.data and len(spanned_axes(mesh.nodes)) > 1
    return is_frame and len(np.unique(mesh.data["cell_ids"])) <= _MAX_NUMBERED


def _numbers(axes: Any, projection: Projection, mesh: ReportMesh) -> None:
    nodes = mesh.data["node_ids"]
    members = mesh.data["cell_ids"]
    style = {"textcoords": "offset points", "size": 6.5, "zorder": 5, "annotation_clip": False}
    for number, point in zip(nodes[nodes >= 0], projection(mesh.nodes[nodes >= 0]), strict=True):
        axes.annotate(str(number), point, (5, -9), **style)
    for number in np.unique(members):
        ends = mesh.nodes[mesh.cells["line"][members == number]]
        # Off the middle, where crossed braces would share one place.
        point = projection(0.8 * ends.mean(axis=(0, 1)) + 0.2 * ends[0, 0])
        box = {"fc": "white", "lw": 0, "pad": 0.6}
        axes.annotate(f"({number})", point, (0, 0), ha="center", va="center", color=BLUE, bbox=box, **style)


def _arrows(points: Array, forces: Array) -> tuple[Array, Array]:
    """Some loaded points, and their arrows. Where there are too many, the greatest in each neighbourhood stays."""
    sizes = np.linalg.norm(forces, axis=1)
    extent = np.ptp(points, axis=0).max()
    loaded = np.flatnonzero(sizes > 1e-9 * sizes.max())
    loaded = loaded[np.argsort(-sizes[loaded], kind="stable")]
    spacing = extent / 100
    while len(loaded) > _MAX_ARROWS:
        loaded = loaded[distinct_points(np.floor(points[loaded] / spacing))[0]]
        spacing = 1.3 * spacing
    lengths = extent * (0.025 + 0.065 * sizes[loaded] / (sizes.max() or 1))
    return points[loaded], forces[loaded] * (lengths / sizes[loaded])[:, None]


def _line_arrows(mesh: ReportMesh) -> tuple[Array, Array]:
    """The places of the loads along members, and their arrows, to scale."""
    places, loads = np.hsplit(mesh.data.get("line_loads", np.zeros((0, 6))), 2)
    sizes = np.linalg.norm(loads, axis=1)
    shown = sizes > 1e-9 * sizes.max(initial=0)
    return places[shown], loads[shown] * _LINE_ARROW * np.ptp(mesh.nodes, axis=0).max() / (sizes.max(initial=0) or 1)


def draw_supports(axes: Any, projection: Projection, mesh: ReportMesh) -> list[Any]:
    """Draw a marker for each combination of fixed and elastic degrees of freedom."""
    restraints = mesh.data.get("held", np.zeros((0, 6), int))
    restraints = np.where(restraints > _ELASTIC, 0, restraints)
    handles = []
    supported = np.flatnonzero(restraints.any(axis=1))
    patterns, which = np.unique(restraints[supported], axis=0, return_inverse=True)
    size = 8 if len(supported) < 25 else 4.5 if len(supported) < 150 else 2.5
    colours = cycle(dict.fromkeys([GREEN, ORANGE, *COLOURS, GREY, "white"]))
    for index in np.argsort(-np.count_nonzero(patterns, axis=1), kind="stable"):
        names = [" ".join(np.array(mesh.dofs)[patterns[index] == restraint]) for restraint in (_FIXED, _ELASTIC)]
        text = ", ".join(f"{how} {dofs}" for how, dofs in zip(("held in", "spring in"), names, strict=True) if dofs)
        marker = "D" if names[1] else "s" if "r" in names[0] else "^" if " " in names[0] else "o"
        positions = projection(mesh.nodes[supported[which.ravel() == index]])
        style = {
            "ms": size,
            "mec": INK,
            "mew": 0.3,
            "color": next(colours),
            "rasterized": len(positions) > MAX_VECTOR_SHAPES,
        }
        handles += axes.plot(*positions.T, marker, label=text, zorder=3, **style)
    return handles


def magnification(mesh: ReportMesh, displacements: Array) -> float:
    """A round factor that makes the greatest displacement about a tenth of the structure."""
    greatest = np.linalg.norm(displacements, axis=1).max()
    wanted = 0.1 * np.ptp(mesh.nodes, axis=0).max() / greatest if greatest else 1.0
    power = 10 ** np.floor(np.log10(wanted))
    return float(power * max(digit for digit in (1, 2, 5) if digit * power <= wanted * (1 + 1e-9)))


def deformed(mesh: ReportMesh, displacements: Array, factor: float, title: str, figure: Any) -> None:
    sizes = np.linalg.norm(displacements, axis=1)
    projection = projection_for(mesh, displacements)
    displaced_nodes = mesh.nodes + factor * displacements
    (axes,) = projection.panels(figure, np.vstack([mesh.nodes, displaced_nodes]))
    scale = colour_scale(sizes, least=0.0)
    projection.draw(axes, mesh, GREY if mesh.is_wireframe else "#e9ecef", alpha=0.4)
    projection.draw(axes, mesh, scale.to_rgba(mesh.cell_means(sizes)), displaced_nodes)
    colour_bar(figure, scale, [axes], title)


def contours(mesh: ReportMesh, values: Array, title: str, figure: Any) -> None:
    """A scalar at the nodes, as one colour for each cell."""
    projection = projection_for(mesh)
    panels = projection.panels(figure, mesh.nodes)
    scale = colour_scale(values)
    projection.draw(panels[0], mesh, scale.to_rgba(mesh.cell_means(values)))
    colour_bar(figure, scale, panels, title)


def history(times: Array, gim: Array, figure: Any) -> None:
    figure.set_figheight(1.9)
    axes = figure.subplots()
    axes.plot(times, 100 * gim, color=BLUE, rasterized=len(times) > 5 * MAX_VECTOR_SHAPES)
    axes.set(xlabel="time", ylabel="GIM in percent", ylim=(0, None))
    axes.grid()
