"""The sections that show the structure and its fields."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from sfer.report.blocks import Block, Facts, Figure, Table
from sfer.report.figures import fields as field_figures
from sfer.report.figures import structure as structure_figures
from sfer.report.shape import Shape, spanned
from sfer.report.stored import Stored
from sfer.report.words import figure, nearest_design_point, shortened, written
from sfer.results.record import Step

_MOST_ROWS, _MOST_FIELDS = 40, 12


def structure(stored: Stored, shape: Shape | None) -> Iterator[Block]:
    if external := stored.model.get("external"):
        yield "An external solver holds the structure, its supports and its loads. sfer sees only its responses."
        yield Facts([("Solver", written(external.get("command") or external.get("python")))])
        return
    if shape:
        caption = f"{len(shape.centres):,} elements and {len(shape.nodes):,} nodes."
        if state := shape.text("state"):
            caption = f"The structure in the state {state}: {caption}"
        if "forces" not in shape.data:
            caption += " This file has the supports and loads only as the deck states them, below."
        elif not (forces := shape.data["forces"][:, :3]).any():
            caption += " With every input at its mean, no force acts."
        elif shape.text("analysis") == "transient":
            caption += " Arrows show where the loads act. Their sizes and signs vary in time."
        else:
            sums = zip("xyz", forces.sum(axis=0), strict=True)
            total = ", ".join(f"{own:.5g} along {axis}" for axis, own in sums if abs(own) > 1e-9 * np.abs(forces).sum())
            caption += f" Arrows are loads at the nodes with every input at its mean. Their sum is {total or 0}."
        caption += " Nodes have their ids, and members theirs in brackets." * structure_figures.is_numbered(shape)
        yield Figure(caption, partial(structure_figures.structure, shape))
    whole = [key for key in ("mesh", "static", "transient", "meshfree") if stored.model.get(key)]
    rows: list[Sequence[str]] = [(key, shortened(written(stored.model[key]), 400)) for key in whole]
    for key in ("parts", "supports", "ties", "loads"):
        stated = [
            (f"{key[:-1]} {at}", shortened(written(own), 400)) for at, own in enumerate(stored.model.get(key) or ())
        ]
        rows += Table(("", ""), stated).first(_MOST_ROWS).rows
    yield Table(("model", "as the deck states it"), rows, (0, 1))


def field_meshes(steps: Sequence[Step], shape: Shape | None) -> Iterator[Block]:
    shares = {name: arrays["gim"].sum() for name, arrays in steps[-1].fields.items()} if steps else {}
    if shares:
        yield (
            "The global importance measure, GIM, is each cell's share in the sensitivity of failure to the fields. "
            "It sums to 100% over all cells of all fields. A field's mesh needs to be fine where GIM is large."
            if any(shares.values())
            else "This run found no design point, so it has no global importance measure (GIM) to show."
        )
        if len(shares) > _MOST_FIELDS:
            yield f"The {_MOST_FIELDS} most important of {len(shares)} fields are shown."
    for name in _important(steps):
        first, last = (step.level.fields[name] for step in (steps[0], steps[-1]))
        is_same = np.array_equal(first.mesh.nodes, last.mesh.nodes)
        caption = f"The mesh of {name}, discretised by {last.method}"
        caption += f", with {100 * shares[name]:.3g}% of the GIM." if shares[name] else "."
        if len(spanned(np.vstack([last.mesh.low, last.mesh.high]))) == 3:
            caption += " Three sections through its most important cell, each stretched to fit."
        yield Figure(caption, partial(field_figures.meshes, name, [steps[0], steps[-1]][is_same:], shape))
    if shape and "gim_time" in shape.data:
        draw = partial(structure_figures.history, shape.data["times"], shape.data["gim_time"])
        yield Figure("When the response matters: the global importance measure (GIM) of each time step.", draw)


def _important(steps: Sequence[Step]) -> list[str]:
    fields = steps[-1].fields if steps else {}
    return sorted(fields, key=lambda name: -fields[name]["gim"].sum())[:_MOST_FIELDS]


def design_point(stored: Stored, shape: Shape | None) -> Iterator[Block]:
    steps, summary = stored.record.steps, stored.summary
    figures = [
        Figure(
            f"{name} at the design point, from {figure(values.min(), '.4g')} to {figure(values.max(), '.4g')}.",
            partial(field_figures.at_design_point, name, steps[-1].fields[name], summary["inputs"][name], shape),
        )
        for name in _important(steps)
        for values in steps[-1].fields[name]["design_values"][:1]
    ]
    if figures or (shape and "design" in shape.data):
        words = "The design point is the most likely combination of inputs at which the structure fails."
        if curve := summary.get("distribution"):
            words = "The design point is the most likely combination of inputs at which "
            words += f"{curve['response']} is {figure(curve['checks'][-1]['value'])}."
        elif (nearest := nearest_design_point(summary)) and nearest[1]["beta"] < 0:
            words = "The structure fails with its inputs at their medians. The design point is where it only just does."
        yield words
    elif shape and "nominal" in shape.data:
        yield "This run has no design point to show."
    yield from figures
    if shape and {"design", "nominal"} & {*shape.data}:
        yield _deformed(shape)


def _deformed(shape: Shape) -> Figure:
    key, where = ("design", "at the design point") if "design" in shape.data else ("nominal", "at the inputs' means")
    moves, analysis = shape.data[key], shape.text("analysis")
    where += f", in the state {state}" if (state := shape.text("state")) else ""
    factor, greatest = structure_figures.magnification(shape, moves), np.linalg.norm(moves, axis=1).max()
    if analysis in ("vibration", "buckling"):
        caption, title = f"The {analysis} mode {where}, to no scale.", "relative displacement"
        moves, factor = moves / (greatest or 1), factor * (greatest or 1)
    else:
        factor, title = max(factor, 1.0), "displacement"
        caption = f"The deformed shape {where}" + ", at its peak" * (analysis == "transient")
        caption += f", magnified {factor:g} times." if factor > 1 else ", to scale."
        caption += f" The greatest displacement of a node is {greatest:.4g}."
    caption += " Members are drawn straight between their nodes." * ("line" in shape.cells)
    return Figure(caption, partial(structure_figures.deformed, shape, moves, factor, title))
