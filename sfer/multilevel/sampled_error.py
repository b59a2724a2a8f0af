"""η_β for the methods that see more than the design point, from the estimator's steps between successive levels.

FORM feels only the variance that is dropped along its own gradient. Samples feel all of it: on a rough lognormal
bar FORM's error can be a thousandth of theirs.
"""

from dataclasses import replace

from sfer.multilevel.exploration import Exploration, event_parts, system_event
from sfer.multilevel.samplers.coupled_levels import couple
from sfer.multilevel.samplers.event_sampler import Effort, EventSampler
from sfer.multilevel.samplers.step import Step
from sfer.multilevel.samplers.stream import ERROR_STREAM
from sfer.problem import Level
from sfer.problem.analysis import LevelAnalysis, run_form
from sfer.refinement.axes.displacement_mesh import DisplacementMesh
from sfer.refinement.axes.time_step import TimeStep
from sfer.refinement.axes.truncation import untruncated_analysis
from sfer.refinement.convergence import require_converged, with_full_fields
from sfer.refinement.estimate import ErrorEstimate, NoEstimateError
from sfer.refinement.estimator import ErrorEstimator, blank_estimate
from sfer.reliability.result import ReliabilityResult

_RELATIVE_ERROR = 0.2
_NEGLIGIBLE_ERROR = 1e-3
"""A change of β is sampled until its error is that share of it, or is this small."""
_WORK = 2e7
"""The most that one step may take beyond its first block, in calls times their size."""
_REFINING_WORK = 2e8
"""The same in a refinement, as long as the error is above a share of its tolerance."""
_TOLERANCE_SHARE = 0.08


def sampled_estimate(estimator: ErrorEstimator, analysis: LevelAnalysis, until: float | None) -> ErrorEstimate:
    """FORM's estimate shows where to sample and how fast the mesh converges; the samples give the errors."""
    limit_state = analysis.limit_state
    blank = blank_estimate(analysis)
    if limit_state.model is None:
        return estimator(analysis)
    if limit_state.gradient_obstacle:
        with blank.recording_failure():
            raise NoEstimateError(f"that needs design points, but {limit_state.gradient_obstacle}")
        return blank
    form_analysis = run_form(limit_state, analysis.warm_starts)
    form_estimate = estimator(form_analysis)
    if limit_state.problem.life:
        shift = None if form_estimate.extrapolated is None else form_estimate.extrapolated - form_estimate.beta
        extrapolated = None if shift is None else blank.beta + shift
        return replace(form_estimate, beta=blank.beta, extrapolated=extrapolated, form_analysis=form_analysis)
    estimate = replace(
        form_estimate, beta=blank.beta, errors=blank.errors, extrapolated=None, form_analysis=form_analysis
    )
    with estimate.recording_failure():
        require_converged(analysis, "at this level")
        if form_estimate.reasons:
            raise NoEstimateError(next(iter(form_estimate.reasons.values())))
        _fill(estimate, form_analysis, estimator, until)
    return estimate


def _fill(
    estimate: ErrorEstimate, form_analysis: LevelAnalysis, estimator: ErrorEstimator, until: float | None
) -> None:
    """Go from level to level, and charge each change of β to its axis. `until` is a refinement's tolerance."""
    limit_state = form_analysis.limit_state
    problem = limit_state.problem
    events = event_parts(limit_state, system_event(limit_state))
    guides = list(map(Exploration(limit_state, form_analysis, {}, looks_further=False).guide, events))
    seed = problem.deck.reliability.seed
    samplers = [
        EventSampler(problem, event, Effort.of(limit_state), [seed, ERROR_STREAM, number], ReliabilityResult("η_β"))
        for number, event in enumerate(events)
    ]
    coarse = limit_state.level, limit_state.response_model
    beta = estimate.beta
    negligible = _TOLERANCE_SHARE * until / 100 * max(abs(beta), 1) if until else _NEGLIGIBLE_ERROR
    work = _REFINING_WORK if until else _WORK

    def step_to(level: Level, factor: float = 1.0) -> float:
        """Move on to the level, taking the change `factor` times. Return its size with its sampling error."""
        nonlocal coarse, guides, beta
        if level == coarse[0]:
            return 0.0
        fine = level, coarse[1] if level.model_key == coarse[0].model_key else problem.response_model(level, keep=False)
        levels = couple(problem, [coarse, fine])
        step = Step([sampler.on_levels(levels, guide, [0]) for sampler, guide in zip(samplers, guides, strict=True)])
        step.sharpen(lambda: step.error <= max(_RELATIVE_ERROR * abs(step.value), negligible), work)
        if not step.has_value:
            raise NoEstimateError("none of the paired samples failed")
        coarse = fine
        guides = [part.guide for part in step.parts]
        beta += factor * step.value
        return factor * (abs(step.value) + step.error)

    full = with_full_fields(limit_state)
    estimate.errors["terms"] = step_to(untruncated_analysis(estimate).limit_state.level)
    estimate.errors["field_mesh"] = step_to(full)
    resolved = estimator.convergence.resolved(form_analysis).level
    resolving_error = step_to(resolved)
    for axis in (DisplacementMesh(), TimeStep()):
        if axis.applies(limit_state) and limit_state.model and limit_state.model.analyses:
            richardson = estimator.convergence.extrapolate(form_analysis, axis)
            size = step_to(axis.halved(problem, coarse[0]), richardson.factor)
            size += richardson.beyond_factor
            estimate.errors[axis.name] = size if axis.adopt(full, resolved) == full else size + resolving_error
    if (of_triangles := estimate.by_axis[DisplacementMesh.name].of_triangles) is not None:
        estimate.errors[DisplacementMesh.name] = (estimate.errors[DisplacementMesh.name] or 0) + of_triangles.sum()
    estimate.extrapolated = beta
