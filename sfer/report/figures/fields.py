"""A field's mesh over its GIM, and the field at the design point."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sfer.core.arrays import Array, pad_to_3d
from sfer.mesh.box_mesh import BoxMesh
from sfer.report.figures.canvas import BLUE, GREY, INK, MAX_VECTOR_SHAPES, label, legend
from sfer.report.figures.projection import Projection, colour_bar, colour_scale, projection_for
from sfer.report.geometry import ReportMesh, on_cells, spanned_axes
from sfer.report.units import titled
from sfer.report.wording import Summary
from sfer.results.record import StepRecord

_GIM = "GIM in percent"


def meshes(name: str, steps: Sequence[StepRecord], geometry: ReportMesh | None, figure: Any) -> None:
    """One plot a step. A mesh in space is cut, in its last step, by three planes through its most important cell."""
    plots = [(step.level.fields[name].mesh, 100 * step.fields[name]["gim"], _title(name, step)) for step in steps]
    corners = pad_to_3d(np.vstack([plots[-1][0].low, plots[-1][0].high]))
    axes = spanned_axes(corners)
    unit = geometry.length_unit if geometry else ""
    if len(axes) < 2:
        figure.set_figheight(1.9)
        for panel, (mesh, gim, title) in zip(figure.subplots(1, len(plots), squeeze=False)[0], plots, strict=True):
            _along_a_line(panel, mesh, gim, title, axes[0] if len(axes) else 0, unit)
    elif len(axes) == 3:
        _sections(figure, *plots[-1])
    else:
        projection = replace(Projection.of(corners), length_unit=unit)
        for panel, (mesh, gim, title) in zip(projection.panels(figure, corners, len(plots)), plots, strict=True):
            scale = colour_scale(gim, "YlOrBr", 0.0)
            projection.draw(panel, ReportMesh.of_boxes(mesh.low, mesh.high), scale.to_rgba(gim))
            if geometry and geometry.is_wireframe:
                projection.draw(panel, geometry, BLUE, alpha=0.6)
            elif geometry and not geometry.is_solid:
                projection.outline(panel, geometry, BLUE)
            if len(mesh.nodes) <= MAX_VECTOR_SHAPES:
                panel.plot(*projection(pad_to_3d(mesh.nodes)).T, ".", ms=2, color=INK)
            panel.set_title(title)
            colour_bar(figure, scale, [panel], _GIM)


def _title(name: str, step: StepRecord) -> str:
    sizes = step.row["fields"][name]
    return f"step {step.row['step']}: {sizes['nodes']} nodes, {sizes['terms']} terms"


def _along_a_line(axes: Any, mesh: BoxMesh, gim: Array, title: str, axis: int, unit: str) -> None:
    order = np.argsort(mesh.low[:, axis])
    is_large = mesh.size > MAX_VECTOR_SHAPES / 3
    edges = np.append(mesh.low[order, axis], mesh.high[:, axis].max())
    axes.stairs(gim[order], edges, fill=True, color="#f3c98b", rasterized=is_large)
    axes.stairs(gim[order], edges, color="#8c4a10", lw=0.7, rasterized=is_large)
    if not is_large:
        axes.vlines(edges[:-1], 0, gim[order], color="#8c4a10", lw=0.5)
        axes.plot(mesh.nodes[:, axis], np.zeros(len(mesh.nodes)), "o", ms=3, color=INK, clip_on=False)
    axes.set(title=title, xlabel=titled("xyz"[axis], unit), ylabel=_GIM)
    axes.set_ylim(bottom=0)


def _sections(figure: Any, mesh: BoxMesh, gim: Array, title: str) -> None:
    through = mesh.centres[gim.argmax()]
    scale = colour_scale(gim, "YlOrBr", 0.0)
    panels = figure.subplots(1, 3)
    figure.suptitle(title, x=0.01, ha="left", size=8.5)
    figure.set_figheight(2.2)
    for panel, across in zip(panels, (2, 1, 0), strict=True):
        cut = (mesh.low[:, across] <= through[across]) & (through[across] < mesh.high[:, across])
        flat = np.arange(3) != across
        section = ReportMesh.of_boxes(mesh.low[cut] * flat, mesh.high[cut] * flat)
        Projection.of(section.nodes).draw(panel, section, scale.to_rgba(gim[cut]))
        first, second = np.array([*"xyz"])[flat]
        panel.set(title=f"{'xyz'[across]} = {through[across]:.4g}", xlabel=first, ylabel=second, xmargin=0, ymargin=0)
        panel.autoscale()
    colour_bar(figure, scale, list(panels), _GIM)


def at_design_point(
    name: str, arrays: dict[str, Array], entry: Summary, geometry: ReportMesh | None, figure: Any
) -> None:
    """`entry` is the field among the summary's inputs."""
    sites = pad_to_3d(arrays["sites"])
    values = arrays["design_values"][0]
    if len(axes := spanned_axes(sites)) < 2:
        _profile(
            figure, name, sites, values, entry, axes[0] if len(axes) else 0, geometry.length_unit if geometry else ""
        )
        return
    projection = projection_for(geometry) if geometry else Projection.of(sites)
    scale = colour_scale(values)
    site = geometry.site_of_cells(sites) if geometry else None
    is_cut = bool(geometry and geometry.is_solid and site is not None)
    panels = projection.panels(
        figure, geometry.nodes if geometry else sites, 2 if is_cut else 1, 0.02 if geometry else 0.08
    )
    if geometry and site is not None:
        colours = scale.to_rgba(on_cells(values, site))
        projection.draw(panels[0], geometry, colours)
        if is_cut:
            # The half that faces the reader is taken away, or more to reach the value farthest from the usual one.
            inner = geometry.centres[site == np.abs(values - np.median(values)).argmax()][0]
            side = np.abs(projection.basis[2] * (np.abs(projection.basis[1]) < 0.8)).argmax()
            middle = np.median(geometry.centres[:, side])
            towards_reader = np.sign(projection.basis[2, side])
            if towards_reader * (inner[side] - middle) > 0:
                inner[side] = middle
            ahead = (geometry.centres[:, side] - inner[side]) * towards_reader
            projection.draw(panels[1], geometry, colours, kept=ahead <= 1e-6 * np.ptp(geometry.nodes))
            panels[0].set_title("the surface")
            panels[1].set_title(f"cut at {'xyz'[side]} = {inner[side]:.4g}")
    else:
        if geometry:
            projection.draw(panels[0], geometry, "#e9ecef", alpha=0.5)
        order = np.argsort(sites @ projection.basis[2])
        size = np.clip(2e4 / len(sites), 2, 60)
        style = {"s": size, "lw": 0, "zorder": 3, "rasterized": len(sites) > MAX_VECTOR_SHAPES}
        panels[0].scatter(*projection(sites[order]).T, c=scale.to_rgba(values[order]), **style)
    colour_bar(figure, scale, panels, label(name))


def _profile(figure: Any, name: str, sites: Array, values: Array, entry: Summary, axis: int, unit: str) -> None:
    figure.set_figheight(2.0)
    axes = figure.subplots()
    order = np.argsort(sites[:, axis])
    style = {"marker": "o" if len(sites) < 150 else "", "ms": 2.5, "rasterized": len(sites) > 5 * MAX_VECTOR_SHAPES}
    handles = axes.plot(sites[order, axis], values[order], color=BLUE, label="at the design point", **style)
    usual = [entry[key] for key in ("mean", "fractile_5", "fractile_95")]
    if all(isinstance(value, float) for value in usual):
        before = ", before the measurements" if entry["measurements"] else ""
        handles.append(axes.axhline(usual[0], color=GREY, ls="--", lw=1, label=f"mean{before}"))
        handles.append(axes.axhspan(*usual[1:], color="#eef1f4", zorder=0, label="5% to 95%"))
    axes.set(xlabel=titled("xyz"[axis], unit), ylabel=label(name, 24))
    axes.use_sticky_edges = False
    legend(figure, handles)
