"""The multistart search for the design points of one cut set, with the checks that make a point a design point."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.reliability.form.curvature import SurfaceCurvature
from sfer.reliability.form.diagnosis import diagnose
from sfer.reliability.form.limit_points import guarded_search
from sfer.reliability.form.sqp import MAX_BETA, SearchResult
from sfer.reliability.form.surfaces import BulgedSurface, ComponentSurface
from sfer.reliability.limit_state import LimitState, Linearisation, norm
from sfer.reliability.method_settings import MethodSettings
from sfer.reliability.result import DesignPoint, ReliabilityResult


@dataclass(frozen=True)
class MultistartOptions:
    max_cheap_size: int = 133
    """Up to this `call_size`, as for a formula of a few dozen variables, extra calls are not worth saving."""
    cheap_restart_distances: tuple[float, ...] = (1, 3, 5)
    """Where the search from the origin fails, it restarts at these distances, on both sides of a random direction."""
    costly_restart_distances: tuple[float, ...] = (2,)
    """The same for a model whose calls are worth saving."""
    min_descent_cosine: float = 0.9
    """A warm start that ends farther than this from the steepest descent at the origin may have found a far minimum."""
    min_separation: float = 0.05
    """Two searches that end nearer to each other than this have found the same point."""
    saddle_step: float = 0.4
    """The step off a saddle, in units of β. Half of it costs a sixth more calls, and twice it saves none."""
    max_saddle_depth: int = 3
    """The way down from a saddle may lead to another one, as symmetries in several variables do."""
    bulge_tolerance: float = 0.01
    """A search over bulges only finds a start for the next one, and needs no sharp end."""
    max_bulge_misses: int = 3
    """The search for further design points ends after so many tries in a row that find none."""
    max_jumps: int = 3
    """A search goes on beyond so many jumps of a limit factor, each of which has cost a dozen calls or more."""
    max_notable_beta: float = 8.0
    """A way to fail that is farther away deserves no warning."""
    min_mirror_separation: float = 0.5
    """A mirror image that is nearer than this to a known design point lies in the failure region of that one."""
    mirror_reach: float = 1.5
    """A search starts at a mirror image that is within this distance of failure. One that is farther would add under
    a hundredth to pf."""


MULTISTART = MultistartOptions()


def search_tolerance(limit_state: LimitState, settings: MethodSettings) -> float:
    """The deck's tolerance, unless the gradients are too noisy for it."""
    return max(settings.tolerance, min(5 * limit_state.gradient_noise, 0.2))


def design_point_of(surface: ComponentSurface, search: SearchResult) -> DesignPoint:
    planes = surface.tangent_planes(search.last)
    if len(planes) == 1:
        return DesignPoint(search.last.point, planes[0].beta, planes, (planes[0].beta,))
    active = np.flatnonzero(search.multipliers)
    point = search.multipliers @ np.array([plane.alpha for plane in planes])
    beta = float(norm(surface.limit_state, point))
    return DesignPoint(point, beta, tuple(planes[index] for index in active), tuple(search.multipliers[active]))


class MultistartSearch:
    """Collects the local minima of the distance to one surface. It writes its histories and warnings into `result`.

    `at_origin` is the linearisation of a single component at the origin, and None for several components. A search
    that `is_brief` tries only once for each further design point.
    """

    def __init__(
        self,
        surface: ComponentSurface,
        at_origin: Linearisation | None,
        radius: float,
        settings: MethodSettings,
        result: ReliabilityResult,
        is_brief: bool = False,
    ) -> None:
        self.is_brief = is_brief
        self.surface = surface
        self.limit_state = surface.limit_state
        self.at_origin = at_origin
        self.radius = radius
        self.settings = settings
        self.result = result
        # A stream of its own makes a search the same whatever was searched before it.
        self.rng = np.random.default_rng([settings.seed, 1, *surface.components])
        self.minima: list[SearchResult] = []
        self.met_a_saddle = False

    @property
    def tolerance(self) -> float:
        """It is read anew each time, since an external solver's noise may first be measured during a search."""
        return search_tolerance(self.limit_state, self.settings)

    def run(
        self, warm_starts: Sequence[Array], starts: Sequence[Array], further_starts: Sequence[Array], thorough: bool
    ) -> list[SearchResult]:
        """The minima, nearest first. The `starts` are tried in turn if the `warm_starts` lead to none.

        Unless it is `thorough`, it takes what the `warm_starts` lead to unchecked, and looks no further.
        """
        minima = self.minima
        for start in warm_starts:
            self._keep(self._search(start), thorough)
        is_warm = bool(minima)
        # Another problem's design point may have become a distant one. The gradient at the origin shows it.
        if is_warm and thorough and not any(map(self._lies_downhill, minima)):
            self._keep(self._search(starts[0]))
        failures = [] if is_warm else self._search_until_found(starts)
        if not minima:
            if warning := diagnose(self.surface, failures, self.radius, self.met_a_saddle):
                self.result.warn_of(self.surface.names, warning)
            return []
        if thorough or not is_warm:
            for start in further_starts:
                self._keep(self._search(start))
            if self.at_origin:
                self._search_with_bulges()
                self._search_mirror_images()
        minima.sort(key=self._distance)
        wanted = self.settings.design_points * (2 if self.limit_state.mirror else 1)
        has_more = len(minima) > wanted or (wanted == 1 and any(search.status == "flat" for search in failures))
        # A component that stands for all mechanisms has the design points of all those that are searched by name.
        if has_more and set(self.surface.components).isdisjoint(self.limit_state.catch_alls):
            message = (
                f"seems to have more design points than the {wanted} asked for, so pf may be too low; "
                "raise reliability.design_points"
            )
            self.result.warn_of(self.surface.names, Diagnostic("more_design_points", message))
        return minima[:wanted]

    def _distance(self, search: SearchResult) -> float:
        return norm(self.limit_state, search.last.point)

    def _lies_downhill(self, search: SearchResult) -> bool:
        if not self.at_origin:
            return False
        descent = -self.at_origin.gradients[0]
        lengths = norm(self.limit_state, descent) * self._distance(search)
        return self.limit_state.dual(descent) @ search.last.point > MULTISTART.min_descent_cosine * lengths

    def _search_until_found(self, starts: Sequence[Array]) -> list[SearchResult]:
        """Returns the searches that led to no minimum."""
        failures: list[SearchResult] = []
        for start in self._starts(starts, failures):
            self._keep(search := self._search(start))
            if self.minima:
                break
            failures.append(search)
        return failures

    def _starts(self, starts: Sequence[Array], failures: list[SearchResult]) -> Iterator[Array]:
        """The given starts; then random ones, unless a costly branch is only being screened and seemed harmless."""
        for start in starts:
            yield start
            if failures[-1].status == "beyond":
                break
        statuses = {search.status for search in failures}
        is_cheap = self.limit_state.call_size <= MULTISTART.max_cheap_size
        if statuses & {"iterations", "limit_point"} or (
            self.radius < MAX_BETA and not is_cheap and statuses == {"beyond"}
        ):
            return
        for distance in MULTISTART.cheap_restart_distances if is_cheap else MULTISTART.costly_restart_distances:
            start = self._random_point(distance)
            yield start
            yield -start

    def _random_point(self, distance: float) -> Array:
        direction = self.limit_state.random_direction(self.rng)
        return distance * direction / max(norm(self.limit_state, direction), 1e-300)

    def _search(self, start: Array, radius: float | None = None) -> SearchResult:
        first = self.at_origin if self.at_origin and not start.any() else self.surface.linearise(start)
        return self._recorded_search(self.surface, first, radius or self.radius, self.tolerance)

    def _recorded_search(
        self, surface: ComponentSurface, first: Linearisation, radius: float, tolerance: float, jumps: int = 0
    ) -> SearchResult:
        search = guarded_search(surface, first, radius, tolerance, self.settings.max_iterations)
        self.result.search_histories.append((surface.names, search.history))
        if search.status != "jump" or jumps == MULTISTART.max_jumps:
            return search
        distance, _, step = search.history[-1]
        if np.hypot(distance, step) < min(radius, MULTISTART.max_notable_beta):
            message = (
                "jumps where a snap-through vanishes, and the search went on to the next limit point, so pf may be "
                "too low; check it with the method subset"
            )
            self.result.warn_of(surface.names, Diagnostic("limit_point_vanishes", message))
        return self._recorded_search(surface, surface.linearise(search.last.point), radius, tolerance, jumps + 1)

    def _keep(self, search: SearchResult, check: bool = True, depth: int = 0) -> None:
        """Add the point if it is a new minimum. From a saddle, go on down both of its sides."""
        point = search.last.point
        if search.status != "converged" or any(
            norm(self.limit_state, point - other.last.point) < MULTISTART.min_separation for other in self.minima
        ):
            return
        if check and search.multipliers.any():
            if not self._changes_sign(search):
                return
            descent = SurfaceCurvature(self.surface, search.last, search.multipliers).descent_direction(self.rng)
            if descent is not None:
                self.met_a_saddle = True
                distance = self._distance(search)
                for side in (1, -1) if depth < MULTISTART.max_saddle_depth else ():
                    lower = self._search(point + MULTISTART.saddle_step * side * distance * descent, MAX_BETA)
                    if self._distance(lower) < distance:
                        self._keep(lower, depth=depth + 1)
                return
        self.minima.append(search)

    def _changes_sign(self, search: SearchResult) -> bool:
        """A function that only touches zero has no failure behind it."""
        if not self.at_origin:
            return True
        gradient = search.last.gradients[0]
        behind = search.last.point - min(10 * self.tolerance, 0.5) * gradient / norm(self.limit_state, gradient)
        return not self.surface.values(behind)[0] > 0

    def _search_mirror_images(self) -> None:
        """A structure is often as weak with the opposite imperfection. One call shows whether that fails nearby."""
        if not (mirror := self.limit_state.mirror):
            return
        for minimum in self.minima[:]:
            image = mirror(minimum.last)
            distances = [norm(self.limit_state, image - other.last.point) for other in self.minima]
            if min(distances) < MULTISTART.min_mirror_separation:
                continue
            at = self.surface.linearise(image)
            if at.values[0] < MULTISTART.mirror_reach * norm(self.limit_state, minimum.last.gradients[0]):
                self._keep(self._recorded_search(self.surface, at, self.radius, self.tolerance))

    def _search_with_bulges(self) -> None:
        """Search again with bulges over the known points. A point at a bulge's foot slides back without them."""
        surface = self.surface
        # A limit point costs as much as a hundred solves, and gets only the try on the opposite side.
        is_brief = self.is_brief or surface.components[0] in self.limit_state.limit_points.values()
        max_misses = 1 if is_brief else MULTISTART.max_bulge_misses
        misses = 0
        # Where several are asked for, one more shows whether that is enough.
        wanted = self.settings.design_points + 1 if self.settings.design_points > 1 else 1
        while len(self.minima) < wanted and misses < max_misses:
            known = [design_point_of(surface, search) for search in self.minima]
            if min(abs(point.beta) for point in known) < 0.01:
                return
            start = -0.5 * np.sum([point.point for point in known], axis=0)
            if misses or norm(self.limit_state, start) < 0.1:
                start = self._random_point(abs(known[0].beta))
            bulged = BulgedSurface(self.limit_state, surface.components, surface.sign, known)
            tolerance = max(self.tolerance, MULTISTART.bulge_tolerance)
            rough = self._recorded_search(bulged, bulged.linearise(start), self.radius, tolerance)
            if rough.status == "converged" or rough.crossed:
                self._keep(self._search(rough.last.point))
            misses = 0 if len(self.minima) > len(known) else misses + 1
