"""FORM on a frame of `building.py` by OpenSees's own reliability module, with direct differentiation."""

import re
import tempfile
from pathlib import Path

import openseespy.opensees as ops
from building import MODULUS, SECTIONS, WIND, Building
from common import Measured


def measure(building: Building) -> Measured:
    roof = building.node(building.storeys)
    ops.wipeReliability()
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    for tag, place in building.nodes.items():
        ops.node(tag, *place)
    ops.fixY(0.0, 1, 1, 1)
    ops.geomTransf("Linear", 1)
    for tag, section in enumerate(SECTIONS.values(), 1):
        ops.section("Elastic", tag, MODULUS[0], *section)
        ops.beamIntegration("Legendre", tag, tag, 2)
    members = [(ends, section) for section, name in enumerate(SECTIONS, 1) for ends in building.members[name]]
    for tag, (ends, section) in enumerate(members, 1):
        ops.element("dispBeamColumn", tag, *ends, 1, section)
        ops.randomVariable(tag, "lognormal", "-mean", MODULUS[0], "-stdv", MODULUS[0] * MODULUS[1])
        ops.parameter(tag, "randomVariable", tag, "element", tag, "E")
    ops.timeSeries("Constant", 1)
    ops.pattern("Plain", 1, 1)
    for floor in range(1, building.storeys + 1):
        tag = len(members) + floor
        ops.load(building.node(floor), WIND[0], 0.0, 0.0)
        ops.randomVariable(tag, "lognormal", "-mean", WIND[0], "-stdv", WIND[0] * WIND[1])
        ops.parameter(tag, "randomVariable", tag, "loadPattern", 1, "loadAtNode", building.node(floor), 1)
    ops.performanceFunction(1, f"{building.limit} - opensees.nodeDisp({roof}, 1)")
    for tag in ops.getParamTags():
        ops.gradPerformanceFunction(1, tag, f"-opensees.sensNodeDisp({roof}, 1, {tag})")
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("BandSPD")
    ops.algorithm("Linear")
    ops.integrator("LoadControl", 1.0)
    ops.analysis("Static")
    ops.sensitivityAlgorithm("-computeAtEachStep")
    ops.randomNumberGenerator("CStdLib")
    ops.probabilityTransformation("AllIndependent")
    ops.reliabilityConvergenceCheck("Standard", "-e1", 1e-3, "-e2", 1e-3)
    ops.functionEvaluator("Python", "-file", "opensees.analyze(1)")
    ops.gradientEvaluator("Implicit")
    ops.searchDirection("iHLRF")
    ops.meritFunctionCheck("AdkZhang")
    ops.stepSizeRule("Fixed", "-stepSize", 1.0)
    ops.startPoint("Mean")
    ops.findDesignPoint("StepSearch", "-maxNumIter", 100)
    with tempfile.TemporaryDirectory() as folder:
        ops.runFORMAnalysis(f"{folder}/form.out")
        report = Path(folder, "form.out").read_text()
    return {"beta": float(re.search(r"index beta: \.+ (\S+)", report)[1])}
