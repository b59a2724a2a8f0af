"""Leaky or convective boundaries: Robin's condition, by which h (φ∞ − φ) flows in through each unit of area.

It is a bed in the potential with the coefficient h, together with the load h φ∞ of the ambient potential.
"""

from collections.abc import Sequence

import numpy as np

from sfer.autodiff import Tensor
from sfer.core.arrays import Array
from sfer.core.errors import Faults, Key, within
from sfer.fem.beds import ContinuumBed
from sfer.fem.cache import EvaluationCache, Quantity
from sfer.fem.coefficients import ValidRange
from sfer.fem.dofs import DofMap
from sfer.fem.elements.continuum import ContinuumBlock
from sfer.fem.loads.flows import flow_patches
from sfer.fem.loads.loading import AppliedLoad
from sfer.fem.places.facets import ContinuumSides
from sfer.fem.places.place import Place
from sfer.fem.support_settings import Support
from sfer.mesh.mesh import mask_of
from sfer.mesh.select.load_patches import LoadPatch


class LeakyBed(ContinuumBed):
    motions = ("potential",)

    def __init__(
        self, dof_map: DofMap, block: ContinuumBlock, patch: LoadPatch, support: Support, key: Key, number: int
    ) -> None:
        super().__init__(dof_map, block, patch, support, key, number)
        assert support.ambient is not None
        inflow = self.value * support.ambient
        ranges = [ValidRange((*key[:-2], "ambient"), inflow)]
        values = block.context.coefficients.add([inflow], self.operator.points, ranges)
        self.ambient_load = AppliedLoad(self.operator, values, None, None, "ambient", True)

    def _directions(self, support: Support, points: Array) -> tuple[Array, Sequence[str]]:
        return np.ones((len(points), 1)), self.motions

    def _pressure(self, displacements: Quantity, dof: str, cache: EvaluationCache) -> Tensor:
        return super()._pressure(displacements, dof, cache) + cache[self.ambient_load.intensities]


def place_leaky_beds(dof_map: DofMap, supports: Sequence[Support], first_number: int, faults: Faults) -> list[LeakyBed]:
    """They lie on sides. On a line, one lies at a point or along a length."""
    beds: list[LeakyBed] = []
    for index, support in enumerate(supports):
        if not (support.bed and support.bed.potential):
            continue
        key = ("model", "supports", index, "bed", "potential")
        with faults.at(*key[:3]):
            with within(*key[3:]):
                dof_map.dof("potential")
            with within("at"):
                place = Place(dof_map, support.at)
                is_along_line = dof_map.mesh.dimension == 1 and not place.is_one_position
                pieces = list(flow_patches(place, dof_map.mesh.dimension - 1 + is_along_line, is_weighted=True))
            with within(*key[3:]):
                for block, patch in pieces:
                    beds.append(LeakyBed(dof_map, block, patch, support, key, first_number + len(beds)))
    return beds


def without_borders(place: Place, supports: Sequence[Support], nodes: Array) -> Array:
    """These nodes of a place with a bed, but for those at which it only borders on a side of prescribed potential.

    What flows in at such a node passes through that side.
    """
    mesh = place.mesh
    facets = ContinuumSides(place.dof_map, mask_of(nodes, len(mesh.nodes)))
    is_prescribed = facets.lie_in_one_of(support.at for support in supports if not support.bed)
    is_in_place = facets.lie_in_one_of([place.at])
    is_border = facets.nodes_of(is_prescribed) & ~facets.nodes_of(is_prescribed & is_in_place)
    return nodes[~is_border[nodes]]
