"""Responses in several states, and what a deck with a faulty one is told."""

import re

import numpy as np
import pytest
from helpers import ROOT, refusal, run
from scipy import integrate, stats
from structures import deck, normal, span

from sfer.fem.elements.registry import ELEMENTS
from sfer.fem.outputs.responses import RESPONSE_BUILDERS
from sfer.fem.outputs.settings import RESPONSES, Response


def test_states_share_the_random_inputs():
    """A load combination by a parameter, by a definition and by a path; and a proof test as evidence."""
    model = span([{"distributed": {"y": "-factor * action"}}])
    middle = {"moment": "z", "at": {"x": 3}}
    states = {
        "doubled": {"set": {"factor": 2}},
        "other": {"set": {"action": "s"}},
        "proof": {"set": {"model.loads": [{"force": {"y": -6}, "at": {"x": 3}}]}},
    }
    wanted = {"plain": middle} | {f"M_{name}": middle | {"state": name} for name in states}
    variables = {"q": normal(1, 0.2), "s": normal(3, 0.1), "R": normal(10, 1)}
    given = deck(model, "R - M_doubled", variables, **wanted)
    given |= {"parameters": {"factor": 1}, "definitions": {"action": "q"}, "states": states}
    summary = run(given)
    assert summary["nominal"] == pytest.approx({"plain": 4.5, "M_doubled": 9, "M_other": 13.5, "M_proof": 9})
    assert summary["beta"] == pytest.approx(1 / np.hypot(1, 1.8))
    checked = run(given | {"performance": {"g": {"g": "R - M", "over": "girder", "state": "doubled"}}})
    assert checked["beta"] == pytest.approx(summary["beta"], abs=1e-3)
    joint = integrate.quad(lambda r: stats.norm.pdf(r, 10) * stats.norm.sf(r, 9, 1.8), 9, 20)[0]
    assert run(given | {"given": ["R - M_proof"]})["pf"] == pytest.approx(joint / stats.norm.cdf(1), rel=1e-3)


PLAIN = deck(span([{"distributed": {"y": "-a"}}]), "9 - m", m={"moment": "z", "at": {"x": 3}}) | {
    "parameters": {"p": 1}
}


def test_a_largest_value_that_cannot_be_taken_apart_is_not_searched():
    summary = run(PLAIN, "responses.m={moment: z, reduce: max_abs}", "performance.g=9 / m - 1")
    assert summary["beta"] is None and "write it as a difference" in summary["cause"]


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        (["responses.m.at={group: gider}"], "no group 'gider' (did you mean 'girder'?); it has girder"),
        (["responses.m.at={group: girder}"], "say with 'reduce'"),
        (["responses.m.state=gone"], "responses.m.state: the deck has no state 'gone'"),
        (["states.s={set: {variables.a.mean: 2}}"], "can change the model, parameters and definitions only"),
        (["states.s={set: {p: 2}}", "variables.a.mean=p"], "'p' also sets the mesh or a random input"),
        (["states.s={set: {model.mesh.divisions: 2}}"], "all states share one mesh"),
        (["states.s={set: {model.parts.0.E: nothing}}"], "states.s.set: model.parts.0.E: unknown name 'nothing'"),
        (["states.s={remove: [nothing]}", "responses.m.state=s"], "states.s.remove: the mesh has no group 'nothing'"),
        (["variables.a.per=girder", "performance.g=a - m"], "a has a value for each member"),
        (["variables.a.per=nothing"], "variables.a.per: the mesh has no group"),
        (["variables.a.rho=0.5"], "correlates the copies that 'per' makes"),
        (["performance.g={g: 9 - M, over: nothing}"], "performance.g.over"),
        (["performance.g={g: J - M, over: girder}"], "part 0 has no 'J'"),
        (["performance.g={g: 9 - M, over: girder}", "parameters.M=1"], "could be the local value or the deck's"),
        (["performance.g={g: A - M, over: girder}", "parameters.A=1"], "could be the deck's or the property"),
        (["performance.g={g: 9 - von_mises, over: girder}"], "in beams and frames use N and M"),
        (["model.parts.0.E=1 + z"], "unknown name 'z'"),
        (["variables.y={distribution: normal, mean: 1, std: 1}"], "'y' is a coordinate of the mesh"),
        (["model.transient={duration: 1, step: 0.1}", "parameters.t=1"], "'t' is the time of the transient"),
        (["model.transient={duration: 1, step: 0.1}", "model.loads.0.distributed.y=t"], "no static solution"),
        (["responses.m={peak: uy, at: {x: 3}}"], "needs a 'transient' in the model"),
        (
            ["processes.s={spectrum: white, band: [0, 1], std: 1, terms: 2}", "model.loads.0.distributed.y=s"],
            "needs a 'transient'",
        ),
        (["responses.m={frequency: 9}"], "the mesh has only 3 modes"),
        (["responses.m={frequency: 1}", "model.parts.0.density=null"], "needs 'density' in part 0"),
        (["model.static.geometry=nonlinear", "model.parts.0.element=beam"], "is for bars, frames and shells"),
    ],
)
def test_faulty_structures(settings, said):
    assert said in refusal(PLAIN, *settings)


def test_every_output_that_an_element_declares_can_be_stated_and_built():
    declared = {output for element in ELEMENTS.values() for output in element.outputs}
    assert declared == set(RESPONSES) == set(RESPONSE_BUILDERS) <= set(Response.model_fields)


@pytest.mark.parametrize("package", ["loads", "outputs", "places", "postprocess", "resolution"])
def test_no_caller_tests_the_type_of_an_element(package):
    type_test = re.compile(r"isinstance\([^)]*(Block|Element|DofMap)|part\.element (==|!=|in|not in)|fem\.meshfree")
    paths = sorted((ROOT / "sfer" / "fem" / package).glob("*.py"))
    assert paths and not [path.name for path in paths if type_test.search(path.read_text(encoding="utf-8"))]
