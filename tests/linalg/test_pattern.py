"""Assembly against plain loops, and the choice of a solver."""

import numpy as np
import pytest
from helpers import formula, state_of
from matrices import by_loops, definite, lattice, stored_values

from sfer.core.errors import TooLargeError
from sfer.execution.extras import install_command
from sfer.linalg import memory
from sfer.linalg.pattern import MatrixPattern
from sfer.linalg.solvers import cholmod, supernodal
from sfer.linalg.solvers.band import MANY_SAMPLES, BandCholesky
from sfer.linalg.solvers.sparse_lu import SparseLU
from sfer.linalg.solvers.supernodal import SupernodalLDL
from sfer.linalg.sparsity import MatrixKind
from sfer.problem.postprocess.diagnostics import speed_notes


@pytest.mark.parametrize("shared", [False, True])
def test_assembly_sums_blocks_ties_and_left_out_unknowns(shared):
    rng = np.random.default_rng(1)
    blocks = [rng.integers(-1, 9, (12, 5)), np.array([[3, 3], [-1, -1], [8, 0]]), np.zeros((0, 3), int)]
    pattern, values, expected = MatrixPattern(blocks, 10), 0, 0
    for index, block in enumerate(blocks):
        units = definite(rng, 1 if shared else len(block), 2, block.shape[1])
        moduli = rng.uniform(1, 2, (3, len(block), 2))
        matrices = (moduli[..., None, None] * units).sum(axis=2)
        assembled = pattern.assembler(index, units)(moduli)
        assert pattern.assembler(index, None)(matrices) == pytest.approx(assembled)
        values, expected = values + assembled, expected + np.array([by_loops(block, sample, 10) for sample in matrices])
    assert values.shape == (3, pattern.entries)
    assert pattern.dense(values) == pytest.approx(expected)
    assert pattern.matrix(values[1]).toarray() == pytest.approx(expected[1])


def test_a_shuffled_strip_is_ordered_into_a_narrow_band():
    original, shuffled = (MatrixPattern([block], size) for block, size in (lattice((200, 4)), lattice((200, 4), True)))
    assert shuffled.cost < 2 * original.cost


@pytest.mark.parametrize("samples", [1, MANY_SAMPLES])
def test_a_structure_that_is_held_everywhere_has_nothing_to_solve(samples):
    pattern = MatrixPattern([np.full((2, 4), -1)], 0)
    factor = pattern.factorise(pattern.assembler(0, np.ones((1, 1, 4, 4)))(np.ones((samples, 2, 1))))
    assert factor.failed.tolist() == [False] * samples
    assert factor.solve(np.zeros((samples, 0))).shape == (samples, 0)


def test_a_matrix_that_cannot_fit_is_refused_when_it_is_set_up(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 1e6)
    unknowns, size = lattice((60, 60))
    with pytest.raises(TooLargeError, match=rf"{size} unknowns would need about .* GB.*coarser mesh"):
        MatrixPattern([unknowns], size)


@pytest.mark.parametrize(("divisions", "has_rslab", "count"), [(200, False, 1), (200, True, 0), (30, False, 0)])
def test_a_large_model_names_the_extra_that_it_lacks(divisions, has_rslab, count, monkeypatch):
    monkeypatch.setattr(cholmod, "has_cholmod", lambda: False)
    monkeypatch.setattr(supernodal, "has_rslab", lambda: has_rslab)
    model = {
        "mesh": {"rectangle": [1, 1], "divisions": divisions},
        "parts": [{"element": "plane_stress", "E": 1, "nu": 0.3, "thickness": 1}],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
    }
    notes = speed_notes(state_of(formula("3 - a", model=model)))
    assert [install_command("fast") in note.text for note in notes] == [True] * count


def test_an_unsymmetric_matrix_is_solved():
    rng = np.random.default_rng(6)
    unknowns, size = lattice((4, 3), shuffled=True)
    unknowns[-1, 0] = unknowns[-1, 1]
    pattern = MatrixPattern([unknowns], size)
    matrices = rng.normal(size=(2, len(unknowns), 8, 8))
    rhs = rng.normal(size=(2, size))
    factorisation = pattern.factorise(
        stored_values(pattern, unknowns, matrices, MatrixKind.GENERAL), kind=MatrixKind.GENERAL
    )
    expected = np.linalg.solve([by_loops(unknowns, sample, size) for sample in matrices], rhs[..., None])[..., 0]
    assert factorisation.solve(rhs) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("shape", "kind", "has_rslab", "floats", "expected"),
    [
        ((20, 20), MatrixKind.DEFINITE, True, 1e9, BandCholesky),
        ((20, 20), MatrixKind.INDEFINITE, True, 1e9, SparseLU),
        ((20, 20), MatrixKind.GENERAL, True, 1e9, SparseLU),
        ((200, 200), MatrixKind.DEFINITE, True, 1e9, SupernodalLDL),
        ((200, 200), MatrixKind.DEFINITE, False, 1e9, BandCholesky),
        ((200, 200), MatrixKind.DEFINITE, False, 3e7, SparseLU),
    ],
)
def test_the_cheapest_solver_that_can_is_chosen(shape, kind, has_rslab, floats, expected, monkeypatch):
    monkeypatch.setattr(cholmod, "has_cholmod", lambda: False)
    monkeypatch.setattr(supernodal, "has_rslab", lambda: has_rslab)
    monkeypatch.setattr(memory, "available_memory", lambda: 8 * floats / 0.7)
    unknowns, size = lattice(shape)
    assert type(MatrixPattern([unknowns], size).solver(kind, False)) is expected
