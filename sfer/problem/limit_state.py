"""The limit state of a problem at one level: a transformation, followed by a response model."""

import copy
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from sfer.core.arrays import Array, row_slices
from sfer.core.status import RunOutcome
from sfer.deck.dependence import ancestors
from sfer.expressions.scope import AGE
from sfer.fem.imperfection import imperfection_inputs
from sfer.fem.model import FiniteElementModel
from sfer.probability.gaussian_map import GaussianMap
from sfer.probability.systems import Event, Gate, components_of
from sfer.problem.level import Level
from sfer.problem.memory_check import check_memory
from sfer.problem.models.response_model import PointEvaluation, ResponseModel
from sfer.problem.observed.conditioning import refuse_bounded_readings
from sfer.problem.observed.posterior import Posterior
from sfer.problem.observed.residuals import Residuals
from sfer.problem.problem import Problem
from sfer.problem.transformation import Transformation
from sfer.random.fields.discrete import discretise
from sfer.random.fields.group import FieldGroup
from sfer.random.fields.methods.registry import DISCRETISATIONS
from sfer.random.fields.resolution import FieldResolution
from sfer.random.fields.scalable_root import scalable_root
from sfer.reliability.budget import CallBudget
from sfer.reliability.limit_state import Linearisation

_MIN_PARALLEL_CALL_SIZE = 1e5
"""A smaller call takes less time than sending it to a worker."""


class DiscreteLimitState:
    """It implements `reliability.LimitState`. The `details` of a linearisation are the sensitivities ∂g/∂v.

    Unless it is made `for_sampling`, a field in full has no independent coordinates, which only FORM can do without.
    `roots` supplies such coordinates for some groups of fields, as the square root of their covariance.

    In a service life it is the limit state of one step, at the end of the life unless another `age` is asked for.

    With readings under `observed` it has a `posterior`, which projects each point on to them before the model is run.
    Where that cannot be done, the readings are one more function and a part of the `evidence`.
    """

    def __init__(
        self,
        problem: Problem,
        level: Level,
        response_model: ResponseModel | None = None,
        for_sampling: bool = False,
        roots: Mapping[FieldGroup, GaussianMap] | None = None,
    ) -> None:
        self.problem = problem
        self.level = level
        self.response_model = response_model = response_model or problem.response_model(level)
        for_sampling |= response_model.uses_finite_differences
        groups = [
            discretise(group, level.fields, response_model.sites, for_sampling, (roots or {}).get(group))
            for group in problem.groups
        ]
        age = problem.life.length if problem.life else None
        self.transformation = transformation = Transformation(problem.variables, problem.vectors, groups, age)
        self.engine = problem.resources.engine
        self.model = response_model.model
        self.fields = transformation.fields
        check_memory(transformation, self.model)

        self.size: int = transformation.size
        self.dimension = transformation.dimension
        self.scalar_count = transformation.scalar_count
        self.dual = transformation.dual
        self.random_direction = transformation.random_direction
        self.physical = transformation.physical
        self.call_size = transformation.size + transformation.width + response_model.call_size
        self.budget = CallBudget(problem.deck.reliability.max_calls, problem.budget, self.call_size)

        self.mirror = _mirror(transformation, self.model)
        self._take_components()

        self._forked_component: int | None = None
        self._last_evaluation: PointEvaluation | None = None
        self._last_error: RunOutcome | None = None
        self.posterior: Posterior | None = None
        if problem.deck.observed:
            self._condition()

    def _take_components(self) -> None:
        components = self.response_model.components
        self.names: Sequence[str] = components.names
        self.functions: Mapping[str, int] = components.functions
        self.branches: Sequence[Event] = components.branches
        self.limit_points: Mapping[int, int] = components.limit_points
        self.catch_alls: Collection[int] = components.catch_alls
        self.system = components.system
        self.evidence = components.evidence

    def _condition(self) -> None:
        components = self.response_model.components
        if self.model:
            refuse_bounded_readings(self.model.limit_probes, components)
        if (
            not self.problem.conditioning.has_survey
            and self.model
            and (self.whole_fields or self.size > self.dimension)
        ):
            # A truncated field would make readings look less likely than they are. The survey samples it whole.
            self.sampled_whole()
        prior = copy.copy(self)
        residuals = Residuals(
            self.problem.deck.observed,
            components.readings,
            lambda age: copy.copy(prior).at_age(age),
            self.transformation,
            self.response_model.uses_finite_differences,
        )
        self.posterior = self.problem.conditioning.posterior(residuals, not self.whole_fields)
        if not self.posterior.projects:
            count = len(self.branches)
            self.names = [*self.names[:count], "observed"]
            self.branches = range(count + 1)
            self.evidence = count if self.evidence is None else Gate(2, (self.evidence, count))

    @property
    def whole_fields(self) -> dict[str, FieldResolution]:
        """The resolutions that give back to the fields what their discretisation drops."""
        return {
            name: replace(field.resolution, method="full", terms=None)
            for name, field in self.fields.items()
            if DISCRETISATIONS[field.resolution.method].axes
        }

    def sampled_whole(self) -> Self:
        """A new limit state with the `whole_fields`, all of which have independent coordinates."""
        level = self.level.with_fields(self.whole_fields)
        roots = {
            group: scalable_root(group, {name: self.fields[name].points for name in group.definitions})
            for group in self.problem.groups
            if all(level.fields[name].method == "full" for name in group.definitions)
        }
        return type(self)(self.problem, level, self.response_model, roots=roots)

    @property
    def prior(self) -> Self:
        """The same limit state without the readings."""
        twin = copy.copy(self)
        twin.release()
        twin.posterior = None
        twin._take_components()
        return twin

    @property
    def is_weighted(self) -> bool:
        return self._projecting is not None

    @property
    def _projecting(self) -> Posterior | None:
        return self.posterior if self.posterior and self.posterior.projects else None

    def weights(self, points: Array) -> Array:
        return self._projecting.weights(points) if self._projecting else np.ones(len(points))

    def excess_misfit(self, point: Array) -> float:
        return self._projecting.excess_misfit(point) if self._projecting else 0.0

    def projected(self, points: Array) -> Array:
        """The points at which the `prior` gives the same values."""
        return self._projecting.projected(points) if self._projecting else points

    def in_prior(self, points: Array) -> Array:
        """The same for a few design points, whose inputs are to be shown."""
        return self._projecting.described_points(points) if self._projecting else points

    @property
    def gradient_noise(self) -> float:
        return self.response_model.gradient_noise

    @property
    def gradient_obstacle(self) -> str:
        if self.posterior and not self.posterior.projects:
            return self.posterior.survey.obstacle
        if self.problem.discontinuities and (keys := self.problem.discontinuities.random):
            return f"{keys[0]} jumps at a random place, which has no gradient on a fixed mesh"
        if self.problem.discontinuities and (keys := self.problem.discontinuities.moving):
            return f"{keys[0]} jumps at a place that moves with 'age', which the lines of one mesh cannot follow"
        distributions = self.problem.deck.distributions
        for name in sorted(self.inputs_used & distributions.keys()):
            if reason := distributions[name].why_it_jumps:
                return f"{name} {reason}, so g jumps, and its gradient says nothing of that"
        return self.response_model.components.gradient_obstacle

    @property
    def inputs_used(self) -> set[str]:
        """The names that g reads, itself or through the model, and the variables that their parameters name."""
        read = {*self.response_model.components.names_read, *self.response_model.inputs_read}
        return read | ancestors(read, self.problem.deck.distributions)

    def names_read_by(self, events: Sequence[Event]) -> frozenset[str]:
        """The inputs and the probes that these events depend on, which include those of the readings."""
        components = self.response_model.components
        functions = {function for event in events for function in components_of(event)}
        return components.select([*sorted(functions & {*range(len(components.branches))}), *components.readings]).names

    @property
    def parallel_searches(self) -> int:
        """A model with compiled kernels is searched here, since its runs decide when those take over."""
        if self.model and self.model.kernels:
            return 1
        return self.engine.max_in_flight if self.call_size >= _MIN_PARALLEL_CALL_SIZE and not self.posterior else 1

    def with_fields(self, resolutions: Mapping[str, FieldResolution], for_sampling: bool = False) -> Self:
        """A new limit state with the same response model, in which these fields are discretised differently."""
        return type(self)(self.problem, self.level.with_fields(resolutions), self.response_model, for_sampling)

    @property
    def age(self) -> float | None:
        return self.transformation.age

    def at_age(self, age: float | None) -> Self:
        """The same limit state at another age, with the same budget. It is itself for the age None."""
        if age is None or age == self.age:
            return self
        twin = copy.copy(self)
        twin.release()
        twin.transformation = copy.copy(self.transformation)
        twin.transformation.age = age
        return twin

    def fork(self, component: int) -> Self:
        twin = copy.copy(self)
        twin.release()
        twin._forked_component = component
        return twin

    def model_failure(self) -> Exception | None:
        return self.response_model.failure(self._last_error)

    def sample(self, points: Array, ages: Array | None = None) -> Array:
        return self.sample_components(points, range(len(self.branches)), ages)

    def sample_components(self, points: Array, components: Sequence[int], ages: Array | None = None) -> Array:
        """Each point may have its own age."""
        if self.posterior and not self.posterior.projects and (last := len(self.branches) - 1) in components:
            values = np.tile(self.posterior.acceptance_margins(points)[:, None], len(components))
            if others := [component for component in components if component != last]:
                values[:, np.not_equal(components, last)] = self.sample_components(points, others, ages)
            return values
        points = self.projected(points)
        self.engine.check_time()
        with self.budget.spending(len(points)):
            inputs = self.transformation.inputs_at(points)
            if ages is not None:
                inputs[AGE] = np.asarray(ages, dtype=float)[:, None]
            values = self.response_model.sample(inputs, len(points), components)
        if len(undefined := np.flatnonzero(np.isnan(values).any(axis=1))):
            undefined_inputs = {name: samples[undefined] for name, samples in inputs.items()}
            self.problem.budget.unsolved += self.response_model.count_unsolved(undefined_inputs, len(undefined))
        if self._last_error is None and len(undefined):
            first = {name: samples[undefined[:1]] for name, samples in inputs.items()}
            self._note(self.response_model.sample_outcome(first, components))
        return values

    def evaluate(self, point: Array) -> PointEvaluation:
        """Run the model at the point, unless that was the last one."""
        if self._last_evaluation is None or not np.array_equal(self._last_evaluation.point, point):
            self.release()
            projected = self._projecting.projected_point(point) if self._projecting else point
            self.engine.check_time()
            with self.budget.spending(1):
                gaussians = self.transformation.expand(projected[None])
                inputs = self.transformation.inputs(gaussians)
                if self._forked_component is None:
                    run = self.response_model.run(inputs)
                else:
                    run = self.response_model.run_on_worker(inputs, self._forked_component)
            self._last_evaluation = PointEvaluation(point, gaussians, run)
        return self._last_evaluation

    def release(self) -> None:
        """Let go of the last factorisation, which is the largest thing in memory."""
        self._last_evaluation = None

    def values(self, point: Array, components: Sequence[int]) -> Array:
        run = self.evaluate(point).run
        values = run.values(components)
        self._note(run.outcome)
        return values

    def linearise(self, point: Array, components: Sequence[int]) -> Linearisation:
        values = self.values(point, components)
        evaluation = self.evaluate(point)
        defined = np.flatnonzero(np.isfinite(values))
        sensitivities = np.full((len(components), self.transformation.width), np.nan)
        with np.errstate(all="ignore"):
            for rows in row_slices(len(defined), self.response_model.floats_per_gradient):
                sensitivities[defined[rows]] = self.response_model.sensitivities(
                    evaluation, [components[row] for row in defined[rows]], self.transformation, self.budget
                )
            if self._projecting:
                sensitivities = self._projecting.total_sensitivities(point, sensitivities)
            return Linearisation(point, values, self.transformation.contract(sensitivities), list(sensitivities))

    def _note(self, outcome: RunOutcome) -> None:
        if outcome.is_error:
            self._last_error = outcome


def _mirror(
    transformation: Transformation, model: FiniteElementModel | None
) -> Callable[[Linearisation], Array] | None:
    """A design point lies along its gradient, so its image has the opposite sensitivities to the imperfection."""
    signs = np.ones(transformation.width)
    for structure in model.structures if model else ():
        for name in imperfection_inputs(structure.settings) & transformation.columns.keys():
            signs[transformation.columns[name]] = -1

    def mirror(at: Linearisation) -> Array:
        gradient, image = transformation.contract(np.array([at.details[0], signs * at.details[0]]))
        dual = transformation.dual(gradient)
        return image * (dual @ at.point) / (dual @ gradient)

    return mirror if signs.min(initial=1) < 0 else None
