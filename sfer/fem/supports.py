"""Essential boundary conditions: the degrees of freedom that are fixed, prescribed, elastically supported or tied."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, eye_array

from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import Faults, InputError, Key, within
from sfer.expressions import Expression
from sfer.fem.coefficients import Coefficient, EvaluationPoints, ValidRange
from sfer.fem.constraints import PrescribedValues
from sfer.fem.dofs import DofMap
from sfer.fem.places.place import Place
from sfer.fem.settings import ModelSettings, Support, Tie


@dataclass(frozen=True)
class DofValues:
    """A value for each of some degrees of freedom: the stiffness of a spring, or a prescribed value."""

    dofs: Array
    values: Coefficient


class Supports:
    """A deck's supports and ties, as masks over the degrees of freedom.

    `master` gives the degree of freedom that stands for all that are tied together. Those that a support fixes or
    prescribes are `is_supported`, and `is_fixed` adds the ones tied to them. Those with a spring are `is_elastic`,
    and either kind `is_restrained`. A support `is_distributed` if it takes in more nodes on a finer mesh.
    """

    def __init__(self, dof_map: DofMap, settings: ModelSettings, faults: Faults) -> None:
        self._dof_map = dof_map
        self.master = np.arange(dof_map.size)
        self.springs: list[DofValues] = []
        self.prescribed: list[DofValues] = []
        self.is_supported, self._is_prescribed, self.is_elastic, self.is_distributed = np.zeros((4, dof_map.size), bool)
        self._fixed_by_elements = np.concatenate([block.fixed_dofs for block in dof_map.blocks])
        self.is_supported[self._fixed_by_elements] = True
        self._tie(settings.ties, faults)
        self.is_tied = np.bincount(self.master)[self.master] > 1
        for index, support in enumerate(settings.supports):
            with faults.at("model", "supports", index):
                self._add(support, ("model", "supports", index))
        self.is_fixed = np.isin(self.master, self.master[self.is_supported]) if settings.ties else self.is_supported
        self.is_restrained = self.is_fixed | self.is_elastic
        for spring in self.springs:
            if self.is_fixed[spring.dofs].all():
                self._warn(spring.values.ranges[0].key[:-1], spring.dofs, "its nodes are held in that motion too")

    @property
    def prescribed_values(self) -> PrescribedValues:
        """Each prescribed value goes to its degree of freedom, and to all that are tied to that."""
        if not self.prescribed:
            return []
        from_master = eye_array(len(self.master), format="csr")[self.master].tocsc()
        return [(from_master[:, self.master[entry.dofs]], entry.values) for entry in self.prescribed]

    def _dofs_at(self, nodes: Array, names: Sequence[str]) -> Array:
        """Return [nodes, dofs]. A pin is often written [ux, uy] also where the model has only one of the two."""
        dof_map = self._dof_map
        present = [dof for dof in dof_map.dof_names if dof in names or "all" in names] or names
        return nodes[:, None] * len(dof_map.dof_names) + np.array([dof_map.dof(dof) for dof in present])

    def _tie(self, ties: Sequence[Tie], faults: Faults) -> None:
        pairs = []
        for index, tie in enumerate(ties):
            with faults.at("model", "ties", index):
                with within("at"):
                    place = Place(self._dof_map, tie.at)
                    nodes = place.constrained_nodes(at_least=2)
                place.warn_of_overhang()
                with within("dofs"):
                    for dofs in self._dofs_at(nodes, tie.dofs).T:
                        active = dofs[self._dof_map.has_element.ravel()[dofs]]
                        pairs.append(np.array([active[:-1], active[1:]]))
                        if len(active) < 2 <= self._dof_map.is_connected[nodes].sum() and "all" not in tie.dofs:
                            self._warn(("model", "ties", index), dofs, "fewer than two of its nodes move so")
        if pairs:
            from scipy.sparse.csgraph import connected_components

            links = np.hstack(pairs)
            size = self._dof_map.size
            sets = connected_components(coo_array((np.ones(links.shape[1]), tuple(links)), (size, size)))[1]
            self.master = np.unique(sets, return_index=True)[1][sets]

    def _add(self, support: Support, key: Key) -> None:
        dof_map = self._dof_map
        with within("at"):
            place = Place(dof_map, support.at)
            nodes = place.constrained_nodes(at_least=1)
        if support.fix or support.prescribed:
            place.warn_of_overhang()
        is_distributed = len(nodes) > 1 and support.at.node is None
        if support.fix:
            with within("fix"):
                self.is_supported[dofs := self._dofs_at(nodes, support.fix)] = True
                self.is_distributed[dofs] |= is_distributed
                self._warn_if_idle((*key, "fix"), dofs)
        for name, stiffness in support.spring or ():
            if stiffness:
                with within("spring", name):
                    dofs = self._dofs_at(place.deck_nodes(), [name])[:, 0]
                    self._warn_if_idle((*key, "spring"), dofs)
                    self.is_elastic[dofs] = True
                    self.springs.append(self._values(dofs, (*key, "spring", name), stiffness, -1e-300))
        for name, (path, value) in support.prescribed.items():
            with within(*path):
                dofs = self._dofs_at(nodes, [name])[:, 0]
                self._warn_if_idle((*key, path[0]), dofs)
                dofs = self._claim_prescribed(dofs, "is moved" if path[0] == "move" else f"is given a {name}")
                self.is_distributed[dofs] |= is_distributed
                self.prescribed.append(self._values(dofs, (*key, *path), value, -np.inf))
                if len(fixed := dofs[np.isin(self.master[dofs], self.master[self._fixed_by_elements])]):
                    self._values(fixed, (*key, *path), value, -dof_map.mesh.tolerance, dof_map.mesh.tolerance)

    def _values(self, dofs: Array, key: Key, value: Expression, low: float, high: float = np.inf) -> DofValues:
        context = self._dof_map.context
        points = EvaluationPoints.at(context.mesh.nodes[dofs // len(context.dof_names)])
        return DofValues(dofs, context.coefficients.add([value], points, [ValidRange(key, value, low, high)]))

    def _warn_if_idle(self, key: Key, dofs: Array) -> None:
        """A support that a state has left without elements is idle on purpose."""
        dof_map = self._dof_map
        if dof_map.is_connected[dofs // len(dof_map.dof_names)].any() and not dof_map.has_element.ravel()[dofs].any():
            self._warn(key, dofs, "no element at its nodes moves so")

    def _warn(self, key: Key, dofs: Array, reason: str) -> None:
        dof_names = self._dof_map.dof_names
        names = " and ".join(dof_names[column] for column in np.unique(dofs % len(dof_names)))
        text = f"{'.'.join(map(str, key))} has no effect in {names}: {reason}"
        self._dof_map.warnings.append(Diagnostic("ineffective_support", text))

    def _claim_prescribed(self, dofs: Array, verb: str) -> Array:
        """Mark these degrees of freedom as prescribed, and return one of them for each set of tied ones."""
        masters, rows = np.unique(self.master[dofs], return_index=True)
        if len(twice := dofs[rows][self._is_prescribed[masters]]):
            raise InputError(f"{self._dof_map.node_text(twice[0] // len(self._dof_map.dof_names))} {verb} twice")
        self._is_prescribed[masters] = self.is_supported[dofs] = True
        return dofs[rows]
