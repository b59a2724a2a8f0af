"""The sections on members: which of them govern, and the forces along them."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from sfer.report import dimensions, prose
from sfer.report.blocks import Figure, ReportBlock, ReportTable
from sfer.report.diagrams import TITLES, Diagrams, carried_forces
from sfer.report.figures import diagrams as figures
from sfer.report.geometry import ReportMesh
from sfer.report.stored import StoredResult
from sfer.report.units import titled
from sfer.report.wording import Summary, format_number, format_quantity, is_converged, shortened

_MAX_MEMBERS = 40
_MAX_TEXT = 400
_CASES = {"nominal": "at the means", "design": "at the design point"}


def governing(stored: StoredResult) -> Iterator[ReportBlock]:
    summary = stored.summary
    if not (members := summary.get("members")):
        yield from _without_members(stored)
        return
    yield (
        "Each β is that of one member in one limit state, whatever happens elsewhere: it fails if any of its sections "
        "does. It is found by FORM, on the discretisation of the last step, and has no interval. So it ranks the "
        "members, while the verdict rests on the β of the whole structure. As far as the searches show, the other "
        "members that these limit states check are safer."
    )
    key = "span" if "span" in members[0] else "element"
    if key == "span":
        yield "Each span of the line counts as a member. The spans are numbered from 1 along x."
    listed = {member["performance"] for member in members}
    if others := [name for name in summary["performance"] if name not in listed]:
        yield (
            f"The table says nothing of {shortened(prose.listed(others), _MAX_TEXT)}. The section on the limit states "
            "has the β of each, which may be lower."
        )
    if age := stored.at_age(members[0].get("age")):
        yield (
            f"They are taken{age}, the likeliest for failure, with one draw of each input that renews. They are not "
            "those of the whole life, which are lower."
        )
    rows = [
        (
            str(member[key]),
            member["performance"],
            format_number(member["beta"], ".2f"),
            format_number(member["pf"], ".2g"),
            _section(member),
            format_number(member["component_beta"], ".2f"),
        )
        for member in members
    ]
    beta = ("β" if is_converged(summary) else "β reached") + " in that step" * bool(age)
    titles = (
        {"element": "member"}.get(key, key),
        "limit state",
        beta,
        "pf",
        titled("weakest section", stored.units.length),
        "its β",
    )
    yield ReportTable(titles, rows, (0, 1, 4))
    mesh = stored.mesh
    if mesh and key == "element" and len({member["element"] for member in members}) > 1:
        caption = f"The governing members, each with its id in brackets and its lowest {beta}."
        yield Figure(caption, partial(figures.governing_members, mesh, members))


def _section(member: Summary) -> str:
    """The place in the name of its weakest component."""
    name = member["component"].removeprefix(f"{member['performance']} (element ")
    return re.sub(r"^\d+ |(, branch \d+)?\)$", "", name)


def _without_members(stored: StoredResult) -> Iterator[ReportBlock]:
    """Why a checker who expects the table finds none."""
    mesh = stored.mesh
    if not (mesh and mesh.is_wireframe and stored.summary["steps"]) or "distribution" in stored.summary:
        return
    if mesh.text("analysis") == "collapse":
        yield (
            "Members have no β of their own in plastic collapse, since it is a mechanism that fails. The figure of the "
            "design point shows the one that governs."
        )
    elif not any(isinstance(g, dict) and "over" in g for g in stored.deck["performance"].values()):
        return
    elif stored.deck.get("given"):
        yield "Members have no β of their own under evidence. The components below show the sections that govern."
    elif "member_axes" not in mesh.data:
        yield "This results file holds no β of single members. The components below show the sections that govern."
    else:
        yield (
            "No member has a β of its own here. That needs a design point by FORM, members that hold with every input "
            "at its median, and a check that fails by any one of its conditions, unlike max(a, b), which needs both."
        )


def _is_generated(stored: StoredResult) -> bool:
    return bool(stored.steps[-1].level.grid)


def forces(stored: StoredResult) -> Iterator[ReportBlock]:
    mesh = stored.mesh
    if not (mesh and "line" in mesh.cells and mesh.has_displacements and stored.summary["steps"]):
        return
    when = "at collapse, " * (mesh.text("analysis") == "collapse")
    cases = {
        when + title: Diagrams.of(mesh, key, by_spans=_is_generated(stored))
        for key, title in _CASES.items()
        if f"member_forces_{key}" in mesh.data
    }
    if not cases:
        if mesh.text("analysis") not in ("", "static"):
            yield f"A {mesh.text('analysis')} analysis has no diagrams of forces."
        return
    if not (names := carried_forces(list(cases.values()))):
        yield "The members carry no forces."
        return
    yield _cases_text(stored, mesh, "member_forces_design" in mesh.data)
    is_spatial = bool(mesh.data["dimension"] == 3)
    yield _convention(is_spatial, names)
    symbols = {name: name if is_spatial else name[0] for name in names}
    units = {name: stored.units(dimensions.force_dimension(name)) for name in names}
    for name in names:
        caption = f"The {TITLES[name]} {titled(symbols[name], units[name])}"
        caption += ", to one scale. The extremes are in bold." if len(cases) > 1 else ". The extremes are in bold."
        yield Figure(caption, partial(figures.diagram, mesh, cases, name, titled(symbols[name], units[name])))
    titles = {name: titled(symbols[name], units[name]) for name in names}
    dimension = 1 if _is_generated(stored) else 2 + is_spatial
    yield _extremes(cases, titles, stored.units.length, dimension)
    where, last = list(cases.items())[-1]
    if dimension > 1 or np.ptp(last.members):
        yield from _by_member(where, last, titles, stored.units.length, dimension)


def _cases_text(stored: StoredResult, mesh: ReportMesh, has_design_point: bool) -> str:
    text = "The forces with every input at its mean"
    if has_design_point:
        text += ", and at the nearest design point, which is the most likely way for the structure to fail"
    text += f". They are those of the state {state}" if (state := mesh.text("state")) else ""
    if not state and stored.block("states"):
        text += ". They are those of the unchanged model"
    text += "."
    if mesh.text("analysis") == "collapse":
        text += (
            " In each case the loads are raised by the collapse factor. The forces are in equilibrium with them and "
            "within the capacities, but where the mechanism leaves the structure redundant, others would be so too."
        )
    elif mesh.text("analysis") != "static":
        text += f" They are static, and not those of the {mesh.text('analysis')} analysis."
    elif (stored.model.get("static") or {}).get("geometry") == "nonlinear":
        text += " They are in axes that turn with the elements, but are drawn on the undeformed structure."
    if "imperfection_nominal" in mesh.data:
        text += (
            " They are those of the imperfect structure, in its axes and over its lengths, drawn on the perfect one."
        )
    if age := stored.at_age(mesh.data.get("age")):
        text += f" The structure is{age}."
    if "axles" in mesh.data:
        text += f" The vehicles stand where they are worst for {mesh.text('axles_for')}: these are not envelopes."
    elif "vehicle_paths" in mesh.data:
        text += " They leave out the vehicles, on which that failure does not depend."
    if "design" in mesh.data and not has_design_point:
        text += " The design point lies just beyond what the structure can carry, and has no forces."
    return text


def _convention(is_spatial: bool, names: list[str]) -> str:
    text = "A member's local x axis runs from its first node to its second"
    text += ", and its orientation sets local y and z. " if is_spatial else ", and local y is to its left. "
    text += "N is positive in tension. "
    if names == ["N"]:
        return text + "Blue is positive, and orange negative."
    if is_spatial:
        text += "Mz and My are positive where they stretch the local −y and −z side. Vy = dMz/dx and Vz = dMy/dx. "
        text += "T is positive if it turns the far face of a piece about +x. " * ("T" in names)
    else:
        text += "M is positive where it stretches the local −y side, which is sagging in a member along +x. V = dM/dx. "
    return text + "Moments are drawn on the side that they stretch. Blue is positive, and orange negative."


def _point(case: Diagrams, section: int, dimension: int) -> str:
    text = ", ".join(format_quantity(value, 4) for value in case.points[section, :dimension])
    return f"({text})" if dimension > 1 else text


def _extremes(cases: dict[str, Diagrams], titles: dict[str, str], length: str, dimension: int) -> ReportTable:
    rows = []
    for name, title in titles.items():
        for word, pick in (("largest", np.argmax), ("least", np.argmin)):
            cells = [f"{word} {title}"]
            for case in cases.values():
                section = int(pick(case.values(name)))
                member = f"{case.members[section]} at " * (dimension > 1)
                cells += [format_quantity(case.values(name)[section], 4), member + _point(case, section, dimension)]
            rows.append(cells)
    place = titled("member and place" if dimension > 1 else "at x", length)
    return ReportTable(("extreme", *(heading for case in cases for heading in (case, place))), rows, (0, 2, 4))


def _by_member(
    where: str, case: Diagrams, titles: dict[str, str], length: str, dimension: int
) -> Iterator[ReportTable]:
    """The range of each force, and the axes that its signs refer to.

    Where there are too many members, those with the largest share of any extreme come first.
    """
    ids = np.unique(case.members)
    ranges = {name: case.ranges(name) for name in titles}
    order = np.arange(len(ids))
    if len(ids) > _MAX_MEMBERS:
        sizes = np.array([np.abs(own).max(axis=1) / (np.abs(own).max() or 1) for own in ranges.values()])
        order = np.argsort(-sizes.max(axis=0), kind="stable")

    def cell(least: float, largest: float) -> str:
        return " to ".join(dict.fromkeys(format_quantity(value, 4) for value in (least, largest)))

    noun = "member" if dimension > 1 else "span"
    rows = [[str(ids[row]), *(cell(*own[row]) for own in ranges.values())] for row in order]
    courses = [_course(case, member, dimension) for member in ids[order[:_MAX_MEMBERS]]]
    headings = [titled("runs from", length), titled("to", length), *["local y"] * (dimension == 3)]
    if dimension < 3:
        rows[: len(courses)] = [[*row, *course] for row, course in zip(rows, courses, strict=False)]
    forces = ReportTable((f"{noun}, {where}", *titles.values(), *headings * (dimension < 3)), rows)
    yield forces.truncated(_MAX_MEMBERS)
    if dimension == 3:
        # Six forces leave no room on a printed page.
        yield ReportTable((noun, *headings), [(row[0], *course) for row, course in zip(rows, courses, strict=False)])


def _course(case: Diagrams, member: int, dimension: int) -> list[str]:
    """Its two ends, and in space its local y axis."""
    first, last = case.ends(member)
    axis = ", ".join(f"{value + 0:g}" for value in case.axes[first, 1].round(2))
    return [_point(case, first, dimension), _point(case, last, dimension), *[f"({axis})"] * (dimension == 3)]
