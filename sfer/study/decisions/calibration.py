"""`sfer calibrate`: the factors that bring β nearest a target over weighted design situations, by least squares.

The measure is Σ w (β − target)², as in code calibration (Ravindra and Lind, 1973). FORM guides the fit. The deck's own
method, or with `reliability.within` the best estimate, then checks each situation. What the guide misses there is
added to its β, and the fit is repeated until that moves the factors no more than the checks can resolve.
"""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import lsq_linear

from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError, ModelError, OutOfCallsError, OutOfTimeError, WorkerError
from sfer.deck import CheckedCase
from sfer.results.record import Record
from sfer.results.store import ResultStore
from sfer.study.assessment import sampling_error
from sfer.study.decisions.guide import FormGuide
from sfer.study.decisions.local_model import LocalModel
from sfer.study.decisions.situations import Situation, refuse_overlap
from sfer.study.decisions.trial import TrialFailedError
from sfer.study.decisions.unknowns import Bounds, Unknowns
from sfer.study.options import RunOptions
from sfer.study.parametric.design import FirstTrialProgress
from sfer.study.parametric.root_search import NotReachedError
from sfer.study.parametric.run_sequence import RunSequence, half_width
from sfer.study.progress import Progress
from sfer.study.summary import Summary, json_safe

_MAX_STEPS = 60
_FIRST_MOVE = 0.3
"""In the coordinates: a factor may change by about a third in the first step."""
_LEAST_MOVE = 1e-4
"""A trust region that has shrunk to this shows a kink of β, or the edge of where there is one."""
_MAX_CHECKS = 6
_PULL = 1e-3
"""In β per unit of a coordinate. A pull so weak towards the deck's values settles only what β leaves open."""
_TOLERANCE = 1e-3
"""The fit has settled if repeating it moves β by less than this, or than `_RESOLUTION` of the checks' half-widths."""
_RESOLUTION = 0.5
_WEAK = 0.3
"""In β per unit of the coordinates. Factors that can move by a tenth while β changes by 0.03 are not determined."""
_WEAK_SHARE = 0.05
"""Nor is a move weak unless another has twenty times its effect, since a whole problem may respond slowly."""
_PART_OF_DIRECTION = 0.1
"""A factor counts among those that cannot be told apart if it has this share of such a move."""
_OFF_TARGET = 0.05
"""The method's β is taken to have misled the fit if the best estimates lie further from it than this, on average."""


def calibrate(
    case: CheckedCase,
    bounds: Mapping[str, Bounds],
    situations: Sequence[Situation],
    target: float,
    options: RunOptions,
    store: ResultStore,
    progress: Progress,
) -> Record:
    """The run of the least safe situation at the factors found, with the calibration in its summary."""
    unknowns = Unknowns(case, bounds)
    refuse_overlap(case, situations, unknowns.paths)
    return _Calibration(case, unknowns, situations, target, options, store, progress).run()


@dataclass(frozen=True)
class _Check:
    """The run of each situation at one position, with the β that is aimed at and its 95% half-width."""

    position: Array
    records: list[Record]
    betas: Array
    half_widths: Array


@dataclass
class _Calibration:
    """The runs of all checks are one sequence, whose values are their numbers."""

    case: CheckedCase
    unknowns: Unknowns
    situations: Sequence[Situation]
    target: float
    options: RunOptions
    store: ResultStore
    progress: Progress

    def __post_init__(self) -> None:
        self._within = self.case.deck.reliability.within
        self._cases = [situation.point.applied_to(self.case) for situation in self.situations]
        self._weights = np.array([situation.weight for situation in self.situations])
        self._counted = np.flatnonzero(self._weights)
        self._requests: list[CheckedCase] = []
        self._runs = RunSequence(
            lambda number: self._requests[int(number)],
            self.store,
            self.options,
            FirstTrialProgress(self.progress, has_begun=True),
        )
        self._guides = {row: FormGuide(self._cases[row], self.unknowns, self._runs) for row in self._counted.tolist()}
        self._linearisations: dict[bytes, tuple[Array, Array]] = {}
        self._error = 0.0

    def run(self) -> Record:
        started = time.perf_counter()
        self.store.begin(self.case.fingerprint)
        before = after = self._check(self.unknowns.start)
        cause = None
        try:
            position = self._fit(before.position, self._offsets(before))
            for _ in range(_MAX_CHECKS):
                after = self._check(position)
                self._require_answers(after)
                position = self._fit(position, self._offsets(after))
                if self._has_settled(after, position):
                    break
            else:
                raise NotReachedError(f"the factors still move after {_MAX_CHECKS} checks")
            if self.options.estimate and not self._within:
                after = self._check(after.position, is_final=True)
                self._require_answers(after)
        except (NotReachedError, OutOfCallsError) as error:
            cause = f"the calibration has no result: {error}"
        cause = str(OutOfTimeError()) if self.options.engine.is_late else cause
        self._runs.seconds = time.perf_counter() - started
        return self._finish(before, after, cause)

    def _check(self, position: Array, is_final: bool = False) -> _Check:
        records: list[Record] = []
        for situation, case in zip(self.situations, self._cases, strict=True):
            self.progress.part("situation", len(records), len(self.situations))
            self.progress.activity(f"checking {situation} at {self.unknowns.text(position)}")
            self._requests.append(self.unknowns.applied_to(case, position))
            number = len(self._requests) - 1
            has_best = self._within or is_final
            records.append(self._runs.run_best(number, self._within) if has_best else self._runs.run(number))
        self.progress.part("situation", len(records), len(records))
        betas, half_widths = np.array([self._aimed_beta(record.summary) for record in records]).T
        return _Check(position, records, betas, half_widths)

    def _aimed_beta(self, summary: Summary) -> tuple[float, float]:
        """NaN where the run has no answer."""
        entry = summary["best"] if self._within else summary
        if summary["cause"] or not entry or entry["beta"] is None:
            return math.nan, math.nan
        if self._within:
            return entry["beta"], half_width(entry)
        refined = summary["refine"]["until"] / 100 * abs(entry["beta"]) if summary["refine"] else 0
        return entry["beta"], max(2 * sampling_error(summary), refined)

    def _require_answers(self, check: _Check) -> None:
        for row in self._counted[np.isnan(check.betas[self._counted])].tolist():
            cause = check.records[row].summary["cause"] or "failure is certain"
            raise NotReachedError(f"for {self.situations[row]} at {self.unknowns.text(check.position)}, {cause}")

    def _linearised(self, position: Array) -> tuple[Array, Array]:
        """The guide's β of each situation that counts, and the gradients [situations, unknowns]."""
        if (key := position.tobytes()) not in self._linearisations:
            self.progress.activity(f"trying {self.unknowns.text(position)}")
            rows = []
            for row, guide in self._guides.items():
                try:
                    trial = guide(position)
                    if not len(trial.betas):
                        raise TrialFailedError("no failure was found")
                except TrialFailedError as error:
                    place = f"for {self.situations[row]} at {self.unknowns.text(position)}"
                    raise NotReachedError(f"{place}, {error}") from None
                self._error = max(self._error, trial.error)
                rows.append(LocalModel(trial).system(position))
            self._linearisations[key] = np.array([row[0] for row in rows]), np.array([row[1] for row in rows])
        return self._linearisations[key]

    def _offsets(self, check: _Check) -> Array:
        """What the guide's β lacks, as far as the check knows."""
        return np.nan_to_num(check.betas[self._counted] - self._linearised(check.position)[0])

    def _fit(self, position: Array, offsets: Array) -> Array:
        """Gauss-Newton steps in a trust region, until a step would change β by less than the guide's scatter."""
        unknowns = self.unknowns
        move = _FIRST_MOVE
        obstacle = ""
        for _ in range(_MAX_STEPS):
            matrix, misses = self._linear_problem(position, offsets)
            low = np.maximum(unknowns.low, position - move)
            high = np.minimum(unknowns.high, position + move)
            step = lsq_linear(matrix, misses, (low - position, high - position), method="bvls").x
            is_held = np.abs(step).max() > 0.99 * move
            if move < _LEAST_MOVE and obstacle:
                raise NotReachedError(f"the fit leads to where there is no β, so give bounds: {obstacle}")
            if move < _LEAST_MOVE or (not is_held and np.linalg.norm(matrix @ step) < self._error):
                return position
            trial = np.clip(position + step, low, high)
            try:
                remaining = self._linear_problem(trial, offsets)[1]
            except WorkerError:
                raise
            except (InputError, ModelError, NotReachedError) as error:
                obstacle = str(error)
                remaining = np.full(len(misses), np.inf)
            if remaining @ remaining < misses @ misses:
                self.progress.log(f"{unknowns.text(trial)}: β misses by {np.linalg.norm(remaining):.4g} (rms)")
                position = trial
                move = min(2 * move, 1.0) if is_held else move
                obstacle = obstacle if is_held else ""
            else:
                move = np.abs(step).max() / 4
        raise NotReachedError(obstacle or f"the fit has not settled in {_MAX_STEPS} steps")

    def _linear_problem(self, position: Array, offsets: Array) -> tuple[Array, Array]:
        """The matrix and the right-hand side whose least-squares solution is the Gauss-Newton step."""
        betas, gradients = self._linearised(position)
        roots = np.sqrt(self._weights[self._counted])
        matrix = np.vstack([roots[:, None] * gradients, _PULL * np.eye(len(position))])
        return matrix, np.append(roots * (self.target - betas - offsets), _PULL * (self.unknowns.start - position))

    def _has_settled(self, check: _Check, position: Array) -> bool:
        changes = self._linearised(check.position)[1] @ (position - check.position)
        weights = self._weights[self._counted]
        resolution = max(_TOLERANCE, 2 * self._error, _RESOLUTION * weights @ check.half_widths[self._counted])
        return bool(np.sqrt(weights @ changes**2) <= resolution)

    def _finish(self, before: _Check, after: _Check, cause: str | None) -> Record:
        least_safe = int(np.argmin(np.where(self._weights > 0, np.nan_to_num(after.betas, nan=-np.inf), np.inf)))
        record = after.records[least_safe]
        entry = self._entry(before, after, has_result=not cause) | {"least_safe": least_safe}
        summary = record.summary
        diagnostics = [*self._diagnostics(after, least_safe), *(() if cause else self._remarks(entry, after))]
        record.set_diagnostics(diagnostics)
        summary |= {"calibration": json_safe(entry), "within": self._within} | self._runs.totals(cause)
        if best := summary["best"]:
            summary["best"] = best | {"solves": self._runs.solves}
        self.store.finish(record, stopped=self.options.engine.is_late)
        return record

    def _diagnostics(self, check: _Check, shown: int) -> Iterator[Diagnostic]:
        """Those of the situation that is shown, and the warnings of the others. Only what all share has no label."""
        by_situation = [record.diagnostics for record in check.records]
        for row, diagnostics in enumerate(by_situation):
            for each in diagnostics:
                if each.severity == "warning" and not all(each in others for others in by_situation):
                    yield replace(each, text=f"for {self.situations[row]}: {each}")
                elif row == shown:
                    yield each

    def _entry(self, before: _Check, after: _Check, has_result: bool) -> Summary:
        unknowns = self.unknowns
        values = unknowns.values(after.position)
        undetermined = self._undetermined(after.position) if has_result else []
        ends = self._interval(after) if has_result and not undetermined else (None, None)
        rows = [
            {
                "name": situation.name or None,
                "point": situation.point.values,
                "weight": situation.weight,
                "beta_before": before.betas[row],
                "beta_after": after.betas[row] if has_result else None,
                "best_before": before.records[row].summary["best"],
                "best_after": after.records[row].summary["best"] if has_result else None,
            }
            for row, situation in enumerate(self.situations)
        ]
        return {
            "target": self.target,
            "bounds": unknowns.bounds,
            "start": unknowns.values(before.position),
            "values": values if has_result else None,
            "lower": ends[0],
            "upper": ends[1],
            "reached": None if has_result else {"values": values},
            "active_bounds": unknowns.active_bounds(after.position),
            "undetermined": undetermined,
            "rms_before": self._root_mean_square(before),
            "rms_after": self._root_mean_square(after) if has_result else None,
            "situations": rows,
        }

    def _root_mean_square(self, check: _Check) -> float:
        return float(np.sqrt(self._weights[self._counted] @ (check.betas[self._counted] - self.target) ** 2))

    def _free_gradients(self, position: Array) -> tuple[Array, Array]:
        """The columns of the factors that rest on no bound, and the weighted gradients by those."""
        held = self.unknowns.active_bounds(position)
        free = np.array([column for column, path in enumerate(self.unknowns.paths) if path not in held], dtype=int)
        return free, np.sqrt(self._weights[self._counted, None]) * self._linearised(position)[1][:, free]

    def _undetermined(self, position: Array) -> list[str]:
        """The factors that can move, alone or together, with hardly a change in any situation's β."""
        unknowns = self.unknowns
        gradients = np.sqrt(self._weights[self._counted, None]) * self._linearised(position)[1]
        sizes = [
            max(abs(unknown.start), abs(unknown.value(at))) or 1.0
            for unknown, at in zip(unknowns.each, position, strict=True)
        ]
        gradients = gradients * sizes / unknowns.rates(position)
        squares, directions = np.linalg.eigh(gradients.T @ gradients)
        weak = min(_WEAK, _WEAK_SHARE * np.sqrt(squares[-1]))
        shares = np.linalg.norm(directions[:, squares <= max(weak, _PULL) ** 2], axis=1)
        return [path for path, share in zip(unknowns.paths, shares, strict=True) if share > _PART_OF_DIRECTION]

    def _interval(self, check: _Check) -> tuple[dict[str, float] | None, dict[str, float] | None]:
        """To first order. The situations share their random numbers, so their errors are added in full."""
        if not self._within:
            return None, None
        free, gradients = self._free_gradients(check.position)
        widths = np.zeros(len(self.unknowns))
        errors = np.sqrt(self._weights[self._counted]) * check.half_widths[self._counted]
        widths[free] = np.abs(np.linalg.pinv(gradients)) @ errors
        return self.unknowns.values(check.position - widths), self.unknowns.values(check.position + widths)

    def _remarks(self, entry: Summary, after: _Check) -> Iterator[Diagnostic]:
        if len(paths := entry["undetermined"]) == 1:
            text = f"the situations do not determine {paths[0]}: β hardly changes with it, so its value means little"
            yield Diagnostic("factors_undetermined", text)
        elif paths:
            text = (
                f"{' and '.join(paths)} cannot be told apart: other values fit the situations almost as well; "
                "fix one of them, or add situations in which they weigh differently"
            )
            yield Diagnostic("factors_undetermined", text)
        for path, side in entry["active_bounds"].items():
            text = f"{path} rests on its {side} bound of {entry['values'][path]:g}, which sets it instead of the fit"
            yield Diagnostic("factor_on_bound", text)
        rows = [row for row in self._counted if half_width(after.records[row].summary["best"]) < math.inf]
        if rows and not self._within:
            bests = [after.records[row].summary["best"] for row in rows]
            weights = self._weights[rows] / self._weights[rows].sum()
            excess = weights @ ([best["beta"] for best in bests] - after.betas[rows])
            # On the unsafe side, a wide interval is no comfort.
            if not -_OFF_TARGET <= excess <= max(_OFF_TARGET, weights @ [half_width(best) for best in bests]):
                text = (
                    f"the β of the continuous problem lies {abs(excess):.2g} {'above' if excess > 0 else 'below'} the "
                    "method's on average; give --within to aim it at the target"
                )
                yield Diagnostic("calibration_off_target", text)
        for row in np.flatnonzero(np.isnan(after.betas)).tolist():
            cause = after.records[row].summary["cause"] or "failure is certain"
            yield Diagnostic("situation_unanswered", f"{self.situations[row]}, whose weight is zero, has no β: {cause}")
        if self.case.deck.reliability.target not in (None, self.target):
            yield Diagnostic("ineffective_input", "reliability.target has no effect: a calibration gives no verdict")
