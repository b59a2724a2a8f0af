"""The HTML page, read back by a parser and by a browser."""

import os
import re
import subprocess
from pathlib import Path

import pytest
from helpers import ROOT, formula, needs
from pages import HOSTILE, Page


def test_the_page_of_a_refined_beam(solve, page):
    reported, shown = solve("beam_fixed", "refine", "--until", 0.05), page()
    lead = shown.source.partition("<section>")[0]
    beta, pf = (text for text in Page(lead).texts["p"] if re.fullmatch(r"\w+ = \S+ \(\S+ to \S+\)", text))
    assert float(beta.split()[2]) == pytest.approx(reported["best"]["beta"], abs=0.005)
    assert float(pf.split()[2]) == pytest.approx(reported["best"]["pf"], rel=0.05)
    assert "About 1 in 4" in lead
    assert "η_β" not in lead
    method, error, check = Page(shown.source.partition("How it was reached")[2].partition("</section>")[0]).texts["dd"]
    assert method.startswith(f"β = {reported['beta']:.5f}, pf = 0.0222")
    assert error.startswith(f"η_β = {reported['eta_beta']['total']:.2g}%")
    assert "The tolerance of 0.05% is met" in error
    assert check.startswith(f"pf = {reported['verification']['pf']:.3g}")
    order = ["structure", "inputs", "limit states", "forces", "design point", "partial factors", "importance"]
    order += ["reached", "discretisation", "field", "seed", "deck"]
    assert [word in heading for word, heading in zip(order, shown.texts["h2"], strict=True)] == [True] * len(order)
    assert shown.row("EI")[:3] == ["lognormal", "1125000", "225000"]
    assert {"field mesh", "terms", "displacement mesh", "tolerance"} <= {*shown.figure("η_β by axis")}
    assert "GIM in percent" in shown.figure("The mesh of EI")
    assert "signature" in shown.texts["th"]
    assert "NOT CONVERGED" not in shown.text
    links = [value for _, attributes in shown.tags for key, value in attributes.items() if key in ("src", "href")]
    assert [link[:5] for link in links] == ["data:"] * len(shown.figures)
    assert shown.source.isascii()
    assert page().source == shown.source


@pytest.mark.parametrize("style", ["html", "markdown"])
def test_an_unconverged_result_is_no_answer(style, solve, page):
    reported = solve("beam_fixed", "refine", "--until", 1e-4, "--set", "refine.max_steps=1", "--no-estimate", code=3)
    shown = page(style=style)
    assert shown.texts["strong"][0] == "NOT CONVERGED: this run has no answer"
    assert reported["cause"] in shown.texts["li"][0]
    assert all("NOT CONVERGED" in part.partition("</h2>")[0] for part in shown.source.split("<h2>")[1:])
    assert all("NOT CONVERGED" in texts for texts in shown.figures.values())
    assert [word for word in ("Reliability index", "is met", "signature") if word in shown.text] == []


@pytest.mark.parametrize("style", ["html", "markdown"])
def test_titles_and_names_stay_text(style, solve, page):
    name = "$x^$ <i>|_"
    solve(formula({name: "3 - a", "other": "3 - b"}, title=HOSTILE), "run", "--no-estimate")
    shown = page(style=style)
    assert shown.texts["h1"] == [HOSTILE]
    assert shown.row(name) == ["Exceeded if 3 - a ≤ 0.", "3.00 by form"]
    assert not {tag for tag, _ in shown.tags} & {"script", "b", "i", "a"}
    assert style == "markdown" or name in shown.figure("each component")


@needs("chromium")
def test_a_browser_loads_every_figure(sfer, folder):
    sfer("report", ROOT / "tests" / "fixtures" / "format_1.h5", "-o", "page.html")
    source = Path("page.html").read_text()
    # The page forbids scripts, so this one comes before its policy.
    probe = "<script>onload = () => document.title = [...document.images].map(image => image.naturalWidth)</script>"
    Path("page.html").write_text(source.replace("<head>", f"<head>{probe}"))
    flags = ["--headless", "--disable-gpu", "--disable-background-networking", "--disable-component-update"]
    flags += [f"--user-data-dir={folder / 'profile'}", *["--no-sandbox"] * (os.geteuid() == 0)]
    shown = subprocess.run(["chromium", *flags, "--dump-dom", "page.html"], capture_output=True, text=True, timeout=120)
    assert Page(shown.stdout).texts["title"] == [",".join(["672"] * len(Page(source).figures))]
