"""Nastran files, and what becomes of each card."""

import json

import numpy as np
import pytest
from helpers import responses
from mesh_samples import BRICK, bdf, written
from meshes import SOLID_SHAPES, draw, gmsh_model, read, saved, warnings_of

from sfer.core.errors import InputError
from sfer.external.settings import PlacementSettings
from sfer.mesh.io.meshio_library import load_meshio

GRIDS = "GRID,1,,0.,0.,0.\nGRID,2,,4.,0.,0.\nGRID,3,,4.,3.,0.\n"
TRUSS = GRIDS + "CROD,11,7,1,2\nCROD,12,7,2,3\n"
BEAM = GRIDS + "CBAR,11,7,1,2,0.,1.,0.\n"


def bdf_refusal(text, **others):
    with pytest.raises(InputError) as caught:
        bdf(text, **others)
    return str(caught.value)


@pytest.mark.parametrize("name", [name for name in SOLID_SHAPES if name not in ("quad9", "hexahedron27", "wedge18")])
def test_gmsh_and_meshio_write_what_is_read(name, folder):
    with gmsh_model() as gmsh:
        draw(gmsh, name)
        wanted = read(saved(gmsh))
        texts = [saved(gmsh, "bdf", BdfFieldFormat=form) for form in range(3)]
    points = np.pad(wanted.nodes, ((0, 0), (0, 3 - wanted.dimension)))
    source = load_meshio().Mesh(points, [(name, wanted.blocks[0].nodes)])
    # meshio's large format has no room for more than ten nodes.
    for form in ("fixed-small",) if name in ("hexahedron20", "wedge15") else ("fixed-small", "fixed-large"):
        source.points = source.points.round(8)
        source.write(folder / "m.bdf", cell_format=form)
        texts.append((folder / "m.bdf").read_bytes())
    for mesh in map(bdf, texts):
        assert warnings_of(mesh) == ()
        assert mesh.nodes[mesh.blocks[0].nodes] == pytest.approx(wanted.nodes[wanted.blocks[0].nodes], abs=1e-5)


@pytest.mark.parametrize(
    "card",
    [
        "CROD,13,8,1,3",
        "CONROD,13,1,3,2,1.5",
        "CTUBE,13,8,1,3",
        "CBAR,13,8,1,3,2\n,0,,0.,0.,0.",
        "cbeam,13,8,1,3,0.,0.,1.,GGG",
        "INCLUDE 'parts/\n  brace.inc'",
        "include parts/outer.inc $ the brace",
    ],
)
def test_every_member_carries_load(card, folder):
    (folder / "parts").mkdir()
    (folder / "parts/outer.inc").write_text('INCLUDE "brace.inc"\n')
    (folder / "parts/brace.inc").write_text("CROD,13,8,1,3")
    (folder / "m.bdf").write_text(f"{TRUSS}{card}\nENDDATA\nINCLUDE 'never_read.inc'\n")
    model = {
        "mesh": {"file": "m.bdf"},
        "parts": [{"element": "bar", "E": 1, "A": 1}],
        "supports": [{"at": {"y": 0}, "fix": "all"}],
        "loads": [{"force": {"x": 4}, "at": {"node": 3}}],
    }
    # The brace of length 5 carries 5, and the post of length 3 carries −3.
    sway = responses(model, u={"displacement": "ux", "at": {"node": 3}})["u"]
    assert sway == pytest.approx((5**2 * 5 + 3**2 * 3) / 4)


def test_included_files_are_kept_with_the_results(sfer, folder):
    (folder / "m.dat").write_text(GRIDS.replace("4.,3.", "8.,0.") + "INCLUDE 'rods.inc'\nINCLUDE 'empty.inc'\n")
    (folder / "rods.inc").write_bytes("$ Stäbe\nCROD,1,1,1,2\nCROD,2,1,2,3\n".encode("cp1252"))
    (folder / "empty.inc").write_text("")
    (folder / "case.yaml").write_text(
        "variables: {P: {distribution: normal, mean: 1, std: 0.1}}\nperformance: {g: 10 - u}\n"
        "responses: {u: {displacement: ux, at: {node: 3}}}\n"
        "model: {mesh: {file: m.dat}, parts: [{element: bar, E: 1, A: 1}], loads: [{force: {x: P}, at: {node: 3}}],"
        " supports: [{at: {node: 1}, fix: all}, {at: {y: 0}, fix: uy}]}"
    )
    sfer("run", "--no-estimate")
    for name in ("m.dat", "rods.inc", "empty.inc"):
        (folder / name).unlink()
    summary = json.loads(sfer("refine", "case.h5", "--until", 1, "--fresh", "--json").stdout)
    assert summary["beta"] == pytest.approx(2.5)
    assert summary["notes"][0].startswith("rods.inc is not UTF-8")


def test_groups_are_the_properties():
    mesh = bdf(TRUSS + "BAROR,,5\nCBAR,13,,1,3\nCONROD,14,1,3,1\nCROD,15,,1,3\nPROD,15,1,1.\nCROD,16,,1,3\n")
    ids = {name: mesh.cell_ids[group.cells].tolist() for name, group in mesh.groups.items()}
    assert ids == {"7": [11, 12], "5": [13], "CONROD": [14], "15": [15]}


def test_a_line_on_an_edge_is_a_member_if_it_has_a_section():
    plate = GRIDS + "CTRIA3,1,1,1,2,3,30.\n"
    assert list(bdf(plate + "CBAR,2,1,1,2\n").groups) == ["curve 1", "surface 1"]
    more = ["CBAR,2,2,1,2\n", "CBAR,2,2,1,2\nPBARL,2,1,,ROD\n,0.1\n", "CONROD,2,1,2,1,1.\n"]
    assert [bdf(plate + text).size for text in more] == [1, 2, 2]


@pytest.mark.parametrize(
    "text",
    [
        TRUSS + "PARAM,POST,-1\nMAT1,1,2.1+11,,.3\nPROD,7,1,.01\nEIGRL,1,,,5\nCORD2C,1,,,,,,,1.\n,1.\nPLOTEL,5,1,3\n",
        TRUSS + "GRDSET,,,,,,,3456\n",
        TRUSS.replace("3.,0.", "3.,0.,,456"),
        BEAM + "GRDSET,,,,,,,345\n",
        BEAM.replace("0.,1.,0.", "0.,0.,1."),
        BEAM.replace("4.,3.,0.", "4.,0.,3.") + "CBAR,12,7,2,3,0.,-1.,0.\nGRDSET,,,,,,,246\n",
        GRIDS + "CTRIA6,1,1,1,2,3,0,,\n",
    ],
)
def test_harmless_cards_and_fields_pass_in_silence(text):
    assert warnings_of(bdf(text)) == ()


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            TRUSS + "FORCE,1,3,,1.,1.\nFORCE,1,2,,1.,1.\n",
            "m.bdf:6: FORCE is ignored, like all loads in a mesh file (and",
        ),
        (TRUSS + "GRAV,1,,9.81,0.,-1.\n", "m.bdf:6: GRAV is ignored"),
        (TRUSS + "CONM2,20,3,,50.\n", "m.bdf:6: CONM2 is ignored"),
        (TRUSS + "CONROD,13,1,3,1,1.,,,0.5\n", "m.bdf:6: the non-structural mass"),
        (TRUSS + "CROD,11,7,1,3\n", "m.bdf:6: CROD has the id of an earlier element"),
        (TRUSS.replace("3.,0.", "3.,0.,5"), "m.bdf:3: the system CD"),
        (TRUSS + "ENDDATA\nCROD,13,7,1,3\n", "m.bdf:7: CROD stands below ENDDATA"),
        ("BEGIN BULK\n" + TRUSS, "m.bdf ends without ENDDATA"),
        (TRUSS.rstrip(), "m.bdf ends without ENDDATA"),
        ("INCLUDE 'alter.v'\nBEGIN BULK\n" + TRUSS + "ENDDATA", "m.bdf:1: cannot read alter.v"),
        (BEAM + "GRID,4,,4.,0.,3.\nCBAR,12,7,2,4,1\nCROD,13,7,2,3\n", "m.bdf:6: the orientation of CBAR"),
        (BEAM + "GRID,4,,4.,0.,3.\nCBEAM,12,7,2,4\nBEAMOR,,,,,1.,1.\nCROD,13,7,2,3\n", "m.bdf:6: the orientation of"),
        (GRIDS + "CTRIA3,1,1,1,2,3,,0.1\n", "m.bdf:4: the offset of CTRIA3"),
        (GRIDS + "GRID,4,,0.,3.\nCSHEAR,1,1,1,2,3,4\n", "m.bdf:5: CSHEAR becomes a plane element"),
        (GRIDS + "GRID,4,,0.,0.,1.\nCTETRA,1,1,1,2,3,4\nCTRIA3,2,2,1,2,3\nPSHELL,2\n", "m.bdf:6: CTRIA3 only marks"),
        (written([*BRICK[:8], BRICK[-1][:11], ["PSOLID", 4, 1]]), "m.bdf:9: CHEXA becomes sfer's plain"),
    ],
)
def test_what_is_ignored_is_warned_of(text, said):
    (warning,) = warnings_of(bdf(text))
    assert warning.startswith(said)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        *(
            (f"{TRUSS}{name},20,1,1,3\n", f"m.bdf:6: sfer has no counterpart of the card {name},")
            for name in ("CGAP", "CBUSH", "CELAS2", "CDAMP1", "CBEND", "CWELD", "GENEL", "BCONECT", "CRDO", "=")
        ),
        *((f"{TRUSS}{name},20,1,1,3\n", f"m.bdf:6: {name} would be ignored") for name in ("SPC1", "MPC", "RBE3")),
        (BEAM + ",,56\n", "m.bdf:4: the pin flags of CBAR"),
        (BEAM.replace("CBAR", "CBEAM").replace("1.,0.\n", "1.,0.,,6\n"), "m.bdf:4: the pin flags of CBEAM"),
        (GRIDS + written([["CBAR", 1, 1, 1, 2, 0.0, 1.0, 0.0, "", 6]], 16, sign="*"), "m.bdf:4: the pin flags"),
        (BEAM + "+,,,,,,,.2\n", "m.bdf:4: the offsets of CBAR"),
        (TRUSS.replace("3.,0.", "3.,0.,,12"), "m.bdf:3: the permanent constraint (PS)"),
        (BEAM + "GRDSET,,,,,,,3456\n", "m.bdf:1: the permanent constraint (PS)"),
        (BEAM + "GRDSET,,,,,,,2\n", "m.bdf:1: the permanent constraint (PS)"),
        (TRUSS.replace("GRID,3,,", "GRID,3,6,"), "m.bdf:3: GRID 3 is given in the coordinate system 6"),
        (TRUSS + "GRDSET,,6\nCORD2R,6,6,,,,,,1.\n,1.\n", "m.bdf:7: CORD2R 6 is defined in terms of itself"),
        (TRUSS + "GRDSET,,6\nCORD2R,6,,,,,,,1.\n", "m.bdf:7: the three points of CORD2R 6 lie on one line"),
        (written([*BRICK[:-1], BRICK[-1][:-1]]), "m.bdf:21: CHEXA lacks some of its mid-side nodes"),
        (GRIDS + "GRID,4,,2.\nGRID,5,,2.,1.5\nCTRIA6,1,1,1,2,3,4,,5\n", "m.bdf:6: CTRIA6 lacks some"),
        (written([*BRICK[:-1], ["CPYRAM", 1, 1, 101, 102, 103, 104, 105]]), "element 1 is a pyramid"),
        (TRUSS + "CROD,13,7,1,9\n", "m.bdf:6: CROD 13 names GRID 9"),
        (TRUSS + "CROD,13,7,1\n", "m.bdf:6: expected a whole number in field 5 of CROD, but found nothing"),
        (TRUSS + "GRID,4,,1.O\n", "m.bdf:6: expected a number in field 4 of GRID, but found '1.O'"),
        (TRUSS + "GRID,4,,1.+999\n", "m.bdf:6: expected a number below"),
        (TRUSS + "GRID,3,,1.\n", "m.bdf:6: GRID 3 is already defined"),
        (TRUSS + "CROD,12,7,2,3\n", "m.bdf:6: CROD has the id of an earlier element"),
        (TRUSS + "CROD 13 7 1 3\n", "m.bdf:6: the fields of CROD need eight columns each"),
        (TRUSS + "\tCROD\t13\t7\t1\t3\n", "m.bdf:6: CROD is indented"),
        (TRUSS + "PROD,7,1,1.\n        RBE2    20      1       123     3\n", "m.bdf:7: RBE2 is indented"),
        (TRUSS + "CROD,13,7,1,3,14,7,3,1\n", "m.bdf:6: CROD has fields after its two nodes"),
        (TRUSS + "INCLUDE 'gone.inc'\n", "m.bdf:6: cannot read gone.inc"),
        (TRUSS + "INCLUDE 'm.bdf'\n", "m.bdf:6: m.bdf includes itself"),
        ("CROD,13,7,1,3\nBEGIN BULK\n" + TRUSS + "ENDDATA\n", "m.bdf:1: CROD stands above BEGIN BULK"),
        ("+A,1\n" + TRUSS, "m.bdf:1: this line starts like a continuation"),
        ("SOL 101\nCEND\n", "m.bdf has no GRID cards"),
        ("BEGIN BULK\n$ later\n", "m.bdf is cut short"),
    ],
)
def test_what_would_change_the_structure_is_refused_with_its_line(text, said):
    assert said in bdf_refusal(text)


def test_no_cut_passes_in_silence():
    text = "BEGIN BULK\n" + TRUSS + "CBAR,13,7,1,3,0.,1.,0.\n,0,0\nENDDATA"
    for end in range(1, len(text)):
        try:
            said = warnings_of(bdf(text[:end]))[0]
        except InputError as error:
            said = str(error)
        assert "cut short" in said or "no elements" in said


def test_an_external_solver_may_have_any_cards(folder):
    (folder / "m.bdf").write_text(TRUSS + "CBUSH,5,2,1,3\nCROD,4,7,1,3\nSPC1,1,123,1\nRBE2,9,1,123,2\n")
    placement = PlacementSettings.model_validate({"file": "m.bdf"}).placement
    assert placement.ids.tolist() == [11, 12, 5, 4]
    assert placement.sites.points[placement.groups["2"]].tolist() == [[2, 1.5, 0]]


def test_an_included_file_that_is_cut_is_warned_of():
    (warning,) = warnings_of(bdf("INCLUDE 'rods'\n", rods=TRUSS.rstrip()))
    assert "ends without ENDDATA" in warning
    loose = "".join(f"GRID,{node},,{node}.\n" for node in range(10, 30))
    (warning,) = warnings_of(bdf(f"BEGIN BULK\n{loose}INCLUDE 'rods'\nENDDATA\n", rods=TRUSS))
    assert "belong to no element" in warning
