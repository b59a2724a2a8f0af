"""Centrifugal loads, against closed forms."""

import numpy as np
import pytest
from helpers import rates, refusal, responses, run
from shell_models import mapped_mesh, shell, symmetry
from structures import deck, normal

E, NU, DENSITY, SPEED = 200.0, 0.3, 0.5, 3.0
PULL = DENSITY * SPEED**2


def blade(rotation, end=(4, 0), **part):
    return {
        "mesh": {"nodes": {1: [1, 0, 0][: len(end)], 2: list(end)}, "elements": {"blade": [[1, 2]]}},
        "parts": [{"element": "frame", "E": E, "A": 2, "I": 1, "density": DENSITY} | part],
        "supports": [{"at": {"node": 1}, "fix": "all"}],
        "loads": [{"rotation": rotation}],
    }


def test_a_blade_and_its_tip_mass_pull_on_the_hub():
    model = blade(SPEED) | {"masses": [{"at": {"node": 2}, "mass": 0.7}, {"at": {"x": 3}, "mass": 0.2}]}
    found = responses(model, N={"axial_force": "x", "at": {"x": 2}})["N"]
    assert found == pytest.approx(2 * PULL * (16 - 4) / 2 + SPEED**2 * (0.7 * 4 + 0.2 * 3))


def test_an_oblique_axis_through_a_point():
    axis, through = np.array([1.0, 2, -2]), np.array([0.5, -1, 2])
    model = blade(
        {"angular_velocity": SPEED, "axis": axis.tolist(), "through": through.tolist()}, (4, 1, 2), J=1, nu=NU
    )
    found = responses(model, **{f"R{name}": {"reaction": f"u{name}", "at": {"node": 1}} for name in "xyz"})
    acceleration = np.cross(axis, np.cross([2.5, 0.5, 1] - through, axis)) / 9
    assert list(found.values()) == pytest.approx(-2 * PULL * 14**0.5 * acceleration)


def test_a_shaft_off_its_axis_bends():
    model = blade({"angular_velocity": SPEED, "axis": [1, 0, 0], "through": [0, "-e"]}, element="beam")
    summary = run(deck(model, "0.1 - w", {"e": normal(0.1, 0.05)}, w={"displacement": "uy", "at": {"node": 2}}))
    assert summary["beta"] == pytest.approx((0.1 / (2 * PULL * 3**4 / (8 * E)) - 0.1) / 0.05, abs=1e-4)


def test_the_load_follows_a_random_node():
    model = blade(SPEED, ("tip", 0)) | {"masses": [{"at": {"node": 2}, "mass": 1}]}
    limit = PULL * (4.5**2 - 1) + SPEED**2 * 4.5
    summary = run(deck(model, f"{limit} + R", {"tip": normal(4, 0.2)}, R={"reaction": "ux", "at": {"node": 1}}))
    assert summary["beta"] == pytest.approx(2.5, abs=1e-4)


@pytest.mark.parametrize("end", [(4,), (4, 0)])
def test_an_imperfection_unbalances_a_shaft(end):
    model = blade({"angular_velocity": SPEED, "axis": [1, 0, 0]}, end) | {"imperfection": {"y": "1e-3 * (x - 1)"}}
    assert responses(model, R={"reaction": "uy", "at": {"node": 1}})["R"] == pytest.approx(-9e-3 * PULL, rel=1e-5)


def body(element, mesh, supports, rotation=SPEED):
    part = {"element": element, "E": E, "nu": NU, "density": DENSITY}
    return {"mesh": mesh, "parts": [part], "supports": supports, "loads": [{"rotation": rotation}]}


def test_a_long_cylinder_spins_about_its_own_axis():
    """With its ends held, its surface moves out by ρω²R³ (1 + ν)(1 − 2ν) / 4E."""
    supports = [{"at": {"y": y}, "fix": "uy"} for y in (0, 1)]
    wanted = {"u": {"displacement": "ux", "at": {"x": 2, "y": 0}}, "s": {"stress": "zz", "at": {"x": 1, "y": 0.5}}}
    found = [
        list(responses(body("axisymmetric", {"rectangle": [2, 1], "divisions": [n, 1]}, supports), **wanted).values())
        for n in (8, 16)
    ]
    exact = [PULL * 8 * (1 + NU) * (1 - 2 * NU) / (4 * E), PULL * ((3 - 2 * NU) * 4 - (1 + 2 * NU)) / (8 * (1 - NU))]
    assert found[1] == pytest.approx(exact, rel=2e-3)
    assert rates(np.array(found)[:, 1] - exact[1]) == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize(
    ("element", "mesh", "more"),
    [
        ("plane_stress", {"rectangle": [2, 1], "divisions": 3}, {}),
        ("plane_stress", {"rectangle": [2, 1], "divisions": 3}, {"meshfree": {}}),
        ("solid", {"box": [2, 1, 1], "divisions": 2}, {}),
    ],
)
def test_the_reactions_of_a_continuum_hold_its_centre_of_mass(element, mesh, more):
    model = body(element, mesh, [{"at": {"x": 0}, "fix": "all"}], {"angular_velocity": SPEED, "through": [-1, 2]})
    found = responses(model | more, **{f"R{name}": {"reaction": f"u{name}", "reduce": "sum"} for name in "xy"})
    assert list(found.values()) == pytest.approx([-2 * PULL * 2, 2 * PULL * 1.5])


def test_a_spinning_drum_has_its_hoop_force():
    mesh = mapped_mesh(lambda s, t: (2 * np.cos(s * np.pi / 2), 2 * np.sin(s * np.pi / 2), t), (16, 1))
    model = body("shell", mesh, [symmetry(axis) for axis in "xyz"])
    model["parts"] = [shell(E, NU, 0.02, density=DENSITY)]
    found = responses(model, R={"reaction": "uy", "at": {"y": 0}, "reduce": "sum"})["R"]
    assert found == pytest.approx(-PULL * 0.02 * 4, rel=2e-3)


def test_a_spinning_blade_collapses_at_its_root():
    factor = responses(blade(SPEED, Np=100), factor={"collapse": "loads"})["factor"]
    assert factor == pytest.approx(100 / (15 * PULL), rel=1e-5)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (blade(SPEED, density=None), "rotation needs 'density' in part 0"),
        (blade(SPEED, element="beam"), "a load along x, in which the model does not move"),
        (blade({"angular_velocity": 1, "axis": [1, 0, 1]}), "a load along z"),
        (blade({"angular_velocity": 1, "axis": [0, 0, 0]}), "axis: expected a direction"),
        (
            body("axisymmetric", {"rectangle": [1, 1]}, [], {"angular_velocity": 1, "through": [1, 0]}),
            "through: a solid of revolution can rotate only about the y axis",
        ),
    ],
)
def test_what_is_refused(model, message):
    assert message in refusal(deck(model, "a - w", w={"displacement": "uy", "at": {"x": 1, "y": 0}}))
