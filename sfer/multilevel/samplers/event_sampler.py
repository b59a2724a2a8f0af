"""The samplers of one event: lines where there are design points, and subset simulation for what they leave."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial

import numpy as np

from sfer.core.arrays import Array
from sfer.multilevel.samplers.coupled_levels import CoupledLevels
from sfer.multilevel.samplers.exits import Bands, Exits
from sfer.multilevel.samplers.guide import Aim, Guide
from sfer.multilevel.samplers.line_terms import LineTerms
from sfer.multilevel.samplers.lines import LineSampler, RootModel
from sfer.multilevel.samplers.step import SampledProbability
from sfer.multilevel.samplers.stream import Source, Stream
from sfer.multilevel.samplers.unguided import (
    MAX_WIDE_VARIABLES,
    coupled_splitting,
    shows_more,
    splitting_count,
    splitting_source,
    wide_source,
)
from sfer.multilevel.samplers.weights import normaliser_source
from sfer.probability.systems import Event, components_of, margin
from sfer.problem import DiscreteLimitState, Problem
from sfer.reliability.job import JobContext, ReliabilityJob
from sfer.reliability.limit_state import LARGE_CALL_SIZE
from sfer.reliability.result import ReliabilityResult
from sfer.reliability.sampling.densities import GaussianMixture
from sfer.reliability.sampling.remote import NOTABLE_SHARE, is_conclusive, is_remote, remote_limits, remote_splitting
from sfer.reliability.weights import weighted_hits

_MAX_LAVISH_CALL_SIZE = 1.5e4
"""Up to this size, the few thousand calls of subset simulation take about a second."""
_WIDE_WORK = 4e5
_WIDE_COUNTS = (40, 20_000)
"""The first wide samples take about that work, within these counts."""
_EXTERNAL_WIDE_COUNT = 300
"""An external solver gets a fixed count, because its `call_size` is only a guess."""
_MAX_WIDE_SHARE = 0.25
"""The first wide samples take at most this share of the calls that `max_calls` leaves."""
_WIDE_CLEARANCE = 1.0
"""Wide samples are few, so the lines keep at least what lies so far before their design point."""
_MIN_REMOTE_TERMS = 1500
"""A stratum with a notable share of pf may hold many regions. Fewer terms miss some, and understate their error."""
_LOWEST_LIMIT = -3.0
"""A remote stratum that ends below this is not sampled. It occurs only where pf is near 1, and adds next to nothing."""
_FEWEST_LINES = 8
"""The first block on levels whose calls are large."""
_ALIKE_TOLERANCE = 0.025
_ALIKE_SLOPE_SCATTER = 0.2
"""A root within 0.125 of the first solve then takes no second. Its error is random, and so shows in the terms."""
_MIN_MODEL_GAIN = 0.6
"""The model of the roots is used if the pilot's lines keep at most this share of their variance with it."""


class _Draw(IntEnum):
    """Each use of random numbers in a step has a seed of its own."""

    PILOT = 0
    LINES = 1
    MODEL = 2
    SPLITTING_PILOT = 3
    SPLITTING = 4
    POINTS = 5
    WIDE = 6
    NORMALISER = 7


@dataclass(frozen=True)
class Effort:
    """How many samples the streams begin with, and how sharp the roots are."""

    is_sparing: bool
    """Whether solves are too costly for subset simulation, unless nothing else works."""
    pilot_lines: int
    base_lines: int
    pair_lines: int
    features: int
    """The most that the pilot's lines can fit in the model of the roots."""
    root_tolerance: float
    probed_share: float
    """Of the lines. All are probed if a probe has disagreed in the pilot."""
    splits_remote: bool = False
    """Whether subset simulation samples the remote stratum."""

    @classmethod
    def of(cls, limit_state: DiscreteLimitState) -> "Effort":
        """A continuum is always spared, since its finer levels are costly. A limit analysis has its
        mechanisms for a model of the roots, and a gap between its bounds that makes sharp roots pointless.

        An external solver may return the worst of several failure modes as one number. It gets more lines to meet
        the near modes, and subset simulation for the remote ones where wide samples do not cover its inputs.
        """
        model = limit_state.model
        if limit_state.problem.deck.external:
            has_many_inputs = bool(limit_state.fields) or limit_state.scalar_count > MAX_WIDE_VARIABLES
            return cls(
                True, 32, 150, 12, features=3, root_tolerance=4e-3, probed_share=0.1, splits_remote=has_many_inputs
            )
        if model and model.limits:
            return cls(True, 10, 24, 12, features=1, root_tolerance=0.012, probed_share=0.1)
        if limit_state.call_size > _MAX_LAVISH_CALL_SIZE or (model and (model.mesh.cell_dimensions > 1).any()):
            return cls(True, 16, 24, 12, features=3, root_tolerance=4e-3, probed_share=0.1)
        return cls(False, 200, 300, 60, features=12, root_tolerance=5e-4, probed_share=1.0, splits_remote=True)


class EventSampler:
    """It samples one event at the base level and on pairs of levels. Undefined samples are counted in `result`."""

    def __init__(
        self, problem: Problem, event: Event, effort: Effort, seed: Sequence[int], result: ReliabilityResult
    ) -> None:
        self._problem = problem
        self._event = event
        self.effort = effort
        self.seed = seed
        self._result = result
        self._featured: list[str] = []
        self._exits: dict[Event, Exits | None] = {}
        self._levels_off: dict[Event, bool] = {}
        self._root_model = RootModel()
        self._typical_term: float | None = None
        """The mean term of the pilot, if the model of the roots has proved worth using."""
        self._probed_share = effort.probed_share

    def at_base(self, levels: CoupledLevels, guide: Guide | None) -> SampledProbability:
        """A pilot fits the model of the roots and places the border of the remote stratum. Its lines do not count."""
        limit_state = levels.limit_states[0]
        self._featured = guide.leading_inputs(self.effort.features) if guide else []
        sampler = guide and self._line_sampler(limit_state, guide)
        if not (sampler and (pf := self._pilot(levels, sampler)) > 0):
            stream = self._by_splitting(levels, [0])
            rest = self._or_wide(stream, limit_state, lambda points: np.ones(len(points), bool))
            return SampledProbability(rest=rest, normaliser=self._normaliser(levels, [0]))
        rest = self._remote(limit_state, sampler, pf)
        lines, model = self._line_streams(levels, [sampler], self.effort.base_lines, [0])
        return SampledProbability(lines, model, rest, guide, self._normaliser(levels, [0]))

    def on_levels(
        self, levels: CoupledLevels, guide: Guide | None, key: Sequence[int], are_alike: bool = False
    ) -> SampledProbability:
        """Sample one level or several, without a pilot. The `guide` is of the first, and `key` names the streams.

        If the levels `are_alike`, all take the very lines of the first. A line's root there then leaves one solve to
        do on each of the others.
        """
        if guide is None:
            return SampledProbability(rest=self._by_splitting(levels, key), normaliser=self._normaliser(levels, key))
        if are_alike:
            guides = [guide]
            samplers = [self._line_sampler(state, guide, levels.limit_states[0]) for state in levels.limit_states]
            for sampler in samplers[1:]:
                sampler.search = replace(sampler.search, tolerance=_ALIKE_TOLERANCE, slope_scatter=_ALIKE_SLOPE_SCATTER)
        else:
            # Both levels update the same guide, so that their lines differ only as much as the levels do.
            guides = list(map(guide.carried_to, levels.limit_states)) if levels.limit_states[1:] else [guide]
            samplers = list(map(self._line_sampler, levels.limit_states, guides))
        count = _FEWEST_LINES if levels.call_size > LARGE_CALL_SIZE else self.effort.pair_lines
        lines, model = self._line_streams(levels, samplers, count, key)
        return SampledProbability(lines, model, guide=guides[-1], normaliser=self._normaliser(levels, key))

    def by_points(self, levels: CoupledLevels, guide: Guide | None, count: int) -> SampledProbability:
        """Importance sampling of one level, which takes exactly this `count` of calls."""
        limit_state = levels.limit_states[0]
        density = GaussianMixture.standard(levels.size)
        counts_survivals = False
        if guide and np.abs((sectors := Aim(guide, limit_state).sectors).betas).min() > 1:
            density = GaussianMixture.at(sectors.betas[:, None] * sectors.directions, sectors.shares)
            counts_survivals = sectors.betas[0] < 0 and not limit_state.is_weighted

        def terms(rng: np.random.Generator, count: int) -> Array:
            points, weights = density.draw(rng, count)
            failed = margin(self._event, self._job(limit_state).values(points)) <= 0
            hits = 1 - weights * ~failed if counts_survivals else weights * failed
            return weighted_hits(limit_state, points, hits)[:, None]

        rest = self._stream(Source(terms, levels.size, count), 0, _Draw.POINTS)
        return SampledProbability(rest=rest, normaliser=self._normaliser(levels, [0]))

    def _normaliser(self, levels: CoupledLevels, key: Sequence[int]) -> Stream | None:
        """With evidence, the mean weight cancels in the ratio of the two probabilities."""
        limit_state = levels.limit_states[0]
        if not limit_state.is_weighted or limit_state.evidence is not None:
            return None
        return self._stream(normaliser_source(levels), *key, _Draw.NORMALISER)

    def _job(self, limit_state: DiscreteLimitState) -> ReliabilityJob:
        return ReliabilityJob(limit_state, self._problem.deck.reliability, JobContext(), self._result)

    def _stream(self, source: Source, *key: int) -> Stream:
        return Stream(source, [*self.seed, *key], self._problem.budget)

    def _line_sampler(
        self, limit_state: DiscreteLimitState, guide: Guide, laid_in: DiscreteLimitState | None = None
    ) -> LineSampler:
        """The exits that the first level has serve for all. The lines may be `laid_in` a level of the same space."""
        bands = Bands.of(limit_state, self._event)
        values = partial(self._job(limit_state).values, components=bands.components)
        weigh = partial(weighted_hits, limit_state) if limit_state.is_weighted else None
        tolerance = self.effort.root_tolerance
        sampler = LineSampler(laid_in or limit_state, values, bands, guide, tolerance, self._featured, weigh)
        if bands.event not in self._exits:
            self._exits[bands.event] = sampler.find_exits()
            has_branches = any(len(components_of(limit_state.branches[function])) > 1 for function in bands.functions)
            self._levels_off[bands.event] = has_branches and not self._exits[bands.event] and sampler.levels_off()
        sampler.search.may_level_off = self._levels_off[bands.event]
        sampler.exits = self._exits[bands.event]
        return sampler

    def _pilot(self, levels: CoupledLevels, sampler: LineSampler) -> float:
        rng = np.random.default_rng([*self.seed, 0, _Draw.PILOT])
        count = self.effort.pilot_lines * (1 if len(sampler.floors) == 1 else 2)
        lines = sampler.lay(sampler.sectors.choose(rng, count), rng.standard_normal((count, levels.size)))
        roots = sampler.solve(lines, lines.first_roots)
        solved = sampler.solved_terms(lines, roots, rng.standard_normal(count), 1.0)
        if sampler.probes_disagreed:
            self._probed_share = 1.0
        self._root_model = RootModel.fit(lines, roots)
        # The model has taken over what the search had learnt of the mean root.
        sampler.search.offset = 0.0
        predicted = sampler.terms(lines, self._root_model.roots(lines))
        if solved.mean() > 0 and predicted.any():
            relative = solved / solved.mean()
            if np.var(relative - predicted / predicted.mean()) < _MIN_MODEL_GAIN * np.var(relative) - 1e-9:
                self._typical_term = float(predicted.mean())
        return float(solved.mean())

    def _line_streams(
        self, levels: CoupledLevels, samplers: list[LineSampler], count: int, key: Sequence[int]
    ) -> tuple[Stream, Stream | None]:
        terms = LineTerms(levels, samplers, self._root_model, self._typical_term, self._probed_share)
        lines = self._stream(terms.solved_source(count), *key, _Draw.LINES)
        return lines, self._stream(terms.model_source(count), *key, _Draw.MODEL) if self._typical_term else None

    def _remote(self, limit_state: DiscreteLimitState, sampler: LineSampler, pf: float) -> Stream | None:
        """The stream of the remote stratum, if there is a way to sample it. The lines then leave that stratum out."""
        sectors = sampler.sectors
        limits = remote_limits(sectors, pf)
        if limits.max() < _LOWEST_LIMIT:
            return None
        stream = None
        if self.effort.splits_remote:
            job = self._job(limit_state)
            count = splitting_count(job)
            splitting = remote_splitting(job, self._event, sectors, limits, pf, count, self._rng(0))
            if is_conclusive(splitting, pf):
                terms = partial(splitting.terms, weigh=limit_state.weights)
                stream = self._stream(splitting_source(splitting, count, terms), 0, _Draw.SPLITTING)
                while stream.means[0] > NOTABLE_SHARE * pf and stream.count < _MIN_REMOTE_TERMS:
                    stream.extend()
        if stream is None:
            limits = np.minimum(limits, sectors.betas - _WIDE_CLEARANCE)
        if stream := self._or_wide(stream, limit_state, partial(is_remote, sectors, limits)):
            sampler.floors = limits
        return stream

    def _or_wide(
        self, stream: Stream | None, limit_state: DiscreteLimitState, is_counted: Callable[[Array], Array]
    ) -> Stream | None:
        """Wide samples, if there is no other `stream` or if they show that it has missed something."""
        if not 0 < limit_state.scalar_count <= MAX_WIDE_VARIABLES:
            return stream
        count = self._wide_count(limit_state)
        wide = self._stream(wide_source(self._job(limit_state), self._event, is_counted, count), 0, _Draw.WIDE)
        return wide if stream is None or shows_more(wide, stream) else stream

    def _wide_count(self, limit_state: DiscreteLimitState) -> int:
        wanted = _EXTERNAL_WIDE_COUNT if self._problem.deck.external else _WIDE_WORK / limit_state.call_size
        return int(np.clip(min(wanted, _MAX_WIDE_SHARE * self._problem.budget.remaining), *_WIDE_COUNTS))

    def _by_splitting(self, levels: CoupledLevels, key: Sequence[int]) -> Stream:
        jobs = list(map(self._job, levels.limit_states))
        return self._stream(coupled_splitting(levels, jobs, self._event, self._rng(*key)), *key, _Draw.SPLITTING)

    def _rng(self, *key: int) -> np.random.Generator:
        """That of a pilot run of subset simulation."""
        return np.random.default_rng([*self.seed, *key, _Draw.SPLITTING_PILOT])
