"""The Karhunen-Loève expansion over the region, by Nyström's method on a lattice of its own."""

from dataclasses import replace

import numpy as np

from sfer.arrays import Array
from sfer.fields.methods.expansion import Expansion, Request, projected
from sfer.fields.modes import Modes, leading
from sfer.mesh.boxes import BoxMesh


def expand(request: Request) -> Expansion:
    """Without `terms` it keeps as many as the field's mesh has nodes, since all of them would be infinitely many."""
    law = request.law
    terms, dimension = request.terms or len(request.mesh.nodes), max(int(law.region.spans.sum()), 1)
    # Twenty points to a correlation length, and several to a wave of the last term.
    coarse = law.lattice(1 / 20, 1 << 15, least=(1000, 40, 12)[dimension - 1])
    counts = np.ceil(coarse * max(1, (20 * terms / coarse.prod()) ** (1 / dimension))).astype(int)
    points = BoxMesh.uniform(law.region, counts).centres
    found = _leading(request, points, min(terms, len(points)))
    return projected(request, replace(found, available=np.inf) if len(found.variances) == terms else found, points)


def _leading(request: Request, points: Array, terms: int) -> Modes:
    if len(points) <= 200:
        found = replace(request, terms=terms).modes(request.covariance(points))
        return replace(found, available=len(found.variances))
    values, vectors = leading(request.product(points, terms), len(points), terms)
    kept = int(np.sum(values > 1e-10 * (values[0] + 1)))
    return Modes.of_eigenpairs(values[:kept], vectors[:, :kept], kept)
