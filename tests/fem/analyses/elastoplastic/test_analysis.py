"""Displacements, forces and strains after yield, against closed forms, and their gradients against differences."""

import numpy as np
import pytest
from helpers import UNIT, cube, responses, run
from scipy.optimize import brentq
from yielding import (
    LARGE,
    beam,
    cylinder,
    differences,
    limit_state,
    member,
    portal,
    punch,
    steel,
    three_bars,
    twisted_tie,
)

TIP = {"x": 10, "y": 0}
I_SHAPE = {"shape": "I", "width": 1, "depth": 2, "flange": 0.2, "web": 0.1}
CONCRETE = {
    **{"shape": "reinforced_rectangle", "width": 1, "depth": 2, "concrete_strength": 0.1, "steel_modulus": 8000},
    "bars": [{"area": 0.03, "y": 0.8}],
}


def values(model, **wanted):
    return list(responses(model, **wanted).values())


@pytest.mark.parametrize("load", [1.0, 2.0, 3.0])
def test_three_bars_yield_one_after_the_other(load):
    def force(strain):
        return min(1000 * strain, 1 + 20 * (strain - 1e-3))

    sag = brentq(lambda sag: force(sag) + 2**0.5 * force(sag / 2) - load, 0, 1, xtol=1e-15)
    middle = {"x": 0, "y": 0.5}
    found = values(
        three_bars(load, slope=20),
        sag={"displacement": "uy", "at": {"node": 4}},
        stress={"stress": "xx", "at": middle},
        strain={"strain": "xx", "at": middle},
        plastip={"strain": "plastic", "reduce": "max"},
        side={"reaction": "x", "at": {"node": 3}},
    )
    assert found == pytest.approx([-sag, force(sag), sag, sag - force(sag) / 1000, force(sag / 2) / 2**0.5], abs=1e-12)


@pytest.mark.parametrize(("element", "dimension"), [("beam", 2), ("frame", 2), ("frame", 3)])
def test_a_cantilever_deflects_as_its_plastic_zone_spreads(element, dimension):
    ratio = 1.4
    part = member(element, **({"nu": 0.3} if dimension == 3 else {}))
    model = beam([{"force": {"y": ratio / 15}, "at": {"node": 2}}], part, 8, dimension=dimension)
    tip, moment, strain, plastic = values(
        model,
        tip={"displacement": "uy", "at": {"node": 2}},
        moment={"moment": "z", "at": {"x": 1}},
        strain={"strain": "max", "reduce": "max"},
        plastic={"strain": "plastic", "at": {"x": 0}},
    )
    exact = 0.1 / 3 * (5 - (3 + ratio) * np.sqrt(3 - 2 * ratio)) / ratio**2
    assert tip == pytest.approx(exact, rel=3e-3 if dimension == 3 else 1e-3)
    assert moment == pytest.approx(9 * ratio / 15, rel=1e-9)
    assert strain == pytest.approx(1e-3 / np.sqrt(3 - 2 * ratio), rel=3e-2 if dimension == 3 else 5e-3)
    assert plastic == pytest.approx(strain - 1e-3)


SPAN_LOADS = [
    {"distributed": {"x": 0.02, "y": "-0.004 * x"}, "at": {"x": [1, 8]}},
    {"force": {"x": 0.1, "y": -0.1}, "at": {"x": 3.3}},
    {"moment": {"z": 0.2}, "at": {"x": 6.1}},
]
ALONG_THE_SPAN = {
    f"{kind}{component}{index}": {kind: component, "at": {"x": x}}
    for kind, component in [("displacement", dof) for dof in ("ux", "uy", "rz")]
    + [("moment", "z"), ("shear", "y"), ("axial_force", "x")]
    for index, x in enumerate((2.2, 4.0, 7.7))
}


@pytest.mark.parametrize("divisions", [1, 3])
def test_below_yield_a_member_is_the_elastic_one_between_its_nodes_too(divisions):
    elastic = member() | {"material": None}
    expected = values(beam(SPAN_LOADS, elastic, divisions, "uy"), **ALONG_THE_SPAN)
    assert values(beam(SPAN_LOADS, None, divisions, "uy"), **ALONG_THE_SPAN) == pytest.approx(expected, rel=1e-5)


def test_after_yield_few_elements_agree_with_many_between_their_nodes():
    part = member(strength=0.25, slope=50)
    coarse, fine = (values(beam(SPAN_LOADS, part, count, "uy"), **ALONG_THE_SPAN) for count in (3, 40))
    elastic = values(beam(SPAN_LOADS, None, 3, "uy"), **ALONG_THE_SPAN)
    assert fine[4] / elastic[4] > 1.15
    assert coarse == pytest.approx(fine, rel=1e-2, abs=1e-5)


def test_a_bar_yields_where_its_own_load_is_largest():
    model = {
        "mesh": {"line": 1, "divisions": 2},
        "parts": [{"element": "bar", "E": 1000, "A": 1, "material": steel(1, 100)}],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "loads": [{"distributed": {"x": 2}}],
    }
    found = values(
        model,
        end={"displacement": "ux", "at": {"x": 1}},
        inside={"displacement": "ux", "at": {"x": 0.25}},
        strain={"strain": "xx", "at": {"x": 0}},
    )
    assert found == pytest.approx([1e-3 + 0.009 / 4, 0.4375e-3 + 0.009 * 0.1875, 0.011], rel=1e-9)


def test_a_reinforced_beam_cracks_and_its_axis_moves():
    """The neutral axis of the cracked elastic section lies where the first moments of both materials balance."""
    steel_area = 8 * 0.03
    depth = brentq(lambda depth: depth**2 / 2 - steel_area * (1.8 - depth), 0, 2)
    rigidity = 1000 * (depth**3 / 3 + steel_area * (1.8 - depth) ** 2)
    for element in ("beam", "frame"):
        model = beam([{"moment": {"z": -0.01}, "at": {"node": 2}}], member(element, CONCRETE), 1)
        found = values(
            model,
            turn={"displacement": "rz", "at": {"node": 2}},
            bars={"strain": "max", "at": {"x": 5}},
            concrete={"strain": "min", "at": {"x": 5}},
        )
        assert found == pytest.approx(0.01 / rigidity * np.array([-10, 1.8 - depth, -depth]), rel=1e-3)


def test_a_thick_cylinder_yields_from_its_bore():
    """Hill's solution for an incompressible material, with the plastic front at the radius 1.5."""
    shear = 1 / 3**0.5
    pressure = shear * (2 * np.log(1.5) + 1 - 1.5**2 / 4)
    outside = shear * 1.5**2 / (2 * 1000 / 3 * 2)
    found = values(
        cylinder(pressure, divisions=96, nu=0.4999),
        outside={"displacement": "ux", "at": {"x": 2, "y": 0}},
        hoop={"stress": "zz", "at": {"x": 1.25, "y": 0.05}},
        strain={"strain": "zz", "at": {"x": 1.25, "y": 0.05}},
        plastic={"strain": "plastic", "at": {"x": 1.25, "y": 0.05}},
    )
    hoop = 2 * shear * (1 + np.log(1.25)) - pressure
    plastic = (1.5**2 / 1.25**2 - 1) / 1000
    assert found == pytest.approx([outside, hoop, outside * 2 / 1.25**2, plastic], rel=4e-3)


@pytest.mark.parametrize(
    ("element", "shape"),
    [
        *(("plane_stress", shape) for shape in ("triangle", "quad", "triangle6", "quad8")),
        *(("solid", shape) for shape in ("tetra10", "hexahedron", "hexahedron20")),
    ],
)
def test_a_distorted_patch_follows_the_uniaxial_curve(element, shape):
    axes = "xyz" if element == "solid" else "xy"
    model = {
        "mesh": cube(shape, 2, 0.1),
        "parts": [{"element": element, "E": 1000, "nu": 0.3, "material": steel(1, 100)}],
        "supports": [*({"at": {axis: 0}, "fix": f"u{axis}"} for axis in axes), {"at": {"x": 1}, "move": {"ux": 0.006}}],
    }
    at = dict.fromkeys(axes, 0.4)
    wanted = {name: {"strain": name, "at": at} for name in ("xx", "yy", "zz", "plastic")}
    wanted["stress"] = {"stress": "von_mises", "at": at}
    wanted["pull"] = {"reaction": "x", "at": {"x": 1}, "reduce": "sum"}
    across = -0.3 * 0.0015 - 0.5 * 0.0045
    assert values(model, **wanted) == pytest.approx([0.006, across, across, 0.0045, 1.5, 1.5], rel=1e-8)


def test_plane_strain_yields_in_shear_at_a_third_of_the_root_of_three():
    mesh = cube("quad9", 2, 0.1)
    outer = [key for key, point in mesh["nodes"].items() if {0, 1} & set(point)]
    model = {
        "mesh": mesh,
        "parts": [{"element": "plane_strain", "E": 1000, "nu": 0.25, "material": steel()}],
        "supports": [{"at": {"node": outer}, "move": {"ux": "0.01 * y", "uy": 0}}],
    }
    at = {"x": 0.3, "y": 0.6}
    found = values(model, s={"stress": "xy", "at": at}, e={"strain": "xy", "at": at}, c={"strain": "plastic", "at": at})
    assert found == pytest.approx([3**-0.5, 0.01, (0.01 - 3**-0.5 / 400) / 3**0.5], rel=1e-6)


def test_a_state_that_removes_all_that_yields_is_elastic():
    model = three_bars(3)
    model["mesh"]["elements"] = {"middle": [[2, 4]], "sides": [[1, 4], [3, 4]]}
    model["parts"] = [model["parts"][0] | {"group": "middle"}, {"element": "bar", "E": 1000, "A": 1, "group": "sides"}]
    sag = {"displacement": "uy", "at": {"node": 4}}
    summary = run(
        {
            "variables": {"a": UNIT},
            "model": model,
            "states": {"cut": {"remove": "middle"}},
            "responses": {"whole": sag, "without": sag | {"state": "cut"}},
            "performance": {"g": "3 + a"},
        }
    )
    assert list(summary["nominal"].values()) == pytest.approx([-0.002 * 2**0.5, -0.003 * 2**0.5])


def mixed_frame(**more):
    """A yielding portal with an elastic brace, a spring, a tie, a settlement and a random coordinate."""
    part = member(section=I_SHAPE | {"depth": "2 + 0.1 * c"}, strength="2 + 0.1 * a", slope="20 + b", group="all")
    model = portal("0.3 + 0.02 * b", "0.35 + 0.02 * c", part, **more)
    model["mesh"]["nodes"][3] = [10, "11 + 0.3 * a"]
    model["mesh"]["elements"]["brace"] = [[1, 4]]
    model["parts"].append({"element": "bar", "E": "1000 + 50 * b", "A": 0.01, "group": "brace"})
    model["supports"] = [
        {"at": {"node": 1}, "fix": "all"},
        {"at": {"node": 5}, "fix": "ux", "move": {"uy": "-0.02 + 0.005 * c"}, "spring": {"rz": "300 + 10 * a"}},
    ]
    model["ties"] = [{"at": {"node": [2, 4]}, "dofs": "ux"}]
    model["loads"].append({"distributed": {"x": "0.01 + 0.001 * a"}, "at": {"x": 0}})
    return model


def reinforced_sheet():
    """Yielding and elastic plane elements side by side, with a yielding bar along their top."""
    mesh = cube("quad8", 2, 0.1)
    top = sorted((key for key, point in mesh["nodes"].items() if point[1] == 1), key=lambda key: mesh["nodes"][key])
    cells = mesh["elements"]["body"]
    mesh["elements"] = {"weak": cells[:3], "strong": cells[3:], "bar": [top[k : k + 2] for k in range(4)]}
    sheet = {"element": "plane_stress", "E": "1000 + 50 * a", "nu": "0.3 + 0.02 * b", "thickness": "1 + 0.1 * c"}
    return {
        "mesh": mesh,
        "parts": [
            sheet | {"group": "weak", "material": steel("1 + 0.1 * b * x", "30 + c")},
            sheet | {"group": "strong"},
            {"element": "bar", "group": "bar", "E": 1000, "A": 0.05, "material": steel("1 + 0.1 * c", 10)},
        ],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "loads": [{"traction": {"y": "-0.35 + 0.02 * a"}, "at": {"x": 1}}],
    }


def space_member(section, **more):
    part = member(section=section, strength="1 + 0.1 * a", slope="50 + b", nu="0.3 + 0.02 * c")
    scale = 0.05 if "bars" in section else 1
    loads = [
        {"force": {"x": -0.1 * scale, "y": f"{scale} * (-0.05 + 0.005 * b)", "z": 0.01 * scale}, "at": {"node": 2}},
        {"moment": {"x": f"{scale} * (0.05 + 0.01 * c)"}, "at": {"node": 2}},
    ]
    return beam(loads, part, 2, dimension=3, **more)


ON_MEMBERS = {
    "u": {"displacement": "uy", "at": {"x": 3.7}},
    "M": {"moment": "z", "at": {"x": 2.2}},
    "R": {"reaction": "rz", "at": {"node": 1}},
    "e": {"strain": "min", "at": {"x": 0.4}},
    "p": {"strain": "plastic", "reduce": "max"},
}
ON_THE_PORTAL = ON_MEMBERS | {
    "u": {"displacement": "ux", "at": {"x": 0, "y": 3.7}},
    "M": {"moment": "z", "at": {"x": 0, "y": 2.2}},
    "e": {"strain": "min", "at": {"x": 0, "y": 0.4}},
}
IN_THE_PLANE = {
    "u": {"displacement": "uy", "at": {"x": 1, "y": 1}},
    "s": {"stress": "von_mises", "at": {"x": 0.9, "y": 0.9}},
    "e": {"strain": "zz", "at": {"x": 0.1, "y": 0.1}},
    "R": {"reaction": "x", "at": {"x": 0, "y": [0, 0.5]}, "reduce": "sum"},
    "p": {"strain": "plastic", "reduce": "max"},
}
GRADIENT_CASES = {
    "mixed frame": (mixed_frame(), ON_THE_PORTAL),
    "mixed frame, large": (mixed_frame(**LARGE), ON_THE_PORTAL),
    "space": (space_member(I_SHAPE | {"width": "1 + 0.05 * c"}), ON_MEMBERS),
    "space, large": (space_member({"shape": "tube", "diameter": "2 + 0.05 * a", "wall": 0.1}, **LARGE), ON_MEMBERS),
    "space, concrete": (
        space_member(
            CONCRETE | {"depth": "2 + 0.05 * c", "bars": [{"area": 0.0012, "y": 0.8, "z": z} for z in (-0.3, 0.3)]}
        ),
        ON_MEMBERS,
    ),
    "sheet": (reinforced_sheet(), IN_THE_PLANE),
    "punch": (
        punch("2.6 + 0.1 * a", divisions=(8, 4), strength="1 + 0.05 * b + 0.02 * c * y"),
        IN_THE_PLANE | {"e": {"strain": "xy", "at": {"x": 1, "y": 1.5}}},
    ),
}


@pytest.mark.parametrize("name", GRADIENT_CASES)
def test_gradients_pass_back_through_the_load_steps(name):
    model, wanted = GRADIENT_CASES[name]
    state = limit_state(model, **wanted)
    point = np.array([-0.4, 0.3, 0.2])
    components = list(range(len(wanted)))
    at = state.linearise(point, components)
    assert at.values[-1] > 1e-5, "it must yield"
    assert at.values == pytest.approx(state.sample_components(point[None], components)[0], rel=1e-8)
    for gradient, expected in zip(at.gradients, differences(state, point, components), strict=True):
        assert gradient == pytest.approx(expected, abs=1e-4 * np.abs(expected).max())


@pytest.mark.parametrize("divisions", [1, 4])
def test_the_gradient_holds_where_all_sections_flow_without_hardening(divisions):
    model = twisted_tie("1.5 + 0.1 * a", "0.2 + 0.01 * b", "1 + 0.05 * c", divisions)
    state = limit_state(model, u={"displacement": "ux", "at": {"node": 2}})
    point = np.array([0.1, 0.2, 0.3])
    smooth = [state.names.index("g_u (under load)")]
    assert state.linearise(point, smooth).gradients == pytest.approx(differences(state, point, smooth, 1e-2), rel=1e-3)
