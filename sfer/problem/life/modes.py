"""The failure modes at every age of a life, interpolated between the few ages at which they were searched for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.special import ndtr

from sfer.core.arrays import Array
from sfer.linalg.memory import require_memory
from sfer.probability import normal
from sfer.probability.renewal_union import RenewalUnion, RenewingModes, integrate
from sfer.problem.life.interval import IntervalSpace
from sfer.reliability.result import FailureMode, Outcome

_MIN_COSINE = 0.8
"""Planes at two ages that are turned further against each other are not taken for the same mode."""
_LEAST_WEIGHT = 0.1
"""In the integral, a mode that others cover at its anchor keeps this share of the mean weight."""
_PAIRED_SHARE = 0.03
"""With one mode in each step, only this share of the integral's error differs between two levels."""
_LEAST_VARIANCE = 1e-12
"""Directions in which the normals differ by less than this share are rounding."""


@dataclass(frozen=True)
class Stage:
    """Intervals that have the same one-step limit state. Stages of one `course` differ in their age alone."""

    age: float
    intervals: Array
    course: int


@dataclass(frozen=True)
class ModeTable:
    """A row for each mode of a stage. Modes with fewer planes than others are padded with the component -1.

    `origins` numbers the searched mode that each row is nearest to. The `normals` [modes, planes, directions] are in a
    reduced basis. `numbers` [modes, 1 + 3 planes] holds all else that is interpolated: the mode's own β, and its
    planes' β, Lagrange multipliers and logarithms of the gradients' norms.
    """

    stages: Array
    origins: Array
    components: Array
    normals: Array
    numbers: Array

    def __getitem__(self, rows: Array) -> Self:
        return type(self)(*(getattr(self, each.name)[rows] for each in fields(self)))

    @classmethod
    def joined(cls, tables: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(table, each.name) for table in tables]) for each in fields(cls)))

    @property
    def pfs(self) -> Array:
        return ndtr(-self.numbers[:, 0])

    @property
    def betas(self) -> Array:
        return np.where(self.components < 0, -np.inf, self.numbers[:, 1::3])

    @property
    def multipliers(self) -> Array:
        return self.numbers[:, 2::3]

    @property
    def gradient_norms(self) -> Array:
        return np.exp(self.numbers[:, 3::3])

    @property
    def points(self) -> Array:
        """The design points, in the reduced basis."""
        return np.einsum("mp,mpd->md", self.multipliers, self.normals)


class LifeModes:
    """The modes of one event in all `stages`, from FORM's outcomes at the `anchors`, which are some of them.

    `searched` lists the anchors' modes, and `table` has a row for each mode of each stage. `unmatched` gives, for two
    successive anchors, the probability of the modes at one of them that nothing at the other resembles.
    """

    def __init__(self, space: IntervalSpace, stages: Sequence[Stage], anchors: Mapping[int, Outcome]) -> None:
        self.space = space
        self.stages = stages
        self.anchors = dict(sorted(anchors.items()))
        self.searched = [(stage, mode) for stage, outcome in self.anchors.items() for mode in outcome.modes]
        self.gaps = [pair for pair in pairwise(self.anchors) if stages[pair[0]].course == stages[pair[1]].course]
        self.unmatched: dict[tuple[int, int], float] = {}
        self._reduce_basis()
        known = self._searched_table()
        self._at = {stage: known[known.stages == stage] for stage in self.anchors}
        self._pairs = {gap: _matches(self._at[gap[0]], self._at[gap[1]]) for gap in self.gaps}
        between = [table for gap in self.gaps if gap[1] - gap[0] > 1 for table in self._between(*gap)]
        self.table = ModeTable.joined([known, *between])

    def _reduce_basis(self) -> None:
        """Find orthonormal vectors that span the normals' parts in each block of coordinates."""
        space = self.space
        alphas = np.reshape([plane.alpha for _, mode in self.searched for plane in mode.planes], (-1, space.size))
        duals = space.dual(alphas)
        is_explicit = space.step_state.size == space.step_state.dimension
        bases = []
        for block in space.blocks:
            if is_explicit and len(block) <= len(alphas):
                vectors = np.eye(len(block))
            else:
                variances, axes = np.linalg.eigh(duals[:, block] @ alphas[:, block].T)
                kept = variances > _LEAST_VARIANCE * variances.max(initial=1)
                vectors = (axes[:, kept] / np.sqrt(variances[kept])).T @ alphas[:, block]
            bases.append(np.zeros((len(vectors), space.size)))
            bases[-1][:, block] = vectors
        self.basis = np.vstack(bases)
        ends = np.cumsum([len(basis) for basis in bases]).tolist()
        self._blocks = [slice(end - len(basis), end) for basis, end in zip(bases, ends, strict=True)]
        self._reduced = duals @ self.basis.T

    def _searched_table(self) -> ModeTable:
        count = len(self.searched)
        width = max((len(mode.planes) for _, mode in self.searched), default=1)
        rows = count / len(self.anchors) * sum(len(stage.intervals) for stage in self.stages)
        require_memory(4 * rows * width * len(self.basis), "the failure modes of all steps", "use a longer step")
        components = np.full((count, width), -1)
        normals = np.zeros((count, width, len(self.basis)))
        numbers = np.zeros((count, 1 + 3 * width))
        first = 0
        for row, (_, mode) in enumerate(self.searched):
            order = np.argsort([plane.component for plane in mode.planes], kind="stable")
            components[row, : len(order)] = [mode.planes[at].component for at in order]
            normals[row, : len(order)] = self._reduced[first + order]
            numbers[row, : 1 + 3 * len(order)] = _numbers(mode, order)
            first += len(order)
        stages = np.array([stage for stage, _ in self.searched], dtype=int)
        return ModeTable(stages, np.arange(count), components, normals, numbers)

    def leading_origins(self, gap: tuple[int, int]) -> list[int]:
        """The likeliest mode that runs through a gap, if any does, as its two numbers in `searched`."""
        early, late = (self._at[stage][rows] for stage, rows in zip(gap, self._pairs[gap], strict=True))
        likeliest = np.argsort(-early.pfs - late.pfs)[:1]
        return [*early.origins[likeliest], *late.origins[likeliest]]

    def _slopes(self, gap: tuple[int, int]) -> Array:
        """The change of each matched mode's numbers with age."""
        early, late = self._pairs[gap]
        change = self._at[gap[1]].numbers[late] - self._at[gap[0]].numbers[early]
        return change / (self.stages[gap[1]].age - self.stages[gap[0]].age)

    def _bends(self, gap: tuple[int, int]) -> Array:
        """The second divided differences of the matched modes: the lesser of those on both sides of the gap."""
        slopes = self._slopes(gap)
        sides = np.full((2, *slopes.shape), np.nan)
        for side, stage in enumerate(gap):
            if other := next((each for each in self.gaps if each[1 - side] == stage), None):
                _, here, there = np.intersect1d(self._pairs[gap][side], self._pairs[other][1 - side], True, True)
                span = self.stages[other[side]].age - self.stages[gap[1 - side]].age
                sides[side, here] = (self._slopes(other)[there] - slopes[here]) / span
        left, right = np.nan_to_num(np.where(np.isnan(sides), sides[::-1], sides))
        return np.median([left, right, 0 * left], axis=0)

    def _between(self, first: int, last: int) -> list[ModeTable]:
        """The modes of the stages within a gap. Each stage has those of the nearer anchor."""
        gap = first, last
        ends = self._at[first], self._at[last]
        pairs = self._pairs[gap]
        early, late = (end[rows] for end, rows in zip(ends, pairs, strict=True))
        slopes = self._slopes(gap)
        bends = self._bends(gap)
        others = [end[np.setdiff1d(np.arange(len(end.stages)), rows)] for end, rows in zip(ends, pairs, strict=True)]
        guides = [_most_alike(other, matched) for other, matched in zip(others, (early, late), strict=True)]
        self.unmatched[gap] = sum(other.pfs[guide < 0].sum() for other, guide in zip(others, guides, strict=True))
        start, end = self.stages[first].age, self.stages[last].age
        tables = []
        for stage in range(first + 1, last):
            age = self.stages[stage].age
            share = (age - start) / (end - start)
            side = int(share >= 0.5)
            near = (early, late)[side]
            normals = (1 - share) * early.normals + share * late.normals
            normals /= np.maximum(np.linalg.norm(normals, axis=2, keepdims=True), 1e-300)
            numbers = early.numbers + (age - start) * (slopes + (age - end) * bends)
            # A mode without a match moves as far as the one most like it.
            shifts = np.append(numbers[:, 0] - near.numbers[:, 0], 0)[guides[side]]
            moved = others[side].numbers.copy()
            moved[:, :3] += shifts[:, None]
            table = ModeTable.joined(
                [replace(near, normals=normals, numbers=numbers), replace(others[side], numbers=moved)]
            )
            tables.append(replace(table, stages=np.full(len(table.stages), stage)))
        return tables

    @cached_property
    def by_interval(self) -> tuple[Array, Array]:
        """The row of the `table` and the interval of each mode of the life, with like modes as neighbours."""
        table = self.table
        components = table.components[: len(self.searched)].copy()
        for gap in self.gaps:
            early, late = (self._at[stage].origins[rows] for stage, rows in zip(gap, self._pairs[gap], strict=True))
            components[late] = components[early]
        order = np.lexsort((table.stages, table.origins, *components[table.origins].T))
        intervals = [self.stages[stage].intervals for stage in table.stages[order]]
        return np.repeat(order, list(map(len, intervals))), np.concatenate([np.zeros(0, int), *intervals])

    @cached_property
    def renewing(self) -> RenewingModes:
        """The modes `by_interval`."""
        rows, intervals = self.by_interval
        table = self.table[rows]
        draws = np.vstack([0 * intervals, self.space.life.renewals[:, intervals]])
        shares = np.array([mode.pf / mode.marginal_pf for _, mode in self.searched])
        weights = np.maximum(shares, _LEAST_WEIGHT * shares.mean())[table.origins]
        return RenewingModes(table.normals, table.betas, table.pfs, weights, self._blocks, draws)

    @cached_property
    def union(self) -> RenewalUnion:
        """The probability of failure in the whole life, with the shares of the modes `by_interval`."""
        return integrate(self.renewing)

    @property
    def searched_shares(self) -> Array:
        """Each searched mode's share of pf, with those of the interpolated modes that are nearest to it."""
        return np.bincount(self.table.origins[self.by_interval[0]], self.union.shares, len(self.searched))

    @property
    def beta_error(self) -> float:
        """The standard error of the integral, in β."""
        union = self.union
        density = np.exp(normal.log_density(normal.reliability_index(union.pf))) if 0 < union.pf < 1 else np.inf
        return float(union.error / density)

    @property
    def noise(self) -> float:
        """By how much the integral may blur a difference of β between two levels. They may find different modes."""
        return self.beta_error * (3 if len(self.searched) > len(self.anchors) else _PAIRED_SHARE)

    def at(self, interval: int) -> list[tuple[Array, Array]]:
        """The normals [planes, size] and the β [planes] of each mode in any interval."""
        rows, intervals = self.by_interval
        distinct = self.space.life.distinct_intervals
        table = self.table[rows[intervals == distinct[np.searchsorted(distinct, interval)]]]
        return [
            (normals[components >= 0] @ self.basis, betas[components >= 0])
            for components, normals, betas in zip(table.components, table.normals, table.betas, strict=True)
        ]


def _numbers(mode: FailureMode, order: Array) -> list[float]:
    """A mode's row of `numbers`, with its planes in this order."""
    design = mode.design_points[0]
    multipliers = {id(plane.alpha): value for plane, value in zip(design.planes, design.multipliers, strict=True)}
    numbers = [mode.planes[0].beta if len(order) == 1 else normal.reliability_index(min(mode.marginal_pf, 1 - 1e-12))]
    for plane in (mode.planes[at] for at in order):
        numbers += [plane.beta, multipliers.get(id(plane.alpha), 0.0), np.log(plane.gradient_norm)]
    return numbers


def _matches(early: ModeTable, late: ModeTable) -> tuple[Array, Array]:
    """The rows of the modes that both tables have: the same components, with planes that are turned little.

    Of components that fail together, as the sections on both sides of a node do, a search keeps any one. So a mode
    of one plane that resembles no matched mode may match one of another component.
    """
    candidates: dict[bytes, list[int]] = {}
    for row, components in enumerate(late.components):
        candidates.setdefault(components.tobytes(), []).append(row)
    pairs = []
    for row, components in enumerate(early.components):
        if rows := candidates.get(components.tobytes()):
            cosines = (late.normals[rows] * early.normals[row]).sum(axis=2)[:, components >= 0].min(axis=1)
            if cosines.max() > _MIN_COSINE:
                pairs.append((row, rows.pop(int(cosines.argmax()))))
    first, second = np.array(pairs, dtype=int).reshape(-1, 2).T
    for row in _unlike(early, first):
        if _most_alike(early[np.array([row])], early[first])[0] < 0:
            free = _unlike(late, second)
            alike = free[_most_alike(late[free], early[np.array([row])]) == 0]
            if len(alike):
                first, second = np.append(first, row), np.append(second, alike[0])
    return first, second


def _unlike(modes: ModeTable, matched: Array) -> Array:
    """The rows of the modes that neither are `matched` nor resemble one that is, the likeliest first."""
    rows = np.setdiff1d(np.flatnonzero(_most_alike(modes, modes[matched]) < 0), matched)
    return rows[np.argsort(-modes.pfs[rows], kind="stable")]


def _most_alike(modes: ModeTable, among: ModeTable) -> Array:
    """For each mode of one plane, the row of the most correlated one `among` others; -1 if none is close."""
    rows, columns = (table.normals[:, 0] * (table.components[:, 1:] < 0).prod(1)[:, None] for table in (modes, among))
    cosines = rows @ columns.T
    return np.column_stack([np.full(len(cosines), _MIN_COSINE), cosines]).argmax(axis=1) - 1
