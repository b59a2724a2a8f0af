"""The points at which a potential or its gradient has no finite limit, found without a solve.

In a wedge, the potential varies as r^λ with the distance from its tip (Grisvard, 1985), so the gradient is infinite if
λ < 1. The wedge may consist of sectors of several anisotropic materials. Each is stretched until it is isotropic, and
the first eigenvalue λ is then bracketed by Prüfer's angle. In space the same holds round each edge.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from sfer.autodiff import value_of
from sfer.core.arrays import Array, point_text, row_slices
from sfer.fem.cache import EvaluationCache
from sfer.fem.dofs import DofMap
from sfer.fem.elements.continuum import ContinuumBlock
from sfer.fem.elements.isoparametric import MappedPoints
from sfer.fem.places.facets import ContinuumSides, outward_normals
from sfer.fem.places.place import Place
from sfer.fem.resolution.discontinuities import find_discontinuities
from sfer.fem.structure import Structure
from sfer.mesh.box import AXES
from sfer.mesh.mesh import mask_of
from sfer.mesh.select.settings import At
from sfer.mesh.sites import nearest_indices
from sfer.mesh.topology import label_equal_sets

_LEAST_EXPONENT = 0.97
"""With a larger λ, a gradient grows by under 2% with each halving. That is left to the study of convergence, so that
the slight kinks of a curved boundary and the leak through a wall do not count."""
_POLLUTING_EXPONENT = 0.7
"""The error far from a corner falls with the power 2λ of the size. This takes in a re-entrant right angle."""
_BALANCED = 1e-6
"""Flows whose sum is below this share of their sizes cancel."""


def gradient_singularity(
    structure: Structure, points: Array, cells: Array, is_least: bool, caches: Sequence[EvaluationCache]
) -> str:
    """Say at which of the points in these cells the gradient is infinite, with the inputs of any of the `caches`.

    If what is read `is_least` of the magnitudes, a corner counts only if there is no other point.
    """
    mesh = structure.dof_map.mesh
    if mesh.dimension == 1:
        return ""
    if reason := potential_singularity(structure, points, caches) or _step_singularity(structure, points):
        return reason
    is_near = mask_of(mesh.nodes_of(cells), len(mesh.nodes))
    wedges = _Wedges(structure, is_near)
    for cache in caches:
        singular = _on_segments(points, mesh.nodes[wedges.singular_ridges(cache, _LEAST_EXPONENT)], mesh.tolerance)
        if len(singular) >= (len(points) if is_least else 1):
            return (
                f"the gradient is read at {point_text(singular[0])}, where it grows without limit as the mesh is "
                "refined: a prescribed potential ends there, or the boundary has a corner. Take the exit gradient "
                "over a 'depth', or read it at a distance"
            )
    return ""


def _step_singularity(structure: Structure, points: Array) -> str:
    """Name a support whose potential has a step or a kink along an axis, at or between those of the points on it."""
    mesh = structure.dof_map.mesh
    tolerance = mesh.tolerance
    for index, support in enumerate(structure.settings.supports):
        steps = find_discontinuities([], mesh.box, [support.potential]).all if support.potential else []
        if not any(map(len, steps)):
            continue
        nodes = mesh.nodes[Place(structure.dof_map, support.at).nodes()]
        read = points[np.abs(nodes[nearest_indices(nodes, points)] - points).max(axis=1) <= tolerance]
        for axis, positions, of_support, of_read in zip(AXES, steps, nodes.T, read.T, strict=False):
            for position in positions if len(read) else ():
                is_inside = of_support.min() + tolerance < position < of_support.max() - tolerance
                if is_inside and of_read.min() - tolerance <= position <= of_read.max() + tolerance:
                    return (
                        f"the gradient is read at {axis} = {position:g}, where model.supports.{index}.potential "
                        "changes abruptly, so it grows without limit as the mesh is refined; read it at a distance"
                    )
    return ""


def is_polluted(structure: Structure, caches: Sequence[EvaluationCache]) -> bool:
    """Whether a corner is so singular that the error falls about as the elements' size does, also far from it.

    A corner of materials inside the body, such as the tip of a wall, is taken to be, whatever their contrast.
    """
    dof_map = structure.dof_map
    if dof_map.mesh.dimension == 1:
        return False
    facets = ContinuumSides(dof_map, dof_map.is_connected)
    is_near = facets.nodes_of(facets.is_boundary) | structure.supports.is_fixed | _lies_between_zones(dof_map)
    wedges = _Wedges(structure, is_near)
    return any(
        wedges.has_inner_corner(cache, _POLLUTING_EXPONENT) or len(wedges.singular_ridges(cache, _POLLUTING_EXPONENT))
        for cache in caches
    )


def _lies_between_zones(dof_map: DofMap) -> Array:
    """[nodes]: whether each has cells of several material zones."""
    lowest = np.full(len(dof_map.mesh.nodes), np.inf)
    highest = -lowest
    for block in dof_map.continua:
        zones = dof_map.material_zones[block.cells, None]
        np.minimum.at(lowest, block.nodes, zones)
        np.maximum.at(highest, block.nodes, zones)
    return lowest < highest


def source_singularity(sources: Sequence[Structure], points: Array | None, caches: Sequence[EvaluationCache]) -> str:
    """Say why the temperatures that these conducting structures give have no limit, anywhere or at the `points`."""
    for source in sources:
        reason = (
            support_singularity(source, caches) if points is None else potential_singularity(source, points, caches)
        )
        if reason:
            return f"in the state that gives the temperature, {reason}"
    return ""


def potential_singularity(structure: Structure, points: Array, caches: Sequence[EvaluationCache]) -> str:
    """Say which of these points lies in a well of no radius, where the potential is infinite."""
    mesh = structure.dof_map.mesh
    for key, low, high in _wells(structure) if mesh.dimension > 1 else ():
        gaps = np.maximum(low - points[:, None], points[:, None] - high).max(axis=2)
        for point in points[(gaps <= mesh.tolerance).any(axis=1)][:1]:
            return (
                f"the solution is read at {point_text(point)}, in the well {key}, where it grows without limit as "
                "the mesh is refined; read it at the well's radius or beyond"
            )
    return support_singularity(structure, caches)


def _wells(structure: Structure) -> Iterator[tuple[str, Array, Array]]:
    """The loads on less than a surface, with the bounds [pieces, dimension] of their pieces."""
    supports = structure.supports
    mesh = structure.dof_map.mesh
    for load in structure.loading.applied:
        operator = load.operator
        sites = operator.points.sites
        if operator.block is None:
            dofs = operator.unit_forces(EvaluationCache({})).element_dofs[:, 0]
            sites = sites[~(supports.is_tied | supports.is_fixed)[dofs]]
        elif load.kind == "line_source" and mesh.dimension == 2:
            sites = sites[_measures(structure, sites.points) <= mesh.tolerance]
        elif load.kind not in ("inflow", "line_source"):
            continue
        yield ".".join(map(str, load.values.ranges[0].key[:-1])), sites.low, sites.high


def _measures(structure: Structure, points: Array) -> Array:
    """The factor on an integral at each of these points. It is 0 on the axis of a body of revolution."""
    block = structure.dof_map.continua[0]
    collapsed = np.repeat(points[None, None, :, None], len(block.shape.nodes), axis=3)
    weights = block.element.weights(MappedPoints(block.shape, collapsed, block.shape.centre[None, None]))
    return np.broadcast_to(weights, (1, 1, len(points), 1)).ravel()


def support_singularity(structure: Structure, caches: Sequence[EvaluationCache]) -> str:
    """Name a support that prescribes the potential on less than a surface. What flows through it tends to 0.

    If it is the only one and the loads cancel, it only fixes the datum.
    """
    mesh = structure.dof_map.mesh
    supports = structure.settings.supports
    forces = np.vstack([value_of(cache[structure.loading.forces])[0] for cache in caches])
    is_balanced = (np.abs(forces.sum(axis=1)) <= _BALANCED * np.abs(forces).sum(axis=1)).all()
    for index, support in enumerate(supports if mesh.dimension > 1 else ()):
        if not (support.fix or support.prescribed):
            continue
        nodes = Place(structure.dof_map, support.at).nodes()
        is_datum = is_balanced and len(supports) == len(nodes) == 1
        if not (is_datum or _is_surface(structure, support.at, nodes)):
            return (
                f"model.supports.{index} gives the potential at points or along a line, through which less and less "
                "flows as the mesh is refined; give the well or the drain its radius, or give its flow as a load"
            )
    return ""


def _is_surface(structure: Structure, at: At, nodes: Array) -> bool:
    """Whether these nodes of a support stand for a surface or more, or are tied to one."""
    mesh = structure.dof_map.mesh
    if structure.supports.is_tied[nodes].any():
        return True
    if at.node or _measures(structure, mesh.nodes[nodes]).max() <= mesh.tolerance:
        return False
    if mesh.grid:
        return bool(at.within(mesh.box).has_extent.sum() >= mesh.dimension - 1)
    is_chosen = mask_of(nodes, len(mesh.nodes))
    return any(is_chosen[block.nodes][:, block.shape.facets].all(axis=2).any() for block in mesh.blocks)


@dataclass(frozen=True)
class _Sectors:
    """The angles of some cells `rows` at a corner, or at an edge in space, which is their *ridge*.

    Each lies between two `facets` [k, 2] with the `normals` [k, 2, dimension]. `ridges` [k, 2] are the nodes at the
    ends of the ridge.
    """

    block: ContinuumBlock
    rows: Array
    ridges: Array
    facets: Array
    normals: Array

    def conductivities(self, cache: EvaluationCache) -> Array:
        """The tensors [k, dimension, dimension]."""
        parameters = value_of(cache[self.block.material_parameters])[0, 0, self.rows, None]
        return value_of(self.block.material.update(np.eye(self.block.dimension), None, parameters).stress)


def _sectors(block: ContinuumBlock, facets: ContinuumSides, is_near: Array) -> Iterator[_Sectors]:
    shape = block.shape
    nodes = block.context.mesh.nodes[None, None]
    for sides in combinations(range(len(shape.facets)), 2):
        common = np.intersect1d(*shape.facets[list(sides)])
        common = common[common < shape.corner_count]
        if len(common) != shape.dimension - 1:
            continue
        ridges = block.nodes[facets.rows[block]][:, common[[0, -1]]]
        chosen = np.flatnonzero(is_near[ridges].all(axis=1))
        if len(rows := facets.rows[block][chosen]):
            local = shape.nodes[common].mean(axis=0, keepdims=True)
            normals = [outward_normals(block, nodes, rows, local, np.array([side]))[0, 0] for side in sides]
            yield _Sectors(block, rows, ridges[chosen], facets.labels[block][chosen][:, sides], np.stack(normals, 1))


class _Wedges:
    """The fans of sectors that lead from one boundary or drain to another, round ridges whose nodes are all near.

    Sector s has the faces 2s and 2s + 1. `_next` gives the face that lies against each, or -1 at the end of a fan.
    """

    def __init__(self, structure: Structure, is_near: Array) -> None:
        dof_map = structure.dof_map
        facets = ContinuumSides(dof_map, is_near)
        self._sectors = [sectors for block in dof_map.continua for sectors in _sectors(block, facets, is_near)]
        self._ridges = np.vstack([sectors.ridges for sectors in self._sectors])
        self._normals = np.vstack([sectors.normals for sectors in self._sectors])
        self._ridge = ridge = label_equal_sets(self._ridges)[1]
        zones = np.concatenate([dof_map.material_zones[each.block.cells[each.rows]] for each in self._sectors])
        self._material = np.unique(zones * len(ridge) + ridge, return_inverse=True)[1]
        faces = np.vstack([sectors.facets for sectors in self._sectors]).ravel()
        settings = structure.settings
        places = [support.at for support in settings.supports if not support.bed] + [tie.at for tie in settings.ties]
        self._is_prescribed = facets.lie_in_one_of(places)[faces]
        keys = faces * len(ridge) + ridge.repeat(2)
        order = np.argsort(keys)
        pairs = np.flatnonzero((np.diff(keys[order]) == 0) & ~self._is_prescribed[order[1:]])
        self._next = np.full(len(faces), -1)
        self._next[order[pairs]] = order[pairs + 1]
        self._next[order[pairs + 1]] = order[pairs]

    def _isotropic(self, cache: EvaluationCache) -> tuple[Array, Array]:
        """The angle and the conductivity of each sector, stretched. What varies smoothly is averaged round a ridge."""
        tensors = np.vstack([sectors.conductivities(cache) for sectors in self._sectors])
        sums = np.zeros((self._material.max() + 1, *tensors.shape[1:]))
        np.add.at(sums, self._material, tensors)
        tensors = sums[self._material] / np.bincount(self._material)[self._material, None, None]
        products = self._normals @ tensors @ self._normals.mT
        sines = np.sqrt(np.abs(np.linalg.det(products)))
        conductivities = sines / np.sqrt(np.linalg.det(self._normals @ self._normals.mT))
        return np.arctan2(sines, -products[:, 0, 1]), conductivities

    def has_inner_corner(self, cache: EvaluationCache, exponent: float) -> bool:
        """Whether a closed fan has more than two pieces, or one so wide that λ may be below this `exponent`."""
        ridge = self._ridge.repeat(2)
        material = self._material.repeat(2)
        is_closed = np.bincount(ridge, self._next < 0) == 0
        pieces = np.bincount(ridge, material != material[self._next]) / 2
        angles = np.bincount(self._material, self._isotropic(cache)[0])[self._material]
        is_wide = np.bincount(self._ridge, exponent * angles > np.pi) > 0
        return bool((is_closed & ((pieces > 2) | ((pieces == 2) & is_wide))).any())

    def singular_ridges(self, cache: EvaluationCache, exponent: float) -> Array:
        """The nodes [k, 2] at the ends of the ridges whose λ is below this `exponent`.

        With φ = r^λ sin ω, the phase ω grows by λ times a sector's angle, and tan ω / k is continuous. It starts from
        0 where the potential is prescribed and from π/2 elsewhere, and at the eigenvalue it meets the other condition.
        """
        angles, conductivities = self._isotropic(cache)
        starts = np.flatnonzero(self._next < 0)
        first = np.where(self._is_prescribed[starts], 0, np.pi / 2)
        phase = first + 0.0
        face = starts.copy()
        going = np.arange(len(starts))
        while len(going):
            sector = face[going] // 2
            phase[going] += exponent * angles[sector]
            face[going] ^= 1
            goes_on = self._next[face[going]] >= 0
            going = going[goes_on]
            face[going] = self._next[face[going]]
            ratios = conductivities[face[going] // 2] / conductivities[sector[goes_on]]
            phase[going] = np.pi * np.round(phase[going] / np.pi) + np.arctan(ratios * np.tan(phase[going]))
        is_mixed = self._is_prescribed[starts] != self._is_prescribed[face]
        return self._ridges[starts[phase - first > np.where(is_mixed, np.pi / 2, np.pi)] // 2]


def _on_segments(points: Array, ends: Array, tolerance: float) -> Array:
    """Those of the points that lie on any of the segments [k, 2, dimension], which may have no length."""
    is_on = np.zeros(len(points), dtype=bool)
    chords = ends[:, 1] - ends[:, 0]
    for rows in row_slices(len(points), max(ends.size, 1)):
        offsets = points[rows, None] - ends[:, 0]
        shares = np.vecdot(offsets, chords) / np.maximum(np.vecdot(chords, chords), tolerance**2)
        gaps = np.linalg.norm(offsets - shares.clip(0, 1)[..., None] * chords, axis=2)
        is_on[rows] = (gaps <= tolerance).any(axis=1)
    return points[is_on]
