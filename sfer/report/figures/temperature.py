"""The temperature of each element, or its gradient through the depth."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from sfer.core.arrays import Array
from sfer.report.blocks import Figure
from sfer.report.figures.projection import colour_bar, colour_scale, projection_for
from sfer.report.geometry import ReportMesh

TITLES = {
    "temperature": "change of temperature",
    "temperature_gradient_y": "gradient of temperature along the local y axis",
    "temperature_gradient_z": "gradient of temperature along the local z axis",
}
"""By the name of the stored array, which ends in `_design` or `_nominal`."""


def temperature_figures(mesh: ReportMesh) -> Iterator[Figure]:
    for name, title in TITLES.items():
        key, where = ("design", "the design point") if f"{name}_design" in mesh.data else ("nominal", "the means")
        if (values := mesh.data.get(f"{name}_{key}")) is not None:
            caption = f"The {title} at {where}, from {values.min():.4g} to {values.max():.4g} in the elements' means."
            if mesh.text("analysis") == "transient":
                caption += " It is shown at the moment when it is largest."
            yield Figure(caption, partial(_coloured_cells, mesh, values, title.partition(" along")[0]))


def _coloured_cells(mesh: ReportMesh, values: Array, title: str, figure: Any) -> None:
    projection = projection_for(mesh)
    panels = projection.panels(figure, mesh.nodes)
    scale = colour_scale(values)
    projection.draw(panels[0], mesh, scale.to_rgba(values))
    colour_bar(figure, scale, panels, title)
