"""`sfer import`, from the job to β."""

import json
from pathlib import Path

import pytest
from jobs import bricks, solid_job, step

PULLED = solid_job("*BOUNDARY\nROOT, 1, 3\n" + step("*CLOAD\nTIP, 1, 50."), counts=(1, 1, 1)).replace("0.3", "0.")


def test_the_comments_lead_to_a_reliability_index(sfer):
    Path("jobs").mkdir()
    Path("jobs/bar.inp").write_text(PULLED)
    assert "largest |ux| = 0.003" in sfer("import", "jobs/bar.inp", "-o", "bar.yaml").stdout
    lines = [line for line in Path("bar.yaml").read_text().splitlines() if not line.startswith("  E_STEEL")]
    text = "\n".join(lines).replace("uy, reduce", "ux, reduce").replace("10 - u", "0.004 - u")
    for start in ("E_STEEL", "u:", "stiffness"):
        text = text.replace(f"# {start}", start)
    Path("bar.yaml").write_text(text)
    summary = json.loads(sfer("run", "bar.yaml", "--no-estimate", "--json").stdout)
    # The lognormal modulus has to fall to three quarters of its mean.
    assert summary["beta"] == pytest.approx((0.287682 - 0.004975) / 0.0997513, 1e-4)
    assert not [warning for warning in summary["warnings"] if "ignore" in warning]


def test_a_deck_is_replaced_only_on_request(sfer):
    Path("bar.inp").write_text(PULLED)
    Path("bar.yaml").write_text("mine")
    assert "--force" in sfer("import", "bar.inp", code=2).stderr
    assert "ends in .yaml" in sfer("import", "bar.inp", "-o", "bar.inp", "--force", code=2).stderr
    assert Path("bar.yaml").read_text() == "mine"
    sfer("import", "bar.inp", "--force")
    assert "model:" in Path("bar.yaml").read_text()


def test_a_refused_job_leaves_no_deck(sfer):
    Path("bar.inp").write_text(PULLED.replace("*STATIC", "*DYNAMIC"))
    assert "*DYNAMIC has no counterpart" in sfer("import", "bar.inp", code=2).stderr
    assert not Path("bar.yaml").exists()
    assert "cannot read" in sfer("import", "other.inp", code=2).stderr


@pytest.mark.parametrize("response", ["stress: von_mises, reduce: max", "displacement: uy, at: {node: 2}"])
def test_what_is_read_under_a_nodal_force_is_known_to_have_no_limit(sfer, response):
    Path("job.inp").write_text(solid_job("*BOUNDARY\nROOT, 1, 3\n" + step("*CLOAD\nTIP, 2, 3."), counts=(1, 2, 1)))
    sfer("import", "job.inp")
    settings = ["variables={R: {distribution: normal, mean: 1, std: 0.2}}", "performance={g: R - r / 1000}"]
    options = [f"--set={setting}" for setting in (*settings, f"responses={{r: {{{response}}}}}")]
    assert "under the point force model.loads.0" in sfer("check", "job.yaml", *options).stderr


@pytest.mark.parametrize("counts", [(1, 2, 1), (1, 3, 2)])
def test_only_an_open_joint_gets_a_warning(sfer, counts):
    tie = "*SURFACE, NAME=END\nLAST, S4\n*SURFACE, NAME=START, TYPE=NODE\nROOT2\n*TIE, NAME=JOINT\nSTART, END\n"
    other = bricks(counts, (3, 2, 1), first=101, start=6, name="2")
    rest = "*BOUNDARY\nROOT, 1, 3\nTIP2, 1, 3\n" + step("*DLOAD\nEALL, GRAV, 1., 0., 0., 1.")
    Path("tied.inp").write_text(other + solid_job(tie + rest))
    assert "warning" not in sfer("import", "tied.inp").stderr
    Path("open.inp").write_text(other + solid_job("*EQUATION\n2\n10, 1, 1., 11, 1, -1.\n" + rest))
    assert "does not join" in sfer("import", "open.inp").stderr
