"""The multilevel estimate of one event's β: that of the base level, plus the changes along each ladder.

It states its interval at any time, and offers the actions that would narrow it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from sfer.multilevel.actions import Action, further_blocks
from sfer.multilevel.axis_sum import AxisSum
from sfer.multilevel.best import SOURCES, BestEstimate
from sfer.multilevel.bracket.steps import BracketSteps
from sfer.multilevel.dents import UNSEARCHED_DENTS, has_rare_dent
from sfer.multilevel.exploration import event_parts
from sfer.multilevel.extrapolation import Change
from sfer.multilevel.hierarchy import Hierarchy, interaction
from sfer.multilevel.ladder_steps import LadderSteps
from sfer.multilevel.rates import expected_rates
from sfer.multilevel.samplers.coupled_levels import CoupledLevels
from sfer.multilevel.samplers.event_sampler import Effort, EventSampler
from sfer.multilevel.samplers.guide import Guide
from sfer.multilevel.samplers.step import MAX_PF, SampledProbability, Step
from sfer.multilevel.samplers.stream import Stream
from sfer.probability import normal
from sfer.probability.systems import Event
from sfer.problem import DiscreteLimitState
from sfer.refinement.axes.time_step import TimeStep
from sfer.refinement.convergence import LevelResult
from sfer.reliability.result import ReliabilityResult

_MAX_REMOTE_SHARE = 0.5
"""If more of pf lies in the remote stratum, lines say too little of the finer levels."""
_BESIDE_KEY = 8
"""It names random numbers, beside those of the ladders."""
_DISAGREEMENT = 2.5
"""In half-widths. Chance gives next to none so large, although a sampler's cov may be a third too small."""


class TelescopingSum:
    """There is one of the `guides` for each of the `event_parts`. The components that they omit may add `omitted_pf`.

    `form_beta` reads the event's β from FORM's result at a level. `seed` names its random numbers. If it `can_split`,
    subset simulation is affordable or asked for.
    """

    def __init__(
        self,
        hierarchy: Hierarchy,
        event: Event,
        guides: Sequence[Guide | None],
        omitted_pf: float,
        form_beta: Callable[[LevelResult], float],
        seed: Sequence[int],
        result: ReliabilityResult,
        can_split: bool = False,
    ) -> None:
        limit_state = hierarchy.base.limit_states[0]
        self.hierarchy = hierarchy
        self.effort = Effort.of(limit_state)
        self.has_rare_dent = has_rare_dent(limit_state, guides[0])
        if self.has_rare_dent and can_split:
            self.effort = replace(self.effort, splits_remote=True)
        self.other_estimate: Change | None = None
        """β of the base level from independent samples, if there are any."""
        self._samplers = samplers = self._samplers_of(event, seed, result)
        self.base = Step(
            [sampler.at_base(hierarchy.base, guide) for sampler, guide in zip(samplers, guides, strict=True)]
        )
        guide = self.base.parts[0].guide
        self._guides = [part.guide if part.rest_share <= _MAX_REMOTE_SHARE else None for part in self.base.parts]
        self._omitted_pf = omitted_pf
        self._covariance_error = hierarchy.covariance_error(guide) if guide else 0.0
        self.ladders = [
            LadderSteps(
                ladder,
                expected_rates(limit_state, ladder.axis, event, guide),
                self.base,
                samplers,
                self._guides,
                form_beta,
                key,
            )
            for key, ladder in enumerate(hierarchy.ladders, 2)
        ]
        has_bounds = bool(limit_state.model and limit_state.model.limits)
        self.brackets = [BracketSteps(hierarchy, event, self.base, samplers, self._guides)] if has_bounds else []
        """There is one if the model has a limit analysis."""

    def _samplers_of(self, event: Event, seed: Sequence[int], result: ReliabilityResult) -> list[EventSampler]:
        return [
            EventSampler(self.hierarchy.problem, part, self.effort, [*seed, number], result)
            for number, part in enumerate(event_parts(self.hierarchy.base.limit_states[0], event))
        ]

    @property
    def _axes(self) -> list[LadderSteps | BracketSteps]:
        return [*self.ladders, *self.brackets]

    def step_beside_base(self, limit_state: DiscreteLimitState) -> Step:
        """The event on the base level's meshes, with the fields or the bounds read in another way."""
        levels = CoupledLevels.single(limit_state)
        pairs = zip(self._samplers, self._guides, strict=True)
        return Step([sampler.on_levels(levels, guide, [_BESIDE_KEY]) for sampler, guide in pairs])

    def sampling_errors(self) -> dict[Stream, float]:
        """Each stream's part in the half-width."""
        tables = [self.base.errors, *(axis.errors for axis in self._axes)]
        return {stream: error for errors in tables for stream, error in errors.items()}

    def actions(self) -> Iterator[Action]:
        yield from further_blocks(self.sampling_errors())
        for axis in self._axes if self.base.has_value else ():
            yield from axis.further_levels()

    @property
    def disagreement(self) -> float:
        """How far the other estimate lies below the base, if that is beyond chance. A missed region only raises β."""
        if (other := self.other_estimate) is None:
            return 0.0
        gap = self.base.value - other.value
        return gap if gap > _DISAGREEMENT * np.hypot(other.error, self.base.error) else 0.0

    @property
    def misses_dents(self) -> bool:
        return self.has_rare_dent and not self.effort.splits_remote

    def estimate(self) -> BestEstimate:
        best = self._of_samples()
        if not self.misses_dents:
            return best
        cause = "; and ".join(filter(None, [best.cause, UNSEARCHED_DENTS]))
        return replace(best, beta=np.nan, lower=-np.inf, budget={**best.budget, "components": np.inf}, cause=cause)

    def _of_samples(self) -> BestEstimate:
        if not self.base.has_value:
            return self._bound()
        steps = [step for ladder in self.ladders for step in ladder.steps]
        if not all(step.has_value for step in steps + [end for bracket in self.brackets for end in bracket.ends]):
            return BestEstimate(cause="on a finer level, all samples have failed, or none")
        totals = {ladder: ladder.total for ladder in self.ladders}
        beta = self.base.value + sum(total.value for total in totals.values())
        beta += sum(bracket.value for bracket in self.brackets)
        budget = self._budget(beta, totals)
        for bracket in (bracket for bracket in self.brackets if not bracket.ends):
            reason = bracket.obstacle or "it would take too long"
            return BestEstimate(budget=budget, cause=f"the lower bound of the limit analysis was not sampled: {reason}")
        half_width = sum(budget.values())
        if not np.isfinite(half_width):
            return _open_ended(beta, budget, totals)
        if not (share := self._unsolved_share()):
            return BestEstimate(beta, beta - half_width, beta + half_width, budget)
        upper = normal.reliability_index(normal.failure_probability(beta + half_width) * (1 - share))
        budget["sampling"] += (upper - beta - half_width) / 2
        cause = "" if share < 1 else "the samples that fail may all be ones whose iterations did not converge"
        return BestEstimate(beta, beta - half_width, upper, budget, cause)

    def _unsolved_share(self) -> float:
        """The share of pf that is gone if the samples whose iterations did not converge are all safe."""
        part = self.base.parts[0]
        shares = {part.lines: 1 - part.rest_share, part.rest: part.rest_share}
        return min(sum(stream.unsolved_share * shares.get(stream, 1.0) for stream in self.sampling_errors()), 1.0)

    def _budget(self, beta: float, totals: dict[LadderSteps, AxisSum]) -> dict[str, float]:
        budget = dict.fromkeys(SOURCES, 0.0)
        budget["sampling"] = float(np.linalg.norm(list(self.sampling_errors().values()))) + self.disagreement
        if any(part.lines for part in self.base.parts):
            # The roots' errors have both signs, and most are well within their tolerance.
            budget["sampling"] += self.effort.root_tolerance / 4
        budget["components"] = self._components_error()
        budget["field"] = self._covariance_error * abs(beta)
        has_fields = bool(self.hierarchy.base.limit_states[0].fields)
        # The remote stratum is taken to follow the lines from level to level, give or take half of their change.
        parts = zip(self.base.parts, self._guides, strict=True)
        remote_share = max([0.0, *(part.rest_share for part, guide in parts if guide)])
        for ladder, total in totals.items():
            source = "time_step" if ladder.ladder.axis.name == TimeStep.name else "mesh"
            budget[source] += total.of_form.half_width + total.jumps + remote_share * abs(total.value) / 2
            is_of_fields = has_fields and source == "mesh" and (total.is_split or ladder.rates.is_slow)
            budget["field" if is_of_fields else source] += total.of_samples.half_width
        for bracket in self.brackets:
            budget["mesh"] += bracket.mesh_half_width + remote_share * abs(bracket.value) / 2
            budget["mesh"] += sum(interaction(total.value, bracket.value, beta) for total in totals.values())
            budget["field"] += bracket.field_half_width
        if len(totals) > 1:
            by_mesh, by_time_step = totals.values()
            budget["time_step"] += interaction(by_mesh.value, by_time_step.value, beta)
        return budget

    def _components_error(self) -> float:
        """Unless solves are spared, subset simulation of the remote stratum sees all components."""
        part = self.base.parts[0]
        if not (part.guide and self.effort.is_sparing):
            return 0.0
        share = part.guide.omitted_share + self._omitted_pf / part.pfs[0]
        return max(self.base.value - normal.reliability_index(min((1 + share) * self.base.pfs[0], MAX_PF)), 0.0)

    def _bound(self) -> BestEstimate:
        """What is known if the samples have met only failure, or none."""
        part, *evidence = self.base.parts
        if evidence and not evidence[0].pfs[0] > 0:
            return BestEstimate(cause="no sample has met what 'given' states")
        # Only a problem without finer levels has a bound, from the rule of three for events that have not occurred.
        if self.base.pfs[0] >= MAX_PF:
            unseen = 3 / part.lines.count if part.lines else _unseen(part)
            upper = np.inf if evidence or self._axes else -normal.reliability_index(unseen)
            return BestEstimate(upper=upper, cause="the samples cannot tell failure from certain")
        unseen = 1.0 if part.lines or self._axes else _unseen(part)
        for observed in evidence:
            least = observed.pfs[0] - np.linalg.norm(list(observed.errors(np.ones(1)).values()))
            unseen = unseen / least if least > unseen else 1.0
        return BestEstimate(
            lower=normal.reliability_index(unseen), cause="no sample has failed, so failure may be impossible"
        )


def _unseen(part: SampledProbability) -> float:
    """The rule of three: a 95% bound on the probability of an outcome that no sample has met."""
    return 3 * (part.rest.source.hit or np.inf) / part.rest.count if part.rest else 1.0


def _open_ended(beta: float, budget: dict[str, float], totals: dict[LadderSteps, AxisSum]) -> BestEstimate:
    """The estimate whose `budget` has an infinite part."""
    steps = next((steps for steps, total in totals.items() if total.half_width == np.inf), None)
    if steps is None:
        return BestEstimate(beta, budget=budget, cause="too few samples have failed")
    total = totals[steps]
    axis = steps.ladder.axis
    if steps.rates.singularity and not total.open_side:
        return BestEstimate(budget=budget, cause=steps.rates.singularity)
    if not total.open_side:
        reason = steps.obstacle or steps.ladder.form_obstacle or "a finer one would take too long"
        cause = f"the error of the {axis.name.replace('_', ' ')} is unknown: {reason}"
        return BestEstimate(beta, budget=budget, cause=cause)
    end = beta - total.open_side * (sum(filter(np.isfinite, budget.values())) + total.closed_half_width)
    lower, upper = (-np.inf, end) if total.open_side < 0 else (end, np.inf)
    cause = steps.rates.singularity or axis.divergence.format(", ".join(f"{value:.4g}" for value in total.betas))
    return BestEstimate(np.nan, lower, upper, budget, cause)
