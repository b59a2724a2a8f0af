"""Meshes that join wedges to bricks and tetrahedra. The tests that run over all shapes cover wedges alone."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import field, responses
from meshes import at, gmsh_model, integration, measure, nodes_at, read, saved, warnings_of
from structures import deck

from sfer.mesh.io.meshio_library import load_meshio
from sfer.mesh.refine.uniform import refine_uniformly
from sfer.mesh.shapes import SHAPES
from sfer.mesh.topology import Sides
from sfer.report.geometry import ReportMesh

variants = pytest.mark.parametrize("wedge", ["wedge", "wedge15", "wedge18"])


def stepped(wedge, suffix="msh"):
    """Three unit cubes: one of bricks, beside it along x one of wedges, and on top of that one of tetrahedra."""
    with gmsh_model() as gmsh:
        geo = gmsh.model.geo
        points = [geo.addPoint(x, y, 0, 0.6) for x, y in ((0, 0), (1, 0), (2, 0), (2, 1), (1, 1), (0, 1))]
        lines = [geo.addLine(points[k], points[(k + 1) % 6]) for k in range(6)]
        border = geo.addLine(points[1], points[4])
        loops = [lines[0], border, *lines[4:]], [*lines[1:4], -border]
        squares = [geo.addPlaneSurface([geo.addCurveLoop(loop)]) for loop in loops]
        geo.mesh.setTransfiniteSurface(squares[0])
        geo.mesh.setRecombine(2, squares[0])
        top = geo.extrude([(2, square) for square in squares], 0, 0, 1, [2], recombine=True)[6]
        geo.extrude([top], 0, 0, 1)
        geo.synchronize()
        gmsh.model.addPhysicalGroup(3, [1, 2, 3], name="body")
        gmsh.model.addPhysicalGroup(2, squares, name="base")
        gmsh.option.setNumber("Mesh.SecondOrderIncomplete", wedge == "wedge15")
        gmsh.model.mesh.generate(3)
        gmsh.model.mesh.setOrder(SHAPES[wedge].order)
        return saved(gmsh, suffix)


def outer_faces(mesh):
    return Sides.of(mesh, 2).is_unshared.sum()


@variants
def test_a_mixed_mesh_conforms_also_when_refined(wedge):
    coarse = read(stepped(wedge))
    fine = refine_uniformly(coarse)
    assert [block.shape.linear.name for block in coarse.blocks] == ["tetra", "hexahedron", "wedge"]
    assert warnings_of(coarse) == ()
    assert outer_faces(fine) == 4 * outer_faces(coarse)
    assert len(np.unique(fine.nodes.round(7) + 0.0, axis=0)) == len(fine.nodes)
    for mesh in (coarse, fine):
        assert measure(mesh, 3) == pytest.approx(3)
        assert measure(mesh, 3, x=[1.2, 1.7], z=[0.3, 1.6]) == pytest.approx(0.65)
        assert measure(mesh, 2, x=2, z=[0.2, 1.5]) == pytest.approx(1.3)
        assert integration(mesh, 2, group="base")[2].sum(axis=0) == pytest.approx([0, 0, -2])
        assert (mesh.groups["base"].nodes == nodes_at(mesh, at(z=0))).all()


def model(wedge, part, suffix="msh"):
    Path(f"m.{suffix}").write_bytes(stepped(wedge, suffix))
    return {"mesh": {"file": str(Path(f"m.{suffix}").resolve())}, "parts": [part]}


def squeezed(wedge, suffix="msh", pressure=2, **keys):
    """The same pressure acts on every face that is not on a smooth wall."""
    faces = [{"x": 2}, {"y": 1}, {"z": 2}, {"z": 1, "x": [0, 1]}, {"x": 1, "z": [1, 2]}]
    return model(wedge, {"element": "solid", "E": 10, "nu": 0.25, **keys}, suffix) | {
        "supports": [{"at": {axis: 0}, "fix": f"u{axis}"} for axis in "xyz"],
        "loads": [{"pressure": pressure, "at": face} for face in faces],
    }


@pytest.mark.parametrize(
    ("wedge", "suffix", "formulation"),
    [
        ("wedge", "msh", "incompatible_modes"),
        ("wedge", "inp", "reduced"),
        ("wedge15", "inp", "reduced"),
        ("wedge15", "bdf", "full"),
        ("wedge18", "msh", "full"),
    ],
)
def test_a_mixed_mesh_passes_the_patch_test(wedge, suffix, formulation, folder):
    wanted = {f"{name}_{end}": {"stress": name, "reduce": end} for name in ("xx", "zz") for end in ("min", "max")}
    values = responses(squeezed(wedge, suffix, formulation=formulation), **wanted)
    # A Nastran file has coordinates of six digits.
    assert list(values.values()) == pytest.approx([-2] * 4, rel=1e-4 if suffix == "bdf" else 1e-9)


@variants
def test_heat_flows_evenly_through_a_mixed_mesh(wedge, folder):
    supports = [{"at": {"y": y}, "potential": 5 * y} for y in (0, 1)]
    given = model(wedge, {"element": "diffusion", "conductivity": 2}) | {"supports": supports}
    inside = {"potential": "value", "at": {"x": 1.4, "y": 0.3, "z": 0.7}}
    assert responses(given, flow={"flow": "in", "at": {"y": 1}}, inside=inside) == pytest.approx(
        {"flow": 30, "inside": 1.5}
    )


def test_the_faces_of_a_wedge_count_as_in_abaqus():
    nodes = "".join(f"{k}, {x}, {y}, {z}\n" for k, (x, y, z) in enumerate(SHAPES["wedge"].nodes * [3, 4, 2], 1))
    surfaces = "".join(f"*SURFACE, NAME=s{k}\n1, S{k}\n" for k in range(1, 6))
    element = "*ELEMENT, TYPE=C3D6, ELSET=w\n1, 1, 2, 3, 4, 5, 6\n"
    mesh = read(f"*NODE\n{nodes}{element}{surfaces}*SURFACE, NAME=all\nw\n", "m.inp")
    normals = [integration(mesh, 2, group=f"s{k}")[2].sum(axis=0) for k in range(1, 6)]
    assert np.array(normals) == pytest.approx(np.array([[0, 0, -6], [0, 0, 6], [0, -6, 0], [8, 6, 0], [-8, 0, 0]]))
    assert measure(mesh, 2, group="all") == pytest.approx(36)


@variants
def test_pictures_show_the_outer_faces_only(wedge):
    mesh = read(stepped(wedge))
    drawn = ReportMesh(mesh.nodes, {block.shape.name: block.nodes for block in mesh.blocks}, {})
    assert sum(len(owners) for _, owners in drawn.faces()) == outer_faces(mesh)


@variants
def test_the_vtu_file_of_a_result_is_a_mesh_again(wedge, sfer):
    given = deck(
        squeezed(wedge, pressure="2 + 0.2 * a", E="10 * F"),
        "0.3 + top",
        top={"displacement": "uz", "at": {"x": 2, "y": 1, "z": 2}},
    )
    fields = {"F": field("gaussian", 2, distribution="lognormal", divisions=1, terms=2)}
    Path("case.yaml").write_text(json.dumps(given | {"fields": fields}))
    sfer("run", "--no-estimate")
    sfer("report", "-o", "case.vtu")
    written = load_meshio().read("case.vtu")
    assert wedge in written.cells_dict
    assert all(np.isfinite(values).all() for values in written.cell_data["F_design"])
    assert measure(read(Path("case.vtu").read_bytes(), "m.vtu"), 3) == pytest.approx(3)
