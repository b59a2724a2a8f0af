"""Thin and thick shells of flat facets: their stiffness, mass, geometric stiffness and stress resultants.

The shear stiffness is stabilised as Lyly, Stenberg and Vihinen (1993) proposed, which keeps triangles from locking
and the shear forces from oscillating. Every rigidity is thus a modulus on strains that depend on the geometry alone.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sfer.autodiff import Tensor, concatenate, join_last, split_last
from sfer.core.arrays import Array, pad_to_3d
from sfer.core.errors import InputError
from sfer.fem.cache import EvaluationCache
from sfer.fem.elements.base import Element
from sfer.fem.elements.continuum import ContinuumBlock
from sfer.fem.elements.corotational_shells import CorotationalShellForce, UndeformedCells
from sfer.fem.elements.facets import CURVATURE, MEMBRANE, PLANE_BENDING, SHEAR, Facets, quadrature
from sfer.fem.elements.isoparametric import MappedPoints
from sfer.fem.elements.settings import DOFS, PartSettings
from sfer.fem.materials.base import DiagonalMaterial, Material
from sfer.fem.materials.elasticity import isotropic_elasticity
from sfer.fem.operators import BMatrix, sum_of_squares
from sfer.mesh.geometry.surfaces import cell_normals, smooth_neighbours
from sfer.mesh.mesh import Mesh

RESULTANTS = ("Nx", "Ny", "Nxy", "Mx", "My", "Mxy", "Qx", "Qy")
"""The membrane forces, the moments and the shear forces, each per length. A positive moment stretches the bottom."""
_SHEAR_CORRECTION = 5 / 6
_STABILISATION = {"quad": 0.1, "triangle": 0.4}
"""The shear stiffness is multiplied by t²/(t² + αh²), with this α and the cell's width h in that direction.
These values give the least errors in the plates and shells of benchmarks/shells.py."""
_CURVATURE_RELIEF = 3.0
"""Where facets meet at an angle φ, bending turns their nodes about the normals, and a full drilling stiffness would
lock. It is multiplied by t²/(t² + (k h φ)²), with this k."""
_DRILLING_INERTIA = 1e-4
"""The share of the rotary inertia that acts about the normal. It only keeps the mass matrix definite."""
_TYPICAL_THERMAL_STRAIN = 1e-5
"""Under large displacements, one degree of freedom raises all temperatures. Newton's method measures it as a length:
the growth of a cell by this strain, which is so small that it hides no displacement."""
_PARALLEL = 1e-3
"""The sine of the angle below which a reference vector runs along a normal."""
_MODULUS_INDEX = {
    "quad": np.array([0, 1, 1, 2, 3, 3, 5, 6, 4, 4, 4, 7]),
    "triangle": np.array([0, 1, 1, 2, 3, 3, 5, 6, 7, 7, 7]),
}
"""The modulus of each strain of a facet, among the parameters of `Shell.material`."""
_TENSOR_ENTRIES = ((0, 0), (1, 1), (0, 1))
_RELIEVED = slice(5, 8)
_ALL = slice(None)


def _to_resultants(is_simplex: bool) -> Array:
    """Return the map [strains, 8] from the conjugates of the strains. A triangle's plane bending only stabilises it."""
    matrix = np.zeros((11 if is_simplex else 12, len(RESULTANTS)))
    isotropic = np.array([[1.0, 1, 0], [1, -1, 0], [0, 0, 1]])
    matrix[MEMBRANE, :3] = isotropic
    matrix[CURVATURE, 3:6] = -isotropic
    matrix[SHEAR, 6:] = -np.eye(2)
    if not is_simplex:
        matrix[PLANE_BENDING, :3] = np.diag([1, 1, 0.5**0.5])
    return matrix


def resultant_rotations(axes: Array, targets: Array) -> Array:
    """Return the maps [n, 8, 8] of resultants from `axes` to `targets` [n, 3, 3].

    The two normals are first turned into one, so that a resultant keeps its size along a curved surface.
    """
    cosines = targets[:, :2] @ axes[:, :2].mT
    angles = np.arctan2(cosines[:, 0, 1] - cosines[:, 1, 0], cosines[:, 0, 0] + cosines[:, 1, 1])
    turn = np.moveaxis(np.array([[np.cos(angles), np.sin(angles)], [-np.sin(angles), np.cos(angles)]]), -1, 0)
    maps = np.zeros((len(axes), len(RESULTANTS), len(RESULTANTS)))
    for row, (i, j) in enumerate(_TENSOR_ENTRIES):
        for column, (k, m) in enumerate(_TENSOR_ENTRIES):
            maps[:, row, column] = turn[:, i, k] * turn[:, j, m] + (k != m) * turn[:, i, m] * turn[:, j, k]
    maps[:, 3:6, 3:6] = maps[:, :3, :3]
    maps[:, 6:, 6:] = turn
    return maps


@dataclass(frozen=True)
class _Layout:
    """What is kept of the cells as the mesh gives them, however their nodes move.

    `axes` [cells, 3, 3] are the principal axes of each cell and its normal, and `widths` [cells, 2] its extents along
    them. `kinks` are the largest angles to its neighbours on the same smooth surface.
    """

    axes: Array
    widths: Array
    kinks: Array
    drilling_axes: Array


class ShellBlock(ContinuumBlock):
    """Facets of one shape. Their strains are those of `sfer.fem.elements.facets`, in each cell's principal axes."""

    def _set_up(self) -> None:
        self.shape = self.cell_block.shape
        self.dimension = 2
        self.element_dofs = self.context.node_dofs(self.nodes, self.dof_names)
        self.initial_dofs = self.context.allocate_dofs(int("expansion" in self.properties))[None]
        self.fixed_dofs = np.append(self.fixed_dofs, self.initial_dofs)
        self._quadrature = quadrature(self.shape)
        self._thickness = self.section(False, "")
        self.material = DiagonalMaterial(self.material.parameters, _MODULUS_INDEX[self.shape.name])
        self._rigidities = self.material_parameters
        self.material_parameters = self._relieved_rigidities
        self._strain_count = len(_MODULUS_INDEX[self.shape.name])
        grid = self.context.mesh.grid
        is_uniform = grid and all(np.ptp(np.diff(line)) < 1e-11 * np.diff(line)[0] for line in grid.lines)
        self._distinct = slice(1) if is_uniform and not self.context.random_coordinates else _ALL
        self.to_resultants = _to_resultants(self.shape.is_simplex)
        self._layout = self._measure()
        self.axes = self._layout.axes
        """The axes [cells, 3, 3] in which each cell gives its resultants, as rows."""
        self._refuse_normal_orientation()

    def _measure(self) -> _Layout:
        mesh = self.context.mesh
        all_normals = cell_normals(mesh)
        normals = all_normals[self.cells]
        arms = pad_to_3d(mesh.nodes)[self.nodes] - pad_to_3d(mesh.centroids)[self.cells, None]
        # Rounding picks the principal axes of a square, so cells that share their strains must share their shape.
        arms = np.broadcast_to(arms[self._distinct], arms.shape)
        along = arms[:, 1] - arms[:, 0]
        across = np.cross(normals, along)
        plane = np.stack([np.cross(across, normals), across], axis=1) / np.linalg.norm(across, axis=1)[:, None, None]
        flat = arms @ plane.mT
        # For a rectangle, and for either half of it, this has the squares of the sides on its diagonal.
        spreads, directions = np.linalg.eigh(flat.mT @ flat * (1.5 if self.shape.is_simplex else 1))
        first = np.einsum("ck,ckd->cd", directions[:, :, 0], plane)
        axes = np.stack([first, np.cross(normals, first), normals], axis=1)
        neighbours = smooth_neighbours(mesh)[self.cells, : len(self.shape.edges)]
        beside = np.where(neighbours[..., None] < 0, normals[:, None], all_normals[neighbours])
        kinks = np.linalg.norm(beside - normals[:, None], axis=-1).max(axis=1)
        # Loads and supports put no moments on the ends of an edge, so only one between two triangles may bulge.
        drilling_axes = (beside + normals[:, None]) @ axes.mT / 2 * np.isin(neighbours, self.cells)[..., None]
        return _Layout(axes, np.sqrt(spreads), kinks, drilling_axes)

    def _refuse_normal_orientation(self) -> None:
        """One cell may be normal to it, as at the apex of a dome."""
        if self.part.orientation:
            mesh = self.context.mesh
            ids = np.unique(mesh.cell_ids[self.cells[_is_parallel(self.axes[:, 2], np.array(self.part.orientation))]])
            if len(ids) > 1 or len(ids) == len(np.unique(mesh.cell_ids[self.cells])):
                raise InputError(f"is normal to element {ids[0]}, so it fixes no direction in it", "orientation")

    def local_axes(self, normals: Array) -> Array:
        """Return the deck's local axes [points, 3, 3], as rows, at points with these unit normals.

        x is the projection of the `orientation`, or else of the first global axis that is not along the normal.
        """
        reference = np.tile([0.0, 1, 0], (len(normals), 1))
        for preferred in np.array([(1.0, 0, 0), self.part.orientation or (1, 0, 0)]):
            reference[~_is_parallel(normals, preferred)] = preferred
        across = np.cross(normals, reference)
        across /= np.linalg.norm(across, axis=1, keepdims=True)
        return np.stack([np.cross(across, normals), across, normals], axis=1)

    @property
    def memory_size(self) -> float:
        width = self.element_dofs.shape[1]
        strains = self._strain_count * len(self._quadrature[1])
        return len(self.cells) * (200 + width * (3 * width + (3 if self._distinct is _ALL else 1) * strains))

    def _corners(self, nodes: Tensor, rows: Array | slice) -> Tensor:
        corners = nodes[:, :, self.nodes[rows]]
        return corners if corners.shape[-1] == 3 else concatenate([corners, np.zeros(1)])

    def mapped_points(self, nodes: Tensor, rows: Array | slice, local: Array) -> MappedPoints:
        """Return these points in space, also on a plane mesh. They have a Jacobian, but no gradients."""
        return MappedPoints(self.shape, self._corners(nodes, rows), local)

    def facets(self, nodes: Tensor) -> Facets:
        """Return the cells with the mesh's nodes at `nodes`. On a uniform grid, the first stands for all."""
        rows = self._distinct
        return Facets(self.shape, self._corners(nodes, rows), self.axes[rows, 0], self._layout.drilling_axes[rows])

    def _strain_operator(self, nodes: Tensor) -> tuple[BMatrix, Tensor]:
        facets = self.facets(nodes)
        index = np.tile(_MODULUS_INDEX[self.shape.name], len(self._quadrature[1]))
        return self._b_matrix(facets.strains(), index), facets.areas[..., None] ** 0.5

    @cached_property
    def _relief(self) -> Array:
        """What is added to t² for each modulus, as [cells, moduli]."""
        layout = self._layout
        relief = np.zeros((len(self.cells), len(self.material.parameters)))
        drilling = (_CURVATURE_RELIEF * layout.kinks) ** 2 * layout.widths.prod(axis=1)
        relief[:, _RELIEVED] = np.column_stack([_STABILISATION[self.shape.name] * layout.widths**2, drilling])
        return relief

    def _relieved_rigidities(self, cache: EvaluationCache) -> Tensor:
        """Return the rigidities of the section, relieved where they would lock, as [samples, 1, cells, moduli]."""
        return cache[self._rigidities] / (1 + self._relief * cache[self._thickness] ** -2.0)

    def plate_rigidities(self, cache: EvaluationCache) -> tuple[Tensor, Tensor]:
        """Return Et/(1 − ν²) and the bending rigidity D, each as [samples, 1, cells]."""
        rigidities = cache[self._rigidities]
        return rigidities[..., 0] + rigidities[..., 1], rigidities[..., 2] + rigidities[..., 3]

    def stiffness(self, cache: EvaluationCache) -> tuple[BMatrix, Tensor]:
        return cache[self.strain_operator][0], cache[self.material_parameters]

    @cached_property
    def _distinct_corners(self) -> Callable[[EvaluationCache], Tensor]:
        return self.context.geometric_quantity(lambda nodes: self._corners(nodes, self._distinct))

    def internal_force(self, cache: EvaluationCache) -> CorotationalShellForce:
        operator, root_weights = cache[self.strain_operator]
        thermal = np.zeros(operator.values.shape[-2])
        if self.thermal_strain:
            thermal = join_last(cache[self.initial_strain] * root_weights) / self._full_heating
        cells = UndeformedCells.of(self.shape, cache[self._distinct_corners], *cache[self.stiffness], thermal)
        dofs = np.hstack([self.element_dofs, self.initial_dofs.repeat(len(self.cells), axis=0)])
        return CorotationalShellForce(self.number, dofs, self.context.dof_count, cells)

    @property
    def _full_heating(self) -> float:
        return _TYPICAL_THERMAL_STRAIN * float(self._layout.widths.mean())

    def initial_values(self, cache: EvaluationCache) -> Tensor:
        return np.full((1, 1, 1, 1), self._full_heating)

    def corotated_strain(self, cache: EvaluationCache, displacements: Tensor) -> Tensor:
        operator, root_weights = cache[self.strain_operator]
        weighted = operator.values @ cache[self.internal_force].deformations(displacements)[..., None]
        strain = split_last(weighted[..., 0], root_weights.shape[-2], -1) / root_weights
        return strain - cache[self.initial_strain] if self.thermal_strain else strain

    def integrate_stresses(self, cache: EvaluationCache, stress: Tensor) -> Tensor:
        operator, root_weights = cache[self.strain_operator]
        return operator.transposed(join_last(stress * root_weights))

    @property
    def thermal_basis(self) -> dict[str, Array]:
        units = np.eye(self._strain_count)
        return {"change": 2 * units[MEMBRANE.start], "z": 2 * units[CURVATURE.start]}

    def assumed_initial_strain(self, cache: EvaluationCache, strain: Tensor) -> Tensor:
        """The membrane takes the mean of an expansion. The rest bends a quadrilateral in its plane."""
        units = np.eye(self._strain_count)
        rest = (strain - self._mean_strain(cache, strain))[..., MEMBRANE.start, None]
        bending = 0 if self.shape.is_simplex else units[PLANE_BENDING][:2].sum(axis=0) / 2
        return strain + rest * (bending - units[MEMBRANE.start])

    def resultants(self, stress: Tensor) -> Tensor:
        """Return the `RESULTANTS` […, 8] in the cells' `axes`, from the material's stresses […, strains]."""
        return stress @ self.to_resultants

    def mass(self, purpose: str) -> Callable[[EvaluationCache], tuple[BMatrix, Tensor]]:
        """The consistent mass, with the rotary inertia of the section."""

        def weighted(nodes: Tensor) -> BMatrix:
            facets = self.facets(nodes)
            motions = np.diag([1, 1, 1, 1, 1, _DRILLING_INERTIA**0.5])
            values = (facets.areas**0.5)[..., None] * facets.points.shape_values
            rows = values[..., None, :, None] * motions[:, None]
            index = np.tile([0, 0, 0, 1, 1, 1], values.shape[-2])
            return self._b_matrix(facets.to_global(rows.reshape(*rows.shape[:3], -1, *rows.shape[-2:])), index)

        b_matrix = self.context.geometric_quantity(weighted)
        density = self.section(True, purpose)

        def form(cache: EvaluationCache) -> tuple[BMatrix, Tensor]:
            return cache[b_matrix], concatenate([cache[density], cache[density] * cache[self._thickness] ** 2 / 12])

        return form

    @cached_property
    def _displacement_gradients(self) -> Callable[[EvaluationCache], BMatrix]:
        def weighted(nodes: Tensor) -> BMatrix:
            facets = self.facets(nodes)
            slopes = sum_of_squares(2)[0] @ facets.points.shape_gradients.swapaxes(-1, -2)
            rows = join_last(slopes[..., None, :, None] * np.eye(3, 6)[:, None])
            rows = rows.reshape(*rows.shape[:4], -1, rows.shape[-1])
            return self._weighted(rows, facets.areas, np.repeat(np.arange(3 * rows.shape[3]), 3))

        return self.context.geometric_quantity(weighted)

    def geometric_stiffness(self, cache: EvaluationCache, displacements: Tensor) -> tuple[BMatrix, Tensor]:
        """Return ∫ Nᵢⱼ ∂ᵢu·∂ⱼu dA of the membrane forces, as a sum of squares."""
        forces = self.resultants(self.update_material(cache, displacements).stress)[..., [0, 2, 2, 1]]
        return cache[self._displacement_gradients], join_last(forces @ sum_of_squares(2)[1])


def _is_parallel(normals: Array, vector: Array) -> Array:
    return np.linalg.norm(np.cross(normals, vector), axis=1) < _PARALLEL * np.linalg.norm(vector)


class Shell(Element):
    """A homogeneous, isotropic plate or shell, with its mid-surface at the nodes."""

    noun = "a shell"
    block_type = ShellBlock
    dimensions = (2,)
    required = ("E", "nu", "thickness")
    optional = ("density", "expansion", "orientation")
    section = "thickness"
    outputs = ("displacement", "stress", "resultant", "reaction", "frequency", "buckling", "peak")
    loads_by_section = ("body", "gravity")
    is_surface = True
    has_large_displacements = True
    recovered = "resultant"

    def dofs(self, dimension: int) -> tuple[str, ...]:
        return DOFS

    def has_transverse_shear(self, dimension: int) -> bool:
        """Its stresses are those at the faces, which are free of it."""
        return False

    def weights(self, points: MappedPoints) -> Tensor:
        return 1.0

    def with_stiffness(self, part: PartSettings, mesh: Mesh) -> PartSettings:
        """No analysis of shells does without it."""
        for text in self.missing_stiffness(part):
            raise InputError(text)
        return part

    def material(self, part: PartSettings, dimension: int) -> Material:
        """The rigidities are those of stretching and bending, of plane bending, of the two shears, and of drilling."""
        thickness = part.properties["thickness"]
        bulk, shear = (modulus * thickness for modulus in isotropic_elasticity(part.properties, 3, False).parameters)
        axial = part.properties["E"] * thickness
        gyration = thickness * thickness / 12
        transverse = _SHEAR_CORRECTION * shear
        moduli = [bulk, shear, bulk * gyration, shear * gyration, axial, transverse, transverse, axial]
        return DiagonalMaterial(moduli, _MODULUS_INDEX["quad"])
