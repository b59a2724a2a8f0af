"""The recorder, which collects the steps and diagnostics of a run, builds its summary and saves it."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import OutOfTimeError
from sfer.deck import CheckedCase
from sfer.multilevel.verification import UNVERIFIED, Verification
from sfer.problem import DiscreteLimitState, Level, WarmStarts
from sfer.problem.analysis import LevelAnalysis
from sfer.problem.postprocess.diagnostics import (
    input_diagnostics,
    short_scale_variance,
    speed_notes,
    unresolved_discontinuities,
)
from sfer.problem.postprocess.governing_members import governing_members
from sfer.problem.postprocess.input_summary import input_summary
from sfer.problem.postprocess.nominal import NominalSolution, solve_nominal
from sfer.problem.postprocess.pictures import picture_arrays
from sfer.problem.postprocess.rare_values import rare_value_diagnostics
from sfer.problem.postprocess.table_tails import table_tail_diagnostics
from sfer.refinement.estimate import ErrorEstimate
from sfer.reliability.analysis import refuse_unsuitable
from sfer.results.record import Record, StepRecord
from sfer.results.store import ResultStore
from sfer.study.assessment import NOT_ESTIMATED, assess, bounds_notes
from sfer.study.conclusion import Conclusion
from sfer.study.observations import describe_updating, survey_diagnostics
from sfer.study.options import RunOptions
from sfer.study.progress import Progress
from sfer.study.summary import (
    Summary,
    heading,
    json_safe,
    record_step,
    reference_errors,
    result_entries,
    status,
    truncations,
)


@dataclass
class Recorder:
    """Call `begin` once, `add` for each level and `finish` at the end. `until` is the tolerance, if the run refines."""

    case: CheckedCase
    store: ResultStore
    until: float | None
    options: RunOptions
    progress: Progress

    def __post_init__(self) -> None:
        self.record = Record.of(self.case)
        self.stored_calls = 0
        """Those of the steps that were taken over from stored results."""
        self._started = time.perf_counter()

    @property
    def rows(self) -> list[Summary]:
        return [step.row for step in self.record.steps]

    def resume(self, steps: list[StepRecord]) -> tuple[Level, WarmStarts, dict[str, str]]:
        """Take over stored steps. The last is repeated from the same start, as its sensitivities are not stored."""
        *self.record.steps, last = steps
        self.stored_calls = self.calls
        self.progress.log(f"continuing from step {len(steps) - 1} of the stored results")
        for row in self.rows:
            self.progress.step(row)
        return last.level, steps[-2].warm_starts if self.rows else {}, last.row["refined"]

    def begin(self, limit_state: DiscreteLimitState) -> None:
        """Solve once at the means, so that a faulty model shows before the long work."""
        refuse_unsuitable(limit_state, self.case.deck.reliability)
        self._nominal_key = limit_state.level.model_key
        self._nominal_age = limit_state.age
        self._nominal = NominalSolution()
        with suppress(OutOfTimeError):
            self._nominal = solve_nominal(limit_state)
        self._inputs = input_summary(limit_state)
        self._early_diagnostics = [
            *self.case.diagnostics,
            *input_diagnostics(limit_state, idle_inputs_too=not self.options.for_distribution),
            *self._nominal.diagnostics,
            *survey_diagnostics(limit_state),
        ]
        self.progress.warn_of(self._early_diagnostics)

    @property
    def calls(self) -> int:
        return sum(row["model_calls"] for row in self.rows)

    def add(self, analysis: LevelAnalysis, estimate: ErrorEstimate, actions: dict[str, str]) -> StepRecord:
        self._analysis = analysis
        self._estimate = estimate
        step = record_step(len(self.rows), analysis, estimate, actions)
        self.record.steps.append(step)
        if self.until:
            self.progress.step(step.row)
        return step

    def checkpoint(self) -> None:
        self._summarise("the run was stopped; start it again to continue", {}, [])
        self.store.checkpoint(self.record)

    def finish(self, cause: str, conclusion: Conclusion) -> Record:
        analysis = self._analysis
        if self._nominal_key != analysis.limit_state.level.model_key:
            self._nominal = solve_nominal(analysis.limit_state.at_age(self._nominal_age))
        if conclusion.replaces_method:
            self.rows[-1].update(dict.fromkeys(("beta", "pf", "pf_cov", "beta_extrapolated")))
        entries = conclusion.added_to(result_entries(analysis) | {"nominal": self._nominal.responses})
        entries |= self._nominal.entries
        if members := governing_members(self._estimate.form_analysis or analysis):
            entries["members"] = members
        updating = describe_updating(self.case, analysis, self.options, self._inputs)
        cause = cause or updating.cause
        entries |= updating.entries
        if updating.hides_evidence:
            entries.pop("p_given", None)
        for name, arrays in updating.fields.items():
            self.record.steps[-1].fields[name] |= arrays
        self.record.steps[-1].structure = picture_arrays(self._estimate.form_analysis or analysis, self._nominal.shape)

        diagnostics = [
            *self._nominal.diagnostics,
            *self._uncovered_errors(cause, conclusion.has_interval),
            *conclusion.diagnostics,
            *updating.diagnostics,
            *(Diagnostic("truncated_list", text, "note") for text in truncations(analysis.result)),
            *speed_notes(analysis.limit_state),
        ]
        self._summarise(cause, entries, diagnostics, conclusion.verification)
        self.store.finish(self.record, stopped=bool(cause) and self.options.engine.is_late)
        return self.record

    def _summarise(
        self,
        cause: str,
        entries: Summary,
        final_diagnostics: list[Diagnostic],
        verification: Verification | None = None,
    ) -> None:
        """Give the record its summary, and all diagnostics in the order of the work from which they arose."""
        analysis = self._analysis
        self.record.summary = summary = json_safe(self._summary(cause) | entries)
        diagnostics = [
            *self._early_diagnostics,
            *analysis.result.diagnostics,
            *table_tail_diagnostics(analysis),
            *analysis.limit_state.response_model.result_diagnostics(analysis.result),
            *unresolved_discontinuities(analysis.limit_state),
            *rare_value_diagnostics(analysis),
            *self._estimate.diagnostics,
            *final_diagnostics,
        ]
        if not self.options.for_distribution:
            # An estimate or a verification that has failed has given its reason already.
            explained = {NOT_ESTIMATED: self._estimate.reasons, UNVERIFIED: verification}
            diagnostics += [warning for code, warning in assess(summary).items() if not explained.get(code)]
            diagnostics += bounds_notes(summary)
        self.record.set_diagnostics(diagnostics)

    def _uncovered_errors(self, cause: str, has_interval: bool) -> Iterator[Diagnostic]:
        """Warn of errors that a small η_β, or a tolerance that is met, might seem to cover but does not."""
        total = self._estimate.eta["total"]
        field_error = self._estimate.percent("field_mesh", "terms")
        if self.until and not cause and not (total is not None and total <= self.until):
            total_text = "unknown" if total is None else f"{total:.3g}%"
            text = f"the tolerance is met on the axes of refine.adapt only; with the others η_β is {total_text}"
            yield Diagnostic("tolerance_partly_met", text)
        if field_error is not None and self.case.deck.reliability.method == "form" and not has_interval:
            yield from short_scale_variance(self._analysis, 2 * field_error / 100)

    def _summary(self, cause: str) -> Summary:
        refine = self.case.deck.refine
        result = self._analysis.result
        last = self.rows[-1]
        return {
            **heading(self.case, result.system.method or result.method),
            **status(cause),
            **{
                key: last[key]
                for key in ("beta", "pf", "pf_cov", "eta_beta", "beta_extrapolated", "dimension", "fields")
            },
            "model_calls": self.calls,
            "refine": {"until": self.until, "adapt": refine and refine.adapt} if self.until else None,
            "verification": None,
            **dict.fromkeys(("best", "within", "target", "verdict")),
            "performance": {},
            "no_failure_found": result.system.pf == 0,
            "nominal": {},
            **self.options.labels,
            "inputs": self._inputs,
            "steps": [row | reference_errors(row, refine.reference if refine else None) for row in self.rows],
            "results": str(self.store.path),
            "seconds": time.perf_counter() - self._started,
        }
