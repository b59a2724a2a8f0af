"""The equations of equilibrium of the two bounds, in the Bernstein coefficients of quadratic stresses.

The lower bound satisfies equilibrium at every point, with tractions that are continuous from triangle to triangle.
The upper bound satisfies it only in virtual work on cubic velocities. That is the dual of minimising the plastic
dissipation, so its multipliers are the mechanism. Both raise the degree of the elements of Makrodimopoulos and Martin
(2006 and 2007) by one.

A stress has the components p = (σxx + σyy)/2, (σxx − σyy)/2 and σxy, with tension positive.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, diags_array, eye_array, kron, vstack

from sfer.core.arrays import Array
from sfer.fem.analyses.limit import bernstein
from sfer.fem.analyses.limit.loads import LoadEntries
from sfer.fem.analyses.limit.restraints import FIXED, FREE
from sfer.fem.analyses.limit.triangles import Triangles
from sfer.linalg.sparse import Sparse, sparse_rows

DEGREE = 2
"""For the same time, linear stresses leave about twice the gap between the bounds, and cubic ones no less."""
POINTS = len(bernstein.exponents(DEGREE))
_VELOCITY_DEGREE = DEGREE + 1
_TENSOR = np.array([[[1.0, 1, 0], [0, 0, 1]], [[0, 0, 1], [1, -1, 0]]])
"""[i, j, component]: from the three components to σᵢⱼ."""
_DIRECTIONS = np.arange(2)


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """`matrix` times the stresses [points × 3] equals `load_matrix` times a load vector. Each row is scaled to 1.

    `sampling` takes a quadratic field [cells × POINTS] to the stress points, which lie in the triangles `owners`.
    For the upper bound, `to_velocities` turns the multipliers into the velocities [nodes × 2].
    """

    matrix: Sparse
    load_matrix: Sparse
    sampling: Sparse
    owners: Array
    to_velocities: Sparse = None


def _assembled(values: Array, rows: Array, columns: Array, shape: tuple[int, int]) -> Sparse:
    values, rows, columns = np.broadcast_arrays(values, rows, columns)
    matrix = coo_array((values.ravel(), (rows.ravel(), columns.ravel())), shape).tocsr()
    matrix.eliminate_zeros()
    return matrix


def _restrained(
    matrix: Sparse, load_matrix: Sparse, restraints: Array, weights: Array, forces: tuple[Array, Array]
) -> tuple[Sparse, Sparse, Sparse]:
    """Drop the rows that are fixed, and add up those of each tie with their `weights` and its nodal forces.

    `forces` are the load entries of all degrees of freedom, and their masters. It also returns the map of the rows.
    """
    labels = np.where(restraints == FREE, -3 - np.arange(len(restraints)), restraints)
    kept = np.flatnonzero(restraints != FIXED)
    distinct, rows = np.unique(labels[kept], return_inverse=True)
    combination = _assembled(weights[kept], rows, kept, (len(distinct), len(labels)))
    entries, masters = forces
    is_tied = np.isin(masters, distinct)
    shape = len(distinct), load_matrix.shape[1]
    on_ties = _assembled(np.ones(1), np.searchsorted(distinct, masters[is_tied]), entries[is_tied], shape)
    largest = abs(combination @ matrix).max(axis=1).toarray().ravel()
    scaling = diags_array(1 / np.where(largest > 0, largest, 1))
    combination = scaling @ combination
    return (combination @ matrix).tocsc(), (combination @ load_matrix + scaling @ on_ties).tocsr(), combination


def static_equilibrium(triangles: Triangles, restraints: Array, entries: LoadEntries, masters: Array) -> Equilibrium:
    """The rows are the coefficients of div σ + b in each triangle, and then of the net traction on each edge."""
    count = triangles.size
    stresses = np.arange(count * POINTS * 3).reshape(count, POINTS, 3)
    divergence = np.einsum("vrk,evj,ijc->erikc", bernstein.derivatives(DEGREE), triangles.gradients, _TENSOR)
    inner = np.arange(np.prod(divergence.shape[:3])).reshape(divergence.shape[:3])
    on_edges = np.arange(len(triangles.edges) * (DEGREE + 1)).reshape(-1, DEGREE + 1)
    outer = 2 * triangles.along_edges(on_edges[triangles.edge_of])[..., None] + _DIRECTIONS
    on_sides = stresses[:, bernstein.sides(DEGREE)].reshape(-1, DEGREE + 1, 1, 3)
    tractions = np.einsum("sj,ijc->sic", triangles.normals, _TENSOR)[:, None]
    matrix = [
        _assembled(divergence, inner[..., None, None], stresses[:, None, None], (inner.size, stresses.size)),
        _assembled(tractions, outer[..., None], on_sides, (2 * on_edges.size, stresses.size)),
    ]
    body = -bernstein.control_points(DEGREE - 1)[..., None]
    along = bernstein.control_points(DEGREE, 2)[..., None]
    loads = [
        _assembled(body, inner[:, :, None], entries.body[:, None], (inner.size, entries.size)),
        _assembled(along, outer[:, :, None], entries.tractions[:, None], (2 * on_edges.size, entries.size)),
    ]
    of_rows = np.append(np.full(inner.size, FREE), restraints.repeat(DEGREE + 1, axis=0))
    weights = np.append(np.ones(inner.size), triangles.lengths[triangles.first].repeat(2 * DEGREE + 2) / (DEGREE + 1))
    matrices = _restrained(vstack(matrix), vstack(loads), of_rows, weights, (entries.forces.ravel(), masters))
    return Equilibrium(*matrices[:2], eye_array(count * POINTS, format="csr"), np.arange(count).repeat(POINTS))


def kinematic_equilibrium(
    triangles: Triangles, restraints: Array, entries: LoadEntries, masters: Array, discontinuities: Array
) -> Equilibrium:
    """The rows are the virtual work of each coefficient of the velocities.

    The velocity may jump across the sides that are `discontinuities`, and along any edge that is fixed in both
    directions. Such a side is a layer without thickness of its own triangle's material. A load on a fixed edge
    goes into the support.
    """
    count = triangles.size
    on_fixed = (restraints == FIXED).all(axis=1)[triangles.edge_of]
    discontinuities = discontinuities[~on_fixed[discontinuities]]
    slipping = np.append(discontinuities, np.flatnonzero(on_fixed))
    numbers = _velocity_numbers(triangles, triangles.edge_of[slipping])
    dofs = 2 * numbers[..., None] + _DIRECTIONS
    on_sides = dofs[:, bernstein.sides(_VELOCITY_DEGREE)].reshape(3 * count, -1, 2)
    side_points = on_sides.shape[1]
    stresses = np.arange(3 * (count * POINTS + len(slipping) * side_points)).reshape(-1, 3)
    inner = stresses[: count * POINTS].reshape(count, 1, 1, POINTS, 3)
    layers = stresses[count * POINTS :].reshape(-1, side_points, 1, 3)
    shape = int(dofs.max()) + 1, stresses.size

    strains = np.einsum("vrk,evj,ijc->ekirc", bernstein.derivatives(_VELOCITY_DEGREE), triangles.gradients, _TENSOR)
    matrix = _assembled(strains * triangles.areas.reshape(-1, 1, 1, 1, 1) / POINTS, dofs[..., None, None], inner, shape)
    shares = triangles.lengths / side_points
    jumps = np.einsum("s,sj,ijc->sic", shares[slipping], triangles.normals[slipping], _TENSOR)[:, None]
    matrix -= _assembled(jumps, on_sides[slipping, ..., None], layers, shape)
    opposite = (triangles.first + triangles.second)[triangles.edge_of[discontinuities]] - discontinuities
    matrix += _assembled(jumps[: len(opposite)], on_sides[opposite, ::-1, :, None], layers[: len(opposite)], shape)

    shape = shape[0], entries.size
    body = bernstein.weighted_means(_VELOCITY_DEGREE, 1) * triangles.areas[:, None, None] / dofs.shape[1]
    along = bernstein.weighted_means(_VELOCITY_DEGREE, 1, 2) * (shares * ~on_fixed)[:, None, None]
    loads = _assembled(body[..., None], dofs[:, :, None], entries.body[:, None], shape)
    loads += _assembled(along[..., None], on_sides[:, :, None], entries.tractions[:, None], shape)

    of_sides = np.broadcast_to(
        np.where(on_fixed[:, None], FREE, restraints[triangles.edge_of])[:, None], on_sides.shape
    )
    of_rows = np.full(shape[0], FREE)
    for is_chosen in (of_sides > FREE, of_sides == FIXED):
        of_rows[on_sides[is_chosen]] = of_sides[is_chosen]
    forces = entries.forces.ravel(), masters
    matrix, loads, combination = _restrained(matrix, loads, of_rows, np.ones(shape[0]), forces)
    owners = np.append(np.arange(count).repeat(POINTS), (slipping // 3).repeat(side_points))
    to_velocities = _nodal_means(triangles, on_sides[:, 0], shape[0]) @ combination.T
    return Equilibrium(matrix, loads, _dissipation_sampling(count, slipping), owners, to_velocities)


def _velocity_numbers(triangles: Triangles, open_edges: Array) -> Array:
    """[cells, coefficients]: neighbours share those on their common edge, unless it is open."""
    from scipy.sparse.csgraph import connected_components

    slots = np.arange(triangles.size * len(bernstein.exponents(_VELOCITY_DEGREE))).reshape(triangles.size, -1)
    on_sides = triangles.along_edges(slots[:, bernstein.sides(_VELOCITY_DEGREE)].reshape(3 * triangles.size, -1))
    joined = np.setdiff1d(np.arange(len(triangles.edges)), open_edges)
    links = _assembled(
        np.ones(1), on_sides[triangles.first[joined]], on_sides[triangles.second[joined]], (slots.size,) * 2
    )
    return connected_components(links, directed=False)[1].reshape(slots.shape)


def _dissipation_sampling(count: int, slipping: Array) -> Sparse:
    """Each stress point takes the mean of the strength under its polynomial, so that the dissipation is integrated."""
    inner = kron(eye_array(count), bernstein.weighted_means(DEGREE, DEGREE))
    on_sides = POINTS * (slipping // 3)[:, None] + bernstein.sides(DEGREE)[slipping % 3]
    layers = sparse_rows(on_sides[:, None], bernstein.weighted_means(_VELOCITY_DEGREE, DEGREE, 2), count * POINTS)
    return vstack([inner, layers], format="csr")


def _nodal_means(triangles: Triangles, corner_dofs: Array, size: int) -> Sparse:
    """The map to the mean of the velocities [sides, 2] that the triangles have at each node."""
    nodes = triangles.corners.ravel()
    shares = 1 / np.bincount(nodes)[nodes, None]
    return _assembled(shares, 2 * nodes[:, None] + _DIRECTIONS, corner_dofs, (triangles.nodes.size, size))
