"""The raw mesh: nodes, elements and sets as a file or a deck lists them, before any check."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError
from sfer.mesh.mesh import NO_INDICES, FileFormulation
from sfer.mesh.shapes import SHAPES


@dataclass(frozen=True, eq=False)
class RawBlock:
    """Elements of one `kind`: meshio's name of a shape, or else the file's. `nodes` [k, n] are rows of the points."""

    kind: str
    ids: Array
    nodes: Array


@dataclass(frozen=True, eq=False)
class RawMesh:
    """A mesh as it is listed. Sets hold rows of `points` [n, up to 3], or positions among all blocks' elements."""

    points: Array
    node_ids: Array
    blocks: Sequence[RawBlock]
    element_sets: Mapping[str, Array]
    node_sets: Mapping[str, Array] = field(default_factory=dict)
    surfaces: Mapping[str, Array] = field(default_factory=dict)
    """The corners [k, 4] of facets, padded with −1."""
    structural: Array = field(default_factory=lambda: NO_INDICES)
    """Elements that carry load even if they lie on the side of another. The rest only mark that side."""
    is_spatial: bool = False
    """Whether members have three coordinates even if z is the same for all."""
    keeps_z: bool = False
    """The same for triangles and quadrilaterals, which are then shells."""
    errors: Sequence[str] = ()
    """What the file states that an sfer model would ignore. An external solver's file may state it."""
    warnings: Sequence[Diagnostic] = ()
    warnings_in_space: Sequence[Diagnostic] = ()
    """The warnings that apply only if the mesh has three coordinates."""
    notes: Sequence[Diagnostic] = ()
    formulations: Sequence[FileFormulation] = ()
    """Their cells are positions among the elements."""
    kept_nodes: Array = field(default_factory=lambda: NO_INDICES)
    """Rows that remain nodes even if they only are the middle of a straight line."""
    instance_nodes: Mapping[str, range] = field(default_factory=dict)
    instance_elements: Mapping[str, range] = field(default_factory=dict)
    """The rows and the positions that belong to each instance of a part."""

    @property
    def ids(self) -> Array:
        return np.concatenate([NO_INDICES, *(block.ids for block in self.blocks)])

    def of_kind(self, kind: str) -> tuple[Array, Array]:
        """The positions and the nodes of all elements of one kind."""
        is_of_kind = np.repeat([block.kind == kind for block in self.blocks], [len(block.ids) for block in self.blocks])
        none = NO_INDICES.reshape(0, len(SHAPES[kind].nodes) if kind in SHAPES else 1)
        nodes = np.vstack([none, *(block.nodes for block in self.blocks if block.kind == kind)])
        return np.flatnonzero(is_of_kind), nodes


def rows_of(ids: Array, wanted: Array, what: str, users: Array | None = None) -> Array:
    """The position in `ids` of each `wanted` id. `users` [k] are the elements that name them [k, n], for messages."""
    order = np.argsort(ids, kind="stable")
    if len(twice := np.flatnonzero(np.diff(ids[order]) == 0)):
        raise InputError(f"{what} {ids[order[twice[0]]]} is defined twice")
    positions = np.searchsorted(ids[order], wanted)
    if len(missing := np.argwhere((positions == len(ids)) | (np.append(ids[order], 0)[positions] != wanted))):
        user = "it" if users is None else f"element {users[missing[0, 0]]}"
        raise InputError(f"{user} names {what} {wanted[tuple(missing[0])]}, which the mesh has not")
    return order[positions]


def numbered_name(key: tuple[int, int], keys: Collection[tuple[int, int]]) -> str:
    """The name of a group that has only a dimension and a number. Each dimension counts for itself."""
    is_clear = sum(number == key[1] for _, number in keys) <= 1
    return str(key[1]) if is_clear else f"{('point', 'curve', 'surface', 'volume')[key[0]]} {key[1]}"


def padded_points(points: Collection[Sequence[float]]) -> Array:
    """Coordinates [n, as many as the longest has], in which the missing ones are 0."""
    width = max(map(len, points), default=1)
    return np.array([[*point, *[0.0] * (width - len(point))] for point in points]).reshape(len(points), width)
