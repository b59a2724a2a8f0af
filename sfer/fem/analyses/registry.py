"""The registry of analyses, and the analyses of one structure that its responses have asked for."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from sfer.autodiff import value_of
from sfer.core.errors import InputError
from sfer.fem.analyses.base import Analysis, InputScatter, StaticAnalysis
from sfer.fem.analyses.elastoplastic.analysis import ElastoplasticAnalysis
from sfer.fem.analyses.linear_static import LinearStaticAnalysis
from sfer.fem.analyses.modal import BucklingAnalysis, VibrationAnalysis
from sfer.fem.analyses.nonlinear_static import NonlinearStaticAnalysis
from sfer.fem.analyses.plastic_frames.analysis import FrameCollapseAnalysis
from sfer.fem.analyses.transient import TransientAnalysis
from sfer.fem.cache import EvaluationCache, Inputs
from sfer.fem.loads.loading import Loading
from sfer.fem.structure import Structure

ANALYSES: list[type[Analysis]] = [
    ElastoplasticAnalysis,
    NonlinearStaticAnalysis,
    LinearStaticAnalysis,
    VibrationAnalysis,
    BucklingAnalysis,
    TransientAnalysis,
    FrameCollapseAnalysis,
]
"""A response comes from the first of these that gives it and that the deck's settings select."""


class Analyses:
    """The analyses of one structure. Each is set up when a response first asks for it, and is then `used`."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.dof_map = structure.dof_map
        self.used: list[Analysis] = []
        self.heat_sources: list[Structure] = []
        """The structures of other states, whose potentials are this one's temperatures."""

    def for_output(self, output: str) -> Any:
        """The analysis that gives the response with this key."""
        for analysis in self.used:
            if output in analysis.outputs:
                return analysis
        for member in ANALYSES:
            # An analysis without settings gets empty ones, so it always applies.
            settings = getattr(self.structure.settings, member.settings_key, ())
            if output in member.outputs and member.applies(settings):
                self.used.append(member(self.structure))
                return self.used[-1]
        keys = [member.settings_key for member in ANALYSES if output in member.outputs]
        raise InputError(f"needs a '{keys[0]}' in the model")

    @property
    def statics(self) -> StaticAnalysis:
        return self.for_output("displacement")

    @cached_property
    def member_loading(self) -> Loading:
        """All that acts on the members between their nodes: the loads, and the pressure of beds in statics."""
        return self.structure.loading_with_beds(lambda cache: cache[self.statics.displacements])

    def prepare(self, mean: EvaluationCache, nearby: EvaluationCache, shifted: Callable[[float], Inputs]) -> None:
        """Prepare the structure and its analyses. `shifted(z)` has every input z deviations above its mean."""
        self.structure.prepare(mean, nearby)
        deviations = {name: value[:, None] - value_of(mean.inputs[name]) for name, value in shifted(1).items()}
        for analysis in self.used:
            analysis.prepare(mean, InputScatter(nearby, deviations, shifted))

    @property
    def refinement_axes(self) -> set[str]:
        return {axis for analysis in self.used for axis in analysis.refinement_axes}

    @property
    def solve_count(self) -> float:
        return sum(analysis.solve_count for analysis in self.used)

    @property
    def floats_per_sample(self) -> int:
        return max((analysis.floats_per_sample for analysis in self.used), default=0)
