"""Plastic collapse of trusses, beams and frames: the collapse factors, their bounds, and their mechanisms.

The theory is that of rigid-plastic hinges in first order (Neal, The Plastic Methods of Structural Analysis, 1977).
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from sfer.autodiff import Tensor, value_of
from sfer.core.arrays import Array
from sfer.core.errors import InputError, ModelError
from sfer.core.status import Status
from sfer.fem.analyses.base import InputScatter
from sfer.fem.analyses.collapse import CollapseAnalysis
from sfer.fem.analyses.plastic_frames.capacities import Capacities, capacities_of
from sfer.fem.analyses.plastic_frames.enumeration import MechanismSearch
from sfer.fem.analyses.plastic_frames.equilibrium import Equilibrium, Hinge, SectionsOfMode
from sfer.fem.analyses.plastic_frames.hinges import Hinges
from sfer.fem.analyses.plastic_frames.scatter import SearchSpace
from sfer.fem.analyses.plastic_frames.statics import LoadCase, StaticProgram, YieldConditions
from sfer.fem.cache import EvaluationCache
from sfer.fem.structure import Structure

_FIXED_ALONE = "fixed"
_CASES = {"loads": LoadCase((False,), (True,)), "strength": LoadCase((False, True)), _FIXED_ALONE: LoadCase((True,))}
"""Dividing all capacities by a factor is the same as multiplying all loads by it."""
_NEAR_FIXED_COLLAPSE = 1.2
"""A mechanism of the fixed loads alone counts if their factor falls below this anywhere in the search."""
_BATCH_FLOATS = 1 << 20
_ANY_MECHANISM = "any other mechanism"


Factors = dict[str, Callable[[EvaluationCache], Tensor]]
"""By the name of a mechanism, the quantity of its factor [samples, 1, 1]."""


@dataclass(frozen=True)
class Mechanisms:
    """Those of a collapse factor, and those of the fixed loads alone. They leave a share of failures `unexplained`."""

    factors: Factors
    of_fixed_loads: Factors
    unexplained: float


class FrameCollapseAnalysis(CollapseAnalysis):
    """Where the fixed loads alone collapse the structure, the factor on the other loads is 0."""

    is_exact_on_members = True
    converges_in_steps = True

    @classmethod
    def applies(cls, settings: Any) -> bool:
        return all(part.declaration.is_member for part in settings)

    def __init__(self, structure: Structure) -> None:
        super().__init__(structure)
        if structure.settings.water:
            raise InputError("model.water is for plane strain; members have no pore pressure")
        for bed in structure.beds[:1]:
            raise InputError(
                f"the bed of model.supports.{bed.key[2]} has no strength, so a collapse factor would take it for "
                "rigid; use a state without it, or elastoplastic statics"
            )
        stated = [(block, capacities_of(block)) for block in structure.dof_map.members]
        self._limited = [Capacities(structure, block, values) for block, values in stated if any(values)]
        if not self._limited:
            raise InputError(
                "no member has a capacity, so the loads can grow for ever; give a part Mp, Np or a von_mises material"
            )
        self.unlimited_parts = [".".join(map(str, block.key)) for block, values in stated if not any(values)]
        self.capacity_names = {name for block in self._limited for name in block.names}
        """The inputs of which a hinge finds the least value along a member."""
        self._programs: dict[str, StaticProgram] = {}

    def prepare(self, mean: EvaluationCache, scatter: InputScatter) -> None:
        self._scatter = scatter
        self._generic = generic = EvaluationCache({name: value[:, 0] for name, value in scatter.nearby.inputs.items()})
        for capacities in self._limited:
            capacities.prepare(mean)
        self.surface_excess = max(block.surface.excess for block in self._limited)
        """The share by which the true yield surfaces may lie outside the polytopes that stand for them."""
        self._equilibrium = Equilibrium(self.structure, self._limited, generic)
        self._conditions = YieldConditions(self._limited, self._equilibrium)
        if "loads" in self.wanted and self._equilibrium.loadings[True].applied:
            self._add_case(_FIXED_ALONE)
            if (carried := mean[self._programs[_FIXED_ALONE].factor].item()) < 1:
                raise ModelError(
                    "with every input at its mean, the fixed loads alone collapse the structure: it carries only "
                    f"{carried:.3g} times them. Lower them, or ask for 'collapse: strength'"
                )
        for factor in self.wanted:
            self._add_case(factor)
            if generic[self._programs[factor].optimum].is_unbounded[0]:
                raise ModelError(f"the loads can grow for ever, so there is no collapse: {self._why_unbounded(factor)}")
        self.solve_count = self._cost * len(self._programs) / self._static_cost

    def _add_case(self, name: str) -> None:
        self._programs[name] = program = StaticProgram(self._conditions, _CASES[name], self._generic)
        program.start_from(program.program(self._generic))

    def _why_unbounded(self, factor: str) -> str:
        loadings = [self._equilibrium.loadings[is_fixed] for is_fixed in _CASES[factor].multiplied]
        if not self.structure.settings.loads:
            return "the model has no load, and prescribed displacements do not change a collapse load"
        if not (forces := [load for load in self.structure.settings.loads if not load.temperature]):
            return "the model has only temperatures, which do not change a collapse load"
        if factor == "loads" and all(load.fixed for load in forces):
            return "every load is fixed, so the factor multiplies none"
        if not any(loading.applied and self._generic[loading.forces].any() for loading in loadings):
            return "the loads that the factor multiplies are zero"
        if not any(self._equilibrium.strains_members(self._generic, loading) for loading in loadings):
            return "the loads that the factor multiplies act on supports or springs only"
        return "forces without a capacity, which are unlimited, can carry them; give the members Np, Mp or Tp"

    @property
    def _cost(self) -> float:
        """Of one sample: its facets, and its steps, each of which prices all rows and updates the basis's inverse."""
        program = next(iter(self._programs.values()))
        moving_hinges = min(self._conditions.curved, program.size)
        steps = (2 + program.size / 2 + 2 * moving_hinges) * (60 + program.size**2 / 4 + program.terms / 2)
        return steps + sum(block.fibre_strain_count(self._generic) for block in self._limited) / 2

    @property
    def _static_cost(self) -> float:
        """That of a linear static solution, on the same scale."""
        return 400 + 30 * self.structure.equations.size

    @property
    def floats_per_sample(self) -> int:
        size = self._equilibrium.redundant_count + 1
        return (
            6 * size**2
            + self._equilibrium.floats_per_sample
            + 3 * sum(block.floats_per_sample for block in self._limited)
        )

    def solve(self, cache: EvaluationCache) -> dict[str, Tensor]:
        """The factors that are wanted."""
        factors = {name: cache[self._programs[name].factor] for name in self.wanted}
        if _FIXED_ALONE in self._programs:
            is_collapsed = value_of(cache[self._programs[_FIXED_ALONE].factor]) < 1
            if is_collapsed.any():
                factors["loads"] = np.where(is_collapsed, 0.0, value_of(factors["loads"]))
        for values in factors.values():
            cache.fail(
                np.isnan(value_of(values)), Status.NOT_CONVERGED, "the linear program of collapse was not solved"
            )
        return factors

    def factor(self, factor: str, cache: EvaluationCache) -> Tensor:
        return cache[self.solve][factor]

    def bounds(self, factor: str, cache: EvaluationCache) -> Array:
        """The program is solved again with all capacities lowered, and raised, by what its conditions may be off."""
        static = self._programs[factor]
        program = cache[static.program]
        optimum = cache[static.optimum]
        error = static.interpolation_errors(cache)[:, None, None]
        scales = (1 + error, 1 / ((1 + error) * (1 + self.surface_excess)))
        bounds = np.column_stack(
            [static.solve(replace(program, coefficients=program.coefficients * scale)).factors for scale in scales]
        )
        bounds[:, 0] = np.where(optimum.is_solved, np.nan_to_num(bounds[:, 0]).clip(0), bounds[:, 0])
        return np.where(value_of(self.factor(factor, cache))[:, 0] == 0, 0.0, bounds)

    def _drawn_hinges(self, cache: EvaluationCache) -> list[Hinge]:
        """Those of the first sample, for a unit of work of the multiplied loads."""
        is_collapsed = value_of(self.factor(self.wanted[0], cache))[0].item() == 0
        static = self._programs[_FIXED_ALONE if is_collapsed else self.wanted[0]]
        optimum = cache[static.optimum]
        program = cache[static.program].take(np.zeros(1, dtype=int))
        strains = (
            static.strains(program, optimum.basis[:1, cut : cut + 1], optimum.multipliers[0, [cut]])
            for cut in range(static.size)
        )
        return [hinge for own in strains for hinge in self._equilibrium.hinges(own)]

    def drawn_displacements(self, cache: EvaluationCache) -> Array:
        return self._equilibrium.mechanism(cache, cache[self._drawn_hinges])

    def drawn_hinges(self, cache: EvaluationCache) -> Array:
        return self._equilibrium.hinge_motions(cache, cache[self._drawn_hinges])

    def force_at_collapse(self, cache: EvaluationCache, sections: SectionsOfMode) -> Array:
        """For the first sample, from the field of the lower bound. It is NaN if the fixed loads alone are too large."""
        static = self._programs[self.wanted[0]]
        unknowns = cache[static.optimum].unknowns[0]
        if not (cache[static.optimum].is_solved[0] and value_of(self.factor(self.wanted[0], cache))[0].item() > 0):
            return np.full(len(sections[1]), np.nan)
        factors = static.case.factors(unknowns[-1])
        basic = self._equilibrium.basic_forces(cache, unknowns[:-1], factors)
        return self._equilibrium.force_along(cache, basic, factors, sections)

    def mechanisms(self, factor: str) -> Mechanisms:
        spans = [span for block in self._limited for span in block.sections.spans]
        span = float(np.median([np.linalg.norm(span.ends[1] - span.ends[0]) for span in spans]))
        dof_map = self.structure.dof_map
        space = SearchSpace(dof_map.context.coefficients, self._scatter, span, dof_map.mesh.box.extent.max())
        branches, unexplained = self._branches(factor, space, np.inf)
        if factor != "loads" or _FIXED_ALONE not in self._programs:
            return Mechanisms(branches, {}, unexplained)
        fixed = self._branches(_FIXED_ALONE, space, _NEAR_FIXED_COLLAPSE)[0]
        return Mechanisms(branches, {f"fixed loads alone, {name}": value for name, value in fixed.items()}, unexplained)

    def _branches(self, name: str, space: SearchSpace, largest: float) -> tuple[Factors, float]:
        """The last is the whole program, whose design point is new only if the search has missed its mechanism."""
        whole = self._programs[name]
        hinges = Hinges(self._conditions, self._generic[whole.program])
        batch = max(1, _BATCH_FLOATS // self.floats_per_sample)
        found = MechanismSearch(self._conditions, whole, hinges, space, self._cost, batch).run(largest)
        branches: Factors = {}
        seen: Counter[str] = Counter()
        for pattern, point in zip(found.patterns, found.points, strict=True):
            mechanism = StaticProgram(self._conditions, whole.case, self._generic, hinges.conditions(pattern))
            mechanism.start_from(mechanism.program(space.cache(point[None])))
            seen[text := hinges.name(pattern)] += 1
            label = f"{text}, variant {seen[text]}" if seen[text] > 1 else text
            branches[label] = partial(_continued, mechanism, found.ceiling)
        if found.patterns or not self._generic[whole.optimum].is_unbounded[0]:
            branches[_ANY_MECHANISM] = partial(_continued, whole, found.ceiling)
        return branches, found.unexplained


def _continued(mechanism: StaticProgram, ceiling: float, cache: EvaluationCache) -> Tensor:
    """A mechanism's factor, which has a pole where the loads do no work on it, and no value where they oppose it.

    Above the `ceiling` it goes on linearly in its own inverse, so that a search for its design point can start there.
    """
    is_solved = cache[mechanism.optimum].is_solved[:, None, None]
    factor = cache[mechanism.factor]
    is_low = is_solved & (value_of(factor) <= ceiling)
    if is_low.all():
        return factor
    if cache.is_taped:
        return ceiling * (2 - ceiling * (1 / factor if is_solved.all() else _below(mechanism, ceiling, cache)))
    inverse = 1 / factor if is_solved.all() else np.where(is_solved, 1 / factor, _below(mechanism, ceiling, cache))
    return np.where(is_low, factor, ceiling * (2 - ceiling * inverse))


def _below(mechanism: StaticProgram, ceiling: float, cache: EvaluationCache) -> Tensor:
    """The inverse factor of the stored mechanism, which is only a guess and so must not bring failure about."""
    work = mechanism.stored_work(cache)
    is_low = value_of(work) * ceiling < 1
    return work * is_low + ~is_low / ceiling
