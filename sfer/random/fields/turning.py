"""The deck's `correlation.angle`: geometric anisotropy, whose principal axes are not those of the mesh."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import cosdg, sindg

from sfer.core.arrays import Array
from sfer.core.errors import InputError
from sfer.core.rotations import require_angle_count, turned_axes
from sfer.random.fields.kernels import Kernel


def turned(kernel: Kernel, degrees: Sequence[float], among: Array) -> Kernel:
    """Turn the axes `among` which the deck gives lengths. One angle turns the first of them towards the second."""
    if len(among) < 2:
        raise InputError("has no effect on a field along a line, unless a plane or solid mesh gives it two lengths")
    require_angle_count(len(degrees), len(among))
    axes = np.eye(len(kernel.principal_lengths))
    axes[np.ix_(among, among)] = turned_axes(cosdg(degrees), sindg(degrees), len(among))
    result = replace(kernel, axes=axes)
    if kernel.model == "gaussian" or not kernel.is_declared_separable:
        _require_effect(result, kernel.principal_lengths[among], degrees)
    return result


def _require_effect(kernel: Kernel, lengths: Array, degrees: Sequence[float]) -> None:
    """An ellipse that is a circle cannot be turned. The angle 0 is no fault, so that a sweep may pass through it."""
    if not np.ptp(lengths):
        raise InputError("has no effect, as the correlation is the same in all directions; give a length for each axis")
    rows, columns = np.nonzero(kernel.principal_axes)
    is_unchanged = kernel.is_turned and (kernel.principal_lengths[rows] == kernel.principal_lengths[columns]).all()
    if is_unchanged or (len(degrees) == 1 and lengths[0] == lengths[1]):
        raise InputError(
            "has no effect, as it turns only axes that have the same length. Three angles turn about z, then about "
            "the turned y, then about the turned x"
        )
