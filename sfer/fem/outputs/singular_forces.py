"""The points at which a concentrated force leaves plane or solid elements without a finite limit.

Such a force stays at its point as the mesh is refined. The stress and the displacement under it grow without limit
(Boussinesq, Flamant), but so slowly that the meshes which can be afforded may not show it. The reaction of a point
support is such a force too, but there the support keeps the displacement finite.
"""

from collections.abc import Sequence

import numpy as np

from sfer.autodiff import value_of
from sfer.core.arrays import Array, point_text
from sfer.fem.analyses.registry import Analyses
from sfer.fem.cache import EvaluationCache
from sfer.fem.elements.continuum import ContinuumBlock
from sfer.fem.elements.settings import DOFS
from sfer.fem.loads.loading import AppliedLoad
from sfer.fem.structure import Structure
from sfer.mesh.sites import nearest_indices

_NEGLIGIBLE = 1e-6
"""A reaction below this share of the largest force is rounding."""


def bodies(structure: Structure) -> list[ContinuumBlock]:
    """The blocks of plane and solid elements."""
    return [block for block in structure.dof_map.continua if block.dimension > 1 and not block.element.is_surface]


def point_forces(structure: Structure) -> list[AppliedLoad]:
    """The forces, and the weights of point masses, that may act on one point of a plane or solid element."""
    blocks = (None, *bodies(structure))
    return [load for load in structure.loading.applied if load.kind == "force" and load.operator.block in blocks]


def force_singularity(
    structure: Structure, points: Array, dof: str | None, sense: int, caches: Sequence[EvaluationCache]
) -> str:
    """Why a displacement in this `dof`, or else a stress, has no limit at some of the points. Nothing if it has one.

    The `sense` is 1 if only the largest displacement counts, −1 if only the least does, and else 0.
    """
    loads = point_forces(structure)
    sites = np.vstack([load.operator.points.points for load in loads])
    is_read = _is_among(structure, sites, points)
    if is_read.sum() >= len(points):
        sense = 0
    may_be_singular = _bare_dofs(structure, dof) & ~structure.supports.is_fixed
    ends = np.cumsum([len(load.operator.points.points) for load in loads])
    for load, are_read in zip(loads, np.split(is_read, ends[:-1]), strict=True):
        for cache in caches if are_read.any() else ():
            dofs = cache[load.operator.unit_forces].element_dofs
            forces = (value_of(load.forces(cache))[0][:, dofs] * may_be_singular[dofs]).sum(axis=-1)
            is_pushed = (sense * forces > 0 if sense else forces != 0).any(axis=0)
            for point in load.operator.points.points[are_read & is_pushed][:1]:
                _, _, number, kind, *_ = load.values.ranges[0].key
                force = "the point force" if kind == "force" else "a point mass that is loaded by"
                return (
                    f"{'a displacement' if dof else 'a stress'} is read at {point_text(point)}, under {force} "
                    f"model.loads.{number}, where it grows without limit as the mesh is refined; spread the force "
                    "over an area, or read the response at a distance from it"
                )
    return ""


def point_supports(structure: Structure) -> Array:
    """The dofs of the supports and springs that hold one point of a plane or solid element, however fine the mesh."""
    supports = structure.supports
    dof_map = structure.dof_map
    is_spread = supports.is_distributed.copy()
    nodal = np.arange(dof_map.has_element.size).reshape(dof_map.has_element.shape)
    is_spread[nodal] |= supports.is_inclined[nodal] & is_spread[nodal].any(axis=1, keepdims=True)
    is_spread[np.concatenate([block.fixed_dofs for block in dof_map.blocks])] = True
    return nodal[(supports.is_restrained & ~is_spread & _bare_dofs(structure, None))[nodal]]


def reaction_singularity(analyses: Analyses, points: Array, caches: Sequence[EvaluationCache]) -> str:
    """Why a stress has no limit at some of the points. A support that only stops a rigid motion does no harm."""
    dofs = point_supports(analyses.structure)
    sites = analyses.dof_map.mesh.nodes[dofs // len(analyses.dof_map.dof_names)]
    is_read = _is_among(analyses.structure, sites, points)
    for cache in caches if is_read.any() else ():
        for point in sites[is_read & has_reaction(analyses, cache)[dofs]][:1]:
            return (
                f"a stress is read at {point_text(point)}, at a point support, where it grows without limit as the "
                "mesh is refined; give the support its area as a 'bed', or read the result at a distance from it"
            )
    return ""


def has_reaction(analyses: Analyses, cache: EvaluationCache) -> Array:
    """[dofs]: whether the elements pass on a static force there."""
    forces = value_of(cache[analyses.statics.internal_forces])[0, 0]
    loads = value_of(cache[analyses.structure.loading.forces])[0, 0]
    return np.abs(forces - loads) > _NEGLIGIBLE * np.abs(forces).max()


def _is_among(structure: Structure, sites: Array, points: Array) -> Array:
    return np.linalg.norm(points[nearest_indices(points, sites)] - sites, axis=1) <= structure.dof_map.mesh.tolerance


def _bare_dofs(structure: Structure, dof: str | None) -> Array:
    """Whether a force in each dof matters to the output, and no tie, member or shell spreads it."""
    dof_map = structure.dof_map
    is_bare = np.tile(
        [name in DOFS[:3] and dof in (None, name) for name in dof_map.dof_names], (len(dof_map.mesh.nodes), 1)
    )
    for block in (*dof_map.members, *dof_map.shells):
        is_bare[block.nodes] = False
    # The coefficients of a meshfree model follow the nodal dofs, in the same order.
    return np.resize(is_bare, dof_map.size) & ~structure.supports.is_tied
