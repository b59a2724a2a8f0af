"""What theory expects of the convergence of β along a ladder."""

import numpy as np

from sfer.fem.analyses.plastic_frames.analysis import FrameCollapseAnalysis
from sfer.multilevel.exploration import event_parts
from sfer.multilevel.extrapolation import FIRST_ORDER, HALF_ORDER, Rates
from sfer.multilevel.samplers.guide import Aim, Guide
from sfer.probability.systems import Event, components_of
from sfer.problem import DiscreteLimitState
from sfer.refinement.axes.halving import HalvingAxis
from sfer.refinement.axes.time_step import TimeStep

_POINTWISE_COMPONENTS = 8
"""A function with more components than this is taken to be a least value over many points."""
_HIDDEN_DROP = 0.4
"""Half of 0.58 √2, the factor for a Gauss-Markov process under a uniform stress (Broadie, Glasserman and Kou, 1997).
Under a peak of stress it is less."""


def expected_rates(base: DiscreteLimitState, axis: HalvingAxis, event: Event, guide: Guide | None) -> Rates:
    """What a rough field hides grows with its α, and with the square root of the elements' size in its lengths."""
    assert base.model is not None
    if axis.name == TimeStep.name:
        return Rates()
    names = _pointwise_rough_fields(base)
    drop = 0.0
    for name in sorted(names):
        request = base.fields[name].request
        size = np.mean(request.definition.kernel.box_sizes(request.sites.high - request.sites.low))
        drop += _HIDDEN_DROP * np.sqrt(size * (Aim(guide, base).importance(name) if guide else 1))
    read = base.names_read_by(event_parts(base, event)[:1])
    singularity = base.model.singularity(read)
    slowest = HALF_ORDER if names else FIRST_ORDER
    model = base.model
    return Rates(slowest, model.converges_faster, singularity, drop, model.converges_in_steps, model.is_polluted)


def _pointwise_rough_fields(base: DiscreteLimitState) -> set[str]:
    """The rough fields of which g takes a least value: directly, by a continuum's stresses, or at a plastic hinge."""
    model = base.model
    assert model is not None
    rough = {name for name, field in base.fields.items() if not field.request.definition.kernel.is_smooth}
    is_pointwise = any(len(components_of(event)) > _POINTWISE_COMPONENTS for event in base.branches)
    if is_pointwise and (model.mesh.cell_dimensions > 1).any():
        return rough
    parts = [part for structure in model.structures for part in structure.settings.parts]
    read = set(model.probes.input_names.values())
    read = read.union(*(value.names for part in parts for key, value in part.properties.items() if key in read))
    for analysis in (analysis for analyses in model.analyses.values() for analysis in analyses.used):
        if isinstance(analysis, FrameCollapseAnalysis):
            read |= analysis.capacity_names
    return rough & read
