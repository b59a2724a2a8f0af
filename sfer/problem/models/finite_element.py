"""The built-in finite element model as a response model, with gradients by the adjoint method."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from sfer.core.arrays import Array, row_slices
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import ModelError
from sfer.core.status import RunOutcome, Status
from sfer.deck import Deck
from sfer.fem.cache import EvaluationCache, Inputs
from sfer.fem.model import FiniteElementModel
from sfer.fem.postprocess.diagnostics import model_diagnostics
from sfer.problem.components import ComponentSelection
from sfer.problem.models.response_model import ModelRun, ResponseModel
from sfer.problem.transformation import Transformation

_MAX_BANDWIDTH = 600
"""A wider band counts as this wide, since sparse and iterative solvers do not fill it."""
_SOLVE_SIZE = 150
"""What a solve counts for however small it is."""
_TESTED_DEVIATIONS = 6
"""An input should keep the properties valid out to so many standard deviations, where searches and samples can go."""


def call_size(model: FiniteElementModel) -> float:
    """The size of a call, counted from the mesh and the analyses, whichever linear solver is used.

    A solve counts the band of the stiffness matrix, ten vectors, and the multiplications that form the element
    matrices. The divisors put these on the scale of the numbers in a point and the values of probes.
    """
    size: float = sum(model.widths(model.probes.named))
    size += sum(analysis.call_size for analysis in model.limit_analyses)
    size += sum(traffic.call_size for traffic in model.traffic.values())
    for analyses in model.analyses.values():
        sparsity = analyses.structure.equations.pattern.sparsity
        entries = sparsity.size * (min(sparsity.band[0], _MAX_BANDWIDTH) + 10)
        products = sum(len(block.cells) * block.element_dofs.shape[1] ** 3 for block in analyses.dof_map.blocks)
        size += max(analyses.solve_count, 1) * (entries / 3 + products / 200 + _SOLVE_SIZE)
    return size


def property_inputs(model: FiniteElementModel) -> set[str]:
    """The names that the properties of the parts depend on."""
    parts = [part for structure in model.structures for part in structure.settings.parts]
    return {name for part in parts for value in part.properties.values() for name in value.names}


class FiniteElementResponse(ResponseModel):
    """The components read the model's probes, and only the probes that are read are computed."""

    model: FiniteElementModel
    has_mesh = True

    def __init__(self, deck: Deck, model: FiniteElementModel) -> None:
        self.model = model
        super().__init__(deck)
        self.sites = model.coefficients.sites
        self.inputs_read = model.coefficients.names
        self.responses = model.responses
        self.call_size = call_size(model)
        self.floats_per_gradient = model.floats_per_gradient
        self.gradient_noise = max(
            (each.gradient_noise for _, state in model.states for each in state.used), default=0.0
        )
        self._processes = deck.processes
        self._partial_probes = {name for name, probe in model.probes.named.items() if probe.part}

    def probes(self, names: frozenset[str]) -> list[str]:
        """The probes among these names."""
        return [name for name in self.model.probes.named if name in names]

    def wanted(self, selection: ComponentSelection) -> dict[str, Array]:
        """The values that some components read of the probes that can give a part of theirs."""
        if not self._partial_probes:
            return {}
        return {name: selection.entries[name] for name in self._partial_probes & selection.entries.keys()}

    def sample(self, inputs: Inputs, count: int, components: Sequence[int], is_compiled: bool = False) -> Array:
        selection = self.components.select(components)
        inputs = {**inputs, **self.model.point_readings.values(inputs, selection.names)}
        if not (probes := self.probes(selection.names)):
            return selection.values(inputs, count)
        result = np.empty((count, len(components)))
        for rows in row_slices(count, 1, self.model.batch_size(probes)):
            batch = {name: values[rows] for name, values in inputs.items()}
            samples = rows.stop - rows.start
            outputs = self.model.sample(batch, samples, probes, self.wanted(selection), is_compiled)
            result[rows] = selection.values(batch | outputs, samples)
        return result

    def run(self, inputs: Inputs, is_compiled: bool = False) -> ModelRun:
        return _FiniteElementRun(self, inputs, is_compiled)

    def sample_outcome(self, inputs: Inputs, components: Sequence[int]) -> RunOutcome:
        run = self.run(inputs)
        run.values(components)
        return run.outcome

    def count_unsolved(self, inputs: Inputs, count: int) -> int:
        """An elastic structure whose iterations fail has failed. Invalid inputs are failure in any model."""
        parts = [part for structure in self.model.structures for part in structure.settings.parts]
        if not any(part.has_strength for part in parts):
            return 0
        return int(self.model.coefficients.valid(EvaluationCache(inputs, count)).sum())

    def input_diagnostics(self, transformation: Transformation) -> Iterator[Diagnostic]:
        means = transformation.means()
        yield from model_diagnostics(self.model, self._processes, EvaluationCache(means))
        coefficients = self.model.coefficients
        used = property_inputs(self.model)
        extremes = {name: _extremes(transformation, name) for name in transformation.marginals if name in used}
        # Scalar variables may be thousands, so many are tried at once, each in two samples of its own.
        scalars = [name for name, values in extremes.items() if values.shape[1] == 1]
        for rows in row_slices(len(scalars), 2 * (coefficients.size + len(scalars))):
            names = scalars[rows]
            trials = {name: np.repeat(means[name], 2 * len(names), axis=0) for name in names}
            for index, name in enumerate(names):
                trials[name][2 * index : 2 * index + 2] = extremes[name]
            is_valid = coefficients.valid(EvaluationCache(means | trials, 2 * len(names)))
            for name in compress(names, is_valid[::2] & is_valid[1::2]):
                del extremes[name]
        for name, values in extremes.items():
            if not coefficients.valid(cache := EvaluationCache(means | {name: values}, 2)).all():
                yield Diagnostic(
                    "input_out_of_range",
                    f"{name} can leave the range that the model allows: {_TESTED_DEVIATIONS} standard deviations from "
                    f"its median, {cache.outcome.reason}. Use a distribution that cannot, such as the lognormal",
                )


class _FiniteElementRun(ModelRun):
    def __init__(self, response_model: FiniteElementResponse, inputs: Inputs, is_compiled: bool) -> None:
        super().__init__(response_model.components, inputs)
        self._probes = response_model.probes
        self._wanted = response_model.wanted
        self._point_readings = response_model.model.point_readings
        try:
            self.solution = response_model.model.solve(inputs, is_compiled)
        except ModelError as error:
            self._refusal = RunOutcome(Status.INVALID_INPUT, str(error))

    @property
    def outcome(self) -> RunOutcome:
        return self.solution.outcome if self.solution else super().outcome

    def read(self, names: frozenset[str]) -> Inputs:
        solution = self.solution
        probes = {name: solution[name] if solution else np.full((1, 1), np.nan) for name in self._probes(names)}
        return {**self.inputs, **self._point_readings.values(self.inputs, names), **probes}

    def values(self, components: Sequence[int]) -> Array:
        """Readings at points that need no solution have their values even if the model refuses the inputs."""
        if self._refusal:
            selection = self.components.select(components)
            if self._point_readings.values(self.inputs, selection.names) and not self._probes(selection.names):
                return selection.values(self.read_for(selection), 1)[0]
        return super().values(components)

    def read_for(self, selection: ComponentSelection) -> Inputs:
        if not (self.solution and (wanted := self._wanted(selection))):
            return self.read(selection.names)
        probes = self.solution.model.probes.named
        parts = {name: probes[name].values(self.solution.cache, entries) for name, entries in wanted.items()}
        return {**self.read(selection.names.difference(wanted)), **parts}

    def gradients(self, components: Sequence[int]) -> dict[str, Array]:
        gradients = super().gradients(components)
        self._point_readings.to_fields(gradients, self.inputs)
        by_probes = {name: gradients.pop(name) for name in self._probes(frozenset(gradients))}
        # A probe that plays no part here, such as one beyond a limit point, may have no derivatives.
        by_probes = {name: weights for name, weights in by_probes.items() if weights.any()}
        if self.solution and by_probes:
            for name, gradient in self.solution.vjp(by_probes).items():
                gradients[name] = gradients.get(name, 0.0) + gradient
        return gradients


def _extremes(transformation: Transformation, name: str) -> Array:
    """An input far below and far above its median, as [2, values]."""
    gaussians = np.array([[-_TESTED_DEVIATIONS], [_TESTED_DEVIATIONS]]) * np.ones(transformation.count(name))
    if field := transformation.fields.get(name):
        gaussians = field.gaussian_mean + gaussians * np.sqrt(field.gaussian_variance)
    return transformation.marginals[name].from_gaussian(gaussians)
