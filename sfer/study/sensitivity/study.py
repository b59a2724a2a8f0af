"""A sensitivity analysis from a checked deck to its results."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError, OutOfCallsError, OutOfTimeError
from sfer.deck import CheckedCase
from sfer.problem import DiscreteLimitState
from sfer.problem.memory_check import check_memory
from sfer.problem.postprocess.diagnostics import input_diagnostics, unresolved_discontinuities
from sfer.problem.postprocess.input_summary import input_summary
from sfer.problem.postprocess.nominal import NominalSolution, solve_nominal
from sfer.refinement.axes.displacement_mesh import overlong_cells
from sfer.results.record import Record
from sfer.results.store import ResultStore
from sfer.study.limit_states import first_limit_state
from sfer.study.options import RunOptions
from sfer.study.progress import Progress
from sfer.study.sensitivity.estimator import (
    ConstantResponseError,
    HeavyTailError,
    Indices,
    SobolEstimator,
    UndefinedResponseError,
)
from sfer.study.sensitivity.factors import Factor, coordinates_of, factors_of
from sfer.study.sensitivity.response import SampledResponse, reduced_case
from sfer.study.stepless import stepless_record
from sfer.study.summary import Summary, json_safe, sizes

DEFAULT_WITHIN = 0.01
_LEAST_WITHIN = 1e-6
"""The rounding of a solver shows in narrower intervals."""
MAX_CALLS = 5_000_000
"""Where the deck has no `max_calls`. A run that needs more is unlikely ever to end."""
_LEAST_SAMPLES = 2048
_LEAST_FORMULA_SAMPLES = 1 << 16
"""At the default half-width. The first meet an event of probability 0.002, and the second cost less than a second."""
_MAX_FACTORS = 500
"""The surrogate is fitted to a few thousand samples, which are too few for more."""
_GRADIENTS = 16
"""So many find the few active directions of a field, and its hidden variance to about a third."""
_NOTABLE_HIDDEN_SHARE = 0.05
"""So much is worth a warning even where it hardly moves an index, as for a field that is the only input."""
_NOTABLE_POINTWISE_LOSS = 0.15
"""A field that loses a smaller share of its variance at a point seldom loses a hundredth of the response's."""


@dataclass(frozen=True)
class SensitivityRequest:
    """The indices of a `response`, each to ±`within`. In a service life they are those at one `age`."""

    response: str
    within: float | None = None
    age: float | None = None

    def __post_init__(self) -> None:
        if self.within is not None and not (isinstance(self.within, Real) and _LEAST_WITHIN <= self.within < 1):
            raise InputError(f"--within takes a half-width from {_LEAST_WITHIN:g} to below 1, not {self.within!r}")

    def _at_age(self, state: DiscreteLimitState) -> DiscreteLimitState:
        if self.age is None:
            return state
        if (service := state.problem.deck.service) is None:
            raise InputError("--age needs a deck with 'service'")
        if not 0 <= self.age <= service.life:
            raise InputError(f"--age must lie between 0 and the life of {service.life:g}, not {self.age:g}")
        return state.at_age(self.age)

    def run(self, case: CheckedCase, store: ResultStore, options: RunOptions, progress: Progress) -> Record:
        """On the deck's own discretisation."""
        started = time.perf_counter()
        name = self.response
        within = float(self.within or DEFAULT_WITHIN)
        reduced = reduced_case(case, name)
        with reduced.locating_faults():
            first = first_limit_state(reduced, options.engine, store.journal)
            state = first.with_fields({}, for_sampling=True) if first.size != first.dimension else first
            state = self._at_age(state)
            check_memory(state.transformation, state.model, options.engine.local_workers)
            analysis = _Analysis(SampledResponse(state, name), within, progress)
            early = [*case.diagnostics, *_ineffective(case), *input_diagnostics(state, idle_inputs_too=False)]
            early += [
                *_of_the_mesh(state),
                *_dependence(analysis.used),
                *_moment(state),
            ]
            progress.warn_of(early)
            store.begin(reduced.fingerprint)
            cause = analysis.run()
        record = stepless_record(case, "sobol", cause)
        record.fingerprint = reduced.fingerprint
        record.summary |= json_safe(
            {
                **sizes(state),
                "model_calls": state.problem.budget.calls,
                "nominal": analysis.nominal.responses,
                "inputs": input_summary(state),
                "sobol": analysis.entries(),
                "results": str(store.path),
                "seconds": time.perf_counter() - started,
            }
        )
        record.set_diagnostics([*early, *analysis.diagnostics()])
        store.finish(record, stopped=bool(cause) and options.engine.is_late)
        return record


class _Analysis:
    def __init__(self, response: SampledResponse, within: float, progress: Progress) -> None:
        self.factors = factors_of(response.limit_state)
        self.used = [factor for factor in self.factors if factor.is_used]
        self.nominal = NominalSolution()
        self._response = response
        self._state = response.limit_state
        self._name = response.name
        self._within = within
        self._max_calls = self._state.problem.deck.reliability.max_calls or MAX_CALLS
        self._progress = progress
        self._indices: Indices | None = None
        self._nearest_gap = np.inf
        self._sensitivities: Array = np.empty((0, self._state.transformation.width))
        if not self.used:
            raise InputError(f"--response: {self._name} has no variance to share out: it reads no random input")
        if len(self.used) > _MAX_FACTORS:
            raise InputError(
                f"--response: {self._name} reads {len(self.used)} independent inputs, and sfer finds the indices of at "
                f"most {_MAX_FACTORS}; a variable with 'per' counts as one"
            )

    def run(self) -> str | None:
        """Return the cause if there is no answer."""
        name = self._name
        try:
            with self._state.budget.limited_to(self._max_calls):
                self._estimate()
        except OutOfTimeError as error:
            return str(error)
        except OutOfCallsError:
            return (
                f"the indices are not within ±{self._within:g} in {self._max_calls} model calls; "
                "raise reliability.max_calls, or give a wider --within"
            )
        except ConstantResponseError as error:
            value, count = error.args
            text = f"--response: {name} has no variance to share out: it is {value:g} in each of {count} samples"
            raise InputError(text) from None
        except UndefinedResponseError as error:
            self._indices = None
            count, total = error.args
            reason = self._response.why_undefined()
            return f"{name} has no value in {count} of {total} samples, and so no variance: {reason}"
        except HeavyTailError:
            self._indices = None
            return (
                f"{name} has no variance, or has it in tails too heavy to sample, as after a division by a normal "
                "variable; take the indices of its logarithm or its reciprocal, as a definition"
            )
        return None

    def _estimate(self) -> None:
        state = self._state
        seed = state.problem.deck.reliability.seed
        self._progress.activity(f"sampling {self._name}")
        self.nominal = solve_nominal(state)
        gradients = np.empty((0, state.size))
        has_vectors = state.transformation.width > state.scalar_count
        if has_vectors and not state.response_model.uses_finite_differences:
            points = np.random.default_rng(seed).standard_normal((_GRADIENTS, state.size))
            gradients, self._sensitivities = self._response.gradients(points)
        estimator = SobolEstimator(self._response, coordinates_of(state.transformation, self.used, gradients), seed)
        estimator.run(self._within, self._wants_more, self._note)
        self._nearest_gap = estimator.probes.nearest_gap if estimator.probes else np.inf

    @property
    def _least_samples(self) -> float:
        is_formula = self._state.model is None and not self._state.response_model.uses_finite_differences
        return (_LEAST_FORMULA_SAMPLES if is_formula else _LEAST_SAMPLES) * min(DEFAULT_WITHIN / self._within, 1)

    def _wants_more(self, samples: int) -> bool:
        return samples < self._least_samples and self._state.budget.calls + samples <= self._max_calls

    def _note(self, indices: Indices) -> None:
        self._indices = indices
        error = indices.error.max()
        self._progress.activity(f"sampling {self._name}, so far to ±{error:.2g}, until ±{self._within:g}")

    def entries(self) -> Summary:
        """The summary's `sobol`. A factor that the response does not read has indices of exactly 0."""
        indices = self._indices
        entries: Summary = {
            "response": self._name,
            "age": self._state.age if self._state.problem.life else None,
            "within": self._within,
            "mean": indices and indices.mean,
            "std": indices and np.sqrt(indices.variance),
            "samples": indices and indices.samples,
        }
        labels = [factor.label for factor in self.used]
        zeros = {factor.label: 0.0 for factor in self.factors}
        for suffix, part in (("", "value"), ("_lower", "lower"), ("_upper", "upper")):
            for row, kind in enumerate(("first", "total")):
                found = indices and zeros | dict(zip(labels, getattr(indices, part)[row], strict=True))
                entries[kind + suffix] = found or {}
        groups = {factor.label: list(factor.names) for factor in self.factors if len(factor.names) > 1}
        return entries | {"groups": groups, "hidden_variance": self._hidden_variance()}

    def _hidden_variance(self) -> dict[str, float]:
        """For each field, what its discretisation takes from the response's variance, to first order and as a share."""
        if not (self._indices and len(self._sensitivities)):
            return {}
        shares = {}
        for name, field in self._state.fields.items():
            rows = self._sensitivities[:, self._state.transformation.columns[name]]
            shares[name] = float(np.sum(rows * field.residual_product(rows)) / len(rows) / self._indices.variance)
        return shares

    def diagnostics(self) -> Iterator[Diagnostic]:
        name = self._name
        if np.isfinite(self._nearest_gap):
            text = (
                f"{name} has no value at a point {self._nearest_gap:g} standard deviations out in a tail "
                f"({self._response.why_undefined()}); no sample was that far out, and the indices leave such points out"
            )
            yield Diagnostic("undefined_in_the_tail", text)
        if not self._indices:
            return
        if (samples := self._indices.samples) < self._least_samples and not self._wants_more(samples):
            text = f"reliability.max_calls allows only {samples} samples, which may all have missed a rare event"
            yield Diagnostic("few_samples", text)
        shares = self._hidden_variance()
        advice = "give it more terms or divisions, or the method 'full'"
        for field_name, field in self._state.fields.items():
            share = shares.get(field_name, 0.0)
            lost = float(field.error_variance().mean() / max(field.gaussian_variance.mean(), 1e-300))
            own = (number for number, factor in enumerate(self.used) if field_name in factor.names)
            of_others = 1 - sum(self._indices.value[0, number] for number in own)
            if abs(share) * of_others > self._within / 2 or abs(share) > _NOTABLE_HIDDEN_SHARE:
                change, direction = ("hides", "small") if share > 0 else ("adds", "large")
                text = (
                    f"the discretisation of {field_name} {change} about {abs(share):.1%} of the variance of {name}, "
                    f"so the field's share is too {direction}; {advice}"
                )
                yield Diagnostic("hidden_variance", text)
            elif lost > _NOTABLE_POINTWISE_LOSS:
                text = f"the discretisation drops {lost:.0%} of the variance of {field_name} at a point"
                if shares:
                    yield Diagnostic("short_scale_variance", f"{text}; to first order {name} does not feel it", "note")
                else:
                    yield Diagnostic("hidden_variance", f"{text}, so its indices may be too small; {advice}")


def _ineffective(case: CheckedCase) -> Iterator[Diagnostic]:
    if case.deck.refine:
        yield Diagnostic("ineffective_input", "refine has no effect on Sobol indices, which are of the deck's meshes")
    for key in ("within", "target"):
        if getattr(case.deck.reliability, key) is not None:
            yield Diagnostic("ineffective_input", f"reliability.{key} concerns β, and not Sobol indices", "note")


def _of_the_mesh(state: DiscreteLimitState) -> Iterator[Diagnostic]:
    yield from unresolved_discontinuities(state)
    if state.model and state.model.limits:
        text = "a factor of a limit analysis counts as the middle of its bounds, on one mesh for all samples"
        yield Diagnostic("middle_of_bounds", text, "note")
    for name in overlong_cells(state) if state.model else ():
        text = f"some elements are longer than the correlation length of {name}, which distorts its indices"
        yield Diagnostic("coarse_mesh_for_field", f"{text}; use a finer mesh")


def _dependence(factors: Sequence[Factor]) -> Iterator[Diagnostic]:
    for factor in factors:
        if len(factor.names) > 1:
            text = (
                f"{', '.join(factor.names)} depend on each other, so they count as the one input {factor.label}: "
                "its indices are of all of them together, and none has a share of its own"
            )
            yield Diagnostic("dependent_inputs", text, "warning" if len(factors) == 1 else "note")


def _moment(state: DiscreteLimitState) -> Iterator[Diagnostic]:
    if state.problem.life:
        text = (
            f"the indices are those at the age {state.age:g}, with one draw of each input that renews, "
            "and not of the whole life; --age chooses another"
        )
        yield Diagnostic("one_age", text, "note")
