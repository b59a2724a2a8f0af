"""`correlation.angle`: each way to the covariance against the formula, with SciPy's rotations."""

import numpy as np
import pytest
from fields import definition_of
from helpers import cube, field, needs, refusal, run, state_of
from scipy.spatial.transform import Rotation
from soils import deck, sheared_block

from sfer.core.arrays import gauss_rule, tensor_points
from sfer.core.errors import InputError
from sfer.mesh.box import Box
from sfer.mesh.sites import LOAD_ORDER, Sites
from sfer.random.fields import scalable_root, square_root
from sfer.random.fields.covariance import products
from sfer.random.fields.covariance.function import auto_covariance
from sfer.random.fields.definition import FieldDefinition
from sfer.random.fields.discrete import discretise
from sfer.random.fields.group import FieldGroup, independent_groups
from sfer.random.fields.resolution import starting_resolution
from sfer.random.fields.roots import vecchia
from sfer.report.wording import input_details


def turned(model, length, angle, method="full", separable=False, **discretisation):
    settings = field(model, length, method, **discretisation)
    settings["correlation"] |= {"angle": angle, "separable": separable}
    return settings


def rotation(angle, dimension):
    """Its columns are the turned axes."""
    angles = np.append(angle, [0, 0])[:3]
    return Rotation.from_euler("ZYX", angles, degrees=True).as_matrix()[:dimension, :dimension]


def formula(settings, rows, columns=None):
    given = settings["correlation"]
    lags = rows[:, None] - (rows if columns is None else columns)
    scaled = lags @ rotation(given["angle"], rows.shape[1]) / given["length"]
    r = np.linalg.norm(scaled, 1 if given["separable"] and given["model"] == "exponential" else 2, axis=-1)
    return np.exp(-(r**2) if given["model"] == "gaussian" else -r)


def cloud(count, dimension=2):
    return np.random.default_rng(count).random((count, dimension))


def grid(*counts):
    return tensor_points([np.linspace(0, 1, count) for count in counts])


def covariance(root, count):
    return root.expand(root.contract(np.eye(count)))


def discretised(settings, sites):
    definition = definition_of(settings, sites.points.shape[1])
    root = discretise(FieldGroup([definition]), {"F": starting_resolution(definition)}, {"F": sites}, True)[1]
    return covariance(root, len(sites))


def at(points):
    return Sites(points, points, points)


def test_a_positive_angle_lifts_the_first_axis():
    kernel = definition_of(turned("exponential", [10, 1], 30), 2).kernel
    assert kernel([np.array(5 * 3**0.5), np.array([5, -5])]) == pytest.approx(np.exp([-1, -((0.25 + 75) ** 0.5)]))


@pytest.mark.parametrize(
    ("method", "divisions", "tolerance"),
    [("eole", 10, 1e-6), ("kl", 8, 1e-4), ("interpolation", 24, 0.01), ("full", 1, 1e-8)],
)
def test_methods_that_approach_the_field(method, divisions, tolerance):
    settings = turned("gaussian", [1.2, 0.4], 35, method, divisions=divisions)
    assert np.abs(discretised(settings, at(cloud(40))) - formula(settings, cloud(40))).max() < tolerance


@pytest.mark.parametrize("method", ["eole", "midpoint", "interpolation", "full"])
@pytest.mark.parametrize("separable", [False, True])
def test_methods_are_exact_at_their_own_points_in_space(method, separable):
    settings = turned("exponential", [2, 0.6, 0.3], [35, -20, 50], method, separable, divisions=3)
    points = grid(3, 3, 3) * 2 / 3 + 1 / 6 if method == "midpoint" else grid(4, 4, 4)
    assert discretised(settings, at(points)) == pytest.approx(formula(settings, points), abs=1e-8)


@pytest.mark.parametrize(
    ("model", "length", "angle", "separable", "panels", "tolerance"),
    [
        ("gaussian", [2, 0.15], -35, False, 2, 1e-5),
        ("exponential", [2, 0.3], 35, False, 4, 3e-4),
        ("exponential", [2, 0.3], 35, True, 4, 5e-4),
        ("gaussian", [2, 0.6, 0.4], [35, -20, 50], False, 1, 1e-5),
    ],
)
def test_spatial_averages(model, length, angle, separable, panels, tolerance):
    dimension = len(length)
    divisions = 5 - dimension
    settings = turned(model, length, angle, "average", separable, divisions=divisions)
    corners = grid(*[divisions] * dimension) * (divisions - 1) / divisions
    # Two different rules, so that no pair of points lies on the kernel's peak.
    (first, left), (second, right) = (gauss_rule(order, dimension, panels) for order in (5, 6))
    exact = [
        [left @ formula(settings, a + first / divisions, b + second / divisions) @ right for b in corners]
        for a in corners
    ]
    assert discretised(settings, at(corners + 0.5 / divisions)) == pytest.approx(np.array(exact), abs=tolerance)


def test_nodal_forces_have_the_covariance_of_the_loads_resultants():
    settings = turned("gaussian", [1.5, 0.3], 35, "nodal_forces")
    corners = grid(2, 2) / 2
    local, weights = gauss_rule(LOAD_ORDER[2], 2)
    low = corners.repeat(len(local), axis=0)
    sites = Sites((corners[:, None] + local / 2).reshape(-1, 2), low, low + 0.5)
    means = np.kron(np.eye(4), weights)
    fine, shares = gauss_rule(8, 2)
    exact = [[shares @ formula(settings, a + fine / 2, b + fine / 2) @ shares for b in corners] for a in corners]
    assert means @ discretised(settings, sites) @ means.T == pytest.approx(np.array(exact), abs=1e-6)


PRODUCTS = {
    "_convolution": (grid(33, 25), turned("exponential", [2, 0.3], 35), 1e-12),
    "_convolution separable": (grid(33, 25), turned("exponential", [2, 0.3], 35, separable=True), 1e-12),
    "_convolution in space": (grid(9, 11, 9), turned("gaussian", [2, 0.6, 0.3], [35, -20, 50]), 1e-12),
    "_kronecker at a right angle": (grid(33, 25), turned("gaussian", [2, 0.3], -90), 1e-12),
    "_exponentials": (cloud(900), turned("exponential", [2, 0.3], 35, separable=True), 1e-9),
    "_exponentials in space": (cloud(800, 3), turned("exponential", [2, 1, 0.3], [35, 9, 50], separable=True), 1e-9),
    "FastMultipole": (cloud(1500), turned("exponential", [2, 0.3], 35), 1e-5),
    "FastMultipole smooth": (cloud(1500), turned("gaussian", [1, 0.2], -60), 1e-5),
}


@pytest.mark.parametrize("name", PRODUCTS)
def test_fast_products(name, monkeypatch):
    points, settings, tolerance = PRODUCTS[name]
    for other in {key.split()[0] for key in PRODUCTS} - {name.split()[0]} | {"_dense"}:
        monkeypatch.delattr(products, other)
    monkeypatch.setattr(products, "_MIN_SCATTERED_ENTRIES", 0 if name[1] in "ae" else np.inf)
    monkeypatch.setattr(products, "_CROSSOVER", 0)
    prior = auto_covariance(definition_of(settings, points.shape[1]))
    chosen = np.append(np.arange(0, len(points), 24), -1)
    found = products.covariance_product(prior, points, points)(np.eye(len(points))[chosen])
    assert np.abs(found - formula(settings, points[chosen], points)).max() < tolerance


def test_the_circulant_root(monkeypatch):
    monkeypatch.setattr(square_root, "_MIN_KRONECKER_POINTS", 0)
    monkeypatch.setattr(square_root, "_MIN_CIRCULANT_POINTS", 0)
    monkeypatch.delattr(square_root, "pivoted_cholesky")
    settings = turned("gaussian", [0.5, 0.1], 35)
    assert np.abs(discretised(settings, at(grid(13, 11))) - formula(settings, grid(13, 11))).max() < 2e-3


READINGS = [{"x": x, "y": y, "value": 1.1, "std": 0.03} for x, y in ((0.2, 0.3), (0.7, 0.6), (0.8, 0.1))]
MEASURED = np.array([[reading["x"], reading["y"]] for reading in READINGS])


def conditional(settings, points):
    """The mean and the covariance by simple kriging, for readings that are one standard deviation high."""
    cross = formula(settings, points, MEASURED)
    weights = cross @ np.linalg.inv(formula(settings, MEASURED) + 0.09 * np.eye(3))
    return weights.sum(axis=1), formula(settings, points) - weights @ cross.T


ROOTS = {
    "kronecker at a right angle": (grid(20, 20), turned("exponential", [0.6, 0.2], 90, separable=True), 1e-8),
    "nystrom": (grid(20, 20), turned("gaussian", [1, 0.3], 35), 1e-4),
    "spectral": (cloud(400), turned("gaussian", [0.4, 0.05], 35), 3e-3),
    "vecchia": (grid(20, 20), turned("exponential", [2, 0.1], 35), 0.02),
    "vecchia separable": (grid(20, 20), turned("exponential", [1, 0.2], -35, separable=True), 0.02),
    "vecchia in space": (cloud(400, 3), turned("exponential", [2, 0.6, 0.2], [35, -20, 50]), 0.02),
}


@pytest.mark.parametrize("name", ROOTS)
@pytest.mark.parametrize("is_measured", [False, True])
def test_scalable_roots(name, is_measured, monkeypatch):
    """Kronecker's root stays on offer, and must step aside."""
    points, settings, tolerance = ROOTS[name]
    monkeypatch.setattr(scalable_root, "MAX_DENSE_POINTS", 100)
    monkeypatch.setattr(vecchia, "_FIRST_BLOCK", 100)
    for other in {"nystrom", "spectral", "vecchia"} - {name.split()[0]}:
        monkeypatch.setattr(scalable_root, f"{other}_root", lambda *_: None)
    is_measured &= points.shape[1] == 2
    group = FieldGroup([definition_of(settings | {"measurements": READINGS if is_measured else None}, points.shape[1])])
    mean, exact = conditional(settings, points) if is_measured else (0, formula(settings, points))
    assert np.abs(covariance(scalable_root.scalable_root(group, {"F": points}), len(points)) - exact).max() < tolerance
    assert group.moments({"F": points})[0] == pytest.approx(mean, abs=1e-9)


def pair(first, second, rho):
    box = Box(np.zeros(2), np.ones(2))
    fields = [
        FieldDefinition(name, definition_of(each, 2).settings, box) for name, each in (("F", first), ("G", second))
    ]
    return independent_groups(fields, [(0, "F", "G", rho)], [])[0]


@pytest.mark.parametrize(
    ("length", "angle"), [([0.5, 0.15], 35), ([0.15, 0.5], 125), ([0.4, 0.2], 10), ([0.4, 0.3], 0)]
)
@pytest.mark.parametrize("root", ["nystrom", "spectral"])
def test_correlated_fields_share_the_mean_of_their_ellipses(length, angle, root, monkeypatch):
    monkeypatch.setattr(scalable_root, "MAX_DENSE_POINTS", 100)
    monkeypatch.setattr(scalable_root, "spectral_root" if root == "nystrom" else "nystrom_root", lambda *_: None)
    first, second = turned("gaussian", [0.5, 0.15], 35), turned("gaussian", length, angle)
    semi_axes = np.hstack([rotation(35, 2) * [0.5, 0.15], rotation(angle, 2) * length])
    points = cloud(80)
    lags = points[:, None] - points
    cross = 0.6 * np.exp(-np.vecdot(lags @ np.linalg.inv(semi_axes @ semi_axes.T / 2), lags))
    exact = np.block([[formula(first, points), cross], [cross, formula(second, points)]])
    found = scalable_root.scalable_root(pair(first, second, 0.6), {"F": points, "G": points})
    assert np.abs(covariance(found, 160) - exact).max() < 3e-3


def test_correlations_that_no_fields_can_have_are_refused():
    """Gaussian kernels allow ρ up to the area of the fields' ellipses over that of their mean: here 0.198."""
    crossed = [turned("gaussian", [0.5, 0.05], angle) for angle in (35, -55)]
    pair(*crossed, 0.19)
    with pytest.raises(InputError, match="not positive definite"):
        pair(*crossed, 0.3)
    with pytest.raises(InputError, match="need the same 'angle'"):
        pair(*(turned("exponential", [0.5, 0.2], angle, separable=True) for angle in (35, 30)), 0.1)


@pytest.mark.parametrize(("length", "space"), [([2, 0.3], [0, 2]), ([2, 0.6, 0.3], [0, 1, 2])])
def test_on_a_face_the_angle_turns_the_axes_that_have_lengths(length, space):
    settings = turned("exponential", length, 35)
    definition = FieldDefinition("F", definition_of(settings, 3).settings, Box(np.zeros(3), np.array([1.0, 0, 1])))
    points = cloud(20, 3) * [1, 0, 1]
    assert auto_covariance(definition).matrix(points, points) == pytest.approx(formula(settings, points[:, space]))


def test_meshes_follow_the_lengths_along_their_own_axes():
    """At 45°, both are about √2 times the short length."""
    definition = definition_of(turned("exponential", [50, 0.2], 45, "eole"), 2)
    assert starting_resolution(definition).mesh.size == 8 * 8
    coarse = seepage({"rectangle": [1, 1], "divisions": [2, 8]}, turned("gaussian", [50, 0.2], 45))
    assert "longer than the correlation length" in str(run(coarse, "reliability.verify=0", estimate=True)["warnings"])


def seepage(mesh, settings, places=({"x": 0}, {"x": 1}), **part):
    supports = [{"at": place, "potential": head} for place, head in zip(places, (1, 0), strict=True)]
    return {
        "fields": {"k": settings | {"distribution": "lognormal", "cov": 0.3}},
        "model": {"mesh": mesh, "parts": [{"element": "diffusion", "conductivity": "k"} | part], "supports": supports},
        "responses": {"leak": {"flow": "in", "at": places[0]}},
        "performance": {"g": "1.6 - leak"},
    }


@pytest.mark.parametrize(("shape", "angle"), [("triangle", 35), ("hexahedron", [35, -20, 50])])
def test_turning_the_mesh_the_layers_and_the_field_together_changes_nothing(shape, angle):
    mesh = cube(shape, 4)
    points = np.array(list(mesh["nodes"].values()))
    size = points.shape[1]
    places = [{"node": np.flatnonzero(points[:, 0] == x).tolist()} for x in (0, 1)]
    lengths = [1.5, 0.3, 0.6][:size]
    layers = ["k", "k / 4", "k / 2"][:size]
    plain = run(seepage(mesh, field("exponential", lengths, "full"), places, conductivity=layers))
    mesh["nodes"] = dict(enumerate((points @ rotation(angle, size).T).tolist()))
    summary = run(seepage(mesh, turned("exponential", lengths, angle), places, conductivity=layers, angle=angle))
    assert summary["beta"] == pytest.approx(plain["beta"], abs=1e-7)
    echo = summary["inputs"]["k"]
    assert (echo["length"], echo["angle"]) == (lengths, np.ravel(angle).tolist())
    assert "axes turned by 35°" in input_details(echo)


@pytest.mark.parametrize(
    ("mesh", "settings", "said"),
    [
        ({"line": 1}, turned("gaussian", 1, 30), "has no effect on a field along a line"),
        ({"rectangle": [1, 1]}, turned("exponential", 1, 30), "the same in all directions"),
        ({"rectangle": [1, 1]}, turned("gaussian", [1, 1], 0, separable=True), "the same in all directions"),
        ({"rectangle": [1, 1]}, turned("gaussian", [2, 1], [1, 2, 3]), "expected one angle"),
        ({"box": [1, 1, 1]}, turned("gaussian", [2, 1, 1], [1, 2]), "expected one angle about z, or three"),
        ({"box": [1, 1, 1]}, turned("gaussian", [2, 2, 1], 30), "turns only axes that have the same length"),
        ({"box": [1, 1, 1]}, turned("gaussian", [2, 1, 1], [0, 0, 30]), "turns only axes that have the same length"),
    ],
)
def test_an_angle_without_an_effect_is_refused(mesh, settings, said):
    message = refusal(seepage(mesh, settings))
    assert "fields.k.correlation.angle" in message and said in message


def test_a_separable_kernel_can_be_turned_whatever_its_lengths():
    state = state_of(seepage({"rectangle": [1, 1]}, turned("exponential", 1, 45, separable=True)))
    assert state.fields["k"].request.definition.kernel([np.ones(1), np.ones(1)]) == pytest.approx(np.exp(-(2**0.5)))


@needs("ccx")
def test_an_external_solver_gets_the_turned_field():
    """The prism is one row of elements along x, on which only the length along that row counts."""
    key = "fields.modulus.correlation"
    along = (0.5 / 200**2 + 0.5 / 20**2) ** -0.5
    settings = ["fields.modulus.discretisation={method: midpoint, divisions: [8, 1, 1]}", "reliability.verify=0"]
    found = run("calculix_field", f"{key}={{model: gaussian, length: [200, 20, 50], angle: 45}}", *settings)
    assert found["beta"] == pytest.approx(run("calculix_field", f"{key}.length={along}", *settings)["beta"], abs=1e-4)


def test_limit_analysis_refines_and_allows_for_layers_however_they_are_stated():
    """Level layers, with the lengths exchanged and all but a right angle, which takes none of the short cuts."""

    def outcome(settings):
        given = deck(sheared_block("c", 0.45), fields={"c": settings | {"distribution": "lognormal", "cov": 0.25}})
        summary = run(given, "reliability.verify=0", estimate=True)
        return summary["beta"], summary["eta_beta"]["total"], summary["steps"][-1]["elements"]

    plain = outcome(field("exponential", [50, 0.4], "full"))
    assert outcome(turned("exponential", [0.4, 50], 90.0001)) == pytest.approx(plain, rel=1e-3)
