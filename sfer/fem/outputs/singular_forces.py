"""The points at which a concentrated force leaves plane or solid elements without a finite limit.

Such a force stays at its point as the mesh is refined. The stress and the displacement under it grow without limit
(Boussinesq, Flamant), but so slowly that the meshes which can be afforded may not show it.
"""

from collections.abc import Sequence

import numpy as np

from sfer.autodiff import value_of
from sfer.core.arrays import Array, point_text
from sfer.fem.cache import EvaluationCache
from sfer.fem.elements.continuum import ContinuumBlock
from sfer.fem.elements.settings import DOFS
from sfer.fem.loads.loading import AppliedLoad
from sfer.fem.structure import Structure
from sfer.mesh.sites import nearest_indices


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
    is_read = np.linalg.norm(points[nearest_indices(points, sites)] - sites, axis=1) <= structure.dof_map.mesh.tolerance
    if is_read.sum() >= len(points):
        sense = 0
    may_be_singular = _bare_dofs(structure, dof)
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


def _bare_dofs(structure: Structure, dof: str | None) -> Array:
    """Whether a force in each dof matters to the output, and no support, tie, member or shell spreads it."""
    dof_map = structure.dof_map
    is_bare = ~(structure.supports.is_tied | structure.supports.is_fixed).reshape(len(dof_map.mesh.nodes), -1)
    is_bare &= [name in DOFS[:3] and dof in (None, name) for name in dof_map.dof_names]
    for block in (*dof_map.members, *dof_map.shells):
        is_bare[block.nodes] = False
    return is_bare.ravel()
