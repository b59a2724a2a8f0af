"""Readings of a field as observations of its Gaussian image."""

from dataclasses import dataclass

import numpy as np

from sfer.arrays import Array, distinct_points, point_text
from sfer.errors import InputError
from sfer.fields.law import Law
from sfer.fields.measurements import Reading, readings_of
from sfer.mesh.selection import AXES


@dataclass(frozen=True)
class Observations:
    """Values of the image at `points`, each with the variance of its own error."""

    labels: list[str]
    points: Array
    images: Array
    noise: Array
    warnings: list[str]


def observe(law: Law) -> Observations | None:
    """A reading's error is carried to the image by the slope of the marginal at the reading."""
    readings = readings_of(law.settings.measurements)
    if not readings:
        return None
    key = ("fields", law.name, "measurements")
    points = np.array([_position(law, reading) for reading in readings])
    marginal = law.marginal(points)
    images = marginal.image(np.array([reading.value for reading in readings]))
    for reading, image in zip(readings, images, strict=True):
        if not abs(image) < 12:
            raise InputError(
                f"the field's distribution cannot give the value {reading.value:g} ({reading.label})", *key
            )
    noise = (np.array([reading.std for reading in readings]) / marginal.slope(images)) ** 2
    warnings = []
    if outside := [
        f"{r.label} ({point_text(p)})" for r, p in zip(readings, points, strict=True) if not law.region.contains(p)
    ]:
        warnings.append(
            f"field {law.name}: readings lie outside its region ({law.region}) and count only through their "
            f"correlation with it: {_some(outside)}"
        )
    first, same = distinct_points(np.column_stack([points, images, noise]))
    if repeated := [reading.label for index, reading in enumerate(readings) if first[same[index]] != index]:
        warnings.append(f"field {law.name}: readings that repeat an earlier one exactly count once: {_some(repeated)}")
    kept = np.sort(first)
    return Observations([readings[index].label for index in kept], points[kept], images[kept], noise[kept], warnings)


def whiten(covariance: Array, images: Array, labels: list[str], key: tuple[str, ...]) -> tuple[Array, list[str]]:
    """W with WᵀW the inverse of the readings' covariance, and a warning if the readings do not fit it."""
    variances, modes = np.linalg.eigh(covariance)
    floor = max(1e-12 * variances[-1], -3 * variances[0])
    scores = modes.T @ images / np.sqrt(np.maximum(variances, floor))
    worst = int(np.argmax(np.abs(scores)))
    loads = np.abs(modes[:, worst])
    culprits = _some([labels[index] for index in np.flatnonzero(loads > 0.4 * loads.max())])
    if abs(scores[worst]) > 8:
        raise InputError(
            f"readings contradict each other, or the field's distribution and correlation length: {culprits}. "
            "Correct them, or give them an error ('std' or 'cov') that covers the difference",
            *key,
        )
    warning = (
        f"field {key[1]}: readings nearly contradict each other or the field's distribution, "
        f"by {abs(scores[worst]):.1f} standard deviations: {culprits}"
    )
    kept = variances > floor
    return (modes[:, kept] / np.sqrt(variances[kept])).T, [warning] * bool(abs(scores[worst]) > 4.5)


def _position(law: Law, reading: Reading) -> list[float]:
    axes, key = AXES[: len(law.region.low)], ("fields", law.name, "measurements")
    if foreign := [axis for axis, value in reading.position.items() if axis not in axes and value]:
        raise InputError(f"{reading.label} has a coordinate {foreign[0]}, which the mesh has not", *key)
    for axis, spans in zip(axes, law.region.spans, strict=True):
        if spans and axis not in reading.position:
            raise InputError(f"{reading.label} lacks its coordinate {axis}", *key)
    return [reading.position.get(axis, flat) for axis, flat in zip(axes, law.region.low, strict=True)]


def _some(labels: list[str]) -> str:
    return ", ".join(labels[:8]) + (f" and {len(labels) - 8} more" if len(labels) > 8 else "")
