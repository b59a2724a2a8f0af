"""The finite element model of a deck on one mesh: from the random inputs to the responses, and gradients back again."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from sfer.autodiff import Tensor, vjp
from sfer.core.arrays import Array
from sfer.core.errors import Faults, InputError, ModelError, within
from sfer.core.status import RunOutcome
from sfer.expressions import Expression
from sfer.fem.analyses.limit.analysis import LimitAnalysis, Reading
from sfer.fem.analyses.limit.triangulation import Triangulation
from sfer.fem.analyses.registry import Analyses
from sfer.fem.approximations import APPROXIMATIONS
from sfer.fem.cache import EvaluationCache, Inputs
from sfer.fem.coefficients import Coefficients
from sfer.fem.dofs import DofMap
from sfer.fem.imperfection import ImperfectCoordinates
from sfer.fem.loads.histories import TimeGrid
from sfer.fem.model_definition import ModelDefinition, in_state
from sfer.fem.outputs.checks import PlacedCheck
from sfer.fem.outputs.limit_factors import limit_factor
from sfer.fem.outputs.point_readings import PointReadings
from sfer.fem.outputs.probes import Probes
from sfer.fem.outputs.responses import OutputBuilder
from sfer.fem.outputs.singular_potential import is_polluted, source_singularity
from sfer.fem.outputs.variations import structure_variations
from sfer.fem.random_geometry import random_coordinates
from sfer.fem.resolution.discontinuities import find_discontinuities
from sfer.fem.resolution.variation import Variation
from sfer.fem.structure import Structure
from sfer.mesh.mesh import Mesh

if TYPE_CHECKING:
    from sfer.fem.outputs.envelopes.traffic import Traffic

_BATCH_FLOATS = 1 << 20
"""About how many numbers a batch of samples holds, which bounds its memory."""


class FiniteElementModel:
    """A structure in all its states on one mesh. `responses` and `checks` are expressions in the `probes`.

    Only the states that something is read from are built. Those of a limit analysis, the `limits`, are built on the
    `triangulation`, and the other `analyses` on the displacement mesh. The first of all stands for the model in
    pictures, and gives its `mesh`.
    """

    def __init__(
        self,
        definition: ModelDefinition,
        mesh: Mesh,
        time_halvings: int = 0,
        triangulation: Triangulation | None = None,
    ) -> None:
        self.mesh = mesh
        self.probes = Probes()
        self.coefficients = coefficients = Coefficients(
            definition.fields, definition.copies, set(definition.processes), definition.raised, definition.ages
        )
        coordinates = random_coordinates(definition.states[None].settings.mesh, mesh, coefficients)
        collapsing = {response.state for response in definition.limit_responses.values()}
        asked = {
            response.state for name, response in definition.responses.items() if name not in definition.limit_responses
        }
        asked |= {
            water.state for state in collapsing if (water := definition.states[state].settings.water) and water.state
        }
        asked |= {check.state for check in definition.checks.values()}
        # A name that is no state is reported where the pore pressure is read.
        asked &= definition.states.keys()
        conducting = {name for state in asked for name in definition.states[state].settings.temperature_states}
        asked |= conducting
        self.analyses: dict[str | None, Analyses] = {}
        self.limits: dict[str | None, Analyses] = {}
        self.limit_analyses: list[LimitAnalysis] = []
        self.imperfections: dict[str | None, ImperfectCoordinates] = {}
        self.checks: dict[str, Expression] = {}
        self.traffic: dict[str | None, Traffic] = {}
        self._checked: list[PlacedCheck] = []
        deferred: dict[str, Callable[[], Expression]] = {}
        for state in sorted(definition.states, key=lambda state: state in conducting):
            if state in (asked if asked or collapsing else {None}):
                with in_state(state):
                    deferred |= self._add_state(definition, state, coordinates, time_halvings)
        self._connect_temperatures()
        if collapsing:
            triangulation = triangulation or Triangulation()
            triangles = triangulation.build(definition.first_triangles)
            for state in (state for state in definition.states if state in collapsing):
                with in_state(state):
                    deferred |= self._add_limit_analysis(definition, state, triangles, triangulation.reading)
        self.states = [*self.analyses.items(), *self.limits.items()]
        """Each state that is built, with its analyses. One that is built on both meshes comes twice."""
        self.point_readings = PointReadings(definition.point_readings, coefficients)
        coefficients.close()
        mean, nearby = (EvaluationCache(definition.typical(coefficients.sites, z, True)) for z in (0, 1e-3))
        shifted = lru_cache(lambda z: definition.typical(coefficients.sites, z, False))
        for state, analyses in sorted(self.states, key=lambda entry: entry[0] not in conducting):
            with in_state(state):
                if not coefficients.valid(mean)[0]:
                    raise ModelError(f"with every input at its mean, {mean.outcome.reason}")
                analyses.prepare(mean, nearby, shifted)
        self._shifted = shifted
        mean.clear()
        self.responses = {name: deferred[name]() for name in definition.responses}
        for traffic in self.traffic.values():
            traffic.prepare(nearby, shifted, self.responses, self.checks)
        nearby.clear()
        self._inherit_singularities(definition)
        self.limit_probes = frozenset().union(*(self.responses[name].names for name in definition.limit_responses))
        self.main = self.states[0][1]
        self.mesh = self.main.dof_map.mesh

    def _add_state(
        self,
        definition: ModelDefinition,
        state: str | None,
        coordinates: Callable[[EvaluationCache], Tensor] | None,
        time_halvings: int,
    ) -> dict[str, Callable[[], Expression]]:
        """Build a state and its checks. Return what gives its responses once the analyses are prepared."""
        settings = definition.states[state].settings
        approximation = APPROXIMATIONS[settings.approximation]()
        approximation.refuse_unsupported(settings, state, definition.responses, definition.checks, definition.fields)
        borders = find_discontinuities([settings], self.mesh.box).properties
        removed = definition.states[state].removed
        if settings.offsets:
            self.imperfections[state] = coordinates = ImperfectCoordinates(settings.offsets, self.mesh, coordinates)
        dof_map = approximation.dof_map(
            self.mesh, definition.base_mesh, settings, self.coefficients, coordinates, borders, removed
        )
        if settings.offsets:
            self.imperfections[state].place(dof_map)
        time_grid = None
        if settings.transient:
            with within("model", "transient"):
                loads = [value for load in settings.loads for value in load.components.values()]
                time_grid = TimeGrid(settings.transient, time_halvings, definition.processes, loads)
        deferred = {}
        with Faults() as faults:
            self.analyses[state] = Analyses(approximation.structure(dof_map, settings, time_grid, faults))
            builder = OutputBuilder(self.analyses[state], self.probes)
            if builder.traffic:
                self.traffic[state] = builder.traffic
            for name, response in definition.responses.items():
                if response.state == state and name not in definition.limit_responses:
                    with faults.at("responses", name):
                        deferred[name] = builder.response(response)
            for name, check in definition.checks.items():
                if check.state == state:
                    with faults.at("performance", name):
                        self._checked.append(placed := PlacedCheck(builder, name, check))
                        self.checks[name] = placed.expression
        return deferred

    def _connect_temperatures(self) -> None:
        for state, analyses in self.analyses.items():
            for potential in analyses.structure.loading.heating.potentials:
                with in_state(state):
                    source = self.analyses.get(potential.state)
                    if source is None or not source.dof_map.has_potential:
                        raise InputError("must name a state whose parts are of diffusion elements", *potential.key)
                    potential.connect(source.dof_map, source.statics.displacements)
                    analyses.heat_sources.append(source.structure)

    def _inherit_singularities(self, definition: ModelDefinition) -> None:
        """What is read from a heated state has no limit if its temperatures have none."""
        read = [(check.state, self.checks[name]) for name, check in definition.checks.items()]
        read += [
            (response.state, self.responses[name])
            for name, response in definition.responses.items()
            if name not in definition.limit_responses and not response.frequency
        ]
        for state, expression in read:
            if sources := self.analyses[state].heat_sources:
                for name in sorted(expression.names & self.probes.named.keys()):
                    self.probes.add_singularity(name, partial(source_singularity, sources, None))

    def _add_limit_analysis(
        self, definition: ModelDefinition, state: str | None, mesh: Mesh, reading: Reading
    ) -> dict[str, Callable[[], Expression]]:
        settings = definition.states[state].settings
        borders = find_discontinuities([settings], mesh.box).properties
        removed = definition.states[state].removed
        dof_map = DofMap(mesh, definition.limit_base, settings, self.coefficients, None, borders, removed)
        with Faults() as faults:
            structure = Structure(dof_map, settings, None, faults)
        seepage = None
        if settings.water and settings.water.state:
            source = self.analyses.get(settings.water.state)
            if (
                source is None
                or not source.dof_map.has_potential
                or source.dof_map.blocks[0].element.axis_of_revolution
            ):
                problem = "must name a state whose parts are of diffusion elements, and not axisymmetric"
                raise InputError(problem, "model", "water", "state")
            seepage = source.statics
        analysis = LimitAnalysis(structure, reading, seepage, len(self.limits))
        self.limit_analyses.append(analysis)
        self.limits[state] = Analyses(structure)
        self.limits[state].used.append(analysis)
        return {
            name: limit_factor(self.probes, analysis, response.component)
            for name, response in definition.limit_responses.items()
            if response.state == state
        }

    @cached_property
    def _typical(self) -> list[EvaluationCache]:
        caches = [EvaluationCache(self._shifted(z)) for z in (0, -1, 1)]
        return [cache for cache in caches if self.coefficients.valid(cache)[0]]

    @cached_property
    def is_polluted(self) -> bool:
        """Whether a singular corner is known to slow the convergence of a potential everywhere."""
        return any(is_polluted(each, self._typical) for each in self.structures if each.dof_map.has_potential)

    @cached_property
    def singularities(self) -> dict[str, str]:
        """Why each probe that is known to have no limit on finer meshes has none."""
        reasons = {name: singularity(self._typical) for name, singularity in self.probes.singularities.items()}
        return {name: reason for name, reason in reasons.items() if reason}

    def singularity(self, probes: Collection[str]) -> str:
        return next((reason for name, reason in self.singularities.items() if name in probes), "")

    @property
    def structures(self) -> list[Structure]:
        return [analyses.structure for _, analyses in self.states]

    @property
    def kernels(self) -> list[str]:
        """The modules of compiled kernels that its samples can use."""
        return [name for _, analyses in self.states for analysis in analyses.used for name in analysis.kernels]

    @property
    def taped_increments(self) -> int:
        return sum(analysis.taped_increments for _, analyses in self.states for analysis in analyses.used)

    @property
    def corrections(self) -> tuple[bool | None, ...]:
        """Whether each state's solves need iterative refinement, or None before its first solve."""
        return tuple(structure.equations.needs_correction for structure in self.structures)

    def adopt_corrections(self, corrections: Sequence[bool | None]) -> None:
        """Take the `corrections` of a copy of this model, so that both round alike."""
        for structure, is_needed in zip(self.structures, corrections, strict=True):
            structure.equations.needs_correction = is_needed

    def widths(self, names: Sequence[str] | Mapping[str, object]) -> list[int]:
        return [len(self.probes.named[name].labels) for name in names]

    @cached_property
    def floats_per_gradient(self) -> int:
        """About how many numbers the reverse sweep holds for one gradient."""
        steps = max((len(time_grid.times) for time_grid in self.time_grids), default=1)
        return self.coefficients.size + sum(self.widths(self.probes.named)) + 8 * steps * self.main.dof_map.size

    @cached_property
    def variations(self) -> list[Variation]:
        """All that varies in space or time on the displacement mesh, in any state."""
        variations = [variation for check in self._checked for variation in check.variations()]
        for analyses in self.analyses.values():
            variations += structure_variations(analyses.structure, "time_step" in analyses.refinement_axes)
        return variations

    @cached_property
    def limit_variations(self) -> list[Variation]:
        """All that varies in space on the triangles of the limit analyses."""
        return [each for analyses in self.limits.values() for each in structure_variations(analyses.structure, False)]

    @property
    def is_exact(self) -> bool:
        """Whether no finer displacement mesh can change anything.

        That holds for uniform members in linear statics, for elastic bars in any statics, and for limit analyses alone.
        """
        if not self.analyses:
            return True
        if self.mesh.grid or self.coefficients.sites or self.variations or (self.mesh.cell_dimensions > 1).any():
            return False
        return self._is_exact_on_members

    @property
    def _is_exact_on_members(self) -> bool:
        if any(structure.beds for structure in self.structures):
            return False
        return all(analysis.is_exact_on_members for analyses in self.analyses.values() for analysis in analyses.used)

    @property
    def converges_in_steps(self) -> bool:
        return any(analysis.converges_in_steps for analyses in self.analyses.values() for analysis in analyses.used)

    @property
    def converges_faster(self) -> bool:
        """Whether errors may fall faster than with the square of the elements' size."""
        if any(APPROXIMATIONS[structure.settings.approximation]().is_smooth for structure in self.structures):
            return True
        is_static_grid = self.mesh.grid and self._is_exact_on_members
        shapes = [block.shape for block in self.mesh.blocks]
        return any(shape.order > 1 or (shape.dimension == 1 and not is_static_grid) for shape in shapes)

    @property
    def memory_size(self) -> float:
        """About how many numbers the structures hold while one sample is solved."""
        programs = sum(analysis.floats_per_sample for analysis in self.limit_analyses)
        return programs + sum(structure.memory_size for structure in self.structures)

    @property
    def time_grids(self) -> list[TimeGrid]:
        """The time grids of the transient analyses that something is read from."""
        return [
            analyses.structure.time_grid
            for analyses in self.analyses.values()
            if analyses.structure.time_grid and "time_step" in analyses.refinement_axes
        ]

    def solve(self, inputs: Inputs, is_compiled: bool = False) -> "ModelSolution":
        """Solve one sample on a tape, so that its gradients can be taken."""
        cache = EvaluationCache({name: inputs[name] for name in self.coefficients.names & inputs.keys()}, is_taped=True)
        if not self.coefficients.valid(cache)[0]:
            raise ModelError(cache.outcome.reason)
        cache.is_compiled = is_compiled
        return ModelSolution(self, cache)

    def batch_size(self, names: Sequence[str]) -> int:
        """Return how many samples of these probes are solved together."""
        floats = (
            self.coefficients.size
            + sum(self.widths(names))
            + sum(analyses.floats_per_sample for _, analyses in self.states)
            + sum(traffic.floats_per_sample for traffic in self.traffic.values())
        )
        least = min((analysis.least_batch_size for _, state in self.states for analysis in state.used), default=1)
        return max(1 if self.traffic or self.limit_analyses else least, _BATCH_FLOATS // floats)

    def sample(
        self,
        inputs: Inputs,
        samples: int,
        names: Sequence[str],
        wanted: Mapping[str, Array] | None = None,
        is_compiled: bool = False,
    ) -> dict[str, Array]:
        """Return these probes of one batch, each as [samples or 1, values], with NaN where a sample has no solution.

        `wanted` may say that only some values of a probe are read.
        """
        batch = {name: inputs[name] for name in self.coefficients.names & inputs.keys()}
        cache = EvaluationCache(batch, samples)
        if not (valid := self.coefficients.valid(cache)).all():
            cache = cache.for_samples(np.flatnonzero(valid))
        cache.is_compiled = is_compiled
        probes = {}
        for name, width in zip(names, self.widths(names), strict=True):
            if cache.samples:
                probes[name] = values = self.probes.named[name].values(cache, (wanted or {}).get(name))
            if cache.samples < samples:
                probes[name] = np.full((samples, width), np.nan)
                probes[name][valid] = values if cache.samples else np.nan
        cache.clear()
        return probes


class ModelSolution:
    """The solution of one sample. Each probe is evaluated when it is first asked for."""

    def __init__(self, model: FiniteElementModel, cache: EvaluationCache) -> None:
        self.model = model
        self.cache = cache

    def __del__(self) -> None:
        self.cache.clear()

    @property
    def outcome(self) -> RunOutcome:
        return self.cache.outcome

    def __getitem__(self, name: str) -> Array:
        """[1, values]"""
        return self.model.probes.named[name].values(self.cache)

    def vjp(self, weights: Mapping[str, Array]) -> dict[str, Array]:
        """Turn derivatives [k, values] with respect to some probes into derivatives with respect to each input.

        This is the vector-Jacobian product. Each of the k rows costs one adjoint solve.
        """
        cache = self.cache
        probes = self.model.probes.named
        cache.adjoints.clear()
        with np.errstate(all="ignore"):
            gradients = vjp([probes[name].seed(cache, weight) for name, weight in weights.items()])
        return {
            name: gradients[tensor].reshape(len(gradients[tensor]), -1)
            for name, tensor in cache.inputs.items()
            if tensor in gradients
        }
