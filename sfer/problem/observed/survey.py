"""What is found out about the readings once for a problem: their modes, and whether points can be projected."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError, OutOfCallsError
from sfer.problem.observed.mode_search import Mode, find_mode
from sfer.problem.observed.prediction_check import PredictionCheck
from sfer.problem.observed.projection import ReadingProjection
from sfer.problem.observed.residuals import Residuals

_SEED = 19
"""The deck's seed would make FORM's β depend on it."""
_REACH = 3.0
"""Further starts and probes lie so far from the origin."""
_FAR_REACH = 5.0
_DIRECTIONS = 6
_COSTLY_DIRECTIONS = 1
"""So many random directions are tried both ways, on a small model and on a large one."""
_BENT_AXES = 6
_COSTLY_BENT_AXES = 2
"""So many searches start where one variable alone bends the readings most."""
_MAX_AXES = 100
"""So many variables are tried for that, in two calls each."""
_MIN_BEND = 0.5
"""The remainder over the linear change. A reading that turns half way has 1."""
_MAX_CHEAP_SIZE = 3e5
"""Of a call times the readings. Up to this, the few hundred gradients of all searches take about a second."""
_FEW_VARIABLES = 8
"""With up to so many, the mode is typical enough of the posterior."""
_PAIRS = 10
_ROUGH_PAIRS = 4
"""So many opposite pairs of points measure the remainder, with sfer's own model and with an external solver."""
_NEGLIGIBLE_MASS = 1e-8
"""A mode with a smaller share of the posterior changes no β up to 5 by more than 0.01."""
_LOG_WEIGHTS = (-4 * _REACH**2, _REACH**2 / 2)
"""A probe with a weight outside these is as unlikely as one three times as far out, or as likely as the mode."""


@dataclass
class PosteriorSurvey:
    """`obstacle` says why points cannot be projected, if they cannot. `weights` at the fields' `sites` give the mode.

    The rest is filled in as the run goes on. `log_scale` makes the mean importance weight about 1, and `unreached`
    counts those of the `weighed` points that the projection could not bring on to the readings.
    """

    weights: Mapping[str, Array] = field(default_factory=dict)
    sites: Mapping[str, Array] = field(default_factory=dict)
    remainders: Array = field(default_factory=lambda: np.zeros((0, 0)))
    check: PredictionCheck | None = None
    diagnostics: Sequence[Diagnostic] = ()
    obstacle: str = ""
    interruption: OutOfCallsError | None = None
    """What has ended the survey early. Nothing can then be conditioned."""
    log_scale: float | None = None
    weighed: int = field(default=0, init=False)
    unreached: int = field(default=0, init=False)
    finest: tuple[float, PredictionCheck] | None = field(default=None, init=False)
    """The size of the largest level that has been conditioned, and the check there."""

    def check_again(self, residuals: Residuals, mode: Mode) -> None:
        if self.finest is None or residuals.call_size > self.finest[0]:
            self.finest = residuals.call_size, PredictionCheck.at(mode, residuals.values, self.remainders)


def survey_readings(residuals: Residuals, jumping: Sequence[str]) -> tuple[PosteriorSurvey, Mode | None]:
    """It raises `InputError` if the model cannot produce the readings. The `jumping` inputs have no gradient."""
    if name := next((name for name in jumping if residuals.follow(name).any()), None):
        return PosteriorSurvey(obstacle=f"the readings depend on {name}, which changes by jumps"), None
    modes = _modes(residuals)
    if not modes:
        raise InputError("the model gives these readings no value, at the medians or around them", "observed")
    best = min(modes, key=lambda mode: mode.misfit)
    remainders = _remainders(residuals, best)
    check = PredictionCheck.at(best, residuals.values, remainders)
    diagnostics = check.judge()
    transformation = residuals.transformation
    weights = {name: best.weights[None, columns] for name, columns in transformation.columns.items()}
    sites = {name: each.points for name, each in transformation.fields.items()}
    return PosteriorSurvey(weights, sites, remainders, check, diagnostics, _obstacle(residuals, best, modes)), best


def _remainders(residuals: Residuals, mode: Mode) -> Array:
    """The even part of the residuals' change from the mode, at points of the linearised posterior."""
    size = residuals.transformation.size
    if size - residuals.count <= _FEW_VARIABLES:
        return np.zeros((0, residuals.count))
    count = _ROUGH_PAIRS if residuals.is_rough else _PAIRS
    points = np.random.default_rng(_SEED).standard_normal((count, size))
    projection = ReadingProjection(residuals, mode)
    remainders = (
        residuals.sample(projection.linearly(points)) + residuals.sample(projection.linearly(-points))
    ) / 2 - mode.at.values
    return remainders[np.isfinite(remainders.sum(axis=1))]


def _modes(residuals: Residuals) -> list[Mode]:
    """Search from the origin, from beyond it as seen from that mode, from random points, and along single axes."""
    modes: list[Mode] = []

    def search(start: Array) -> None:
        mode = find_mode(residuals, start, tuple(mode for mode in modes if mode.has_converged))
        if mode and not any(mode is other for other in modes):
            modes.append(mode)

    search(np.zeros(residuals.transformation.size))
    for direction in ReadingProjection(residuals, modes[0]).directions[:1] if modes else ():
        for reach in (_REACH,) if _is_costly(residuals) else (_REACH, _FAR_REACH):
            search(reach * direction)
            search(-reach * direction)
    for direction in () if modes and _is_costly(residuals) and modes[0].gram.any() else _directions(residuals):
        search(_REACH * direction)
    for start in _bent_starts(residuals, modes[0]) if modes and not residuals.is_rough else ():
        search(start)
    return modes


def _bent_starts(residuals: Residuals, mode: Mode) -> Array:
    """The mode with one variable far up or down, where the readings then change quite unlike their linearisation.

    Among many variables, no random direction goes far enough along any one of them to pass the turn of `abs(e)`.
    """
    at = mode.at
    axes = np.repeat(np.arange(min(residuals.transformation.scalar_count, _MAX_AXES)), 2)
    if not len(axes):
        return np.zeros((0, len(at.point)))
    steps = np.resize([_REACH, -_REACH], len(axes)) - at.point[axes]
    points = np.tile(at.point, (len(axes), 1))
    points[np.arange(len(axes)), axes] += steps
    linear = steps[:, None] * at.gradients[:, axes].T
    remainders = np.linalg.norm(residuals.sample(points) - at.values - linear, axis=1)
    bends = np.nan_to_num(remainders / (1 + np.linalg.norm(linear, axis=1)))
    rows = np.argsort(-bends)[: _COSTLY_BENT_AXES if _is_costly(residuals) else _BENT_AXES]
    return points[rows[bends[rows] > _MIN_BEND]]


def _is_costly(residuals: Residuals) -> bool:
    return residuals.call_size * residuals.count > _MAX_CHEAP_SIZE


def _directions(residuals: Residuals) -> Iterator[Array]:
    """Opposite pairs of unit vectors. The scalar variables get as much of each as all the other inputs together."""
    transformation = residuals.transformation
    rng = np.random.default_rng(_SEED)
    for _ in range(_COSTLY_DIRECTIONS if _is_costly(residuals) else _DIRECTIONS):
        direction = transformation.random_direction(rng)
        for part in (slice(transformation.scalar_count), slice(transformation.scalar_count, None)):
            squares = (transformation.dual(direction) * direction)[part].sum()
            direction[part] /= np.sqrt(squares) if squares > 0 else 1
        direction /= np.sqrt(transformation.dual(direction) @ direction)
        yield direction
        yield -direction


def _obstacle(residuals: Residuals, best: Mode, modes: Sequence[Mode]) -> str:
    if not best.has_converged:
        return "the search for the likeliest inputs, given the readings, does not converge"
    rivals = [
        mode
        for mode in modes
        if not best.holds(residuals, mode.at.point) and mode.log_mass > best.log_mass + np.log(_NEGLIGIBLE_MASS)
    ]
    if any(mode.has_converged for mode in rivals):
        return "the readings can be explained in several distinct ways, so the posterior has more than one mode"
    projection = ReadingProjection(residuals, best)
    projected = projection.project(_REACH * np.array(list(_directions(residuals))))
    logs = projection.log_weights(projected)[projected.is_defined]
    if not ((logs > _LOG_WEIGHTS[0]) & (logs < _LOG_WEIGHTS[1])).all():
        return "the readings depend on the inputs too far from linearly"
    return ""
