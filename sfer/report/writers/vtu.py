"""The VTU writer: the last step of a result as a VTK unstructured grid, for ParaView."""

import tempfile
from pathlib import Path

import numpy as np

from sfer.core.arrays import Array, pad_to_3d
from sfer.core.errors import InputError, suggestion
from sfer.fem.elements.shells import RESULTANTS
from sfer.mesh.io.meshio_library import load_meshio
from sfer.mesh.sites import nearest_indices
from sfer.report.geometry import MODAL_ANALYSES, ReportMesh, on_cells
from sfer.report.stored import StoredResult
from sfer.report.wording import is_converged
from sfer.results.record import StepRecord

Arrays = dict[str, Array]


_AT_CELLS = {"cell_id": "cell_ids", "part": "part", "flux_nominal": "flux_nominal", "flux_design": "flux_design"}


def render(stored: StoredResult, field: str | None = None) -> str:
    """The structure with everything that is known on it, or the mesh of one `field`."""
    meshio = load_meshio()
    steps = stored.steps
    names = [*steps[-1].fields] if steps else []

    if field is not None and field not in names:
        raise InputError(f"--field: these results have no field '{field}'; {suggestion(field, names)}")
    if not (stored.mesh or names):
        raise InputError("these results hold no mesh and no field to write as VTU", place=str(stored.path))
    geometry, at_nodes, at_cells = _field_mesh(steps[-1], field) if field else _structure(steps[-1], stored.mesh)
    prefix = "" if is_converged(stored.summary) else "NOT_CONVERGED_"
    starts = np.cumsum([*map(len, geometry.cells.values())])
    mesh = meshio.Mesh(
        geometry.nodes,
        list(geometry.cells.items()),
        {_xml_name(prefix + key): values for key, values in at_nodes.items()},
        {_xml_name(prefix + key): np.split(values, starts[:-1]) for key, values in at_cells.items()},
    )
    with tempfile.TemporaryDirectory() as folder:
        meshio.write(path := Path(folder, "mesh.vtu"), mesh)
        return path.read_text(encoding="ascii").rstrip()


def _xml_name(text: str) -> str:
    """meshio writes a name as it is, in the locale's encoding."""
    return "".join(
        character if character.isascii() and (character.isalnum() or character == "_") else f"&#{ord(character)};"
        for character in text
    )


def _field_mesh(step: StepRecord, name: str) -> tuple[ReportMesh, Arrays, Arrays]:
    mesh = step.level.fields[name].mesh
    return ReportMesh.of_boxes(mesh.low, mesh.high), {}, {f"{name}_gim": step.fields[name]["gim"]}


def _at_sites(step: StepRecord, name: str) -> Arrays:
    arrays = step.fields[name]
    cell = step.level.fields[name].mesh.locate(arrays["sites"])
    design_values = {
        f"{name}_design{f'_{index + 1}' if index else ''}": values
        for index, values in enumerate(arrays["design_values"])
    }
    design_values |= {f"{name}_{key}": arrays[key] for key in arrays if key.startswith(("prior_", "posterior_"))}
    return design_values | {f"{name}_gim": arrays["gim"][cell], f"{name}_error_variance": arrays["error_variance"]}


def _at_nodes(geometry: ReportMesh) -> Arrays:
    """The ids, the solutions, the supports and the loads, as far as the results file has them."""
    data = geometry.data
    arrays = {"node_id": data["node_ids"]} if "node_ids" in data else {}
    solutions = [key for key in ("nominal", "design") if key in data]
    if not geometry.has_displacements:
        arrays |= {
            f"{dof}_{key}": data[key][:, column] for key in solutions for column, dof in enumerate(geometry.dofs)
        }
        return arrays | {"held": data["held"], "inflow": data["forces"][:, 0]}
    names = dict.fromkeys(MODAL_ANALYSES, "mode") | {"collapse": "mechanism"}
    name = names.get(geometry.text("analysis"), "displacement")
    arrays |= {f"{name}_{key}": data[key] for key in solutions}
    arrays |= {key: data[key] for key in ("imperfection_nominal", "imperfection_design") if key in data}
    if "mass" in data:
        nearest = nearest_indices(geometry.nodes, data["mass"][:, :3])
        arrays["mass"] = np.bincount(nearest, data["mass"][:, 3], len(geometry.nodes))
    if "held" in data:
        arrays["held"], arrays["held_rotation"] = np.hsplit(data["held"], 2)
        arrays["force"], arrays["moment"] = np.hsplit(data["forces"], 2)
    return arrays


def _structure(step: StepRecord, geometry: ReportMesh | None) -> tuple[ReportMesh, Arrays, Arrays]:
    """The mesh and its arrays. A field that is not read at the centres of cells gets vertices after the cells."""
    data = geometry.data if geometry else {}
    at_nodes = _at_nodes(geometry) if geometry else {}
    at_cells = {name: data[key] for name, key in _AT_CELLS.items() if key in data}
    at_cells |= {key: values for key, values in data.items() if key.startswith("temperature_")}
    at_cells |= {key: data[key] for key in ("local_x", "normal") if key in data}
    for key in ("nominal", "design"):
        columns = zip(RESULTANTS, np.transpose(data.get(f"resultants_{key}", ())), strict=False)
        at_cells |= {f"{name}_{key}": values for name, values in columns}
    nodes, cells = (geometry.nodes, dict(geometry.cells)) if geometry else (np.zeros((0, 3)), {})
    first = len(nodes)
    count = sum(map(len, cells.values()))
    for name, arrays in step.fields.items():
        site = geometry.site_of_cells(arrays["sites"]) if geometry else None
        if site is None:
            site = np.append(np.full(count + len(nodes) - first, -1), np.arange(len(arrays["sites"])))
            nodes = np.vstack([nodes, pad_to_3d(arrays["sites"])])
        at_cells |= {key: on_cells(values, site) for key, values in _at_sites(step, name).items()}
    if len(axles := data.get("axles", np.zeros((0, 6)))):
        at_nodes["axle_force"] = np.vstack([np.zeros_like(nodes), axles[:, 3:]])
        nodes = np.vstack([nodes, axles[:, :3]])
    if len(nodes) > first:
        cells["vertex"] = np.arange(first, len(nodes))[:, None]
    return ReportMesh(nodes, cells, {}), _padded(at_nodes, len(nodes)), _padded(at_cells, count + len(nodes) - first)


def _padded(arrays: Arrays, size: int) -> Arrays:
    """Extend arrays to the added vertices, which have no displacement, support, load, id or value of another field."""
    fills = {
        key: 0 if values.ndim > 1 else np.nan if values.dtype.kind == "f" else -1 for key, values in arrays.items()
    }
    return {
        key: np.concatenate([values, np.full((size - len(values), *values.shape[1:]), fills[key])])
        for key, values in arrays.items()
    }
