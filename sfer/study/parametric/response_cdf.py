"""The CDF of a response, evaluated point by point: each value takes one reliability analysis."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError, OutOfTimeError
from sfer.deck import CheckedCase
from sfer.deck.default_method import jumping_inputs
from sfer.deck.names import LOCAL
from sfer.problem import DiscreteLimitState
from sfer.problem.postprocess.nominal import solve_nominal
from sfer.reliability.form.sqp import MAX_BETA
from sfer.reliability.limit_state import norm
from sfer.reliability.methods import METHODS
from sfer.results.record import Record
from sfer.results.store import ResultStore
from sfer.study.limit_states import first_limit_state
from sfer.study.options import RunOptions
from sfer.study.parametric.last_step import at_end_of_life
from sfer.study.parametric.run_sequence import RunSequence, bounded_beta, is_within
from sfer.study.progress import Progress

QUANTILES = (0.001, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.999)
_MAX_VALUES = 200
_MAX_SETBACKS = 12
"""A tail is given up after so many steps that found no new value. A sampler's are costly, so each counts as six."""
_BEST_STRIDE = 0.75
"""The spacing in Φ⁻¹(F) of values that each take a best estimate. More are added where the curve bends."""
_MAX_SPLITS = 3
_SLOPE_STEP = 0.25
"""The step in Φ⁻¹(F) of a central difference of best estimates: far above their noise, yet with a bias below 1%."""


def with_functions(case: CheckedCase, functions: dict[str, Any], place: str, without: Sequence[str]) -> CheckedCase:
    """The case with these formulas as its performance functions, and without the definitions that need a check."""
    scope = case.scope
    local = set(scope.names(LOCAL))
    kept = {name: text for name, text in case.deck.definitions.items() if local.isdisjoint(scope.bindings[name].names)}
    definitions = {"definitions": kept} if len(kept) < len(case.deck.definitions) else {}
    if unreadable := functions.keys() & case.deck.definitions.keys() - kept.keys() - case.deck.performance.keys():
        raise InputError(f"{min(unreadable)} has a value at each place of a check, and no single one", place=place)
    return case.with_values({"performance": functions} | definitions, place, without)


def _draws(limit_state: DiscreteLimitState, count: int) -> Array:
    """The response at some random points, which are the same in every run."""
    points = (limit_state.random_direction(np.random.default_rng(seed)) for seed in range(count))
    return np.array([limit_state.values(point, [0])[0] for point in points])


def _median_and_spread(limit_state: DiscreteLimitState, name: str, can_jump: bool) -> tuple[float, float]:
    """The response's median and a rough standard deviation, which set the scale of the search.

    The spread is 0 for a response that changes there by jumps alone.
    """
    solve_nominal(limit_state)
    linearisation = limit_state.linearise(np.zeros(limit_state.size), [0])
    median = float(linearisation.values[0])
    spread = float(norm(limit_state, linearisation.gradients[0]))
    if limit_state.problem.deck.processes:
        # With every coefficient at its median a process is 0, and its peaks are far from theirs.
        peaks = _draws(limit_state, 40)
        median = float(np.nanmedian(peaks))
        spread = float(np.nanstd(peaks))
    elif not spread > 1e-12 * abs(median):
        if can_jump:
            return median, 0.0
        spread = float(np.fmax.reduce(np.abs(_draws(limit_state, 8) - median)))
    if not spread > 1e-12 * abs(median):
        raise InputError(f"--response: {name} has no distribution: it is {median:g} whatever the inputs")
    return median, spread


def _difference(function: Callable[[float], float | None], value: float, step: float) -> float | None:
    up = function(value + step)
    down = function(value - step)
    if up is None or down is None:
        return None
    return (up - down) / (2 * step) if np.isfinite([up, down]).all() else 0.0


class ResponseCdf:
    """A response's CDF F as the standard normal value Φ⁻¹(F).

    Each tail is analysed as a failure event, so that both keep their accuracy. With `reliability.within`, F is that of
    the continuous problem, and `estimates` holds the runs that gave it.
    """

    def __init__(
        self, case: CheckedCase, name: str, store: ResultStore, options: RunOptions, progress: Progress
    ) -> None:
        self.name = name
        self.diagnostics: list[Diagnostic] = []
        self.within = case.deck.reliability.within
        self.estimates: dict[float, Record] = {}
        self._gaussians_by_method: dict[float, float | None] = {}
        self.shortfall: str | None = None
        """Why the table lacks a quantile, if that is because an interval stayed too wide."""
        case = with_functions(case, {name: name}, f"--response {name}", without=["system"])
        self.case = at_end_of_life(case)
        store.begin(self.case.fingerprint)
        method = self.case.deck.reliability.method
        self.is_noise_free = method in ("form", "sorm")
        # Methods whose cost grows as 1/pf go only as far as pf = 7e-4, and the others to 3e-6.
        self.max_gaussian = (
            3.2 if method in ("monte_carlo", "auto", "kriging") or not METHODS[method].for_functions else 4.5
        )
        self.runs = RunSequence(self._case_at, store, replace(options, for_distribution=True), _ActivityOnly(progress))
        self.median = 0.0
        self.spread = 1.0
        # Once the time is up, every run says so at once, and the scale does not matter.
        with self.case.locating_faults(), suppress(OutOfTimeError):
            limit_state = first_limit_state(self.case, options.engine, store.journal)
            can_jump = bool(jumping_inputs(self.case.deck, self.case.document.data))
            self.median, self.spread = _median_and_spread(limit_state, name, can_jump)

    def _case_at(self, value: float) -> CheckedCase:
        """g = 0 counts as failure, and the upper tail must leave out the value itself, which may have a probability."""
        above = math.nextafter(value, math.inf)
        g = f"{above!r} - {self.name}" if value >= self.median else f"{self.name} - {value!r}"
        return self.case.with_values({"performance": {self.name: g}}, f"--response {self.name}")

    def keep_meshes_of(self, record: Record) -> None:
        """Keep the level that a run has refined to. Refining anew for each value would put jumps into the curve."""
        self.case = self.case.with_values({}, "", without=["refine"])
        self.runs.options = replace(self.runs.options, level=record.steps[-1].level)

    def checked_run(self, value: float) -> Record:
        """The run at a value with all the checks that were asked for."""
        if not self.within:
            return self.runs.run(value, self.runs.options.estimate)
        if value not in self.estimates:
            # The run with the best estimate does not keep what a search has shown about the response's range.
            if self.is_noise_free:
                self._by_method(value)
            self.estimates[value] = self.runs.run_best(value, self.within)
        return self.estimates[value]

    def side(self, value: float) -> int:
        """The sign that turns the β of the value's tail into Φ⁻¹(F)."""
        return 1 if value >= self.median else -1

    def gaussian(self, value: float) -> float | None:
        """Φ⁻¹(F(value)), or None if the analysis gave no answer."""
        if not self.within:
            return self._by_method(value)
        best = self.checked_run(value).summary["best"]
        if is_within(best, self.within):
            return self.side(value) * best["beta"]
        return self._by_method(value) if best and best["beta"] is None and self._is_beyond_range(value) else None

    def _by_method(self, value: float) -> float | None:
        if value not in self._gaussians_by_method:
            beta = bounded_beta(self.runs.run(value).summary)
            if beta is not None and abs(beta) >= MAX_BETA:
                beta = np.copysign(np.inf, beta) if self.is_noise_free else None
            self._gaussians_by_method[value] = beta and self.side(value) * beta
        return self._gaussians_by_method[value]

    def _is_beyond_range(self, value: float) -> bool:
        """Whether a design-point search shows that the response cannot take the value."""
        return self.is_noise_free and bool(np.isinf(self._by_method(value) or 0))

    def cause(self, value: float) -> str:
        """Why there is no answer at a value."""
        summary = self.runs.run(value).summary
        return summary["cause"] or (summary["best"] or {}).get("cause") or ""

    def gaussian_derivative(self, value: float) -> float | None:
        """The derivative of `gaussian` by central differences. Noise needs a wide step."""
        if not self.spread:
            return None
        if self.within and self._is_beyond_range(value):
            return 0.0 if np.isinf(self.gaussian(value) or 0) else None
        rough = _difference(self._by_method, value, 1e-3 * self.spread) if self.is_noise_free else None
        if self.is_noise_free and not self.within:
            return rough
        return _difference(self.gaussian, value, _SLOPE_STEP / rough if rough and rough > 0 else 0.3 * self.spread)

    @property
    def _collapse_cause(self) -> str:
        return f"beyond it the structure may collapse, and {self.name} then has no value"

    def _is_collapse(self, value: float) -> bool:
        """Whether a limit point holds a tenth of this tail. A collapse counts in both tails, so neither would end."""
        summary = self.runs.run(value).summary
        points = summary["performance"][self.name]["design_points"]
        betas = [point["beta"] for point in points if "limit_point" in point]
        return bool(betas and summary["pf"] and ndtr(-min(betas)) > 0.1 * summary["pf"])

    def march(self) -> list[float]:
        """Choose values outwards from the median in both tails, about equally spaced in Φ⁻¹(F)."""
        table: dict[float, float] = {}
        for side, tail in ((1, "upper"), (-1, "lower")):
            if (cause := self._march_tail(side, table)) is not None:
                text = f"the {tail} tail of {self.name} ends early in this table"
                self.diagnostics.append(Diagnostic("tail_ends_early", f"{text}: {cause}" if cause else text))
                reach = max((side * gaussian for gaussian in table.values()), default=0)
                if self.within and cause not in ("", self._collapse_cause) and reach < ndtri(QUANTILES[-1]):
                    self.shortfall = f"{text}: {cause}"
        if self.within:
            self._split_bends(table, self.within)
        return sorted(table)

    def _split_bends(self, table: dict[float, float], within: float) -> None:
        """Add a value wherever two cubics through the table differ by more than half of `within` between its values."""
        from scipy.interpolate import CubicSpline, PchipInterpolator

        for _ in range(_MAX_SPLITS if len(table) > 3 else 0):
            values, gaussians = np.array(sorted(table.items())).T
            middles = (gaussians[:-1] + gaussians[1:]) / 2
            monotone = PchipInterpolator(gaussians, values)
            errors = np.abs(CubicSpline(gaussians, values)(middles) - monotone(middles)) / monotone(middles, 1)
            # Across a short cell the difference is that of the noise.
            for cell in np.flatnonzero((errors > within / 2) & (np.diff(gaussians) > 8 * within)):
                value = float(monotone(middles[cell]))
                gaussian = self.gaussian(value)
                if gaussian is not None and gaussians[cell] < gaussian < gaussians[cell + 1]:
                    table[value] = gaussian

    def _march_tail(self, side: int, table: dict[float, float]) -> str | None:
        """Add Φ⁻¹(F) by value to the table. Return None at `max_gaussian`, or else the cause, which may be empty."""
        stride = _BEST_STRIDE if self.within else 0.25 if self.is_noise_free else 0.45
        step = side * stride * self.spread
        value = self.median + min(step, 0)
        last = None
        setbacks = 0
        cause = ""
        while len(table) < _MAX_VALUES and setbacks < _MAX_SETBACKS:
            # A search is far cheaper than the samples that find nothing beyond the response's end.
            is_cheap = self._is_beyond_range(value) if self.within else self.is_noise_free
            gaussian = self._by_method(value) if is_cheap else self.gaussian(value)
            if self._is_collapse(value):
                return self._collapse_cause
            previous = table[last] if last is not None else table.get(self.median, -side * np.inf)
            if gaussian is None or not np.isfinite(gaussian) or side * (gaussian - previous) <= 0:
                # A step past the response's end is halved, and one that is lost in noise is lengthened.
                setbacks += 1 if is_cheap else 6
                cause = self.cause(value) if gaussian is None else ""
                step /= 2 if gaussian is None or not np.isfinite(gaussian) else 0.7
                value = (self.median if last is None else last) + step
                continue
            table[value] = gaussian
            if side * gaussian >= self.max_gaussian:
                return None
            if last is not None:
                step *= float(np.clip(stride / abs(gaussian - previous), 0.3, 2))
            last = value
            value += step
        return cause


class _ActivityOnly(Progress):
    """Passes on the activities of each of a study's many runs, but not their steps and warnings."""

    def __init__(self, shown: Progress) -> None:
        self._shown = shown

    def activity(self, text: str) -> None:
        self._shown.activity(text)
