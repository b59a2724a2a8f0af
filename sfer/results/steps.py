"""Conversion of a refinement step to and from its HDF5 group."""

import json
from typing import Any

import h5py
import numpy as np

from sfer.core.arrays import Array
from sfer.fem.analyses.limit.triangulation import Triangulation
from sfer.mesh.box import AXES
from sfer.mesh.box_mesh import BoxMesh
from sfer.mesh.grid import Grid
from sfer.problem import Level, WarmStart
from sfer.problem.mesh_recipe import Bisection, mesh_recipe
from sfer.random.fields.resolution import FieldResolution
from sfer.reliability.result import ComponentNames
from sfer.results.reading import numbered_items
from sfer.results.record import StepRecord


def write_step(group: Any, step: StepRecord) -> None:
    group["row"] = json.dumps(step.row)
    group.attrs.update(depth=step.level.mesh.depth, halvings=step.level.time_halvings)
    group.update({f"structure/{name}": array for name, array in step.structure.items()})
    if grid := step.level.grid:
        group.create_group("mesh").update(zip(AXES, grid.lines, strict=False))
    for index, bisection in enumerate(step.level.mesh.bisections):
        group.create_dataset(f"bisections/{index}", data=bisection.points).attrs["depth"] = bisection.depth
    if checksum := step.level.triangulation.checksum:
        splits = {str(index): edges for index, edges in enumerate(step.level.triangulation.splits)}
        group.create_group("triangulation").update(splits)
        group.attrs["triangles"] = checksum
    for name, resolution in step.level.fields.items():
        field = group.create_group(f"fields/{name}")
        field.attrs.update(method=resolution.method, terms=resolution.terms or 0)
        mesh = resolution.mesh
        field.update(step.fields[name], cell_low=mesh.low, cell_high=mesh.high, nodes=mesh.nodes)
    for index, (names, history) in enumerate(step.histories):
        group.create_dataset(f"searches/{index}", data=history).attrs["components"] = json.dumps(names)
    warm_starts = [(names, warm_start) for names, starts in step.warm_starts.items() for warm_start in starts]
    for index, (names, warm_start) in enumerate(warm_starts):
        point = group.create_dataset(f"design_points/{index}", data=np.concatenate(list(warm_start.weights.values())))
        point.attrs.update(beta=warm_start.beta, components=json.dumps(names))
    if warm_starts:
        group["inputs"] = json.dumps({name: len(weights) for name, weights in warm_starts[0][1].weights.items()})


def read_step(group: Any) -> StepRecord:
    grid = Grid(tuple(_read_arrays(group["mesh"]).values())) if "mesh" in group else None
    resolutions = {}
    fields = {}
    for name, field in group.get("fields", {}).items():
        fields[name] = _read_arrays(field)
        mesh = BoxMesh(*map(fields[name].pop, ("cell_low", "cell_high", "nodes")))
        resolutions[name] = FieldResolution(field.attrs["method"], mesh, int(field.attrs["terms"]) or None)

    warm_starts: dict[ComponentNames, list[WarmStart]] = {}
    sites = {name: arrays["sites"] for name, arrays in fields.items()}
    for point in numbered_items(group, "design_points"):
        counts = json.loads(group["inputs"][()])
        weights = dict(zip(counts, np.split(point[()], np.cumsum(list(counts.values()))[:-1]), strict=True))
        warm_starts.setdefault(_component_names(point), []).append(
            WarmStart(float(point.attrs["beta"]), weights, sites)
        )
    histories = [(_component_names(item), item[()]) for item in numbered_items(group, "searches")]
    bisections = [Bisection(int(item.attrs["depth"]), item[()]) for item in numbered_items(group, "bisections")]
    recipe = mesh_recipe(grid, int(group.attrs.get("depth", 0)), bisections)
    splits = tuple(item[()] for item in numbered_items(group, "triangulation"))
    triangulation = Triangulation(splits, int(group.attrs.get("triangles", 0)))
    level = Level(recipe, resolutions, int(group.attrs.get("halvings", 0)), triangulation)
    structure = _read_arrays(group["structure"]) if "structure" in group else {}
    return StepRecord(json.loads(group["row"][()]), level, fields, warm_starts, histories, structure)


def _read_arrays(group: Any) -> dict[str, Array]:
    """All arrays below a group, by their paths from it and in alphabetical order."""
    paths: list[str] = []
    group.visit(paths.append)
    return {path: group[path][()] for path in paths if isinstance(group[path], h5py.Dataset)}


def _component_names(item: Any) -> ComponentNames:
    return tuple(json.loads(item.attrs["components"]))
