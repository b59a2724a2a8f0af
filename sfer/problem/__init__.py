"""A deck as a limit state in standard normal space."""

from sfer.problem.problem import Level, Problem
from sfer.problem.space import Anchor, Anchors
from sfer.problem.state import State

__all__ = ["Anchor", "Anchors", "Level", "Problem", "State"]
