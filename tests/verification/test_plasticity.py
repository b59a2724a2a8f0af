"""Elastoplastic statics against OpenSeesPy and CalculiX, on the structures of `benchmarks/plasticity.py`."""

import runpy

import numpy as np
import pytest
from helpers import ROOT, formula, needs, state_of
from yielding import limit_factor

from sfer.fem.cache import EvaluationCache

try:
    import openseespy.opensees  # noqa: F401
except (ImportError, RuntimeError):
    pytest.skip("OpenSeesPy is not installed, or cannot load its libraries", allow_module_level=True)

PEERS = runpy.run_path(str(ROOT / "benchmarks" / "peers" / "yielding.py"))
STRUCTURES = [
    pytest.param(structure, id=name, marks=needs("ccx") if structure.peer is PEERS["calculix"] else ())
    for name, (_, structure) in PEERS["STRUCTURES"].items()
]


def displacements(structure, strength):
    wanted = {"u": {"displacement": "ux", "at": {"node": 1}}}
    statics = state_of(formula("a", model=structure.model(strength), responses=wanted)).model.main.statics
    return EvaluationCache({})[statics.displacements].reshape(len(structure.nodes), -1)[:, : structure.dimension]


@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_displacements_after_yield(structure):
    theirs = structure.peer(structure)
    largest = np.abs(theirs).max()
    assert largest > 1.5 * np.abs(displacements(structure, 1e3 * PEERS["YIELD"])).max()
    assert displacements(structure, PEERS["YIELD"]) == pytest.approx(theirs, abs=0.005 * largest)


def test_the_limit_point_of_a_frame_that_yields_and_sways():
    frame = PEERS["plane_frame"](True)
    peak = PEERS["opensees_peak"](frame, 10, 0.002, 2e5)
    assert limit_factor(frame.model(slope=2e5)) == pytest.approx(peak, rel=1e-3)
