"""Diagrams of section forces on the members, and the members that govern."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sfer.core.arrays import Array
from sfer.report.diagrams import Diagrams, carried_forces
from sfer.report.figures.canvas import BLUE, GREY, INK, MAX_VECTOR_SHAPES, ORANGE, RED, WIDTH, label
from sfer.report.figures.projection import Projection, projection_for
from sfer.report.geometry import ReportMesh, spanned_axes
from sfer.report.wording import Summary, format_quantity

_SHARE_OF_A_MEMBER = 0.3
_SHARE_OF_THE_STRUCTURE = 0.12
"""The largest value is drawn as the smaller of these shares of a typical member's length and the structure's size."""
_SHARE_OF_A_BEAM = 0.07
"""The same for members in one line, whose diagrams cannot run into each other."""
_SHARE_IN_A_TRUSS = 0.3
"""Of that depth, since bars lie close together. Their labels stand on them."""
_MARGINS = np.array([0.42, 0.16])
"""The room for labels beside a drawing and above it, in inches."""
_MAX_HEIGHT = 3.8
"""In inches, so that two figures fit on a printed page."""
_LEAST_LABELLED = 0.08
"""A value below this share of its panel's largest gets no label."""
_MAX_LABELS = 30
_LABEL_SIZE = 6.5
_LETTER_WIDTH = 0.66
"""Of a digit, in units of the font's size."""


def diagram(mesh: ReportMesh, cases: Mapping[str, Diagrams], name: str, title: str, figure: Any) -> None:
    """One panel for each of the `cases`, by their titles, all to one scale."""
    scale = _depth(mesh) / max(np.abs(case.values(name)).max() for case in cases.values())
    if all(map(_is_truss, cases.values())) and not _is_beam(mesh):
        scale *= _SHARE_IN_A_TRUSS
    offsets = [scale * case.values(name)[:, None] * case.directions(name) for case in cases.values()]
    projection = projection_for(mesh, np.vstack(offsets))
    tips = [case.points + offset for case, offset in zip(cases.values(), offsets, strict=True)]
    panels = _panels(figure, projection, mesh, np.vstack([mesh.nodes, *tips]), len(cases))
    for axes, (where, case), outline in zip(panels, cases.items(), tips, strict=True):
        axes.set_title(f"{label(title)} {where}")
        _areas(axes, case, name, projection(case.points), projection(outline))
        _members(axes, projection, mesh, INK)
    figure.draw_without_rendering()
    for axes, case, outline in zip(panels, cases.values(), tips, strict=True):
        _values(axes, case, name, projection(case.points), projection(outline))


def _panels(figure: Any, projection: Projection, mesh: ReportMesh, points: Array, count: int) -> list[Any]:
    """Without the axes of coordinates, which would take the room of the labels."""
    drawn = np.ptp(projection(points), axis=0)
    width, height = np.ptp(projection(mesh.nodes), axis=0)
    rows, columns = (count, 1) if width > 2.2 * height else (1, count)
    room = np.array([WIDTH / columns - 0.1, _MAX_HEIGHT / rows])
    per_inch = (drawn / (room - 2 * _MARGINS)).max()
    extent = np.array([room[0] * per_inch, drawn[1] + 2 * _MARGINS[1] * per_inch])
    figure.set_figheight(rows * (extent[1] / per_inch + 0.28))
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    middle = (projection(points).min(axis=0) + projection(points).max(axis=0)) / 2
    xlim, ylim = np.transpose([middle - extent / 2, middle + extent / 2])
    for axes in panels:
        axes.set(xlim=xlim, ylim=ylim, aspect="equal", autoscale_on=False)
        axes.set_axis_off()
        if projection.axes is None:
            projection.triad(axes)
    return panels


def _is_truss(case: Diagrams) -> bool:
    return carried_forces([case]) == ["N"]


def _is_beam(mesh: ReportMesh) -> bool:
    return len(spanned_axes(mesh.nodes)) == 1


def _depth(mesh: ReportMesh) -> float:
    size = np.ptp(mesh.nodes, axis=0).max()
    if _is_beam(mesh):
        return _SHARE_OF_A_BEAM * size
    lengths = np.linalg.norm(np.diff(mesh.nodes[mesh.cells["line"]], axis=1)[:, 0], axis=1)
    members = np.bincount(np.unique(mesh.member_ids, return_inverse=True)[1], lengths)
    # An imported frame may have each of its many short elements as a member.
    return float(np.clip(_SHARE_OF_A_MEMBER * np.median(members), size / 25, _SHARE_OF_THE_STRUCTURE * size))


def _members(axes: Any, projection: Projection, mesh: ReportMesh, colour: str) -> None:
    from matplotlib.collections import LineCollection

    lines = list(projection(mesh.nodes[mesh.cells["line"]]))
    axes.add_collection(
        LineCollection(
            lines, colors=colour, lw=1, capstyle="round", rasterized=len(lines) > MAX_VECTOR_SHAPES, zorder=2
        )
    )


def _areas(axes: Any, case: Diagrams, name: str, bases: Array, tips: Array) -> None:
    """The area between each element and its diagram, in one colour for each sign."""
    from matplotlib.collections import LineCollection, PolyCollection

    values = case.values(name)
    starts = np.flatnonzero(np.diff(case.cells)) + 1
    elements = list(zip(*(np.split(array, starts) for array in (values, bases, tips)), strict=True))
    is_large = len(elements) > MAX_VECTOR_SHAPES
    for sign, colour in ((1, BLUE), (-1, ORANGE)):
        polygons = [_area(sign * own, base, tip) for own, base, tip in elements if (sign * own > 0).any()]
        axes.add_collection(PolyCollection(polygons, fc=colour, lw=0, alpha=0.35, rasterized=is_large))
    # The outline of a member goes on across its elements, and returns to its axis at its ends.
    apart = np.linalg.norm(np.diff(bases, axis=0), axis=1) > 1e-9 * np.ptp(bases)
    breaks = np.flatnonzero((np.diff(case.cells) != 0) & (apart | (np.diff(case.members) != 0))) + 1
    runs = zip(np.split(bases, breaks), np.split(tips, breaks), strict=True)
    outlines = [np.vstack([base[:1], tip, base[-1:]]) for base, tip in runs]
    axes.add_collection(LineCollection(outlines, colors=INK, lw=0.4, rasterized=is_large))


def _area(values: Array, bases: Array, tips: Array) -> Array:
    """The polygon of an element's positive values, with a corner wherever they pass through zero."""
    gaps = np.flatnonzero(values[:-1] * values[1:] < 0)
    shares = values[gaps] / (values[gaps] - values[gaps + 1])
    zeros = bases[gaps] + shares[:, None] * (bases[gaps + 1] - bases[gaps])
    outline = np.insert(np.where(values[:, None] > 0, tips, bases), gaps + 1, zeros, axis=0)
    return np.vstack([bases[:1], outline, bases[-1:]])


def _peaks(case: Diagrams, name: str) -> list[int]:
    """The sections of the two extremes of all members, and then those of each, the largest in size first."""
    values = case.values(name)
    order = np.lexsort((values, case.members))
    first = np.unique(case.members[order], return_index=True)[1]
    peaks = np.append(order[first], order[first - 1])
    peaks = peaks[np.argsort(-np.abs(values[peaks]), kind="stable")]
    peaks = peaks[np.abs(values[peaks]) > _LEAST_LABELLED * np.abs(values).max()]
    extremes = [int(section) for section in (values.argmax(), values.argmin()) if values[section]]
    return list(dict.fromkeys([*extremes, *peaks[: 4 * _MAX_LABELS].tolist()]))


def _values(axes: Any, case: Diagrams, name: str, bases: Array, tips: Array) -> None:
    values = case.values(name)
    labels = _Labels(axes)
    is_truss = _is_truss(case)
    shown = set()
    for section in _peaks(case, name):
        own = np.flatnonzero(case.members == case.members[section])
        inwards = (bases[own].min(axis=0) + bases[own].max(axis=0)) / 2 - bases[section]
        outwards = _unit(tips[section] - bases[section])
        # A value that holds along a whole member stands at its middle.
        if not np.ptp(values[own]) > 1e-6 * abs(values[section]):
            position = (tips[own].min(axis=0) + tips[own].max(axis=0)) / 2
            outwards *= not is_truss
        else:
            position = tips[section]
            # At a joint, it moves along its own member, so that it is not taken for another's.
            if np.linalg.norm(inwards) > 0.45 * np.linalg.norm(np.ptp(bases[own], axis=0)):
                outwards = outwards + _unit(inwards)
        weight = "bold" if values[section] in (values.max(), values.min()) else "normal"
        colour = BLUE if values[section] > 0 else "#9a4a10"
        text = format_quantity(values[section], 4)
        # A continuous beam has one value on both sides of a support.
        if (key := (text, *np.round(position / np.ptp(bases), 4))) not in shown:
            shown.add(key)
            labels.add(text, position, outwards, color=colour, weight=weight)


def _unit(vector: Array) -> Array:
    """With its largest component as 1."""
    return vector / (np.abs(vector).max() or 1)


class _Labels:
    """Labels of one panel. One that would cover an earlier one is left out."""

    def __init__(self, axes: Any) -> None:
        self._axes = axes
        self._boxes: list[tuple[Array, Array]] = []

    def add(self, text: str, position: Array, outwards: Array, **style: Any) -> bool:
        """Return whether it has found room."""
        half = _LABEL_SIZE / 2 * np.array([_LETTER_WIDTH * len(text), 1.25])
        offset = _unit(outwards) * (half + 1)
        centre = self._axes.transData.transform(position) * 72 / self._axes.figure.dpi + offset
        if len(self._boxes) >= _MAX_LABELS or any(
            (np.abs(centre - at) < half + size).all() for at, size in self._boxes
        ):
            return False
        self._boxes.append((centre, half))
        style |= {"textcoords": "offset points", "ha": "center", "va": "center", "annotation_clip": False}
        box = {"fc": "white", "alpha": 0.75, "lw": 0, "pad": 0.4}
        self._axes.annotate(text, position, offset, size=_LABEL_SIZE, bbox=box, zorder=5, in_layout=False, **style)
        return True


def _is_upright(ends: Array) -> bool:
    width, height = np.ptp(ends, axis=(0, 1))
    return bool(height > width)


def governing_members(mesh: ReportMesh, members: Sequence[Summary], figure: Any) -> None:
    """`members` are the summary's, weakest first."""
    from matplotlib.collections import LineCollection

    projection = projection_for(mesh)
    (axes,) = projection.panels(figure, mesh.nodes, margin=0.12)
    _members(axes, projection, mesh, GREY)
    figure.draw_without_rendering()
    labels = _Labels(axes)
    lowest = {member["element"]: member["beta"] for member in reversed(members)}
    for number in sorted(lowest, key=lowest.__getitem__):
        # The drawn state may have removed it.
        if len(ends := projection(mesh.nodes[mesh.cells["line"][mesh.member_ids == number]])):
            colour = RED if lowest[number] == members[0]["beta"] else BLUE
            axes.add_collection(LineCollection(list(ends), colors=colour, lw=2.6, capstyle="round", zorder=3))
            outwards = np.array([0, not _is_upright(ends)], float)
            # Crossed braces share their middle, so a label tries other places along its member.
            for share in (0, 0.5, -0.5):
                position = (1 - share) * ends.mean(axis=(0, 1)) + share * ends[0, 0]
                if labels.add(f"({number}) {lowest[number]:.2f}", position, outwards, color=colour, weight="bold"):
                    break
