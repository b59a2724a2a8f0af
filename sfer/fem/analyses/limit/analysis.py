"""Limit analysis in plane strain: the collapse factor between its lower and its upper bound."""

from dataclasses import replace
from functools import cached_property, partial
from itertools import product
from typing import Literal

import numpy as np

from sfer.autodiff import Tensor, primitive, value_of
from sfer.core.arrays import Array
from sfer.core.errors import InputError, ModelError, within
from sfer.core.status import Status
from sfer.fem.analyses.base import InputScatter, StaticAnalysis
from sfer.fem.analyses.collapse import FACTORS, CollapseAnalysis
from sfer.fem.analyses.limit import bernstein
from sfer.fem.analyses.limit.equilibrium import DEGREE, POINTS, Equilibrium, kinematic_equilibrium, static_equilibrium
from sfer.fem.analyses.limit.factors import STRENGTH_TOLERANCE, UNLIMITED, Bound, BoundSolver, Sample
from sfer.fem.analyses.limit.free_water import assumptions, named_sides
from sfer.fem.analyses.limit.gap import gap_shares
from sfer.fem.analyses.limit.loads import PlaneLoads
from sfer.fem.analyses.limit.pore_pressure import PorePressure, seepage_head, table_head
from sfer.fem.analyses.limit.restraints import FREE, edge_restraints
from sfer.fem.analyses.limit.singular_points import SingularPoints
from sfer.fem.analyses.limit.strength import Strength
from sfer.fem.analyses.limit.triangles import Triangles
from sfer.fem.cache import EvaluationCache
from sfer.fem.structure import Structure

Reading = Literal["lower", "upper", "middle"]
"""Which of the bounds a model gives as its collapse factors."""
FIXED_MARGIN = "fixed"
"""Beside the deck's factors: the margin by which the body can carry its fixed loads at all."""
GAP_MARKER = "#gap"
"""The derivatives by the markers whose names begin so are what the gap in each cell of the mesh amounts to."""
_PROGRAM_SIZE = 800
_PROGRAM_GROWTH = 1.35
"""A cone program counts for this size times the number of triangles to this power, by its iterations and their fill."""
_STRENGTH_PROGRAMS = 2.5
"""About how many programs a strength factor with friction takes."""
_FLOATS_PER_TRIANGLE = 12_000
"""What the solver holds for both bounds, from measured peaks."""
_REMOTE_SAFETY = 4.0
_REMOTE_SHARE = 0.1
"""Fixed loads get no search of their own if they have that factor of safety with this share of the other mean loads."""
_NO_STRENGTH = 1e-5
"""A smaller factor of safety, or ratio of the collapse loads to the strength, is zero to the solver."""
_OVERLOADED = "the fixed loads alone bring about collapse, and the other loads, as they are given, do not prevent it"


class LimitAnalysis(CollapseAnalysis):
    """The structure's mesh consists of three-node triangles. `seepage` is the solution that `model.water` names."""

    refinement_axes = ()
    is_exact_on_members = True
    gradient_noise = STRENGTH_TOLERANCE

    def __init__(self, structure: Structure, reading: Reading, seepage: StaticAnalysis | None, number: int) -> None:
        self.seepage = seepage
        super().__init__(structure)
        self.reading = reading
        self._marker = f"{GAP_MARKER} {number}"
        dof_map = structure.dof_map
        coefficients = dof_map.context.coefficients
        self.triangles = triangles = Triangles(dof_map)
        self._restraints = edge_restraints(structure, triangles)
        with within("model", "loads"):
            self._loads = PlaneLoads(structure, triangles, self._restraints)
        with within("model", "parts"):
            self.strength = Strength(dof_map, triangles)
        self._water = None
        if water := structure.settings.water:
            head = (
                seepage_head(seepage, triangles)
                if seepage
                else table_head(water, triangles, self._restraints, coefficients)
            )
            with within("model", "water"):
                if water.free_water is not None:
                    head = replace(head, wet_sides=named_sides(structure, triangles, water.free_water))
                self._water = PorePressure(water, head, triangles, self._loads.entries, coefficients)
        self._inputs = {is_upper: partial(self._sample_tensors, is_upper) for is_upper in (False, True)}
        self._bounds = {
            key: partial(self._solve_each, *key) for key in product((*FACTORS, FIXED_MARGIN), (False, True))
        }

    @property
    def _has_fixed_loads(self) -> bool:
        return self._water is not None or any(load.is_fixed for load in self.structure.loading.applied)

    def prepare(self, mean: EvaluationCache, scatter: InputScatter) -> None:
        """The velocity may jump across the rays of each fan and between materials, within the weaker one."""
        triangles = self.triangles
        if "loads" in self.wanted and all(load.is_fixed for load in self.structure.loading.applied):
            raise InputError(
                "there is no load that is not fixed, so the factor on the loads can grow for ever", "model"
            )
        raised = EvaluationCache(
            {name: mean.inputs[name][:, 0] + step[:, 0] for name, step in scatter.deviations.items()}
        )
        loads = [vector[0, 0] for is_fixed in (False, True) for vector in self._loads.each(raised, is_fixed)]
        tractions = [vector[self._loads.entries.tractions] for vector in loads]
        cohesion, friction = (field[0, 0] for field in self.strength.fields(mean, False))
        is_sand = (self.strength.is_limited & (cohesion == 0) & (friction > 0)).reshape(-1, POINTS).all(axis=1)
        self.singular_points = SingularPoints(triangles, self._restraints, tractions, is_sand)
        stress = self._loads.measures @ np.abs(sum(loads, 0 * self._loads.measures)) / triangles.extent
        strengths = np.where(self.strength.is_limited, cohesion + friction * stress * self._depths, np.inf)
        sides = np.column_stack([triangles.first, triangles.second])
        weaker = sides[np.arange(len(sides)), strengths.reshape(-1, POINTS).mean(axis=1)[sides // 3].argmin(axis=1)]
        zones = self.structure.dof_map.material_zones[triangles.cells][sides // 3]
        is_open = self.singular_points.is_singular[triangles.edges].any(axis=1) | (zones[:, 0] != zones[:, 1])
        self._discontinuities = weaker[is_open & ~triangles.is_boundary]
        if "loads" in self.wanted and self._has_fixed_loads:
            sample = self._first_sample(mean)
            sample = sample._replace(live_loads=_REMOTE_SHARE * sample.live_loads)
            if not self._upper_solver.stands(sample, _REMOTE_SAFETY):
                self.wanted.append(FIXED_MARGIN)
        self.structure.dof_map.warnings += self._loads.warnings(raised)
        if self._water and (water := self.structure.settings.water) and water.free_water is None:
            depths = value_of(self._water.depths(mean))[0, 0]
            self.structure.dof_map.warnings += assumptions(
                triangles, self._restraints, self._water.head.wet_sides, depths
            )

    def _first_sample(self, cache: EvaluationCache) -> Sample:
        return Sample(*(value_of(tensor)[0, 0] for tensor in cache[self._inputs[True]]))

    @cached_property
    def _depths(self) -> Array:
        from scipy.spatial import cKDTree

        triangles = self.triangles
        bare = triangles.edges[triangles.is_boundary & (self._restraints == FREE).all(axis=1)]
        points = triangles.points(bernstein.control_points(DEGREE)).reshape(-1, 2)
        if not len(bare):
            return np.ones(len(points))
        surface = bernstein.control_points(DEGREE, 2) @ triangles.nodes[bare]
        return cKDTree(surface.reshape(-1, 2)).query(points)[0] / triangles.extent

    def _solver(self, is_upper: bool) -> BoundSolver:
        return self._upper_solver if is_upper else self._lower_solver

    @cached_property
    def _lower_solver(self) -> BoundSolver:
        parts = self.triangles, self._restraints, self._loads.entries, self.structure.supports.master
        return self._solver_of(static_equilibrium(*parts))

    @cached_property
    def _upper_solver(self) -> BoundSolver:
        parts = self.triangles, self._restraints, self._loads.entries, self.structure.supports.master
        return self._solver_of(kinematic_equilibrium(*parts, self._discontinuities))

    def _solver_of(self, equilibrium: Equilibrium) -> BoundSolver:
        measures = self._loads.measures / self.triangles.extent
        return BoundSolver(equilibrium, measures, self.strength.is_limited, self._depths)

    def _sample_tensors(self, is_upper: bool, cache: EvaluationCache) -> Sample:
        """Each entry is [samples or 1, 1, values], and may be taped."""
        cohesion, friction = self.strength.fields(cache, is_upper)
        fixed = self._loads.total(cache, is_fixed=True)
        if self._water:
            pressure, water_loads = self._water(cache, cache[self.strength.thickness])
            cohesion = cohesion - pressure * friction
            fixed = fixed + water_loads
        return Sample(cohesion, friction, fixed, self._loads.total(cache, is_fixed=False))

    def solve(self, cache: EvaluationCache) -> list[Bound]:
        """The upper bounds of a factor that has been read, or else of the first that is wanted."""
        read = [factor for factor in self.wanted if self._bounds[factor, True] in cache]
        return self.solved((read or self.wanted)[0], True, cache)

    def is_solved(self, cache: EvaluationCache) -> bool:
        return any(quantity in cache for quantity in self._bounds.values())

    def solved(self, factor: str, is_upper: bool, cache: EvaluationCache) -> list[Bound]:
        """One bound on a factor, for each sample."""
        return cache[self._bounds[factor, is_upper]]

    def _solve_each(self, factor: str, is_upper: bool, cache: EvaluationCache) -> list[Bound]:
        solver = self._solver(is_upper)
        arrays = [value_of(tensor)[:, 0] for tensor in cache[self._inputs[is_upper]]]
        bounds = []
        for row in range(cache.samples):
            sample = Sample(*(array[row % len(array)] for array in arrays))
            if not all(np.isfinite(part).all() for part in sample):
                bound = Bound(np.nan)
            elif factor == "strength":
                is_second = self.reading == "middle" and not is_upper
                start = self.solved(factor, True, cache)[row].value if is_second else 1.0
                bound = solver.strength_factor(sample, start if 0 < start < UNLIMITED else 1.0)
            else:
                bound = solver.load_factor(sample) if factor == "loads" else solver.fixed_margin(sample)
            cache.fail(bool(np.isnan(bound.value)), Status.NOT_CONVERGED, "a cone program does not converge")
            cache.fail(factor != "strength" and is_upper and bound.value < 0, Status.COLLAPSED, _OVERLOADED)
            bounds.append(bound if cache.samples == 1 else Bound(bound.value))
        return bounds

    def _bound_tensor(self, factor: str, is_upper: bool, cache: EvaluationCache) -> Tensor:
        """The margin of the fixed loads takes the factor on the others to zero without a jump, which a search needs."""
        tensor = self._taped_bound(factor, is_upper, cache)
        if factor != "loads" or FIXED_MARGIN not in self.wanted:
            return tensor
        margin = self._taped_bound(FIXED_MARGIN, is_upper, cache)
        is_lower = value_of(margin) < value_of(tensor)
        return is_lower * margin + ~is_lower * tensor

    def _taped_bound(self, factor: str, is_upper: bool, cache: EvaluationCache) -> Tensor:
        bounds = self.solved(factor, is_upper, cache)
        values = np.array([bound.value for bound in bounds]).reshape(-1, 1, 1)
        if not (cache.is_taped and bounds[0].gradients):
            return values
        pairs = zip(cache[self._inputs[is_upper]], bounds[0].gradients, strict=True)
        return primitive(values, *((tensor, partial(np.multiply, gradient)) for tensor, gradient in pairs))

    def factor(self, factor: str, cache: EvaluationCache) -> Tensor:
        """Where the mesh allows no mechanism, the lower bound stands for the middle."""
        if self.reading != "middle":
            return self._bound_tensor(factor, self.reading == "upper", cache)
        lower, upper = (self._bound_tensor(factor, is_upper, cache) for is_upper in (False, True))
        share = np.where(value_of(self._taped_bound(factor, True, cache)) < UNLIMITED, 0.5, 0.0)
        middle = (1 - share) * lower + share * upper
        if not cache.is_taped:
            return middle
        marker = cache.marker(f"{self._marker} {factor}", (1, 1, self.structure.dof_map.mesh.size))
        return middle + primitive(np.zeros((1, 1, 1)), (marker, lambda seed: seed * self.cell_gaps(factor, cache)))

    def bounds(self, factor: str, cache: EvaluationCache) -> Array:
        """Bounds that meet may cross by the solver's tolerance."""
        values = np.hstack([value_of(self._bound_tensor(factor, is_upper, cache))[:, 0] for is_upper in (False, True)])
        is_unlimited = [[each.value == UNLIMITED for each in self.solved(factor, end, cache)] for end in (False, True)]
        return np.sort(np.where(np.transpose(is_unlimited) & (values > 0), np.inf, values))

    def cell_gaps(self, factor: str, cache: EvaluationCache) -> Array:
        """The gap between the bounds of a single sample, shared out among all cells of the mesh."""
        if factor == "loads" and FIXED_MARGIN in self.wanted:
            factor = min((factor, FIXED_MARGIN), key=lambda name: self.solved(name, False, cache)[0].value)
        lower, upper = (self.solved(factor, is_upper, cache)[0] for is_upper in (False, True))
        gap = abs(upper.value - lower.value) if upper.value < UNLIMITED else lower.value * (lower.value < UNLIMITED)
        gaps = np.zeros(self.structure.dof_map.mesh.size)
        gaps[self.triangles.cells] = gap * gap_shares(lower, upper, self._upper_solver.equilibrium)
        return gaps

    def refuse_without_collapse_load(self, means: EvaluationCache) -> None:
        """Raise if a factor at the means is certain to be unlimited or zero."""
        for factor in (factor for factor in FACTORS if factor in self.wanted):
            lower, upper = (self.solved(factor, is_upper, means)[0] for is_upper in (False, True))
            sample = self._first_sample(means)
            if factor == "loads" and not sample.live_loads.any():
                raise ModelError("the loads that are not fixed are zero, so the factor on them can grow for ever")
            if lower.value == UNLIMITED:
                raise ModelError(f"the load can grow for ever: {self._why_unlimited(factor)}")
            carried = abs(upper.value) * self._upper_solver.stress_of(sample.live_loads)
            unit = self._upper_solver.typical_stress(sample) or self._upper_solver.stress_of(sample.live_loads)
            if not upper.is_deficit and (
                carried < _NO_STRENGTH * unit if factor == "loads" else upper.value < _NO_STRENGTH
            ):
                raise ModelError(
                    "the structure is a mechanism at no load: it moves without doing plastic work. Check the "
                    "supports, and that soil without cohesion has the weight or the surcharge that it needs, "
                    "also against any pore pressure"
                )

    def _why_unlimited(self, factor: str) -> str:
        text = "no mechanism lets it do work"
        text += " against the strength" if factor == "loads" else ", however weak the material is"
        if not self.strength.is_limited.all():
            text += ". A part without a 'material' is rigid"
        if factor == "loads" and self.strength.has_friction:
            text += (
                ". A frictional slope that stands under its weight does so under any multiple; give the weight "
                "'fixed: true', or ask for 'collapse: strength'"
            )
        return text

    def drawn_displacements(self, cache: EvaluationCache) -> Array:
        """The velocities of the mechanism, of which the largest is 1."""
        solution = self.solve(cache)[0].solution
        if solution is None:
            return np.full(self.structure.dof_map.size, np.nan)
        velocities = -(self._upper_solver.equilibrium.to_velocities @ solution.by_loads)
        return velocities / np.abs(velocities).max()

    @property
    def programs(self) -> float:
        """About how many cone programs a sample takes."""
        with_friction = _STRENGTH_PROGRAMS if self.strength.has_friction else 1
        return (1 + (self.reading == "middle")) * sum(
            1 if factor == "loads" else with_friction for factor in self.wanted
        )

    @property
    def call_size(self) -> float:
        return self.programs * _PROGRAM_SIZE * self.triangles.size**_PROGRAM_GROWTH

    @property
    def floats_per_sample(self) -> int:
        return _FLOATS_PER_TRIANGLE * self.triangles.size
