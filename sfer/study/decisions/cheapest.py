"""`sfer design --minimise`: the cheapest values that reach a target β (reliability-based design optimisation).

FORM guides the search. The deck's own method, or with `reliability.within` the best estimate, then checks the optimum,
and the guide's aim is moved by what that misses, until the check lies on the target.
"""

import bisect
import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError, OutOfCallsError, OutOfTimeError
from sfer.deck import CheckedCase
from sfer.deck.states import names_used
from sfer.probability import orthant
from sfer.results.record import Record
from sfer.results.store import ResultStore
from sfer.study.assessment import sampling_error
from sfer.study.decisions.cost import Cost
from sfer.study.decisions.guide import FormGuide
from sfer.study.decisions.local_model import LocalModel
from sfer.study.decisions.optimiser import LocalOptimum, Optimiser
from sfer.study.decisions.trial import DesignTrial, TrialFailedError
from sfer.study.decisions.unknowns import Bounds, Unknowns
from sfer.study.options import RunOptions
from sfer.study.parametric.best_search import BestSearch
from sfer.study.parametric.design import FirstTrialProgress, estimate_design, finish_design, required_beta
from sfer.study.parametric.root_search import MethodSearch, NotReachedError, RootSearch
from sfer.study.parametric.run_sequence import RunSequence, half_width, is_within
from sfer.study.progress import Progress
from sfer.study.summary import Summary, json_safe

_FEW_UNKNOWNS = 4
_STARTS = (5, 2)
"""For few unknowns and for many. Each start takes about ten trials, and no affordable number covers many dimensions."""
_SPARE_STARTS = 12
"""So many more are tried if the first have no β, or lead to no values that reach the target."""
_MAX_CHECKS = 12
_SHIFTING_CHECKS = 2
"""The first checks correct the guide function by function. Later ones only move its aim, so that noise cannot steer."""
_LONGEST_CORRECTION = 1.0
"""In β. A check that found no failure says only that the aim is too high."""
_TOLERANCE = 2e-4
"""By so much the method's β may miss the target. Its searches from the origin and from the guide's points differ so."""
_POOR_GUIDE = 0.5
"""A guide that is wrong by this much in β has probably missed a failure mode."""
_ACTIVE_SHARE = 0.01
"""A limit state is active if its pf is at least this share of the system's."""
_NO_EFFECT = 1e-6
"""A derivative of β by a coordinate that is smaller than this is rounding."""
_SAME_COST = 1e-3


def find_cheapest(
    case: CheckedCase,
    bounds: Mapping[str, Bounds],
    cost: str,
    target: float,
    starts: int | None,
    options: RunOptions,
    store: ResultStore,
    progress: Progress,
) -> Record:
    """The run at the cheapest values, or else that at the best ones found, with the cause."""
    unknowns = Unknowns(case, bounds)
    for unknown in unknowns.each:
        if unknown.high - unknown.low == math.inf:
            message = f"--minimise needs both bounds of each value, as {unknown.path}=LO:HI"
            raise InputError(message, place=f"--vary {unknown.path}")
    # A price that a command sets has its effect through the cost, so it must not be taken for a vain override.
    prices = {("parameters", name) for name in names_used(cost, case.document.data)}
    places = {key: place for key, place in case.document.places.items() if key not in prices}
    case = replace(case, document=replace(case.document, places=places))
    return _CheapestDesign(case, unknowns, Cost(cost, case, unknowns), target, options, store, progress).run(starts)


@dataclass
class _CheapestDesign:
    """The checks are a sequence of runs, whose values are their numbers."""

    case: CheckedCase
    unknowns: Unknowns
    cost: Cost
    target: float
    options: RunOptions
    store: ResultStore
    progress: Progress

    def __post_init__(self) -> None:
        self._positions: list[Array] = []
        self._optima: list[LocalOptimum] = []
        self._checked: list[LocalOptimum] = []
        self._start_count = 0
        self._first_trials: list[int] = []
        self._runs = RunSequence(
            lambda check: self.unknowns.applied_to(self.case, self._positions[int(check)]),
            self.store,
            self.options,
            FirstTrialProgress(self.progress, has_begun=True),
        )
        self._optimiser = Optimiser(
            FormGuide(self.case, self.unknowns, self._runs), self.cost, self.unknowns, self.progress
        )

    def run(self, starts: int | None) -> Record:
        started = time.perf_counter()
        self.store.begin(self.case.fingerprint)
        optimum = None
        cause: str | None
        try:
            check = self._settle(self._search_from_starts(starts))
            self._estimate(check)
        except (NotReachedError, OutOfCallsError) as error:
            cause = f"β = {self.target:g} was not reached: {error}"
            check = self._best_so_far()
        else:
            optimum = self._checked[check]
            cause = self._runs.records[check].summary["cause"]
        cause = str(OutOfTimeError()) if self.options.engine.is_late else cause
        record = self._runs.records[check]
        record.summary["design"] = json_safe(self._entry(check, None if cause else optimum))
        remarks = list(self._remarks(optimum, record.summary)) if optimum and not cause else []
        self._runs.seconds = time.perf_counter() - started
        return finish_design(self.case, self._runs, record, cause, remarks)

    def _search_from_starts(self, starts: int | None) -> LocalOptimum:
        """From the deck's values, and then from points that are spread over the bounds. Returns the best optimum."""
        optima = self._optima
        faults = []
        wanted = starts or _STARTS[len(self.unknowns) > _FEW_UNKNOWNS]
        for position in self._starting_positions(wanted + _SPARE_STARTS):
            self.progress.part("start", self._start_count, wanted)
            self._first_trials.append(len(self._optimiser.trials))
            trial = self._optimiser.attempt(position)
            if not isinstance(trial, DesignTrial):
                faults.append(trial)
                continue
            self._start_count += 1
            optimum = self._optimiser.search(trial, self.target, known=optima)
            if all(optimum is not other for other in optima):
                optima.append(optimum)
            best = min(optima, key=lambda each: each.rank)
            # Where an analysis is dear, the user says how many starts are worth their cost.
            is_dear = not starts and (self.case.deck.external or trial.is_noisy)
            if is_dear or self._start_count >= (2 * wanted if best.falls_short and not starts else wanted):
                break
        self.progress.part("start", wanted, wanted)
        if optima:
            return min(optima, key=lambda each: each.rank)
        if isinstance(faults[0], TrialFailedError):
            raise NotReachedError(f"none of {len(faults)} starts has a β; at the first, {faults[0]}")
        raise faults[0]

    def _starting_positions(self, count: int) -> Iterator[Array]:
        unknowns = self.unknowns
        yield unknowns.start
        points = orthant.sobol(len(unknowns), 1 << count.bit_length(), self.case.deck.reliability.seed)
        for point in points[: count - 1]:
            best = min(self._optima, key=lambda each: each.rank, default=None)
            if len(unknowns) <= _FEW_UNKNOWNS or best is None or best.falls_short:
                yield unknowns.low + (unknowns.high - unknowns.low) * point
                continue
            # Of many random sizes one is nearly always far too small, and such analyses are slow and teach nothing.
            sides = np.where(self.cost(best.position)[1] < 0, -1, 1)
            yield np.clip(best.position + sides * point, unknowns.low, unknowns.high)

    def _settle(self, optimum: LocalOptimum) -> int:
        """Check optima until one lies on the target. Returns the number of that check."""
        self._first_trials.append(len(self._optimiser.trials))
        search = self._root_search(optimum)
        pairs: list[tuple[float, float]] = []
        for check in range(_MAX_CHECKS):
            if optimum.cause:
                raise NotReachedError(optimum.cause)
            self._positions.append(optimum.position)
            self._checked.append(optimum)
            residual = search.residual(check)
            if not residual or (residual > 0 and optimum.is_slack):
                return check
            if residual < 0 and optimum.falls_short:
                raise NotReachedError(
                    f"no values within the bounds were found that will do; the largest β is {search.betas[check]:.4g}, "
                    f"at {self.unknowns.text(optimum.position)}"
                )
            guided = optimum.beta
            if check < _SHIFTING_CHECKS and not optimum.model.trial.is_noisy:
                trial = optimum.model.trial
                self._optimiser.shifts = self._shifts(trial, self._runs.records[check].summary, search.betas[check])
                guided = LocalModel(trial, optimum.hessians, self._optimiser.shifts).system(optimum.position)[0]
                pairs = []
            pairs.append((guided, residual))
            optimum = self._optimiser.follow(optimum, _next_aim(pairs))
        nearest = int(search.nearest)
        noise = sampling_error(self._runs.records[nearest].summary)
        if abs(search.residuals[nearest]) > max(search.roughness, noise):
            raise NotReachedError(f"β jumps across it near {self.unknowns.text(self._positions[nearest])}")
        return nearest

    def _root_search(self, optimum: LocalOptimum) -> RootSearch:
        """It only measures each check, to the resolution that a design of one value has."""
        common = self._runs, "check", self.target, (0, _MAX_CHECKS), self.progress

        def describe(check: float) -> str:
            return self.unknowns.text(self._positions[int(check)])

        if within := self.case.deck.reliability.within:
            return BestSearch(*common, within, required_beta(self.case, self.target), describe=describe)
        trial = optimum.model.trial
        tolerance = max(_TOLERANCE, trial.error / 2 if trial.is_noisy else 2 * trial.error)
        return MethodSearch(*common, tolerance, describe=describe)

    def _shifts(self, trial: DesignTrial, summary: Summary, beta: float) -> Array:
        """By how much more the guide is wrong for each function than for the system, as far as the check is sure."""
        shifts = []
        for function, guided in zip(summary["performance"].values(), trial.function_betas, strict=True):
            if self.case.deck.reliability.within:
                checked = (function["best"] or {}).get("beta")
                doubt = half_width(function["best"])
            else:
                checked = function["beta"]
                doubt = 0 if checked is None else 2 * sampling_error(function)
            excess = 0.0 if checked is None or not np.isfinite(guided) else checked - guided - (beta - trial.beta)
            shifts.append(math.copysign(min(max(abs(excess) - doubt, 0), _LONGEST_CORRECTION), excess))
        return np.array(shifts)

    def _estimate(self, check: int) -> None:
        within = self.case.deck.reliability.within
        if within and not is_within(self._runs.records[check].summary["best"], within):
            self._runs.run_best(check, within, required_beta(self.case, self.target))
        elif self.options.estimate and not within:
            estimate_design(self.case, self._runs, check, self.target)

    def _best_so_far(self) -> int:
        """The number of a run to show where there is no design: the last check, or else one at the best trial."""
        if not self._runs.records:
            trials = [trial for _, trial in self._optimiser.trials if isinstance(trial, DesignTrial)]
            best = min(
                trials, key=lambda trial: (max(self.target - trial.beta, 0), self.cost(trial.position)[0]), default=None
            )
            self._positions = [best.position if best else self.unknowns.start]
            self._runs.run(0, refines=False)
        return int(max(self._runs.records))

    def _entry(self, check: int, optimum: LocalOptimum | None) -> Summary:
        """The summary's `design`. Without an `optimum`, its values are only what was `reached`."""
        position = self._positions[check]
        summary = self._runs.records[check].summary
        found = {"values": self.unknowns.values(position), "cost": self.cost(position)[0]}
        best = summary["best"] if self.case.deck.reliability.within else None
        marginal = self._optimiser.marginal_cost(optimum) if optimum else None
        ends: list[float | None] = [None, None]
        if best and marginal is not None and half_width(best) < math.inf:
            ends = [found["cost"] + marginal * (self.target - best[end]) for end in ("upper", "lower")]
        is_active = not (optimum and optimum.is_slack)
        return {
            "target": self.target,
            "minimise": self.cost.text,
            "bounds": self.unknowns.bounds,
            **(found if optimum else dict.fromkeys(found)),
            "cost_lower": ends[0],
            "cost_upper": ends[1],
            "marginal_cost": marginal,
            "reached": None if optimum else found | {"beta": (best or summary)["beta"]},
            "is_target_active": is_active,
            "active_bounds": self.unknowns.active_bounds(position),
            "active_limit_states": _active_limit_states(summary) if is_active else [],
            "starts": self._start_count,
            "local_optima": [
                {"values": self.unknowns.values(each.position), "cost": each.cost} for each in self._local_optima
            ],
            "trials": list(self._trial_entries()),
        }

    def _trial_entries(self) -> Iterator[Summary]:
        """Each start is a `search` of its own, and so are the corrections after the checks."""
        for number, (position, trial) in enumerate(self._optimiser.trials):
            yield {
                "search": bisect.bisect(self._first_trials, number) - 1,
                "values": self.unknowns.values(position),
                "cost": self.cost(position)[0],
                "beta": trial.beta if isinstance(trial, DesignTrial) else None,
                "cause": None if isinstance(trial, DesignTrial) else str(trial),
            }

    @property
    def _local_optima(self) -> list[LocalOptimum]:
        return sorted((each for each in self._optima if not (each.cause or each.falls_short)), key=lambda at: at.cost)

    def _remarks(self, optimum: LocalOptimum, summary: Summary) -> Iterator[Diagnostic]:
        if self.cost.has_kink_at(optimum.position):
            text = (
                "the cost has a kink or a jump at these values, which can hold the search up, so others may be "
                "cheaper; search each side of it with a smooth cost and its own bounds"
            )
            yield Diagnostic("design_may_be_cheaper", text)
        elif optimum.is_slack:
            text = f"the cheapest values within the bounds exceed β = {self.target:g}, so the target does not set them"
            yield Diagnostic("design_above_target", text)
        others = self._local_optima[1:]
        if others:
            least = self._local_optima[0].cost
            if abs(others[0].cost - least) <= _SAME_COST * abs(least):
                text = f"other values cost as little, such as {self.unknowns.text(others[0].position)}"
                yield Diagnostic("design_not_unique", text)
            else:
                text = (
                    f"{self._start_count} starts led to {len(others) + 1} local optima, of which the next costs "
                    f"{others[0].cost:.6g}; a larger --starts may find a cheaper one"
                )
                yield Diagnostic("design_local_optima", text)
        for stopped in self._optima:
            if stopped.cause and not stopped.falls_short and stopped.cost < self._local_optimum_cost(optimum):
                text = f"another start reached the target at a cost of only {stopped.cost:.6g}, but {stopped.cause}"
                yield Diagnostic("design_may_be_cheaper", text)
        trial = optimum.model.trial
        if not optimum.is_slack and abs(trial.beta - self.target) > _POOR_GUIDE:
            text = (
                f"FORM on the deck's meshes, which guided the search, gives β = {trial.beta:.3g} at the design; "
                "the values reach the target, but others may be cheaper"
            )
            yield Diagnostic("design_poorly_guided", text)
        for column, path in enumerate(self.unknowns.paths):
            trials = [each for _, each in self._optimiser.trials if isinstance(each, DesignTrial) and len(each.betas)]
            if trials and max(np.abs(each.gradients[:, column]).max() for each in trials) < _NO_EFFECT:
                yield Diagnostic("ineffective_input", f"β does not change with {path} at any of the values tried")

    def _local_optimum_cost(self, optimum: LocalOptimum) -> float:
        """The guide's least cost before any correction, less what counts as the same."""
        cost = self._local_optima[0].cost if self._local_optima else optimum.cost
        return cost - _SAME_COST * abs(cost)


def _next_aim(pairs: list[tuple[float, float]]) -> float:
    """From pairs of the guide's β and the check's residual: by regula falsi, once they bracket the target."""
    guided, residual = pairs[-1]
    opposite = [pair for pair in pairs if pair[1] * residual < 0]
    if not opposite:
        # A check that does not respond as the guide does gets ever longer steps.
        return guided - float(np.clip(residual * 1.5 ** (len(pairs) - 1), -_LONGEST_CORRECTION, _LONGEST_CORRECTION))
    other, other_residual = opposite[-1]
    share = np.clip(residual / (residual - other_residual), 0.1, 0.9)
    return guided + float(share) * (other - guided)


def _active_limit_states(summary: Summary) -> list[Summary]:
    """The functions that make up the system's pf, the likeliest first, each with the components that do."""

    def outcome(entry: Summary) -> Summary:
        best = entry.get("best")
        return best if best and half_width(best) < math.inf and (summary["within"] or not entry["pf"]) else entry

    least = _ACTIVE_SHARE * (outcome(summary)["pf"] or math.inf)
    active = [
        {
            "name": name,
            "beta": outcome(function)["beta"],
            "components": [each["name"] for each in function.get("components", ()) if each["pf"] >= least],
        }
        for name, function in summary["performance"].items()
        if (outcome(function)["pf"] or 0) >= least
    ]
    return sorted(active, key=lambda entry: -math.inf if entry["beta"] is None else entry["beta"])
