"""The import of NLGEOM and *PLASTIC, against closed forms and CalculiX."""

import numpy as np
import pytest
from helpers import needs
from jobs import STEEL, calculix_steps, imported, motions, refusal, solid_job, step

pytestmark = pytest.mark.usefixtures("folder")

HARDENING = "*PLASTIC\n100., 0.\n300., 0.01\n500., 0.02\n*DENSITY"
HELD = "*BOUNDARY\nROOT, 1, 3\n"
BAR = (
    f"*NODE, NSET=NALL\n1, 0, 0\n2, 10, 0\n*ELEMENT, TYPE=T2D2, ELSET=E\n1, 1, 2\n{STEEL}"
    "*SOLID SECTION, ELSET=E, MATERIAL=STEEL\n2.\n*BOUNDARY\n1, 1, 2\n2, 2, 2\n"
).replace("*DENSITY", HARDENING)
SHELL = (
    f"*NODE, NSET=NALL\n1, 0, 0\n2, 9, 0\n3, 0, 9\n*ELEMENT, TYPE=S3, ELSET=E\n1, 1, 2, 3\n{STEEL}"
    "*SHELL SECTION, ELSET=E, MATERIAL=STEEL\n1.\n*BOUNDARY\n1, 1, 6\n"
)
PULL = step("*CLOAD\n2, 1, 400.")


def cantilever(cards):
    nodes = "".join(f"{node + 1}, {node * 10}, 0\n" for node in range(11))
    members = "".join(f"{node}, {node}, {node + 1}\n" for node in range(1, 11))
    section = "*BEAM SECTION, ELSET=E, MATERIAL=STEEL, SECTION=RECT\n12., 1.\n*BOUNDARY\n1, ENCASTRE\n"
    return f"*NODE, NSET=NALL\n{nodes}*ELEMENT, TYPE=B23, ELSET=E\n{members}{STEEL}{section}{cards}"


def test_the_slope_of_a_job_is_over_the_plastic_strain():
    deck = imported(BAR + PULL)
    assert motions(deck, [2], ["ux"]) == pytest.approx(10 * (200 / 200000 + 100 / 20000))
    assert "beyond a plastic strain of 0.02" in deck


def test_the_elastica():
    # Mattiasson (1981), for P L² / E I = 1.
    deck = imported(cantilever(step("*CLOAD\n11, 2, 20.", ", NLGEOM")))
    assert motions(deck, [11], ["ux", "uy"])[0] == pytest.approx([-5.643, 30.172], rel=3e-3)


@needs("ccx")
def test_bricks_that_yield():
    text = solid_job(HELD + step("*DLOAD\nLAST, P4, -200."), kind="C3D8I", counts=(4, 2, 2))
    deck = imported(text.replace("*DENSITY", HARDENING))
    [printed] = calculix_steps()
    expected = np.array(list(printed.values()))
    assert motions(deck, list(printed)) == pytest.approx(expected, abs=0.01 * np.abs(expected).max())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (BAR + PULL + step("*CLOAD\n2, 1, 0."), "one static step"),
        (BAR.replace("500.", "350.") + PULL, "straight line"),
        (BAR.replace("*PLASTIC", "*PLASTIC, HARDENING=KINEMATIC") + PULL, "isotropic"),
        (cantilever(step("*CLOAD\n11, 1, -60.", ", NLGEOM")), "collapses or buckles"),
        (SHELL.replace("*DENSITY", HARDENING) + step(""), "shells do not yield"),
        (SHELL + step("*DLOAD\nE, P, 1.", ", NLGEOM"), "follow the structure"),
        (cantilever(step("*CLOAD\n11, 2, 1.", ", NLGEOM") + step("")), "one static step"),
        (solid_job(HELD + step("*CLOAD\nTIP, 1, 1.", ", NLGEOM")), "trusses, beams and shells"),
        (cantilever("*NODE\n99, 120, 0\n*MPC\nBEAM, 99, 11\n" + step("*CLOAD\n99, 2, 1.", ", NLGEOM")), "rigid links"),
    ],
)
def test_what_a_deck_would_not_follow_is_refused(text, words):
    assert words in refusal(text)


def test_a_torque_is_refused_and_a_bending_moment_is_not():
    def in_space(dof):
        return cantilever(step(f"*CLOAD\n11, {dof}, 1.", ", NLGEOM")).replace("B23", "B33").replace("B21", "B31")

    assert "Wagner" in refusal(in_space(4))
    assert "geometry: nonlinear" in imported(in_space(6))
