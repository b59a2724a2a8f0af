"""The compiled loops of a load increment: element programs, assembly, L D Lᵀ in skyline storage, and step control.

Samples are taken in groups, and every innermost loop runs over the samples of a group, so that it becomes vector
instructions. No sample's arithmetic depends on the others. An array holds rows of `lanes` numbers, one for each sample.
Offsets are unsigned, since a loop whose index might be negative is not vectorised.
"""

from typing import Any

import numpy as np
from numpy import uint64

from sfer.core.arrays import Array
from sfer.execution.compilation import kernel, subroutine

OPERATIONS = ("+", "-", "*", "/", "*+", "negate", "sqrt", "sin", "cos", "asin", "atan2", "*+*")
"""An instruction's first number is its place here. "*+" is a · b + c, and "*+*" is a · b + c · d."""
_LANES = 64
"""The samples of a group. With more, a small structure's matrices leave the processor's cache."""
_REGISTER = 128
"""The length of a register: so many pairs of an element and a sample share the cost of reading an instruction."""
_CACHE_LINE = 8


@subroutine
def _execute(instructions: Array, registers: Array, count: uint64) -> None:
    r = registers
    for line in range(len(instructions)):
        operation = instructions[line, 0]
        to = uint64(instructions[line, 1] * _REGISTER)
        a = uint64(instructions[line, 2] * _REGISTER)
        b = uint64(instructions[line, 3] * _REGISTER)
        c = uint64(instructions[line, 4] * _REGISTER)
        if operation == 0:
            for s in range(count):
                r[to + s] = r[a + s] + r[b + s]
        elif operation == 1:
            for s in range(count):
                r[to + s] = r[a + s] - r[b + s]
        elif operation == 2:
            for s in range(count):
                r[to + s] = r[a + s] * r[b + s]
        elif operation == 3:
            for s in range(count):
                r[to + s] = r[a + s] / r[b + s]
        elif operation == 4:
            for s in range(count):
                r[to + s] = r[a + s] * r[b + s] + r[c + s]
        elif operation == 5:
            for s in range(count):
                r[to + s] = -r[a + s]
        elif operation == 6:
            for s in range(count):
                r[to + s] = np.sqrt(r[a + s])
        elif operation == 7:
            for s in range(count):
                r[to + s] = np.sin(r[a + s])
        elif operation == 8:
            for s in range(count):
                r[to + s] = np.cos(r[a + s])
        elif operation == 9:
            for s in range(count):
                r[to + s] = np.arcsin(r[a + s])
        elif operation == 10:
            for s in range(count):
                r[to + s] = np.arctan2(r[a + s], r[b + s])
        else:
            d = uint64(instructions[line, 5] * _REGISTER)
            for s in range(count):
                r[to + s] = r[a + s] * r[b + s] + r[c + s] * r[d + s]


@subroutine
def _assemble(elements: tuple[Array, ...], state: Array, system: Array, registers: Array, lanes: uint64) -> None:
    """Add what the elements' programs give for the `state` to the `system`."""
    blocks, instructions, constants, sources, starts, terms, weights = elements
    together = _REGISTER // int(lanes)
    for block in range(len(blocks) - 1):
        first_element, first_instruction, first_constant, source, input_count = blocks[block]
        last_element, last_instruction, last_constant = blocks[block + 1, :3]
        for index in range(last_constant - first_constant):
            to = uint64((input_count + index) * _REGISTER)
            for s in range(uint64(_REGISTER)):
                registers[to + s] = constants[first_constant + index]
        for first in range(first_element, last_element, together):
            count = min(together, last_element - first)
            for element in range(count):
                for index in range(input_count):
                    to = uint64(index * _REGISTER) + uint64(element) * lanes
                    at = uint64(sources[source]) * lanes
                    source += 1
                    for s in range(lanes):
                        registers[to + s] = state[at + s]
            _execute(instructions[first_instruction:last_instruction], registers, uint64(count) * lanes)
            for element in range(count):
                for term in range(starts[first + element], starts[first + element + 1]):
                    to = uint64(terms[term, 0]) * lanes
                    at = uint64(terms[term, 1] * _REGISTER) + uint64(element) * lanes
                    weight = weights[term]
                    for s in range(lanes):
                        system[to + s] += weight * registers[at + s]


@subroutine
def _factorise(band: Array, columns: Array, multipliers: Array, lanes: uint64) -> None:
    """L D Lᵀ in place, with the inverse of D. That is NaN where a pivot is not positive."""
    for column in range(len(columns) - 1):
        pivot = uint64(columns[column]) * lanes
        for s in range(lanes):
            value = band[pivot + s]
            band[pivot + s] = 1 / value if (value > 0) & (value < np.inf) else np.nan
        height = columns[column + 1] - columns[column] - 1
        for row in range(1, height + 1):
            at = pivot + uint64(row) * lanes
            for s in range(lanes):
                multipliers[s] = band[at + s] * band[pivot + s]
            to = uint64(columns[column + row]) * lanes
            for below in range(uint64(height - row + 1)):
                for s in range(lanes):
                    band[to + below * lanes + s] -= multipliers[s] * band[at + below * lanes + s]
            for s in range(lanes):
                band[at + s] = multipliers[s]


@subroutine
def _substitute(system: Array, columns: Array, first_row: int, lanes: uint64) -> None:
    """Solve in place for the right-hand side that begins at this row of the factorised `system`."""
    for column in range(len(columns) - 1):
        pivot = uint64(columns[column]) * lanes
        x = uint64(first_row + column) * lanes
        for row in range(uint64(1), uint64(columns[column + 1] - columns[column])):
            for s in range(lanes):
                system[x + row * lanes + s] -= system[pivot + row * lanes + s] * system[x + s]
        for s in range(lanes):
            system[x + s] *= system[pivot + s]
    for column in range(len(columns) - 2, -1, -1):
        pivot = uint64(columns[column]) * lanes
        x = uint64(first_row + column) * lanes
        for row in range(uint64(1), uint64(columns[column + 1] - columns[column])):
            for s in range(lanes):
                system[x + s] -= system[pivot + row * lanes + s] * system[x + row * lanes + s]


@subroutine
def _expand(expansion: tuple[Array, ...], system: Array, first_row: int, result: Array, lanes: uint64) -> None:
    """T q, where q begins at this row of the `system`."""
    pairs, weights = expansion
    for index in range(len(result)):
        result[index] = 0.0
    for term in range(len(pairs)):
        to = uint64(pairs[term, 0]) * lanes
        at = uint64(first_row + pairs[term, 1]) * lanes
        weight = weights[term]
        for s in range(lanes):
            result[to + s] += weight * system[at + s]


@subroutine
def _norms(vectors: Array, scales: Array, result: Array, lanes: uint64) -> None:
    """The largest scaled entry of each sample, or NaN if any is."""
    for s in range(lanes):
        result[s] = 0.0
    for dof in range(len(scales)):
        at = uint64(dof) * lanes
        scale = scales[dof]
        for s in range(lanes):
            value = abs(vectors[at + s] * scale)
            result[s] = value if (value > result[s]) | (value != value) else result[s]


@subroutine
def _iterate(
    structure: tuple[Any, ...],
    samples: Array,
    factors: Array,
    expected: Array,
    tolerances: tuple[float, ...],
    iterations: int,
    results: Array,
) -> None:
    """Iterate from `results[0]` [samples, dofs] at these load `factors`.

    The results are the displacements, the iterate before them, and the free part of their rate, which is NaN without
    convergence. Without any `iterations`, the rate is that at the start. `data` [rows, all samples] begins with the
    loads on the unknowns. The state, which elements read, is the displacements and then the data. The system is the
    band, the residual, and the loads of the rate.
    """
    elements, registers, columns, expansion, scales, data = structure
    dofs = len(scales)
    size = len(columns) - 1
    residual_row = columns[size]
    rate_row = residual_row + size
    of_total, of_increment, rounding = tolerances
    most = min(_LANES, len(samples))
    state = np.empty((dofs + len(data)) * most)
    system = np.empty((rate_row + size) * most)
    previous = np.empty(dofs * most)
    vectors = np.empty(dofs * most)
    sizes = np.empty(most)
    totals = np.empty(most)
    is_active = np.empty(most)
    for first in range(0, len(samples), _LANES):
        count = min(_LANES, len(samples) - first)
        lanes = uint64(count)
        for lane in range(count):
            is_active[lane] = 1
            for dof in range(dofs):
                state[dof * count + lane] = results[0, first + lane, dof]
                results[2, first + lane, dof] = np.nan
        for row in range(len(data)):
            to = uint64((dofs + row) * count)
            for s in range(lanes):
                state[to + s] = data[row, uint64(samples[uint64(first) + s])]
        active = count
        for _ in range(max(iterations, 1)):
            for at in range(uint64(residual_row * count)):
                system[at] = 0.0
            for row in range(size):
                for s in range(lanes):
                    load = state[uint64((dofs + row) * count) + s]
                    system[uint64((residual_row + row) * count) + s] = factors[uint64(first) + s] * load
                    system[uint64((rate_row + row) * count) + s] = load
            _assemble(elements, state, system, registers, lanes)
            _factorise(system, columns, sizes, lanes)
            _substitute(system, columns, residual_row, lanes)
            _expand(expansion, system, residual_row, vectors, lanes)
            for at in range(uint64(dofs * count)):
                previous[at] = state[at]
                state[at] += vectors[at]
            _norms(vectors, scales, sizes, lanes)
            _norms(state, scales, totals, lanes)
            has_rates = False
            for lane in range(count):
                if not is_active[lane]:
                    continue
                sample = first + lane
                allowed = min(of_total * totals[lane], of_increment * expected[sample] + rounding * totals[lane])
                if sizes[lane] <= allowed or iterations == 0:
                    if not has_rates:
                        _substitute(system, columns, rate_row, lanes)
                        _expand(expansion, system, rate_row, vectors, lanes)
                        has_rates = True
                    for dof in range(dofs):
                        results[0, sample, dof] = state[dof * count + lane]
                        results[1, sample, dof] = previous[dof * count + lane]
                        results[2, sample, dof] = vectors[dof * count + lane]
                elif sizes[lane] < 2 * expected[sample]:
                    continue
                is_active[lane] = 0
                active -= 1
            if not active:
                break


@subroutine
def _norm(vector: Array, scales: Array) -> float:
    largest = 0.0
    for dof in range(len(scales)):
        value = abs(vector[dof] * scales[dof])
        largest = value if (value > largest) | (value != value) else largest
    return largest


@subroutine
def _turns_as_predicted(changes: Array, sides: Array, lengths: Array, share: float, harmless: float) -> bool:
    """`changes` are an increment and the two errors of its predictions."""
    for side in range(len(lengths)):
        change = first = second = 0.0
        for axis in range(sides.shape[2]):
            start = uint64(sides[0, side, axis])
            end = uint64(sides[1, side, axis])
            change += (changes[0, end] - changes[0, start]) ** 2
            first += (changes[1, end] - changes[1, start]) ** 2
            second += (changes[2, end] - changes[2, start]) ** 2
        if max(first, second) > (share * np.sqrt(change) + harmless * lengths[side]) ** 2:
            return False
    return True


@kernel(
    "void(Tuple((Tuple((i8[:, ::1], i8[:, ::1], f8[::1], i8[::1], i8[::1], i8[:, ::1], f8[::1])), f8[::1], i8[::1],"
    " Tuple((i8[:, ::1], f8[::1])), f8[::1], f8[:, ::1])), f8[:, ::1], i8[:, :, ::1], f8[::1], UniTuple(f8, 3),"
    " UniTuple(f8, 4), i8, UniTuple(f8[::1], 4), UniTuple(f8[:, ::1], 3), i8[::1], f8[::1])"
)
def try_increment(
    structure: tuple[Any, ...],
    prescribed: Array,
    sides: Array,
    lengths: Array,
    tolerances: tuple[float, ...],
    control: tuple[float, ...],
    iterations: int,
    numbers: tuple[Array, ...],
    vectors: tuple[Array, ...],
    rows: Array,
    targets: Array,
) -> None:
    """The twin of `EquilibriumPath._try_increment`, which explains it. Without `iterations` it only finds the rates."""
    factors, steps, growths, distances = numbers
    u, stable, rates = vectors
    predictor_error, harmless_slope, rounding, approach = control
    scales = structure[4]
    dofs = len(scales)
    results = np.empty((3, len(rows), dofs))
    predicted = np.empty((len(rows), dofs))
    expected = np.empty(len(rows))
    changes = np.empty((3, dofs))
    for index, row in enumerate(rows):
        step = targets[index] - factors[row]
        effective_step = 2 * step / (1 + np.sqrt(1 - step / distances[row]))
        for dof in range(dofs):
            predicted[index, dof] = effective_step * rates[row, dof] + (step - effective_step) * prescribed[row, dof]
            results[0, index, dof] = u[row, dof] + predicted[index, dof]
        expected[index] = _norm(predicted[index], scales)
    _iterate(structure, rows, targets, expected, tolerances, iterations, results)
    for index, row in enumerate(rows):
        step = targets[index] - factors[row]
        rate_ratio = np.sqrt(1 - step / distances[row])
        effective_step = 2 * step / (1 + rate_ratio)
        for dof in range(dofs):
            results[2, index, dof] += prescribed[row, dof]
            changes[0, dof] = results[0, index, dof] - u[row, dof]
            changes[1, dof] = changes[0, dof] - predicted[index, dof]
            changes[2, dof] = changes[0, dof] - effective_step * rate_ratio * results[2, index, dof]
        if not iterations:
            for dof in range(dofs):
                rates[row, dof] = results[2, index, dof]
            continue
        allowed = predictor_error * _norm(changes[0], scales) + rounding * _norm(results[0, index], scales)
        if (
            _norm(changes[1], scales) <= allowed
            and _norm(changes[2], scales) <= allowed
            and _turns_as_predicted(changes, sides, lengths, predictor_error, harmless_slope)
        ):
            softening = (_norm(results[2, index], scales) / _norm(rates[row], scales)) ** 2
            distances[row] = step / (softening - 1) if softening > 1 + 1e-6 else np.inf
            factors[row] = targets[index]
            for dof in range(dofs):
                u[row, dof] = results[0, index, dof]
                stable[row, dof] = results[1, index, dof]
                rates[row, dof] = results[2, index, dof]
            steps[row] = min(steps[row] * growths[row], approach * distances[row])
            growths[row] = min(2 * growths[row], 2.0)
        else:
            steps[row] = min(step / 2, approach * distances[row])
            growths[row] = 0.5


def new_registers(count: int) -> Array:
    """They begin at a line of the processor's cache, so that no vector of them lies in two."""
    block = np.empty(count * _REGISTER + _CACHE_LINE)
    return block[-(block.ctypes.data // block.itemsize) % _CACHE_LINE :]
