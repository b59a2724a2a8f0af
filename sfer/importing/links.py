"""Linear constraint equations for rigid links, for interpolation elements and for tied surfaces."""

from collections.abc import Iterator, Sequence

import numpy as np

from sfer.core.arrays import Array
from sfer.importing.job import Job, RefusalError, Terms
from sfer.importing.job_mesh import Facet

RIGID_BUCKLING = (
    "rigid links add no geometric stiffness, so the buckling load is too high if one carries a load along its length; "
    "model such an arm with stiff elements"
)
_ON_SURFACE = 1e-3
"""A node lies on a facet if it misses it by less than this share of its size, as rounded coordinates do."""
_SURELY_APART = 0.1
"""Solvers tie nodes within 2.5 to 10% of an element's size, unless they are told otherwise."""
_PROJECTION_STEPS = 12
_NEAREST_FACETS = 12
_SINGULAR = 1e-10


def rigid_motion(arm: Array) -> Array:
    """[6, 6]: the motion of a point at the end of a rigid `arm`, from a small motion of its start."""
    matrix = np.eye(6)
    matrix[:3, 3:] = np.cross(np.eye(3), arm).T
    return matrix


def rigid_link(job: Job, node: int, dofs: Sequence[int], reference: int, turning: int | None = None) -> Iterator[Terms]:
    """These degrees of freedom of a node, in its own axes, follow the `reference` node.

    The displacements of a `turning` node stand for the rotations of the reference.
    """
    if node == reference:
        return
    motion = rigid_motion(job.mesh.points[node] - job.mesh.points[reference])
    leading = [(reference, dof) if dof < 3 or turning is None else (turning, dof - 3) for dof in range(6)]
    for dof in dofs:
        terms = job.direction(node, dof)
        row = sum(share * motion[global_dof] for (_, global_dof), share in terms.items())
        yield terms | {key: -value for key, value in zip(leading, np.asarray(row).tolist(), strict=True) if value}


def fitted_motion(
    job: Job, reference: int, dofs: Sequence[int], weighted: Sequence[tuple[int, int, float]]
) -> list[Terms]:
    """The `reference` follows the rigid motion that fits (node, displacement, weight) best, by least squares."""
    points = job.mesh.points
    scale = max((float(np.linalg.norm(points[node] - points[reference])) for node, *_ in weighted), default=0.0) or 1.0
    directions = [job.direction(node, dof) for node, dof, _ in weighted]
    rows = np.zeros((len(weighted), 6))
    for row, terms in zip(rows, directions, strict=True):
        for (node, dof), share in terms.items():
            row += share * rigid_motion((points[node] - points[reference]) / scale)[dof]
    transposed = rows.T * [weight for *_, weight in weighted]
    normal = transposed @ rows
    inverse = np.linalg.pinv(normal, _SINGULAR)
    equations = []
    for dof in dofs:
        terms = job.direction(reference, dof)
        wanted = np.array([terms.get((reference, axis), 0.0) for axis in range(6)])
        if not np.allclose(wanted @ inverse @ normal, wanted):
            raise RefusalError("its independent nodes do not determine the motion of its reference node")
        shares = wanted @ inverse @ transposed / (scale if dof > 2 else 1)
        for share, direction in zip(shares.tolist(), directions, strict=True):
            for key, value in direction.items():
                terms[key] = terms.get(key, 0.0) - share * value
        equations.append(terms)
    return equations


def tied_nodes(
    job: Job, nodes: Sequence[int], facets: Sequence[Facet], reach: float
) -> Iterator[tuple[int, dict[int, float]]]:
    """Each of the `nodes` that lies on one of the `facets`, with the weights of that facet's nodes there."""
    from scipy.spatial import cKDTree

    points = job.mesh.points
    tree = cKDTree([points[facet.corners].mean(axis=0) for facet in facets])
    shared = {node for facet in facets for node in facet.nodes.tolist()}
    for node in (node for node in nodes if node not in shared):
        nearest = np.atleast_1d(tree.query(points[node], min(_NEAREST_FACETS, len(facets)))[1])
        projections = [(*_projection(facets[index], points, points[node]), facets[index]) for index in nearest]
        gap, weights, facet = min(projections, key=lambda projection: projection[0])
        size = np.linalg.norm(np.ptp(points[facet.nodes], axis=0))
        if gap <= _ON_SURFACE * size:
            yield (
                node,
                {
                    other: weight
                    for other, weight in zip(facet.nodes.tolist(), weights.round(12).tolist(), strict=True)
                    if weight
                },
            )
        elif gap <= max(reach, _SURELY_APART * size):
            raise RefusalError(
                f"{job.mesh.node_text(node)} lies {gap:.3g} off the surface that it is tied to, and the solver may "
                "move it there; make the surfaces meet"
            )
        else:
            job.note("nodes of a tied surface that lie far from the other surface are not tied")


def _projection(facet: Facet, points: Array, point: Array) -> tuple[float, Array]:
    """The distance to the nearest point of a facet, and the shape functions there, by Gauss-Newton iteration."""
    shape = facet.shape
    offsets = points[facet.nodes] - point
    local = shape.centre
    for _ in range(_PROJECTION_STEPS):
        step = np.linalg.lstsq(offsets.T @ shape.gradients(local), shape.values(local) @ offsets, rcond=None)[0]
        previous = local
        local = shape.clamp(local - step)
        if np.allclose(local, previous, rtol=0, atol=1e-13):
            break
    return float(np.linalg.norm(shape.values(local) @ offsets)), shape.values(local)
