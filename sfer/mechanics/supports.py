"""Supports, and the rigid motions that they leave free."""

from collections.abc import Sequence

import numpy as np

from sfer.arrays import Array, point_text
from sfer.errors import Faults, InputError, ModelError, within
from sfer.mechanics.layout import Layout
from sfer.mechanics.settings import Support


def fixed_unknowns(layout: Layout, supports: Sequence[Support], faults: Faults) -> Array:
    """[nodes, dofs]: which unknowns are held."""
    grid = layout.grid
    fixed = np.zeros((len(grid.nodes), len(layout.dofs)), dtype=bool)
    for index, support in enumerate(supports):
        with faults.at("model", "supports", index):
            with within("at"):
                box = support.at.within(grid.box)
                if not len(nodes := grid.nodes_in(box)):
                    closest = grid.nodes[np.argmin(np.linalg.norm(grid.nodes - (box.low + box.high) / 2, axis=1))]
                    raise InputError(f"selects no node; the nearest is at {point_text(closest)}")
            # A pin is often written [ux, uy] also where the model has only one of the two.
            held = [dof for dof in layout.dofs if dof in support.fix or "all" in support.fix] or support.fix
            with within("fix"):
                fixed[nodes[:, None], [layout.dof(dof) for dof in held]] = True
    return fixed


def refuse_mechanism(layout: Layout, fixed: Array) -> None:
    """Raise, naming each free rigid motion and the support that would stop it."""
    nodes, dofs = layout.grid.nodes, layout.dofs
    faults = [
        f"it can slide along {dof[1]}, since no support fixes {dof}"
        for dof, held in zip(dofs, fixed.T, strict=True)
        if dof.startswith("u") and not held.any()
    ]
    # Turning about a point moves uy everywhere but on one line x = const, and ux everywhere but on one y = const.
    pivots = {"x": nodes[fixed[:, dofs.index("uy")], 0]} if "uy" in dofs else {}
    if "uy" in dofs and "ux" in dofs:
        pivots["y"] = nodes[fixed[:, dofs.index("ux")], 1]
    clamped = "rz" in dofs and fixed[:, dofs.index("rz")].any()
    if pivots and not clamped and all(len(np.unique(places)) <= 1 for places in pivots.values()):
        about = ", ".join(f"{axis} = {places[0]:g}" for axis, places in pivots.items() if len(places))
        cure = "fixes rz" if "rz" in dofs else "fixes ux at another y"
        faults.append(
            f"it can rotate about z{f' at {about}' if about else ''}, since no support {cure} or fixes uy at another x"
        )
    if faults:
        raise ModelError(
            f"the structure is a mechanism: {'; '.join(faults)}. Add the missing support to model.supports"
        )
