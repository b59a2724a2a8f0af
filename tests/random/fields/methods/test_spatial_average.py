"""Spatial averages against variance functions and direct integration."""

from itertools import product as combinations

import numpy as np
import pytest
from fields import physical_covariance
from helpers import bar, covariance_of, field, state_of
from scipy import stats

from sfer.core.arrays import gauss_rule
from sfer.mesh.box import Box
from sfer.mesh.box_mesh import BoxMesh
from sfer.random.fields.kernels import CORRELATION_MODELS, Kernel
from sfer.random.fields.methods.spatial_average import average_covariance

VARIANCE_FUNCTIONS = {  # Czmoch's Table 1, in r = L/θ
    "rectangular": lambda r: 1 if r <= 0.5 else (1 - 1 / (4 * r)) / r,
    "triangular": lambda r: 1 - r / 3 if r <= 1 else (1 - 1 / (3 * r)) / r,
    "exponential": lambda r: (2 * r - 1 + np.exp(-2 * r)) / (2 * r * r),
    "gaussian": lambda r: (
        2 / r * (stats.norm.cdf(r * np.sqrt(2 * np.pi)) - 0.5) + np.expm1(-np.pi * r * r) / (np.pi * r * r)
    ),
}


@pytest.mark.parametrize(("model", "ratio"), list(combinations(VARIANCE_FUNCTIONS, [0.1, 0.8, 3, 200])))
def test_averages_follow_the_variance_functions(model, ratio):
    lengths = np.array([1 / ratio / CORRELATION_MODELS[model].scale(0.5)])
    mesh = BoxMesh.from_lines([np.array([0, 0.3, 1])])
    covariance = average_covariance(Kernel(model, lengths), Kernel(model, lengths), mesh)
    shares = mesh.extents[:, 0]
    assert shares @ covariance @ shares == pytest.approx(VARIANCE_FUNCTIONS[model](ratio), rel=1e-7)
    assert covariance[0, 0] == pytest.approx(VARIANCE_FUNCTIONS[model](0.3 * ratio), rel=1e-7)


def test_averages_over_uneven_cells_match_direct_integration():
    mesh = BoxMesh.uniform(Box(np.zeros(2), np.ones(2)), np.array([2, 1])).bisect(
        np.array([[True, True], [False, False]])
    )
    kernel = Kernel("exponential", np.array([0.5, 0.3]))
    shares, weights = gauss_rule(4, 2, 8)
    points = mesh.low[:, None] + mesh.extents[:, None] * shares
    direct = [[weights @ kernel(np.moveaxis(a[:, None] - b, -1, 0)) @ weights for b in points] for a in points]
    assert average_covariance(kernel, kernel, mesh) == pytest.approx(np.array(direct), abs=2e-4)


def test_averages_of_a_lognormal_field_keep_the_physical_covariance():
    settings = field(method="average", divisions=4, distribution="lognormal", cov=0.4)
    gaussian = covariance_of(state_of(bar({"F": field(method="average", divisions=4)}, E="F")))
    assert physical_covariance(state_of(bar({"F": settings}, E="F"))) == pytest.approx(0.16 * gaussian[0], rel=2e-3)
