"""Shells against closed forms and the standard test problems, alone and with members."""

import numpy as np
import pytest
import shell_models
from helpers import formula, rates, refusal, responses, run
from shell_models import mapped_mesh, shell, simple_supports

SHAPES = pytest.mark.parametrize("shape", ["quad", "triangle"])
MIDDLE = {"x": 0.5, "y": 0.5}
SAG = {"displacement": "uz", "at": MIDDLE}


def square(count, thickness=0.01, shape=None, loads=({"pressure": 1},), **more):
    """The simply supported unit square, with D = 1 and a unit mass per area."""
    generated = {"rectangle": [1, 1], "divisions": count}
    return {
        "mesh": mapped_mesh(lambda s, t: (s, t), count, shape) if shape else generated,
        "parts": [shell(10.92 / thickness**3, 0.3, thickness, density=1 / thickness)],
        "supports": simple_supports(),
        "loads": list(loads),
        **more,
    }


def navier_sag(coefficient, shear_rigidity=np.inf):
    """At the middle of the square, under a load with these sine coefficients."""
    m, n = np.meshgrid(*[np.arange(1, 400, 2)] * 2)
    waves = np.pi**2 * (m**2 + n**2)
    signs = np.sin(m * np.pi / 2) * np.sin(n * np.pi / 2)
    return -np.sum(coefficient(m, n) * signs * (waves**-2.0 + 1 / (shear_rigidity * waves)))


@SHAPES
@pytest.mark.parametrize("distortion", [0, 0.25])
@pytest.mark.parametrize(
    ("problem", "count"),
    [("plate", 8), ("roof", 12), ("pinched_cylinder", 32), ("hemisphere", 32), ("twisted_beam", 2)],
)
def test_the_standard_problems(problem, count, shape, distortion):
    model, response, known = getattr(shell_models, problem)(count, shape, distortion)
    assert responses(model, r=response)["r"] == pytest.approx(known, rel=0.02)


@SHAPES
@pytest.mark.parametrize("thickness", [0.2, 1e-5])
def test_thick_and_very_thin_plates_converge_alike(shape, thickness):
    exact = navier_sag(lambda m, n: 16 / (np.pi**2 * m * n), 3.5 / thickness**2)
    errors = [responses(square(count, thickness, shape), w=SAG)["w"] / exact - 1 for count in (8, 16)]
    assert abs(errors[1]) < 0.006
    assert rates(errors)[0] == pytest.approx(2, abs=0.25)


@pytest.mark.parametrize(("shape", "counts", "tolerance"), [("quad", (2, 1), 1e-9), ("triangle", (20, 4), 0.04)])
def test_the_membrane_does_not_lock_in_plane_bending(shape, counts, tolerance):
    model = {
        "mesh": mapped_mesh(lambda s, t: (10 * s, t), counts, shape),
        "parts": [shell(1000, 0.25, 0.1)],
        "supports": [{"at": {"x": 0}, "fix": ["ux", "uz", "rx", "ry"]}, {"at": {"x": 0, "y": 0}, "fix": "uy"}],
        "loads": [{"distributed": {"x": "12 * (0.5 - y)"}, "at": {"x": 10}}],
    }
    wanted = {
        "tip": {"displacement": "uy", "at": {"x": 10, "y": 0}},
        "pull": {"resultant": "Nx", "at": {"x": 5, "y": 0}},
    }
    assert responses(model, **wanted) == pytest.approx({"tip": 6, "pull": 6}, rel=tolerance)


@SHAPES
def test_frequencies_and_buckling_converge_to_those_of_the_plate(shape):
    pushed = [{"distributed": {"x": -1}, "at": {"x": 1}}]
    wanted = {"first": {"frequency": 1}, "fourth": {"frequency": 4}, "factor": {"buckling": 1}}
    exact = np.array([np.pi, 4 * np.pi, 4 * np.pi**2])
    errors = [list(responses(square(n, 1e-3, shape, pushed), **wanted).values()) / exact - 1 for n in (8, 16)]
    assert np.abs(errors[1]).max() < 0.03
    assert rates(errors)[0] == pytest.approx(2, abs=0.15)


def test_a_plate_in_tension_does_not_buckle():
    model = square(8, 1e-3, "triangle", [{"distributed": {"x": 1}, "at": {"x": 1}}])
    assert responses(model, factor={"buckling": 1})["factor"] > 1e9


def test_a_slight_compression_across_a_great_tension_is_found():
    """The plate buckles in many short waves, at a factor far above that of the reversed loads."""
    loads = [{"distributed": {"x": 30}, "at": {"x": 1}}, {"distributed": {"y": -1}, "at": {"y": 1}}]
    model = square([6, 64], 1e-3, loads=loads)
    exact = min((np.pi * (1 + n**2)) ** 2 / (n**2 - 30) for n in range(6, 20))
    assert responses(model, factor={"buckling": 1})["factor"] == pytest.approx(exact, rel=0.05)


def test_a_plate_buckles_in_shear():
    """Timoshenko and Gere give k = 9.34 for the square."""
    edges = [({"x": 0}, {"y": -1}), ({"x": 1}, {"y": 1}), ({"y": 0}, {"x": -1}), ({"y": 1}, {"x": 1})]
    model = square(24, 1e-3, loads=[{"distributed": flow, "at": at} for at, flow in edges])
    model["supports"] = [
        *({"at": support["at"], "fix": support["fix"][-2:]} for support in simple_supports()),
        {"at": {"x": 0, "y": 0}, "fix": ["ux", "uy"]},
        {"at": {"x": 1, "y": 0}, "fix": "uy"},
    ]
    assert responses(model, factor={"buckling": 1})["factor"] == pytest.approx(9.34 * np.pi**2, rel=0.02)


@SHAPES
@pytest.mark.parametrize(("load", "factor"), [({"pressure": 1}, 3), ({"traction": {"y": "-y", "z": "-z"}}, 4)])
def test_a_pressure_turns_with_a_buckling_tube_and_a_traction_does_not(shape, load, factor):
    """A ring buckles at 3 EI/R³ under a fluid's pressure, and at 4 EI/R³ under a load that keeps its direction."""
    model = {
        "mesh": mapped_mesh(lambda s, t: (0.1 * s, np.sin(np.pi / 2 * t), np.cos(np.pi / 2 * t)), (2, 24), shape),
        "parts": [shell(12e6, 0, 0.01)],
        "supports": [shell_models.symmetry(axis) for axis in "xyz"],
        "loads": [load],
    }
    assert responses(model, factor={"buckling": 1})["factor"] == pytest.approx(factor, rel=0.005)


@SHAPES
def test_a_sudden_load_in_the_first_mode_doubles_the_static_response(shape):
    loads = [{"pressure": "sin(pi * x) * sin(pi * y)"}]
    wanted = {"w": "uz", "m": "Mx", "across": "My"}
    peaks = {name: {"peak": component, "at": MIDDLE} for name, component in wanted.items()}
    static = responses(square(8, shape=shape, loads=loads), w=SAG, m={"resultant": "Mx", "at": MIDDLE})
    dynamic = responses(square(8, shape=shape, loads=loads, transient={"duration": 0.2, "step": 0.002}), **peaks)
    assert dynamic == pytest.approx({"w": -2 * static["w"], "m": 2 * static["m"], "across": 2 * static["m"]}, rel=0.02)


@pytest.mark.parametrize("shape", [None, "triangle"])
def test_a_patch_that_ends_inside_cells(shape):
    def patch(m, n):
        return 16 / (np.pi**2 * m * n) * np.prod([np.sin(k * np.pi / 2) * np.sin(k * np.pi * 0.17) for k in (m, n)], 0)

    model = square(20, 1e-3, shape, [{"pressure": 1, "at": {"x": [0.33, 0.67], "y": [0.33, 0.67]}}])
    found = responses(model, w=SAG, total={"reaction": "uz", "reduce": "sum"})
    assert found["total"] == pytest.approx(0.34**2)
    assert found["w"] == pytest.approx(navier_sag(patch), rel=0.01)


def test_each_kind_of_load_counts_with_its_own_measure():
    loads = [
        {"traction": {"z": 1}},
        {"pressure": 10},
        {"body": {"z": 1e3}},
        {"gravity": {"z": 1e3}},
        {"distributed": {"z": 1e4}, "at": {"x": 0.5}},
        {"force": {"z": 1e5}, "at": {"x": 0.3, "y": 0.4}},
    ]
    total = responses(square(2, 0.1, loads=loads), total={"reaction": "uz", "reduce": "sum"})["total"]
    assert -total == pytest.approx(1 - 10 + 100 + 1e3 + 1e4 + 1e5)


def test_a_moment_between_nodes_is_reciprocal_to_a_force():
    point = {"x": 0.3, "y": 0.4}
    sag = responses(square(4, loads=[{"moment": {"y": 1}, "at": point}]), w=SAG)["w"]
    tilt = responses(square(4, loads=[{"force": {"z": 1}, "at": MIDDLE}]), r={"displacement": "ry", "at": point})["r"]
    assert sag == pytest.approx(tilt)
    assert sag < 0


def box_girder(count):
    """A cantilever 20 long with a square section of side 1, whose normals point outwards."""
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])

    def surface(s, t):
        return 20 * t, *(np.interp(4 * s, range(5), corners[:, axis]) for axis in (0, 1))

    mesh = mapped_mesh(surface, (4 * count, 10 * count))
    return {"mesh": mesh, "parts": [shell(1e6, 0.25, 0.01)], "supports": [{"at": {"x": 0}, "fix": "all"}]}


def test_a_box_girder_bends_and_twists_as_a_thin_walled_beam():
    """Its corners are folds, where one plate's bending rotation is the drilling rotation of the other."""
    model = box_girder(2)
    tip = {"displacement": "uz", "at": {"x": 20, "y": 1, "z": 0.5}}
    webs = [{"x": 20, "y": y} for y in (0, 1)]
    bent = responses(
        model | {"loads": [{"distributed": {"z": 0.5}, "at": at} for at in webs]},
        tip=tip,
        flange={"resultant": "Nx", "at": {"x": 10, "y": 0.5, "z": 0}},
    )
    assert bent == pytest.approx({"tip": 8000 / (3e6 * 0.02 / 3) + 20 / (4e5 * 0.02), "flange": 7.5}, rel=0.01)
    flows = [({"y": 0}, {"z": -1}), ({"y": 1}, {"z": 1}), ({"z": 0}, {"y": 1}), ({"z": 1}, {"y": -1})]
    loads = [{"distributed": flow, "at": {"x": 20, **at}} for at, flow in flows]
    twisted = responses(model | {"loads": loads}, tip=tip, flow={"resultant": "Nxy", "reduce": "max_abs"})
    assert twisted == pytest.approx({"tip": 0.5 * 2 * 20 / (4e5 * 0.01), "flow": 1}, rel=0.01)


def ribbed_strip(coordinates=2, **rib):
    """A cantilever strip 4 × 1 without lateral contraction, with a rib along each edge. All have EI = 1."""
    mesh = mapped_mesh(lambda s, t: (4 * s, t, 0)[:coordinates], (8, 2))
    edges = [sorted((x, key) for key, (x, y, *_) in mesh["nodes"].items() if y == side) for side in (0, 1)]
    mesh["elements"]["ribs"] = [[edge[k][1], edge[k + 1][1]] for edge in edges for k in range(8)]
    frame = {"element": "frame", "group": "ribs", "E": 1, "nu": 0, "A": 1, "Iy": 1, "Iz": 5, "J": 1, **rib}
    return {
        "mesh": mesh,
        "parts": [shell(12e6, 0, 0.01, group="skin"), frame],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "loads": [
            {"distributed": {"z": 1}, "at": {"x": 4}},
            {"force": {"z": 1}, "at": {"x": 4, "group": "ribs"}, "share": "each"},
        ],
    }


@pytest.mark.parametrize("coordinates", [2, 3])
def test_ribs_on_a_plane_mesh_are_space_frames(coordinates):
    wanted = {
        "tip": {"displacement": "uz", "at": {"x": 4, "y": 0.5}},
        "slab": {"resultant": "Mx", "at": {"x": 2, "y": 0.5}},
        "rib": {"moment": "y", "at": {"x": 2.25, "y": 0}},
        "tilt": {"displacement": "ry", "at": {"x": 4}, "reduce": "min"},
    }
    found = responses(ribbed_strip(coordinates), **wanted)
    assert found == pytest.approx({"tip": 64 / 3, "slab": 2, "rib": 1.75, "tilt": -8}, rel=0.02)


def test_a_released_member_leaves_the_rotations_of_shells_alone():
    tip = {"displacement": "uz", "at": {"x": 4, "y": 0.5}}
    model = ribbed_strip(releases={"start": "ry", "end": "ry"})
    assert responses(model, tip=tip)["tip"] == pytest.approx(64, rel=0.01)


def test_a_member_at_one_node_is_held_about_the_normal_too():
    model = square(4, 0.1, "quad", [{"moment": {"z": 1}, "at": {"x": 0.5, "y": 0.5, "z": 1}}])
    nodes = {key: [*point, 0] for key, point in model["mesh"]["nodes"].items()}
    foot = next(key for key, point in nodes.items() if point == [0.5, 0.5, 0])
    model["mesh"] = {
        "nodes": nodes | {99: [0.5, 0.5, 1]},
        "elements": model["mesh"]["elements"] | {"post": [[foot, 99]]},
    }
    model["parts"] = [model["parts"][0] | {"group": "skin"}]
    model["parts"] += [{"element": "frame", "group": "post", "E": 2, "nu": 0, "A": 1, "I": 1, "J": 1}]
    twist = {"twist": {"displacement": "rz", "at": {"node": 99}}}
    summary = run(formula("a + 9 - twist", model=model, responses=twist))
    assert 1 < summary["nominal"]["twist"] < 1.5
    assert any("at one node" in note for note in summary["notes"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"parts": [{"element": "shell", "E": 1, "nu": 0}]}, "'thickness' is missing"),
        ({"parts": [shell(1, 0, 1, orientation=[0, 0, 1])]}, "is normal to element"),
        ({"parts": [shell(1, 0, 1, material={"model": "von_mises", "yield": 1})]}, "does not apply to a shell"),
        ({"parts": [shell(1, 0, 1), {"element": "solid", "E": 1, "nu": 0}]}, "cannot share a model with a shell"),
        ({"mesh": {"box": [1, 1, 1]}}, "a shell needs triangles or quadrilaterals"),
        ({"meshfree": {}}, "cannot have the element 'shell'"),
        ({"loads": [{"traction": {"x": 1}, "at": {"x": 1}}]}, "acts on an area"),
        ({"loads": [{"distributed": {"z": 1}}]}, "acts on a length"),
    ],
)
def test_what_a_shell_cannot_do_is_refused_by_name(change, message):
    assert message in refusal(formula("a + w", model=square(2) | change, responses={"w": SAG}))
