"""What one analysis tells a search: β, and the failure modes with their derivatives."""

from dataclasses import dataclass, field

import numpy as np

from sfer.core.arrays import Array

ROUGH_ERROR = 1e-3
"""How far FORM's β may scatter if a long series is screened, or if a solver rounds its results."""


class TrialFailedError(Exception):
    """There is no β at a position, or it has no derivative."""


@dataclass(frozen=True)
class DesignTrial:
    """The modes are in series, each as one plane with a β, a `gradient` by the coordinates, and a unit normal.

    `keys` tell the same mode in two trials, and `functions` give the number of each one's performance function, or −1.
    `error` is how far β may scatter between neighbouring positions. The system's `gradient` is given where it is
    known better than the modes' tell. Without modes, no failure was found.
    """

    position: Array
    beta: float
    error: float
    function_betas: Array
    gradient: Array | None = None
    keys: Array = field(default_factory=lambda: np.zeros(0))
    functions: Array = field(default_factory=lambda: np.zeros(0, dtype=int))
    betas: Array = field(default_factory=lambda: np.zeros(0))
    gradients: Array = field(default_factory=lambda: np.zeros((0, 0)))
    normals: Array = field(default_factory=lambda: np.zeros((0, 0)))

    @property
    def is_noisy(self) -> bool:
        return self.error > ROUGH_ERROR

    def packed(self) -> Array:
        """As one row of numbers, for the journal."""
        head = [self.beta, self.error, len(self.function_betas), len(self.betas)]
        gradient = np.full(len(self.position), np.nan) if self.gradient is None else self.gradient
        modes = np.column_stack([self.keys, self.functions, self.betas, self.gradients, self.normals])
        return np.concatenate([head, self.function_betas, gradient, modes.ravel()])

    @classmethod
    def unpacked(cls, position: Array, numbers: Array) -> "DesignTrial":
        size = len(position)
        (beta, error, _, count), function_betas, gradient, rest = np.split(
            numbers, np.cumsum([4, int(numbers[2]), size])
        )
        head = position, float(beta), float(error), function_betas, None if np.isnan(gradient).any() else gradient
        if not count:
            return cls(*head)
        modes = rest.reshape(int(count), -1)
        return cls(
            *head, modes[:, 0], modes[:, 1].astype(int), modes[:, 2], modes[:, 3 : 3 + size], modes[:, 3 + size :]
        )
