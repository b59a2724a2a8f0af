"""The readings against their predictions, and a field before and after them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sfer.core.arrays import Array, pad_to_3d
from sfer.report.figures.canvas import BLUE, GREY, INK, MAX_VECTOR_SHAPES, label, legend
from sfer.report.figures.projection import Projection, colour_bar, colour_scale, projection_for
from sfer.report.geometry import ReportMesh, on_cells
from sfer.report.observations import place_and_age
from sfer.report.wording import Summary

_STAGES = {"prior": GREY, "posterior": BLUE}
_MAX_NAMED = 12


def predictions(readings: Sequence[Summary], figure: Any) -> None:
    """Each reading has its own unit, so all are scaled by the prior's prediction."""
    axes = figure.subplots()
    figure.set_figheight(2.2)
    centres, scales = (np.array([entry["prior"][key] for entry in readings]) for key in ("mean", "std"))
    series = [
        (stage, colour, [(entry[stage]["mean"], entry[stage]["std"]) for entry in readings])
        for stage, colour in _STAGES.items()
    ]
    series.insert(1, ("reading", INK, [(entry["value"], entry["std"]) for entry in readings]))
    numbers = np.arange(len(readings))
    handles = []
    for offset, (title, colour, moments) in zip((-0.2, 0, 0.2), series, strict=True):
        mean, std = np.array(moments).T
        style = {"fmt": "o", "ms": 2.5, "lw": 1.1, "color": colour, "label": title}
        handles.append(axes.errorbar(numbers + offset, (mean - centres) / scales, 2 * std / scales, **style))
    if len(readings) <= _MAX_NAMED:
        names = [(entry["of"], *place_and_age(entry)) for entry in readings]
        axes.set_xticks(numbers, ["\n".join(label(line, 100 // len(readings)) for line in name) for name in names])
    else:
        axes.set_xlabel("number of the reading, from 0")
    axes.set(xlim=(-0.7, len(readings) - 0.3), ylabel="in prior standard deviations")
    axes.grid(axis="y")
    legend(figure, handles)


def on_mesh(name: str, arrays: dict[str, Array], moment: str, geometry: ReportMesh | None, figure: Any) -> None:
    """One `moment` of a field that has two or three dimensions, before and after, to one scale."""
    sites = pad_to_3d(arrays["sites"])
    projection = projection_for(geometry) if geometry else Projection.of(sites)
    site = geometry.site_of_cells(sites) if geometry else None
    scale = colour_scale(np.concatenate([arrays[f"{stage}_{moment}"] for stage in _STAGES]))
    panels = projection.panels(figure, geometry.nodes if geometry else sites, 2, 0.02 if geometry else 0.08)
    for panel, stage in zip(panels, _STAGES, strict=True):
        values = arrays[f"{stage}_{moment}"]
        if geometry and site is not None:
            projection.draw(panel, geometry, scale.to_rgba(on_cells(values, site)))
        else:
            style = {"s": np.clip(2e4 / len(sites), 2, 60), "lw": 0, "rasterized": len(sites) > MAX_VECTOR_SHAPES}
            panel.scatter(*projection(sites).T, c=scale.to_rgba(values), **style)
        panel.set_title(stage)
    colour_bar(figure, scale, panels, f"{moment} of {label(name)}")


def profile(name: str, arrays: dict[str, Array], axis: int, figure: Any) -> None:
    """A field that varies along one `axis` only."""
    sites = pad_to_3d(arrays["sites"])
    figure.set_figheight(2.0)
    axes = figure.subplots()
    order = np.argsort(sites[:, axis])
    positions = sites[order, axis]
    is_large = len(sites) > 5 * MAX_VECTOR_SHAPES
    handles = []
    for stage, colour in _STAGES.items():
        mean, std = (arrays[f"{stage}_{moment}"][order] for moment in ("mean", "std"))
        handles += axes.plot(positions, mean, color=colour, label=f"{stage} mean", rasterized=is_large)
        band = {"color": colour, "alpha": 0.2, "lw": 0, "label": f"± the {stage} std", "rasterized": is_large}
        handles.append(axes.fill_between(positions, mean - std, mean + std, **band))
    axes.set(xlabel="xyz"[axis], ylabel=label(name, 24))
    legend(figure, handles)
