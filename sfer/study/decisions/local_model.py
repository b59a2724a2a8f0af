"""The system's β around one trial, as a function of the position that needs no model call.

Each mode's β is quadratic, with the trial's gradient and a Hessian that is learnt from earlier trials by symmetric
rank-one updates (Nocedal and Wright, 2006, section 6.2). The modes keep their angles, and their union is integrated
anew at each position. So the model knows that one mode takes over from another.
"""

from collections.abc import Mapping

import numpy as np

from sfer.core.arrays import Array
from sfer.probability.moving_union import MovingUnion
from sfer.study.decisions.trial import DesignTrial

Hessians = Mapping[float, Array]
_LEAST_COSINE = 0.05
"""An update whose correction is nearly normal to the step would be huge, and is skipped."""
_STEP_PER_ERROR = 10
"""A step shorter than so many times the scatter of β shows more noise than curvature."""


def updated_hessians(hessians: Hessians, earlier: DesignTrial, later: DesignTrial) -> Hessians:
    """The modes' Hessians by their keys, after a step from one trial to another."""
    step = later.position - earlier.position
    if later.is_noisy or np.abs(step).max() < _STEP_PER_ERROR * later.error:
        return hessians
    updated = dict(hessians)
    before = dict(zip(earlier.keys, earlier.gradients, strict=True))
    for key, gradient in zip(later.keys, later.gradients, strict=True):
        if key in before:
            hessian = hessians.get(key, np.zeros((len(step), len(step))))
            miss = gradient - before[key] - hessian @ step
            if abs(miss @ step) > _LEAST_COSINE * np.linalg.norm(miss) * np.linalg.norm(step):
                updated[key] = hessian + np.outer(miss, miss) / (miss @ step)
    return updated


class LocalModel:
    """It has the trial's β at the trial's position, unless `shifts` are added to the β of each function's modes."""

    def __init__(self, trial: DesignTrial, hessians: Hessians | None = None, shifts: Array | None = None) -> None:
        self.trial = trial
        size = len(trial.position)
        self._offset = 0.0
        self._tilt = np.zeros(size)
        self._betas = trial.betas
        if not len(trial.betas):
            return
        self._hessians = np.array([(hessians or {}).get(key, np.zeros((size, size))) for key in trial.keys])
        self._union = MovingUnion(trial.normals)
        beta, gradient = self.system(trial.position)
        self._offset = trial.beta - beta
        if trial.gradient is not None:
            self._tilt = trial.gradient - gradient
        if shifts is not None:
            self._betas = trial.betas + np.append(shifts, shifts.mean())[trial.functions]

    def modes(self, position: Array) -> tuple[Array, Array]:
        """Each mode's β and its gradient. The system's β is never above any of them."""
        step = position - self.trial.position
        if not len(self._betas):
            return np.zeros(0), np.zeros((0, len(step)))
        gradients = self.trial.gradients + self._tilt
        bends = self._hessians @ step
        return self._betas + self._offset + (gradients + bends / 2) @ step, gradients + bends

    def system(self, position: Array) -> tuple[float, Array]:
        """The system's β and its gradient."""
        betas, gradients = self.modes(position)
        if not len(betas):
            return self.trial.beta, np.zeros(len(position))
        beta, weights = self._union(betas - self._offset)
        return beta + self._offset, weights @ gradients
