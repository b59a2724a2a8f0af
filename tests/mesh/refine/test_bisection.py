"""Bisection conforms, keeps the volume and the groups, and with its closure keeps the cells' quality."""

import numpy as np
import pytest
from meshes import at, listed, measure, meshed, nodes_at, read

from sfer.mesh.geometry.point_location import locate_points
from sfer.mesh.refine.bisection import can_bisect, longest_edge_closure, split_edges
from sfer.mesh.topology import Sides

every_simplex = pytest.mark.parametrize("name", ["triangle", "triangle6", "tetra", "tetra10"])


def all_edges(mesh):
    block = mesh.blocks[0]
    return np.unique(np.sort(block.nodes[:, block.shape.edges[:, :2]].reshape(-1, 2), axis=1), axis=0)


def corner_points(mesh):
    block = mesh.blocks[0]
    return mesh.nodes[block.nodes[:, : block.shape.corner_count]]


def determinants(mesh):
    points = corner_points(mesh)
    return np.linalg.det(points[:, 1:] - points[:, :1])


def worst_quality(mesh):
    points = corner_points(mesh)
    longest = np.linalg.norm(points[:, None] - points[:, :, None], axis=3).max(axis=(1, 2))
    return (determinants(mesh) / longest**mesh.dimension).min()


def smallest_angle(mesh):
    points = corner_points(mesh)
    first, second = ((np.roll(points, shift, axis=1) - points) @ [1, 1j] for shift in (-1, 1))
    return np.angle(second / first).min()


@every_simplex
@pytest.mark.parametrize("is_off_centre", [False, True])
def test_any_edges_can_be_split(name, is_off_centre):
    rng = np.random.default_rng(1)
    mesh = original = meshed(name)
    top = mesh.dimension
    for _ in range(2):
        coarse = mesh
        edges = all_edges(coarse)
        is_split = rng.random(len(edges)) < 0.4
        chosen = rng.permuted(edges[is_split], axis=1)
        shares = rng.uniform(0.2, 0.8, len(chosen)) if is_off_centre else np.full(len(chosen), 0.5)
        mesh = split_edges(coarse, chosen, shares if is_off_centre else None)

        kept = set(map(tuple, all_edges(mesh).tolist()))
        assert [tuple(edge) in kept for edge in edges.tolist()] == (~is_split).tolist()
        corners = np.setdiff1d(all_edges(mesh), edges)
        start, end = coarse.nodes[chosen.T]
        wanted = start + shares[:, None] * (end - start)
        assert len(corners) == len(chosen)
        assert np.abs(wanted[:, None] - mesh.nodes[corners]).sum(axis=2).min(axis=1).max() < 1e-9
        assert (mesh.nodes[edges] == coarse.nodes[edges]).all()
        assert (determinants(mesh) > 0).all()
        assert np.bincount(mesh.parents, determinants(mesh)) == pytest.approx(determinants(coarse))
        assert (locate_points(coarse, mesh.centroids).cell == mesh.parents).all()

    block = mesh.blocks[0]
    assert len(np.unique(mesh.nodes.round(9) + 0.0, axis=0)) == len(mesh.nodes) == len(np.unique(block.nodes))
    assert block.shape.linear.values(block.shape.nodes) @ corner_points(mesh) == pytest.approx(mesh.nodes[block.nodes])
    sides = Sides.of(mesh, top - 1)
    outer = mesh.nodes[sides.corners[sides.is_unshared, :top]]
    assert (np.isclose(outer, mesh.box.low).all(axis=1) | np.isclose(outer, mesh.box.high).all(axis=1)).any(1).all()
    assert mesh.original is original
    assert mesh.prolongation @ original.nodes == pytest.approx(mesh.nodes)
    assert (locate_points(original, mesh.centroids).cell == mesh.original_cells).all()
    assert (mesh.groups["bottom"].nodes == nodes_at(mesh, at(y=0))).all()
    assert measure(mesh, top - 1, group="rim") == pytest.approx(3)
    assert measure(mesh, top, group="body") == pytest.approx(2)
    assert len(mesh.groups["corner"].nodes) == 1
    if top == 3:
        assert measure(mesh, 1, group="edge") == pytest.approx(1)


@pytest.mark.parametrize("name", ["triangle6", "tetra10"])
def test_new_nodes_follow_a_curved_boundary(name):
    coarse = meshed(name, ring=True)
    mesh = split_edges(coarse, all_edges(coarse)[::2])
    assert measure(mesh, mesh.dimension) == pytest.approx(measure(coarse, mesh.dimension), rel=1e-6)
    assert np.hypot(*mesh.nodes[mesh.groups["outer"].nodes, :2].T) == pytest.approx(2, abs=1e-3)


def test_a_node_set_does_not_cut_across_a_corner():
    mesh = read(
        "*NODE\n1,0,0\n2,1,0\n3,1,1\n4,0,1\n*ELEMENT,TYPE=CPS3\n1,1,2,3\n2,1,3,4\n*NSET,NSET=s\n1,2,3\n", "m.inp"
    )
    for _ in range(2):
        mesh = split_edges(mesh, all_edges(mesh))
    x, y = mesh.nodes.T
    assert mesh.groups["s"].nodes.tolist() == np.flatnonzero((y == 0) | (x == 1)).tolist()


def test_members_are_split_with_the_edges_that_they_lie_along():
    mesh = listed([(0, 0), (2, 0), (0, 2), (4, 0)], plate=[[1, 2, 3]], bars=[[2, 1], [1, 3], [2, 4]])
    mesh = split_edges(mesh, np.array([[0, 1], [1, 3]]), np.array([0.25, 0.5]))
    assert mesh.nodes[mesh.blocks[1].nodes, 0].tolist() == [[2, 0.5], [0.5, 0], [0, 0], [2, 3], [3, 4]]
    assert mesh.member_ranges[2:].tolist() == [[0, 0.75], [0.75, 1], [0, 1], [0, 0.5], [0.5, 1]]
    assert mesh.groups["bars"].cells.tolist() == [2, 3, 4, 5, 6]
    assert len(mesh.nodes) == 6


def test_members_along_a_quadratic_edge_take_its_new_nodes():
    nodes = [(0, 0), (2, 0), (0, 2), (1, 0), (1, 1), (0, 1)]
    mesh = split_edges(listed(nodes, plate=[[1, 2, 3, 4, 5, 6]], bars=[[1, 4], [4, 2]]), np.array([[0, 1]]))
    assert mesh.nodes[mesh.blocks[1].nodes, 0].tolist() == [[0, 0.5], [0.5, 1], [1, 1.5], [1.5, 2]]
    assert np.isin(mesh.blocks[1].nodes, mesh.blocks[0].nodes).all()


@every_simplex
def test_without_edges_nothing_changes(name):
    coarse = meshed(name)
    mesh = split_edges(coarse, np.zeros((0, 2), dtype=int))
    assert (mesh.nodes == coarse.nodes).all()
    assert (mesh.blocks[0].nodes == coarse.blocks[0].nodes).all()


def test_what_cannot_be_split_is_refused():
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    assert not can_bisect(listed(square, all=[[1, 2, 3, 4]]))
    assert not can_bisect(listed(square, all=[[1, 2], [2, 3], [3, 4]]))
    mesh = listed(square, all=[[1, 2, 3], [1, 3, 4]])
    with pytest.raises(ValueError, match="no edge between"):
        split_edges(mesh, np.array([[1, 3]]))
    with pytest.raises(ValueError, match="between 0 and 1"):
        split_edges(mesh, np.array([[0, 1]]), np.ones(1))


@pytest.mark.parametrize("halve", [False, True])
def test_the_closure_keeps_half_of_the_smallest_angle(halve):
    """The bound is that of Rosenberg and Stenger (1975)."""
    rng = np.random.default_rng(2)
    mesh = coarse = listed([(0, 0), (1, 0), (1.3, 0.4), (0.1, 0.9)], all=[[1, 2, 3], [1, 3, 4]])
    for _ in range(14):
        cells = np.append(rng.integers(mesh.size, size=3), locate_points(mesh, np.array([[0.7, 0.3]])).cell)
        mesh = split_edges(mesh, longest_edge_closure(mesh, cells, halve))
        assert (np.bincount(mesh.parents)[cells] >= (4 if halve else 2)).all()
    assert smallest_angle(mesh) >= smallest_angle(coarse) / 2
    assert mesh.size < 3000


def test_tetrahedra_do_not_degrade_under_local_refinement():
    mesh = listed([(0, 0, 0), (1, 0, 0), (0.3, 0.8, 0), (0.6, 0.1, 1.4)], all=[[1, 2, 3, 4]])
    qualities = []
    for _ in range(16):
        cells = locate_points(mesh, np.array([[0.3, 0.0, 0.0]])).cell
        mesh = split_edges(mesh, longest_edge_closure(mesh, cells, halve=True))
        qualities.append(worst_quality(mesh))
    assert mesh.widths.min() < 1e-4
    assert min(qualities[8:]) == pytest.approx(min(qualities[:8]))
