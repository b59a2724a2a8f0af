"""The commands. Each imports what it needs when it runs, so that `sfer --help` does not wait for NumPy."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import typer

import sfer
from sfer.cli import examples, files
from sfer.cli.decisions import calibrate, design
from sfer.cli.exits import exit_on_error, print_json, print_message, print_result
from sfer.cli.fitting import fit
from sfer.cli.options import (
    Command,
    CommonOptions,
    DeckArgument,
    JsonFlag,
    SetOption,
    parse_positive,
    with_common_options,
)
from sfer.cli.parametric import distribution
from sfer.cli.reporting import report
from sfer.cli.sensitivity import sensitivity
from sfer.cli.session import open_session
from sfer.cli.sweep import sweep
from sfer.cli.terminal import progress_display
from sfer.core.errors import InputError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


@app.callback(invoke_without_command=True)
def _sfer(version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    """Stochastic finite element reliability analysis: a reliability index with its own error bar."""
    if version:
        print_result(f"sfer {sfer.__version__}")
        raise typer.Exit


@with_common_options
def run(common: CommonOptions, deck: DeckArgument = None) -> None:
    """Find β with its 95% interval. A deck with a refine block is refined.

    The exit code is 3 if the run does not converge, misses --within or cannot decide on the deck's
    reliability.target, and 5 if that target is not met.
    """
    _run_pipeline(deck, common)


@dataclass(frozen=True)
class _RefineOptions(CommonOptions):
    no_estimate: Annotated[
        bool, typer.Option("--no-estimate", help="Skip the best estimate and the sampling check.")
    ] = False


@with_common_options
def refine(
    common: _RefineOptions,
    source: Annotated[Path | None, typer.Argument(help="A deck or a results file. Default: the one here.")] = None,
    until: Annotated[
        str | None, typer.Option(metavar="TOL", help="The tolerance on the error of β, in percent.")
    ] = None,
) -> None:
    """Refine until the discretisation error is safely within a tolerance, continuing from stored results.

    The best estimate of β then starts from the refined meshes. The exit codes are those of run.
    """
    expected = "a positive percentage such as 0.1 or 0.1%"
    tolerance = None if until is None else parse_positive(until, "--until", expected, unit="%")
    _run_pipeline(source, common, refine=True, until=tolerance)


def _run_pipeline(path: Path | None, common: CommonOptions, **requested: Any) -> None:
    with open_session(path, common, results_too="refine" in requested) as session, session.store() as store:
        from sfer.study import pipeline

        record = pipeline.run(session.case, store, replace(session.options, **requested), session.progress)
    session.conclude(record)


def check(deck: DeckArgument = None, overrides: SetOption = None, as_json: JsonFlag = False) -> None:
    """Validate a deck, solve it once at the means, and show each input as it was understood."""
    from sfer.report.writers.text import render_check
    from sfer.study.check import check_case

    with progress_display("checking the deck"):
        case, _ = files.open_case(files.choose(deck, files.DECK_SUFFIXES), overrides or ())
        summary = check_case(case)
    for warning in summary["warnings"]:
        print_message(f"warning: {warning}")
    if as_json:
        print_json(summary)
    else:
        print_result(render_check(summary))


def new(
    example: Annotated[str | None, typer.Argument(help="The case to copy. Without one, list them.")] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Where to. Default: EXAMPLE.yaml.")] = None,
) -> None:
    """List the shipped cases, or copy one into this folder."""
    if example is not None:
        print_message(f"wrote {', '.join(map(str, examples.copy(example, output)))}")
    elif output:
        raise InputError("-o needs an example to copy; 'sfer new' lists them")
    else:
        print_result(examples.listing())


def import_job(
    job: Annotated[Path, typer.Argument(help="The input file of Abaqus, CalculiX or Nastran.")],
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The deck. Default: JOB.yaml.")] = None,
    solver: Annotated[
        str | None, typer.Option(metavar="abaqus|calculix", help="Whose .inp file it is. Default: as it looks.")
    ] = None,
    ignore: Annotated[
        list[str] | None, typer.Option(metavar="KEYWORD", help="Leave out this card or parameter. May be repeated.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the deck if it exists.")] = False,
) -> None:
    """Write a deck for an Abaqus, CalculiX or Nastran job.

    The exit code is 2, and nothing is written, if the job has cards that a deck cannot honour. All are listed.
    """
    from sfer.importing.translation import translate

    target = output or job.with_suffix(".yaml")
    if target.suffix.lower() not in files.DECK_SUFFIXES:
        raise InputError("the name of a deck ends in .yaml or .yml", place=str(target))
    if target.exists() and not force:
        raise InputError("exists already; choose another name with -o, or replace it with --force", place=str(target))
    with progress_display("translating the job"):
        translation = translate(job, target, solver, ignore or ())
    files.write_new(target, translation.text, overwrite=force)
    for line in translation.messages:
        print_message(line)
    print_result(translation.summary)


def schema(as_json: Annotated[bool, typer.Option("--json", help="Print it on one line.")] = False) -> None:
    """Print the JSON Schema of a deck."""
    from sfer.deck.schema import json_schema

    print_result(json.dumps(json_schema(), indent=None if as_json else 2))


for command in (run, refine, sweep, design, calibrate, distribution, sensitivity, report, check, fit, new, schema):
    app.command(cls=Command)(exit_on_error()(command))
app.command("import", cls=Command)(exit_on_error()(import_job))
