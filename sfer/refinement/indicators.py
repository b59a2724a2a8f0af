"""Which cells of the fields' meshes matter."""

import numpy as np

from sfer.arrays import Array, scatter
from sfer.problem.analysis import Analysis


def by_cell(analysis: Analysis, name: str, values: Array) -> Array:
    """Sum rows of values at a field's sites over the cells of its mesh."""
    field = analysis.state.fields[name]
    return scatter(field.resolution.mesh.locate(field.points), values, field.resolution.mesh.size)


def global_importance(analysis: Analysis) -> dict[str, Array]:
    """GIM: γ ∝ Σₗ wₗ (Σ over the cell of ∂g/∂v ÷ ‖∇g‖)² over the design points l, summing to 1 over all fields.

    Manjuprasad and Manohar, equations 5 to 7, in a form that compares cells of any size and fields of any unit.
    """
    measures = {}
    for name in analysis.state.fields:
        rows, weights = analysis.sensitivities(name)
        measures[name] = weights @ by_cell(analysis, name, rows) ** 2
    total = sum(measure.sum() for measure in measures.values()) or 1.0
    return {name: measure / total for name, measure in measures.items()}


def cell_errors(analysis: Analysis) -> dict[str, Array]:
    """|Σ over the cell of sᵢ((C − BBᵀ)s)ᵢ|: each cell's part in the variance of g that the discretisation misses."""
    errors = {}
    for name, field in analysis.state.fields.items():
        rows, weights = analysis.sensitivities(name)
        errors[name] = weights @ np.abs(by_cell(analysis, name, rows * field.dropped(rows)))
    return errors


def largest(values: Array, share: float) -> Array:
    """Mark the fewest entries that hold this share of the sum (Dörfler), and any that equal the last of them."""
    ranked = np.sort(values)[::-1]
    last = ranked[min(np.searchsorted(np.cumsum(ranked), share * ranked.sum()), len(ranked) - 1)]
    return (values >= last * (1 - 1e-3)) & (values > 0)
