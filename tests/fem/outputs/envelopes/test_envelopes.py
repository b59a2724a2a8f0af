"""Envelopes over the positions of vehicles, against closed forms, the three-moment equation and parked forces."""

import numpy as np
import pytest
from girders import crossing, girder, vehicle
from helpers import UNIT, refusal, responses, state_of
from structures import deck

from sfer.problem.postprocess.nominal import solve_nominal

SPANS = [9, 13, 7]
WEIGHTS = [2, 5, 3.5]
SPACING = [3.1, 1.3]
TRUCK = vehicle(WEIGHTS, SPACING)


def at_means(model, g="a", over=None, **wanted):
    return solve_nominal(state_of(deck(model, {"g": g, "over": over} if over else g, **wanted)))


def extremes(model, **response):
    values = responses(
        model,
        high=response | {"reduce": "max"},
        low=response | {"reduce": "min"},
        size=response | {"reduce": "max_abs"},
    )
    assert values["size"] == pytest.approx(max(values["high"], -values["low"]), rel=1e-12)
    return values["low"], values["high"]


def test_two_axles_on_a_simple_span_have_the_classical_envelope():
    model = girder([20], [vehicle([1, 1], 1.2)])
    values = responses(
        model,
        worst={"moment": "z", "at": {"x": 9.7}},
        anywhere={"moment": "z", "at": {"group": "deck"}, "reduce": "max"},
        sag={"displacement": "uy", "at": {"x": 10}},
        reaction={"reaction": "y", "at": {"node": 2}},
        total={"reaction": "y", "reduce": "sum"},
        lift={"reaction": "y", "at": {"node": 2}, "reduce": "min"},
    )
    assert values["worst"] == pytest.approx(2 * 9.7**2 / 20, rel=1e-12)
    assert values["anywhere"] == pytest.approx(2 * 9.7**2 / 20, rel=1 / 3600)
    assert values["sag"] == pytest.approx(-9.4 * (3 * 20**2 - 4 * 9.4**2) / (24 * 200), rel=1e-12)
    assert [values[name] for name in ("reaction", "total", "lift")] == pytest.approx([2 - 1.2 / 20, 2, 0], abs=1e-12)


@pytest.mark.parametrize("divisions", [1, 7])
@pytest.mark.parametrize("x", [3.7, 9, 15.2, 28.1])
def test_a_continuous_girder_agrees_with_the_three_moment_equation(x, divisions):
    model = girder(SPANS, [TRUCK], divisions)
    moments, shears = crossing(SPANS, x, WEIGHTS, SPACING)
    assert extremes(model, moment="z", at={"x": x}) == pytest.approx((moments.min(), moments.max()), rel=1e-7)
    largest = responses(model, V={"shear": "y", "at": {"x": x}})["V"]
    assert largest == pytest.approx(shears[np.abs(shears).argmax()], rel=1e-7)


def test_the_direction_and_the_order_of_the_members_do_not_matter():
    model = girder(SPANS, [TRUCK], 2)
    model["mesh"]["elements"]["deck"] = [[4, 3], [1, 2], [3, 2]]
    moments, _ = crossing(SPANS, 15.2, WEIGHTS, SPACING)
    low, high = extremes(model, moment="z", at={"x": 15.2})
    assert sorted(np.abs([low, high])) == pytest.approx([-moments.min(), moments.max()], rel=1e-7)


def test_a_vehicle_may_be_partly_off_a_path_that_ends_inside_an_element():
    model = girder([10], [vehicle([1, 3], 6, at={"x": [1, 4]})])
    assert extremes(model, moment="z", at={"x": 5}) == pytest.approx((0, 3 * 4 / 2), abs=1e-12)


@pytest.mark.parametrize(
    ("g", "margin"),
    [
        ("hypot(M, 3 * V)", lambda M, V: np.hypot(M, 3 * V)),
        ("abs(M) + 0.2 * V**2", lambda M, V: np.abs(M) + 0.2 * V**2),
        ("min(-M, 6 * V)", lambda M, V: np.minimum(-M, 6 * V)),
        ("where(M > 0, M, -3 * M)", lambda M, V: np.where(M > 0, M, -3 * M)),
    ],
)
@pytest.mark.parametrize("x", [9.4, 15.2])
def test_a_nonlinear_check_reads_forces_of_the_same_position(g, margin, x):
    least = at_means(girder(SPANS, [TRUCK], 3), f"a - ({g})", {"x": x}).margins["g"]
    on_grid = margin(*crossing(SPANS, x, WEIGHTS, SPACING, 200_001)).max()
    assert -least == pytest.approx(on_grid, rel=1e-4 if g.startswith("min") else 1e-8)
    assert -least >= on_grid * (1 - 1e-9)


def test_several_vehicles_each_take_their_worst_position():
    model = girder(SPANS, [TRUCK, vehicle([4], at={"x": [0, 29]})], 2)
    first, second = crossing(SPANS, 10.5, WEIGHTS, SPACING, 2001), crossing(SPANS, 10.5, [4], [], 1001)
    both = [a[:, None] + b for a, b in zip(first, second, strict=True)]
    assert extremes(model, moment="z", at={"x": 10.5}) == pytest.approx((both[0].min(), both[0].max()), rel=1e-4)
    for factor in (1, 2.5):
        least = at_means(model, f"a - hypot(M, {factor} * V)", {"x": 10.5}).margins["g"]
        assert -least == pytest.approx(np.hypot(both[0], factor * both[1]).max(), rel=1e-4)


def warren_truss(loads, divisions=1):
    nodes = {1: [0, 0], 2: [4, 0], 3: [8, 0], 4: [12, 0], 5: [2, 3], 6: [6, 3], 7: [10, 3]}
    elements = {
        "deck": [[1, 2], [2, 3], [3, 4]],
        "top": [[5, 6], [6, 7]],
        "web": [[1, 5], [5, 2], [2, 6], [6, 3], [3, 7], [7, 4]],
    }
    return {
        "mesh": {"nodes": nodes, "elements": elements, "divisions": divisions},
        "parts": [{"element": "bar", "E": 100, "A": 1}],
        "supports": [{"at": {"node": 1}, "fix": "all"}, {"at": {"node": 4}, "fix": "uy"}],
        "loads": loads,
    }


@pytest.mark.parametrize("divisions", [1, 3])
def test_axles_reach_the_nodes_of_a_truss_by_the_lever_rule(divisions):
    model = warren_truss([vehicle([2, 1], 1)], divisions)
    # The middle panel's shear is 1/3 under a load at x = 8, and 1/4 under one at x = 9.
    diagonal = (2 / 3 + 1 / 4) * np.hypot(2, 3) / 3
    assert extremes(model, axial_force="x", at={"x": 5, "y": 1.5}) == pytest.approx((-diagonal, diagonal))
    # The moment at x = 6 is 2 for any load in the middle panel.
    assert extremes(model, axial_force="x", at={"x": 6, "y": 0}) == pytest.approx((0, 3 * 2 / 3), abs=1e-12)


def space_frame(loads, **part):
    """A deck that climbs and turns, with a hinge, on a leaning pier and a spring, and with an abutment that settles."""
    nodes = {1: [0, 0, 0], 2: [5, 0, 0.5], 3: [9, 3, 1], 4: [12, 7, 1], 5: [5, -1, -4]}
    member = {"element": "frame", "E": 100, "nu": 0.25, "A": 5, "Iy": 2, "Iz": 3, "J": 1} | part
    return {
        "mesh": {"nodes": nodes, "elements": {"deck": [[1, 2], [3, 2]], "link": [[3, 4]], "pier": [[5, 2]]}},
        "parts": [member | {"group": ["deck", "pier"]}, member | {"group": "link", "releases": {"start": "ry"}}],
        "supports": [
            {"at": {"node": [1, 5]}, "fix": "all"},
            {"at": {"node": 4}, "fix": ["ux", "uy"], "move": {"uz": -0.02}},
            {"at": {"node": 3}, "spring": {"uz": 3}},
        ],
        "loads": [{"distributed": {"z": -0.1}, "at": {"group": "deck"}}, *loads],
    }


def stiffened_wall(loads):
    """A deck member that is bonded to the top of a wall, and runs on beyond it."""
    nodes = {1 + i + 4 * j: [2 * i, 1.5 * j] for i in range(4) for j in range(2)} | {9: [9, 1.5]}
    elements = {"wall": [[i, i + 1, i + 5, i + 4] for i in (1, 2, 3)], "deck": [[5, 6], [6, 7], [7, 8], [8, 9]]}
    return {
        "mesh": {"nodes": nodes, "elements": elements},
        "parts": [
            {"group": "wall", "element": "plane_stress", "E": 100, "nu": 0.2, "thickness": 0.3},
            {"group": "deck", "element": "frame", "E": 100, "A": 0.5, "I": 0.2},
        ],
        "supports": [{"at": {"node": 1}, "fix": ["ux", "uy"]}, {"at": {"node": [4, 9]}, "fix": "uy"}],
        "loads": loads,
    }


def restrained_frame(loads):
    """The space frame, heated and on a bed, with an inclined support and an equation."""
    model = space_frame([{"temperature": {"change": 20, "gradient": {"z": 5}}}, *loads], expansion=1e-3)
    model["supports"][1] = {"at": {"node": 4}, "fix": ["uy", "uz"], "angle": 30}
    model["supports"].append({"at": {"group": "link"}, "bed": {"uz": 2}})
    return model | {"equations": [{"terms": [{"at": {"node": 2}, "uy": 1}, {"at": {"node": 3}, "uz": -0.5}]}]}


def slab_on_a_girder(loads):
    nodes = {1 + i + 4 * j: [2 * i, 1.5 * j, 0] for i in range(4) for j in range(2)}
    elements = {"slab": [[i, i + 1, i + 5, i + 4] for i in (1, 2, 3)], "deck": [[1, 2], [2, 3], [3, 4]]}
    return {
        "mesh": {"nodes": nodes, "elements": elements},
        "parts": [
            {"group": "slab", "element": "shell", "E": 1000, "nu": 0.2, "thickness": 0.3},
            {"group": "deck", "element": "frame", "E": 100, "nu": 0.2, "A": 0.5, "I": 0.2, "J": 0.1},
        ],
        "supports": [{"at": {"node": [1, 4, 5, 8]}, "fix": ["ux", "uy", "uz"]}],
        "loads": [{"pressure": 0.1, "at": {"group": "slab"}}, *loads],
    }


SPACE_AXLES = [{"z": -2, "x": 0.5}, {"z": -3, "y": 0.4}]
PLANE_AXLES = [{"y": -2, "x": 0.5}, {"y": -3}]
IN_DECK = {"x": 2, "y": 0, "z": 0.2}
STRUCTURES = {
    "space frame": (
        space_frame,
        SPACE_AXLES,
        ["deck", "link"],
        [
            {"moment": "y", "at": IN_DECK},
            {"moment": "x", "at": {"x": 7, "y": 1.5, "z": 0.75}},
            {"displacement": "uz", "at": {"x": 10.5, "y": 5, "z": 1}},
            {"displacement": "ry", "at": IN_DECK},
            {"reaction": "z", "at": {"node": 3}},
            {"moment": "z", "at": {"group": "pier"}},
        ],
    ),
    "shear deformation": (
        lambda loads: space_frame(loads, shear_area=0.3),
        SPACE_AXLES,
        ["deck", "link"],
        [{"moment": "y", "at": IN_DECK}, {"displacement": "uz", "at": IN_DECK}, {"displacement": "ry", "at": IN_DECK}],
    ),
    "restraints and heat": (
        restrained_frame,
        SPACE_AXLES,
        ["deck", "link"],
        [
            {"moment": "y", "at": {"x": 10.5, "y": 5, "z": 1}},
            {"axial_force": "x", "at": IN_DECK},
            {"displacement": "uz", "at": IN_DECK},
            {"reaction": "y", "at": {"node": 4}},
        ],
    ),
    "slab": (
        slab_on_a_girder,
        SPACE_AXLES,
        ["deck"],
        [
            {"resultant": "Mx", "at": {"group": "slab"}},
            {"stress": "von_mises", "at": {"group": "slab"}},
            {"moment": "y", "at": {"x": 3, "y": 0, "z": 0}},
        ],
    ),
    "wall": (
        stiffened_wall,
        PLANE_AXLES,
        ["deck"],
        [
            {"stress": "von_mises", "at": {"group": "wall"}},
            {"stress": "principal_1", "at": {"x": 3, "y": 0}},
            {"displacement": "uy", "at": {"x": 2.5, "y": 0.5}},
            {"moment": "z", "at": {"x": 7, "y": 1.5}},
        ],
    ),
}


def forces_at(axles, points):
    return [
        {"force": axle, "at": dict(zip("xyz", point, strict=False))}
        for axle, point in zip(axles, points, strict=True)
        if point
    ]


@pytest.mark.parametrize("name", STRUCTURES)
def test_the_envelope_is_that_of_parked_forces(name):
    build, axles, groups, outputs = STRUCTURES[name]
    model = build([{"vehicle": {"axles": axles, "spacing": 1.7}, "at": {"group": groups}}])
    wanted = {f"{how}{k}": output | {"reduce": how} for k, output in enumerate(outputs) for how in ("max", "min")}
    state = state_of(deck(model, "a", **wanted))
    envelope = solve_nominal(state)
    signs = np.array([1 if name.startswith("max") else -1 for name in wanted])
    values = np.array([envelope.responses[name] for name in wanted])
    for entry in envelope.entries["vehicles"]:
        parked = responses(build(forces_at(axles, entry["axles"])), value=wanted[entry["of"]])
        assert parked["value"] == pytest.approx(envelope.responses[entry["of"]], rel=1e-7, abs=1e-8), entry
    path = state.model.structures[0].loading.vehicles[0].path
    for number, front in enumerate(np.linspace(0.3, path.length - 0.3, 8)):
        distances = front + np.array([0, 1.7 * (-1) ** number])
        points = [
            point.tolist() if 0 < at < path.length else None
            for at, point in zip(distances, path.points(distances), strict=True)
        ]
        parked = responses(build(forces_at(axles, points)), **wanted)
        assert (signs * (values - [parked[name] for name in wanted]) > -1e-9).all()


def solid_block(loads):
    """A deck member along the edge of two bricks."""
    nodes = {1 + i + 3 * j + 6 * k: [2 * i, j, k] for i in range(3) for j in range(2) for k in range(2)}
    bricks = [[i, i + 1, i + 4, i + 3, i + 6, i + 7, i + 10, i + 9] for i in (1, 2)]
    return {
        "mesh": {"nodes": nodes, "elements": {"block": bricks, "deck": [[7, 8], [8, 9]]}},
        "parts": [
            {"group": "block", "element": "solid", "E": 100, "nu": 0.2},
            {"group": "deck", "element": "bar", "E": 100, "A": 0.1},
        ],
        "supports": [{"at": {"z": 0, "x": x}, "fix": ["ux", "uy", "uz"]} for x in (0, 4)],
        "loads": loads,
    }


@pytest.mark.parametrize("name", ["principal_1", "principal_2", "principal_3"])
def test_principal_stresses_of_a_solid(name):
    stress = {"stress": name, "at": {"x": 1.5, "y": 0.2, "z": 0.1}}
    parked = [responses(solid_block([{"force": {"z": -1}, "at": {"node": node}}]), s=stress)["s"] for node in (7, 8, 9)]
    low, high = extremes(solid_block([vehicle([1], axis="z")]), **stress)
    assert low <= min(parked) + 1e-12 and high >= max(parked) - 1e-12
    # Between two nodes the stress is linear in the position, and these two are convex in size.
    if name != "principal_2":
        assert (
            high == pytest.approx(max(*parked, 0)) if name == "principal_1" else low == pytest.approx(min(*parked, 0))
        )


def test_a_path_may_cross_itself_and_pass_a_joint_of_two_nodes():
    nodes = {1: [0, 0], 2: [4, 4], 3: [4, 4], 4: [4, 0], 5: [0, 4]}
    model = girder([1], [vehicle([1])], 2) | {"supports": [{"at": {"node": [1, 3]}, "fix": "all"}]}
    model["mesh"] |= {"nodes": nodes, "elements": {"deck": [[1, 2], [3, 4], [4, 5]]}}
    assert extremes(model, reaction="rz", at={"node": [1, 3]}) == pytest.approx((-4, 4))


def test_a_sum_is_of_one_position():
    model = girder([6, 6], [vehicle([1, 2], 20)])
    values = responses(model, total={"reaction": "y", "reduce": "sum"}, mean={"reaction": "y", "reduce": "mean"})
    assert values == pytest.approx({"total": 2, "mean": 2 / 3})


def lattice(deck_members):
    nodes = {1: [0, 0], 2: [4, 0], 3: [8, 0], 4: [12, 0], 5: [4, 3]}
    members = [[1, 2], [2, 3], [3, 4], [2, 5], [1, 5]]
    elements = {"deck": deck_members, "rest": [each for each in members if each not in deck_members]}
    return girder([4, 4, 4], [TRUCK]) | {"mesh": {"nodes": nodes, "elements": elements}}


MOMENT = {"moment": "z", "at": {"x": 2, "y": 0}}


@pytest.mark.parametrize(
    ("model", "text"),
    [
        (lattice([[1, 2], [2, 3], [2, 5]]), "branch at x = 4, y = 0, where the elements 1, 2 and 3 meet"),
        (lattice([[1, 2], [3, 4]]), "a gap between x = 4, y = 0 and x = 8, y = 0"),
        (lattice([[1, 2], [2, 5], [1, 5]]), "a loop through x = 0, y = 0"),
        (girder([9], [vehicle([1], at={"x": 3})]), "selects no length"),
        (girder([9], [vehicle([1, 2])]), "'spacing' is missing"),
        (girder([9], [vehicle([1], 2)]), "a single axle has no spacing"),
        (girder([9], [vehicle([1, 2, 3, 4], [1, 2])]), "4 axles need the distance from each to the next"),
        (girder([9], [vehicle([1, 2], -1)]), "must be positive"),
        (girder([9], [vehicle(["x"])]), "'x' is a coordinate"),
        (girder([9], [vehicle([1], axis="z")]), "does not move in uz"),
        (girder([9], [TRUCK]) | {"static": {"geometry": "nonlinear"}}, "statics with yielding or large displacements"),
    ],
)
def test_a_wrong_vehicle_is_named(model, text):
    assert text in refusal(deck(model, "a - M1", M1=MOMENT))


@pytest.mark.parametrize(
    ("response", "text"),
    [
        ({"buckling": 1}, "this is a buckling analysis"),
        ({"collapse": "loads"}, "this is a collapse analysis"),
        ({"peak": "uy", "at": {"x": 9}}, "this is a transient analysis"),
        ({"moment": "z", "reduce": "sum"}, "cannot add up several sections on the path"),
    ],
)
def test_what_does_not_superpose_is_refused(response, text):
    model = girder(SPANS, [TRUCK], density=1, Mp=50) | {"transient": {"duration": 1, "step": 0.1}}
    assert text in refusal(deck(model, "a - r", r=response))


def test_meshfree_bars_refuse_a_vehicle():
    rod = {
        "mesh": {"line": 4, "divisions": 4},
        "meshfree": {"basis": "linear"},
        "parts": [{"element": "bar", "E": 1, "A": 1}],
        "supports": [{"at": {"x": 0}, "fix": "ux"}],
        "loads": [{"vehicle": {"axles": [{"x": 1}]}}],
    }
    text = refusal(deck(rod, "a - r", r={"displacement": "ux", "at": {"x": 4}}))
    assert "model.loads.0.vehicle" in text
    assert "meshfree" in text


def test_limit_analysis_has_no_members_for_a_vehicle():
    wall = stiffened_wall([TRUCK])
    wall["parts"][0] |= {"element": "plane_strain", "material": {"model": "von_mises", "yield": 1}}
    assert "a frame among other elements" in refusal(deck(wall, "r - a", r={"collapse": "loads"}))
    wall["mesh"] = {"rectangle": [2, 1], "divisions": 2}
    wall["parts"] = [{"element": "plane_strain", "material": {"model": "von_mises", "yield": 1}}]
    wall["supports"] = [{"at": {"y": 0}, "fix": "all"}]
    wall["loads"] = [vehicle([1], at={"y": 1})]
    assert "a vehicle runs along members" in refusal(deck(wall, "r - a", r={"collapse": "loads"}))


def test_a_mean_of_what_is_not_linear_is_refused():
    mean = {"stress": "von_mises", "at": {"group": "wall"}, "reduce": "mean"}
    assert "responses.r: is not linear in the loads" in refusal(deck(stiffened_wall([TRUCK]), "a - r", r=mean))


def test_frequencies_do_not_feel_a_vehicle():
    frequencies = [responses(girder(SPANS, loads, 3, density=1), f={"frequency": 1}) for loads in ([TRUCK], [])]
    assert frequencies[0] == frequencies[1]


def test_a_state_may_take_a_pier_away_or_park_the_vehicle():
    model = girder([5, 5], [vehicle([1])])
    model["mesh"]["nodes"][4] = [5, -3]
    model["mesh"]["elements"]["pier"] = [[4, 2]]
    model["supports"][1] = {"at": {"node": 4}, "fix": "all"}
    states = {
        "lost": {"remove": "pier"},
        "empty": {"set": {"model.loads": [{"force": {"y": -1}, "at": {"x": 2, "y": 0}}]}},
    }
    wanted = {name: MOMENT | {"state": name} for name in states}
    values = solve_nominal(state_of(deck(model, "a", {"a": UNIT}, all=MOMENT, **wanted) | {"states": states})).responses
    assert values["lost"] == pytest.approx(2 * 8 / 10)
    assert values["empty"] == pytest.approx(values["all"])


def test_a_sum_across_two_girders_holds_the_moment_of_the_whole_deck():
    lanes = [vehicle([3, 3], 2, "near", "z"), vehicle([2], None, "far", "z")]
    nodes = {1 + i + 3 * j: [5 * i, 2 * j, 0] for i in range(3) for j in range(2)}
    model = {
        "mesh": {"nodes": nodes, "elements": {"near": [[1, 2], [2, 3]], "far": [[4, 5], [5, 6]], "cross": [[2, 5]]}},
        "parts": [{"element": "frame", "E": 100, "nu": 0.25, "A": 5, "I": 2, "J": 1}],
        "supports": [{"at": {"x": 0}, "fix": ["ux", "uy", "uz", "rx"]}, {"at": {"x": 10}, "fix": "uz"}],
        "loads": lanes,
    }
    total = responses(model, M={"moment": "y", "at": {"x": 4}, "reduce": "sum"})["M"]
    assert abs(total) == pytest.approx(3 * (2.4 + 1.6) + 2 * 2.4)


def test_a_long_beam_on_a_bed_converges_to_hetenyis_solution():
    """With λ = 1, a force gives the moment (cos d − sin d) exp(−d) / 4 at the distance d."""
    exact = (1 + (np.cos(0.5) - np.sin(0.5)) * np.exp(-0.5)) / 4

    def error(divisions):
        model = girder([24], [vehicle([1, 1], 0.5)], divisions)
        model["supports"] = [{"at": {"node": 1}, "fix": "ux"}, {"at": {"group": "deck"}, "bed": {"uy": 800}}]
        return abs(responses(model, M={"moment": "z", "at": {"x": 12}})["M"] / exact - 1)

    assert error(96) < error(48) / 12 < 1e-4
