"""The discretisations. Each turns a field, its mesh and the sites of a model into an `Expansion`."""

from collections.abc import Callable
from dataclasses import dataclass

from sfer.fields.methods import average, eole, interpolation, kl, nodal_forces
from sfer.fields.methods.expansion import Expansion, Request


@dataclass(frozen=True)
class Method:
    """`expand` is None for `full`, which drops nothing. `axes` are those of η_β that apply to the method.

    `free_nodes` says that it takes nodes anywhere, and `by_cell` that it has one value a cell.
    """

    expand: Callable[[Request], Expansion] | None
    axes: tuple[str, ...] = ("field_mesh", "terms")
    free_nodes: bool = False
    by_cell: bool = False
    needs_proper_kernel: bool = True


METHODS: dict[str, Method] = {
    "eole": Method(eole.expand, free_nodes=True),
    "kl": Method(kl.expand, ("terms",), free_nodes=True),
    "midpoint": Method(interpolation.midpoint, by_cell=True, needs_proper_kernel=False),
    "average": Method(average.expand, by_cell=True, needs_proper_kernel=False),
    "interpolation": Method(interpolation.nodal),
    "nodal_forces": Method(nodal_forces.expand, (), free_nodes=True, needs_proper_kernel=False),
    "full": Method(None, (), free_nodes=True),
}
