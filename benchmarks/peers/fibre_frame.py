"""FORM on the plane frame of `yielding.py` by OpenSees's own reliability module, with direct differentiation.

Each floor has its own wind. The yield stress is one variable for each element or, if it `is_shared`, one for all. Both
programs have the same elements, points and load increments, and the peer has fewer fibres.
"""

import re
import tempfile
from pathlib import Path
from typing import Any

from common import Measured
from peers.yielding import DEPTH, FLANGE, HARDENING, WEB, WIDTH, YIELD, YOUNG, plane_frame

FRAME = plane_frame(is_large=False)
FLOORS = (4, 7, 10)
ROOF = FLOORS[-1]
WIND = (110.0, 0.15)
STRENGTH = (YIELD, 0.08)
"""The means and the coefficients of variation."""
LIMIT = 0.2
INCREMENTS = 16
WEB_LAYERS = 12
FLANGE_LAYERS = 2


def deck(is_shared: bool) -> dict[str, Any]:
    def lognormal(mean: float, cov: float) -> dict[str, Any]:
        return {"distribution": "lognormal", "mean": mean, "cov": cov}

    loads = [{"force": {"y": force[1]}, "at": {"node": node}} for node, force in FRAME.forces.items()]
    loads += [{"force": {"x": f"wind{node}"}, "at": {"node": node}} for node in FLOORS]
    winds = {f"wind{node}": lognormal(*WIND) for node in FLOORS}
    return {
        "variables": {"strength": lognormal(*STRENGTH) | ({} if is_shared else {"per": "body"}), **winds},
        "model": FRAME.model("strength") | {"loads": loads},
        "responses": {"sway": {"displacement": "ux", "at": {"node": ROOF}}},
        "performance": {"g": f"{LIMIT} - sway"},
    }


def measure(is_shared: bool) -> Measured:
    import openseespy.opensees as ops

    ops.wipeReliability()
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    for tag, point in enumerate(FRAME.nodes, 1):
        ops.node(tag, *point)
    for tag in FRAME.fixed:
        ops.fix(tag, 1, 1, 1)
    ops.uniaxialMaterial("Hardening", 1, YOUNG, YIELD, HARDENING, 0.0)
    ops.section("Fiber", 1)
    inside = DEPTH / 2 - FLANGE
    ops.patch("rect", 1, WEB_LAYERS, 1, -inside, -WEB / 2, inside, WEB / 2)
    for low, high in ((inside, DEPTH / 2), (-DEPTH / 2, -inside)):
        ops.patch("rect", 1, FLANGE_LAYERS, 1, low, -WIDTH / 2, high, WIDTH / 2)
    ops.beamIntegration("Lobatto", 1, 1, 5)
    ops.geomTransf("Linear", 1)
    for tag, cell in enumerate(FRAME.cells, 1):
        ops.element("forceBeamColumn", tag, *cell, 1, 1)
        if is_shared and tag > 1:
            ops.addToParameter(1, "element", tag, "sigmaY")
            continue
        ops.randomVariable(tag, "lognormal", "-mean", STRENGTH[0], "-stdv", STRENGTH[0] * STRENGTH[1])
        ops.parameter(tag, "randomVariable", tag, "element", tag, "sigmaY")
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    for node, force in FRAME.forces.items():
        ops.load(node, WIND[0] * (node in FLOORS), float(force[1]), 0.0)
    for tag, node in enumerate(FLOORS, len(ops.getParamTags()) + 1):
        ops.randomVariable(tag, "lognormal", "-mean", WIND[0], "-stdv", WIND[0] * WIND[1])
        ops.parameter(tag, "randomVariable", tag, "loadPattern", 1, "loadAtNode", node, 1)
    ops.performanceFunction(1, f"{LIMIT} - opensees.nodeDisp({ROOF}, 1)")
    for tag in ops.getParamTags():
        ops.gradPerformanceFunction(1, tag, f"-opensees.sensNodeDisp({ROOF}, 1, {tag})")
    ops.constraints("Plain")
    ops.numberer("RCM")
    ops.system("BandSPD")
    ops.test("NormDispIncr", 1e-8, 50)
    ops.algorithm("Newton")
    ops.integrator("LoadControl", 1 / INCREMENTS)
    ops.analysis("Static")
    ops.sensitivityAlgorithm("-computeAtEachStep")
    ops.randomNumberGenerator("CStdLib")
    ops.probabilityTransformation("AllIndependent")
    ops.reliabilityConvergenceCheck("Standard", "-e1", 1e-3, "-e2", 1e-2)
    ops.functionEvaluator("Python", "-file", f"opensees.analyze({INCREMENTS})")
    ops.gradientEvaluator("Implicit")
    ops.searchDirection("iHLRF")
    ops.meritFunctionCheck("AdkZhang")
    ops.stepSizeRule("Fixed", "-stepSize", 1.0)
    ops.startPoint("Mean")
    ops.findDesignPoint("StepSearch", "-maxNumIter", 30)
    with tempfile.TemporaryDirectory() as folder:
        ops.runFORMAnalysis(f"{folder}/form.out")
        report = Path(folder, "form.out").read_text()
    return {"beta": float(re.search(r"index beta: \.+ (\S+)", report)[1])}
