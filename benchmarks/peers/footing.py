"""One assembly and solve of the mesh of `cases/footing.yaml` with scikit-fem and SciPy, the modulus at its mean."""

import numpy as np
import skfem
from common import Measured
from scipy.sparse.linalg import splu
from skfem.models.elasticity import lame_parameters, linear_elasticity

PER_METRE = 36


def measure() -> Measured:
    mesh = skfem.MeshQuad.init_tensor(np.linspace(0, 40, 40 * PER_METRE + 1), np.linspace(0, 10, 10 * PER_METRE + 1))
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementQuad1()), intorder=3)
    strip = basis.boundary(lambda x: np.isclose(x[1], 10) & (abs(x[0] - 20) < 2))
    load = skfem.LinearForm(lambda v, _: -0.2 * v[1]).assemble(strip)
    x, y = mesh.p
    fixed = np.union1d(basis.nodal_dofs[:, y == 0], basis.nodal_dofs[0, (x == 0) | (x == 40)])
    stiffness = linear_elasticity(*lame_parameters(50, 0.3)).assemble(basis)

    def symmetric(matrix: object, right: np.ndarray) -> np.ndarray:
        return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve(right)

    displacements = skfem.solve(*skfem.condense(stiffness, load, D=fixed), solver=symmetric)
    return {"nominal": displacements[basis.nodal_dofs[1, np.argmin(np.hypot(x - 20, y - 10))]]}
