"""Inclined supports and equations, against statics, turned models and Lagrange multipliers."""

import numpy as np
import pytest
from helpers import cube, refusal, responses, run, state_of
from scipy.spatial.transform import Rotation
from structures import deck, span

from sfer.core.errors import ModelError
from sfer.fem.cache import EvaluationCache

LOAD = [{"force": {"y": -12}, "at": {"x": 2, "y": 0}}]


def term(node, **coefficients):
    return {"at": {"node": node}, **coefficients}


def reactions(model, *pairs):
    wanted = {f"r{index}": {"reaction": dof, "at": {"node": node}} for index, (node, dof) in enumerate(pairs)}
    return [*responses(model, **wanted).values()]


def on_a_roller(**roller):
    return span(LOAD, supports=[{"at": {"node": 1}, "fix": ["ux", "uy"]}, {"at": {"node": 2}, "angle": 30, **roller}])


@pytest.mark.parametrize("roller", [{"fix": "uy"}, {"spring": {"uy": 7}}, {"move": {"uy": 0.1}}])
def test_an_inclined_roller_pushes_along_its_normal(roller):
    push = 4 * np.tan(np.pi / 6)
    assert reactions(on_a_roller(**roller), (1, "ux"), (1, "uy"), (2, "ux"), (2, "uy")) == pytest.approx(
        [push, 8, -push, 4]
    )
    end = responses(on_a_roller(**roller), **{dof: {"displacement": dof, "at": {"node": 2}} for dof in ("ux", "uy")})
    normal = {"fix": 0, "spring": -2 * push / 7, "move": 0.1}[next(iter(roller))]
    assert [end["ux"], end["uy"] * np.cos(np.pi / 6) - end["ux"] / 2] == pytest.approx([-push * 6 / 500, normal])


def test_supports_with_different_axes_meet_at_a_node():
    model = on_a_roller(fix="uy")
    model["supports"][:1] = [{"at": {"node": 1}, "fix": "ux", "angle": angle} for angle in (20, 200, 90, 135)]
    push = 4 * np.tan(np.pi / 6)
    assert reactions(model, (1, "ux"), (1, "uy")) == pytest.approx([push, 8])


@pytest.mark.parametrize("geometry", ["linear", "nonlinear"])
def test_a_frame_in_space_does_the_same_when_it_is_turned_with_its_supports(geometry):
    def solved(turn):
        axes = {"axes": {"x": turn[:, 0].tolist(), "z": (turn[:, 2] + 0.3 * turn[:, 0]).tolist()}}
        points = np.array([[0, 0, 0], [2, 0, 0], [2, 1, 1]]) @ turn.T
        model = {
            "mesh": {"nodes": dict(enumerate(points.tolist(), 1)), "elements": {"arm": [[1, 2], [2, 3]]}},
            "parts": [
                {"element": "frame", "E": 100, "nu": 0.3, "A": 1, "I": 0.1, "J": 0.2, "density": 1}
                | {"orientation": turn[:, 2].tolist()}
            ],
            "supports": [
                {"at": {"node": 1}, "fix": ["ux", "uy", "uz", "rx"], "spring": {"ry": 4, "rz": 9}} | axes,
                {"at": {"node": 3}, "fix": "uy", "move": {"uz": 0.01}, "spring": {"ux": 2}} | axes,
                {"at": {"element": 1}, "bed": {"uz": 5, "rx": 2}} | axes,
            ],
            "loads": [{"force": dict(zip("xyz", turn @ [0.1, 0.2, -0.3], strict=True)), "at": {"node": 2}}],
            "static": {"geometry": geometry},
        }
        vectors = [("displacement", "u", 2), ("reaction", "u", 3), ("reaction", "r", 1)]
        wanted = {
            f"{kind}_{dof}{axis}": {kind: dof + axis, "at": {"node": node}}
            for kind, dof, node in vectors
            for axis in "xyz"
        }
        *values, frequency = responses(model, **wanted, f={"frequency": 2}).values()
        return [*(np.reshape(values, (3, 3)) @ turn).ravel(), frequency]

    assert solved(Rotation.from_rotvec([0.3, -0.5, 0.8]).as_matrix()) == pytest.approx(solved(np.eye(3)), abs=1e-7)


@pytest.mark.parametrize("more", [{}, {"meshfree": {}}])
def test_a_sheet_slides_along_an_inclined_edge(more):
    """Under an even pressure it shrinks towards the corner, whatever the slope of the edge."""
    slope = np.degrees(np.arctan2(1, 2))
    mesh = cube("quad", 3)
    edge = [key for key, (_, y) in mesh["nodes"].items() if y == 0]
    mesh["nodes"] = {key: [2 * x, 3 * y + x * (1 - y)] for key, (x, y) in mesh["nodes"].items()}
    model = {
        "mesh": mesh,
        "parts": [{"element": "plane_stress", "E": 100, "nu": 0.25}],
        "supports": [{"at": {"x": 0}, "fix": "ux"}, {"at": {"node": edge}, "fix": "uy", "angle": slope}],
        "loads": [{"pressure": 4, "at": {"x": 2}}, {"pressure": 4, "at": {"y": 3}}],
    }
    found = responses(
        model | more,
        u={"displacement": "uy", "at": {"x": 2, "y": 3}},
        **{dof: {"reaction": dof, "reduce": "sum"} for dof in ("ux", "uy")},
    )
    assert [*found.values()] == pytest.approx([-0.09, 8, 8], rel=1e-6)


def test_an_angle_may_depend_on_the_position():
    model = on_a_roller(fix="uy")
    model["supports"][1]["angle"] = "5 * x"
    assert reactions(model, (2, "ux")) == pytest.approx([-4 * np.tan(np.pi / 6)])


def test_equations_give_what_lagrange_multipliers_give():
    """They are chained, some follow from others, and some have a value or a fixed term."""
    rng = np.random.default_rng(1)
    mesh = cube("quad", 3)
    rows = np.zeros((12, 32))
    for row in rows[:9]:
        row[rng.choice(32, 3, replace=False)] = rng.normal(size=3)
    values = np.r_[rng.normal(size=4), np.zeros(8)]
    mixing = rng.normal(size=(3, 9)) * (rng.random((3, 9)) < 0.3)
    rows[9:], values[9:] = mixing @ rows[:9], mixing @ values[:9]
    model = {
        "mesh": mesh,
        "parts": [{"element": "plane_stress", "E": 10, "nu": 0.3, "density": 1}],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "loads": [{"body": {"y": -1}}],
    }
    wanted = {"u": {"displacement": "uy", "at": {"node": 15}}, "R": {"reaction": "ux", "at": {"x": 0}, "reduce": "sum"}}
    structure = state_of(
        deck(model | {"supports": [{"at": {}, "spring": {"ux": 1e-30, "uy": 1e-30}}]}, "a")
    ).model.structures[0]
    cache, equations = EvaluationCache({}), structure.equations
    stiffness, mass = (
        equations.pattern.dense(equations.values(cache[form]))[0] for form in (structure.stiffness, structure.mass)
    )
    fixed = np.flatnonzero(np.repeat([x == 0 for x, _ in mesh["nodes"].values()], 2))
    held = np.vstack([np.eye(32)[fixed], rows[:9]])
    system = np.block([[stiffness, held.T], [held, np.zeros((len(held),) * 2)]])
    solution = np.linalg.solve(system, np.r_[cache[structure.loading.forces][0, 0], 0 * fixed, values[:9]])
    free = np.linalg.svd(held)[2][len(held) :]
    omega = np.sqrt(np.linalg.eigvals(np.linalg.solve(free @ mass @ free.T, free @ stiffness @ free.T)).real.min())
    model["equations"] = [
        {
            "terms": [term(int(dof // 2), **{"u" + "xy"[dof % 2]: row[dof]}) for dof in np.flatnonzero(row)],
            "value": value,
        }
        for row, value in zip(rows, values, strict=True)
    ]
    expected = [solution[31], -solution[32 : 32 + len(fixed) : 2].sum(), omega / 2 / np.pi]
    assert [*responses(model, **wanted, f={"frequency": 1}).values()] == pytest.approx(expected, rel=1e-8)


def pulley(**more):
    """Two cantilevers, 2 long with EI = 200, of which the first tip sinks twice as far as the second."""
    return {
        "mesh": {"nodes": {1: [0, 0], 2: [2, 0], 3: [0, 1], 4: [2, 1]}, "elements": {"arms": [[1, 2], [3, 4]]}},
        "parts": [{"element": "frame", "E": 100, "A": 5, "I": 2}],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "equations": [{"terms": [term(2, uy=1), term(4, uy=-2)]}],
        "loads": [{"force": {"y": -0.01}, "at": {"node": 2}}],
        **more,
    }


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"static": {"geometry": "nonlinear"}},
        {
            "parts": [
                {
                    "element": "frame",
                    "E": 100,
                    "section": {"shape": "rectangle", "width": 3, "depth": 2},
                    "material": {"model": "von_mises", "yield": 1},
                }
            ]
        },
    ],
)
def test_statics_passes_the_force_through_an_equation(more):
    assert reactions(pulley(**more), (1, "uy"), (3, "uy")) == pytest.approx([0.008, 0.004], rel=1e-5)


def test_plastic_collapse_has_the_equations_and_the_inclined_supports():
    parts = [{"element": "frame", "Mp": 3}]
    assert responses(pulley(parts=parts), f={"collapse": "loads"})["f"] == pytest.approx(1.5 * 3 / 2 / 0.01)
    for roller in ({"fix": "uy"}, {"spring": {"uy": 7}}):
        model = on_a_roller(**roller) | {"parts": [{"element": "frame", "Np": 1}]}
        assert responses(model, f={"collapse": "loads"})["f"] == pytest.approx(1 / 4 / np.tan(np.pi / 6))


def test_a_transient_has_the_equations():
    """A sudden force takes the one mode to twice its static deflection."""
    model = pulley(masses=[{"at": {"node": 4}, "mass": 2}], transient={"duration": 0.5, "step": 0.001})
    assert responses(model, u={"peak": "uy", "at": {"node": 2}})["u"] == pytest.approx(2 * 0.008 / 75, rel=1e-4)


def test_a_degree_of_freedom_without_an_element_may_lead_others():
    """The end of a bar, which has no rotation of its own, is the pivot of a rigid lever."""
    model = pulley(
        equations=[{"terms": [term(node, uy=1), term(5, uy=-1, rz=-arm)]} for node, arm in ((2, -1), (4, 3))]
    )
    model["mesh"]["nodes"] |= {5: [3, 2], 6: [0, 2]}
    model["mesh"]["elements"]["link"] = [[6, 5]]
    model["parts"] = [model["parts"][0] | {"group": "arms"}, {"group": "link", "element": "bar", "E": 1, "A": 1}]
    model["loads"][0]["at"] = {"node": 5}
    assert reactions(model, (1, "uy"), (3, "uy")) == pytest.approx([0.0075, 0.0025])


def test_many_equations_keep_the_matrix_sparse():
    """A periodic strip of 300 rows."""
    equations = [
        {"terms": [{"at": {"x": 0, "y": y}, dof: 1}, {"at": {"x": 3, "y": y}, dof: -1}]}
        for y in range(1, 301)
        for dof in ("ux", "uy")
    ]
    model = {
        "mesh": {"rectangle": [3, 300], "divisions": [3, 300]},
        "parts": [{"element": "plane_stress", "E": 2, "nu": 0}],
        "supports": [{"at": {"y": 0}, "fix": "all"}],
        "loads": [{"traction": {"x": 1}, "at": {"y": 300}}],
    }
    stated = deck(model | {"equations": equations}, "u + a", u={"displacement": "ux", "at": {"x": 0, "y": 300}})
    state = state_of(stated)
    assert state.sample(np.zeros((1, 1))).item() == pytest.approx(300)
    assert state.model.structures[0].equations.pattern.entries < 10 * 1800


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (
            {
                "equations": [
                    {"terms": [term(2, uy=1), term(4, uy=-1)]},
                    {"terms": [term(4, uy=1), term(1, ux=1)]},
                    {"terms": [term(2, uy=3)], "value": "a"},
                ]
            },
            "equations.2: contradicts model.equations.0 and model.equations.1 and the support of ux at node 1",
        ),
        ({"equations": [{"terms": [term(1, uy=1)], "value": 1}]}, "contradicts the support of uy at node 1"),
        (
            {"supports": [{"at": {"x": 0}, "fix": "all"}, {"at": {"node": 3}, "move": {"ux": 1}, "angle": 9}]},
            "supports.1.move.ux: at node 3",
        ),
        ({"equations": [{"terms": [{"at": {"x": 2}, "uy": 1}]}]}, "terms.0.at: selects 2 nodes"),
        ({"equations": [{"terms": [term(2, uz=1)]}]}, "terms.0.uz: this model does not move in uz"),
        ({"equations": [{"terms": [term(2, ux=0)]}]}, "every coefficient is 0"),
        (
            {"supports": [{"at": {"x": 0}, "fix": "ux", "axes": {"x": [1, 0, 1], "y": [0, 1, 0]}}]},
            "does not move in uz",
        ),
        (
            {"supports": [{"at": {"x": 0}, "fix": "ux", "axes": {"x": [1, 1, 0], "y": [2, 2, 0]}}]},
            "x and y are parallel",
        ),
    ],
)
def test_wrong_input_is_named(more, message):
    assert message in refusal(deck(pulley(**more), "u + a", u={"displacement": "uy", "at": {"node": 2}}))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (
            span(LOAD, supports=[{"at": {"y": 0}, "fix": "uy", "angle": 30}]),
            r"slide along the direction \(0.866, 0.5\)",
        ),
        (
            on_a_roller(fix="ux")
            | {"mesh": {"nodes": {1: [0, 0], 2: [3**0.5, 1]}, "elements": {"a": [[1, 2]]}}, "loads": []},
            "rotate about z",
        ),
        (pulley(supports=[{"at": {"node": 1}, "fix": "all"}, {"at": {"node": 3}, "fix": "ux"}]), "can move in uy"),
    ],
)
def test_mechanisms_are_named(model, message):
    with pytest.raises(ModelError, match=message):
        run(deck(model, "u + a", u={"displacement": "uy", "at": {"node": 2}}))


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"equations": [{"terms": [term(1, uy=1), term(3, uy=-1)]}]}, "model.equations.0 has no effect"),
        ({"equations": [{"terms": [term(2, uy=1), term(node, uy=-1)]} for node in (1, 3)]}, "only the resultant"),
        ({"equations": [{"terms": [term(2, ux=1, uy=slope)]} for slope in (0.70711, 0.707107)]}, "almost repeats"),
    ],
)
def test_doubtful_equations_get_a_warning(more, message):
    assert message in str(run(deck(pulley(**more), "1 + r + a", r={"reaction": "uy", "at": {"node": 1}}))["warnings"])


@pytest.mark.parametrize("geometry", ["linear", "nonlinear"])
def test_an_equation_of_one_node_has_the_reaction_of_a_roller(geometry):
    pin = [{"at": {"node": 1}, "fix": ["ux", "uy"]}]
    static = {"static": {"geometry": geometry}}
    equation = span(LOAD, supports=pin) | {"equations": [{"terms": [term(2, ux=-3, uy=3 * 3**0.5)]}]} | static
    pairs = [(node, dof) for node in (1, 2) for dof in ("ux", "uy")]
    assert reactions(equation, *pairs) == pytest.approx(reactions(on_a_roller(fix="uy") | static, *pairs))
    assert responses(equation, total={"reaction": "uy", "reduce": "sum"})["total"] == pytest.approx(12)


@pytest.mark.parametrize("ratio", [1, 2])
def test_a_sum_of_reactions_warns_of_the_fulcrum_that_it_leaves_out(ratio):
    """Two bars of stiffness 1, with u₂ = ratio u₄ and a force of 5 at node 2."""
    model = {
        "mesh": {"nodes": {1: [0, 0], 2: [1, 0], 3: [0, 1], 4: [1, 1]}, "elements": {"bars": [[1, 2], [3, 4]]}},
        "parts": [{"element": "bar", "E": 1, "A": 1}],
        "supports": [{"at": {"x": 0}, "fix": "all"}, {"at": {"x": 1}, "fix": "uy"}],
        "equations": [{"terms": [term(2, ux=1), term(4, ux=-ratio)]}],
        "loads": [{"force": {"x": 5}, "at": {"node": 2}}],
    }
    total = {"reaction": "ux", "reduce": "sum"}
    assert responses(model, total=total)["total"] == pytest.approx({1: -5, 2: -6}[ratio])
    assert ("fulcrum" in str(run(deck(model, "8 + total + a", total=total))["warnings"])) == (ratio != 1)
