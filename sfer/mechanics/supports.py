"""Supports and ties: which unknowns are held, moved, sprung or one and the same."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array

from sfer.arrays import Array
from sfer.errors import Faults, InputError, Key, within
from sfer.mechanics.coefficients import Coefficient, Limit, Places
from sfer.mechanics.kinds import DOFS
from sfer.mechanics.layout import Layout
from sfer.mechanics.settings import ModelSettings, Support, Tie


@dataclass(frozen=True)
class AtUnknowns:
    """A value for each of some unknowns: a spring's stiffness, or a prescribed movement."""

    unknowns: Array
    values: Coefficient


class Supports:
    """`leader` gives, for each unknown, the one that stands for all that are tied to it. `held` covers those too.

    `sprung` unknowns have a spring, and `spread` ones are held by a support that takes in the nodes of a finer mesh.
    """

    def __init__(self, layout: Layout, settings: ModelSettings, faults: Faults) -> None:
        self._layout = layout
        self.leader, self.fixed = np.arange(layout.size), np.zeros(layout.size, dtype=bool)
        self.springs: list[AtUnknowns] = []
        self.moves: list[AtUnknowns] = []
        self._tie(settings.ties, faults)
        self._moved, self.sprung, self.spread = np.zeros((3, layout.size), dtype=bool)
        for index, support in enumerate(settings.supports):
            with faults.at("model", "supports", index):
                self._add(support, ("model", "supports", index))
        self.held = np.isin(self.leader, self.leader[self.fixed]) if settings.ties else self.fixed

    def _unknowns(self, nodes: Array, dofs: Sequence[str]) -> Array:
        """[nodes, dofs]. A pin is often written [ux, uy] also where the model has only one of the two."""
        layout = self._layout
        present = [dof for dof in layout.dofs if dof in dofs or "all" in dofs] or dofs
        return nodes[:, None] * len(layout.dofs) + np.array([layout.dof(dof) for dof in present])

    def _tie(self, ties: Sequence[Tie], faults: Faults) -> None:
        pairs = []
        for index, tie in enumerate(ties):
            with faults.at("model", "ties", index):
                with within("at"):
                    if len(nodes := self._layout.held_nodes(tie.at)) < 2:
                        raise InputError("selects one node, and a tie needs at least two")
                with within("dofs"):
                    for own in self._unknowns(nodes, tie.dofs).T:
                        own = own[self._layout.joined.ravel()[own]]
                        pairs.append(np.array([own[:-1], own[1:]]))
        if pairs:
            from scipy.sparse.csgraph import connected_components

            links, size = np.hstack(pairs), self._layout.size
            sets = connected_components(coo_array((np.ones(links.shape[1]), tuple(links)), (size, size)))[1]
            self.leader = np.unique(sets, return_index=True)[1][sets]

    def _add(self, support: Support, key: Key) -> None:
        layout, mesh = self._layout, self._layout.mesh
        with within("at"):
            nodes = layout.held_nodes(support.at)
            if not layout.joined[nodes].any() and mesh.node_ids[nodes].max() < 0 and (layout.block_of >= 0).all():
                raise InputError("selects only points that divide a bar; give the bar a node of its own there")
        is_spread = len(nodes) > 1 and support.at.node is None
        if support.fix:
            with within("fix"):
                self.fixed[unknowns := self._unknowns(nodes, support.fix)] = True
                self.spread[unknowns] |= is_spread
        for kind in support.given("spring", "move"):
            for dof in getattr(support, kind).given(*DOFS):
                with within(kind, dof):
                    own = layout.counted_nodes(support.at) if kind == "spring" else nodes
                    unknowns, value = self._unknowns(own, [dof])[:, 0], getattr(getattr(support, kind), dof)
                    if kind == "move":
                        rows = self._newly_moved(unknowns)
                        own, unknowns = own[rows], unknowns[rows]
                        self.spread[unknowns] |= is_spread
                    self.sprung[unknowns] |= kind == "spring"
                    limit = Limit((*key, kind, dof), value, -1e-300 if kind == "spring" else -np.inf)
                    values = layout.ground.coefficients.add([value], Places.at(mesh.nodes[own]), [limit])
                    (self.springs if kind == "spring" else self.moves).append(AtUnknowns(unknowns, values))

    def _newly_moved(self, unknowns: Array) -> Array:
        """The positions of one unknown for each set of tied ones."""
        leaders, rows = np.unique(self.leader[unknowns], return_index=True)
        if len(twice := unknowns[rows][self._moved[leaders]]):
            raise InputError(f"{self._layout.node_text(twice[0] // len(self._layout.dofs))} is moved twice")
        self._moved[leaders] = self.fixed[unknowns] = True
        return rows
