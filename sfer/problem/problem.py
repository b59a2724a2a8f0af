"""The reliability problem that a deck states, before it is discretised."""

from collections.abc import Sequence
from dataclasses import replace

from sfer.core.arrays import Array
from sfer.core.errors import InputError
from sfer.deck import Deck
from sfer.deck.dependence import ancestors
from sfer.execution.journal import Journal
from sfer.expressions.scope import AGE
from sfer.fem.model import FiniteElementModel
from sfer.mesh.box import Box
from sfer.probability.families import Normal
from sfer.probability.marginal import Marginal
from sfer.problem.base_mesh import BaseMesh
from sfer.problem.level import Level, ModelKey
from sfer.problem.mesh_recipe import mesh_recipe
from sfer.problem.models.builder import ModelBuilder, field_regions
from sfer.problem.models.parallel import ParallelResponse
from sfer.problem.models.response_model import ResponseModel
from sfer.problem.observed.conditioning import Conditioning
from sfer.problem.observed.residuals import ERRORS
from sfer.problem.resources import Resources
from sfer.problem.timeline import Life
from sfer.problem.variables import ScalarVariables, VectorVariable, vector_variables
from sfer.random.fields.definition import FieldDefinition
from sfer.random.fields.group import independent_groups
from sfer.random.fields.resolution import starting_resolution
from sfer.reliability.budget import CallBudget


class Problem:
    """The random inputs of a deck, and its response model at any level.

    The inputs are scalar `variables`, `vectors` (`per` variables and processes) and `groups` of correlated fields.
    `start` is the level that the deck itself gives, and `budget` counts the model calls at all levels.
    A deck with `service` has a `life`.
    """

    def __init__(self, deck: Deck, resources: Resources | None = None) -> None:
        self.deck = deck
        self.resources = resources or Resources()
        self.budget = CallBudget(deck.reliability.max_calls)
        self.variables = ScalarVariables(deck)
        self._kept: tuple[ModelKey, ResponseModel] | None = None
        self._builder = builder = ModelBuilder(deck) if deck.structure else None
        self.vectors = vector_variables(deck, builder.copies if builder else {})
        if deck.observed:
            self.vectors[ERRORS] = VectorVariable(Marginal(Normal()), len(deck.observed))
        self.discontinuities = builder.base_mesh.discontinuities if builder else None
        if builder:
            domain: Box | None = builder.base_mesh.mesh.box
            self._regions = builder.regions
        else:
            domain = deck.external.mesh.placement.sites.box if deck.external and deck.external.mesh else None
            self._regions = field_regions(deck, domain)
        level = Level(mesh_recipe(builder.base_mesh.mesh.grid if builder else None))
        # Without `at`, a field's region is where it is read.
        sites = self.response_model(level).sites
        read = [FieldDefinition(name, deck.fields[name], self._regions[name] or sites[name].box) for name in sites]
        if model := self.response_model(level).model:
            model.point_readings.refuse_outside({definition.name: definition.region for definition in read})
        unread = [
            FieldDefinition(name, field, self._regions[name] or domain)
            for name, field in deck.fields.items()
            if domain and field.measurements and name not in sites
        ]
        correlations = [(index, pair.first, pair.second, pair.rho) for index, pair in enumerate(deck.correlations)]
        self.groups = independent_groups(read, correlations, unread)
        self.start = level.with_fields({definition.name: starting_resolution(definition) for definition in read})
        if not (read or deck.variables or deck.processes):
            raise InputError("nothing is random: no property or load uses any of these", "fields")
        self.life = _life(deck, self.response_model(level)) if deck.service else None
        if builder and self.life and AGE in self.response_model(level).inputs_read and len(self.life.step_ages) > 1:
            builder.refuse_faults_at(self.life.ages[0], level)
        self.conditioning = Conditioning(deck, self.life, self.budget)

    @property
    def base_mesh(self) -> BaseMesh:
        """Only a finite element problem has one."""
        assert self._builder is not None
        return self._builder.base_mesh

    def with_split_edges(self, level: Level, edges: Array) -> Level:
        """The level with these edges [k, 2] of its limit analyses' triangles bisected."""
        assert self._builder is not None
        return replace(
            level, triangulation=level.triangulation.with_splits(self._builder.definition.first_triangles, edges)
        )

    def lacks_triangulation(self, level: Level) -> bool:
        """Whether there is a limit analysis, and the level has no mesh that was adapted to it."""
        definition = self._builder and self._builder.definition
        return bool(
            definition and definition.limit_responses and not level.triangulation.suits(definition.first_triangles)
        )

    def model(self, level: Level) -> FiniteElementModel:
        """Build the finite element model alone, for a level that is only looked at."""
        assert self._builder is not None
        return self._builder.model(level)

    def response_model(self, level: Level, keep: bool = True) -> ResponseModel:
        """The response model at a level. The last one that was asked to be kept is not built again."""
        if self._kept and self._kept[0] == level.model_key:
            return self._kept[1]
        response_model = self._build_response_model(level)
        if keep:
            self._kept = level.model_key, response_model
        return response_model

    def _build_response_model(self, level: Level) -> ResponseModel:
        """The one place that chooses among the kinds of response model."""
        deck = self.deck
        if deck.structure:
            return ParallelResponse(deck, self.model(level), level, self.resources)
        if deck.external:
            from sfer.external.inputs import CallBuilder
            from sfer.external.solver import ExternalSolver
            from sfer.problem.models.external import ExternalResponse

            scalars = [*self.variables.names, *([AGE] if deck.service else [])]
            calls = CallBuilder(deck.external, deck.outputs, self._regions, scalars)
            return ExternalResponse(
                deck, ExternalSolver(calls, self.resources.engine, self.resources.journal or Journal())
            )
        return ResponseModel(deck)


def _life(deck: Deck, response_model: ResponseModel) -> Life:
    def inputs_of(components: Sequence[int]) -> set[str]:
        """What reads any result of the model is taken to depend on all that the model reads."""
        names = set(response_model.components.select(components).names)
        if names - {AGE, *deck.variables}:
            names |= response_model.inputs_read
        return names | ancestors(names, deck.distributions)

    count = len(deck.performance)
    given = [inputs_of([count + index]) for index in range(len(deck.observations))]
    return Life(deck, inputs_of(range(count)), given)
