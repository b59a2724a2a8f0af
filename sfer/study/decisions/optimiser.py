"""The search for the cheapest position at which the guide's β reaches an aim: sequential approximate optimisation.

SciPy's SLSQP (Kraft, 1988) solves the problem on the local model of the last trial, within move limits, and its
solution is the next trial. A move limit shrinks where its coordinate turns back, and grows where it holds the
coordinate back, as the asymptotes of Svanberg (1987) do.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from sfer.core.arrays import Array
from sfer.core.errors import InputError, ModelError, WorkerError
from sfer.study.decisions.cost import Cost
from sfer.study.decisions.guide import FormGuide
from sfer.study.decisions.local_model import Hessians, LocalModel, updated_hessians
from sfer.study.decisions.trial import ROUGH_ERROR, DesignTrial, TrialFailedError
from sfer.study.decisions.unknowns import Unknowns
from sfer.study.progress import Progress

_MAX_ITERATIONS = 80
_FIRST_MOVE = 0.35
"""In the coordinates: a size may change by about 40%, and β then by about 2."""
_LONGEST_MOVE = 1.0
_GROWTH = 1.6
_HELD = 0.99
_AT_REST = 0.02
"""A coordinate that moves by less than this share of the longest step only follows the others, and does not swing."""
_BOX_SHARES = (2, 0.3, 0.1, 0.03)
"""Where SLSQP fails, it is tried again within these shares of the move limits. The first leaves them whole."""
_LEAST_MOVE = 1e-5
"""Move limits that have shrunk to this show a jump of β, or the edge of where the model has a solution."""
_STEP_TOLERANCE = 3e-4
"""The search ends with a step below this, or below `_STEP_PER_ERROR` times the scatter of β."""
_STEP_PER_ERROR = 2
_SAME_OPTIMUM = 0.1
"""A search that is bound for within this distance of a known optimum would only find it again."""
_AIM_STEP = 0.02
"""In β, for the derivative of the cost by the aim."""
_MODEL_TOLERANCE = 1e-3
"""The tolerance of SLSQP, as a share of the scatter of β."""
_MAX_FAILURES = 12
"""After so many trials without a β, the search is taken to be pressing against where the model fails."""


@dataclass(frozen=True)
class LocalOptimum:
    """Where a search has ended, with the local model's `beta` there. With a `cause`, it has not converged."""

    model: LocalModel
    hessians: Hessians
    position: Array
    beta: float
    cost: float
    aim: float
    cause: str = ""

    @property
    def _tolerance(self) -> float:
        return _STEP_PER_ERROR * self.model.trial.error

    @property
    def falls_short(self) -> bool:
        """Whether β is at its largest here, and below the aim."""
        return self.beta < self.aim - self._tolerance

    @property
    def is_slack(self) -> bool:
        """Whether nothing nearby is cheaper, although β exceeds the aim."""
        return self.beta > self.aim + self._tolerance

    @property
    def rank(self) -> tuple[bool, bool, float]:
        """Lower is better."""
        return (True, False, -self.beta) if self.falls_short else (False, bool(self.cause), self.cost)


class Optimiser:
    """`trials` has every position that was tried, with its trial or with the reason why it has none."""

    def __init__(self, guide: FormGuide, cost: Cost, unknowns: Unknowns, progress: Progress) -> None:
        self.guide = guide
        self.cost = cost
        self.unknowns = unknowns
        self.progress = progress
        self.shifts: Array | None = None
        """What is known of the guide's error in the β of each function."""
        self.trials: list[tuple[Array, DesignTrial | Exception]] = []

    def attempt(self, position: Array) -> DesignTrial | Exception:
        self.progress.activity(f"trying {self.unknowns.text(position)}")
        outcome: DesignTrial | Exception
        try:
            outcome = self.guide(position)
        except WorkerError:
            raise
        except (InputError, ModelError, TrialFailedError) as error:
            outcome = error
        # A fault of the deck itself comes back at every start, and is told once.
        is_told = isinstance(outcome, InputError) and {str(each) for _, each in self.trials} == {str(outcome)}
        self.trials.append((position, outcome))
        if is_told:
            return outcome
        result = f"β = {outcome.beta:.5g}" if isinstance(outcome, DesignTrial) else f"no β: {outcome}"
        self.progress.log(f"{self.unknowns.text(position)}: cost {self.cost(position)[0]:.6g}, {result}")
        return outcome

    def search(
        self, trial: DesignTrial, aim: float, hessians: Hessians | None = None, known: Sequence[LocalOptimum] = ()
    ) -> LocalOptimum:
        """Search from a trial. If the search heads for one of the `known` optima, that is returned."""
        hessians = hessians or {}
        moves = np.full(len(self.unknowns), _FIRST_MOVE)
        last_step = np.zeros(len(moves))
        failures = 0
        obstacle = ""
        cause = f"the search has not settled in {_MAX_ITERATIONS} trials; β may jump near where it has ended"
        for _ in range(_MAX_ITERATIONS):
            model = LocalModel(trial, hessians, self.shifts)
            position = self._solve(model, aim, moves)
            step = position - trial.position
            is_held = np.abs(step) > _HELD * moves
            for other in known:
                if not other.cause and np.abs(position - other.position).max() < _SAME_OPTIMUM:
                    return other
            optimum = self._optimum(model, hessians, position, aim)
            is_short = np.abs(step).max() < max(_STEP_TOLERANCE, _STEP_PER_ERROR * trial.error)
            is_short |= not is_held.any() and self._gains_only_scatter(optimum)
            is_on_aim = not (optimum.falls_short or optimum.is_slack)
            if is_short and (not is_held.any() or (is_on_aim and not obstacle)):
                return optimum
            if np.abs(step).max() < _LEAST_MOVE or failures == _MAX_FAILURES:
                cause = obstacle or f"β jumps across the target near {self.unknowns.text(position)}"
                break
            outcome = self.attempt(position)
            if isinstance(outcome, Exception):
                failures += 1
                obstacle = f"the search leads to where there is no β, so narrow the bounds: {outcome}"
                moves = np.where(step == 0, moves, np.abs(step) / 2)
                continue
            moves = _adapted(moves, last_step, step)
            obstacle = obstacle if is_held.any() else ""
            hessians = updated_hessians(hessians, trial, outcome)
            last_step = step
            trial = outcome
        return self._optimum(LocalModel(trial, hessians, self.shifts), hessians, trial.position, aim, cause)

    def _gains_only_scatter(self, optimum: LocalOptimum) -> bool:
        """Whether the short step to an optimum saves, at equal β, no more than the scatter of β is worth."""
        trial = optimum.model.trial
        if np.abs(optimum.position - trial.position).max() > np.sqrt(trial.error):
            return False
        beta, gradient = optimum.model.system(trial.position)
        if optimum.falls_short:
            return optimum.beta - beta < trial.error
        cost, cost_gradient = self.cost(trial.position)
        multiplier = abs(cost_gradient @ gradient) / max(float(gradient @ gradient), 1e-300)
        return bool(cost - optimum.cost - multiplier * (beta - optimum.beta) < multiplier * trial.error)

    def follow(self, optimum: LocalOptimum, aim: float) -> LocalOptimum:
        """The optimum for another aim. A noisy guide is not asked again, so that the position follows smoothly."""
        trial = optimum.model.trial
        if not trial.is_noisy:
            return self.search(trial, aim, optimum.hessians)
        model = LocalModel(trial, None, self.shifts)
        return self._optimum(model, {}, self._nearby(model, optimum, aim), aim)

    def marginal_cost(self, optimum: LocalOptimum) -> float | None:
        """The derivative of the least cost by the aim, which is the Lagrange multiplier. None if β is not active."""
        if optimum.is_slack or optimum.falls_short:
            return None
        ends = [self._nearby(optimum.model, optimum, optimum.aim + step) for step in (-_AIM_STEP, _AIM_STEP)]
        costs = [self.cost(end)[0] for end in ends]
        betas = [optimum.model.system(end)[0] for end in ends]
        return (costs[1] - costs[0]) / (betas[1] - betas[0]) if betas[1] > betas[0] else None

    def _nearby(self, model: LocalModel, optimum: LocalOptimum, aim: float) -> Array:
        """The model's solution within the shortest move limits that let it reach the aim."""
        beta, gradient = model.system(model.trial.position)
        move = min(2 * abs(aim - beta) / max(np.abs(gradient).sum(), 1e-9), _LONGEST_MOVE)
        while True:
            position = self._solve(model, aim, np.full(len(gradient), move))
            if abs(model.system(position)[0] - aim) < model.trial.error or move >= _LONGEST_MOVE:
                return position
            move = max(2 * move, _STEP_TOLERANCE)

    def _optimum(
        self, model: LocalModel, hessians: Hessians, position: Array, aim: float, cause: str = ""
    ) -> LocalOptimum:
        return LocalOptimum(model, hessians, position, model.system(position)[0], self.cost(position)[0], aim, cause)

    def _solve(self, model: LocalModel, aim: float, moves: Array) -> Array:
        """The cheapest position within the move limits that reaches the aim, or else the one with the largest β."""
        start = model.trial.position
        low = np.maximum(start - moves, self.unknowns.low)
        high = np.minimum(start + moves, self.unknowns.high)
        margins = _margins(model)
        least = aim - model.trial.error / 10
        tolerance = _MODEL_TOLERANCE * min(model.trial.error, ROUGH_ERROR)
        if (beta := margins(start)[0].min()) < aim:
            safer = _raised(margins, start, beta, aim, low, high, tolerance)
            start = safer if margins(safer)[0].min() > beta else start
            if margins(start)[0].min() < least:
                return start
        cost, gradient = self.cost(start)
        scale = np.abs(gradient).sum() or abs(cost) or 1.0

        def objective(position: Array) -> tuple[float, Array]:
            value, gradient = self.cost(position)
            return (value - cost) / scale, gradient / scale

        cheapest = start
        for share in _BOX_SHARES:
            box = np.maximum(cheapest - share * moves, low), np.minimum(cheapest + share * moves, high)
            position, has_converged = _slsqp(
                objective, lambda at: margins(at)[0] - aim, lambda at: margins(at)[1], cheapest, *box, tolerance
            )
            # SLSQP may give up where the union has a kink. What it has reached is then brought back to the aim.
            if (beta := margins(position)[0].min()) < least:
                position = _raised(margins, position, beta, aim, low, high, tolerance)
            is_cheaper = (
                margins(position)[0].min() >= least and objective(position)[0] <= objective(cheapest)[0] + tolerance
            )
            cheapest = position if is_cheaper else cheapest
            if has_converged and is_cheaper:
                break
        return cheapest


def _adapted(moves: Array, last_step: Array, step: Array) -> Array:
    """The move limits after a step."""
    lengths = np.maximum(np.abs(step), np.abs(last_step))
    swings = (step * last_step < 0) & (np.abs(step) > np.abs(last_step) / 2) & (lengths > _AT_REST * lengths.max())
    is_held = (np.abs(step) > _HELD * moves) & (step * last_step > 0)
    grown = np.where(is_held, np.minimum(_GROWTH * moves, _LONGEST_MOVE), moves)
    return np.where(swings, np.minimum(moves, lengths / 2), grown)


_Margins = Callable[[Array], tuple[Array, Array]]


def _margins(model: LocalModel) -> _Margins:
    """The β of the system, and of each of several modes. Those show where a mode hides behind another."""

    @lru_cache(maxsize=4)
    def at(numbers: tuple[float, ...]) -> tuple[Array, Array]:
        position = np.array(numbers)
        beta, gradient = model.system(position)
        betas, gradients = model.modes(position)
        count = len(betas) if len(betas) > 1 else 0
        return np.append(beta, betas[:count]), np.vstack([gradient, gradients[:count]])

    return lambda position: at(tuple(position))


def _raised(
    margins: _Margins, start: Array, beta: float, aim: float, low: Array, high: Array, tolerance: float
) -> Array:
    """Raise the least of the margins as far as the aim. It is a further unknown, which all margins must exceed."""
    slope = np.append(np.zeros(len(start)), -1.0)

    def jacobian(point: Array) -> Array:
        gradients = margins(point[:-1])[1]
        return np.column_stack([gradients, -np.ones(len(gradients))])

    return _slsqp(
        lambda point: (-point[-1], slope),
        lambda point: margins(point[:-1])[0] - point[-1],
        jacobian,
        np.append(start, beta),
        np.append(low, -np.inf),
        np.append(high, aim),
        tolerance,
    )[0][:-1]


def _slsqp(
    objective: Any, constraints: Any, jacobian: Any, start: Array, low: Array, high: Array, tolerance: float
) -> tuple[Array, bool]:
    def within(function: Any) -> Any:
        return lambda point: function(np.clip(point, low, high))

    result = minimize(
        within(objective),
        start,
        jac=True,
        method="SLSQP",
        bounds=Bounds(low, high),
        constraints={"type": "ineq", "fun": within(constraints), "jac": within(jacobian)},
        options={"maxiter": 60, "ftol": tolerance},
    )
    return np.clip(result.x, low, high) if np.isfinite(result.x).all() else start, bool(result.success)
