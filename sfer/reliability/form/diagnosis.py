"""The diagnosis of searches that found no design point: either there is none, or it was missed."""

from collections.abc import Sequence

from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.probability.normal import failure_probability
from sfer.reliability.form.sqp import MAX_BETA, SearchResult
from sfer.reliability.form.surfaces import ComponentSurface
from sfer.reliability.limit_state import norm
from sfer.reliability.result import ComponentNames

_HARMLESS_RATIO = 1e4
"""A screening radius leaves out a millionth of pf, so this many times its probability is a hundredth."""


class SearchFailedError(Exception):
    """No design point was found, although there may be one."""


class LimitPointError(SearchFailedError):
    """The model reaches a limit point first. `point` lies beyond that."""

    def __init__(self, names: ComponentNames, point: Array) -> None:
        super().__init__(f"the structure reaches a limit point before {' and '.join(names)} can fail")
        self.point = point


def diagnose(
    surface: ComponentSurface, searches: Sequence[SearchResult], radius: float, met_a_saddle: bool
) -> Diagnostic | None:
    """Raise with the reason, unless the searches show that there is nothing to find within the radius.

    Returns what remains doubtful about the components, if anything does.
    """
    subject = f"the search for the design point of {' and '.join(surface.names)}"
    for search in searches:
        if search.status == "limit_point":
            raise LimitPointError(surface.names, search.last.point)
    for search in searches:
        if search.status == "iterations":
            raise SearchFailedError(
                f"{subject} did not converge in {len(search.history) - 1} iterations (its last step would have been "
                f"{search.history[-1, 2]:.2g}); raise reliability.max_iterations"
            )
    # A search may stall close to the surface, on the safe side, without ever crossing it.
    met_the_surface = met_a_saddle or any(
        search.crossed or (search.status in ("stalled", "jump") and search.history[-1, 2] < 0.5) for search in searches
    )
    if searches[0].status == "undefined":
        distance = norm(surface.limit_state, searches[0].last.point)
        if not met_the_surface and radius < MAX_BETA and distance > radius - 2.5:
            if failure_probability(distance) <= _HARMLESS_RATIO * failure_probability(radius):
                return None
            return Diagnostic(
                "undefined_region",
                "becomes undefined before it fails, in a region that is likely enough to matter and is not in pf",
            )
        failure = surface.limit_state.model_failure() or SearchFailedError("the function is undefined")
        raise type(failure)(f"{subject} is blocked {distance:.3g} standard deviations out, where {failure}")
    if met_the_surface:
        reason = "found only points that are not nearest" if met_a_saddle else "stalled off the surface"
        raise SearchFailedError(f"{subject} {reason}; the function may have a kink, a jump or no slope there")
    return None
