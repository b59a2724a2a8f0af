"""The interface of the analyses of plastic collapse, in which the material is rigid and perfectly plastic."""

from abc import abstractmethod

from sfer.autodiff import Tensor
from sfer.core.arrays import Array
from sfer.core.errors import InputError
from sfer.fem.analyses.base import Analysis
from sfer.fem.cache import EvaluationCache
from sfer.fem.imperfection import bends_members
from sfer.fem.structure import Structure

FACTORS = ("loads", "strength")
"""A collapse factor multiplies the loads that are not `fixed`, or divides the strengths under all loads."""


class CollapseAnalysis(Analysis):
    """The responses enter the `FACTORS` that they read in `wanted`, before it is prepared."""

    kind = "collapse"
    outputs = ("collapse",)
    settings_key = "parts"
    needs_stiffness = False
    feels_temperature = False
    drawing_priority = 3

    def __init__(self, structure: Structure) -> None:
        super().__init__(structure)
        self.wanted: list[str] = []
        if key := structure.loading.time_dependent_key:
            raise InputError(f"{key} varies in time, so there is no collapse load; use a state without it")
        if structure.settings.is_nonlinear:
            raise InputError("plastic collapse is for small displacements; use a state without nonlinear geometry")
        # In first order a bow only makes an arch, which can be stronger than the straight member.
        if bends_members(structure.settings, structure.dof_map.context.coefficients.fields) and any(
            block.element.bends for block in structure.dof_map.blocks
        ):
            raise InputError(
                "plastic collapse is of first order, so model.imperfection may only be a sway, linear in x, y and z; "
                "for a bow use a material that yields, with nonlinear geometry"
            )

    @abstractmethod
    def factor(self, factor: str, cache: EvaluationCache) -> Tensor:
        """The collapse factor as [samples, 1, 1]."""

    @abstractmethod
    def bounds(self, factor: str, cache: EvaluationCache) -> Array:
        """Its lower and its upper bound, as [samples, 2]."""
