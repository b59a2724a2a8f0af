"""An external solver as a response model, with gradients by finite differences."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np

from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import ModelError
from sfer.core.status import RunOutcome, Status
from sfer.deck import Deck
from sfer.expressions import symbol
from sfer.expressions.scope import AGE
from sfer.external.finite_differences import DifferenceScheme, FiniteDifferences
from sfer.external.inputs import Sample
from sfer.external.reading import number_of
from sfer.external.solver import ExternalSolver
from sfer.fem.cache import Inputs
from sfer.problem.models.response_model import ModelRun, PointEvaluation, ResponseModel
from sfer.problem.transformation import Transformation
from sfer.reliability.budget import CallBudget
from sfer.reliability.form.diagnosis import SearchFailedError
from sfer.reliability.limit_state import EXTERNAL_CALL_SIZE
from sfer.reliability.result import ReliabilityResult

_NOTABLE_NOISE = 0.005
"""Gradients that are less certain than this blur β in its third digit."""


class ExternalResponse(ResponseModel):
    """The components read the solver's responses as further inputs."""

    has_mesh = True
    uses_finite_differences = True
    call_size = EXTERNAL_CALL_SIZE

    def __init__(self, deck: Deck, solver: ExternalSolver) -> None:
        super().__init__(deck)
        self.sites = solver.builder.sites
        self.inputs_read = set(solver.builder.names)
        self.responses = {name: symbol(name) for name in solver.responses}
        self._solver = solver
        self._random_names = tuple(name for name in solver.builder.names if not (deck.service and name == AGE))
        self._scheme: DifferenceScheme | None = None
        self._idle_inputs: list[str] = []
        """The inputs that reach the solver but changed none of its responses at the first gradient."""

    def _solve(self, inputs: Inputs, strict: bool = False) -> tuple[Inputs, Array]:
        """The inputs with the solver's responses, and the samples for which it has none."""
        responses = self._solver(_samples(inputs), strict)[0]
        by_name = dict(zip(self.responses, responses.T[..., None], strict=True))
        return {**inputs, **by_name}, np.asarray(np.isnan(responses).any(axis=1))

    def sample(self, inputs: Inputs, count: int, components: Sequence[int]) -> Array:
        inputs, has_failed = self._solve(inputs)
        return np.where(has_failed[:, None], np.nan, super().sample(inputs, count, components))

    def run(self, inputs: Inputs) -> ModelRun:
        inputs, has_failed = self._solve(inputs)
        refusal = RunOutcome(Status.SOLVER_FAILED, self._solver.last_failure) if has_failed[0] else None
        return ModelRun(self.components, inputs, refusal)

    def run_at_means(self, means: Inputs) -> ModelRun:
        return super().run(self._solve(means, strict=True)[0])

    def failure(self, last_error: RunOutcome | None) -> Exception | None:
        """A diverged run that the deck has allowed for is no fault, but a search cannot pass it."""
        if self._solver.diverged:
            return SearchFailedError(f"{self._solver.last_failure}; monte_carlo, subset and auto can count such runs")
        return None

    def sensitivities(
        self, evaluation: PointEvaluation, components: Sequence[int], transformation: Transformation, budget: CallBudget
    ) -> Array:
        rows = len(components)
        gradients = evaluation.run.gradients(components)
        direct = transformation.sensitivities(evaluation.gaussians, gradients, rows)
        weights = np.hstack(
            [np.zeros((rows, 0)), *(gradients.get(name, np.zeros((rows, 1))) for name in self.responses)]
        )
        directions, to_sensitivities = _directions(transformation, self._random_names)
        if not (weights.any() and len(directions)):
            return direct

        def responses_near(offsets: Array) -> tuple[Array, Array]:
            self._solver.engine.check_time()
            with budget.spending(len(offsets)):
                return self._solver(_samples(transformation.inputs(evaluation.gaussians + offsets)))

        responses = np.array([evaluation.run.inputs[name].item() for name in self.responses])
        differences = FiniteDifferences(responses, directions, responses_near)
        if self._scheme:
            derivatives = differences.derivatives(self._scheme)[0]
        else:
            derivatives = self._choose_scheme(differences, directions, transformation)
        return direct + weights @ derivatives.T @ to_sensitivities

    def _choose_scheme(
        self, differences: FiniteDifferences, directions: Array, transformation: Transformation
    ) -> Array:
        """Take the first derivatives, which settles how the later ones are taken."""
        is_used = np.array([name in self.components.names_read for name in self.responses])
        rounding = self._input_rounding(transformation)
        self._scheme, derivatives = differences.choose_scheme(self._solver.settings.gradient, rounding, is_used)
        self.gradient_noise = self._scheme.noise
        effects = np.abs(np.nan_to_num(derivatives, nan=1.0)).T @ np.abs(directions)
        self._idle_inputs = [name for name in self._random_names if not effects[:, transformation.columns[name]].any()]
        return derivatives

    def _input_rounding(self, transformation: Transformation) -> float:
        """The coarsest rounding of a placeholder, as a share of its range over a few random samples."""
        gaussians = np.random.default_rng(0).standard_normal((6, transformation.width))
        drawn = [
            list(self._solver.builder.placeholders(sample)) for sample in _samples(transformation.inputs(gaussians))
        ]
        worst = 0.0
        for versions in zip(*drawn, strict=True):
            template = versions[0][0]
            numbers = np.array([values[0] for _, values in versions])
            if numbers.size and np.isfinite(numbers).all():
                last_digits = [[number_of(text)[1] for text in template.formatted(row)] for row in numbers.tolist()]
                ranges = np.ptp(numbers, axis=0)
                worst = max(worst, (np.min(last_digits, axis=0)[ranges > 0] / ranges[ranges > 0]).max(initial=0))
        return min(worst, 1.0)

    def input_diagnostics(self, transformation: Transformation) -> Iterator[Diagnostic]:
        builder = self._solver.builder
        means = _samples(transformation.means())[0]
        key_at_means = builder.call(means)[0]
        for name, marginal in transformation.marginals.items():
            keys = set()
            for z in (-2.0, 2.0):
                with suppress(ModelError):
                    keys.add(builder.call({**means, name: marginal.from_gaussian(z + 0 * means[name])})[0])
            if keys == {key_at_means} and name in self.inputs_read:
                yield Diagnostic(
                    "input_lost_in_rounding",
                    f"{name} changes nothing in the solver's input, even by two standard deviations; write more digits",
                )

    def result_diagnostics(self, result: ReliabilityResult) -> Iterator[Diagnostic]:
        solver = self._solver
        if self.gradient_noise > _NOTABLE_NOISE:
            yield Diagnostic(
                "noisy_gradients",
                f"the solver's digits or noise make its gradients uncertain by {self.gradient_noise:.1%}, "
                "and so blur β",
            )
        if names := ", ".join(self._idle_inputs):
            yield Diagnostic(
                "input_without_effect",
                f"{names} reached the solver, but changed nothing in its responses as they are printed",
            )
        if solver.settings.on_failure != "stop" and not result.system.pf_cov:
            yield Diagnostic(
                "on_failure_without_samples",
                "on_failure acts on samples only: a search follows g alone, and β misses any region where runs "
                "diverge. The best estimate counts such a region only if its samples happen to meet it",
            )
        elif solver.diverged and not result.undefined_samples:
            yield Diagnostic(
                "diverged_runs_not_counted",
                f"the search went round runs that diverged, and β does not count them: {solver.last_failure}",
            )


def _samples(inputs: Inputs) -> list[Sample]:
    return [dict(zip(inputs, values, strict=True)) for values in zip(*inputs.values(), strict=True)]


@lru_cache(maxsize=1)
def _directions(transformation: Transformation, names: tuple[str, ...]) -> tuple[Array, Array]:
    """The directions [directions, width] to difference along, and the matrix from derivatives along them to ∂g/∂v.

    A variable among the `names` is differenced in its underlying Gaussian, and a field in its coordinates. So are
    the variables that reach them through a parameter or a copula.
    """
    scalars = transformation.scalar_count
    parents = [
        parent
        for name in names
        if name in transformation.conditionals
        for parent in transformation.conditionals[name].parents
    ]
    sources = transformation.variables.sources(
        [*(name for name in names if name not in transformation.fields), *parents]
    )
    variables = [transformation.columns[name].start for name in sources]
    of_fields = transformation.expand(np.eye(transformation.size)[scalars:])
    directions = np.vstack([np.eye(scalars, transformation.width)[variables], of_fields])
    return directions, np.linalg.pinv(directions).T
