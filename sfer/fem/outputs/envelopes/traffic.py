"""The responses and checks of a structure that carries vehicles, as probes of their envelopes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache as memoised
from functools import cached_property, partial

import numpy as np

from sfer.autodiff import Tensor, evaluate_program, value_of
from sfer.core.arrays import Array
from sfer.core.errors import InputError, Key
from sfer.expressions import Expression, Program, apply, symbol
from sfer.expressions.branches import series_branches
from sfer.fem.analyses.registry import Analyses
from sfer.fem.cache import EvaluationCache, Inputs
from sfer.fem.outputs.envelopes.envelope import Cases, Envelope
from sfer.fem.outputs.envelopes.influence_lines import PathSections
from sfer.fem.outputs.envelopes.load_cases import UnitCases
from sfer.fem.outputs.envelopes.parking import ParkedVehicle
from sfer.fem.outputs.envelopes.readings import MarginValues
from sfer.fem.outputs.envelopes.search import Worst
from sfer.fem.outputs.envelopes.windows import divide
from sfer.fem.outputs.probes import ProbeQuantity, Probes
from sfer.fem.places.spans import Spans

_TIE = 1e-9
"""Of two values whose sizes differ by less than this share, the positive one counts as the larger."""
_LIKELY = 3.0
"""Trials move an input by so many standard deviations, which is about as far as a design point does."""
_EXTREME = 6.0
"""A factor has one sign if it keeps that out to so many standard deviations."""
_MIXED_TRIALS = 12
_MOST_VARIED = 12
"""So many of the vehicles' variables are varied, one at a time, to find the positions that can be the worst."""
_SIZE_PER_MARGIN = 2.0
_SIZE_PER_PIECE = 1.0
_SIZE_PER_COEFFICIENT = 1.0
"""What a margin, a piece of its positions and a coefficient of an influence line add to the size of a call."""
_NONLINEAR_EFFORT = 2.0
"""A piece of a nonlinear margin counts so many times. The four are fitted to the times of girders."""
_SHARED_LINES_RESERVE = 0.1
"""A batch has room for this share of its samples' influence lines where they are expected to need none."""

_Finder = Callable[[EvaluationCache, Array], tuple[Envelope, Cases, Worst]]
"""Gives the margin that is behind one of a probe's values in one sample, and the worst positions for it."""


@dataclass(frozen=True)
class Governing:
    """The worst positions of the `vehicles` for the deck's response or check of this `name`, which is read at `point`.

    `loads` is what is given in the load case that has them there.
    """

    name: str
    point: str
    vehicles: Sequence[ParkedVehicle]
    loads: Mapping[Callable[..., object], object]


@dataclass(frozen=True)
class _Request:
    """An expression in `local` probes, whose points have these `labels` and lie at these `sections`, if at any."""

    local: Probes
    expression: Expression
    labels: Sequence[str]
    sections: Spans
    name: str
    """That of the model's probe for it."""


class Traffic:
    """The vehicles of one state. Each response or check is one probe, which has a series system as its expansion.

    Those are first written in local probes, as if the vehicles were parked.
    """

    def __init__(self, analyses: Analyses, probes: Probes) -> None:
        self._analyses = analyses
        self._finders: dict[str, tuple[_Request, _Finder]] = {}
        self._probes = probes
        self._envelopes: list[Callable[[], Envelope]] = []
        self._requests: list[_Request] = []
        self._readings: dict[str, MarginValues] = {}

    @cached_property
    def unit_cases(self) -> UnitCases:
        return UnitCases(self._analyses.statics)

    def least(self, local: Probes, margin: Expression, labels: Sequence[str], sections: Spans) -> Expression:
        """The least margin over its points and the positions."""
        request = self._request(local, margin, labels, sections)
        return self._add(request, margin, 1.0)

    def reduced(
        self, local: Probes, values: Expression, reduce: str | None, labels: Sequence[str], sections: Spans
    ) -> Expression:
        """A response. A sum or a mean is over the points, and is then taken where it is largest in size."""
        if reduce in ("sum", "mean") and len(labels) > 1:
            local, values, sections = self._summed(local, values / (len(labels) if reduce == "mean" else 1), sections)
            labels = [f"the {reduce}"]
        request = self._request(local, values, labels, sections)
        if reduce in ("max", "max_abs"):
            return self._add(request, -(values if reduce == "max" else apply("abs", values)), -1.0)
        return self._add(request, values, 1.0) if reduce == "min" else self._largest_in_size(request)

    def _summed(self, local: Probes, values: Expression, sections: Spans) -> tuple[Probes, Expression, Spans]:
        is_crossed = np.zeros(len(sections), dtype=bool)
        for vehicle in self.unit_cases.vehicles:
            if (on_path := np.isin(sections.cells, vehicle.bending_cells)).sum() > 1:
                raise InputError(
                    f"cannot add up several sections on the path of the vehicle model.loads.{vehicle.number}; "
                    "give each a response of its own",
                    "reduce",
                )
            is_crossed |= on_path
        program = Program([values])

        def total(cache: EvaluationCache) -> Tensor:
            inputs = {name: cache[local.named[name].quantity] for name in program.names}
            return evaluate_program(program, inputs)[..., 0].sum(-1)[..., None]

        summed = Probes(must_be_linear=True)
        return summed, summed.add(total), sections[is_crossed]

    def _request(self, local: Probes, expression: Expression, labels: Sequence[str], sections: Spans) -> _Request:
        coefficients = self.unit_cases.structure.dof_map.context.coefficients
        coefficients.names |= expression.names & coefficients.typical.keys()
        self._requests.append(_Request(local, expression, labels, sections, self._probes.next_name))
        return self._requests[-1]

    def _envelope(self, request: _Request, margin: Expression) -> Callable[[], Envelope]:
        @memoised
        def envelope() -> Envelope:
            readings = self._readings[request.name]
            responses = margin.names - request.local.named.keys() - self._means.keys()
            return Envelope(readings, series_branches(margin, partial(self._sign, readings, responses)))

        self._envelopes.append(envelope)
        return envelope

    def prepare(
        self,
        nearby: EvaluationCache,
        shifted: Callable[[float], Inputs],
        responses: Mapping[str, Expression],
        checks: Mapping[str, Expression],
    ) -> None:
        """`shifted(z)` has every input z standard deviations above its mean. A check may read the `responses`."""
        self._shifted = shifted
        self._means = shifted(0)
        if self._requests:
            self.unit_cases.prepare(self._means, nearby)
        self._keys = {each.name: ("responses", name) for name, each in responses.items()}
        self._keys |= {each.name: ("performance", name) for name, each in checks.items()}
        for request in self._requests:
            key = self._keys[request.name]
            names = sorted(request.expression.names)
            quantities = {name: request.local.named[name].quantity for name in names if name in request.local.named}
            outputs, is_affine = self.unit_cases.classify(nearby, quantities)
            if not is_affine:
                raise InputError("is not linear in the loads, so it has no influence line for a vehicle", *key)
            for name in (name for name in names if name not in quantities):
                quantities[name] = self._outer(responses.get(name, symbol(name)), name, key)
            self._readings[request.name] = MarginValues(
                self.unit_cases, quantities, outputs, list(self._sections(request))
            )

    def _outer(self, value: Expression, name: str, key: Key) -> ProbeQuantity:
        """A variable or a response that a check reads."""
        program = Program([value])
        probes = self._probes
        if not program.names.isdisjoint(probes.stability):
            raise InputError(
                f"a check under a vehicle cannot read {name}, which has no value beyond a limit point", *key
            )

        def evaluate(cache: EvaluationCache) -> Tensor:
            read = {each: cache[probes.named[each].quantity] for each in program.names if each in probes.named}
            return evaluate_program(program, cache.inputs | read, (1, 1, 1))[..., 0]

        return evaluate

    def _sections(self, request: _Request) -> Iterator[PathSections]:
        """A sum has one point, but a section of its own on each path."""
        sections = request.sections
        for vehicle in self.unit_cases.vehicles:
            is_crossed = np.isin(sections.cells, vehicle.bending_cells)
            points = np.flatnonzero(is_crossed) % len(request.labels)
            on_path = PathSections(np.full(len(request.labels), -1), np.zeros(len(request.labels)))
            on_path.segments[points] = vehicle.path.segment_of[sections.cells[is_crossed]]
            on_path.along[points] = sections.start[is_crossed]
            yield on_path

    def _mixed_trials(self, z: float) -> EvaluationCache:
        """The means, all inputs `z` standard deviations below and above them, and random choices among those three."""
        rng = np.random.default_rng(0)
        inputs = {}
        for name, mean in self._means.items():
            levels = np.vstack([mean, self._shifted(-z)[name], self._shifted(z)[name]])
            inputs[name] = levels[np.append(np.arange(3), rng.integers(3, size=_MIXED_TRIALS))]
        return EvaluationCache(inputs, 3 + _MIXED_TRIALS)

    def _sign(self, readings: MarginValues, responses: frozenset[str], factor: Expression) -> int:
        if not factor.names.isdisjoint({*readings.outputs, *responses}):
            return 0
        cache = self._mixed_trials(_EXTREME) if factor.names else EvaluationCache({})
        values = Program([factor])({name: cache[readings.quantities[name]] for name in factor.names})[0]
        return int(np.all(values > 0)) - int(np.all(values < 0))

    def _vehicle_trials(self) -> EvaluationCache:
        """The means, and each variable of a vehicle below and above its own."""
        names = sorted(frozenset().union(*(vehicle.names for vehicle in self.unit_cases.vehicles)))[:_MOST_VARIED]
        inputs = dict(self._means)
        for index, name in enumerate(names):
            inputs[name] = np.repeat(inputs[name], 1 + 2 * len(names), axis=0)
            inputs[name][1 + 2 * index : 3 + 2 * index, 0] = [
                self._shifted(z)[name].item() for z in (-_LIKELY, _LIKELY)
            ]
        return self._valid(EvaluationCache(inputs, 1 + 2 * len(names)))

    def _valid(self, trials: EvaluationCache) -> EvaluationCache:
        is_valid = self.unit_cases.structure.dof_map.context.coefficients.valid(trials)
        inputs = {name: values[is_valid if len(values) > 1 else [0], 0] for name, values in trials.inputs.items()}
        return EvaluationCache(inputs, int(is_valid.sum()))

    def _add(self, request: _Request, margin: Expression, sign: float) -> Expression:
        """The probe for the least margin times a `sign`."""
        envelope = self._envelope(request, margin)
        probe = self._probes.add(lambda cache: sign * cache[envelope().least])
        self._finders[probe.name] = request, lambda cache, _: (envelope(), *cache[envelope().governing])
        expansion = memoised(lambda: sign * self._expansion(request, envelope()))
        self._probes.expansions[probe.name] = lambda is_size: apply("abs", expansion()) if is_size else expansion()
        return probe

    def _largest_in_size(self, request: _Request) -> Expression:
        """The probe for the largest or the least value, whichever is larger in size."""
        negated = self._envelope(request, -request.expression)
        plain = self._envelope(request, request.expression)

        def is_positive(cache: EvaluationCache) -> Array:
            return (1 + _TIE) * value_of(cache[negated().least]) <= value_of(cache[plain().least])

        def evaluate(cache: EvaluationCache) -> Tensor:
            return cache[plain().least] * ~cache[is_positive] - cache[negated().least] * cache[is_positive]

        def governing(cache: EvaluationCache, _: Array) -> tuple[Envelope, Cases, Worst]:
            envelope = (negated if cache[is_positive].item() else plain)()
            return (envelope, *cache[envelope.governing])

        largest = memoised(lambda: -self._expansion(request, negated()))
        least = memoised(lambda: self._expansion(request, plain()))

        @memoised
        def expansion(is_size: bool) -> Expression:
            """Which of the two is larger in size is a branch of its own only where that changes with the inputs."""
            if is_size:
                return apply("max", largest(), -least())
            signs = self._each_sample(self._valid(self._mixed_trials(_LIKELY)), is_positive)
            if signs.all() or not signs.any():
                return largest() if signs[0] else least()
            return apply("where", apply(">=", (1 + _TIE) * largest(), -least()), largest(), least())

        probe = self._probes.add(evaluate)
        self._finders[probe.name] = request, governing
        self._probes.expansions[probe.name] = expansion
        return probe

    def _each_sample(self, trials: EvaluationCache, quantity: Callable[[EvaluationCache], Array]) -> Array:
        """One at a time, since a large model has no room for all."""
        results = []
        for row in range(trials.samples):
            cache = EvaluationCache({name: values[row : row + 1, 0] for name, values in trials.inputs.items()})
            results.append(cache[quantity].item())
            cache.clear()
        return np.array(results)

    def _expansion(self, request: _Request, envelope: Envelope) -> Expression:
        """The least margin, in terms of a probe that has a value for each component."""
        trials = self._vehicle_trials()
        components, texts = divide(envelope, trials)
        trials.clear()
        components = envelope.with_positions(components)

        def search(cache: EvaluationCache, entries: Array) -> tuple[Cases, Worst]:
            known = cache[_searches]
            if (key := (id(components), entries.tobytes())) not in known:
                cases = components[np.tile(entries, cache.samples)]
                known[key] = cases, envelope.search(cache, np.repeat(np.arange(cache.samples), len(entries)), cases)
            return known[key]

        def part(cache: EvaluationCache, entries: Array) -> Tensor:
            return envelope.values(cache, *search(cache, entries))

        places = zip(components.points, texts, strict=True)
        names = [", ".join(filter(None, (request.labels[point], text))) for point, text in places]
        probe = self._probes.add(partial(part, entries=np.arange(len(names))), names, part=part)
        self._finders[probe.name] = request, lambda cache, entries: (envelope, *search(cache, entries))
        return -apply("largest", -probe) if len(names) > 1 else probe

    def governing(self, cache: EvaluationCache, weights: Mapping[str, Array]) -> Iterator[Governing]:
        """Where the vehicles stand in one sample, for each envelope that has a weight among these of probes."""
        for name, (request, find) in self._finders.items():
            if len(entries := np.flatnonzero(weights.get(name, ()))):
                envelope, cases, worst = find(cache, entries[:1])
                if np.isfinite(worst.values).all():
                    parkings, loads = envelope.parked(cache, cases, worst)
                    vehicles = [parking.describe() for parking in parkings]
                    yield Governing(self._keys[request.name][1], request.labels[cases.points[0]], vehicles, loads)

    @property
    def is_search_local(self) -> bool:
        """Whether several vehicles act on a nonlinear margin, so that their worst positions may be only local ones."""
        is_linear = all(make().is_linear.all() for make in self._envelopes)
        return len(self._analyses.structure.loading.vehicles) > 1 and not is_linear

    @property
    def is_read_along_paths(self) -> bool:
        """Whether an extreme is taken over sections inside the elements of a path, and so may lie between them."""
        cells = np.concatenate([vehicle.bending_cells for vehicle in self._analyses.structure.loading.vehicles])
        sections = (request.sections for request in self._requests)
        return any((np.isin(each.cells, cells) & (each.start % 1 > 0)).sum() > 2 for each in sections)

    @cached_property
    def call_size(self) -> float:
        size = sum(_SIZE_PER_COEFFICIENT * each.size for each in self._readings.values() if not each.may_share_lines)
        vehicles = self._analyses.structure.loading.vehicles
        pieces = sum((len(each.path.spans) + 2) * each.axle_count * (2 - each.is_symmetric) for each in vehicles)
        for envelope in (make() for make in self._envelopes):
            effort = 0.0 if envelope.may_keep_positions else 1.0 if envelope.is_linear.all() else _NONLINEAR_EFFORT
            if len(vehicles) > 1 and not envelope.is_linear.all():
                effort *= 2 * len(envelope.readings.outputs)
            size += len(envelope.all_cases) * (_SIZE_PER_MARGIN + _SIZE_PER_PIECE * effort * pieces)
        return size

    @cached_property
    def floats_per_sample(self) -> int:
        sizes = [each.size * (_SHARED_LINES_RESERVE if each.may_share_lines else 1) for each in self._readings.values()]
        return int(sum(sizes))


def _searches(cache: EvaluationCache) -> dict[tuple[int, bytes], tuple[Cases, Worst]]:
    """Holds what has been searched, since a gradient is asked for after its value."""
    return {}
