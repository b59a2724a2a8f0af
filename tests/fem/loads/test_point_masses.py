"""Point masses, against the closed forms of oscillators with one and two degrees of freedom."""

import numpy as np
import pytest
from helpers import answered, refusal, responses, run
from scipy.optimize import brentq
from structures import deck, span


def cantilever(masses, divisions=1, density=None, **more):
    """2 long, with EI = 200."""
    return {
        "mesh": {"line": 2, "divisions": divisions},
        "parts": [{"element": "beam", "E": 100, "I": 2} | ({"A": 1, "density": density} if density else {})],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "masses": masses,
        **more,
    }


TIP = [{"at": {"x": 2}, "mass": 3}]


@pytest.mark.parametrize("divisions", [1, 120])
def test_a_mass_with_rotary_inertia_on_a_beam_without_density(divisions):
    """The finer mesh takes the Lanczos method to a mass matrix of rank 2."""
    found = responses(
        cantilever([TIP[0] | {"inertia": {"z": 0.5}}], divisions), a1={"frequency": 1}, a2={"frequency": 2}
    )
    flexibility = np.array([[8 / 3, 2], [2, 2]]) / 200
    exact = np.sort(np.linalg.eigvals(flexibility * [3, 0.5]) ** -0.5) / 2 / np.pi
    assert [*found.values()] == pytest.approx(exact, rel=1e-6)


def test_a_tip_mass_on_a_heavy_beam():
    def determinant(z):
        return 1 + np.cos(z) * np.cosh(z) + 1.5 * z * (np.cos(z) * np.sinh(z) - np.sin(z) * np.cosh(z))

    exact = (brentq(determinant, 0.5, 1.8) / 2) ** 2 * np.sqrt(200) / 2 / np.pi
    assert responses(cantilever(TIP, 8, density=1), f={"frequency": 1})["f"] == pytest.approx(exact, rel=1e-6)


def test_a_mass_between_nodes_has_its_weight_and_its_inertia_there():
    model = cantilever([{"at": {"x": 1.3}, "mass": 3}], 16, loads=[{"gravity": {"y": -10}}])
    found = responses(
        model, M={"moment": "z", "at": {"x": 1.27}}, w={"displacement": "uy", "at": {"x": 1.3}}, f={"frequency": 1}
    )
    stiffness = 600 / 1.3**3
    assert [found["M"], found["w"]] == pytest.approx([-0.9, -30 / stiffness])
    assert found["f"] == pytest.approx(np.sqrt(stiffness / 3) / 2 / np.pi, rel=1e-5)


def test_gravity_takes_the_masses_in_its_place():
    masses = [{"at": {"x": [0.5, 2]}, "mass": 8, "share": "total"}, {"at": {"x": 1}, "mass": "1 + a"}]
    model = cantilever(masses, 4, density=1, loads=[{"gravity": {"y": -10}, "at": {"x": [1, 2]}}])
    assert responses(model, R={"reaction": "uy", "at": {"x": 0}})["R"] == pytest.approx(10 * (1 + 6 + 1))


def test_a_mass_on_the_border_of_two_gravity_loads_gets_a_warning():
    loads = [{"gravity": {"y": -10}, "at": {"x": ends}} for ends in ([0, 1], [1, 2])]
    model = cantilever([{"at": {"x": 1}, "mass": 3}], 2, density=1, loads=loads)
    warnings = run(deck(model, "1 + u + a", u={"displacement": "uy", "at": {"x": 2}}))["warnings"]
    assert "the mass at x = 1 lies in the places of two loads" in str(warnings)


def test_a_rotation_gives_masses_their_centrifugal_force():
    masses = [{"at": {"node": 2}, "mass": 3}, {"at": {"x": 2, "y": 0}, "mass": 1}]
    model = span([{"rotation": {"angular_velocity": 2}}], masses=masses)
    found = responses(model, R={"reaction": "ux", "at": {"node": 1}})
    assert found["R"] == pytest.approx(-4 * (3 * 6 + 1 * 2 + 0.5 * 6**2 / 2))


def test_the_weight_counts_in_collapse_and_may_be_fixed():
    loads = [{"gravity": {"y": -1}, "fixed": True}, {"force": {"y": -1}, "at": {"x": 2}}]
    model = cantilever(TIP, parts=[{"element": "beam", "Mp": 10}], loads=loads)
    assert responses(model, f={"collapse": "loads"})["f"] == pytest.approx(2)


@pytest.mark.parametrize("divisions", [2, 110])
def test_a_shaken_mass_on_a_beam_without_density(divisions):
    """Modal superposition serves the first mesh, and direct integration the second."""
    model = cantilever(
        TIP, divisions, loads=[{"gravity": {"y": "sin(2 * t)"}}], transient={"duration": 3, "step": 0.004}
    )
    times = np.linspace(0, 3, 3001)
    exact = np.abs(np.sin(2 * times) - 0.4 * np.sin(5 * times)).max() / 21
    found = responses(model, u={"peak": "uy", "at": {"x": 2}}, M={"peak": "M", "at": {"x": 0}})
    assert [*found.values()] == pytest.approx([exact, 150 * exact], rel=2e-4)


def test_what_has_no_mass_gets_a_warning():
    model = cantilever(TIP, 2, loads=[{"force": {"y": 1}, "at": {"x": 1}}], transient={"duration": 1, "step": 0.1})
    warnings = str(run(deck(model, "1 - u + a", u={"peak": "uy", "at": {"x": 2}}))["warnings"])
    assert "model.parts.0 has no density" in warnings
    assert "a load or a temperature acts from t = 0 where there is no mass" in warnings


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("responses.f.frequency=2", "mode 2 does not exist: the masses are free to move in only 1 way"),
        ("model.masses.0.at.x=0", "mode 1 does not exist"),
        ("model.masses.0.mass=-1", "masses.0.mass: a mass cannot be negative"),
        ("model.masses.0.inertia={x: 1}", "inertia.x: this model does not move in rx"),
        ("model.masses.0.at.x=[1, 2]", "say with 'share' whether the mass is for each or the total"),
    ],
)
@pytest.mark.parametrize("divisions", [2, 100])
def test_wrong_input_is_named(setting, message, divisions):
    assert message in refusal(deck(cantilever(TIP, divisions), "f + a", f={"frequency": 1}), setting)


def wall(at, **more):
    return {
        "mesh": {"rectangle": [1, 1], "divisions": [2, 2]},
        "parts": [{"element": "plane_stress", "E": 1000, "nu": 0, "thickness": 1, "density": 0}],
        "supports": [{"at": {"y": 0}, "fix": "all"}],
        "masses": [{"at": at, "mass": 10}],
        **more,
    }


TOP = {"x": 0.5, "y": 1}
WEIGHT = [{"gravity": {"y": -10}}]


@pytest.mark.parametrize(
    ("model", "response"),
    [
        (wall(TOP), {"frequency": 1}),
        (wall({"x": 0.4, "y": 0.7}), {"frequency": 2}),
        (wall(TOP, loads=WEIGHT, transient={"duration": 0.2, "step": 0.1}), {"peak": "uy", "at": {"x": 0, "y": 1}}),
        (wall(TOP, loads=WEIGHT), {"displacement": "uy", "at": TOP}),
    ],
)
def test_a_mass_on_one_point_of_a_continuum_gets_no_best_estimate(model, response):
    best = answered(deck(model, "2 + a + r / 100", r=response))["best"]
    assert best.get("beta") is None
    assert "mass" in str(best)


def test_a_mass_on_a_tied_edge_of_a_continuum_converges():
    model = wall(TOP, ties=[{"at": {"y": 1}, "dofs": ["ux", "uy"]}])
    assert answered(deck(model, "f + a", f={"frequency": 2}))["best"]["beta"] == pytest.approx(5 / np.pi, abs=0.01)


def test_incompatible_modes_add_no_frequencies():
    model = wall(TOP, masses=[], mesh={"rectangle": [1, 1], "divisions": [1, 1]})
    yielding = {"model": "von_mises", "yield": 1}
    model["parts"][0] |= {"density": 1, "formulation": "incompatible_modes", "material": yielding}
    assert "only 4 ways" in refusal(deck(model, "f + a", f={"frequency": 5}))


def test_a_sudden_temperature_where_there_is_no_mass_gets_a_warning():
    model = cantilever(TIP, 2, transient={"duration": 1, "step": 0.1}, loads=[{"temperature": {"gradient": {"y": 1}}}])
    model["parts"][0]["expansion"] = 1e-3
    assert "from t = 0" in str(run(deck(model, "2 + a - u", u={"peak": "uy", "at": {"x": 2}}))["warnings"])
