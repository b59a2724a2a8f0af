"""The cells of the mesh as the integration points of a cloud."""

from collections.abc import Callable
from functools import cached_property
from typing import NoReturn

import numpy as np

from sfer.arrays import Array, blocks, gauss
from sfer.errors import Key, within
from sfer.linalg.sparse import Sparse
from sfer.mechanics.coefficients import Places
from sfer.mechanics.elements.base import Ground
from sfer.mechanics.elements.continuum import COMPONENTS, Continuum
from sfer.mechanics.meshfree.cloud import Cloud, padded
from sfer.mechanics.meshfree.mls import Fit, basis
from sfer.mechanics.meshfree.settings import Meshfree
from sfer.mechanics.rows import Measures
from sfer.mechanics.run import Run
from sfer.mechanics.settings import Part
from sfer.mechanics.tape import Tensor, join_last
from sfer.mesh.mesh import Cells
from sfer.mesh.sites import Sites

_ON = 1e-7
_APART = ". Nodes do not reach across a change of material, or a line that is held or loaded"


class Background(Continuum):
    """A cell's unknowns are the displacements of the mesh's nodes at it, then the parameters of the cloud's nodes
    that reach into it. The former only count where they are `attached` [nodes, dofs]: at supports and between zones.
    Along a side whose nodes are all attached, the displacement is their interpolation.

    Gauss points cannot integrate these shape functions. So each gradient is corrected, by a polynomial in each cell,
    until the divergence theorem holds under the cell's rule for every polynomial of the basis. With the sides' own
    displacements in that theorem, supports and neighbouring zones hold between the nodes too.
    """

    reads_at_points = True

    def __init__(
        self, ground: Ground, part: Part, key: Key, source: Cells, cells: Array, number: int, settings: Meshfree
    ) -> None:
        assert settings.quadrature is not None
        self.settings, self.order = settings, settings.quadrature
        self._local, weights = source.shape.gauss(self.order)
        corners = ground.mesh.nodes[source.nodes[cells - source.first]]
        self.points = source.shape.values(self._local) @ corners
        self.volumes = np.linalg.det(corners.swapaxes(1, 2)[:, None] @ source.shape.slopes(self._local)) * weights
        super().__init__(ground, part, key, source, cells, number)
        self.may_lock = part.element == "plane_strain"

    @property
    def locking_cure(self) -> str:
        return "finite elements with 'formulation: bbar', or see that η_β is small"

    def cover(self, cloud: Cloud, near: Sparse, parameters: Array) -> None:
        """Take the cloud's nodes that are `near` [cells, nodes], and whose unknowns are `parameters` [nodes, dofs]."""
        self.cloud = cloud
        cells, nodes = near.nonzero()
        self._near, self._is_near = padded(cells, nodes, len(self.cells))
        self.columns = np.hstack([self.columns, join_last(parameters[self._near])])
        width, rows = self.columns.shape[1], self.volumes.shape[1] * len(self._tensors)
        self.work = len(self.cells) * (rows * (width * (3 + width / 12) + 20) + 4 * width**2)
        """About how many nanoseconds it takes to assemble."""

    @property
    def numbers(self) -> float:
        width, points = self.columns.shape[1], self.volumes.shape[1]
        return len(self.cells) * (200.0 + width**2 + points * (len(self._tensors) * width + 150))

    def attach(self, attached: Array) -> None:
        """Work out the shape functions, and so find the faults of the cloud."""
        self.attached = attached
        with within("model", "meshfree"):
            self.functions(slice(None), self.ground.mesh.nodes[self.nodes])
            self._strains(Run({}))

    @cached_property
    def places(self) -> Places:
        mesh, cells = self.ground.mesh, np.repeat(self.cells, self.points.shape[1])
        points = self.points.reshape(len(cells), -1)
        return Places(points, Sites(points, mesh.bounds[0][cells], mesh.bounds[1][cells]), mesh.origin[cells])

    def functions(self, rows: Array | slice, points: Array, with_slopes: bool = False) -> list[Array]:
        """The cloud's shape functions [cells, points, nodes] and their derivatives, with 0 for the mesh's nodes."""
        near, cloud, settings = self._near[rows], self.cloud, self.settings
        radii = settings.reach * cloud.spacing[near]
        hint = _APART if cloud.zones[0] != cloud.zones[-1] else ""
        fit = Fit(cloud.points[near], radii, self._is_near[rows], settings.degree, settings.shape, hint)
        found = fit(points, with_slopes)
        return [np.pad(own, ((0, 0), (0, 0), (self.nodes.shape[1], 0))) for own in found]

    def traces(self, rows: Array | slice, local: Array) -> tuple[Array, Array]:
        """Whether each point lies on an attached side or node [cells, points, dofs], and the interpolation there."""
        values, on_side = self.shape.values(local), self.shape.linear.values(local).min(axis=-1) < _ON
        values = np.where(np.abs(values) < _ON, 0, values)
        is_traced = ~((values != 0) @ ~self.attached[self.nodes[rows]]) & on_side[..., None]
        return is_traced, np.pad(values, ((0, 0), (0, 0), (0, self._near.shape[1])))

    def _displacements(self, rows: Array | slice, local: Array) -> Array:
        """[cells, points, dofs, nodes]"""
        is_traced, traces = self.traces(rows, local)
        functions = self.functions(rows, self.positions(rows, local))[0]
        return np.where(is_traced[..., None], traces[:, :, None], functions[:, :, None])

    def motions(self, rows: Array | slice, local: Array) -> Array:
        return join_last(self._displacements(rows, local)[..., None] * np.eye(self.dimension)[:, None])

    def _sides(self, rows: slice) -> tuple[Array, Array]:
        """Gauss points all round the cells, and the outward normals there times the weights [cells, points, d]."""
        ends = self.shape.nodes[self.shape.facets[:, :2]]
        if self.dimension == 1:
            return ends[None, :, 0], np.array([[[-1.0], [1.0]]])
        (shares, weights), tangents = gauss(self.order), ends[:, 1:] - ends[:, :1]
        local = (ends[:, :1] + shares * tangents).reshape(1, -1, 2)
        jacobian = self.jacobian(self.ground.mesh.nodes[None, None], rows, local)[0, 0]
        along = (jacobian @ (weights[:, None] * tangents).reshape(-1, 2, 1))[..., 0]
        return local, along[..., ::-1] * [1, -1]

    def _corrected_gradients(self, rows: slice) -> list[list[Array]]:
        """Of each displacement along each axis, [cells, points, nodes]."""
        points, degree, (local, normals) = self.points[rows], self.settings.degree, self._sides(rows)
        values, *slopes = self.functions(rows, points, with_slopes=True)
        centre, size, volumes = points.mean(1, keepdims=True), np.ptp(points, 1, keepdims=True), self.volumes[rows]
        inside = basis(here := (points - centre) / size, degree)
        weighted = inside.swapaxes(1, 2) * volumes[:, None]
        lifting = inside @ np.linalg.inv(weighted @ inside)
        on_sides = basis((self.positions(rows, local) - centre) / size, degree).swapaxes(1, 2)
        traces, found = self._displacements(rows, local), [list[Array]() for _ in self.dofs]
        for axis, slope in enumerate(slopes):
            by_axis = basis(here, degree, axis).swapaxes(1, 2) * (volumes / size[..., axis])[:, None]
            within_cell = weighted @ slope + by_axis @ values
            for dof, own in enumerate(found):
                own.append(slope + lifting @ ((on_sides * normals[:, None, :, axis]) @ traces[:, :, dof] - within_cell))
        return found

    def _weighted_strains(self, nodes: Tensor) -> Measures:
        (count, points), measures, width = self.volumes.shape, len(self._tensors), self.columns.shape[1]
        values = np.empty((count, points, measures, width // self.dimension, self.dimension))
        for rows in blocks(count, points * width, 1 << 17):
            for dof, slopes in enumerate(self._corrected_gradients(rows)):
                for measure, tensor in enumerate(self._tensors):
                    values[rows, :, measure, :, dof] = sum(own * tensor[dof, k] for k, own in enumerate(slopes))
        values *= np.sqrt(self.volumes)[:, :, None, None, None]
        which = (np.arange(points)[:, None] * (self._modulus.max() + 1) + self._modulus).ravel()
        return self._measures(values.reshape(1, 1, count, -1, width), which)

    def _by_cell(self, moduli: Tensor) -> Tensor:
        return moduli.reshape(*moduli.shape[:2], len(self.cells), moduli.shape[2] // len(self.cells) * moduli.shape[3])

    def stiffness(self, run: Run) -> tuple[Measures, Tensor]:
        measures, moduli = super().stiffness(run)
        return measures, self._by_cell(moduli)

    def point_stresses(self, run: Run, displacements: Tensor) -> Tensor:
        """[samples, 1, measures, Gauss points]: times `components`, the stresses."""
        measures = run[self._strains]
        found = measures(displacements) * measures.spread(self._by_cell(run[self.elasticity]))
        found = found.reshape(*found.shape[:2], self.volumes.size, len(self._tensors))
        return found.swapaxes(-1, -2) / np.sqrt(self.volumes.ravel())

    @property
    def components(self) -> Array:
        """[6, measures]"""
        return np.array([self._tensors[:, i, j] for i, j in COMPONENTS.values()])

    def mass(self, purpose: str) -> Callable[[Run], NoReturn]:
        raise AssertionError("refused with the response that needs it")
