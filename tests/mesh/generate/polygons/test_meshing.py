"""Triangles fill polygons exactly, conform, are well shaped, and follow the places that they are given."""

import numpy as np
import pytest
from meshes import at, measure, warnings_of

from sfer.core.errors import InputError, TooLargeError
from sfer.mesh.generate.polygons.meshing import polygon_mesh
from sfer.mesh.settings import MeshSettings
from sfer.mesh.topology import Sides

SLOPE = [[0, -5], [30, -5], [30, 0], [20, 0], [10, 5], [0, 5]]


def rectangle(left, bottom, right, top):
    return [[left, bottom], [right, bottom], [right, top], [left, top]]


def polar(radii, angles):
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])


def area_of(points):
    z = np.asarray(points, dtype=float) @ [1, 1j]
    return abs((z.conj() * np.roll(z, -1)).imag.sum()) / 2


def perimeter_of(points):
    return np.linalg.norm(points - np.roll(points, 1, axis=0), axis=1).sum()


def corners(mesh):
    return mesh.nodes[mesh.blocks[0].nodes[:, :3]] @ [1, 1j]


def angles(mesh):
    z = corners(mesh)
    return np.angle((np.roll(z, 1, axis=1) - z) / (np.roll(z, -1, axis=1) - z), deg=True)


def lengths(mesh):
    return np.abs(corners(mesh) - np.roll(corners(mesh), 1, axis=1))


def boundary_length(mesh):
    """An edge that does not conform would count too."""
    sides = Sides.of(mesh, 1)
    return np.linalg.norm(np.diff(mesh.nodes[sides.corners[sides.is_unshared, :2]], axis=1), axis=2).sum()


def has_corner(mesh, x, y):
    return (corners(mesh) == x + 1j * y).any()


def assert_fills(mesh, areas, perimeter):
    block = mesh.blocks[0]
    assert block.shape.name == "triangle6"
    assert mesh.nodes[block.nodes[:, 3:]] @ [1, 1j] == pytest.approx(
        (corners(mesh) + np.roll(corners(mesh), -1, 1)) / 2
    )
    assert len(np.unique(mesh.nodes, axis=0)) == len(np.unique(block.nodes)) == len(mesh.nodes)
    assert angles(mesh).min() > 0
    assert angles(mesh).max() < 130
    assert {name: measure(mesh, 2, group=name) for name in mesh.groups} == pytest.approx(areas)
    assert sum(len(group.cells) for group in mesh.groups.values()) == mesh.size
    assert boundary_length(mesh) == pytest.approx(perimeter)


@pytest.mark.parametrize("size", [0.4, 1, 2.5])
@pytest.mark.parametrize("points", [SLOPE, SLOPE[::-1], [*SLOPE, SLOPE[0]]], ids=["as is", "clockwise", "closed"])
def test_a_concave_outline_is_filled_with_triangles_of_the_size(points, size):
    mesh = polygon_mesh({"clay": points}, size)
    assert_fills(mesh, {"clay": 225}, 65 + np.hypot(10, 5))
    assert angles(mesh).min() >= 26
    assert np.median(lengths(mesh)) == pytest.approx(size, rel=0.1)
    assert lengths(mesh).max() <= 1.6 * size


def test_a_size_beyond_the_whole_gives_the_fewest_triangles():
    assert polygon_mesh({"a": rectangle(0, 0, 1, 1)}, 1e9).size == 2


def test_a_corner_may_lie_on_the_edge_of_another_polygon():
    toe = [20 - 10 / 3, 5 / 3]
    mesh = polygon_mesh({"clay": SLOPE, "berm": [[20, 0], [24.3, 0], [22, 5 / 3], np.round(toe, 6)]}, 1)
    outline = np.array([[0, -5], [30, -5], [30, 0], [24.3, 0], [22, 5 / 3], toe, [10, 5], [0, 5]])
    assert_fills(mesh, {"clay": 225, "berm": area_of([[20, 0], *outline[3:6]])}, perimeter_of(outline))
    assert not mesh.diagnostics


def test_a_polygon_inside_another_takes_its_place():
    ring = np.array([5, 2]) + polar(1, np.arange(24) * np.pi / 12)
    core = rectangle(4.8, 1.8, 5.2, 2.2)
    mesh = polygon_mesh({"core": core, "rock": rectangle(0, 0, 10, 5), "ring": ring, "pit": rectangle(0, 4, 2, 5)}, 1)
    assert_fills(mesh, {"core": 0.16, "rock": 48 - area_of(ring), "ring": area_of(ring) - 0.16, "pit": 2}, 30)
    assert angles(mesh).min() >= 26


def test_what_polygons_only_surround_stays_empty():
    frame = [rectangle(0, 0, 3, 1), rectangle(0, 2, 3, 3), rectangle(0, 1, 1, 2), rectangle(2, 1, 3, 2)]
    assert_fills(polygon_mesh(dict(zip("abcd", frame, strict=True)), 0.4), {"a": 3, "b": 3, "c": 1, "d": 1}, 16)


@pytest.mark.parametrize("dip", [0, 3])
@pytest.mark.parametrize("thickness", [0.05, 1e-3])
def test_a_thin_layer_takes_few_triangles(thickness, dip):
    low = np.array([[0, 2], [10, 2 + dip]])
    high = low + np.array([0, thickness])
    polygons = {"a": [[10, 0], [0, 0], *low], "seam": [*low, *high[::-1]], "b": [*high, [10, 8], [0, 8]]}
    mesh = polygon_mesh(polygons, 1)
    assert_fills(mesh, {name: area_of(points) for name, points in polygons.items()}, 36)
    assert mesh.size < 1200
    assert np.delete(angles(mesh), mesh.groups["seam"].cells, axis=0).min() >= 26


@pytest.mark.parametrize("seed", range(20))
def test_random_stars(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(5, 30)
    star = polar(rng.uniform(0.05, 1, count), (np.arange(count) + rng.random(count)) * 2 * np.pi / count)
    places = [at(x=rng.uniform(-0.3, 0.3)), at(y=rng.uniform(-0.3, 0.3))][: seed % 3]
    assert_fills(polygon_mesh({"a": star}, 10 ** rng.uniform(-1, 0), places), {"a": area_of(star)}, perimeter_of(star))


@pytest.mark.parametrize("seed", range(20))
def test_random_layers_that_pinch_out(seed):
    rng = np.random.default_rng(seed)
    x = np.sort([0, *rng.uniform(0, 10, 3), 10])
    thicknesses = 10 ** rng.uniform(-2, 0.5, (3, 1)) * rng.uniform(0.1, 1, (3, 5))
    thicknesses[:, 0] *= rng.random(3) < 0.5
    lines = [np.column_stack([x, y]) for y in np.vstack([0 * x, thicknesses.cumsum(axis=0)])]
    polygons = {f"layer {k}": np.vstack([lines[k], lines[k + 1][::-1]]) for k in range(3)}
    areas = {name: area_of(points) for name, points in polygons.items()}
    mesh = polygon_mesh(polygons, rng.uniform(0.5, 3))
    assert_fills(mesh, areas, perimeter_of(np.vstack([lines[0], lines[-1][::-1]])))


@pytest.mark.parametrize("seed", range(20))
def test_random_fans_of_sharp_wedges(seed):
    rng = np.random.default_rng(seed)
    directions = rng.uniform(0, 6) + np.cumsum(10 ** rng.uniform(-2.5, 0, 5))
    rim = polar(rng.uniform(0.5, 1, 5), directions)
    polygons = {f"wedge {k}": [[0, 0], *rim[k : k + 2]] for k in range(4)}
    areas = {name: area_of(points) for name, points in polygons.items()}
    assert_fills(polygon_mesh(polygons, 0.2), areas, perimeter_of(np.vstack([[0, 0], rim])))


@pytest.mark.parametrize(("scale", "origin"), [(1000, 0), (1e-3, 0), (1 / 0.3048, 0), (1, [512345.678, 5412345.6])])
def test_neither_the_units_nor_the_origin_change_the_mesh(scale, origin):
    polygons = {"clay": np.array(SLOPE), "lens": np.array([[3, -2], [9, -1], [5, 0.3]])}
    mesh = polygon_mesh(polygons, 1)
    moved = polygon_mesh({name: origin + scale * points for name, points in polygons.items()}, scale)
    assert (moved.blocks[0].nodes == mesh.blocks[0].nodes).all()
    assert (moved.nodes - origin) / scale == pytest.approx(mesh.nodes, abs=1e-8)


def test_the_mesh_follows_places():
    places = [at(x=[0, 1.1], y=5), at(x=3.3, y=-2.1), at(y=[1.7, 9]), at(x=25, y=4), at(x=99), at(z=1)]
    mesh = polygon_mesh({"clay": SLOPE}, 0.7, places)
    assert_fills(mesh, {"clay": 225}, 65 + np.hypot(10, 5))
    assert has_corner(mesh, 1.1, 5)
    assert has_corner(mesh, 3.3, -2.1)
    heights = corners(mesh).imag
    assert ((heights >= 1.7).all(axis=1) | (heights <= 1.7).all(axis=1)).all()


def test_a_side_is_a_group_if_a_place_names_it():
    mesh = polygon_mesh({"clay": SLOPE}, 1, [at(group=["clay.4", "Clay.6"])])
    assert list(mesh.groups) == ["clay", "clay.4", "clay.6"]
    assert measure(mesh, 1, group="clay.4") == pytest.approx(np.hypot(10, 5))
    assert measure(mesh, 1, group="clay.6") == pytest.approx(10)


def test_a_corner_that_narrowly_misses_gets_a_warning():
    (warning,) = warnings_of(polygon_mesh({"clay": SLOPE, "berm": [[20, 0], [24, 0], [22, 1.67], [16.67, 1.67]]}, 1))
    assert "'berm' at x = 16.67, y = 1.67 misses the outline of 'clay' by 0.0045" in warning


SQUARE = rectangle(0, 0, 4, 4)


@pytest.mark.parametrize(
    ("polygons", "message"),
    [
        ({"a": [[0, 0], [1, 0]]}, "polygons.a: a polygon needs at least three points, and this has 2"),
        ({"a": [[0, 0], [1, 0], [0, 0]]}, "polygons.a: a polygon needs at least three points that lie"),
        ({"a": [[1, 1], [1, 1], [1, 1]]}, "polygons.a: a polygon needs at least three points that lie"),
        ({"a": [[0, 0], [1, 1], [3, 3]]}, "polygons.a: the outline encloses no area"),
        ({"a": [[0, 0], [2, 2], [2, 0], [0, 2]]}, "polygons.a: the outline crosses itself at x = 1, y = 1"),
        ({"a": [[0, 0], [4, 0], [4, 4], [2, 0], [0, 4]]}, "polygons.a: the outline touches itself at x = 2, y = 0"),
        ({"a": SQUARE, "b": rectangle(3, 1, 5, 5)}, "polygons.b: the outline crosses that of 'a' at x = 4, y = 1"),
        ({"a": SQUARE, "b": rectangle(3, 0, 5, 4)}, "polygons.b: the polygon partly overlaps 'a' at x = 3.5, y = 0"),
        ({"a": SQUARE, "b": SQUARE[::-1]}, "polygons.b: the polygon covers the same area as 'a'"),
        ({"a": SQUARE, "b": rectangle(0, 0, 4, 1), "c": rectangle(0, 1, 4, 4)}, "polygons.a: nothing is left"),
    ],
)
def test_faulty_outlines_are_refused(polygons, message):
    with pytest.raises(InputError, match=message):
        polygon_mesh(polygons, 1)


def test_a_detail_beyond_the_precision_is_refused():
    with pytest.raises(InputError, match=r"polygons: the detail near x = 0.00.* is too fine to mesh"):
        polygon_mesh({"needle": [[0, 0], [4, 0], [4, 1e-5]], "above": [[0, 0], [4, 1e-5], [4, 1], [1e-3, 1e-3]]}, 1)


@pytest.mark.parametrize("size", [1e-6, 1e-50])
def test_a_size_that_needs_too_much_memory_is_refused(size):
    with pytest.raises(TooLargeError, match=r"size: a mesh of .* elements would need .* use a larger size"):
        polygon_mesh({"a": SQUARE}, size)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"polygons": {"a": SQUARE}}, "need a 'size'"),
        ({"polygons": {"a": SQUARE}, "size": 1, "divisions": 2}, "divisions: does not apply"),
        ({"polygons": {"a": [[0, 0], [1, 0, 0], [1, 1]]}, "size": 1}, r"polygons.a.1: expected a point \[x, y\]"),
        ({"rectangle": [1, 1], "size": 1}, "size: applies to 'polygons'"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        MeshSettings.model_validate(keys)
