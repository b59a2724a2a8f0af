"""What an interval leaves out, in words."""

from collections.abc import Iterator

from sfer.fem.postprocess.diagnostics import point_joints, spring_rows
from sfer.mesh.shell_mesh import surface_limitations
from sfer.multilevel.telescoping_sum import TelescopingSum
from sfer.reliability.result import ReliabilityResult

EXTERNAL_MESH = "the external solver's mesh and time step, which sfer cannot refine"
_WELLS = ("inflow", "line_source")


def not_covered(total: TelescopingSum, result: ReliabilityResult) -> list[str]:
    """`result` has counted the samples at which g was undefined."""
    return list(_limitations(total, result))


def _limitations(total: TelescopingSum, result: ReliabilityResult) -> Iterator[str]:
    hierarchy = total.hierarchy
    limit_state = hierarchy.base.limit_states[0]
    deck = hierarchy.problem.deck
    if deck.external:
        yield EXTERNAL_MESH
    if total.effort.is_sparing and any(part.lines for part in total.base.parts):
        yield "a way to fail that is unlike all that the searches and the samples have met"
    for steps in total.ladders:
        if steps.total.changes == 1:
            name = steps.ladder.axis.name.replace("_", " ")
            yield f"a response that has no limit: the {name} was halved only once, which shows no rate of convergence"
    if (model := limit_state.model) and (model.mesh.cell_dimensions > 1).any():
        if not model.mesh.is_generated:
            yield "the gap between the given mesh and any curved boundary"
        yield from surface_limitations(model.mesh)
        if any(load.kind == "force" for each in model.analyses.values() for load in each.structure.settings.loads):
            yield "the response close to a point force, which grows slowly but without limit as the mesh is refined"
        if any(load.kind in _WELLS for each in model.analyses.values() for load in each.structure.settings.loads):
            yield "the radius of a well, close to which the potential grows without limit as the mesh is refined"
    used = [analysis for analyses in model.analyses.values() for analysis in analyses.used] if model else []
    yield from dict.fromkeys(text for analysis in used for text in analysis.not_covered)
    if model and any(warning for structure in model.structures for warning in spring_rows(structure)):
        yield "the spacing of the springs, which stay at the deck's own nodes"
    if model and any(structure.supports.has_equations_along_edges for structure in model.structures):
        yield "the spacing of the equations, which stay at the deck's own nodes"
    if model and any(note for structure in model.structures for note in point_joints(structure.dof_map)):
        yield "the size of a frame's joint with a shell, which is one point and softens as the mesh is refined"
    for name, response in deck.probes.items() if hierarchy.ladders else ():
        is_nodal = response.kind in ("displacement", "potential") and response.reduce in ("mean", "sum")
        if is_nodal and response.place.node is None:
            yield f"the spacing of the deck's own nodes, over which {name} is the {response.reduce} on every mesh"
    if model and any(traffic.is_search_local for traffic in model.traffic.values()):
        yield "worse positions of the vehicles than those that moving them in turn has found for a nonlinear result"
    if model and any(traffic.is_read_along_paths for traffic in model.traffic.values()):
        yield "a peak under a vehicle between the sections that are read, up to 0.05% of a moment with 60 to a span"
    for name, process in deck.processes.items():
        yield f"more than the {process.terms} terms of the process {name}"
    if model and any(analysis.strength.dilates_fully for analysis in model.limit_analyses):
        yield "a dilation below the angle of friction: the flow is associated, unless a material gives 'dilation'"
    if result.undefined_samples > hierarchy.problem.budget.unsolved:
        yield "the true outcome of the samples without a value of g, which count as failures"
