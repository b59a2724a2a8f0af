"""Solids of revolution in buckling, in vibration, without a mesh of elements, and on locally refined meshes."""

import numpy as np
import pytest
from helpers import answered, cube, field, rates, refined, responses, run
from scipy.optimize import brentq
from scipy.special import j0, j1
from structures import deck

NU = 0.3
RING = {"element": "axisymmetric", "E": 1000, "nu": NU, "density": 1}


def disc(divisions, pressure=1):
    """A simply supported circular plate of radius 1 and thickness 0.01, compressed in its plane."""
    return {
        "mesh": {"rectangle": [1, 0.01], "divisions": [divisions, 2]},
        "parts": [RING | {"formulation": "incompatible_modes"}],
        "supports": [{"at": {"x": 1, "y": 0.005}, "fix": "uy"}],
        "loads": [{"pressure": pressure, "at": {"x": 1}}],
    }


# Timoshenko and Gere, Theory of Elastic Stability, section 9.9.
CRITICAL = brentq(lambda k: k * j0(k) - (1 - NU) * j1(k), 1, 3) ** 2 * 1000 * 0.01**2 / 12 / (1 - NU**2)


def test_a_circular_plate_buckles():
    factors = np.array([responses(disc(n), factor={"buckling": 1})["factor"] for n in (8, 16, 32)])
    assert factors[-1] == pytest.approx(CRITICAL, rel=1e-3)
    assert rates(np.diff(factors))[0] == pytest.approx(2, abs=0.2)


def tube(shape, counts, inner, outer, length):
    mesh = cube(shape, max(counts))
    points = np.array(list(mesh["nodes"].values())) * max(counts) / counts
    cells = [cell for cell in mesh["elements"]["body"] if points[cell].max() < 1 + 1e-9]
    nodes = points * [outer - inner, length] + [inner, 0]
    return {"nodes": dict(enumerate(nodes.tolist())), "elements": {"wall": cells}}


def test_a_cylinder_buckles_at_the_classical_stress():
    """It is half a wave long, between a crest and a trough. With ν = 0 nothing bends it before."""
    half_wave = float(np.pi * (0.001**2 / 12) ** 0.25)
    model = {
        "mesh": tube("quad8", (1, 8), 0.9995, 1.0005, half_wave),
        "parts": [RING | {"nu": 0, "formulation": "reduced"}],
        "supports": [{"at": {"y": 0}, "fix": "uy"}, {"at": {"y": half_wave}, "move": {"uy": -half_wave / 1000}}],
    }
    assert responses(model, stress={"buckling": 1})["stress"] == pytest.approx(1 / 3**0.5, rel=1e-3)


def test_the_hoop_stress_takes_part():
    """A thin ring under the hoop stress σ has the stiffness (E + σ) / r² against a change of its radius."""
    model = {
        "mesh": tube("quad", (1, 1), 0.999, 1.001, 0.002),
        "parts": [RING | {"nu": 0}],
        "supports": [{"at": {"group": "wall"}, "fix": "uy"}],
        "ties": [{"at": {"group": "wall"}, "dofs": "ux"}],
        "loads": [{"body": {"x": -1}}],
    }
    assert responses(model, factor={"buckling": 1})["factor"] == pytest.approx(1000, rel=1e-4)


@pytest.mark.parametrize(("response", "kind"), [("buckling", "buckling"), ("frequency", "vibration")])
def test_the_modes_that_are_left_out_are_named(response, kind):
    at_mean = responses(disc(8), r={response: 1})["r"]
    summary = answered(deck(disc(8), f"r / {at_mean} - 0.7 + 0.1 * a", r={response: 1}))
    words = f"{kind} in modes that vary round the axis"
    assert any(words in text for text in summary["warnings"])
    assert any(words in text for text in summary["best"]["not_covered"])


def test_a_transient_leaves_out_nothing_though_modes_set_its_damping():
    transient = {"duration": 1, "step": 0.5, "damping": {"modes": 1, "ratios": 0.05}}
    model = disc(2) | {"transient": transient}
    summary = run(deck(model, "3 + a + u", u={"peak": "ux", "at": {"x": 1, "y": 0}}))
    assert not any("round the axis" in text for text in summary["warnings"])


@pytest.mark.parametrize("basis", ["linear", "quadratic"])
def test_a_meshfree_cylinder_passes_the_patch_test_up_to_its_axis(basis):
    model = {
        "mesh": cube("quad", 4, 0.05),
        "meshfree": {"basis": basis},
        "parts": [RING],
        "supports": [{"at": {"y": 0}, "fix": "uy"}],
        "loads": [{"pressure": 2, "at": {"x": 1}}, {"pressure": 5, "at": {"y": 1}}],
    }
    wanted = {f"{name}_{end}": {"stress": name, "reduce": end} for name in ("xx", "yy", "zz") for end in ("min", "max")}
    wanted["lift"] = {"reaction": "uy", "at": {"y": 0}, "reduce": "sum"}
    values = responses(model, **wanted)
    assert [values[name] for name in wanted] == pytest.approx([-2, -2, -5, -5, -2, -2, 5 * np.pi], rel=1e-7)


def thick_tube(mesh, pressure=1, **more):
    return {
        "mesh": mesh,
        "parts": [RING],
        "supports": [{"at": {"y": y}, "fix": "uy"} for y in (0, 1)],
        "loads": [{"pressure": pressure, "at": {"x": 1}}],
        **more,
    }


BORE = {"displacement": "ux", "at": {"x": 1, "y": 0.5}}
LAME = (1 + NU) * (1 - 2 * NU + 4) / 3000


def test_a_meshfree_tube_converges_to_lames():
    models = [thick_tube(tube("quad", (n, n), 1, 2, 1), meshfree={"basis": "linear"}) for n in (4, 8)]
    errors = [responses(model, u=BORE)["u"] / LAME - 1 for model in models]
    assert abs(errors[1]) < 1e-3
    assert rates(errors)[0] > 1.7


def test_triangles_round_an_axis_are_refined_locally_under_a_field():
    """The field's correlation is so long that it acts as one lognormal factor on the modulus."""
    model = thick_tube({"polygons": {"wall": [[1, 0], [2, 0], [2, 1], [1, 1]]}, "size": 1})
    model["parts"] = [RING | {"E": "1000 * F"}]
    given = deck(model, f"{1.3 * LAME} - u + 0 * a", u=BORE)
    fields = {"F": field("gaussian", 1e3, distribution="lognormal", divisions=1)}
    summary = refined(given | {"fields": fields}, 0.2, "reliability.verify=0")
    spread = np.log(1.01) ** 0.5
    assert summary["beta"] == pytest.approx(np.log(1.3) / spread - spread / 2, rel=2e-3)
    assert len(summary["steps"]) > 1
