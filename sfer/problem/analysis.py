"""A reliability analysis at one level."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sfer.arrays import Array
from sfer.problem.state import Anchors, State
from sfer.reliability.form import form, plane_weights
from sfer.reliability.result import Plane, Result


@dataclass(frozen=True)
class Analysis:
    state: State
    result: Result

    @cached_property
    def anchors(self) -> Anchors:
        return {names: [self.state.anchor(point) for point in points] for names, points in self.result.found.items()}

    @cached_property
    def weights(self) -> dict[Plane, float]:
        return plane_weights(self.state, self.result.system)

    def sensitivities(self, name: str) -> tuple[Array, Array]:
        """∂g/∂v of one field over ‖∇g‖ [planes, sites], which is free of g's units, and the planes' weights."""
        own = self.state.columns[name]
        rows = np.array([plane.detail[own] / plane.slope for plane in self.weights])
        return rows.reshape(len(self.weights), own.stop - own.start), np.array(list(self.weights.values()))


def first_order(state: State, anchors: Anchors, thorough: bool = True) -> Analysis:
    """FORM, starting from the design points of another level."""
    starts = {names: [state.place(anchor) for anchor in found] for names, found in anchors.items()}
    result = form(state, state.problem.deck.reliability, starts, thorough)
    state.release()
    return Analysis(state, result)
