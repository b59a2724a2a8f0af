"""A sparse polynomial chaos, chosen by forward selection and the leave-one-out error (Blatman and Sudret, 2010).

Its terms are orthonormal, so its partial variances are sums of squared coefficients (Sudret, 2008).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial import hermite_e, legendre
from scipy.special import factorial, ndtr

from sfer.core.arrays import Array

_MAX_DEGREE = 12
_MAX_HERMITE_DEGREE = 6
_SAFE_HERMITE_DEGREE = 3
"""Of a term, over all its unbounded features. At a kink, higher degrees give the residual tails that samples miss."""
_SMOOTH_GAIN = 10
"""So they are used only if they divide the error by this, which shows that the response is smooth."""
_MAX_TERMS = 150
"""Beyond one for each feature. Fitting more would take longer than the samples that they save."""
_SAMPLES_PER_TERM = 3
_PATIENCE = 3
"""The selection ends after so many rounds that have not lowered the error by a twentieth."""
_NEGLIGIBLE_ERROR = 1e-6
"""As a share of the variance."""
_LEAST_PIVOT = 1e-6
"""Below this a term is a combination of the others, at these samples."""
_SMALL_ERROR = 1e-3
"""After a fit that leaves a smaller share, another is not worth its time."""

Term = tuple[tuple[int, int], ...]
"""Pairs of a feature and its degree, in the order of the features."""


def _polynomials(features: Array, is_bounded: Array) -> Array:
    """[features, degrees, count]: Legendre's in Φ(z) for a bounded feature, and Hermite's in z for any other."""
    table = np.zeros((len(is_bounded), _MAX_DEGREE + 1, len(features)))
    degrees = np.arange(_MAX_DEGREE + 1)
    uniform = legendre.legvander(2 * ndtr(features.T[is_bounded]) - 1, _MAX_DEGREE) * np.sqrt(2 * degrees + 1)
    table[is_bounded] = uniform.swapaxes(1, 2)
    norms = np.sqrt(factorial(degrees[: _MAX_HERMITE_DEGREE + 1]))
    normal = hermite_e.hermevander(features.T[~is_bounded], _MAX_HERMITE_DEGREE) / norms
    table[~is_bounded, : _MAX_HERMITE_DEGREE + 1] = normal.swapaxes(1, 2)
    return table


def _columns(table: Array, terms: list[Term]) -> Array:
    """[terms, count]."""
    columns = np.ones((len(terms), table.shape[2]))
    for column, term in zip(columns, terms, strict=True):
        for feature, degree in term:
            column *= table[feature, degree]
    return columns


@dataclass(frozen=True)
class Surrogate:
    """`mean` plus the `terms` times their `coefficients`. `error` is the mean square of leaving one out."""

    mean: float
    terms: list[Term]
    coefficients: Array
    is_bounded: Array
    error: float = np.inf

    @classmethod
    def fitted(cls, features: Array, values: Array, is_bounded: Array) -> Self:
        """If it fits better, all features count as bounded. That suits a response with a jump or a ceiling."""
        safe = cls._selected(features, values, is_bounded, _SAFE_HERMITE_DEGREE)
        if is_bounded.all() or safe.error < _SMALL_ERROR * values.var():
            return safe
        smooth = cls._selected(features, values, is_bounded, _MAX_HERMITE_DEGREE)
        if _SMOOTH_GAIN * smooth.error < safe.error:
            return smooth
        return min(safe, cls._selected(features, values, np.ones_like(is_bounded), 0), key=lambda fit: fit.error)

    @classmethod
    def _selected(cls, features: Array, values: Array, is_bounded: Array, max_hermite: int) -> Self:
        table = _polynomials(features, is_bounded)
        limit = min(len(values) // _SAMPLES_PER_TERM, _MAX_TERMS + len(is_bounded))
        terms: list[Term] = [()]
        best = np.inf, terms, np.array([values.mean()])
        setbacks = 0
        while setbacks < _PATIENCE:
            orthonormal, triangle = np.linalg.qr(_columns(table, terms).T)
            if np.abs(np.diag(triangle)).min() < _LEAST_PIVOT:
                break
            projections = values @ orthonormal
            residuals = values - orthonormal @ projections
            error = np.mean((residuals / np.maximum(1 - np.sum(orthonormal**2, axis=1), 1e-9)) ** 2)
            inverse = np.linalg.inv(triangle)
            # Chapelle's factor, against terms whose size lies in tails that the samples have not reached.
            error *= (1 + np.sum(inverse**2)) / (1 - len(terms) / len(values))
            setbacks = 0 if error < 0.95 * best[0] else setbacks + 1
            if error < best[0]:
                best = error, terms, inverse @ projections
            if len(terms) >= limit or error <= _NEGLIGIBLE_ERROR * values.var():
                break
            count = min(1 + len(terms) // 3, limit - len(terms))
            terms = terms + _promising_terms(table, terms, residuals, is_bounded, max_hermite, count)
        error, terms, coefficients = best
        return cls(coefficients[0], terms[1:], coefficients[1:], is_bounded, error)

    def parts(self, features: Array) -> Array:
        """Each term with its coefficient, as [count, terms]."""
        return _columns(_polynomials(features, self.is_bounded), self.terms).T * self.coefficients

    def involves(self, owners: Array, count: int) -> Array:
        """[terms, count]: whether a term has a feature of each owner."""
        table = np.zeros((len(self.terms), count), bool)
        for row, term in zip(table, self.terms, strict=True):
            row[[owners[feature] for feature, _ in term]] = True
        return table

    def slopes(self) -> Array:
        """The coefficient of each feature's first degree."""
        by_term = dict(zip(self.terms, self.coefficients, strict=True))
        return np.array([by_term.get(((feature, 1),), 0.0) for feature in range(len(self.is_bounded))])


def _promising_terms(
    table: Array, terms: list[Term], residuals: Array, is_bounded: Array, max_hermite: int, count: int
) -> list[Term]:
    """The new terms that are most like the residuals, among the terms' neighbours by one feature."""
    shortened = (term[:index] + term[index + 1 :] for term in terms for index in range(len(term)))
    stems = list(dict.fromkeys([*terms, *shortened]))
    columns = _columns(table, stems)
    features, degrees = np.nonzero(table[:, 1:].any(axis=2))
    degrees = degrees + 1
    singles = table[features, degrees]
    scores = ((columns * residuals) @ singles.T) ** 2 / np.maximum(columns**2 @ singles.T**2, 1e-300)
    for row, stem in zip(scores, stems, strict=True):
        room = max_hermite - sum(degree for feature, degree in stem if not is_bounded[feature])
        row[np.isin(features, [feature for feature, _ in stem]) | (~is_bounded[features] & (degrees > room))] = -1
    found = dict.fromkeys(terms)
    for position in np.argsort(-scores, axis=None, kind="stable"):
        stem_number, single = divmod(position, len(singles))
        if scores[stem_number, single] < 0 or len(found) == len(terms) + count:
            break
        found[tuple(sorted([*stems[stem_number], (int(features[single]), int(degrees[single]))]))] = None
    return list(found)[len(terms) :]
