"""Thermal strain in every analysis, against closed forms."""

import numpy as np
import pytest
from helpers import rates, refined, refusal, responses, run
from shell_models import mapped_mesh, shell, simple_supports
from structures import deck, normal

E, NU, ALPHA, L = 200.0, 0.3, 1e-3, 6.0
A, I = 2.0, 2 / 3  # noqa: E741
SECTION = {"shape": "rectangle", "width": 1, "depth": 2}
CLAMPED = [{"at": {"x": 0}, "fix": "all"}]
BOTH_CLAMPED = [*CLAMPED, {"at": {"x": L}, "fix": "all"}]
YIELDS = {"material": {"model": "von_mises", "yield": 1}}
PLASTIC_MOMENT = 1.0


def member(supports, *loads, divisions=1, end=(L, 0), geometry="linear", **part):
    return {
        "mesh": {"nodes": {1: [0] * len(end), 2: list(end)}, "elements": {"girder": [[1, 2]]}, "divisions": divisions},
        "parts": [{"element": "frame", "E": E, "section": SECTION, "expansion": ALPHA} | part],
        "supports": supports,
        "loads": list(loads),
        "static": {"geometry": geometry},
    }


def at(model, x, *wanted):
    named = {f"r{index}": {kind: name, "at": {"x": x}} for index, (kind, name) in enumerate(wanted)}
    return list(responses(model, **named).values())


def integral(function, low, high):
    points, weights = np.polynomial.legendre.leggauss(6)
    return function((low + high + (high - low) * points) / 2) @ weights * (high - low) / 2


@pytest.mark.parametrize("divisions", [1, 4])
@pytest.mark.parametrize("x", [0.5, 2.6, 5.2])
def test_a_partly_heated_bar_is_exact_between_its_nodes(x, divisions):
    model = member(BOTH_CLAMPED, {"temperature": "3 * x * x", "at": {"x": [1, 4]}}, divisions=divisions, element="bar")
    free = [ALPHA * (np.clip(end, 1, 4) ** 3 - 1) for end in (x, L)]
    strain = ALPHA * 3 * x * x * (1 < x < 4) - free[1] / L
    found = at(model, x, ("axial_force", "x"), ("displacement", "ux"), ("strain", "xx"))
    assert found == pytest.approx([-E * A * free[1] / L, free[0] - free[1] * x / L, strain])
    assert at(model, 0, ("reaction", "ux")) == pytest.approx([E * A * free[1] / L])


@pytest.mark.parametrize("part", [{}, {"element": "beam"}, {"shear_area": 0.4, "G": 80}, YIELDS])
@pytest.mark.parametrize("x", [2.6, 5.2])
def test_a_gradient_bends_a_propped_cantilever(x, part):
    """By the force method, with the prop as the redundant."""
    supports = [*CLAMPED, {"at": {"x": L}, "fix": "uy"}]
    model = member(supports, {"temperature": {"gradient": {"y": "x / 2"}}, "at": {"x": [1, 4]}}, **part)
    shear = 1 / 32 if "G" in part else 0

    def free(end, power):
        return integral(lambda s: -ALPHA * s / 2 * (end - s) ** power, 1, min(end, 4))

    prop = -free(L, 1) / (L**3 / (3 * E * I) + L * shear)
    deflection = free(x, 1) + prop * (x * x * (3 * L - x) / (6 * E * I) + x * shear)
    rotation = free(x, 0) + prop * x * (2 * L - x) / (2 * E * I)
    found = at(model, x, ("displacement", "uy"), ("displacement", "rz"), ("moment", "z"), ("shear", "y"))
    assert found == pytest.approx([deflection, rotation, prop * (L - x), -prop])
    assert at(model, L, ("reaction", "uy")) == pytest.approx([prop])


def test_a_vehicle_adds_to_the_temperature():
    """Its worst position for the deflection of a clamped girder is in the middle."""
    loads = (
        {"temperature": {"gradient": {"y": "x * x"}}},
        {"vehicle": {"axles": [{"y": -30}]}, "at": {"group": "girder"}},
    )
    model = member(BOTH_CLAMPED, *loads, shear_area=0.4, G=80)
    found = responses(model, w={"displacement": "uy", "at": {"x": 3}, "reduce": "min"})["w"]
    assert found == pytest.approx(-30 * (L**3 / (192 * E * I) + L / (4 * 32)) - ALPHA * L**4 / 192)


def test_a_frame_in_space_bends_away_from_its_warm_sides():
    model = member(CLAMPED, {"temperature": {"change": 4, "gradient": {"y": 2, "z": "3 * x"}}}, end=(L, 0, 0), nu=NU)
    found = at(model, 2, *(("displacement", dof) for dof in ("ux", "uy", "uz", "ry")), ("moment", "y"))
    assert found == pytest.approx(ALPHA * np.array([8, -4, -4, 6, 0]), abs=1e-12)


def test_a_held_column_buckles_when_it_is_heated():
    model = member(BOTH_CLAMPED, {"temperature": 10}, divisions=16)
    factor = responses(model, factor={"buckling": 1})["factor"]
    assert factor == pytest.approx(4 * np.pi**2 * I / (A * L**2 * ALPHA * 10), rel=1e-4)


def test_under_large_displacements_a_gradient_curls_a_strip_into_a_half_circle():
    curling = {"temperature": {"change": 50, "gradient": {"y": -np.pi / (ALPHA * L)}}}
    found = [
        at(member(CLAMPED, curling, divisions=n, geometry="nonlinear"), L, ("displacement", "uy"), ("moment", "z"))
        for n in (8, 16)
    ]
    heights, moments = np.transpose(found)
    assert rates(heights - 2 * 1.05 * L / np.pi) == pytest.approx(2, abs=0.05)
    assert moments == pytest.approx(0, abs=1e-8)


def test_a_straight_column_carries_its_heat_up_to_its_buckling_temperature():
    """Nothing moves, so the path must be measured by the thermal strain itself."""
    slender = {"section": SECTION | {"depth": 0.1}, "divisions": 16, "geometry": "nonlinear"}
    critical = 4 * np.pi**2 * 0.01 / 12 / (L**2 * ALPHA)
    model = member(BOTH_CLAMPED, {"temperature": f"{critical} * share"}, **slender)
    share = {"share": normal(0.6, 0.2)}
    summary = run(deck(model, "1 + N", share, N={"axial_force": "x", "at": {"x": 1}}))
    assert summary["nominal"]["N"] == pytest.approx(-E * 0.1 * ALPHA * 0.6 * critical)
    # Chords without bowing are stiffer than the column by 1.3% on this mesh.
    assert summary["beta"] == pytest.approx((1.013 - 0.6) / 0.2, abs=0.01)


@pytest.mark.parametrize("geometry", ["linear", "nonlinear"])
def test_a_held_member_yields_under_heat(geometry):
    hardening = {"material": YIELDS["material"] | {"tangent_modulus": 20}}
    model = member(BOTH_CLAMPED, {"temperature": 15}, element="bar", geometry=geometry, **hardening)
    found = at(model, 2, ("axial_force", "x"), ("strain", "xx"), ("strain", "plastic"))
    assert found == pytest.approx([-1.2 * A, 0, 0.009], abs=1e-9)
    model = member(BOTH_CLAMPED, {"temperature": {"gradient": {"y": 10}}}, geometry=geometry, **YIELDS)
    found = at(model, 2, ("moment", "z"), ("strain", "max"))
    assert found == pytest.approx([PLASTIC_MOMENT * (1 - 1 / 12), 0], rel=5e-3, abs=1e-9)


def test_an_elastic_part_that_is_heated_yields_its_neighbour_and_leaves_the_limit_load():
    model = member(BOTH_CLAMPED, {"temperature": 30, "at": {"x": [0, 3]}}, divisions=2, element="bar")
    (part,) = model["parts"]
    model["parts"] = [part | {"at": {"x": [0, 3]}}, part | {"at": {"x": [3, 6]}} | YIELDS]
    model["mesh"] = {"line": L, "divisions": 2}
    assert at(model, 1, ("axial_force", "x")) + at(model, 0, ("reaction", "ux")) == pytest.approx([-A, A])
    model["supports"] = CLAMPED
    model["loads"].append({"force": {"x": "P"}, "at": {"x": L}})
    summary = run(deck(model, "10 - u", {"P": normal(1.4, 0.2)}, u={"displacement": "ux", "at": {"x": L}}))
    assert summary["beta"] == pytest.approx(3, abs=1e-3)


def test_collapse_does_not_depend_on_temperature():
    loads = {"distributed": {"y": "-q"}}, {"temperature": {"gradient": {"y": 50}}}
    model = member(BOTH_CLAMPED, *loads, Mp=9)
    summary = run(deck(model, "factor - 1", {"q": normal(2, 0.5)}, factor={"collapse": "loads"}))
    assert summary["beta"] == pytest.approx(4, abs=1e-3)
    assert any("temperature: has no effect on collapse" in text for text in summary["warnings"])


def test_a_transient_feels_the_temperature_of_each_moment():
    """A mass on a spring, under a temperature that rises so slowly that it acts statically, and under a sudden one."""
    model = member(BOTH_CLAMPED, {"temperature": "t * (4 - t) * x"}, divisions=6, element="bar", density=1e-7)
    model["mesh"] = {"line": L, "divisions": 6}
    model["transient"] = {"duration": 3, "step": 0.05}
    peaks = responses(model, N={"peak": "N", "at": {"x": 1.5}}, u={"peak": "ux", "at": {"x": 3}})
    assert list(peaks.values()) == pytest.approx([E * A * ALPHA * 12, ALPHA * 18], rel=1e-4)
    model = member(CLAMPED, {"temperature": 5}, element="bar", density=1)
    model |= {"mesh": {"line": L, "divisions": 1}, "transient": {"duration": 1, "step": 0.002}}
    assert responses(model, u={"peak": "ux", "at": {"x": L}})["u"] == pytest.approx(2 * ALPHA * 5 * L, rel=1e-4)


def plate(n, *loads, size=(4, 1), **part):
    return {
        "mesh": {"rectangle": list(size), "divisions": [round(side * n) for side in size]},
        "parts": [{"element": "plane_stress", "E": E, "nu": NU, "expansion": ALPHA} | part],
        "supports": [{"at": {"x": 0}, "fix": "ux"}, {"at": {"x": 0, "y": 0}, "fix": "uy"}],
        "loads": list(loads),
    }


def stress(model, name, x, y):
    return responses(model, s={"stress": name, "at": {"x": x, "y": y}})["s"]


@pytest.mark.parametrize("more", [{}, {"material": {"model": "von_mises", "yield": 1e3}}])
def test_incompatible_modes_bend_freely_under_a_linear_temperature(more):
    model = plate(1, {"temperature": "10 * y"}, formulation="incompatible_modes", **more)
    found = responses(
        model, s={"stress": "von_mises", "reduce": "max"}, w={"displacement": "uy", "at": {"x": 4, "y": 0}}
    )
    assert list(found.values()) == pytest.approx([0, -ALPHA * 10 * 8], abs=1e-9)


@pytest.mark.parametrize(
    "part",
    [
        {},
        {"formulation": "reduced"},
        {"formulation": "incompatible_modes"},
        {"element": "plane_strain", "formulation": "bbar"},
    ],
)
def test_a_parabolic_temperature_stresses_a_free_strip(part):
    """Timoshenko and Goodier's strip: away from its ends, σ = Eα (mean T − T)."""
    modulus = E / (1 - NU) if "element" in part else E
    found = [stress(plate(n, {"temperature": "40 * y * (1 - y)"}, **part), "xx", 0.5, 0.5) for n in (8, 16)]
    errors = np.array(found) / (-modulus * ALPHA * 10 / 3) - 1
    assert rates(errors) == pytest.approx(2, abs=0.2)
    assert abs(errors[-1]) < 0.02


def test_a_meshfree_strip_has_the_same_stress():
    model = plate(6, {"temperature": "40 * y * (1 - y)"}, size=(3, 1)) | {"meshfree": {"basis": "quadratic"}}
    assert stress(model, "xx", 0.5, 0.5) == pytest.approx(-E * ALPHA * 10 / 3, rel=0.01)


@pytest.mark.parametrize("load", [{"temperature": 5, "at": {"y": [0.5, 1]}}, {"temperature": "where(y > 0.5, 5, 0)"}])
def test_stresses_are_not_smoothed_across_a_jump_of_temperature(load):
    model = plate(4, load, size=(1, 1))
    model["supports"].append({"at": {"x": 1}, "fix": "ux"})
    assert [stress(model, "xx", 0.5, y) for y in (0.49, 0.51)] == pytest.approx([0, -E * ALPHA * 5], abs=1e-9)


def test_a_heated_group_is_a_zone_of_its_own():
    nodes = {2 * row + column + 1: [column, row] for row in range(3) for column in range(2)}
    model = plate(1, {"temperature": 5, "at": {"group": "warm"}})
    model["mesh"] = {"nodes": nodes, "elements": {"cold": [[1, 2, 4, 3]], "warm": [[3, 4, 6, 5]]}}
    model["supports"].append({"at": {"x": 1}, "fix": "ux"})
    assert [stress(model, "xx", 0.5, y) for y in (0.99, 1.01)] == pytest.approx([0, -E * ALPHA * 5], abs=1e-9)


def test_a_cell_that_the_place_cuts_gets_its_share():
    model = plate(1, {"temperature": 5, "at": {"x": [0, 2.3]}}, nu=0)
    model["supports"][1] = {"at": {"y": 0}, "fix": "uy"}
    found = responses(model, u={"displacement": "ux", "at": {"x": 4}, "reduce": "mean"})["u"]
    assert found == pytest.approx(ALPHA * 5 * 2.3, rel=0.01)


def test_a_held_plate_yields_under_heat():
    model = plate(1, {"temperature": 20}, size=(2, 1), thickness=0.5, **YIELDS)
    model["supports"].append({"at": {"x": 2}, "fix": "ux"})
    wanted = {"R": {"reaction": "ux", "at": {"x": 0}, "reduce": "sum"}, "e": {"strain": "yy", "reduce": "max"}}
    assert list(responses(model, **wanted).values()) == pytest.approx([0.5, 0.02 + NU / E + 0.5 * 0.015], rel=1e-6)


def test_a_held_strip_buckles_as_a_column():
    model = plate(40, {"temperature": 1}, size=(4, 0.1), nu=0, formulation="incompatible_modes")
    model["supports"] = [{"at": {"x": x}, "fix": "ux"} for x in (0, 4)]
    model["supports"] += [{"at": {"x": x, "y": 0.05}, "fix": "uy"} for x in (0, 4)]
    found = responses(model, factor={"buckling": 1})["factor"]
    assert found == pytest.approx(4 * np.pi**2 * 0.01 / 12 / 16 / ALPHA, rel=0.01)


def slab(count, temperature, shape="quad", supports=None):
    """A unit square, 0.01 thick."""
    return {
        "mesh": mapped_mesh(lambda s, t: (s, t), count, shape),
        "parts": [shell(E, NU, 0.01, expansion=ALPHA)],
        "supports": supports or simple_supports(),
        "loads": [{"temperature": temperature}],
    }


MIDDLE = {"at": {"x": 0.5, "y": 0.5}}


@pytest.mark.parametrize("shape", ["quad", "triangle"])
def test_a_clamped_slab_stays_flat_under_a_temperature_and_its_gradient(shape):
    edges = [{"at": {axis: end}, "fix": "all"} for axis in "xy" for end in (0, 1)]
    model = slab(2, {"change": 3, "gradient": {"z": 200}}, shape, edges)
    wanted = {face: {"stress": "xx", "face": face} | MIDDLE for face in ("top", "bottom")}
    assert list(responses(model, **wanted).values()) == pytest.approx(-E * ALPHA / (1 - NU) * np.array([4, 2]))


@pytest.mark.parametrize("shape", ["quad", "triangle"])
def test_a_gradient_bows_a_simply_supported_slab(shape):
    """Its deflection obeys ∇²w = −(1 + ν) α ∂T/∂z, and is that of a square membrane."""
    exact = 0.07367135 * (1 + NU) * ALPHA * 200
    wanted = {"displacement": "uz"} | MIDDLE
    errors = [responses(slab(n, {"gradient": {"z": 200}}, shape), w=wanted)["w"] / exact - 1 for n in (8, 16)]
    assert rates(errors) > 1.8
    assert abs(errors[1]) < 0.01


def test_the_error_indicators_refine_a_heated_slab():
    model = slab(1, {"gradient": {"z": "rise"}}) | {"mesh": {"rectangle": [1, 1], "divisions": 4}}
    limit = 0.07367135 * (1 + NU) * ALPHA * 260
    summary = refined(deck(model, f"{limit} - w", {"rise": normal(200, 20)}, w={"displacement": "uz"} | MIDDLE), 3)
    assert len(summary["steps"]) > 1
    assert summary["beta"] == pytest.approx(3, rel=0.04)


def test_a_held_slab_buckles_when_it_is_heated():
    held = [support | {"fix": ["ux", "uy", *support["fix"]]} for support in simple_supports()]
    found = responses(slab(16, 1, supports=held), factor={"buckling": 1})["factor"]
    assert found == pytest.approx(np.pi**2 * 1e-4 / (6 * (1 + NU) * ALPHA), rel=0.01)


def test_a_wall_of_one_cell_bends_in_its_plane():
    model = slab(
        1, "10 * y", supports=[{"at": {"x": 0}, "fix": ["ux", "uz", "rx", "ry"]}, {"at": {"node": 1}, "fix": "uy"}]
    )
    found = responses(model, v={"displacement": "uy", "at": {"x": 1, "y": 0}})["v"]
    assert found == pytest.approx(-ALPHA * 10 / 2)


def pipe(divisions):
    """Between the radii 1 and 2, with its ends held, and warmer by `inside` within."""
    heat = {
        "parts": [{"element": "axisymmetric_diffusion", "conductivity": 3}],
        "supports": [{"at": {"x": 1}, "potential": "20 + inside"}, {"at": {"x": 2}, "potential": 20}],
        "loads": [],
    }
    model = {
        "mesh": mapped_mesh(lambda s, t: (1 + s, 0.2 * t), (divisions, 2)),
        "parts": [{"element": "axisymmetric", "E": E, "nu": NU, "expansion": ALPHA}],
        "supports": [{"at": {"y": y}, "fix": "uy"} for y in (0, 0.2)],
        "loads": [{"temperature": {"state": "heat", "reference": 20}}],
    }
    hoop = {"stress": "zz", "at": {"x": 2, "y": 0.1}}
    return deck(model, "8 - hoop", {"inside": normal(50, 10)}, hoop=hoop) | {"states": {"heat": {"set": heat}}}


def test_a_pipe_takes_its_temperature_from_a_state_of_heat_conduction():
    """The temperature is logarithmic, and Timoshenko and Goodier give the hoop stress outside."""
    unit = E * ALPHA / (2 * (1 - NU) * np.log(2)) * (1 - 2 * np.log(2) / 3)
    betas = np.array([run(pipe(divisions))["beta"] for divisions in (16, 32)])
    assert rates(betas - (8 / unit - 50) / 10) == pytest.approx(2, abs=0.3)
    assert betas[-1] == pytest.approx((8 / unit - 50) / 10, abs=0.03)


def test_plane_conduction_cannot_heat_a_solid_of_revolution():
    assert "either both are axisymmetric" in refusal(pipe(2), "states.heat.set.parts.0.element=diffusion")


def test_a_bar_takes_the_temperature_of_the_concrete_round_it():
    """The concrete does not expand, and the bar is far too thin to stretch it."""
    nodes = {3 * row + column + 1: [column, row] for row in range(2) for column in range(3)}
    model = {
        "mesh": {"nodes": nodes, "elements": {"wall": [[1, 2, 5, 4], [2, 3, 6, 5]], "bar": [[2, 5]]}},
        "parts": [
            {"group": "wall", "element": "plane_stress", "E": E, "nu": NU, "expansion": 0},
            {"group": "bar", "element": "bar", "E": E, "A": 1e-9, "expansion": ALPHA},
        ],
        "supports": [{"at": {"y": 0}, "fix": "all"}],
        "loads": [{"temperature": {"state": "heat", "reference": 5}}],
    }
    heat = {
        "parts": [{"group": "wall", "element": "diffusion", "conductivity": 1}],
        "supports": [{"at": {"x": 0}, "potential": "40 + a"}, {"at": {"x": 2}, "potential": 10}],
        "loads": [],
    }
    data = deck(model, "4.2 + s", s={"stress": "xx", "at": {"group": "bar"}})
    summary = run(data | {"states": {"heat": {"set": heat, "remove": "bar"}}})
    assert summary["beta"] == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize(
    ("load", "part", "message"),
    [
        ({"temperature": 5}, {"expansion": None}, "temperature: needs 'expansion' in part 0"),
        ({"temperature": 5}, {"element": "beam"}, "a beam does not stretch"),
        ({"temperature": {"gradient": {"z": 1}}}, {}, "gradient.z: a frame in this model does not bend"),
        ({"temperature": {"gradient": {"y": 1}}}, {"element": "bar"}, "a bar in this model does not bend"),
        ({"temperature": 5, "at": {"x": 2}}, {}, "this selects points"),
        ({"temperature": {"state": "heat"}}, {}, "'reference' is missing"),
        ({"temperature": {"state": "heat", "reference": 0}}, {}, "must name a state whose parts are of diffusion"),
        ({"temperature": {"change": 1, "reference": 0}}, {}, "reference: applies to the temperature of a 'state'"),
        ({"temperature": {}}, {}, "needs one of change, state"),
    ],
)
def test_what_is_refused(load, part, message):
    model = member(BOTH_CLAMPED, load, **part)
    assert message in refusal(deck(model, "a - w", w={"displacement": "uy", "at": {"x": 1}}))


def test_an_expansion_without_a_temperature_gets_a_warning():
    model = member(CLAMPED, {"force": {"y": "a"}, "at": {"x": L}})
    summary = run(deck(model, "1 - w", w={"displacement": "uy", "at": {"x": L}}))
    assert any("expansion: has no effect" in text for text in summary["warnings"])


@pytest.mark.parametrize("forces", [[], [{"force": {"x": -1}, "at": {"x": 1}}]])
def test_a_buckling_factor_on_a_temperature_and_other_loads_gets_a_warning(forces):
    model = {
        "mesh": {"line": 2, "divisions": 4},
        "parts": [{"element": "frame", "E": 1000, "A": 1, "I": 1e-3, "expansion": 1e-5}],
        "supports": [{"at": {"x": x}, "fix": ["ux", "uy"]} for x in (0, 2)],
        "loads": [{"temperature": 100}, *forces],
    }
    warnings = run(deck(model, "factor + a", factor={"buckling": 1}))["warnings"]
    assert ("multiplies the temperature" in str(warnings)) == bool(forces)


@pytest.mark.parametrize("is_clamped", [True, False])
def test_the_peak_resultants_of_a_shell_are_those_of_the_strain_less_the_thermal_strain(is_clamped):
    """The plate is so light that it follows statically. Clamped all round, it does not move; free, it has no stress."""
    edges = [{"x": 0}, {"x": 2}, {"y": 0}, {"y": 1}]
    symmetry = [{"at": {"x": 0}, "fix": ["ux", "ry"]}, {"at": {"y": 0}, "fix": ["uy", "rx"]}]
    free = [*symmetry, {"at": {"x": 0, "y": 0}, "fix": "uz"}]
    model = {
        "mesh": {"rectangle": [2, 1], "divisions": [4, 2]},
        "parts": [{"element": "shell", "E": E, "nu": NU, "thickness": 0.1, "density": 1e-12, "expansion": ALPHA}],
        "supports": [{"at": at, "fix": "all"} for at in edges] if is_clamped else free,
        "loads": [{"temperature": {"change": "10 * t", "gradient": {"z": "20 * t"}}}],
        "transient": {"duration": 1, "step": 0.25},
    }
    found = responses(model, **{name: {"peak": name, "at": {"x": 0.7, "y": 0.4}} for name in ("Nx", "My")})
    restrained = E * ALPHA / (1 - NU) * np.array([10 * 0.1, 20 * 0.1**3 / 12])
    assert [*found.values()] / restrained == pytest.approx([float(is_clamped)] * 2, abs=1e-4)
