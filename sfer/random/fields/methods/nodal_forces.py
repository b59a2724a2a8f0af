"""A load field as the equivalent nodal forces of each element (Czmoch, sections 4 and 5).

The forces of an element and the polynomial load that gives them determine each other. That polynomial is the
field's least-squares projection, and is kept here as its values at the element's Gauss points.
"""

import numpy as np
from scipy.sparse import block_diag, eye_array

from sfer.core.arrays import Array, distinct_points, gauss_rule, row_slices
from sfer.core.errors import InputError
from sfer.mesh.sites import LOAD_ORDER, Sites
from sfer.random.fields.methods.expansion import DiscretisationRequest, Expansion, interpolated_expansion


def expand(request: DiscretisationRequest) -> Expansion:
    definition = request.definition
    sites = request.sites
    group = request.group
    has_extent = sites.high - sites.low > definition.region.tolerance
    key = ("fields", definition.name, "discretisation", "method")
    if group.correlations:
        raise InputError("a field with 'nodal_forces' cannot be correlated with another; use 'full' for both", *key)
    if (has_extent != has_extent[0]).any():
        raise InputError("with 'nodal_forces', all loads of a field must lie on parallel edges or all on areas", *key)
    request.check_memory(len(sites))
    axes = np.flatnonzero(has_extent[0])
    first, piece = distinct_points(np.hstack([sites.low, sites.high]))
    members = [np.flatnonzero(piece == index) for index in range(len(first))]
    reach = ((sites.high - sites.low) / definition.kernel.lengths).max(axis=1)[first]
    budget = int((6000 / len(first)) ** (1 / max(len(axes), 1)) / 5)
    rules = [
        _projection(sites[rows], axes, int(np.clip(3 * size, 1, max(budget, 1))))
        for rows, size in zip(members, reach, strict=True)
    ]
    points = np.vstack([rule[0] for rule in rules])
    gather = block_diag([rule[1] for rule in rules], format="csc")[:, np.argsort(np.concatenate(members))]
    prior = group.priors[definition.name, definition.name]
    explained = group.explained({definition.name: points}).contract(gather.T)
    rows_of = prior.row_blocks(points, points)
    covariance = gather.T @ np.vstack([rows_of(chosen) @ gather for chosen in row_slices(len(points), len(points))])
    covariance -= explained @ explained.T
    # Within one element the kernel has a ridge along the diagonal, which needs a far finer rule.
    corrections: dict[object, Array] = {}
    for index, (rows, (coarse, weights)) in enumerate(zip(members, rules, strict=True)):
        size = (sites.high - sites.low)[rows[0]].astype(np.float32).tobytes() if prior.is_stationary else index
        if size not in corrections:
            panels = int(np.clip(40 * reach[index], 8, 400)) if len(axes) < 2 else 6 // (len(axes) - 1)
            fine, fine_weights = _projection(sites[rows], axes, panels)
            exact = fine_weights.T @ prior.matrix(fine, fine) @ fine_weights
            corrections[size] = exact - weights.T @ prior.matrix(coarse, coarse) @ weights
        covariance[np.ix_(rows, rows)] += corrections[size]
    return interpolated_expansion(request.modes(covariance), eye_array(len(sites)), points, gather)


def _projection(sites: Sites, axes: Array, panels: int) -> tuple[Array, Array]:
    """Points of one element, and weights [points, sites] that give the projection's values at its sites."""
    low = sites.low[0]
    extent = sites.high[0] - sites.low[0]
    abscissae, weights = gauss_rule(5, len(axes), panels)
    points = np.tile(low, (len(weights), 1))
    points[:, axes] += extent[axes] * abscissae
    degree = LOAD_ORDER[len(axes)] - 1
    result = np.tile(weights[:, None], (1, len(sites)))
    for column, axis in enumerate(axes):
        local = abscissae[:, column], (sites.points[:, axis] - low[axis]) / extent[axis]
        here, there = (np.polynomial.legendre.legvander(2 * t - 1, degree) for t in local)
        result *= (here * (2 * np.arange(degree + 1) + 1)) @ there.T
    return points, result
