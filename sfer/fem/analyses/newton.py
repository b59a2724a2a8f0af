"""The incremental Newton-Raphson method under load control, and its reverse sweep.

The driver knows nothing of materials or kinematics. It asks each block of elements for its internal forces, its
tangent and its history variables. All samples advance together, each in load increments of its own size. The path of
an elastic structure is followed here, and that of one that yields in `elastoplastic`.
"""

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain
from typing import Self

import numpy as np

from sfer.autodiff import Seeds, Taped, Tensor, concatenate, implicit, value_of, vjp
from sfer.core.arrays import Array, scatter
from sfer.fem.assembly import Equations, substitute
from sfer.fem.elements.internal_force import InternalForce, mapped
from sfer.fem.operators import BilinearForm, apply_form, quadratic_form
from sfer.linalg.pattern import Factorisation

MAX_ITERATIONS = 12
"""Newton's method converges within a few iterations, or a shorter increment is the better remedy."""
_MAX_INCREMENTS = 1500
TOLERANCE = 1e-6
"""The last correction as a share of the displacements. Convergence is quadratic, so the error is about its square."""
INCREMENT_TOLERANCE = 1e-3
"""The last correction as a share of the increment, which governs the tiny increments near a limit point."""
PREDICTOR_ERROR = 0.3
"""The tangents at both ends of an increment must predict it to this share, or it could have jumped a snap-through."""
HARMLESS_SLOPE = 3e-3
"""So must they predict the turning of each side of an element, or large movements elsewhere would hide a local
snap-through. An error below this angle is harmless: the dent of a shell with R/t = 2000 is ten times as steep."""
APPROACH = 0.85
"""The share of the estimated distance to a limit point that one increment may cover."""
NEGLIGIBLE_CORRECTION = 1e-11
NEGLIGIBLE_ERROR = 1e-13
"""A correction, and an error of the predictor, below these shares of the displacements are rounding."""
_SHIFTS = (1e-12, 1e-10, 1e-8, 1e-6)
"""Shares of the initial stiffness, from the rounding of a truss to that of a finely divided beam."""


Linearised = tuple[Array, Array, Array]


@dataclass(frozen=True)
class Tangent:
    """The linearisation at some displacements: the internal forces, the factorised K, and K times the prescribed
    displacements."""

    internal_forces: Array
    factorisation: Factorisation
    prescribed_forces: Array


@dataclass(frozen=True)
class Increment:
    """A converged increment: the load factor and displacements at its end, and the history variables at its start.

    The reverse sweep makes its tangent again. That of Newton's last iterate would not do: where points flow without
    hardening, its modes of no stiffness are a little off, and each increment would multiply that error.
    """

    factor: float
    u: Array
    material_state: Array


@dataclass(frozen=True)
class NonlinearSystem:
    """The equilibrium equations λ f − r(u) = 0 of some samples. The factor λ also scales the prescribed displacements.

    `material_state` holds the history variables of all blocks side by side, at the start of the increment.
    `springs` are all that is linear, which may be elements too.
    """

    equations: Equations
    blocks: Sequence[InternalForce]
    springs: BilinearForm
    loads: Tensor
    prescribed: Tensor
    material_state: Tensor

    def _map(self, function: Callable[[Tensor], Tensor]) -> Self:
        return replace(
            self,
            blocks=[block.map(function) for block in self.blocks],
            springs=[(mapped(b_matrix, function), function(moduli)) for b_matrix, moduli in self.springs],
            loads=function(self.loads),
            prescribed=function(self.prescribed),
            material_state=function(self.material_state),
        )

    def untaped(self) -> Self:
        return self._map(value_of)

    def for_samples(self, rows: Array) -> Self:
        return self._map(lambda values: values if len(values) == 1 else values[rows])

    def starting_from(self, material_state: Tensor) -> Self:
        return replace(self, material_state=material_state)

    def blocks_with_states(self) -> Iterator[tuple[InternalForce, Tensor]]:
        start = 0
        for block in self.blocks:
            yield block, self.material_state[..., start : start + block.state_size]
            start += block.state_size

    def element_forces(self, u: Tensor) -> Tensor:
        return sum((block.forces(u, state) for block, state in self.blocks_with_states()), np.zeros((1, *u.shape[1:])))

    def internal_forces(self, u: Tensor) -> Tensor:
        return self.element_forces(u) + apply_form(self.springs, u)

    def respond(self, u: Tensor) -> tuple[Tensor, Tensor]:
        """The internal forces, and the history variables at the end of an increment that ends at `u`."""
        results = [block.respond(u, state) for block, state in self.blocks_with_states()]
        states = concatenate([state for _, state in results] or [np.zeros((*u.shape[:2], 0))])
        return sum(forces for forces, _ in results) + apply_form(self.springs, u), states

    def utilisation(self, u: Tensor) -> Tensor:
        ratios = [block.utilisation(u, state) for block, state in self.blocks_with_states()]
        return concatenate([np.zeros((*u.shape[:2], 0)), *ratios])

    def curvature(self, u: Tensor, mode: Array) -> Tensor:
        """φᵀ K(u) φ for the mode φ."""
        terms = (block.curvature(u, mode, state) for block, state in self.blocks_with_states())
        return sum(terms, quadratic_form(self.springs, mode))

    def linearise(self, u: Array) -> Linearised:
        """The internal forces of an untaped system, the values of K, and K times the prescribed displacements."""
        internal_forces = apply_form(self.springs, u)
        prescribed_forces = apply_form(self.springs, self.prescribed) if self.prescribed.any() else np.zeros(1)
        values = self.equations.values(self.springs) if self.springs else 0
        for block, state in self.blocks_with_states():
            forces, matrices = block.linearise(u, state)
            internal_forces = internal_forces + forces
            values = values + self.equations.assemble(block.block_number, block.in_pattern(matrices))
            if self.prescribed.any():
                products = matrices @ self.prescribed[:, 0, block.element_dofs, None]
                nodal = scatter(block.element_dofs.ravel(), products.reshape(len(products), -1), u.shape[-1])
                prescribed_forces = prescribed_forces + nodal[:, None]
        return internal_forces, np.asarray(values), prescribed_forces

    def tangent(self, u: Array, added: Array | float = 0.0, known: Linearised | None = None) -> Tangent:
        """Factorise K, with some values `added`. That fails where it is not positive definite, that is, unstable.

        What `linearise` gives at `u` may be `known` already.
        """
        internal_forces, values, prescribed_forces = known or self.linearise(u)
        factorisation = self.equations.pattern.factorise(np.nan_to_num(values + added), direct=True)
        return Tangent(internal_forces, factorisation, prescribed_forces)

    def stable_tangent(self, u: Array) -> Tangent:
        """The tangent at an iterate that was found stable.

        At the end of a path it is singular to rounding, and a factorisation that rounds otherwise than the path's may
        fail. It then gets the least share of the initial stiffness with which it does not.
        """
        tangent = self.tangent(u)
        shares = np.zeros((len(u), 1))
        for share in _SHIFTS:
            if not (failed := tangent.factorisation.failed).any():
                break
            shares[failed] = share
            tangent = self.tangent(u, shares * self.linearise(np.zeros_like(u))[1])
        return tangent

    def converged_tangent(self, u: Array) -> Tangent:
        """The tangent for derivatives at an equilibrium."""
        return self.tangent(u)

    def solve(self, tangent: Tangent, forces: Array) -> Array:
        return self.equations.expand(substitute(tangent.factorisation, self.equations.reduce(forces)))

    def rate(self, tangent: Tangent) -> Array:
        """du/dλ along the equilibrium path."""
        return self.prescribed + self.solve(tangent, self.loads - tangent.prescribed_forces)

    def equilibrium(self, u: Array, factor: Tensor) -> Tensor:
        """The converged displacements `u`, taped as a function of the inputs, the factor and the material state."""
        prescribed = factor * self.prescribed
        free = u - value_of(prescribed)
        tangent = cache(lambda: self.untaped().stable_tangent(u))

        def adjoint(gradient: Array) -> Seeds:
            total = free + prescribed
            residual = factor * self.loads - self.element_forces(total) - apply_form(self.springs, total)
            yield residual, self.solve(tangent(), gradient)

        return implicit(free, adjoint) + prescribed

    def after(self, increments: Sequence[Increment], factor: Tensor) -> tuple[Self, Tensor]:
        """The system of the last of these increments and its displacements, at the load `factor` that it ends at.

        Both are taped as functions of the inputs and of that factor. The reverse sweep carries the derivatives by the
        history variables back through the increments, with one adjoint solve for each. It tapes one increment at a
        time, so its memory does not grow with their number, and it passes to the inputs only once, at its end.
        """
        last = increments[-1]
        size = last.u.shape[-1]

        def adjoint(gradient: Array) -> Seeds:
            originals: dict[Taped, Taped] = {}

            def detach(tensor: Tensor) -> Tensor:
                if not isinstance(tensor, Taped):
                    return tensor
                originals[leaf := Taped(tensor.value)] = tensor
                return leaf

            detached = self._map(detach)
            plain = self.untaped()
            totals: dict[Taped, Array] = {}
            by_state = gradient[..., size:]
            for increment in reversed(increments):
                free = Taped(increment.u)
                state = Taped(increment.material_state)
                own_factor = detach(factor) if increment is last else increment.factor
                prescribed = own_factor * detached.prescribed
                u = free + (prescribed - value_of(prescribed))
                forces, updated = detached.starting_from(state).respond(u)
                direct = vjp(
                    [(u, gradient[..., :size]), (state, by_state)] if increment is last else [(updated, by_state)]
                )
                tangent = plain.starting_from(increment.material_state).converged_tangent(increment.u)
                indirect = vjp([(own_factor * detached.loads - forces, self.solve(tangent, direct[free]))])
                by_state = direct[state] + indirect.get(state, 0)
                for leaf, by_leaf in chain(direct.items(), indirect.items()):
                    if leaf in originals:
                        totals[leaf] = totals.get(leaf, 0) + by_leaf
            return [(originals[leaf], total) for leaf, total in totals.items()]

        end = Taped(np.concatenate([last.u, last.material_state], axis=-1), adjoint)
        return self.starting_from(end[..., size:]), end[..., :size]


@dataclass(frozen=True)
class SideSlopes:
    """For each side of an element, the relative movement of its ends over its length.

    `dofs` [2, sides, axes] are the translations of the ends.
    """

    dofs: Array
    lengths: Array

    def __call__(self, u: Array) -> Array:
        """[samples, sides]"""
        start, end = self.dofs
        return np.linalg.norm(u[:, 0, end] - u[:, 0, start], axis=-1) / self.lengths


class EquilibriumPath:
    """For each sample, the load `factor` that has been reached in stable equilibrium, and the displacements `u` there.

    `stable` is the last of Newton's iterates before `u`. Its tangent is known to be positive definite, which at the
    very end of a path that of `u` may not be. A path `has_ended` if no increment is possible, as opposed to having
    used up its increments. `scales` turn the degrees of freedom into lengths.
    """

    _shared: tuple[str, ...] = ("system", "_slopes")
    """What a copy has in common with its original."""

    def __init__(self, system: NonlinearSystem, samples: int, scales: Array, slopes: SideSlopes) -> None:
        self.system = system
        self._slopes = slopes
        self._scales = scales
        self.factor = np.zeros(samples)
        self.u = np.zeros((samples, 1, len(scales)))
        self.stable = self.u.copy()
        self.has_ended = np.zeros(samples, bool)
        self._step = np.ones(samples)
        self._growth = np.full(samples, 2.0)
        self._distance_to_limit = np.full(samples, np.inf)
        self._rate = self._initial_rate()

    def _initial_rate(self) -> Array:
        return self.system.rate(self.system.tangent(self.u)) + self.u

    def copy(self) -> Self:
        return copy.deepcopy(self, {id(vars(self)[name]): vars(self)[name] for name in self._shared})

    def _norm(self, u: Array) -> Array:
        return np.abs(u * self._scales).max(axis=(1, 2))

    def follow(self, until: float, precision: float) -> int:
        """Advance to the factor `until`, or until no increment of more than `precision` times the factor converges.

        Return how many increments were tried.
        """
        for tried in range(_MAX_INCREMENTS):
            self.has_ended = self._step <= precision * np.maximum(self.factor, 1e-6)
            rows = np.flatnonzero((self.factor < until) & ~self.has_ended)
            if not len(rows):
                return tried
            self._try_increment(rows, np.minimum(self.factor[rows] + self._step[rows], until))
        return _MAX_INCREMENTS

    def _try_increment(self, rows: Array, target: Array) -> None:
        """Predict, correct, and accept or reject one increment for these samples. Then size the next."""
        step = target - self.factor[rows]
        system = self.system.for_samples(rows)
        # Towards a limit point the rate grows as one over the square root of the distance that is left.
        rate_ratio = np.sqrt(1 - step / self._distance_to_limit[rows])[:, None, None]
        effective_step = 2 * step[:, None, None] / (1 + rate_ratio)
        # The iterations do not correct what is prescribed, so that takes the step itself.
        predicted = effective_step * self._rate[rows] + (step[:, None, None] - effective_step) * system.prescribed
        u, stable, rate = self._correct(system, target, self.u[rows] + predicted, self._norm(predicted))
        change = u - self.u[rows]
        errors = change - predicted, change - effective_step * rate_ratio * rate
        allowed = PREDICTOR_ERROR * self._norm(change) + NEGLIGIBLE_ERROR * self._norm(u)
        is_accepted = np.maximum(*map(self._norm, errors)) <= allowed
        allowed = PREDICTOR_ERROR * self._slopes(change) + HARMLESS_SLOPE
        is_accepted &= (np.maximum(*map(self._slopes, errors)) <= allowed).all(axis=1)

        accepted = rows[is_accepted]
        softening = (self._norm(rate[is_accepted]) / self._norm(self._rate[accepted])) ** 2
        self._distance_to_limit[accepted] = np.where(softening > 1 + 1e-6, step[is_accepted] / (softening - 1), np.inf)
        for kept, new in ((self.factor, target), (self.u, u), (self.stable, stable), (self._rate, rate)):
            kept[accepted] = new[is_accepted]

        # After a rejected increment the next may not grow, so that a bifurcation is located by bisection.
        next_step = np.where(is_accepted, self._step[rows] * self._growth[rows], step / 2)
        self._step[rows] = np.minimum(next_step, APPROACH * self._distance_to_limit[rows])
        self._growth[rows] = np.where(is_accepted, np.minimum(2 * self._growth[rows], 2), 0.5)

    def _correct(self, system: NonlinearSystem, factors: Array, u: Array, expected: Array) -> Array:
        """Newton's iterations from `u`: the displacements, the iterate before them, and their rates.

        All three are NaN where the tangent is unstable, or a correction is twice the `expected` size of the increment.
        """
        results = np.full((3, *u.shape), np.nan)
        rows = np.arange(len(u))
        for _ in range(MAX_ITERATIONS):
            tangent = system.tangent(u)
            correction = system.solve(tangent, factors[rows, None, None] * system.loads - tangent.internal_forces)
            previous = u
            u = previous + correction
            size = self._norm(correction)
            total = self._norm(u)
            done = size <= np.minimum(
                TOLERANCE * total, INCREMENT_TOLERANCE * expected[rows] + NEGLIGIBLE_CORRECTION * total
            )
            if done.any():
                results[:, rows[done]] = u[done], previous[done], system.rate(tangent)[done]
            if not len(active := np.flatnonzero(~done & (size < 2 * expected[rows]))):
                break
            if len(active) < len(rows):
                rows = rows[active]
                u = u[active]
                system = system.for_samples(active)
        return results
