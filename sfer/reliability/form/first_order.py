"""The first-order reliability method (FORM) for a general system: from an event to its failure modes and their pf.

The event is expanded into minimal cut sets. The likeliest are searched first, and the others only as far out as they
could matter.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from sfer.probability import normal
from sfer.probability.systems import CutSet, Event, Gate, TooIntricateError, components_of, cut_sets
from sfer.reliability.form.cut_set_modes import component_modes, cut_set_modes
from sfer.reliability.form.design_points import MANY_COMPONENTS, DesignPointFinder
from sfer.reliability.form.diagnosis import LimitPointError, SearchFailedError
from sfer.reliability.form.limit_points import limit_points_of
from sfer.reliability.form.linearised_system import distinct_modes, union
from sfer.reliability.form.misfit import stretched
from sfer.reliability.form.series.search import SERIES, SeriesSearch
from sfer.reliability.form.series.truncation_error import report_truncation_error
from sfer.reliability.form.sqp import MAX_BETA
from sfer.reliability.limit_state import LimitState
from sfer.reliability.result import CommonRandomNumbers, FailureMode, Outcome


@dataclass(frozen=True)
class SystemOptions:
    negligible_share: float = 1e-6
    """The largest share of pf that the cut sets which are not searched to the end may have together."""
    max_joint_searches: int = 300
    """The most cut sets of a long series that are searched. With more, a sampler is cheaper."""


SYSTEM = SystemOptions()


def in_branches(limit_state: LimitState, event: Event) -> Event:
    """The same event, of the smooth components."""
    if isinstance(event, int):
        return limit_state.branches[event]
    return Gate(event.threshold, tuple(in_branches(limit_state, part) for part in event.parts))


def _long_series(limit_state: LimitState) -> dict[int, list[int]]:
    """The components that are screened together, by their function. Limit points are too costly to screen."""
    limit_points = set(limit_state.limit_points.values())
    series = {}
    for function, event in enumerate(limit_state.branches):
        if len(components_of(event)) > MANY_COMPONENTS:
            with suppress(TooIntricateError):
                components = [cut[0] for cut in cut_sets(event) if len(cut) == 1 and cut[0] not in limit_points]
                if len(components) > MANY_COMPONENTS:
                    series[function] = components
    return series


class FirstOrder:
    """FORM for any event of one limit state. Design points and outcomes are worked out once.

    With the `common_random_numbers` of another level, the outcomes only serve to be compared with that level's.
    """

    def __init__(self, finder: DesignPointFinder, common_random_numbers: CommonRandomNumbers | None) -> None:
        self.finder = finder
        self.limit_state = finder.limit_state
        self.result = finder.result
        self._is_comparison = common_random_numbers is not None
        self._previous = common_random_numbers or CommonRandomNumbers()
        self._long_series = _long_series(self.limit_state)
        self._outcomes: dict[frozenset[CutSet], Outcome] = {}
        self._series_searches: dict[int, SeriesSearch] = {}
        self._screened_betas: dict[int, float] = {}

    def outcome(self, event: Event) -> Outcome:
        cuts = cut_sets(in_branches(self.limit_state, event))
        if (key := frozenset(cuts)) not in self._outcomes:
            self._outcomes[key] = self._work_out(event, cuts, key)
        return self._outcomes[key]

    def search_in_parallel(self, events: Iterable[Event]) -> None:
        short = [event for event in events if not components_of(event) & self._long_series.keys()]
        likeliest = [self._ranked(cut_sets(in_branches(self.limit_state, event)))[0] for event in short]
        self.finder.find_in_parallel([cut[0] for cut in likeliest if len(cut) == 1])

    def _series_search(self, function: int) -> SeriesSearch:
        if function not in self._series_searches:
            components = np.array(self._long_series[function])
            self._series_searches[function] = SeriesSearch(self.finder, components, self._is_comparison)
        return self._series_searches[function]

    def _work_out(self, event: Event, cuts: list[CutSet], all_cuts: frozenset[CutSet]) -> Outcome:
        in_series = []
        for function in sorted(components_of(event) & self._long_series.keys()):
            singles = {(component,) for component in self._long_series[function]}
            if singles <= all_cuts:
                in_series.append(function)
                cuts = [cut for cut in cuts if cut not in singles]
            else:
                # A series that fails only together with something else is ranked by what its own failure has taught.
                series = self._series_search(function)
                series.run(0.0)
                self._screened_betas |= dict(zip(series.components.tolist(), series.risks.betas.tolist(), strict=True))
        searches = {
            (function, len(self._long_series[function])): self._series_search(function) for function in in_series
        }
        paired_with = self._previous.unions.get(event)
        for key in searches.keys() & self._previous.representatives.keys() if paired_with else ():
            searches[key].follow_representatives(self._previous.representatives[key])
        modes = distinct_modes(self.limit_state, self._modes(cuts, all_cuts, searches.values()))
        modes = [stretched(self.limit_state, mode, self.finder.settings.multinormal) for mode in modes]
        are_representatives = any(series.is_represented for series in searches.values())
        outcome, integral = union(
            self.limit_state, modes, self.finder.settings.multinormal, paired_with, are_representatives
        )
        shared = self.result.common_random_numbers
        if integral:
            shared.unions[event] = integral
        for key, series in searches.items():
            if series.is_represented:
                shared.representatives[key] = self._previous.representatives[key]
            elif series.searcher.is_hard and outcome.pf < 0.4:
                shared.representatives[key] = series.representatives(outcome)
            if not (self._is_comparison and key in shared.representatives):
                report_truncation_error(series, self.limit_state.names[key[0]], outcome, self.result)
        return replace(outcome, method="form")

    def _rough_beta(self, component: int) -> float:
        if component in self._screened_betas:
            return self._screened_betas[component]
        return self.finder.mean_value_beta(component)

    def _ranked(self, cuts: list[CutSet]) -> list[CutSet]:
        """The cut sets, the likeliest first."""
        self.finder.origin.fetch(
            component for cut in cuts for component in cut if component not in self._screened_betas
        )
        return sorted(cuts, key=lambda cut: max(map(self._rough_beta, cut)))

    def _modes(
        self, cuts: list[CutSet], all_cuts: frozenset[CutSet], searches: Iterable[SeriesSearch]
    ) -> list[FailureMode]:
        """The modes of some cut sets and some long series, which together are `all_cuts`."""
        modes: list[FailureMode] = []
        barred: dict[CutSet, LimitPointError] = {}
        largest_pf = 0.0

        def add(new_modes: list[FailureMode]) -> None:
            nonlocal largest_pf
            modes.extend(new_modes)
            largest_pf = max([largest_pf, *(mode.pf for mode in new_modes)])

        def search(cut: CutSet) -> None:
            radius = min(normal.reliability_index(SYSTEM.negligible_share * largest_pf / len(cuts)), MAX_BETA)
            try:
                add(cut_set_modes(self.finder, sorted(cut, key=self._rough_beta, reverse=True), radius))
            except LimitPointError as error:
                barred[cut] = error

        screened = []
        unsolved = []
        for cut in self._ranked(cuts):
            if not self._screened_betas.keys().isdisjoint(cut):
                screened.append(cut)
                continue
            try:
                search(cut)
            except SearchFailedError:
                unsolved.append(cut)
        pf_bounds = [
            normal.failure_probability(max(self._screened_betas.get(component, -np.inf) for component in cut))
            for cut in screened
        ]
        for count, (cut, remaining_pf) in enumerate(zip(screened, np.cumsum(pf_bounds[::-1])[::-1], strict=True)):
            if remaining_pf <= SERIES.negligible_share * largest_pf:
                self.result.note(
                    "cut_sets_screened",
                    f"{len(screened) - count} of {len(screened)} cut sets were screened out, with a probability of "
                    f"at most {remaining_pf:.2g}",
                )
                break
            if count == SYSTEM.max_joint_searches:
                raise TooIntricateError(f"more than {count} joint failures of the components may matter")
            search(cut)
        for series in sorted(searches, key=lambda series: series.risks.betas.min()):
            series.run(largest_pf)
            for points in series.points.values():
                add(component_modes(self.finder, points, not points or points[0].beta < 0))
            barred |= series.barred
        # What could not be solved in full may yet prove negligible beside what was.
        for cut in unsolved:
            search(cut)
        return modes + self._limit_point_modes(barred, all_cuts, modes)

    def _limit_point_modes(
        self, barred: Mapping[CutSet, LimitPointError], cuts: frozenset[CutSet], modes: list[FailureMode]
    ) -> list[FailureMode]:
        """A limit point stands for the cut sets beyond it. These are its modes, if its own search found none."""
        if not barred or any(not mode.planes for mode in modes):
            return []
        missed = []
        known = {plane.component for mode in modes for plane in mode.planes}
        for cut, error in barred.items():
            in_series = {component for component in limit_points_of(self.limit_state, cut) if (component,) in cuts}
            stand_in = tuple(sorted({self.limit_state.limit_points.get(component, component) for component in cut}))
            if stand_in not in cuts and not in_series:
                raise error
            for limit_point in in_series - known:
                located = self.finder.find_unchecked(limit_point, 1.0, error.point, MAX_BETA)
                if not (located and located.points):
                    raise error
                missed += component_modes(self.finder, located.points, False)
                self.finder.record(limit_point, located.points)
                known.add(limit_point)
        first, *others = barred.values()
        more = f" (and so it is with {len(others)} more)" if others else ""
        self.result.note("limit_point_stands_in", f"{first}{more}; the limit point's own mode stands for that")
        return missed
