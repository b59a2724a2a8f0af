"""Places that are one node each. An imported model has thousands, so the usual ones are looked up in a table."""

from functools import cached_property
from typing import Any

from sfer.core.errors import InputError
from sfer.fem.dofs import DofMap
from sfer.fem.places.place import AMBIGUITY_HINT, Place
from sfer.mesh.box import AXES
from sfer.mesh.select.settings import At


class SingleNodes:
    """Finds the node that an `at` selects, without a pass over the mesh if it gives an id or all coordinates."""

    def __init__(self, dof_map: DofMap) -> None:
        self._dof_map = dof_map
        self._mesh = dof_map.mesh

    @cached_property
    def _by_id(self) -> dict[int, int]:
        return {number: node for node, number in enumerate(self._mesh.node_ids.tolist())}

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import cKDTree

        return cKDTree(self._mesh.nodes)

    def look_up(self, at: At) -> int | None:
        """Return the node, or None if it takes a `Place` to tell what is meant."""
        mesh = self._mesh
        keys = tuple(at.given(*AXES, "node", "element", "group"))
        found = []
        if at.node and keys == ("node",) and len(at.node) == 1 and at.node[0] in self._by_id and not mesh.grid:
            found = [self._by_id[at.node[0]]]
        elif keys == AXES[: mesh.dimension] and all(len(getattr(at, axis)) == 1 for axis in keys):
            found = self._tree.query_ball_point([getattr(at, axis)[0] for axis in keys], mesh.tolerance)
        return found[0] if len(found) == 1 and self._dof_map.is_connected[found[0]] else None

    def __call__(self, at: At) -> int:
        if (node := self.look_up(at)) is not None:
            return node
        nodes = Place(self._dof_map, at).constrained_nodes(at_least=1)
        if len(nodes) > 1:
            raise InputError(f"selects {len(nodes)} nodes, and a term is for one; {AMBIGUITY_HINT}")
        return int(nodes[0])
