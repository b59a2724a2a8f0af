"""The tape of reverse-mode automatic differentiation: arrays that record their operations, and the reverse sweep.

Griewank and Walther, Evaluating Derivatives (2008). A seed is a tensor together with the derivatives by it.
"""

from collections.abc import Callable, Iterable, Sequence
from heapq import heappop, heappush
from itertools import count
from typing import Any

import numpy as np

from sfer.core.arrays import Array, scatter

Tensor = Any
"""A plain array or a `Taped` one."""
Seeds = Iterable[tuple[Tensor, Array]]
_creation_order = count()


class Taped:
    """An array on the tape. `backward` turns the derivatives by it into seeds for its operands; an input has none."""

    __array_ufunc__ = None

    def __init__(
        self, value: Array, backward: Callable[[Array], Seeds] | None = None, is_implicit: bool = False
    ) -> None:
        self.value = value
        self.backward = backward
        self.is_implicit = is_implicit
        self.priority = -next(_creation_order)
        """The reverse sweep visits the newest array first."""
        self.shape: tuple[int, ...] = value.shape

    def __add__(self, other: Tensor) -> Tensor:
        return primitive(self.value + value_of(other), (self, lambda g: g), (other, lambda g: g))

    def __mul__(self, other: Tensor) -> Tensor:
        a, b = self.value, value_of(other)
        return primitive(a * b, (self, lambda g: g * b), (other, lambda g: g * a))

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Tensor:
        return primitive(-self.value, (self, np.negative))

    def __sub__(self, other: Tensor) -> Tensor:
        return self + -other

    def __rsub__(self, other: Tensor) -> Tensor:
        return -self + other

    def __pow__(self, power: Any) -> Tensor:
        return primitive(self.value**power, (self, lambda g: g * (power * self.value ** (power - 1.0))))

    def __truediv__(self, other: Tensor) -> Tensor:
        return self * other**-1.0

    def __rtruediv__(self, other: Tensor) -> Tensor:
        return self**-1.0 * other

    def __matmul__(self, other: Tensor) -> Tensor:
        return _matmul(self, other)

    def __rmatmul__(self, other: Tensor) -> Tensor:
        return _matmul(other, self)

    def __getitem__(self, key: Any) -> Tensor:
        """Index with a tuple that keeps the whole first axis."""

        def backward(g: Array) -> Array:
            if any(isinstance(part, np.ndarray | list) for part in key):
                index = np.arange(self.value.size).reshape(self.shape)[key].ravel()
                return scatter(index, g.reshape(len(g), -1), self.value.size).reshape(len(g), *self.shape[1:])
            gradient = np.zeros((len(g), *self.shape[1:]))
            gradient[key] = g
            return gradient

        return primitive(self.value[key], (self, backward))

    def reshape(self, *shape: int) -> Tensor:
        return primitive(self.value.reshape(shape), (self, lambda g: g.reshape(len(g), *self.shape[1:])))

    def swapaxes(self, first: int, second: int) -> Tensor:
        return primitive(self.value.swapaxes(first, second), (self, lambda g: g.swapaxes(first, second)))

    def sum(self, axis: int) -> Tensor:
        return primitive(self.value.sum(axis), (self, lambda g: np.expand_dims(g, axis)))


def value_of(tensor: Tensor) -> Array:
    return tensor.value if isinstance(tensor, Taped) else tensor


def primitive(value: Array, *sources: tuple[Tensor, Callable[[Array], Array]]) -> Tensor:
    """An operation's `value`, taped if any source is. Each source comes with its vector-Jacobian product."""
    taped = [pair for pair in sources if isinstance(pair[0], Taped)]
    return Taped(value, lambda g: [(source, product(g)) for source, product in taped]) if taped else value


def implicit(value: Array, adjoint: Callable[[Array], Seeds]) -> Taped:
    """The solution `value` of some equations, differentiated by the implicit function theorem.

    Given the derivatives by the solution, `adjoint` solves the adjoint equations and yields residuals with their
    multipliers. Each residual is taped only then, and is swept to the inputs and released before the next.
    """
    return Taped(value, adjoint, is_implicit=True)


def joined(seeds: Sequence[tuple[Tensor, Array]]) -> tuple[Tensor, Array]:
    """Several seeds as one, so that an adjoint's residuals share their sweep to the inputs."""
    return Taped(np.zeros(1), lambda _: seeds), np.zeros(1)


def vjp(seeds: Seeds) -> dict[Taped, Array]:
    """The vector-Jacobian product Σ seed · ∂tensor/∂input for each input. It has the first axis of the seeds."""
    pending: dict[Taped, Array] = {}
    queue: list[tuple[int, Taped]] = []

    def add(contributions: Seeds) -> None:
        for tensor, seed in contributions:
            if not isinstance(tensor, Taped):
                continue
            if seed.shape[1:] != tensor.shape[1:]:
                seed = _fitted(seed, tensor.shape)
            if tensor in pending:
                seed = pending[tensor] + seed
            elif tensor.backward:
                heappush(queue, (tensor.priority, tensor))
            pending[tensor] = seed

    add(seeds)
    while queue:
        tensor = heappop(queue)[1]
        assert tensor.backward is not None
        sources = tensor.backward(pending.pop(tensor))
        if tensor.is_implicit:
            for source in sources:
                add(vjp([source]).items())
        else:
            add(sources)
    return pending


def _fitted(seed: Array, shape: tuple[int, ...]) -> Array:
    """The seed, summed over the axes along which a tensor of this shape was broadcast, and spread along the others."""
    if broadcast := tuple(axis for axis in range(1, seed.ndim) if shape[axis] == 1 < seed.shape[axis]):
        seed = seed.sum(broadcast, keepdims=True)
    return seed if seed.shape[1:] == shape[1:] else np.broadcast_to(seed, (len(seed), *shape[1:]))


def _matmul(a: Tensor, b: Tensor) -> Tensor:
    left, right = value_of(a), value_of(b)
    return primitive(left @ right, (a, lambda g: g @ right.swapaxes(-1, -2)), (b, lambda g: left.swapaxes(-1, -2) @ g))
