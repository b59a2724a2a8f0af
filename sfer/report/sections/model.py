"""The sections that show the fields, and the structure at its design point."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from sfer.core.arrays import Array
from sfer.report import dimensions, vehicles
from sfer.report.blocks import Figure, ReportBlock
from sfer.report.figures import fields as field_figures
from sfer.report.figures import flow, shells
from sfer.report.figures import structure as structure_figures
from sfer.report.figures.mechanism import mechanism
from sfer.report.figures.temperature import temperature_figures
from sfer.report.figures.vehicles import parked_vehicles
from sfer.report.geometry import MODAL_ANALYSES, ReportMesh, spanned_axes
from sfer.report.stored import StoredResult
from sfer.report.units import Units, titled, with_unit
from sfer.report.wording import format_number, format_quantity, reported_design_points
from sfer.results.record import StepRecord

_MAX_FIELDS = 12
_SIGNS = {"moments": "Mx and My are positive in sagging.", "membrane forces": "Tension is positive."}


def field_meshes(steps: Sequence[StepRecord], mesh: ReportMesh | None) -> Iterator[ReportBlock]:
    shares = {name: arrays["gim"].sum() for name, arrays in steps[-1].fields.items()} if steps else {}
    if shares:
        yield (
            "The global importance measure, GIM, is each cell's share in the sensitivity of failure to the fields. "
            "It sums to 100% over all cells of all fields. A field's mesh needs to be fine where GIM is large."
            if any(shares.values())
            else "This run found no design point, so it has no global importance measure (GIM) to show."
        )
        if len(shares) > _MAX_FIELDS:
            yield f"The {_MAX_FIELDS} most important of {len(shares)} fields are shown."
    for name in _most_important_fields(steps):
        first, last = (step.level.fields[name] for step in (steps[0], steps[-1]))
        shown = [steps[-1]] if np.array_equal(first.mesh.nodes, last.mesh.nodes) else [steps[0], steps[-1]]
        caption = f"The mesh of {name}, discretised by {last.method}"
        caption += f", with {100 * shares[name]:.3g}% of the GIM." if shares[name] else "."
        if len(spanned_axes(np.vstack([last.mesh.low, last.mesh.high]))) == 3:
            caption += " Three sections through its most important cell, each stretched to fit."
        yield Figure(caption, partial(field_figures.meshes, name, shown, mesh))
    if mesh and "gim_time" in mesh.data:
        draw = partial(structure_figures.history, mesh.data["times"], mesh.data["gim_time"])
        yield Figure("When the response matters: the global importance measure (GIM) of each time step.", draw)


def _most_important_fields(steps: Sequence[StepRecord]) -> list[str]:
    fields = steps[-1].fields if steps else {}
    return sorted(fields, key=lambda name: -fields[name]["gim"].sum())[:_MAX_FIELDS]


def design_point(stored: StoredResult) -> Iterator[ReportBlock]:
    mesh = stored.mesh
    steps = stored.steps
    summary = stored.summary
    units = stored.units
    figures = [
        Figure(
            f"{name} at the design point, {_span(values, units.of(name))}.",
            partial(
                field_figures.at_design_point,
                _named(name, units),
                steps[-1].fields[name],
                summary["inputs"][name],
                mesh,
            ),
        )
        for name in _most_important_fields(steps)
        for values in steps[-1].fields[name]["design_values"][:1]
    ]
    if figures or (mesh and "design" in mesh.data):
        text = "The design point is the most likely combination of inputs at which the structure fails."
        if curve := summary.get("distribution"):
            text = "The design point is the most likely combination of inputs at which "
            text += f"{curve['response']} is {format_number(curve['checks'][-1]['value'])}."
        elif (points := reported_design_points(summary)) and points[0][1]["beta"] < 0:
            text = "The structure fails with its inputs at their medians. The design point is where it only just does."
        if mesh and (age := stored.at_age(mesh.data.get("age"))):
            text += f" It lies{age}."
        yield text
    elif mesh and "nominal" in mesh.data:
        yield "This run has no design point to show."
    yield from figures
    if mesh:
        yield from _imperfection(mesh)
        yield from temperature_figures(mesh, units)
    if mesh and {"design", "nominal"} & {*mesh.data}:
        yield from _solution(mesh, steps, units)
    if mesh and "axles" in mesh.data:
        caption = f"The axles where they are worst for {mesh.text('axles_for')}, with their forces "
        caption += f"in {unit} " if (unit := units(dimensions.FORCE)) else ""
        caption += "at the design point." if "design" in mesh.data else "at the means."
        yield Figure(caption, partial(parked_vehicles, mesh))
    if "distribution" not in summary:
        yield vehicles.positions_at_design_points(summary)
    yield vehicles.positions_at_means(summary)


def _span(values: Array, unit: str) -> str:
    return f"from {format_quantity(np.nanmin(values), 4)} to {with_unit(format_quantity(np.nanmax(values), 4), unit)}"


def _named(name: str, units: Units) -> str:
    return titled(name, units.of(name))


def _length(mesh: ReportMesh, value: float) -> str:
    return with_unit(format_quantity(value, 4), mesh.length_unit)


def _imperfection(mesh: ReportMesh) -> Iterator[Figure]:
    key, where = (
        ("design", "the design point") if "imperfection_design" in mesh.data else ("nominal", "the inputs' means")
    )
    offsets = mesh.data.get(f"imperfection_{key}")
    if offsets is not None and offsets.any():
        factor = max(structure_figures.magnification(mesh, offsets), 1.0)
        caption = f"The imperfection at {where}, {f'magnified {factor:g} times' if factor > 1 else 'to scale'}. "
        caption += f"The greatest offset of a node is {_length(mesh, np.linalg.norm(offsets, axis=1).max())}."
        yield Figure(
            caption, partial(structure_figures.deformed, mesh, offsets, factor, titled("offset", mesh.length_unit))
        )


def _solution(mesh: ReportMesh, steps: Sequence[StepRecord], units: Units) -> Iterator[ReportBlock]:
    key, where = ("design", "at the design point") if "design" in mesh.data else ("nominal", "at the inputs' means")
    if state := mesh.text("state"):
        where += f", in the state {state}"
    if mesh.text("analysis") == "collapse":
        yield _mechanism(mesh, mesh.data[key], where, steps if key == "design" else (), units)
        return
    if mesh.has_displacements:
        if mesh.data[key].any():
            yield _deformed(mesh, mesh.data[key], where)
        else:
            yield f"No node is displaced {where}, so there is no deformed shape to show."
        if (resultants := mesh.data.get(f"resultants_{key}")) is not None:
            for group, names in shells.carrying_groups(mesh, resultants).items():
                caption = f"The {group} of the shells {where}, in their local axes, as the mean of each cell."
                unit = units(dimensions.force_dimension(names[0], of_shell=True))
                spans = (f"{name} {_span(shells.columns(resultants, (name,)), unit)}" for name in names)
                caption += f" {_SIGNS[group]} The cells have {', '.join(spans)}."
                yield Figure(caption, partial(shells.side_by_side, mesh, resultants, names, unit or "per length"))
        return
    for dof, values in zip(mesh.dofs, mesh.data[key].T, strict=True):
        caption = f"The {dof} {where}, from {values.min():.4g} to {values.max():.4g}."
        if flow.is_flat(mesh) and (fluxes := mesh.data.get(f"flux_{key}")) is not None:
            caption += f" Equipotentials divide that into {flow.DROPS} equal drops, and arrows show the flow."
            yield Figure(caption, partial(flow.flow, mesh, values, fluxes))
        else:
            yield Figure(caption, partial(structure_figures.contours, mesh, values, dof))


def _mechanism(mesh: ReportMesh, velocities: Array, where: str, steps: Sequence[StepRecord], units: Units) -> Figure:
    caption = f"The mechanism of collapse {where}, to no scale"
    field = None
    for name in _most_important_fields(steps)[:1]:
        arrays = steps[-1].fields[name]
        if len(arrays["design_values"]):
            field = _named(name, units), arrays["sites"], arrays["design_values"][0]
            caption += f", over the field {name}"
    hinges = mesh.data.get("hinges") if steps else None
    if mesh.is_wireframe:
        caption += ". Members are drawn straight between their nodes"
        caption += "." if hinges is None else " and the plastic hinges, which are circles."
    else:
        caption += ". Red marks where it shears, and arrows show the velocities."
    return Figure(caption, partial(mechanism, mesh, velocities, hinges, field))


def _deformed(mesh: ReportMesh, displacements: Array, where: str) -> Figure:
    analysis = mesh.text("analysis")
    factor = structure_figures.magnification(mesh, displacements)
    greatest = np.linalg.norm(displacements, axis=1).max()
    if analysis in MODAL_ANALYSES:
        caption = f"The {analysis} mode {where}, to no scale."
        title = "relative displacement"
        displacements = displacements / (greatest or 1)
        factor *= greatest or 1
    else:
        factor = max(factor, 1.0)
        title = titled("displacement", mesh.length_unit)
        caption = f"The deformed shape {where}"
        if analysis == "transient":
            caption += ", at its peak"
        caption += f", magnified {factor:g} times." if factor > 1 else ", to scale."
        caption += f" The greatest displacement of a node is {_length(mesh, greatest)}."
    if "line" in mesh.cells:
        caption += " Members are drawn straight between their nodes."
    return Figure(caption, partial(structure_figures.deformed, mesh, displacements, factor, title))
