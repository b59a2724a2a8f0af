"""Geometric imperfections: stress-free offsets of the nodes, which are evaluated anew on each mesh.

The elements are built on the offset nodes, and stay straight or flat between them. Places, fields and x, y, z refer to
the perfect geometry.
"""

from collections.abc import Callable, Collection, Iterator, Mapping

import numpy as np
from scipy.sparse import diags_array, vstack

from sfer.autodiff import Tensor, concatenate, join_last, sparse_map, split_last, value_of
from sfer.core.arrays import Array, pad_to_3d
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import Faults, InputError
from sfer.expressions import Expression
from sfer.expressions.tree import walk
from sfer.fem.cache import EvaluationCache
from sfer.fem.coefficients import Coefficient, EvaluationPoints, ValidRange
from sfer.fem.dofs import DofMap
from sfer.fem.resolution.discontinuities import model_expressions
from sfer.fem.settings import ModelSettings
from sfer.fem.structure import Structure
from sfer.linalg.sparse import Sparse
from sfer.mesh.box import AXES
from sfer.mesh.geometry.offsets import normal_offsets, straightening
from sfer.mesh.mesh import Mesh
from sfer.mesh.sites import Sites

Coordinates = Callable[[EvaluationCache], Tensor]
KEY = ("model", "imperfection")


class ImperfectCoordinates:
    """The quantity of the coordinates [samples, 1, nodes, axes] with the `components` of an imperfection added.

    `perfect` gives the coordinates without it, if they are random. The elements need this quantity to be built, and it
    needs them, so it is `place`d afterwards. A line or a flat mesh gains the axes along which it is offset.
    """

    def __init__(self, components: Mapping[str, Expression], mesh: Mesh, perfect: Coordinates | None) -> None:
        self._components = components
        self._mesh = mesh
        self._perfect = perfect
        self._terms: list[tuple[Coefficient, Sparse]] = []
        self._dimension = mesh.dimension

    def place(self, dof_map: DofMap) -> None:
        """Find the nodes at which each component is read, and how it moves all nodes."""
        self._dimension = max(self._dimension, sum(f"u{axis}" in dof_map.dof_names for axis in AXES))
        with Faults() as faults:
            for key, value in self._components.items():
                with faults.at(*KEY, key):
                    self._add(dof_map, key, value)

    def _add(self, dof_map: DofMap, key: str, value: Expression) -> None:
        mesh = self._mesh
        coefficients = dof_map.context.coefficients
        directions = _normals(mesh) if key == "normal" else np.tile(np.eye(3)[AXES.index(key)], (len(mesh.nodes), 1))
        _refuse_immobile_elements(dof_map, directions)
        is_read = dof_map.is_connected & directions.any(axis=1)
        nodes = np.flatnonzero(is_read)
        for name in sorted(value.names & coefficients.fields.keys()):
            if reason := coefficients.fields[name].lacks_slope:
                raise InputError(f"the field {name} must have a slope to be an imperfection, but {reason}")
        points = EvaluationPoints(mesh.nodes[nodes], _nodal_sites(mesh)[nodes])
        coefficient = coefficients.add([value], points, [ValidRange((*KEY, key), value)])
        if coefficient.is_uniform and len(nodes) and np.ptp(directions[dof_map.is_connected], axis=0).max() < 1e-9:
            raise InputError(
                "moves all nodes alike, which changes nothing; give it a shape, by an expression in the coordinates "
                "or by a field"
            )
        interpolation = straightening(mesh, ~is_read)[:, nodes]
        by_axis = [interpolation @ diags_array(directions[nodes, axis]) for axis in range(self._dimension)]
        self._terms.append((coefficient, vstack(by_axis, format="csr")))

    def offsets(self, cache: EvaluationCache) -> Tensor:
        """[samples, 1, nodes, axes]"""
        by_axis = sum(sparse_map(matrix, join_last(cache[coefficient])) for coefficient, matrix in self._terms)
        return split_last(by_axis, self._dimension, len(self._mesh.nodes)).swapaxes(-1, -2)

    def __call__(self, cache: EvaluationCache) -> Tensor:
        perfect = cache[self._perfect] if self._perfect else self._mesh.nodes[None, None]
        return concatenate([perfect, np.zeros(self._dimension - self._mesh.dimension)]) + cache[self.offsets]

    def drawn_offsets(self, cache: EvaluationCache) -> Array:
        """Return the offsets [nodes, 3] of the first sample."""
        return pad_to_3d(value_of(cache[self.offsets])[0, 0])


def _normals(mesh: Mesh) -> Array:
    """All cells count, removed or not, so that every state has the same geometry."""
    surfaces = [block for block in mesh.blocks if block.shape.dimension == 2]
    if not surfaces and mesh.dimension == 3:
        raise InputError("members in space have no single normal; give the offset as x, y, z")
    return normal_offsets(mesh, surfaces or list(mesh.blocks))


def _refuse_immobile_elements(dof_map: DofMap, directions: Array) -> None:
    """An element cannot lie in a direction in which it does not move."""
    for block in dof_map.blocks:
        for axis, is_offset in zip(AXES, directions[block.nodes].any(axis=(0, 1)), strict=True):
            if is_offset and f"u{axis}" not in block.dof_names:
                raise InputError(
                    f"offsets nodes along {axis}, but model.parts.{block.key[-1]} is {block.element.noun} that moves "
                    f"only in {', '.join(block.dof_names)}"
                )


def _nodal_sites(mesh: Mesh) -> Sites:
    """Each node stands for the nearer half of each of its cells."""
    low = mesh.nodes.copy()
    high = mesh.nodes.copy()
    for block in mesh.blocks:
        for bound, corners, extreme in zip((low, high), mesh.bounds, (np.minimum, np.maximum), strict=True):
            halfway = (mesh.nodes[block.nodes] + corners[block.first : block.first + block.size, None]) / 2
            extreme.at(bound, block.nodes, halfway)
    return Sites(mesh.nodes, low, high)


def imperfection_inputs(settings: ModelSettings) -> set[str]:
    """Return the names that the imperfection reads, and no property, load or prescribed displacement does."""
    names = {name for value in settings.offsets.values() for name in value.names}
    others = model_expressions(settings.model_copy(update={"imperfection": None})) if names else ()
    return names.difference(*(value.names for _, value in others))


def bends_members(settings: ModelSettings, fields: Collection[str]) -> bool:
    """Return whether the imperfection may take a straight line to a curve. A sway, linear in x, y, z, does not."""
    return any(_degree(value, fields) > (key != "normal") for key, value in settings.offsets.items())


def _degree(value: Expression, fields: Collection[str]) -> float:
    """Return the degree of an expression as a polynomial in the coordinates, or ∞ if it is not seen to be one."""
    degrees: dict[Expression, float] = {}
    for node in walk([value]):
        parts = [degrees[argument] for argument in node.arguments]
        if node.operator == "name":
            degrees[node] = np.inf if node.name in fields else float(node.name in AXES)
        elif node.operator == "*":
            degrees[node] = sum(parts)
        elif node.operator in ("+", "-", "negate") or (node.operator == "/" and not parts[1]):
            degrees[node] = max(parts)
        else:
            degrees[node] = np.inf if any(parts) else 0.0
    return degrees[value]


def imperfection_diagnostics(structure: Structure, analyses: Collection[str]) -> Iterator[Diagnostic]:
    """Say where an imperfection does less than it seems to. `analyses` are the kinds of those that are used."""
    settings = structure.settings
    dof_map = structure.dof_map
    if not settings.offsets:
        return
    if "buckling" in analyses:
        yield Diagnostic(
            "imperfection_in_linear_buckling",
            "a linear buckling factor hardly feels model.imperfection, and may be far above the load that the "
            "imperfect structure carries; check a displacement or a force under 'static: {geometry: nonlinear}'",
        )
    if "static" in analyses and not settings.is_nonlinear:
        yield Diagnostic(
            "imperfection_not_amplified",
            "the loads do not amplify model.imperfection, because the static analysis is linear; "
            "give 'static: {geometry: nonlinear}' for its second-order effects",
        )
    bars = [block for block in dof_map.members if not block.element.bends]
    if bars and bends_members(settings, dof_map.context.coefficients.fields):
        yield Diagnostic(
            "bars_stay_straight",
            f"model.imperfection moves only the ends of the bars of model.parts.{bars[0].key[-1]}, which stay "
            "straight; a member with a bow must be a frame",
            "warning" if len(bars) == len(dof_map.blocks) else "note",
        )
