"""The search for the mechanisms that may matter, whatever the performance function asks of the collapse factor.

Subset simulation (Au and Beck, 2001) drives the factor down level by level, and each solution shows the mechanism that
governs there. Moves of one input alone and widely scattered points add those that hide behind others at the means.
If they are many, a greedy set cover keeps those that explain the most points.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from sfer.core.arrays import Array, row_slices
from sfer.fem.analyses.plastic_frames.hinges import Hinges, Pattern
from sfer.fem.analyses.plastic_frames.program import Cuts
from sfer.fem.analyses.plastic_frames.scatter import SearchSpace
from sfer.fem.analyses.plastic_frames.statics import StaticProgram, YieldConditions


@dataclass(frozen=True)
class EnumerationOptions:
    points: tuple[int, int] = (40, 400)
    """The least and the most points of a level."""
    work: float = 8e6
    """Between those, the points times the cost of a solution are this, so that the search takes about a second."""
    levels: int = 9
    kept_share: float = 0.2
    """With these, the last level has a probability of about 1e-6 or less."""
    step: float = 0.6
    """Of the chains' moves, as a share of a standard normal point."""
    axis_deviations: float = 6.5
    wide_scale: float = 2.2
    """A mechanism with a β of 4.5 then fails at one wide point in fifty."""
    always_kept: int = 12
    """So few mechanisms are cheaper to search than to rank."""
    mechanisms: tuple[int, int] = (28, 48)
    """The cap on their number lies in this range, and is half the points of a level. FORM evaluates all of them at
    each design point, so its cost grows with the square."""
    closeness: float = 0.01
    """A mechanism explains a point if its factor there is within this share of the collapse factor, or below the
    point's level."""


ENUMERATION = EnumerationOptions()


@dataclass(frozen=True)
class Enumeration:
    """The `patterns`, the likeliest first, and for each a point of the search at which it governs.

    `unexplained` is the share of the deeper levels' points that none of them explains, and nearly all factors are
    below the `ceiling`.
    """

    patterns: list[Pattern]
    points: Array
    unexplained: float
    ceiling: float


class MechanismSearch:
    """`cost` is that of one solution, and `batch` the number of points that are solved together."""

    def __init__(
        self,
        conditions: YieldConditions,
        whole: StaticProgram,
        hinges: Hinges,
        space: SearchSpace,
        cost: float,
        batch: int,
    ) -> None:
        self._conditions = conditions
        self._whole = whole
        self._hinges = hinges
        self._space = space
        self._batch = batch
        self._count = int(np.clip(ENUMERATION.work / cost, *ENUMERATION.points))
        self._points: list[Array] = []
        self._factors: list[float] = []
        self._patterns: list[Pattern] = []
        self._solutions: list[tuple[Array, Array, Array, Array]] = []

    def _solve(self, points: Array) -> Array:
        """Record the points, and return their numbers."""
        first = len(self._points)
        for rows in row_slices(len(points), 1, self._batch):
            valid = self._space.valid(points[rows])
            cache = self._space.cache(valid)
            optimum = cache[self._whole.optimum]
            self._points += list(valid)
            self._factors += np.nan_to_num(optimum.factors, nan=0.0, posinf=np.inf).tolist()
            basis = optimum.basis
            self._solutions += zip(
                optimum.unknowns, basis.conditions, basis.positions, optimum.multipliers, strict=True
            )
            self._patterns += self._hinges.patterns(optimum)
            cache.clear()
        return np.arange(first, len(self._points))

    def run(self, largest_factor: float = np.inf) -> Enumeration:
        """Only mechanisms that govern somewhere below the `largest_factor` count."""
        rng = np.random.default_rng(0)
        shape = (self._count, self._space.size)
        population = self._solve(rng.standard_normal(shape))
        finite = [factor for factor in self._factors if 0 < factor < np.inf]
        ceiling = 2 * float(np.quantile(finite, 0.95)) if finite else 1.0
        levels = [-np.inf] * self._count
        for _ in range(ENUMERATION.levels):
            factors = np.array(self._factors)[population]
            kept = np.argsort(factors, kind="stable")[: int(ENUMERATION.kept_share * self._count)]
            # Nothing is learnt below 0, where the fixed loads alone are too much.
            if not 0 < (level := factors[kept[-1]]) < np.inf:
                break
            seeds = np.resize(population[kept], self._count)
            starts = (1 - ENUMERATION.step**2) ** 0.5 * np.array([self._points[seed] for seed in seeds])
            moved = self._solve(starts + ENUMERATION.step * rng.standard_normal(shape))
            population = np.where(np.array(self._factors)[moved] <= level, moved, seeds)
            levels += [level] * self._count
        chained = len(levels)
        axes = ENUMERATION.axis_deviations * self._space.axes()
        probes = self._solve(np.vstack([axes, -axes, ENUMERATION.wide_scale * rng.standard_normal(shape)]))
        levels += [levels[chained // 2]] * len(probes)
        factors = np.array(self._factors)
        is_found = np.array(list(map(bool, self._patterns))) & (factors <= largest_factor)
        counts = Counter(self._patterns[point] for point in np.flatnonzero(is_found))
        # A mechanism is stored as it is at its least extreme point.
        first_points = {self._patterns[point]: point for point in np.flatnonzero(is_found)[::-1]}
        found = np.array([first_points[pattern] for pattern, _ in counts.most_common()], dtype=int)
        unexplained = 0.0
        if len(found) > ENUMERATION.always_kept:
            has_failed = is_found & (factors <= levels)
            has_failed[: self._count] = is_found[: self._count]
            targets = np.maximum(levels, (1 + ENUMERATION.closeness) * factors)
            weights = np.where(has_failed, 1.0, 0.2) * is_found
            chosen, is_open = self._cover(found, targets, weights)
            found = found[chosen]
            is_deep = has_failed & (np.arange(len(factors)) >= 3 * self._count) & (np.arange(len(factors)) < chained)
            unexplained = float(is_open[is_deep].mean()) if is_deep.any() else 0.0
        points = np.array([self._points[point] for point in found]).reshape(len(found), self._space.size)
        return Enumeration([self._patterns[point] for point in found], points, unexplained, ceiling)

    def _frozen(self, found: Array) -> tuple[csr_array, csr_array]:
        """[mechanisms, section forces]: the plastic strains at these points, and their dissipation per strength."""
        strains = []
        dissipations = []
        for rows in row_slices(len(found), 1, self._batch):
            cache = self._space.cache(np.array([self._points[point] for point in found[rows]]))
            program = cache[self._whole.program]
            solutions = (self._solutions[point] for point in found[rows])
            unknowns, conditions, positions, multipliers = map(np.array, zip(*solutions, strict=True))
            entries, weights = program.terms(Cuts(conditions, positions))
            weights = weights * np.maximum(multipliers, 0)[..., None]
            samples = np.broadcast_to(np.arange(len(entries))[:, None, None], entries.shape)
            shape = (len(entries), self._conditions.force_count)
            strains.append(csr_array((weights.ravel(), (samples.ravel(), entries.ravel())), shape))
            dissipations.append(strains[-1] * (program.forces(unknowns) / self._conditions.strengths(cache)))
            cache.clear()
        return vstack(strains, format="csr"), vstack(dissipations, format="csr")

    def _cover(self, found: Array, targets: Array, weights: Array) -> tuple[list[int], Array]:
        """The mechanisms to keep, and the points that they leave. Their hinges are held where they were found."""
        strains, dissipations = self._frozen(found)
        explains = np.zeros((len(found), len(targets)), dtype=bool)
        for rows in row_slices(len(targets), 1, self._batch):
            cache = self._space.cache(np.array(self._points[rows]))
            program = cache[self._whole.program]
            resistance = dissipations @ self._conditions.strengths(cache).T - strains @ program.fixed.T
            with np.errstate(invalid="ignore"):
                explains[:, rows] = resistance <= targets[rows] * (strains @ program.variable.T)
            cache.clear()
        numbers = {self._patterns[point]: number for number, point in enumerate(found)}
        for point in np.flatnonzero(weights):
            explains[numbers[self._patterns[point]], point] = True
        is_open = weights > 0
        gains = explains @ weights
        chosen: list[int] = []
        while is_open.any() and len(chosen) < np.clip(self._count // 2, *ENUMERATION.mechanisms):
            chosen.append(int(np.argmax(gains.round(6))))
            explained = is_open & explains[chosen[-1]]
            gains -= explains[:, explained] @ weights[explained]
            is_open &= ~explained
        return chosen, is_open
