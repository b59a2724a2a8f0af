"""Equations that join or stiffen whole faces keep them whole on refined meshes."""

import json
from pathlib import Path

import pytest
from jobs import bricks, solid_job, step

HELD = "*BOUNDARY\nROOT, 1, 3\n"
SECOND = bricks((1, 1, 1), (6, 2, 1), first=101, start=6, name="2")
TIE = "*SURFACE, NAME=END\nLAST, S4\n*SURFACE, NAME=START, TYPE=NODE\nROOT2\n*TIE, NAME=JOINT\nSTART, END\n"
RIGID = "*NODE\n901, 6., 1., 0.5\n902, 0, 0, 0\n*RIGID BODY, NSET=TIP, REF NODE=901, ROT NODE=902\n"
JOBS = {
    "joint": (SECOND + solid_job(TIE + HELD + step("*DLOAD\nLAST2, P4, -100."), counts=(1, 1, 1)), 102, 0.006),
    "rigid": (solid_job(RIGID + HELD + step("*CLOAD\n901, 1, 200."), counts=(1, 1, 1)), 2, 0.003),
}


@pytest.mark.parametrize("name", JOBS)
def test_a_uniform_stress_stays_uniform(sfer, name):
    text, node, stretch = JOBS[name]
    Path("job.inp").write_text(text.replace("0.3", "0."))
    sfer("import", "job.inp")
    settings = [
        f"variables={{limit: {{distribution: normal, mean: {1.3 * stretch}, std: {0.1 * stretch}}}}}",
        f"responses={{u: {{displacement: ux, at: {{node: {node}}}}}}}",
        "performance={g: limit - u}",
    ]
    summary = json.loads(sfer("run", "job.yaml", "--json", *(f"--set={setting}" for setting in settings)).stdout)
    assert summary["beta"] == pytest.approx(3)
    assert summary["best"]["beta"] == pytest.approx(3, abs=0.01)
