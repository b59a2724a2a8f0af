"""The bounds on each collapse factor with every input at its mean: the summary's `collapse`."""

from sfer.fem.analyses.collapse import CollapseAnalysis
from sfer.problem import DiscreteLimitState, Level
from sfer.refinement.bounds.adaptation import NOMINAL_GOAL, adapted_at_means

CollapseBounds = dict[str, dict[str, float]]


def collapse_bounds(limit_state: DiscreteLimitState, finest: Level | None = None) -> CollapseBounds:
    """A limit analysis goes on from the `finest` mesh of the run, if that is given, until its bounds are close."""
    problem = limit_state.problem
    responses = {name: response for name, response in problem.deck.probes.items() if response.collapse}
    if not (responses and (model := limit_state.model)):
        return {}
    if finest and model.limits:
        level = limit_state.level
        level = Level(level.mesh, level.fields, level.time_halvings, finest.with_reading("middle").triangulation)
        solution = adapted_at_means(problem, level, NOMINAL_GOAL)[1]
    else:
        solution = model.solve(limit_state.transformation.means())
    bounds = {}
    for name, response in responses.items():
        states = solution.model.analyses | solution.model.limits
        analysis: CollapseAnalysis = states[response.state].for_output("collapse")
        lower, upper = analysis.bounds(response.component, solution.cache)[0]
        bounds[name] = {"lower": lower, "upper": upper}
    return bounds


def middles(bounds: CollapseBounds) -> dict[str, float]:
    """The nominal values of the factors."""
    return {name: (ends["lower"] + ends["upper"]) / 2 for name, ends in bounds.items()}
