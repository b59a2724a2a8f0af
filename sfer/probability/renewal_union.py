"""The probability of a union of linear failure modes whose variables are drawn anew from time to time.

A point is drawn within a mode that is chosen by its probability (Karp and Luby, 1983). One direction of one block of
variables is then integrated exactly, in all its draws at once, which are independent given the rest of the point:
P(union) = Σ P(mode) · E[(1 − Π P(no mode of a draw fails | rest)) / Σ P(mode | rest)].
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from sfer.core.arrays import Array
from sfer.probability import orthant

_BATCHES = 8
"""The points come in so many batches, whose scatter gives the standard error."""
_POINT_PLANE_PAIRS = 2e7
"""The pairs of a point and a plane in one integral, which set the number of points."""
_BATCH_POWERS = (7, 10)
"""A batch has between 2⁷ and 2¹⁰ points."""
_QUASI_RANDOM = 5
"""So many planes of a mode, and directions of each block, get quasi-random numbers. The others matter less."""
_NEGLIGIBLE_SHARE = 1e-5
"""Modes that have less than this share of the likeliest one's probability, all together, are left out."""
_LEAST_COSINE = 1e-5
"""A direction that is so nearly parallel to every plane is left out."""
_FAR = 40.0
"""No probability lies beyond so many standard deviations."""


@dataclass(frozen=True)
class RenewingModes:
    """Mode k fails where normals[k, j]·u ≥ betas[k, j] for all j. A plane that only pads a mode has the β −∞.

    The coordinates of u come in `blocks`, and mode k reads the draw `draws[block, k]` of each. `pfs` are the modes'
    own probabilities, which need only be roughly right for a mode of several planes. Any positive `weights` give the
    same integral. Its error is least if modes that overlap many others weigh little.
    """

    normals: Array
    betas: Array
    pfs: Array
    weights: Array
    blocks: Sequence[slice]
    draws: Array

    def __getitem__(self, rows: Array) -> "RenewingModes":
        by_mode = {name: getattr(self, name)[rows] for name in ("normals", "betas", "pfs", "weights")}
        return replace(self, **by_mode, draws=self.draws[:, rows])


@dataclass(frozen=True)
class RenewalUnion:
    """`error` is the standard error of `pf`, and `shares` [modes] divide pf among the modes."""

    pf: float
    error: float
    shares: Array


def integrate(modes: RenewingModes) -> RenewalUnion:
    """The random numbers are fixed, so the result changes smoothly with the planes if like modes are neighbours."""
    kept = np.flatnonzero(modes.pfs > _NEGLIGIBLE_SHARE * modes.pfs.max(initial=0) / max(len(modes.pfs), 1))
    shares = np.zeros(len(modes.pfs))
    if not len(kept):
        return RenewalUnion(0.0, 0.0, shares)
    integral = _Integral(_along_principal_axes(modes[kept]))
    union = integral.estimate(is_rare=True)
    if union.pf > 0.5:
        # Here it is the small probability of survival that must be accurate.
        union = integral.estimate(is_rare=False)
    shares[kept] = union.shares
    return replace(union, shares=shares)


def _along_principal_axes(modes: RenewingModes) -> RenewingModes:
    """Turn each block so that its first directions matter most, with signs that do not depend on its old axes."""
    count, planes, _ = modes.normals.shape
    weights = np.repeat(modes.pfs / modes.pfs.sum(), planes)
    ramp = weights * np.linspace(1, 2, len(weights)) ** 3
    parts = []
    for block in modes.blocks:
        normals = modes.normals[..., block].reshape(count * planes, -1)
        turned = normals @ np.linalg.eigh(normals.T @ (weights[:, None] * normals))[1][:, ::-1]
        turned = turned[:, np.abs(turned).max(axis=0) > _LEAST_COSINE]
        parts.append((turned * np.where(ramp @ turned < 0, -1, 1)).reshape(count, planes, turned.shape[1]))
    ends = np.cumsum([part.shape[2] for part in parts]).tolist()
    blocks = [slice(end - part.shape[2], end) for part, end in zip(parts, ends, strict=True)]
    return replace(modes, normals=np.concatenate(parts, axis=2), blocks=blocks)


@lru_cache(maxsize=2)
def _uniforms(blocks: int, points: int) -> Array:
    """For the choice of the mode, for the first direction of each block and the first plane, for the second, …"""
    return orthant.sobol(1 + _QUASI_RANDOM * (blocks + 1), points)


class _Integral:
    """The `line` is the coordinate that is integrated exactly, and `groups` [modes] are the draws of its block."""

    def __init__(self, modes: RenewingModes) -> None:
        self.modes = modes
        self._draw_counts = modes.draws.max(axis=1) + 1
        variances = modes.pfs @ (modes.normals**2).sum(axis=1)
        gains = [variances[block][:1].sum() for block in modes.blocks] * np.log1p(self._draw_counts)
        block = int(np.argmax(gains))
        self._line = modes.blocks[block].start
        self._groups = modes.draws[block]
        self._is_joint = np.isfinite(modes.betas).sum(axis=1) > 1
        width = max(modes.betas.size, self._draw_counts @ [each.stop - each.start for each in modes.blocks])
        self._points = 1 << int(np.clip(np.log2(_POINT_PLANE_PAIRS / _BATCHES / width), *_BATCH_POWERS))

    @cached_property
    def _readers(self) -> list[list[Array]]:
        """For each block and each of its draws, the modes that read it."""
        return [
            np.split(np.argsort(draws, kind="stable"), np.cumsum(np.bincount(draws))[:-1]) for draws in self.modes.draws
        ]

    def estimate(self, is_rare: bool) -> RenewalUnion:
        """Unless failure `is_rare`, the points are standard normal."""
        modes = self.modes
        total = modes.weights @ modes.pfs
        chances = modes.weights * modes.pfs / total
        all_uniforms = _uniforms(len(modes.blocks), _BATCHES * self._points)
        estimates = []
        shares = np.zeros(len(chances))
        for batch, uniforms in enumerate(np.split(all_uniforms, _BATCHES)):
            chosen = np.minimum(np.searchsorted(np.cumsum(chances), uniforms[:, 0]), len(chances) - 1)
            by_rank = uniforms[:, 1:].reshape(len(uniforms), _QUASI_RANDOM, -1)
            variables = [self._draw(batch, block, by_rank[..., block]) for block in range(len(modes.blocks))]
            masses = self._move_inside(variables, chosen, batch, by_rank[..., -1]) if is_rare else 1.0
            low, high = self._spans(self._distances(variables, chosen))
            alone = _mass(low, high)
            sums = np.maximum(alone @ modes.weights, 1e-300)
            terms = self._union(low, high, alone)
            if is_rare:
                terms = terms / sums * total * (masses / modes.pfs[chosen])
            estimates.append(terms.mean())
            shares += terms @ (alone / sums[:, None]) * modes.weights
        error = float(np.std(np.array(estimates) / total, ddof=1) * total / np.sqrt(_BATCHES))
        return RenewalUnion(float(np.mean(estimates)), error, shares / len(all_uniforms))

    def _draw(self, batch: int, block: int, uniforms: Array) -> Array:
        """A block as [directions, points, draws], where the draws are counted from that of the point's own mode."""
        span = self.modes.blocks[block]
        shape = span.stop - span.start, self._points, self._draw_counts[block]
        variables = np.random.default_rng([batch, block]).standard_normal(shape)
        variables[:_QUASI_RANDOM, :, 0] = ndtri(uniforms.T[: len(variables)])
        return variables

    def _move_inside(self, variables: list[Array], chosen: Array, batch: int, uniforms: Array) -> Array:
        """Move each point into its mode. Returns weights, whose mean in a mode is its probability."""
        modes = self.modes
        points = np.vstack([block[..., 0] for block in variables]).T
        normals = modes.normals[chosen, 0]
        log_pfs = log_ndtr(-modes.betas[chosen, 0])
        depths = -ndtri_exp(log_pfs + np.log(uniforms[:, 0]))
        moved = points + (depths - (points * normals).sum(axis=1))[:, None] * normals
        weights = np.exp(log_pfs)
        further = np.random.default_rng([batch, len(variables)]).uniform(1e-12, 1, (modes.betas.shape[1], len(points)))
        uniforms = np.hstack([uniforms, further.T])
        for mode in np.unique(chosen[self._is_joint[chosen]]):
            rows = chosen == mode
            planes = np.isfinite(modes.betas[mode])
            weights[rows], moved[rows] = orthant.move_inside(
                modes.normals[mode, planes], modes.betas[mode, planes], uniforms[rows], points[rows]
            )
        for block, span in zip(variables, modes.blocks, strict=True):
            block[..., 0] = moved.T[span]
        return weights

    def _distances(self, variables: list[Array], chosen: Array) -> Array:
        """[points, modes, planes]: what the line must add to each plane for it to fail."""
        modes = self.modes
        normals = modes.normals.copy()
        normals[..., self._line] = 0
        distances = np.tile(modes.betas[..., None], len(chosen))
        points = np.arange(len(chosen))
        for block, span, draws, readers in zip(variables, modes.blocks, modes.draws, self._readers, strict=True):
            for draw, rows in enumerate(readers if normals[..., span].any() else ()):
                values = block[:, points, (draw - draws[chosen]) % len(readers)]
                distances[rows] -= np.tensordot(normals[rows, :, span], values, 1)
        return np.moveaxis(distances, 2, 0)

    def _spans(self, distances: Array) -> tuple[Array, Array]:
        """The ends [points, modes] of the stretch of the line on which each mode fails."""
        slopes = self.modes.normals[..., self._line]
        slopes = np.where(np.abs(slopes) < 1e-100, 1e-100, slopes)
        roots = (distances / slopes).clip(-_FAR, _FAR)
        low = np.where(slopes > 0, roots, -_FAR).max(axis=2)
        return low, np.maximum(np.where(slopes < 0, roots, _FAR).min(axis=2), low)

    def _union(self, low: Array, high: Array, alone: Array) -> Array:
        """The probability, given each point, that a mode fails in any draw of the line."""
        order = np.argsort(self._groups, kind="stable")
        groups = self._groups[order]
        starts = np.flatnonzero(np.diff(groups, prepend=-1))
        if len(starts) == len(groups):
            by_draw = alone
        elif not self._is_joint.any():
            is_rising = self.modes.normals[order, 0, self._line] > -1e-100
            sides = (np.maximum.reduceat(alone[:, order] * side, starts, axis=1) for side in (is_rising, ~is_rising))
            by_draw = np.add(*sides)
        else:
            # Each draw's stretches are moved to a part of the axis of their own, and are swept from left to right.
            offsets = 3 * _FAR * groups
            sweep = order[np.argsort(low[:, order] + offsets, axis=1)]
            low, high = (np.take_along_axis(ends, sweep, axis=1) for ends in (low, high))
            reached = np.maximum.accumulate(high + offsets, axis=1)[:, :-1] - offsets[1:]
            low[:, 1:] = np.clip(reached, low[:, 1:], high[:, 1:])
            by_draw = np.add.reduceat(_mass(low, high), starts, axis=1)
        with np.errstate(divide="ignore"):
            return -np.expm1(np.log1p(-np.minimum(by_draw, 1)).sum(axis=1))


def _mass(low: Array, high: Array) -> Array:
    """The standard normal probability between the ends, taken in the nearer tail."""
    is_left = low + high < 0
    near = np.where(is_left, high, -low)
    far = np.where(is_left, low, -high)
    mass = ndtr(near)
    if (is_bounded := far > -_FAR).any():
        mass[is_bounded] -= ndtr(far[is_bounded])
    return mass * (high > low)
