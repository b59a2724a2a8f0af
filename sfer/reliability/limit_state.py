"""The limit state in standard normal space: all that a reliability method may ask of a problem."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from sfer.core.arrays import Array
from sfer.probability.systems import Event
from sfer.reliability.budget import CallBudget

LARGE_CALL_SIZE = 3e6
"""From this `call_size` on, calls are spared, and come in blocks that can keep many workers busy."""
EXTERNAL_CALL_SIZE = 3e7
"""What a run of an external solver counts for. Its size is unknown, so it is treated as a very large model."""


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The values [k] and gradients [k, size] of k components at a point.

    `details` has an entry for each component, which the methods hand back to the problem without reading it.
    """

    point: Array
    values: Array
    gradients: Array
    details: Sequence[Any]

    def row(self, index: int) -> "Linearisation":
        rows = slice(index, index + 1)
        return Linearisation(self.point, self.values[rows], self.gradients[rows], self.details[rows])


class LimitState(Protocol):
    """Functions of a point in standard normal space that are not positive where the structure fails.

    The first `len(branches)` components are the deck's functions, and the rest are smooth branches of those.
    A value that is undefined, or for which the model has no solution, is NaN.
    """

    size: int
    """The numbers in a point. Unless it equals `dimension`, lengths and angles must be taken through `dual`."""
    dimension: int
    """The number of independent standard normal variables."""
    scalar_count: int
    """The first so many coordinates of a point are scalar variables."""
    budget: CallBudget
    names: Sequence[str]
    """The name of each component."""
    functions: Mapping[str, int]
    """The component of each performance function."""
    system: Event
    evidence: Event | None
    """What was observed, if failure is conditional on something."""
    branches: Sequence[Event]
    """Each of the deck's functions as an event of smooth components."""
    catch_alls: Collection[int]
    """Components that stand for whatever the others of their function have missed, and otherwise repeat one."""
    limit_points: Mapping[int, int]
    """For each component of a nonlinear model, the component of the limit point beyond which it is NaN.

    The two are in series.
    """
    mirror: "Callable[[Linearisation], Array] | None"
    """With a random imperfection, what gives the image of a design point in which that is reversed."""

    @property
    def call_size(self) -> float:
        """The size of one model call, by which a method decides how many it can afford.

        It is a count that follows from the problem alone, such as the numbers in a point and the degrees of freedom.
        It must not depend on a clock or on a solver's speed, or a faster solver would change results.
        """

    @property
    def gradient_noise(self) -> float:
        """The relative error of a gradient: 0 unless it comes from differences of rounded numbers."""

    @property
    def gradient_obstacle(self) -> str:
        """Why a search by gradients would give a wrong answer; empty if nothing is known against it."""

    @property
    def is_weighted(self) -> bool:
        """Whether standard normal points need `weights` to follow the distribution of the inputs."""

    def weights(self, points: Array) -> Array:
        """The importance weights, whose mean is about 1. Each may take several calls."""

    def excess_misfit(self, point: Array) -> float:
        """The first-order part of −2 ln(weight) at a point, against that at the origin."""

    @property
    def parallel_searches(self) -> int:
        """How many searches it pays to run at once, each on a `fork`."""

    def fork(self, component: int) -> "LimitState":
        """A copy for one component, which another thread can use. It shares the call budget."""

    def sample(self, points: Array) -> Array:
        """The deck's functions at many points, as [points, functions]."""

    def sample_components(self, points: Array, components: Sequence[int]) -> Array:
        """Any components at many points, as [points, components]. Each point is a call."""

    def values(self, point: Array, components: Sequence[int]) -> Array: ...

    def linearise(self, point: Array, components: Sequence[int]) -> Linearisation:
        """At the point of the last `values`, this costs no further call."""

    def dual(self, vectors: Array) -> Array:
        """`dual(a) @ b` is the inner product of a and b."""

    def random_direction(self, rng: np.random.Generator) -> Array:
        """A random vector, which is not normalised."""

    def physical(self, points: Array) -> Array:
        """The points with each variable's coordinate replaced by its value, in units of its spread."""

    def model_failure(self) -> Exception | None:
        """Why the model last had no solution, if it ever had none."""


class CoarseModel(Protocol):
    """A cheaper version of a limit state, with the same functions."""

    @property
    def limit_state(self) -> LimitState: ...

    def from_fine(self, points: Array, rng: np.random.Generator) -> Array:
        """Points of the coarse model that stand for nearly the same inputs, and are standard normal if these are."""

    def to_fine(self, points: Array) -> Array: ...


def norm(limit_state: LimitState, vectors: Array) -> Any:
    """The lengths of vectors in standard normal space."""
    return np.sqrt(np.maximum(np.vecdot(limit_state.dual(vectors), vectors), 0))
