"""The random variables of a deck, correlated by the Nataf transformation (Liu and Der Kiureghian, 1986).

Copulas and uncertain parameters follow it as steps of the Rosenblatt transformation (Rosenblatt, 1952).
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from graphlib import TopologicalSorter

import numpy as np

from sfer.core.arrays import Array
from sfer.core.errors import Faults, InputError, within
from sfer.deck import Deck
from sfer.probability import nataf, normal
from sfer.probability.conditional import Conditional
from sfer.probability.families import Normal
from sfer.probability.gaussian_map import GaussianMap, square_root
from sfer.probability.marginal import Marginal
from sfer.probability.mixture import Mixture, gaussian_rule


class ScalarVariables:
    """The variables that have one value each.

    `correlation` is that of their underlying Gaussians, or None if they are independent. `conditionals` has the
    variables whose parameters are uncertain, those with copies too; their `marginals` are at typical parameters.
    """

    def __init__(self, deck: Deck) -> None:
        self.marginals = {name: variable.marginal({}) for name, variable in deck.variables.items() if not variable.per}
        self._variables = deck.variables
        self.conditionals = {
            name: conditional for name, variable in deck.variables.items() if (conditional := variable.conditional({}))
        }
        for name, variable in deck.variables.items():
            if (variable.per or variable.renews) and variable.data_fit and variable.statistical_uncertainty:
                marginals, conditionals = variable.data_fit.with_shared_parameters(name)
                self.marginals |= marginals
                self.conditionals |= conditionals
        self.names = list(self.marginals)
        self.column = {name: column for column, name in enumerate(self.names)}
        self.order = list(TopologicalSorter({name: self._parents(name) for name in self.names}).static_order())
        """The names, with each after its parents."""
        self.copulas = {entry.of[1]: (entry.of[0], entry.copula()) for entry in deck.copulas}
        """For the second variable of each copula, the first one and the copula."""
        self.pairs = {index: pair for index, pair in enumerate(deck.correlations) if pair.first in self.marginals}
        self.correlation = None
        self.series: dict[str, Array] = {}
        """The Hermite coefficients of the variables that are correlated with any other."""
        self.gaussian_map = GaussianMap(len(self.names), lambda u: u, lambda s: s)
        self.coordinate_names = self.names
        """For each coordinate of a point, a variable that it reaches. Any other that it reaches renews with that."""
        if not self.pairs:
            return
        self.correlation = self._underlying_correlation()
        eigenvalues, eigenvectors = np.linalg.eigh(self.correlation)
        if eigenvalues[0] < -1e-8:
            # The variables that stand out in the offending eigenvector are the ones to name.
            loadings = np.abs(eigenvectors[:, 0])
            involved = [
                name for name, loading in zip(self.names, loadings, strict=True) if loading > 0.15 * loadings.max()
            ]
            raise InputError(
                f"the correlations between {', '.join(involved)} contradict each other: their matrix is not positive "
                f"definite (its smallest eigenvalue in normal space is {eigenvalues[0]:.3g})",
                "correlations",
            )
        is_definite = eigenvalues[0] > 1e-10
        root = np.linalg.cholesky(self.correlation) if is_definite else self._singular_root(self.correlation)
        self.gaussian_map = GaussianMap.of_matrix(root)
        self.coordinate_names = [self.names[row] for row in np.abs(root).argmax(axis=0)]

    def _singular_root(self, correlation: Array) -> Array:
        """A square root in which variables that renew differently share no coordinate."""
        periods = np.array([name in self._variables and (self._variables[name].renews or 0) for name in self.names])
        return np.hstack([square_root(correlation * np.outer(*[periods == each] * 2)) for each in np.unique(periods)])

    def _underlying_correlation(self) -> Array:
        """Each marginal is expanded once, and all pairs are solved together."""
        correlation = np.eye(len(self.names))
        pairs = {index: pair for index, pair in self.pairs.items() if pair.rho}
        with Faults() as faults:
            for index, pair in pairs.items():
                with faults.at("correlations", index):
                    for name in {pair.first, pair.second} - self.series.keys():
                        self.series[name] = nataf.hermite_series(self._variables[name].population)
                    nataf.require_attainable(self.series[pair.first], self.series[pair.second], pair.rho)
        if pairs:
            firsts, seconds, rho = zip(*((pair.first, pair.second, pair.rho) for pair in pairs.values()), strict=True)
            rows, columns = ([self.column[name] for name in names] for names in (firsts, seconds))
            left, right = (np.array([self.series[name] for name in names]) for names in (firsts, seconds))
            correlation[rows, columns] = correlation[columns, rows] = nataf.solve_pairs(left, right, rho)
        return correlation

    def _parents(self, name: str) -> tuple[str, ...]:
        return self.conditionals[name].parents if name in self.conditionals else ()

    def _of(self, name: str, gaussians: Array) -> Array:
        return gaussians[:, self.column[name], None]

    def gaussian(self, name: str, gaussians: Array) -> Array:
        """The z [points, 1] that the variable's marginal takes, from the underlying Gaussians and any copula."""
        if name not in self.copulas:
            return self._of(name, gaussians)
        first, copula = self.copulas[name]
        with np.errstate(all="ignore"):
            return copula(self._of(first, gaussians), self._of(name, gaussians)).value

    def values(self, gaussians: Array, names: Iterable[str] | None = None) -> dict[str, Array]:
        """The variables as [points, 1] each: all of them, or these and those that they depend on."""
        wanted = self.marginals if names is None else self.sources(names)
        values: dict[str, Array] = {}
        for name in filter(wanted.__contains__, self.order):
            marginal = self.conditionals[name].given(values) if name in self.conditionals else self.marginals[name]
            values[name] = marginal.from_gaussian(self.gaussian(name, gaussians))
        return values

    def sources(self, names: Iterable[str]) -> dict[str, None]:
        """These variables, and those whose underlying Gaussians reach them through parameters or copulas."""
        found = dict.fromkeys(names)
        waiting = list(found)
        while waiting:
            name = waiting.pop()
            new = [other for other in (*self._parents(name), *self.copulas.get(name, ())[:1]) if other not in found]
            found |= dict.fromkeys(new)
            waiting += new
        return found

    def through_copulas(self, gaussians: Array, rows: Array, inverse: bool = False) -> Array:
        """Turn `rows` of derivatives by each marginal's z into those by the underlying Gaussians, or the `inverse`."""
        result = rows.copy() if self.copulas else rows
        for name, (first, copula) in self.copulas.items():
            with np.errstate(all="ignore"):
                coupled = copula(self._of(first, gaussians)[0], self._of(name, gaussians)[0])
            row = rows[:, self.column[name]]
            result[:, self.column[name]] = row / coupled.by_second if inverse else row * coupled.by_second
            result[:, self.column[first]] += row * coupled.by_first * (-1 / coupled.by_second if inverse else 1)
        return result

    def overall(self, conditional: Conditional) -> Mixture:
        """The distribution of an input over all the values of its parents."""
        sources = self.sources(conditional.parents)
        columns = [self.column[name] for name in sources]
        root = (
            np.eye(len(columns))
            if self.correlation is None
            else square_root(self.correlation[np.ix_(columns, columns)])
        )
        points, weights = gaussian_rule(root.shape[1])
        gaussians = np.zeros((len(points), max(columns) + 1))
        gaussians[:, columns] = points @ root.T
        members = conditional.given(self.values(gaussians, conditional.parents))
        return Mixture(members, weights, [self.marginals[name] for name in sources])

    def characteristic_value(self, name: str) -> float | None:
        """Of a variable, with or without copies. A fractile allows for the uncertainty of the parameters."""
        variable = self._variables[name]
        if variable.characteristic is None:
            return None
        if variable.characteristic.fractile is None:
            return variable.characteristic.value
        distribution = self.overall(self.conditionals[name]) if variable.parents else variable.marginal({})
        return float(
            np.squeeze(distribution.from_gaussian(-normal.reliability_index(variable.characteristic.fractile)))
        )


@dataclass(frozen=True)
class VectorVariable:
    """Values of one distribution, whose underlying Gaussians have the correlation `rho` in every pair.

    It stands for the copies of a `per` variable, or for the coefficients of a process.
    """

    marginal: Marginal
    size: int
    rho: float = 0.0

    @property
    def gaussian_map(self) -> GaussianMap:
        """The symmetric square root of the correlation matrix, which leaves each value one coordinate."""
        individual = np.sqrt(1 - self.rho)
        common = np.sqrt(max(1 + (self.size - 1) * self.rho, 0))

        def root(u: Array) -> Array:
            return (
                individual * u + (common - individual) * (u.sum(axis=1, keepdims=True) / self.size) if self.rho else u
            )

        return GaussianMap(self.size, root, root)


def vector_variables(deck: Deck, copies: Mapping[str, Array]) -> dict[str, VectorVariable]:
    """The `per` variables, with a value for each of their `copies`, and the processes."""
    vectors = {}
    for name, variable in deck.per_member_variables.items():
        population = variable.population
        size = int(copies[name].max()) + 1
        with within("variables", name, "rho"):
            rho = nataf.solve_pair(population, population, variable.rho or 0.0)
            if (size - 1) * rho < -1 - 1e-9:
                raise InputError(f"{size} copies cannot all have so negative a correlation with each other")
        vectors[name] = VectorVariable(variable.marginal({}), size, rho)
    return vectors | {
        name: VectorVariable(Marginal(Normal()), 2 * process.terms) for name, process in deck.processes.items()
    }
