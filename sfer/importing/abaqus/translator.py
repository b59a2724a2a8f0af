"""The translation of an Abaqus or CalculiX job. Each card and parameter is honoured, harmless or refused."""

import re
from collections.abc import Callable, Sequence

from sfer.core.errors import InputError
from sfer.importing.abaqus.constraints import ConstraintCards
from sfer.importing.abaqus.context import AbaqusContext, data_rows
from sfer.importing.abaqus.keywords import unhonoured
from sfer.importing.abaqus.nonlinearity import check_nonlinearity
from sfer.importing.abaqus.sections import POINT_TYPES, SectionCards, element_of
from sfer.importing.abaqus.steps import Steps
from sfer.importing.job import Job, Refusals
from sfer.importing.job_mesh import JobMesh
from sfer.mesh.io.abaqus.cards import ABAQUS_INCLUDE, KeywordCard, fortran_number, parse_cards
from sfer.mesh.io.abaqus.keywords import check_keywords
from sfer.mesh.io.abaqus.reader import mesh_of_cards, split_instances
from sfer.mesh.io.includes import expand_includes
from sfer.mesh.io.messages import keyword_key
from sfer.mesh.shapes import SHAPES

DIALECTS = {"abaqus": "Abaqus", "calculix": "CalculiX"}
_OF_THE_MESH = ("NODE", "ELEMENT", "NSET", "ELSET", "SURFACE", "PART", "INSTANCE", "ASSEMBLY")
_ABAQUS_KEYWORDS = ("PART", "ASSEMBLY", "PREPRINT", "KINEMATICCOUPLING")
_ABAQUS_TYPES = re.compile(r"B2[23]|B33|S4R5|S8R5|S9R5|STRI\d+|S3R|C..4I|.*H")
_CALCULIX_TYPES = ("B31R", "B32R", "S6", "S8")


def translate_abaqus(
    file: str, read_file: Callable[[str], bytes], refusals: Refusals, dialect: str | None, ignored: Sequence[str]
) -> Job:
    chunks = tuple(expand_includes(file, read_file, ABAQUS_INCLUDE))
    for fault in filter(None, (chunk.fault for chunk in chunks)):
        refusals.add("", fault)
    cards = parse_cards(chunks)
    left_out = set(map(keyword_key, ignored))
    present = {word for card in cards if card.keyword not in _OF_THE_MESH for word in (card.keyword, *card.options)}
    for word in sorted(left_out - present):
        raise InputError(f"--ignore: the job has no keyword or parameter {word} outside its mesh")
    for card in cards:
        if card.keyword not in _OF_THE_MESH:
            card.options = {key: value for key, value in card.options.items() if key not in left_out}
        for reason in unhonoured(card) if card.keyword not in left_out else ():
            refusals.add(card.location, reason)
    types = [card.type for card in cards if card.keyword == "ELEMENT"]
    skipped = [keyword for messages in check_keywords(cards) for keyword in messages.keywords]
    skipped = [*dict.fromkeys(skipped), *dict.fromkeys(name for name in types if name in POINT_TYPES)]
    raw_mesh, sets = mesh_of_cards(
        cards,
        [word for word in skipped if word not in _OF_THE_MESH],
    )
    for fault in sets.errors:
        refusals.add("", fault)
    dialect = dialect.lower() if dialect else _evident_dialect(cards, types)
    job = Job(JobMesh(raw_mesh), DIALECTS[dialect or "calculix"], refusals, ignored=skipped)
    job.title = next((card.lines[0][2] for card in cards if card.keyword == "HEADING" and card.lines), "")
    instances = split_instances(cards)
    kept = [(name, card) for name, _, body in instances for card in body if card.keyword not in left_out]
    context = AbaqusContext(job, sets, kept, is_guessed=not dialect)
    _read_elements(context)
    SectionCards(context, {name: placing for name, placing, _ in instances}).read()
    constraints = ConstraintCards(context)
    constraints.read_model()
    Steps(context).read()
    constraints.read_supported()
    check_nonlinearity(context)
    return job


def _evident_dialect(cards: list[KeywordCard], types: list[str]) -> str:
    """That of the solver which alone reads the job, if one does."""
    if any(card.keyword in _ABAQUS_KEYWORDS for card in cards) or any(map(_ABAQUS_TYPES.fullmatch, types)):
        return "abaqus"
    is_calculix = any(name in _CALCULIX_TYPES for name in types) or any("ROTNODE" in card.options for card in cards)
    return "calculix" if is_calculix else ""


def _read_elements(context: AbaqusContext) -> None:
    job = context.job
    families: dict[str, KeywordCard] = {}
    for card, positions, block in context.sets.element_cards:
        context.types |= dict.fromkeys(positions, card.type)
        if element := element_of(card.type):
            is_plane = element in ("plane_stress", "plane_strain", "axisymmetric") or card.type[1] == "2"
            families.setdefault("plane" if is_plane else element, card)
            if element == "frame" and any(len(row) > len(SHAPES[block.kind].nodes) + 1 for row in data_rows(card)):
                job.refusals.add(card.location, "*ELEMENT: a node that turns a beam's section has no counterpart")
        elif card.type not in POINT_TYPES:
            job.refusals.add(card.location, f"*ELEMENT: TYPE={card.type[:20]} has no counterpart in an imported deck")
    if "plane" in families:
        job.dimension = 2
        if len(families) > 1:
            job.refusals.add(families["plane"].location, "*ELEMENT: plane elements cannot join elements in space")
    if "shell" in families and "solid" in families:
        job.refusals.add(families["shell"].location, "*ELEMENT: shells and solids cannot share a deck")
    for _, card in context.named("NODE") if families.keys() & {"frame", "shell", "plane"} else ():
        with context.reading(card):
            if any(fortran_number(value) for row in data_rows(card) for value in row[4:]):
                job.refusals.add(card.location, "*NODE: the normal of a node has no counterpart in a deck")
