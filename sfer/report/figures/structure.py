"""The structure with its supports and loads, and its deformed shape."""

from itertools import cycle
from typing import Any

import numpy as np

from sfer.arrays import Array, distinct_points
from sfer.mechanics.kinds import DOFS
from sfer.report.figures.canvas import BLUE, GREEN, GREY, INK, MOST_SHAPES, ORANGE, RED, legend
from sfer.report.figures.view import View, colour_bar, colour_scale, view_of
from sfer.report.shape import Shape, spanned

_FILLS = ("#cfdcec", "#ecdcc3", "#d3e6d2", "#e0d4ea", "#f0d5d5", "#cfe7e8")
_STROKES = (INK, BLUE, "#8a6d1d", "#7b4fa3", "#1b8a94", GREY)
_MOST_ARROWS, _MOST_NUMBERS = 120, 40


def structure(shape: Shape, figure: Any) -> None:
    from matplotlib.colors import to_rgba_array
    from matplotlib.patches import Patch

    forces = shape.data.get("forces", np.zeros((len(shape.nodes), 6)))
    view, is_framed = view_of(shape, forces[:, :3]), set(shape.cells) == {"line"}
    loaded, arrows = _arrows(shape, forces[:, :3])
    (axes,) = view.panels(figure, np.vstack([shape.nodes, shape.nodes[loaded] - arrows]), margin=0.04)
    palette, part = _STROKES if is_framed else _FILLS, shape.data.get("part", np.zeros(len(shape.centres), int))
    view.draw(axes, shape, to_rgba_array(palette)[part % len(palette)], alpha=0.55 if shape.is_solid else 1.0)
    if is_framed and len(shape.nodes) < 150:
        axes.plot(*view(shape.nodes).T, "o", ms=2.5, mfc="white", mec=INK, mew=0.5)
    if is_numbered(shape):
        _numbers(axes, view, shape)
    parts = np.unique(part)
    handles = [Patch(color=palette[own % len(palette)], label=f"part {own}") for own in parts]
    handles = handles * (len(parts) > 1 and int(parts.max()) < len(palette)) + _supports(axes, view, shape)
    if 0 < len(cloud := shape.data.get("cloud", np.zeros((0, 3)))) <= MOST_SHAPES:
        handles += axes.plot(*view(cloud).T, ".", ms=min(5, 60 / len(cloud) ** 0.5), color=INK, label="meshfree node")
    if len(loaded):
        style = {"angles": "xy", "scale_units": "xy", "scale": 1, "units": "inches", "width": 0.011, "headwidth": 5}
        axes.quiver(*view(shape.nodes[loaded]).T, *view(arrows).T, pivot="tip", color=RED, zorder=4, **style)
        handles += axes.plot([], [], color=RED, label="force")
    # The moments that stand for a load along a member come with forces, and would only hide them.
    turned = forces[:, 3:].any(axis=1) & ~forces[:, :3].any(axis=1)
    if turned.any():
        handles += axes.plot(*view(shape.nodes[turned]).T, "o", ms=11, mfc="none", mec=RED, label="moment")
    legend(figure, handles)


def is_numbered(shape: Shape) -> bool:
    """Whether it is a frame of few enough members to show the ids by which results name them."""
    is_frame = set(shape.cells) == {"line"} and "cell_ids" in shape.data and len(spanned(shape.nodes)) > 1
    return is_frame and len(np.unique(shape.data["cell_ids"])) <= _MOST_NUMBERS


def _numbers(axes: Any, view: View, shape: Shape) -> None:
    nodes, members = shape.data["node_ids"], shape.data["cell_ids"]
    style = {"textcoords": "offset points", "size": 6.5, "zorder": 5, "annotation_clip": False}
    for own, point in zip(nodes[nodes >= 0], view(shape.nodes[nodes >= 0]), strict=True):
        axes.annotate(str(own), point, (5, -9), **style)
    for own in np.unique(members):
        ends = shape.nodes[shape.cells["line"][members == own]]
        # Off the middle, where crossed braces would share one place.
        point = view(0.8 * ends.mean(axis=(0, 1)) + 0.2 * ends[0, 0])
        box = {"fc": "white", "lw": 0, "pad": 0.6}
        axes.annotate(f"({own})", point, (0, 0), ha="center", va="center", color=BLUE, bbox=box, **style)


def _arrows(shape: Shape, forces: Array) -> tuple[Array, Array]:
    """Some loaded nodes, and their arrows. Where there are too many, the greatest in each neighbourhood stays."""
    sizes, extent = np.linalg.norm(forces, axis=1), np.ptp(shape.nodes, axis=0).max()
    loaded = np.flatnonzero(sizes > 1e-9 * sizes.max())
    loaded, spacing = loaded[np.argsort(-sizes[loaded], kind="stable")], extent / 100
    while len(loaded) > _MOST_ARROWS:
        loaded, spacing = loaded[distinct_points(np.floor(shape.nodes[loaded] / spacing))[0]], 1.3 * spacing
    lengths = extent * (0.025 + 0.065 * sizes[loaded] / (sizes.max() or 1))
    return loaded, forces[loaded] * (lengths / sizes[loaded])[:, None]


def _supports(axes: Any, view: View, shape: Shape) -> list[Any]:
    """A marker for each way in which nodes are held."""
    held, handles = shape.data.get("held", np.zeros((0, 6), int)), []
    supported = np.flatnonzero(held.any(axis=1))
    patterns, which = np.unique(held[supported], axis=0, return_inverse=True)
    size, looks = 8 if len(supported) < 25 else 4.5 if len(supported) < 150 else 2.5, cycle([GREEN, ORANGE, BLUE])
    for index in np.argsort(-np.count_nonzero(patterns, axis=1), kind="stable"):
        names = [" ".join(np.array(DOFS)[patterns[index] == state]) for state in (1, 2)]
        words = ", ".join(f"{how} {own}" for how, own in zip(("held in", "spring in"), names, strict=True) if own)
        marker = "D" if names[1] else "s" if "r" in names[0] else "^" if " " in names[0] else "o"
        at = view(shape.nodes[supported[which.ravel() == index]])
        style = {"ms": size, "mec": INK, "mew": 0.3, "color": next(looks), "rasterized": len(at) > MOST_SHAPES}
        handles += axes.plot(*at.T, marker, label=words, zorder=3, **style)
    return handles


def magnification(shape: Shape, moves: Array) -> float:
    """A round factor that makes the greatest displacement about a tenth of the structure."""
    greatest = np.linalg.norm(moves, axis=1).max()
    wanted = 0.1 * np.ptp(shape.nodes, axis=0).max() / greatest if greatest else 1.0
    power = 10 ** np.floor(np.log10(wanted))
    return float(power * max(digit for digit in (1, 2, 5) if digit * power <= wanted * (1 + 1e-9)))


def deformed(shape: Shape, moves: Array, factor: float, title: str, figure: Any) -> None:
    sizes, view, moved = np.linalg.norm(moves, axis=1), view_of(shape, moves), shape.nodes + factor * moves
    (axes,), scale = view.panels(figure, np.vstack([shape.nodes, moved])), colour_scale(sizes, least=0.0)
    view.draw(axes, shape, GREY if set(shape.cells) == {"line"} else "#e9ecef", alpha=0.4)
    view.draw(
        axes, shape, scale.to_rgba(np.concatenate([sizes[own].mean(axis=1) for own in shape.cells.values()])), moved
    )
    colour_bar(figure, scale, [axes], title)


def history(times: Array, gim: Array, figure: Any) -> None:
    figure.set_figheight(1.9)
    axes = figure.subplots()
    axes.plot(times, 100 * gim, color=BLUE, rasterized=len(times) > 5 * MOST_SHAPES)
    axes.set(xlabel="time", ylabel="GIM in percent", ylim=(0, None))
    axes.grid()
