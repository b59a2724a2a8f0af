"""How a deck chooses a reliability method."""

from typing import Annotated

from pydantic import Field

from sfer.settings import Choice, Count, Positive, Settings, Whole

_LATER = (
    "sorm",
    "monte_carlo",
    "importance",
    "subset",
    "line",
    "response_surface",
    "kriging",
    "control_variate",
    "auto",
)


class ReliabilitySettings(Settings):
    """The method and its limits."""

    reserved = ("target_cov", "samples", "coarse")

    method: Annotated[str, Choice(("form",), _LATER)] = "form"
    multinormal: Annotated[str, Choice(("exact", "pcm"))] = "exact"
    design_points: Count = 1
    tolerance: Annotated[Positive, Field(le=0.1)] = 1e-4
    max_iterations: Count = 100
    max_calls: Count | None = None
    seed: Whole = 0
    verify: Whole | None = None
