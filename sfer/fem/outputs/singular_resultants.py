"""The points of shells at which a resultant or a stress has no finite limit, and whether that decides an output.

At a point force the moments grow as the logarithm of the distance, and the other resultants as its inverse (Timoshenko
and Woinowsky-Krieger, 1959). In a re-entrant corner, and where a restraint ends, they grow as a power of it (Williams,
1952). Such a point matters only if the growth lowers the margin: hogging over a column leaves the bottom bars alone.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array

from sfer.core.arrays import Array, pad_to_3d, point_text, scatter
from sfer.expressions import Expression, Program
from sfer.fem.cache import EvaluationCache
from sfer.fem.elements.shells import RESULTANTS
from sfer.fem.outputs.point_outputs import PointOutputs, PointSet
from sfer.fem.outputs.shell_zones import held_motions, joined_neighbours, line_restraints
from sfer.fem.outputs.singular_forces import has_reaction
from sfer.fem.places.spans import bonded_members, end_nodes
from sfer.mesh.geometry.surfaces import FOLD_ANGLE, cell_normals
from sfer.mesh.mesh import mask_of
from sfer.mesh.sites import nearest_indices
from sfer.mesh.topology import Sides

_KEEPS_SIGN = 1
_EITHER_SIGN = 2
"""How an output grows without limit: as a multiple of its value, or with each sign on some side of the point."""
_MEMBRANE = dict.fromkeys(("Nx", "Ny", "Nxy"), _EITHER_SIGN)
_SHEAR = dict.fromkeys(("Qx", "Qy"), _EITHER_SIGN)
_OF_FORCE = _SHEAR | dict.fromkeys(("Mx", "My"), _KEEPS_SIGN)
_OF_MOMENT = _SHEAR | dict.fromkeys(("Mx", "My", "Mxy"), _EITHER_SIGN)
_OF_CORNER = dict.fromkeys(RESULTANTS, _KEEPS_SIGN)
_IN_STRESS = {"xx": ("Nx", "Mx"), "yy": ("Ny", "My"), "xy": ("Nxy", "Mxy")}
_OBLIQUE = np.sin(np.radians(FOLD_ANGLE / 2))
"""A smaller component of a direction may be the error of a facet's normal."""
_NEGLIGIBLE = 1e-6
"""A change of a margin by less than this share of it is rounding."""
_GROWTH = 1e3
_HUGE = 1e30
"""A margin is tried with an output at this multiple of its value, or at this size with each sign."""
_SPREAD = "spread it over its area, as a pressure or a 'bed', or read the result at its face"


@dataclass(frozen=True)
class _SingularPoint:
    """The output points `rows` lie at it, and `growth` says how each resultant that has no limit there grows."""

    rows: Array
    growth: Mapping[str, int]
    cause: str
    cure: str = _SPREAD

    def growth_of(self, output: str) -> int:
        return max(self.growth.get(name, 0) for name in _IN_STRESS.get(output, (output,)))


def watch_singular_points(outputs: PointOutputs, margin: Expression) -> None:
    """Have the model find out whether this margin, which is written in these outputs, falls without limit."""
    names = sorted(margin.names & outputs.kinds.keys())
    if names and any(points.block.element.is_surface for points in outputs.point_sets):
        outputs.probes.add_singularity(names[0], lambda caches: _margin_singularity(outputs, margin, caches))


def peak_singularity(point_sets: Sequence[PointSet], name: str, _: Sequence[EvaluationCache]) -> str:
    """Say at which of these points the peak of a resultant is infinite. In a transient, every support may act."""
    points = _SingularPoints(point_sets)
    return next((points.reason(name, each) for each in points.all(None) if each.growth_of(name)), "")


def _margin_singularity(outputs: PointOutputs, margin: Expression, caches: Sequence[EvaluationCache]) -> str:
    points = _SingularPoints(outputs.point_sets)
    program = Program([margin])
    probes = outputs.probes.named
    typical = points.dof_map.context.coefficients.typical
    for point in points.all(caches):
        growths = {name: point.growth_of(kind) for name, kind in outputs.kinds.items() if name in margin.names}
        growths = {name: growth for name, growth in growths.items() if growth}
        for cache in caches if growths else ():
            # Of a response that the margin reads, only the sign can matter here.
            inputs = {
                name: probes[name].values(cache)[0, point.rows] if name in probes else typical.get(name, 1.0)
                for name in margin.names
            }
            [present] = program(inputs)
            for huge in (_HUGE, -_HUGE):
                grown = {name: inputs[name] * _GROWTH if how == _KEEPS_SIGN else huge for name, how in growths.items()}
                if np.any(program(inputs | grown)[0] < present - _NEGLIGIBLE * np.abs(present)):
                    kind = outputs.kinds[next(iter(growths))]
                    return points.reason("the stress" if kind in _IN_STRESS else kind, point)
    return ""


class _SingularPoints:
    """Those among the output points of some sets."""

    def __init__(self, point_sets: Sequence[PointSet]) -> None:
        self._analyses = point_sets[0].analyses
        self._structure = self._analyses.structure
        self.dof_map = self._analyses.dof_map
        self._mesh = mesh = self.dof_map.mesh
        self._sides = Sides.of(mesh, 1)
        self._points = np.vstack([each.points for each in point_sets])
        nearest = nearest_indices(mesh.nodes, self._points)
        is_node = np.abs(mesh.nodes[nearest] - self._points).max(axis=1) <= mesh.tolerance
        self._nodes = np.where(is_node, nearest, -1)
        self._is_read = mask_of(nearest[is_node], len(mesh.nodes))

    def reason(self, output: str, point: _SingularPoint) -> str:
        return (
            f"{output} is read at {point_text(self._points[point.rows[0]].round(12) + 0.0)}, at {point.cause}, where "
            f"it grows without limit as the mesh is refined; {point.cure}"
        )

    def all(self, caches: Sequence[EvaluationCache] | None) -> Iterator[_SingularPoint]:
        """A support counts only if it has a static reaction for any of the `caches`, if these are given."""
        yield from self._loads()
        yield from self._supports(caches)
        yield from self._joints()
        yield from self._corners()

    def _rows_at(self, node: int) -> Array:
        return np.flatnonzero(self._nodes == node)

    @cached_property
    def _is_bare(self) -> Array:
        """[nodes]: those that are read, and at which no frame along the edges spreads what acts on them."""
        is_bare = self._is_read & mask_of(self.dof_map.context.continuum_nodes, len(self._is_read))
        is_bonded = bonded_members(self._mesh) & self.dof_map.is_active
        for block in (block for block in self.dof_map.members if block.element.bends):
            is_bare[block.nodes[is_bonded[block.cells]]] = False
        return is_bare

    @cached_property
    def _is_bare_dof(self) -> Array:
        """[nodes, 6]: nor does a tie or a line of support."""
        is_spread = self._structure.supports.is_tied[: 6 * len(self._is_read)].reshape(-1, 6).copy()
        rows, motions = np.nonzero(held_motions(self._structure, self._sides))
        is_spread[self._sides.corners[rows, :2], motions[:, None]] = True
        return self._is_bare[:, None] & ~is_spread

    @cached_property
    def _normals(self) -> Array:
        return cell_normals(self._mesh)

    def _growth(self, cells: Array, motion: int, is_free_corner: bool = False) -> dict[str, int]:
        """Of a force or a moment along one global axis. A free, convex corner takes a force by finite twisting."""
        cosines = np.abs(self._normals[cells, motion % 3])
        is_normal = cosines.max() > _OBLIQUE
        is_tangential = 1 - cosines.min() ** 2 > _OBLIQUE**2
        is_in_plane, bends = (is_tangential, is_normal) if motion < 3 else (is_normal, is_tangential)
        bending = _OF_MOMENT if motion >= 3 else _SHEAR if is_free_corner else _OF_FORCE
        return (_MEMBRANE if is_in_plane else {}) | (bending if bends else {})

    def _at_dof(self, dof: int, cause: str) -> _SingularPoint:
        node, motion = divmod(dof, 6)
        cells = self._sides.owners[self._sides.corners[:, 0] == node, 0]
        return _SingularPoint(self._rows_at(node), self._growth(cells, motion, self._fans[1][node]), cause)

    def _loads(self) -> Iterator[_SingularPoint]:
        is_fixed = self._structure.supports.is_fixed
        for load in (load for load in self._structure.loading.applied if load.kind in ("force", "moment")):
            operator = load.operator
            key = load.values.ranges[0].key
            cause = f"the point {load.kind} {'.'.join(map(str, key[:3]))}"
            if operator.block is None:
                dofs = operator.unit_forces(EvaluationCache({})).element_dofs[:, 0]
                for dof in dofs[self._is_bare_dof.ravel()[dofs] & ~is_fixed[dofs]]:
                    yield self._at_dof(dof, cause)
            elif operator.block in self.dof_map.shells:
                # Finer meshes bring nodes ever nearer to a load in a cell that is read all over.
                nodes = operator.block.nodes[operator.rows].ravel()
                is_at = np.abs(self._points - operator.points.points).max(axis=1) <= self._mesh.tolerance
                rows = np.flatnonzero(is_at | (np.isin(self._nodes, nodes) & self._is_read[nodes].all()))
                components = self._structure.settings.loads[int(key[2])].components
                for axis in components if len(rows) else ():
                    motion = "xyz".index(axis) + 3 * (load.kind == "moment")
                    yield _SingularPoint(rows, self._growth(operator.block.cells[operator.rows], motion), cause)

    def _supports(self, caches: Sequence[EvaluationCache] | None) -> Iterator[_SingularPoint]:
        """One that only holds a motion as a rigid body has no reaction."""
        is_bare = self._is_bare_dof.ravel()
        is_acting = is_bare & self._structure.supports.is_restrained[: len(is_bare)]
        if caches and is_acting.any():
            is_acting &= np.any([has_reaction(self._analyses, cache)[: len(is_bare)] for cache in caches], axis=0)
        return (self._at_dof(dof, "a point support") for dof in np.flatnonzero(is_acting).tolist())

    def _joints(self) -> Iterator[_SingularPoint]:
        is_loose = self.dof_map.is_member & self.dof_map.is_active & ~bonded_members(self._mesh)
        nodes = np.unique(end_nodes(self._mesh)[is_loose])
        for node in nodes[self._is_bare[nodes] & self._is_bare_dof[nodes, :3].any(axis=1)]:
            cure = "spread its force by stiff members along the edges of the cells, or read the result at its face"
            yield _SingularPoint(self._rows_at(node), _OF_CORNER | _SHEAR, "the end of a member", cure)

    def _corners(self) -> Iterator[_SingularPoint]:
        for node in np.flatnonzero(self._fans[0] & self._is_read).tolist():
            cause = "a re-entrant corner or the end of a line of support or of a rib"
            yield _SingularPoint(self._rows_at(node), _OF_CORNER, cause, "read the result at a distance from it")

    @cached_property
    def _fans(self) -> tuple[Array, Array]:
        """[nodes]: whether each is the tip of a singular wedge, and whether it is a convex corner that is free to turn.

        A wedge is a fan of cells round a node, from one boundary, fold or restraint to the next.
        """
        from scipy.sparse.csgraph import connected_components

        sides = self._sides
        count = len(self._mesh.nodes)
        is_active = self.dof_map.is_active
        cells = sides.owners[:, :1]
        ends = sides.corners[:, :2]
        keys, corners = np.unique(cells * count + ends, return_inverse=True)
        beyond = joined_neighbours(self._structure, sides)[tuple(sides.owners.T)]
        is_joined = (beyond >= 0) & is_active[beyond] & is_active[cells[:, 0]]
        links = corners[is_joined].ravel(), np.searchsorted(keys, (beyond[:, None] * count + ends)[is_joined].ravel())
        fans = connected_components(coo_array((np.ones(len(links[0])), links), (len(keys),) * 2), directed=False)[1]
        arms = pad_to_3d(self._mesh.nodes)[ends[:, ::-1]] - pad_to_3d(self._mesh.nodes)[ends]
        arms /= np.linalg.norm(arms, axis=2, keepdims=True)
        bisectors = scatter(corners.ravel(), arms.reshape(-1, 3).T, len(keys))
        angles = np.bincount(fans, np.degrees(2 * np.arccos(np.linalg.norm(bisectors, axis=0) / 2)))
        is_rim = ~is_joined & is_active[cells[:, 0]]
        rims = fans[corners[is_rim]].ravel()
        restraints = scatter(rims, 1.0 * line_restraints(self._structure, sides)[is_rim].repeat(2, 0).T, len(angles))
        changes = (restraints == 1).any(axis=0)
        is_singular = np.isin(np.arange(len(angles)), rims) & (angles > np.where(changes, -1, 1) * FOLD_ANGLE + 180)
        is_wide = (angles > 180 - FOLD_ANGLE) | restraints[3:].any(axis=0)
        nodes = keys % count
        return mask_of(nodes[is_singular[fans]], count), ~mask_of(nodes[is_wide[fans]], count)
