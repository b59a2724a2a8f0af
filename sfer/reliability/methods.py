"""The registry of reliability methods.

A method is a function `estimate(job, event) -> Outcome` in a file of its own, and a line of `METHODS`.
"""

from collections.abc import Callable
from dataclasses import dataclass

from sfer.probability.systems import Event
from sfer.reliability import auto, sorm
from sfer.reliability.job import ReliabilityJob
from sfer.reliability.result import Outcome
from sfer.reliability.sampling import control_variate, importance, line, subset
from sfer.reliability.surrogates import kriging, response_surface

Estimator = Callable[[ReliabilityJob, Event], Outcome]


@dataclass(frozen=True)
class ReliabilityMethod:
    estimate: Estimator
    for_functions: Estimator | None = ReliabilityJob.form
    """Gives each performance function its outcome where `estimate` yields none in passing. None runs no search."""
    approximate: bool = False
    """Whether it has no sampling error to show, and is therefore verified by sampling."""
    design_points: int = 1
    """How many it looks for unless the deck says otherwise. A sampler that misses one is wrong with a small cov."""
    max_variables: int | None = None
    takes_weights: bool = True
    """Whether it can give its points the importance weights that readings need."""


METHODS: dict[str, ReliabilityMethod] = {
    "form": ReliabilityMethod(ReliabilityJob.form, approximate=True),
    "sorm": ReliabilityMethod(sorm.estimate, sorm.estimate, approximate=True),
    "monte_carlo": ReliabilityMethod(importance.monte_carlo, None),
    "importance": ReliabilityMethod(importance.estimate, design_points=6),
    "subset": ReliabilityMethod(subset.estimate, None),
    "line": ReliabilityMethod(line.estimate, design_points=6),
    "response_surface": ReliabilityMethod(
        response_surface.estimate, approximate=True, max_variables=200, takes_weights=False
    ),
    "kriging": ReliabilityMethod(kriging.estimate, None, approximate=True, max_variables=30, takes_weights=False),
    "control_variate": ReliabilityMethod(control_variate.estimate, None, design_points=6),
    "auto": ReliabilityMethod(auto.estimate, design_points=8),
}
