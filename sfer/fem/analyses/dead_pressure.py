"""Under large displacements a pressure keeps its direction. This judges how much a shell's limit load gains by that.

A ring buckles in n waves under (n² − 1) EI/R³ of a fluid, but under n² EI/R³ of a load that does not turn.
"""

from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError, within
from sfer.fem.analyses.modal import BucklingAnalysis
from sfer.fem.cache import EvaluationCache
from sfer.fem.loads.pressure_stiffness import pressure_stiffness

_MAX_EXCESS = 0.02
"""A greater excess of the limit load is refused. This much is the mesh's own error, with a fine mesh."""
_NOTABLE_EXCESS = 0.002
"""A smaller one changes β by less than 0.02, if the margin scatters by a tenth."""
_LEFT_OUT = "the turning of a pressure with the shell"


def check_dead_pressure(buckling: BucklingAnalysis, mean: EvaluationCache, max_factor: float) -> tuple[str, ...]:
    """Refuse a pressure whose turning matters, or warn of it. Return what the analysis then leaves out, in words.

    The measure is the linear buckling factor at the means, if it is below `max_factor`.
    """
    structure = buckling.structure
    if not (structure.equations.size and pressure_stiffness(structure.dof_map.shells, structure.loading)):
        return ()
    turning = BucklingAnalysis(structure, is_response=False)
    dead_inverse, inverse = (each.problem.eigenpairs(mean, 1)[1][0, 0] for each in (buckling, turning))
    dead_inverse = max(dead_inverse, 1 / max_factor)
    excess = inverse / dead_inverse - 1
    if not excess > _NOTABLE_EXCESS:
        return (_LEFT_OUT,)
    text = (
        "a pressure keeps its direction under large displacements, unlike that of a fluid, and that raises the "
        f"buckling load of this shell by {excess:.1%}{' or more' if dead_inverse == 1 / max_factor else ''}"
    )
    if excess > _MAX_EXCESS:
        with within("model", "static", "geometry"):
            raise InputError(
                f"{text}; use a linear 'buckling' response, in which it turns, or give a load that does keep its "
                "direction as a 'traction'"
            )
    structure.dof_map.warnings.append(Diagnostic("pressure_does_not_turn", f"{text}, so β is too high"))
    return (f"{_LEFT_OUT}, which lowers its buckling load by {excess:.1%}",)
