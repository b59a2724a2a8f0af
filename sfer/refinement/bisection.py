"""Refining the fields' meshes cell by cell, and their numbers of terms."""

from dataclasses import replace

import numpy as np

from sfer.arrays import Array
from sfer.fields.discrete import DiscreteField
from sfer.fields.methods import METHODS
from sfer.fields.resolution import Resolution
from sfer.mesh.boxes import BoxMesh
from sfer.problem.analysis import Analysis
from sfer.refinement.indicators import by_cell, cell_errors, global_importance, largest

_MARKED = 0.6
_SPARE = 0.02


def with_meshes(analysis: Analysis) -> dict[str, DiscreteField]:
    fields = analysis.state.fields.items()
    return {name: field for name, field in fields if "field_mesh" in METHODS[field.resolution.method].axes}


def bisected(all_terms: Analysis, indicator: str, coarsen: bool) -> dict[str, BoxMesh]:
    """New meshes for the fields whose cells hold 60% of the indicator, which is taken over all fields together."""
    fields = with_meshes(all_terms)
    if indicator == "uniform":
        meshes = {name: field.resolution.mesh for name, field in fields.items()}
        return {name: mesh.bisect(np.tile(mesh.box.spans, (mesh.size, 1))) for name, mesh in meshes.items()}
    errors, importance = cell_errors(all_terms), global_importance(all_terms)
    worst = max((errors[name].sum() for name in fields), default=0.0)
    # However important, a cell or a field that is already represented well has nothing to gain.
    scores = {
        name: (importance if indicator == "gim" else errors)[name]
        * (by_cell(all_terms, name, field.error_variance()[None])[0] > 1e-11)
        for name, field in fields.items()
        if errors[name].sum() >= 0.1 * worst
    }
    if not scores:
        return {}
    starts = np.cumsum([len(score) for score in scores.values()])[:-1]
    marks = dict(zip(scores, np.split(largest(np.concatenate(list(scores.values())), _MARKED), starts), strict=True))
    meshes = {}
    for name, marked in marks.items():
        if marked.any():
            old, meshes[name] = fields[name].resolution.mesh, _refined(fields[name], marked)
            if coarsen:
                spare = ~largest(errors[name], 1 - _SPARE) & ~largest(importance[name], 1 - _SPARE) & ~marked
                unchanged = np.isclose(meshes[name].extents, old.extents[parent := old.locate(meshes[name].centres)])
                meshes[name] = meshes[name].merge(spare[parent] & unchanged.all(axis=1))
    return meshes


def _refined(field: DiscreteField, marked: Array) -> BoxMesh:
    """Halve each marked cell where it is long for the kernel. Where it holds hardly any sites, EOLE takes those."""
    mesh = field.resolution.mesh
    cells = mesh.locate(field.points)
    few = np.bincount(cells, minlength=mesh.size) <= 2 ** (int(mesh.box.spans.sum()) - 1)
    pinned = marked & few & METHODS[field.resolution.method].free_nodes
    reach = mesh.extents / field.request.law.kernel.lengths
    axes = (reach > 0.6 * reach.max(axis=1, keepdims=True)) & (marked & ~pinned)[:, None]
    return mesh.bisect(axes).with_nodes(field.points[pinned[cells]])


def more_terms(analysis: Analysis, all_terms: Analysis) -> dict[str, Resolution]:
    """Twice the terms, for the fields that lose the most by their truncation."""
    losses = {}
    for name, field in analysis.state.fields.items():
        if field.is_truncated:
            rows, weights = all_terms.sensitivities(name)
            lost = field.dropped(rows) - all_terms.state.fields[name].dropped(rows)
            losses[name] = abs(weights @ (rows * lost).sum(axis=1))
    changed = {}
    for name, loss in losses.items():
        field = analysis.state.fields[name]
        if field.expansion and loss >= 0.25 * max(losses.values()):
            changed[name] = replace(field.resolution, terms=int(min(2 * field.terms, field.expansion.available)))
    return changed
