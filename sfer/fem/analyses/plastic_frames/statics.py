"""The static theorem for a structure of members: its yield conditions, and the load factor that some of them allow.

The derivatives of a factor are those of the program's Lagrangian at its optimum, so they take no further solve.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from sfer.autodiff import Seeds, Tensor, concatenate, implicit, join_last, value_of
from sfer.core.arrays import Array
from sfer.fem.analyses.plastic_frames.capacities import Capacities
from sfer.fem.analyses.plastic_frames.cutting_planes import solve_by_highs
from sfer.fem.analyses.plastic_frames.equilibrium import Equilibrium, independent_columns
from sfer.fem.analyses.plastic_frames.program import Cuts, Optimum, Program, parabola_weights
from sfer.fem.analyses.plastic_frames.simplex import TOLERANCE, dual_simplex, first_basis, stored_basis
from sfer.fem.cache import EvaluationCache

_CUBIC_ERROR = 2 * 0.0481 / 3
"""A cubic lies at most 0.0481 times its leading coefficient from its parabola. That is doubled for higher terms."""
_TYPICAL_SHARE = 0.3
"""This share of the rows is stronger than the typical one."""
_MAX_SCALE = 1e4
"""However weak a section is, it is then overstressed by at most 1e-6 of its own capacity."""
_START_TOLERANCE = 1e-3
"""Of a stored basis. A sharper one has cuts so close together that it is ill-conditioned for other samples."""
_FAR_LIMIT = 300.0
"""The reverse limit of a condition that has no true one. An optimum that rests on it is not accepted."""


@dataclass(frozen=True)
class LoadCase:
    """The loads that the factor multiplies and those that it leaves, each by the values of their key `fixed`."""

    multiplied: tuple[bool, ...]
    constant: tuple[bool, ...] = ()

    def factors(self, factor: float) -> dict[bool, float]:
        return dict.fromkeys(self.multiplied, factor) | dict.fromkeys(self.constant, 1.0)


class YieldConditions:
    """One for each facet on each triple of sections, the `curved` ones first.

    For the three rows of a condition, `entries` [conditions, 3, terms] are the section forces that they read, and
    `slots` the places of their weights among the `coefficients`. Each condition has a block in `block_of`, and there
    a triple in `triple_of` and a facet in `facet_of`.
    """

    def __init__(self, limited: list[Capacities], equilibrium: Equilibrium) -> None:
        self.limited = limited
        self.equilibrium = equilibrium
        terms = max(np.count_nonzero(block.surface.facets, axis=1).max() for block in limited)
        parts = []
        first_entry = 0
        first_slot = 1
        for number, block in enumerate(limited):
            facets = block.surface.facets
            triples = block.sections.triples
            triple, facet = np.indices((len(triples), len(facets))).reshape(2, -1)
            sections = triples[triple][..., None]
            modes = np.argsort(facets == 0, axis=1, kind="stable")[:, :terms]
            is_read = np.pad(np.take_along_axis(facets, modes, 1) != 0, ((0, 0), (0, terms - modes.shape[1])))
            modes = np.where(is_read, np.pad(modes, ((0, 0), (0, terms - modes.shape[1]))), modes[:, :1])[facet, None]
            slots = first_slot + (sections * len(facets) + facet[:, None, None]) * len(block.modes) + modes
            entries = first_entry + modes * len(block.sections) + sections
            parts.append((entries, slots * is_read[facet, None], np.full(len(triple), number), triple, facet))
            first_entry += len(block.sections) * len(block.modes)
            first_slot += len(block.sections) * facets.size
        joined = list(map(np.concatenate, zip(*parts, strict=True)))
        is_single = joined[0][:, 0, 0] == joined[0][:, 1, 0]
        order = np.argsort(is_single, kind="stable")
        self.entries, self.slots, self.block_of, self.triple_of, self.facet_of = (values[order] for values in joined)
        self.curved = int(np.sum(~is_single))
        self.force_count = first_entry
        self.opposites = np.full(len(order), -1)
        """For each condition the one that bounds the same row from below, or -1."""
        for number, block in enumerate(limited):
            own = np.flatnonzero(self.block_of == number)
            facets = block.surface.opposites[self.facet_of[own]]
            self.opposites[own] = np.where((facets >= 0) & block.is_symmetric, own + facets - self.facet_of[own], -1)
        self.section_forces = {is_fixed: partial(equilibrium.section_forces, is_fixed) for is_fixed in (False, True)}

    def coefficients(self, cache: EvaluationCache) -> Tensor:
        """[samples or 1, 1, slots], of which the first is 0."""
        return concatenate([np.zeros((1, 1, 1)), *(join_last(cache[block.facets], 3) for block in self.limited)])

    def strengths(self, cache: EvaluationCache) -> Array:
        """[samples or 1, section forces]: numbers in proportion to their capacities."""
        sums = [np.abs(value_of(cache[block.facets])).sum(axis=3).swapaxes(2, 3) for block in self.limited]
        return 1 / concatenate([join_last(values) for values in sums])[:, 0]


class StaticProgram:
    """The program of one load case, with all yield conditions or, for a mechanism, with only some that are `chosen`.

    It has only the redundants that those conditions feel at the `generic` inputs.
    """

    def __init__(
        self, conditions: YieldConditions, case: LoadCase, generic: EvaluationCache, chosen: Array | None = None
    ) -> None:
        self._conditions = conditions
        self._equilibrium = equilibrium = conditions.equilibrium
        self.case = case
        self._is_whole = chosen is None
        self._chosen = np.arange(len(conditions.entries)) if chosen is None else chosen
        self._curved = curved = int(np.sum(self._chosen < conditions.curved))
        self._opposites = conditions.opposites if chosen is None else np.full(len(chosen), -1)
        self._reverse_limits = np.where(self._opposites < 0, _FAR_LIMIT, 1.0)

        def by_row(values: Array) -> Array:
            values = values[self._chosen]
            return np.vstack([values[:curved, 0], values[:curved, 1], values[:, 2]]).T

        self._slots = by_row(conditions.slots)
        entries = by_row(conditions.entries)
        self._forces = np.unique(entries)
        self._entries = np.searchsorted(self._forces, entries)
        self._redundants = np.arange(equilibrium.redundant_count)
        self._constant_self_stresses: Array | None = None
        sizes = (np.abs(generic[conditions.coefficients][0, 0, self._slots]) * equilibrium.units[entries]).sum(axis=0)
        self._scales = np.minimum(sizes[2 * curved :] / np.quantile(sizes, _TYPICAL_SHARE, method="lower"), _MAX_SCALE)
        if chosen is not None:
            program = self.program(generic)
            self._redundants = independent_columns(program.linear(program.all_cuts())[0][0, :, :-1] / sizes[:, None])
        if equilibrium.has_constant_geometry:
            self._constant_self_stresses = self._self_stresses(generic)
        self.size = len(self._redundants) + 1
        self.terms = self._entries.size
        self._basis = first_basis(self.program(generic))
        self._hinges = self._basis[None], np.zeros(self.size)

    def _self_stresses(self, cache: EvaluationCache) -> Array:
        if self._constant_self_stresses is not None:
            return self._constant_self_stresses
        return cache[self._equilibrium.self_stresses][:, self._forces[:, None], self._redundants]

    def program(self, cache: EvaluationCache) -> Program:
        def forces(loads: tuple[bool, ...]) -> Array:
            parts = (cache[self._conditions.section_forces[is_fixed]][:, self._forces] for is_fixed in loads)
            return sum(parts, np.zeros((1, len(self._forces))))

        return Program(
            self._self_stresses(cache),
            forces(self.case.multiplied),
            forces(self.case.constant),
            value_of(cache[self._conditions.coefficients])[:, 0, self._slots],
            self._entries,
            self._curved,
            self._reverse_limits,
            self._scales,
            cache.samples,
        )

    def start_from(self, program: Program) -> None:
        """Store the basis and the mechanism of a program of one sample, from which every later solution starts."""
        rough = dual_simplex(program, self._basis, _START_TOLERANCE)
        if rough.is_solved[0]:
            self._basis = stored_basis(rough, 0)
        optimum = self.solve(program)
        if optimum.is_solved[0]:
            self._hinges = optimum.basis, optimum.multipliers[0] / optimum.multipliers[0].sum()

    def solve(self, program: Program) -> Optimum:
        """HiGHS takes the samples that the simplex steps from the stored basis do not settle."""
        optimum = dual_simplex(program, self._basis)
        conditions = optimum.basis.conditions
        is_turned = (optimum.multipliers < 0) & (conditions >= 0) & (self._opposites[conditions] >= 0)
        conditions[is_turned] = self._opposites[conditions[is_turned]]
        optimum.multipliers[is_turned] *= -1
        is_reversed = np.isfinite(optimum.unknowns[:, -1]) & ~optimum.is_solved & ~optimum.is_unbounded
        for sample in np.flatnonzero(optimum.is_open | (is_reversed & self._is_whole)):
            solve_by_highs(program, optimum, int(sample))
        return optimum

    def optimum(self, cache: EvaluationCache) -> Optimum:
        return self.solve(cache[self.program])

    def strains(self, program: Program, cuts: Cuts, multipliers: Array) -> Array:
        """[section forces]: the plastic strains that flow from the cuts [1, cuts] of a program of one sample."""
        entries, weights = program.terms(cuts)
        weights = weights[0] * np.where(cuts.conditions[0] < 0, 0, multipliers)[:, None]
        return np.bincount(self._forces[entries].ravel(), weights.ravel(), self._conditions.force_count)

    def _dissipation(
        self, cache: EvaluationCache, cuts: Cuts, multipliers: Array, redundants: Array, factors: dict[bool, float]
    ) -> Tensor:
        """The weighted sum of some cuts' utilisations, as [1, 1, 1], with equilibrium adjoined."""
        program = cache[self.program]
        all_redundants = np.zeros(self._equilibrium.redundant_count)
        all_redundants[self._redundants] = redundants
        strains = self.strains(program, cuts, multipliers)
        forces, work = self._equilibrium.virtual_work(cache, all_redundants, factors, strains)
        rows = program.rows_of(cuts.conditions[0]).ravel()
        weights = (parabola_weights(cuts.positions[0]) * multipliers[:, None]).ravel()
        coefficients = cache[self._conditions.coefficients][..., self._slots[:, rows]]
        products = coefficients * forces[..., self._forces[self._entries[:, rows]]] * weights
        return (join_last(products).sum(-1) + work)[..., None]

    def factor(self, cache: EvaluationCache) -> Tensor:
        """[samples, 1, 1]: NaN where there is no solution, and very large where there is no limit."""
        optimum = cache[self.optimum]
        values = np.where(optimum.is_solved | optimum.is_unbounded, optimum.unknowns[:, -1], np.nan)[:, None, None]
        if not (cache.is_taped and optimum.is_solved[0]):
            return values

        def adjoint(gradient: Array) -> Seeds:
            factors = self.case.factors(values.item())
            yield (
                self._dissipation(cache, optimum.basis, optimum.multipliers[0], optimum.unknowns[0, :-1], factors),
                -gradient,
            )

        return implicit(values, adjoint)

    def stored_work(self, cache: EvaluationCache) -> Tensor:
        """[samples, 1, 1]: the work of the multiplied loads on the stored mechanism, over its dissipation."""
        cuts, multipliers = self._hinges
        values = (cache[self.program].linear(cuts)[0][..., -1] @ multipliers)[:, None, None]

        def adjoint(gradient: Array) -> Seeds:
            factors = dict.fromkeys(self.case.multiplied, 1.0)
            yield self._dissipation(cache, cuts, multipliers, np.zeros(self.size - 1), factors), gradient

        return implicit(values, adjoint) if cache.is_taped else values

    def interpolation_errors(self, cache: EvaluationCache) -> Array:
        """[samples]: how far the utilisation may lie from its parabolas, for the whole program.

        The cubic term of a segment follows from the change of the parabolas' curvature to its neighbour in the span.
        """
        conditions = self._conditions
        program = cache[self.program]
        count = self._curved
        unknowns = np.nan_to_num(cache[self.optimum].unknowns)
        rows = program.utilisations(program.forces(unknowns))[:, : 3 * count].reshape(cache.samples, 3, count)
        bends = 2 * (rows[:, 0] - 2 * rows[:, 1] + rows[:, 2])
        errors = np.full(cache.samples, TOLERANCE)
        for number, block in enumerate(conditions.limited):
            own = np.flatnonzero(conditions.block_of[:count] == number).reshape(-1, len(block.surface.facets))
            triples = conditions.triple_of[own[:, 0]]
            lengths = np.diff(block.sections.extents[triples])
            changes = np.abs(np.diff(bends[:, own] / lengths**2, axis=1)) * np.maximum(lengths[1:], lengths[:-1]) ** 2
            is_inside_span = np.diff(block.sections.span_of[triples]) == 0
            errors = np.maximum(errors, _CUBIC_ERROR * changes[:, is_inside_span].max(axis=(1, 2), initial=0))
        return errors
