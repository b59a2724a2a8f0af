"""Centrifugal load: the acceleration ω² r, where r is the distance from the axis of rotation, acts as gravity does."""

from collections.abc import Callable
from functools import partial

import numpy as np

from sfer.autodiff import Tensor, sparse_map
from sfer.core.errors import InputError
from sfer.expressions import Expression, constant, symbol
from sfer.expressions.tree import total
from sfer.fem.cache import EvaluationCache
from sfer.fem.coefficients import DerivedInputs
from sfer.fem.dofs import DofMap
from sfer.fem.loads.operators import LoadOperator
from sfer.fem.rotation_settings import Rotation, is_zero, rotation_of
from sfer.fem.settings import Load, Vector
from sfer.linalg.sparse import sparse_rows
from sfer.mesh.box import AXES
from sfer.mesh.geometry.interpolation import interpolation_at
from sfer.mesh.sites import nearest_indices

_ZERO = constant(0)


def as_gravity(dof_map: DofMap, load: Load) -> Load:
    """Return the gravity that stands for a rotation, as expressions in the coordinates."""
    assert load.rotation is not None
    rotation = rotation_of(load.rotation)
    axis, through = _axis_of(rotation, dof_map)
    position = [symbol(name) if index < dof_map.mesh.dimension else _ZERO for index, name in enumerate(AXES)]
    arm = [own - centre for own, centre in zip(position, through, strict=True)]
    scale = rotation.angular_velocity * rotation.angular_velocity / total([entry * entry for entry in axis])
    components: dict[str, Expression] = {}
    for i, name in enumerate(AXES):
        # This is axis × (arm × axis). Terms that vanish are left out, since the model may not move along each axis.
        terms = [(axis[j], axis[j], arm[i]) for j in range(3) if j != i]
        terms += [(-axis[i], axis[j], arm[j]) for j in range(3) if j != i]
        if products := [a * b * c for a, b, c in terms if not any(map(is_zero, (a, b, c)))]:
            if f"u{name}" not in dof_map.dof_names:
                problem = f"about this axis it gives a load along {name}, in which the model does not move"
                raise InputError(problem, "rotation")
            components[name] = scale * total(products)
    if not components:
        raise InputError("has no effect, as the whole model lies on the axis", "rotation")
    return load.model_copy(update={"rotation": None, "gravity": Vector.model_construct().model_copy(update=components)})


def _axis_of(rotation: Rotation, dof_map: DofMap) -> tuple[list[Expression], list[Expression]]:
    """Return its direction and a point on it. A solid of revolution can turn about its own axis only."""
    own_axis = dof_map.blocks[0].element.axis_of_revolution
    axis = rotation.axis or list(map(constant, np.eye(3)[AXES.index(own_axis or "z")]))
    through = [*(rotation.through or ()), _ZERO, _ZERO, _ZERO][:3]
    for key, vector in (("axis", axis), ("through", through)) if own_axis else ():
        if not all(is_zero(entry) for name, entry in zip(AXES, vector, strict=True) if name != own_axis):
            raise InputError(f"a solid of revolution can rotate only about the {own_axis} axis", "rotation", key)
    return axis, through


def at_actual_positions(dof_map: DofMap, value: Expression, operator: LoadOperator) -> tuple[Expression, DerivedInputs]:
    """Return an expression that follows the nodes, if they are random, and the quantities that it then reads.

    The coordinates in an expression are those of the mean geometry, but a mass that moves outwards is thrown harder.
    """
    if not (coordinates := dof_map.context.random_coordinates):
        return value, {}
    mesh = dof_map.mesh
    points = operator.points.points
    if operator.block:
        cells = operator.block.cells[operator.rows]
        to_points = interpolation_at(mesh, points, cells, cells.repeat(operator.shape[1]))
    else:
        to_points = sparse_rows(nearest_indices(mesh.nodes, points)[:, None], np.ones(1), len(mesh.nodes))

    def position(axis: int, cache: EvaluationCache) -> Tensor:
        return sparse_map(to_points, cache[coordinates][..., axis] - mesh.nodes[:, axis]) + points[:, axis]

    derived: dict[str, Callable[[EvaluationCache], Tensor]] = {
        f"#actual {name}": partial(position, axis) for axis, name in enumerate(AXES[: mesh.dimension])
    }
    return value.replace({name[-1]: symbol(name) for name in derived}), derived
