"""An elastic structure as the arrays that `newton_loops` reads, for elements whose energy is an expression.

An element's forces and tangent are derived from its energy, as a program in its degrees of freedom. Assembly, with the
constraints, is then a list of weighted sums from the programs' results into a skyline matrix.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from weakref import WeakKeyDictionary

import numpy as np

from sfer.core.arrays import Array
from sfer.expressions import Expression, symbol
from sfer.expressions.derivatives import symbolic_gradient
from sfer.fem.assembly import Equations
from sfer.fem.elements.corotational import dot
from sfer.fem.elements.internal_force import StrainEnergy
from sfer.fem.kernels import newton_loops
from sfer.fem.kernels.instructions import Instructions, encode, simplified
from sfer.linalg.sparse import Sparse


@dataclass(frozen=True)
class _Kind:
    """What decides a block's program. `entries` are the (variable, dof) at which its operator is not always zero."""

    expression: Expression
    variables: tuple[str, ...]
    dof_count: int
    entries: tuple[tuple[int, int], ...]
    has_prescribed: bool


@cache
def _program(kind: _Kind) -> Instructions:
    """The results are the lower triangle of the tangent K, the forces, and K times the prescribed displacements."""
    dofs = range(kind.dof_count)
    rows = range(len(kind.variables))
    operator = [[symbol(f"b {row} {dof}") * ((row, dof) in kind.entries) for dof in dofs] for row in rows]
    columns = [list(column) for column in zip(*operator, strict=True)]
    gradient = symbolic_gradient(kind.expression, kind.variables)
    upper = [symbolic_gradient(entry, kind.variables) for entry in gradient]
    hessian = [[upper[min(row, other)][max(row, other)] for other in rows] for row in rows]
    products = [[dot(row, column) for row in hessian] for column in columns]
    tangent = [dot(columns[i], products[j]) for i, j in zip(*np.tril_indices(kind.dof_count), strict=True)]
    prescribed = [dot(row, [symbol(f"p {dof}") * kind.has_prescribed for dof in dofs]) for row in operator]
    outputs = [*tangent, *(dot(column, gradient) for column in columns), *(dot(row, prescribed) for row in products)]
    values = [dot(row, [symbol(f"u {dof}") for dof in dofs]) for row in operator]
    return encode(simplified(outputs, dict(zip(kind.variables, values, strict=True))), newton_loops.OPERATIONS)


def _row_products(first: Sparse, second: Sparse) -> tuple[Array, Array, Array, Array]:
    """Each pair of entries in the same row of two matrices: the row, the two columns, and their product."""
    lengths = np.diff(second.indptr)
    counts = np.diff(first.indptr) * lengths
    row = np.repeat(np.arange(len(counts)), counts)
    a, b = np.divmod(np.arange(len(row)) - (np.cumsum(counts) - counts)[row], lengths[row])
    a += first.indptr[row]
    b += second.indptr[row]
    return row, first.indices[a], second.indices[b], first.data[a] * second.data[b]


def _skyline(equations: Equations) -> tuple[Sparse, Array]:
    """T with its unknowns in the band's order, and where each column of the factor starts."""
    sparsity = equations.pattern.sparsity
    order = np.arange(sparsity.size) if sparsity.band[1] is None else sparsity.band[1]
    rank = np.argsort(order)
    first, last = np.sort([rank[sparsity.rows], rank[sparsity.columns]], axis=0)
    reach = np.arange(sparsity.size)
    np.maximum.at(reach, first, last)
    heights = np.maximum.accumulate(reach) - np.arange(sparsity.size)
    return equations.constraints.matrix[:, order], np.append(0, np.cumsum(heights + 1))


class _Layout:
    """All that the kernel needs and that no sample changes."""

    def __init__(self, equations: Equations, energies: Sequence[StrainEnergy], kinds: Sequence[_Kind]) -> None:
        self.matrix, self.columns = _skyline(equations)
        entries = self.matrix.tocoo()
        self.expansion = np.column_stack([entries.row, entries.col]).astype(np.int64), entries.data.astype(float)
        self.programs = programs = [_program(kind) for kind in kinds]
        self.register_count = max(program.register_count for program in programs)
        dof_count, size = self.matrix.shape
        first_prescribed = dof_count + size
        next_row = first_prescribed + dof_count * kinds[0].has_prescribed
        sources = []
        for energy, program in zip(energies, programs, strict=True):
            dofs = energy.operator.element_dofs
            rows = {f"u {dof}": column for dof, column in enumerate(dofs.T)}
            rows |= {f"p {dof}": first_prescribed + column for dof, column in enumerate(dofs.T)}
            for name in (name for name in program.names if name not in rows):
                rows[name] = next_row + np.arange(len(dofs))
                next_row += len(dofs)
            sources.append(np.array([rows[name] for name in program.names], np.int64).T.ravel())
        self.data_rows = next_row - dof_count
        sums = [
            self._sums(each.operator.element_dofs, program) for each, program in zip(energies, programs, strict=True)
        ]
        counts, terms, weights = map(np.concatenate, zip(*sums, strict=True))
        sizes = [
            (len(energy.operator.element_dofs), len(program.lines), len(program.constants), len(source))
            for energy, program, source in zip(energies, programs, sources, strict=True)
        ]
        input_counts = [*(len(program.names) for program in programs), 0]
        self.elements = (
            np.column_stack([np.cumsum([(0, 0, 0, 0), *sizes], axis=0), input_counts]),
            np.vstack([program.lines for program in programs]),
            np.concatenate([program.constants for program in programs]),
            np.concatenate(sources),
            np.append(0, np.cumsum(counts)),
            terms,
            weights,
        )

    def _sums(self, dofs: Array, program: Instructions) -> tuple[Array, Array, Array]:
        """A block's terms of Tᵀ K T, −Tᵀ r and −Tᵀ K u₀: their count by element, (row, register) and weight."""
        count, width = dofs.shape
        i, j = np.tril_indices(width)
        entry, a, b, products = _row_products(self.matrix[dofs[:, i].ravel()], self.matrix[dofs[:, j].ravel()])
        element, output = np.divmod(entry, len(i))
        # An entry off an element's diagonal stands for its mirror image too.
        products = products * np.where((i == j)[output], a >= b, 1 + (a == b))
        parts = [(element, output, self.columns[np.minimum(a, b)] + np.abs(a - b), products)]
        nodal = self.matrix[dofs.ravel()].tocoo()
        element, dof = np.divmod(nodal.row, width)
        for vector in (0, 1):
            first_row = self.columns[-1] + vector * self.matrix.shape[1]
            parts.append((element, len(i) + vector * width + dof, first_row + nodal.col, -nodal.data))
        element, output, row, weight = map(np.concatenate, zip(*parts, strict=True))
        register = program.outputs[output]
        zeros = len(program.names) + np.flatnonzero(program.constants == 0)
        kept = np.flatnonzero((weight != 0) & ~np.isin(register, zeros))
        kept = kept[np.argsort(element[kept], kind="stable")]
        return np.bincount(element[kept], minlength=count), np.column_stack([row, register])[kept], weight[kept]


_layouts: WeakKeyDictionary[Equations, dict[tuple[_Kind, ...], _Layout]] = WeakKeyDictionary()


def kernel_structure(
    equations: Equations, energies: Sequence[StrainEnergy], loads: Array, prescribed: Array, scales: Array, samples: int
) -> tuple[object, ...]:
    """The kernel's `structure` for a batch. `loads` and `prescribed` displacements are [samples or 1, 1, dofs]."""
    has_prescribed = bool(prescribed.any())
    kinds = tuple(_kind(energy, has_prescribed) for energy in energies)
    layouts = _layouts.setdefault(equations, {})
    if kinds not in layouts:
        layouts[kinds] = _Layout(equations, energies, kinds)
    layout = layouts[kinds]
    parts = [layout.matrix.T @ loads[:, 0].T, *([prescribed[:, 0].T] if has_prescribed else [])]
    for energy, kind, program in zip(energies, kinds, layout.programs, strict=True):
        values = {f"b {row} {dof}": energy.operator.values[..., row, dof] for row, dof in kind.entries}
        values |= energy.parameters
        shape = (len(energy.operator.element_dofs), samples)
        parts += [np.broadcast_to(values[name][:, 0].T, shape) for name in program.names if name in values]
    data = np.empty((layout.data_rows, samples))
    np.concatenate([np.broadcast_to(part, (len(part), samples)) for part in parts], out=data)
    registers = newton_loops.new_registers(layout.register_count)
    return layout.elements, registers, layout.columns, layout.expansion, scales, data


def _kind(energy: StrainEnergy, has_prescribed: bool) -> _Kind:
    values = energy.operator.values
    entries = tuple((row, dof) for row, dof in np.argwhere(values.any(axis=0).any(axis=(0, 1))).tolist())
    return _Kind(energy.expression, energy.variables, values.shape[-1], entries, has_prescribed)
