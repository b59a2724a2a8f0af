"""Drawing a mesh: flat, or in an orthographic projection by the painter's algorithm."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sfer.core.arrays import Array
from sfer.report.figures.canvas import GREY, INK, MAX_VECTOR_SHAPES, WIDTH, label
from sfer.report.geometry import ReportMesh, spanned_axes
from sfer.report.units import titled

_NO_VALUE_COLOUR = "#e9ecef"
_MAX_FACE_NODES = 8
_MAX_OUTLINED_FACES = 5000
_MIN_WIDTH = 1.0
"""Of a row of panels, over its height. Below it, the numbers of the axis and of a colour bar would overlap."""


@dataclass(frozen=True, eq=False)
class Projection:
    """The rows of `basis` point right, up and towards the reader. `axes` are the first two, if they are x, y or z."""

    basis: Array
    axes: tuple[int, int] | None
    length_unit: str = ""

    @classmethod
    def of(cls, points: Array, *vectors: Array, up: int = 2) -> "Projection":
        """A flat view if the points, and the vectors at them, lie in a plane of two axes, or else an oblique one."""
        used = {*spanned_axes(points).tolist()}
        for vector in vectors:
            used |= {*np.flatnonzero(np.abs(vector).max(axis=0) > 1e-6 * np.abs(vector).max()).tolist()}
        if len(used) < 3:
            first, second = sorted([*used, *({0, 1} - used)][:2])
            return cls(np.eye(3)[[first, second, 3 - first - second]], (first, second))
        turn, tilt = np.radians([32, 24])
        right = np.array([np.cos(turn), np.sin(turn), 0])
        near = np.array([np.sin(turn) * np.cos(tilt), -np.cos(turn) * np.cos(tilt), np.sin(tilt)])
        basis = np.array([right, np.cross(near, right), near])
        return cls(basis if up == 2 else basis[:, [0, 2, 1]] * [1, 1, -1], None)

    def __call__(self, points: Array) -> Array:
        return points @ self.basis[:2].T

    def panels(self, figure: Any, points: Array, count: int = 1, margin: float = 0.02) -> list[Any]:
        """Make `count` plots of these points to one scale: side by side, or one under another if they are wide."""
        flat = self(points)
        middle = (flat.min(axis=0) + flat.max(axis=0)) / 2
        extent = np.ptp(flat, axis=0)
        extent = np.maximum(extent, 0.06 * extent.max()) + 2 * margin * extent.max() if extent.any() else np.ones(2)
        rows, columns = (count, 1) if extent[0] > 3.5 * extent[1] else (1, count)
        extent[0] = max(extent[0], _MIN_WIDTH * extent[1] / columns)
        figure.set_figheight(
            rows * (0.65 + min((WIDTH - 1.2) / columns * extent[1] / extent[0], (3.4 if rows > 1 else 2.6) / rows))
        )
        figure.set_layout_engine("compressed")
        panels = list(figure.subplots(rows, columns, squeeze=False).flat)
        for axes in panels:
            xlim, ylim = np.transpose([middle - extent / 2, middle + extent / 2])
            axes.set(xlim=xlim, ylim=ylim, aspect="equal", autoscale_on=False)
            if self.axes is None:
                self.triad(axes)
            else:
                xlabel, ylabel = (label(titled("xyz"[axis], self.length_unit)) for axis in self.axes)
                axes.set(xlabel=xlabel, ylabel=ylabel)
        return panels

    def triad(self, axes: Any) -> None:
        axes.set_axis_off()
        origin = {"xy": (0, 0), "xycoords": "axes fraction", "textcoords": "offset points", "annotation_clip": False}
        for name, tip in zip("xyz", 24 * self.basis[:2].T, strict=True):
            line = {"arrowstyle": "-", "color": GREY, "shrinkA": 0, "shrinkB": 0}
            axes.annotate(name, xytext=tip, ha="center", va="center", arrowprops=line, zorder=9, **origin)

    def draw(
        self,
        axes: Any,
        mesh: ReportMesh,
        colours: Array | str,
        nodes: Array | None = None,
        kept: Array | None = None,
        alpha: float = 1.0,
    ) -> None:
        """Draw the `kept` cells in one colour or one each [cells, 4]. A transparent colour stands for no value."""
        from matplotlib.collections import LineCollection, PolyCollection
        from matplotlib.colors import to_rgba

        colours = np.tile(to_rgba(colours), (len(mesh.centres), 1)) if isinstance(colours, str) else colours
        colours = np.where(colours[:, 3:] > 0, colours, to_rgba(_NO_VALUE_COLOUR if "line" not in mesh.cells else GREY))
        polygons = []
        shades = []
        depths = []
        style: dict[str, Any]
        for outlines, owners in mesh.faces(kept):
            corners = (mesh.nodes if nodes is None else nodes)[outlines]
            if outlines.shape[1] == 2:
                width = 2.4 if len(owners) < 200 else 1.2
                is_large = len(owners) > MAX_VECTOR_SHAPES
                order = np.argsort(corners.mean(axis=1) @ self.basis[2])
                style = {"lw": width, "capstyle": "round", "alpha": alpha, "rasterized": is_large, "zorder": 1.5}
                axes.add_collection(LineCollection(list(self(corners[order])), colors=colours[owners[order]], **style))
                continue
            # Repeating the last node gives all polygons one length, and so one array.
            polygons.append(self(corners)[:, np.minimum(np.arange(_MAX_FACE_NODES), outlines.shape[1] - 1)])
            shades.append(colours[owners, :3] * self._light(corners)[:, None])
            depths.append(corners.mean(axis=1) @ self.basis[2])
        if polygons:
            order = np.argsort(np.concatenate(depths), kind="stable")
            faces = np.vstack(shades)[order]
            count = len(order)
            # The edges of a fine mesh would hide its colours.
            edges = faces if count > _MAX_OUTLINED_FACES else 0.6 * faces + 0.4 * np.array(to_rgba(INK)[:3])
            style = {
                "lw": 0.4 if count < 800 else 0.15,
                "alpha": alpha,
                "aa": count <= _MAX_OUTLINED_FACES,
                "rasterized": count > MAX_VECTOR_SHAPES,
            }
            ordered: Any = np.vstack(polygons)[order]
            axes.add_collection(PolyCollection(ordered, fc=faces, ec=edges, **style))

    def outline(self, axes: Any, mesh: ReportMesh, colour: str) -> None:
        """Draw the boundary of a flat mesh: the edges that belong to one cell only."""
        from matplotlib.collections import LineCollection

        pairs = [
            np.stack([outlines, np.roll(outlines, -1, axis=1)], axis=-1).reshape(-1, 2) for outlines, _ in mesh.faces()
        ]
        edges, count = np.unique(np.sort(np.vstack(pairs)), axis=0, return_counts=True)
        lines = list(self(mesh.nodes[edges[count == 1]]))
        axes.add_collection(LineCollection(lines, colors=colour, lw=0.8, rasterized=len(lines) > 4 * MAX_VECTOR_SHAPES))

    def _light(self, corners: Array) -> Array:
        """A slight shading of each face, so that the faces of a solid can be told apart but keep their colours."""
        if self.axes:
            return np.ones(len(corners))
        normals = np.cross(corners - corners[:, :1], np.roll(corners, -1, axis=1) - corners[:, :1]).sum(axis=1)
        lamp = np.array([-0.3, 0.75, 0.59]) @ self.basis
        return 0.84 + 0.16 * np.abs(normals @ lamp) / np.maximum(np.linalg.norm(normals, axis=1), 1e-300)


def projection_for(mesh: ReportMesh, *vectors: Array) -> Projection:
    """The projection for a mesh. Up is z, unless the loads act more along y."""
    load = np.abs(mesh.forces[:, :3].sum(axis=0))
    projection = Projection.of(mesh.nodes, *vectors, up=1 if load[1] > load[2] and mesh.is_solid else 2)
    return replace(projection, length_unit=mesh.length_unit)


def colour_scale(values: Array, colours: str = "viridis", least: float | None = None) -> Any:
    """A colour scale over the values. Its `to_rgba` makes NaN transparent."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    low = float(np.nanmin(values)) if least is None else least
    high = float(np.nanmax(values))
    if high - low <= 1e-9 * abs(high):
        high += 0.01 * abs(high) or 1
        if least is None:
            low -= 0.01 * abs(low) or 1
    return ScalarMappable(Normalize(low, high), colours)


def colour_bar(figure: Any, scale: Any, panels: list[Any], title: str) -> None:
    from matplotlib.ticker import MaxNLocator

    figure.set_figheight(figure.get_figheight() + 0.55)
    style = {"location": "bottom", "aspect": 45, "fraction": 0.2, "shrink": 0.8, "pad": 0.04}
    figure.colorbar(scale, ax=panels, label=label(title, 60), ticks=MaxNLocator(4), **style)
