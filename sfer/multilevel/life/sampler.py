"""The sampler of an event in a service life: lines for each step, and subset simulation for what they leave."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import IntEnum
from functools import partial

import numpy as np
from scipy.special import ndtri

from sfer.core.arrays import Array
from sfer.multilevel.life.lines import Curvature, LifeLines, LineGeometry
from sfer.multilevel.life.margins import LifeMargins, LifeSpace
from sfer.multilevel.life.planes import LifeGuide, LifePlanes
from sfer.multilevel.life.probability import FirstFailures, LifeProbability
from sfer.multilevel.life.step_stream import MIN_POOL, StepSource, StepStream, dealt
from sfer.multilevel.life.stretches import ProbeDraws, StretchSolver
from sfer.multilevel.life.unguided import Window, WindowStream, evidence_source, rare_evidence_source, windows
from sfer.multilevel.samplers.coupled_levels import CoupledLevels
from sfer.multilevel.samplers.event_sampler import Effort, EventSampler
from sfer.multilevel.samplers.guide import Guide
from sfer.multilevel.samplers.stream import Source
from sfer.multilevel.samplers.unguided import MAX_WIDE_VARIABLES, shows_more
from sfer.probability.systems import Event
from sfer.problem import Level, Problem
from sfer.reliability.limit_state import LARGE_CALL_SIZE
from sfer.reliability.result import ReliabilityResult

_MIN_PILOT_LINES = 24
_SOLVES_PER_LINE = 8
_FIRST_WORK = 6e6
_LINES_PER_STEP = (2, 100)
_MODEL_LINES_PER_STEP = (100, 400)
"""The first blocks of solved lines and of the model's take about that work, within these counts."""
_MIN_MODEL_HITS = 10
"""With fewer, the model's own mean is too uncertain to serve."""
_FLOOR = 0.15
"""This share of a step's mean term is added to each predicted one. It bounds the weight of a misjudged line."""
_UNMODELLED_SHARE = 0.01
"""Of a step's pf: the unit of its terms, if the planes do not expect it to fail first."""
_OVERSAMPLING = (3, 16)
"""So many lines are laid for each one that is solved: the more, the costlier a solve is."""
_FURTHER_TRIES = (2, 4, 8)
"""A step that should fail first at times, but has not, gets so many more lines in turn."""
_SPARING_PROBES = (0.25, 0.2)
_LAVISH_PROBES = (1.0, 0.1)
"""The share of the lines that are probed, and the share of those for which all earlier intervals are solved."""
_FULL_PROBE_INTERVALS = 50
"""The second share falls in a life with more intervals than this."""
_MAX_LAVISH_PROBE_SIZE = 500
"""A call of a formula is smaller than this."""
_LIKELY_FAILURE = 0.6
"""From this pf on, survival is sampled too."""
_NORMALISER_WORK = 6e5
_NORMALISER_COUNTS = (30, 1000)
"""Its first block takes about that work, within these counts. On coupled levels it takes half as many."""
_MAX_SURVIVAL_GROWTH = 10
"""While few have survived, their first block grows up to so many times."""
_MIN_EVIDENCE = 10
"""If fewer of the first samples meet the evidence, it is sampled by subset simulation."""
_USUAL_BETA = 4.0
"""It stands in for that of a step which has not failed first yet."""
_CLEARANCES = {True: 1.5, False: 2.0}
"""What the lines keep before their planes, by whether subset simulation samples the rest. Wide samples are few."""
_NEIGHBOURS = 8
"""A step's scatter is taken as the mean of so many on each side. By its own alone, a step that has met a rare large
term would get the lines that dilute it and the others would not, which biases pf low."""
_MAX_NEED = 30
"""No step gets more than this multiple of the lines that a typical one needs."""
_EVEN_NEED = 0.5
"""A fifth of the lines is spread evenly, or a step whose rare large terms have not yet come would get no more."""
ENOUGH_VAIN_LINES = 100
"""A step in which so many lines have not failed first is given up."""


class _Draw(IntEnum):
    """Each use of random numbers has a seed of its own."""

    PILOT = 0
    LINES = 1
    MODEL = 2
    SPLITTING_PILOT = 3
    SPLITTING = 4
    WIDE = 5
    NORMALISER = 6


class LifeSampler(EventSampler):
    """It samples the `event`'s first failure, within the evidence. If it `is_brief`, only the whole life counts."""

    def __init__(
        self,
        problem: Problem,
        event: Event,
        effort: Effort,
        seed: Sequence[int],
        result: ReliabilityResult,
        guide: LifeGuide | None,
        is_brief: bool,
    ) -> None:
        super().__init__(problem, event, effort, seed, result)
        self._guide = guide
        self._is_brief = is_brief
        self._offset = 0.0
        self._has_remote = False
        self._curvature = Curvature.flat(np.zeros(0, int))
        self._probe_shares = _SPARING_PROBES
        self._base: FirstFailures | None = None
        self._finer_levels: list[tuple[Level, FirstFailures]] = []

    def at_base(self, levels: CoupledLevels, guide: Guide | None) -> LifeProbability:
        """A pilot moves the planes to where the lines enter failure, and fits the curvature. Its lines do not count."""
        margins = self._margins(levels)
        state = levels.limit_states[0]
        if self._guide is None:
            self._base = self._unguided(margins, [0])
            return self._whole_life(self._base)
        self._has_remote = self.effort.splits_remote or 0 < state.scalar_count <= MAX_WIDE_VARIABLES
        if state.call_size <= _MAX_LAVISH_PROBE_SIZE:
            self._probe_shares = _LAVISH_PROBES
        self._life_pilot(margins[0])
        self._base = failures = self._by_lines(margins, [0])
        if self._has_remote:
            geometry = self._geometry(margins[0].space)
            near = failures.update().near[0]
            failures.rests = [
                self._rest(
                    Window(margins, slots, geometry), [0, number], near[: geometry.space.steps[slots[-1]] + 1].sum()
                )
                for number, slots in enumerate(self._windows(geometry.space))
            ]
        self._normalise(failures, margins, [0])
        return self._whole_life(failures)

    def on_levels(
        self, levels: CoupledLevels, guide: Guide | None, key: Sequence[int], are_alike: bool = False
    ) -> LifeProbability:
        """All levels take the very same lines. A single one has no pilot and no remote stratum."""
        margins = self._margins(levels)
        if guide is None or self._guide is None:
            return self._whole_life(self._unguided(margins, key))
        if len(margins) == 1:
            brief = LifeSampler(self._problem, self._event, self.effort, self.seed, self._result, self._guide, True)
            failures = brief._by_lines(margins, key)
        else:
            failures = self._by_coupled_lines(margins, key)
        self._normalise(failures, margins, key)
        return self._whole_life(failures)

    def _whole_life(self, failures: FirstFailures) -> LifeProbability:
        guide = self._guide.governing if self._guide and failures.lines else None
        return LifeProbability(failures.lines, guide=guide, failures=failures, quantity=failures.whole_life)

    def _margins(self, levels: CoupledLevels) -> list[LifeMargins]:
        space = LifeSpace(levels)
        return [LifeMargins(space, level, self._event, self._result) for level in range(len(levels.limit_states))]

    def _geometry(self, space: LifeSpace) -> LineGeometry:
        assert self._guide is not None
        clearance = _CLEARANCES[self.effort.splits_remote] if self._has_remote else np.inf
        return LineGeometry(LifePlanes(self._guide, space, self._offset), self._curvature, clearance)

    def _windows(self, space: LifeSpace) -> list[Array]:
        return [np.arange(space.count)] if self._is_brief else windows(space)

    def probes(self, rng: np.random.Generator, lines: LifeLines, space: LifeSpace) -> ProbeDraws:
        share, full_share = self._probe_shares
        return ProbeDraws.draw(rng, len(lines), share, full_share * min(_FULL_PROBE_INTERVALS / space.count, 1))

    def solver(self, geometry: LineGeometry, margins: LifeMargins, is_modelled: Array) -> StretchSolver:
        """A step that the planes do not expect to fail first must be sure of each stretch that it has."""
        is_thorough = ~is_modelled | (self._probe_shares == _LAVISH_PROBES)
        return StretchSolver(geometry, margins, self.effort.root_tolerance, is_thorough)

    def _life_pilot(self, margins: LifeMargins) -> None:
        rng = np.random.default_rng([*self.seed, 0, _Draw.PILOT])
        self._curvature = Curvature.flat(self._geometry(margins.space).planes.leading_scalars(self.effort.features))
        geometry = self._geometry(margins.space)
        counts = dealt(
            geometry.planes.pfs * margins.space.slot_counts + 1e-300,
            max(self.effort.pilot_lines, _MIN_PILOT_LINES),
            rng,
        )
        lines = geometry.lay(rng, np.repeat(np.arange(len(counts)), counts))
        solver = self.solver(geometry, margins, np.ones(len(counts), bool))
        probes = self.probes(rng, lines, margins.space)
        entries = solver.solve(lines, lines.entries, replace(probes, is_probed=np.ones(len(lines), bool)))[1]
        self._offset = solver.search.offset
        if (fitted := self._curvature.fitted(lines, entries - lines.entries)) is not self._curvature:
            self._curvature = replace(fitted, offset=fitted.offset - self._offset)
        if solver.surprises:
            self._probe_shares = _LAVISH_PROBES

    def _step_stream(self, source: StepSource, *key: int) -> StepStream:
        return StepStream(source, [*self.seed, *key], self._problem.budget)

    def _by_lines(self, margins: list[LifeMargins], key: Sequence[int]) -> FirstFailures:
        space = margins[0].space
        geometry = self._geometry(space)
        is_live = space.slot_counts > 0
        pfs = np.maximum(geometry.planes.pfs, 1e-290)
        failures = FirstFailures(space.step_count, 1, units=pfs)

        def predicted(rng: np.random.Generator, steps: Array) -> Array:
            return np.column_stack([np.ones(len(steps)), geometry.predicted(geometry.lay(rng, steps)) / pfs[steps]])

        def shares(stream: StepStream) -> Array:
            return is_live * self._needs(stream, failures)

        per_step = np.clip(_FIRST_WORK / geometry.floats / is_live.sum(), *_MODEL_LINES_PER_STEP)
        source = StepSource(predicted, geometry.floats, int(per_step) * is_live, shares)
        failures.model = model = self._step_stream(source, *key, _Draw.MODEL)
        is_known = model.hits >= _MIN_MODEL_HITS
        failures.modelled = is_live if self._is_brief else is_known
        means = np.where(is_known, model.ratios[0], np.maximum(model.ratios[0], _UNMODELLED_SHARE))
        failures.floors = _FLOOR * means
        lines = _SolvedLines(self, geometry, margins, failures)
        if self._is_brief:
            # With one ratio for the whole life, the lines must be dealt as the model expects.
            scales = np.where(is_live, model.ratios[0] + failures.floors, 1)
            expected = is_live * pfs * scales
            counts = dealt(expected, self.effort.base_lines, np.random.default_rng([*self.seed, *key]))
            distances = np.zeros((len(pfs), len(pfs)))
            source = StepSource(lines.terms_in(scales), lines.floats, counts, lambda _: expected, distances)
        else:
            counts = self._first_counts(pfs * model.ratios[0], is_live, lines.work)
            source = StepSource(lines.terms_in(means), lines.floats, counts, shares)
            if margins[0].limit_state.response_model.has_mesh:
                source = replace(source, distances=_distances(pfs, means), isolated=partial(_isolated, is_known))
        failures.lines = stream = self._step_stream(source, *key, _Draw.LINES)
        for count in () if self._is_brief else _FURTHER_TRIES:
            if (is_missed := is_known & (stream.hits == 0)).any():
                stream.add(count * is_missed)
        if source.isolated and (lacking := _onsets(is_known, stream) * np.maximum(MIN_POOL - stream.counts, 0)).any():
            stream.add(lacking)
        return failures

    def _first_counts(self, expected: Array, is_live: Array, line_work: float) -> Array:
        """Some lines for every step, and more for those that matter to the life. The first step borrows none."""
        rng = np.random.default_rng(self.seed)
        counts = dealt(is_live * (expected + 1e-300), self.effort.base_lines, rng)
        counts += int(np.clip(_FIRST_WORK / line_work / is_live.sum(), *_LINES_PER_STEP)) * is_live
        counts[0] = max(counts[0], MIN_POOL)
        return counts

    def _needs(self, stream: StepStream, failures: FirstFailures) -> Array:
        """Each step's share of the terms: by its part in the whole life, and as much for the sake of its own β."""
        assert self._guide is not None
        firsts = failures.update().firsts[0]
        steps = np.arange(len(firsts))
        neighbours = np.abs(steps[:, None] - steps) <= _NEIGHBOURS
        scatter = neighbours @ stream.scatter() / neighbours.sum(axis=1)
        for_life = firsts * np.sqrt(scatter) + 1e-300
        betas = -ndtri(np.clip(firsts / (failures.evidence or 1), 1e-300, 0.5))
        own = scatter / np.where(firsts > 0, np.maximum(betas, 1), _USUAL_BETA) ** 2
        is_wanted = np.where(firsts > 0, betas < self._guide.horizon, stream.counts < ENOUGH_VAIN_LINES)
        if not is_wanted.any():
            return for_life
        own = is_wanted * np.minimum(own, _MAX_NEED * np.median(own[is_wanted])) + 1e-300
        return for_life / for_life.sum() + own / own.sum() + _EVEN_NEED * is_wanted / is_wanted.sum()

    def _by_coupled_lines(self, margins: list[LifeMargins], key: Sequence[int]) -> FirstFailures:
        base = self._base
        assert base is not None
        space = margins[0].space
        firsts = base.update().firsts[0]
        units = np.where(firsts > 0, firsts, np.inf)
        lines = _SolvedLines(self, self._geometry(space), margins, base)
        shares = firsts / firsts.sum() + (0 if self._is_brief else (firsts > 0) / np.count_nonzero(firsts))
        count = self.effort.pair_lines * (1 if self._is_brief or space.levels.call_size > LARGE_CALL_SIZE else 2)
        source = StepSource(
            lambda rng, steps: lines.draw(rng, steps)[1].T / units[steps, None],
            lines.floats,
            dealt(shares, count, np.random.default_rng([*self.seed, *key])),
            lambda _: shares,
            _distances(base.units, base.floors),
        )
        # A ratio is a change of β only at the pf of its own coarser level, which the pair before it has reached.
        coarse, fine = (margins[end].limit_state.level for end in (0, -1))
        before = next((failures for level, failures in self._finer_levels if level == coarse), base)
        stream = self._step_stream(source, *key, _Draw.LINES)
        failures = FirstFailures(space.step_count, len(margins), stream, units=base.units, base=before)
        if fine != coarse:
            self._finer_levels.append((fine, failures))
        return failures

    def _unguided(self, margins: list[LifeMargins], key: Sequence[int]) -> FirstFailures:
        space = margins[0].space
        failures = FirstFailures(space.step_count, len(margins))
        failures.rests = [
            self._rest(Window(margins, slots, None), [*key, number])
            for number, slots in enumerate(self._windows(space))
        ]
        self._normalise(failures, margins, key)
        return failures

    def _rest(self, window: Window, key: Sequence[int], pf: float = 0.0) -> WindowStream:
        """By subset simulation or, if that is too costly or shows less than they do, by wide samples."""

        def stream(source: Source, use: int) -> WindowStream:
            return WindowStream(source, [*self.seed, *key, use], self._problem.budget)

        state = window.levels[0].limit_state
        split = None
        if self.effort.splits_remote or not window.geometry:
            source = window.by_splitting(np.random.default_rng([*self.seed, *key, _Draw.SPLITTING_PILOT]), pf)
            split = stream(source, _Draw.SPLITTING) if source else None
        if split and (len(window.levels) > 1 or not 0 < state.scalar_count <= MAX_WIDE_VARIABLES):
            return split
        # The windows of an external solver share the calls that a single step would get.
        shares = len(self._windows(window.levels[0].space)) if self._problem.deck.external else 1
        wide = stream(window.by_wide_samples(self._wide_count(state) // shares), _Draw.WIDE)
        return wide if split is None or shows_more(wide, split) else split

    def _normalise(self, failures: FirstFailures, margins: list[LifeMargins], key: Sequence[int]) -> None:
        space = margins[0].space
        planes = self._geometry(space).planes if self._guide else None
        count = int(np.clip(_NORMALISER_WORK / space.levels.call_size, *_NORMALISER_COUNTS))
        count = count // 2 if failures.base else count
        is_of_survival = failures.base.is_of_survival if failures.base else False
        if (space.conditions or margins[0].limit_state.is_weighted) and not is_of_survival:
            stream = self._stream(evidence_source(margins, planes, count, False), *key, _Draw.NORMALISER)
            if (stream.source.hit and stream.means[0] * count < _MIN_EVIDENCE) or not stream.means[0]:
                rng = np.random.default_rng([*self.seed, *key, _Draw.SPLITTING_PILOT])
                stream = self._stream(rare_evidence_source(margins, rng), *key, _Draw.NORMALISER)
            failures.normaliser = stream
        if is_of_survival or (not failures.base and failures.update().pfs[0, failures.whole_life] > _LIKELY_FAILURE):
            failures.normaliser = self._stream(evidence_source(margins, planes, count, True), *key, _Draw.NORMALISER)
            failures.is_of_survival = True
            survival = failures.normaliser
            while (
                survival.means[0] * survival.count < _MIN_EVIDENCE * failures.evidence
                and survival.count < _MAX_SURVIVAL_GROWTH * count
            ):
                survival.extend()


def _distances(pfs: Array, first_shares: Array) -> Array:
    """How unlike the steps are: in age, in β, and in the share of their failure that is the first."""
    features = np.array([np.arange(len(pfs)) / len(pfs), ndtri(pfs.clip(0, 0.99)) / 2, np.log(first_shares) / 4])
    return np.abs(features[:, :, None] - features[:, None]).sum(axis=0)


def _is_refuted(stream: StepStream) -> Array:
    return (stream.hits == 0) & (stream.counts > sum(_FURTHER_TRIES))


def _onsets(is_modelled: Array, stream: StepStream) -> Array:
    """The steps that fail first after one that does not, as when ageing starts late."""
    is_idle = _is_refuted(stream) | (~is_modelled & (stream.hits == 0) & (stream.counts > 0))
    return np.append(False, is_idle[:-1]) & is_modelled & (stream.hits > 0)


def _isolated(is_modelled: Array, stream: StepStream) -> Array:
    """The steps whose ratios are of another kind: the first, each onset, and those that the planes misjudge."""
    is_first = np.arange(len(is_modelled)) == 0
    return is_first | _onsets(is_modelled, stream) | ~is_modelled | _is_refuted(stream)


class _SolvedLines:
    """Of several lines that are laid, one is solved at each level, chosen in proportion to its predicted term."""

    def __init__(
        self, sampler: LifeSampler, geometry: LineGeometry, margins: list[LifeMargins], base: FirstFailures
    ) -> None:
        self._geometry = geometry
        self._base = base
        self._probes = sampler.probes
        self._floors = base.units * base.floors
        self._solvers = [sampler.solver(geometry, level, base.modelled) for level in margins]
        solving = _SOLVES_PER_LINE * geometry.space.levels.call_size
        self._laid = int(np.clip(solving / geometry.floats, *_OVERSAMPLING))
        self.floats = self._laid * geometry.floats
        self.work = solving + self.floats

    def terms_in(self, scales: Array) -> Callable[[np.random.Generator, Array], Array]:
        """The terms of one level, in so many of its units: what a ratio of 1 would give, and what was solved."""
        base = self._base

        def terms(rng: np.random.Generator, steps: Array) -> Array:
            expected, solved = self.draw(rng, steps)
            units = base.units[steps]
            return (
                np.column_stack([np.where(base.modelled[steps], expected, units), *solved])
                / (units * scales[steps])[:, None]
            )

        return terms

    def draw(self, rng: np.random.Generator, steps: Array) -> tuple[Array, Array]:
        """The mean prediction of the laid lines with its floor, and the solved terms [levels, steps]."""
        laid = self._geometry.lay(rng, np.repeat(steps, self._laid))
        expected = self._geometry.predicted(laid).reshape(len(steps), -1) + self._floors[steps, None]
        bounds = np.cumsum(expected, axis=1)
        chosen = np.sum(bounds[:, :-1] < bounds[:, -1:] * rng.uniform(size=(len(steps), 1)), axis=1)
        rows = np.arange(len(steps))
        lines = laid[rows * self._laid + chosen]
        probes = self._probes(rng, lines, self._geometry.space)
        predicted = lines.entries
        columns = []
        for solver in self._solvers:
            terms, entries = solver.solve(lines, predicted, probes)
            predicted = np.where(np.isfinite(entries), entries, predicted)
            columns.append(terms)
        means = expected.mean(axis=1)
        return means, np.array(columns) * means / expected[rows, chosen]
