"""Imported decks against CalculiX's solution of the same job, in every step."""

import numpy as np
import pytest
from helpers import needs
from jobs import STEEL, bricks, calculix_steps, imported, motions, solid_job, step

pytestmark = [needs("ccx"), pytest.mark.usefixtures("folder")]

HELD = "*BOUNDARY\nROOT, 1, 3\n"
PULL = "*CLOAD\nTIP, 2, 3."
END = "*SURFACE, NAME=END\nLAST, S4\n"
REFERENCE = "*NODE\n901, 7., 0.5, 0.2\n902, 0, 0, 0\n"
RIGID = f"{REFERENCE}*RIGID BODY, NSET=TIP, REF NODE=901, ROT NODE=902\n"
SPRINGS = (
    "*NODE\n901, 8., 1., 3.\n*ELEMENT, TYPE=SPRINGA, ELSET=STAY\n901, 20, 901\n*SPRING, ELSET=STAY\n\n300.\n"
    "*ELEMENT, TYPE=SPRING1, ELSET=PAD\n902, 23\n903, 23\n*SPRING, ELSET=PAD\n2\n150.\n*BOUNDARY\n901, 1, 3\n"
)
SOLIDS = {
    "loads carry over, are replaced, and add up within a step": HELD
    + step(f"{PULL}\n20, 3, 1.\n20, 3, 2.\n*DLOAD\nLAST, P4, 50.\nLAST, P4, 20.")
    + step("*CLOAD\n20, 3, -4.\n*DLOAD\n1, P2, 30.")
    + step("*DLOAD\nLAST, P4, -10.")
    + step("*CLOAD, OP=NEW\n19, 1, 5.")
    + step("*DLOAD, OP=NEW\n2, P2, 5."),
    "supports carry over": HELD
    + step(f"{PULL}\n*BOUNDARY\n20, 3, 3, 0.002")
    + step("*BOUNDARY\n19, 2, 2, -0.001")
    + step("*BOUNDARY\n20, 3, 3")
    + step("*BOUNDARY, OP=NEW\nROOT, 1, 3"),
    "surfaces": END + HELD + step("*DSLOAD\nEND, P, 40.") + step("*DLOAD, OP=NEW\n1, P2, 30."),
    "gravity and rotation": HELD
    + step("*DLOAD\nEALL, GRAV, 10., 0., 3., -4.\nEALL, GRAV, 5., 1., 0., 0.")
    + step("*DLOAD, OP=NEW\nLAST, CENTRIF, 40., 1., 2., 3., 0., 0.6, 0.8")
    + step("*DLOAD\nLAST, CENTRIF, 10., 1., 2., 3., 0., 0.6, 0.8"),
    "temperatures": HELD
    + "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nNALL, 20.\n"
    + step("*TEMPERATURE\nNALL, 50.")
    + step("*CLOAD\n20, 1, 90.")
    + step("*TEMPERATURE\nNALL, 10."),
    "local axes": HELD
    + "*TRANSFORM, NSET=TIP\n1., 1., 0.5, -1., 2., 0.\n*EQUATION\n2\n20, 3, 1., 11, 2, -2.\n"
    + step(f"{PULL}\n*BOUNDARY\n19, 1, 1, 0.001"),
    "cylindrical axes": HELD
    + "*TRANSFORM, NSET=TIP, TYPE=C\n1., -2., 0., 3., -2.5, 4.\n"
    + step("*CLOAD\nTIP, 1, 3.\n*BOUNDARY\nTIP, 2, 2, 0.0001"),
    "a rigid body": HELD
    + RIGID
    + step("*CLOAD\n901, 2, 4.\n902, 1, 9.\n902, 2, -5.")
    + step("*BOUNDARY\n902, 3, 3, 0.0001\n901, 3, 3"),
    "a coupling": HELD
    + END
    + REFERENCE
    + "*COUPLING, CONSTRAINT NAME=C, REF NODE=901, SURFACE=END\n*KINEMATIC\n1, 3\n"
    + step("*CLOAD\n901, 2, 4.\n901, 3, 1."),
    "a free node in equations": HELD
    + REFERENCE
    + "*EQUATION\n2\n19, 2, 1., 901, 1, -2.\n3\n20, 3, 1., 901, 1, 0.5, 11, 1, 3.\n"
    + step("*CLOAD\n901, 1, 4."),
    "springs": HELD + SPRINGS + step(PULL),
}


def assert_agrees(text, tolerance, dofs=("ux", "uy", "uz"), nodes=None):
    deck = imported(text)
    printed = calculix_steps()
    assert len(printed) == text.count("*END STEP")
    for number, by_node in enumerate(printed, 1):
        listed = nodes or list(by_node)[::3]
        expected = np.array([by_node[node][: len(dofs)] for node in listed])
        found = motions(deck, listed, dofs, f"step_{number}" if number > 1 else None)
        assert np.abs(found - expected).max() < tolerance * np.abs(expected).max(), f"step {number}"


@pytest.mark.parametrize("name", SOLIDS)
def test_solids(name):
    assert_agrees(solid_job(SOLIDS[name], warp=0.3), 1e-5)


def test_body_loads_on_curved_reduced_bricks():
    loads = step("*DLOAD\nEALL, CENTRIF, 40., 0., 0., 0., 0., 0., 1.")
    assert_agrees(solid_job(HELD + loads, counts=(2, 2, 1), kind="C3D20R", warp=2), 1e-5)


def test_a_temperature_that_is_linear_in_the_coordinates():
    mesh = bricks(kind="C3D20", counts=(2, 1, 1))
    rows = [line.split(",") for line in mesh.partition("*ELEMENT")[0].splitlines()[1:]]
    heat = "\n".join(f"{node}, {5 + 2 * float(x) - 30 * float(z)}" for node, x, _, z in rows)
    rest = HELD + "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nNALL, 20.\n" + step(f"*TEMPERATURE\n{heat}")
    assert_agrees(solid_job(rest, kind="C3D20", counts=(2, 1, 1)), 1e-5)


def test_a_tie_of_meshes_that_do_not_match():
    other = bricks((2, 3, 2), (3, 2, 1), first=101, start=6, name="2")
    tie = f"{END}*SURFACE, NAME=START, TYPE=NODE\nROOT2\n*TIE, NAME=JOINT\nSTART, END\n"
    assert_agrees(other + solid_job(tie + HELD + step("*CLOAD\nTIP2, 2, 3.\nTIP2, 3, 1.")), 1e-5)


def strip(kind, section):
    """Eight quadrilaterals in a row, whose normal is −z if they are shells."""
    nodes = "".join(f"{1 + 2 * x + y}, {x}, {y}, 0\n" for x in range(9) for y in range(2))
    order = (1, 2, 4, 3) if kind == "S4" else (1, 3, 4, 2)
    cells = "".join(f"{x + 1}, {', '.join(str(2 * x + node) for node in order)}\n" for x in range(8))
    mesh = f"*NODE, NSET=NALL\n{nodes}*ELEMENT, TYPE={kind}, ELSET=EALL\n{cells}*NSET, NSET=ROOT\n1, 2\n"
    return f"{mesh}{STEEL}*{section} SECTION, ELSET=EALL, MATERIAL=STEEL\n0.2\n"


@pytest.mark.parametrize("load", ["*DLOAD\nEALL, P, 0.1", "*DSLOAD\nTOP, P, 0.1", "*DSLOAD\nBOTTOM, P, 0.1"])
def test_the_sign_of_a_pressure_on_shells(load):
    surfaces = "*SURFACE, NAME=TOP\nEALL, SPOS\n*SURFACE, NAME=BOTTOM\nEALL, S1\n"
    assert_agrees(strip("S4", "SHELL") + surfaces + "*BOUNDARY\nROOT, 1, 6\n" + step(load), 0.03)


@pytest.mark.parametrize("kind", ["CPE4", "CAX4"])
def test_plane_elements(kind):
    loads = step("*CLOAD\n17, 2, 3.\n18, 2, 3.\n*DLOAD\n4, P3, 2.")
    assert_agrees(strip(kind, "SOLID") + "*BOUNDARY\nROOT, 1, 2\n" + loads, 0.005, ("ux", "uy"))


@pytest.mark.parametrize(
    "section",
    [
        "BEAM SECTION, SECTION=RECT\n2., 4.",
        "BEAM SECTION, SECTION=CIRC\n3., 3.",
        "BEAM SECTION, SECTION=PIPE\n2., 0.2",
        "BEAM SECTION, SECTION=BOX\n2., 4., 0.1, 0.1, 0.1, 0.1",
    ],
)
def test_the_sections_of_beams_and_their_direction(section):
    nodes = "".join(f"{node + 1}, {5 * node}, 0, 0\n" for node in range(21))
    cells = "".join(f"{cell + 1}, {2 * cell + 1}, {2 * cell + 2}, {2 * cell + 3}\n" for cell in range(10))
    keyword, sizes = section.split("\n")
    mesh = f"*NODE, NSET=NALL\n{nodes}*ELEMENT, TYPE=B32R, ELSET=EALL\n{cells}{STEEL}"
    rest = f"*{keyword}, ELSET=EALL, MATERIAL=STEEL\n{sizes}\n0., 1., 2.\n*BOUNDARY\n1, 1, 6\n"
    assert_agrees(mesh + rest + step("*CLOAD\n21, 3, 1.\n20, 2, 0.5"), 0.08, nodes=[11, 20, 21])
