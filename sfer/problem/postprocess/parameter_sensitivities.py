"""Parameter sensitivities: the derivatives of FORM's β by each input's mean and standard deviation.

A parameter changes the input's value at a given underlying Gaussian and, through the Nataf transformation, the
correlation of the underlying Gaussians. Both effects are taken by central differences, with no further model call.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from sfer.core.arrays import Array
from sfer.core.errors import InputError
from sfer.expressions import apply, constant
from sfer.probability import nataf
from sfer.probability.conditional import Conditional
from sfer.probability.fitting import DISTRIBUTIONS
from sfer.probability.marginal import Marginal
from sfer.probability.settings import Distribution, Variable
from sfer.problem.limit_state import DiscreteLimitState
from sfer.random.fields.group import FieldGroup

_RELATIVE_STEP = 1e-4
"""In standard deviations. The error of a central difference goes with its square."""
MOMENTS = ("mean", "std")


class _Perturbation(NamedTuple):
    """A perturbed input. It has a `group` if it is a field whose underlying Gaussians change with it.

    The `population` is the distribution that correlations refer to.
    """

    marginal: Marginal
    conditional: Conditional | None
    population: Marginal
    group: FieldGroup | None = None


def perturbed_distribution(distribution: Distribution, moment: str, step: float) -> Distribution | None:
    """The distribution with its mean or spread, everywhere, greater by `step`; None if it has no such parameter."""
    kind = DISTRIBUTIONS.get(distribution.distribution)
    if kind is None or (moment == "std" and not kind.has_spread):
        return None
    if isinstance(distribution, Variable) and (data_fit := distribution.data_fit):
        if distribution.per and distribution.statistical_uncertainty:
            return None
        values = np.array(data_fit.values)
        values += step * (1 if moment == "mean" else (values - values.mean()) / values.std(ddof=1))
        return distribution.refitted(replace(data_fit, values=tuple(values.tolist())))
    if distribution.mean is not None:
        mean = distribution.mean
        std = distribution.std or (distribution.cov and distribution.cov * apply("abs", distribution.mean))
    elif distribution.varying or distribution.parents:
        return None
    else:
        whole = replace(distribution.restated({"truncated": None}).marginal({}), repeats=1)
        mean, std = map(constant, whole.moments())
        if distribution.mode is not None:
            # Its two moments do not fix a triangle, so it is moved or stretched as it is.
            corners = {key: getattr(distribution, key) for key in kind.parameters}
            return distribution.restated(
                {key: at + step * (1 if moment == "mean" else (at - mean) / std) for key, at in corners.items()}
            )
    moments = {"mean": mean, "std": std if kind.has_spread else None}
    moments[moment] = (moments[moment] or constant(0)) + step
    return distribution.restated({key: None for key in ("cov", *kind.parameters) if key not in kind.optional} | moments)


def _first_alike(variables: Mapping[str, Variable]) -> dict[str, str]:
    """For each variable whose parameters are numbers, the first that is stated alike, as those of members often are."""
    firsts: dict[object, str] = {}
    alike = {}
    for name, variable in variables.items():
        if variable.distribution in DISTRIBUTIONS and not (variable.parents or variable.data_fit):
            key = variable.distribution, variable.maximum_of, *variable.parameters({}).items()
            alike[name] = firsts.setdefault(key, name)
    return alike


class ParameterSensitivities:
    """Differentiates β at design points. It keeps the perturbed distributions, which all design points share."""

    def __init__(self, limit_state: DiscreteLimitState) -> None:
        self.limit_state = limit_state
        self._problem = limit_state.problem
        self._transformation = limit_state.transformation
        self._like = _first_alike(self._problem.deck.variables)
        self._spread = cache(self._standard_deviation)
        self._perturbation = cache(self._perturb)
        self._correlations = cache(self._underlying_correlations)

    def derivative(self, name: str, moment: str, beta: float, gaussians: Array, alphas: Array) -> float | None:
        """∂β by one moment of an input, or None if it has no such parameter.

        `alphas` is −∂g/∂v ÷ ‖∇g‖ at the design point, whose underlying Gaussians v are `gaussians`.
        """
        transformation = self._transformation
        columns = transformation.columns[name]
        field = transformation.fields.get(name)
        if process := self._problem.deck.processes.get(name):
            return (
                float(-alphas[columns] @ gaussians[columns]) / process.standard_deviation if moment == "std" else None
            )
        if name not in self._problem.deck.distributions:
            return None
        if not field and not alphas[columns].any():
            return 0.0
        like = self._like.get(name, name)
        step = _RELATIVE_STEP * self._spread(like)
        if not np.isfinite(step):
            return None
        z = transformation.gaussian(name, gaussians[None])[0]
        unperturbed = field.request.definition.marginal(field.points) if field else transformation.marginals[name]
        scalars = transformation.variables.values(gaussians[None]) if name in transformation.conditionals else {}
        if scalars:
            unperturbed = transformation.marginal(name, scalars)
        derivative = np.ravel(unperturbed.derivative(z))
        changes = []
        for signed_step in (step, -step):
            if (perturbation := self._perturbation(like, moment, signed_step)) is None:
                return None
            marginal, conditional, population, group = perturbation
            perturbed = conditional.given(scalars) if conditional else marginal
            shift = np.divide(
                np.ravel(perturbed.from_gaussian(z) - unperturbed.from_gaussian(z)),
                derivative,
                np.zeros_like(z),
                where=derivative > 0,
            )
            joint = (
                self._through_field(group, beta, alphas)
                if group
                else self._through_correlations(name, population, beta, alphas)
            )
            changes.append(joint - alphas[columns] @ shift)
        return float((changes[0] - changes[1]) / (2 * step))

    def _standard_deviation(self, name: str) -> float:
        """A predictive distribution may have no standard deviation, but its data have one."""
        variable = self._problem.deck.variables.get(name)
        if variable and variable.data_fit:
            return float(np.std(variable.data_fit.values))
        return float(np.mean(self._transformation.marginals[name].moments()[1]))

    def _perturb(self, name: str, moment: str, step: float) -> _Perturbation | None:
        """It is None if the input has no such parameter, or if the perturbed one is not allowed."""
        deck = self._problem.deck
        field = self._transformation.fields.get(name)
        with suppress(InputError):
            distribution = perturbed_distribution(deck.fields[name] if field else deck.variables[name], moment, step)
            if isinstance(distribution, Variable):
                return _Perturbation(distribution.marginal({}), distribution.conditional({}), distribution.population)
            if distribution and field:
                definition = replace(field.request.definition, settings=distribution)  # type: ignore[arg-type]
                marginal = definition.marginal(field.points)
                conditional = definition.conditional(field.points)
                group = field.request.group
                if not (definition.is_corrected or group.measured_points or group.correlations):
                    return _Perturbation(marginal, conditional, marginal)
                definitions = list((group.definitions | {name: definition}).values())
                perturbed_group = FieldGroup(definitions, group.correlations, group.unread, like=group)
                return _Perturbation(marginal, conditional, marginal, perturbed_group)
        return None

    def _through_field(self, group: FieldGroup, beta: float, alphas: Array) -> float:
        """The change of β up to a constant: the Gaussians' mean m adds −α·m, and their covariance C −β αᵀC α / 2."""
        points = {name: self._transformation.fields[name].points for name in group.definitions}
        group_alphas = np.concatenate([alphas[self._transformation.columns[name]] for name in points])
        covariance_product = group.product(points, points, 1)(group_alphas[None])[0]
        return float(-group_alphas @ (group.moments(points)[0] + beta * covariance_product / 2))

    def _through_correlations(self, name: str, marginal: Marginal, beta: float, alphas: Array) -> float:
        """The change of β up to a constant: the correlation ρ₀ of two underlying Gaussians adds −β α₁ α₂ ρ₀."""
        columns = self._transformation.columns
        if name in self._problem.vectors and (rho := self._problem.deck.variables[name].rho):
            copy_alphas = alphas[columns[name]]
            over_pairs = (copy_alphas.sum() ** 2 - copy_alphas @ copy_alphas) / 2
            return -beta * over_pairs * nataf.solve_pair(marginal, marginal, rho, strict=False)
        if name not in self._problem.variables.series:
            return 0.0
        partners, underlying = self._correlations(name, marginal)
        return float(-beta * alphas[columns[name].start] * alphas[partners] @ underlying)

    def _underlying_correlations(self, name: str, marginal: Marginal) -> tuple[Array, Array]:
        """The columns of the variables that this one is correlated with, and ρ₀ with each if it had this marginal."""
        variables = self._problem.variables
        stated = {
            pair.second if pair.first == name else pair.first: pair.rho
            for pair in variables.pairs.values()
            if name in (pair.first, pair.second) and 0 < abs(pair.rho) < 1
        }
        partners = np.array([self._transformation.columns[other].start for other in stated], dtype=int)
        if not stated:
            return partners, np.zeros(0)
        others = np.array([variables.series[other] for other in stated])
        return partners, nataf.solve_pairs(nataf.hermite_series(marginal), others, list(stated.values()))
