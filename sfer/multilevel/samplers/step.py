"""A step of the telescoping sum: β at the coarsest level, or its change from one level to the next, from streams."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from sfer.core.arrays import Array
from sfer.multilevel.samplers.guide import Guide
from sfer.multilevel.samplers.stream import Stream
from sfer.probability import normal

MAX_PF = 1 - 1e-10
"""Rounding leaves too few digits of a smaller probability of survival."""
_MAX_ERROR = 2.0
"""The delta method is linear, and says nothing where it gives a half-width in β beyond this."""


@dataclass(frozen=True)
class SampledProbability:
    """The probability of one event at each level of a step, as the sum of two strata.

    The `lines` have a column for each level. If they have a `model`, a second such set of columns holds its
    predictions, and the ratio of the two corrects the model's own mean. The `rest` is the remote stratum or, without
    lines, everything. `guide` is that of the finest level. If the terms have importance weights, their sum is divided
    by the mean weight, which is the `normaliser`.
    """

    lines: Stream | None = None
    model: Stream | None = None
    rest: Stream | None = None
    guide: Guide | None = None
    normaliser: Stream | None = None

    @property
    def _mean_weights(self) -> Array:
        return self.normaliser.means if self.normaliser else np.ones(1)

    @property
    def streams(self) -> list[Stream]:
        return [stream for stream in (self.lines, self.model, self.rest, self.normaliser) if stream]

    @property
    def near(self) -> Array:
        if self.lines is None:
            return np.zeros(1)
        if self.model is None:
            return self.lines.means / self._mean_weights
        solved, predicted = np.split(self.lines.means, 2)
        return self.model.means * (solved / predicted) / self._mean_weights

    @property
    def pfs(self) -> Array:
        return self.near + (self.rest.means / self._mean_weights if self.rest else 0)

    @property
    def rest_share(self) -> float:
        return float(1 - self.near[0] / self.pfs[0]) if self.pfs[0] > 0 else 1.0

    def errors(self, gradient: Array) -> dict[Stream, float]:
        """Each stream's part in the half-width of a function with this `gradient` by the `pfs`."""
        gradient = gradient / self._mean_weights
        coefficients = {self.rest: gradient} if self.rest else {}
        if self.normaliser:
            coefficients[self.normaliser] = -gradient * self.pfs
        if self.lines and self.model:
            solved, predicted = np.split(self.lines.means, 2)
            by_solved = gradient * (self.model.means / predicted)
            coefficients[self.lines] = np.concatenate([by_solved, -by_solved * (solved / predicted)])
            coefficients[self.model] = gradient * (solved / predicted)
        elif self.lines:
            coefficients[self.lines] = gradient
        return {stream: stream.half_width(row) for stream, row in coefficients.items()}


@dataclass
class Step:
    """`parts` holds the probability of failure or, with evidence, that of both together and that of the evidence.

    The value is the sum of the levels' β with the last of the `signs`.
    """

    parts: Sequence[SampledProbability]
    signs: Sequence[float] = (-1.0, 1.0)
    _known: tuple[int, dict[Stream, float]] = field(default_factory=lambda: (0, {}))

    @property
    def streams(self) -> list[Stream]:
        return [stream for part in self.parts for stream in part.streams]

    @property
    def work(self) -> float:
        return sum(stream.work for stream in self.streams)

    @property
    def pfs(self) -> Array:
        failure, *evidence = (part.pfs for part in self.parts)
        with np.errstate(all="ignore"):
            return failure / evidence[0] if evidence else failure

    @property
    def has_value(self) -> bool:
        """Whether both failure and survival have been met at each level."""
        return bool(((self.pfs > 0) & (self.pfs < MAX_PF)).all())

    @property
    def value(self) -> float:
        """β, or its change. It is 0 as long as there is none, and the error is then infinite."""
        return float(-ndtri(self.pfs) @ self._signs) if self.has_value else 0.0

    @property
    def _signs(self) -> Array:
        return np.array(self.signs)[-len(self.pfs) :]

    @property
    def errors(self) -> dict[Stream, float]:
        """Each stream's part in the half-width of the value, by the delta method. They add in quadrature."""
        count = sum(stream.count for stream in self.streams)
        if self._known[0] != count:
            self._known = count, self._errors() if self.has_value else dict.fromkeys(self.streams, np.inf)
        return self._known[1]

    @property
    def error(self) -> float:
        return float(np.linalg.norm(list(self.errors.values())))

    def sharpen(self, is_enough: Callable[[], bool], work: float) -> None:
        """Extend the stream with the most variance for its work, until that `is_enough` or this `work` is spent."""
        while not is_enough():
            stream = max(self.streams, key=lambda stream: self.errors[stream] ** 2 / stream.work)
            if (work := work - stream.next_work) < 0:
                return
            stream.extend()

    def _errors(self) -> dict[Stream, float]:
        pfs = self.pfs
        by_logarithm = self._signs * np.exp(np.log(pfs) - normal.log_density(ndtri(pfs)))
        errors = (entry for part in self.parts for entry in part.errors(by_logarithm / part.pfs).items())
        return {stream: error if error <= _MAX_ERROR else np.inf for stream, error in errors}
