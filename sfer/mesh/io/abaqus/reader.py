"""The reader of Abaqus and CalculiX input files: nodes and elements, with parts placed as instances."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from sfer.core.arrays import Array, pad_to_3d
from sfer.core.errors import InputError
from sfer.mesh.io.abaqus.cards import KeywordCard, fortran_number, parse_cards
from sfer.mesh.io.abaqus.keywords import check_keywords, element_formulation, element_type_warning
from sfer.mesh.io.abaqus.sets import LISTING_KEYWORDS, AbaqusSets
from sfer.mesh.io.includes import TextChunk
from sfer.mesh.io.messages import (
    OTHER_FORMULATION,
    FileMessages,
    idle_ignores,
    keyword_key,
    loose_nodes,
)
from sfer.mesh.io.raw_mesh import RawBlock, RawMesh, padded_points, rows_of
from sfer.mesh.mesh import NO_INDICES
from sfer.mesh.shapes import SHAPES

# The shapes of each family of elements, by the number in their type.
_FAMILIES = {
    r"[DA]?C3D(\d+)": {4: "tetra", 10: "tetra10", 8: "hexahedron", 20: "hexahedron20", 27: "hexahedron27"}
    | {5: "pyramid", 6: "wedge", 15: "wedge15"},
    r"(?:CPS|CPEG?|D?CAX|[DA]C2D|M3D|STRI|U?S)(\d)": {3: "triangle", 6: "triangle6", 4: "quad", 8: "quad8", 9: "quad9"},
    r"(?:T[23]D|DC1D)(\d)": {2: "line", 3: "line3"},
    r"(?:B|PIPE|FRAME)[23](\d|D)": {1: "line", 3: "line", 2: "line3"},
}
_TO_VTK = {"line3": [0, 2, 1], "hexahedron27": [*range(20), 26, 24, 23, 25, 21, 22, 20]}

_Instance = tuple[str, KeywordCard | None, list[KeywordCard]]
"""Its name, its own card, and the cards of its mesh."""


def read_abaqus(chunks: tuple[TextChunk, ...], ignored: Collection[str] = ()) -> RawMesh:
    missing = [chunk.fault for chunk in chunks if chunk.fault]
    try:
        cards = parse_cards(chunks)
        raw_mesh, _ = mesh_of_cards(cards, ignored)
    except InputError as error:
        raise InputError("; ".join([*missing, str(error)])) from None
    keywords = [card.keyword for card in cards] + [card.type for card in cards if card.keyword == "ELEMENT"]
    warnings = [*raw_mesh.warnings, *loose_nodes(raw_mesh), *idle_ignores(chunks[0].file, ignored, keywords)]
    return replace(raw_mesh, errors=[*missing, *raw_mesh.errors], warnings=warnings)


def mesh_of_cards(cards: list[KeywordCard], ignored: Collection[str] = ()) -> tuple[RawMesh, AbaqusSets]:
    """`ignored` are keywords and types of element. An element of such a type only marks its first node."""
    errors, warnings = check_keywords(cards, ignored)
    left_out = set(map(keyword_key, ignored))
    sets = AbaqusSets()
    points = list[Array]()
    blocks = list[RawBlock]()
    instances = split_instances(cards)
    for name, placing, body in instances:
        first = sum(map(len, points))
        ids, coordinates = _nodes(body, sets, name)
        points.append(positioned(coordinates, placing))
        for card in (card for card in body if card.keyword == "ELEMENT"):
            start = sum(len(block.ids) for block in blocks)
            for block in _elements(card):
                try:
                    blocks.append(replace(block, nodes=first + rows_of(ids, block.nodes, "node", block.ids)))
                except InputError as error:
                    raise InputError(f"{card.location}: {error}") from None
                sets.add_elements(name, card, blocks[-1])
                if card.type in left_out:
                    blocks[-1] = RawBlock("vertex", block.ids, blocks[-1].nodes[:, :1])
            if card.type not in left_out:
                _note_type(card, range(start, sum(len(block.ids) for block in blocks)), warnings)
    for name, _, body in instances:
        sets.read(name, body)
    step = 0
    for card in instances[-1][2]:
        step += card.keyword == "STEP"
        if card.keyword in LISTING_KEYWORDS and card.keyword in left_out:
            sets.add_listed("", card, f" in step {step}" if step else "")
    width = max(part_points.shape[1] for part_points in points)
    raw_mesh = RawMesh(
        np.vstack([np.pad(part_points, ((0, 0), (0, width - part_points.shape[1]))) for part_points in points]),
        sets.node_ids,
        blocks,
        sets.named("element"),
        sets.named("node"),
        sets.named("surface"),
        structural=np.concatenate([NO_INDICES, *sets.structural]),
        is_spatial=any(re.match(r"(T|B|PIPE|FRAME)3", card.type) for card in cards if card.keyword == "ELEMENT"),
        errors=[*map(str, errors), *sets.errors],
        warnings=[*warnings, *sets.warnings],
        formulations=warnings.formulations,
        instance_nodes=sets.instances("node"),
        instance_elements=sets.instances("element"),
    )
    return raw_mesh, sets


def _note_type(card: KeywordCard, positions: range, warnings: FileMessages) -> None:
    """Warns if the type of the elements at these positions is another element than sfer has by default."""
    kind = _kind(card.type)
    if positions and (formulation := element_formulation(card.type, kind)):
        warnings.add_formulation(card.location, card.type, formulation, kind, positions)
    elif positions and (text := element_type_warning(card.type, kind)):
        warnings.add(card.location, text, OTHER_FORMULATION)


def split_instances(cards: list[KeywordCard]) -> list[_Instance]:
    """The instances, followed by one without a name for the cards that stand outside them."""
    parts: dict[str, list[KeywordCard]] = {}
    instances: list[_Instance] = []
    outside: list[KeywordCard] = []
    current = outside
    opened = None
    for card in cards:
        name = card.options.get("NAME", "")
        if card.keyword == "PART":
            current = parts.setdefault(name.lower(), [])
            opened = card
        elif card.keyword == "INSTANCE":
            if (part := card.options.get("PART", "")).lower() not in parts:
                raise InputError(f"{card.location}: this instance names the part '{part}', which the file has not")
            if not name or any(name.lower() == body[0].lower() for body in instances):
                raise InputError(f"{card.location}: an instance needs a name of its own")
            current = list(parts[part.lower()])
            opened = card
            instances.append((name, card, current))
        elif card.keyword in ("ENDPART", "ENDINSTANCE"):
            current = outside
            opened = None
        else:
            current.append(card)
    if opened:
        raise InputError(f"{opened.location}: this *{opened.title} has no end; is the file cut short?")
    if not instances and len(parts) > 1:
        raise InputError("the file has several parts, and no *INSTANCE that places them")
    return [*instances, ("", None, outside if instances else [*next(iter(parts.values()), []), *outside])]


def _nodes(body: list[KeywordCard], sets: AbaqusSets, name: str) -> tuple[Array, Array]:
    points: dict[int, list[float]] = {}
    named = []
    for card in (card for card in body if card.keyword == "NODE"):
        with card.reading():
            ids = []
            for row in card.rows():
                ids.append(int(np.int64(row[0])))
                point = list(map(fortran_number, row[1:4]))
                if points.setdefault(ids[-1], point) != point:
                    raise ValueError(f"node {ids[-1]} is defined twice, at different places")
        named.append((card.options.get("NSET", ""), np.array(ids, dtype=int)))
    node_ids = np.array(list(points), dtype=int)
    sets.add_nodes(name, node_ids, named)
    return node_ids, padded_points(points.values())


def positioned(points: Array, instance: KeywordCard | None) -> Array:
    """An instance is first moved, and then turned by degrees about the line through two points."""
    if not instance or not instance.lines:
        return points
    from scipy.spatial.transform import Rotation

    moved = pad_to_3d(points)
    with instance.reading():
        for index, row in enumerate(instance.rows()):
            values = np.array(list(map(fortran_number, row)))
            if index == 0 and len(values) <= 3:
                moved = moved + np.pad(values, (0, 3 - len(values)))
            elif index == 1 and len(values) == 7 and (length := np.linalg.norm(axis := values[3:6] - values[:3])):
                turn = Rotation.from_rotvec(axis / length * values[6], degrees=True)
                moved = values[:3] + turn.apply(moved - values[:3])
            else:
                raise ValueError("expected a translation, and then two points of an axis and an angle")
    return moved if points.shape[1] == 3 or moved[:, 2].any() else moved[:, :2]


def _kind(name: str) -> str:
    for pattern, shapes in _FAMILIES.items():
        if match := re.match(pattern, name):
            return shapes.get(1 if match[1] == "D" else int(match[1]), name)
    return name or "shape without a TYPE"


def _elements(card: KeywordCard) -> list[RawBlock]:
    kind = _kind(card.type)
    needed = 1 + len(SHAPES[kind].nodes) if kind in SHAPES else 0
    by_width: dict[int, list[list[int]]] = {}
    carried: list[int] = []
    with card.reading():
        for row, (_, _, text) in zip(card.rows(), card.lines, strict=True):
            carried += map(int, row)
            # Of a type that we do not know, only a full line is continued by its closing comma.
            is_full = len(row) > 9
            has_comma = text.endswith(",")
            if (len(carried) < needed and (is_full or has_comma)) or (not needed and is_full and has_comma):
                continue
            # A beam may name one more node, which only turns its section.
            if len(carried) < max(needed, 2) or (needed and len(carried) > needed + kind.startswith("line")):
                raise ValueError(f"element {carried[0]} has {len(carried) - 1} nodes")
            by_width.setdefault(needed or len(carried), []).append(carried[: needed or None])
            carried = []
        if carried:
            raise ValueError(f"element {carried[0]} ends after {len(carried) - 1} nodes")
        tables = [np.array(rows, dtype=int) for rows in by_width.values()]
    return [RawBlock(kind, table[:, 0], table[:, 1:][:, _TO_VTK.get(kind, slice(None))]) for table in tables]
