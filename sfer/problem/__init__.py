"""A deck as a limit state in standard normal space."""

from sfer.problem.levels import Level
from sfer.problem.problem import Problem
from sfer.problem.space import Anchor, Anchors
from sfer.problem.state import State

__all__ = ["Anchor", "Anchors", "Level", "Problem", "State"]
