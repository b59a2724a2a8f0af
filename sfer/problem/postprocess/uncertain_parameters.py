"""The overall distributions of the inputs whose parameters name variables."""

from collections.abc import Iterator

import numpy as np

from sfer.core.diagnostics import Diagnostic
from sfer.probability.mixture import Mixture
from sfer.problem.limit_state import DiscreteLimitState

_NOTABLE_PROBABILITY = 1e-9
"""That of β = 6."""


def overall_distribution(limit_state: DiscreteLimitState, name: str) -> Mixture:
    """For a field it is taken at the sites where the median and the spread are least and greatest."""
    transformation = limit_state.transformation
    conditional = transformation.conditionals[name]
    if field := transformation.fields.get(name):
        low, median, high = field.marginal.from_gaussian(np.outer([-1, 0, 1], np.ones(len(field.points))))
        sites = np.unique([pick(values) for values in (median, high - low) for pick in (np.argmin, np.argmax)])
        conditional = field.request.definition.conditional(field.points[sites]) or conditional
    return transformation.variables.overall(conditional)


def impossible_parameters(limit_state: DiscreteLimitState) -> Iterator[Diagnostic]:
    for name, settings in limit_state.problem.deck.distributions.items():
        if not (settings.parents and name in limit_state.transformation.conditionals):
            continue
        if (share := overall_distribution(limit_state, name).impossible_share) > _NOTABLE_PROBABILITY:
            yield Diagnostic(
                "impossible_parameters",
                f"with a probability of about {share:.1g}, {' and '.join(settings.parents)} can give {name} parameters "
                f"that no {settings.distribution} distribution has. Such samples count as failures, and FORM does not "
                "see them; use a distribution that keeps the parameters in range, such as the lognormal",
            )
