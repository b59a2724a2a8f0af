"""Resolution: whether a mesh and a time step can follow an expression that varies in space or time.

A model samples such an expression at a few points of each element and step, so a feature between them can escape
several levels in a row. Levels say something about the discretisation error only once the expression is *resolved*:
close to a quadratic in every element and step. That is judged by interval bounds, which hold at all points.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sfer.core.arrays import Array, gauss_rule, point_text, tensor_points
from sfer.expressions import Expression, Program, constant
from sfer.expressions.patches import (
    Patches,
    comparisons,
    deviates_from_quadratic,
    exceeds_bounds,
    kinks,
    switching_points,
)
from sfer.expressions.tree import walk
from sfer.mesh.box import AXES
from sfer.mesh.mesh import NO_INDICES

COORDINATES = frozenset((*AXES, "t"))
"""The names that may be coordinates. A deck may give those that its model lacks to inputs, as `t` to a thickness."""
JUMP_OFFSET = 1e-6
"""The share of an element or a step at which the two sides of a jump are read."""
_INSET = 1e-5
"""A jump within this share of an element's side lies on that side."""
_SIZE_TOLERANCE = 0.002
_RANGE_TOLERANCE = 0.02
"""The tolerance, as shares of the expression's size and of its range in the element. A sine wave meets it with four
to six elements a period."""
_SCALE_FLOOR = 1e-3
"""Below this share of its largest value, an expression that is judged by its local size counts as vanishing."""
_KINK_TOLERANCE = 0.02
_MONOTONE_TOLERANCE = 0.5
"""How far, as shares of its size, an expression may deviate in a few elements, as at a kink; and how far if it stays
between its samples, as a square root does at 0. Averaged over all elements, it must still meet `_SIZE_TOLERANCE`."""
_WARNING_TOLERANCE = 0.15
"""A deviation by this share of its size deserves a warning of its own."""
_MAX_JUMP_ERROR = 0.05
"""A jump that makes the sampled integral wrong by more than this share is not resolved."""
_DENSE_POINTS = 256
"""The number of points in a patch from which its mean, or the place of its extremum, is taken."""
_MIN_PROMINENCE = 3e-4
"""A lower extremum, as a share of the value, is lost anyway: the sections of a member miss as much of a moment."""
_MAX_BISECTIONS = 10
_MAX_STATIONS = 2000
"""The limits of `stations`. What is left unresolved there is still found by `Variation.unresolved`."""


@dataclass(frozen=True, eq=False)
class Variation:
    """An `expression` in the coordinates and the time, which the deck gives under `key`.

    The `patches` are where the model reads it: elements, their loaded parts, time steps, or products of these.
    `sizes` weigh them. A load is judged by its largest value, and anything else by its local one. `members` holds
    each patch's line cell and its two ends along it, if the patches are divided with the members.
    """

    key: str
    expression: Expression
    patches: Patches
    sizes: Array
    is_load: bool = False
    has_random_shape: bool = False
    members: tuple[Array, Array, Array] | None = None

    @cached_property
    def _program(self) -> Program:
        return Program([self.expression])

    @cached_property
    def _inner(self) -> Patches:
        return self.patches.inset(_INSET)

    @cached_property
    def _sample_range(self) -> tuple[Array, Array]:
        """The least and the largest sample in each patch."""
        samples = self._inner.samples(self._program)
        samples = np.where(np.isfinite(samples), samples, np.nan)
        return np.nan_to_num(np.fmin.reduce(samples, axis=1)), np.nan_to_num(np.fmax.reduce(samples, axis=1))

    @cached_property
    def _scale(self) -> Array:
        local = np.abs(self._sample_range).max(axis=0)
        return np.maximum(local, local.max() * (1 if self.is_load else _SCALE_FLOOR))

    @cached_property
    def _tolerance(self) -> Array:
        return _SIZE_TOLERANCE * self._scale + _RANGE_TOLERANCE * (self._sample_range[1] - self._sample_range[0])

    def _among(self, among: Array, test: Callable[..., Array], *limits: Array) -> Array:
        """[patches]: those among the given ones for which a test of the expression against these limits holds."""
        result = among.copy()
        if among.any():
            result[among] = test(self._program, self._inner[among], *(limit[among] for limit in limits))
        return result

    def _leaves_range(self, among: Array, low: Array, high: Array) -> Array:
        return self._among(among, exceeds_bounds, low - self._tolerance, high + self._tolerance)

    @cached_property
    def rough(self) -> Array:
        """The patches in which the expression is not close to a quadratic."""
        corners = self.patches.corners
        bounding_box = box_patches(corners.min(axis=(0, 1))[None], corners.max(axis=(0, 1))[None], self.patches.axes)
        is_linear = not bounding_box.order or not bounding_box.bounds(self._program)[1].any()
        if is_linear:
            return np.zeros(len(corners), dtype=bool)
        return deviates_from_quadratic(self._program, self._inner, self._tolerance)

    @cached_property
    def discontinuous(self) -> Array:
        """The rough patches that a jump may run through. No size of element makes them smooth."""
        return self._among(self.rough, lambda program, patches: np.isinf(patches.bounds(program)[1]).any(axis=0))

    @cached_property
    def jump_error(self) -> float:
        """The relative error in the integral of the expression, or of its inverse, from sampling jumps at centres.

        It is the net error plus the root of the squares, in case the effects of the patches do not cancel.
        """
        if not self.discontinuous.any():
            return 0.0
        order = self.patches.order
        points, weights = gauss_rule(1, order, round(_DENSE_POINTS ** (1 / order)))
        local = np.vstack([np.full(order, 0.5), points])
        values = np.nan_to_num(self._inner[self.discontinuous].values(self._program, local[None]))
        shares = []
        for power in (1, -1) if not self.is_load and min(self._sample_range[0].min(), values.min()) > 0 else (1,):
            errors = self.sizes[self.discontinuous] * (values[:, 0] ** power - values[:, 1:] ** power @ weights)
            integral = self.sizes @ np.mean(np.abs(self._sample_range) ** power, axis=0) + np.abs(errors).sum()
            shares.append((abs(errors.sum()) + np.linalg.norm(errors)) / integral if integral else 0.0)
        return float(max(shares))

    @cached_property
    def unresolved(self) -> Array:
        """The patches that must be divided before the results of levels can be compared."""
        return self._unresolved_curvature() | self._unresolved_jumps() if self.rough.any() else self.rough

    def _unresolved_curvature(self) -> Array:
        curved = self.rough & ~self.discontinuous
        if not curved.any():
            return curved
        allowed = np.where(self._leaves_range(curved, *self._sample_range), _KINK_TOLERANCE, _MONOTONE_TOLERANCE)
        allowed = np.minimum(allowed, _SIZE_TOLERANCE * self.sizes.sum() / self.sizes[curved].sum())
        return self._among(curved, deviates_from_quadratic, np.maximum(allowed * self._scale, self._tolerance))

    def _unresolved_jumps(self) -> Array:
        """A jump that the mesh cannot follow is resolved once whole elements lie on both of its sides, so that the
        discontinuous patches hold no other values, and once those patches are a small part of the domain.
        """
        if self.sizes[self.rough].sum() > self.sizes.sum() / 2 or self.jump_error > _MAX_JUMP_ERROR:
            return self.discontinuous
        low = self._sample_range[0][~self.rough].min()
        high = self._sample_range[1][~self.rough].max()
        # A trend goes on into the discontinuous patches.
        slack = np.full(len(self.patches), (self._sample_range[1] - self._sample_range[0])[~self.rough].max())
        return self._leaves_range(self.discontinuous, low - slack, high + slack)

    @property
    def badly_sampled(self) -> Array:
        """The continuous patches in which the samples misrepresent the expression grossly."""
        curved = self.rough & ~self.discontinuous
        return self._among(
            curved, deviates_from_quadratic, _WARNING_TOLERANCE * np.abs(self._sample_range).max() + self._tolerance
        )

    @property
    def varies_in_time(self) -> bool:
        return "t" in self.expression.names

    @property
    def varies_in_space(self) -> bool:
        return not self.expression.names.isdisjoint(AXES)

    def refinement_needed(self) -> tuple[bool, bool]:
        """Whether the elements must be divided, and whether the time steps must."""
        if not self.unresolved.any():
            return False, False
        if not (self.varies_in_time and self.varies_in_space):
            return self.varies_in_space, self.varies_in_time
        # Time is the last direction. Each side is tried with the other held at its centre.
        is_time = np.arange(self.patches.order) == self.patches.order - 1
        parts = [
            self._inner[self.unresolved].part(0.5 * is_frozen[None], 1.0 * ~is_frozen[None])
            for is_frozen in (is_time, ~is_time)
        ]
        space, time = (
            deviates_from_quadratic(self._program, part, self._tolerance[self.unresolved]).any() for part in parts
        )
        return bool(space or not time), bool(time or not space)

    def location_text(self, patches: Array) -> str:
        """The centre of the first of these patches, for a message."""
        centre = self.patches.corners[np.argmax(patches)].mean(axis=0)
        axes = self.patches.axes
        words = [point_text(centre[: len(axes) - ("t" in axes)])] if self.varies_in_space else []
        return ", ".join([*words, f"t = {centre[-1]:g}"] if self.varies_in_time else words)


def box_patches(low: Array, high: Array, axes: tuple[str, ...]) -> Patches:
    """Boxes from their corners [boxes, axes], with a direction for each axis along which any has a length."""
    bits = tensor_points([np.arange(1 + int(spans)) for spans in np.ravel((high > low).any(axis=0))])
    return Patches(np.where(bits, high[:, None], low[:, None]), axes)


def varying_parts(
    expression: Expression, typical: Mapping[str, float], axes: frozenset[str]
) -> list[tuple[Expression, bool]]:
    """The largest subexpressions that vary along these `axes` of space or time and read no field, process or response.

    The variables take their `typical` values. Each part comes with whether a random variable changes its shape,
    and does not merely scale it.
    """
    if axes.isdisjoint(expression.names):
        return []
    known = axes | typical.keys()
    nodes = walk([expression])
    candidates = [expression, *(argument for node in nodes if not node.names <= known for argument in node.arguments)]
    parts = []
    for part in dict.fromkeys(candidates):
        if part.names <= known and not axes.isdisjoint(part.names):
            fixed = part.replace({name: constant(typical[name]) for name in part.names - axes})
            if fixed.names:
                parts.append((fixed, any(_has_random_shape(node, axes) for node in walk([part]))))
    return parts


def moves_sharply(expression: Expression, typical: Mapping[str, float], lines: Patches) -> Array:
    """[lines]: whether the expression changes sharply there, at a position that random variables move."""
    is_sharp = np.zeros(len(lines), dtype=bool)
    axes = frozenset(lines.axes)
    for node in walk([expression]):
        if len(lines) and node.names <= {*axes, *typical} and _has_random_shape(node, axes):
            fixed = node.replace({name: constant(typical[name]) for name in node.names - axes})
            bounds = lines.bounds(Program([fixed]))[0]
            sizes = np.abs([bounds.low, bounds.high])
            with np.errstate(invalid="ignore"):
                is_sharp |= bounds.width > _WARNING_TOLERANCE * sizes[np.isfinite(sizes)].max(initial=0)
    return is_sharp


def _has_random_shape(node: Expression, axes: frozenset[str]) -> bool:
    if node.operator in ("+", "-", "*", "negate", "where", "name"):
        return False
    names = node.arguments[1].names if node.operator == "/" else node.names
    return bool(names & axes and names - axes)


def breakpoints(expression: Expression, lines: Patches) -> tuple[Array, Array]:
    """The jumps and kinks at fixed places on the lines, ends included: which line, and how far along."""
    conditions = [*comparisons(expression), *kinks(expression)]
    longer = lines.inset(-JUMP_OFFSET / 2)
    roots = [
        switching_points(condition, longer)
        for condition in conditions
        if condition.names and condition.names <= set(lines.axes)
    ]
    rows, along = (np.concatenate(part) for part in zip((NO_INDICES, np.zeros(0)), *roots, strict=True))
    return rows, np.clip(along * (1 + JUMP_OFFSET) - JUMP_OFFSET / 2, 0, 1)


def subintervals(lines: Patches, rows: Array, along: Array) -> tuple[Array, Array, Array, Patches]:
    """The intervals between neighbouring points `along` each line: their line, start, end and patch.

    There is none between the two sides of one jump.
    """
    order = np.lexsort((along, rows))
    rows = rows[order]
    along = along[order]
    kept = (rows[1:] == rows[:-1]) & (np.diff(along) > 3 * JUMP_OFFSET)
    rows = rows[1:][kept]
    start = along[:-1][kept]
    end = along[1:][kept]
    return rows, start, end, lines[rows].part(start[:, None], (end - start)[:, None])


def _subdivide(lines: Patches, rows: Array, along: Array) -> tuple[Array, Array, Array, Patches]:
    both_ends = np.repeat(np.arange(len(lines)), 2)
    return subintervals(lines, np.append(both_ends, rows), np.append(np.tile([0.0, 1.0], len(lines)), along))


def stations(variation: Variation) -> tuple[Array, Array]:
    """The points at which to divide its lines so that a variation is resolved: its breakpoints, then by bisection."""
    lines = variation.patches
    if variation.has_random_shape:
        return NO_INDICES, np.zeros(0)
    rows, along = breakpoints(variation.expression, lines)
    for _ in range(_MAX_BISECTIONS):
        line, start, end, parts = _subdivide(lines, rows, along)
        halved = replace(variation, patches=parts, sizes=variation.sizes[line] * (end - start)).unresolved
        if not halved.any() or halved.sum() > _MAX_STATIONS:
            break
        rows = np.append(rows, line[halved])
        along = np.append(along, (start + end)[halved] / 2)
    return rows, along


def local_extrema(variation: Variation, rows: Array, along: Array) -> tuple[Array, Array]:
    """The prominent minima and maxima of a variation between these stations: which line, and how far along."""
    line, start, end, parts = _subdivide(variation.patches, rows, along)
    shares = np.linspace(_INSET, 1 - _INSET, _DENSE_POINTS)
    values = np.nan_to_num(parts.values(Program([variation.expression]), shares[None, :, None]))
    lines = []
    positions = []
    for signed in (values, -values):
        prominence = signed.max(axis=1) - signed[:, [0, -1]].max(axis=1)
        is_prominent = prominence > _MIN_PROMINENCE * np.abs(values).min(axis=1)
        lines.append(line[is_prominent])
        positions.append((start + (end - start) * shares[signed.argmax(axis=1)])[is_prominent])
    return np.concatenate(lines), np.concatenate(positions)
