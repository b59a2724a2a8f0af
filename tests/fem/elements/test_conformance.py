"""What every element must pass: the patch test, its rigid modes, its rate of convergence, and exact gradients.

A new continuum element is a row of `ROWS`, and is then tested on every shape of cell. A new member is one of `MEMBERS`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pytest
from helpers import cube, field, formula, rates, responses, state_of
from shell_models import mapped_mesh, plate

from sfer.fem.cache import EvaluationCache
from sfer.fem.elements.registry import ELEMENTS
from sfer.fem.elements.settings import DOFS
from sfer.fem.mechanisms import rigid_body_modes
from sfer.fem.operators import apply_form
from sfer.mesh.shapes import FORMULATION_SHAPES, SHAPES

E = 10.0
NU = 0.25
LAMBDA = E * NU / (1 + NU) / (1 - 2 * NU)
MU = E / 2 / (1 + NU)
ELASTIC = {"E": E, "nu": NU}
RANDOM_ELASTIC = {"E": "10 * stiff * F * own", "nu": "0.25 * ratio", "density": "mass * q"}


@dataclass(frozen=True)
class Row:
    """Exact solutions on the unit square or cube, for a part with these `properties`.

    A solution is an expression in x, y and z for each degree of freedom of a node. Each function takes the dimension.
    """

    properties: dict
    random_properties: dict
    """The same keys in the names of `INPUTS`, for the test of gradients."""
    patch: Callable
    """A solution that the element must reproduce, and the constant value of each component of its output."""
    rigid: Callable
    """A solution without strain, and the number of such modes."""
    smooth: Callable
    """A solution that is no polynomial, and the loads that it needs."""


def linear(row):
    return " + ".join(f"{value!r} * {axis}" for value, axis in zip(row.tolist(), "xyz", strict=False))


def elasticity(lam, **random_properties):
    """The row of a solid or plane element, whose first Lamé constant in its plane is `lam`."""

    def patch(d):
        gradient = np.random.default_rng(1).normal(size=(d, d))
        stress = lam * np.trace(gradient) * np.eye(d) + MU * (gradient + gradient.T)
        return list(map(linear, gradient)), {"xyz"[i] + "xyz"[j]: stress[i, j] for i in range(d) for j in range(i, d)}

    def rigid(d):
        rotation = np.cross(np.eye(3), [0.3, -0.2, 0.5] if d == 3 else [0, 0, 0.5])[:d, :d]
        return [f"1 + {linear(row)}" for row in rotation], d * (d + 1) // 2

    def plane_wave(d):
        a = np.array([1, -0.5, 0.7][:d])
        k = np.array([1.5, 2, -1][:d])
        wave = f"sin({linear(k)})"
        body = MU * (k @ k) * a + (lam + MU) * (k @ a) * k
        load = {"body": {axis: f"{value!r} * {wave}" for axis, value in zip("xyz", body.tolist(), strict=False)}}
        return [f"{amplitude!r} * {wave}" for amplitude in a.tolist()], [load]

    return Row(ELASTIC, RANDOM_ELASTIC | random_properties, patch, rigid, plane_wave)


CUBED_DISTANCE = "exp(1.5 * log(x * x + (y + 2) * (y + 2)))"
ROWS = {
    "plane_stress": elasticity(2 * LAMBDA * MU / (LAMBDA + 2 * MU), thickness="size"),
    "plane_strain": elasticity(LAMBDA, thickness="size"),
    "solid": elasticity(LAMBDA),
    "axisymmetric": Row(
        ELASTIC,
        RANDOM_ELASTIC,
        patch=lambda _: (
            ["x", "2 * y"],
            dict.fromkeys(("xx", "zz"), 4 * LAMBDA + 2 * MU) | {"yy": 4 * (LAMBDA + MU), "xy": 0},
        ),
        rigid=lambda _: (["0", "1"], 1),
        # A centre of dilatation on the axis, and a field that changes the volume.
        smooth=lambda _: (
            [f"9 * x / {CUBED_DISTANCE} + x * y", f"9 * (y + 2) / {CUBED_DISTANCE} + x * x / 2"],
            [{"body": {"y": -2 * (LAMBDA + 2 * MU)}}],
        ),
    ),
    "diffusion": Row(
        {"conductivity": 2},
        {"conductivity": "stiff * F * own + size * q"},
        patch=lambda d: ([linear(np.array([3, -2, 5][:d]))], dict(zip("xyz"[:d], (3, -2, 5), strict=False))),
        rigid=lambda _: (["7"], 1),
        smooth=lambda d: (["exp(x) * sin(y)" if d == 2 else "exp(x) * sin(0.6 * y + 0.8 * z)"], []),
    ),
    "axisymmetric_diffusion": Row(
        {"conductivity": 2},
        {"conductivity": ["stiff * F * own", "size * q"], "angle": "30 * ratio * F"},
        patch=lambda _: (["-2 * y"], {"x": 0, "y": -2}),
        rigid=lambda _: (["7"], 1),
        smooth=lambda _: (["x * x * sin(2 * y)"], [{"source": "8 * (x * x - 1) * sin(2 * y)"}]),
    ),
}
CONTINUA = [
    (element, shape.name, formulation)
    for element in ROWS
    for shape in SHAPES.values()
    for formulation in ("full", *FORMULATION_SHAPES)
    if shape.dimension in ELEMENTS[element].dimensions
    and shape.dimension > 1
    and (formulation == "full" or "formulation" in ELEMENTS[element].optional)
    and (formulation == "full" or shape.name in FORMULATION_SHAPES[formulation])
    and (formulation != "bbar" or ELEMENTS[element].is_confined)
]
MEMBERS = [("bar", 1), ("bar", 2), ("bar", 3), ("beam", 1), ("frame", 1), ("frame", 2), ("frame", 3)]
SHELLS = [("shell", "quad"), ("shell", "triangle")]

shells = pytest.mark.parametrize(("element", "shape"), SHELLS)
continua = pytest.mark.parametrize(("element", "shape", "formulation"), CONTINUA)
members = pytest.mark.parametrize(("element", "dimension"), MEMBERS)


def test_every_element_is_listed():
    assert {case[0] for case in (*CONTINUA, *MEMBERS, *SHELLS)} == set(ELEMENTS)


def part_of(element, formulation, properties):
    return {"element": element, **properties} | ({"formulation": formulation} if formulation != "full" else {})


def prescribing(values):
    """The keys of a support that prescribes these values, by degree of freedom."""
    return {"move": values} if values.keys() <= set(DOFS) else values


def reading(dof):
    return {"displacement": dof} if dof in DOFS else {dof: "value"}


def size_of_output(element):
    recovered = ELEMENTS[element].recovered
    return {recovered: "von_mises" if recovered == "stress" else "magnitude"}


def evaluated(expression, points):
    """By Python, so that the reference does not pass through the code under test."""
    return eval(expression, vars(np) | dict(zip("xyz", np.moveaxis(points, -1, 0), strict=False)))


def block(element, shape, formulation, n, solution, distortion=0.12, loads=()):
    """The unit square or cube, with the `solution` prescribed on all its faces."""
    dofs = ELEMENTS[element].dofs(SHAPES[shape].dimension)
    mesh = cube(shape, n, distortion)
    outer = [key for key, point in mesh["nodes"].items() if np.isclose(np.abs(np.array(point) - 0.5).max(), 0.5)]
    return {
        "mesh": mesh,
        "parts": [part_of(element, formulation, ROWS[element].properties)],
        "supports": [{"at": {"node": outer}, **prescribing(dict(zip(dofs, solution, strict=False)))}],
        "loads": list(loads),
    }


def extremes(name, value, **more):
    return {f"{value}_{end}": {name: value, "reduce": end, **more} for end in ("min", "max")}


@continua
def test_a_distorted_patch_has_constant_strain(element, shape, formulation):
    d = SHAPES[shape].dimension
    declaration = ELEMENTS[element]
    solution, output = ROWS[element].patch(d)
    point = np.array([0.41, 0.57, 0.33][:d])
    wanted = {key: response for name in output for key, response in extremes(declaration.recovered, name).items()}
    expected = {key: output[key.split("_")[0]] for key in wanted}
    for dof, exact in zip(declaration.dofs(d), solution, strict=True):
        wanted[f"inner_{dof}"] = reading(dof) | {"at": dict(zip("xyz", point.tolist(), strict=False))}
        expected[f"inner_{dof}"] = evaluated(exact, point)
    assert responses(block(element, shape, formulation, 2, solution), **wanted) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("element", [name for name in ROWS if "stress" in ELEMENTS[name].outputs])
def test_invariants_count_all_six_stresses(element):
    _, shape, formulation = next(case for case in CONTINUA if case[0] == element)
    d = SHAPES[shape].dimension
    names = ("xx", "yy", "zz", "xy", "yz", "xz", "von_mises", "principal_1", "principal_2", "principal_3")
    wanted = {f"s_{name}": {"stress": name, "at": dict.fromkeys("xyz"[:d], 0.4)} for name in names}
    model = block(element, shape, formulation, 1, ROWS[element].patch(d)[0])
    xx, yy, zz, xy, yz, xz, von_mises, *principal = responses(model, **wanted).values()
    eigenvalues = np.linalg.eigvalsh([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])[::-1]
    assert principal == pytest.approx(eigenvalues, abs=1e-9)
    assert von_mises == pytest.approx(np.sqrt(4.5 * np.var(eigenvalues)))


@pytest.mark.parametrize(
    ("element", "shape", "formulation"), [case for case in CONTINUA if "pressure" in ELEMENTS[case[0]].loads]
)
def test_a_patch_under_pressure_has_constant_stress(element, shape, formulation):
    axes = "xyz"[: SHAPES[shape].dimension]
    model = block(element, shape, formulation, 2, "0") | {
        "supports": [{"at": {axis: 0}, "fix": f"u{axis}"} for axis in axes],
        "loads": [{"pressure": 3, "at": {"x": 1}}, {"traction": {"y": 2}, "at": {"y": 1}}],
    }
    sums = {f"along_{axis}": {"reaction": f"u{axis}", "at": {axis: 0}, "reduce": "sum"} for axis in "xy"}
    values = responses(model, **extremes("stress", "xx"), **extremes("stress", "yy"), **sums)
    reactions = [0, -2 * np.pi] if element == "axisymmetric" else [3, -2]
    assert list(values.values()) == pytest.approx([-3, -3, 2, 2, *reactions], abs=1e-9)


def free_motions(model):
    """How many motions strain no element. Springs keep the structure from being refused."""
    structure = state_of(formula("a", model=model)).model.main.structure
    values = np.linalg.eigvalsh(
        structure.equations.pattern.dense(structure.equations.values(EvaluationCache({})[structure.element_stiffness]))[
            0
        ]
    )
    return int(np.sum(np.abs(values) < 1e-11 * values[-1]))


@continua
def test_only_rigid_modes_are_free_of_strain(element, shape, formulation):
    solution, count = ROWS[element].rigid(SHAPES[shape].dimension)
    model = block(element, shape, formulation, 2, solution)
    assert responses(model, most=size_of_output(element) | {"reduce": "max"})["most"] < 1e-11
    # One cell by itself, away from the axis of a solid of revolution.
    mesh = cube(shape, 1)
    mesh["nodes"] = {key: [x + 1, *rest] for key, (x, *rest) in mesh["nodes"].items()}
    model |= {"mesh": mesh, "supports": [{"at": {"group": "body"}, "fix": "all"}]}
    structure = state_of(formula("a", model=model)).model.main.structure
    stiffness = apply_form(EvaluationCache({})[structure.stiffness], np.eye(structure.dof_map.size)[None])[0]
    values = np.linalg.eigvalsh(stiffness)
    assert np.sum(np.abs(values) < 1e-11 * values[-1]) == count
    (cell,) = structure.dof_map.blocks
    cache = EvaluationCache({})
    stress = cell.update_material(cache, np.eye(len(stiffness))[None]).stress
    assert cell.integrate_stresses(cache, stress)[0] == pytest.approx(stiffness, abs=1e-10)


@continua
def test_the_solution_converges_at_its_rate(element, shape, formulation):
    d = SHAPES[shape].dimension
    order = SHAPES[shape].order
    solution, loads = ROWS[element].smooth(d)
    errors = []
    for n in (4, 8) if d == 2 or order == 1 else (2, 4):
        model = state_of(formula("a", model=block(element, shape, formulation, n, solution, 0.03, loads))).model
        nodal = EvaluationCache({})[model.main.statics.displacements].reshape(-1, len(solution))
        (cells,) = model.mesh.blocks
        weights = cells.shape.values(cells.shape.quadrature("mass")[0])
        exact = np.stack([evaluated(value, weights @ model.mesh.nodes[cells.nodes]) for value in solution], axis=-1)
        errors.append(np.sqrt(np.mean((weights @ nodal[cells.nodes] - exact) ** 2)))
    assert rates(errors)[0] == pytest.approx(order + 1, abs=0.3)


SECTION = {
    "bar": {"A": 0.3},
    "beam": {"A": 0.3, "I": 0.02},
    "frame": {"A": 0.3, "I": 0.02},
    "space": {"A": 0.3, "Iy": 0.05, "Iz": 0.02, "J": 0.03, "nu": NU},
}


def rod(element, dimension, divisions=1, **more):
    """Of length 2, askew where it can be, in two unequal members; and its direction."""
    along = np.array([[1.0], [0.6, 0.8], [2 / 7, 3 / 7, 6 / 7]][dimension - 1])
    section = SECTION["space" if (element, dimension) == ("frame", 3) else element]
    nodes = {key: (share * along).tolist() for key, share in enumerate((0, 0.7, 2), 1)}
    mesh = {"nodes": nodes, "elements": {"rod": [[1, 2], [2, 3]]}, "divisions": divisions}
    supports = [{"at": {"node": 1}, "fix": "all"}]
    return {"mesh": mesh, "parts": [{"element": element, "E": E, **section, **more}], "supports": supports}, along


def guided(model, dimension):
    """Bars need holding sideways. A spring along one axis fewer than there are does that, and takes no force."""
    sideways = {f"u{axis}": 1e-3 for axis in "yz"[: dimension - 1]}
    model["supports"] += [{"at": {"node": [2, 3]}, "spring": sideways}] if sideways else []
    return model


@members
def test_members_carry_a_constant_force(element, dimension):
    model, along = rod(element, dimension, 3)
    if element == "beam":
        found = responses(model | {"loads": [{"moment": {"z": 5}, "at": {"node": 3}}]}, **extremes("moment", "z"))
    else:
        pull = {"force": dict(zip("xyz", (5 * along).tolist(), strict=False)), "at": {"node": 3}}
        model = guided(model, dimension) if element == "bar" else model
        found = responses(model | {"loads": [pull]}, **extremes("axial_force", "x"))
    assert list(found.values()) == pytest.approx([5, 5])


@members
def test_members_move_rigidly_without_strain(element, dimension):
    model, _ = rod(element, dimension)
    dofs = state_of(formula("a", model=guided(model, dimension))).model.main.dof_map.dof_names
    model["supports"] = [{"at": {"group": "rod"}, "spring": dict.fromkeys(dofs, 1)}]
    assert free_motions(model) == (3 * dimension - 2 if element == "bar" else len(dofs))


@members
def test_members_converge_at_their_rates(element, dimension):
    """Order 2 with a property that varies; order 4 for the first frequency of bending, and 2 for that of stretching."""
    statics, frequencies = [], []
    for divisions in (2, 4, 8):
        model, along = rod(element, dimension, divisions, density=3)
        if element == "bar":
            model["supports"] += [{"at": {"node": [2, 3]}, "fix": ["uy", "uz"][: dimension - 1]}] * (dimension > 1)
        frequencies.append(responses(model, f={"frequency": 1})["f"])
        model["parts"][0]["E"] = f"{E} * exp(x / {along[0]})"
        load = {"moment": {"z": 1}} if element == "beam" else {"force": {"x": 1}}
        tip = {"displacement": "rz" if element == "beam" else "ux", "at": {"node": 3}}
        statics.append(responses(model | {"loads": [load | {"at": {"node": 3}}]}, tip=tip)["tip"])
    assert rates(np.diff(statics))[0] == pytest.approx(2, abs=0.15)
    assert rates(np.diff(frequencies))[0] == pytest.approx(2 if element == "bar" else 4, abs=0.25)
    if element == "beam" or (element == "frame" and dimension < 3):
        assert frequencies[-1] == pytest.approx(1.87510407**2 * np.sqrt(E * 0.02 / 0.9 / 16) / (2 * np.pi), rel=1e-6)


def variable(mean, **more):
    return {"distribution": "lognormal", "mean": mean, "cov": 0.05, **more}


INPUTS = {
    "variables": {name: variable(1) for name in ("stiff", "ratio", "size", "mass", "push", "soft", "sink", "shift")}
    | {"own": variable(1, per="body", rho=0.4)},
    "fields": {name: field(length=2, distribution="lognormal", divisions=1, terms=2) for name in ("F", "q")},
}
SHAKE = {"processes": {"shake": {"spectrum": "1 / (1 + omega)", "band": [0, 6], "terms": 2}}}
TRANSIENT = {"duration": 3, "step": 0.25, "damping": {"modes": [1, 2], "ratios": 0.05}}


def assert_exact_gradients(model, wanted, **more):
    """By every input at once, along two random directions; and many samples at once give what one gives."""
    names = {f"r{index}": own for index, own in enumerate(wanted)}
    state = state_of(INPUTS | {"model": model, "responses": names, "performance": {n: n for n in names}} | more)
    rng, components = np.random.default_rng(0), range(len(state.branches))
    point, directions = 0.5 * rng.normal(size=state.size), 1e-4 * rng.normal(size=(2, state.size))
    found = state.linearise(point, components)
    values = state.sample(np.vstack([point, point + directions, point - directions]))
    assert found.gradients.any(axis=1).all()
    assert found.values == pytest.approx(values[0], rel=1e-7)
    assert 2 * directions @ found.gradients.T == pytest.approx(values[1:3] - values[3:], rel=2e-5, abs=1e-13)


@continua
def test_gradients_of_continua(element, shape, formulation):
    """With random coordinates, and with every kind of load and of response that the element declares."""
    d = SHAPES[shape].dimension
    declaration = ELEMENTS[element]
    first, last = declaration.dofs(d)[0], declaration.dofs(d)[:2][-1]
    mesh = cube(shape, 2 if d == 2 else 1)
    mesh["nodes"] = {key: [f"{x} * (1 + {y} * (shift - 1))", y, *z] for key, (x, y, *z) in mesh["nodes"].items()}
    far = dict.fromkeys("xyz"[:d], 1)
    loads = [
        {"pressure": "push * q", "at": {"x": 1}},
        {"traction": {"y": "0.2 * x * push"}, "at": {"y": 1}},
        {"body": {"x": "-0.3 * own"}},
        {"gravity": {"y": -0.2}},
        {"force": {"y": "0.1 * push"}, "at": dict.fromkeys(far, 0.7)},
        {"inflow": "0.1 * push * q", "at": dict.fromkeys(far, 0.7)},
        {"line_source": "0.2 * F", "at": dict.fromkeys("yz"[: d - 1], 0)},
        {"flux": "0.2 * x * push * q", "at": {"y": 1}},
        {"source": "-0.3 * own * F"},
    ]
    loads = [load for load in loads if next(iter(load)) in declaration.loads]
    supports = [{"at": {"x": 0}, "fix": "all"}]
    if last in DOFS:
        supports.append({"at": far, "spring": {last: "soft"}})
    else:
        supports.append({"at": {"y": 0}, "bed": {last: "soft * q * own"}, "ambient": "sink * F * x"})
    part = part_of(element, formulation, ROWS[element].random_properties)
    model = {"mesh": mesh, "parts": [part], "supports": supports, "loads": loads}
    inside = {"at": dict.fromkeys(far, 0.6)}
    components = list(ROWS[element].patch(d)[1])
    statics = [
        reading(last) | inside,
        reading(first) | {"at": {"x": 1}, "reduce": "mean"},
        *({"stress": name} | inside for name in (components[1], "von_mises", "principal_3")),
        *({"gradient": name} | inside for name in ("y", "magnitude")),
        {"stress": components[0], "reduce": "max_abs"},
        {"reaction": "uy", "at": {"x": 0}, "reduce": "sum"},
        {"flow": "in", "at": {"x": 0}},
        {"flow": "in", "at": {"y": 0}},
        {"gradient": "exit", "at": inside["at"] | {"x": 0}},
        {"frequency": 1},
        {"frequency": 3},
        {"buckling": 1},
    ]
    statics = [response for response in statics if next(iter(response)) in declaration.outputs]
    sunk = {"at": far, **prescribing({first: "-0.1 * sink"})}
    assert_exact_gradients(model | {"supports": [*supports, sunk]}, statics)
    if "peak" in declaration.outputs:
        shaken = {"loads": [*loads[:2], {"gravity": {"y": "shake"}}, {"body": {"x": "q * sin(x - t)"}}]}
        assert_exact_gradients(model | shaken | {"transient": TRANSIENT}, [{"peak": "uy"} | inside], **SHAKE)


@shells
def test_a_distorted_patch_of_shells_has_constant_resultants(element, shape):
    """With D = Et/(1 - ν²) = 1. The patch is loaded by its edges in its plane, and bent by its supports."""
    bent = {"uz": "x * x + 3 * x * y - 2 * y * y", "rx": "3 * x - 4 * y", "ry": "-2 * x - 3 * y"}
    edges = [{"x": 0}, {"x": 1}, {"y": 0}, {"y": 1}]
    pulls = [{"x": -5, "y": -2}, {"x": 5, "y": 2}, {"x": -2, "y": 3}, {"x": 2, "y": -3}]
    mesh = mapped_mesh(lambda s, t: (s, t), 3, shape, 0.3)
    outer = [key for key, point in mesh["nodes"].items() if {0, 1} & set(point)]
    model = {
        "mesh": mesh,
        "parts": [{"element": element, "E": 12e3 * (1 - NU**2), "nu": NU, "thickness": 0.1}],
        "supports": [
            {"at": {"node": outer}, "move": bent},
            {"at": {"x": 0, "y": 0}, "fix": ["ux", "uy"]},
            {"at": {"x": 1, "y": 0}, "fix": "uy"},
        ],
        "loads": [{"distributed": pull, "at": at} for pull, at in zip(pulls, edges, strict=True)],
    }
    exact = {"Nx": 5, "Ny": -3, "Nxy": 2, "Mx": 2 - 4 * NU, "My": 2 * NU - 4, "Mxy": 3 * (1 - NU), "Qx": 0, "Qy": 0}
    wanted = {key: response for name in exact for key, response in extremes("resultant", name).items()}
    assert responses(model, **wanted) == pytest.approx({key: exact[key.split("_")[0]] for key in wanted}, abs=1e-9)


@shells
def test_only_rigid_modes_of_a_warped_shell_are_free_of_strain(element, shape):
    mesh = mapped_mesh(lambda s, t: (s + 0.2 * s * t, t + 0.3 * s, 0.1 * s * t + 0.5 * t), 1, shape)
    model = {"mesh": mesh, "parts": [{"element": element, **ELASTIC, "thickness": 0.1}]}
    structure = state_of(formula("a", model=model | {"supports": [{"at": {}, "fix": "all"}]})).model.main.structure
    cache = EvaluationCache({})
    unit = np.eye(structure.dof_map.size)[None]
    stiffness = apply_form(cache[structure.stiffness], unit)[0]
    values = np.linalg.eigvalsh(stiffness)
    assert np.sum(np.abs(values) < 1e-11 * values[-1]) == 6
    assert stiffness @ rigid_body_modes(structure.dof_map) == pytest.approx(0, abs=1e-13)
    assert structure.internal_forces(cache, unit)[0] == pytest.approx(stiffness, abs=1e-12)


@shells
def test_a_thin_plate_converges_at_its_rate(element, shape):
    problems = [plate(count, shape) for count in (4, 8)]
    errors = [responses(model, sag=sag)["sag"] - exact for model, sag, exact in problems]
    assert rates(errors)[0] == pytest.approx(2, abs=0.1)


@shells
def test_gradients_of_shells(element, shape):
    """A doubly curved panel with random coordinates, under every kind of load."""
    mesh = mapped_mesh(lambda s, t: (s, t, 0.2 * s * (1 - s) + 0.1 * s * t), 2, shape)
    mesh["nodes"] = {key: [x, f"{y} * shift", f"{z} * shift * shift"] for key, (x, y, z) in mesh["nodes"].items()}
    edge = {"x": 1}
    inside = {"at": {"x": 0.75, "y": 0.25, "z": 0.05}}
    loads = [
        {"pressure": "0.02 * push * q"},
        {"traction": {"y": "0.1 * x * push"}, "at": {"x": [0.2, 0.9]}},
        {"distributed": {"x": "-0.3 * q"}, "at": edge},
        {"body": {"x": "-0.3 * own"}},
        {"gravity": {"z": -0.2}},
        {"moment": {"y": "0.01 * push"}} | inside,
    ]
    part = {"element": element, **RANDOM_ELASTIC, "thickness": "0.1 * size * F", "orientation": [1, 2, 0]}
    supports = [{"at": {"x": 0}, "fix": "all"}, {"at": edge | {"y": 0}, "spring": {"uz": "soft"}}]
    model = {"mesh": {**mesh, "elements": {"body": mesh["elements"]["skin"]}}, "parts": [part], "loads": loads}
    statics = [
        *({"displacement": name} | inside for name in ("uz", "rx")),
        *({"resultant": name} | inside for name in ("Nxy", "Mx", "Qy")),
        {"stress": "von_mises"} | inside,
        {"stress": "yy", "face": "top", "reduce": "max"},
        {"reaction": "ry", "at": {"x": 0}, "reduce": "sum"},
        {"frequency": 2},
        {"buckling": 1},
    ]
    sunk = {"at": edge | {"y": 1}, "move": {"ux": "-0.1 * sink"}}
    assert_exact_gradients(model | {"supports": [*supports, sunk]}, statics)
    shaken = {"loads": [{"gravity": {"z": "shake"}}, {"pressure": "q * sin(x - t)"}], "transient": TRANSIENT}
    peaks = [{"peak": name} | inside for name in ("uz", "Mx")]
    assert_exact_gradients(model | shaken | {"supports": supports}, peaks, **SHAKE)


def skeleton(element, dimension):
    """Redundant, with a random node, and under every kind of load that its members can take."""
    points = [[0, 0, 0], ["1.5 * shift", "1 + 0.3 * shift", "0.8 * shift"], [3, 0.2, 0], [1, -0.5, 2], [2, 3, 0.5]]
    joints = [[1, 2], [2, 3], [4, 2], [2, 5]][: dimension + 1]
    section = SECTION["space" if (element, dimension) == ("frame", 3) else element]
    part = {"element": element, "E": "400 * stiff * F * own", "density": "mass * q"}
    part |= {key: f"{value} * {'ratio' if key == 'nu' else 'size'}" for key, value in section.items()}
    parts = [part]
    if element != "bar":
        parts = [
            part | {"at": {"element": 1}},
            part | {"at": {"element": list(range(2, len(joints) + 1))}, "releases": {"end": "rz"}},
        ]
    axes = "y" if element == "beam" else "xyz"[: max(dimension, 2 * (element == "frame"))]
    loads = [
        {"force": dict.fromkeys(axes, "-4 * push"), "at": {"node": 2}},
        {"distributed": {axes[-1]: "-q * (1 + x)"}, "axes": "local", "at": {"element": 1}},
        {"gravity": {axes[-1]: "-own"}},
        {"force": {axes[0]: "push"}, "at": {"element": 1, "x": 0.4}},
    ] + [{"moment": {"z": "0.3 * push"}, "at": {"element": 2, "x": 2.1}}] * (element != "bar")
    ends = [1, 3, 4, 5][: dimension + 1]
    return {
        "mesh": {
            "nodes": {key: point[:dimension] for key, point in enumerate(points[: dimension + 2], 1)},
            "elements": {"body": joints},
            "divisions": 2,
        },
        "parts": parts,
        "supports": [{"at": {"node": ends}, "fix": "all"}, {"at": {"node": 2}, "spring": {f"u{axes[0]}": "5 * soft"}}],
        "loads": loads,
    }, f"u{axes[-1]}"


@members
@pytest.mark.parametrize("geometry", ["linear", "nonlinear"])
def test_gradients_of_members(element, dimension, geometry):
    if (element, geometry) == ("beam", "nonlinear"):
        element = "frame"
    (model, dof), at = skeleton(element, dimension), {"at": {"element": 1, "x": 0.55}}
    wanted = [{"displacement": dof} | at, {"reaction": dof, "at": {"node": 3}}]
    wanted += [{"axial_force": "x"} | at] * (element != "beam") + [{"stress": "xx"} | at] * (element == "bar")
    if element != "bar":
        wanted += [
            {"moment": "z"} | at,
            {"shear": "y"} | at,
            {"displacement": "rz"} | at,
            {"moment": "z", "reduce": "min"},
        ]
    if (element, dimension) == ("frame", 3):
        wanted += [{"moment": "x"} | at, {"moment": "y"} | at, {"shear": "z"} | at]
    if geometry == "linear":
        wanted += [{"frequency": 1}, {"frequency": 2}] + [{"buckling": 1}] * (element == "frame" or dimension > 1)
    sunk = {"supports": [*model["supports"], {"at": {"node": 1}, "move": {dof: "0.01 * sink"}}]}
    assert_exact_gradients(model | sunk | {"static": {"geometry": geometry}}, wanted)
    local = "M" + "z" * (dimension == 3) if element != "bar" else "N"
    checks = {"performance": {"each": {"g": f"own * F - abs({local}) / A", "over": "body"}}}
    assert_exact_gradients(model | {"static": {"geometry": geometry}}, [], **checks)
    if geometry == "linear":
        model["loads"] += [{"distributed": {dof[1]: "q * shake + cos(t * x)"}}]
        assert_exact_gradients(
            model | {"transient": TRANSIENT}, [{"peak": dof, "from": 1} | at, {"peak": local} | at], **SHAKE
        )


@pytest.mark.parametrize(
    ("element", "geometry"),
    [
        ("frame", "linear"),
        ("frame", "nonlinear"),
        ("plane_stress", "linear"),
        ("shell", "linear"),
        ("shell", "nonlinear"),
    ],
)
def test_gradients_with_beds_inclined_supports_equations_and_masses(element, geometry):
    nodes = {1: [0, 0], 2: ["shift", 0], 3: ["1.2 * shift", 1], 4: [0, "shift"]}
    is_frame = element == "frame"
    properties = {"A": "size", "I": 0.1} if is_frame else {"nu": 0.2, "thickness": "size"}
    model = {
        "mesh": {"nodes": nodes, "elements": {"body": [[1, 2], [2, 3], [3, 4]] if is_frame else [[1, 2, 3, 4]]}},
        "parts": [{"element": element, "E": "9 * stiff * F", "density": "ratio", **properties}],
        "supports": [
            {"at": {"x": [0.1, 0.8], "y": 0}, "bed": {"ux": "soft", "uy": "9 * q * own * (1 + x)"}, "angle": 10},
            {"at": {"node": 4}, "spring": {"ux": "3 * soft"}, "angle": -20},
            {"at": {"node": 1}, "fix": "ux", "angle": 30},
        ],
        "equations": [{"terms": [{"at": {"node": 2}, "ux": 1}, {"at": {"node": 3}, "ux": -0.5, "uy": 0.3}]}],
        "masses": [{"at": {"node": 3}, "mass": "mass * q"}, {"at": {"x": 0.5, "y": 0}, "mass": "mass"}],
        "loads": [{"gravity": {"y": "-0.02 * push"}}],
        "static": {"geometry": geometry},
    }
    at = {"at": {"x": 0.4, "y": 0}}
    wanted = [{"displacement": "uy"} | at, *({"reaction": "uy", "at": {"node": node}} for node in (1, 4))]
    wanted += [{"reaction": "ux", "at": {"x": [0, 1], "y": 0}, "reduce": "sum"}]
    wanted += [{"moment": "z"} | at, {"axial_force": "x"} | at] if is_frame else [{"displacement": "ux"} | at]
    if element == "shell":
        model["supports"].append({"at": {"y": [0, 0.7]}, "bed": {"uz": "soft * q", "rx": "own"}})
        model["loads"].append({"gravity": {"z": -0.01}})
        wanted += [{"displacement": "uz"} | at, {"reaction": "rx", "reduce": "sum"}]
    if geometry == "linear":
        wanted += [{"frequency": 1}, {"buckling": 1}]
        assert_exact_gradients(model | {"transient": TRANSIENT}, [{"peak": "uy"} | at])
    model["supports"][2] = {"at": {"node": 1}, "move": {"ux": "0.01 * sink"}, "angle": 30}
    model["equations"][0]["value"] = "0.01 * sink * F"
    assert_exact_gradients(model, wanted)


@pytest.mark.parametrize(("element", "dimension"), [("beam", 1), ("frame", 2), ("frame", 3)])
def test_gradients_of_members_that_shear(element, dimension):
    (model, dof), at = skeleton(element, dimension), {"at": {"element": 1, "x": 0.55}}
    for part in model["parts"]:
        part |= {"nu": "0.25 * ratio", "shear_area": ["0.1 * size * q", "0.2 * own"][: max(dimension - 1, 1)]}
    wanted = [{"displacement": dof} | at, {"displacement": "rz"} | at, {"shear": "y"} | at]
    wanted += [{"reaction": dof, "at": {"node": 3}}]
    assert_exact_gradients(model, [*wanted, {"frequency": 1}] + [{"buckling": 1}] * (element == "frame"))
    assert_exact_gradients(model | {"transient": TRANSIENT}, [{"peak": "rz"} | at, {"peak": "Vy"} | at])
    if element == "frame":
        assert_exact_gradients(model | {"static": {"geometry": "nonlinear"}}, wanted)


SPIN = {"angular_velocity": "0.5 * push", "axis": [0, 0, 1], "through": ["0.3 * sink", -0.2]}


@pytest.mark.parametrize(("element", "dimension"), [("bar", 2), ("beam", 1), ("frame", 2), ("frame", 3)])
def test_gradients_of_members_under_temperature_and_rotation(element, dimension):
    (model, dof), at = skeleton(element, dimension), {"at": {"element": 1, "x": 0.55}}
    for part in model["parts"]:
        part["expansion"] = "1e-3 * ratio * F"
    temperature = {} if element == "beam" else {"change": "9 * q * (1 + x)"}
    temperature |= {} if element == "bar" else {"gradient": dict.fromkeys("yz"[: max(dimension - 1, 1)], "20 * own")}
    model["loads"] = [model["loads"][0], {"temperature": temperature, "at": {"x": [0.2, 2.5]}}]
    if element != "beam":
        model["loads"] += [{"rotation": SPIN | ({"axis": ["soft", 0.4, 1]} if dimension == 3 else {})}]
    force = {"axial_force": "x"} if element == "bar" else {"moment": "z"}
    wanted = [{"displacement": dof} | at, force | at, {"reaction": dof, "at": {"node": 3}}]
    assert_exact_gradients(model, wanted + [{"buckling": 1}] * (element != "beam"))
    if element != "beam":
        assert_exact_gradients(model | {"static": {"geometry": "nonlinear"}}, wanted)
    if dimension == 2:
        shaken = {"loads": [{"temperature": "q * shake + 5 * sin(x * t)"}], "transient": TRANSIENT}
        assert_exact_gradients(model | shaken, [{"peak": dof} | at, {"peak": "N"} | at], **SHAKE)
        shape = {"section": {"shape": "rectangle", "width": "0.5 * size", "depth": 0.8}, "A": None, "I": None}
        model["parts"][0] |= shape | {"material": YIELDING | {"yield": "3 * soft", "tangent_modulus": 150}}
        for geometry in ("linear", "nonlinear"):
            assert_exact_gradients(model | {"static": {"geometry": geometry}}, [*wanted, {"strain": "max"} | at])


@pytest.mark.parametrize(
    ("element", "shape", "formulation"),
    [case for case in CONTINUA if "temperature" in ELEMENTS[case[0]].loads and case[1] in ("quad", "tetra10")],
)
def test_gradients_of_continua_under_temperature_and_rotation(element, shape, formulation):
    d = SHAPES[shape].dimension
    mesh = cube(shape, 2 if d == 2 else 1)
    mesh["nodes"] = {key: [f"{x} * (1 + {y} * (shift - 1))", y, *z] for key, (x, y, *z) in mesh["nodes"].items()}
    part = part_of(element, formulation, ROWS[element].random_properties) | {"expansion": "0.02 * size * F"}
    model = {
        "mesh": mesh,
        "parts": [part],
        "supports": [{"at": {"y": [y]}, "fix": "all"} for y in (0, 1)],
        "loads": [{"temperature": "own * q * (1 + x * y)"}, {"rotation": "push" if d == 2 else SPIN}],
    }
    inside = {"at": dict.fromkeys("xyz"[:d], 0.6)}
    wanted = [response | inside for response in ({"displacement": "ux"}, {"stress": "xx"}, {"strain": "zz"})]
    wanted += [{"reaction": "uy", "at": {"y": 0}, "reduce": "sum"}]
    assert_exact_gradients(model, wanted + [{"buckling": 1}] * ("buckling" in ELEMENTS[element].outputs))
    if d == 2:
        assert_exact_gradients(model | {"parts": [part | {"material": YIELDING}]}, wanted)


@pytest.mark.parametrize(
    ("element", "shape", "formulation"), [case for case in CONTINUA if "temperature" in ELEMENTS[case[0]].loads]
)
def test_a_patch_expands_without_stress(element, shape, formulation):
    """Plane strain keeps its length along z, which causes a stress zz, and more expansion in the plane."""
    is_held = element == "plane_strain"
    strain = 0.3 * (1 + NU * is_held)
    axes = "xyz"[: SHAPES[shape].dimension]
    model = block(element, shape, formulation, 2, [f"{strain} * {axis}" for axis in axes], loads=[{"temperature": 3}])
    model["parts"][0]["expansion"] = 0.1
    wanted = extremes("stress", "xx") | extremes("stress", "zz") | {"e": {"strain": "zz", "reduce": "max"}}
    expected = [0, 0, -0.3 * E * is_held, -0.3 * E * is_held, 0.3 * (not is_held)]
    assert list(responses(model, **wanted).values()) == pytest.approx(expected, abs=1e-9)


@members
def test_the_section_gives_the_forces_that_the_stiffness_does(element, dimension):
    model, _ = rod(element, dimension, 2, **({} if element == "bar" else {"nu": NU, "shear_area": 0.1}))
    model["supports"] = [{"at": {"group": "rod"}, "fix": "all"}]
    structure = state_of(formula("a", model=model)).model.main.structure
    cache = EvaluationCache({})
    displacements = np.random.default_rng(0).normal(size=(1, 1, structure.dof_map.size))
    expected = apply_form(cache[structure.stiffness], displacements)
    (block,) = structure.dof_map.blocks
    assert block.integrate_stresses(cache, block.update_material(cache, displacements).stress) == pytest.approx(
        expected
    )


YIELDING = {"model": "von_mises", "yield": "0.3 * soft * F", "tangent_modulus": "2 * sink"}


@pytest.mark.parametrize(
    ("element", "shape", "formulation"),
    [case for case in CONTINUA if "material" in ELEMENTS[case[0]].optional and case[2] != "bbar"],
)
def test_gradients_of_continua_that_yield(element, shape, formulation):
    d = SHAPES[shape].dimension
    mesh = cube(shape, 2 if d == 2 else 1)
    mesh["nodes"] = {key: [f"{x} * (1 + {y} * (shift - 1))", y, *z] for key, (x, y, *z) in mesh["nodes"].items()}
    model = {
        "mesh": mesh,
        "parts": [part_of(element, formulation, ROWS[element].random_properties) | {"material": YIELDING}],
        "supports": [{"at": {"y": 0}, "fix": "all"}],
        "loads": [{"pressure": "0.5 * push * q", "at": {"y": 1}}, {"body": {"x": "0.3 * own"}}],
    }
    inside = {"at": dict.fromkeys("xyz"[:d], 0.6)}
    wanted = [{"displacement": "ux"}, {"stress": "yy"}, {"strain": "zz" if element == "plane_stress" else "xx"}]
    assert_exact_gradients(model, [response | inside for response in (*wanted, {"strain": "plastic"})])


@members
@pytest.mark.parametrize("geometry", ["linear", "nonlinear"])
def test_gradients_of_members_that_yield(element, dimension, geometry):
    if (element, geometry) == ("beam", "nonlinear"):
        element = "frame"
    (model, dof), at = skeleton(element, dimension), {"at": {"element": 1, "x": 0.55}}
    shape = {"shape": "rectangle", "width": "0.5 * size", "depth": "0.8 * ratio"}
    material = YIELDING | {"yield": "3 * soft * F", "tangent_modulus": "150 * sink"}
    model["parts"] = [
        {key: value for key, value in part.items() if key not in ("A", "I", "Iy", "Iz", "J")}
        | {"section": shape, "material": material}
        for part in model["parts"]
    ]
    force = {"axial_force": "x"} if element == "bar" else {"moment": "z"}
    wanted = [{"displacement": dof} | at, force | at, {"strain": "max"} | at, {"strain": "plastic", "reduce": "max"}]
    assert_exact_gradients(model | {"static": {"geometry": geometry}}, wanted)
