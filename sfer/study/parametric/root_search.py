"""The search for the value of one parameter at which β equals a target.

The root is bracketed by secant steps, and then found by regula falsi with the Illinois rule
(Dowell and Jarratt, 1971).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from sfer.core.errors import InputError, ModelError, WorkerError
from sfer.reliability.form.sqp import MAX_BETA
from sfer.study.assessment import sampling_error
from sfer.study.parametric.run_sequence import RunSequence, bounded_beta
from sfer.study.progress import Progress

_MAX_TRIALS = 60
_MAX_BRACKETING_TRIALS = 25
_BETA_ROUGHNESS = 1e-3
"""How far β may jump as the screening of a long series takes in other components."""
_ADAPTED_ROUGHNESS = 0.03
"""The same as each trial of a limit analysis adapts a mesh of its own."""
_SECANT_SPAN = 0.1
"""In β. That is several standard errors of a sampler."""


class NotReachedError(Exception):
    pass


@dataclass
class RootSearch(ABC):
    """No trial lies outside `limits`. `betas` holds β by trial value, and `residuals` its excess over the target."""

    runs: RunSequence
    path: str
    target: float
    limits: tuple[float, float]
    progress: Progress
    betas: dict[float, float] = field(default_factory=dict, init=False)
    residuals: dict[float, float] = field(default_factory=dict, init=False)
    trials: int = field(default=0, init=False)
    describe: Callable[[float], str] | None = field(default=None, kw_only=True)
    """Names a trial in messages, where its value is only a number for several."""

    @abstractmethod
    def measure(self, value: float) -> tuple[float, float]:
        """β at a value, and the least difference in it that counts. Raises NotReachedError if there is no β."""

    @property
    @abstractmethod
    def roughness(self) -> float:
        """The residual that is accepted once further trials come no closer."""

    @property
    def nearest(self) -> float:
        """The trial that came nearest to the target, or the first if none gave a β."""
        return min(self.residuals, key=lambda trial: abs(self.residuals[trial]), default=next(iter(self.runs.records)))

    def residual(self, value: float) -> float:
        """β less the target. It is exactly 0 where the analysis cannot tell them apart."""
        beta, resolution = self.measure(value)
        self.trials += 1
        if self.trials > _MAX_TRIALS:
            raise self.failure_at(value, "the search gave up")
        self.betas[value] = beta
        self.residuals[value] = 0.0 if abs(beta - self.target) <= resolution else beta - self.target
        return self.residuals[value]

    def label(self, value: float, digits: int = 8) -> str:
        return self.describe(value) if self.describe else f"{self.path} = {value:.{digits}g}"

    def failure_at(self, value: float, cause: str) -> NotReachedError:
        return NotReachedError(f"at {self.label(value, digits=6)}, {cause}")

    def least_change(self, a: float, b: float) -> float:
        """How much β must differ between two trials for their secant to stand clear of the noise."""
        return _SECANT_SPAN

    def clear_changes(self, value: float) -> dict[float, float]:
        """The changes of β from a trial to those others that give a usable secant."""
        changes = {trial: beta - self.betas[value] for trial, beta in self.betas.items() if abs(beta) < MAX_BETA}
        return {trial: change for trial, change in changes.items() if abs(change) >= self.least_change(value, trial)}

    def slope(self, value: float) -> float | None:
        """dβ/d(value), by the shortest usable secant."""
        changes = self.clear_changes(value)
        other = min(changes, key=lambda trial: abs(trial - value), default=None)
        return None if other is None else changes[other] / (other - value)

    def solve(self, a: float, b: float) -> float:
        """The root, from two starting values."""
        if not self.residual(a):
            return a
        self.residual(b)
        return self.close_in(a, b)

    def close_in(self, a: float, b: float) -> float:
        """The root, from two values that have been tried."""
        while self.residuals[a] * self.residuals[b] > 0:
            a, b = self._widen(*sorted((a, b), key=lambda trial: -abs(self.residuals[trial])))
        # Regula falsi, with the Illinois rule against an end that sticks.
        residual_a = self.residuals[a]
        residual_b = self.residuals[b]
        while residual_b:
            sizes = np.abs([*self.residuals.values()])
            # The last three trials have gained little on a residual that is within the roughness of β.
            if len(sizes) > 3 and sizes[:-3].min() < min(self.roughness, 2 * sizes[-3:].min()):
                return self.nearest
            if abs(b - a) < 1e-9 * max(abs(a), abs(b)):
                raise NotReachedError(f"β jumps across it at {self.path} = {b:g}")
            saturated = max(abs(self.betas[trial]) for trial in (a, b)) >= MAX_BETA
            value = (a + b) / 2 if saturated else (a * residual_b - b * residual_a) / (residual_b - residual_a)
            residual = self.residual(value)
            a, residual_a = (b, residual_b) if residual * residual_b < 0 else (a, residual_a / 2)
            b = value
            residual_b = residual
        return b

    def _widen(self, far: float, near: float) -> tuple[float, float]:
        if {*self.limits} <= {*self.residuals} or self.trials > _MAX_BRACKETING_TRIALS:
            raise NotReachedError(
                f"for {self.path} from {min(self.betas):g} to {max(self.betas):g}, "
                f"β stays between {min(self.betas.values()):.4g} and {max(self.betas.values()):.4g}"
            )
        return self.extrapolate(far, near)

    def extrapolate(self, far: float, near: float) -> tuple[float, float]:
        """Step past the nearer value, a little beyond where the secant points. Return the step's two ends."""
        gain = self.residuals[far] - self.residuals[near]
        if not gain:
            far, near = (near, far) if abs(near - far) < abs(far) or len(self.residuals) % 2 else (far, near)
        return near, self.step(near, near + (near - far) * (min(1.1 * self.residuals[near] / gain, 10) if gain else 2))

    def step(self, near: float, value: float) -> float:
        """Try a value, or one on the way to it from a tried one if it is impossible. Return the one that was tried."""
        low, high = self.limits
        # A size or a strength rarely makes sense with the other sign, so it gets there only by way of small values.
        if value * near < 0 and len(self.residuals) < 6 and all(value * trial <= 0 for trial in self.runs.records):
            value = near / 4
        value = min(max(value, low), high)
        if value in self.limits and value in self.residuals:
            value = low if value == high else high
        for _ in range(10):
            try:
                self.residual(value)
            except WorkerError:
                raise
            except (InputError, ModelError) as error:
                value = (value + near) / 2
                reason = error
            else:
                return value
        raise NotReachedError(f"beyond {self.path} = {near:g}, {reason}")


@dataclass
class MethodSearch(RootSearch):
    """The search on the β of the deck's method. Without `refines`, it keeps the deck's own discretisation."""

    tolerance: float = 1e-6
    refines: bool = True

    @property
    def roughness(self) -> float:
        levels = [step.level for record in self.runs.records.values() for step in record.steps]
        return _ADAPTED_ROUGHNESS if any(level.triangulation.checksum for level in levels) else _BETA_ROUGHNESS

    def measure(self, value: float) -> tuple[float, float]:
        """A run resolves half its sampling error, and the effect of other refinements."""
        summary = self.runs.run(value, refines=self.refines).summary
        beta = bounded_beta(summary)
        self.progress.log(f"{self.label(value)}: β = {'unknown' if beta is None else f'{beta:.6g}'}")
        resolution = 0.0
        if summary["beta"] is not None:
            refined = summary["refine"] and summary["refine"]["until"] / 1000 * max(abs(summary["beta"]), 1)
            resolution = max(self.tolerance, sampling_error(summary) / 2, refined or 0)
        # A sampler that is short of samples far from the target still tells on which side it lies.
        if beta is None and summary["pf_cov"] and abs(summary["beta"] - self.target) > 3 * resolution:
            beta = summary["beta"]
        if beta is None:
            raise self.failure_at(value, summary["cause"])
        return beta, resolution
