"""Whether the readings agree with each other and with the field. Whitened, they should be standard normal."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError
from sfer.parsing.tables import abridged
from sfer.random.fields.kriging.few import FewReadings
from sfer.random.fields.kriging.many import MAX_ERROR, ManyReadings

_NEAR_CONTRADICTION = 4.5
"""A component of the readings that is so many standard deviations out is a warning: chance gives 1 in 1e5."""
_FALSE_ALARMS = 1e-3
"""Among many components the limit rises, so that chance gives a warning at no more than this share of sites."""
_CONTRADICTION = 8
"""A principal component that is so many standard deviations out is an error."""
_LOCAL_CONTRADICTION = 40
"""The same for a component of a few neighbours among many readings. A thin layer can put one at 20."""
_EXCESS_SCATTER = (1.2, 2.2)
"""Root mean squares of many components that are a warning and an error. At 2.2 the largest of 1,000 is about 8."""
_CULPRIT_LOADING = 0.4
"""The message names the readings with at least this share of the largest loading on that component."""
_NOTICEABLE_NOISE = 1e-6
"""Raising a reading's variance to no more than this, a thousandth of the field's spread, is not worth a warning."""
_UNUSABLE_ERROR = 1e-2
"""An error of the conditional mean beyond this, in standard deviations, could show in β, and so is refused."""


def check_few(kriging: FewReadings, gaussians: Array, labels: Array, name: str) -> Iterator[Diagnostic]:
    """A misfit of the readings is blamed on the field `name`."""
    scores = np.abs(kriging.modes.T @ gaussians) / kriging.deviations
    culprits = _culprits(kriging.modes[:, scores.argmax()], labels)
    if scores.max() > _CONTRADICTION:
        raise _contradiction(culprits, name)
    if scores.max() > _warning_limit(len(scores)):
        yield _near_contradiction(scores.max(), culprits, name)


def check_many(kriging: ManyReadings, labels: Array, name: str) -> Iterator[Diagnostic]:
    """The components are local here, so their scatter and the level of each field's readings are checked too."""
    owners = kriging.factorisation.space.readings.owners
    scores = kriging.whiten(kriging.gaussians[None])[0]
    worst = np.abs(scores).argmax()
    culprits = _culprits(kriging.weights(np.eye(1, len(scores), worst))[0], labels)
    scatter = np.sqrt(np.mean(scores**2))
    excess = f"they scatter {scatter:.3g} times as much as their errors and the correlation allow, most at {culprits}"
    if scatter > _EXCESS_SCATTER[1]:
        raise _contradiction(excess, name)
    if abs(scores[worst]) > _LOCAL_CONTRADICTION:
        raise _contradiction(culprits, name)
    if scatter > _EXCESS_SCATTER[0]:
        yield Diagnostic("contradictory_readings", f"field {name}: readings do not fit the field: {excess}")
    elif abs(scores[worst]) > _warning_limit(len(scores)):
        yield _near_contradiction(abs(scores[worst]), culprits, name)
    for owner in np.unique(owners):
        shift = kriging.whiten((owners == owner)[None])[0]
        level = shift @ scores / np.linalg.norm(shift)
        finding = f"as a whole they are too {'high' if level > 0 else 'low'} ({abridged(labels[owners == owner])})"
        if abs(level) > _CONTRADICTION:
            raise _contradiction(finding, name)
        if abs(level) > _NEAR_CONTRADICTION:
            yield _near_contradiction(abs(level), finding, name)


def check_accuracy(kriging: ManyReadings, noise_variances: Array, name: str) -> Iterator[Diagnostic]:
    if kriging.least_noise > max(noise_variances.min(), _NOTICEABLE_NOISE):
        text = (
            f"field {name}: its correlation is not positive definite on readings this close, so each is given an error "
            f"of at least {np.sqrt(kriging.least_noise):.2g} of the field's standard deviation. β and its interval "
            "hold for that error, and β may be higher or lower without it; to use the readings in full, state the "
            "correlation with 'of: underlying', or choose a rougher model"
        )
        yield Diagnostic("raised_reading_error", text)
    elif kriging.factorisation.space.is_smooth and kriging.least_noise > noise_variances.min():
        text = (
            f"field {name}: so many readings are each given an error of at least {np.sqrt(kriging.least_noise):.2g} of "
            "the field's standard deviation. Under a smooth correlation even that can change β, by more than its "
            "interval; state the readings' real error ('std' or 'cov')"
        )
        yield Diagnostic("raised_reading_error", text)
    if kriging.error > MAX_ERROR:
        text = (
            f"the mean given the readings is accurate only to {kriging.error:.1g} of the field's standard deviation; "
            "give the readings a larger error ('std' or 'cov'), or choose fewer with 'where'"
        )
        if kriging.error > _UNUSABLE_ERROR:
            raise InputError(text, "fields", name, "measurements")
        yield Diagnostic("inaccurate_conditioning", f"field {name}: {text}")


def _warning_limit(count: int) -> float:
    return max(_NEAR_CONTRADICTION, -ndtri(_FALSE_ALARMS / 2 / count))


def _culprits(loadings: Array, labels: Array) -> str:
    return abridged(labels[np.abs(loadings) > _CULPRIT_LOADING * np.abs(loadings).max()])


def _contradiction(finding: str, name: str) -> InputError:
    problem = (
        f"readings contradict each other, or the field's distribution and correlation length: {finding}. "
        "Correct them, or give them an error ('std' or 'cov') that covers the difference"
    )
    return InputError(problem, "fields", name, "measurements")


def _near_contradiction(score: float, finding: str, name: str) -> Diagnostic:
    text = (
        f"field {name}: readings nearly contradict each other or the field's distribution, "
        f"by {score:.1f} standard deviations: {finding}"
    )
    return Diagnostic("contradictory_readings", text)
