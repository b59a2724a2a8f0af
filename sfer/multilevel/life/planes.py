"""The tangent planes of every step of a life, as a model of its margins that needs no solve."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, softmax

from sfer.core.arrays import Array
from sfer.linalg.least_distance import least_distance_multipliers, vectors_from_gram
from sfer.multilevel.life.margins import LifeSpace
from sfer.multilevel.samplers.guide import Guide

MIN_HORIZON = 8.0
"""A step with a larger β, whose pf is below 1e-15, matters to no decision."""
_EVEN_SHARE = 0.1
"""This share of a step's lines is spread evenly over its modes, in case FORM has misjudged their pf."""
_MAX_JOINT_DISTANCE = 12.0
"""Planes that meet only beyond this are taken not to meet."""


def blend(knots: Array, step_count: int) -> Array:
    """The matrix [steps, knots] of linear interpolation."""
    return np.column_stack([np.interp(np.arange(step_count), knots, unit) for unit in np.eye(len(knots))])


def joint_multipliers(gram: Array, betas: Array, own: int) -> Array:
    """Those of the nearest point beyond all planes, or else beyond the first `own`, or else of a way into these."""
    for count in dict.fromkeys((len(betas), own)):
        if count == 1:
            break
        multipliers = least_distance_multipliers(vectors_from_gram(gram[:count, :count]), betas[:count])
        if multipliers is not None and 0 < multipliers @ betas[:count] < _MAX_JOINT_DISTANCE**2:
            return np.pad(multipliers, (0, len(betas) - count))
    return np.pad(np.full(own, 1 / own), (0, len(betas) - own))


@dataclass(frozen=True)
class LifeGuide:
    """Planes that fail where Σ `weights`·v ≥ `betas`, in a form that any level can use.

    The weights [knots × planes, values] of each input are interpolated between the `knots`, which are steps. `betas`
    and `gradient_norms` are [steps, planes]. The planes of mode k begin at `first_planes[k]`, and belong to the
    `functions`. The last `condition_count` planes are no mode's: the conditions hold beyond them.

    `governing` is the guide of the likeliest step. Nothing is looked for beyond the β of the `horizon`. If the margin
    `levels_off`, it is nearly 0 far from failure, so that only its negative values show a distance.
    """

    knots: Array
    weights: Mapping[str, Array]
    betas: Array
    gradient_norms: Array
    functions: Array
    first_planes: Array
    condition_count: int
    governing: Guide
    governing_step: int
    horizon: float
    levels_off: bool


class LifePlanes:
    """A guide in the coordinates of a `space`. Each of the `betas` [steps, planes] is moved by the `offset`.

    `scales` [steps, functions] turn values into standard deviations. A step's lines are divided among its modes by the
    `shares` [steps, modes], and `pfs` [steps] is about the probability that one of its intervals fails.
    """

    def __init__(self, guide: LifeGuide, space: LifeSpace, offset: float = 0.0) -> None:
        self.guide = guide
        self.space = space
        transformation = space.levels.limit_states[-1].transformation
        alphas = transformation.contract(transformation.transfer(guide.weights, guide.governing.sites))
        alphas = np.pad(alphas, ((0, 0), (0, space.levels.size - transformation.size)))
        alphas = alphas.reshape(len(guide.knots), -1, space.levels.size)
        alphas /= np.maximum(np.linalg.norm(alphas, axis=2, keepdims=True), 1e-300)
        self._blend = blend(guide.knots, space.step_count)
        grams = np.einsum("kps,lps->pkl", alphas, alphas)
        lengths = np.sqrt(np.maximum(np.einsum("nk,pkl,nl->np", self._blend, grams, self._blend), 1e-300))
        self.count = count = alphas.shape[1] - guide.condition_count
        self._alphas, self._condition_alphas = np.split(alphas, [count], axis=1)
        self._lengths, self._condition_lengths = np.split(lengths, [count], axis=1)
        self.betas = guide.betas[:, :count] + offset
        self.condition_betas = guide.betas[:, count:]
        self.modes = np.searchsorted(guide.first_planes, np.arange(count), side="right") - 1

        self.scales = np.tile(guide.governing.scales, (space.step_count, 1))
        planed, first = np.unique(guide.functions, return_index=True)
        self.scales[:, planed] = guide.gradient_norms[:, first]
        self.slopes = (guide.gradient_norms / self.scales[:, guide.functions])[:, :count]

        self._lasting = np.ascontiguousarray(self._alphas[:, :, space.layout.lasting])
        self._renewing = np.setdiff1d(np.arange(space.levels.size), space.layout.lasting)
        self._renewing_alphas = np.tensordot(self._blend[space.steps], self._alphas[:, :, self._renewing], 1)
        self._multipliers, self._condition_multipliers, distances = self._design_points()
        self.mode_betas = np.maximum.reduceat(self.betas, guide.first_planes, axis=1)
        logs = log_ndtr(-distances)
        self.shares = (1 - _EVEN_SHARE) * softmax(logs, axis=1) + _EVEN_SHARE / logs.shape[1]
        self.pfs = np.minimum(np.exp(logs).sum(axis=1), 1.0)

    def leading_scalars(self, count: int) -> Array:
        """So many of the scalar coordinates, by their weight in the modes of the likeliest step."""
        step = self.guide.governing_step
        scalars = self._alphas[:, :, : self.space.levels.limit_states[-1].scalar_count]
        weights = self.shares[step, self.modes] @ np.abs(np.tensordot(self._blend[step], scalars, 1))
        return np.argsort(-weights, kind="stable")[: min(count, np.count_nonzero(weights))]

    def by_mode(self, margins: Array, axis: int = 0) -> Array:
        """A mode fails where all of its planes do."""
        first_planes = self.guide.first_planes
        return margins if len(first_planes) == self.count else np.maximum.reduceat(margins, first_planes, axis=axis)

    def project(self, points: Array) -> Array:
        """The coordinates [intervals, planes, points] of points of the life along each plane's α."""
        space = self.space
        at_knots = self._lasting @ points[:, space.layout.lasting].T
        projections = np.tensordot(self._blend[space.steps], at_knots, 1)
        if len(self._renewing):
            draws = points.T[space.columns[: space.count, self._renewing]]
            projections += self._renewing_alphas * draws if len(self._renewing) == 1 else self._renewing_alphas @ draws
        projections /= self._lengths[space.steps, :, None]
        return projections

    def project_own(self, points: Array, slots: Array) -> Array:
        """Those [planes, points] in one interval for each point."""
        steps = self.space.steps[slots]
        at_knots = self._alphas @ np.take_along_axis(points, self.space.columns[slots], axis=1).T
        return np.einsum("nk,kpn->pn", self._blend[steps], at_knots) / self._lengths[steps].T

    def project_conditions(self, points: Array, steps: Array) -> Array:
        """Those [conditions, points] along the planes that the conditions have where these steps fail."""
        projections = np.zeros((self.guide.condition_count, len(points)))
        for row, columns in enumerate(self.space.columns[self.space.count :][: len(projections)]):
            projections[row] = np.sum(
                points[:, columns] @ self._condition_alphas[:, row].T * self._blend[steps], axis=1
            )
        return projections / self._condition_lengths[steps].T

    def condition_vectors(self, step: int) -> Array:
        """The α [conditions, size of the life] of those planes."""
        alphas = np.tensordot(self._blend[step], self._condition_alphas, 1) / self._condition_lengths[step, :, None]
        return self.space.placed(alphas, self.space.count + np.arange(len(alphas)))

    def directions(self, slots: Array, modes: Array) -> Array:
        """Unit vectors of the life towards the design point of each mode in its slot, within the evidence."""
        space = self.space
        steps = space.steps[slots]
        by_plane = np.where(self.modes == modes[:, None], (self._multipliers / self._lengths)[steps], 0)
        coefficients = (self._blend[steps][:, :, None] * by_plane[:, None]).reshape(len(slots), -1)
        directions = space.placed(coefficients @ self._alphas.reshape(coefficients.shape[1], -1), slots)
        by_condition = self._condition_multipliers[steps, modes] / self._condition_lengths[steps]
        for row, multipliers in enumerate(by_condition.T):
            alphas = self._blend[steps] @ self._condition_alphas[:, row]
            directions[:, space.columns[space.count + row]] += multipliers[:, None] * alphas
        return directions / np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-300)

    def _design_points(self) -> tuple[Array, Array, Array]:
        """For each step, the multipliers of the planes and of each mode's conditions, and each mode's distance."""
        guide = self.guide
        space = self.space
        multipliers = np.ones(self.betas.shape)
        by_conditions = np.zeros((space.step_count, len(guide.first_planes), guide.condition_count))
        distances = np.maximum.reduceat(self.betas, guide.first_planes, axis=1)
        if len(guide.first_planes) == self.count and not guide.condition_count:
            return multipliers, by_conditions, distances
        for step in np.flatnonzero(space.slot_counts).tolist():
            alphas = np.tensordot(self._blend[step], self._alphas, 1) / self._lengths[step, :, None]
            conditions = self.condition_vectors(step)
            across = alphas @ conditions[:, space.columns[space.slot_near(step)]].T
            for mode, planes in enumerate(np.split(np.arange(self.count), guide.first_planes[1:])):
                gram = np.block(
                    [[alphas[planes] @ alphas[planes].T, across[planes]], [across[planes].T, conditions @ conditions.T]]
                )
                betas = np.append(self.betas[step, planes], self.condition_betas[step])
                joint = joint_multipliers(gram, betas, len(planes))
                multipliers[step, planes], by_conditions[step, mode] = np.split(joint, [len(planes)])
                distances[step, mode] = joint @ betas / np.sqrt(max(joint @ gram @ joint, 1e-300))
        return multipliers, by_conditions, distances
