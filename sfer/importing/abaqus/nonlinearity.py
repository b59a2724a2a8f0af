"""Whether a deck follows the large displacements and the yielding of an Abaqus or CalculiX job.

A deck raises all loads together from zero, keeps their directions, and has linear equations and springs.
"""

from collections.abc import Iterator

from sfer.importing.abaqus.context import AbaqusContext
from sfer.importing.job import Job
from sfer.importing.links import RIGID_BUCKLING

_TURNING = ("bar", "frame", "shell")
"""The elements that have large displacements."""
_RIGID_LINKS = ("MPC", "RIGIDBODY", "COUPLING", "KINEMATICCOUPLING")


def check_nonlinearity(context: AbaqusContext) -> None:
    """To be asked once the steps and the constraints are known."""
    job = context.job
    is_one_path = [step.procedure for step in job.steps] == ["static"]
    one_path = "has a counterpart only in a job of one static step, as each state of a deck starts unloaded"
    if any("material" in part for part in job.parts.values()):
        for _, card in context.named("PLASTIC") if not is_one_path else ():
            job.refusals.add(card.location, f"*PLASTIC: it {one_path}")
        if any("material" in part and _has_mean_strain(job, element) for element, part in job.parts.items()):
            job.note("plane strain, axisymmetric and solid elements that yield take a mean volumetric strain (bbar)")
    for step in (step for step in job.steps if step.has_large_displacements):
        for reason in (*([one_path] * (not is_one_path)), *_linearised(context)):
            job.refusals.add(step.location, f"*STEP: NLGEOM {reason}")
        job.note("with NLGEOM the strains stay small, and a limit point or a bifurcation counts as failure")
    if context.named(*_RIGID_LINKS) and any(step.procedure == "buckling" for step in job.steps):
        job.note(RIGID_BUCKLING)


def _has_mean_strain(job: Job, element: int) -> bool:
    part = job.parts[element]
    return part["element"] in ("plane_strain", "axisymmetric", "solid") and "formulation" not in part


def _linearised(context: AbaqusContext) -> Iterator[str]:
    """What the solver follows as the structure moves, and a deck does not."""
    job = context.job
    if any(part["element"] not in _TURNING for part in job.parts.values()):
        yield "has a counterpart only for trusses, beams and shells"
    if any(load.kind in ("pressure", "rotation") for step in job.steps for load in step.loads):
        yield "makes a pressure or a centrifugal load follow the structure, and a deck's loads keep their direction"
    if context.named(*_RIGID_LINKS) or "SPRINGA" in context.types.values():
        yield "makes rigid links and SPRINGA turn, and those of a deck keep their direction"
    if _is_twisted(job):
        yield "shortens a beam under a torque (Wagner's effect), and a deck's members keep their length as they twist"


def _is_twisted(job: Job) -> bool:
    """Whether a moment is applied about an axis that is not normal to a beam at its node."""
    moments = {(load.target, load.detail) for step in job.steps for load in step.loads if load.kind == "force"}
    for nodes in (job.mesh.nodes[element] for element, part in job.parts.items() if part["element"] == "frame"):
        start, end = job.mesh.points[nodes[:2]]
        if any((node, 3 + axis) in moments for node in nodes for axis in range(3) if start[axis] != end[axis]):
            return True
    return False
