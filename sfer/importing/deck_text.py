"""The text of a job's deck: YAML with one entry a line, and comments that show the way to a reliability analysis."""

import json
import re
import textwrap
from collections.abc import Iterator
from typing import Any

from sfer.importing.job import Job
from sfer.importing.model_data import ModelData
from sfer.importing.numbers import tidy

_WIDTH = 120
_PLAIN = re.compile(r"-?[A-Za-z_(][\w ()*/+.-]*(?<! )|-?[0-9][\w.+-]* [-+*/] [\w ()*/+.-]*[\w)]", re.ASCII)
"""Names and expressions, which YAML reads as text without quotes."""
_NOT_TEXT = ("true", "false", "null")


def _flow(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(entry)}" for key, entry in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if not isinstance(value, str):
        return str(tidy(value) if isinstance(value, float) else value)
    if _PLAIN.fullmatch(value) and value.lower() not in _NOT_TEXT:
        return value
    quoted = json.dumps(value, ensure_ascii=False)
    return "".join(character if character.isprintable() else f"\\U{ord(character):08x}" for character in quoted)


def _wrapped(start: str, value: Any) -> Iterator[str]:
    """Lines break after commas, and never within quotes."""
    line = start
    for piece in re.findall(r'(?:"(?:[^"\\]|\\.)*"|[^,"])+,?', _flow(value)):
        if len(line) + len(piece) > _WIDTH and line != start:
            yield line
            line = " " * (len(start) - len(start.lstrip()) + 3)
        line += piece
    yield line


def _block(data: dict[str, Any], indent: str) -> Iterator[str]:
    for key, value in data.items():
        if value and isinstance(value, list) and isinstance(value[0], dict):
            yield f"{indent}{key}:"
            yield from (line for entry in value for line in _wrapped(f"{indent}  - ", entry))
        elif value and isinstance(value, dict) and not value.keys() & {"nodes", "elements", "sides"}:
            yield f"{indent}{_flow(key)}:"
            yield from _block(value, f"{indent}  ")
        else:
            yield from _wrapped(f"{indent}{_flow(key)}: ", value)


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in text)


def _comment(text: str) -> list[str]:
    return textwrap.wrap(_printable(text), _WIDTH, initial_indent="# ", subsequent_indent="#   ")


def deck_text(job: Job, file: str) -> str:
    """`file` is the path from the deck to the job."""
    data = ModelData(job)
    first, *others = (data.of_step(step) for step in job.steps)
    blocks = {"parts": data.parts(), "masses": data.masses()} | first
    model = {"mesh": data.mesh(file)} | {key: entries for key, entries in blocks.items() if entries}
    if job.steps[0].has_large_displacements:
        model["static"] = {"geometry": "nonlinear"}
    states = {
        step.name: {"set": {f"model.{key}": entries for key, entries in changed.items() if entries != first[key]}}
        for step, changed in zip(job.steps[1:], others, strict=True)
    }
    body = list(_block({"model": model} | ({"states": states} if states else {}), ""))
    used = set(re.findall(r"\w+", "\n".join(body)))
    parameters = {name: parameter for name, parameter in job.parameters.items() if name in used}
    lines = _comment(f"The {job.solver} job {file}, whose mesh stays there. All else is read from this deck alone.")
    lines += [line for note in job.notes for line in _comment(f"Note: {note}.")]
    lines += [f"title: {_flow(job.title or file)}", "parameters:"]
    for name, (value, comment) in parameters.items():
        lines.append(f"{f'  {name}: {tidy(value)}':35} # {_printable(comment)}")
    name, (value, _) = next(iter(parameters.items()))
    lines += [
        "variables:",
        "  # To make a parameter random, move its line here and give it a distribution:",
        f"  # {name}: {{distribution: lognormal, mean: {tidy(value)}, cov: 0.1}}",
    ]
    return "\n".join([*lines, *_responses(job), *body, ""])


def _responses(job: Job) -> Iterator[str]:
    yield "responses:"
    for index, step in enumerate(job.steps):
        state = f", state: {step.name}" if index else ""
        if step.procedure != "static":
            yield f"  {step.procedure}_{step.name}: {{{step.procedure}: 1{state}}}"
        elif index < 2:
            yield f"  # {f'u_{step.name}' if index else 'u'}: {{displacement: uy, reduce: max_abs{state}}}"
    yield "performance:"
    yield "  # Failure is where a function is zero or negative:"
    step = job.steps[0]
    yield "  # stiffness: 10 - u" if step.procedure == "static" else f"  # margin: {step.procedure}_{step.name} - 1"
