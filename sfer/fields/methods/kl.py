"""The Karhunen-Loève expansion over the region, by Nyström's method on a lattice of its own."""

import numpy as np

from sfer.arrays import Array
from sfer.fields.methods.expansion import Expansion, Request
from sfer.mesh.boxes import BoxMesh


def expand(request: Request) -> Expansion:
    """Without `terms` it keeps as many as the field's mesh has nodes, since all of them would be infinitely many."""
    law = request.law
    terms, dimension = request.terms or len(request.mesh.nodes), max(int(law.region.spans.sum()), 1)
    # Twenty points to a correlation length, and several to a wave of the last term.
    coarse = law.lattice(1 / 20, 1 << 15, least=(1000, 40, 12)[dimension - 1])
    counts = np.ceil(coarse * max(1, (20 * terms / coarse.prod()) ** (1 / dimension))).astype(int)
    points = BoxMesh.uniform(law.region, counts).centres
    variances, vectors = _leading(request, points, min(terms, len(points)))
    modes = vectors / np.sqrt(variances)
    available = np.inf if len(variances) == terms else len(variances)
    return Expansion(request.at_sites(points, modes), variances, available, points, modes, is_projection=True)


def _leading(request: Request, points: Array, terms: int) -> tuple[Array, Array]:
    if len(points) <= 200:
        variances, vectors, _ = request.modes(request.covariance(points))
        return variances[:terms], vectors[:, :terms]
    from scipy.sparse.linalg import LinearOperator, eigsh

    request.make_room(len(points), square=False)
    name, size = request.law.name, len(points)
    product = request.group.product({name: points}, {name: points}, 3 * terms + 50)
    # The shift turns the solver's relative tolerance into an absolute one, which vanishing eigenvalues can meet.
    shifted = LinearOperator((size, size), lambda s: product(s.reshape(1, -1))[0] + s.ravel(), dtype=float)
    values, vectors = eigsh(shifted, terms, which="LA", tol=1e-10, v0=np.random.default_rng(0).standard_normal(size))
    kept = np.argsort(-values)[: np.sum(values - 1 > 1e-10 * values.max())]
    return values[kept] - 1, vectors[:, kept]
