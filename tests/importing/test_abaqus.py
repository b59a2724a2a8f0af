"""The import of .inp jobs: closed forms for what only Abaqus has, refusals, and damaged files."""

from pathlib import Path

import numpy as np
import pytest
from jobs import STEEL, bricks, imported, motions, refusal, responses, solid_job, step

from sfer.core.errors import InputError

pytestmark = pytest.mark.usefixtures("folder")

HELD = "*BOUNDARY\nROOT, 1, 3\n"
JOB = solid_job(HELD + step("*CLOAD\nTIP, 2, 3.\n*DLOAD\n5, P4, 1.\n6, P4, 1."))
ASSEMBLY = """*Part, name=Arm
*Node
1, 0, 0, 0
2, 50, 0, 0
3, 100, 0, 0
*Element, type=B33, elset=all
1, 1, 2
2, 2, 3
*Nset, nset=foot
1
*Beam General Section, elset=all, section=GENERAL, density=0.001
10., 20., 0., 80., 30.
0., 1., 0.
200000., 80000.
*End Part
*Assembly, name=Assembly
*Instance, name=Arm-1, part=Arm
*End Instance
*Instance, name=Arm-2, part=Arm
100., 0., 0.
100., 0., 0., 100., 0., 1., 90.
*End Instance
*Node
9, 100., 110., 0.
*MPC
TIE, Arm-2.1, Arm-1.3
BEAM, Arm-2.3, 9
*End Assembly
*Boundary
Arm-1.foot, ENCASTRE
*Step, name=Load, nlgeom=NO
*Static
1., 1., 1e-05, 1.
*Cload
9, 3, 2.
*End Step
"""


def line_of(text, word):
    return text[: text.index(word)].count("\n") + 1


def test_instances_with_the_same_ids_that_are_turned_and_linked():
    [found] = responses(imported(ASSEMBLY), [{"displacement": "uz", "at": {"group": "Arm-2", "node": 3}}])
    bending = 2 * (2 * 100**3 / 3 + 10 * 100**2 / 2) / (200000 * 20)
    twisting = 2 * 110 * 100 * 100 / (80000 * 30)
    assert found == pytest.approx(bending + twisting)


def test_a_plane_beam_with_shear_a_line_load_and_a_mass():
    mesh = "*NODE\n1, 0, 0\n2, 10, 0\n*ELEMENT, TYPE=B21, ELSET=B\n1, 1, 2\n*ELEMENT, TYPE=MASS, ELSET=M\n2, 2\n"
    section = "*BEAM SECTION, ELSET=B, MATERIAL=STEEL, SECTION=CIRC\n1.\n*MASS, ELSET=M\n0.5\n*BOUNDARY\n1, ENCASTRE\n"
    text = mesh + STEEL + section + step("*DLOAD\nB, PY, 2.\n, GRAV, 10., 0., -1., 0.")
    stiffness = 200000 * np.pi / 4
    shear = 0.89 * np.pi * 200000 / 2.6
    load = 2 - 10 * 8e-3 * np.pi
    expected = load * (10**4 / 8 / stiffness + 50 / shear) - 5 * (1000 / 3 / stiffness + 10 / shear)
    assert motions(imported(text, solver="abaqus"), [2], ["uy"]) == pytest.approx(expected)
    assert "say which with --solver" in refusal(text)
    assert "only to all elements and masses" in refusal(text.replace("\n, GRAV", "\nB, GRAV"), solver="abaqus")


def test_frequency_and_buckling_steps_become_responses():
    nodes = "".join(f"{node + 1}, {10 * node}, 0\n" for node in range(11))
    cells = "".join(f"{cell}, {cell}, {cell + 1}\n" for cell in range(1, 11))
    text = f"*NODE\n{nodes}*ELEMENT, TYPE=B23, ELSET=B\n{cells}{STEEL}"
    text += "*BEAM SECTION, ELSET=B, MATERIAL=STEEL, SECTION=RECT\n3., 2.\n*BOUNDARY\n1, ENCASTRE\n"
    deck = imported(text + "*STEP\n*FREQUENCY\n3\n*END STEP\n*STEP\n*BUCKLE\n1\n*CLOAD\n11, 1, -1.\n*END STEP\n")
    assert "buckling_step_2: {buckling: 1, state: step_2}" in deck
    expected = [1.8751**2 / (2 * np.pi * 100**2) * (400000 / 0.048) ** 0.5, np.pi**2 * 400000 / 200**2]
    assert responses(deck, [{"frequency": 1}, {"buckling": 1, "state": "step_2"}]) == pytest.approx(expected, 1e-3)


def test_the_solver_decides_the_formulation_of_a_plain_brick():
    assert "formulation: bbar" in imported(JOB, solver="abaqus")
    assert "formulation:" not in imported(JOB, solver="calculix")
    assert "give --solver abaqus" in imported(JOB)


def test_the_loads_of_a_perturbation_end_with_it():
    cases = step("*CLOAD\n20, 2, 3.", ", PERTURBATION") + step("*CLOAD\n19, 3, 1.", ", PERTURBATION")
    second = motions(imported(solid_job(HELD + cases), solver="abaqus"), [20], state="step_2")
    assert second == pytest.approx(
        motions(imported(solid_job(HELD + step("*CLOAD\n19, 3, 1.")), solver="abaqus"), [20])
    )


def test_a_factor_scales_its_own_load_alone():
    deck = imported(JOB)
    tip = [{"displacement": "uy", "at": {"node": 20}}]
    alone = imported(solid_job(HELD + step("*CLOAD\nTIP, 2, 6.")), "other.inp")
    assert responses(deck, tip, "parameters.force_TIP=2", "parameters.pressure=0") == pytest.approx(
        responses(alone, tip)
    )


def test_long_lists_stay_in_the_file():
    mesh = bricks((2, 8, 8))
    root = mesh.partition("NSET=ROOT\n")[2].partition("*")[0].split()
    faces = "\n".join(f"{element}, P4, 1." for element in range(65, 129))
    text = solid_job(
        "*BOUNDARY\n" + "".join(f"{node}, 1, 3\n" for node in root) + step(f"*DLOAD\n{faces}"), counts=(2, 8, 8)
    )
    deck = imported(text.replace("NSET=ROOT\n", "NSET=OTHER\n2\n"))
    assert '{at: {group: "BOUNDARY 1,3"}, fix: [ux, uy, uz]}' in deck
    assert '{pressure: pressure, at: {group: "DLOAD P4,1. in step 1"}}' in deck


def test_only_the_forces_of_a_uniform_traction_become_one():
    assert "traction" in imported(solid_job(HELD + step("*CLOAD\nTIP, 1, 3."), counts=(2, 1, 1)))
    assert "traction" not in imported(JOB)


def test_a_truss_in_a_plane_other_than_that_of_x_and_y():
    mesh = "*NODE\n1, 0, 0, 0\n2, 4, 0, 3\n3, 0, 0, 6\n*ELEMENT, TYPE=T3D2, ELSET=B\n1, 1, 2\n2, 2, 3\n"
    text = f"{mesh}{STEEL}*SOLID SECTION, ELSET=B, MATERIAL=STEEL\n2.\n*BOUNDARY\n1, 1, 3\n3, 1, 3\n"
    assert motions(imported(text + step("*CLOAD\n2, 1, 1.")), [2], ["ux"]) == pytest.approx(5 / (800000 * 0.64))
    for load in ("*CLOAD\n2, 2, 1.", "*DLOAD\nB, GRAV, 1., 0., 1., 0."):
        assert "mechanism" in refusal(text + step(load))


def test_all_that_is_refused_is_listed_with_its_line():
    text = JOB.replace("*STEP", "*STEP, NLGEOM").replace("*CLOAD", "*CLOAD, AMPLITUDE=A").replace("6, P4", "6, P4NU")
    text = text.replace("*DENSITY", "*PLASTIC\n300., 1.\n*DENSITY").replace("ROOT, 1, 3", "ROOT, 11")
    message = refusal(text)
    for word, named in [("*PLASTIC",) * 2, ("NLGEOM",) * 2, ("AMPLITUDE",) * 2, ("P4NU",) * 2, ("ROOT, 11", "11")]:
        assert any(
            line.startswith(f"job.inp:{line_of(text, word)}:") and named in line for line in message.splitlines()
        )
    assert "external: {command: [ccx, -i, job]" in message


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("*END STEP\n", "", "has no *END STEP"),
        ("*STATIC\n", "", "it has no *STATIC"),
        ("ELSET=EALL, MATERIAL", "ELSET=LAST, MATERIAL", "element 1 has no section"),
        ("200000., 0.3\n", "200000., 0.3, 0.\n100000., 0.3, 500.\n", "a table over the temperature"),
        ("*ELASTIC", "*ELASTIC, TYPE=ORTHO", "isotropic"),
        ("TIP, 2, 3.", "TIP, 4, 3.", "a load acts on rx of node"),
        ("TIP, 2, 3.", "999, 2, 3.", "'999' names no node"),
        ("TIP, 2, 3.", "TIP, 2, 3., 7.", "only the first 1"),
        ("TIP, 2, 3.", "TIP, 2, nan", "cannot read this line"),
        ("ROOT, 1, 3", "ROOT, 1, 2", "mechanism"),
        ("*STEP", "*INCLUDE, INPUT=more.inp\n*STEP", "more.inp"),
        ("*STATIC\n", "*STATIC\n*EQUATION\n2\n1, 1, 1., 20, 1, 1.\n", "below the first *STEP"),
        ("*END STEP\n", "*END STEP\n" + step("*CLOAD\n20, 1, 1.\n*CLOAD, OP=NEW\n19, 1, 1."), "OP=NEW must be"),
        ("*END STEP\n", "*END STEP\n*STEP, PERTURBATION\n*FREQUENCY\n1\n*END STEP\n", "after a loaded step"),
        ("*DLOAD", "*TEMPERATURE\n20, 5.\n*DLOAD", "not linearly"),
        (
            "*END STEP\n",
            "*END STEP\n" + step("*DLOAD\nEALL, GRAV, 1., 0, 0, 1") + step("*DLOAD\nLAST, GRAV, 2., 0, 0, 1"),
            "solvers differ",
        ),
    ],
)
def test_refusals(old, new, message):
    assert message in refusal(JOB.replace(old, new))


def test_what_is_left_out_on_request_is_on_record():
    text = JOB.replace("*STEP", "*STEP, NLGEOM").replace("*DENSITY", "*PLASTIC\n300., 0.\n*DENSITY")
    assert "differs from the job: plastic, NLGEOM" in imported(text, ignored=["plastic", "NLGEOM"])
    assert "no keyword or parameter CREEP" in refusal(text, ignored=["creep"])


def test_includes_and_the_way_a_file_is_saved_change_nothing():
    expected = motions(imported(JOB), [20])
    mesh, keyword, rest = JOB.partition("*MATERIAL")
    Path("mesh.inp").write_text(mesh.lower())
    saved = f"\ufeff*Include, input=mesh.inp\n** a comment\n{keyword}{rest}".replace("\n", " \r\n").replace(", ", ",\t")
    assert motions(imported(saved), [20]) == pytest.approx(expected)


@pytest.mark.parametrize(
    "title", ["a: b # c", '"}], {', "1e5", "null", "Träger \x85 \\ 5 * 3", "-x", "a\U0001f477\u200db", "x, " * 90]
)
def test_the_names_of_a_job_stay_text(title):
    from sfer.deck.document import parse_yaml

    deck = imported(f"*HEADING\n{title}\n{JOB}".replace("STEEL", "1-é{#}").replace("ROOT", "a: [b"))
    assert parse_yaml(deck, "job.yaml").data["title"] == title.strip()


@pytest.mark.parametrize("text", [JOB, ASSEMBLY], ids=["solid", "assembly"])
def test_a_damaged_job_gives_a_deck_or_a_message(text):
    rng = np.random.default_rng(18)
    lines = text.splitlines()
    for _ in range(60):
        changed = list(lines)
        index = rng.integers(max(len(lines) - 40, 0), len(lines))
        fields = changed[index].split(",")
        fields[rng.integers(len(fields))] = rng.choice(["", "0", "-1", "x", "1e400", "9" * 30, "1.5", "*", "TIP"])
        changed[index] = rng.choice([",".join(fields), "", f"{lines[index]}\n{lines[index]}"], p=[0.7, 0.2, 0.1])
        try:
            assert "model:" in imported("\n".join(changed))
        except InputError as error:
            assert "job.inp" in str(error)
