"""Derivatives by a backward sweep through array operations.

The same code runs on plain arrays, for many samples at once, and on `Taped` arrays of one sample. The first axis
counts samples on the way forward, and the derivatives that are wanted on the way back.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from heapq import heappop, heappush
from itertools import count
from typing import Any

import numpy as np

from sfer.arrays import Array, scatter
from sfer.expressions import Program

Tensor = Any
"""An array, taped or not."""
Seeds = Iterable[tuple[Tensor, Array]]
_clock = count()


class Taped:
    """`back` turns the derivatives by this array into seeds for those that it was made of. An input has none."""

    __array_ufunc__ = None

    def __init__(self, value: Array, back: Callable[[Array], Seeds] | None = None, is_solved: bool = False) -> None:
        self.value, self.back, self.is_solved, self.age = value, back, is_solved, -next(_clock)
        self.shape: tuple[int, ...] = value.shape

    def __add__(self, other: Tensor) -> Tensor:
        return lifted(self.value + plain(other), (self, lambda g: g), (other, lambda g: g))

    def __mul__(self, other: Tensor) -> Tensor:
        a, b = self.value, plain(other)
        return lifted(a * b, (self, lambda g: g * b), (other, lambda g: g * a))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Tensor:
        return lifted(-self.value, (self, np.negative))

    def __sub__(self, other: Tensor) -> Tensor:
        return self + -other

    def __rsub__(self, other: Tensor) -> Tensor:
        return -self + other

    def __pow__(self, power: Any) -> Tensor:
        return lifted(self.value**power, (self, lambda g: g * (power * self.value ** (power - 1.0))))

    def __truediv__(self, other: Tensor) -> Tensor:
        return self * other**-1.0

    def __rtruediv__(self, other: Tensor) -> Tensor:
        return self**-1.0 * other

    def __matmul__(self, other: Tensor) -> Tensor:
        return _product(self, other)

    def __rmatmul__(self, other: Tensor) -> Tensor:
        return _product(other, self)

    def __getitem__(self, key: Any) -> Tensor:
        """The first axis must be kept whole."""

        def back(g: Array) -> Array:
            if any(isinstance(part, np.ndarray | list) for part in key):
                index = np.arange(self.value.size).reshape(self.shape)[key].ravel()
                return scatter(index, g.reshape(len(g), -1), self.value.size).reshape(len(g), *self.shape[1:])
            spread = np.zeros((len(g), *self.shape[1:]))
            spread[key] = g
            return spread

        return lifted(self.value[key], (self, back))

    def reshape(self, *shape: int) -> Tensor:
        return lifted(self.value.reshape(shape), (self, lambda g: g.reshape(len(g), *self.shape[1:])))

    def swapaxes(self, first: int, second: int) -> Tensor:
        return lifted(self.value.swapaxes(first, second), (self, lambda g: g.swapaxes(first, second)))

    def sum(self, axis: int) -> Tensor:
        return lifted(self.value.sum(axis), (self, lambda g: np.expand_dims(g, axis)))


def plain(tensor: Tensor) -> Array:
    return tensor.value if isinstance(tensor, Taped) else tensor


def lifted(value: Array, *sources: tuple[Tensor, Callable[[Array], Array]]) -> Tensor:
    """`value`, taped if any source is. Each source comes with the transpose of the derivative by it."""
    taped = [pair for pair in sources if isinstance(pair[0], Taped)]
    return Taped(value, lambda g: [(source, back(g)) for source, back in taped]) if taped else value


def solved(value: Array, seeds: Callable[[Array], Seeds]) -> Taped:
    """The solution of equations. `seeds` solves the adjoint ones and yields residuals, taped only then, with their
    multipliers. Each is swept to the inputs and let go before the next is asked for."""
    return Taped(value, seeds, is_solved=True)


def pull_back(seeds: Seeds) -> dict[Taped, Array]:
    """Σ seed · ∂tensor/∂input for each input, with the seeds' first axis."""
    pending: dict[Taped, Array] = {}
    queue: list[tuple[int, Taped]] = []

    def add(some: Seeds) -> None:
        for tensor, seed in some:
            if not isinstance(tensor, Taped):
                continue
            spread = tuple(axis for axis in range(1, seed.ndim) if tensor.shape[axis] == 1 < seed.shape[axis])
            seed = seed.sum(spread, keepdims=True) if spread else seed
            if seed.shape[1:] != tensor.shape[1:]:
                seed = np.broadcast_to(seed, (len(seed), *tensor.shape[1:]))
            if tensor not in pending and tensor.back:
                heappush(queue, (tensor.age, tensor))
            pending[tensor] = pending[tensor] + seed if tensor in pending else seed

    add(seeds)
    while queue:
        tensor = heappop(queue)[1]
        assert tensor.back is not None
        sources = tensor.back(pending.pop(tensor))
        if tensor.is_solved:
            for source in sources:
                add(pull_back([source]).items())
        else:
            add(sources)
    return pending


def _product(a: Tensor, b: Tensor) -> Tensor:
    left, right = plain(a), plain(b)
    return lifted(left @ right, (a, lambda g: g @ right.swapaxes(-1, -2)), (b, lambda g: left.swapaxes(-1, -2) @ g))


def split_last(tensor: Tensor, *shape: int) -> Tensor:
    return tensor.reshape(*tensor.shape[:-1], *shape)


def join_last(tensor: Tensor, axes: int = 2) -> Tensor:
    return tensor.reshape(*tensor.shape[:-axes], int(np.prod(tensor.shape[-axes:])))


def concatenate(tensors: Sequence[Tensor]) -> Tensor:
    """Along the last axis; the others broadcast."""
    if len(tensors) == 1:
        return tensors[0]
    shape = np.broadcast_shapes(*(tensor.shape[:-1] for tensor in tensors))
    ends = np.cumsum([tensor.shape[-1] for tensor in tensors])
    parts = [np.broadcast_to(plain(tensor), (*shape, tensor.shape[-1])) for tensor in tensors]

    def part(end: int, width: int) -> Callable[[Array], Array]:
        return lambda g: g[..., end - width : end]

    sources = [(tensor, part(end, tensor.shape[-1])) for tensor, end in zip(tensors, ends, strict=True)]
    return lifted(np.concatenate(parts, axis=-1), *sources)


def stack(tensors: Sequence[Tensor]) -> Tensor:
    return concatenate([tensor[..., None] for tensor in tensors])


def cross(a: Tensor, b: Tensor) -> Tensor:
    return a[..., [1, 2, 0]] * b[..., [2, 0, 1]] - a[..., [2, 0, 1]] * b[..., [1, 2, 0]]


def length(vectors: Tensor) -> Tensor:
    return (vectors * vectors).sum(-1) ** 0.5


def mapped(matrix: Any, tensor: Tensor) -> Tensor:
    """A constant sparse matrix times the last axis."""

    def times(operator: Any, x: Array) -> Array:
        columns = x.reshape(int(np.prod(x.shape[:-1])), x.shape[-1]).T
        return (operator @ columns).T.reshape(*x.shape[:-1], operator.shape[0])

    return lifted(times(matrix, plain(tensor)), (tensor, lambda g: times(matrix.T, g)))


def evaluated(program: Program, inputs: Mapping[str, Tensor], trace: list[Any], shape: tuple[int, ...]) -> Tensor:
    """The program's outputs along a new last axis, from its `trace` on these inputs. They fill at least `shape`."""
    results = program.results(trace)
    shape = np.broadcast_shapes(shape, *{result.shape for result in results})
    if len(results) == 1 and results[0].shape == shape:
        value = results[0][..., None]
    else:
        value = np.empty((*shape, len(results)))
        for index, result in enumerate(results):
            value[..., index] = result
    taped = {name: tensor for name, tensor in inputs.items() if isinstance(tensor, Taped)}

    def back(g: Array) -> Iterator[tuple[Tensor, Array]]:
        slopes = program.pull_back(trace, {index: g[..., index] for index in range(len(results))})
        return ((tensor, slopes[name]) for name, tensor in taped.items() if name in slopes)

    return Taped(value, back) if taped else value


def computed(program: Program, inputs: Mapping[str, Tensor], shape: tuple[int, ...] = ()) -> Tensor:
    inputs = {name: inputs[name] for name in program.names}
    return evaluated(program, inputs, program.trace({name: plain(own) for name, own in inputs.items()}), shape)
