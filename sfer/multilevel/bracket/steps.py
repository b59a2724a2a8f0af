"""The step from the base level, which reads the upper bound on a coarse mesh, to both bounds on a finer one.

The true β lies between the two, so nothing is extrapolated, and only the last step counts.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from sfer.multilevel.actions import Action
from sfer.multilevel.best import DEFAULT_HALF_WIDTH
from sfer.multilevel.bracket.adaptation import MAX_ROUNDS, SAMPLES, adapted_to_failure
from sfer.multilevel.hierarchy import LEVEL_ERRORS, Hierarchy, reason_of
from sfer.multilevel.samplers.event_sampler import EventSampler
from sfer.multilevel.samplers.guide import Aim, Guide
from sfer.multilevel.samplers.step import Step
from sfer.multilevel.samplers.stream import Stream
from sfer.multilevel.samplers.unguided import SPLITTING_CALLS
from sfer.probability.systems import Event
from sfer.problem import DiscreteLimitState
from sfer.refinement.bounds.adaptation import MAX_TRIANGLES, triangles_of
from sfer.refinement.bounds.indicators import field_errors
from sfer.refinement.convergence import jump_allowance

_KEY = 9
"""It names the bracket's random numbers, beside those of the ladders."""
_FIRST_GROWTH = 1.4
_GROWTH = 2.0
"""Of the number of triangles, up to the first step and from each to the next."""
_GAIN = 0.3
"""The share of the gap that a step removes, if it falls with the root of the number of triangles."""
_COST_GROWTH = 2.5
"""How much more a solve costs with twice the triangles."""
_FIRST_SOLVES = 12
"""About how many solves of each bound the first lines take."""


@dataclass(eq=False)
class BracketSteps:
    """The `samplers` and their `guides` are those of the `base` step of the `event`."""

    hierarchy: Hierarchy
    event: Event
    base: Step
    samplers: Sequence[EventSampler]
    guides: Sequence[Guide | None]
    ends: list[Step] = field(default_factory=list)
    """The changes of β from the base to the upper bound, and to the lower."""
    obstacle: str = ""
    """Why no finer mesh can be sampled."""
    drop: float = 0.0
    field_error: float = 0.0
    """How far β may lie below that of the lower bound, and to either side, as fields are read once in a triangle."""
    jumps: float = 0.0
    _finest: DiscreteLimitState | None = None

    @property
    def value(self) -> float:
        return sum(end.value for end in self.ends) / 2 - self.drop / 2

    @property
    def mesh_half_width(self) -> float:
        return abs(self.ends[1].value - self.ends[0].value) / 2 + self.jumps if self.ends else np.inf

    @property
    def field_half_width(self) -> float:
        return self.drop / 2 + self.field_error

    @property
    def errors(self) -> dict[Stream, float]:
        """Each stream's part in the half-width: the larger of those at the two ends."""
        return (
            {stream: max(end.errors[stream] for end in self.ends) for stream in self.ends[0].errors}
            if self.ends
            else {}
        )

    def further_levels(self) -> Iterator[Action]:
        state = self._finest or self.hierarchy.base.limit_states[0]
        assert state.model is not None
        if self.obstacle or (self.ends and triangles_of(state.model).size > MAX_TRIANGLES / _GROWTH):
            return
        size = 2 * state.call_size * (_COST_GROWTH if self.ends else _FIRST_GROWTH)
        calls = sum(stream.calls for stream in self.errors) / 3
        solves = max(calls, _FIRST_SOLVES if all(self.guides) else SPLITTING_CALLS) + MAX_ROUNDS * SAMPLES / 2
        part = self.mesh_half_width + self.field_half_width
        yield Action(self._add_step, solves * size, _GAIN * part, part, size, needed=not self.ends)

    def _add_step(self) -> None:
        try:
            self._sample_finer_mesh()
        except LEVEL_ERRORS as error:
            self.obstacle = reason_of(error)

    def _sample_finer_mesh(self) -> None:
        """An event that comes after another begins on the mesh that was adapted to that one."""
        hierarchy = self.hierarchy
        adapted = hierarchy.adapted_levels
        base = hierarchy.base.limit_states[0].level
        if self.ends or not adapted:
            seed = [*self.samplers[0].seed, _KEY, len(adapted)]
            growth = _GROWTH if adapted else _FIRST_GROWTH
            start = adapted[-1] if adapted else base
            adapted.append(adapted_to_failure(hierarchy.problem, start, self.event, self.guides[0], growth, seed))
        levels = hierarchy.couple([base, adapted[-1].with_reading("upper"), adapted[-1].with_reading("lower")])
        pairs = zip(self.samplers, self.guides, strict=True)
        parts = [sampler.on_levels(levels, guide, [_KEY, len(adapted), 0], are_alike=True) for sampler, guide in pairs]
        ends = [Step(parts, signs) for signs in ((-1.0, 1.0, 0.0), (-1.0, 0.0, 1.0))]
        if self.ends:
            # With a larger error than the step before it, it would only widen the interval.
            enough = max(max(end.error for end in self.ends), DEFAULT_HALF_WIDTH)
            widest = max(ends, key=lambda end: end.error)
            widest.sharpen(lambda: widest.error <= enough, _COST_GROWTH * self.ends[0].work - widest.work)
        self.ends = ends
        self._finest = levels.limit_states[-1]
        self._allow_for_what_triangles_miss(self._finest, parts[0].guide)

    def _allow_for_what_triangles_miss(self, finest: DiscreteLimitState, guide: Guide | None) -> None:
        """Without a guide, every site of every field is taken to count alike."""
        assert finest.model is not None
        beta = abs(self.base.value)
        self.jumps = jump_allowance(beta, sum(variation.jump_error for variation in finest.model.limit_variations))
        if guide:
            aim = Aim(guide, finest)
            weights = aim.sector_weights
            shares = guide.shares
        else:
            weights = np.ones((1, finest.transformation.width))
            shares = np.ones(1)
        alphas = finest.transformation.contract(weights)
        lengths = np.linalg.norm(alphas, axis=1, keepdims=True)
        errors = [field_errors(finest, *plane, beta) for plane in zip(weights / lengths, alphas / lengths, strict=True)]
        self.drop, self.field_error = shares @ np.sum(errors, axis=2)
