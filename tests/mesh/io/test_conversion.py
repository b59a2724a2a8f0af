"""The conversion of a raw mesh."""

from mesh_samples import SQUARE, mesh_refusal
from meshes import (
    draw,
    gmsh_model,
    read,
    saved,
)


def test_unsupported_meshes_are_refused_by_name():
    with gmsh_model() as gmsh:
        draw(gmsh, "triangle")
        assert "save it as version 4.1" in mesh_refusal(saved(gmsh, MshFileVersion=4.0))
        gmsh.option.setNumber("Mesh.MshFileVersion", 4.1)
        gmsh.model.mesh.clear()
        gmsh.model.geo.extrude([(2, 1)], 0, 0, 1, [1], recombine=True)
        gmsh.model.geo.synchronize()
        gmsh.model.mesh.generate(3)
        gmsh.model.mesh.setOrder(3)
        assert "an order of 1 or 2" in mesh_refusal(saved(gmsh))


def test_a_pyramid_is_refused_by_name():
    text = "*NODE\n1,0,0,0\n2,1,0,0\n3,1,1,0\n4,0,1,0\n5,0,0,1\n*ELEMENT,TYPE=C3D5\n1,1,2,3,4,5\n"
    assert "is a pyramid, which is not supported" in mesh_refusal(text, "m.inp")


def test_a_line_on_a_side_marks_it_unless_it_has_a_section():
    text = SQUARE + "*ELEMENT,TYPE=T2D2,ELSET=rib\n20,1,2\n"
    assert (read(text, "m.inp").size, read(text + "*SOLID SECTION,ELSET=rib\n", "m.inp").size) == (2, 3)
