"""The finite element model on the workers. They get physical inputs, so no worker has to discretise a field."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

import sfer
from sfer.core.arrays import Array, row_slices
from sfer.core.status import RunOutcome
from sfer.deck import Deck, load
from sfer.execution.compilation import load_kernels
from sfer.execution.journal import key_of
from sfer.fem.analyses.limit.triangulation import Triangulation
from sfer.fem.cache import Inputs
from sfer.fem.model import FiniteElementModel
from sfer.problem.level import Level
from sfer.problem.mesh_recipe import MeshRecipe
from sfer.problem.models.builder import ModelBuilder
from sfer.problem.models.finite_element import FiniteElementResponse
from sfer.problem.models.response_model import ModelRun
from sfer.problem.resources import Resources

_MIN_CHUNK_SIZE = 7e5
"""The least sum of call sizes that is worth sending to a worker, or writing to the journal."""
_MIN_NONLINEAR_CHUNK_SIZE = 1.7e7
"""The same for each nonlinear state, whose path takes many small steps however few the samples are."""
_COMPILED_SIZE = 2.5e7
"""Samples whose call sizes add up to this take about as long without the kernels as it takes to load those."""
_LEAST_BATCH_SIZE = 2e6
_INCREMENT_SIZE = 2e5
"""What a batch counts towards that sum however small it is, and what a load increment of a single run counts."""


@dataclass(frozen=True)
class _ModelSource:
    """All that a worker needs to build the same model, which then also rounds alike."""

    text: str
    files: tuple[tuple[str, bytes], ...]
    mesh: MeshRecipe
    time_halvings: int
    triangulation: Triangulation
    corrections: tuple[bool | None, ...]


_SampleTask = tuple[_ModelSource, Inputs, int, Sequence[int], bool]


@lru_cache(maxsize=2)
def _build(source: _ModelSource) -> FiniteElementResponse:
    deck = load(source.text, "deck", read_file=dict(source.files).__getitem__).deck
    model = ModelBuilder(deck).model(Level(source.mesh, {}, source.time_halvings, source.triangulation))
    model.adopt_corrections(source.corrections)
    return FiniteElementResponse(deck, model)


def _sample(task: _SampleTask) -> Array:
    return _build(task[0]).sample(*task[1:])


def _linearise(task: tuple[_ModelSource, Inputs, int]) -> tuple[Array, dict[str, Array], RunOutcome]:
    source, inputs, component = task
    run = _build(source).run(inputs)
    values = run.values([component])
    return values, run.gradients([component]) if np.isfinite(values[0]) else {}, run.outcome


def _checksums(values: Array) -> Array:
    """The bits of each sample summed, and the first sample. Hashing them all would cost a small model's solve."""
    return np.append(values.view(np.uint64).sum(axis=1), values[0].view(np.uint64))


class ParallelResponse(FiniteElementResponse):
    """Spreads large batches of samples over the engine, and keeps their results in the journal."""

    def __init__(self, deck: Deck, model: FiniteElementModel, level: Level, resources: Resources) -> None:
        super().__init__(deck, model)
        self._model_key = level.model_key
        self._resources = resources
        nonlinear_states = sum(analyses.structure.settings.is_nonlinear for analyses in model.analyses.values())
        self._min_chunk = max(_MIN_CHUNK_SIZE, nonlinear_states * _MIN_NONLINEAR_CHUNK_SIZE) / self.call_size
        self._requested_size = 0.0

    def _takes_kernels(self) -> bool:
        """Whether the work so far has made the kernels pay, in which case they are loaded.

        That depends on the samples that have been asked for, wherever they were solved or looked up, and on the single
        runs, which for a model with kernels are all made in this process.
        """
        if self._requested_size + _INCREMENT_SIZE * self.model.taped_increments < _COMPILED_SIZE:
            return False
        load_kernels(self.model.kernels, self._resources.engine.note)
        return True

    def run(self, inputs: Inputs, is_compiled: bool = False) -> ModelRun:
        return super().run(inputs, self._takes_kernels() or is_compiled)

    @property
    def _source(self) -> _ModelSource:
        resources = self._resources
        return _ModelSource(resources.text, tuple(resources.files.items()), *self._model_key, self.model.corrections)

    def sample(self, inputs: Inputs, count: int, components: Sequence[int], is_compiled: bool = False) -> Array:
        """The chunks depend on the model alone, so any engine, and a run that is started again, gives the same."""
        sample_here = super().sample
        engine = self._resources.engine
        self._requested_size += max(count * self.call_size, _LEAST_BATCH_SIZE)
        is_compiled |= self._takes_kernels()
        if count < 2 * self._min_chunk:
            return sample_here(inputs, count, components, is_compiled)
        source = self._source
        # Screening asks for thousands of components, which would swell the journal.
        journal = self._resources.journal if len(components) <= len(self.components.branches) else None
        request = str((source.time_halvings, list(components) if journal else None))
        batch_key = key_of(
            sfer.__version__, self._resources.fingerprint, request, *source.mesh.key, *source.triangulation.key
        )
        names = self.components.select(components).names
        needed = sorted((self.inputs_read | names) & inputs.keys())
        chunk_size = max(int(self._min_chunk), self.model.batch_size(self.probes(names)))
        result = np.empty((count, len(components)))
        sent: list[tuple[slice, str]] = []

        def tasks() -> Iterator[_SampleTask]:
            for rows in row_slices(count, 1, chunk_size):
                chunk = {name: inputs[name][rows] for name in needed}
                key = key_of(batch_key, str(rows.stop - rows.start), *map(_checksums, chunk.values()))
                if journal and (known := journal.get(key)) is not None:
                    result[rows] = known.reshape(result[rows].shape)
                    continue
                engine.check_time()
                sent.append((rows, key))
                yield source, chunk, rows.stop - rows.start, components, is_compiled

        for position, values in engine.map(
            _sample if engine.executor else lambda task: sample_here(*task[1:]), tasks()
        ):
            rows, key = sent[position]
            result[rows] = values
            if journal:
                journal.put(key, values)
        return result

    def run_on_worker(self, inputs: Inputs, component: int) -> ModelRun:
        ((_, reply),) = self._resources.engine.map(_linearise, [(self._source, inputs, component)])
        return _RemoteRun(component, *reply, cache(lambda: self.run(inputs)))


@dataclass
class _RemoteRun(ModelRun):
    """One component's value and gradient from a worker. Any other component takes a `local` run in this process."""

    component: int
    value: Array
    gradient: dict[str, Array]
    remote_outcome: RunOutcome
    local: Callable[[], ModelRun]

    @property
    def outcome(self) -> RunOutcome:
        return self.remote_outcome

    def values(self, components: Sequence[int]) -> Array:
        return self.value.copy() if list(components) == [self.component] else self.local().values(components)

    def gradients(self, components: Sequence[int]) -> dict[str, Array]:
        return self.gradient if list(components) == [self.component] else self.local().gradients(components)
