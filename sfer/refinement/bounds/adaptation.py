"""Bisection of the triangles of a limit analysis: for its first mesh, and for its bounds at the means."""

from dataclasses import dataclass

import numpy as np

from sfer.core.arrays import Array
from sfer.fem.analyses.collapse import FACTORS
from sfer.fem.model import FiniteElementModel, ModelSolution
from sfer.fem.model_definition import in_state
from sfer.mesh.mesh import Mesh
from sfer.mesh.sites import nearest_indices
from sfer.problem import DiscreteLimitState, Level, Problem
from sfer.refinement.indicators.field_cells import dorfler_marks

MAX_TRIANGLES = 20_000
"""Both bounds then take about half a minute, and 1 GB."""
_MARKED_SHARE = 0.6
_MAX_MARKED = 0.2
"""The triangles that are bisected hold that share of the error, but are at most this share of all."""
_MIN_EDGE = 1e-4
"""As a share of the body. A shorter edge is not bisected, since its equations would drown in the solver's tolerance."""
_MAX_FIRST_ROUNDS = 24
_MAX_FIRST_TRIANGLES = 6000
"""The limits of the bisections that resolve what varies."""


@dataclass(frozen=True)
class GapGoal:
    """Adapt until the bounds are this share apart, for at most so many `rounds` and `added` triangles."""

    gap: float
    added: int
    rounds: int


FIRST_GOAL = GapGoal(0.02, 300, 8)
"""The mechanism of a failing sample is another than that at the means, so this only cures what locks."""
NOMINAL_GOAL = GapGoal(0.01, 2000, 10)


def triangles_of(model: FiniteElementModel) -> Mesh:
    return model.limit_analyses[0].structure.dof_map.mesh


def with_worst_bisected(problem: Problem, level: Level, mesh: Mesh, errors: Array) -> Level:
    """The level with the longest edges of the triangles of its `mesh` bisected that hold most of the `errors`."""
    errors = np.nan_to_num(errors, posinf=0) * (mesh.widths > _MIN_EDGE * mesh.box.extent.max())
    worst = np.argsort(-errors, kind="stable")[: int(np.ceil(_MAX_MARKED * mesh.size))]
    marked = worst[dorfler_marks(errors, _MARKED_SHARE)[worst] & (errors[worst] > 0)]
    level = problem.with_split_edges(level, _longest_edges(mesh, marked))
    model = problem.response_model(level).model
    assert model is not None
    edges = _fan_edges(model)
    return problem.with_split_edges(level, edges) if len(edges) else level


def _fan_edges(model: FiniteElementModel) -> Array:
    return np.vstack([analysis.singular_points.fan_edges for analysis in model.limit_analyses])


def _longest_edges(mesh: Mesh, cells: Array, scales: Array | float = 1.0) -> Array:
    """[cells, 2]. Lengths are measured in these `scales` [cells, axes]."""
    block = mesh.blocks[0]
    edges = block.nodes[cells][:, block.shape.edges]
    chords = np.diff(mesh.nodes[edges], axis=2)[:, :, 0].swapaxes(0, 1) / scales
    return edges[np.arange(len(cells)), np.linalg.norm(chords, axis=2).argmax(axis=0)]


def starting_level(problem: Problem, level: Level) -> Level:
    """The level with fans at the singular points, with all that varies resolved, and adapted a little at the means."""
    level = problem.with_split_edges(level, np.zeros((0, 2), int))
    for _ in range(_MAX_FIRST_ROUNDS):
        model = problem.model(level)
        edges = _fan_edges(model)
        if not len(edges) and triangles_of(model).size < _MAX_FIRST_TRIANGLES:
            edges = _unresolved_edges(problem, model)
        if not len(edges):
            break
        level = problem.with_split_edges(level, edges)
    return adapted_at_means(problem, level, FIRST_GOAL)[0]


def _unresolved_edges(problem: Problem, model: FiniteElementModel) -> Array:
    """Those of the triangles that are longer than a correlation length, or that an expression is too sharp for."""
    mesh = triangles_of(model)
    edges = [np.zeros((0, 2), int)]
    for variation in model.limit_variations:
        if len(centres := variation.patches.corners[variation.unresolved].mean(axis=1)[:, :2]):
            edges.append(_longest_edges(mesh, nearest_indices(mesh.centroids, centres)))
    for group in problem.groups:
        for name in group.definitions.keys() & model.coefficients.sites.keys():
            lengths = group.definitions[name].kernel.lengths
            sites = model.coefficients.sites[name].points
            cells = np.flatnonzero((mesh.bounds[1] - mesh.bounds[0] > lengths * (1 + 1e-9)).any(axis=1))
            gaps = np.abs(sites[nearest_indices(sites, mesh.centroids[cells])] - mesh.centroids[cells]).max(axis=1)
            edges.append(_longest_edges(mesh, cells[gaps <= mesh.tolerance], lengths))
    return np.vstack(edges)


def adapted_at_means(problem: Problem, level: Level, goal: GapGoal) -> tuple[Level, ModelSolution]:
    """The adapted level, and its solution with every input at its mean."""
    first_size = None
    for remaining in reversed(range(goal.rounds + 1)):
        limit_state = DiscreteLimitState(problem, level)
        model = limit_state.model
        assert model is not None
        mesh = triangles_of(model)
        first_size = first_size or mesh.size
        problem.resources.engine.check_time()
        problem.budget.charge(1, limit_state.call_size)
        solution = model.solve(limit_state.transformation.means())
        gaps = _relative_gaps(model, solution)
        is_large = mesh.size > min(first_size + goal.added, MAX_TRIANGLES)
        if not remaining or is_large or not (wide := [row for row in gaps if row.sum() > goal.gap]):
            break
        level = with_worst_bisected(problem, level, mesh, np.sum(wide, axis=0))
    return level, solution


def _relative_gaps(model: FiniteElementModel, solution: ModelSolution) -> list[Array]:
    """For each factor of each state, the triangles' parts in its gap, as shares of the factor."""
    gaps = []
    for state, analysis in zip(model.limits, model.limit_analyses, strict=True):
        with in_state(state):
            analysis.refuse_without_collapse_load(solution.cache)
        for factor in (factor for factor in analysis.wanted if factor in FACTORS):
            bounds = np.abs(analysis.bounds(factor, solution.cache))
            gaps.append(
                analysis.cell_gaps(factor, solution.cache)
                / max(bounds.min(), bounds[np.isfinite(bounds)].max(initial=0) / 2, 1e-300)
            )
    return gaps
