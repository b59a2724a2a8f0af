"""Where the next solves go: to the action that narrows the interval most for its work (Giles's rule, taken greedily).

The order of the actions does not depend on the goal. A smaller `within` therefore only goes on longer.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sfer.multilevel.actions import Action
from sfer.multilevel.best import DEFAULT_HALF_WIDTH, BestEstimate
from sfer.multilevel.hierarchy import Hierarchy
from sfer.multilevel.samplers.stream import Stream

DEFAULT_WORK = 6e7
"""A run that asks for nothing stops after this work, in calls times their size, which takes a second or two."""
CLOSE_CALL = 0.01
"""A target that lies within an interval of this half-width stays undecided."""
_MAX_WORK = 3e10
"""A goal is given up after this work, which takes about ten minutes."""
_OVERSTATEMENT = 10
"""The errors of the first blocks are widened, so the work that they predict may be this many times too large."""
_MIN_GAIN = 0.02
"""A run that asks for nothing takes no action that gains a smaller share of the half-width."""
_MAX_DIVERGING_SIZE = 1e8
"""A β that does not converge is not followed to calls larger than this."""


@dataclass(frozen=True)
class Goal:
    """The deck's `within` and `target`."""

    within: float | None = None
    target: float | None = None

    @property
    def is_asked(self) -> bool:
        return self.within is not None or self.target is not None

    def half_width(self, best: BestEstimate) -> float:
        """That which would meet the goal, as far as the estimate tells."""
        if self.within or self.target is None:
            return self.within or DEFAULT_HALF_WIDTH
        return max(CLOSE_CALL, abs(best.beta - self.target))

    def is_met(self, best: BestEstimate) -> bool:
        if self.within or self.target is None:
            return best.half_width <= self.half_width(best)
        return best.verdict(self.target) != "undecided" or best.half_width <= CLOSE_CALL


class Narrowable(Protocol):
    """What has an interval, and actions that narrow it: a `TelescopingSum`, or the curves of a service life."""

    hierarchy: Hierarchy

    def estimate(self) -> BestEstimate: ...

    def actions(self) -> Iterator[Action]: ...

    def sampling_errors(self) -> dict[Stream, float]: ...


class Allocation:
    """It narrows the interval of a sum, and passes each new estimate to `report`."""

    def __init__(self, total: Narrowable, report: Callable[[BestEstimate], None]) -> None:
        self._total = total
        self._budget = total.hierarchy.problem.budget
        self._report = report
        self.best = BestEstimate(cause="the finer levels were not reached")

    def begin(self, max_work: float) -> None:
        """Take the actions that the interval needs, each if it costs at most `max_work`."""
        while action := next((each for each in self._total.actions() if each.needed and each.work <= max_work), None):
            action.take()
        self.update()

    def spend_until(self, last_work: float, half_width: float) -> None:
        """The modest effort: until the interval is this narrow, or the budget's work would pass `last_work`."""
        while self.best.half_width > half_width:
            worthwhile = _MIN_GAIN * self.best.half_width
            actions = self._affordable(last_work - self._budget.work)
            if not self._take_best([action for action in actions if action.gain >= worthwhile]):
                return

    def pursue(self, goal: Goal, max_work: float) -> str:
        """Go on until the goal is met. It returns why that cannot be, or nothing."""
        last_work = self._budget.work + max(_MAX_WORK, max_work)
        while not goal.is_met(self.best):
            actions = self._affordable(last_work - self._budget.work)
            if not self.best.is_closed:
                actions = [action for action in actions if action.gain == np.inf]
            elif obstacle := self._obstacle(goal.half_width(self.best), actions, last_work):
                return obstacle
            if not self._take_best(actions):
                return self.best.cause or "nothing can narrow it further"
        return ""

    def _obstacle(self, half_width: float, actions: list[Action], last_work: float) -> str:
        """Why this half-width is out of reach, if that shows already."""
        if self.best.half_width - sum(action.part for action in actions) > half_width:
            source = max(self.best.budget, key=lambda source: self.best.budget[source])
            return f"what it would take to reduce its part '{source}' is beyond what sfer can afford"
        errors = self._total.sampling_errors()
        needed = sum(error * np.sqrt(stream.work) for stream, error in errors.items()) ** 2
        return "the samples would take too long" if needed / half_width**2 > _OVERSTATEMENT * last_work else ""

    def _affordable(self, work: float) -> list[Action]:
        is_diverging = np.isnan(self.best.beta)
        return [
            action
            for action in self._total.actions()
            if action.work <= work and action.gain > 0 and not (is_diverging and action.call_size > _MAX_DIVERGING_SIZE)
        ]

    def _take_best(self, actions: list[Action]) -> bool:
        if actions:
            max(actions, key=lambda action: (action.gain / max(action.work, 1), -action.work)).take()
            self.update()
        return bool(actions)

    def update(self) -> None:
        """Estimate anew, as after each action."""
        self.best = self._total.estimate()
        self._report(self.best)
