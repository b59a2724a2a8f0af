"""What theory expects of the convergence of β along a ladder."""

from collections.abc import Collection, Iterator

import numpy as np

from sfer.fem.analyses.plastic_frames.analysis import FrameCollapseAnalysis
from sfer.fem.settings import ModelSettings
from sfer.mesh.box import AXES
from sfer.mesh.select.settings import At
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
    read = base.response_model.components.select(sorted(components_of(event_parts(base, event)[0]))).names
    singularity = base.model.singularity(read) or _singular_response(base, read)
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


def _singular_response(base: DiscreteLimitState, read: Collection[str]) -> str:
    """A response that the event or the evidence reads at a point force on a continuum, in words.

    It grows so slowly that the meshes which can be afforded may not show it. Members or ties may spread the force.
    """
    model = base.model
    assert model is not None
    deck = base.problem.deck
    if (model.mesh.cell_dimensions == 1).any() or any(
        structure.supports.is_tied.any() for structure in model.structures
    ):
        return ""
    for name, response in deck.probes.items():
        if not response.at or model.responses[name].names.isdisjoint(read):
            continue
        settings = model.analyses[response.state].structure.settings
        # A thin shell's deflection has a limit, but for a share that the ladder shows. The model judges its stresses.
        for force, at, axes in () if settings.has_shells else _point_forces(settings):
            is_along = response.kind in ("displacement", "peak") and response.component in [f"u{axis}" for axis in axes]
            if at == response.at and (response.stress or is_along):
                return (
                    f"{name} is read at {force}, where it grows without limit as the mesh is refined; spread the "
                    "force over an area, or read the response at a distance from it"
                )
    return ""


def _point_forces(settings: ModelSettings) -> Iterator[tuple[str, At, Collection[str]]]:
    """Each force at one point, and what gravity or rotation does to each point mass: in words, its place and axes."""
    for number, load in enumerate(settings.loads):
        if load.kind == "force" and not load.share:
            yield f"the point force model.loads.{number}", load.at, load.components
        for index, mass in enumerate(settings.masses if load.gravity or load.rotation else ()):
            if mass.mass and not mass.share:
                yield f"the loaded point mass model.masses.{index}", mass.at, load.components if load.gravity else AXES
