"""The stress resultants of shells, as one colour for each cell."""

from itertools import compress
from typing import Any

import numpy as np

from sfer.core.arrays import Array
from sfer.fem.elements.shells import RESULTANTS
from sfer.report.figures.projection import colour_bar, colour_scale, projection_for
from sfer.report.geometry import ReportMesh

_GROUPS = {"membrane forces": RESULTANTS[:3], "moments": RESULTANTS[3:6]}
_NEGLIGIBLE = 1e-6
"""A smaller share than this of the other group, with forces times the structure's size as moments, is rounding."""


def carrying_groups(mesh: ReportMesh, resultants: Array) -> dict[str, tuple[str, ...]]:
    """The groups of resultants that are not zero, by name."""
    extent = np.ptp(mesh.nodes, axis=0).max()
    sizes = np.array([np.nanmax(np.abs(columns(resultants, names))) for names in _GROUPS.values()]) * [extent, 1]
    return dict(compress(_GROUPS.items(), sizes > _NEGLIGIBLE * sizes.max()))


def columns(resultants: Array, names: tuple[str, ...]) -> Array:
    return resultants[:, [RESULTANTS.index(name) for name in names]]


def side_by_side(mesh: ReportMesh, resultants: Array, names: tuple[str, ...], unit: str, figure: Any) -> None:
    """One plot for each of the `names`, on one scale whose middle is zero."""
    values = columns(resultants, names)
    greatest = np.nanmax(np.abs(values))
    scale = colour_scale(np.array([-greatest, greatest]), "RdBu_r")
    projection = projection_for(mesh)
    panels = projection.panels(figure, mesh.nodes, len(names))
    for panel, name, column in zip(panels, names, values.T, strict=True):
        projection.draw(panel, mesh, scale.to_rgba(column))
        panel.set_title(name)
    colour_bar(figure, scale, panels, unit)
