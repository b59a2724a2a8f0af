"""Members with a shear area, against closed forms."""

import numpy as np
import pytest
from helpers import rates, refusal, responses
from structures import deck

E, G, A, I, SHEAR_AREA, L = 100.0, 40.0, 5.0, 2.0, 1.5, 6.0  # noqa: E741
EI, GA = E * I, G * SHEAR_AREA
PART = {"element": "frame", "E": E, "G": G, "A": A, "I": I, "shear_area": SHEAR_AREA}
PINNED = [{"at": {"node": 1}, "fix": ["ux", "uy"]}, {"at": {"node": 2}, "fix": "uy"}]
CLAMPED = [{"at": {"node": 1}, "fix": "all"}]
NONLINEAR = {"static": {"geometry": "nonlinear"}}


def member(supports, loads=(), divisions=1, end=(L, 0), **part):
    nodes = {1: [0] * len(end), 2: list(end)}
    return {
        "mesh": {"nodes": nodes, "elements": {"girder": [[1, 2]]}, "divisions": divisions},
        "parts": [{key: value for key, value in (PART | part).items() if value is not None}],
        "supports": supports,
        "loads": list(loads),
    }


def state_at(model, x):
    at = {"at": {"x": x}}
    wanted = {"w": {"displacement": "uy"}, "turn": {"displacement": "rz"}, "M": {"moment": "z"}, "V": {"shear": "y"}}
    return np.array([*responses(model, **{name: response | at for name, response in wanted.items()}).values()])


def cantilever(x, force_at):
    """Deflection, rotation, moment and shear at x under a unit force."""
    near = min(x, force_at)
    turn = near * (2 * force_at - near) / (2 * EI)
    w = near**2 * (3 * force_at - near) / (6 * EI) + turn * (x - near) + near / GA
    return np.array([w, turn, force_at - near, -1.0 * (x < force_at)])


def loaded_cantilever(x):
    """Under a force of 3 at 2.2, a moment of 5 at 3.7, and the load x per length from 1 to 5."""
    near = min(x, 3.7)
    total = 3 * cantilever(x, 2.2) + 5 * np.array([near * (x - near / 2) / EI, near / EI, x < 3.7, 0])
    points, weights = np.polynomial.legendre.leggauss(4)
    for low, high in ((1, np.clip(x, 1, 5)), (np.clip(x, 1, 5), 5)):
        for at, weight in zip((low + high + (high - low) * points) / 2, weights * (high - low) / 2, strict=True):
            total += weight * at * cantilever(x, at)
    return total


LOADS = [
    {"force": {"y": 3}, "at": {"x": 2.2}},
    {"moment": {"z": 5}, "at": {"x": 3.7}},
    {"distributed": {"y": "x"}, "at": {"x": [1, 5]}},
]


@pytest.mark.parametrize(("element", "divisions"), [("frame", 1), ("beam", 4)])
@pytest.mark.parametrize("x", [0.4, 2.9, 4.6])
def test_a_propped_cantilever_is_exact_between_its_nodes(element, divisions, x):
    prop = -loaded_cantilever(L)[0] / cantilever(L, L)[0]
    model = member([*CLAMPED, PINNED[1]], LOADS, divisions, element=element)
    assert state_at(model, x) == pytest.approx(loaded_cantilever(x) + prop * cantilever(x, L), rel=1e-9)
    assert responses(model, prop={"reaction": "uy", "at": {"node": 2}})["prop"] == pytest.approx(prop)


def test_a_release_frees_the_cross_section():
    hinged = member([{"at": {"node": [1, 2]}, "fix": "all"}], LOADS, 2, releases={"end": "rz"})
    assert state_at(hinged, 4.6) == pytest.approx(state_at(member([*CLAMPED, PINNED[1]], LOADS), 4.6))


def test_a_slender_member_does_not_lock():
    model = member(CLAMPED, [{"force": {"y": 1}, "at": {"node": 2}}], shear_area=1e12)
    assert state_at(model, L)[0] == pytest.approx(L**3 / (3 * EI), rel=1e-10)


SPACE = {"I": None, "Iy": 3.0, "Iz": I, "J": 1.0, "shear_area": [SHEAR_AREA, 0.7]}


def test_each_axis_in_space_has_its_shear_area():
    loads = [{"distributed": {"y": 1, "z": 2}}, {"moment": {"y": 4}, "at": {"x": 1}}]
    at = {"at": {"x": 2}}
    wanted = {dof: {"displacement": dof} | at for dof in ("uy", "uz", "ry")}
    found = responses(member(CLAMPED, loads, end=(L, 0, 0), **SPACE), **wanted)
    bending = 4 * (6 * L**2 - 8 * L + 4) / 24
    shear = 2 * L - 2
    turn = 2 * (L**3 - (L - 2) ** 3) / 6
    exact = [bending / EI + shear / GA, (2 * bending - 6) / 300 + 2 * shear / (G * 0.7), (4 - turn) / 300]
    assert list(found.values()) == pytest.approx(exact)


def test_frequencies_have_shear_and_rotary_inertia():
    """Timoshenko's equation for a simply supported beam is a quadratic in ω²."""
    k = np.pi / L
    stiffness = np.array([[GA * k**2, -GA * k], [-GA * k, EI * k**2 + GA]])
    exact = np.sqrt(np.linalg.eigvals(stiffness / [[0.1 * A], [0.1 * I]]).min()) / (2 * np.pi)
    found = [responses(member(PINNED, (), n, density=0.1), f={"frequency": 1})["f"] for n in (8, 16, 32)]
    assert rates(np.array(found) - exact) == pytest.approx(2, abs=0.05)
    assert found[-1] == pytest.approx(exact, rel=3e-4)


def test_the_shear_force_of_a_transient_is_that_of_the_shear_strain():
    """A sudden sine excites two modes. The derivative of the moment would differ by the rotary inertia."""
    k = np.pi / L
    stiffness = np.array([[GA * k**2, -GA * k], [-GA * k, EI * k**2 + GA]])
    squares, modes = np.linalg.eig(stiffness / [[0.1 * A], [0.1 * I]])
    amplitudes = np.linalg.solve(modes, np.linalg.solve(stiffness, [1, 0]))
    times = np.linspace(0, 1, 2001)
    deflection, rotation = modes @ (amplitudes[:, None] * (1 - np.cos(np.sqrt(squares)[:, None] * times)))
    x = L / 64
    model = member(PINNED, [{"distributed": {"y": f"sin({k} * x)"}}], 32, density=0.1)
    found = responses(model | {"transient": {"duration": 1, "step": 0.002}}, V={"peak": "V", "at": {"x": x}})["V"]
    assert found == pytest.approx(GA * np.cos(k * x) * np.abs(k * deflection - rotation).max(), rel=2e-3)


def test_a_column_buckles_at_engessers_load():
    euler = np.pi**2 * EI / L**2
    load = [{"force": {"x": -1}, "at": {"node": 2}}]
    found = [responses(member(PINNED, load, n), factor={"buckling": 1})["factor"] for n in (8, 16, 32)]
    assert rates(np.array(found) - euler / (1 + euler / GA)) == pytest.approx(2, abs=0.05)


def test_a_beam_on_a_bed_under_a_sine():
    k = np.pi / L
    exact = 1 / (7 + 1 / (1 / (EI * k**4) + 1 / (GA * k**2)))
    supports = [*PINNED, {"at": {"group": "girder"}, "bed": {"uy": 7}}]
    loads = [{"distributed": {"y": f"sin({k} * x)"}}]
    found = np.array([state_at(member(supports, loads, n), L / 2)[[0, 2]] for n in (8, 16)])
    assert found[1] == pytest.approx([exact, -(1 - 7 * exact) / k**2], rel=1e-3)
    assert rates(found[:, 0] - exact) == pytest.approx(2, abs=0.1)


def test_second_order_deflections_grow_with_engessers_load():
    euler = np.pi**2 * EI / L**2
    critical = euler / (1 + euler / GA)
    loads = [{"force": {"x": -critical / 2}, "at": {"node": 2}}, {"distributed": {"y": f"1e-3 * sin(pi * x / {L})"}}]
    found = state_at(member(PINNED, loads, 32, A=1e5) | NONLINEAR, L / 2)[0]
    assert found == pytest.approx(2 * 1e-3 * (L / np.pi) ** 2 / critical, rel=2e-3)


def test_shear_strains_turn_with_a_member_in_space():
    """The support turns the member from x to y, where a small force along z must bend it as if it had lain there."""
    held = {"at": {"node": 1}, "fix": ["ux", "uy", "uz", "rx", "ry"], "move": {"rz": np.pi / 2}}
    model = member([held], [{"force": {"z": 1e-3}, "at": {"node": 2}}], 2, (L, 0, 0), **SPACE) | NONLINEAR
    found = responses(model, w={"displacement": "uz", "at": {"node": 2}})["w"]
    assert found == pytest.approx(1e-3 * (L**3 / 900 + L / (G * 0.7)), rel=1e-5)


@pytest.mark.parametrize("geometry", ["linear", "nonlinear"])
def test_a_yielding_cantilever_gains_the_elastic_shear_deflection(geometry):
    section = {"shape": "rectangle", "width": 1, "depth": 2}
    part = {"A": None, "I": None, "section": section, "material": {"model": "von_mises", "yield": 0.01}}
    loads = [{"distributed": {"y": 0.0085 * 2 / L**2}}]
    sheared, plain = (
        member(CLAMPED, loads, **part, shear_area=area) | {"static": {"geometry": geometry}} for area in (0.5, None)
    )
    assert responses(sheared, most={"strain": "plastic", "reduce": "max"})["most"] > 0
    gain = state_at(sheared, 2) - state_at(plain, 2)
    assert gain == pytest.approx([0.0085 * 2 / L**2 * (2 * L - 2) / (G * 0.5), 0, 0, 0], rel=1e-4, abs=1e-8)


def test_plastic_collapse_is_as_without_shear():
    loads = [{"distributed": {"y": -1}}, {"moment": {"z": 2}, "at": {"x": 2}}]
    sheared, plain = (
        responses(member([*CLAMPED, PINNED[1]], loads, Mp=9, shear_area=area), factor={"collapse": "loads"})
        for area in (SHEAR_AREA, None)
    )
    assert sheared == pytest.approx(plain)


@pytest.mark.parametrize("dimension", [2, 3])
def test_merged_parts_keep_their_shear_areas(dimension):
    areas = 0.5 + np.arange(8)
    part = PART if dimension == 2 else {"element": "frame", "E": E, "G": G, "A": A, "I": I, "J": 1}
    model = {
        "mesh": {
            "nodes": {n + 1: [n, 0, 0][:dimension] for n in range(9)},
            "elements": {f"m{n}": [[n + 1, n + 2]] for n in range(8)},
        },
        "parts": [
            part | {"group": f"m{n}", "shear_area": [area, 1][: dimension - 1]} for n, area in enumerate(areas.tolist())
        ],
        "supports": CLAMPED,
        "loads": [{"force": {"y": 1}, "at": {"node": 9}}],
    }
    assert state_at(model, 8)[0] == pytest.approx(8**3 / (3 * EI) + (1 / (G * areas)).sum())


@pytest.mark.parametrize(
    ("part", "message"),
    [
        ({"G": None}, "a 'shear_area' needs G or nu"),
        ({"shear_area": [1, 2]}, "expected one value, or in space two"),
        ({"element": "bar", "I": None, "G": None}, "shear_area: does not apply to a bar"),
        ({"element": "beam", "shear_area": None}, "only with a 'shear_area'"),
    ],
)
def test_what_is_refused(part, message):
    assert message in refusal(deck(member(CLAMPED, **part), "a - w", w={"displacement": "uy", "at": {"node": 2}}))
