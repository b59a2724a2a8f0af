"""The response model: the map from physical inputs to the components of a limit state.

The classes here serve a deck of formulas. The other kinds of model derive from them, and add the responses that the
formulas read.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import ModelError
from sfer.core.status import RunOutcome
from sfer.deck import Deck
from sfer.expressions import Expression
from sfer.fem.cache import Inputs
from sfer.fem.model import FiniteElementModel, ModelSolution
from sfer.mesh.sites import Sites
from sfer.problem.components import Components, ComponentSelection
from sfer.problem.transformation import Transformation
from sfer.reliability.budget import CallBudget
from sfer.reliability.result import ReliabilityResult


class ModelRun:
    """A response model at one sample of the inputs. If the model gave a `refusal`, every value is NaN."""

    solution: ModelSolution | None = None
    """The finite element solution, if this process has one."""

    def __init__(self, components: Components, inputs: Inputs, refusal: RunOutcome | None = None) -> None:
        self.components = components
        self.inputs = inputs
        self._refusal = refusal

    @property
    def outcome(self) -> RunOutcome:
        """The status of what has been asked so far. A model may be solved only when a value needs it."""
        return self._refusal or RunOutcome()

    def read(self, names: frozenset[str]) -> Inputs:
        """The inputs, and at least those of the model's outputs that are among these names."""
        return self.inputs

    def read_for(self, selection: ComponentSelection) -> Inputs:
        """At least the values that these components read."""
        return self.read(selection.names)

    def values(self, components: Sequence[int]) -> Array:
        if self._refusal:
            return np.full(len(components), np.nan)
        selection = self.components.select(components)
        return selection.values(self.read_for(selection), 1)[0]

    def gradients(self, components: Sequence[int]) -> dict[str, Array]:
        """Differentiate the components by each name that they depend on, as [components, values of the name]."""
        selection = self.components.select(components)
        return selection.gradients(self.read_for(selection))


@dataclass(frozen=True)
class PointEvaluation:
    """A point in standard normal space, its underlying Gaussians [1, width], and the model's run there."""

    point: Array
    gaussians: Array
    run: ModelRun


class ResponseModel:
    """It depends on the displacement mesh and the time step, but not on how the fields are discretised."""

    model: FiniteElementModel | None = None
    has_mesh = False
    """Whether β has an error from a mesh, even one that sfer cannot refine."""
    uses_finite_differences = False
    """If so, gradients are taken along the coordinates of a point, and every field needs such coordinates."""
    call_size = 0.0
    """What the model adds to the `call_size` of a limit state."""
    floats_per_gradient = 1
    gradient_noise = 0.0

    def __init__(self, deck: Deck) -> None:
        self.components = Components(deck, self.model)
        self.sites: Mapping[str, Sites] = {}
        """Where the model reads each field."""
        self.inputs_read: set[str] = set()
        """The inputs that the responses depend on."""
        self.responses: Mapping[str, Expression] = {}
        """The deck's responses, in terms of the names that a run can `read`."""

    def sample(self, inputs: Inputs, count: int, components: Sequence[int]) -> Array:
        """The components of many samples as [count, components], with NaN where the model has no solution."""
        return self.components.select(components).values(inputs, count)

    def run(self, inputs: Inputs) -> ModelRun:
        """Run one sample, so that its values and its gradients can be taken."""
        return ModelRun(self.components, inputs)

    def run_at_means(self, means: Inputs) -> ModelRun:
        """Run the nominal sample, for which the deck cannot allow the model to fail."""
        return self.run(means)

    def run_on_worker(self, inputs: Inputs, component: int) -> ModelRun:
        """Run one sample for a search that goes on beside others, and that reads mostly this component."""
        return self.run(inputs)

    def sensitivities(
        self, evaluation: PointEvaluation, components: Sequence[int], transformation: Transformation, budget: CallBudget
    ) -> Array:
        """∂g/∂v as [components, width]. Any further calls that this takes are charged to the `budget`."""
        return transformation.sensitivities(evaluation.gaussians, evaluation.run.gradients(components), len(components))

    def sample_outcome(self, inputs: Inputs, components: Sequence[int]) -> RunOutcome:
        """Find out why `sample` gave NaN for this one sample, if that takes no further call of a solver."""
        return RunOutcome()

    def count_unsolved(self, inputs: Inputs, count: int) -> int:
        """How many of these samples without a value may be safe, since only their iterations have failed."""
        return 0

    def failure(self, last_error: RunOutcome | None) -> Exception | None:
        """What to raise if a method cannot go on, given the last run that ended in an error."""
        return ModelError(last_error.reason) if last_error else None

    def input_diagnostics(self, transformation: Transformation) -> Iterable[Diagnostic]:
        """What is doubtful about the model and its inputs before any analysis."""
        return ()

    def result_diagnostics(self, result: ReliabilityResult) -> Iterable[Diagnostic]:
        """What the model's runs give reason to doubt in a result."""
        return ()
