"""Seeded frames against a program written node by node, their invariances, and their gradients."""

import numpy as np
import pytest
from helpers import responses, state_of
from plastic_frames import beam, collapse, deck, lognormal, portal, post, storeys
from scipy.optimize import linprog

from sfer.fem.analyses.plastic_frames import statics
from sfer.fem.analyses.plastic_frames.program import Optimum
from sfer.fem.cache import EvaluationCache


def drawn(seed):
    """Nodes, and members with their Np, Mp and uniform load; then forces on the upper nodes."""
    rng = np.random.default_rng(seed)
    floors, bays = rng.integers(1, 4, 2)
    numbers = np.arange((floors + 1) * (bays + 1)).reshape(floors + 1, -1)
    nodes = np.array([(5 * bay, 3 * floor) for floor, bay in np.ndindex(numbers.shape)], dtype=float)
    nodes[bays + 1 :] += rng.uniform(-0.7, 0.7, nodes[bays + 1 :].shape)
    pairs = [*zip(numbers[:-1].flat, numbers[1:].flat, strict=True)]
    pairs += zip(numbers[1:, :-1].flat, numbers[1:, 1:].flat, strict=True)
    members = [(*map(int, pair), *rng.uniform([300, 50, -15], [900, 150, 5]).tolist()) for pair in pairs]
    return nodes, members, {int(node): rng.uniform(-20, 20, 2).tolist() for node in numbers[1:, 0]}, bays + 1


def model_of(nodes, members, forces, feet, divisions=1, length=1.0, force=1.0, **more):
    elements = {f"m{index}": [[start + 1, end + 1]] for index, (start, end, *_) in enumerate(members)}
    loads = [{"force": {"x": x * force, "y": y * force}, "at": {"node": node + 1}} for node, (x, y) in forces.items()]
    parts = []
    for name, (_, _, axial, moment, load) in zip(elements, members, strict=True):
        parts.append({"group": name, "element": "frame", "Np": axial * force, "Mp": moment * force * length, **more})
        loads.append({"distributed": {"y": load * force / length}, "at": {"group": name}, "fixed": load > 0})
    mesh = {"nodes": dict(enumerate((nodes * length).tolist(), 1)), "elements": elements, "divisions": divisions}
    return {"mesh": mesh, "parts": parts, "supports": [{"at": {"y": 0}, "fix": "all"}], "loads": loads}


def by_end_forces(nodes, members, forces, feet, sections=120):
    """The unknowns are the force and the moment on each member's start, and the factor, with a 1 after them."""
    unknowns = np.eye(3 * len(members) + 2)
    balance = np.zeros((len(nodes), 3, len(unknowns)))
    rows = []
    for node, force in forces.items():
        balance[node, :2, -2] += force
    for index, (start, end, axial, moment, load) in enumerate(members):
        chord = nodes[end] - nodes[start]
        length = np.hypot(*chord)
        fx, fy, couple = unknowns[3 * index : 3 * index + 3]
        weight = load * length * unknowns[-1 if load > 0 else -2]
        for t in np.linspace(0, 1, sections + 1):
            passed = np.array([fx, fy + t * weight, couple + t * (chord[1] * fx - chord[0] * (fy + t * weight / 2))])
            n = chord @ passed[:2] / length / axial
            rows += [a * n + b * passed[2] / moment for a in (1, -1) for b in (1, -1)]
        balance[start] -= [fx, fy, couple]
        balance[end] += passed
    bounds = [(None, None)] * (len(unknowns) - 1) + [(1, 1)]
    equations = balance[feet:].reshape(-1, len(unknowns))
    return -linprog(-unknowns[-2], rows, np.ones(len(rows)), equations, np.zeros(len(equations)), bounds).fun


@pytest.mark.parametrize("seed", range(6))
def test_a_drawn_frame(seed):
    frame = drawn(seed)
    lower, value, upper = collapse(model_of(*frame))
    assert lower <= value <= upper < lower * (1 + 1e-8)
    # The sections of the other program miss a peak by at most 1/240 of a member.
    assert value * (1 - 1e-7) < by_end_forces(*frame) < value * (1 + 2e-4)
    assert collapse(model_of(*frame, divisions=3))[1] == pytest.approx(value, rel=1e-8)
    assert collapse(model_of(*frame, length=1e3, force=1e3))[1] == pytest.approx(value, rel=1e-8)
    assert collapse(model_of(*frame, length=1e-3, force=1e6))[1] == pytest.approx(value, rel=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_a_determinate_frame_in_space_collapses_when_its_elastic_forces_first_yield(seed):
    rng = np.random.default_rng(seed)

    def vector():
        return dict(zip("xyz", rng.uniform(-1, 1, 3).tolist(), strict=True))

    nodes = np.cumsum(rng.uniform(-2, 2, (3, 3)), axis=0)
    middle = dict(zip("xyz", (0.4 * nodes[1] + 0.6 * nodes[2]).tolist(), strict=True))
    loads = [{"distributed": vector(), "axes": "local"}, {"distributed": vector()}, {"moment": vector(), "at": middle}]
    forces = {"Np": {"axial_force": "x"}, "Mpy": {"moment": "y"}, "Mpz": {"moment": "z"}, "Tp": {"moment": "x"}}
    model = {
        "mesh": {"nodes": dict(enumerate(nodes.tolist(), 1)), "elements": {"arms": [[1, 2], [3, 2]]}},
        "parts": [{"element": "frame", "E": 1, "nu": 0, "A": 1, "I": 1, "J": 1}],
        "supports": [{"at": {"node": 1}, "fix": "all"}],
        "loads": [*loads, {"force": vector(), "at": middle}],
    }
    wanted = {key: force | {"at": {"group": "arms"}, "reduce": "max_abs"} for key, force in forces.items()}
    for key, largest in responses(model, **wanted).items():
        limited = model | {"parts": [{"element": "frame", key: 1}]}
        assert collapse(limited)[1] == pytest.approx(1 / largest, rel=1e-3)


def test_the_interactions_are_nested_and_the_strength_scales():
    nodes, members, forces, feet = drawn(11)
    names = ("linear", "bilinear", "parabolic", "none")
    factors = [collapse(model_of(nodes, members, forces, feet, interaction=name), "strength")[1] for name in names]
    assert factors == sorted(factors) and factors[-1] > 1.02 * factors[0]
    stronger = [(start, end, 3 * axial, 3 * moment, load) for start, end, axial, moment, load in members]
    assert collapse(model_of(nodes, stronger, forces, feet), "strength")[1] == pytest.approx(3 * factors[0])


LOADS = [
    {"force": {"x": "45 * H"}, "at": {"node": 2}},
    {"force": {"y": "-300 * P"}, "at": {"node": 3}, "fixed": True},
    {"distributed": {"y": "-8 * q"}, "at": {"group": "girder"}},
    {"distributed": {"y": "-P * x / 3"}, "at": {"group": "girder"}, "fixed": True},
    {"force": {"y": "-10 * H"}, "at": {"x": 10, "y": 2}},
]
STEEL = {"model": "von_mises", "yield": "3e5 * c"}
I_SECTION = {"shape": "I", "width": 0.15, "depth": "0.25 * g", "flange": "0.012 * n", "web": 0.007}
BARS = [{"area": "12e-4 * n", "y": -0.2}, {"area": 9e-4, "y": "0.2 * g"}]
CONCRETE = {"shape": "reinforced_rectangle", "width": 0.3, "depth": 0.6, "concrete_strength": "2e4 * h", "bars": BARS}
COLUMN = {"Mp": "150 * c", "Np": "900 * n"}
FIELD = {"f": lognormal(170, 0.1, correlation={"model": "gaussian", "length": 4})}
RANDOM_MODELS = {
    "linear": portal(LOADS, COLUMN, {"Mp": "170 * g"}),
    "parabolic": portal(LOADS, COLUMN | {"interaction": "parabolic"}, {"Mp": "170 * g * (1 + x / 50)"}),
    "geometry": portal(LOADS, COLUMN, {"Mp": "170 * g", "Np": 800}, top="5.5 * h"),
    "weight": portal(
        [*LOADS, {"gravity": {"y": -10}}], COLUMN | {"A": "n", "density": 1}, {"Mp": 170, "A": 0.2, "density": "g"}
    ),
    "field": portal(LOADS, COLUMN, {"Mp": "f"}),
    "shape": portal(LOADS, *2 * [{"material": STEEL, "section": I_SECTION}]),
    "concrete": portal(LOADS, *2 * [{"material": STEEL, "section": CONCRETE}]),
}


def random_state(name, factor="loads"):
    variables = {name: lognormal(1, 0.02 if name == "h" else 0.08) for name in "HPqcgnh"}
    return state_of(deck(RANDOM_MODELS[name], variables, factor, **({"fields": FIELD} if name == "field" else {})))


@pytest.mark.parametrize("factor", ["loads", "strength"])
@pytest.mark.parametrize("name", RANDOM_MODELS)
def test_the_gradients_of_the_factor_and_of_every_mechanism(name, factor):
    state = random_state(name, factor)
    components = range(len(state.names))
    point = np.random.default_rng(1).standard_normal(state.size) / 2
    steps = 1e-4 * np.eye(state.size)
    differences = (
        state.sample_components(point + steps, components) - state.sample_components(point - steps, components)
    ) / 2e-4
    linear = state.linearise(point, components)
    assert linear.values == pytest.approx(state.sample_components(point[None], components)[0], rel=1e-8)
    assert linear.gradients == pytest.approx(differences.T, rel=1e-3, abs=2e-5) and linear.gradients[0].any()


@pytest.mark.parametrize("name", RANDOM_MODELS)
def test_the_simplex_steps_agree_with_highs_in_any_order(name, monkeypatch):
    state = random_state(name)
    points = 2 * np.random.default_rng(2).standard_normal((12, state.size))
    values = state.sample(points)
    assert state.sample(points[::-1])[::-1] == pytest.approx(values, rel=1e-9)
    gradient = state.linearise(points[0], [0]).gradients
    state.release()
    monkeypatch.setattr(statics, "dual_simplex", lambda program, _: Optimum.unsolved(program.samples, program.size))
    assert state.sample(points) == pytest.approx(values, abs=1e-7)
    assert state.linearise(points[0], [0]).gradients == pytest.approx(gradient, abs=1e-4)


def test_the_stored_basis_settles_the_samples_of_a_tall_frame(monkeypatch):
    state = state_of(storeys(4, 2))
    monkeypatch.delattr(statics, "solve_by_highs")
    values = state.sample_components(
        2 * np.random.default_rng(3).standard_normal((100, state.size)), range(len(state.names))
    )
    assert (values[:, 1:] > values[:, :1] - 1e-8).all()


def test_the_drawn_shape_is_the_mechanism():
    loads = [{"force": {"x": "45 + a"}, "at": {"node": 2}}]
    [analysis] = state_of(deck(portal(loads))).model.main.used
    shape = analysis.drawn_displacements(EvaluationCache({"a": np.zeros((1, 1))})).reshape(4, 3)
    assert 45 * shape == pytest.approx(np.array([[0, 0, 0], [1, 0, 0], [1, 0, 0], [0, 0, 0]]), abs=1e-12)


def test_a_mechanism_inside_a_span_moves_no_node():
    model = portal([{"distributed": {"y": "-10 - a"}, "at": {"group": "girder"}}], top=4.3)
    [analysis] = state_of(deck(model)).model.main.used
    assert not analysis.drawn_displacements(EvaluationCache({"a": np.zeros((1, 1))})).reshape(4, 3)[:, :2].any()


def test_a_divided_beam_is_drawn_with_one_kink_at_its_hinge():
    model = beam("all", "uy", [{"distributed": {"y": "-1 - a"}}], divisions=12)
    [analysis] = state_of(deck(model)).model.main.used
    shape = analysis.drawn_displacements(EvaluationCache({"a": np.zeros((1, 1))})).reshape(13, 2)[:, 0]
    triangle = np.interp(np.linspace(0, 6, 13), [0, 6 * (2 - 2**0.5), 6], [0, -1 / 3, 0])
    assert shape == pytest.approx(triangle, abs=1e-4)


@pytest.mark.parametrize("axis", ["y", "z"])
def test_a_hinge_inside_an_element_is_drawn_with_its_velocity(axis):
    model = post({"z": 0}, Mp=9, interaction="none") | {"loads": [{"distributed": {axis: "-1 - a"}}]}
    model["supports"].append({"at": {"node": 2}, "fix": ["uy", "uz"]})
    [analysis] = state_of(deck(model)).model.main.used
    hinges = analysis.drawn_hinges(EvaluationCache({"a": np.zeros((1, 1))}))
    assert hinges[hinges[:, 0].argmax()] == pytest.approx(
        [2 - 2**0.5, 0, 0, *(-2 * np.eye(3)["xyz".index(axis)])], abs=1e-4
    )
