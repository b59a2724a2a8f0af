"""The quick analysis that guides a decision: FORM on the deck's own discretisation, with the derivatives of its β.

Where β rests on more than the design points of failure, as it does with evidence or over a service life, the
derivatives are differences of whole analyses. So they are where FORM cannot be used, and a sampler takes its place.
"""

import json
from dataclasses import replace
from math import inf

import numpy as np

import sfer
from sfer.core.arrays import Array
from sfer.core.errors import InputError, ModelError, OutOfCallsError, WorkerError
from sfer.deck import CheckedCase
from sfer.execution.journal import key_of
from sfer.probability import normal
from sfer.probability.systems import components_of, cut_sets
from sfer.problem import WarmStarts
from sfer.problem.analysis import LevelAnalysis, run_deck_method
from sfer.reliability.form.design_points import MANY_COMPONENTS
from sfer.reliability.form.sqp import MAX_BETA
from sfer.reliability.methods import METHODS
from sfer.reliability.result import Outcome
from sfer.study.decisions.modes import ModeTracker
from sfer.study.decisions.trial import ROUGH_ERROR, DesignTrial, TrialFailedError
from sfer.study.decisions.unknowns import Unknowns
from sfer.study.limit_states import coarse_limit_state, first_limit_state
from sfer.study.parametric.run_sequence import RunSequence

_SMOOTH_ERROR = 1e-5
"""How far FORM's β of a few modes scatters with the start of its searches."""
_ADAPTED_ERROR = 0.01
"""The same where each analysis adapts a mesh of its own to a limit analysis."""
_FORM_STEP = 3e-3
"""In the coordinates, for differences of FORM. It moves β by about a thousand times its scatter."""
_SAMPLED_STEPS = (0.05, 0.15, 0.45)
"""For differences of a sampler. The next is taken while β moves by less than `_CLEAR_CHANGE` standard errors."""
_CLEAR_CHANGE = 20
_WHOLE_ANALYSIS_KEYS = ("given", "observed", "service")


class FormGuide:
    """Each analysis starts from the design points of the last.

    The model calls count among those of the decision's `runs`, whose journal also keeps the finished trials.
    """

    def __init__(self, case: CheckedCase, unknowns: Unknowns, runs: RunSequence) -> None:
        settings = case.deck.reliability
        self._unknowns = unknowns
        self._engine = runs.options.engine
        self._journal = runs.store.journal
        self._runs = runs
        self._max_calls = settings.max_calls or inf
        self._warm_starts: WarmStarts = {}
        self._has_analysed = False
        self._trials: dict[bytes, DesignTrial] = {}
        wanted = METHODS[settings.method].design_points
        changes = {"reliability.method": "form", "reliability.design_points": wanted}
        if "design_points" in settings.model_fields_set:
            del changes["reliability.design_points"]
        self._case = case.with_values(changes, "--vary", without=["refine"])
        self._modes = ModeTracker(self._case, unknowns)
        self._substitute = None
        if settings.method != "form" or settings.within:
            method = "auto" if settings.method == "form" else settings.method
            self._substitute = case.with_values({"reliability.method": method}, "--vary", without=["refine"])
        # An external solver's calls are in the journal already, under keys that notice a change of its scripts.
        self._name = None if case.deck.external else json.dumps([sfer.__version__, case.fingerprint, unknowns.bounds])

    def __call__(self, position: Array) -> DesignTrial:
        """Raises TrialFailedError, or the InputError or ModelError of a deck that cannot take these values."""
        if (known := position.tobytes()) in self._trials:
            return self._trials[known]
        journal = self._journal if self._name else None
        key = key_of(self._name or "", json.dumps(self._unknowns.values(position)))
        if journal and (numbers := journal.get(key)) is not None:
            self._charge(int(numbers[0]))
            trial = DesignTrial.unpacked(position.copy(), numbers[1:])
        else:
            calls = self._runs.calls
            numbers = self._trial(position.copy()).packed()
            trial = DesignTrial.unpacked(position.copy(), numbers)
            if journal:
                journal.put(key, np.append(self._runs.calls - calls, numbers))
        self._trials[known] = trial
        return trial

    def _charge(self, calls: int) -> None:
        self._runs.calls += calls
        self._runs.solves += calls

    def _trial(self, position: Array) -> DesignTrial:
        try:
            analysis = self._analyse(position)
        except TrialFailedError:
            if not self._substitute or self._has_analysed:
                raise
            self._case, self._substitute = self._substitute, None
            analysis = self._analyse(position)
        self._has_analysed = True
        self._warm_starts = {**self._warm_starts, **analysis.warm_starts}
        system = analysis.result.system
        trial = DesignTrial(position, min(system.beta, MAX_BETA), _error(analysis), _betas(analysis)[1:])
        data = self._case.document.data
        if analysis.result.method != "form" or any(data.get(key) for key in _WHOLE_ANALYSIS_KEYS):
            return self._with_differences(trial, analysis) if system.pf else trial
        budget = analysis.limit_state.problem.budget
        calls = budget.calls
        try:
            with budget.limited_to(self._max_calls - self._runs.calls):
                return self._modes.added_to(trial, analysis)
        finally:
            self._charge(budget.calls - calls)

    def _analyse(self, position: Array) -> LevelAnalysis:
        self._engine.check_time()
        case = self._unknowns.applied_to(self._case, position)
        with case.locating_faults():
            limit_state = first_limit_state(case, self._engine, self._journal)
            coarse = coarse_limit_state(case, self._engine, self._journal)
            calls = self._max_calls - self._runs.calls
            analysis = run_deck_method(limit_state, self._warm_starts, calls, coarse, lambda *_: None)
        self._charge(analysis.calls)
        result = analysis.result
        if result.cause and result.cause.kind == "out_of_calls":
            self._engine.check_time()
            raise OutOfCallsError(result.cause.text)
        if result.cause and result.cause.kind not in ("no_failure_found", "no_failed_sample", "inaccurate"):
            raise TrialFailedError(result.cause.text)
        if not result.system.beta > -inf:
            raise TrialFailedError(str(result.cause or "failure is certain"))
        return analysis

    def _with_differences(self, trial: DesignTrial, analysis: LevelAnalysis) -> DesignTrial:
        """The functions of a series stand for the modes. They give the search its curvature, but not its gradient."""
        betas = _betas(analysis)
        gradients = np.array([self._difference(trial, betas, column) for column in range(len(trial.position))]).T
        limit_state = analysis.limit_state
        in_series = {cut[0] for cut in cut_sets(limit_state.system) if len(cut) == 1}
        rows = [row for row, function in enumerate(limit_state.functions.values(), 1) if function in in_series]
        if len(rows) < len(components_of(limit_state.system)):
            rows = []
        rows = [row for row in rows if np.isfinite([betas[row], *gradients[row]]).all()] or [0]
        chosen = np.array(sorted(rows, key=lambda row: betas[row]))
        return replace(
            trial,
            gradient=gradients[0],
            keys=chosen,
            functions=chosen - 1,
            betas=betas[chosen],
            gradients=gradients[chosen],
            normals=np.eye(len(chosen)),
        )

    def _difference(self, trial: DesignTrial, betas: Array, column: int) -> Array:
        """The derivatives of the system's and each function's β. A side without a β is replaced by the middle."""
        unknowns = self._unknowns
        fault: Exception = TrialFailedError(f"β has no derivative by {unknowns.paths[column]}")
        derivatives = None
        for step in _SAMPLED_STEPS if trial.error >= ROUGH_ERROR else (_FORM_STEP,):
            ends = [(trial.position[column], betas)]
            for side in (-step, step):
                moved = np.clip(trial.position + side * np.eye(len(unknowns))[column], unknowns.low, unknowns.high)
                try:
                    if moved[column] != trial.position[column] and np.isfinite((at := _betas(self._analyse(moved)))[0]):
                        ends.append((moved[column], at))
                except WorkerError:
                    raise
                except (InputError, ModelError, TrialFailedError) as error:
                    fault = error
            if len(ends) == 1:
                break
            (first, first_betas), (second, second_betas) = ends[-2:]
            with np.errstate(invalid="ignore"):
                derivatives = (second_betas - first_betas) / (second - first)
            if abs(second_betas[0] - first_betas[0]) > _CLEAR_CHANGE * trial.error:
                break
        if derivatives is None:
            raise fault
        return derivatives


def _betas(analysis: LevelAnalysis) -> Array:
    """That of the system, and those of the functions."""
    result = analysis.result
    return np.array([outcome.beta for outcome in (result.system, *result.functions.values())])


def _error(analysis: LevelAnalysis) -> float:
    limit_state = analysis.limit_state
    system: Outcome = analysis.result.system
    if system.pf_cov and 0 < system.pf < 1:
        return max(system.pf_cov * system.pf / np.exp(normal.log_density(system.beta)), ROUGH_ERROR)
    if limit_state.level.triangulation.checksum:
        return _ADAPTED_ERROR
    is_screened = len(system.modes) > MANY_COMPONENTS or any(
        len(components_of(event)) > MANY_COMPONENTS for event in limit_state.branches
    )
    is_rough = is_screened or limit_state.gradient_noise or analysis.result.method != "form"
    return ROUGH_ERROR if is_rough else _SMOOTH_ERROR
