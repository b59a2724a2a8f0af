"""The elements, materials and sections of an Abaqus or CalculiX job, as the keys of a deck's parts."""

import re
from typing import Any

import numpy as np

from sfer.core.arrays import Array
from sfer.importing.abaqus.context import AbaqusContext, data_rows, numbers
from sfer.importing.job import RefusalError
from sfer.importing.members import area, orientation
from sfer.mesh.io.abaqus.cards import KeywordCard
from sfer.mesh.io.abaqus.keywords import element_formulation
from sfer.mesh.io.abaqus.reader import positioned

Part = dict[str, Any]

_ELEMENTS = {
    "solid": r"C3D(4|6|8[RI]?|10|15|20R?)H?",
    "plane_stress": r"CPS(3|4[RI]?|6|8R?)",
    "plane_strain": r"CPE(3|4[RI]?|6|8R?)H?",
    "axisymmetric": r"CAX(3|4[RI]?|6|8R?)H?",
    "shell": r"S(3R?|4R?5?|6|8R?5?|9R5|TRI3|TRI65)",
    "frame": r"B[23][123]R?H?",
    "bar": r"T[23]D2H?",
}
POINT_TYPES = ("SPRING1", "SPRING2", "SPRINGA", "MASS")
_SECTION_OF = {"shell": "SHELLSECTION", "frame": "BEAM"}
_SHEAR_COEFFICIENTS = {"RECT": 0.85, "CIRC": 0.89, "PIPE": 0.53, "BOX": 0.44, "I": 0.44}
"""Those of Cowper (1966) for nu = 0.3, as Abaqus has them."""
_DEFAULT_DIRECTION = (0.0, 0.0, -1.0)
_STRAIGHT = 1e-4
"""A hardening curve is straight if its stresses miss the line by less than this share, as rounded ones do."""
_SELECTIVE = ("C3D8", "CPE4", "CAX4")
"""Abaqus takes their mean volumetric strain, and CalculiX does not."""


def element_of(name: str) -> str:
    """The deck's element for a type, or nothing."""
    return next((element for element, pattern in _ELEMENTS.items() if re.fullmatch(pattern, name)), "")


class SectionCards:
    def __init__(self, context: AbaqusContext, placings: dict[str, KeywordCard | None]) -> None:
        """`placings` has the card of each instance."""
        self._context = context
        self._job = context.job
        self._placings = placings
        self._materials: dict[str, Part] = {}
        self._hardening: dict[str, str] = {}
        self._has_section: set[int] = set()

    def read(self) -> None:
        context = self._context
        self._read_materials()
        for instance, card in context.named("SOLIDSECTION", "SHELLSECTION", "BEAMSECTION", "BEAMGENERALSECTION"):
            with context.reading(card):
                self._read_section(instance, card)
        for card, positions, _ in context.sets.element_cards:
            if element_of(card.type) and (bare := set(positions) - self._has_section):
                first = self._job.mesh.element_ids[min(bare)]
                self._job.refusals.add(card.location, f"*ELEMENT: element {first} has no section")
            self._note_type(card.type)

    def _note_type(self, name: str) -> None:
        ending = "so the two agree only as the mesh is refined"
        element = element_of(name)
        if name == "C3D6":
            self._job.note(f"C3D6 has two Gauss points and sfer's wedge six, which can be 15% stiffer, {ending}")
        elif re.fullmatch(r"(C3D8|C..4)RH?", name):
            self._job.note(f"sfer's hourglass control is not that of {name}, {ending}")
        elif name.endswith("H") and element not in ("frame", "bar"):
            self._job.note(f"sfer has no hybrid element like {name}, and may be stiffer where nu is near 0.5")
        elif element == "shell":
            self._job.note(f"{name} becomes sfer's flat shell of three or four nodes, {ending}")
        elif element == "frame" and not self._context.is_abaqus:
            self._job.note("CalculiX expands beams to bricks, and the deck has the members of beam theory")
        elif re.fullmatch("B[23]1H?", name):
            self._job.note(f"{name} is linear, and sfer's member is exact in beam theory, {ending}")
        if name in _SELECTIVE and self._context.is_guessed:
            self._job.note(
                f"{name} is fully integrated, as in CalculiX; for the element of Abaqus give --solver abaqus"
            )

    def _read_materials(self) -> None:
        name = None
        for _, card in self._context.named("MATERIAL", "ELASTIC", "PLASTIC", "DENSITY", "EXPANSION"):
            with self._context.reading(card):
                if card.keyword == "MATERIAL":
                    name = card.options.get("NAME", "")
                    if name.lower() in self._materials:
                        raise ValueError(f"the material '{name}' is defined twice")
                    self._materials[name.lower()] = {}
                elif name is None:
                    raise ValueError("no *MATERIAL stands above it")
                elif card.keyword == "PLASTIC":
                    self._read_yielding(name, card)
                else:
                    self._read_constants(name, card)

    def _read_yielding(self, name: str, card: KeywordCard) -> None:
        """Each line has a stress, its plastic strain and a temperature."""
        if card.options.get("HARDENING", "ISOTROPIC").upper() != "ISOTROPIC":
            raise RefusalError("only isotropic hardening has a counterpart")
        rows = [numbers(row, 3) for row in data_rows(card) if row]
        if not rows or rows[0][1]:
            raise RefusalError("its first line must have the yield stress, at a plastic strain of 0")
        (first, _, temperature), (last, strain, _) = rows[0], rows[-1]
        if any(row[2] != temperature for row in rows):
            raise RefusalError("a table over the temperature has no counterpart")
        slope = (last - first) / strain if strain > 0 else 0.0
        if slope < 0 or any(abs(first + slope * plastic - stress) > _STRAIGHT * stress for stress, plastic, _ in rows):
            raise RefusalError("only a straight line that does not fall has a counterpart; keep two of its points")
        material = self._materials[name.lower()]
        material["material"] = {"model": "von_mises", "yield": self._named("fy", name, first, card)}
        if slope:
            self._hardening[name.lower()] = self._named("hardening", name, slope, card)
            self._job.note(f"{name} goes on hardening beyond a plastic strain of {strain:g}, where the job's stops")

    def _read_constants(self, name: str, card: KeywordCard) -> None:
        keys = ("E", "nu") if card.keyword == "ELASTIC" else (card.keyword.lower(),)
        material = self._materials[name.lower()]
        # A refused constant must not be reported as missing too.
        material |= dict.fromkeys(keys, 1)
        if card.type not in ("", "ISO", "ISOTROPIC"):
            raise RefusalError(f"TYPE={card.type}: the materials of a deck are isotropic")
        rows = {tuple(numbers(row, len(keys) + 1)[:-1]) for row in data_rows(card)}
        if len(rows) != 1:
            raise RefusalError("a table over the temperature has no counterpart" if rows else "it has no values")
        for key, value in zip(keys, rows.pop(), strict=True):
            material[key] = self._named(key, name, value, card)

    def _named(self, symbol: str, owner: str, value: float, card: KeywordCard) -> str:
        return self._job.parameters.named(symbol, owner, value, f"*{card.title} at {card.location}", card.location)

    def _material(self, card: KeywordCard) -> Part:
        name = card.options.get("MATERIAL", "")
        if name.lower() not in self._materials:
            raise RefusalError(f"there is no material '{name}'")
        if "E" not in (material := self._materials[name.lower()]):
            raise RefusalError(f"the material '{name}' has no *ELASTIC")
        if slope := self._hardening.get(name.lower()):
            # The job's slope is over the plastic strain, and the deck's over the total strain.
            material["material"]["tangent_modulus"] = f"{material['E']} * {slope} / ({material['E']} + {slope})"
        return material

    def _read_section(self, instance: str, card: KeywordCard) -> None:
        context = self._context
        elements = context.find("element", instance, card.options.get("ELSET", ""), card)
        is_repeated = not self._has_section.isdisjoint(elements)
        self._has_section.update(elements)
        if is_repeated:
            raise RefusalError("some of its elements have a section already")
        for key in ("OFFSET", "OFFSET1", "OFFSET2"):
            if not re.fullmatch(r"[-+]?[0.]*([ED][-+]?\d+)?", card.options.get(key, ""), re.I):
                raise RefusalError(
                    f"the parameter {key} has no counterpart: a deck's sections are centred on the nodes"
                )
        parts: dict[str, Part] = {}
        for element in elements:
            name = context.types[element]
            if not (kind := element_of(name)):
                continue
            if not card.keyword.startswith(_SECTION_OF.get(kind, "SOLIDSECTION")):
                raise RefusalError(f"it does not apply to a {name}")
            if name not in parts:
                parts[name] = {"element": kind} | self._keys(kind, name, element, card)
            self._job.parts[element] = parts[name]
            if kind == "frame" and self._job.dimension == 3:
                direction = self._direction(instance, card)
                self._job.parts[element] = parts[name] | {"orientation": orientation(self._job, element, direction)}

    def _keys(self, kind: str, name: str, element: int, card: KeywordCard) -> Part:
        if kind == "frame":
            return self._beam(name, card)
        part = dict(self._material(card))
        rows = data_rows(card)
        if len(rows) > 1:
            raise RefusalError("only its first line of data has a counterpart")
        # A shell's second value counts the integration points through its thickness.
        size = numbers(rows[0], 2)[0] if rows else 0.0
        owner = card.options["ELSET"]
        if kind == "bar":
            del part["nu"]
            return part | {"A": self._named("A", owner, size or 1.0, card)}
        if kind == "shell":
            if "material" in part:
                raise RefusalError("its material has *PLASTIC, and a deck's shells do not yield")
            return part | {"thickness": self._named("thickness", owner, size, card)}
        if kind.startswith("plane"):
            part["thickness"] = self._named("thickness", owner, size or 1.0, card)
        if name in _SELECTIVE and self._context.is_abaqus:
            part["formulation"] = "bbar"
        elif element_formulation(name, self._job.mesh.shapes[element].name):
            part["formulation"] = "from_mesh"
        return part

    def _direction(self, instance: str, card: KeywordCard) -> Array:
        """That of the section's first axis, which becomes the member's local z."""
        rows = data_rows(card)
        given = np.array(numbers(rows[1], 3) if rows[1:] and rows[1] else _DEFAULT_DIRECTION)
        return np.asarray(np.diff(positioned(np.array([np.zeros(3), given]), self._placings[instance]), axis=0)[0])

    def _beam(self, name: str, card: KeywordCard) -> Part:
        shape = card.options.get("SECTION", "GENERAL").upper()
        rows = [*data_rows(card), []]
        if card.keyword == "BEAMGENERALSECTION" and "MATERIAL" not in card.options:
            part = self._own_material(card, rows)
        else:
            part = dict(self._material(card))
            if len(rows) > 3 and not self._context.is_abaqus:
                raise RefusalError("only its first two lines of data have a counterpart")
        if shape == "GENERAL":
            if not self._context.is_abaqus:
                raise RefusalError(
                    "SECTION=GENERAL is followed as Abaqus reads it; if the job is its, give --solver abaqus"
                )
            part |= self._general(card, rows[0])
            shear_area = part["A"]
        else:
            part["section"] = self._shape(shape, card, rows[0])
            shear_area = f"{_SHEAR_COEFFICIENTS[shape]} * {area(part['section'])}"
        if name[2] != "3":
            return part | {"shear_area": shear_area}
        return part if self._job.dimension == 3 else {key: part[key] for key in part if key not in ("nu", "G")}

    def _own_material(self, card: KeywordCard, rows: list[list[str]]) -> Part:
        if len(rows) != 4:
            raise RefusalError("expected three lines: the section, its direction, and E and G")
        values = dict(zip(("E", "G", "expansion"), numbers(rows[2], 4), strict=False))
        values["density"] = numbers([card.options.get("DENSITY", "")], 1)[0]
        return {
            key: self._named(key, card.options["ELSET"], value, card)
            for key, value in values.items()
            if value or key == "E"
        }

    def _general(self, card: KeywordCard, row: list[str]) -> Part:
        section_area, about_first, product, about_second, torsion = numbers(row, 5)
        if product:
            raise RefusalError("I12 has no counterpart; give the section in its principal axes")
        values = (
            {"I": about_first} if self._job.dimension == 2 else {"Iz": about_first, "Iy": about_second, "J": torsion}
        )
        return {
            key: self._named(key, card.options["ELSET"], value, card)
            for key, value in ({"A": section_area} | values).items()
        }

    def _shape(self, shape: str, card: KeywordCard, row: list[str]) -> Part:
        def section(name: str, **sizes: float) -> Part:
            return {"shape": name} | {
                key: self._named(key, card.options["ELSET"], size, card) for key, size in sizes.items()
            }

        if shape == "RECT":
            width, depth = numbers(row, 2)
            return section("rectangle", width=width, depth=depth)
        if shape == "PIPE":
            radius, wall = numbers(row, 2)
            return section("tube", diameter=2 * radius, wall=wall)
        if shape == "CIRC":
            rod = section("tube", diameter=self._diameter(row))
            return rod | {"wall": f"{rod['diameter']} / 2"}
        if shape == "BOX":
            width, depth, *walls = numbers(row, 6)
            if len(set(walls)) == 1:
                return section("box", width=width, depth=depth, wall=walls[0])
        if shape == "I":
            below, depth, width, top_width, flange, top_flange, web = numbers(row, 7)
            if (2 * below, width, flange) == (depth, top_width, top_flange):
                return section("I", width=width, depth=depth, flange=flange, web=web)
        raise RefusalError(
            f"this SECTION={shape[:20]} has no counterpart; a deck has RECT, CIRC, PIPE, GENERAL, a BOX with equal "
            "walls, and a symmetric I about its centre"
        )

    def _diameter(self, row: list[str]) -> float:
        first, second = numbers(row, 2)
        if self._context.is_abaqus and not second:
            return 2 * first
        if self._context.is_guessed and not second:
            raise RefusalError("CIRC gives a radius in Abaqus and a diameter in CalculiX; say which with --solver")
        if self._context.is_abaqus or second not in (0, first):
            raise RefusalError("an elliptical section has no counterpart in a deck")
        return first
