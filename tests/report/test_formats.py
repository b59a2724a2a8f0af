"""The choice of a report's format, and old files in each of them."""

import shutil

import pytest
from helpers import ROOT, formula

LINEAR = formula("r - a", 1, parameters={"r": 3})


def test_a_results_file_of_format_1(page, table):
    old = ROOT / "tests" / "fixtures" / "format_1.h5"
    assert "only as the deck states them" in page(old).text
    assert ["1", "x = span", "Fixed against every displacement and rotation."] in page(old, style="markdown").rows
    first, last = table(old)
    assert (first["status"], float(first["beta"])) == ("intermediate", pytest.approx(2.0126, abs=1e-4))
    assert last["status"] == "converged"


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("--format", "vtu"), "no mesh and no field"),
        (("--format", "vtu", "case.h5", "case.h5"), "holds one result"),
        (("--format", "vtu", "--field", "E"), "no field 'E'"),
        (("--format", "csv", "--table", "step"), "did you mean 'steps'"),
        (("--format", "csv", "--table", "trials"), "have no trials"),
        (("--table", "steps"), "goes with --format csv"),
        (("-o", "absent/page.html"), "cannot write"),
        (("copy.bin", "-o", "copy.bin"), "does not overwrite"),
    ],
)
def test_refusals(arguments, said, solve, sfer):
    solve(LINEAR, "run", "--no-estimate")
    shutil.copyfile("case.h5", "copy.bin")
    assert said in sfer("report", *arguments, code=2).stderr
