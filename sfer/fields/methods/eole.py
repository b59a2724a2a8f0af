"""Expansion optimal linear estimation (Li and Der Kiureghian; Manjuprasad and Manohar, equation 1b)."""

import numpy as np

from sfer.fields.methods.expansion import Expansion, Request


def expand(request: Request) -> Expansion:
    """v(x) = Σₖ ξₖ φₖᵀ C(nodes, x) / √θₖ, with θₖ and φₖ from the covariance at the nodes."""
    nodes = request.mesh.nodes
    variances, vectors, available = request.modes(request.covariance(nodes))
    modes = vectors / np.sqrt(variances)
    return Expansion(request.at_sites(nodes, modes), variances, available, nodes, modes, is_projection=True)
