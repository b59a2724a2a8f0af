"""The reader of Nastran bulk data. Every card is honoured, or is harmless, a warning or an error."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import groupby, zip_longest

import numpy as np

from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError
from sfer.mesh.io.conversion import flat_axes
from sfer.mesh.io.includes import TextChunk
from sfer.mesh.io.messages import (
    INCOMPLETE,
    LOAD_IGNORED,
    OTHER_FORMULATION,
    WOULD_BE_IGNORED,
    FileMessages,
    idle_ignores,
    keyword_key,
    loose_nodes,
)
from sfer.mesh.io.nastran import card_tables as known
from sfer.mesh.io.nastran.bulk_data import BulkCard, NastranSections, bulk_cards, split_sections
from sfer.mesh.io.nastran.grid_points import grid_points
from sfer.mesh.io.raw_mesh import RawBlock, RawMesh, numbered_name
from sfer.mesh.shapes import SHAPES

_MESH_CARD = re.compile(rf"\s*(GRID|{'|'.join(known.ELEMENTS)})\*?[\s,]+[0-9]")
_INDENTED = re.compile(r" {8,}(\w+)\*? +[0-9][^,]*$")
_CARD_NAME = re.compile(
    "|".join(["GRID", *known.ELEMENTS, *known.FOREIGN_ELEMENTS, known.CONSTRAINT.pattern, known.LOAD.pattern])
)
_RODS = ("CROD", "CTUBE")
_BENDING = ("CBAR", "CBEAM")
# Nastran lists the middles of a hexahedron's upright edges before those of its top.
_TO_VTK = {
    "hexahedron20": [*range(12), *range(16, 20), *range(12, 16)],
    "wedge15": [*range(9), *range(12, 15), *range(9, 12)],
}
OFFSET_FIELDS = {"CTRIA3": 6, "CTRIAR": 6, "CQUAD4": 7, "CQUADR": 7, "CTRIA6": 9, "CQUAD8": 15}
"""The field in which each shell has its offset."""
_FIELDS = ("PS", "CD", "ORIENTATION", "PIN FLAGS", "OFFSETS")
"""What `mesh.ignore` may name beside cards."""
_PARALLEL = 1e-3
"""The sine of the angle up to which two directions are one, as for the orientation of a deck's members."""


@dataclass(frozen=True, slots=True)
class _NastranElement:
    """`nodes` are rows. `group` is the number of its property."""

    card: BulkCard
    id: int
    kind: str
    nodes: list[int]
    group: int | None


def read_nastran(chunks: tuple[TextChunk, ...], ignored: Collection[str] = ()) -> RawMesh:
    name = chunks[0].file
    text = split_sections(chunks)
    last = next((chunk.text for chunk in reversed(chunks) if chunk.text), "")
    is_open = not text.has_end and bool(last.rpartition("\n")[2].partition("$")[0].strip())
    cut_short = f"{name} is cut short: it has BEGIN BULK and no ENDDATA"
    may_be_cut = text.has_begin and not text.has_end
    try:
        raw_mesh = _read(name, text, ignored)
    except InputError as error:
        causes = [cut_short] if may_be_cut else []
        raise InputError("; ".join([*causes, *text.missing_in_bulk, str(error)])) from None
    # The end mark vouches for its own file only.
    if text.has_end and all(chunk.file == name for chunk in chunks):
        return raw_mesh
    if may_be_cut and is_open:
        raise InputError(f"{cut_short}, and it stops in the middle of a line")
    warnings = list(loose_nodes(raw_mesh))
    if may_be_cut or is_open:
        warnings = [Diagnostic(INCOMPLETE, f"{name} ends without ENDDATA; if it is cut short, elements are missing")]
    return replace(raw_mesh, warnings=[*warnings, *raw_mesh.warnings])


def _read(name: str, text: NastranSections, ignored: Collection[str]) -> RawMesh:
    left_out = set(map(keyword_key, ignored))
    for keyword in sorted(left_out & {"GRID", *known.DEFAULTS.values()}):
        raise InputError(f"{keyword} is part of the mesh, and cannot be ignored")
    all_cards = with_defaults(bulk_cards(text.bulk))
    cards = [card for card in all_cards if card.name not in left_out or card.name.startswith("CORD")]
    errors = FileMessages(ignored)
    for location, line in text.bulk:
        if (match := _INDENTED.match(line.expandtabs(8))) and _CARD_NAME.fullmatch(match[1]):
            errors.add(location, f"{match[1]} is indented, and so continues the card above; start it in column 1")
    warnings = FileMessages(ignored)
    _check_cards(cards, errors, warnings)
    for lines, messages, where in (
        (text.control, errors, "above BEGIN BULK"),
        (text.rest, warnings, "below ENDDATA"),
    ):
        for location, line in lines:
            if match := _MESH_CARD.match(line):
                messages.add(location, f"{match[1]} stands {where}, where it is no part of the mesh")
    grids, points = grid_points(cards)
    if not grids:
        raise InputError(f"{name} has no GRID cards, and so no elements")
    rows = {node: row for row, node in enumerate(grids)}
    properties = {card.integer(0) for card in cards if known.PROPERTY.fullmatch(card.name)}
    wanted = known.ELEMENTS.keys() | known.FOREIGN_ELEMENTS.keys()
    elements = [_element(card, rows, properties, errors) for card in cards if card.name in wanted]
    if not elements:
        causes = [*text.missing_in_bulk, *map(str, errors)]
        raise InputError("; ".join([f"{name} has no elements", *causes[:1]]))
    _check_ids(elements, errors, warnings)
    _check_options(elements, properties, errors, warnings)
    _check_grids(list(grids.values()), points, elements, errors, warnings)
    blocks = []
    for kind, run in groupby(elements, lambda element: element.kind):
        table = np.array([[element.id, *element.nodes] for element in run])
        blocks.append(RawBlock(kind, table[:, 0], table[:, 1:][:, _TO_VTK.get(kind, slice(None))]))
    is_structural = [
        element.kind == "line" and (element.card.name == "CONROD" or element.group in properties)
        for element in elements
    ]
    in_space = _orientations(elements, rows, points, ignored)
    keywords = [*(card.name for card in all_cards), *_FIELDS]
    return RawMesh(
        points,
        np.array(list(grids), dtype=int),
        blocks,
        _groups(elements),
        _listed_nodes([card for card in all_cards if card.name in left_out], rows),
        formulations=warnings.formulations,
        structural=np.flatnonzero(is_structural),
        errors=[*text.missing_in_bulk, *map(str, errors)],
        warnings=[
            *(Diagnostic(INCOMPLETE, fault) for fault in text.missing_in_control),
            *warnings,
            *idle_ignores(name, ignored, keywords),
        ],
        warnings_in_space=list(in_space),
    )


def with_defaults(cards: list[BulkCard]) -> list[BulkCard]:
    """Blank fields are filled from GRDSET, BAROR and BEAMOR, wherever those stand."""
    defaults = {card.name: card for card in cards if card.name in known.DEFAULTS.values()}
    for card in cards:
        # meshio writes quadratic solids as CTETRA_ and CHEXA_.
        card.name = card.name.removesuffix("_")
        if default := defaults.get(known.DEFAULTS.get(card.name, "")):
            given = default.fields[:4] if card.name in _BENDING and any(card.fields[4:7]) else default.fields
            card.fields = [field or other for field, other in zip_longest(card.fields, given, fillvalue="")]
    return cards


def _check_cards(cards: list[BulkCard], errors: FileMessages, warnings: FileMessages) -> None:
    honoured = {"GRID", *known.ELEMENTS, *known.DEFAULTS.values()}
    for card in cards:
        name = card.name
        if name in honoured or known.HARMLESS.fullmatch(name) or known.PROPERTY.fullmatch(name):
            continue
        if known.LOAD.fullmatch(name):
            warnings.add(card.location, f"{name} {LOAD_IGNORED}")
        elif known.MASS.fullmatch(name):
            warnings.add(card.location, f"{name} is ignored; the mass comes from the deck's densities alone")
        elif known.CONSTRAINT.fullmatch(name):
            errors.refuse(name, card.location, f"{name} {WOULD_BE_IGNORED}")
        elif len(words := name.split()) > 1 and words[0] in honoured:
            errors.add(card.location, f"the fields of {words[0]} need eight columns each, or commas between them")
        else:
            errors.add(card.location, f"sfer has no counterpart of the card {name[:20]}, and would lose what it says")


def _element(card: BulkCard, rows: dict[int, int], properties: set[int], errors: FileMessages) -> _NastranElement:
    number = card.integer(0)
    first = 1 if card.name == "CONROD" else 2
    shapes = known.ELEMENTS.get(card.name) or known.FOREIGN_ELEMENTS[card.name]
    corners = min(shapes)
    if card.name in known.FOREIGN_ELEMENTS:
        # A spring to the ground has one node.
        nodes = [card.integer(first + at, 0) or card.integer(first) for at in range(corners)]
    else:
        nodes = [card.integer(first + at, None if at < corners else 0) for at in range(max(shapes))]
    while len(nodes) > corners and not nodes[-1]:
        nodes.pop()
    if len(nodes) not in shapes or 0 in nodes[corners:]:
        errors.add(card.location, f"{card.name} lacks some of its mid-side nodes; give all of them or none")
        nodes = nodes[:corners]
    if missing := [node for node in nodes if node not in rows]:
        raise InputError(f"{card.location}: {card.name} {number} names GRID {missing[0]}, which the file has not")
    group = None
    # A blank stands for the element's own number.
    if card.name != "CONROD" and (card.text(1) or number in properties):
        group = card.integer(1, number)
    return _NastranElement(card, number, shapes[len(nodes)], [rows[node] for node in nodes], group)


def _groups(elements: list[_NastranElement]) -> dict[str, Array]:
    """One for each property, and one for the rods that have none."""
    members = defaultdict(list)
    for position, element in enumerate(elements):
        if element.group is not None:
            members[SHAPES[element.kind].dimension if element.kind in SHAPES else 3, element.group].append(position)
    groups = {numbered_name(key, members): np.array(positions) for key, positions in members.items()}
    if rods := [position for position, element in enumerate(elements) if element.card.name == "CONROD"]:
        groups["CONROD"] = np.array(rods)
    return groups


def _listed_nodes(cards: list[BulkCard], rows: dict[int, int]) -> dict[str, Array]:
    """The nodes that SPC and SPC1 cards hold, by the number of their set and their components."""
    members: dict[str, list[int]] = defaultdict(list)
    for card in cards:
        if card.name == "SPC1":
            members[f"SPC {card.integer(0)},{card.text(1)}"] += card.listed(2, rows)
        for first in (1, 4) if card.name == "SPC" else ():
            if card.integer(first, 0) in rows and not card.real(first + 2):
                members[f"SPC {card.integer(0)},{card.text(first + 1)}"].append(card.integer(first))
    return {
        name: np.array([rows[node] for node in ids if node in rows], dtype=int)
        for name, ids in members.items()
        if len(ids) > 1
    }


def _check_ids(elements: list[_NastranElement], errors: FileMessages, warnings: FileMessages) -> None:
    """A member that is there twice, as when a file is included twice, would be twice as stiff."""
    by_id: dict[int, _NastranElement] = {}
    for element in elements:
        if (first := by_id.setdefault(element.id, element)) is not element:
            messages = errors if first.nodes == element.nodes and element.kind == "line" else warnings
            messages.add(
                element.card.location, f"{element.card.name} has the id of an earlier element", "duplicate_element_id"
            )


def _check_options(
    elements: list[_NastranElement], properties: set[int], errors: FileMessages, warnings: FileMessages
) -> None:
    """The fields after an element's nodes, and what its name says beyond its shape."""
    has_solids = any(element.card.name in ("CTETRA", "CPENTA", "CHEXA") for element in elements)
    for position, element in enumerate(elements):
        card = element.card
        name = card.name
        if name in _BENDING:
            if card.integer(8, 0) or card.integer(9, 0):
                errors.refuse("PIN FLAGS", card.location, f"the pin flags of {name} {WOULD_BE_IGNORED} as 'releases'")
            if any(card.vector(10) + card.vector(13)):
                errors.refuse(
                    "OFFSETS", card.location, f"the offsets of {name} {WOULD_BE_IGNORED} as short stiff members"
                )
            if card.integer(16, 0) or card.integer(17, 0):
                warnings.add(card.location, f"the warping of {name} is ignored")
        elif name in _RODS and any(card.fields[4:]):
            errors.add(card.location, f"{name} has fields after its two nodes; give each element a card of its own")
        elif name == "CONROD" and card.real(7):
            warnings.add(card.location, "the non-structural mass of CONROD is ignored")
        elif name == "CSHEAR":
            warnings.add(
                card.location,
                "CSHEAR becomes a plane element, which carries normal stress as well as shear",
                OTHER_FORMULATION,
            )
        elif name in OFFSET_FIELDS and card.real(OFFSET_FIELDS[name]):
            warnings.add_about("OFFSETS", card.location, f"the offset of {name} is ignored")
        # Without its property an element is only a shape, as meshers write it.
        if element.group not in properties:
            continue
        if has_solids and name in OFFSET_FIELDS:
            warnings.add(card.location, f"{name} only marks the face of a solid; its own stiffness is ignored")
        elif element.kind in ("quad", "hexahedron") and name != "CSHEAR":
            warnings.add_formulation(card.location, name, "incompatible_modes", element.kind, [position])


def _check_grids(
    grids: list[BulkCard], points: Array, elements: list[_NastranElement], errors: FileMessages, warnings: FileMessages
) -> None:
    """The fields CD, PS and SEID of the grid points that elements use."""
    used = sorted({row for element in elements for row in element.nodes})
    constraints = [set(grids[row].text(6)) for row in used]
    bends = any(element.card.name in _BENDING for element in elements)
    idle = {"0", *_idle_components(flat_axes(points[used]), bends, set.intersection(*constraints))}
    for row, components in zip(used, constraints, strict=True):
        card = grids[row]
        if components - idle:
            errors.refuse("PS", card.location, f"the permanent constraint (PS) of GRID or GRDSET {WOULD_BE_IGNORED}")
        if card.integer(5, 0):
            warnings.add_about(
                "CD", card.location, "the system CD of GRID is ignored; supports, loads and results have the basic axes"
            )
        if card.integer(7, 0):
            warnings.add(card.location, "the superelement (SEID) of GRID is ignored; all elements form one model")


def _idle_components(is_flat: Array, bends: bool, everywhere: set[str]) -> Iterator[str]:
    """The components that Nastran must have fixed, as nothing resists them or they leave the model's plane."""
    if not bends:
        yield from "456"
    axes = np.flatnonzero(is_flat)
    # A straight beam is taken to bend in the x-y plane, or along z in the x-z plane.
    for axis in axes[-1:] if bends else axes:
        yield from everywhere.intersection(("156", "246", "345")[axis])


def _orientations(
    elements: list[_NastranElement], rows: dict[int, int], points: Array, ignored: Collection[str]
) -> FileMessages:
    """Warnings about the members whose x-y plane is not the one that they have in a deck by default."""
    messages = FileMessages(ignored)
    for element in (element for element in elements if element.card.name in _BENDING):
        card = element.card
        start, end = points[element.nodes]
        vector = np.array(card.vector(4))
        if card.text(4).isdecimal() and not any(card.fields[5:7]) and card.integer(4) in rows:
            vector = points[rows[card.integer(4)]] - start
        along = end - start
        is_upright = np.hypot(*along[:2]) < _PARALLEL * np.linalg.norm(along)
        default = np.array([0.0, 1, 0]) if is_upright else np.array([-along[1], along[0], 0])
        normal = np.cross(along, vector)
        if abs(normal @ default) > _PARALLEL * np.linalg.norm(normal) * np.linalg.norm(default):
            messages.add_about(
                "ORIENTATION",
                card.location,
                f"the orientation of {card.name} is ignored; unless Iy = Iz, give 'orientation'",
            )
    return messages
