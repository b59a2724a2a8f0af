"""The table of linear solvers, and the rule that chooses among them."""

from collections.abc import Iterable

from sfer.linalg.memory import fits_in_memory
from sfer.linalg.solvers.band import BandCholesky
from sfer.linalg.solvers.base import LinearSolver
from sfer.linalg.solvers.cholmod import Cholmod
from sfer.linalg.solvers.iterative import MultigridCG
from sfer.linalg.solvers.sparse_lu import SparseLU
from sfer.linalg.solvers.supernodal import SupernodalLDL
from sfer.linalg.sparsity import MatrixKind

SOLVERS: list[type[LinearSolver]] = [BandCholesky, Cholmod, SupernodalLDL, SparseLU, MultigridCG]


def rank(solver: LinearSolver) -> float:
    return solver.cost_margin * solver.cost


def choose(solvers: Iterable[LinearSolver], kind: MatrixKind, direct: bool) -> LinearSolver:
    """The cheapest installed solver for this kind of matrix, among those that fit in memory if any does."""
    able = [solver for solver in solvers if kind in solver.kinds and (solver.is_direct or not direct)]
    able.sort(key=lambda solver: (not fits_in_memory(solver.memory_size), rank(solver)))
    return next(solver for solver in able if solver.is_installed())
