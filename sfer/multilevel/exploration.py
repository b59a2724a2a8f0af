"""The search for the design points that guide the lines. It looks for more of them than the deck's own method does."""

import numpy as np

from sfer.multilevel.bracket.mechanism_search import DirectionSearch, is_series
from sfer.multilevel.samplers.event_sampler import Effort
from sfer.multilevel.samplers.guide import Guide
from sfer.multilevel.samplers.mechanisms import StoredMechanisms
from sfer.multilevel.samplers.stream import MECHANISM_STREAM
from sfer.probability.systems import Event, Gate, components_of
from sfer.problem import DiscreteLimitState, WarmStarts
from sfer.problem.analysis import LevelAnalysis, start_points
from sfer.reliability.form.design_points import MANY_COMPONENTS
from sfer.reliability.job import JobContext, ReliabilityJob
from sfer.reliability.result import Outcome, ReliabilityResult

_DESIGN_POINTS = 6
_TOLERANCE = 5e-3
"""Of the searches. A direction that is so far off adds nothing to the variance of the lines."""
_MAX_SEARCHED_SIZE = 1e5
"""The search for further design points takes about fifty calls a component. It is made while the size of a call,
times the components, is below this."""
_MAX_EASY_CALLS = 100
"""A model on which FORM took more calls than this is not searched more than it has to be."""
_MAX_LOST_VARIANCE = 0.1
"""The design points of fields that have lost more of their variance are too unlike those of the whole fields."""
_MAX_DIFFERENCED = 12
"""With finite differences it is made for up to so many variables."""


def event_parts(limit_state: DiscreteLimitState, event: Event) -> list[Event]:
    """The event or, with evidence, the two whose probabilities have its conditional one as their ratio."""
    if limit_state.evidence is None:
        return [event]
    return [Gate(2, (event, limit_state.evidence)), limit_state.evidence]


def system_event(limit_state: DiscreteLimitState) -> Event:
    components = components_of(limit_state.system)
    return min(components) if len(components) == 1 else limit_state.system


class Exploration:
    """FORM on a limit state, for any event. It starts from the `warm_starts`, and `looks_further` if that is cheap.

    The design points of the `analysis` serve without a search if they are of this level, or if they were hard to find
    and subset simulation of the remote stratum will see what they miss.
    """

    def __init__(
        self, limit_state: DiscreteLimitState, analysis: LevelAnalysis, warm_starts: WarmStarts, looks_further: bool
    ) -> None:
        self._sampled = limit_state
        has_mechanisms = looks_further and limit_state.model and limit_state.model.limits
        self._mechanisms = StoredMechanisms(limit_state) if has_mechanisms else None
        if limit_state.response_model.uses_finite_differences:
            # Differences by every site of a whole field would take too many calls.
            limit_state = analysis.limit_state
        settings = limit_state.problem.deck.reliability
        result = analysis.result
        # A sampler's calls are mostly samples, so its searches are counted by their iterations.
        calls = (
            analysis.calls if result.method == "form" else sum(len(history) for _, history in result.search_histories)
        )
        was_hard = limit_state.model is not None and (
            calls > _MAX_EASY_CALLS or len(result.design_points) > MANY_COMPONENTS
        )
        # A limit point costs as much as a hundred solves.
        was_hard |= bool(limit_state.limit_points)
        looks_further = looks_further and not was_hard and _is_search_affordable(limit_state)
        wanted = max(settings.design_points, _DESIGN_POINTS if looks_further else 1)
        # The system's first-order pf only steers the searches, so the quickest integral serves.
        tolerance = max(settings.tolerance, _TOLERANCE)
        update = {"method": "form", "design_points": wanted, "tolerance": tolerance, "multinormal": "pcm"}
        # Further starts would be random. Among many variables they lead nowhere, and the remote stratum covers few.
        is_brief = not limit_state.problem.deck.external
        context = JobContext(start_points(limit_state, warm_starts), thorough=not was_hard, is_brief=is_brief)
        self._job = ReliabilityJob(limit_state, settings.model_copy(update=update), context, ReliabilityResult("form"))
        self._limit_state = limit_state
        self._analysis = analysis
        self._known: dict[Event, Outcome] = {}
        serves = (analysis.limit_state.level == limit_state.level and not looks_further) or (
            was_hard and _stands_in(analysis.limit_state, limit_state)
        )
        if serves and not result.cause:
            outcomes = {limit_state.functions[name]: outcome for name, outcome in result.functions.items()}
            for event, outcome in (outcomes | {system_event(limit_state): result.system}).items():
                parts = event_parts(limit_state, event)
                self._known |= zip(parts, (outcome, result.evidence or Outcome()), strict=False)

    def guide(self, event: Event) -> Guide | None:
        if (known := self._known.get(event)) and known.modes:
            searched, outcome = self._analysis.limit_state, known
        else:
            searched, outcome = self._limit_state, self._job.form(event)
        guide = Guide.of(searched, outcome)
        searched.release()
        if guide and searched.level != self._sampled.level:
            guide = guide.carried_to(self._sampled)
        if guide and self._mechanisms and is_series(event):
            rng = np.random.default_rng([self._job.settings.seed, MECHANISM_STREAM])
            return DirectionSearch(self._mechanisms, event, guide, rng).guide()
        return guide

    def omitted_pf(self, event: Event) -> float:
        """What the components of the event's long series that got no plane may add to its probability."""
        omitted = self._job.result.omitted_pf or (self._analysis.result.omitted_pf if self._known else {})
        return sum(omitted.get(self._limit_state.names[function], 0.0) for function in components_of(event))


def _stands_in(searched: DiscreteLimitState, sampled: DiscreteLimitState) -> bool:
    """Whether the design points of `searched` can guide `sampled`, with subset simulation to find what they miss."""
    return (
        Effort.of(sampled).splits_remote
        and searched.level.model_key == sampled.level.model_key
        and all(field.error_variance().mean() < _MAX_LOST_VARIANCE for field in searched.fields.values())
    )


def _is_search_affordable(limit_state: DiscreteLimitState) -> bool:
    """A long series has the audit of its screening in place of this search.

    A limit analysis hides all its mechanisms but one. In a series they have a search of their own, and in any other
    system this one is made at any size.
    """
    components = sum(len(components_of(event)) for event in limit_state.branches)
    if limit_state.model and limit_state.model.limits:
        return components <= MANY_COMPONENTS and not all(map(is_series, event_parts(limit_state, limit_state.system)))
    if limit_state.response_model.uses_finite_differences:
        return limit_state.dimension * components <= _MAX_DIFFERENCED
    return components <= MANY_COMPONENTS and components * limit_state.call_size <= _MAX_SEARCHED_SIZE
