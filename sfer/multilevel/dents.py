"""Whether a random imperfection may bring about a limit point in places that no search has tried.

The limit factor is one component, however many places a dent can have, and FORM finds only one of them.
"""

import numpy as np

from sfer.multilevel.samplers.guide import Aim, Guide
from sfer.problem import DiscreteLimitState

_MAX_SEEN_DEPTH = 1.75
"""In standard deviations. One line in 25 has so deep a dent in any other place, and a costly model gets no more."""

UNSEARCHED_DENTS = (
    "the dent of the design point may be as likely in other places, which FORM does not search, so pf may be many "
    "times too low; ask for subset simulation with --within, which takes thousands of solves"
)
SAMPLED_DENTS = (
    "the dent of the design point may be as likely in other places, which FORM, the methods that build on it and the "
    "sampling check leave out; rely on the best estimate, which has sampled them"
)


def has_rare_dent(limit_state: DiscreteLimitState, guide: Guide | None) -> bool:
    """Return whether a limit point needs a dent so deep that the lines would not meet its like elsewhere."""
    structures = limit_state.model.structures if limit_state.model else ()
    read = {name for structure in structures for value in structure.settings.offsets.values() for name in value.names}
    if not (guide and (fields := sorted(read & limit_state.fields.keys()))):
        return False
    aim = Aim(guide, limit_state)
    depths = aim.sectors.betas * np.sqrt(sum(map(aim.importances, fields)))
    # A limit factor is named after its function, and those of the competing modes differ from level to level.
    collapses = tuple(limit_state.names[component][:-1] for component in set(limit_state.limit_points.values()))
    rare = guide.first_planes[guide.leaders[depths > _MAX_SEEN_DEPTH]]
    return any(guide.names[plane].startswith(collapses) for plane in rare)
