"""The last step of a result as a VTK unstructured grid, for ParaView."""

import tempfile
from pathlib import Path

import numpy as np

from sfer.arrays import Array, in_space
from sfer.errors import Fault, InputError, suggestion
from sfer.report.shape import Shape, on_cells
from sfer.report.stored import Stored
from sfer.report.words import is_answer
from sfer.results.record import Step

Arrays = dict[str, Array]

_AT_NODES = {"node_id": "node_ids", "displacement_nominal": "nominal", "displacement_design": "design"}
_AT_CELLS = {"cell_id": "cell_ids", "part": "part"}


def render(stored: Stored, field: str | None = None) -> str:
    """The structure with everything that is known on it, or the mesh of one `field`."""
    import meshio

    steps = stored.record.steps
    names, shape = [*steps[-1].fields] if steps else [], Shape.of(steps[-1]) if steps else None
    if field is not None and field not in names:
        raise InputError(f"--field: these results have no field '{field}'; {suggestion(field, names)}")
    if not (shape or names):
        raise InputError([Fault("these results hold no mesh and no field to write as VTU", place=str(stored.path))])
    shape, at_nodes, at_cells = _field_mesh(steps[-1], field) if field else _structure(steps[-1], shape)
    prefix, starts = "" if is_answer(stored.summary) else "NOT_CONVERGED_", np.cumsum([*map(len, shape.cells.values())])
    mesh = meshio.Mesh(
        shape.nodes,
        list(shape.cells.items()),
        {_name(prefix + key): own for key, own in at_nodes.items()},
        {_name(prefix + key): np.split(own, starts[:-1]) for key, own in at_cells.items()},
    )
    with tempfile.TemporaryDirectory() as folder:
        meshio.write(path := Path(folder, "mesh.vtu"), mesh)
        return path.read_text(encoding="ascii").rstrip()


def _name(text: str) -> str:
    """meshio writes a name as it is, in the locale's encoding."""
    return "".join(own if own.isascii() and (own.isalnum() or own == "_") else f"&#{ord(own)};" for own in text)


def _field_mesh(step: Step, name: str) -> tuple[Shape, Arrays, Arrays]:
    mesh = step.level.fields[name].mesh
    return Shape.of_boxes(mesh.low, mesh.high), {}, {f"{name}_gim": step.fields[name]["gim"]}


def _at_sites(step: Step, name: str) -> Arrays:
    arrays = step.fields[name]
    cell = step.level.fields[name].mesh.locate(arrays["sites"])
    found = {f"{name}_design{f'_{at + 1}' if at else ''}": own for at, own in enumerate(arrays["design_values"])}
    return found | {f"{name}_gim": arrays["gim"][cell], f"{name}_error_variance": arrays["error_variance"]}


def _structure(step: Step, shape: Shape | None) -> tuple[Shape, Arrays, Arrays]:
    """A field that is not read at the cells' centres gets vertices of its own, after the structure's cells."""
    data = shape.data if shape else {}
    at_nodes = {name: data[key] for name, key in _AT_NODES.items() if key in data}
    if shape and shape.text("analysis") in ("vibration", "buckling"):
        at_nodes = {name.replace("displacement", "mode"): own for name, own in at_nodes.items()}
    for key, names in {"held": ("held", "held_rotation"), "forces": ("force", "moment")}.items():
        at_nodes |= dict(zip(names, np.hsplit(data[key], 2), strict=True)) if key in data else {}
    at_cells = {name: data[key] for name, key in _AT_CELLS.items() if key in data}
    nodes, cells = (shape.nodes, dict(shape.cells)) if shape else (np.zeros((0, 3)), {})
    first, count = len(nodes), sum(map(len, cells.values()))
    for name, arrays in step.fields.items():
        site = shape.site_of_cells(arrays["sites"]) if shape else None
        if site is None:
            site = np.append(np.full(count + len(nodes) - first, -1), np.arange(len(arrays["sites"])))
            nodes = np.vstack([nodes, in_space(arrays["sites"])])
        at_cells |= {key: on_cells(values, site) for key, values in _at_sites(step, name).items()}
    if len(nodes) > first:
        cells["vertex"] = np.arange(first, len(nodes))[:, None]
    return Shape(nodes, cells, {}), _padded(at_nodes, len(nodes)), _padded(at_cells, count + len(nodes) - first)


def _padded(arrays: Arrays, size: int) -> Arrays:
    """Vertices do not move and are not held or loaded. They have no id, and no value of another field."""
    fills = {key: 0 if own.ndim > 1 else np.nan if own.dtype.kind == "f" else -1 for key, own in arrays.items()}
    return {
        key: np.concatenate([own, np.full((size - len(own), *own.shape[1:]), fills[key])])
        for key, own in arrays.items()
    }
