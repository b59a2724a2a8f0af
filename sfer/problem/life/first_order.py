"""FORM and SORM of a whole life.

The design points are searched for at a few ages, the anchors, each from those of its neighbour. The modes between them
are interpolated, and an anchor is added wherever a check refutes that. The union of the modes of all intervals is then
integrated with the correlations that their shared draws give.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.expressions.scope import AGE
from sfer.linalg.memory import require_memory
from sfer.probability.systems import Event, components_of
from sfer.problem.life.interpolation_check import InterpolationCheck
from sfer.problem.life.interval import IntervalLimitState, IntervalSpace
from sfer.problem.life.modes import LifeModes, Stage
from sfer.problem.life.shifted_life import ShiftedLife
from sfer.problem.limit_state import DiscreteLimitState
from sfer.reliability.form.design_points import StartingPoints
from sfer.reliability.job import JobContext, ReliabilityJob
from sfer.reliability.method_settings import MethodSettings
from sfer.reliability.methods import Estimator
from sfer.reliability.result import (
    CommonRandomNumbers,
    ComponentNames,
    DesignPoint,
    FailureMode,
    Outcome,
    ReliabilityResult,
    TangentPlane,
    no_answer,
)

_NOTABLE_ERROR = 0.01
"""An integral whose standard error in β is larger than this deserves a warning."""
_INHERITED_SLACK = 1.5
"""The anchors of a warm start may miss the check's tolerance by this factor. A small change of the deck then keeps
them, so that β has no jump in a difference."""


def _stages(space: IntervalSpace) -> list[Stage]:
    """In the order of their courses, and then of their ages."""
    life = space.life
    rows = life.rows_of(life.read)
    courses: dict[object, int] = {}
    intervals: dict[tuple[int, float], list[int]] = {}
    for interval in life.distinct_intervals.tolist():
        course = courses.setdefault(space.seen_draws(interval, rows), len(courses))
        age = float(life.ages[interval]) if AGE in life.read else life.length
        intervals.setdefault((course, age), []).append(interval)
    return [Stage(age, np.array(each), course) for (course, age), each in sorted(intervals.items())]


def age_label(age: float) -> str:
    """It stands before the components' names in the key of a search."""
    return f"at the age {age:.9g}"


class _AnchorError(Exception):
    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome


class LifeFirstOrder:
    """Gives the whole life's outcome of any event of a one-step limit state. `estimate` gives that of one stage.

    `modes` keeps the modes of each event that has some.
    """

    def __init__(
        self, step_state: DiscreteLimitState, settings: MethodSettings, context: JobContext, estimate: Estimator
    ) -> None:
        self.space = IntervalSpace(step_state)
        self.stages = _stages(self.space)
        self.modes: dict[Event, LifeModes] = {}
        self.outcome = cache(self._outcome)
        self._settings = settings
        self._context = context
        self._shared = context.common_random_numbers or CommonRandomNumbers()
        self._lives: dict[Event, ShiftedLife] = {}
        self._estimate = cache(lambda stage, event: estimate(self._job(stage), event))
        self._states: dict[int, IntervalLimitState] = {}
        self._jobs: dict[int, ReliabilityJob] = {}
        self._planes: dict[TangentPlane, TangentPlane] = {}
        self._points: dict[DesignPoint, DesignPoint] = {}
        self._diagnostics: list[Diagnostic] = []
        courses = np.array([stage.course for stage in self.stages])
        firsts = np.flatnonzero(np.diff(courses, prepend=-1))
        lasts = np.flatnonzero(np.diff(courses, append=-1))
        self._ends = {*firsts.tolist(), *lasts.tolist()}
        self._first_anchors = list(dict.fromkeys(np.concatenate([lasts, firsts, (firsts + lasts) // 2]).tolist()))

    def _job(self, stage: int) -> ReliabilityJob:
        """Only the first and the last age get every check of a search. The others continue from those."""
        if stage not in self._jobs:
            chosen = self.stages[stage]
            self._states[stage] = state = IntervalLimitState(self.space, chosen.intervals[0], chosen.age)
            thorough = self._context.thorough and stage in self._ends
            shared = self._shared.stages.get(stage)
            context = JobContext(self._starts(stage), thorough, self._context.is_brief, common_random_numbers=shared)
            self._jobs[stage] = ReliabilityJob(state, self._settings, context, ReliabilityResult(self._settings.method))
        return self._jobs[stage]

    def _starts(self, stage: int) -> StartingPoints:
        """Those of another analysis at the same age, or else the design points of the anchors on both sides."""
        chosen = self.stages[stage]
        given = self._context.starts
        starts = {names[1:]: points for names, points in given.items() if names[0] == age_label(chosen.age)}
        if starts or not self._jobs:
            return {
                names: [point[self.space.sources] for point in points] for names, points in (starts or given).items()
            }
        earlier = [other for other in self._jobs if other < stage]
        later = [other for other in self._jobs if other > stage]
        neighbours = {min(later, default=None), max(earlier, default=None)} - {None}
        for other in sorted(self._jobs.keys() & neighbours, key=lambda each: abs(self.stages[each].age - chosen.age)):
            for names, points in self._jobs[other].result.design_points.items():
                if len(points) > len(starts.get(names, ())):
                    starts[names] = [self._carried(design.point, other, stage) for design in points]
        return starts

    def _carried(self, point: Array, source: int, target: int) -> Array:
        """The point at which the target stage reads the same inputs as the source stage."""
        before, after = (self.space.columns(self.stages[stage].intervals[0]) for stage in (source, target))
        carried = point.copy()
        carried[: len(before)] = 0
        carried[after] = point[before]
        return carried

    def _at(self, stage: int, event: Event) -> Outcome:
        outcome = self._estimate(stage, event)
        self._states[stage].release()
        if outcome.cause and outcome.cause.kind != "no_failure_found":
            is_of_age = len(self.stages) > 1 and outcome.cause.kind != "not_applicable"
            prefix = f"at the age {self.stages[stage].age:g}, " if is_of_age else ""
            raise _AnchorError(no_answer(outcome.cause.kind, prefix + outcome.cause.text))
        if outcome.pf and not outcome.modes:
            raise _AnchorError(outcome)
        return outcome

    def _outcome(self, event: Event) -> Outcome:
        """Its modes are those of the anchors, in the space of one step, each with the share of those near it."""
        is_evidence = components_of(event).isdisjoint(self.space.step_state.functions.values())
        try:
            if is_evidence or len(self.space.life.distinct_intervals) == 1:
                return self._of_one_stage(event, is_evidence)
            return self._by_shifting(event) or self._of_all_stages(event)
        except _AnchorError as error:
            return error.outcome

    def _of_one_stage(self, event: Event, is_evidence: bool) -> Outcome:
        last = self._first_anchors[0]
        outcome = self._at(last, event)
        if not is_evidence:
            self.modes[event] = LifeModes(self.space, self.stages, {last: outcome})
        return replace(outcome, modes=tuple(self._one_step(last, mode, mode.pf) for mode in outcome.modes))

    def _of_all_stages(self, event: Event) -> Outcome:
        self.modes[event] = modes = self._checked_modes(event)
        if not modes.searched:
            return modes.anchors[self._first_anchors[0]]
        if any(event in self._jobs[stage].result.common_random_numbers.unions for stage in modes.anchors):
            self._lives[event] = ShiftedLife.of(modes)
        if modes.beta_error > _NOTABLE_ERROR:
            text = f"the integral over the many failure modes of the life blurs β by {modes.beta_error:.2g}"
            self._diagnostics.append(Diagnostic("rough_life_integral", text))
        shares = zip(modes.searched, modes.searched_shares.tolist(), strict=True)
        weighted = tuple(self._one_step(stage, mode, share) for (stage, mode), share in shares if share > 0)
        return Outcome.from_pf(modes.union.pf, modes=weighted, method=modes.anchors[modes.searched[0][0]].method)

    def _by_shifting(self, event: Event) -> Outcome | None:
        """Only in a comparison of levels, and only for a long series."""
        if (earlier := self._shared.lives.get(event)) is None:
            return None
        outcomes = {stage: self._at(stage, event) for stage in earlier.compared}
        if missing := [outcome for outcome in outcomes.values() if not outcome.modes]:
            return missing[0]
        self._lives[event] = life = earlier.moved_to(outcomes)
        pf = life.pf
        weighted = tuple(
            self._one_step(stage, mode, pf * share * mode.pf / outcome.pf)
            for (stage, outcome), share in zip(outcomes.items(), life.shares.tolist(), strict=True)
            for mode in outcome.modes
        )
        return Outcome.from_pf(pf, modes=weighted, method="form")

    def _checked_modes(self, event: Event) -> LifeModes:
        """A comparison of levels takes the other level's anchors, so that the error of interpolation cancels."""
        if stages := self._shared.anchors.get(event):
            return LifeModes(self.space, self.stages, {stage: self._at(stage, event) for stage in stages})
        anchors: dict[int, Outcome] = {}
        labels = {names[0] for names in self._context.starts}
        inherited = [number for number, stage in enumerate(self.stages) if age_label(stage.age) in labels]
        wanted = list(dict.fromkeys([*self._first_anchors, *inherited, *self._jobs]))
        while True:
            anchors |= {stage: self._at(stage, event) for stage in wanted}
            modes = LifeModes(self.space, self.stages, anchors)
            check = InterpolationCheck(modes, event, _INHERITED_SLACK if inherited else 1)
            if not (wanted := check.doubtful_stages()):
                break
        if check.unchecked:
            text = (
                f"the design points are interpolated in age, and were not checked at {check.unchecked} of the "
                f"{len(self.stages)} ages; FORM would miss what happens only at one of those"
            )
            self._diagnostics.append(Diagnostic("ages_unchecked", text, "note"))
        return modes

    def _one_step(self, stage: int, mode: FailureMode, pf: float) -> FailureMode:
        points = tuple(self._one_step_point(stage, point) for point in mode.design_points)
        return FailureMode(tuple(self._one_step_plane(stage, plane) for plane in mode.planes), points, pf)

    def _one_step_plane(self, stage: int, plane: TangentPlane) -> TangentPlane:
        if plane not in self._planes:
            self._planes[plane] = self._states[stage].one_step_plane(plane)
        return self._planes[plane]

    def _one_step_point(self, stage: int, point: DesignPoint) -> DesignPoint:
        if point not in self._points:
            planes = [self._one_step_plane(stage, plane) for plane in point.planes]
            self._points[point] = self._states[stage].one_step_point(point, planes)
        return self._points[point]

    def in_life(self, event: Event) -> Outcome:
        """The outcome with the modes of every interval, in the space of the whole life. It guides the samplers."""
        outcome = self.outcome(event)
        if not outcome.modes:
            return outcome
        if (modes := self.modes.get(event)) is None:
            stage = self._first_anchors[0]
            modes = LifeModes(self.space, self.stages[stage : stage + 1], {0: self._at(stage, event)})
            rows = np.arange(len(modes.searched))
            intervals, shares = self.stages[stage].intervals[0 * rows], modes.table.pfs
        else:
            (rows, intervals), shares = modes.by_interval, modes.union.shares
        table = modes.table[rows]
        floats = 4.0 * np.count_nonzero(shares) * table.components.shape[1] * self.space.layout.size
        require_memory(floats, "the design points of all steps", "use a longer step, or the method subset")
        lifted = []
        for row in np.flatnonzero(shares):
            used = table.components[row] >= 0
            alphas = self.space.in_life(table.normals[row, used] @ modes.basis, intervals[row])
            multipliers = table.multipliers[row, used]
            point = multipliers @ alphas
            columns = zip(table.components[row], alphas, table.betas[row], table.gradient_norms[row], strict=False)
            planes = tuple(
                TangentPlane(number, point, alpha, beta, norm, None) for number, alpha, beta, norm in columns
            )
            beta = multipliers[0] if len(planes) == 1 else np.linalg.norm(point)
            if len(planes) == 1 or beta:
                design = DesignPoint(point, float(beta), planes, tuple(multipliers))
                lifted.append(FailureMode(planes, (design,), shares[row]))
        return replace(outcome, modes=tuple(lifted))

    def record(self, result: ReliabilityResult, age: float | None) -> None:
        """Put what the searches have found into the result. Those at this `age` come first, and have plain names."""
        result.common_random_numbers = CommonRandomNumbers(
            anchors={event: tuple(modes.anchors) for event, modes in self.modes.items()},
            stages={stage: job.result.common_random_numbers for stage, job in self._jobs.items()},
            lives=self._lives,
        )
        diagnostics: dict[str, list[Diagnostic]] = {}
        for stage in sorted(self._jobs, key=lambda each: (self.stages[each].age != age, -self.stages[each].age)):
            found = self._jobs[stage].result
            found.group_component_warnings()
            label = age_label(self.stages[stage].age)
            if len(self.stages) > 1:
                found.prefix_diagnostics(f"{label}, ")
            for code in dict.fromkeys(each.code for each in found.diagnostics if each.code not in diagnostics):
                diagnostics[code] = [each for each in found.diagnostics if each.code == code]
            points = self._design_points(stage)
            if not result.design_points:
                result.design_points |= points
                result.search_histories += found.search_histories
                result.omitted_pf |= found.omitted_pf
            for names, each in points.items():
                result.design_points.setdefault((label, *names), each)
        result.diagnostics[:0] = [
            *(each for same in diagnostics.values() for each in same),
            *dict.fromkeys(self._diagnostics),
        ]

    def _design_points(self, stage: int) -> Mapping[ComponentNames, list[DesignPoint]]:
        found = self._jobs[stage].result.design_points
        return {names: [self._one_step_point(stage, point) for point in points] for names, points in found.items()}
