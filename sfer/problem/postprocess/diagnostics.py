"""Diagnostics of a problem: what is allowed but probably not meant, or is likely to spoil a result."""

from collections.abc import Iterator

import numpy as np

from sfer.core.arrays import coordinate_text
from sfer.core.diagnostics import Diagnostic
from sfer.execution.extras import install_command
from sfer.fem.resolution.discontinuities import Discontinuities
from sfer.fem.resolution.variation import Variation
from sfer.mesh.box import AXES
from sfer.probability.systems import components_of
from sfer.problem.analysis import LevelAnalysis
from sfer.problem.limit_state import DiscreteLimitState
from sfer.problem.models.finite_element import property_inputs
from sfer.problem.postprocess.service import life_diagnostics
from sfer.problem.postprocess.uncertain_parameters import impossible_parameters

_NOTABLE_VARIANCE_LOSS = 0.15
"""A stiffness field that loses a smaller share of its variance does not change pf notably."""
_MAX_LISTED_JUMPS = 3
"""Along each axis."""


def input_diagnostics(limit_state: DiscreteLimitState, idle_inputs_too: bool = True) -> Iterator[Diagnostic]:
    """The diagnostics that are known before the long work starts."""
    problem = limit_state.problem
    for group in problem.groups:
        yield from group.diagnostics
        for name, error in group.kernel_errors.items():
            yield Diagnostic("improper_kernel", f"field {name}: {error.faults[0].message}")
    for name, field in limit_state.fields.items():
        if (asked := field.resolution.terms or 0) > field.terms:
            yield Diagnostic(
                "fewer_terms",
                f"field {name}: {asked} terms were asked for, but its mesh and kernel give only {field.terms}",
            )
    if idle_inputs_too and (names := ", ".join(_unused_inputs(limit_state))):
        yield Diagnostic("unused_input", f"nothing in the analysis uses {names}")
    if idle_inputs_too:
        yield from life_diagnostics(problem)
    in_system = components_of(limit_state.system)
    if names := ", ".join(name for name, number in limit_state.functions.items() if number not in in_system):
        yield Diagnostic("function_not_in_system", f"the system leaves out {names}")
    yield from limit_state.response_model.input_diagnostics(limit_state.transformation)
    yield from impossible_parameters(limit_state)
    if problem.discontinuities and (keys := problem.discontinuities.threshold):
        yield Diagnostic(
            "random_threshold",
            f"{keys[0]} switches when a random input passes a value; gradients cannot see a jump there",
        )


def _unused_inputs(limit_state: DiscreteLimitState) -> list[str]:
    deck = limit_state.problem.deck
    used = limit_state.inputs_used
    used |= {definition.name for group in limit_state.problem.groups for definition in group.unread}
    return [name for name in (*deck.variables, *deck.fields, *deck.processes) if name not in used]


def short_scale_variance(analysis: LevelAnalysis, felt: float) -> Iterator[Diagnostic]:
    """Warn of stiffness fields that lose much more variance than the share `felt` which shows in FORM's β."""
    model = analysis.limit_state.model
    used = property_inputs(model) if model else set()
    # In a life, the samplers take their η_β from FORM.
    witness = "the best estimate" if analysis.limit_state.problem.life else "the η_β of a sampling method"
    for name, field in analysis.limit_state.fields.items():
        rows, weights = analysis.sensitivities(name)
        if name in used and (site_weights := np.sqrt(weights @ rows**2)).any():
            lost = np.average(field.error_variance(), weights=site_weights)
            if lost > max(_NOTABLE_VARIANCE_LOSS, 10 * felt):
                yield Diagnostic(
                    "short_scale_variance",
                    f"the discretisation drops {lost:.0%} of the variance of {name}, on scales too short for "
                    f"FORM to feel; they can still raise pf, which {witness} would show",
                )


def unresolved_discontinuities(limit_state: DiscreteLimitState) -> Iterator[Diagnostic]:
    """Warn of the jumps that lie inside the elements of this level, and of the sharp features that it misses."""
    model = limit_state.model
    discontinuities = limit_state.problem.discontinuities
    if model is None or discontinuities is None:
        return
    grid = model.mesh.grid
    missing_lines = [
        f"{axis} = {coordinate_text(jump)}"
        for axis, line, jumps in zip(AXES, grid.lines if grid else (), discontinuities.all, strict=False)
        for jump in jumps[np.abs(jumps[:, None] - line).min(axis=1) > model.mesh.tolerance][:_MAX_LISTED_JUMPS]
    ]
    for place in missing_lines:
        yield Diagnostic(
            "missing_mesh_line", f"the model changes abruptly at {place}, where the mesh has no line; refining adds one"
        )
    for variation in model.variations:
        if (missed := variation.badly_sampled).any():
            means = "the elements" if variation.varies_in_space else "the time steps"
            yield Diagnostic(
                "unresolved_variation",
                f"{variation.key} changes too sharply near {variation.location_text(missed)} for {means} to follow; "
                "refine",
            )
        if variation.jump_error and not missing_lines:
            yield Diagnostic("jump_inside_element", _describe_jump(variation, discontinuities))


def _describe_jump(variation: Variation, discontinuities: Discontinuities) -> str:
    corners = variation.patches.corners[variation.discontinuous]
    low = corners.min(axis=1)
    high = corners.max(axis=1)
    for axis, jumps in enumerate(discontinuities.all if variation.varies_in_space else ()):
        for jump in jumps[((low[:, axis] < jumps[:, None]) & (high[:, axis] > jumps[:, None])).any(axis=1)]:
            subject = "a load" if variation.is_load else variation.key
            return f"{subject} jumps at {AXES[axis]} = {coordinate_text(jump)}, inside some elements"
    return f"{variation.key} jumps along a line that the mesh cannot follow, so η_β may be too small"


def speed_notes(limit_state: DiscreteLimitState) -> Iterator[Diagnostic]:
    """Note what would make a large run faster."""
    states = limit_state.model.analyses.values() if limit_state.model else ()
    if any(analyses.structure.equations.pattern.lacks_fast_solver for analyses in states):
        yield Diagnostic(
            "faster_solver",
            f"the extra 'fast' (the sparse solver rslab) would speed up a model this large; {install_command('fast')}",
            "note",
        )
