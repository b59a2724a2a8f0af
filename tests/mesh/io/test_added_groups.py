"""`mesh.ignore` and `mesh.groups`."""

from pathlib import Path

import pytest
from jobs import solid_job

from sfer.core.errors import InputError
from sfer.mesh.io.added_groups import AddedGroup
from sfer.mesh.io.reading import read_mesh

SPRING = "*ELEMENT, TYPE=SPRING1, ELSET=PAD\n90, 1\n*SPRING, ELSET=PAD\n1\n5.\n"
JOB = solid_job(f"{SPRING}*BOUNDARY\n1, 1, 3\n4, 1, 3\n*STEP\n*CLOAD\nTIP, 1, 1.\n*END STEP\n")
IGNORED = ("*Boundary", "cload", "SPRING", "SPRING1")
RODS = "GRID,1,,0.,0.,0.,,12\nGRID,2,,1.,1.,0.\nCROD,1,1,1,2\nSPC1,1,123,1,THRU,5\nCELAS2,2,1.,2,1\n"


def mesh_of(text=JOB, ignored=IGNORED, groups=(), name="job.inp"):
    return read_mesh(name, {name: text.encode()}.__getitem__, None, ignored, groups)


def ids_of(mesh, group):
    return mesh.node_ids[mesh.groups[group].nodes].tolist()


def test_what_is_ignored_knowingly_gives_no_message():
    mesh = mesh_of()
    assert (mesh.size, mesh.diagnostics) == (6, ())
    assert ids_of(mesh, "BOUNDARY 1,3") == [1, 4]
    assert ids_of(mesh_of(RODS, ("SPC1", "PS", "CELAS2"), name="job.bdf"), "SPC 1,123") == [1, 2]


@pytest.mark.parametrize(
    ("ignored", "message"),
    [
        (IGNORED[1:], "list BOUNDARY under 'mesh.ignore'"),
        (IGNORED[:3], "is a SPRING1"),
        (("NODE",), "cannot be ignored"),
    ],
)
def test_the_rest_is_still_refused(ignored, message):
    with pytest.raises(InputError, match=message):
        mesh_of(ignored=ignored)


def test_a_keyword_that_the_file_lacks_gets_a_warning():
    assert [each.code for each in mesh_of(ignored=(*IGNORED, "TIE")).diagnostics] == ["ineffective_ignore"]


def test_added_groups():
    groups = (
        AddedGroup("held", "nodes", (("root", "2"),)),
        AddedGroup("some", "elements", (("LAST", "1"),)),
        AddedGroup("face", "sides", (("1", "2", "3", "4"),)),
    )
    mesh = mesh_of(groups=groups)
    assert ids_of(mesh, "held") == sorted([2, *ids_of(mesh, "ROOT")])
    assert mesh.cell_ids[mesh.groups["some"].cells].tolist() == [1, 5, 6]
    assert mesh.groups["face"].facets.tolist() == [[0, 0]]


@pytest.mark.parametrize(
    ("group", "message"),
    [
        ("{a: {nodes: [99]}}", "groups.a.nodes: the file has no node 99"),
        ("{a: {elements: [TIP]}}", "groups.a.elements: the file has no element set 'TIP'"),
        ("{a: {sides: [[1, 2, 3, 20]]}}", "groups.a.sides.0: these are not the corners"),
        ("{tip: {nodes: 1}}", "groups.tip: the file has a group of this name"),
    ],
)
def test_faulty_groups(sfer, group, message):
    Path("job.inp").write_text(JOB)
    mesh = f"{{file: job.inp, ignore: [BOUNDARY, SPRING1], groups: {group}}}"
    Path("a.yaml").write_text(f"model: {{mesh: {mesh}, parts: [{{element: solid, E: 1, nu: 0}}]}}\n")
    assert message in sfer("check", "a.yaml", code=2).stderr
