"""The translation of a Nastran job. Each card and field is honoured, harmless or refused."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from sfer.core.errors import InputError
from sfer.importing.job import Job, JobStep, RefusalError, Refusals
from sfer.importing.job_mesh import JobMesh
from sfer.importing.links import RIGID_BUCKLING
from sfer.importing.nastran import constraints, loads
from sfer.importing.nastran.case_control import HARMLESS_PARAMETERS, CaseControl, Subcase, read_control
from sfer.importing.nastran.context import NastranContext
from sfer.importing.nastran.properties import PROPERTIES, PROPERTIES_OF, Properties
from sfer.mesh.io.includes import expand_includes
from sfer.mesh.io.messages import INCOMPLETE, keyword_key
from sfer.mesh.io.nastran import card_tables
from sfer.mesh.io.nastran.bulk_data import NASTRAN_INCLUDE, BulkCard, bulk_cards, split_sections
from sfer.mesh.io.nastran.grid_points import SYSTEMS
from sfer.mesh.io.nastran.reader import read_nastran, with_defaults

_OF_THE_MESH = {"GRID", *card_tables.DEFAULTS.values(), *SYSTEMS, *card_tables.ELEMENTS}
_HONOURED = {"GRID", "MAT1", "PARAM", *card_tables.DEFAULTS.values(), *SYSTEMS, *PROPERTIES_OF, *PROPERTIES}
_HONOURED |= {*constraints.CARDS, *loads.CARDS}
# Controls of the solver and of its output, and what acts only through a card or a solution that is refused.
_HARMLESS = re.compile(
    r"EIG(R|RL|B)|NLPARM|ITER|SEQGP|PLOTEL|CBARAO|ECHOON|ECHOOFF|SET[13]|TABLE\w+|CORD1[RCS]|MAT[45]"
)


def translate_nastran(file: str, read_file: Callable[[str], bytes], refusals: Refusals, ignored: Sequence[str]) -> Job:
    chunks = tuple(expand_includes(file, read_file, NASTRAN_INCLUDE))
    text = split_sections(chunks)
    left_out = set(map(keyword_key, ignored))
    all_cards = with_defaults(bulk_cards(text.bulk))
    present = {card.name for card in all_cards} | {card.text(0) for card in all_cards if card.name == "PARAM"}
    present |= {word for _, line in text.control for word in re.findall(r"\w+", line)}
    for word in sorted(left_out - present | left_out & _OF_THE_MESH):
        raise InputError(f"--ignore: {word} is no card of the job, or is part of its mesh")
    cards = [card for card in all_cards if card.name not in left_out]
    for fault in text.missing_in_control:
        refusals.add("", fault)
    for card in cards:
        if card.name not in _HONOURED and not _HARMLESS.fullmatch(card.name):
            refusals.add(card.location, f"{card.name[:20]} has no counterpart in an imported deck")
    control = read_control(text.control, refusals, left_out)
    skipped = _skipped(all_cards)
    raw_mesh = read_nastran(chunks, skipped)
    for fault in (
        *raw_mesh.errors,
        *(
            str(warning)
            for warning in raw_mesh.warnings
            if warning.code in (INCOMPLETE, "duplicate_element_id") and "belong to no element" not in warning.text
        ),
    ):
        refusals.add("", fault)
    job = Job(JobMesh(raw_mesh), "Nastran", refusals, control.title, skipped)
    context = NastranContext(job, cards)
    _read_parameters(context, left_out)
    constraints.read_frames(context)
    Properties(context).read()
    constraints.read_links(context)
    _read_subcases(context, control)
    constraints.read_springs(context)
    if not text.control:
        job.note("the file has no case control, so it selects no set of supports or loads")
    return job


def _skipped(cards: list[BulkCard]) -> list[str]:
    """The cards and the fields that the reader of the mesh would warn of, or refuse."""
    names = dict.fromkeys(card.name for card in cards)
    silent = (card_tables.HARMLESS, card_tables.PROPERTY)
    skipped = [name for name in names if name not in _OF_THE_MESH and not any(each.fullmatch(name) for each in silent)]
    grids = [card for card in cards if card.name == "GRID"]
    beams = [card for card in cards if card.name in ("CBAR", "CBEAM")]
    fields = {
        "PS": any(card.text(6) for card in grids),
        "CD": any(card.integer(5, 0) for card in grids),
        "ORIENTATION": bool(beams),
        "PIN FLAGS": any(card.integer(8, 0) or card.integer(9, 0) for card in beams),
    }
    return skipped + [name for name, is_given in fields.items() if is_given]


def _read_parameters(context: NastranContext, ignored: set[str]) -> None:
    for card in context.named("PARAM"):
        with context.reading(card):
            name = card.text(0)
            if name == "WTMASS" and name not in ignored:
                context.mass_scale = card.real(1)
                if context.mass_scale != 1:
                    context.job.note("the densities and the masses include the factor PARAM WTMASS")
            elif not HARMLESS_PARAMETERS.fullmatch(name) and name not in ignored:
                raise RefusalError(f"{name[:20]} has no counterpart in an imported deck")


def _read_subcases(context: NastranContext, control: CaseControl) -> None:
    job = context.job
    static: dict[int, JobStep] = {}
    for subcase in control.subcases:
        step = _step(context, subcase)
        if control.procedure == "buckling" and "METHOD" in subcase.sets and static:
            # Its loads are those of a static subcase, which is the first unless it names another.
            loaded = static.get(subcase.sets.get("STATSUB", (next(iter(static)), ""))[0])
            if not loaded or loaded.held.keys() != step.held.keys() or loaded.equations != step.equations:
                job.refusals.add(subcase.location, "SUBCASE: buckling needs a static subcase with the same supports")
            step = replace(loaded or step, name=step.name, procedure="buckling")
        elif "STATSUB" in subcase.sets:
            job.refusals.add(subcase.sets["STATSUB"][1], "STATSUB: the stiffening by a preload has no counterpart")
        elif control.procedure == "frequency":
            step.procedure = "frequency"
        else:
            static[subcase.number] = step
        job.steps.append(step)
    if control.procedure == "buckling" and context.named("RBE2", "RBE3"):
        job.note(RIGID_BUCKLING)
    if control.procedure == "frequency":
        job.note("sfer's mass matrix is consistent, and Nastran's is lumped unless PARAM COUPMASS says otherwise")


def _step(context: NastranContext, subcase: Subcase) -> JobStep:
    step = JobStep(f"subcase_{subcase.number}", subcase.location)
    constraints.add_permanent_supports(context, step)
    for key, add in (("SPC", constraints.add_supports), ("MPC", constraints.add_equations), ("LOAD", loads.add_loads)):
        if key in subcase.sets:
            number, location = subcase.sets[key]
            with context.job.refusals.at(location):
                add(context, step, number)
    if "TEMP" in subcase.sets:
        number, location = subcase.sets["TEMP"]
        initial = subcase.sets["INITIAL"][0] if "INITIAL" in subcase.sets else None
        with context.job.refusals.at(location):
            loads.add_heating(context, step, number, initial, location)
    return step
