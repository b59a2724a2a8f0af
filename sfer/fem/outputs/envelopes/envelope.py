"""The envelope of a margin: its least value over some points and over the positions of the vehicles.

It is a series system. A component is one smooth branch of the margin at one point, with each vehicle in a window of
positions, and is computed only when it is asked for.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from sfer.autodiff import Seeds, Taped, Tensor, evaluate_program, join_last, vjp
from sfer.core.arrays import Array, row_slices
from sfer.expressions import Expression, Program
from sfer.expressions.branches import has_kinks, is_linear
from sfer.fem.cache import EvaluationCache
from sfer.fem.outputs.envelopes.influence_lines import PathSections
from sfer.fem.outputs.envelopes.load_cases import load_cases
from sfer.fem.outputs.envelopes.margins import LinearMargins, Margins, NonlinearMargins
from sfer.fem.outputs.envelopes.parking import Parking, park, parked_loads
from sfer.fem.outputs.envelopes.readings import MarginValues, multiples
from sfer.fem.outputs.envelopes.search import ANYWHERE, Crossing, Queries, Worst, least_of_groups
from sfer.fem.outputs.envelopes.several import search_together

_FEW_MARGINS = 40
"""Up to so many margins, searching all is faster than finding out first which of them can govern."""
_MOST_PARKED = 24
"""So many positions are differentiated in one reverse sweep, whose work grows with the square of their number."""
_PARKED_FLOATS = 1 << 20
"""They are fewer where their adjoints would hold more numbers than this."""


@dataclass(frozen=True)
class Cases:
    """Margins to be minimised: each is a branch at a point, with the vehicles in `windows` [cases, vehicles, 2].

    Their worst positions `at_means`, if they are known, are where a search starts. Other samples may have the same.
    """

    branches: Array
    points: Array
    windows: Array
    at_means: Worst | None = None

    def __getitem__(self, rows: Array) -> "Cases":
        return Cases(self.branches[rows], self.points[rows], self.windows[rows], self.at_means and self.at_means[rows])

    def __len__(self) -> int:
        return len(self.points)


class Envelope:
    """The least of some `branches`, which are expressions in the `readings`."""

    def __init__(self, readings: MarginValues, branches: Sequence[Expression]) -> None:
        self.readings = readings
        self._programs = [Program([branch]) for branch in branches]
        self.is_linear = np.array([is_linear(branch, readings.outputs) for branch in branches])
        self._is_smooth = [not has_kinks(branch, readings.outputs) for branch in branches]
        numbers, points = np.divmod(np.arange(len(branches) * readings.count), readings.count)
        anywhere = np.broadcast_to(ANYWHERE, (len(points), len(readings.sections), 2))
        self.all_cases = Cases(numbers, points, anywhere)

    def _linearised(self, cache: EvaluationCache) -> Array:
        """Each linear branch without the vehicles, and its coefficients: [1 + outputs, branches, samples, points]."""
        outputs = self.readings.outputs
        shape = (cache.samples, self.readings.count)
        inputs = {name: np.broadcast_to(values, shape) for name, values in cache[self.readings.static_values].items()}
        table = np.zeros((1 + len(outputs), len(self._programs), *shape))
        for number in np.flatnonzero(self.is_linear):
            program = self._programs[number]
            trace = program.trace(inputs)
            table[0, number] = program.results(trace)[0]
            gradients = program.vjp(trace, {0: np.ones(shape)})
            for row, name in enumerate(outputs, 1):
                table[row, number] = gradients.get(name, 0.0)
        return table

    def _nonlinear(self, number: int, inputs: Mapping[str, Array]) -> NonlinearMargins:
        return NonlinearMargins(self._programs[number], inputs, self.readings.outputs, self._is_smooth[number])

    def margins(self, cache: EvaluationCache, samples: Array, cases: Cases) -> list[tuple[Array, Margins]]:
        """The margins of these samples and cases in groups of one kind, each with its rows."""
        groups: list[tuple[Array, Margins]] = []
        if len(rows := np.flatnonzero(self.is_linear[cases.branches])):
            table = cache[self._linearised][:, cases.branches[rows], samples[rows], cases.points[rows]]
            groups.append((rows, LinearMargins(table[0], table[1:])))
        for number in np.flatnonzero(~self.is_linear).tolist():
            if len(rows := np.flatnonzero(cases.branches == number)):
                inputs = {
                    name: values[samples[rows] % values.shape[0], cases.points[rows] % values.shape[1]]
                    for name, values in cache[self.readings.static_values].items()
                }
                groups.append((rows, self._nonlinear(number, inputs)))
        return groups

    @cached_property
    def may_keep_positions(self) -> bool:
        """Whether the inputs only scale what the vehicles do to linear margins, which moves no worst position."""
        if not (self.is_linear.all() and self.readings.may_share_lines):
            return False
        vehicles = self.readings.unit_cases.vehicles
        with self.readings.unit_cases.typical(0) as means, self.readings.unit_cases.typical(1) as nearby:
            pairs = [(means[vehicle.layout], nearby[vehicle.layout]) for vehicle in vehicles]
        return all(
            np.array_equal(mean.shifts, other.shifts) and multiples(other.loads.ravel(), mean.loads.ravel())
            for mean, other in pairs
        )

    @cached_property
    def _at_means(self) -> tuple[list[Crossing], Array]:
        with self.readings.unit_cases.typical(0) as means:
            return means[self.readings.crossings], means[self._linearised]

    def with_positions(self, cases: Cases) -> Cases:
        """These cases with their worst positions at the means."""
        with self.readings.unit_cases.typical(0) as means:
            worst = self.search(means, np.zeros(len(cases), dtype=int), cases)
        return replace(cases, at_means=worst) if np.isfinite(worst.values).all() else cases

    @cached_property
    def _whole(self) -> Cases:
        return self.with_positions(self.all_cases) if self.may_keep_positions else self.all_cases

    def _load_factors(self, cache: EvaluationCache) -> Array | None:
        """[vehicles, samples]: the multiples of their effects at the means, if all samples keep the positions."""
        if not (self.may_keep_positions and self.readings.shares_lines(cache)):
            return None
        crossings, table = self._at_means
        if multiples(*(np.moveaxis(each[1:], 0, -1) for each in (cache[self._linearised], table))) is None:
            return None
        factors = []
        for mean, crossing in zip(crossings, cache[self.readings.crossings], strict=True):
            of_vehicle = multiples(join_last(crossing.loads), join_last(mean.loads))
            if of_vehicle is None or (crossing.shifts != mean.shifts).any():
                return None
            factors.append(np.broadcast_to(of_vehicle, cache.samples))
        return np.array(factors)

    def search(self, cache: EvaluationCache, samples: Array, cases: Cases, ceilings: Array | None = None) -> Worst:
        """The worst positions for each pair of a sample and a case. An undefined margin gives -∞."""
        if cases.at_means and (factors := cache[self._load_factors]) is not None:
            table = cache[self._linearised][:, cases.branches, samples, cases.points]
            effects = cases.at_means.effects * factors[:, None, samples]
            values = table[0] + (table[1:] * effects.sum(axis=0)).sum(axis=0)
            return replace(cases.at_means, values=np.where(np.isnan(values), -np.inf, values), effects=effects)
        crossings = cache[self.readings.crossings]
        ceilings = np.full(len(cases), np.inf) if ceilings is None else ceilings
        queries = Queries(
            samples, cases.points, cases.windows, ceilings, cases.at_means.inside.T if cases.at_means else None
        )
        worst = Worst.unknown(len(crossings), len(self.readings.outputs), len(cases))
        with np.errstate(all="ignore"):
            for rows, margins in self.margins(cache, samples, cases):
                worst.put(rows, search_together(crossings, margins, queries[rows]))
        return worst

    def _lower_bounds(self, cache: EvaluationCache) -> Array:
        """[samples, cases]: bounds that hold wherever the vehicles are."""
        shape = (len(self.readings.outputs), cache.samples, self.readings.count)
        boxes = [crossing.lines.box(crossing.loads) for crossing in cache[self.readings.crossings]]
        centres, radii = (np.broadcast_to(sum(parts), shape) for parts in zip(*boxes, strict=True))
        bounds = np.empty((cache.samples, len(self._programs), self.readings.count))
        for number in range(len(self._programs)):
            if self.is_linear[number]:
                table = cache[self._linearised][:, number]
                bounds[:, number] = table[0] + (table[1:] * centres - np.abs(table[1:]) * radii).sum(axis=0)
            else:
                static = cache[self.readings.static_values]
                inputs = {name: np.broadcast_to(values, shape[1:]).ravel() for name, values in static.items()}
                margins = self._nonlinear(number, inputs)
                rows = np.arange(shape[1] * shape[2])
                lower = margins.lower_bounds(join_last(centres), join_last(radii), rows)
                bounds[:, number] = lower.reshape(shape[1:])
        return np.nan_to_num(bounds, nan=-np.inf, posinf=np.inf, neginf=-np.inf).reshape(cache.samples, -1)

    def governing(self, cache: EvaluationCache) -> tuple[Cases, Worst]:
        """The case with the least margin in each sample. Those that a bound rules out are not searched."""
        count = len(self.all_cases)
        if self._whole.at_means and (factors := cache[self._load_factors]) is not None:
            table = cache[self._linearised]
            effects = np.tensordot(factors.T, self._whole.at_means.effects, 1)
            effects = effects.reshape(cache.samples, len(table) - 1, table.shape[1], table.shape[3])
            values = table[0] + (table[1:] * effects.transpose(1, 2, 0, 3)).sum(axis=0)
            cases = self._whole[values.swapaxes(0, 1).reshape(cache.samples, -1).argmin(axis=1)]
            return cases, self.search(cache, np.arange(cache.samples), cases)
        if cache.samples * count <= _FEW_MARGINS:
            samples, numbers = np.divmod(np.arange(cache.samples * count), count)
            worst = self.search(cache, samples, self.all_cases[numbers])
            best = least_of_groups(worst.values, samples)
            return self.all_cases[numbers[best]], worst[best]
        bounds = cache[self._lower_bounds]
        chosen = bounds.argmin(axis=1)
        worst = self.search(cache, np.arange(cache.samples), self.all_cases[chosen])
        samples, numbers = np.nonzero((bounds < worst.values[:, None]) & (np.arange(count) != chosen[:, None]))
        if len(samples):
            others = self.search(cache, samples, self.all_cases[numbers], worst.values[samples])
            best = least_of_groups(others.values, samples)
            best = best[others.values[best] < worst.values[samples[best]]]
            worst.put(samples[best], others[best])
            chosen[samples[best]] = numbers[best]
        return self.all_cases[chosen], worst

    def least(self, cache: EvaluationCache) -> Tensor:
        """The least margin, as [samples, 1, 1]."""
        return self.values(cache, *cache[self.governing])

    def values(self, cache: EvaluationCache, cases: Cases, worst: Worst) -> Tensor:
        """The margins that were found for all samples of the cache, as [samples, 1, cases of each]."""
        values = np.where(worst.values == -np.inf, np.nan, worst.values).reshape(cache.samples, 1, -1)
        return Taped(values, partial(self._backward, cache, cases, worst)) if cache.is_taped else values

    def parked(
        self, cache: EvaluationCache, cases: Cases, worst: Worst
    ) -> tuple[list[Parking], dict[Callable[..., object], object]]:
        """The vehicles at these worst positions of one sample, and what is given in their load cases."""
        unit_cases = self.readings.unit_cases
        parkings = park(unit_cases, cache, worst, cases.windows)
        sections = [
            PathSections(each.segments[cases.points], each.along[cases.points]) for each in self.readings.sections
        ]
        return parkings, parked_loads(unit_cases, cache, parkings, sections)

    def _backward(self, cache: EvaluationCache, cases: Cases, worst: Worst, gradient: Array) -> Seeds:
        """Each margin that counts is taken again on the tape, with the vehicles parked, and swept to the inputs."""
        weights = gradient[:, 0]
        columns = np.flatnonzero(weights.any(axis=0))
        size = self.readings.unit_cases.structure.dof_map.size + self.readings.count
        step = int(np.clip(np.sqrt(_PARKED_FLOATS / size), 1, _MOST_PARKED))
        for block in row_slices(len(columns), 1, step):
            chosen = columns[block]
            rows = np.flatnonzero(weights[:, chosen].any(axis=1))
            with load_cases(cache, self.parked(cache, cases[chosen], worst[chosen])[1], is_taped=True) as parked:
                seeds = self._seeds(cache, parked, cases[chosen], weights[np.ix_(rows, chosen)])
                for tensor, part in vjp(seeds).items():
                    seed = np.zeros((len(weights), *part.shape[1:]))
                    seed[rows] = part
                    yield tensor, seed

    def _seeds(self, cache: EvaluationCache, parked: EvaluationCache, cases: Cases, weights: Array) -> Seeds:
        readings = self.readings
        for number in np.unique(cases.branches):
            program = self._programs[number]
            columns = np.flatnonzero(cases.branches == number)
            inputs = {}
            for name in program.names:
                values = (parked if name in readings.outputs else cache)[readings.quantities[name]]
                inputs[name] = values[:, columns % values.shape[1], cases.points[columns] % values.shape[2]][:, None]
            yield evaluate_program(program, inputs, (1, 1, len(columns)))[..., 0], weights[:, None, columns]
