"""The reliability methods. Each is one function from a job and an event to an outcome."""

from collections.abc import Callable
from dataclasses import dataclass

from sfer.probability.systems import Event
from sfer.reliability.job import Job
from sfer.reliability.methods import auto, control_variate, importance, kriging, line, response_surface, sorm, subset
from sfer.reliability.result import Outcome

Estimator = Callable[[Job, Event], Outcome]


@dataclass(frozen=True)
class Method:
    """`for_functions` gives each performance function's own outcome where the method yields none in passing.

    An `approximate` method has no sampling error to show, and is verified by sampling. `design_points` is how many
    it looks for unless the deck says otherwise: a sampler that misses one is wrong with a small cov.
    """

    estimate: Estimator
    for_functions: Estimator | None = Job.form
    approximate: bool = False
    design_points: int = 1
    most_variables: int | None = None


METHODS: dict[str, Method] = {
    "form": Method(Job.form, approximate=True),
    "sorm": Method(sorm.estimate, sorm.estimate, approximate=True),
    "monte_carlo": Method(importance.monte_carlo, None),
    "importance": Method(importance.estimate, design_points=6),
    "subset": Method(subset.estimate, None),
    "line": Method(line.estimate, design_points=6),
    "response_surface": Method(response_surface.estimate, approximate=True, most_variables=200),
    "kriging": Method(kriging.estimate, None, approximate=True, most_variables=30),
    "control_variate": Method(control_variate.estimate, None, design_points=6),
    "auto": Method(auto.estimate, design_points=8),
}
