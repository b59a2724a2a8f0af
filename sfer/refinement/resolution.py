"""Finds the first level that resolves all that varies in space or time.

A feature that lies between the points of two levels leaves their results equal. So agreement between levels shows
convergence only from this one on.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sfer.core.arrays import Array
from sfer.fem.model import FiniteElementModel
from sfer.fem.resolution.variation import Variation
from sfer.mesh.box import AXES
from sfer.mesh.mesh import Mesh
from sfer.problem import Level, Problem
from sfer.problem.models.finite_element import call_size
from sfer.refinement.estimate import NoEstimateError

_MAX_ROUNDS = 14
"""Each round halves elements or time steps. A feature that needs more is taken for a singularity."""
_MAX_DEPTH = 8
"""Halvings of a whole listed mesh. Rounding spoils the solution of beams in many more pieces."""


def is_resolved(model: FiniteElementModel) -> bool:
    return not any(variation.unresolved.any() for variation in model.variations)


def first_resolved_level(
    problem: Problem, level: Level, model: FiniteElementModel, max_call_size: float
) -> tuple[Level, FiniteElementModel]:
    """Return the `level` and its `model` if they resolve everything, and else the first finer ones that do.

    This takes no solve. A mesh that can be refined locally is refined only where it has to be.
    """
    if (aligned := level.mesh.aligned(problem.base_mesh)) != level.mesh:
        level = replace(level, mesh=aligned)
        model = problem.model(level)
    rounds = 0
    while unresolved := [variation for variation in model.variations if variation.unresolved.any()]:
        in_space, in_time = np.array([variation.refinement_needed() for variation in unresolved]).T
        finer = level.with_half_step() if in_time.any() else level
        if spatial := [variation for variation, needed in zip(unresolved, in_space, strict=True) if needed]:
            finer = replace(finer, mesh=level.mesh.refined_near(problem.base_mesh, *_targets(model.mesh, spatial)))
        rounds += 1
        is_too_deep = rounds > _MAX_ROUNDS or finer.mesh.depth > max(_MAX_DEPTH, level.mesh.depth)
        if is_too_deep or call_size(model) * call_growth(model, level, finer) > max_call_size:
            first = unresolved[0]
            raise NoEstimateError(
                f"{first.key} changes too sharply near {first.location_text(first.unresolved)} for any "
                f"{'mesh' if in_space[0] else 'time step'} that sfer can afford"
            )
        level = finer
        model = problem.model(level)
    return level, model


def call_growth(model: FiniteElementModel, level: Level, fine: Level) -> float:
    """Predict how many times larger a call is at the `fine` level than at the `level` of the `model`.

    A limit analysis keeps its own mesh, and so its size.
    """
    kept = sum(analysis.call_size for analysis in model.limit_analyses) / call_size(model) if model.limits else 0.0
    growth = fine.mesh.cell_count(level.mesh, model.mesh) / model.mesh.size
    power = 1 if model.mesh.blocks[0].shape.dimension == 1 else 1.5
    return kept + (1 - kept) * float(growth**power * 2 ** (fine.time_halvings - level.time_halvings))


def _targets(mesh: Mesh, variations: Sequence[Variation]) -> tuple[Array, Array]:
    """The centres of the unresolved patches, and the directions [centres, axes] in which each varies.

    A feature whose shape is random may lie anywhere, so every cell is a target for it.
    """
    points = []
    directions = []
    for variation in variations:
        centres = variation.patches.corners[variation.unresolved].mean(axis=1)[:, : mesh.dimension]
        points.append(mesh.centroids if variation.has_random_shape else centres)
        varies = [axis in variation.expression.names for axis in AXES[: mesh.dimension]]
        directions.append(np.tile(varies, (len(points[-1]), 1)))
    return np.vstack(points), np.vstack(directions)
