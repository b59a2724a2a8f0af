"""How each keyword and element type of an Abaqus or CalculiX file is treated.

A keyword is honoured, or is harmless because it states only what the deck states. Any other is a warning or an error.
"""

import re
from collections.abc import Collection, Iterator

from sfer.core.errors import InputError
from sfer.mesh.io.abaqus.cards import KeywordCard
from sfer.mesh.io.messages import (
    INCOMPLETE,
    LOAD_IGNORED,
    NOT_MESH,
    SHELL_IN_PLANE,
    WITHOUT_SHEAR,
    WOULD_BE_IGNORED,
    FileMessages,
    formulation_warning,
    keyword_key,
)
from sfer.mesh.shapes import FORMULATION_SHAPES


def _keywords(text: str) -> frozenset[str]:
    return frozenset(word.replace(" ", "") for word in re.split(r"[,\n]", text) if word.strip())


# The keywords that are honoured, each with the parameters that are honoured or harmless.
_HONOURED = {
    "NODE": _keywords("NSET, INPUT, SYSTEM"),
    "ELEMENT": _keywords("TYPE, ELSET, INPUT"),
    "NSET": _keywords("NSET, ELSET, GENERATE, INSTANCE, INTERNAL, UNSORTED, INPUT"),
    "ELSET": _keywords("ELSET, GENERATE, INSTANCE, INTERNAL, UNSORTED, INPUT"),
    "SURFACE": _keywords("NAME, TYPE, INTERNAL, TRIM"),
    "INSTANCE": _keywords("NAME, PART"),
    **dict.fromkeys(("PART", "ASSEMBLY"), _keywords("NAME")),
}
_HARMLESS = _keywords("""
    HEADING, PREPRINT, END PART, END INSTANCE, END ASSEMBLY, PHYSICAL CONSTANTS, AMPLITUDE, TIME POINTS, SYSTEM
    MATERIAL, ELASTIC, DENSITY, EXPANSION, CONDUCTIVITY, SPECIFIC HEAT, DAMPING, DEPVAR, ORIENTATION
    SOLID SECTION, SHELL SECTION, MEMBRANE SECTION, BEAM SECTION, BEAM GENERAL SECTION, FRAME SECTION
    SECTION CONTROLS, SECTION POINTS, HOURGLASS STIFFNESS, TRANSVERSE SHEAR STIFFNESS
    SURFACE INTERACTION, SURFACE BEHAVIOR, FRICTION
    STEP, END STEP, STATIC, DYNAMIC, FREQUENCY, BUCKLE, MODAL DYNAMIC, MODAL DAMPING, STEADY STATE DYNAMICS
    NO ANALYSIS, CONTROLS, SOLVER CONTROLS, BULK VISCOSITY, RESTART, MONITOR, PRINT, FILE FORMAT
    OUTPUT, NODE OUTPUT, ELEMENT OUTPUT, ENERGY OUTPUT, CONTACT OUTPUT, INTEGRATED OUTPUT
    NODE PRINT, EL PRINT, ENERGY PRINT, CONTACT PRINT, SECTION PRINT, FACE PRINT
    NODE FILE, EL FILE, ENERGY FILE, CONTACT FILE, SECTION FILE
""")
_CONSTRAINTS = _keywords("""
    BOUNDARY, EQUATION, MPC, TIE, RIGID BODY, EMBEDDED ELEMENT, FASTENER, RELEASE, TRANSFORM
    COUPLING, KINEMATIC COUPLING, DISTRIBUTING COUPLING, SHELL TO SOLID COUPLING, CONTACT, CONTACT PAIR
    CYCLIC SYMMETRY MODEL, PRE-TENSION SECTION, FOUNDATION, SUBMODEL, MODEL CHANGE
""")
_GENERATORS = _keywords("SYSTEM, NGEN, NFILL, NCOPY, NMAP, ELGEN, ELCOPY, IMPORT")
_LOADS = _keywords("CLOAD, DLOAD, DSLOAD, TEMPERATURE, INITIAL CONDITIONS")
_MOVING_NODES = _keywords("IMPERFECTION, ADJUST")
_OFFSETS = _keywords("OFFSET, OFFSET1, OFFSET2")

# The types that are what sfer has for their shape, and those that only carry heat or sound, which are but a shape.
_EQUIVALENT_TYPES = re.compile(
    r"C3D(4|8|10|15|20|27)|(CP[SE]|D?CAX)[3468]|T[23]D[23]|M3D[34689]|B[23]3|FRAME[23]D|[DA]C[123]D\d+"
)


def check_keywords(cards: list[KeywordCard], ignored: Collection[str] = ()) -> tuple[FileMessages, FileMessages]:
    """The errors and the warnings about the file's keywords, but for those that are knowingly `ignored`."""
    errors = FileMessages(ignored)
    warnings = FileMessages(ignored)
    for keyword in sorted(_HONOURED.keys() & set(map(keyword_key, ignored))):
        raise InputError(f"*{keyword} is part of the mesh, and cannot be ignored")
    for card in cards:
        is_polar = card.keyword == "NODE" and card.options.get("SYSTEM", "R").upper() != "R"
        if is_polar or (card.keyword in _GENERATORS and (card.lines or card.options)):
            what = "*NODE with a SYSTEM" if is_polar else f"*{card.title}"
            raise InputError(
                f"{card.location}: {what} is not followed; list all nodes and elements in global coordinates"
            )
        if card.keyword == "FRAMESECTION" and "PINNED" in card.options:
            errors.refuse(
                card.title, card.location, f"the parameter PINNED of *{card.title} {WOULD_BE_IGNORED} as bars"
            )
        elif card.keyword in _CONSTRAINTS:
            errors.refuse(card.title, card.location, f"*{card.title} {WOULD_BE_IGNORED}")
        else:
            for text in _ignored_content(card):
                warnings.add_about(card.title, card.location, text)
    assemblies = [card for card in cards if card.keyword in ("ASSEMBLY", "ENDASSEMBLY")]
    if assemblies and assemblies[-1].keyword == "ASSEMBLY":
        warnings.add(
            assemblies[-1].location,
            "this *ASSEMBLY has no end; if the file is cut short, instances are missing",
            INCOMPLETE,
        )
    if cards and cards[-1].keyword == "ELEMENT" and not cards[-1].lines:
        warnings.add(cards[-1].location, "the file ends with an *ELEMENT that lists none; is it cut short?", INCOMPLETE)
    return errors, warnings


def _ignored_content(card: KeywordCard) -> Iterator[str]:
    title = f"*{card.title[:40]}"
    if card.keyword in _HONOURED:
        for key in card.options:
            if key and key not in _HONOURED[card.keyword]:
                yield f"the parameter {key[:40]} of {title} is ignored"
    elif card.keyword in _LOADS:
        yield f"{title} {LOAD_IGNORED}"
    elif card.keyword in _MOVING_NODES:
        yield f"{title} is ignored: the nodes stay where *NODE puts them"
    elif card.keyword not in _HARMLESS:
        yield f"{title} {NOT_MESH}"
    elif card.keyword.endswith("SECTION"):
        for key in sorted(_OFFSETS.intersection(card.options)):
            if not re.fullmatch(r"[-+]?[0.]*", card.options[key]):
                yield f"the parameter {key} of {title} is ignored: the section is centred on the nodes"


def element_formulation(name: str, kind: str) -> str:
    """The formulation of sfer that a continuum type of this shape stands for, unless that is the default."""
    match = re.fullmatch(r"(?:C3D|CP[SE]|CAX|M3D)\d+([IRH])\w*", name)
    formulation = {"I": "incompatible_modes", "R": "reduced", "H": "bbar"}[match[1]] if match else ""
    return formulation if kind in FORMULATION_SHAPES.get(formulation, ()) else ""


def element_type_warning(name: str, kind: str) -> str:
    """The warning for a type of this shape, if it is another element than sfer's."""
    if _EQUIVALENT_TYPES.fullmatch(name):
        return ""
    if re.fullmatch(r"T[23]D[23]\w+", name):
        return f"{name} becomes a plain member"
    if kind.startswith("line"):
        return f"{name} becomes a straight member {WITHOUT_SHEAR}"
    if name.startswith(("S", "US")):
        return f"the shell {name} becomes sfer's plain, fully integrated {kind}, {SHELL_IN_PLANE}"
    if name.startswith("CPEG"):
        return f"{name} becomes a plane element without the strain along z of generalised plane strain"
    return formulation_warning(name, kind)
