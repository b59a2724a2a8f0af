"""Sparse Gauss-Jordan elimination, against the dense null space."""

import numpy as np
import pytest
from scipy.sparse import csr_array, random_array

from sfer.linalg.elimination import eliminate, null_space


@pytest.mark.parametrize("seed", range(4))
def test_the_basis_spans_the_null_space_of_redundant_rows(seed):
    rng = np.random.default_rng(seed)
    rows = random_array((25, 40), density=0.08, rng=rng).toarray()
    rows = rng.permutation(np.vstack([rows, random_array((15, 25), density=0.1, rng=rng) @ rows]))
    basis = null_space(csr_array(rows)).toarray()
    assert basis.shape[1] == np.linalg.matrix_rank(basis) == 40 - np.linalg.matrix_rank(rows)
    assert rows @ basis == pytest.approx(0, abs=1e-10)


def test_a_chain_in_any_order_stays_sparse():
    count = 3000
    links = np.random.default_rng(0).permutation(count)
    rows = csr_array((np.tile([1.0, -1], count), (np.arange(count).repeat(2), np.c_[links, links + 1].ravel())))
    solution = eliminate(rows, np.zeros(count + 1, bool))
    assert solution.dependence.nnz == len(solution.dependent) == count


def test_a_row_of_known_variables_is_left_as_a_misfit():
    solution = eliminate(csr_array([[1.0, -1, 0], [0, 2, -3]]), np.array([True, False, True]))
    assert solution.redundant.tolist() == [1]
    assert solution.misfits.toarray().tolist() == [[2, 0, -3]]
