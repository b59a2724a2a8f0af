"""Differentiable array operations, which take plain and taped arrays alike."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import accumulate
from math import prod
from typing import Any
from weakref import finalize

import numpy as np

from sfer.autodiff.tape import Seeds, Taped, Tensor, primitive, value_of
from sfer.core.arrays import Array
from sfer.expressions import Program

_broadcast_shapes = lru_cache(maxsize=1024)(np.broadcast_shapes)
_transposes: dict[int, Any] = {}
"""By the identity of a sparse matrix, while it lives. Transposing a small one takes longer than a product with it."""


def split_last(tensor: Tensor, *shape: int) -> Tensor:
    """Reshape the last axis into several."""
    return tensor.reshape(*tensor.shape[:-1], *shape)


def join_last(tensor: Tensor, axes: int = 2) -> Tensor:
    """Flatten so many of the last axes into one."""
    return tensor.reshape(*tensor.shape[:-axes], prod(tensor.shape[-axes:]))


def concatenate(tensors: Sequence[Tensor]) -> Tensor:
    """Concatenate along the last axis. The other axes broadcast."""
    if len(tensors) == 1:
        return tensors[0]
    shape = _broadcast_shapes(*{tensor.shape[:-1] for tensor in tensors})
    ends = accumulate(tensor.shape[-1] for tensor in tensors)
    parts = [
        value if value.shape[:-1] == shape else np.broadcast_to(value, (*shape, value.shape[-1]))
        for value in map(value_of, tensors)
    ]

    def part(end: int, width: int) -> Callable[[Array], Array]:
        return lambda g: g[..., end - width : end]

    sources = [(tensor, part(end, tensor.shape[-1])) for tensor, end in zip(tensors, ends, strict=True)]
    return primitive(np.concatenate(parts, axis=-1), *sources)


def stack(tensors: Sequence[Tensor]) -> Tensor:
    return concatenate([tensor[..., None] for tensor in tensors])


def cross(a: Tensor, b: Tensor) -> Tensor:
    return a[..., [1, 2, 0]] * b[..., [2, 0, 1]] - a[..., [2, 0, 1]] * b[..., [1, 2, 0]]


def norm(vectors: Tensor) -> Tensor:
    return (vectors * vectors).sum(-1) ** 0.5


def sparse_map(matrix: Any, tensor: Tensor) -> Tensor:
    """Apply a constant sparse matrix to the last axis."""
    return primitive(_times(matrix, value_of(tensor)), (tensor, lambda g: _times(_transposed(matrix), g)))


def _times(matrix: Any, x: Array) -> Array:
    count = prod(x.shape[:-1])
    product = matrix @ x.ravel() if count == 1 else (matrix @ x.reshape(count, x.shape[-1]).T).T
    return product.reshape(*x.shape[:-1], product.shape[-1])


def _transposed(matrix: Any) -> Any:
    if (key := id(matrix)) not in _transposes:
        _transposes[key] = matrix.T
        finalize(matrix, _transposes.pop, key, None)
    return _transposes[key]


def evaluate_program(program: Program, inputs: Mapping[str, Tensor], shape: tuple[int, ...] = ()) -> Tensor:
    """Evaluate expressions on plain or taped inputs. The outputs fill at least `shape`, and run along a new axis."""
    inputs = {name: inputs[name] for name in program.names}
    trace = program.trace({name: value_of(tensor) for name, tensor in inputs.items()})
    results = program.results(trace)
    shape = _broadcast_shapes(shape, *{result.shape for result in results})
    if len(results) == 1 and results[0].shape == shape:
        value = results[0][..., None]
    else:
        value = np.empty((*shape, len(results)))
        for index, result in enumerate(results):
            value[..., index] = result
    taped = {name: tensor for name, tensor in inputs.items() if isinstance(tensor, Taped)}

    def backward(g: Array) -> Seeds:
        gradients = program.vjp(trace, {index: g[..., index] for index in range(len(results))}, taped)
        return ((tensor, gradients[name]) for name, tensor in taped.items() if name in gradients)

    return Taped(value, backward) if taped else value
