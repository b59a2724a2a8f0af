"""The sections that say in words what was analysed: the structure, the inputs and the limit states."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from sfer.expressions import NAME
from sfer.report import answer, dimensions, prose, tables
from sfer.report.blocks import Facts, Figure, ReportBlock, ReportTable
from sfer.report.figures import structure as structure_figures
from sfer.report.geometry import ReportMesh
from sfer.report.stored import StoredResult
from sfer.report.units import Units, with_unit
from sfer.report.wording import Summary, format_number, format_quantity, format_value, is_converged, shortened

_MAX_ENTRIES = 40
_MAX_ROWS = 200
_MAX_TEXT = 600
_LINE_LOAD = dimensions.LOADS["distributed"]
_LISTS = {
    "parts": ("part", prose.part),
    "supports": ("support", prose.support),
    "ties": ("tie", prose.tie),
    "equations": ("equation", prose.equation),
    "masses": ("mass", prose.mass),
    "loads": ("load", prose.load),
}
_LOCAL_VALUES = {
    "N": "the axial force, positive in tension",
    "T": "the torque",
    "V": "the shear force",
    "M": "the bending moment",
    "Vy": "the shear force along the local y axis",
    "Vz": "the shear force along the local z axis",
    "My": "the bending moment about the local y axis",
    "Mz": "the bending moment about the local z axis",
}
_SHELL_VALUES = {
    **{f"N{axes}": f"the membrane force {axes * (3 - len(axes))} per width" for axes in ("x", "y", "xy")},
    **{f"M{axis}": f"the bending moment per width that stresses {axis}, positive in sagging" for axis in "xy"},
    **{f"Q{axis}": f"the shear force per width on a section normal to {axis}" for axis in "xy"},
    "Mxy": "the twisting moment per width",
}


def structure(stored: StoredResult) -> Iterator[ReportBlock]:
    model = stored.model
    units = stored.units
    if external := model.get("external"):
        yield "An external solver holds the structure, its supports and its loads. sfer sees only its responses."
        yield Facts([("Solver", format_value(external.get("command") or external.get("python")))])
    if external or not model:
        return
    if mesh := stored.mesh:
        yield Figure(_structure_caption(mesh, model, units), partial(structure_figures.structure, mesh))
    facts = [("Mesh", prose.mesh(model["mesh"], units)), *prose.options(model, units)]
    yield Facts([(title, shortened(text, _MAX_TEXT)) for title, text in facts])
    for key, (title, words) in _LISTS.items():
        entries = model.get(key) or ()
        where = prose.part_place if key == "parts" else lambda entry, units: prose.place(entry.get("at") or {}, units)
        rows = [
            (str(index), shortened(where(entry, units), _MAX_TEXT), shortened(words(entry, units), _MAX_TEXT))
            for index, entry in enumerate(entries)
        ]
        yield ReportTable((title, "where", "is"), rows, (0, 1, 2), is_prose=True).truncated(_MAX_ENTRIES)
    states = [(name, shortened(prose.state(each), _MAX_TEXT)) for name, each in stored.block("states").items()]
    yield ReportTable(("state", "differs from the model above in that"), states, (0, 1)).truncated(_MAX_ROWS)


def _structure_caption(mesh: ReportMesh, model: Summary, units: Units) -> str:
    nodes = np.unique(np.concatenate([cells.ravel() for cells in mesh.cells.values()]))
    caption = f"{len(mesh.centres):,} elements and {len(nodes):,} nodes."
    if state := mesh.text("state"):
        caption = f"The structure in the state {state}: {caption}"
    forces = mesh.forces[:, :3]
    unit = units(dimensions.FORCE)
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
        axial = with_unit(format_quantity(axial if abs(axial) > 1e-9 * np.abs(forces).sum() else 0), unit)
        caption += f" Arrows are loads on whole rings with every input at its mean. Their axial sum is {axial}."
    else:
        total = ", ".join(
            f"{with_unit(format_quantity(force), unit)} along {axis}"
            for axis, force in zip("xyz", forces.sum(axis=0), strict=True)
            if abs(force) > 1e-9 * np.abs(forces).sum()
        )
        caption += " Arrows are the loads with every input at its mean."
        if "line_loads" in mesh.data:
            largest = format_quantity(np.linalg.norm(mesh.data["line_loads"][:, 3:], axis=1).max(), 3)
            caption += f" Line loads, with any self-weight, reach about {with_unit(largest, units(_LINE_LOAD))}."
        elif "point_loads" not in mesh.data:
            caption += " They are gathered at the nodes."
        caption += f" The sum of all is {total or 0}{_thickness(model, units)}."
    if undrawn := _undrawn(model):
        caption += f" For the {prose.listed(undrawn)}, see the tables below."
    if "vehicle_paths" in mesh.data:
        caption += " Vehicles are not among the forces here, and are drawn with the design point."
    if structure_figures.is_numbered(mesh):
        caption += " Nodes have their ids, and members theirs in brackets."
    return caption


def _thickness(model: Summary, units: Units) -> str:
    """A plane body without a stated thickness is a slice, so its forces are per length."""
    is_slice = all(part["element"].startswith("plane_") and "thickness" not in part for part in model["parts"])
    return f", on a thickness of {with_unit('1', units.length)}" * is_slice


def _undrawn(model: Summary) -> list[str]:
    """What the figure leaves out, or shows only in part."""
    stated = {key for entry in (*model["parts"], *(model.get("loads") or ())) for key, value in entry.items() if value}
    titles = {"releases": "releases", "moment": "applied moments", "temperature": "temperatures"}
    return [title for key, title in titles.items() if key in stated]


def inputs(stored: StoredResult) -> Iterator[ReportBlock]:
    entries = stored.summary["inputs"]
    units = stored.units
    yield units.added_to(tables.inputs(entries, format_quantity)).truncated(_MAX_ROWS)
    yield tables.details(entries).truncated(_MAX_ROWS)
    if stored.block("fields") and units.length:
        yield f"The regions and the correlation lengths of fields are in {units.length}."
    if stored.block("service"):
        periods = f" Periods are in {units.age}." if units.age else ""
        yield f"An input that is drawn anew is the largest value of each period. The others last for the life.{periods}"
    if stored.deck.get("observed"):
        yield "These are the distributions before the readings. So are the means that the other sections refer to."
    for title in ("parameter", "definition"):
        rows = [(name, shortened(format_value(value), _MAX_TEXT)) for name, value in stored.block(f"{title}s").items()]
        yield units.added_to(ReportTable((title, "is"), rows, (0, 1))).truncated(_MAX_ROWS)


def limit_states(stored: StoredResult) -> Iterator[ReportBlock]:
    summary = stored.summary
    deck = stored.deck
    if "distribution" not in summary:
        if deck.get("system"):
            yield shortened(f"The structure fails if {prose.system(deck['system'])}.", 4 * _MAX_TEXT)
        elif len(deck["performance"]) > 1:
            yield "The structure fails if any one of these limit states is exceeded."
        yield _functions(stored).truncated(_MAX_ROWS)
        yield Facts(list(_local_values(stored)))
    nominal = {
        name: f"{value} (between {ends[0]} and {ends[1]})" if any(ends) else value
        for name, value, *ends in tables.responses(summary).rows
    }
    rows = [
        (name, shortened(prose.response(response, stored.units), _MAX_TEXT), nominal.get(name, "–"))
        for name, response in stored.block("responses").items()
    ]
    at_means = "with every input at its mean" + ", at the end of the life" * bool(stored.block("service"))
    table = ReportTable(("response", "is", at_means), rows, (0, 1))
    yield stored.units.added_to(table).truncated(_MAX_ROWS)


def _functions(stored: StoredResult) -> ReportTable:
    """Each function in words and, if there are several, with its own β."""
    summary = stored.summary
    rows = [(name, prose.limit_state(g, stored.units)) for name, g in stored.deck["performance"].items()]
    if len(rows) == 1 or not is_converged(summary):
        return ReportTable(("limit state", "is"), rows, (0, 1))
    cells = [(*row, _own_beta(summary["performance"].get(row[0], {}), summary["method"])) for row in rows]
    return ReportTable(("limit state", "is", "β of it alone"), cells, (0, 1))


def _own_beta(function: Summary, method: str) -> str:
    if answer.has_interval(function.get("best")):
        return answer.interval_cell(function["best"])
    if function.get("beta") is None:
        return "certain failure" if function.get("pf") == 1 else "none found"
    return f"{format_number(function['beta'], '.2f')} by {function.get('method') or method}"


def _local_values(stored: StoredResult) -> Iterator[tuple[str, str]]:
    """The section forces that checks read."""
    checks = [g["g"] for g in stored.deck["performance"].values() if isinstance(g, dict) and "over" in g]
    used = set(NAME.findall(" ".join(map(str, [*checks, *stored.block("definitions").values()])))) if checks else set()
    used -= {name for key in ("parameters", "definitions", "responses") for name in stored.block(key)}
    used -= stored.summary["inputs"].keys()
    elements = {part["element"] for part in stored.model.get("parts") or ()}
    meanings = _LOCAL_VALUES | (_SHELL_VALUES if "shell" in elements else {})
    if "shell" in elements and len(elements) > 1:
        meanings["My"] = f"in members {_LOCAL_VALUES['My']}, and in shells {_SHELL_VALUES['My']}"
    for name in (name for name in meanings if name in used):
        unit = stored.units.of(name)
        yield name, f"At each section, {meanings[name]}{f', in {unit}' if unit else ''}."
