"""The telescoping sum of a whole life, and those of the points of its curves, which read the same streams."""

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from sfer.core.arrays import Array
from sfer.multilevel.actions import Action, further_blocks
from sfer.multilevel.axis_sum import AxisSum
from sfer.multilevel.best import BestEstimate
from sfer.multilevel.hierarchy import Hierarchy
from sfer.multilevel.ladder_steps import LadderSteps
from sfer.multilevel.life.planes import MIN_HORIZON, LifeGuide
from sfer.multilevel.life.probability import FirstFailures, LifeProbability
from sfer.multilevel.life.sampler import ENOUGH_VAIN_LINES, LifeSampler
from sfer.multilevel.samplers.event_sampler import EventSampler
from sfer.multilevel.samplers.step import MAX_PF, Step
from sfer.multilevel.samplers.stream import Stream
from sfer.multilevel.telescoping_sum import TelescopingSum
from sfer.probability import normal
from sfer.probability.systems import Event
from sfer.refinement.convergence import LevelResult
from sfer.reliability.result import ReliabilityResult

_MIN_SURVIVAL = 1e-3
"""Once fewer structures than this share survive, the curves are not stated."""
_MAX_BOUNDING_PF = 0.9
"""Up to this cumulative pf, enough samples survive on all levels for an interval."""
_MANY_LINES = 2000
_RARE_SHARE = 0.002
_ROUGH_HALF_WIDTH = 0.2
"""A step with so many lines, of which a smaller share has failed first, is given up if it is as rough as this."""
NONE_FIRST = "no sample has failed first there, so its probability is 0 or too small to be met"
TOO_RARE = "too few samples have failed first there"
NONE_SURVIVE = "next to no structure survives so long"


def _of_quantity(step: Step, quantity: int) -> Step:
    (part,) = step.parts
    assert isinstance(part, LifeProbability)
    return Step([replace(part, quantity=quantity)], step.signs)


def _moved(form_beta: Callable[[LevelResult], float], offset: float, result: LevelResult) -> float:
    return form_beta(result) + offset


class _LadderView(LadderSteps):
    """It lasts only until the next action, so it works out its sum once."""

    @cached_property
    def total(self) -> AxisSum:
        return super().total


class LifeSum(TelescopingSum):
    """That of failure at any time of the life, given the evidence. Unless it `is_brief`, it serves the curves too."""

    def __init__(
        self,
        hierarchy: Hierarchy,
        event: Event,
        guide: LifeGuide | None,
        form_beta: Callable[[LevelResult], float],
        seed: Sequence[int],
        result: ReliabilityResult,
        can_split: bool,
        is_brief: bool,
    ) -> None:
        self._life_guide = guide
        self._is_brief = is_brief
        self.horizon = guide.horizon if guide else MIN_HORIZON
        super().__init__(
            hierarchy, event, [guide.governing if guide else None], 0.0, form_beta, seed, result, can_split
        )

    def _samplers_of(self, event: Event, seed: Sequence[int], result: ReliabilityResult) -> list[EventSampler]:
        """One, since it divides by the probability of the evidence itself."""
        return [LifeSampler(self.hierarchy.problem, event, self.effort, seed, result, self._life_guide, self._is_brief)]

    @property
    def failures(self) -> FirstFailures:
        """Those of the base level."""
        part = self.base.parts[0]
        assert isinstance(part, LifeProbability)
        return part.failures.update()

    def of_quantity(self, quantity: int) -> "LifeSum":
        """The sum of another of the life's quantities. FORM's β of the whole life stands in for its own.

        Its actions show what they would gain, but only those of this sum can be taken.
        """
        view = copy.copy(self)
        view.other_estimate = None
        view.base = base = _of_quantity(self.base, quantity)
        offset = base.value - self.base.value if self.base.has_value else np.nan
        view.ladders = [
            _LadderView(
                ladder.ladder,
                ladder.rates,
                base,
                ladder.samplers,
                ladder.guides,
                partial(_moved, ladder.form_beta, offset),
                ladder.key,
                [_of_quantity(step, quantity) for step in ladder.steps],
                ladder.obstacle,
            )
            for ladder in self.ladders
        ]
        view.brackets = [
            replace(bracket, base=base, ends=[_of_quantity(end, quantity) for end in bracket.ends])
            for bracket in self.brackets
        ]
        return view

    def actions_for(self, view: "LifeSum") -> Iterator[Action]:
        yield from further_blocks(view.sampling_errors())
        for own, viewed in zip(self._axes, view._axes, strict=True) if view.base.has_value else ():
            # The samples' level comes last, and the view may have no action for FORM.
            pairs = zip(list(own.further_levels())[::-1], list(viewed.further_levels())[::-1], strict=False)
            yield from (replace(action, take=taken.take) for taken, action in pairs)

    def _bound(self) -> BestEstimate:
        """The rule of three, where plain samples or subset simulation of one level have met no failure or survival."""
        failures = self.failures
        if not failures.evidence > 0:
            return BestEstimate(cause="no sample has met what 'given' states")
        is_plain = not (self._axes or self.hierarchy.base.limit_states[0].evidence is not None)
        if not self.base.pfs[0] < MAX_PF:
            count = failures.normaliser.count if failures.normaliser and is_plain else 0
            upper = -normal.reliability_index(3 / count) if count else np.inf
            upper = min(upper, self._earlier_upper())
            return BestEstimate(upper=upper, cause="the samples cannot tell failure from certain")
        unseen = sum(3 * (rest.source.hit or np.inf) / rest.count for rest in failures.rests)
        lower = normal.reliability_index(unseen if is_plain and not failures.lines else 1.0)
        return BestEstimate(lower=lower, cause="no sample has failed, so failure may be impossible")

    def _earlier_upper(self) -> float:
        """The cumulative β only falls with age, so that of an earlier step bounds the whole life's."""
        failures = self.failures
        (part,) = self.base.parts
        assert isinstance(part, LifeProbability)
        pfs = failures.pfs[0, : failures.step_count]
        steps = np.flatnonzero((pfs > 0) & (pfs < _MAX_BOUNDING_PF))
        if part.quantity != failures.whole_life or not len(steps):
            return np.inf
        return self.of_quantity(int(steps[-1])).estimate().upper


class Curves:
    """The cumulative β of each step, and then each step's own. To an `Allocation` they are the widest of them.

    A point is *unstated* if there is nothing to narrow: its step has been searched in vain, its β is beyond the
    horizon, or nothing survives until then.
    """

    def __init__(self, total: LifeSum, searches: bool) -> None:
        """If it `searches`, it has no interval while a step that has not failed first has had few lines."""
        self._total = total
        self._searches = searches
        self.hierarchy = total.hierarchy
        self._widest = total
        self.widest_point = total.failures.whole_life
        self.points: list[BestEstimate] = []
        self.is_unstated: list[bool] = []
        self._is_searching = False

    def estimate(self) -> BestEstimate:
        total = self._total
        failures = total.failures
        views = [total.of_quantity(quantity) for quantity in range(2 * failures.step_count)]
        views[failures.whole_life] = total
        reasons = self._reasons()
        self.points = [reason or view.estimate() for reason, view in zip(reasons, views, strict=True)]
        self.is_unstated = [reason is not None for reason in reasons]
        for quantity, point in enumerate(self.points):
            if point.beta > total.horizon and quantity != failures.whole_life:
                cause = f"it lies beyond {total.horizon:.3g}, where failure is not looked for"
                self.points[quantity] = BestEstimate(lower=min(point.lower, total.horizon), cause=cause)
                self.is_unstated[quantity] = True
            elif self._is_given_up(quantity, point):
                self.points[quantity] = BestEstimate(cause=TOO_RARE)
                self.is_unstated[quantity] = True
        widths = np.where(self.is_unstated, -1, [point.half_width for point in self.points])
        self.widest_point = int(np.argmax(widths))
        self._widest = views[self.widest_point]
        self._is_searching = self._searches and bool(self._unsearched().any())
        if self._is_searching:
            self.widest_point = failures.step_count + int(np.argmax(self._unsearched()))
            return BestEstimate(cause="too few lines have been tried")
        return self.points[self.widest_point] if widths.max() >= 0 else BestEstimate(0.0, 0.0, 0.0)

    def _is_given_up(self, quantity: int, point: BestEstimate) -> bool:
        """Whether only a few of a step's many lines have failed first."""
        lines = self._total.failures.lines
        step = quantity - self._total.failures.step_count
        if not lines or step < 0 or self.is_unstated[quantity] or point.half_width < _ROUGH_HALF_WIDTH:
            return False
        return bool(lines.counts[step] >= _MANY_LINES and lines.hits[step] < _RARE_SHARE * lines.counts[step])

    def _is_met(self) -> Array:
        """Whether a sample of each step's own has failed first."""
        failures = self._total.failures
        is_met = failures.firsts[0] > failures.near[0]
        return (is_met | (failures.lines.hits > 0) if failures.lines else is_met) & (failures.firsts[0] > 0)

    def _unsearched(self) -> Array:
        """The steps that may yet fail first, and have had few lines."""
        failures = self._total.failures
        if not failures.lines:
            return np.zeros(failures.step_count, bool)
        counts = failures.lines.counts
        return ~self._is_met() & (counts > 0) & (counts < ENOUGH_VAIN_LINES) & ~self._is_over()[:-1]

    def _is_over(self) -> Array:
        """Whether next to nothing survives until the start of each step, and until the end of the life."""
        failures = self._total.failures
        if failures.normaliser and failures.normaliser.count < 3 / _MIN_SURVIVAL:
            return np.zeros(failures.step_count + 1, bool)
        return np.append(False, failures.pfs[0, : failures.step_count] > 1 - _MIN_SURVIVAL)

    def _reasons(self) -> list[BestEstimate | None]:
        is_met = self._is_met()
        is_over = self._is_over()
        is_met = np.append(np.logical_or.accumulate(is_met), is_met)
        is_certain = self._total.failures.pfs[0, len(is_over) - 1 :] > MAX_PF
        is_over = np.append(is_over[1:], is_over[:-1] | (is_over[1:] & is_certain))
        return [
            BestEstimate(cause=NONE_SURVIVE) if over else None if met else BestEstimate(cause=NONE_FIRST)
            for met, over in zip(is_met, is_over, strict=True)
        ]

    def sampling_errors(self) -> dict[Stream, float]:
        return self._widest.sampling_errors()

    def actions(self) -> Iterator[Action]:
        if self._is_searching and (lines := self._total.failures.lines):
            counts = np.where(self._unsearched(), np.minimum(lines.counts, ENOUGH_VAIN_LINES - lines.counts), 0)
            yield Action(lambda: lines.add(counts), counts.sum() * lines.work / lines.count, np.inf)
        else:
            yield from self._total.actions_for(self._widest)
