"""The points of shells at which resultants have no limit, and the outputs that they do and do not decide."""

import pytest
from helpers import answered, formula, state_of
from shell_models import mapped_mesh, shell, simple_supports, symmetry

MIDDLE = {"x": 0.5, "y": 0.5}
COLUMN = {"at": MIDDLE, "fix": "uz"}
WHEEL = {"force": {"z": -1}, "at": MIDDLE}
CORNERS = [
    {"at": {"x": x, "y": y}, "fix": fix}
    for x, y, fix in [(0, 0, ["ux", "uy", "uz"]), (1, 0, ["uy", "uz"]), (0, 1, "uz"), (1, 1, "uz")]
]
FRAME = {"element": "frame", "group": "member", "E": 1e4, "nu": 0.2, "A": 0.1, "I": 1e-3, "J": 1e-3}


def slab(*supports, walls=True, **more):
    return {
        "mesh": {"rectangle": [1, 1], "divisions": 4},
        "parts": [shell(1e4, 0.2, 0.02)],
        "supports": [*(simple_supports() if walls else ()), *supports],
        "loads": [{"pressure": "1 + 0.1 * a"}],
    } | more


def listed(*members, without=None):
    """Node 13 is the middle of the slab, node 3 the middle of an edge, and node 99 lies below the first."""
    mesh = mapped_mesh(lambda s, t: (s, t, 0), 4)
    points = [[i / 4, j / 4, 0] for i in range(5) for j in range(5)]
    cells = [[points.index(mesh["nodes"][node]) + 1 for node in cell] for cell in mesh["elements"]["skin"]]
    elements = {"skin": [cell for cell in cells if cell[0] != without]} | ({"member": members} if members else {})
    nodes = dict(enumerate(points, 1)) | {99: [0.5, 0.5, -1]}
    used = {node for group in elements.values() for cell in group for node in cell}
    parts = [shell(1e4, 0.2, 0.02, group="skin"), *([FRAME] if members else ())]
    return {"mesh": {"nodes": {key: nodes[key] for key in used}, "elements": elements}, "parts": parts}


def reasons(model, output):
    if isinstance(output, dict):
        deck = formula("a + r", 1, model=model, responses={"r": output})
    else:
        over = {"group": "skin"} if "elements" in model["mesh"] else "all"
        deck = formula({"check": {"g": output, "over": over}}, 1, model=model)
    return " ".join(state_of(deck).model.singularities.values())


@pytest.mark.parametrize(
    ("model", "output", "cause"),
    [
        (slab(COLUMN), "1 + Mx", "a point support"),
        (slab(COLUMN), "1 - Qx", "a point support"),
        (slab(COLUMN), "1 - von_mises", "a point support"),
        (slab(COLUMN), {"resultant": "My", "reduce": "min"}, "a point support"),
        (slab({"at": MIDDLE, "spring": {"uz": 1}}), {"resultant": "Mx", "at": MIDDLE}, "a point support"),
        (slab(*CORNERS, walls=False), "1 - abs(Qx)", "a point support"),
        (slab(loads=[WHEEL]), "1 - Mx", "the point force model.loads.0"),
        (slab(loads=[WHEEL | {"at": {"x": 0.4, "y": 0.6}}]), "1 - Mx", "the point force model.loads.0"),
        (slab(loads=[{"moment": {"y": 1}, "at": MIDDLE}]), "1 - Mx", "the point moment model.loads.0"),
        (
            slab(symmetry("x"), symmetry("y"), *CORNERS[3:], walls=False, loads=[WHEEL | {"at": {"x": 0, "y": 0}}]),
            "1 - Mx",
            "the point force",
        ),
        (slab({"at": {"x": [0, 0.5], "y": 0.5}, "fix": "uz"}), "1 + My", "the end of a line"),
        (slab({"at": {"x": 0, "y": [0, 0.5]}, "fix": "ry"}), "1 - abs(Mx)", "the end of a line"),
        (slab(**listed(without=7)), "1 - abs(Mxy)", "a re-entrant corner"),
        (slab(**listed([3, 8], [8, 13])), "1 - abs(My)", "a rib"),
        (slab({"at": {"node": 99}, "fix": "all"}, **listed([99, 13])), "1 + Mx", "the end of a member"),
        (
            slab(COLUMN, parts=[shell(1e4, 0.2, 0.02, density=1)], transient={"duration": 1, "step": 0.25}),
            {"peak": "Mx", "at": MIDDLE},
            "a point support",
        ),
    ],
)
def test_a_singular_point_is_named(model, output, cause):
    assert cause in reasons(model, output)


@pytest.mark.parametrize(
    ("model", "output"),
    [
        (slab(), "1 - von_mises"),
        (slab(COLUMN), "1 - Mx - abs(Mxy)"),
        (slab(COLUMN), {"resultant": "Mx", "reduce": "max"}),
        (slab(COLUMN), {"resultant": "Mx", "at": {"x": 0.25, "y": 0.5}}),
        (slab(COLUMN), "1 - Nx"),
        (slab(*CORNERS, walls=False), "1 - von_mises"),
        (slab(loads=[WHEEL]), "1 + Mx"),
        (slab({"at": {"y": 0.5}, "fix": "uz"}, loads=[WHEEL, {"pressure": 1}]), "1 - von_mises"),
        (slab(**listed(without=7)), "1 - abs(Nx)"),
        (slab(**listed([3, 8], [8, 13], [13, 18], [18, 23]), loads=[WHEEL]), "1 - von_mises"),
    ],
)
def test_what_has_a_limit_is_left_alone(model, output):
    assert reasons(model, output) == ""


def test_a_soft_column_gets_no_best_estimate():
    """Its hogging grows so slowly that the first meshes seem to converge."""
    model = slab({"at": MIDDLE, "spring": {"uz": 0.02}})
    deck = formula("0.055 - r", 1, model=model, responses={"r": {"resultant": "Mx", "at": MIDDLE}})
    summary = answered(deck)
    assert summary["best"]["beta"] is None
    assert any("a point support" in warning for warning in summary["warnings"])
