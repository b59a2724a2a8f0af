"""Reactions: what the supports, springs and beds exert on the structure, or what flows in at a prescribed potential.

That of a fixed motion is the work of the unbalanced forces when the motion alone is given a unit value. So the forces
of ties and equations, which do no work then, are passed on to the supports. An equation of one node is a support.
"""

import numpy as np
from scipy.sparse import diags_array, eye_array

from sfer.autodiff import Tensor, concatenate, sparse_map
from sfer.core.arrays import Array
from sfer.core.errors import InputError
from sfer.fem.analyses.registry import Analyses
from sfer.fem.cache import EvaluationCache
from sfer.fem.elements.settings import DOFS
from sfer.fem.leaky_beds import without_borders
from sfer.fem.operators import apply_form
from sfer.fem.places.place import Place
from sfer.mesh.select.entities import nodes_within

_BALANCED = 1e-3
"""Coefficients whose sum is below this share of their sizes cancel, but for the digits that they are given to."""


class Reactions:
    """A quantity with a reaction in global axes for each of the `dofs`, and then one for all beds in the place.

    Each spring has one, but tied, fixed nodes share theirs.
    """

    def __init__(self, analyses: Analyses, place: Place, dof: str, reduce: str | None) -> None:
        self._statics = analyses.statics
        self._structure = analyses.structure
        self._dof = dof
        dof_map = analyses.dof_map
        supports = self._structure.supports
        master = supports.master
        beds = [bed for bed in self._structure.beds if dof in bed.operators]
        self._beds = [(bed, shares) for bed in beds if (shares := bed.shares_in(place)).any()]
        if self._beds and reduce != "sum":
            raise InputError("holds a length or an area of a bed, whose reaction is spread; give 'reduce: sum'")
        nodes = nodes_within(place.mesh, place.at) if self._beds else place.nodes()
        if self._beds and dof == "potential" and len(nodes):
            nodes = without_borders(place, self._structure.settings.supports, nodes)
        chosen = dof_map.context.node_dofs(nodes, (dof,))
        # A support that no element moves with would add a reaction of 0 to a mean or a least value.
        is_carrying = np.isin(master[chosen], master[np.flatnonzero(dof_map.has_element)])
        is_carrying |= supports.is_in_equation[chosen]
        if is_carrying.any() and reduce != "sum":
            chosen = chosen[is_carrying]
        fixed = chosen[supports.is_supported[chosen] | (supports.is_fixed & ~supports.is_elastic)[chosen]]
        self._fixed = fixed[np.unique(master[fixed], return_index=True)[1]]
        has_own = supports.is_elastic | supports.is_inclined | supports.is_grounded
        self.dofs = np.union1d(self._fixed, chosen[has_own[chosen]])
        if not (len(self.dofs) or self._beds):
            hint = "; a bed has a reaction over a length or an area only" if beds else ""
            raise InputError(f"no support holds {dof} there{hint}")
        self.labels = [dof_map.node_text(node) for node in self.dofs // len(dof_map.dof_names)]
        if self._beds:
            self.labels.append("the bed")
        identity = eye_array(dof_map.size, format="csr")
        is_fixed = diags_array(1.0 * np.isin(self.dofs, self._fixed))
        self._unit_motions = is_fixed @ identity[master[self.dofs]] @ identity[master].T
        if conditions := supports.conditions:
            inclined = (diags_array(1.0 * conditions.has_reaction) @ conditions.matrix)[:, self.dofs].T
            self._unit_motions += self._unit_motions @ conditions.by_dofs.T + inclined @ conditions.by_values.T
            self._warn_if_indeterminate(place, master[self._fixed], inclined.tocoo().col)
            if reduce == "sum" and dof not in DOFS[3:]:
                self._warn_of_levers(place, chosen)

    def _warn_of_levers(self, place: Place, dofs: Array) -> None:
        """The forces of an equation are in proportion to its coefficients. What is left of their sum goes to the
        ground, as at a fulcrum that is no node."""
        conditions = self._structure.supports.conditions
        assert conditions is not None
        dof_map = self._structure.dof_map
        terms = conditions.matrix[:, dof_map.context.node_dofs(np.arange(len(dof_map.mesh.nodes)), (self._dof,))]
        is_lever = np.abs(terms.sum(axis=1)) > _BALANCED * abs(terms).sum(axis=1)
        is_in_place = abs(conditions.matrix[:, dofs]).sum(axis=1) > 0
        for row in np.flatnonzero(is_lever & is_in_place & ~conditions.has_reaction)[:1]:
            place.warn(
                "equation_holds_to_ground",
                f"the coefficients of {self._dof} in {'.'.join(map(str, conditions.keys[row]))} do not add up to 0, "
                "so it passes a force to the ground, as the fulcrum of a lever does. No sum of reactions includes that",
            )

    def _warn_if_indeterminate(self, place: Place, fixed: Array, rows: Array) -> None:
        """An equation that only repeats the supports is taken to carry nothing. Where it does so together with other
        equations, statics does not say which support takes the force, and their order would decide."""
        conditions = self._structure.supports.conditions
        assert conditions is not None
        chosen = np.append(fixed, len(self._structure.supports.master) + rows)
        for index in np.unique(conditions.misfits[:, chosen].tocoo().row):
            row = conditions.redundant[index]
            if not conditions.is_support[row] and conditions.is_dependent[conditions.matrix[[row]].indices].any():
                place.warn(
                    "indeterminate_reaction",
                    f"{'.'.join(map(str, conditions.keys[row]))} and other equations join the support at {place} "
                    "rigidly to others, so only the resultant of their reactions is determined",
                )
                return

    def __call__(self, cache: EvaluationCache) -> Tensor:
        structure = self._structure
        displacements = self._statics.displacements
        residual = cache[self._statics.internal_forces] - cache[structure.loading.forces]
        if grounding := cache[structure.spring_stiffness]:
            residual = residual + apply_form(grounding, cache[displacements])
        reactions = sparse_map(self._unit_motions, structure.equations.constraints.project_forces(residual))
        if springs := cache[structure.nodal_springs]:
            reactions = reactions - apply_form(springs, cache[displacements])[..., self.dofs]
        if not self._beds:
            return reactions
        resultant = sum(bed.resultant(cache, displacements, self._dof, shares) for bed, shares in self._beds)
        return concatenate([reactions, resultant]) if len(self.dofs) else resultant

    @property
    def share_a_side(self) -> bool:
        """Whether some belong to nodes along a supported side, where refinement adds nodes that take a share."""
        dof_map = self._structure.dof_map
        supports = self._structure.supports
        is_distributed = supports.is_distributed & ~supports.is_tied
        held = np.append(self._fixed, self.dofs[supports.is_inclined[self.dofs]])
        for block in dof_map.continua:
            dofs = block.nodes * len(dof_map.dof_names) + dof_map.dof(self._dof)
            is_shared = is_distributed[dofs] & (is_distributed[dofs].sum(axis=1, keepdims=True) > 1)
            if np.isin(held, dofs[is_shared]).any():
                return True
        return False
