"""Point masses on plane or solid elements, whose vibration has no limit as the mesh is refined.

The flexibility of a continuum at a point is infinite (Flamant, Boussinesq). On ever finer meshes the mass therefore
swings ever more slowly on the material next to it, and the structure no longer feels it.
"""

from collections.abc import Sequence

import numpy as np

from sfer.autodiff import value_of
from sfer.core.arrays import point_text
from sfer.fem.cache import EvaluationCache
from sfer.fem.outputs.singular_forces import bodies
from sfer.fem.structure import Structure


def mass_singularity(structure: Structure, caches: Sequence[EvaluationCache]) -> str:
    """Why the frequencies and peaks have no limit, or "". Members, shells, ties and equations may spread a mass."""
    dof_map = structure.dof_map
    supports = structure.supports
    blocks = bodies(structure)
    is_bare = np.zeros(len(dof_map.mesh.nodes), dtype=bool)
    for block in blocks:
        is_bare[block.nodes] = True
    for other in (*dof_map.members, *dof_map.shells):
        is_bare[other.nodes] = False
    for mass in structure.masses.placed:
        if mass.nodes is None:
            is_singular = np.array([mass.operator.block in blocks])
        else:
            is_singular = is_bare[mass.nodes] & ~(supports.is_fixed | supports.is_tied)[mass.element_dofs[:, 0]]
        sizes = sum(value_of(cache[mass.coefficient])[0, 0, :, 0] for cache in caches) * mass.factors
        for point in mass.operator.points.points[is_singular & (sizes > 0)][:1]:
            return (
                f"the mass at {point_text(point)} rests on one point of plane or solid elements, which grows softer "
                "without limit as the mesh is refined, so frequencies and peaks do not converge; give the mass as the "
                "density of a small part, or tie the nodes of the area that it stands on"
            )
    return ""
