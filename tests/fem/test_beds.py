"""Winkler beds, against Hetényi's solutions and other closed forms."""

import numpy as np
import pytest
from helpers import answered, rates, refusal, responses, run, state_of
from scipy.integrate import quad
from scipy.special import kei
from structures import deck, normal

from sfer.core.errors import ModelError
from sfer.refinement.resolution import is_resolved

EI, K = 6e4, 2e4
LAMBDA = (K / 4 / EI) ** 0.25


def long_beam(divisions, **more):
    return {
        "mesh": {"line": 60, "divisions": divisions},
        "parts": [{"element": "beam", "E": 3e7, "I": 2e-3, "A": 0.2, "density": 2.5}],
        "supports": [{"at": {"x": [0, 60]}, "bed": {"uy": K}}],
        "loads": [{"force": {"y": -500}, "at": {"x": 30}}],
        **more,
    }


def test_a_long_beam_converges_to_hetenyi_between_its_nodes():
    z = LAMBDA * 1.3
    exact = (
        500
        * np.exp(-z)
        * np.array([-LAMBDA / 2 / K * (np.cos(z) + np.sin(z)), (np.cos(z) - np.sin(z)) / 4 / LAMBDA, -np.cos(z) / 2])
    )
    at = {"at": {"x": 31.3}}
    wanted = {"w": {"displacement": "uy"} | at, "M": {"moment": "z"} | at, "V": {"shear": "y"} | at}
    wanted |= {"under": {"moment": "z", "at": {"x": 30}}}
    found = np.array([[*responses(long_beam(count), **wanted).values()] for count in (60, 120, 240)])
    assert found[1, :3] == pytest.approx(exact, rel=1e-4)
    assert rates(found[:, 3] - 500 / 4 / LAMBDA) == pytest.approx([4, 4], abs=0.2)


def test_the_reaction_is_the_integral_over_the_place():
    found = responses(
        long_beam(60),
        whole={"reaction": "uy", "reduce": "sum"},
        part={"reaction": "uy", "at": {"x": [30, 31.3]}, "reduce": "sum"},
    )
    assert found["whole"] == pytest.approx(500)
    assert found["part"] == pytest.approx(250 * (1 - np.exp(-1.3 * LAMBDA) * np.cos(1.3 * LAMBDA)), rel=1e-3)


def test_a_pin_on_a_bed_has_a_reaction_of_its_own():
    model = long_beam(120, loads=[{"distributed": {"y": -10}}])
    model["supports"].append({"at": {"x": 0}, "fix": "uy"})
    assert responses(model, pin={"reaction": "uy", "at": {"x": 0}})["pin"] == pytest.approx(5 / LAMBDA, rel=1e-4)


def test_an_inclined_pile_with_a_bed_over_a_part_of_one_member():
    """The embedded length is long, so the head has the flexibility of a semi-infinite beam and a cantilever."""
    free, turn = 2.7, np.radians(70)
    along = np.array([np.cos(turn), np.sin(turn)])
    model = {
        "mesh": {"nodes": {1: [0, 0], 2: (30 * along).tolist()}, "elements": {"pile": [[1, 2]]}, "divisions": 64},
        "parts": [{"element": "frame", "E": 3e7, "I": 2e-3, "A": 0.2}],
        "supports": [{"at": {"y": [0, (30 - free) * along[1]]}, "bed": {"uy": K, "ux": 1e4}, "angle": 70}],
        "loads": [{"force": {"x": -along[1], "y": along[0]}, "at": {"node": 2}}],
    }
    found = responses(model, u={"displacement": "ux", "at": {"node": 2}}, M={"moment": "z", "reduce": "max_abs"})
    z = LAMBDA * free
    assert found["u"] == pytest.approx(
        -along[1] * (2 * LAMBDA / K * (1 + 2 * z + 2 * z**2) + free**3 / 3 / EI), rel=1e-4
    )
    x = np.linspace(0, 2, 2001)
    assert found["M"] == pytest.approx((np.exp(-x) * (z * np.cos(x) + (1 + z) * np.sin(x))).max() / LAMBDA, rel=2e-4)


def test_frequency_and_buckling_of_a_bedded_column():
    model = {
        "mesh": {"nodes": {1: [0, 0], 2: [12, 0]}, "elements": {"column": [[1, 2]]}, "divisions": 24},
        "parts": [{"element": "frame", "E": 3e7, "I": 2e-3, "A": 2, "density": 0.25}],
        "supports": [
            {"at": {"node": 1}, "fix": ["ux", "uy"]},
            {"at": {"node": 2}, "fix": "uy"},
            {"at": {"group": "column"}, "bed": {"uy": K}},
        ],
        "loads": [{"force": {"x": -1}, "at": {"node": 2}}],
    }
    found = responses(model, f={"frequency": 1}, P={"buckling": 1})
    waves = np.arange(1, 9) * np.pi / 12
    assert found["f"] == pytest.approx(np.sqrt((EI * waves[0] ** 4 + K) / 0.5) / 2 / np.pi, rel=1e-6)
    assert found["P"] == pytest.approx((EI * waves**2 + K / waves**2).min(), rel=1e-4)


@pytest.mark.parametrize(
    "change",
    [
        {"static": {"geometry": "nonlinear"}},
        {
            "parts": [
                {
                    "element": "frame",
                    "E": 3e7,
                    "section": {"shape": "rectangle", "width": 3, "depth": 0.2},
                    "material": {"model": "von_mises", "yield": 1e6},
                }
            ]
        },
    ],
)
def test_newtons_method_has_the_bed(change):
    model = long_beam(1, parts=[{"element": "frame", "E": 3e7, "I": 2e-3, "A": 0.6}])
    model["mesh"] = {"nodes": {1: [0, 0], 2: [60, 0]}, "elements": {"rail": [[1, 2]]}, "divisions": 60}
    model["supports"][0]["bed"]["ux"] = 1
    found = responses(model | change, M={"moment": "z", "at": {"x": 30, "y": 0}}, R={"reaction": "uy", "reduce": "sum"})
    assert [*found.values()] == pytest.approx([500 / 4 / LAMBDA, 500], rel=1e-3)


@pytest.mark.parametrize(
    ("part", "mesh", "area", "more"),
    [
        ({"element": "plane_stress", "thickness": 0.3}, {"rectangle": [2, 1]}, 0.6, {}),
        ({"element": "plane_stress", "thickness": 0.3}, {"rectangle": [2, 1]}, 0.6, {"meshfree": {}}),
        ({"element": "axisymmetric"}, {"rectangle": [2, 1]}, 4 * np.pi, {}),
        ({"element": "solid"}, {"box": [2, 1, 3]}, 6, {}),
    ],
)
def test_a_block_settles_evenly(part, mesh, area, more):
    bed = dict.fromkeys(["ux", "uy", "uz"][: 2 + ("box" in mesh)], 50)
    model = {
        "mesh": mesh | {"divisions": [4, 3, 1][: len(bed)]},
        "parts": [part | {"E": 100, "nu": 0}],
        "supports": [{"at": {"y": 0}, "bed": bed}],
        "loads": [{"pressure": 5, "at": {"y": 1}}],
    }
    top = {"displacement": "uy", "at": {"y": 1}}
    half = {"reaction": "uy", "at": {"x": [0, 1]}, "reduce": "sum"}
    found = responses(model | more, low=top | {"reduce": "min"}, high=top | {"reduce": "max"}, half=half)
    share = 0.25 if part["element"] == "axisymmetric" else 0.5
    assert [*found.values()] == pytest.approx([-0.15, -0.15, 5 * area * share], rel=1e-6)


def slab(divisions, **more):
    """A quarter of a wide, thin slab under a force of 100, with D = 1 and (D/k)^¼ = 1."""
    return {
        "mesh": {"rectangle": [8, 8], "divisions": [divisions] * 2},
        "parts": [{"element": "shell", "E": 12e6 * 0.91, "nu": 0.3, "thickness": 0.01, "density": 100}],
        "supports": [
            {"at": {"x": 0}, "fix": ["ux", "ry", "rz"]},
            {"at": {"y": 0}, "fix": ["uy", "rx", "rz"]},
            {"at": {"x": [0, 8]}, "bed": {"uz": 1}},
        ],
        "loads": [{"force": {"z": -25}, "at": {"x": 0, "y": 0}}],
        **more,
    }


def test_a_slab_converges_to_hertz():
    wanted = {"w": {"displacement": "uz", "at": {"x": 1, "y": 0}}, "R": {"reaction": "uz", "reduce": "sum"}}
    found = np.array([[*responses(slab(count), **wanted).values()] for count in (16, 32, 64)])
    errors = found[:, 0] / (100 * kei(1) / 2 / np.pi) - 1
    assert abs(errors[-1]) < 1e-3
    assert rates(errors)[-1] == pytest.approx(2, abs=0.3)
    assert found[:, 1] == pytest.approx(25)


def test_a_slab_needs_elements_within_its_characteristic_length():
    stated = deck(slab(5), "20 + w + a", w={"displacement": "uz", "at": {"x": 0, "y": 0}})
    assert not is_resolved(state_of(stated).model)
    assert is_resolved(state_of(stated, "model.mesh.divisions=[6, 6]").model)


def test_a_bed_under_the_edge_of_a_shell_is_per_length():
    model = slab(2, loads=[{"distributed": {"x": 3}, "at": {"x": 8}}])
    model["supports"][0] = {"at": {"x": 0}, "bed": {"ux": 2}}
    assert responses(model, u={"displacement": "ux", "at": {"x": 0, "y": 3}})["u"] == pytest.approx(1.5)


def test_a_mesh_that_is_too_coarse_for_the_bed_does_not_pass():
    stated = deck(long_beam(2), "limit - M", {"limit": normal(300, 20)}, M={"moment": "z", "at": {"x": 30}})
    assert not is_resolved(state_of(stated).model)
    assert is_resolved(state_of(stated, "model.mesh.divisions=34").model)
    summary = answered(stated)
    assert summary["best"]["beta"] == pytest.approx((300 - 125 / LAMBDA) / 20, abs=0.003)
    assert "the deflection on model.supports.0.bed.uy" in str(summary["warnings"])


def test_an_axle_on_a_bed_has_the_envelope_of_hetenyi():
    """The rail hogs most a quarter of a wave from the axle, and far from its ends that is the same everywhere."""
    model = long_beam(120, loads=[{"vehicle": {"axles": [{"y": -500}]}, "at": {"x": [15, 45]}}])
    moment = {"moment": "z", "at": {"x": 30.2}}
    found = responses(
        model,
        sagging=moment | {"reduce": "max"},
        hogging=moment | {"reduce": "min"},
        R={"reaction": "uy", "reduce": "sum"},
    )
    assert [*found.values()] == pytest.approx([125 / LAMBDA, -125 / LAMBDA * np.exp(-np.pi / 2), 500], rel=1e-4)


def test_a_bed_restrains_the_thermal_strain_of_a_rail():
    model = {
        "mesh": {"line": 6, "divisions": 48},
        "parts": [{"element": "bar", "E": 100, "A": 5, "expansion": 1e-3}],
        "supports": [{"at": {"x": [0, 6]}, "bed": {"ux": 500}}],
        "loads": [{"temperature": 1}],
    }
    found = responses(model, u={"displacement": "ux", "at": {"x": 6}}, N={"axial_force": "x", "at": {"x": 3}})
    assert [*found.values()] == pytest.approx([1e-3 * np.tanh(3), 0.5 / np.cosh(3) - 0.5], rel=1e-3)


def test_a_bed_without_stiffness_holds_nothing():
    model = long_beam(4, supports=[{"at": {"x": [0, 60]}, "bed": {"uy": "where(x > 70, 1, 0)"}}])
    with pytest.raises(ModelError, match="slide along y"):
        run(deck(model, "1 + w + a", w={"displacement": "uy", "at": {"x": 30}}))


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("model.supports.0.at={x: 3}", "at nodes give a 'spring'"),
        ("model.supports.0.bed={ux: 3}", "bed.ux: this model does not move in ux"),
        ("responses.r={reaction: uy, reduce: max}", "give 'reduce: sum'"),
        ("responses.r={reaction: uy, at: {x: 30}}", "a bed has a reaction over a length or an area only"),
        ("responses.r={collapse: loads}", "the bed of model.supports.0 has no strength"),
    ],
)
def test_wrong_input_is_named(setting, message):
    assert message in refusal(deck(long_beam(4), "r + a", r={"displacement": "uy", "at": {"x": 30}}), setting)


def test_a_beam_that_is_soft_in_shear_needs_elements_within_its_own_characteristic_length():
    """Bending alone would allow 1.86, and (GAₛ/k)^½ is 0.5. The deflection is the Fourier integral of a long beam."""
    shear_stiffness = K / 4
    model = long_beam(60)
    model["parts"][0] |= {"G": shear_stiffness, "shear_area": 1}
    stated = deck(model, "3 + 100 * w + a", w={"displacement": "uy", "at": {"x": 30}})
    assert not is_resolved(state_of(stated).model)
    assert is_resolved(state_of(stated, "model.mesh.divisions=124").model)
    exact = -500 / np.pi * quad(lambda s: 1 / (K + s**2 / (1 / EI / s**2 + 1 / shear_stiffness)), 0, np.inf)[0]
    meshes = [model | {"mesh": {"line": 60, "divisions": count}} for count in (240, 480, 960)]
    found = np.array([responses(mesh, **stated["responses"])["w"] for mesh in meshes])
    assert rates(found - exact) == pytest.approx([2, 2], abs=0.1)
