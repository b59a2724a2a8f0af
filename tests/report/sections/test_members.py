"""Diagrams of members and their own β, against closed forms."""

from pathlib import Path

import numpy as np
import pytest
from helpers import run
from scipy import stats

from sfer.report.diagrams import Diagrams
from sfer.report.stored import StoredResult

LOAD = {"distribution": "normal", "mean": 10, "std": 2}
FRAME = {"element": "frame", "E": 2e8, "A": 0.01, "I": 1e-4}
PINNED = [{"at": {"node": 1}, "fix": ["ux", "uy"]}, {"at": {"node": 2}, "fix": "uy"}]


def member(end, supports, loads, g, part=FRAME, divisions=1, **more):
    mesh = {"nodes": {1: [0] * len(end), 2: end}, "elements": {"span": [[1, 2]]}, "divisions": divisions}
    model = {"mesh": mesh, "parts": [part], "supports": supports, "loads": loads}
    return {"variables": {"q": LOAD}, "model": model, "performance": {"g": {"g": g, "over": "span"}}} | more


@pytest.fixture
def diagrams(solve):
    def invoke(deck):
        solve(deck, "run", "--no-estimate")
        mesh = StoredResult.read(Path("case.h5")).mesh
        return Diagrams.of(mesh, "nominal"), Diagrams.of(mesh, "design")

    return invoke


@pytest.mark.parametrize("divisions", [1, 3])
def test_a_propped_cantilever_has_its_peak_inside_an_element(divisions, diagrams, page):
    supports = [{"at": {"node": 1}, "fix": "all"}, PINNED[1]]
    loads = [{"distributed": {"x": 2, "y": "-q"}}]
    units = {"force": "kN", "length": "m"}
    deck = member([7, 0], supports, loads, "122.5 - abs(M)", divisions=divisions, units=units)
    for q, case in zip((10, 20), diagrams(deck), strict=True):
        x = case.points[:, 0]
        assert case.values("Mz") == pytest.approx(q * (5 * 7 * x - 49 - 4 * x**2) / 8, abs=1e-2)
        assert case.values("Vy") == pytest.approx(q * (5 * 7 / 8 - x), abs=1e-2)
        assert case.values("N") == pytest.approx(2 * (7 - x), abs=1e-9)
        assert case.values("Mz").max() == pytest.approx(9 * q * 49 / 128, rel=1e-5)
        # A sagging moment is drawn below the beam.
        assert case.directions("Mz")[0] == pytest.approx([0, -1, 0])
    for style in ("markdown", "html"):
        shown = page(style=style)
        assert shown.row("largest M (kN·m)") == ["34.45", "1 at (4.375, 0)", "68.91", "1 at (4.375, 0)"]
        assert shown.row("least V (kN)") == ["-26.25", "1 at (7, 0)", "-52.5", "1 at (7, 0)"]
        assert "V = dM/dx" in shown.text
    assert {"M (kN·m) at the design point", "-122.5", "68.91", "-61.25"} <= {*shown.figure("bending moment")}


def test_a_triangular_load_and_a_point_load(diagrams):
    case = diagrams(member([6, 0], PINNED, [{"distributed": {"y": "-q * x / 6"}}], "40 - M"))[0]
    assert case.values("Mz").max() == pytest.approx(10 * 36 / (9 * 3**0.5), rel=1e-5)
    case = diagrams(member([6, 0], PINNED, [{"force": {"y": "-q"}, "at": {"x": 2}}], "20 - M"))[0]
    assert case.points[:, 0] == pytest.approx([0, 2, 2, 6], abs=1e-4)
    assert case.values("Vy") == pytest.approx([20 / 3, 20 / 3, -10 / 3, -10 / 3])
    assert case.values("Mz") == pytest.approx([0, 40 / 3, 40 / 3, 0], abs=1e-4)


def test_a_skew_cantilever_in_space(diagrams, page):
    part = {"element": "frame", "E": 2e8, "nu": 0.3, "A": 0.01, "Iy": 1e-4, "Iz": 2e-4, "J": 1e-4}
    loads = [
        {"distributed": {"z": "-q"}},
        {"force": {"x": -4, "y": 3}, "at": {"node": 2}},
        {"moment": {"x": 6, "y": 8}, "at": {"node": 2}},
    ]
    case = diagrams(member([3, 4, 0], [{"at": {"node": 1}, "fix": "all"}], loads, "200 - abs(My)", part))[0]
    arm = 5 - np.linalg.norm(case.points, axis=1)
    expected = {"N": 0 * arm, "Vy": -5 + 0 * arm, "Vz": 10 * arm, "T": 10 + 0 * arm, "My": -5 * arm**2, "Mz": 5 * arm}
    for name, values in expected.items():
        assert case.values(name) == pytest.approx(values, abs=1e-8), name
    # The weight stretches the top at the root.
    assert case.values("My")[0] * case.directions("My")[0] == pytest.approx([0, 0, 125])
    assert page(style="markdown").row("least My")[:2] == ["-125", "1 at (0, 0, 0)"]


@pytest.mark.parametrize("divisions", [1, 4])
def test_axles_stand_inside_elements(divisions, diagrams):
    """The largest moment of two equal axles is P (L − a/2)² / 2L, and the largest shear is P (2 − a/L)."""
    loads = [{"vehicle": {"axles": [{"y": "-q"}] * 2, "spacing": 2}, "at": {"group": "span"}}]
    case = diagrams(member([10, 0], PINNED, loads, "70 - M", divisions=divisions))[0]
    assert case.values("Mz").max() == pytest.approx(10 * 81 / 20, rel=1e-4)
    assert np.unique(case.values("Vy").round(1)) in (pytest.approx([-11, -1, 9]), pytest.approx([-9, 1, 11]))
    nominal, design = diagrams(member([10, 0], PINNED, loads, "30 - abs(V)", divisions=divisions))
    assert np.abs(nominal.values("Vy")).max() == pytest.approx(18, rel=1e-4)
    assert np.abs(design.values("Vy")).max() == pytest.approx(30, rel=1e-4)


def cantilevers(lengths, **more):
    """Side by side and not connected, each under the load q."""
    nodes = {2 * k + end + 1: [end * length, k] for k, length in enumerate(lengths) for end in (0, 1)}
    model = {
        "mesh": {"nodes": nodes, "elements": {"span": [[2 * k + 1, 2 * k + 2] for k in range(len(lengths))]}},
        "parts": [FRAME],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "loads": [{"distributed": {"y": "-q"}}],
    }
    variables = {"q": LOAD, "R": {"distribution": "normal", "mean": 140, "std": 10}}
    return {"variables": variables, "model": model, "performance": {"g": {"g": "R - abs(M)", "over": "span"}}} | more


def test_a_member_that_fails_only_with_a_weaker_one_still_has_its_beta(solve, page):
    lengths = np.array([3.9, 4, 3.99, 3.8])
    summary = solve(cantilevers(lengths.tolist()), "run", "--no-estimate")
    exact = (140 - 10 * lengths**2 / 2) / np.hypot(10, lengths**2)
    assert [member["element"] for member in summary["members"]] == [2, 3, 1, 4]
    assert [member["beta"] for member in summary["members"]] == pytest.approx(np.sort(exact), abs=3e-3)
    assert page(style="markdown").row("4")[:2] == ["g", f"{exact[3]:.2f}"]
    assert f"(1) {exact[0]:.2f}" in page().figure("governing members")


def test_a_member_fails_at_either_end():
    """Two independent end moments. The member's pf is that of their union, and not that of its weakest section."""
    loads = [{"moment": {"z": "q"}, "at": {"node": 1}}, {"moment": {"z": "p"}, "at": {"node": 2}}]
    (row,) = run(member([6, 0], PINNED, loads, "15 - abs(M)", variables={"q": LOAD, "p": LOAD}))["members"]
    assert row["component_beta"] == pytest.approx(2.5, abs=1e-4)
    assert row["beta"] == pytest.approx(stats.norm.ppf(stats.norm.cdf(2.5) ** 2), abs=3e-3)


def test_members_have_no_beta_under_evidence(solve, page):
    assert "members" not in solve(cantilevers([4, 3.9], given=["R > 130"]), "run", "--no-estimate")
    assert "no β of their own under evidence" in page(style="markdown").text


@pytest.mark.parametrize("divisions", [1, 3])
def test_the_forces_at_plastic_collapse(divisions, diagrams, page):
    """A propped cantilever collapses under q = (6 + 4√2) Mp / L², of which a part is fixed."""
    supports = [{"at": {"node": 1}, "fix": "all"}, PINNED[1]]
    loads = [{"distributed": {"y": "-q"}}, {"distributed": {"y": -3}, "fixed": True}]
    deck = member([7, 0], supports, loads, "", {"element": "frame", "Mp": 80}, divisions)
    deck |= {"responses": {"factor": {"collapse": "loads"}}, "performance": {"g": "factor - 1"}}
    q = (6 + 4 * 2**0.5) * 80 / 49
    for case in diagrams(deck):
        x = case.points[:, 0]
        assert case.values("Mz") == pytest.approx(q * x * (7 - x) / 2 - 80 * (1 - x / 7), abs=1e-2)
        assert case.values("Vy") == pytest.approx(q * (3.5 - x) + 80 / 7, abs=1e-2)
    shown = page(style="markdown")
    assert shown.row("largest M")[0] == "80"
    assert "no β of their own in plastic collapse" in shown.text


def test_loads_are_drawn_where_they_act(solve, page):
    loads = [
        {"distributed": {"y": "-q * x"}, "axes": "local"},
        {"distributed": {"y": -2}, "at": {"x": [0, 2]}},
        {"force": {"x": 5}, "at": {"node": 2}},
        {"force": {"y": -7}, "at": {"x": 1}},
    ]
    solve(member([4, 3], PINNED, loads, "90 - abs(M)"), "run", "--no-estimate")
    arrays = StoredResult.read(Path("case.h5")).mesh.data
    x = arrays["line_loads"][:, 0]
    assert arrays["line_loads"][:, 3:] == pytest.approx(np.column_stack([6 * x, -8 * x - 2 * (x < 2), 0 * x]))
    assert arrays["point_loads"] == pytest.approx(np.array([[1, 0.75, 0, 0, -7, 0]]))
    rest = arrays["forces"] - arrays["member_load_forces"]
    assert rest[:, :3] == pytest.approx(np.array([[0, 0, 0], [5, 0, 0]]), abs=1e-9)
    assert {"line load", "force"} <= {*page().figure("Line loads")}


def test_in_a_service_life_members_have_the_beta_of_one_step(solve, page):
    deck = cantilevers([4, 3.99], service={"life": 10, "step": 5}, units={"age": "years"})
    deck["variables"]["q"] = LOAD | {"renews": 5}
    deck["performance"]["g"]["g"] = "R - age - abs(M)"
    summary = solve(deck, "run", "--no-estimate")
    exact = [(130 - 5 * length**2) / np.hypot(10, length**2) for length in (4, 3.99)]
    assert [member["beta"] for member in summary["members"]] == pytest.approx(exact, abs=3e-3)
    assert "taken at the age of 10 years" in page(style="markdown").text


def test_the_spans_of_a_generated_line_are_its_members(solve, page):
    """A span of 6 with an overhang of 2. The moment is 2 q at the support, and peaks at 32 q / 9."""
    model = {
        "mesh": {"line": 8, "divisions": 8},
        "parts": [{"element": "beam", "E": 2e8, "I": 1e-4}],
        "supports": [{"at": {"x": x}, "fix": "uy"} for x in (0, 6)],
        "loads": [{"distributed": {"y": "-q"}}],
    }
    variables = {"q": LOAD, "R": {"distribution": "normal", "mean": 60, "std": 10}}
    deck = {"variables": variables, "model": model, "performance": {"g": {"g": "R - abs(M)", "over": "all"}}}
    members = solve(deck, "run", "--no-estimate")["members"]
    exact = [(60 - 10 * arm) / np.hypot(10, 2 * arm) for arm in (32 / 9, 2)]
    assert [member["span"] for member in members] == [1, 2]
    assert [member["beta"] for member in members] == pytest.approx(exact, abs=5e-3)
    shown = page(style="markdown")
    assert shown.row("2")[3] == "at x = 6"
    assert shown.row("largest M")[:2] == ["35.56", "2.667"]


def test_under_readings_a_member_has_the_beta_that_it_has_alone():
    deck = cantilevers([4, 3.9], responses={"tip": {"displacement": "uy", "at": {"node": 2}}})
    deck["observed"] = [{"of": "tip", "value": -0.019, "std": 0.001}]
    deck["variables"]["modulus"] = {"distribution": "lognormal", "mean": 2e8, "cov": 0.1}
    deck["model"]["parts"] = [FRAME | {"E": "modulus"}]
    alone = run(deck | {"performance": {"g": {"g": "R - abs(M)", "over": {"y": 1}}}})["beta"]
    assert run(deck)["members"][1]["beta"] == pytest.approx(alone, abs=3e-3)


def test_the_page_says_which_limit_states_have_no_members(solve, page):
    deck = cantilevers([4, 3.9])
    either = {"g": "max(R - 10 - abs(M), 50 - abs(V))", "over": "span"}
    deck["performance"]["either"] = either
    solve(deck, "run", "--no-estimate")
    assert "The table says nothing of either" in page(style="markdown").text
    solve(deck | {"performance": {"either": either}}, "run", "--no-estimate")
    assert "No member has a β of its own here" in page(style="markdown").text


def test_free_expansion_has_no_diagrams_of_rounding(solve, page):
    deck = member([4, 1.3], PINNED, [{"temperature": "q"}], "", FRAME | {"expansion": 1.2e-5}, divisions=3)
    deck |= {"responses": {"u": {"displacement": "ux", "at": {"node": 2}}}, "performance": {"g": "0.0008 - u"}}
    solve(deck, "run", "--no-estimate")
    assert "The members carry no forces" in page(style="markdown").text


def test_the_page_gives_the_direction_of_a_member(solve, page):
    deck = member([3, 4], PINNED, [{"distributed": {"y": "-q"}}], "30 - abs(M)", divisions=3)
    deck["model"]["mesh"]["elements"]["span"] = [[2, 1]]
    solve(deck, "run", "--no-estimate")
    text = page(style="markdown").text
    assert text.index("(3, 4)", text.index("runs from")) < text.index("(0, 0)", text.index("runs from"))


def test_a_stiffness_that_helps_and_harms_has_no_sign(solve, page):
    """The moment at a clamped end grows with the stiffness near it, and falls with that of the span."""
    deck = member([7, 0], [{"at": {"node": 1}, "fix": "all"}, PINNED[1]], [{"distributed": {"y": "-q"}}], "100 + M")
    field = {"distribution": "lognormal", "mean": 2e8, "cov": 0.2, "correlation": {"model": "gaussian", "length": 3}}
    deck["fields"] = {"modulus": field}
    deck["model"]["parts"] = [FRAME | {"E": "modulus"}]
    deck["model"]["mesh"]["divisions"] = 6
    point = solve(deck, "run", "--no-estimate")["performance"]["g"]["design_points"][0]
    assert point["two_sided"] == ["modulus"]
    shown = page()
    assert f"±{abs(point['alpha']['modulus']):.3f}" in shown.text
    assert "helps and harms" in shown.figure("matter most")
