"""Whether all that a run will hold at once fits in memory. Each large part also asks for itself before it is made."""

from sfer.linalg.memory import COARSER, require
from sfer.problem.space import Space

_SEARCH = 80
"""About how many vectors of the standard normal space a search holds, with its curvature."""


def require_room(space: Space, workers: int = 0) -> None:
    """Each of the `workers` on this machine builds the model for itself."""
    model, numbers = space.stage.model, _SEARCH * space.size + sum(field.numbers for field in space.fields.values())
    what, remedy = f"{space.dimension} random variables", "use fewer terms"
    if model:
        what = f"{model.mesh.size} elements with {what}"
        remedy = COARSER if model.numbers > numbers else f"{remedy}, or the method 'full'"
        numbers += model.numbers
    require(numbers, what, remedy)
    if model and workers:
        require(numbers + workers * model.numbers, f"{what}, on {workers} workers,", "use fewer --workers")
