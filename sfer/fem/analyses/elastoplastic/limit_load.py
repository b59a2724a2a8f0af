"""The limit load factor of a structure that yields, and its derivatives.

Under small displacements the limit load depends neither on the path nor on the prescribed displacements. It is the
factor that a single increment tends to as the work of the loads is raised. Under large displacements it is the end of
the stable path, which is either where a point yields or where the tangent passes smoothly through singularity.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sfer.autodiff import Seeds, Taped, Tensor, implicit, value_of, vjp
from sfer.core.arrays import Array
from sfer.fem.analyses.elastoplastic.iteration import PlasticSystem, find_equilibrium, work
from sfer.fem.analyses.elastoplastic.path import PlasticPath

PRECISION = 1e-7
"""The relative precision of the end of a path."""
_WORK_GROWTH = 2.0
_MAX_WORK_STEPS = 60
_PLATEAU = 1e-5
"""The limit is reached once doubling the displacements adds less than this share to the load, which is also about
what is left to gain."""
_PROBE = 8 * PRECISION
"""The share of the load by which the path is extrapolated beyond its end, to see what stops it."""
_MECHANISM = 1e-7
"""A tangent that keeps less than this share of the elastic stiffness against the loads is that of a mechanism."""
_INVERSE_ITERATIONS = 4


class Plateau(NamedTuple):
    """The limit `factors`, which are NaN where none was found, and the displacements there."""

    factors: Array
    u: Array


def _without_prescribed(system: PlasticSystem) -> PlasticSystem:
    return replace(system, prescribed=np.zeros((1, 1, len(system.scales))))


def find_plateau(system: PlasticSystem, samples: int, highest: float) -> Plateau:
    """Raise the work of the loads from first yield, until the load factor stops growing or reaches the `highest`."""
    system = _without_prescribed(system)
    zeros = np.zeros((samples, 1, len(system.scales)))
    elastic = system.solve(system.damped_tangent(zeros, 0.0), system.loads)
    utilisation = system.utilisation(elastic).max(axis=(1, 2), initial=0)
    # Concrete is about to crack even where no load does any work.
    factors = np.where(work(system.loads, elastic) == 0, highest, np.minimum(1 / utilisation, highest))
    u = factors[:, None, None] * elastic
    rate = u.copy()
    """The change of the displacements for a relative change of the work."""
    growth = np.full(samples, _WORK_GROWTH)
    carried = np.zeros(samples)
    """The last factor in equilibrium. The elastic start is none, if concrete cracks."""
    is_found = ~(factors < highest)
    for _ in range(_MAX_WORK_STEPS):
        if not len(rows := np.flatnonzero(~is_found)):
            break
        gain = (growth[rows] - 1)[:, None, None]
        found = find_equilibrium(system.for_samples(rows), factors[rows], u[rows] + gain * rate[rows], holds_work=True)
        is_solved = np.isfinite(found.factors)
        is_level = found.factors <= carried[rows] * (1 + _PLATEAU * np.log2(growth[rows]))
        is_found[rows] = (found.factors >= highest) | (is_level & (growth[rows] > _WORK_GROWTH**0.2))
        solved = rows[is_solved]
        rate[solved] = ((found.u - u[rows]) * (1 + gain) / gain)[is_solved]
        u[solved] = found.u[is_solved]
        carried[solved] = factors[solved] = found.factors[is_solved]
        growth[rows] = np.where(is_solved, np.minimum(growth[rows] ** 2, _WORK_GROWTH), np.sqrt(growth[rows]))
    return Plateau(np.where(is_found, np.minimum(factors, highest), np.nan), u)


def taped_plateau(system: PlasticSystem, plateau: Plateau) -> Tensor:
    """Return the factor of one sample as [1, 1], differentiated by virtual work in its mechanism."""
    factor = plateau.factors.reshape(1, 1)

    def adjoint(gradient: Array) -> Seeds:
        plain = _without_prescribed(system).untaped()
        mechanism = plain.solve(plain.converged_tangent(plateau.u), plain.loads)
        residual = system.internal_forces(plateau.u) - factor.item() * system.loads
        yield residual, gradient[..., None] * mechanism / work(plain.loads, mechanism)

    return implicit(factor, adjoint)


def _beyond_end(path: PlasticPath, rows: Array) -> tuple[PlasticSystem, Array]:
    """Return the system of these samples' last increments, and the displacements just beyond their ends."""
    system = path.system.for_samples(rows)
    u = path.u[rows]
    return system, u + _PROBE * path.factor[rows, None, None] * system.rate(system.converged_tangent(u))


def has_lost_stability(path: PlasticPath, rows: Array, elastic: Array) -> Array:
    """Return whether these paths end because the tangent beyond them is unstable or that of a mechanism."""
    system, beyond = _beyond_end(path, rows)
    tangent = system.damped_tangent(beyond)
    is_mechanism = system.norm(elastic[rows]) < _MECHANISM * system.norm(system.rate(tangent))
    is_unstable = path.met_instability[rows] | tangent.factorisation.failed
    return path.has_ended[rows] & (path.factor[rows] > 0) & (is_unstable | is_mechanism)


def taped_end(system: PlasticSystem, path: PlasticPath) -> Tensor:
    """Return the factor at the end of one sample's path as [1, 1], differentiated as the root of what ends it."""

    def adjoint(gradient: Array) -> Seeds:
        plain, beyond = _beyond_end(path, np.zeros(1, int))
        before, after = (plain.utilisation(u) for u in (path.u, beyond))
        starts_to_yield = (before < 1) & (after >= 1) & (after - before > 1e-3 * _PROBE)
        factor = Taped(path.factor.reshape(1, 1, 1))
        last, u = system.after(path.increments, factor)
        if starts_to_yield.any():
            condition = (last.utilisation(u) * (1.0 * starts_to_yield)).sum(-1)
        else:
            condition = last.curvature(u, _softest_mode(plain, value_of(u)))
        partials = vjp([(condition, np.ones((1, 1)))])
        by_factor = partials.pop(factor).item()
        for leaf, by_leaf in partials.items():
            yield leaf, -gradient.reshape(-1, *[1] * (by_leaf.ndim - 1)) * by_leaf / by_factor

    return implicit(path.factor.reshape(1, 1), adjoint)


def _softest_mode(system: PlasticSystem, u: Array) -> Array:
    """Inverse iteration. The tangent is all but singular, so the measure of a mode's size does not matter."""
    tangent = system.converged_tangent(u)
    mode = np.random.default_rng(0).standard_normal(u.shape)
    for _ in range(_INVERSE_ITERATIONS):
        mode = system.solve(tangent, mode / np.abs(mode).max())
    return mode / np.abs(mode).max()
