"""The built-in model on the workers. They get physical inputs, so no worker has to discretise a field."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

import sfer
from sfer.arrays import Array, blocks
from sfer.deck import load
from sfer.errors import ModelError
from sfer.execution.journal import key_of
from sfer.mechanics.coefficients import Inputs
from sfer.mechanics.model import Model, solve_work
from sfer.mesh.grid import Grid
from sfer.problem.problem import built_model
from sfer.problem.resources import Resources

_CHUNK = 2e7
"""The least work that is worth sending to a worker, or writing to the journal."""


@dataclass(frozen=True)
class _Recipe:
    text: str
    files: tuple[tuple[str, bytes], ...]
    lines: tuple[bytes, ...]
    needs_correction: bool | None


@lru_cache(maxsize=2)
def _built(recipe: _Recipe) -> Model:
    deck = load(recipe.text, "deck", read_file=dict(recipe.files).__getitem__).deck
    model = built_model(deck, Grid(tuple(np.frombuffer(line) for line in recipe.lines)))
    model.stiffness.needs_correction = recipe.needs_correction
    return model


def _probes(task: tuple[_Recipe, Inputs, int]) -> Array:
    return _built(task[0]).probes(*task[1:])


@dataclass(frozen=True)
class Linearised:
    """A solution without its factorisation, which stays on the worker: the probes, and the slopes of some of them."""

    probes: Array
    rows: list[int]
    slopes: Mapping[str, Array]

    def pull_back(self, weights: Array) -> tuple[dict[str, Array], Array]:
        return {name: weights[:, self.rows] @ slope for name, slope in self.slopes.items()}, np.zeros((len(weights), 0))


def _linearised(task: tuple[_Recipe, Inputs, list[int]]) -> Linearised | str:
    recipe, inputs, rows = task
    try:
        solution = _built(recipe).solve(inputs)
    except ModelError as error:
        return str(error)
    return Linearised(solution.probes, rows, solution.pull_back(np.eye(len(solution.probes))[rows])[0] if rows else {})


class Spread:
    def __init__(self, model: Model, resources: Resources) -> None:
        self.model, self.resources, self.work = model, resources, solve_work(model.layout.grid)

    @property
    def _recipe(self) -> _Recipe:
        lines = tuple(line.tobytes() for line in self.model.layout.grid.lines)
        files = tuple(self.resources.files.items())
        return _Recipe(self.resources.text, files, lines, self.model.stiffness.needs_correction)

    def probes(self, inputs: Inputs, samples: int) -> Array:
        """In chunks that depend on the model alone, so that any engine, and a run started again, gives the same."""
        model, engine, journal = self.model, self.resources.engine, self.resources.journal
        if samples * self.work < 2 * _CHUNK:
            return model.probes(inputs, samples)
        result, recipe = np.empty((samples, len(model.responses.probes.names))), self._recipe
        own = key_of(sfer.__version__, recipe.text, *recipe.lines, *(content for _, content in recipe.files))
        sent: list[tuple[slice, str]] = []

        def tasks() -> Iterator[tuple[_Recipe, Inputs, int]]:
            for rows in blocks(samples, int(self.work), int(_CHUNK)):
                some = {name: inputs[name][rows] for name in sorted(model.coefficients.names & inputs.keys())}
                key = key_of(own, str(rows.stop - rows.start), *some.values())
                if journal and (known := journal.get(key)) is not None:
                    result[rows] = known.reshape(result[rows].shape)
                    continue
                engine.check_time()
                sent.append((rows, key))
                yield recipe, some, rows.stop - rows.start

        for position, found in engine.map(
            _probes if engine.executor else lambda task: model.probes(*task[1:]), tasks()
        ):
            rows, key = sent[position]
            result[rows] = found
            if journal:
                journal.put(key, found)
        return result

    def linearised(self, inputs: Inputs, probes: Sequence[int]) -> Linearised:
        ((_, found),) = self.resources.engine.map(_linearised, [(self._recipe, inputs, list(probes))])
        if isinstance(found, str):
            raise ModelError(found)
        return found
