"""Options that contradict each other or the name of the output."""

import os

import pytest
from helpers import formula, text_of


@pytest.fixture(autouse=True)
def deck(folder):
    (folder / "case.yaml").write_text(text_of(formula("r - s * a", 1, parameters={"r": 3, "s": 1})))


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("report", "-o", "r.pdf"), "print the .html report"),
        (("report", "-o", "r.XLSX", "--format", "csv"), "as .xlsx"),
        (("report", "-o", "r.h5"), "as .h5"),
        (("design", "--vary", "r", "--vary", "s", "--beta", 2), "one value without --minimise, but was given r and s"),
        (("distribution", "--response", "a", "--at", 1, "--at", 2), "--at takes one value"),
        (("sweep", "--vary", "r=1,2", "--index", 0, "--index", 1), "--index takes one value"),
        (("sweep", "--vary", "r=1,2", "--vary", "parameters.r=3"), "varied twice"),
        (("new", "-o", "a.yaml"), "needs an example"),
    ],
)
def test_options_that_cannot_be_followed_are_refused(arguments, said, sfer):
    assert said in sfer(*arguments, code=2).stderr
    assert os.listdir() == ["case.yaml"]


def test_options_that_are_overridden_say_so(sfer):
    assert "the last is used" in sfer("run", "--max-time", 0, "--max-time", "1h", "-o", "a.h5", "-o", "a.h5").stderr
    assert "a.h5 and b.h5; the last is used" in sfer("run", "-o", "a.h5", "--output", "b.h5").stderr
    for arguments in (("-o", "r.html", "--format", "csv"), ("-o", "r.csv", "--json"), ("--format", "csv", "--json")):
        assert "contradicts" in sfer("report", "b.h5", *arguments).stderr
    assert "--set r=5 has no effect" in sfer("sweep", "--vary", "r=1", "--set", "r=5", "--json").stdout
