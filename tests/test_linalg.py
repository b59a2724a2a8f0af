"""Every solver of symmetric matrices against plain loops and dense algebra."""

import numpy as np
import pytest

from sfer.errors import TooLargeError
from sfer.linalg import memory
from sfer.linalg.band import MANY, Across, Band
from sfer.linalg.supernodal import Supernodal
from sfer.linalg.symmetric import Pattern


def lattice(shape, shuffled=False):
    """The unknowns of quadrilaterals with two a node, and one edge held."""
    nodes = np.arange((shape[0] + 1) * (shape[1] + 1)).reshape(shape[0] + 1, -1)
    corners = np.stack([nodes[:-1, :-1], nodes[1:, :-1], nodes[1:, 1:], nodes[:-1, 1:]], axis=-1).reshape(-1, 4)
    size = 2 * nodes[1:].size
    number = np.random.default_rng(0).permutation(size) if shuffled else np.arange(size)
    number = np.concatenate([np.full(2 * nodes[0].size, -1), number])
    return number[(2 * corners[:, :, None] + np.arange(2)).reshape(-1, 8)], size


def definite(rng, *shape):
    roots = rng.normal(size=(*shape, shape[-1]))
    return roots @ roots.swapaxes(-1, -2) + np.eye(shape[-1])


def by_loops(unknowns, matrices, size):
    result = np.zeros((size + 1, size + 1))
    for own, matrix in zip(unknowns, matrices, strict=True):
        np.add.at(result, np.ix_(own, own), matrix)
    return result[:-1, :-1]


@pytest.mark.parametrize("shared", [False, True])
def test_assembly_sums_blocks_ties_and_left_out_unknowns(shared):
    rng = np.random.default_rng(1)
    blocks = [rng.integers(-1, 9, (12, 5)), np.array([[3, 3], [-1, -1], [8, 0]]), np.zeros((0, 3), int)]
    pattern, values, expected = Pattern(blocks, 10), 0, 0
    for index, block in enumerate(blocks):
        units = definite(rng, 1 if shared else len(block), 2, block.shape[1])
        moduli = rng.uniform(1, 2, (3, len(block), 2))
        matrices = (moduli[..., None, None] * units).sum(axis=2)
        own = pattern.assembler(index, units)(moduli)
        assert pattern.assembler(index, None)(matrices) == pytest.approx(own)
        values, expected = values + own, expected + np.array([by_loops(block, each, 10) for each in matrices])
    assert values.shape == (3, pattern.entries)
    assert pattern.dense(values) == pytest.approx(expected)
    assert pattern.matrix(values[1]).toarray() == pytest.approx(expected[1])


@pytest.mark.parametrize(
    ("solver", "shape", "shuffled", "samples"),
    [
        (Band, (6, 5), False, 7),
        (Band, (20, 3), True, 7),
        (Band, (9, 1), False, MANY),
        (Band, (30, 1), True, MANY),
        (Supernodal, (12, 9), True, 7),
    ],
)
def test_solvers_match_dense_algebra_and_bad_samples_spoil_no_others(solver, shape, shuffled, samples):
    rng = np.random.default_rng(2)
    unknowns, size = lattice(shape, shuffled)
    pattern = Pattern([unknowns], size)
    moduli = rng.uniform(1, 2, (samples, len(unknowns), 1))
    moduli[1, 3], moduli[2, 4], moduli[3], moduli[4, -1] = -50, np.nan, 0, np.inf
    values = pattern.assembler(0, definite(rng, len(unknowns), 1, 8))(moduli)
    right = rng.normal(size=(samples, size))
    right[5, 0] = np.nan
    chosen = solver(pattern._triangle)
    factor = chosen.factorise(values)
    assert isinstance(factor, Across) == (samples == MANY)
    assert np.flatnonzero(factor.failed).tolist() == [1, 2, 3, 4]
    found, good = factor.solve(right), [0, *range(6, samples)]
    assert np.isnan(found[1:5]).all()
    assert found[good] == pytest.approx(np.linalg.solve(pattern.dense(values[good]), right[good, :, None])[..., 0])
    several = chosen.factorise(values[:1]).solve(right[:3])
    assert several == pytest.approx(np.linalg.solve(pattern.dense(values[:1])[0], right[:3].T).T)


def test_a_shuffled_strip_is_ordered_into_a_narrow_band():
    plain, shuffled = (Pattern([block], size) for block, size in (lattice((200, 4)), lattice((200, 4), True)))
    assert shuffled.work < 2 * plain.work


@pytest.mark.parametrize("samples", [1, MANY])
def test_a_structure_that_is_held_everywhere_has_nothing_to_solve(samples):
    pattern = Pattern([np.full((2, 4), -1)], 0)
    factor = pattern.factorise(pattern.assembler(0, np.ones((1, 1, 4, 4)))(np.ones((samples, 2, 1))))
    assert factor.failed.tolist() == [False] * samples
    assert factor.solve(np.zeros((samples, 0))).shape == (samples, 0)


def test_a_matrix_that_cannot_fit_is_refused_when_it_is_set_up(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 1e6)
    unknowns, size = lattice((60, 60))
    with pytest.raises(TooLargeError, match=rf"{size} unknowns would need about .* GB.*coarser mesh"):
        Pattern([unknowns], size)
