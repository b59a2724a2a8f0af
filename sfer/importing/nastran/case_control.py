"""The executive and case control of a Nastran job: its solution, and the sets that each subcase selects."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from sfer.importing.job import Refusals

_SOLUTIONS = {
    **dict.fromkeys(("1", "101", "SESTATIC", "SESTATICS", "STATIC", "STATICS"), "static"),
    **dict.fromkeys(("3", "103", "SEMODES", "MODES"), "frequency"),
    **dict.fromkeys(("105", "SEBUCKL"), "buckling"),
}
_HARMLESS_EXECUTIVE = re.compile(r"(ID|TIME|DIAG|APP|ASSIGN|INIT|GEOMCHECK|DOMAINSOLVER|ECHO\w*)\b")
# A command may be cut to its first four letters.
_HARMLESS = re.compile(
    r"(SUBT|LABE|ECHO|MAXL|LINE|DISP|VECT|STRE|ELST|STRA|FORC|ELFO|SPCF|MPCF|OLOA|GPFO|GPST|GPKE|STRF|SVEC|WEIG|GROU"
    r"|ELSU|MEFF|AUTO|SEAL|PAGE)\w*|ESE|EKE|SET"
)
_SELECTIONS = {"LOAD": "LOAD", "SPC": "SPC", "MPC": "MPC", "METH": "METHOD", "STAT": "STATSUB"}
HARMLESS_PARAMETERS = re.compile(
    r"POST|POSTEXT|AUTOSPC|PRGPST|PRTMAXIM|OGEOM|OMACHPR|GRDPNT|K6ROT|SNORM|COUPMASS|MAXRATIO|BAILOUT|NOCOMPS|OUNIT\d"
    r"|DBALL|PATVER|TINY|UNITSYS|OIBULK|NEWSEQ|CHECKOUT|SOLLIB"
)


@dataclass
class Subcase:
    """`sets` has the number of each set that it selects, with the line that does so."""

    number: int
    location: str
    sets: dict[str, tuple[int, str]] = field(default_factory=dict)


@dataclass
class CaseControl:
    procedure: str = "static"
    title: str = ""
    subcases: list[Subcase] = field(default_factory=list)


def read_control(lines: Sequence[tuple[str, str]], refusals: Refusals, ignored: Collection[str]) -> CaseControl:
    """A subcase has the sets that stand above all subcases, unless it selects others. Nothing else carries over."""
    control = CaseControl()
    lines = [(location, text.strip()) for location, text in lines]
    end = next((index for index, (_, text) in enumerate(lines) if text == "CEND"), -1)
    for location, text in lines[: max(end, 0)]:
        if match := re.fullmatch(r"SOL[ ,]+(\w+)", text):
            control.procedure = _SOLUTIONS.get(match[1], "static")
            if match[1] not in _SOLUTIONS and "SOL" not in ignored:
                refusals.add(
                    location, f"SOL {match[1][:20]} has no counterpart in an imported deck; 101, 103 and 105 have"
                )
        elif not _HARMLESS_EXECUTIVE.match(text) and text.split()[0] not in ignored:
            refusals.add(location, f"{text.split()[0][:20]} has no counterpart in an imported deck")
    common = current = Subcase(1, lines[0][0] if lines else "")
    is_continued = False
    for location, text in lines[end + 1 :]:
        word = re.split(r"\W", text)[0]
        is_data = is_continued
        is_continued = text.endswith(",") and (is_data or word == "SET")
        if is_data or word in ignored or _HARMLESS.fullmatch(word):
            continue
        parameter = re.match(r"PARAM\W+(\w+)", text)
        if word == "OUTPUT":
            # Plots and stress surfaces follow.
            if "(" in text:
                break
        elif word.startswith("TITL"):
            control.title = control.title or text.partition("=")[2].strip()
        elif match := re.fullmatch(r"SUBC(?:A|AS|ASE)?\W+([0-9]{1,9})", text):
            current = Subcase(int(match[1]), location, dict(common.sets))
            if any(subcase.number == current.number for subcase in control.subcases):
                refusals.add(location, f"SUBCASE {current.number} is defined twice")
            control.subcases.append(current)
        elif (match := re.fullmatch(r"\w+ *(?:\( *(\w+) *\))? *= *([0-9]{1,9})", text)) and (
            key := _selection(word, match[1] or "")
        ):
            current.sets[key] = int(match[2]), location
        elif not (parameter and (HARMLESS_PARAMETERS.fullmatch(parameter[1]) or parameter[1] in ignored)):
            refusals.add(location, f"{text[:30]} has no counterpart in an imported deck")
    control.subcases = control.subcases or [common]
    return control


def _selection(word: str, option: str) -> str:
    if word.startswith("TEMP"):
        return {"": "TEMP", "BOTH": "TEMP", "LOAD": "TEMP", "INIT": "INITIAL"}.get(option[:4], "")
    if word == "LOADSET" or option not in ("", "STRUCTURE", "STRUCT", "BUCKLING"):
        return ""
    return _SELECTIONS.get(word[:4], "")
