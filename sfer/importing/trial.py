"""A trial solution of each step of a written deck. It finds what only the whole model shows, such as a mechanism."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sfer.core.errors import ModelError
from sfer.deck import load
from sfer.importing.job import Job
from sfer.mesh.box import AXES
from sfer.study.check import check_case

_INPUT = "trial__"
"""No name that the import gives has two underscores in a row."""


@dataclass(frozen=True)
class Trial:
    """One line for each step, to compare with the solver's own results, and the warnings of the model."""

    results: Sequence[str]
    warnings: Sequence[str]


def try_deck(job: Job, text: str, read_file: Callable[[str], bytes]) -> Trial:
    """Raises the `InputError` or the `ModelError` of a deck that cannot be solved."""
    responses = {}
    for index, step in enumerate(job.steps):
        state = f", state: {step.name}" if index else ""
        if step.procedure == "static":
            for axis in AXES[: job.dimension]:
                responses[step.name, f"largest |u{axis}|"] = f"displacement: u{axis}, reduce: max_abs{state}"
        else:
            responses[step.name, f"lowest {step.procedure} mode"] = f"{step.procedure}: 1{state}"
    listed = ", ".join(f"{_INPUT}{index}: {{{response}}}" for index, response in enumerate(responses.values()))
    overrides = [
        f"variables={{{_INPUT}: {{distribution: normal, mean: 1, std: 1}}}}",
        f"responses={{{listed}}}",
        f"performance={{g: {_INPUT}}}",
    ]
    summary = check_case(load(text, "the deck", overrides, read_file))
    values: dict[str, list[str]] = {}
    for index, (name, label) in enumerate(responses):
        if (value := summary["nominal"][f"{_INPUT}{index}"]) is None:
            raise ModelError(f"{name} has no {label}: the structure collapses or buckles below its loads")
        values.setdefault(name, []).append(f"{label} = {value:.6g}")
    warnings = [warning for warning in summary["warnings"] if _INPUT not in warning]
    return Trial([f"{name}: {', '.join(parts)}" for name, parts in values.items()], warnings)
