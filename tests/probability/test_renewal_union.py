"""The union of modes with renewing variables, against quadrature and the multinormal integrals."""

import numpy as np
import pytest
from scipy.special import ndtr

from sfer.probability.renewal_union import RenewingModes, integrate
from sfer.probability.systems import HalfSpaces

GRID = np.linspace(-9, 9, 1801)
WEIGHTS = np.exp(-(GRID**2) / 2) / np.exp(-(GRID**2) / 2).sum()


def steps(betas, lasting):
    """One plane a step, in a variable that lasts and one that renews."""
    count = len(betas)
    normals = np.tile([lasting, np.sqrt(1 - lasting**2)], (count, 1, 1))
    draws = np.array([np.zeros(count, int), np.arange(count)])
    return RenewingModes(normals, betas[:, None], ndtr(-betas), np.ones(count), [slice(0, 1), slice(1, 2)], draws)


@pytest.mark.parametrize(
    ("first", "last", "lasting", "count"),
    [(4.5, 3.5, 0.6, 50), (4, 4, 0.98, 400), (7, 6.5, 0.3, 20), (3, 3, 0, 50), (2, -1, 0.7, 20)],
)
def test_a_lasting_and_a_renewing_variable(first, last, lasting, count):
    betas = np.linspace(first, last, count)
    given = ndtr((lasting * GRID[:, None] - betas) / np.sqrt(1 - lasting**2))
    with np.errstate(divide="ignore"):
        exact = WEIGHTS @ -np.expm1(np.log1p(-given).sum(axis=1))
    union = integrate(steps(betas, lasting))
    assert union.pf == pytest.approx(exact, rel=5e-3)
    assert 1 - union.pf == pytest.approx(1 - exact, rel=2e-2)
    assert union.shares.sum() == pytest.approx(union.pf)


def test_without_renewals_the_weakest_of_parallel_planes_decides():
    assert integrate(steps(np.linspace(4, 3, 30), 1.0)).pf == pytest.approx(ndtr(-3), rel=1e-3)


def test_it_changes_smoothly():
    pfs = [integrate(steps(np.linspace(4.5, 3.5 + shift, 50), 0.7)).pf for shift in (0, 1e-3, 2e-3)]
    assert pfs[0] - pfs[1] == pytest.approx(pfs[1] - pfs[2], rel=1e-2)


@pytest.mark.parametrize("planes", [1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_any_modes_agree_with_the_same_planes_written_out(planes, seed):
    """Two periods that are not nested, planes that point every way, and any weights."""
    rng = np.random.default_rng(seed)
    draws = np.array([[0, 0, 0, 0, 0, 0], [0, 0, 1, 1, 2, 2], [0, 0, 0, 1, 1, 1]])
    normals = rng.standard_normal((6, 1, 6)) + 0.7 * rng.standard_normal((6, planes, 6))
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    betas = rng.uniform(2, 2.5, (6, planes))
    written = np.zeros((6, planes, 3, 3, 2))
    for mode, block in np.ndindex(6, 3):
        written[mode, :, block, draws[block, mode]] = normals[mode, :, 2 * block : 2 * block + 2]
    spaces = HalfSpaces(written.reshape(6 * planes, -1), betas.ravel())
    cuts = [tuple(range(planes * mode, planes * (mode + 1))) for mode in range(6)]
    pfs = np.array([spaces.intersection(cut) for cut in cuts])
    blocks = [slice(0, 2), slice(2, 4), slice(4, 6)]
    union = integrate(RenewingModes(normals, betas, pfs, rng.uniform(0.5, 2, 6), blocks, draws))
    assert union.pf == pytest.approx(spaces.union(cuts), rel=1e-2)
