"""`--set PATH=VALUE`."""

from collections.abc import Collection
from typing import Any

from sfer.deck.document import MAX_DEPTH, Document, parse_yaml
from sfer.errors import Fault, InputError, Key, folded, respelt, suggestion

_NAMED = ("variables", "fields", "processes", "states", "responses", "definitions", "performance")
_MOST_SHOWN = 200


def apply_setting(document: Document, setting: str, top_level: Collection[str]) -> None:
    place = f"--set {setting[:_MOST_SHOWN]}" + "…" * (len(setting) > _MOST_SHOWN)
    path, equals, text = setting.partition("=")
    if not equals:
        raise InputError([Fault("expected PATH=VALUE", place=place)])
    given = parse_yaml(text, place)
    document.faults += given.faults
    assign(document, path, given.data, place, top_level)


def assign(document: Document, path: str, value: Any, place: str, top_level: Collection[str]) -> None:
    """Replace the whole value at `path`, creating the blocks that lead to it. A bare name is a parameter.

    Keys match in any letter case, except that `variables.e=…` adds a variable beside `E`.
    """
    steps = [step.strip() for step in path.split(".")]
    parameters = document.data.get(respelt("parameters", document.data))
    names = list(parameters) if isinstance(parameters, dict) else []
    if len(steps) == 1:
        steps = [respelt(steps[0], [*names, *top_level])]
    if len(steps) == 1 and steps[0] in names:
        steps = ["parameters", *steps]
    elif len(steps) == 1 and steps[0] not in top_level:
        message = f"the deck has no parameter '{steps[0]}'; {suggestion(steps[0], [*names, *top_level])}"
        raise InputError([Fault(message, place=place)])
    # The keys of a state's `set`, and of a coarse model's, are paths themselves.
    if len(steps) > 4 and folded(steps[0]) in ("states", "reliability") and folded(steps[2]) == "set":
        steps = [*steps[:3], ".".join(steps[3:])]
    if len(steps) > MAX_DEPTH:
        raise InputError([Fault(f"a deck may be nested at most {MAX_DEPTH} deep", place=place)])
    key: Key = ()
    block = document.data
    for depth, step in enumerate(steps):
        index: str | int = step
        if isinstance(block, list):
            if not (step.isdecimal() and len(step) < 10 and int(step) < len(block)):
                raise InputError([Fault(f"is a list of {len(block)}, numbered from 0; it has no '{step}'", key, place)])
            index = int(step)
        elif not isinstance(block, dict) or not step:
            raise InputError([Fault(f"has no key '{step}'", key, place)])
        elif not (depth == 1 == len(steps) - 1 and key[0] in _NAMED):
            index = respelt(step, block)
        key = (*key, index)
        if depth == len(steps) - 1 or (isinstance(block, dict) and block.get(index) is None):
            block[index] = value if depth == len(steps) - 1 else {}
            document.places = {at: where for at, where in document.places.items() if at[: len(key)] != key}
            document.places[key] = place
        block = block[index]
