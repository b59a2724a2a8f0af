"""The decision of the adaptive loop: whether to stop, and else which axes to refine."""

from collections.abc import Sequence
from dataclasses import dataclass

from sfer.deck import refinement
from sfer.problem.analysis import LevelAnalysis
from sfer.refinement.axes.axis import PastStep, Refinement, RefinementContext
from sfer.refinement.axes.displacement_mesh import DisplacementMesh
from sfer.refinement.axes.registry import AXES
from sfer.refinement.estimate import ErrorEstimate

SAFETY_FACTOR = 1.25
"""The estimate times this factor must be within the tolerance."""
_DIVERGING_STEPS = 3
"""A very coarse mesh can look divergent, so it gets so many steps to show otherwise."""
_NEGLIGIBLE_SHARE = 0.05
"""An axis with a smaller share of the error is not worth a step."""


@dataclass(frozen=True)
class Stop:
    """`cause` is empty if the tolerance is met."""

    cause: str = ""


def next_step(
    settings: refinement.RefineSettings,
    until: float,
    analysis: LevelAnalysis,
    estimate: ErrorEstimate,
    past: Sequence[PastStep],
) -> Refinement | Stop:
    """`until` is the tolerance on η_β in percent, and the last of the `past` steps is the present one."""
    names = tuple(dict.fromkeys(settings.adapt or refinement.AXES))
    adapts_mesh = DisplacementMesh.name in names
    total = estimate.percent(*names)
    target = until / SAFETY_FACTOR
    missed = f"the tolerance of {until:g}% is not met"
    if total is not None and total <= target:
        if not estimate.too_coarse:
            return Stop()
        if not adapts_mesh:
            return Stop(f"{missed} safely: {estimate.too_coarse}; refine the displacement mesh too")
    unknown = [name for name in names if estimate.errors[name] is None]
    if unknown and not _may_yet_converge(unknown, estimate, past):
        return Stop(f"{missed}: {estimate.reasons[unknown[0]]}")
    if len(past) > settings.max_steps:
        reached = "unknown" if total is None else f"{total:.3g}%, and {SAFETY_FACTOR:g} times that must be within it"
        return Stop(f"{missed} after the {settings.max_steps} steps of refine.max_steps: η_β is {reached}")
    excess = 1 - target / total if total else 1
    context = RefinementContext(settings, estimate.form_analysis or analysis, estimate, past, excess)
    step = _to_resolved_level(context, names)
    if not step and unknown:
        step = AXES[max(unknown, key=list(AXES).index)].refine(context, context.level)
    if not step and not (estimate.too_coarse and adapts_mesh):
        step = _most_rewarding(context, {name: estimate.percent(name) or 0.0 for name in names}, target)
    if not step and adapts_mesh and (model := analysis.limit_state.model) and model.analyses:
        step = DisplacementMesh().bisect_without_indicator(context)
    return step or Stop(f"{missed}, and {' and '.join(names)} cannot be refined further")


def _may_yet_converge(unknown: Sequence[str], estimate: ErrorEstimate, past: Sequence[PastStep]) -> bool:
    """Whether the axes without an estimate merely diverge, and may do so because the level is very coarse."""
    recent = past[-_DIVERGING_STEPS:]
    persists = len(recent) == _DIVERGING_STEPS and all(step.eta[name] is None for step in recent for name in unknown)
    return estimate.diverging_axes.issuperset(unknown) and (bool(estimate.too_coarse) or not persists)


def _to_resolved_level(context: RefinementContext, names: Sequence[str]) -> Refinement | None:
    """Go to the first level that resolves all that varies, as far as these axes lead there."""
    level = context.level
    actions = {}
    for name, part in context.estimate.by_axis.items():
        if name in names and part.resolved and (finer := AXES[name].adopt(level, part.resolved)) != level:
            level = finer
            actions[name] = "resolve"
    return Refinement(level, actions) if actions else None


def _most_rewarding(context: RefinementContext, errors: dict[str, float], target: float) -> Refinement | None:
    """Refine the axis with the most error for its cost, and any other that would have to follow anyway."""
    level = context.level
    actions: dict[str, str] = {}
    for name in sorted(errors, key=lambda name: -errors[name] / AXES[name].relative_cost):
        threshold = AXES[name].follows_at * target if actions else _NEGLIGIBLE_SHARE * sum(errors.values())
        if errors[name] > threshold and (step := AXES[name].refine(context, level)):
            level = step.level
            actions |= step.actions
    return Refinement(level, actions) if actions else None
