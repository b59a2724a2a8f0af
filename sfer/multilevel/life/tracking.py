"""The design points of a life, followed over its ages by continuation, which gives the planes that guide its lines.

FORM finds the modes at a few ages, the anchors. The leading modes are linearised again at some steps, the knots, and
interpolated between those. One solve in each step corrects their β, and shows where another knot is needed.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtr

from sfer.core.arrays import Array
from sfer.multilevel.life.margins import LifeMargins
from sfer.multilevel.life.planes import MIN_HORIZON, LifeGuide, blend, joint_multipliers
from sfer.multilevel.samplers.guide import Aim, Guide
from sfer.multilevel.samplers.root_search import MAX_SLOPE_RATIO
from sfer.probability.systems import Event, components_of, margin

_HORIZON_GAP = 4.0
"""No step is followed beyond `MIN_HORIZON`, or so far beyond the β of the likeliest one."""
_LOWEST_BETA = -6.0
_FIRST_KNOTS = 5
_MAX_KNOTS = 16
_MAX_MISMATCH = 0.15
"""A step whose β is interpolated worse than this becomes a knot."""
_MAX_BENDS = 4
_BEND_CONTRAST = 4.0
"""A course bends where its slope changes by so many times what it does two steps before and after."""
_MIN_BEND = 1e-7
"""A change of slope below this share of the values is rounding."""
_RELEVANCE = 2.0
"""A mode whose β lies farther above the least of its step is not corrected there."""
_MAX_LEADERS = 8
_MAX_MODES = 200
_MAX_WEIGHTS = 2e7
"""Fewer modes are kept if their weights at all knots would be more numbers than this."""
_MIN_FOLLOWER_COSINE = 0.9
"""A mode whose α agrees so closely with a leader's is taken to change with age as that one does."""
_MAX_ITERATIONS = 8
_CLOSE_ENOUGH = 0.3
"""A plane that is taken so near to its design point has an error in β of about 0.01."""
_MAX_MOVE = 3.0
_FULL_STEPS = 3
"""Later steps are halved, since the iteration may be swinging to and fro."""
_RETREAT = 0.7
"""A point at which the model has no value is drawn towards the origin by this factor."""
_MAX_DIFFERENCED = 12
"""With finite differences by more variables than this, the planes keep the α of their anchors."""
_MAX_ANCHORS = 6
_MIN_TELLING_BETA = 1.0
"""In a step with a lower β, a small margin at the medians is no sign that the margin levels off."""
_OVERSHOOT = 1.0
"""A margin that levels off must have failed so far beyond a plane, or the plane is not of that step."""


@dataclass(frozen=True)
class _Planes:
    """Those of one mode at one step, followed by those of the conditions. `weights` are on the underlying Gaussians."""

    weights: Array
    alphas: Array
    betas: Array
    gradient_norms: Array


@dataclass(eq=False)
class _Mode:
    """The planes of these `components` as FORM has `found` them at the step of the `anchor`, with their pf there."""

    components: list[int]
    functions: Array
    anchor: int
    found: _Planes
    pf: float
    knots: dict[int, _Planes] = field(default_factory=dict)
    corrections: dict[int, Array] = field(default_factory=dict)
    """What a solve in a step has added to the interpolated β of each plane."""

    def cosine(self, planes: _Planes) -> float:
        own, other = (each.alphas[: len(self.components)].sum(axis=0) for each in (self.found, planes))
        return float(own @ other / max(np.linalg.norm(own) * np.linalg.norm(other), 1e-300))


def _at_medians(margins: LifeMargins) -> tuple[Array, Array]:
    """The steps that differ in age, and their values [steps, functions] at the medians."""
    space = margins.space
    steps, slots = np.unique(space.steps, return_index=True)
    if not space.reads_age:
        steps, slots = steps[-1:], slots[-1:]
    return steps, margins.values(np.zeros((len(slots), space.levels.size)), slots)


def _anchor_steps(steps: Array, at_medians: Array, event: Event) -> list[int]:
    """The last step, the first, the middle one, and those in which a function is least at the medians."""
    values = at_medians[::-1, sorted(components_of(event))]
    anchors = [steps[-1], steps[0], steps[len(steps) // 2], *steps[::-1][values.argmin(axis=0)]]
    return list(dict.fromkeys(map(int, anchors)))[:_MAX_ANCHORS]


def _bends(courses: Array) -> Array:
    """The rows at which any of the `courses` [ages, functions] has a kink or a jump, the sharpest first.

    Where nothing renews, a step fails first by the small difference of its plane from the one before. Interpolation
    across the start of ageing gets that difference wrong, however little it misses β.
    """
    courses = courses[:, np.isfinite(courses).all(axis=0)]
    changes = np.abs(np.diff(courses, 2, axis=0)) / np.maximum(np.abs(courses).max(axis=0), 1e-300)
    padded = np.pad(changes, ((2, 2), (0, 0)))
    is_bend = changes > _BEND_CONTRAST * np.maximum(padded[:-4], padded[4:]) + _MIN_BEND
    sharpness = (changes * is_bend).max(axis=1, initial=0)
    return 1 + np.argsort(-sharpness, kind="stable")[: min(np.count_nonzero(sharpness), _MAX_BENDS)]


def life_guide(margins: LifeMargins, event: Event, guide_at: Callable[[float], Guide | None]) -> LifeGuide | None:
    """`guide_at` searches for the event's design points at an age. The result is None if it finds none."""
    ages = margins.space.life.step_ages
    steps, at_medians = _at_medians(margins)
    guides = {step: guide for step in _anchor_steps(steps, at_medians, event) if (guide := guide_at(ages[step]))}
    return _Tracking(margins, guides).guide(event, steps, at_medians) if guides else None


class _Tracking:
    def __init__(self, margins: LifeMargins, guides: dict[int, Guide]) -> None:
        self._space = space = margins.space
        self._state = state = margins.limit_state
        self._guides = guides
        self._found = sorted((mode for step in guides for mode in self._modes_at(step)), key=lambda mode: -mode.pf)
        self._horizon = max(MIN_HORIZON, self._found[0].found.betas.max() + _HORIZON_GAP)
        self._has_gradients = not state.response_model.uses_finite_differences or state.dimension <= _MAX_DIFFERENCED
        self._conditions = space.conditions if self._has_gradients else []
        self._live = np.unique(space.steps)
        even = self._live[np.linspace(0, len(self._live) - 1, _FIRST_KNOTS).round().astype(int)]
        self._knots = sorted({*guides, *(even.tolist() if space.reads_age or self._conditions else ())})
        self._leaders: list[_Mode] = []
        self._levels_off = False

    def _modes_at(self, step: int) -> Iterator[_Mode]:
        guide = self._guides[step]
        aim = Aim(guide, self._state)
        numbers = {name: number for number, name in enumerate(self._state.names)}
        distances = np.add.reduceat(guide.multipliers * guide.betas, guide.first_planes)
        for rows, distance in zip(
            np.split(np.arange(len(guide.betas)), guide.first_planes[1:]), distances, strict=True
        ):
            components = [numbers.get(guide.names[row], int(guide.functions[row])) for row in rows]
            planes = _Planes(aim.weights[rows], aim.alphas[rows], guide.betas[rows], guide.gradient_norms[rows])
            yield _Mode(components, guide.functions[rows], step, planes, float(ndtr(-distance)))

    def guide(self, event: Event, steps: Array, at_medians: Array) -> LifeGuide:
        if self._has_gradients:
            bends = steps[_bends(at_medians[:, sorted(components_of(event))])]
            self._knots = sorted({*self._knots, *bends.tolist()})
        followers = self._choose_leaders()
        betas = self._distances().min(axis=0)[steps]
        margins = margin(event, at_medians / self._guides[self._leaders[0].anchor].scales)
        self._levels_off = bool(
            np.any((margins > 0) & (margins < betas / MAX_SLOPE_RATIO) & (betas > _MIN_TELLING_BETA))
        )
        self._correct(self._live)
        while len(self._knots) < _MAX_KNOTS and (step := self._worst_step()) is not None:
            before = max(knot for knot in [-1, *self._knots] if knot < step)
            after = min(knot for knot in [*self._knots, self._space.step_count] if knot > step)
            self._knots = sorted([*self._knots, step])
            for leader in self._leaders:
                self._follow(leader)
            self._correct(self._live[(before < self._live) & (self._live < after)])
        self._state.release()
        kept = int(np.clip(_MAX_WEIGHTS / len(self._knots) / self._state.transformation.width, 0, _MAX_MODES))
        return self._assembled(followers[:kept], sum(mode.pf for mode, _ in followers[kept:]))

    def _choose_leaders(self) -> list[tuple[_Mode, _Mode]]:
        """Follow the modes of distinct directions, each anchor's likeliest first. Return the others with a leader."""
        firsts = {mode.anchor: mode for mode in self._found[::-1]}
        followers: list[tuple[_Mode, _Mode]] = []
        seen: dict[tuple[int, ...], list[_Mode]] = {}
        for mode in sorted(self._found, key=lambda mode: mode is not firsts[mode.anchor]):
            namesakes = seen.setdefault(tuple(mode.components), [])
            earlier = [other.knots.get(mode.anchor, other.found) for other in namesakes if other.anchor != mode.anchor]
            if any(mode.cosine(planes) > _MIN_FOLLOWER_COSINE for planes in earlier):
                continue
            namesakes.append(mode)
            alike = [leader for leader in self._leaders if len(leader.components) == len(mode.components)]
            cosines = [mode.cosine(leader.knots[mode.anchor]) for leader in alike]
            nearest = alike[int(np.argmax(cosines))] if alike else None
            is_led = nearest and max(cosines) > _MIN_FOLLOWER_COSINE and (nearest.functions == mode.functions).all()
            if nearest and mode is not firsts[mode.anchor] and (is_led or len(self._leaders) >= _MAX_LEADERS):
                followers.append((mode, nearest))
            else:
                self._leaders.append(mode)
                self._follow(mode)
        return followers

    def _follow(self, mode: _Mode) -> None:
        """Give the mode planes at every knot, each from those of the nearest knot that has some."""
        for step in sorted(set(self._knots) - mode.knots.keys(), key=lambda step: abs(step - mode.anchor)):
            start = mode.knots[min(mode.knots, key=lambda knot: abs(knot - step))] if mode.knots else mode.found
            is_known = not self._has_gradients or not (mode.knots or self._conditions)
            mode.knots[step] = start if is_known else self._search(mode, start, step)

    def _slots(self, mode: _Mode, step: int) -> Array:
        conditions = self._space.count + np.arange(len(self._conditions))
        return np.append(np.full(len(mode.components), self._space.slot_near(step)), conditions)

    def _design_point(self, mode: _Mode, planes: _Planes, step: int) -> Array:
        """As a point of the life, which lies within the horizon."""
        alphas = self._space.placed(planes.alphas, self._slots(mode, step)[: len(planes.betas)])
        multipliers = joint_multipliers(alphas @ alphas.T, planes.betas, len(mode.components))
        direction = multipliers @ alphas
        length = max(np.linalg.norm(direction), 1e-300)
        return direction / length * np.clip(multipliers @ planes.betas / length, _LOWEST_BETA, self._horizon)

    def _search(self, mode: _Mode, planes: _Planes, step: int) -> _Planes:
        """A few steps of the iteration of Hasofer, Lind, Rackwitz and Fiessler. Rough planes only cost samples."""
        point = self._design_point(mode, planes, step)
        planes = self._padded(planes, len(mode.components) + len(self._conditions))
        for iteration in range(_MAX_ITERATIONS):
            if (here := self._linearised(mode, planes, point, step)) is None:
                point = _RETREAT * point
                continue
            planes = here
            move = self._design_point(mode, planes, step) - point
            if (distance := np.linalg.norm(move)) < _CLOSE_ENOUGH:
                break
            point = point + move * min(1.0 if iteration < _FULL_STEPS else 0.5, _MAX_MOVE / distance)
        return planes

    @staticmethod
    def _padded(planes: _Planes, count: int) -> _Planes:
        """With planes that always hold, for the conditions that have none yet."""
        rows = np.minimum(np.arange(count), len(planes.betas) - 1)
        betas = np.where(np.arange(count) > rows, _LOWEST_BETA, planes.betas[rows])
        return _Planes(planes.weights[rows], planes.alphas[rows], betas, planes.gradient_norms[rows])

    def _linearised(self, mode: _Mode, old: _Planes, point: Array, step: int) -> _Planes | None:
        """None where the model has no value. A component that is flat at the point keeps its `old` direction."""
        space = self._space
        parts = [(space.slot_near(step), mode.components)]
        parts += [(slot, [condition]) for slot, condition in enumerate(self._conditions, space.count)]
        points = [point[space.columns[slot]] for slot, _ in parts]
        found = [
            self._state.at_age(space.ages[slot]).linearise(at, components)
            for at, (slot, components) in zip(points, parts, strict=True)
        ]
        values = np.concatenate([each.values - each.gradients @ at for each, at in zip(found, points, strict=True)])
        gradients = np.vstack([each.gradients for each in found])
        if not np.isfinite(values).all():
            return None
        norms = np.linalg.norm(gradients, axis=1)
        is_flat = norms <= 1e-9 * old.gradient_norms
        norms = np.where(is_flat, old.gradient_norms, norms)
        details = np.array([detail for each in found for detail in each.details])
        betas = np.where(is_flat, np.where(values > 0, np.inf, -np.inf), values / norms)
        return _Planes(
            np.where(is_flat[:, None], old.weights, -details / norms[:, None]),
            np.where(is_flat[:, None], old.alphas, -gradients / norms[:, None]),
            betas.clip(_LOWEST_BETA, self._horizon + 1),
            norms,
        )

    def _at_knots(self, mode: _Mode, name: str) -> Array:
        return np.array([getattr(mode.knots[knot], name) for knot in self._knots])

    def _between(self, mode: _Mode, name: str) -> Array:
        """One of the `_Planes`' arrays, for every step."""
        return np.tensordot(blend(np.array(self._knots), self._space.step_count), self._at_knots(mode, name), 1)

    def _distances(self) -> Array:
        """The interpolated β [leaders, steps]."""
        return np.array([self._between(mode, "betas")[:, : len(mode.components)].max(1) for mode in self._leaders])

    def _correct(self, steps: Array) -> None:
        """Solve at each leader's interpolated design point in those of the steps in which it matters."""
        if not self._space.reads_age:
            return
        betas = [self._between(mode, "betas") for mode in self._leaders]
        distances = self._distances()
        for mode, interpolated, distance in zip(self._leaders, betas, distances, strict=True):
            if not (distance < distances.min(axis=0) + _RELEVANCE)[steps].any():
                mode.corrections = {step: each for step, each in mode.corrections.items() if step not in steps}
                continue
            own = slice(len(mode.components))
            alphas = self._between(mode, "alphas")
            alphas /= np.maximum(np.linalg.norm(alphas, axis=2, keepdims=True), 1e-300)
            norms = self._between(mode, "gradient_norms")
            slots = np.array([self._space.slot_near(step) for step in steps])
            planes = [_Planes(alphas[step], alphas[step], interpolated[step], norms[step]) for step in steps]
            points = np.array([self._design_point(mode, each, step) for each, step in zip(planes, steps, strict=True)])
            points = np.take_along_axis(points, self._space.columns[slots], axis=1)
            values = self._state.sample_components(points, mode.components, self._space.ages[slots])
            solved = np.einsum("nps,ns->np", alphas[steps, own], points) + values / norms[steps, own]
            if self._levels_off:
                beyond = points + _OVERSHOOT * alphas[steps, own].sum(axis=1)
                is_safe = self._state.sample_components(beyond, mode.components, self._space.ages[slots]) > 0
                solved[is_safe] = np.inf
            corrections = solved.clip(_LOWEST_BETA, self._horizon + 1) - interpolated[steps, own]
            mode.corrections |= dict(zip(steps.tolist(), np.nan_to_num(corrections), strict=True))

    def _worst_step(self) -> int | None:
        mismatches = [
            (np.abs(correction).max(), step)
            for mode in (self._leaders if self._has_gradients else ())
            for step, correction in mode.corrections.items()
            if step not in self._knots
        ]
        mismatch, step = max(mismatches, default=(0.0, 0))
        return step if mismatch > _MAX_MISMATCH else None

    def _course(self, mode: _Mode) -> tuple[Array, Array, Array]:
        """A leader's weights [knots, planes, width], and its β and gradient norms [steps, planes]."""
        betas = self._between(mode, "betas")
        for step, correction in mode.corrections.items():
            betas[step, : len(correction)] += correction
        return self._at_knots(mode, "weights"), betas, self._between(mode, "gradient_norms")

    def _assembled(self, followers: list[tuple[_Mode, _Mode]], omitted_pf: float) -> LifeGuide:
        courses = {leader: self._course(leader) for leader in self._leaders}
        parts: list[tuple[Array, ...]] = []
        for mode, leader in [*zip(self._leaders, self._leaders, strict=True), *followers]:
            weights, betas, norms = (array[:, : len(mode.components)] for array in courses[leader])
            if mode is not leader:
                weights = weights - weights[self._knots.index(mode.anchor)] + mode.found.weights
                betas = betas - betas[mode.anchor] + mode.found.betas
                norms = norms / norms[mode.anchor] * mode.found.gradient_norms
            parts.append((weights, betas, norms))
        first = self._leaders[0]
        parts.append(tuple(array[:, len(first.components) :] for array in courses[first]))
        weights, betas, norms = (np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True))
        weights = weights.reshape(-1, weights.shape[2])
        modes = [*self._leaders, *(mode for mode, _ in followers)]
        governing = self._guides[first.anchor]
        omitted_share = omitted_pf / sum(mode.pf for mode in modes)
        return LifeGuide(
            np.array(self._knots),
            {name: weights[:, columns] for name, columns in self._state.transformation.columns.items()},
            betas,
            norms,
            np.concatenate([*(mode.functions for mode in modes), np.array(self._conditions, int)]),
            np.cumsum([0, *(len(mode.components) for mode in modes[:-1])]),
            len(self._conditions),
            replace(governing, omitted_share=governing.omitted_share + omitted_share),
            first.anchor,
            self._horizon,
            self._levels_off,
        )
