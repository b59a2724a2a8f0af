"""What the command line and the Python interface ask of a design or a calibration, and the checks of that."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self

from sfer.core.errors import InputError
from sfer.deck import CheckedCase
from sfer.deck.document import parse_yaml
from sfer.results.record import Record
from sfer.results.store import ResultStore
from sfer.study.decisions.situations import weighted_situations
from sfer.study.decisions.unknowns import UNBOUNDED, Bounds
from sfer.study.options import RunOptions
from sfer.study.parametric.design import find_design, target_of
from sfer.study.parametric.sweep_points import SweepPoint
from sfer.study.progress import Progress
from sfer.study.sources import to_yaml

_WEIGHT = "(weight)"
"""No path of a deck is called so."""


def bounds_of(vary: str | Iterable[str] | Mapping[str, Any]) -> dict[str, Bounds]:
    """From one path, from several, or from bounds by path."""
    given = vary if isinstance(vary, Mapping) else dict.fromkeys([vary] if isinstance(vary, str) else vary)
    bounds = {}
    for path, ends in given.items():
        try:
            low, high = UNBOUNDED if ends is None else map(float, () if isinstance(ends, str) else ends)
        except (TypeError, ValueError):
            raise InputError(f"the bounds of '{path}' are two numbers (low, high), not {ends!r}") from None
        bounds[str(path)] = low, high
    return bounds


@dataclass(frozen=True)
class DesignRequest:
    """Without a `cost` there is one value to find. `between` are its bounds in the order in which to try them."""

    bounds: Mapping[str, Bounds]
    beta: float | None
    cost: str | None = None
    starts: int | None = None
    between: Sequence[float] | None = None

    def _check(self, case: CheckedCase, options: RunOptions) -> None:
        options.require_estimate_for(case)
        target_of(case, self.beta)
        if self.starts is not None and not (isinstance(self.starts, Integral) and self.starts > 0):
            raise InputError(f"'starts' is a whole number of at least 1, not {self.starts!r}")
        if self.cost is not None:
            return
        if len(self.bounds) != 1:
            raise InputError(
                f"--vary takes one value without --minimise, but was given {' and '.join(self.bounds) or 'none'}; "
                "many sets of values reach a target, so give the cost as --minimise EXPR"
            )
        if self.starts is not None:
            raise InputError("--starts applies to the search of --minimise")
        ((path, bounds),) = self.bounds.items()
        if bounds != UNBOUNDED and not all(map(math.isfinite, bounds)):
            raise InputError("the bounds must be finite numbers", place=f"--vary {path}")

    def run(self, case: CheckedCase, store: ResultStore, options: RunOptions, progress: Progress) -> Record:
        self._check(case, options)
        target = target_of(case, self.beta)
        if self.cost is None:
            ((path, bounds),) = self.bounds.items()
            between = self.between or (None if bounds == UNBOUNDED else bounds)
            return find_design(case, path, target, between, options, store, progress)
        from sfer.study.decisions.cheapest import find_cheapest

        return find_cheapest(case, self.bounds, self.cost, target, self.starts, options, store, progress)


@dataclass(frozen=True)
class CalibrationRequest:
    """`weights` is the title under which the `points` hold their weights, if that is not the usual one."""

    bounds: Mapping[str, Bounds]
    beta: float | None
    points: Sequence[SweepPoint]
    weights: str | None = None

    @classmethod
    def of_data(
        cls,
        bounds: Mapping[str, Bounds],
        beta: float | None,
        situations: Iterable[Mapping[str, Any]],
        weights: Iterable[float] | None,
    ) -> Self:
        """From values by path for each situation, and their weights if those are not equal."""
        rows = list(situations)
        if not all(isinstance(row, Mapping) and row and row.keys() == rows[0].keys() for row in rows):
            raise InputError("'situations' is a list of dicts, which all have values for the same paths")
        shares = [1] * len(rows) if weights is None else list(weights)
        if len(shares) != len(rows):
            raise InputError(f"there are {len(rows)} situations, but {len(shares)} weights")
        points = []
        for index, (row, weight) in enumerate(zip(rows, shares, strict=True)):
            place = f"situation {index}"
            points.append(SweepPoint(index, parse_yaml(to_yaml({**row, _WEIGHT: weight}), place).data, place))
        return cls(bounds, beta, points, _WEIGHT)

    def _check(self, case: CheckedCase, options: RunOptions) -> None:
        if not self.points:
            raise InputError("a calibration needs its design situations, as --over PATH=VALUES or --table FILE.csv")
        # A calibration gives no verdict, so the deck's target needs no estimate.
        if case.deck.reliability.within:
            options.require_estimate_for(case)
        target_of(case, self.beta, "a calibration")

    def run(self, case: CheckedCase, store: ResultStore, options: RunOptions, progress: Progress) -> Record:
        from sfer.study.decisions.calibration import calibrate

        self._check(case, options)
        situations = weighted_situations(case, self.points, self.weights)
        return calibrate(case, self.bounds, situations, target_of(case, self.beta), options, store, progress)
