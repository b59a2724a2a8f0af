"""The guide of the lines: FORM's design points in a form that any level can use, and their planes at one level."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from sfer.core.arrays import Array
from sfer.multilevel.samplers.mechanisms import StoredMechanisms
from sfer.multilevel.samplers.root_search import RootSearch
from sfer.probability.systems import components_of
from sfer.problem import DiscreteLimitState
from sfer.reliability.limit_state import Linearisation
from sfer.reliability.result import Outcome
from sfer.reliability.sampling.sectors import Sectors, distinct_directions

_MAX_DESIGN_POINTS = 1000
_MAX_WEIGHTS = 1e7
"""Fewer design points are kept if their weights would be more numbers than this."""
FEW_PLANES = 12
"""Up to so many planes are linearised again at each level, for a solve each."""
_MIN_SAME_COSINE = 0.7
"""A new gradient that has turned farther from the old one belongs to another way of failing."""
_MIN_CROSSING_COSINE = 0.3
"""A plane that a line meets at a flatter angle says nothing of its root."""
_PREDICTED_REACH = (-6.0, 3.0)
_PREDICTED_TOLERANCE = 2e-3
"""The roots of stored mechanisms are sought in that range round the design point, to this tolerance."""
_SLOPE_SPAN = 0.1


@dataclass(frozen=True)
class Guide:
    """Tangent planes, which fail where Σ `weights`·v ≥ `betas`, with v the underlying Gaussians of each input.

    A field's weights are at its `sites`. The planes of design point k begin at the row `first_planes[k]`, and its α is
    their sum with the `multipliers`. The design points `leaders` have a sector each, with the `shares` of the lines.
    """

    weights: Mapping[str, Array]
    sites: Mapping[str, Array]
    betas: Array
    multipliers: Array
    gradient_norms: Array
    names: list[str]
    functions: Array
    first_planes: Array
    leaders: Array
    shares: Array
    scales: Array
    """The unit of each of the deck's functions that turns its values into standard deviations, roughly."""
    omitted_share: float
    """The share of pf of the design points that were too many to keep."""
    mechanisms: StoredMechanisms | None = None
    stood_for: Sequence[int] = ()
    """The stored mechanisms of a limit analysis, which predict these functions better than their planes do."""

    @classmethod
    def of(cls, limit_state: DiscreteLimitState, outcome: Outcome) -> "Guide | None":
        """None if the outcome has no design points along which failure begins."""
        weighted = sorted(outcome.weighted_design_points, key=lambda pair: -pair[1])
        weighted = [(point, pf) for point, pf in weighted if point.planes and pf > 0]
        if outcome.cause or not weighted:
            return None
        transformation = limit_state.transformation
        count = int(np.clip(_MAX_WEIGHTS / transformation.width, FEW_PLANES, _MAX_DESIGN_POINTS))
        points, pfs = zip(*weighted[:count], strict=True)
        alphas = np.array([point.alpha for point in points])
        leaders, shares = distinct_directions(limit_state.dual(alphas) @ alphas.T, np.array(pfs))
        planes = [plane for point in points for plane in point.planes]
        if any(plane.detail is None for plane in planes) or (len(leaders) > 1 and min(p.beta for p in points) < 0):
            return None
        weights = np.array([-plane.detail / plane.gradient_norm for plane in planes])
        owners = {
            component: function
            for function, event in enumerate(limit_state.branches)
            for component in (function, *components_of(event))
        }
        functions = np.array([owners[plane.component] for plane in planes])
        gradient_norms = np.array([plane.gradient_norm for plane in planes])
        return cls(
            {name: weights[:, columns] for name, columns in transformation.columns.items()},
            {name: field.points for name, field in transformation.fields.items()},
            np.array([plane.beta for plane in planes]),
            np.concatenate([point.unit_multipliers for point in points]),
            gradient_norms,
            [limit_state.names[plane.component] for plane in planes],
            functions,
            np.cumsum([0, *(len(point.planes) for point in points[:-1])]),
            np.array(leaders),
            shares,
            _scales(limit_state, functions, gradient_norms, points[0].beta),
            sum(pf for _, pf in weighted[count:]) / sum(pfs),
        )

    def with_direction(self, limit_state: DiscreteLimitState, function: int, beta: float, at: Linearisation) -> "Guide":
        """The guide with a sector for one more plane, which is that of a function linearised `at` its design point."""
        norm = np.linalg.norm(at.gradients[0])
        columns = limit_state.transformation.columns
        pfs = ndtr(-np.append(Aim(self, limit_state).sectors.betas, beta))
        return replace(
            self,
            weights={
                name: np.vstack([rows, -at.details[0][columns[name]] / norm]) for name, rows in self.weights.items()
            },
            betas=np.append(self.betas, beta),
            multipliers=np.append(self.multipliers, 1.0),
            gradient_norms=np.append(self.gradient_norms, norm),
            names=[*self.names, limit_state.names[function]],
            functions=np.append(self.functions, function),
            first_planes=np.append(self.first_planes, len(self.betas)),
            leaders=np.append(self.leaders, len(self.first_planes)),
            shares=distinct_directions(np.eye(len(pfs)), pfs)[1],
        )

    def leading_inputs(self, count: int) -> list[str]:
        """So many of the inputs that have any weight: the fields first, and then the variables by their weight."""
        rows = self.first_planes[self.leaders]
        sizes = {name: self.shares @ np.abs(weights[rows]).sum(axis=1) for name, weights in self.weights.items()}
        names = [name for name, size in sizes.items() if size > 0]
        return sorted(names, key=lambda name: (name not in self.sites, -sizes[name]))[:count]

    def carried_to(self, limit_state: DiscreteLimitState) -> "Guide":
        """The guide at another level. If its planes are few, each takes one step of the search there.

        With each level's own α, the roots of a line at two levels differ only in the second order.
        """
        transformation = limit_state.transformation
        aim = Aim(self, limit_state)
        weights = aim.weights.copy()
        betas = self.betas.copy()
        gradient_norms = self.gradient_norms.copy()
        if len(betas) <= FEW_PLANES and not limit_state.response_model.uses_finite_differences:
            numbers = {name: number for number, name in enumerate(limit_state.names)}
            for row, name in enumerate(self.names):
                point = aim.design_points[np.searchsorted(self.first_planes, row, side="right") - 1]
                here = limit_state.linearise(point, [numbers.get(name, int(self.functions[row]))])
                norm = np.linalg.norm(here.gradients[0])
                if -here.gradients[0] @ aim.alphas[row] > _MIN_SAME_COSINE * norm:
                    weights[row] = -here.details[0] / norm
                    betas[row] = (here.values[0] - here.gradients[0] @ point) / norm
                    gradient_norms[row] = norm
            limit_state.release()
        return replace(
            self,
            weights={name: weights[:, columns] for name, columns in transformation.columns.items()},
            sites={name: field.points for name, field in transformation.fields.items()},
            betas=betas,
            gradient_norms=gradient_norms,
            mechanisms=None,
            stood_for=(),
        )


def _scales(limit_state: DiscreteLimitState, functions: Array, gradient_norms: Array, beta: float) -> Array:
    """A function's gradient norm at its likeliest plane. One without a plane is put twice as far off as the nearest."""
    scales = np.ones(len(limit_state.branches))
    planed, first = np.unique(functions, return_index=True)
    if len(planed) < len(scales):
        at_origin = np.abs(limit_state.sample(np.zeros((1, limit_state.size)))[0])
        scales = np.where(np.isfinite(at_origin) & (at_origin > 0), at_origin / (2 * max(beta, 2)), 1)
    scales[planed] = gradient_norms[first]
    return scales


class Aim:
    """A guide in the coordinates of one limit state: the planes' `alphas`, the `design_points` and the `sectors`."""

    def __init__(self, guide: Guide, limit_state: DiscreteLimitState) -> None:
        self.guide = guide
        self._transformation = transformation = limit_state.transformation
        self.weights = transformation.transfer(guide.weights, guide.sites)
        self.alphas = _normalised(transformation.contract(self.weights))
        directions = _normalised(self._by_design_point(self.alphas))
        distances = self._by_design_point(guide.betas[:, None])[:, 0]
        self.design_points = distances[:, None] * directions
        self.sectors = Sectors(directions[guide.leaders], distances[guide.leaders], guide.shares)
        self.sector_weights = self._by_design_point(self.weights)[guide.leaders]
        self._plane_cosines = self.sectors.directions @ self.alphas.T
        self._point_cosines = self.sectors.directions @ directions.T
        slopes = guide.gradient_norms / guide.scales[guide.functions] * self._plane_cosines
        ends = np.append(guide.first_planes[1:], len(guide.betas))
        self.slopes = np.array(
            [row[guide.first_planes[k] : ends[k]].max() for row, k in zip(slopes, guide.leaders, strict=True)]
        )
        """How fast the scaled margin falls along each sector's direction."""

    def importance(self, name: str) -> float:
        """An input's share in the variance of the margin, as the mean over the sectors."""
        return float(self.sectors.shares @ self.importances(name))

    def importances(self, name: str) -> Array:
        """That share in each sector."""
        columns = self._transformation.columns[name]
        products = self.sector_weights * self._transformation.expand(self.sectors.directions)
        return np.clip(products[:, columns].sum(axis=1) / products.sum(axis=1), 0, 1)

    def _by_design_point(self, rows: Array) -> Array:
        return np.add.reduceat(self.guide.multipliers[:, None] * rows, self.guide.first_planes)

    def predict(self, chosen: Array, starts: Array) -> tuple[Array, Array]:
        """Where the lines enter failure, and their slopes there: by the guide's mechanisms, or else by its planes."""
        guide = self.guide
        linear = self.linear_roots(chosen, starts)
        if (mechanisms := guide.mechanisms) is None:
            return linear, self.slopes[chosen]
        functions = list(guide.stood_for)
        origins = self._transformation.expand(starts)
        along = self._transformation.expand(self.sectors.directions)

        def margins(rows: Array, t: Array) -> Array:
            values = mechanisms.values(origins[rows] + t[:, None] * along[chosen[rows]], functions)
            return np.nan_to_num(values / guide.scales[functions], nan=-1.0).min(axis=1)

        lowest, highest = (self.sectors.betas[chosen] + reach for reach in _PREDICTED_REACH)
        roots = RootSearch(_PREDICTED_TOLERANCE).roots(margins, linear, self.slopes[chosen], lowest, highest)
        roots = np.minimum(roots, highest if np.isin(guide.functions, functions).all() else linear)
        rows = np.arange(len(roots))
        slopes = (margins(rows, roots - _SLOPE_SPAN / 2) - margins(rows, roots + _SLOPE_SPAN / 2)) / _SLOPE_SPAN
        return roots, np.where(slopes > 0, slopes, self.slopes[chosen])

    def linear_roots(self, chosen: Array, starts: Array) -> Array:
        """Where the lines from these `starts` along the `chosen` directions enter the linearised system's failure."""
        cosines = self._plane_cosines[chosen]
        crossings = (self.guide.betas - starts @ self.alphas.T) / np.maximum(cosines, _MIN_CROSSING_COSINE)
        entries = np.where(cosines > _MIN_CROSSING_COSINE, crossings, -np.inf)
        entries = np.maximum.reduceat(entries, self.guide.first_planes, axis=1)
        is_met = (self._point_cosines[chosen] > _MIN_CROSSING_COSINE) & np.isfinite(entries)
        roots = np.where(is_met, entries, np.inf).min(axis=1)
        return np.where(np.isfinite(roots), roots, self.sectors.betas[chosen])


def _normalised(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)
