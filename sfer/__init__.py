"""Stochastic finite element reliability analysis. The names in `__all__` are public; the modules are not."""

from sfer.api import Case, Results, calibrate, design, fragility, load, read, refine, run, sensitivity
from sfer.core.errors import InputError, ModelError, NotConvergedError

__all__ = [
    "Case",
    "InputError",
    "ModelError",
    "NotConvergedError",
    "Results",
    "calibrate",
    "design",
    "fragility",
    "load",
    "read",
    "refine",
    "run",
    "sensitivity",
]
__version__ = "0.2.0"
