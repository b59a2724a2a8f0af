"""The reliability analysis of a limit state: of each function, of the system, and of the evidence for both."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from sfer.core.errors import InputError, OutOfCallsError
from sfer.probability.systems import Event, Gate, components_of
from sfer.reliability.form.design_points import MANY_COMPONENTS
from sfer.reliability.form.limit_points import warn_of_limit_points
from sfer.reliability.form.linearised_system import half_spaces
from sfer.reliability.job import JobContext, ReliabilityJob
from sfer.reliability.limit_state import LimitState
from sfer.reliability.method_settings import MethodSettings
from sfer.reliability.methods import METHODS, Estimator
from sfer.reliability.result import Cause, Outcome, ReliabilityResult

_MAX_CORRELATED = 50
"""The summary's table of mode correlations grows with the square of its functions."""


def refuse_unsuitable(limit_state: LimitState, settings: MethodSettings) -> None:
    if limit_state.is_weighted and not METHODS[settings.method].takes_weights:
        raise InputError(
            f"{settings.method} cannot be made conditional on 'observed', since its surrogate does not hold the "
            "readings; use form, sorm or a sampling method",
            "reliability",
            "method",
        )
    max_variables = METHODS[settings.method].max_variables
    if max_variables and limit_state.dimension > max_variables:
        raise InputError(
            f"{settings.method} can handle at most {max_variables} variables, and this problem has "
            f"{limit_state.dimension}; keep fewer terms of the fields, or use importance, line or subset",
            "reliability",
            "method",
        )


def with_default_design_points(settings: MethodSettings) -> MethodSettings:
    if "design_points" in settings.model_fields_set:
        return settings
    return settings.model_copy(update={"design_points": METHODS[settings.method].design_points})


def analyse(limit_state: LimitState, settings: MethodSettings, context: JobContext) -> ReliabilityResult:
    """Apply the method that the settings name. If it does not converge, the result has a `cause`."""
    refuse_unsuitable(limit_state, settings)
    settings = with_default_design_points(settings)
    if limit_state.evidence is not None and (settings.target_cov or not settings.samples):
        # The errors of both probabilities go into their ratio.
        settings = settings.model_copy(update={"target_cov": settings.cov_goal / 2**0.5})
    result = ReliabilityResult(settings.method, functions=dict.fromkeys(limit_state.functions, Outcome()))
    job = ReliabilityJob(limit_state, settings, context, result)
    has_long_series = any(len(components_of(event)) > MANY_COMPONENTS for event in limit_state.branches)
    system_only = has_long_series and context.common_random_numbers is not None
    try:
        _estimate_events(job, system_only)
    except OutOfCallsError as error:
        result.cause = Cause("out_of_calls", str(error))
    result.group_component_warnings()
    job.warn_of_undefined_samples()
    if result.system.unclipped_pf and not result.cause:
        result.warn(
            "pf_clipped",
            f"the estimate of pf is {result.system.unclipped_pf:.4g}, which is given as 1; "
            "the method cannot tell how far below 1 it lies",
        )
    if rows := result.system.history:
        result.extras["sampling_history"] = [{"samples": count, "pf": pf, "pf_cov": cov} for count, pf, cov in rows]
    warn_of_limit_points(limit_state, result)
    if not result.cause and limit_state.evidence is None and not system_only and not context.first_order:
        result.extras |= _bounds(limit_state, result.system) | _mode_correlations(limit_state, result)
    return result


def _estimate_events(job: ReliabilityJob, system_only: bool) -> None:
    """Write the outcomes of the functions, the system and the evidence into the job's result."""
    limit_state = job.limit_state
    evidence = limit_state.evidence
    result = job.result
    method = METHODS[result.method]

    @cache
    def unconditional(estimate: Estimator, event: Event) -> Outcome:
        count = len(result.diagnostics)
        outcome = estimate(job, event)
        if evidence is not None:
            is_joint = isinstance(event, Gate) and evidence in event.parts
            topic = "" if event == evidence else "failure with " if is_joint else "failure without "
            result.prefix_diagnostics(f"for {topic}the evidence: ", count)
        return outcome

    def conditional(estimate: Estimator, event: Event) -> Outcome:
        if evidence is None:
            return unconditional(estimate, event)
        observed = unconditional(estimate, evidence)
        return unconditional(estimate, Gate(2, (event, evidence))).given(observed)

    if method.for_functions and not system_only:
        if evidence is None:
            job.search_in_parallel(limit_state.functions.values())
        for name, function in limit_state.functions.items():
            result.functions[name] = conditional(method.for_functions, function)
            cause = result.functions[name].cause
            if cause and cause.kind == "no_failure_found":
                if len(limit_state.functions) > 1:
                    result.warn("function_never_fails", f"no failure of {name} was found: it may be impossible")
            elif method.for_functions == method.estimate:
                result.cause = result.cause or cause
    if result.cause:
        return
    components = components_of(limit_state.system)
    system = min(components) if len(components) == 1 else limit_state.system
    result.system = conditional(method.estimate, system)
    result.cause = result.system.cause
    # The functions take the outcomes that the system's estimate has yielded, and keep their design points.
    for name, function in limit_state.functions.items():
        if outcome := result.system if function == system else result.system.functions.get(function):
            result.functions[name] = replace(outcome, modes=result.functions[name].modes or outcome.modes)
    if evidence is not None and not result.cause:
        result.evidence = unconditional(method.estimate, evidence)
        prior = unconditional(method.estimate, system)
        result.extras |= {"beta_prior": np.nan if prior.cause else prior.beta, "p_given": result.evidence.pf}


def _bounds(limit_state: LimitState, system: Outcome) -> dict[str, Any]:
    """The bimodal and unimodal bounds of the linearised system, if it is a series of single planes."""
    if not system.modes or any(len(mode.planes) != 1 for mode in system.modes):
        return {}
    lower, upper = half_spaces(limit_state, [mode.planes[0] for mode in system.modes]).ditlevsen_bounds(
        range(len(system.modes))
    )
    pfs = [mode.marginal_pf for mode in system.modes]
    return {"bounds": {"lower": lower, "upper": upper, "unimodal_lower": max(pfs), "unimodal_upper": min(sum(pfs), 1)}}


def _mode_correlations(limit_state: LimitState, result: ReliabilityResult) -> dict[str, Any]:
    """αᵢ·αⱼ between the nearest design points of the likeliest functions."""
    nearest = {
        name: points[0]
        for name, outcome in result.functions.items()
        if (points := outcome.design_points) and points[0].planes
    }
    likeliest = sorted(nearest, key=lambda name: nearest[name].beta)[:_MAX_CORRELATED]
    names = [name for name in nearest if name in likeliest]
    if len(names) < 2:
        return {}
    alphas = np.array([nearest[name].alpha for name in names])
    matrix = np.clip(limit_state.dual(alphas) @ alphas.T, -1, 1).tolist()
    rows = zip(names, matrix, strict=True)
    return {"mode_correlation": {name: dict(zip(names, row, strict=True)) for name, row in rows}}
