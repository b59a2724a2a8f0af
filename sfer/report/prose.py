"""The entries of a deck in words, with their units."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from sfer.expressions.operations import COMPARISONS
from sfer.expressions.scope import expression_of
from sfer.report import dimensions
from sfer.report.dimensions import FORCE, LENGTH, LOADS, MASS, TEMPERATURE, TIME, Dimension
from sfer.report.units import Units, with_unit
from sfer.report.wording import format_value

Entry = Mapping[str, Any]

_ELEMENTS = {
    "bar": "Bars, which carry axial force only",
    "beam": "Beams, which carry bending only",
    "frame": "Frame members, which carry axial force and bending",
    "plane_stress": "A body in plane stress",
    "plane_strain": "A body in plane strain",
    "solid": "A solid",
    "shell": "A plate or shell, which stretches and bends",
    "axisymmetric": "A solid of revolution about the y axis",
    "diffusion": "A body with steady seepage or conduction",
    "axisymmetric_diffusion": "A body of revolution with steady seepage or conduction",
}
_MATERIALS = {"mohr_coulomb": "yields by Mohr-Coulomb", "von_mises": "yields by von Mises"}
_LOADS = {
    "force": "Force",
    "moment": "Moment",
    "distributed": "Line load",
    "traction": "Traction",
    "pressure": "Pressure",
    "body": "Body force",
    "gravity": "Self-weight, under an acceleration",
    "inflow": "Inflow",
    "line_source": "Inflow per length",
    "flux": "Inflow per area",
    "source": "Inflow per volume",
}
_REDUCTIONS = {
    "max": "The largest",
    "min": "The least",
    "max_abs": "The largest magnitude of the",
    "mean": "The mean",
    "sum": "The sum of the",
}
_QUANTITIES = {
    "stress": "stress {}",
    "strain": "strain {}",
    "resultant": "resultant {} of the shell",
    "axial_force": "axial force",
    "shear": "shear force along the local {} axis",
    "moment": "moment about the local {} axis",
    "frequency": "natural frequency of mode {}",
    "buckling": "linear buckling factor of mode {}",
    "peak": "peak over time of {}",
    "potential": "potential",
    "gradient": "gradient of the potential ({})",
    "flow": "flow {}",
}
_COLLAPSES = {"loads": "factor on the loads at plastic collapse", "strength": "factor of safety on the strength"}


def listed(items: Iterable[object], conjunction: str = "and") -> str:
    """`a, b and c`"""
    *first, last = [str(item) for item in items] or [""]
    return f"{', '.join(first)} {conjunction} {last}" if first else last


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _stated(entry: Entry) -> dict[str, Any]:
    return {key: value for key, value in entry.items() if value is not None}


def _quantity(value: Any, unit: str) -> str:
    """An expression has its unit in brackets, so that it is not read as a factor."""
    text = format_value(value)
    return with_unit(text, unit) if isinstance(value, int | float) or not unit else f"{text} [{unit}]"


def _assignments(entry: Entry, known: Mapping[str, Dimension], units: Units) -> list[str]:
    return [f"{key} = {_quantity(value, units(known.get(key)))}" for key, value in _stated(entry).items()]


def _rest(entry: Entry, *said: str) -> list[str]:
    """The keys that have no words, as the deck states them, so that none is lost."""
    return [f"{key}: {format_value(value)}" for key, value in _stated(entry).items() if key not in said]


def _sentence(clauses: Iterable[str]) -> str:
    text = "; ".join(filter(None, clauses))
    return f"{text[:1].upper()}{text[1:]}."


def _motion(dof: str) -> str:
    return {"u": f"displacement along {dof[1:]}", "r": f"rotation about {dof[1:]}"}.get(dof[0], dof)


def _motions(dofs: Any) -> str:
    if "all" in (names := _as_list(dofs)):
        return "every displacement and rotation"
    kinds = {"u": "displacement along", "r": "rotation about"}
    axes = {text: [name[1] for name in names if name[0] == kind] for kind, text in kinds.items()}
    return ", and ".join(f"{text} {listed(own)}" for text, own in axes.items() if own)


def place(at: Any, units: Units) -> str:
    """An `at`, or the name of a group."""
    phrases = []
    for key, value in _stated(at if isinstance(at, dict) else {"group": at}).items():
        if (key, value) == ("group", "all"):
            continue
        if key not in ("x", "y", "z"):
            phrases.append(f"{key}{'s' * (len(_as_list(value)) > 1)} {listed(_as_list(value))}")
        elif isinstance(value, list):
            phrases.append(f"{key} from {format_value(value[0])} to {_quantity(value[-1], units.length)}")
        else:
            phrases.append(f"{key} = {_quantity(value, units.length)}")
    return ", ".join(phrases) or "the whole model"


def mesh(entry: Entry, units: Units) -> str:
    entry = _stated(entry)
    clauses = [
        f"a {shape} of {' × '.join(_quantity(side, units.length) for side in _as_list(entry[shape]))}"
        for shape in ("line", "rectangle", "box")
        if shape in entry
    ]
    for name, corners in entry.get("polygons", {}).items():
        points = " ".join(f"({', '.join(map(format_value, corner))})" for corner in corners)
        clauses.append(f"the polygon {name} through {with_unit(points, units.length)}")
    if "nodes" in entry:
        groups = listed(
            f"{len(cells)} element{'s' * (len(cells) > 1)} in the group {name}"
            for name, cells in entry["elements"].items()
        )
        clauses.append(f"{len(entry['nodes'])} listed nodes, with {groups}")
    if "file" in entry:
        clauses.append(f"read from {entry['file']}")
    if "size" in entry:
        clauses.append(f"triangles of about {_quantity(entry['size'], units.length)} at the start")
    if "divisions" in entry:
        counts = " × ".join(map(format_value, _as_list(entry["divisions"])))
        clauses.append(f"{counts} divisions{' of each member' * bool({'nodes', 'file'} & entry.keys())} at the start")
    said = ("line", "rectangle", "box", "polygons", "nodes", "elements", "file", "size", "divisions")
    return _sentence([*clauses, *_rest(entry, *said)])


def part_place(entry: Entry, units: Units) -> str:
    return place({"group": entry.get("group")} | (entry.get("at") or {}), units)


def part(entry: Entry, units: Units) -> str:
    known = dimensions.property_dimensions(entry)
    values = {key: value for key, value in entry.items() if key in dimensions.PROPERTIES}
    named = _stated(entry.get("properties") or {})
    further = [f"{name} = {_quantity(value, units.of(name))}" for name, value in named.items()]
    clauses: list[str] = [
        _ELEMENTS.get(entry["element"]) or entry["element"],
        ", ".join(_assignments(values, known, units) + further),
    ]
    if section := entry.get("section"):
        sizes = _assignments({key: value for key, value in section.items() if key != "shape"}, known, units)
        clauses.append(f"the section is {section['shape'].replace('_', ' ')}, with {listed(sizes)}")
    if material := entry.get("material"):
        strengths = _assignments({key: value for key, value in material.items() if key != "model"}, known, units)
        clauses.append(f"it {_MATERIALS.get(material['model'], material['model'])}, with {listed(strengths)}")
    for end, dofs in _stated(entry.get("releases") or {}).items():
        clauses.append(f"released at each member's {end} in {_motions(dofs)}, in its local axes")
    said = ("element", "group", "at", "properties", "section", "material", "releases", *values)
    return _sentence([*clauses, *_rest(entry, *said)])


def support(entry: Entry, units: Units) -> str:
    clauses = [f"fixed against {_motions(entry['fix'])}"] if entry.get("fix") else []
    for dof, value in _stated(entry.get("move") or {}).items():
        clauses.append(f"a prescribed {_motion(dof)} of {_quantity(value, units(dimensions.dof_dimension(dof)))}")
    for dof, value in _stated(entry.get("spring") or {}).items():
        stiffness = _quantity(value, units(dimensions.spring_dimension(dof)))
        clauses.append(f"a spring of {stiffness} at each node against {_motion(dof)}")
    for dof, value in _stated(entry.get("bed") or {}).items():
        clauses.append(f"a bed of {format_value(value)} per length or area against {_motion(dof)}")
    if entry.get("potential") is not None:
        clauses.append(f"a prescribed potential of {format_value(entry['potential'])}")
    if entry.get("angle") is not None:
        clauses.append(f"in axes that are turned anticlockwise by {_quantity(entry['angle'], '°')}")
    return _sentence([*clauses, *_rest(entry, "at", "fix", "move", "spring", "bed", "potential", "angle")])


def tie(entry: Entry, _: Units) -> str:
    return f"The nodes move together in {_motions(entry['dofs'])}."


def equation(entry: Entry, units: Units) -> str:
    terms = [
        f"({format_value(factor)}) × {dof} at {place(term['at'], units)}"
        for term in entry["terms"]
        for dof, factor in _stated(term).items()
        if dof != "at"
    ]
    return f"{' + '.join(terms)} equals {format_value(entry.get('value') or 0)}."


def _shared(entry: Entry) -> str:
    return {"each": "at each node", "total": "in total, shared among the nodes"}.get(entry.get("share") or "", "")


def mass(entry: Entry, units: Units) -> str:
    clauses = [f"a mass of {_quantity(entry['mass'], units(MASS))}"] if entry.get("mass") is not None else []
    if inertia := entry.get("inertia"):
        clauses.append(f"a rotary inertia of {_vector(inertia, units(MASS * LENGTH**2), 'about')}")
    return _sentence([*clauses, _shared(entry), *_rest(entry, "at", "mass", "inertia", "share")])


def _vector(value: Any, unit: str, direction: str = "along") -> str:
    if not isinstance(value, dict):
        return _quantity(value, unit)
    return listed(f"{_quantity(size, unit)} {direction} {axis}" for axis, size in _stated(value).items()) or "nothing"


def _vehicle(vehicle: Entry, units: Units) -> Iterator[str]:
    yield "a vehicle that crosses both ways, and is taken where it is worst"
    axles = (f"({number}) {_vector(axle, units(FORCE))}" for number, axle in enumerate(vehicle["axles"], 1))
    yield f"its axles from the front are {', '.join(axles)}"
    if (spacing := vehicle.get("spacing")) is not None:
        yield f"spaced at {listed(_quantity(gap, units.length) for gap in _as_list(spacing))}"


def _temperature(value: Any, units: Units) -> Iterator[str]:
    entry = _stated(value if isinstance(value, dict) else {"change": value})
    if "change" in entry:
        yield f"a change of temperature of {_quantity(entry['change'], units(TEMPERATURE))}"
    if "state" in entry:
        yield f"the temperatures of the state {entry['state']}"
    if "reference" in entry:
        yield f"free of stress at {_quantity(entry['reference'], units(TEMPERATURE))}"
    if "gradient" in entry:
        yield f"a gradient of temperature of {_vector(entry['gradient'], units(TEMPERATURE / LENGTH), 'along local')}"


def load(entry: Entry, units: Units) -> str:
    entry = _stated(entry)
    clauses = []
    for kind, title in _LOADS.items():
        if kind in entry:
            direction = ("about" if kind == "moment" else "along") + " local" * (entry.get("axes") == "local")
            clauses.append(f"{title} of {_vector(entry[kind], units(LOADS.get(kind)), direction)}")
    if "pressure" in entry:
        clauses.append("positive into a body, and against the normal of a shell")
    if vehicle := entry.get("vehicle"):
        clauses += _vehicle(vehicle, units)
    if "temperature" in entry:
        clauses += _temperature(entry["temperature"], units)
    if "rotation" in entry:
        spin = entry["rotation"] if isinstance(entry["rotation"], dict) else {"angular_velocity": entry["rotation"]}
        clauses.append(f"a steady rotation at {_quantity(spin['angular_velocity'], units(LOADS['rotation']))}")
        clauses += _rest(spin, "angular_velocity")
    clauses += [_shared(entry), "a collapse factor does not multiply it" if entry.get("fixed") else ""]
    said = (*_LOADS, "vehicle", "temperature", "rotation", "at", "share", "axes", "fixed")
    return _sentence([*clauses, *_rest(entry, *said)])


def options(model: Entry, units: Units) -> Iterator[tuple[str, str]]:
    """The keys of a model that hold for the whole of it, each with a title."""
    if (model.get("static") or {}).get("geometry") == "nonlinear":
        yield "Statics", "With large displacements. A limit point below the full load counts as failure."
    if transient := model.get("transient"):
        duration, step = (_quantity(transient[key], units(TIME)) for key in ("duration", "step"))
        damping = transient.get("damping")
        damped = "undamped"
        if damping:
            damped = f"with damping ratios of {listed(_as_list(damping['ratios']))}"
            damped += f" in the modes {listed(_as_list(damping['modes']))}"
        yield "Transient", f"From rest over {duration}, in steps of at most {step}, {damped}."
    if offsets := model.get("imperfection"):
        yield "Imperfection", f"The nodes are offset, free of stress, by {_vector(offsets, units.length)}."
    if water := model.get("water"):
        weight = f"pore water with a unit weight of {_quantity(water['unit_weight'], units(LOADS['body']))}"
        yield "Water", _sentence([weight, *_rest(water, "unit_weight")])
    if (meshfree := model.get("meshfree")) is not None:
        yield "Meshfree", _sentence(["by the element-free Galerkin method", *_rest(meshfree)])


def state(entry: Entry | None) -> str:
    entry = entry or {}
    clauses = [f"the value of {path} is {format_value(value)}" for path, value in (entry.get("set") or {}).items()]
    if removed := entry.get("remove"):
        clauses.append(f"the elements of {listed(_as_list(removed))} are removed")
    return _sentence(clauses or ["the model is unchanged"])


def response(entry: Entry | None, units: Units) -> str:
    entry = _stated(entry or {})
    names = {key: text.format(entry[key]) for key, text in _QUANTITIES.items() if key in entry}
    if dof := entry.get("displacement"):
        names["displacement"] = _motion(dof)
    if dof := entry.get("reaction"):
        names["reaction"] = f"reaction moment about {dof[-1]}" if dof[0] == "r" else f"reaction along {dof[-1]}"
    if factor := entry.get("collapse"):
        names["collapse"] = _COLLAPSES[factor]
    if not names:
        return _sentence(["given by the external solver", *_rest(entry)])
    text = f"{_REDUCTIONS.get(entry.get('reduce', ''), 'The')} {listed(names.values())}"
    if "at" in entry or "reduce" in entry:
        text += f" {'over' if 'reduce' in entry else 'at'} {place(entry.get('at', {}), units)}"
    if "state" in entry:
        text += f", in the state {entry['state']}"
    return _sentence([text, *_rest(entry, *names, "at", "reduce", "state")])


def evidence(entry: Any) -> str:
    """An entry of `given` is an inequality, or an expression that was positive."""
    text = format_value(entry)
    return text if expression_of(text).operator in COMPARISONS else f"{text} > 0"


def limit_state(entry: Any, units: Units) -> str:
    entry = _stated(entry if isinstance(entry, dict) else {"g": entry})
    text = f"Exceeded if {format_value(entry['g'])} ≤ 0"
    if "over" in entry:
        text += f" at any section or point of {place(entry['over'], units)}"
    if "state" in entry:
        text += f", in the state {entry['state']}"
    return _sentence([text, *_rest(entry, "g", "over", "state")])


def system(entry: Any) -> str:
    """The event of failure, as a clause."""
    if not isinstance(entry, dict):
        return f"{entry} is exceeded"
    parts = entry.get("series") or entry.get("parallel") or entry["of"]
    clauses = [f"({system(each)})" if isinstance(each, dict) else system(each) for each in parts]
    if "at_least" in entry:
        return f"at least {entry['at_least']} of these happen: {', '.join(clauses)}"
    return listed(clauses, "or" if "series" in entry else "and")
