"""Loading a deck: from its text, through the overrides and validation, to a `CheckedCase`."""

import copy
import hashlib
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import Fault, Faults, InputError
from sfer.deck.default_method import with_default_method
from sfer.deck.document import Document, parse_yaml
from sfer.deck.ineffective import ineffective_input, unread_states
from sfer.deck.names import build_scope, declare_returned_responses, likely_axes
from sfer.deck.overrides import apply_override, assign
from sfer.deck.paths import find_file, read_bytes
from sfer.deck.schema import KEYS, Deck, json_schema
from sfer.deck.spelling import respell
from sfer.deck.states import state_model
from sfer.deck.validation_errors import faults_of
from sfer.expressions.scope import Scope, described
from sfer.mesh.box import AXES


@dataclass(frozen=True)
class CheckedCase:
    """A checked deck, the data that it was made from, and the contents of the files that it names.

    `diagnostics` arose in reading the deck and its files. They go into every summary.
    """

    deck: Deck
    document: Document
    scope: Scope
    files: dict[str, bytes]
    diagnostics: tuple[Diagnostic, ...]

    @property
    def text(self) -> str:
        """The deck after every `--set`, as JSON, which is also YAML."""
        return json.dumps(self.document.data, indent=1, ensure_ascii=False)

    @property
    def fingerprint(self) -> str:
        """A digest that is equal for two cases if one can continue from the refinement steps of the other."""
        apart = ("format", "title", "units", "refine")
        data = {key: value for key, value in self.document.data.items() if key not in apart}
        limits = ("verify", "max_calls", "max_iterations", "within", "target")
        data["reliability"] = {key: value for key, value in data.get("reliability", {}).items() if key not in limits}
        # The order of the inputs and of the performance functions is part of the problem; that of other keys is not.
        order = [list(data.get(section, ())) for section in ("variables", "fields", "performance")]
        order += [list(data["processes"])] if "processes" in data else []
        refine = self.deck.refine
        plan = refine.model_dump(exclude={"until", "max_steps", "reference"}, exclude_defaults=True) if refine else {}
        files = {name: hashlib.sha256(content).hexdigest() for name, content in self.files.items()}
        return hashlib.sha256(json.dumps([data, order, plan, files], sort_keys=True).encode()).hexdigest()

    def with_values(self, values: Mapping[str, Any], place: str, without: Sequence[str] = ()) -> "CheckedCase":
        """The case with these values by path, and without some top-level keys. `place` is their origin."""
        document = copy.deepcopy(self.document)
        document.data = {key: value for key, value in document.data.items() if key not in without}
        for path, value in values.items():
            assign(document, path, copy.deepcopy(value), place, KEYS)
        try:
            return validate(document, self.scope.read_file, self.scope.folder)
        except InputError as error:
            # The deck was sound, so a fault elsewhere in it is the new values' doing.
            blamed = [
                replace(fault, message=f"{fault.message} (with {place})") if fault.place != place else fault
                for fault in error.faults
            ]
            raise InputError(blamed) from None

    def with_diagnostics(self, *diagnostics: Diagnostic) -> "CheckedCase":
        """The case with further diagnostics, which every case that is derived from it has too."""
        document = replace(self.document, diagnostics=self.document.diagnostics + diagnostics)
        return replace(self, document=document, diagnostics=diagnostics + self.diagnostics)

    @contextmanager
    def locating_faults(self) -> Iterator[None]:
        """Add the file and line to every fault that is raised inside the block."""
        try:
            yield
        except InputError as error:
            error.faults = [self.document.locate(fault) if fault.key else fault for fault in error.faults]
            raise


def file_reader(folder: Path) -> Callable[[str], bytes]:
    return lambda name: read_bytes(find_file(folder, name))


def load(
    text: str,
    name: str,
    overrides: Sequence[str] = (),
    read_file: Callable[[str], bytes] | None = None,
    folder: Path | None = None,
) -> CheckedCase:
    """Parse and validate a deck. `name` is for messages, `overrides` are PATH=VALUE, and paths start from `folder`."""
    document = parse_yaml(text, name)
    if not isinstance(document.data, dict):
        actual = "it is empty" if document.data is None else f"this is {described(document.data)[:60]}"
        raise InputError(f"a deck is a mapping with keys such as 'performance', but {actual}", place=name)
    for override in overrides:
        apply_override(document, override, KEYS)
    case = validate(document, read_file or file_reader(folder or Path()), folder or Path())
    # A command that replaces the performance functions must not bring this warning about.
    return case.with_diagnostics(*unread_states(case.deck))


def validate(
    document: Document, read_file: Callable[[str], bytes], folder: Path, axes: Sequence[str] | None = None
) -> CheckedCase:
    """Validate a deck's data and read its files. `axes` are the mesh's coordinates, once they are known."""
    files: dict[str, bytes] = {}

    def read_and_keep(name: str) -> bytes:
        return files.setdefault(name, read_file(name))

    faults = Faults()
    document.data = data = _without_empty_blocks(document.data)
    declare_returned_responses(data)
    scope = build_scope(data, read_and_keep, faults, axes or likely_axes(data))
    scope.folder = folder
    try:
        deck = Deck.model_validate(data, context=scope)
    except ValidationError as error:
        faults.faults += faults_of(error)
    # The schema takes time to make, so a sound deck is spared it.
    if faults.faults and respell(document, json_schema()):
        return validate(document, read_file, folder)
    if not faults.faults and (model := deck.structure):
        for name, state in deck.states.items():
            with faults.at():
                deck.models[name] = state_model(name, state, model, document, scope)
        # Only now is it known which coordinates the mesh has.
        mesh_axes = AXES[: model.mesh.dimension]
        assumed = set(scope.names("coordinate"))
        if not assumed.issuperset(mesh_axes) or not scope.used.isdisjoint(assumed.difference(mesh_axes)):
            return validate(document, read_file, folder, mesh_axes)
    if all_faults := document.faults + faults.faults:
        raise InputError(sorted(dict.fromkeys(map(document.locate, all_faults)), key=_line))
    deck = with_default_method(deck, data)
    diagnostics = [*document.diagnostics, *(entry for source in scope.sources for entry in source.diagnostics)]
    diagnostics += ineffective_input(deck, document)
    if deck.model and deck.model.mesh and deck.model.mesh.file:
        ignored = deck.structure.mesh.ignore if deck.structure else ()
        from sfer.mesh.io.reading import read_raw_mesh

        diagnostics += read_raw_mesh(deck.model.mesh.file, read_and_keep, ignored).notes
    return CheckedCase(deck, document, scope, files, tuple(dict.fromkeys(diagnostics)))


def normalise(document: Document) -> None:
    """Give a deck's data the form that `validate` leaves them in, without reading its files."""
    document.data = _without_empty_blocks(document.data)
    declare_returned_responses(document.data)
    if respell(document, json_schema()):
        normalise(document)


def _without_empty_blocks(data: dict[str, Any]) -> dict[str, Any]:
    """A heading whose entries are all commented out counts as absent."""
    return {key: value for key, value in data.items() if value is not None or key not in KEYS}


def _line(fault: Fault) -> int:
    line = fault.place.rpartition(":")[2]
    return int(line) if line.isdecimal() else 0
