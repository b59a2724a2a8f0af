"""The estimate of η_β, the relative discretisation error of β (Manjuprasad and Manohar), by refinement axis."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError, ModelError, WorkerError
from sfer.deck.refinement import AXES
from sfer.problem import Level
from sfer.problem.analysis import LevelAnalysis


class NoEstimateError(Exception):
    """An analysis that the estimate needs could not be made."""


@dataclass(frozen=True)
class AxisEstimate:
    """What one axis adds to the error of β, and what the axis has learnt for its next refinement."""

    error: float = 0.0
    """How far β lies above its limit along this axis."""
    size: float | None = 0.0
    """The magnitude of the error, with an allowance for irregular convergence. It is None if β does not converge."""
    reason: str = ""
    """Why the size is None."""
    analysis: LevelAnalysis | None = None
    """FORM without this axis's error, if the axis keeps it."""
    resolved: Level | None = None
    """The first level that resolves all that varies in space or time."""
    indicators: Sequence[Array] = ()
    """The share in the error of each interval of a grid, for each direction, or of each cell of another mesh."""
    of_triangles: Array | None = None
    """The part of the size that comes from each triangle of a limit analysis."""


@dataclass
class ErrorEstimate:
    """`errors` are |Δβ| by axis. One that has no estimate is None, and `reasons` then says why."""

    beta: float
    errors: dict[str, float | None]
    extrapolated: float | None = None
    reasons: dict[str, str] = field(default_factory=dict)
    by_axis: dict[str, AxisEstimate] = field(default_factory=dict)
    """FORM's estimates, for the axes that were reached."""
    too_coarse: str = ""
    """Set while some elements are longer than a correlation length, where the estimate cannot be relied on."""
    form_analysis: LevelAnalysis | None = None
    """FORM at this level, if the deck's method is another."""

    @property
    def diverging_axes(self) -> set[str]:
        return {name for name, estimate in self.by_axis.items() if estimate.size is None}

    def percent(self, *axes: str) -> float | None:
        """η_β summed over these axes. It is relative to β, or to 1 if β is smaller."""
        known = [error for axis in axes if (error := self.errors[axis]) is not None]
        scale = abs(self.beta if self.extrapolated is None else self.extrapolated)
        return None if len(known) < len(axes) else 100 * sum(known) / (scale if scale > 1 else 1)

    @property
    def eta(self) -> dict[str, float | None]:
        return {axis: self.percent(axis) for axis in AXES} | {"total": self.percent(*AXES)}

    @contextmanager
    def recording_failure(self) -> Iterator[None]:
        """If an analysis in the block fails, give that as the reason of each axis that is still open."""
        try:
            yield
        except WorkerError:
            raise
        except (NoEstimateError, ModelError, InputError) as error:
            reason = error.faults[0].message if isinstance(error, InputError) else str(error)
            self.reasons = {axis: reason for axis, size in self.errors.items() if size is None} | self.reasons

    @property
    def diagnostics(self) -> Iterator[Diagnostic]:
        for axis, reason in self.reasons.items():
            yield Diagnostic("axis_not_estimated", f"the error from {axis} could not be estimated: {reason}")
        if self.too_coarse:
            yield Diagnostic("elements_too_long", f"{self.too_coarse}, so η_β may be too small")
