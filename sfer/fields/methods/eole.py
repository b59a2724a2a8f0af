"""Expansion optimal linear estimation (Li and Der Kiureghian; Manjuprasad and Manohar, equation 1b)."""

from sfer.fields.methods.expansion import Expansion, Request, projected


def expand(request: Request) -> Expansion:
    """v(x) = Σₖ ξₖ φₖᵀ C(nodes, x) / √θₖ, with θₖ and φₖ from the covariance at the nodes."""
    return projected(request, request.modes_at(request.mesh.nodes), request.mesh.nodes)
