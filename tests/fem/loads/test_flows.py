"""Sources, wells and prescribed flows of diffusion elements, against closed forms and scikit-fem."""

import numpy as np
import pytest
from helpers import cube, formula, rates, refusal, responses, run
from structures import deck

MESHES = {
    "line": {"line": 1, "divisions": 4},
    "listed line": {"nodes": {1: [0], 2: [0.5], 3: [1]}, "elements": {"rod": [[1, 2], [3, 2]]}},
    "rectangle": {"rectangle": [1, 1], "divisions": [4, 2]},
    "box": {"box": [1, 1, 1], "divisions": [4, 1, 2]},
    **{name: cube(name, 2) for name in ("triangle6", "tetra10")},
}


def body(mesh, *loads, element="diffusion", **part):
    """With the potential 0 at x = 1."""
    return {
        "mesh": MESHES[mesh] if isinstance(mesh, str) else mesh,
        "parts": [{"element": element, "conductivity": 2} | part],
        "supports": [{"at": {"x": 1}, "potential": 0}],
        "loads": list(loads),
    }


def potential(**at):
    return {"potential": "value", "at": at, "reduce": "max"}


OUTFLOW = {"flow": "out", "at": {"x": 1}}


@pytest.mark.parametrize("mesh", MESHES)
def test_a_slab_with_a_source_and_a_flux(mesh):
    """φ = s (1 − x²) / 2k + q (1 − x) / k"""
    through_face = {"flux": 3, "at": {"x": 0}}
    exit = {"gradient": "exit", "at": {"x": 1}, "reduce": "max"}
    found = responses(body(mesh, {"source": 8}, through_face), top=potential(x=0), out=OUTFLOW, exit=exit)
    assert (found["top"], found["out"]) == pytest.approx((3.5, 11))
    assert found["exit"] == pytest.approx(5.5 if mesh != "listed line" else 4.5)


@pytest.mark.parametrize("mesh", ["line", "listed line", "rectangle", "triangle6"])
def test_a_source_may_end_inside_an_element(mesh):
    assert responses(body(mesh, {"source": "6 * x", "at": {"x": [0.1, 0.6]}}), out=OUTFLOW)["out"] == pytest.approx(
        1.05
    )


@pytest.mark.parametrize(
    "well",
    [
        {"line_source": -5, "at": {"x": 0}},
        {"flux": f"-5 / {2 * np.pi * 0.125!r}", "at": {"x": 0.125}},
    ],
)
def test_thiems_well_in_a_body_of_revolution(well):
    """The drawdown is Q ln(R / r) / 2πkb."""
    errors = []
    for divisions in (16, 32):
        model = body({"rectangle": [1, 2], "divisions": [divisions, 1]}, well, element="axisymmetric_diffusion")
        found = responses(model, head=potential(x=0.25), out=OUTFLOW)
        assert found["out"] == pytest.approx(-10)
        errors.append(found["head"] + 10 * np.log(4) / (8 * np.pi))
    assert abs(errors[1]) < 3e-4
    assert rates(errors)[0] == pytest.approx(2, abs=0.05)


def test_a_cylinder_with_a_source():
    """φ = s (R² − r²) / 4k, and the whole ring's flow is s π R² b."""
    model = body(cube("triangle6", 2), {"source": 8}, element="axisymmetric_diffusion")
    found = responses(model, core=potential(x=0), out=OUTFLOW, exit={"gradient": "exit", "at": {"x": 1, "y": 0.3}})
    assert list(found.values()) == pytest.approx([1, 8 * np.pi, 2])


@pytest.mark.parametrize("at", [{"x": 0.5, "y": 0.5}, {"x": 0.52, "y": 0.47}])
def test_a_well_between_two_rivers_in_plan(at):
    """The series of its images, in a strip with impermeable sides."""
    model = body({"rectangle": [1, 1], "divisions": 32}, {"inflow": -3, "at": at})
    model["supports"].append({"at": {"x": 0}, "potential": 0})
    m = np.pi * np.arange(1, 60)
    terms = np.sin(m * at["x"]) * np.sin(m * 0.25) * np.cosh(m * at["y"]) * np.cosh(m * 0.125) / (m * np.sinh(m))
    found = responses(model, head=potential(x=0.25, y=0.875), out=OUTFLOW)
    assert found == pytest.approx({"head": -3 * terms.sum(), "out": -3 * at["x"]}, rel=2e-3)


def test_a_screen_in_space_is_a_well_in_plan():
    plan = body({"rectangle": [1, 1], "divisions": 4}, {"inflow": 3, "at": {"x": 0.4, "y": 0.5}})
    space = body({"box": [1, 1, 2], "divisions": [4, 4, 2]}, {"line_source": 3, "at": {"x": 0.4, "y": 0.5}})
    assert responses(space, head=potential(x=0)) == pytest.approx(responses(plan, head=potential(x=0)))


@pytest.mark.parametrize("mesh", ["line", "listed line"])
def test_an_inflow_between_the_nodes_of_a_line(mesh):
    assert responses(body(mesh, {"inflow": 4, "at": {"x": 0.4}}), top=potential(x=0))["top"] == pytest.approx(1.2)


def test_a_tied_well_shares_its_inflow():
    model = body("rectangle", {"inflow": 6, "share": "total", "at": {"x": 0}})
    model["ties"] = [{"at": {"x": 0}, "dofs": "all"}]
    assert responses(model, head=potential(x=0))["head"] == pytest.approx(3)


def test_random_flows_give_their_beta():
    model = body("rectangle", {"source": "8 + 4 * a"}, {"flux": "3 + 2 * b", "at": {"x": 0}})
    summary = run(deck(model, "7.5 - top", formula("a")["variables"], top=potential(x=0, y=0)))
    assert summary["beta"] == pytest.approx(4 / np.sqrt(2))


@pytest.mark.parametrize("kind", ["plane", "ring", "space"])
def test_turned_conductivities_and_flows_agree_with_scikit_fem(kind):
    import skfem
    from scipy.spatial.transform import Rotation

    dimension = 3 if kind == "space" else 2
    angles = [30, -20, 50] if kind == "space" else [30]
    principal = [5, 1, 2][:dimension]
    axes = Rotation.from_euler("ZYX"[: len(angles)], angles, degrees=True).as_matrix().reshape(3, 3)
    tensor = axes[:dimension, :dimension] * principal @ axes[:dimension, :dimension].T
    lines = [np.linspace(0, 1, 5)] * dimension
    mesh = (skfem.MeshHex if kind == "space" else skfem.MeshQuad).init_tensor(*lines)
    basis = skfem.Basis(mesh, mesh.elem(), intorder=4)

    def measure(w):
        return 2 * np.pi * w.x[0] if kind == "ring" else 1

    form = skfem.BilinearForm(lambda u, v, w: np.einsum("ij,i...,j...", tensor, u.grad, v.grad) * measure(w))
    loads = skfem.LinearForm(lambda v, w: (2 - 3 * w.x[1]) * v * measure(w)).assemble(basis)
    top = basis.boundary(lambda x: x[1] == 1)
    loads += skfem.LinearForm(lambda v, w: 4 * w.x[0] * v * measure(w)).assemble(top)
    exact = skfem.solve(*skfem.condense(form.assemble(basis), loads, D=basis.get_dofs(lambda x: x[0] == 1)))
    point = np.array([0.3, 0.6, 0.2][:dimension])
    model = body(
        {"box" if kind == "space" else "rectangle": [1] * dimension, "divisions": 4},
        {"source": "2 - 3 * y"},
        {"flux": "4 * x", "at": {"y": 1}},
        element="axisymmetric_diffusion" if kind == "ring" else "diffusion",
        conductivity=principal,
        angle=angles,
    )
    found = responses(model, head=potential(**dict(zip("xyz", point.tolist(), strict=False))), out=OUTFLOW)
    assert found == pytest.approx({"head": (basis.probes(point[:, None]) @ exact)[0], "out": loads.sum()}, rel=1e-9)


@pytest.mark.parametrize(
    ("model", "said"),
    [
        (body("line", {"flux": 1}), "on a line this acts at one point"),
        (body("listed line", {"source": 1, "at": {"x": 0.2}}), "acts on a length"),
        (body("rectangle", {"source": 1, "at": {"x": 0}}), "this load acts on an area"),
        (body("rectangle", {"flux": 1}), "this load acts on a length"),
        (body("rectangle", {"inflow": 1, "at": {"x": 0}}), "say with 'share'"),
        (body("rectangle", {"source": 1, "share": "total"}), "applies to a force, a moment or an inflow only"),
        (body("rectangle", {"source": "t"}), "model.loads.0.source"),
        (body("rectangle", {"force": {"x": 1}}), "which takes only inflow, line_source, flux, source"),
        (body("rectangle", {"flux": 1, "at": {"x": 0}}, element="axisymmetric_diffusion"), "the axis has no area"),
        (body("rectangle", angle=10), "parts.0.angle: has no effect on one conductivity"),
        (body("line", angle=10), "parts.0.angle: has no effect on a line"),
        (body("rectangle", conductivity=[1, 2], angle=[1, 2, 3]), "expected one angle, since there are two axes"),
        (body("box", conductivity=[1, 2, 3], angle=[1, 2]), "expected one angle about z, or three"),
        (
            body("rectangle", {"source": 1}) | {"parts": [{"element": "plane_stress", "E": 1, "nu": 0}]},
            "loads.0.source: does not apply to a plane_stress",
        ),
    ],
)
def test_faulty_input_is_refused_by_name(model, said):
    assert said in refusal(formula("a", model=model))
