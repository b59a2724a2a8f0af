"""The kinds of shape functions that a model can have: those of finite elements, and meshfree ones."""

from collections.abc import Callable
from dataclasses import dataclass

from sfer.fem.dofs import DofMap
from sfer.fem.structure import Structure


@dataclass(frozen=True)
class Approximation:
    """A kind of shape functions: how it numbers a state's degrees of freedom, and how it builds the equations.

    `refuse_unsupported` raises for what it cannot do. If it `is_smooth`, errors may fall faster than with the square
    of the cells' size, whatever their shape.
    """

    dof_map: Callable[..., DofMap]
    structure: Callable[..., Structure]
    refuse_unsupported: Callable[..., None] = lambda *_: None
    is_smooth: bool = False


def _meshfree() -> Approximation:
    from sfer.fem.meshfree.dofs import MeshfreeDofMap
    from sfer.fem.meshfree.limitations import refuse_unsupported
    from sfer.fem.meshfree.structure import MeshfreeStructure

    return Approximation(MeshfreeDofMap, MeshfreeStructure, refuse_unsupported, is_smooth=True)


APPROXIMATIONS: dict[str, Callable[[], Approximation]] = {
    "elements": lambda: Approximation(DofMap, Structure),
    "meshfree": _meshfree,
}
"""Each is made by a function, so that a run imports only its own."""
