"""The cantilever plate as it is done without sfer: OpenTURNS around scikit-fem, and FORM with forward differences.

The peer gets every ordinary advantage: the basis, the load and the field's expansion are set up once.
"""

import numpy as np
import openturns as ot
import skfem
from common import Measured
from peers.shared import expansion, failure, lognormal
from skfem.helpers import ddot, sym_grad, trace

LIMIT = 0.33
NU = 0.3
TERMS = 50
BLOCK = 20
"""The samples between two tests of their coefficient of variation."""


@skfem.BilinearForm
def stiffness(u: object, v: object, w: object) -> object:
    a, b = sym_grad(u), sym_grad(v)
    return w.modulus * (ddot(a, b) / (1 + NU) + NU / (1 - NU**2) * trace(a) * trace(b))


def measure(n: int = 16, within: float | None = None) -> Measured:
    """FORM with `n` elements through the depth. Importance sampling then narrows the 95% interval of β to `within`."""
    mesh = skfem.MeshQuad.init_tensor(np.linspace(0, 4, 4 * n + 1), np.linspace(0, 1, n + 1))
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementQuad1()), intorder=3)
    end = basis.boundary(lambda x: np.isclose(x[0], 4))
    load = skfem.LinearForm(lambda v, _: -v[1]).assemble(end)
    fixed = basis.get_dofs(lambda x: np.isclose(x[0], 0))
    tip = basis.nodal_dofs[1, np.argmin(np.hypot(mesh.p[0] - 4, mesh.p[1] - 0.5))]
    nodes = np.stack(np.meshgrid(np.linspace(0, 4, 33), np.linspace(0, 1, 9)), axis=-1).reshape(-1, 2)
    field = expansion(mesh.p[:, mesh.t].mean(axis=1).T, nodes, 0.5, TERMS)
    solves = 0

    def margin(u: list[float]) -> list[float]:
        nonlocal solves
        solves += 1
        modulus = lognormal(1000, 0.2, field @ np.array(u))
        matrix = stiffness.assemble(basis, modulus=np.repeat(modulus[:, None], basis.X.shape[1], axis=1))
        return [LIMIT + skfem.solve(*skfem.condense(matrix, load, D=fixed))[tip]]

    function = ot.MemoizeFunction(ot.PythonFunction(TERMS, 1, margin))
    function.setGradient(ot.NonCenteredFiniteDifferenceGradient(1e-5, function.getEvaluation()))
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint([0.0] * TERMS)
    algorithm = ot.FORM(solver, failure(function, ot.Normal(TERMS)))
    algorithm.run()
    form = algorithm.getResult()
    beta = form.getHasoferReliabilityIndex() if within is None else importance_sampling(form, within)
    return {"beta": beta, "model_calls": solves}


def importance_sampling(form: ot.FORMResult, within: float) -> float:
    normal = ot.Normal()
    beta = form.getHasoferReliabilityIndex()
    cov = within / 1.96 * normal.computePDF(beta) / normal.computeCDF(-beta)
    ot.RandomGenerator.SetSeed(0)
    algorithm = ot.PostAnalyticalImportanceSampling(form)
    algorithm.setBlockSize(BLOCK)
    algorithm.setMaximumOuterSampling(1_000_000)
    algorithm.setMaximumCoefficientOfVariation(cov)
    algorithm.run()
    return -normal.computeScalarQuantile(algorithm.getResult().getProbabilityEstimate())
