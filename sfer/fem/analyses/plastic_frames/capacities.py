"""The plastic capacities of a block of members, and the facets of the yield surface at each of its sections."""

import numpy as np

from sfer.autodiff import Tensor, concatenate, split_last, stack, value_of
from sfer.core.arrays import Array
from sfer.core.errors import InputError
from sfer.expressions import Expression, apply, total
from sfer.fem.analyses.plastic_frames.sections import OFFSET, CriticalSections
from sfer.fem.analyses.plastic_frames.yield_surfaces import MovingFacets, YieldSurface, fibre_surface, standard_surface
from sfer.fem.cache import EvaluationCache
from sfer.fem.coefficients import EvaluationPoints
from sfer.fem.elements.deformation_modes import AXIAL, BENDING_Y, BENDING_Z, TORSION
from sfer.fem.elements.members import MemberBlock
from sfer.fem.elements.settings import CAPACITIES
from sfer.fem.materials.shapes import Fibre
from sfer.fem.structure import Structure
from sfer.mesh.box import AXES
from sfer.mesh.sites import Sites

MODES = (AXIAL, BENDING_Z, BENDING_Y, TORSION)
"""Those of N, Mz, My and T."""
_STRIPS = {False: 32, True: 6}
"""The strips of fibres between an axis and the edge of a section, in the plane and in space."""


def _refuse_unsupported(block: MemberBlock) -> None:
    part = block.part
    place = ".".join(map(str, block.key))
    if part.material and part.material.model != "von_mises":
        raise InputError(
            f"{place} is {block.element.noun} of {part.material.model}, which is for plane strain; "
            "give members von_mises, or their capacities Np and Mp"
        )
    if block.context.mesh.dimension < 3 and (spatial := part.given("Mpy", "Tp")):
        raise InputError(f"{place}.{spatial[0]} applies to frames in space only; give the nodes three coordinates")
    if part.material and not part.section:
        if block.element.bends and not part.given("Mp", "Mpy", "Mpz"):
            raise InputError(f"{place} has a material but no plastic moment; give it a 'section' or 'Mp'")
        if BENDING_Y in block.stiff_modes and len(given := part.given("Mpy", "Mpz")) == 1:
            raise InputError(f"{place} has a material but only {given[0]}; give it a 'section', or both Mpy and Mpz")
        if AXIAL in block.stiff_modes and not part.given("A", "Np"):
            raise InputError(f"{place} has a material but no axial capacity; give it 'A', a 'section' or 'Np'")
    is_reinforced = part.material and part.section and part.section.bars
    if is_reinforced and (given := part.given("Np", "Mp", "Mpy", "Mpz", "interaction")):
        raise InputError(f"{place}.{given[0]} does not apply to a reinforced section, which has its own yield surface")


def _refuse_idle_interaction(block: MemberBlock, capacities: list[Expression | None]) -> None:
    """Whoever states an interaction expects the forces to weaken the section, and has forgotten a capacity."""
    interaction = block.part.interaction
    lacks_axial_or_moment = not (capacities[0] and any(capacities[1:3]))
    is_single = sum(capacity is not None for capacity in capacities) < 2
    if interaction not in (None, "none") and (is_single if interaction == "linear" else lacks_axial_or_moment):
        place = ".".join(map(str, block.key))
        raise InputError(f"{place}.interaction has no effect, as a missing capacity is unlimited; give both Np and Mp")


def capacities_of(block: MemberBlock) -> list[Expression | None]:
    """Those of N, Mz, My and T, with None for one that is unlimited or that the members do not carry.

    For a reinforced section they are only the units of its yield surface.
    """
    _refuse_unsupported(block)
    part = block.part
    derived: list[Expression | None] = [None] * 4
    if part.material and (stress := part.material.yield_stress):
        if area := block.properties.get("A"):
            derived[0] = area * stress
        if section := part.section:
            fibres = section.fibres(stress, 3, 1)
            derived[1] = stress * total([fibre.area * apply("abs", fibre.y) for fibre in fibres])
            derived[2] = stress * total([fibre.area * apply("abs", fibre.z) for fibre in fibres])
            derived[3] = None if section.bars else stress * section.plastic_torsion_modulus / 3**0.5
    given = [part.Np, part.Mpz or part.Mp, part.Mpy or part.Mp, part.Tp]
    capacities = [
        (stated or fallback) if mode in block.stiff_modes else None
        for stated, fallback, mode in zip(given, derived, MODES, strict=True)
    ]
    _refuse_idle_interaction(block, capacities)
    return capacities


class Capacities:
    """The yield condition of a block that has some capacity. Its `modes` are the limited forces."""

    surface: YieldSurface

    def __init__(self, structure: Structure, block: MemberBlock, capacities: list[Expression | None]) -> None:
        self.block = block
        self._is_limited = np.array([capacity is not None for capacity in capacities])
        self.modes = [mode for mode, capacity in zip(MODES, capacities, strict=True) if capacity]
        limited = [capacity for capacity in capacities if capacity]
        part = block.part
        self.is_symmetric = not (part.material and part.section and part.section.bars)
        fibres = self._fibres()
        self.names = {name for value in (*limited, *fibres) for name in value.names}
        """Of the inputs and coordinates that the yield condition reads."""
        self.sections = sections = CriticalSections(structure, block, self.names)
        # A field is read at the sections themselves, which makes the error of second order in the elements' length.
        cells = block.evaluation_points_at(sections.rows, sections.positions(1e-3 * OFFSET))
        sites = Sites(sections.positions(), cells.sites.low, cells.sites.high)
        points = EvaluationPoints(cells.points, sites, cells.members)
        coefficients = block.context.coefficients
        spatial_names = {*AXES, *coefficients.fields}
        ranges = [
            bounds
            for bounds in block.element.valid_ranges(part, block.key)
            if str(bounds.key[-1]).split(".")[0] in (*CAPACITIES, "A", "material", "section")
            and not spatial_names.isdisjoint(bounds.expression.names)
        ]
        self._capacities = coefficients.add(limited, points, ranges)
        self._fibre_values = None
        self._has_one_surface = True
        if fibres:
            assert part.section is not None
            names = {name for value in fibres for name in value.names}
            shape_names = {name for value in part.section.values.values() for name in value.names}
            only_scales = self.is_symmetric and (not shape_names or part.section.shape == "rectangle")
            self._has_one_surface = only_scales or not names
            if self._has_one_surface or names.isdisjoint({*spatial_names, *coefficients.copies}):
                points = block.evaluation_points_at(sections.rows[:1], points.points[:1])
            self._fibre_values = coefficients.add(fibres, points)

    def _fibres(self) -> list[Expression]:
        """If the shape gives the surface: each fibre's levers for Mz and My, and its forces in tension and compression.

        They are in the units in which the homogeneous section has capacities of 1.
        """
        part = self.block.part
        if not (part.material and part.section and (stress := part.material.yield_stress)) or part.interaction:
            return []
        if self.is_symmetric and self._is_limited[:3].sum() < 2:
            return []
        dimension = self.block.context.mesh.dimension
        area = self.block.properties["A"]
        coarse = part.section.fibres(stress, 3, 1)
        arm_y, arm_z = (total([f.area * apply("abs", getattr(f, axis)) for f in coarse]) / area for axis in "yz")

        def values(fibre: Fibre) -> list[Expression]:
            unit = fibre.area / (area * stress)
            return [-fibre.y / arm_y, -fibre.z / arm_z, fibre.tension * unit, fibre.compression * unit]

        fibres = part.section.fibres(stress, dimension, _STRIPS[dimension == 3])
        return [value for fibre in fibres for value in values(fibre)]

    def _fibre_arrays(self, values: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The levers […, sections, fibres, 2 or 3], and the forces in tension and compression […, fibres]."""
        values = split_last(values, -1, 4)
        levers = concatenate([np.ones(1), values[..., : 2 if self.block.context.mesh.dimension == 3 else 1]])
        return levers, values[..., 2], values[..., 3]

    def prepare(self, mean: EvaluationCache) -> None:
        """Choose the facets. Those of a shape are made for its average along the members, at the means."""
        if self._fibre_values is None:
            self.surface = standard_surface(self.block.part.interaction or "linear", self._is_limited)
            return
        levers, tension, compression = self._fibre_arrays(mean[self._fibre_values].mean(axis=(0, 1, 2)))
        shape = fibre_surface(levers, tension, compression)
        is_carried = self._is_limited[: shape.facets.shape[1]]
        normals = shape.facets[np.abs(shape.facets[:, is_carried]).max(axis=1) > 1e-9 * shape.facets.max()]
        normals = np.where(np.abs(normals) > 1e-9, normals, 0)
        facets = normals[:, is_carried]
        if self._is_limited[3]:
            normals = np.tile(normals, (2, 1))
            facets = np.column_stack([np.tile(facets, (2, 1)), np.repeat([1, -1], len(facets))])
        self.surface = YieldSurface(facets, shape.excess)
        self._moving_facets = MovingFacets(normals, levers, tension, compression)

    def _starts_a_run(self, cache: EvaluationCache) -> Array:
        """[sections or 1]: a run of equal sections is worked out once. On a tape, their derivatives may differ."""
        assert self._fibre_values is not None
        return np.append(
            True, np.diff(value_of(cache[self._fibre_values]), axis=2).any(axis=(0, 1, 3)) | cache.is_taped
        )

    def fibre_strain_count(self, generic: EvaluationCache) -> int:
        """How many strains of fibres the facets of one sample take."""
        if self._fibre_values is None or self._has_one_surface:
            return 0
        fibres = len(self._fibre_values.program.outputs) // 4
        return fibres * len(self.surface.facets) * int(self._starts_a_run(generic).sum())

    def facets(self, cache: EvaluationCache) -> Tensor:
        """[samples, 1, sections, facets, modes]: the utilisation of each facet by a unit of each force."""
        facets: Array | Tensor = self.surface.facets
        if self._fibre_values and not self._has_one_surface:
            values = cache[self._fibre_values]
            is_new = self._starts_a_run(cache)
            shifts, shrinking = self._moving_facets.at(*self._fibre_arrays(values[:, :, np.flatnonzero(is_new)]))
            facets = facets + shifts[..., None] * np.array([mode == AXIAL for mode in self.modes])
            facets = facets * stack([np.ones(1) if mode == TORSION else shrinking for mode in self.modes])
            facets = facets[:, :, np.cumsum(is_new) - 1]
        return facets * cache[self._capacities][..., None, :] ** -1.0

    @property
    def floats_per_sample(self) -> int:
        facets = len(self.surface.facets)
        floats = len(self.sections) * len(self.modes)
        if self._fibre_values and not self._has_one_surface:
            floats += len(self._fibre_values.program.outputs) * len(self._fibre_values.points) // 4
        return facets * floats
