"""Under large displacements a pressure keeps its direction. This judges how much a shell's limit load gains by that.

A ring buckles in n waves under (n² − 1) EI/R³ of a fluid, but under n² EI/R³ of a load that does not turn.
"""

from dataclasses import replace

from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError, within
from sfer.fem.analyses.eigenproblem import Eigenproblem
from sfer.fem.analyses.modal import BucklingAnalysis
from sfer.fem.cache import EvaluationCache
from sfer.fem.loads.pressure_stiffness import pressure_stiffness

_MAX_EXCESS = 0.02
"""A greater excess of the limit load is refused. This much is the mesh's own error, with a fine mesh."""
_NOTABLE_EXCESS = 0.002
"""A smaller one changes β by less than 0.02, if the margin scatters by a tenth."""
_LEFT_OUT = "the turning of a pressure with the shell"
_DEAD = "a pressure keeps its direction under large displacements, unlike that of a fluid"


def check_dead_pressure(buckling: BucklingAnalysis, mean: EvaluationCache, max_factor: float) -> tuple[str, ...]:
    """Refuse a pressure whose turning matters, or warn of it. Return what the analysis then leaves out, in words.

    The measure is the linear buckling factor at the means, if it is below `max_factor`.
    """
    structure = buckling.structure
    if not (structure.equations.size and pressure_stiffness(structure.dof_map.shells, structure.loading)):
        return ()
    problems = buckling.problem, BucklingAnalysis(structure, is_response=False).problem
    dead, turning = (_factor(problem, mean, max_factor) for problem in problems)
    excess = dead / turning - 1
    if not excess > _NOTABLE_EXCESS:
        # A pressure stiffens a shell as much as the opposite one weakens it.
        dead, turning = (_factor(_reversed(problem), mean, max_factor) for problem in problems)
        if dead / turning - 1 > _MAX_EXCESS:
            text = f"{_DEAD}, so it stiffens this shell too little, and the bending of dents or ovals is overstated"
            structure.dof_map.warnings.append(Diagnostic("pressure_does_not_turn", text))
        return (_LEFT_OUT,)
    or_more = " or more" if dead == max_factor else ""
    text = f"{_DEAD}, and that raises the buckling load of this shell by {excess:.1%}{or_more}"
    if excess > _MAX_EXCESS:
        with within("model", "static", "geometry"):
            raise InputError(
                f"{text}; use a linear 'buckling' response, in which it turns, or give a load that does keep its "
                "direction as a 'traction'"
            )
    structure.dof_map.warnings.append(Diagnostic("pressure_does_not_turn", f"{text}, so β is too high"))
    return (f"{_LEFT_OUT}, which lowers its buckling load by {excess:.1%}",)


def _factor(problem: Eigenproblem, mean: EvaluationCache, max_factor: float) -> float:
    inverse = problem.eigenpairs(mean, 1)[1][0, 0]
    return 1 / inverse if inverse * max_factor > 1 else max_factor


def _reversed(problem: Eigenproblem) -> Eigenproblem:
    """Return the problem with all loads reversed."""
    return replace(problem, matrix=lambda cache: [(b_matrix, -moduli) for b_matrix, moduli in cache[problem.matrix]])
