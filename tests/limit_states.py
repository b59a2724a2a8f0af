"""A long series of components that is called directly, without a deck."""

import numpy as np

from sfer.core.errors import ModelError
from sfer.probability.systems import Gate
from sfer.reliability.analysis import analyse
from sfer.reliability.budget import CallBudget
from sfer.reliability.job import JobContext
from sfer.reliability.limit_state import Linearisation
from sfer.reliability.settings import ReliabilitySettings


class Series:
    """A limit state of one function, the least of g(points [p, size], rows) → [p, rows]. Gradients by complex steps.

    With `limit`, the last component is a limit point, and beyond it the others have no value.
    """

    gradient_noise = 0.0
    gradient_obstacle = ""
    is_weighted = False
    parallel_searches = 1
    evidence = None
    system = 0
    call_size = 3000

    def __init__(self, g, count, size, scalar_count=None, limit=None, labels=None):
        self.g = g
        self.limit = limit
        self.count = count
        self.size = self.dimension = size
        self.scalar_count = size if scalar_count is None else scalar_count
        self.names = ["g", *(f"g ({label})" for label in (range(count) if labels is None else labels))]
        if limit:
            self.names.append("limit point")
        self.functions = {"g": 0}
        self.branches = [Gate(1, tuple(range(1, len(self.names))))]
        self.catch_alls = ()
        self.mirror = None
        self.limit_points = dict.fromkeys(range(1, count + 1), count + 1) if limit else {}
        self.budget = CallBudget()
        self.rows = 0
        self.last = self.failure = None

    def at(self, points, components):
        rows = np.array(components) - 1
        with np.errstate(all="ignore"):
            values = self.g(points, np.minimum(rows, self.count - 1))
        if self.limit:
            margins = self.limit(points)[:, None]
            self.failure = ModelError("a limit point is passed") if (margins.real <= 0).any() else self.failure
            values = np.where(rows == self.count, margins, np.where(margins.real > 0, values, np.nan))
        return values

    def sample_components(self, points, components):
        with self.budget.spending(len(points)):
            return self.at(points, components)

    def sample(self, points):
        return np.nanmin(self.sample_components(points, range(1, len(self.names))), axis=1, keepdims=True)

    def values(self, point, components):
        with self.budget.spending(not np.array_equal(point, self.last)):
            self.last = point
            return self.at(point[None], components)[0]

    def linearise(self, point, components):
        self.rows += len(components)
        gradients = self.at(point + 1e-20j * np.eye(self.size), components).imag.T * 1e20
        return Linearisation(point, self.values(point, components), gradients, list(gradients))

    def weights(self, points):
        return np.ones(len(points))

    def dual(self, vectors):
        return vectors

    def random_direction(self, rng):
        return rng.standard_normal(self.size)

    def model_failure(self):
        return self.failure


def solve(state, like=None, **settings):
    starts = {names: [point.point for point in points] for names, points in like.design_points.items()} if like else {}
    context = (
        JobContext(starts, thorough=False, common_random_numbers=like.common_random_numbers) if like else JobContext()
    )
    return analyse(state, ReliabilitySettings(**settings), context)


def texts(result, severity):
    return [diagnostic.text for diagnostic in result.diagnostics if diagnostic.severity == severity]


def planes(normals, levels, **more):
    return Series(lambda u, rows: levels[rows] - u @ normals[rows].T, len(levels), normals.shape[1], **more)
