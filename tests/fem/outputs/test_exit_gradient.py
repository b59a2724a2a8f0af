"""Exit gradients against solutions by conformal mapping, and the points at which they have no limit."""

import numpy as np
import pytest
from helpers import answered, cube, estimated, rates, refined, refusal, responses, run, state_of
from scipy.special import ellipk
from structures import deck

PART = {"element": "diffusion", "conductivity": 1}


def half_pile(divisions, head=1):
    """Downstream of a sheet pile that goes halfway through a unit layer. Below it the head is half the difference."""
    return {
        "mesh": {"rectangle": [4, 1], "divisions": [4 * divisions, divisions]},
        "parts": [PART],
        "supports": [{"at": {"y": 1}, "potential": 0}, {"at": {"x": 0, "y": [0, 0.5]}, "potential": f"({head}) / 2"}],
    }


PILE_EXIT = np.pi / (4 * ellipk(0.5) * np.sin(np.pi / 4))
"""π h / (4 T K(m) m), with the modulus m = sin(π s / 2T). The flow is k h K′ / 2K, here k h / 2."""


def flat_dam(head=1, divisions=4):
    """The downstream half of a dam of width 2 on a unit layer."""
    model = half_pile(divisions)
    return model | {
        "supports": [{"at": {"x": [1, 4], "y": 1}, "potential": 0}, {"at": {"x": 0}, "potential": f"({head}) / 2"}]
    }


def exit_at(depth=None, **at):
    return {"gradient": "exit", "at": at} | ({"depth": depth} if depth else {})


def singularities(model, response):
    return " ".join(state_of(deck(model, "a - r", r=response)).model.singularities.values())


def test_a_sheet_pile_converges_at_the_first_order_that_its_tip_allows():
    wanted = {"exit": exit_at(x=0, y=1), "leak": {"flow": "out", "at": {"y": 1}}}
    found = np.array([list(responses(half_pile(n), **wanted).values()) for n in (32, 64)])
    assert rates(found - [PILE_EXIT, 0.5])[0] == pytest.approx([1, 1], abs=0.1)
    assert 2 * found[1] - found[0] == pytest.approx([PILE_EXIT, 0.5], rel=1e-3)


def test_the_interval_allows_for_the_error_of_the_tip_while_a_faster_one_hides_it():
    """With one element along the pile, the first changes fall to a fifth, and the next hardly at all."""
    modulus = np.sin(np.pi / 8)
    exact = np.pi / (4 * ellipk(modulus**2) * modulus)
    model = half_pile(1) | {"mesh": {"polygons": {"sand": [[0, 0], [4, 0], [4, 1], [0, 1]]}, "size": 0.309}}
    model["supports"][1]["at"]["y"] = [0, 0.75]
    best = answered(deck(model, {"g": f"{exact + 0.6} + 0.3 * a - exit_gradient", "over": {"x": [0, 1], "y": 1}}))[
        "best"
    ]
    assert best["lower"] < 2 < best["upper"]


def test_a_thin_wall_in_polygons_is_a_sheet_pile():
    polygons = {"sand": [[-4, 0], [4, 0], [4, 1], [-4, 1]], "wall": [[-2e-3, 0.5], [0, 0.5], [0, 1], [-2e-3, 1]]}
    model = {
        "mesh": {"polygons": polygons, "size": 0.5},
        "parts": [PART | {"group": "sand"}, PART | {"group": "wall", "conductivity": 1e-9}],
        "supports": [
            {"at": {"x": [-4, -2e-3], "y": 1}, "potential": "a"},
            {"at": {"x": [0, 4], "y": 1}, "potential": 0},
        ],
    }
    summary = estimated(deck(model, {"g": f"{3 * PILE_EXIT} - exit_gradient", "over": {"x": [0, 0.5], "y": 1}}))
    assert summary["beta_extrapolated"] == pytest.approx(3, rel=0.01)


def test_the_two_faces_of_a_slit_keep_their_own_gradients():
    """Two columns that only touch, with flows in opposite directions."""
    nodes, elements = {}, {}
    for side, name in enumerate(("left", "right")):
        mesh = cube("triangle6", 1)
        nodes |= {100 * side + key: [x + side, y] for key, (x, y) in mesh["nodes"].items()}
        elements[name] = (100 * side + np.array(mesh["elements"]["body"])).tolist()
    heads = [{"at": {"y": 0, "group": name}, "potential": head} for name, head in (("left", -2), ("right", 3))]
    model = {"mesh": {"nodes": nodes, "elements": elements}, "parts": [PART]}
    model["supports"] = [*heads, {"at": {"y": 1}, "potential": 0}]
    wanted = {
        f"{end}_{number}": exit_at(depth, x=1, y=1) | {"reduce": end}
        for number, depth in enumerate((None, 0.5))
        for end in ("min", "max")
    }
    assert list(responses(model, **wanted).values()) == pytest.approx([-2, 3, -2, 3])


@pytest.mark.parametrize("shape", ["triangle", "quad", "quad8", "tetra", "hexahedron", "wedge"])
def test_it_is_the_fall_along_the_outward_normal_of_each_side(shape):
    mesh = cube(shape, 2)
    turn = np.array([[0.8, -0.6, 0], [0.6, 0.8, 0], [0, 0, 1]])
    size = len(mesh["nodes"][0])
    sides = {x: [key for key, point in mesh["nodes"].items() if point[0] == x] for x in (0, 1)}
    mesh["nodes"] = {key: (turn[:size, :size] @ point).tolist() for key, point in mesh["nodes"].items()}
    part = PART | {"conductivity": [5, 1, 2][:size], "angle": float(np.degrees(np.arctan2(0.6, 0.8)))}
    supports = [{"at": {"node": sides[x]}, "potential": 3 - 3 * x} for x in (0, 1)]
    wanted = {
        f"{end}_{x}_{number}": exit_at(depth, node=sides[x]) | {"reduce": end}
        for x in (0, 1)
        for number, depth in enumerate((None, 0.7))
        for end in ("min", "max")
    }
    found = responses({"mesh": mesh, "parts": [part], "supports": supports}, **wanted)
    assert list(found.values()) == pytest.approx([-3] * 4 + [3] * 4)


@pytest.mark.parametrize(("shape", "order"), [("grid", 2), ("quad", 2), ("triangle", 1), ("triangle6", 2)])
def test_it_converges_right_at_the_boundary(shape, order):
    """φ = cos(πx) sinh(π(1 − y))"""
    errors = []
    for n in (8, 16):
        model = {
            "mesh": {"rectangle": [1, 1], "divisions": n} if shape == "grid" else cube(shape, n),
            "parts": [PART],
            "supports": [{"at": {"y": 1}, "potential": 0}, {"at": {"y": 0}, "potential": "cos(pi * x) * sinh(pi)"}],
        }
        errors.append(responses(model, i=exit_at(x=0.25, y=1))["i"] / (np.pi * np.cos(np.pi / 4)) - 1)
    assert abs(errors[1]) < 0.05
    assert rates(errors)[0] > order - 0.3


def below_the_toe(depth):
    """The head at a depth below the toe of the flat dam: Re F(arcsin(t / m), m) / K, with t = tanh(π z / 2)."""
    from scipy.integrate import quad

    m = np.tanh(np.pi / 2)

    def slope(root):
        t = np.tanh(np.pi * (1 - 1j * root**2) / 2)
        return (2 * root * -1j * np.pi / 2 * np.sqrt((1 - t * t) / (m * m - t * t))).real

    return abs(quad(slope, 0, np.sqrt(depth))[0]) / ellipk(m * m) / 2


def test_the_mean_over_a_depth_converges_at_the_toe_of_a_flat_dam():
    given = deck(flat_dam("a"), f"{3 * below_the_toe(0.25) / 0.25} - i", i=exit_at(0.25, x=1, y=1))
    best = answered(given)["best"]
    assert best["lower"] < 3 < best["upper"] < best["lower"] + 0.2


@pytest.mark.parametrize(
    "performance",
    [
        "3 - i",
        "3 + vertical",
        {"g": "3 - exit_gradient", "over": {"y": 1}},
        {"g": "3 - gradient", "over": "all"},
    ],
)
def test_the_toe_of_a_flat_dam_is_never_shown_as_converged(performance):
    wanted = {"i": exit_at(x=1, y=1), "vertical": {"gradient": "y", "at": {"x": 1, "y": 1}}}
    given = deck(flat_dam("3 + a"), performance, **wanted)
    summary = answered(given)
    assert summary["eta_beta"]["total"] is None
    assert summary["best"]["beta"] is None and summary["best"]["lower"] is None
    assert "at x = 1, y = 1, where it grows without limit" in summary["best"]["cause"]
    assert "Take the exit gradient over a 'depth'" in refined(given, 50)["cause"]


def test_a_singular_response_that_g_does_not_read_only_warns():
    wanted = {"toe": exit_at(x=1, y=1), "far": exit_at(x=2, y=1)}
    summary = estimated(deck(flat_dam("3 + a", 8), "0.5 - far", **wanted))
    assert summary["eta_beta"]["total"] is not None
    assert any("grows without limit" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(("angle", "is_singular"), [(0, False), (-30, True), (30, False)])
@pytest.mark.parametrize("dimension", [2, 3])
def test_turned_layers_make_the_corner_at_a_pile_obtuse_or_acute(angle, is_singular, dimension):
    """The gradient in the corner then grows with each halving, or it does not."""
    found = []
    for divisions in (32, 64):
        model = half_pile(divisions) | {"parts": [PART | {"conductivity": [4, 1, 2][:dimension], "angle": angle}]}
        model["mesh"] = {"rectangle": [1, 1], "divisions": divisions}
        response = exit_at(x=0, y=1) | {"reduce": "max"}
        if dimension == 3:
            model["mesh"] = {"box": [1, 1, 1], "divisions": [divisions, divisions, 1]}
        found.append(responses(model, i=response)["i"])
    assert (found[1] > 1.05 * found[0]) == is_singular
    assert bool(singularities(model, response)) == is_singular


@pytest.mark.parametrize(("wall", "is_singular"), [(1e-6, False), (0.1, True), (100, True)])
def test_a_leaky_wall_is_singular_where_the_ground_meets_it(wall, is_singular):
    """tan²(λπ/2) is the ratio of the two conductivities."""
    model = flat_dam() | {"parts": [PART | {"conductivity": f"where(x < 1, {wall}, 1)"}]}
    assert bool(singularities(model, exit_at(x=1, y=1))) == is_singular


def test_a_step_in_the_prescribed_potential_is_singular():
    model = half_pile(2) | {"supports": [{"at": {"y": 1}, "potential": "where(x < 1.2, 1, 0)"}]}
    assert "at x = 1.2, where model.supports.0.potential" in singularities(model, exit_at(y=1) | {"reduce": "max"})
    assert not singularities(model, exit_at(x=[1.5, 4], y=1) | {"reduce": "max"})
    assert not singularities(model, {"gradient": "x", "at": {"y": 0}, "reduce": "max"})


def test_wells_without_a_radius_are_named():
    at = {"x": 2, "y": 0.5}
    head = {"potential": "value", "at": at}
    pumped = half_pile(2) | {"loads": [{"inflow": -1, "at": at}]}
    assert "in the well model.loads.0" in singularities(pumped, head)
    assert not singularities(pumped, {"potential": "value", "at": {"x": 2.2, "y": 0.5}})
    drained = half_pile(2)
    drained["supports"].append({"at": at, "potential": -1})
    assert "model.supports.2 gives the potential at points" in singularities(drained, {"flow": "out", "at": {"y": 1}})
    ring = half_pile(2) | {"parts": [PART | {"element": "axisymmetric_diffusion"}]}
    assert "model.supports.1 gives the potential at points" in singularities(ring, head)
    fluxes = [{"flux": flux, "at": {"x": x}} for flux, x in ((1, 0), (-1, 4))]
    datum = half_pile(2) | {"supports": [{"at": {"x": 4, "y": 0}, "potential": 0}], "loads": fluxes}
    assert not singularities(datum, head)
    assert singularities(datum | {"loads": fluxes[:1]}, head)


def test_a_corner_spoils_a_mean_at_the_nodes_and_not_a_least_magnitude():
    assert singularities(flat_dam(), exit_at(x=[1, 4], y=1) | {"reduce": "mean"})
    assert not singularities(flat_dam(), {"gradient": "magnitude", "reduce": "min"})
    assert singularities(flat_dam(), {"gradient": "magnitude", "reduce": "min", "at": {"x": 1, "y": 1}})


@pytest.mark.parametrize("mesh", [{"rectangle": [4, 1], "divisions": 4}, {"box": [4, 1, 1], "divisions": [4, 4, 1]}])
@pytest.mark.parametrize(
    ("conductivity", "is_polluted"),
    [("where(y < 0.5, 1, 9)", False), ("where(x < 2, 1, 9)", False), ("where(x < 2, 1, where(y < 0.5, 1, 9))", True)],
)
def test_level_layers_leave_no_error_of_the_first_order(mesh, conductivity, is_polluted):
    supports = [{"at": {"x": 0}, "potential": 1}, {"at": {"x": 4}, "potential": 0}]
    model = {"mesh": mesh, "parts": [PART | {"conductivity": conductivity}], "supports": supports}
    assert state_of(deck(model, "a - r", r={"flow": "in", "at": {"x": 0}})).model.is_polluted == is_polluted


def test_the_tip_of_a_wall_pollutes_and_a_sloping_layer_does_not():
    def is_polluted(polygon):
        model = {
            "mesh": {"polygons": {"sand": [[0, 0], [4, 0], [4, 1], [0, 1]], "clay": polygon}, "size": 0.5},
            "parts": [PART | {"group": "sand"}, PART | {"group": "clay", "conductivity": 0.01}],
            "supports": [{"at": {"x": 0}, "potential": 1}, {"at": {"x": 4}, "potential": 0}],
        }
        return state_of(deck(model, "a - r", r={"flow": "in", "at": {"x": 0}})).model.is_polluted

    assert is_polluted([[1.9, 0.5], [2, 0.5], [2, 1], [1.9, 1]])
    assert not is_polluted([[0, 0], [4, 0], [4, 0.3], [0, 0.6]])


def heated_plate(supports, loads, response):
    model = {
        "mesh": {"rectangle": [2, 2], "divisions": 4},
        "parts": [{"element": "plane_stress", "E": 1e5, "nu": 0.3, "thickness": 1, "expansion": 1e-5}],
        "supports": [{"at": {"x": 0}, "fix": "ux"}, {"at": {"y": 0}, "fix": "uy"}],
        "loads": [{"temperature": {"state": "heat", "reference": 0}}],
    }
    heat = {"parts": [PART], "supports": [{"at": {"x": 2}, "potential": 0}, *supports], "loads": loads}
    return deck(model, "4 - a - r", r=response) | {"states": {"heat": {"set": heat}}}


@pytest.mark.parametrize("response", [{"stress": "yy"}, {"displacement": "ux"}])
def test_a_temperature_at_a_point_gives_the_structure_no_best_estimate(response):
    hot = [{"at": {"x": 1, "y": 1}, "potential": "5 + a"}]
    best = answered(heated_plate(hot, [], response | {"at": {"x": 2, "y": 1}}))["best"]
    assert best["beta"] is None
    assert "in the state that gives the temperature, model.supports.1 gives the potential at points" in best["cause"]


@pytest.mark.parametrize(
    ("response", "x", "is_singular"),
    [({"stress": "von_mises"}, 1, True), ({"stress": "von_mises"}, 1.5, False), ({"displacement": "ux"}, 1, False)],
)
def test_only_the_stress_in_a_point_source_of_heat_is_singular(response, x, is_singular):
    given = heated_plate([], [{"inflow": 1, "at": {"x": 1, "y": 1}}], response | {"at": {"x": x, "y": 1}})
    assert bool(state_of(given).model.singularities) == is_singular


def test_a_deck_may_keep_a_response_named_exit_gradient():
    given = deck(half_pile(2, "a"), {"g": "1 - exit_gradient + 0 * potential", "over": "all"})
    given["responses"] = {"exit_gradient": {"potential": "value", "at": {"x": 0, "y": 0}}}
    assert run(given)["beta"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ("responses.i.at={x: 0.5, y: 1}", "holds no point of a boundary through which the flow can leave"),
        ("responses.i.at={x: 2, y: 0.5}", "holds no point of a boundary through which the flow can leave"),
        (
            "responses.i.depth=2",
            "a depth of 2 below the boundary selects nothing: the point x = 2, y = -1 lies in none",
        ),
        ("responses.i.depth=0", "must be positive"),
        ("responses.i={gradient: y, depth: 1, at: {x: 2, y: 1}}", "applies to 'gradient: exit' only"),
        ("performance.g={g: 1 - gradient, over: all, depth: 1}", "g does not read the local value 'exit_gradient'"),
        ("performance.g={g: 1 - i, depth: 1}", "goes with 'over' and 'exit_gradient'"),
    ],
)
def test_faulty_input_is_refused_by_name(setting, said):
    assert said in refusal(deck(flat_dam("a"), "1 - i", i=exit_at(x=2, y=1)), setting)
