"""The particular solution of all the loads on a block of members, with both ends of each element clamped."""

from collections.abc import Callable

from sfer.autodiff import Tensor
from sfer.core.arrays import Array
from sfer.fem.cache import EvaluationCache
from sfer.fem.elements.deformation_modes import DeformationMode
from sfer.fem.elements.members import MemberBlock
from sfer.fem.loads.influence import influence, particular_solution
from sfer.fem.loads.loading import Loading

SECTION_OFFSET = 1e-6
"""The share of an element by which the section before a point load lies before it."""


def clamped_solution(
    loading: Loading, block: MemberBlock, rows: Array, along: Array, mode: DeformationMode, k: int
) -> Callable[[EvaluationCache], Tensor] | None:
    """The rigidity times the k-th derivative of the displacement at some sections, or None if none is loaded."""
    loads = loading.on(block) if mode in block.resisted_modes else []
    pairs = [(load, influence(load.operator, mode, k, rows, along)) for load in loads]
    influences = [(load, lines) for load, lines in pairs if lines is not None]
    axles = [part for vehicle in loading.vehicles if (part := vehicle.clamped_solution(block, rows, along, mode, k))]
    if not (influences or axles):
        return None
    power = 2.0 * mode.order - 1 - k

    def evaluate(cache: EvaluationCache) -> Tensor:
        total = sum((part(cache) for part in axles), particular_solution(cache, influences, mode))
        return total * cache[block.frames].length[..., rows] ** power

    return evaluate
