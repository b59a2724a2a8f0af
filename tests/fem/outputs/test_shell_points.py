"""The resultants and the stresses of shells: their signs, their axes, and where they jump."""

import numpy as np
import pytest
from helpers import UNIT, formula, rates, refusal, responses, run
from shell_models import mapped_mesh, plate, shell, symmetry


def strip(**more):
    """Two spans of 2 in cylindrical bending under a unit pressure, with a pull of 3."""
    return {
        "mesh": {"rectangle": [4, 1], "divisions": [64, 1]},
        "parts": [shell(1e6, 0, 0.01, **more)],
        "supports": [*({"at": {"x": x}, "fix": "uz"} for x in (2, 4)), {"at": {"x": 0}, "fix": ["ux", "uy", "uz"]}],
        "loads": [{"pressure": 1}, {"distributed": {"x": 3}, "at": {"x": 4}}],
    }


def test_a_plate_has_the_resultants_of_naviers_series():
    """The figures are those of Timoshenko and Woinowsky-Krieger's table 8, to more digits."""
    wanted = {
        "moment": {"resultant": "Mx", "at": {"x": 0.5, "y": 0.5}},
        "twist": {"resultant": "Mxy", "at": {"x": 0, "y": 0}},
        "shear": {"resultant": "Qx", "at": {"x": 0, "y": 0.5}},
    }
    exact = np.array([0.047886, -0.032482, 0.33766])
    errors = [list(responses(plate(count)[0], **wanted).values()) / exact - 1 for count in (8, 16)]
    assert np.abs(errors[1]).max() < 0.007
    assert rates(errors)[0, 0] == pytest.approx(2, abs=0.1)


def test_nothing_is_smoothed_across_a_line_of_support():
    wall = {"at": {"x": 2}}
    found = responses(
        strip(),
        moment={"resultant": "Mx", "reduce": "min"} | wall,
        left={"resultant": "Qx", "reduce": "min"} | wall,
        right={"resultant": "Qx", "reduce": "max"} | wall,
    )
    assert found == pytest.approx({"moment": -0.5, "left": -1.25, "right": 1.25}, rel=0.01)


def test_the_faces_have_the_membrane_and_the_bending_stress():
    at = {"at": {"x": 0.75, "y": 0.5}}
    found = responses(
        strip(),
        m={"resultant": "Mx"} | at,
        top={"stress": "xx", "face": "top"} | at,
        bottom={"stress": "xx", "face": "bottom"} | at,
        worse={"stress": "von_mises"} | at,
        least={"stress": "xx", "reduce": "min"} | at,
    )
    assert found["m"] == pytest.approx(9 / 32, rel=0.02)
    bending = 6e4 * found["m"]
    expected = {"top": 300 - bending, "bottom": 300 + bending, "worse": 300 + bending, "least": 300 - bending}
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_a_check_of_stresses_takes_both_faces_and_names_the_worse():
    hogging = responses(strip(), m={"resultant": "Mx", "reduce": "min"})["m"]
    summary = run(formula({"g": {"g": "4e4 + 3e3 * a - xx", "over": "all"}}, 1, model=strip()))
    assert summary["beta"] == pytest.approx((4e4 - 300 + 6e4 * hogging) / 3e3, rel=1e-4)
    assert "x = 2, y = 0, top" in str(summary) or "x = 2, y = 1, top" in str(summary)


def test_the_orientation_turns_the_axes():
    at = {"at": {"x": 0.75, "y": 0.5}}
    wanted = {name.lower(): {"resultant": name} | at for name in ("Nx", "Ny", "Nxy", "Mx", "My", "Mxy", "Qx", "Qy")}
    pull, _, _, moment, _, _, _, _ = responses(strip(), **wanted).values()
    shear = responses(strip(), q={"resultant": "Qx", "at": {"x": 0.25, "y": 0.5}})["q"]
    wanted |= {name: wanted[name] | {"at": {"x": 0.25, "y": 0.5}} for name in ("qx", "qy")}
    tensor = np.array([0.36, 0.64, -0.48])
    turned = list(responses(strip(orientation=[3, 4, 7]), **wanted).values())
    assert turned == pytest.approx([*pull * tensor, *moment * tensor, 0.6 * shear, -0.8 * shear])


@pytest.mark.parametrize(("shape", "count"), [("quad", 6), ("triangle", 24)])
def test_a_sphere_under_pressure_has_the_same_force_in_every_direction(shape, count):
    def surface(s, t):
        longitude, latitude = np.pi / 2 * s, np.pi / 3 * t
        return np.cos(longitude) * np.cos(latitude), np.sin(longitude) * np.cos(latitude), np.sin(latitude)

    top = {"z": float(np.sin(np.pi / 3))}
    model = {
        "mesh": mapped_mesh(surface, count, shape),
        "parts": [shell(1e4, 0.3, 0.02, orientation=[0, 0, 1])],
        "supports": [symmetry(axis) for axis in "xyz"],
        "loads": [{"pressure": -2}, {"distributed": {"x": "-2 * x * z", "y": "-2 * y * z", "z": 0.5}, "at": top}],
    }
    wanted = {f"{name}_{end}": {"resultant": name, "reduce": end} for name in ("Nx", "Ny") for end in ("min", "max")}
    found = responses(model, **{name.lower(): response | {"at": {"z": [0, 0.7]}} for name, response in wanted.items()})
    assert list(found.values()) == pytest.approx([1] * 4, rel=0.03)


def test_shear_forces_of_triangles_come_with_a_warning():
    model, _, _ = plate(2, "triangle")
    summary = run(formula({"g": {"g": "a + 4 - Qx", "over": "all"}}, 1, model=model))
    assert any("triangular shells" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(
    ("response", "message"),
    [
        ({"stress": "xx"}, "give 'face: top' or 'face: bottom'"),
        ({"displacement": "uz", "face": "top"}, "applies to the 'stress' of a shell only"),
        ({"moment": "y"}, "does not apply to a shell"),
    ],
)
def test_an_unclear_response_is_refused(response, message):
    assert message in refusal(formula("a + r", model=strip(), responses={"r": response | {"at": {"x": 1, "y": 0}}}))


def test_the_names_of_resultants_are_reserved_only_with_shells():
    check = {"g": {"g": "3 + Nx - Mx * xx", "over": "all"}}
    wall = {
        "mesh": {"rectangle": [1, 1]},
        "parts": [{"element": "plane_stress", "E": 1, "nu": 0, "properties": {"Mx": 0.5}}],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "loads": [{"traction": {"x": 2}, "at": {"x": 1}}],
    }
    deck = {"variables": {"Nx": UNIT}, "model": wall, "performance": check}
    assert run(deck)["beta"] == pytest.approx(2)
    assert "'Nx' could be the local value" in refusal(deck | {"model": strip()})
    assert "belongs to members" in refusal(formula({"g": {"g": "a - M", "over": "all"}}, model=strip()))


@pytest.mark.parametrize("divisions", [[20, 10], [20, 7]])
def test_all_cells_of_a_uniform_grid_have_the_same_axes(divisions):
    """Rounding alone tells the sides of a square apart, and only the first cell's strains are formed."""
    model = {
        "mesh": {"rectangle": [6, 3], "divisions": divisions},
        "parts": [shell(1e6, 0, 0.1)],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "loads": [{"distributed": {"x": 3, "z": -1}, "at": {"x": 6}}],
    }
    exact = {"Nx": (3, 3), "Ny": (0, 0), "Mx": (-6, 0), "My": (0, 0), "Qx": (1, 1), "Qy": (0, 0)}
    for name, extremes in exact.items():
        found = responses(model, **{f"the_{end}": {"resultant": name, "reduce": end} for end in ("min", "max")})
        assert tuple(found.values()) == pytest.approx(extremes, abs=1e-6)
