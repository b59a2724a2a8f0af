"""The derivatives of the β of tangent planes by any values of a deck, without a further search.

At a design point, dβ/dθ = (∂g/∂θ) / ‖∇g‖ with u held fixed (Hohenbichler and Rackwitz, 1986). Where a parameter
could as well be a random variable, it is declared as one, and a single adjoint solve gives ∂g/∂θ for all such
parameters. Any other value, such as a mean or a length of the mesh, takes a central difference of g at that point.
"""

import copy
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sfer.core.arrays import Array
from sfer.core.errors import InputError, ModelError, WorkerError
from sfer.deck import CheckedCase
from sfer.deck.loading import validate
from sfer.deck.states import names_used
from sfer.problem import DiscreteLimitState, Problem
from sfer.problem.transformation import WarmStart
from sfer.refinement.bounds.adaptation import starting_level
from sfer.reliability.result import TangentPlane
from sfer.study.decisions.unknowns import Unknowns

_STEP = 1e-4
"""In the coordinates of the unknowns. The error of a central difference goes with its square."""
_COARSE_STEP = 1e-2
"""For a solver that rounds its results, or that stops its iterations early."""
_JUMP = 3.0
"""If the differences to the two sides are further apart than this factor, the mesh has jumped on the steeper one."""
_DIFFERENTIATED_BLOCKS = ("parameters", "definitions", "model", "states", "responses", "performance")
"""The blocks in which a variable means what a parameter of its value does."""


@dataclass(frozen=True)
class PlaneSite:
    """A tangent plane, and the point of contact in a form that a changed deck can find again."""

    plane: TangentPlane
    point: WarmStart


class PlaneDerivatives:
    """For one case, at any position of the unknowns."""

    def __init__(self, case: CheckedCase, unknowns: Unknowns) -> None:
        self._case = case
        self._unknowns = unknowns

    def __call__(self, limit_state: DiscreteLimitState, position: Array, sites: Sequence[PlaneSite]) -> Array:
        """dβ/d(coordinate) as [planes, unknowns], with NaN where g has no value on either side."""
        rates = np.full((len(sites), len(position)), np.nan)
        if self.adjoint_names and (twin := self._with_variables(limit_state, position)):
            columns = [self._unknowns.paths.index(name) for name in self.adjoint_names]
            rates[:, columns] = [self._by_adjoint(twin, site) for site in sites]
        for column in np.flatnonzero(np.isnan(rates).any(axis=0)).tolist():
            rates[:, column] = self._by_differences(limit_state, position, column, sites)
        return rates / np.array([[site.plane.gradient_norm] for site in sites])

    @cached_property
    def adjoint_names(self) -> list[str]:
        """The unknowns that the deck accepts as variables, and on which no distribution or mesh depends."""
        case = self._case
        data = case.document.data
        if not case.deck.structure:
            return []
        elsewhere = [block for key, block in data.items() if key not in (*_DIFFERENTIATED_BLOCKS, "title")]
        fixed = names_used([elsewhere, data["model"].get("mesh")], data)
        names = [path for path in self._unknowns.paths if path in case.deck.parameters and path not in fixed]

        def are_accepted(chosen: list[str]) -> bool:
            with suppress(InputError):
                return bool(self._declared(chosen, self._unknowns.start))
            return False

        return names if are_accepted(names) else [name for name in names if are_accepted([name])]

    def _declared(self, names: list[str], position: Array) -> CheckedCase:
        """The case with these unknowns as normal variables, whose standard deviation is a step of the coordinate."""
        unknowns = self._unknowns
        values = unknowns.values(position)
        rates = dict(zip(unknowns.paths, unknowns.rates(position).tolist(), strict=True))
        document = copy.deepcopy(unknowns.applied_to(self._case, position).document)
        data = document.data
        parameters = data["parameters"]
        dependent = [key for key, source in parameters.items() if not names_used(source, data).isdisjoint(names)]
        data["definitions"] = {key: parameters.pop(key) for key in dependent} | data.get("definitions", {})
        for name in names:
            del parameters[name]
            variable = {"distribution": "normal", "mean": values[name], "std": _STEP * rates[name]}
            data["variables"] = data.get("variables", {}) | {name: variable}
        return validate(document, self._case.scope.read_file, self._case.scope.folder)

    def _with_variables(self, limit_state: DiscreteLimitState, position: Array) -> DiscreteLimitState | None:
        try:
            twin = _like(limit_state, self._declared(self.adjoint_names, position))
        except InputError:
            return None
        return twin if twin.names == limit_state.names and not twin.gradient_obstacle else None

    def _by_adjoint(self, twin: DiscreteLimitState, site: PlaneSite) -> Array:
        transformation = twin.transformation
        weights = {**site.point.weights, **dict.fromkeys(self.adjoint_names, np.zeros(1))}
        if not transformation.accepts(start := replace(site.point, weights=weights)):
            return np.full(len(self.adjoint_names), np.nan)
        (sensitivities,) = twin.linearise(transformation.start_point(start), [site.plane.component]).details
        return sensitivities[[transformation.columns[name].start for name in self.adjoint_names]] / _STEP

    def _by_differences(
        self, limit_state: DiscreteLimitState, position: Array, column: int, sites: Sequence[PlaneSite]
    ) -> Array:
        unknowns = self._unknowns
        is_rough = self._case.deck.external or limit_state.gradient_noise or limit_state.level.triangulation.checksum
        step = _COARSE_STEP if is_rough else _STEP
        here = _values(limit_state, sites)
        sides = np.full((2, len(sites)), np.nan)
        refusals = []
        for row, signed_step in enumerate((step, -step)):
            moved = position + signed_step * np.eye(len(position))[column]
            if not unknowns.low[column] <= moved[column] <= unknowns.high[column]:
                continue
            try:
                twin = _like(limit_state, unknowns.applied_to(self._case, moved))
                if len(twin.names) == len(limit_state.names):
                    sides[row] = (_values(twin, sites) - here) / signed_step
            except WorkerError:
                raise
            except (InputError, ModelError) as error:
                refusals.append(error)
        if refusals and np.isnan(sides).all():
            raise refusals[0]
        sides = np.where(np.isnan(sides), sides[::-1], sides)
        gentler, steeper = np.take_along_axis(sides, np.argsort(np.abs(sides), axis=0), axis=0)
        return np.where(np.abs(steeper) > _JUMP * np.abs(gentler), gentler, sides.mean(axis=0))


def _like(limit_state: DiscreteLimitState, case: CheckedCase) -> DiscreteLimitState:
    """A slightly different case's limit state, with the same adapted triangles, and charged to the same budget."""
    resources = replace(limit_state.problem.resources, text=case.text, fingerprint=case.fingerprint)
    with case.locating_faults():
        problem = Problem(case.deck, resources)
        problem.budget = limit_state.problem.budget
        level = replace(problem.start, triangulation=limit_state.level.triangulation)
        return DiscreteLimitState(
            problem, starting_level(problem, level) if problem.lacks_triangulation(level) else level
        )


def _values(limit_state: DiscreteLimitState, sites: Sequence[PlaneSite]) -> Array:
    """Each plane's component at its own point."""
    transformation = limit_state.transformation
    if not all(transformation.accepts(site.point) for site in sites):
        return np.full(len(sites), np.nan)
    points = [transformation.start_point(site.point) for site in sites]
    values = [limit_state.values(point, [site.plane.component])[0] for point, site in zip(points, sites, strict=True)]
    return np.where(np.isfinite(values), values, np.nan)
