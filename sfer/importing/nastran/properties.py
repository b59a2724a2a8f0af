"""The elements, properties and materials of a Nastran job, as the keys of a deck's parts."""

from typing import Any

import numpy as np

from sfer.fem.elements.settings import DOFS
from sfer.importing.job import RefusalError
from sfer.importing.members import area, orientation
from sfer.importing.nastran.context import NastranContext, dofs_of, require_blank
from sfer.mesh.io.conversion import flat_axes
from sfer.mesh.io.nastran.bulk_data import BulkCard
from sfer.mesh.io.nastran.reader import OFFSET_FIELDS

Part = dict[str, Any]

# The properties that each element may have.
PROPERTIES_OF = {
    "CONROD": (),
    "CROD": ("PROD",),
    "CBAR": ("PBAR", "PBARL"),
    "CBEAM": ("PBEAM", "PBEAML"),
    **dict.fromkeys(("CTRIA3", "CTRIAR", "CTRIA6", "CQUAD4", "CQUADR", "CQUAD8"), ("PSHELL",)),
    **dict.fromkeys(("CTETRA", "CPENTA", "CHEXA"), ("PSOLID",)),
}
PROPERTIES = tuple(dict.fromkeys(name for names in PROPERTIES_OF.values() for name in names))
_SHEAR_COEFFICIENTS = {"BAR": 5 / 6, "ROD": 0.9, "TUBE": 0.5}
_CONSISTENT = 0.01
"""Nastran itself warns if E, G and NU disagree by more."""
_MINDLIN = 5 / 6


class Properties:
    def __init__(self, context: NastranContext) -> None:
        self._context = context
        self._job = context.job
        self._properties = self._by_id(PROPERTIES)
        self._materials = self._by_id(("MAT1",))
        self._parts: dict[int, Part | None] = {}
        """By the identity of a property's card. None if it is refused."""
        self._torsion_rods: list[tuple[BulkCard, int]] = []

    def _by_id(self, names: tuple[str, ...]) -> dict[int, BulkCard]:
        cards: dict[int, BulkCard] = {}
        for card in self._context.named(*names):
            with self._context.reading(card):
                if cards.setdefault(card.integer(0), card).fields != card.fields:
                    raise RefusalError(f"the number {card.text(0)} is defined twice")
        return cards

    def read(self) -> None:
        context = self._context
        job = self._job
        for element, card in enumerate(context.elements):
            if card.name in PROPERTIES_OF:
                with context.reading(card):
                    self._read_element(element, card)
        kinds = {part["element"] for part in job.parts.values()}
        is_flat = bool(job.mesh.used) and flat_axes(job.mesh.points[sorted(job.mesh.used)])[2]
        # Equations may hold the nodes of rods across their plane.
        is_truss = kinds == {"bar"} and not context.named("MPC", "RBE2", "RBE3", "CELAS1", "CELAS2")
        if is_flat and (is_truss or kinds - {"bar"} == {"plane_stress"}):
            job.dimension = 2
        elif "plane_stress" in kinds:
            job.refusals.add(
                "", "a PSHELL without MID2 is a membrane, which a deck has only in a model in the x-y plane"
            )
        if {"shell", "solid"} <= kinds:
            job.refusals.add(context.named("PSHELL")[0].location, "PSHELL: shells and solids cannot share a deck")
        turns = job.active_dofs()[:, 3:]
        for card, element in self._torsion_rods:
            if turns[job.mesh.nodes[element]].any():
                job.refusals.add(
                    card.location, f"{card.name}: its J has no counterpart, as a deck's bars carry no torque"
                )

    def _read_element(self, element: int, card: BulkCard) -> None:
        job = self._job
        source = card if card.name == "CONROD" else self._properties.get(card.integer(1, card.integer(0)))
        if source is None or (source is not card and source.name not in PROPERTIES_OF[card.name]):
            raise RefusalError(f"its property {card.text(1)} is no {' or '.join(PROPERTIES_OF[card.name])}")
        if id(source) not in self._parts:
            self._parts[id(source)] = None
            with self._context.reading(source):
                self._parts[id(source)] = self._part(source)
        if not (part := self._parts[id(source)]):
            return
        shape = job.mesh.shapes[element]
        first = 3 if source is card else 1
        if part["element"] == "bar" and source.real(first + 2):
            self._torsion_rods.append((source, element))
        if part["element"] == "frame":
            part = part | self._member_keys(element, card)
        if shape.dimension == 2:
            require_blank(card, offset=OFFSET_FIELDS[card.name], thickness_at_the_corners=slice(10, 14))
        if part["element"] != "shell" and shape.name in ("quad", "hexahedron"):
            part = part | {"formulation": "from_mesh"}
        if shape.dimension > 1 and not (shape.is_simplex and part["element"] != "shell"):
            job.note(f"sfer's element is not Nastran's {card.name}, so the two agree only as the mesh is refined")
        job.parts[element] = part
        material = self._materials[source.integer(first)]
        self._context.reference_temperatures[element] = material.real(6)

    def _member_keys(self, element: int, card: BulkCard) -> Part:
        context = self._context
        job = self._job
        require_blank(card, offset=slice(10, 16), warping=slice(16, 18))
        start = job.mesh.nodes[element][0]
        if card.text(4).isdecimal() and not any(card.fields[5:7]):
            vector = job.mesh.points[context.node(card.integer(4))] - job.mesh.points[start]
        else:
            frame = None if card.text(7).startswith("B") else job.frames.get(start)
            vector = context.in_basic_system(card.vector(4), frame, start)
        orientation(job, element, vector)
        keys: Part = {"orientation": orientation(job, element, np.cross(job.mesh.tangent(element), vector))}
        ends = {end: index for end, index in (("start", 8), ("end", 9)) if card.integer(index, 0)}
        releases = {end: [DOFS[dof] for dof in dofs_of(card, index)] for end, index in ends.items()}
        return keys | ({"releases": releases} if releases else {})

    def _material(self, number: int, *wanted: str) -> Part:
        """E, the density and the expansion, and the `wanted` one of nu and G."""
        if (card := self._materials.get(number)) is None:
            raise RefusalError(f"its material {number} is no MAT1")
        modulus, shear, ratio = (card.real(index) if card.text(index) else None for index in (1, 2, 3))
        if modulus is None and shear is not None and ratio is not None:
            modulus = 2 * (1 + ratio) * shear
        if not modulus or (wanted and not shear and ratio is None):
            raise RefusalError(f"its MAT1 {number} needs two of E, G and NU")
        values = {"E": modulus}
        if wanted == ("G",) and shear:
            values["G"] = shear
        elif wanted:
            values["nu"] = ratio = modulus / (2 * (shear or 1)) - 1 if ratio is None else ratio
            if shear and abs(2 * (1 + ratio) * shear / modulus - 1) > _CONSISTENT:
                raise RefusalError(f"E, G and NU of its MAT1 {number} are not those of an isotropic material")
        optional = {"density": card.real(4) * self._context.mass_scale, "expansion": card.real(5)}
        values |= {key: value for key, value in optional.items() if value}
        return {key: self._context.named_value(key, card, value) for key, value in values.items()}

    def _values(self, card: BulkCard, **values: float) -> Part:
        return {key: self._context.named_value(key, card, value) for key, value in values.items()}

    def _part(self, card: BulkCard) -> Part:
        if card.name in ("PROD", "CONROD"):
            first = 1 if card.name == "PROD" else 3
            require_blank(card, nonstructural_mass=first + 4)
            return {"element": "bar"} | self._material(card.integer(first)) | self._values(card, A=card.real(first + 1))
        if card.name == "PSOLID":
            # Without a field of its own, the integration is the default.
            require_blank(card, IN=3, ISOP=5)
            if card.text(6) not in ("", "SMECH"):
                raise RefusalError(f"FCTN={card.text(6)} has no counterpart in a deck")
            return {"element": "solid"} | self._material(card.integer(1), "nu")
        if card.name == "PSHELL":
            return self._shell(card)
        section = self._library_section(card) if card.name.endswith("L") else self._section(card)
        return {"element": "frame"} | self._material(card.integer(1), "G") | section

    def _shell(self, card: BulkCard) -> Part:
        require_blank(card, nonstructural_mass=7, MID4=10)
        number = card.integer(1, 0)
        keys = self._material(number, "nu") | self._values(card, thickness=card.real(2))
        if not card.text(3):
            return {"element": "plane_stress"} | keys
        if card.integer(3) != number or card.integer(5, number) != number:
            raise RefusalError("MID1, MID2 and MID3 must be one material")
        if (card.text(4) and card.real(4) != 1) or (card.text(6) and abs(card.real(6) / _MINDLIN - 1) > _CONSISTENT):
            raise RefusalError("12I/T**3 and TS/T must be those of a homogeneous shell")
        if not card.text(5):
            self._job.note(
                "a PSHELL without MID3 has no shear deformation, and sfer's shell has; a thick one is softer"
            )
        return {"element": "shell"} | keys

    def _section(self, card: BulkCard) -> Part:
        if card.name == "PBAR":
            require_blank(card, nonstructural_mass=6, I12=18)
            torsion = card.real(5)
            factors = [card.real(16), card.real(17)]
        else:
            require_blank(card, I12=5, nonstructural_mass=7)
            torsion = card.real(6)
            factors = self._beam_shear_factors(card)
        values = {"A": card.real(2), "Iz": card.real(3), "Iy": card.real(4), "J": torsion}
        if min(values.values()) <= 0:
            raise RefusalError(
                "A, I1, I2 and J must be positive in a space frame; give one that does not matter any value"
            )
        keys = self._values(card, **values)
        if any(factors) and not all(factors):
            raise RefusalError("K1 and K2 must both be given, or neither")
        return keys | ({"shear_area": [f"{factor} * {keys['A']}" for factor in factors]} if any(factors) else {})

    def _beam_shear_factors(self, card: BulkCard) -> list[float]:
        """They follow the stress points of end A, and any further stations with theirs."""
        index = 8 if card.text(8)[:1].isalpha() else 16
        while card.text(index)[:1].isalpha():
            if any(card.text(index + at) and card.real(index + at) != card.real(at) for at in range(2, 8)):
                raise RefusalError("a tapered section has no counterpart in a deck")
            index += 16 if card.text(index) == "YES" else 8
        require_blank(card, shear_relief_or_warping_or_offset=slice(index + 2, None))
        return [card.real(index + at) if card.text(index + at) else 1.0 for at in (0, 1)]

    def _library_section(self, card: BulkCard) -> Part:
        shape = card.text(3)
        count = {"ROD": 1, "TUBE": 2, "BAR": 2, "BOX": 4, "I": 6}.get(shape, 0)
        sizes = [card.real(8 + at) for at in range(count)]
        if shape == "ROD":
            section = {"shape": "tube"} | self._values(card, diameter=2 * sizes[0])
            section["wall"] = f"{section['diameter']} / 2"
        elif shape == "TUBE":
            section = {"shape": "tube"} | self._values(card, diameter=2 * sizes[0], wall=sizes[0] - sizes[1])
        elif shape == "BAR":
            section = {"shape": "rectangle"} | self._values(card, width=sizes[0], depth=sizes[1])
        elif shape == "BOX" and sizes[2] == sizes[3]:
            section = {"shape": "box"} | self._values(card, width=sizes[0], depth=sizes[1], wall=sizes[2])
        elif shape == "I" and (sizes[1], sizes[4]) == (sizes[2], sizes[5]):
            section = {"shape": "I"} | self._values(card, width=sizes[1], depth=sizes[0], flange=sizes[4], web=sizes[3])
        else:
            raise RefusalError(
                f"this {shape[:20]} has no counterpart; a deck has ROD, TUBE, BAR, a BOX with equal walls "
                "and a symmetric I"
            )
        require_blank(card, nonstructural_mass_or_taper=slice(8 + count, None))
        self._job.note(f"the torsion constant and the shear areas of a {card.name} are sfer's, by the usual formulas")
        return {"section": section, "shear_area": _shear_areas(shape, section)}


def _shear_areas(shape: str, section: Part) -> str | list[str]:
    """A box and an I take their shear in the plates that run along it."""
    if shape in _SHEAR_COEFFICIENTS:
        return f"{_SHEAR_COEFFICIENTS[shape]:.6g} * {area(section)}"
    width, depth = section["width"], section["depth"]
    if shape == "BOX":
        return [f"2 * {section['wall']} * ({side} - 2 * {section['wall']})" for side in (depth, width)]
    return [f"{section['web']} * ({depth} - 2 * {section['flange']})", f"5 / 3 * {width} * {section['flange']}"]
