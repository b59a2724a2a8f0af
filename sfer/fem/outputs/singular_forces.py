"""The points at which the nodal forces of a job leave a plane or solid model without a finite limit.

Such forces stay at their nodes as the mesh is refined. The stress and the displacement under each grow without limit
(Boussinesq, Flamant), but the first few meshes may not show that beside the rest of the response.
"""

from collections.abc import Sequence

import numpy as np

from sfer.core.arrays import Array, point_text
from sfer.fem.cache import EvaluationCache
from sfer.fem.places.place import Place
from sfer.fem.structure import Structure
from sfer.mesh.sites import nearest_indices


def takes_nodal_forces(structure: Structure) -> bool:
    """Whether its mesh is a job's, whose loads often stand on nodes, and no member or shell could spread them."""
    dof_map = structure.dof_map
    return bool(structure.settings.mesh.ignore) and not dof_map.members and not dof_map.shells


def force_singularity(structure: Structure, points: Array, dof: str | None, _: Sequence[EvaluationCache]) -> str:
    """Why a displacement in this `dof`, or else a stress, has no limit at some of the points. Nothing if it has one."""
    dof_map = structure.dof_map
    mesh = dof_map.mesh
    supports = structure.supports
    is_spread = (supports.is_tied | supports.is_fixed).reshape(len(mesh.nodes), -1)
    for number, load in enumerate(structure.settings.loads):
        names = [f"u{axis}" for axis in load.components] if load.kind == "force" else []
        dofs = [dof_map.dof(name) for name in names if dof in (None, name)]
        if not dofs:
            continue
        nodes = Place(dof_map, load.at).deck_nodes(required=False)
        loaded = mesh.nodes[nodes[~is_spread[nodes][:, dofs].all(axis=1)]]
        if not len(loaded):
            continue
        gaps = np.linalg.norm(points[nearest_indices(points, loaded)] - loaded, axis=1)
        for point in loaded[gaps <= mesh.tolerance][:1]:
            return (
                f"{'a displacement' if dof else 'a stress'} is read at {point_text(point)}, under the nodal force "
                f"model.loads.{number}, where it grows without limit as the mesh is refined; replace the force by a "
                "traction, or read the response at a distance from it"
            )
    return ""
