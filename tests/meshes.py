"""Meshes made with Gmsh, and integrals over them, for the tests to share."""

import tempfile
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from sfer.mesh.io.reading import read_mesh
from sfer.mesh.select.entities import nodes_within, refuse_empty
from sfer.mesh.select.load_patches import load_patches
from sfer.mesh.select.settings import At
from sfer.mesh.settings import MeshSettings
from sfer.mesh.shapes import SHAPES

SOLID_SHAPES = [name for name, shape in SHAPES.items() if shape.dimension > 1]


def at(**keys):
    return At.model_validate(keys)


def listed(nodes, divisions=1, **groups):
    nodes = {
        str(key): list(point)
        for key, point in (nodes if isinstance(nodes, dict) else dict(enumerate(nodes, 1))).items()
    }
    return MeshSettings.model_validate({"nodes": nodes, "elements": groups, "divisions": divisions}).build({})


def read(data, name="m.msh", **others):
    files = {name: data, **others}
    return read_mesh(name, lambda name: files[name].encode() if isinstance(files[name], str) else files[name])


@contextmanager
def gmsh_model():
    try:
        import gmsh
    except (ImportError, OSError) as error:
        pytest.skip(f"Gmsh cannot be loaded: {error}")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    try:
        yield gmsh
    finally:
        gmsh.finalize()


def saved(gmsh, suffix="msh", **options):
    for key, value in options.items():
        gmsh.option.setNumber(f"Mesh.{key}", value)
    with tempfile.TemporaryDirectory() as folder:
        gmsh.write(str(path := Path(folder, f"m.{suffix}")))
        return path.read_bytes()


def draw(gmsh, name, size=0.45, ring=False, mirrored=False):
    """The rectangle 2 × 1, or a quarter ring between the radii 1 and 2; for solids, 1 deep.

    Its groups are `body`, `bottom` (y = 0), `outer` (x = 2 or the outer arc), `rim` (both), `corner`, and the
    solid's `edge` from the corner at (2, 0) along z.
    """
    shape = SHAPES[name]
    geo = gmsh.model.geo
    corners = [(1, 0), (2, 0), (0, 2), (0, 1)] if ring else [(0, 0), (2, 0), (2, 1), (0, 1)]
    points = [geo.addPoint(x, y, 0, size) for x, y in corners]
    centre = geo.addPoint(0, 0, 0) if ring else None
    ends = [(points[k], points[(k + 1) % 4]) for k in range(4)]
    curves = [geo.addCircleArc(a, centre, b) if ring and k % 2 else geo.addLine(a, b) for k, (a, b) in enumerate(ends)]
    body = geo.addPlaneSurface([geo.addCurveLoop([-curve for curve in curves[::-1]] if mirrored else curves)])
    if shape.is_cube:
        geo.mesh.setRecombine(2, body)
        gmsh.option.setNumber("Mesh.RecombinationAlgorithm", 3)
    sides = curves
    if shape.dimension == 3:
        layers = {} if shape.is_simplex else {"numElements": [2], "recombine": True}
        _, body, *sides = (tag for _, tag in geo.extrude([(2, body)], 0, 0, 1, **layers))
    geo.synchronize()
    add = gmsh.model.addPhysicalGroup
    top = shape.dimension
    add(top, [body], name="body")
    for group, entities in (("bottom", sides[:1]), ("outer", sides[1:2]), ("rim", sides[:2])):
        add(top - 1, entities, name=group)
    add(0, points[1:2], name="corner")
    if top == 3:
        add(1, [tag for _, tag in gmsh.model.getEntitiesInBoundingBox(1.9, -0.1, -0.1, 2.1, 0.1, 1.1, 1)], name="edge")
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", name in ("quad8", "hexahedron20", "wedge15"))
    gmsh.model.mesh.generate(top)
    gmsh.model.mesh.setOrder(shape.order)


@cache
def meshed(name, **options):
    with gmsh_model() as gmsh:
        draw(gmsh, name, **options)
        return read(saved(gmsh))


def integration(mesh, dimension, **keys):
    """The points [n, d] of a load, the measure of each, and for facets the outward normal times that measure."""
    pieces = []
    for patch in load_patches(mesh, at(**keys), dimension):
        nodes = mesh.nodes[patch.block.nodes[patch.cells - patch.block.first]]
        shape = patch.block.shape
        spans = patch.tangents[:, None] @ (shape.gradients(patch.local).mT @ nodes[:, None])
        measures = patch.weights * np.sqrt(np.linalg.det(spans @ spans.mT))
        normals = (
            spans[..., 0, ::-1] * [1, -1] if mesh.dimension == 2 else np.cross(spans[..., 0, :], spans[..., -1, :])
        )
        points = shape.values(patch.local) @ nodes
        normals = normals * patch.weights[..., None]
        pieces.append((points.reshape(-1, mesh.dimension), measures.ravel(), normals.reshape(-1, mesh.dimension)))
    return tuple(map(np.concatenate, zip(*pieces, strict=True)))


def measure(mesh, dimension, **keys):
    return integration(mesh, dimension, **keys)[1].sum()


def global_points(mesh, cells, local):
    points = np.empty((len(cells), mesh.dimension))
    for block, rows in mesh.by_block(cells):
        values = block.shape.values(local[rows, : block.shape.dimension])
        points[rows] = np.einsum("hn,hnd->hd", values, mesh.nodes[block.nodes[cells[rows] - block.first]])
    return points


def warnings_of(mesh):
    return tuple(diagnostic.text for diagnostic in mesh.diagnostics)


def nodes_at(mesh, at):
    nodes = nodes_within(mesh, at)
    return nodes if len(nodes) else refuse_empty(mesh, at, "no node lies there")
