"""The sections on members: which of them govern, and the forces along them."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from sfer.report import dimensions
from sfer.report.blocks import Figure, ReportBlock, ReportTable
from sfer.report.diagrams import TITLES, Diagrams, carried_forces
from sfer.report.figures import diagrams as figures
from sfer.report.geometry import ReportMesh
from sfer.report.stored import StoredResult
from sfer.report.units import titled
from sfer.report.wording import Summary, format_number, format_quantity, is_converged

_MAX_MEMBERS = 40
_CASES = {"nominal": "at the means", "design": "at the design point"}


def governing(stored: StoredResult) -> Iterator[ReportBlock]:
    summary = stored.summary
    if not (members := summary.get("members")):
        if _has_member_checks(stored) and stored.deck.get("given"):
            yield "Members have no β of their own under evidence. The components below show the sections that govern."
        return
    yield (
        "Each β is that of one member in one limit state, whatever happens elsewhere: it fails if any of its sections "
        "does. It is found by FORM, on the discretisation of the last step, and has no interval. So it ranks the "
        "members, while the verdict rests on the β of the whole structure. As far as the searches show, a member "
        "that is not listed is safer than these."
    )
    if age := stored.at_age(members[0].get("age")):
        yield (
            f"They are taken{age}, the likeliest for failure, with one draw of each input that renews. They are not "
            "those of the whole life, which are lower."
        )
    rows = [
        (
            str(member["element"]),
            member["performance"],
            format_number(member["beta"], ".2f"),
            format_number(member["pf"], ".2g"),
            _section(member),
            format_number(member["component_beta"], ".2f"),
        )
        for member in members
    ]
    beta = ("β" if is_converged(summary) else "β reached") + " in that step" * bool(age)
    titles = ("member", "limit state", beta, "pf", titled("weakest section", stored.units.length), "its β")
    yield ReportTable(titles, rows, (0, 1, 4))
    mesh = stored.mesh
    if mesh and len({member["element"] for member in members}) > 1:
        caption = "The governing members, each with its id in brackets and its lowest β."
        yield Figure(caption, partial(figures.governing_members, mesh, members))


def _section(member: Summary) -> str:
    """The place in the name of its weakest component."""
    name = member["component"].removeprefix(f"{member['performance']} (element {member['element']} ")
    return re.sub(r"(, branch \d+)?\)$", "", name)


def _has_member_checks(stored: StoredResult) -> bool:
    functions = stored.deck["performance"].values()
    return bool(
        stored.mesh and stored.mesh.is_wireframe and any(isinstance(g, dict) and "over" in g for g in functions)
    )


def forces(stored: StoredResult) -> Iterator[ReportBlock]:
    mesh = stored.mesh
    if not (mesh and "line" in mesh.cells and mesh.has_displacements and stored.summary["steps"]):
        return
    when = "at collapse, " * (mesh.text("analysis") == "collapse")
    cases = {
        when + title: Diagrams.of(mesh, key) for key, title in _CASES.items() if f"member_forces_{key}" in mesh.data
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
    yield _extremes(cases, titles, stored.units.length, is_spatial)
    # The elements of a generated line are no members.
    if not stored.steps[-1].level.grid:
        yield _by_member(*list(cases.items())[-1], titles)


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


def _extremes(cases: dict[str, Diagrams], titles: dict[str, str], length: str, is_spatial: bool) -> ReportTable:
    rows = []
    for name, title in titles.items():
        for word, pick in (("largest", np.argmax), ("least", np.argmin)):
            cells = [f"{word} {title}"]
            for case in cases.values():
                section = int(pick(case.values(name)))
                point = ", ".join(format_quantity(value, 4) for value in case.points[section, : 2 + is_spatial])
                cells += [format_quantity(case.values(name)[section], 4), f"{case.members[section]} at ({point})"]
            rows.append(cells)
    headings = [heading for case in cases for heading in (case, titled("member and place", length))]
    return ReportTable(("extreme", *headings), rows, (0, 2, 4))


def _by_member(where: str, case: Diagrams, titles: dict[str, str]) -> ReportTable:
    """Where there are too many members, those with the largest share of any extreme come first."""
    ids = np.unique(case.members)
    ranges = {name: case.ranges(name) for name in titles}
    order = np.arange(len(ids))
    if len(ids) > _MAX_MEMBERS:
        sizes = np.array([np.abs(own).max(axis=1) / (np.abs(own).max() or 1) for own in ranges.values()])
        order = np.argsort(-sizes.max(axis=0), kind="stable")

    def cell(least: float, largest: float) -> str:
        return " to ".join(dict.fromkeys(format_quantity(value, 4) for value in (least, largest)))

    rows = [(str(ids[row]), *(cell(*own[row]) for own in ranges.values())) for row in order]
    return ReportTable((f"member, {where}", *titles.values()), rows).truncated(_MAX_MEMBERS)
