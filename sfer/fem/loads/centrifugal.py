"""Centrifugal load: the acceleration ω² r, where r is the distance from the axis of rotation, acts as gravity does."""

from collections.abc import Callable
from functools import partial

import numpy as np

from sfer.autodiff import Tensor, sparse_map
from sfer.core.arrays import pad_to_3d
from sfer.core.errors import InputError, Key
from sfer.expressions import Expression, constant, symbol
from sfer.expressions.tree import total
from sfer.fem.cache import EvaluationCache
from sfer.fem.coefficients import Coefficient, ValidRange
from sfer.fem.dofs import DofMap
from sfer.fem.load_settings import Load, Vector
from sfer.fem.loads.operators import LoadOperator
from sfer.fem.rotation_settings import Rotation, is_zero, rotation_of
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
    # An imperfection may take a line or a flat mesh out of its own axes.
    moves = [bool(dof_map.context.random_coordinates) and f"u{name}" in dof_map.dof_names for name in AXES]
    position = [symbol(name) if i < dof_map.mesh.dimension or moves[i] else _ZERO for i, name in enumerate(AXES)]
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


def centrifugal_values(dof_map: DofMap, value: Expression, operator: LoadOperator, key: Key) -> Coefficient:
    """Return a component of the load at the points of an operator. If the nodes are random, it follows them.

    The coordinates in an expression are those of the mean geometry, but a mass that moves outwards is thrown harder.
    """
    mesh = dof_map.mesh
    coefficients = dof_map.context.coefficients
    ranges = [ValidRange(key, value.replace(dict.fromkeys(AXES[mesh.dimension :], _ZERO)))]
    if not (coordinates := dof_map.context.random_coordinates):
        return coefficients.add([value], operator.points, ranges, True)
    points = operator.points.points
    if operator.block:
        cells = operator.block.cells[operator.rows]
        to_points = interpolation_at(mesh, points, cells, cells.repeat(operator.shape[1]))
    else:
        to_points = sparse_rows(nearest_indices(mesh.nodes, points)[:, None], np.ones(1), len(mesh.nodes))

    def position(axis: int, cache: EvaluationCache) -> Tensor:
        if axis >= cache[coordinates].shape[-1]:
            return np.zeros((1, 1, 1))
        shifts = cache[coordinates][..., axis] - pad_to_3d(mesh.nodes)[:, axis]
        return sparse_map(to_points, shifts) + pad_to_3d(points)[:, axis]

    derived: dict[str, Callable[[EvaluationCache], Tensor]] = {
        f"#actual {name}": partial(position, axis) for axis, name in enumerate(AXES)
    }
    actual = value.replace({name[-1]: symbol(name) for name in derived})
    return coefficients.add([actual], operator.points, ranges, True, derived)
