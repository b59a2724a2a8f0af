"""What a run shows of its readings: the prior beside the posterior, and whether the updating can be trusted."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from math import inf

import numpy as np

from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError, OutOfCallsError, TooLargeError
from sfer.deck import CheckedCase
from sfer.problem import DiscreteLimitState
from sfer.problem.analysis import LevelAnalysis, run_deck_method, run_form
from sfer.problem.observed.prediction_check import PredictionCheck
from sfer.problem.observed.survey import PosteriorSurvey
from sfer.problem.postprocess.posterior_moments import Moments, Update, accepted_update, projected_update
from sfer.study.options import RunOptions
from sfer.study.summary import Summary

_STREAM = 2000
"""It follows the deck's seed, and keeps these samples apart from all others."""
_WORK = 1e7
"""The calls for the moments, times their size."""
_CALLS_PER_POINT = 6
"""About what a point takes beside one call for each reading."""
_COUNTS = (24, 20_000)
"""Fewer samples would correct nothing, and more would change only the fourth digit."""
_MIN_ACCEPTED_COUNT = 200
_MIN_EFFECTIVE_SHARE = 0.1
_MAX_UNREACHED_SHARE = 0.005
"""The part of the posterior that such points miss may be several times their share, which must stay below 2% of pf."""


@dataclass
class Updating:
    """The `entries` of the summary, and the arrays of each of the `fields`. With a `cause`, the run has no answer."""

    entries: Summary = field(default_factory=dict)
    fields: dict[str, dict[str, Array]] = field(default_factory=dict)
    diagnostics: list[Diagnostic] = field(default_factory=list)
    cause: str = ""
    hides_evidence: bool = False
    """Whether the method's probability of the evidence includes that of acceptance, and so means nothing."""


def describe_updating(case: CheckedCase, analysis: LevelAnalysis, options: RunOptions, inputs: Summary) -> Updating:
    """It is empty for a deck without readings. `inputs` are those of the summary."""
    limit_state = analysis.limit_state
    if not (posterior := limit_state.posterior) or posterior.survey.interruption:
        return Updating()
    survey = posterior.survey
    budget = limit_state.problem.budget
    calls = budget.calls - limit_state.problem.conditioning.calls
    updating = Updating(hides_evidence=not posterior.projects)
    update = None
    beta_prior = np.nan
    with suppress(OutOfCallsError):
        if not options.for_distribution:
            beta_prior = _prior_beta(analysis)
        update = _update(limit_state, options.estimate and not options.for_distribution, updating.diagnostics)
    width = limit_state.transformation.width
    columns = limit_state.transformation.columns
    deviations = survey.check.deviations if survey.check else _sampled_deviations(limit_state, update)
    written = case.document.data["observed"]
    points = limit_state.model.point_readings.points if limit_state.model else {}
    readings = [
        {"of": str(written[index]["of"]), "value": reading.value, "std": reading.error, "age": reading.age}
        | {"at": points.get(index)}
        | _pair(update, slice(width + index, width + index + 1))
        | {"deviation": deviations[index]}
        for index, reading in enumerate(case.deck.observed)
    ]
    variables = {
        name: _pair(update, columns[name]) | {"prior": {key: inputs[name][key] for key in Moments._fields}}
        for name in (*limit_state.problem.variables.names, *case.deck.per_member_variables)
    }
    updating.entries = {
        "beta_prior": beta_prior,
        "observed": {
            "readings": readings,
            "variables": variables,
            "fields": {name: _pair(update, columns[name]) for name in limit_state.fields},
            "has_given": bool(case.deck.observations),
            "p_value": survey.check and survey.check.p_value,
            "method": "projection" if posterior.projects else "acceptance",
            "samples": round(update.effective_count) if update else 0,
            "model_calls": budget.calls - calls,
        },
    }
    for name in limit_state.fields if update else ():
        updating.fields[name] = {
            f"{stage}_{moment}": getattr(getattr(update, stage), moment)[columns[name]]
            for stage in ("prior", "posterior")
            for moment in Moments._fields
        }
    if not survey.check:
        updating.diagnostics += _unchecked(deviations)
    updating.cause = _cause(survey)
    if survey.finest:
        _judge_finest(survey.finest[1], bool(survey.diagnostics), updating)
    return updating


def survey_diagnostics(limit_state: DiscreteLimitState) -> list[Diagnostic]:
    """What is known of the readings before the long work starts."""
    if not (posterior := limit_state.posterior):
        return []
    diagnostics = list(posterior.survey.diagnostics)
    if not posterior.projects:
        text = f"{posterior.survey.obstacle}; samples of the prior are therefore accepted by their likelihood"
        diagnostics.append(Diagnostic("readings_by_acceptance", text, "note"))
    return diagnostics


def _prior_beta(analysis: LevelAnalysis) -> float:
    """By the deck's method, with neither the readings nor `given`. A control variate's coarse model has both."""
    prior = analysis.limit_state.prior
    prior.evidence = None
    settings = prior.problem.deck.reliability
    if settings.method == "control_variate":
        return run_form(prior, {}).beta
    calls = (settings.max_calls or inf) - analysis.calls
    result = run_deck_method(prior, {}, calls, None, lambda *_: None).result
    return np.nan if result.cause else result.system.beta


def _update(limit_state: DiscreteLimitState, may_sample: bool, diagnostics: list[Diagnostic]) -> Update | None:
    """It takes the fields in full. An external solver and a very large model get no samples."""
    posterior = limit_state.posterior
    assert posterior is not None
    deck = limit_state.problem.deck
    residuals = posterior.residuals
    count = int(min(_WORK / residuals.call_size / (_CALLS_PER_POINT + residuals.count), _COUNTS[1]))
    whole = limit_state.whole_fields if limit_state.model else {}
    rng = np.random.default_rng([deck.reliability.seed, _STREAM])
    if may_sample and count >= (_COUNTS[0] if posterior.projects else _MIN_ACCEPTED_COUNT):
        with suppress(TooLargeError):
            sampled = limit_state.sampled_whole() if limit_state.model and limit_state.fields else limit_state
            update = (projected_update if posterior.projects else accepted_update)(sampled, rng, count)
            if posterior.projects and update.effective_count < _MIN_EFFECTIVE_SHARE * count:
                text = (
                    f"the readings are far from linear in the inputs: {count} weighted samples of the posterior are "
                    f"worth only {update.effective_count:.0f}, so errors of sampling may be understated"
                )
                diagnostics.append(Diagnostic("uneven_weights", text))
            return update
    if not posterior.projects:
        return None
    return projected_update(limit_state.with_fields(whole) if whole else limit_state, rng, 0)


def _pair(update: Update | None, columns: slice) -> Summary:
    """The moments of one value, or the least and the greatest of those of several."""

    def entry(values: Array) -> float | list[float]:
        return float(values[0]) if len(values) == 1 else [float(values.min()), float(values.max())]

    return {
        stage: {
            moment: update and entry(getattr(getattr(update, stage), moment)[columns]) for moment in Moments._fields
        }
        for stage in ("prior", "posterior")
    }


def _sampled_deviations(limit_state: DiscreteLimitState, update: Update | None) -> Array:
    assert limit_state.posterior is not None
    residuals = limit_state.posterior.residuals
    if update is None:
        return np.full(residuals.count, np.nan)
    mean, std = (moment[-residuals.count :] for moment in update.prior)
    return (residuals.values - mean) / np.hypot(std, residuals.errors)


def _unchecked(deviations: Array) -> list[Diagnostic]:
    text = "the readings have no gradient, so it was not checked whether the model can produce them"
    if np.isfinite(deviations).any():
        text += f"; the farthest lies {np.nanmax(np.abs(deviations)):.2g} standard deviations from its prediction"
    return [Diagnostic("readings_unchecked", text)]


def _judge_finest(check: PredictionCheck, is_warned_of: bool, updating: Updating) -> None:
    """The error of a coarse mesh may have hidden that the model does not fit the readings."""
    place = "on the finest mesh that was solved"
    try:
        warnings = check.judge()
    except InputError as error:
        updating.cause = f"{place}, {error.faults[0].message}"
        return
    if not is_warned_of:
        updating.diagnostics += [replace(warning, text=f"{place}, {warning.text}") for warning in warnings]


def _cause(survey: PosteriorSurvey) -> str:
    if survey.unreached <= max(_MAX_UNREACHED_SHARE * survey.weighed, 1):
        return ""
    return (
        f"{survey.unreached} of {survey.weighed} samples could not be brought to agree with the readings, which depend "
        "on the inputs too far from linearly, so a part of the posterior may have been missed; "
        "set reliability.updating to acceptance"
    )
