"""The factors of a sensitivity analysis: sets of inputs that are independent of each other, and their coordinates.

Dependent inputs form one factor (Jacques, Lavergne and Devictor, 2006). The many coordinates of a field are turned so
that the first few span its active subspace (Constantine, 2015).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import orth

from sfer.core.arrays import Array
from sfer.problem import DiscreteLimitState
from sfer.problem.transformation import Transformation

_MAX_DIRECTIONS = 6
_LEAST_ACTIVITY = 1e-3
"""A direction with a smaller share of the squared gradients is not worth a place in the surrogate."""
_MAX_LEADING_TERMS = 24
"""Without gradients, the first so many coordinates of a field stand for its active subspace."""


@dataclass(frozen=True)
class Factor:
    """`names` are the deck's inputs. `members` are those of the transformation, which adds shared parameters."""

    names: tuple[str, ...]
    members: tuple[str, ...]
    is_used: bool

    @property
    def label(self) -> str:
        return "+".join(self.names)


def factors_of(limit_state: DiscreteLimitState) -> list[Factor]:
    """Every input of the deck is in one factor. A factor that the response does not read is not `is_used`."""
    problem = limit_state.problem
    deck = problem.deck
    transformation = limit_state.transformation
    links = [
        *((pair.first, pair.second) for pair in deck.correlations if pair.rho),
        *(copula.of for copula in deck.copulas),
        *((name, *conditional.parents) for name, conditional in transformation.conditionals.items()),
    ]
    inputs = [*deck.variables, *deck.fields, *deck.processes]
    sets = {name: {name} for name in (*inputs, *transformation.columns)}
    for link in links:
        joined = set().union(*(sets[name] for name in link))
        sets |= dict.fromkeys(joined, joined)
    used = limit_state.inputs_used
    return [
        Factor(
            tuple(name for name in inputs if name in joined),
            tuple(name for name in transformation.columns if name in joined),
            not used.isdisjoint(joined),
        )
        for joined in {id(joined): joined for joined in sets.values()}.values()
    ]


@dataclass(frozen=True)
class Coordinates:
    """Standard normal space as features and a remainder.

    The features lie along orthonormal `directions` [features, size], and `owners` has the factor of each. One that
    `is_bounded` stands for a variable with two finite ends. `remainders` has for each factor the coordinates that its
    features do not span in full.
    """

    directions: Array
    owners: Array
    is_bounded: Array
    remainders: Sequence[Array]

    def points(self, features: Array, noise: Array | None = None) -> Array:
        """The points that have these features, and in all other directions the values of `noise` [count, size]."""
        if noise is None:
            return features @ self.directions
        return noise + (features - noise @ self.directions.T) @ self.directions


def coordinates_of(transformation: Transformation, factors: Sequence[Factor], gradients: Array) -> Coordinates:
    """`gradients` [count, size] are those of the response at random points. There may be none."""
    directions = []
    is_bounded: list[bool] = []
    remainders = []
    for factor in factors:
        scalars = [name for name in factor.members if name in transformation.variables.column]
        vectors = [name for name in factor.members if name not in scalars]
        support = _support(transformation, vectors)
        active = _active_directions(gradients, support)
        directions.append(np.vstack([_scalar_directions(transformation, scalars), active]))
        remainders.append(support if len(active) < len(support) else support[:0])
        is_alone = len(factor.members) == 1 and bool(scalars)
        is_bounded += [is_alone and _has_two_ends(transformation, scalars[0])] * len(directions[-1])
    owners = np.repeat(np.arange(len(factors)), list(map(len, directions)))
    return Coordinates(np.vstack(directions), owners, np.array(is_bounded), remainders)


def _support(transformation: Transformation, names: Sequence[str]) -> Array:
    """The coordinates of a point on which these inputs depend."""
    weights = np.zeros((1, transformation.width))
    rng = np.random.default_rng(0)
    for name in names:
        weights[0, transformation.columns[name]] = rng.standard_normal(transformation.count(name))
    return np.flatnonzero(transformation.contract(weights)[0])


def _unit_vectors(coordinates: Array, size: int) -> Array:
    return (np.arange(size) == coordinates[:, None]).astype(float)


def _scalar_directions(transformation: Transformation, names: Sequence[str]) -> Array:
    """The variables' own coordinates. If some variables are perfectly correlated, none has its own."""
    if transformation.variables.gaussian_map.size == transformation.scalar_count or not names:
        return _unit_vectors(_support(transformation, names), transformation.size)
    columns = np.array([transformation.columns[name].start for name in names])
    return orth(transformation.contract(_unit_vectors(columns, transformation.width)).T, 1e-5).T


def _active_directions(gradients: Array, support: Array) -> Array:
    size = gradients.shape[1]
    if len(support) <= _MAX_DIRECTIONS or not gradients[:, support].any():
        return _unit_vectors(support[:_MAX_LEADING_TERMS], size)
    _, lengths, vectors = np.linalg.svd(gradients[:, support], full_matrices=False)
    count = np.clip(np.sum(lengths**2 > _LEAST_ACTIVITY * np.sum(gradients**2)), 1, _MAX_DIRECTIONS)
    directions = np.zeros((count, size))
    directions[:, support] = vectors[:count]
    return directions


def _has_two_ends(transformation: Transformation, name: str) -> bool:
    """Whether the variable hardly changes beyond four standard deviations of its underlying Gaussian."""
    far_low, low, high, far_high = transformation.marginals[name].from_gaussian(np.array([-7.0, -4, 4, 7]))
    return bool(far_high - far_low <= 1.05 * (high - low))
