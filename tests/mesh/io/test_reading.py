"""How a mesh was saved changes neither the mesh nor the answer."""

import pytest
from helpers import field, refined, run
from meshes import (
    SOLID_SHAPES,
    draw,
    gmsh_model,
    integration,
    measure,
    read,
    saved,
    warnings_of,
)

from sfer.mesh.shapes import SHAPES

IN_ABAQUS = set(SOLID_SHAPES) - {"wedge18"}


def content(mesh, names=("body", "bottom", "outer", "rim")):
    """What a model depends on, whatever the numbering."""

    def places(points):
        return sorted(map(tuple, (points.round(5) + 0.0).tolist()))

    groups = [mesh.groups[name] for name in names]
    sizes = [(len(group.cells), len(group.facets), places(mesh.nodes[group.nodes])) for group in groups]
    return places(mesh.nodes), places(mesh.centroids), sizes, round(measure(mesh, mesh.dimension), 5)


@pytest.mark.parametrize("name", SOLID_SHAPES)
def test_every_way_to_save_a_mesh_gives_the_same(name):
    with gmsh_model() as gmsh:
        draw(gmsh, name, ring=True)
        first = read(saved(gmsh))
        same = [read(saved(gmsh, MshFileVersion=version, Binary=binary)) for version in (2.2, 4.1) for binary in (0, 1)]
        alike = [read(saved(gmsh, "inp", SaveGroupsOfNodes=sets), "m.inp") for sets in (0, 1) if name in IN_ABAQUS]
        alike.append(read(saved(gmsh, SaveAll=1, SaveParametric=1)))
        gmsh.model.mesh.reverse()
        alike.append(read(saved(gmsh, SaveAll=0)))
    assert warnings_of(first) == ()
    for mesh in same:
        assert mesh.nodes == pytest.approx(first.nodes, abs=1e-14)
        assert (mesh.blocks[0].nodes == first.blocks[0].nodes).all()
    for mesh in same + alike:
        assert content(mesh) == content(first)
        assert integration(mesh, mesh.dimension - 1, group="outer")[2].sum(axis=0)[:2] == pytest.approx([2, 2])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(("suffix", "version"), [("msh", 2.2), ("msh", 4.1), ("inp", 4.1)])
def test_text_as_windows_saves_it_gives_the_same(suffix, version, encoding):
    with gmsh_model() as gmsh:
        draw(gmsh, "quad8")
        data = saved(gmsh, suffix, MshFileVersion=version)
    mesh = read(data.decode().replace("\n", "\r\n").replace("rim", "Stütze").encode(encoding), f"M.{suffix.upper()}")
    assert content(mesh, ["body", "Stütze"]) == content(read(data, f"m.{suffix}"), ["body", "rim"])


def deck(file, name):
    """A ring under a random pressure, with a random modulus."""
    return {
        "variables": {"p": {"distribution": "lognormal", "mean": 1, "cov": 0.2}},
        "fields": {"E": field("gaussian", 2, distribution="lognormal", cov=0.2, divisions=2)},
        "model": {
            "mesh": {"file": str(file)},
            "parts": [
                {
                    "group": "body",
                    "element": "solid" if SHAPES[name].dimension == 3 else "plane_stress",
                    "E": "E",
                    "nu": 0.3,
                }
            ],
            "supports": [{"at": {"group": "bottom"}, "fix": "all"}],
            "loads": [{"pressure": "p", "at": {"group": "outer"}}, {"body": {"y": -0.1}, "at": {"group": "body"}}],
        },
        "responses": {"tip": {"displacement": "uy", "at": {"x": 0}, "reduce": "mean"}},
        "performance": {"g": "70 + tip"},
    }


@pytest.mark.parametrize("name", SOLID_SHAPES)
def test_every_way_to_save_a_mesh_gives_the_same_beta(name, folder):
    with gmsh_model() as gmsh:
        draw(gmsh, name, ring=True, size=0.7)
        files = {"first.msh": saved(gmsh), "binary.msh": saved(gmsh, Binary=1)}
        gmsh.model.addPhysicalGroup(SHAPES[name].dimension, [1], name="again")
        files["overlapping.msh"] = saved(gmsh, MshFileVersion=2.2, Binary=0)
        if name in IN_ABAQUS:
            files["abaqus.inp"] = saved(gmsh, "inp", SaveGroupsOfNodes=1)
        gmsh.model.mesh.reverse()
        tags = gmsh.model.mesh.getNodes()[0]
        gmsh.model.mesh.renumberNodes(tags, 9000 - 3 * tags)
        files["clockwise.msh"] = saved(gmsh, MshFileVersion=4.1, SaveAll=1)
    betas = []
    for file, data in files.items():
        (folder / file).write_bytes(data)
        betas.append(run(deck(folder / file, name))["beta"])
    assert 1 < betas[0] < 6
    assert betas == pytest.approx([betas[0]] * len(files), abs=1e-9)


def test_a_mesh_from_a_file_is_refined_to_within_its_tolerance(folder):
    with gmsh_model() as gmsh:
        draw(gmsh, "triangle6", ring=True, size=0.7)
        (folder / "coarse.msh").write_bytes(saved(gmsh))
    with gmsh_model() as gmsh:
        draw(gmsh, "triangle6", ring=True, size=0.05)
        (folder / "fine.msh").write_bytes(saved(gmsh))
    summary = refined(deck(folder / "coarse.msh", "triangle6"), 1, "reliability.verify=0")
    true = run(deck(folder / "fine.msh", "triangle6"), "fields.E.discretisation={method: full}")["beta"]
    assert summary["status"] == "converged"
    assert abs(summary["beta"] / true - 1) < 0.01 < abs(summary["steps"][0]["beta"] / true - 1)
