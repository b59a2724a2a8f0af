"""From a job's file to the text of a deck, or to the list of all that a deck cannot honour."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from sfer.core.errors import Fault, InputError, ModelError, suggestion
from sfer.deck.loading import file_reader
from sfer.importing.abaqus.translator import DIALECTS, translate_abaqus
from sfer.importing.deck_text import deck_text
from sfer.importing.job import Job, JobStep, Refusals
from sfer.importing.members import hold_idle_directions
from sfer.importing.nastran.translator import translate_nastran
from sfer.importing.trial import try_deck
from sfer.mesh.io.reading import solver_format

_COMMANDS = {
    "CalculiX": "[ccx, -i, job]",
    "Abaqus": "[abaqus, job=job, interactive]",
    "Nastran": "[nastran, job.bdf]",
}


@dataclass(frozen=True)
class Translation:
    """The deck's `text`, the notes and warnings about it, and a `summary` for its reader."""

    text: str
    messages: Sequence[str]
    summary: str


def translate(path: Path, deck: Path, solver: str | None = None, ignored: Sequence[str] = ()) -> Translation:
    """`solver` is one of the `DIALECTS` of an .inp file, and `ignored` are cards and parameters to leave out."""
    file = Path(os.path.relpath(path.parent.resolve() / path.name, deck.parent.resolve())).as_posix()
    if not deck.parent.is_dir():
        raise InputError("there is no such folder", place=str(deck.parent))
    read_file = cache(file_reader(deck.parent))
    job = _read(file, read_file, solver, ignored)
    if job.parts and not job.refusals.faults:
        _check_elements(job)
    if not job.parts and not job.refusals.faults:
        job.refusals.add(file, "the job has no elements with a section; a deck takes a mere mesh as 'mesh: {file: …}'")
    job.steps = job.steps or [JobStep("step_1", file)]
    text = ""
    if not job.refusals.faults:
        with job.refusals.at(file):
            hold_idle_directions(job)
            text = deck_text(job, file)
    if faults := job.refusals.faults:
        raise InputError([*faults, _external(job.solver, file)])
    try:
        trial = try_deck(job, text, read_file)
    except (InputError, ModelError) as error:
        faults = error.faults if isinstance(error, InputError) else [Fault(str(error))]
        placed = [replace(fault, place=f"{file}: as a deck") for fault in faults]
        raise InputError([*placed, _external(job.solver, file)]) from None
    messages = [*(f"note: {note}" for note in job.notes), *(f"warning: {warning}" for warning in trial.warnings)]
    opening = f"Wrote {deck} from the {job.solver} job. Compare these values with your own run of it:"
    closing = "Next, give the deck a random input and a performance function, as its comments show."
    return Translation(text, messages, "\n".join([opening, *(f"  {line}" for line in trial.results), closing]))


def _read(file: str, read_file: Callable[[str], bytes], solver: str | None, ignored: Sequence[str]) -> Job:
    kind = solver_format(file, read_file(file))
    if not kind:
        raise InputError("is no job of Abaqus or CalculiX (.inp), or of Nastran (.bdf, .nas, .dat, .fem)", place=file)
    if solver and kind != "abaqus":
        raise InputError("--solver tells Abaqus from CalculiX, and this is a Nastran job", place=file)
    if solver and solver.lower() not in DIALECTS:
        raise InputError(f"--solver: {suggestion(solver, DIALECTS)}")
    refusals = Refusals()
    try:
        if kind == "abaqus":
            job = translate_abaqus(file, read_file, refusals, solver, ignored)
        else:
            job = translate_nastran(file, read_file, refusals, ignored)
    except InputError as error:
        # Without a mesh, the cards cannot be followed any further.
        way_out = _external("CalculiX" if kind == "abaqus" else "Nastran", file)
        raise InputError([*refusals.faults, *error.faults, way_out]) from None
    if ignored:
        job.note(f"left out on request, so that the model differs from the job: {', '.join(ignored)}")
    return job


def _check_elements(job: Job) -> None:
    """A mesh holds a plane or solid element once, however often a file lists it."""
    mesh = job.mesh
    first: dict[frozenset[int], int] = {}
    for element, shape in mesh.shapes.items():
        other = first.setdefault(frozenset(mesh.nodes[element].tolist()), element)
        if other != element and shape.dimension > 1:
            ids = mesh.element_ids[[other, element]]
            job.refusals.add("", f"the elements {ids[0]} and {ids[1]} have the same nodes, and would count as one")
            return


def _external(solver: str, file: str) -> Fault:
    template = "job.bdf" if solver == "Nastran" else "job.inp"
    return Fault(
        "no deck was written. To run the job as it is, couple its own solver: in a copy of it, replace each uncertain "
        f"number by {{{{name}}}}, and give the deck 'model: {{external: {{command: {_COMMANDS[solver]}, templates: "
        f"{{{template}: COPY}}}}}}', as docs/howto/calculix.md shows. To do without a card of {file} knowingly, "
        "give --ignore KEYWORD"
    )
