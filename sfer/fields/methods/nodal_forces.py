"""A load field as the equivalent nodal forces of each element (Czmoch, sections 4 and 5).

The forces of an element and the polynomial load that gives them determine each other. That polynomial is the
field's least-squares projection, and is kept here as its values at the element's Gauss points.
"""

import numpy as np
from scipy.sparse import block_diag, eye_array

from sfer.arrays import Array, blocks, distinct_points, gauss
from sfer.errors import InputError
from sfer.fields.methods.expansion import Expansion, Request, of_values
from sfer.mesh.sites import LOAD_ORDER, Sites


def expand(request: Request) -> Expansion:
    law, sites, group = request.law, request.sites, request.group
    spans = sites.high - sites.low > law.region.tolerance
    key = ("fields", law.name, "discretisation", "method")
    if group.links:
        raise InputError("a field with 'nodal_forces' cannot be correlated with another; use 'full' for both", *key)
    if (spans != spans[0]).any():
        raise InputError("with 'nodal_forces', all loads of a field must lie on parallel edges or all on areas", *key)
    request.make_room(len(sites))
    axes = np.flatnonzero(spans[0])
    first, piece = distinct_points(np.hstack([sites.low, sites.high]))
    members = [np.flatnonzero(piece == index) for index in range(len(first))]
    reach = ((sites.high - sites.low) / law.kernel.lengths).max(axis=1)[first]
    budget = int((6000 / len(first)) ** (1 / max(len(axes), 1)) / 5)
    rules = [
        _projection(sites[rows], axes, int(np.clip(3 * size, 1, max(budget, 1))))
        for rows, size in zip(members, reach, strict=True)
    ]
    points = np.vstack([rule[0] for rule in rules])
    gather = block_diag([rule[1] for rule in rules], format="csc")[:, np.argsort(np.concatenate(members))]
    prior = group.priors[law.name, law.name]
    explained, rows_of = gather.T @ group.explained({law.name: points}), prior.rows(points, points)
    covariance = gather.T @ np.vstack([rows_of(chosen) @ gather for chosen in blocks(len(points), len(points))])
    covariance -= explained @ explained.T
    # Within one element the kernel has a ridge along the diagonal, which needs a far finer rule.
    corrections: dict[object, Array] = {}
    for index, (rows, (coarse, weights)) in enumerate(zip(members, rules, strict=True)):
        size = (sites.high - sites.low)[rows[0]].astype(np.float32).tobytes() if prior.stationary else index
        if size not in corrections:
            panels = int(np.clip(40 * reach[index], 8, 400)) if len(axes) < 2 else 6 // (len(axes) - 1)
            fine, fine_weights = _projection(sites[rows], axes, panels)
            exact = fine_weights.T @ prior.matrix(fine, fine) @ fine_weights
            corrections[size] = exact - weights.T @ prior.matrix(coarse, coarse) @ weights
        covariance[np.ix_(rows, rows)] += corrections[size]
    return of_values(request.modes(covariance), eye_array(len(sites)), points, gather)


def _projection(sites: Sites, axes: Array, panels: int) -> tuple[Array, Array]:
    """Points of one element, and weights [points, sites] that give the projection's values at its sites."""
    low, extent = sites.low[0], sites.high[0] - sites.low[0]
    shares, weights = gauss(5, len(axes), panels)
    points = np.tile(low, (len(weights), 1))
    points[:, axes] += extent[axes] * shares
    degree = LOAD_ORDER[len(axes)] - 1
    result = np.tile(weights[:, None], (1, len(sites)))
    for column, axis in enumerate(axes):
        local = shares[:, column], (sites.points[:, axis] - low[axis]) / extent[axis]
        here, there = (np.polynomial.legendre.legvander(2 * t - 1, degree) for t in local)
        result *= (here * (2 * np.arange(degree + 1) + 1)) @ there.T
    return points, result
