"""The sections that show the structure and its fields."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from sfer.core.arrays import Array
from sfer.report import vehicles
from sfer.report.blocks import Facts, Figure, ReportBlock, ReportTable
from sfer.report.figures import fields as field_figures
from sfer.report.figures import flow, shells
from sfer.report.figures import structure as structure_figures
from sfer.report.figures.mechanism import mechanism
from sfer.report.figures.temperature import temperature_figures
from sfer.report.figures.vehicles import parked_vehicles
from sfer.report.geometry import MODAL_ANALYSES, ReportMesh, spanned_axes
from sfer.report.stored import StoredResult
from sfer.report.wording import format_number, format_value, reported_design_points, shortened
from sfer.results.record import StepRecord

_MAX_ROWS = 40
_MAX_FIELDS = 12


def structure(stored: StoredResult) -> Iterator[ReportBlock]:
    if external := stored.model.get("external"):
        yield "An external solver holds the structure, its supports and its loads. sfer sees only its responses."
        yield Facts([("Solver", format_value(external.get("command") or external.get("python")))])
        return
    if mesh := stored.mesh:
        yield Figure(_structure_caption(mesh), partial(structure_figures.structure, mesh))
    single_keys = [key for key in ("mesh", "static", "transient", "meshfree", "water") if stored.model.get(key)]
    rows: list[Sequence[str]] = [(key, shortened(format_value(stored.model[key]), 400)) for key in single_keys]
    for key in ("parts", "supports", "ties", "equations", "masses", "loads"):
        stated = [
            (f"{'mass' if key == 'masses' else key[:-1]} {index}", shortened(format_value(entry), 400))
            for index, entry in enumerate(stored.model.get(key) or ())
        ]
        rows += ReportTable(("", ""), stated).truncated(_MAX_ROWS).rows
    yield ReportTable(("model", "as the deck states it"), rows, (0, 1))


def _structure_caption(mesh: ReportMesh) -> str:
    nodes = np.unique(np.concatenate([cells.ravel() for cells in mesh.cells.values()]))
    caption = f"{len(mesh.centres):,} elements and {len(nodes):,} nodes."
    if state := mesh.text("state"):
        caption = f"The structure in the state {state}: {caption}"
    forces = mesh.forces[:, :3]
    if not mesh.has_displacements:
        caption += " Markers show the nodes whose values are prescribed."
    elif "forces" not in mesh.data:
        caption += " This file has the supports and loads only as the deck states them, below."
    elif not forces.any():
        caption += " With every input at its mean, no force acts."
    elif mesh.text("analysis") == "transient":
        caption += " Arrows show where the loads act. Their sizes and signs vary in time."
    elif mesh.text("physics") == "axisymmetric":
        # Radial forces cancel round each ring.
        axial = forces[:, 1].sum()
        axial = axial if abs(axial) > 1e-9 * np.abs(forces).sum() else 0
        caption += f" Arrows are loads on whole rings with every input at its mean. Their axial sum is {axial:.5g}."
    else:
        sums = zip("xyz", forces.sum(axis=0), strict=True)
        total = ", ".join(
            f"{force:.5g} along {axis}" for axis, force in sums if abs(force) > 1e-9 * np.abs(forces).sum()
        )
        caption += f" Arrows are loads at the nodes with every input at its mean. Their sum is {total or 0}."
    if "vehicle_paths" in mesh.data:
        caption += " Vehicles are not among the forces here, and are drawn with the design point."
    if structure_figures.is_numbered(mesh):
        caption += " Nodes have their ids, and members theirs in brackets."
    return caption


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
    figures = [
        Figure(
            f"{name} at the design point, from {values.min():.4g} to {values.max():.4g}.",
            partial(field_figures.at_design_point, name, steps[-1].fields[name], summary["inputs"][name], mesh),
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
        yield text
    elif mesh and "nominal" in mesh.data:
        yield "This run has no design point to show."
    yield from figures
    if mesh:
        yield from _imperfection(mesh)
        yield from temperature_figures(mesh)
    if mesh and {"design", "nominal"} & {*mesh.data}:
        yield from _solution(mesh, steps)
    if mesh and "axles" in mesh.data:
        caption = f"The axles where they are worst for {mesh.text('axles_for')}, with their forces "
        caption += "at the design point." if "design" in mesh.data else "at the means."
        yield Figure(caption, partial(parked_vehicles, mesh))
    if "distribution" not in summary:
        yield vehicles.positions_at_design_points(summary)
    yield vehicles.positions_at_means(summary)


def _imperfection(mesh: ReportMesh) -> Iterator[Figure]:
    key, where = (
        ("design", "the design point") if "imperfection_design" in mesh.data else ("nominal", "the inputs' means")
    )
    offsets = mesh.data.get(f"imperfection_{key}")
    if offsets is not None and offsets.any():
        factor = max(structure_figures.magnification(mesh, offsets), 1.0)
        caption = f"The imperfection at {where}, {f'magnified {factor:g} times' if factor > 1 else 'to scale'}. "
        caption += f"The greatest offset of a node is {np.linalg.norm(offsets, axis=1).max():.4g}."
        yield Figure(caption, partial(structure_figures.deformed, mesh, offsets, factor, "offset"))


def _solution(mesh: ReportMesh, steps: Sequence[StepRecord]) -> Iterator[Figure]:
    key, where = ("design", "at the design point") if "design" in mesh.data else ("nominal", "at the inputs' means")
    if state := mesh.text("state"):
        where += f", in the state {state}"
    if mesh.text("analysis") == "collapse":
        yield _mechanism(mesh, mesh.data[key], where, steps if key == "design" else ())
        return
    if mesh.has_displacements:
        yield _deformed(mesh, mesh.data[key], where)
        if (resultants := mesh.data.get(f"resultants_{key}")) is not None:
            for group, names in shells.carrying_groups(mesh, resultants).items():
                caption = f"The {group} of the shells {where}, in their local axes, as the mean of each cell."
                yield Figure(caption, partial(shells.side_by_side, mesh, resultants, names))
        return
    for dof, values in zip(mesh.dofs, mesh.data[key].T, strict=True):
        caption = f"The {dof} {where}, from {values.min():.4g} to {values.max():.4g}."
        if flow.is_flat(mesh) and (fluxes := mesh.data.get(f"flux_{key}")) is not None:
            caption += f" Equipotentials divide that into {flow.DROPS} equal drops, and arrows show the flow."
            yield Figure(caption, partial(flow.flow, mesh, values, fluxes))
        else:
            yield Figure(caption, partial(structure_figures.contours, mesh, values, dof))


def _mechanism(mesh: ReportMesh, velocities: Array, where: str, steps: Sequence[StepRecord]) -> Figure:
    caption = f"The mechanism of collapse {where}, to no scale"
    field = None
    for name in _most_important_fields(steps)[:1]:
        arrays = steps[-1].fields[name]
        if len(arrays["design_values"]):
            field = name, arrays["sites"], arrays["design_values"][0]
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
        title = "displacement"
        caption = f"The deformed shape {where}"
        if analysis == "transient":
            caption += ", at its peak"
        caption += f", magnified {factor:g} times." if factor > 1 else ", to scale."
        caption += f" The greatest displacement of a node is {greatest:.4g}."
    if "line" in mesh.cells:
        caption += " Members are drawn straight between their nodes."
    return Figure(caption, partial(structure_figures.deformed, mesh, displacements, factor, title))
