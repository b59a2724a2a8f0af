"""The temperature of each element, or its gradient through the depth."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from sfer.core.arrays import Array
from sfer.report.blocks import Figure, ReportBlock
from sfer.report.dimensions import LENGTH, TEMPERATURE
from sfer.report.figures.projection import colour_bar, colour_scale, projection_for
from sfer.report.geometry import ReportMesh
from sfer.report.units import Units, titled, with_unit

TITLES = {
    "temperature": "change of temperature",
    "temperature_gradient_y": "gradient of temperature along the local y axis",
    "temperature_gradient_z": "gradient of temperature along the local z axis",
}
"""By the name of the stored array, which ends in `_design` or `_nominal`."""


def temperature_figures(mesh: ReportMesh, units: Units) -> Iterator[ReportBlock]:
    """A value that is the same everywhere gets a sentence in place of its figure."""
    for name, title in TITLES.items():
        key, where = ("design", "the design point") if f"{name}_design" in mesh.data else ("nominal", "the means")
        if (values := mesh.data.get(f"{name}_{key}")) is None:
            continue
        if mesh.text("analysis") == "transient":
            where += ", when it is largest"
        unit = units(TEMPERATURE / LENGTH if "gradient" in name else TEMPERATURE)
        low, high = f"{values.min():.4g}", f"{values.max():.4g}"
        if low == high:
            yield f"The {title} at {where}: {with_unit(low, unit)} in every element."
        else:
            caption = f"The {title} at {where}, from {low} to {with_unit(high, unit)} in the elements' means."
            yield Figure(caption, partial(_coloured_cells, mesh, values, titled(title.partition(" along")[0], unit)))


def _coloured_cells(mesh: ReportMesh, values: Array, title: str, figure: Any) -> None:
    projection = projection_for(mesh)
    panels = projection.panels(figure, mesh.nodes)
    scale = colour_scale(values)
    projection.draw(panels[0], mesh, scale.to_rgba(values))
    colour_bar(figure, scale, panels, title)
