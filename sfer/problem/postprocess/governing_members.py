"""The first-order β of single members: each is the series system of its own sections in one performance function.

The search of a long series skips a section that fails only together with a weaker one, so a member may have no design
point although it is nearly as weak. Secants to the known design points show each member's weakest section, which then
gets a search of its own.
"""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from sfer.core.arrays import Array
from sfer.core.errors import OutOfCallsError
from sfer.fem.model import FiniteElementModel
from sfer.fem.postprocess.support_arrays import restraints, span_numbers
from sfer.probability import normal
from sfer.probability.systems import Event, components_of
from sfer.probability.unions import subset_unions
from sfer.problem.analysis import LevelAnalysis
from sfer.problem.limit_state import DiscreteLimitState
from sfer.reliability.form.design_points import DesignPointFinder
from sfer.reliability.form.diagnosis import LimitPointError, SearchFailedError
from sfer.reliability.form.linearised_system import half_spaces
from sfer.reliability.form.misfit import stretch
from sfer.reliability.form.sqp import MAX_BETA
from sfer.reliability.result import ReliabilityResult, TangentPlane

_MAX_MEMBERS = 12
"""So many are listed, and so many design points give secants."""
_LEAST_CALLS = 40
_SHARE_OF_CALLS = 0.1
"""The searches may take so many calls, or this share of those of the analysis if that is more."""
_TOLERANCE = 1e-2
"""A design point that is off by this much changes β by about its square."""
_RAYS = 128
"""In each of the repeats of a member's integral. They give β to about 0.002."""
_ELEMENT = re.compile(r" \(element (\d+) (?:at|before) ")

_Member = tuple[str, int]
"""A performance function, and the id of a member or the number of a generated line's span."""


def governing_members(analysis: LevelAnalysis) -> list[dict[str, Any]]:
    """The summary's `members`, weakest first. It is empty if the time runs out.

    In a service life they are those of the limit state's one step.
    """
    limit_state = analysis.limit_state
    sections = _sections_by_member(analysis)
    owners = {component: member for member, components in sections.items() for component in components}
    planes: dict[_Member, list[TangentPlane]] = defaultdict(list)
    for outcome in analysis.result.functions.values():
        for plane in (plane for mode in outcome.modes for plane in mode.planes if plane.component in owners):
            if plane.age == limit_state.age:
                planes[owners[plane.component]].append(plane)
    # Secants from a failed origin say nothing.
    if not planes or min(plane.beta for own in planes.values() for plane in own) <= 0:
        return []
    complete = []
    candidates = []
    with suppress(OutOfCallsError):
        candidates = _weakest_sections(limit_state, sections, planes)
        finder = DesignPointFinder(limit_state, limit_state.problem.deck.reliability, ReliabilityResult(""), {}, False)
        with limit_state.budget.limited_to(max(_LEAST_CALLS, _SHARE_OF_CALLS * analysis.calls)):
            for member, component, start, _ in candidates[:_MAX_MEMBERS]:
                if all(plane.component != component for plane in planes[member]):
                    if (own := _searched(finder, component, start)) is None:
                        break
                    planes[member].append(own)
                complete.append(member)
    limit_state.release()
    rows = [_entry(limit_state, member, planes[member]) for member in complete]
    # The list ends where a member or a section that has had no search could be as weak.
    unsearched = [normal.failure_probability(beta) for *_, beta in candidates[len(complete) :]]
    least = max([*unsearched, *(analysis.result.omitted_pf.get(name, 0) for name, _ in sections)])
    return sorted((row for row in rows if row["pf"] >= least), key=lambda row: row["beta"])


def _is_series(event: Event) -> bool:
    return isinstance(event, int) or (event.threshold == 1 and all(map(_is_series, event.parts)))


def _members_by_element(model: FiniteElementModel) -> dict[int, int]:
    """The elements of a generated line are no members, so its spans stand for them."""
    mesh = model.mesh
    is_member = model.main.dof_map.is_member
    members = ids = mesh.cell_ids[is_member]
    if mesh.grid and len(ids):
        held = restraints(model.main.structure)[: model.main.dof_map.has_element.size].reshape(len(mesh.nodes), -1)
        members = span_numbers(mesh.nodes[:, 0], held, np.mean(mesh.bounds, axis=0)[is_member, 0])
    return dict(zip(ids.tolist(), members.tolist(), strict=True))


def _sections_by_member(analysis: LevelAnalysis) -> dict[_Member, list[int]]:
    """The components of each member. Evidence leaves no β to one alone."""
    limit_state = analysis.limit_state
    model = limit_state.model
    if not model or limit_state.evidence is not None:
        return {}
    members = _members_by_element(model)
    sections = defaultdict(list)
    for name, index in limit_state.functions.items() if members else ():
        for component in sorted(components_of(event)) if _is_series(event := limit_state.branches[index]) else ():
            if (match := _ELEMENT.match(limit_state.names[component], len(name))) and int(match[1]) in members:
                sections[name, members[int(match[1])]].append(component)
    return sections


def _weakest_sections(
    limit_state: DiscreteLimitState, sections: dict[_Member, list[int]], planes: dict[_Member, list[TangentPlane]]
) -> list[tuple[_Member, int, Array, float]]:
    """The members, those that seem weakest first, each with its weakest section, a start for that, and about its β."""
    nearest = sorted(
        ((min(own, key=lambda plane: plane.beta), name) for (name, _), own in planes.items()),
        key=lambda item: item[0].beta,
    )
    of_functions = {name: plane for plane, name in reversed(nearest)}
    anchors = list(dict.fromkeys([*reversed(of_functions.values()), *(plane for plane, _ in nearest)]))[:_MAX_MEMBERS]
    points = np.array([plane.point for plane in anchors])
    components = [component for own in sections.values() for component in own]
    values = limit_state.sample_components(np.vstack([0 * points[0], points]), components)
    with np.errstate(all="ignore"):
        shares = np.where((values[0] > 0) & (values[1:] < values[0]), values[0] / (values[0] - values[1:]), np.inf)
    distances = shares * np.array([[plane.beta] for plane in anchors])
    columns = {component: column for column, component in enumerate(components)}
    betas = np.nan_to_num(distances.min(axis=0), nan=np.inf, posinf=np.inf)
    for plane in (plane for own in planes.values() for plane in own):
        # Rounding must not send a search to the twin of a section that has its design point.
        betas[columns[plane.component]] = min(betas[columns[plane.component]], plane.beta - _TOLERANCE)
    weakest = {member: min(own, key=lambda each: betas[columns[each]]) for member, own in sections.items()}
    ranked = sorted(weakest.items(), key=lambda item: betas[columns[item[1]]])[: _MAX_MEMBERS + 1]
    starts = points[distances.argmin(axis=0)[[columns[component] for _, component in ranked]]]
    return [
        (member, component, start, distances[:, columns[component]].min())
        for (member, component), start in zip(ranked, starts, strict=True)
        if betas[columns[component]] < MAX_BETA
    ]


def _searched(finder: DesignPointFinder, component: int, start: Array) -> TangentPlane | None:
    with suppress(LimitPointError, SearchFailedError):
        if (located := finder.find_unchecked(component, 1.0, start, MAX_BETA, _TOLERANCE)) and located.points:
            point = located.points[0]
            return replace(point.planes[0], beta=point.planes[0].beta * stretch(finder.limit_state, point))
    return None


def _entry(limit_state: DiscreteLimitState, member: _Member, planes: list[TangentPlane]) -> dict[str, Any]:
    nearest = min(planes, key=lambda plane: plane.beta)
    pf = normal.failure_probability(nearest.beta)
    if len(planes) > 1 and pf:
        spaces = half_spaces(limit_state, planes)
        pf = max(pf, float(subset_unions(spaces.normals, spaces.betas, [slice(None)], _RAYS)[0].mean()))
    is_span = limit_state.model and limit_state.model.mesh.grid
    return {
        "span" if is_span else "element": member[1],
        "performance": member[0],
        "beta": normal.reliability_index(pf),
        "pf": pf,
        "component": limit_state.names[nearest.component],
        "component_beta": nearest.beta,
    } | ({} if limit_state.age is None else {"age": limit_state.age})
