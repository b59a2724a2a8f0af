"""Preconditioned conjugate gradients (Hestenes and Stiefel, 1952) on several matrices of one sparsity at once.

The last axis of each array has a lane for each matrix. A substitution is bound by the speed of the memory, so reading
the preconditioner's factor once for all the lanes makes it many times cheaper for each. numba leaves a loop over so few
lanes unvectorised, which is why a row of them is a type of its own here.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from sfer.core.arrays import Array
from sfer.execution.compilation import kernel, subroutine
from sfer.fem.kernels.lockstep_layout import LANES, PANEL

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDICES = "int32[::1]"


class _RowType(types.Type):
    """A number for each lane, held in the processor's vector registers."""


_ROW = _RowType("row of lanes")
_Model: Any = models.PrimitiveModel
register_model(_RowType)(lambda manager, row: _Model(manager, row, _VECTOR))


def _instruction(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Kernels call it without the first argument of its `definition`, which gives its signature and its code."""
    return intrinsic(definition)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Of a row of the first argument, which is contiguous [rows, lanes]. The second argument is the row's number."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    number = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [number])


@_instruction
def _load(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _ROW(array, index), generate


@_instruction
def _store(_: Any, array: Any, index: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(array, index, row), generate


@_instruction
def _spread(_: Any, number: Any) -> Any:
    """The same number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row = ir.Constant(_VECTOR, ir.Undefined)
        for lane in range(LANES):
            row = builder.insert_element(row, arguments[0], ir.IntType(32)(lane))
        return row

    return _ROW(types.float64), generate


@_instruction
def _plus_product(_: Any, total: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fadd(arguments[0], builder.fmul(arguments[1], arguments[2]))

    return _ROW(total, first, second), generate


@subroutine
def _forward(starts: Array, rows: Array, multipliers: Array, x: Array) -> None:
    """x ← L⁻¹x. The four columns of a panel stay in registers, and are read again only while they still change."""
    for panel in range(len(starts) - 1):
        top = PANEL * panel
        a, b, c, d = _load(x, top), _load(x, top + 1), _load(x, top + 2), _load(x, top + 3)
        for entry in range(starts[panel], starts[panel + 1]):
            row = rows[entry]
            total = _plus_product(_load(x, row), a, _spread(multipliers[entry, 0]))
            total = _plus_product(total, b, _spread(multipliers[entry, 1]))
            total = _plus_product(total, c, _spread(multipliers[entry, 2]))
            _store(x, row, _plus_product(total, d, _spread(multipliers[entry, 3])))
            if row < top + PANEL:
                b, c, d = _load(x, top + 1), _load(x, top + 2), _load(x, top + 3)


@subroutine
def _backward(starts: Array, rows: Array, multipliers: Array, inverse_pivots: Array, x: Array) -> None:
    """x ← L⁻ᵀD⁻¹x."""
    zero = _spread(0.0)
    for panel in range(len(starts) - 2, -1, -1):
        top = PANEL * panel
        a = _plus_product(zero, _load(x, top), _spread(inverse_pivots[top]))
        b = _plus_product(zero, _load(x, top + 1), _spread(inverse_pivots[top + 1]))
        c = _plus_product(zero, _load(x, top + 2), _spread(inverse_pivots[top + 2]))
        d = _plus_product(zero, _load(x, top + 3), _spread(inverse_pivots[top + 3]))
        for entry in range(starts[panel + 1] - 1, starts[panel] - 1, -1):
            row = rows[entry]
            if row < top + PANEL:
                _store_panel(x, top, a, b, c, d)
            solved = _load(x, row)
            a = _plus_product(a, solved, _spread(multipliers[entry, 0]))
            b = _plus_product(b, solved, _spread(multipliers[entry, 1]))
            c = _plus_product(c, solved, _spread(multipliers[entry, 2]))
            d = _plus_product(d, solved, _spread(multipliers[entry, 3]))
        _store_panel(x, top, a, b, c, d)


@subroutine
def _store_panel(x: Array, top: int, a: Any, b: Any, c: Any, d: Any) -> None:
    _store(x, top, a)
    _store(x, top + 1, b)
    _store(x, top + 2, c)
    _store(x, top + 3, d)


@subroutine
def _substitute(starts: Array, rows: Array, multipliers: Array, inverse_pivots: Array, rhs: Array, x: Array) -> None:
    for i in range(len(x)):
        _store(x, i, _load(rhs, i))
    _forward(starts, rows, multipliers, x)
    _backward(starts, rows, multipliers, inverse_pivots, x)


@subroutine
def _multiply(starts: Array, places: Array, values: Array, x: Array, product: Array) -> None:
    """Each column of the lower triangle starts on the diagonal."""
    for i in range(len(x)):
        _store(product, i, _spread(0.0))
    for column in range(len(starts) - 1):
        own = places[starts[column]]
        known = _load(x, own)
        total = _plus_product(_load(product, own), known, _load(values, starts[column]))
        for entry in range(starts[column] + 1, starts[column + 1]):
            other = places[entry]
            total = _plus_product(total, _load(x, other), _load(values, entry))
            _store(product, other, _plus_product(_load(product, other), known, _load(values, entry)))
        _store(product, own, total)


@subroutine
def _dot(first: Array, second: Array) -> Array:
    total = _spread(0.0)
    for i in range(len(first)):
        total = _plus_product(total, _load(first, i), _load(second, i))
    result = np.empty(LANES)
    _store(result, 0, total)
    return result


@subroutine
def _add_multiple(target: Array, source: Array, factors: Array) -> None:
    row = _load(factors, 0)
    for i in range(len(target)):
        _store(target, i, _plus_product(_load(target, i), _load(source, i), row))


@kernel(
    f"boolean[::1]({_INDICES}, {_INDICES}, float64[:, ::1], float64[::1], {_INDICES}, {_INDICES}, float64[:, ::1], "
    "float64[:, :, ::1], float64[::1], float64[::1], int64)"
)
def conjugate_gradients(
    panel_starts: Array,
    panel_rows: Array,
    multipliers: Array,
    inverse_pivots: Array,
    starts: Array,
    places: Array,
    values: Array,
    vectors: Array,
    shares: Array,
    least_steps: Array,
    most_steps: int,
) -> Array:
    """Put the solutions for the right-hand sides `vectors[0]` in `vectors[1]`. All other vectors are overwritten.

    The first arguments are those of a `FactorLayout`, for the preconditioner M. A lane starts from M⁻¹ rhs. It stops,
    whatever the others do, once it has had its `least_steps` and r·M⁻¹r is within its share of the energy of all its
    steps. The result says which lanes have stopped so.
    """
    residual, x, preconditioned, direction, product = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    _substitute(panel_starts, panel_rows, multipliers, inverse_pivots, residual, x)
    _multiply(starts, places, values, x, product)
    _add_multiple(residual, product, np.full(LANES, -1.0))
    direction[:] = 0
    is_done = np.zeros(LANES, np.bool_)
    gained = np.zeros(LANES)
    previous = np.ones(LANES)
    factors = np.zeros(LANES)
    for step in range(most_steps + 1):
        _substitute(panel_starts, panel_rows, multipliers, inverse_pivots, residual, preconditioned)
        energy = _dot(residual, preconditioned)
        for lane in range(LANES):
            is_small = 0 <= energy[lane] <= shares[lane] * gained[lane]
            is_done[lane] |= energy[lane] == 0 or (is_small and step >= least_steps[lane])
            factors[lane] = 0 if is_done[lane] else energy[lane] / previous[lane]
        if is_done.all() or step == most_steps:
            break
        _add_multiple(preconditioned, direction, factors)
        direction, preconditioned = preconditioned, direction
        _multiply(starts, places, values, direction, product)
        curvature = _dot(direction, product)
        for lane in range(LANES):
            factors[lane] = 0 if is_done[lane] else energy[lane] / curvature[lane]
            gained[lane] += factors[lane] * energy[lane]
        _add_multiple(x, direction, factors)
        for lane in range(LANES):
            factors[lane] = -factors[lane]
        _add_multiple(residual, product, factors)
        previous = energy
    return is_done
