"""Winkler beds: springs per length or area, under members and shells and on the sides of continuum elements.

Hetényi, Beams on Elastic Foundation (1946). The stiffness is the consistent ∫ Nᵀ k N, at the Gauss points of a load on
the same place. The bed's pressure is such a load too, and so enters the section forces between a member's nodes.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from sfer.autodiff import Tensor, join_last, split_last
from sfer.core.arrays import Array, gauss_rule, lagrange_basis
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import Faults, InputError, Key, within
from sfer.expressions import Expression
from sfer.fem.cache import EvaluationCache, Quantity
from sfer.fem.coefficients import ValidRange
from sfer.fem.dofs import DofMap
from sfer.fem.elements.base import ElementBlock
from sfer.fem.elements.continuum import ContinuumBlock
from sfer.fem.elements.members import MemberBlock
from sfer.fem.elements.settings import DOFS
from sfer.fem.elements.shells import ShellBlock
from sfer.fem.loads.loading import AppliedLoad
from sfer.fem.loads.operators import LoadOperator, continuum_operator, member_operator
from sfer.fem.operators import BMatrix
from sfer.fem.places.edges import bare_edges, refuse_overlaps
from sfer.fem.places.place import AMBIGUITY_HINT, Place
from sfer.fem.places.spans import Spans, bonded_members
from sfer.fem.support_settings import Support
from sfer.fem.supports import moving_dofs
from sfer.mesh.mesh import mask_of
from sfer.mesh.select.entities import named_nodes
from sfer.mesh.select.load_patches import LoadPatch


@dataclass(frozen=True, eq=False)
class BedPressure(AppliedLoad):
    """What a bed exerts along one axis, as a load whose intensities follow from the solution."""

    pressure: Quantity

    def intensities(self, cache: EvaluationCache) -> Tensor:
        return self.pressure(cache)


class Bed(ABC):
    """A bed in one motion, on pieces of the `rows` of one block. `number` is its place in the sparsity pattern.

    `directions` [pieces, points, 6] are those of its springs, and `operators` those of a load in each degree of freedom
    that they have a component in.
    """

    is_under_area = False
    motions: tuple[str, ...] = DOFS
    """The names of the components of its `directions`."""

    def __init__(
        self, dof_map: DofMap, block: ElementBlock, rows: Array, support: Support, key: Key, number: int
    ) -> None:
        self.key = key
        self.block = block
        self.rows = rows
        self.element_dofs = block.element_dofs[rows]
        self._number = number
        self._dof_map = dof_map
        self._kept: BMatrix | None = None
        self.value: Expression = getattr(support.bed, str(key[-1]))
        self.operator = self._operator(block.dof_names[0])
        """Gives the pieces and their points."""
        points = self.operator.points
        directions, names = self._directions(support, points.points)
        self.directions = directions.reshape(*self.operator.shape, len(self.motions))
        for name in (name for name in names if name not in block.dof_names):
            element = dof_map.element_text(block.cells[rows[0]])
            raise InputError(f"{element} is {block.element.noun}, which does not move in {name}")
        self.operators = {name: self._operator(name) for name in names}
        ranges = [ValidRange(key, self.value, -1e-300, requirement="a bed's stiffness cannot be negative")]
        self.coefficient = block.context.coefficients.add([self.value], points, ranges)

    def _directions(self, support: Support, points: Array) -> tuple[Array, Sequence[str]]:
        """Those of the springs [points, motions], and the degrees of freedom that they have a component in."""
        directions = support.directions(points)[:, DOFS.index(str(self.key[-1]))]
        return directions, moving_dofs(self._dof_map, directions)

    def prepare(self, mean: EvaluationCache, nearby: EvaluationCache) -> None:
        self.is_stiff = nearby[self.moduli][0, 0] > 0
        """[pieces, points]: where it holds anything."""
        self.relative_sizes = self._relative_sizes(mean)

    @property
    def nodes(self) -> Array:
        """The nodes of the lengths or sides that it lies on."""
        return np.unique(self.block.nodes[self.rows])

    def _relative_sizes(self, mean: EvaluationCache) -> Array | None:
        """[pieces]: the elements' sizes over the characteristic length. A solid has none: a stiff bed fixes it."""
        return None

    @abstractmethod
    def _operator(self, dof: str) -> LoadOperator: ...

    @abstractmethod
    def weights(self, cache: EvaluationCache) -> Tensor:
        """[…, pieces, points]: the length or area that each point stands for."""

    @abstractmethod
    def shares_in(self, place: Place) -> Array:
        """[pieces, points]: the factors on the `weights` that integrate over what lies in a place."""

    def moduli(self, cache: EvaluationCache) -> Tensor:
        """[…, pieces, points]: the stiffness for a unit of the `weights`."""
        return split_last(cache[self.coefficient][..., 0], *self.operator.shape)

    def _b_matrix(self, cache: EvaluationCache) -> BMatrix:
        """Return √w N, from the nodal forces w N of a unit load at each point."""
        if self._kept:
            return self._kept
        forces = sum(
            cache[operator.unit_forces].values * self.directions[..., self.motions.index(name), None]
            for name, operator in self.operators.items()
        )
        context = self.block.context
        values = forces * cache[self.weights][..., None] ** -0.5
        index = np.arange(self.operator.shape[1])
        is_deterministic = not context.random_coordinates
        b_matrix = BMatrix(self.element_dofs, values, context.dof_count, index, self._number, is_deterministic)
        self._kept = b_matrix if is_deterministic else None
        return b_matrix

    def stiffness(self, cache: EvaluationCache) -> tuple[BMatrix, Tensor]:
        return cache[self._b_matrix], cache[self.moduli]

    def _pressure(self, displacements: Quantity, dof: str, cache: EvaluationCache) -> Tensor:
        """[…, pieces, points]: what it exerts in a degree of freedom, for a unit of the `weights`."""
        settlements = cache[self._b_matrix](cache[displacements]) * cache[self.weights] ** -0.5
        return cache[self.moduli] * settlements * -self.directions[..., self.motions.index(dof)]

    def as_loads(self, displacements: Quantity) -> Iterator[AppliedLoad]:
        for dof, operator in self.operators.items():
            pressure = partial(self._pressure, displacements, dof)
            yield BedPressure(operator, self.coefficient, None, None, "bed", True, pressure)

    def resultant(self, cache: EvaluationCache, displacements: Quantity, dof: str, shares: Array) -> Tensor:
        """[…, 1]: the integral of what it exerts in a degree of freedom, with these `shares_in` a place."""
        return join_last(self._pressure(displacements, dof, cache) * cache[self.weights] * shares).sum(-1)[..., None]


class MemberBed(Bed):
    """A stiffness per length of the `spans`."""

    block: MemberBlock

    def __init__(
        self, dof_map: DofMap, block: MemberBlock, spans: Spans, support: Support, key: Key, number: int
    ) -> None:
        self.spans = spans
        super().__init__(dof_map, block, dof_map.row_of[spans.cells], support, key, number)

    def _operator(self, dof: str) -> LoadOperator:
        return member_operator(self.block, self.rows, self.spans, DOFS.index(dof), False)

    def weights(self, cache: EvaluationCache) -> Tensor:
        shares = np.outer(self.spans.end - self.spans.start, gauss_rule(self.operator.shape[1])[1])
        return cache[self.block.frames].length[..., self.rows][..., None] * shares

    def _relative_sizes(self, mean: EvaluationCache) -> Array:
        """λ⁴ = k/4EI in bending, and λ² = k/EA along the member, in shear, or for a bed against turning."""
        block = self.block
        frames = mean[block.frames]
        length = frames.length[0, 0, self.rows]
        local = join_last(split_last(self.directions, 2, 3) @ frames.axes[0, 0, self.rows, None].swapaxes(-1, -2))
        stiffness = ((mean[self.moduli] * mean[self.weights])[0, 0, ..., None] * local**2).sum(axis=1) / length[:, None]
        sizes = []
        for mode in block.resisted_modes:
            ratios = stiffness / block.rigidity(mean, mode)[0, 0, self.rows, None]
            for derivative, dof in enumerate(mode.local_dofs):
                order = mode.order - derivative
                sizes.append(length * (ratios[:, dof] / order**2) ** (0.5 / order))
        return np.max(sizes, axis=0)

    def shares_in(self, place: Place) -> Array:
        """The pressure is interpolated through the Gauss points, so the place may end inside an element."""
        spans = self.spans
        ends = np.zeros((place.mesh.size, 2))
        ends[place.segments.cells] = np.column_stack([place.segments.start, place.segments.end])
        ends = np.clip((ends[spans.cells] - spans.start[:, None]) / (spans.end - spans.start)[:, None], 0, 1)
        points, weights = gauss_rule(self.operator.shape[1])
        basis = lagrange_basis(points[:, 0], ends[:, :1] + np.diff(ends) * points.T)
        return np.where(np.diff(ends) > 1e-9, np.diff(ends) * (weights @ basis) / weights, 0.0)


class ContinuumBed(Bed):
    """A stiffness per area of a `patch`. On the edge of a plane element, the area is the length times the thickness."""

    block: ContinuumBlock

    def __init__(
        self, dof_map: DofMap, block: ContinuumBlock, patch: LoadPatch, support: Support, key: Key, number: int
    ) -> None:
        self.patch = patch
        self.is_under_area = patch.tangents.shape[1] == 2
        super().__init__(dof_map, block, dof_map.row_of[patch.cells], support, key, number)
        self._thickness = None
        if block.dimension > 1 and "traction" in block.element.loads_by_section:
            self._thickness = block.section(False, "a bed", self.operator.points if block.reads_at_points else None)

    def _operator(self, dof: str) -> LoadOperator:
        return continuum_operator(self.block, self.rows, self.patch, self.block.dof_names.index(dof), True)

    def weights(self, cache: EvaluationCache) -> Tensor:
        """The shape functions add up to 1. The axis of a solid of revolution has no area."""
        return cache[self.operator.unit_forces].values.sum(-1) + 1e-300

    def moduli(self, cache: EvaluationCache) -> Tensor:
        moduli = super().moduli(cache)
        if not self._thickness:
            return moduli
        if self.block.reads_at_points:
            return moduli * split_last(cache[self._thickness][..., 0], *self.operator.shape)
        return moduli * cache[self._thickness][:, :, self.rows]

    @cached_property
    def _is_on_side(self) -> Array:
        """[pieces, nodes of a cell]: those whose shape functions do not vanish on the piece."""
        return np.abs(self.patch.block.shape.values(self.patch.local)).max(axis=1) > 1e-9

    @property
    def nodes(self) -> Array:
        return np.unique(self.block.nodes[self.rows][self._is_on_side])

    def shares_in(self, place: Place) -> Array:
        """A side counts if the place names all its nodes. Ids of nodes name no side."""
        mesh = place.mesh
        patch = self.patch
        is_named = mask_of(named_nodes(mesh, place.at), len(mesh.nodes))[self.block.nodes[self.rows]]
        is_named = (is_named | ~self._is_on_side).all(axis=1)
        box = place.at.ranges(mesh.dimension)
        overlaps = np.minimum(patch.high, box.high) - np.maximum(patch.low, box.low)
        extents = patch.high - patch.low
        meets = (overlaps > np.where(extents > mesh.tolerance, 1, -1) * mesh.tolerance).all(axis=1)
        meets &= is_named & (place.at.node is None)
        if (overlaps < extents - 2 * mesh.tolerance)[meets].any():
            place.warn(
                "reaction_cuts_bed",
                f"the reaction at {place} takes only a part of the bed under some elements, by its Gauss points, "
                "which converges slowly; end the range at nodes",
            )
        points = self.operator.points.points.reshape(*self.operator.shape, -1)
        is_inside = (points >= box.low - mesh.tolerance) & (points <= box.high + mesh.tolerance)
        return 1.0 * (meets[:, None] & is_inside.all(axis=2))


class ShellBed(ContinuumBed):
    """A stiffness per area of a shell's surface, or per length of its edge."""

    block: ShellBlock

    def _relative_sizes(self, mean: EvaluationCache) -> Array | None:
        """As for a strip of the plate. Under an edge, a stiff bed only fixes it."""
        if not self.is_under_area:
            return None
        block = self.block
        corners = block.context.mesh.nodes[block.nodes[self.rows]]
        size = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=-1).max(axis=1)[:, None]
        stretching, bending = (values[0, 0, self.rows, None] for values in block.plate_rigidities(mean))
        moduli = mean[self.moduli][0, 0]
        vectors = split_last(self.directions, 2, 3)
        normal = (vectors @ block.axes[self.rows, None, 2, :, None])[..., 0] ** 2
        tangential = ((vectors**2).sum(axis=-1) - normal).clip(0)
        decays = [
            (moduli * normal[..., 0] / 4 / bending) ** 0.25,
            (moduli * tangential[..., 0] / stretching) ** 0.5,
            (moduli * tangential[..., 1] / bending) ** 0.5,
        ]
        return (size * np.max(decays, axis=0)).max(axis=1)


def warn_of_held_beds(dof_map: DofMap, beds: Sequence[Bed], is_fixed: Array) -> None:
    """A bed does nothing where supports hold all its nodes in its motion. A member would still bend between them."""
    is_acting: dict[Key, bool] = {}
    for bed in beds:
        dofs = dof_map.context.node_dofs(bed.nodes, tuple(bed.operators))
        is_held = is_fixed[dofs].all() and not bed.block.element.is_member
        is_acting[bed.key] = is_acting.get(bed.key, False) or not is_held
    for key in (key for key, acts in is_acting.items() if not acts):
        text = f"{'.'.join(map(str, key))} has no effect: its nodes are held in that motion too"
        dof_map.warnings.append(Diagnostic("ineffective_support", text))


def place_beds(dof_map: DofMap, supports: Sequence[Support], first_number: int, faults: Faults) -> list[Bed]:
    """Return the beds of a state, numbered in the sparsity pattern from `first_number`."""
    beds: list[Bed] = []
    for index, support in enumerate(supports):
        if not (support.bed and support.bed.given(*DOFS)):
            continue
        with faults.at("model", "supports", index):
            with within("at"):
                kinds = list(_bedded_pieces(Place(dof_map, support.at)))
            for name in support.bed.given(*DOFS):
                key = ("model", "supports", index, "bed", name)
                for make in kinds:
                    with within("bed", name):
                        beds.append(make(support, key, first_number + len(beds)))
    return beds


def _bedded_pieces(place: Place) -> Iterator[Callable[[Support, Key, int], Bed]]:
    """What makes a bed on each block that the place holds: an area of shells, or else lengths of members, or sides."""
    dof_map = place.dof_map
    has_members = place.all_spans.are_segments.any()
    if place.is_point or place.at.node or not (has_members or place.names_continuum):
        raise InputError("a bed needs a length or an area; at nodes give a 'spring'")
    patches = _shell_areas(place)
    if patches is None and has_members:
        if bare_edges(place):
            raise InputError(f"holds both members and sides of other elements, which need a bed each; {AMBIGUITY_HINT}")
        refuse_overlaps(place, [])
        for member, rows in dof_map.members_in(place.segments.cells):
            yield partial(MemberBed, dof_map, member, place.segments[rows])
        return
    if patches is None:
        try:
            patches = place.patches(max(place.mesh.continuum_dimension - 1, 1))
        except InputError as error:
            faults = [
                replace(fault, message=f"a bed is placed as a traction is: {fault.message}") for fault in error.faults
            ]
            raise InputError(faults) from None
    for patch in patches:
        for block, rows in dof_map.continua_in(patch.cells):
            yield partial(ShellBed if dof_map.shells else ContinuumBed, dof_map, block, patch[rows])


def _shell_areas(place: Place) -> list[LoadPatch] | None:
    """The areas of shells in a place, or None if it is no area. Ribs along them have no bed of their own."""
    mesh = place.mesh
    if not (place.dof_map.shells and place.names_continuum):
        return None
    try:
        patches = place.patches(2)
    except InputError:
        return None
    if not bonded_members(mesh)[place.segments.cells].all():
        raise InputError(f"holds both shells, whose bed is per area, and members beside them; {AMBIGUITY_HINT}")
    return patches
