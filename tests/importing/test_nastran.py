"""The import of Nastran jobs, against closed forms."""

import numpy as np
import pytest
from jobs import imported, motions, refusal, responses

from sfer.core.errors import InputError

pytestmark = pytest.mark.usefixtures("folder")

E = 200000
G = 80000
STEEL = "MAT1,1,200000.,,0.25,0.008,1.-5,20.\n"
BEAM = "GRID,1,,0.,0.,0.\nGRID,2,,100.,0.,0.\nCBAR,1,1,1,2,0.,0.,1.\nPBAR,1,1,10.,20.,80.,30.\nSPC1,1,123456,1\n"
CORNERS = ["0.,0.,0.", "4.,0.,0.", "4.,2.,0.", "0.,2.,0.", "0.,0.,1.", "4.,0.,1.", "4.,2.,1.", "0.,2.,1."]
GRIDS = "".join(f"GRID,{node},,{point}\n" for node, point in enumerate(CORNERS, 1))
ROLLERS = "SPC1,1,1,1,4,5,8\nSPC1,1,2,1,2,5,6\nSPC1,1,3,1,THRU,4\n"
BRICK = f"{GRIDS}CHEXA,1,1,1,2,3,4,5,6\n,7,8\nPSOLID,1,1\n{ROLLERS}"


def job(bulk, case="SPC = 1\nLOAD = 2", solution=101):
    control = f"SOL {solution}\nCEND\nTITLE = A test\nDISP(PLOT) = ALL\n{case}"
    return f"{control}\nBEGIN BULK\nPARAM,POST,-1\n{STEEL}{bulk}ENDDATA\n"


def deck(*arguments, **options):
    return imported(job(*arguments, **options), "job.bdf")


def test_the_planes_of_a_bar_and_a_combination_of_loads():
    loads = "FORCE,3,2,,2.,0.,0.,1.\nFORCE,4,2,,1.,0.,1.,0.\nMOMENT,4,2,,5.,1.,0.,0.\nLOAD,2,2.,1.5,3,-1.,4\n"
    found = motions(deck(BEAM + loads), [2], ("uy", "uz", "rx"))[0]
    assert found == pytest.approx([-2e6 / (3 * E * 80), 6e6 / (3 * E * 20), -10 * 100 / (G * 30)])


@pytest.mark.parametrize(
    ("card", "second_moment", "shear_area"),
    [
        ("PBAR,1,1,10.,20.,80.,30.\n,,,,,,,,\n,0.5,0.7", 20, 5),
        ("PBARL,1,1,,BAR\n,2.,6.", 36, 10),
        ("PBARL,1,1,,TUBE\n,3.,2.", np.pi * 65 / 4, 2.5 * np.pi),
        ("PBARL,1,1,,I\n,10.,4.,4.,0.5,1.,1.", (4000 - 3.5 * 512) / 12, 4),
        ("PBEAM,1,1,10.,20.,80.,,30.", 20, 10),
        ("PBEAM,1,1,10.,20.,80.,,30.\n,,,,,,,,\n,NO,1.\n,0.5,0.7", 20, 5),
    ],
)
def test_sections_under_a_line_load_in_the_first_plane(card, second_moment, shear_area):
    bulk = BEAM.replace("PBAR,1,1,10.,20.,80.,30.", card).replace("CBAR", "C" + card[1:5].rstrip(","))
    found = motions(deck(bulk.replace("CBARL", "CBAR") + "PLOAD1,2,1,FYE,FR,0.,3.,1.,3.\n"), [2], ["uz"])
    assert found == pytest.approx(3 * (100**4 / (8 * E * second_moment) + 100**2 / (2 * G * shear_area)))


def test_subcases_inherit_from_above_them_and_not_from_each_other():
    case = "SPC = 1\nSUBCASE 1\nLOAD = 2\nSUBCASE 5\nSPC = 6\nLOAD = 3\nSUBCASE 7\nTEMP(LOAD) = 4"
    text = deck(BEAM + "FORCE,2,2,,1.,1.,0.,0.\nSPCADD,6,1,8\nSPC,8,2,1\nSPCD,3,2,1,0.25\nTEMPD,4,50.\n", case)
    found = [motions(text, [2], ["ux"], state).item() for state in (None, "subcase_5", "subcase_7")]
    assert found == pytest.approx([100 / (E * 10), 0.25, 30 * 1e-5 * 100])


def test_a_rigid_arm_to_a_free_node_and_a_spring():
    arm = "GRID,9,,100.,10.,0.\nRBE2,5,9,123456,2\nFORCE,2,9,,2.,0.,0.,1.\nCELAS2,7,12.,2,3\n"
    found = motions(deck(BEAM + arm), [2], ("uz", "rx"))[0]
    assert found == pytest.approx([2 / (12 + 3 * E * 20 / 100**3), 20 * 100 / (G * 30)])


def test_local_axes_of_a_node_and_of_a_load():
    turned = BEAM.replace("100.,0.,0.\n", "100.,0.,0.,4\n") + "CORD2R,4,,0.,0.,0.,0.,0.,1.\n,0.,1.,0.\nSPC1,1,1,2\n"
    cylinder = "CORD2C,5,,97.,-4.,0.,97.,-4.,1.\n,98.,-4.,0.\nFORCE,2,2,5,5.,1.,0.,0.\n"
    assert motions(deck(turned + cylinder), [2])[0] == pytest.approx([300 / (E * 10), 0, 0], abs=1e-15)


def test_an_equation_of_a_subcase():
    text = deck(BEAM + "MPC,3,2,2,1.,2,3,-1.\nFORCE,2,2,,1.,0.,0.,1.\n", "SPC=1\nLOAD=2\nMPC=3")
    assert motions(text, [2], ("uy", "uz"))[0] == pytest.approx([100**3 / (3 * E * 100)] * 2)


@pytest.mark.parametrize(
    "load",
    [
        "PLOAD4,2,1,-50.,,,,2,7\n",
        "GRID,9,,9.,1.,0.5\nRBE3,5,,9,123456,1.,123,2,3\n,6,7\nFORCE,2,9,,100.,1.,0.,0.\n",
    ],
)
def test_a_brick_in_tension(load):
    assert motions(deck(BRICK + load), [7])[0] == pytest.approx(np.array([4, -0.5, -0.25]) * 50 / E)


def test_an_interpolation_element_passes_on_the_moment_of_its_load():
    held = BRICK.replace(ROLLERS, "SPC1,1,123,1,4,5,8\n")
    text = deck(held + "GRID,9,,9.,1.,0.5\nRBE3,5,,9,123456,1.,123,2,3\n,6,7\nFORCE,2,9,,1.,0.,1.,0.\n")
    reactions = responses(text, [{"reaction": "ux", "at": {"node": [4, 8]}, "reduce": "sum"}])
    assert reactions == pytest.approx(9 / 2)


def test_the_face_of_a_tetrahedron():
    bulk = f"{GRIDS}CTETRA,1,1,1,2,4,5\nPSOLID,1,1\nSPC1,1,123,1,2,4\nPLOAD4,2,1,3.,,,,1,2\n"
    assert responses(deck(bulk), [{"reaction": "ux", "reduce": "sum"}]) == pytest.approx(-3)


def test_a_pressure_on_shells_acts_along_the_normal():
    bulk = f"{GRIDS}CQUAD4,1,1,1,4,3,2\nPSHELL,1,1,0.1,1,,1\nSPC1,1,123456,1,4\n"
    for load in ("PLOAD2,2,3.,1\n", "PLOAD4,2,1,3.\n"):
        assert responses(deck(bulk + load), [{"reaction": "uz", "reduce": "sum"}]) == pytest.approx(24)


def test_a_plane_truss_with_weight_a_mass_and_a_scale_of_mass():
    bulk = "GRDSET,,,,,,,3456\nGRID,1,,0.,0.,0.,,123456\nGRID,2,,0.,-10.,0.,,13456\nCONROD,1,1,2,1,2.\n"
    bulk += "CONM2,2,2,,3.\nPARAM,WTMASS,0.5\nGRAV,2,,10.,0.,-1.,0.\n"
    assert motions(deck(bulk, "LOAD=2"), [2], ["uy"]) == pytest.approx(-5 * (3 + 0.08) * 10 / (2 * E))


def test_rotation_is_in_revolutions():
    found = motions(deck(BEAM + "RFORCE,2,,,0.5,0.,0.,1.\n"), [2], ["ux"])
    assert found == pytest.approx(0.008 * np.pi**2 * 100**3 / (3 * E))


def test_buckling_takes_the_loads_of_the_static_subcase():
    case = "SPC=1\nSUBCASE 1\nLOAD=2\nSUBCASE 2\nMETHOD=1"
    text = deck(BEAM + "FORCE,2,2,,1.,-1.,0.,0.\nEIGRL,1,,,1\n", case, 105)
    assert responses(text, [{"buckling": 1, "state": "subcase_2"}]) == pytest.approx(np.pi**2 * E * 20 / 200**2, 0.01)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("SOL 101", "SOL 106", "job.bdf:1: SOL 106"),
        ("LOAD = 2", "LOAD = 2\nDLOAD = 3", "job.bdf:7: DLOAD"),
        ("LOAD = 2", "LOAD = 3", "job.bdf:6: the bulk data have no load set 3"),
        ("POST,-1", "INREL,-2", "job.bdf:8: PARAM: INREL"),
        ("0.,0.,1.\nPBAR", "0.,0.,1.\n,,,0.,0.,2.\nPBAR", "job.bdf:12: CBAR: its offset"),
        ("80.,30.", "80.,30.,0.2", "job.bdf:13: PBAR: its nonstructural mass"),
        ("80.,30.", "80.", "J must be positive"),
        (
            "ENDDATA",
            "MATS1,1,,PLASTIC\nMATS1,2,,PLASTIC\nENDDATA",
            "job.bdf:16: MATS1 has no counterpart in an imported deck (also at 17)",
        ),
        ("ENDDATA", "CELAS2,7,12.,2,3,2,2\nENDDATA", "from the structure to the ground"),
        ("ENDDATA\n", "", "cut short"),
    ],
)
def test_refusals(old, new, message):
    text = refusal(job(BEAM + "FORCE,2,2,,1.,1.,0.,0.\n").replace(old, new), "job.bdf")
    assert message in text
    assert "external" in text


def test_a_damaged_job_gives_a_deck_or_a_message():
    rng = np.random.default_rng(18)
    extras = (
        "GRID,9,,100.,10.,0.\nRBE2,5,9,123456,2\nFORCE,3,9,,2.,0.,0.,1.\nLOAD,2,1.,1.,3\nPLOAD1,3,1,FY,FR,0.,3.,1.,3.\n"
    )
    lines = job(BEAM + extras).splitlines()
    for _ in range(100):
        changed = list(lines)
        index = rng.integers(len(lines))
        fields = changed[index].split(",")
        fields[rng.integers(len(fields))] = rng.choice(["", "0", "-1", "X", "1.+400", "9" * 30, "1.5", "THRU", "2"])
        changed[index] = rng.choice([",".join(fields), "", f"{lines[index]}\n{lines[index]}"], p=[0.8, 0.1, 0.1])
        try:
            assert "model:" in imported("\n".join(changed) + "\n", "job.bdf")
        except InputError as error:
            assert "job.bdf" in str(error)
