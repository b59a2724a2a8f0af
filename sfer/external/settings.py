"""How a deck states an external solver, its mesh and its responses."""

import re
from dataclasses import replace
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    PrivateAttr,
    ValidationInfo,
    model_validator,
)

from sfer.core.errors import Faults, InputError, within
from sfer.expressions.scope import described
from sfer.external.placement import Placement
from sfer.external.sources import script_digests
from sfer.external.templates import Template
from sfer.mesh.generate.listed import listed_mesh
from sfer.parsing.encodings import UTF_16, decode
from sfer.parsing.settings import SCALAR, Choice, Count, Counts, Numbers, Positive, Positives, Settings, Whole, scope_of

ROW_ID = "element number"

_SCALARS = ("variable", "age")
"""The kinds of names that have one value in a call."""


def _relative_path(name: str) -> str:
    if not name or any(kind(name).anchor or ".." in kind(name).parts for kind in (PurePosixPath, PureWindowsPath)):
        raise InputError(f"'{name}' must name a file inside the solver's own folder")
    return name


def _word(value: object, info: ValidationInfo) -> Template:
    if isinstance(value, list | dict) or value is None or "\0" in str(value):
        raise InputError(f"expected text, not {described(value)}; a word with {{{{…}}}} in it needs quotes")
    return Template.parse(str(value).lower() if isinstance(value, bool) else str(value), scope_of(info), _SCALARS)


def _template(value: object, info: ValidationInfo) -> Template:
    if not isinstance(value, str):
        raise InputError(f"expected the name of a file, not {described(value)}")
    # Bytes of other encodings pass through unchanged, but no solver reads UTF-16.
    content = scope_of(info).read_file(value)
    text = decode(content) if content.startswith(UTF_16) else content.decode("utf-8-sig", errors="surrogateescape")
    return Template.parse(text, scope_of(info), _SCALARS, value)


def _row(value: object, info: ValidationInfo) -> Template:
    if not isinstance(value, str):
        raise InputError(f"expected text, not {described(value)}; put it in quotes")
    scope = scope_of(info)
    scope = replace(scope, kinds=scope.kinds | {"id": ROW_ID})
    return Template.parse(
        value if value.endswith("\n") else value + "\n", scope, (*_SCALARS, "field", "coordinate", ROW_ID)
    )


def _copied(value: object, info: ValidationInfo) -> bytes:
    return scope_of(info).read_file(str(value))


def _by_written_name(value: Any) -> Any:
    return {PurePosixPath(str(name)).name: name for name in value} if isinstance(value, list) else value


def _not_a_shell_line(value: Any) -> Any:
    if isinstance(value, str):
        raise InputError(f"expected a list such as [{', '.join(value.split())}]: the command is run without a shell")
    return value


RelativePath = Annotated[str, AfterValidator(_relative_path)]
TemplateText = Annotated[Template, PlainValidator(_word), SCALAR]
Copies = Annotated[
    dict[RelativePath, Annotated[bytes, PlainValidator(_copied), SCALAR]],
    BeforeValidator(_by_written_name, json_schema_input_type=list[str] | dict[str, str]),
]


class ElementTable(Settings):
    """A file with a `row` for each element of a `group`, or of the whole mesh."""

    group: str | None = None
    row: Annotated[Template, PlainValidator(_row), SCALAR]


class Success(Settings):
    """Text that a file must hold, beside an exit status of 0."""

    file: RelativePath
    contains: str


class GradientSettings(Settings):
    """Finite differences. `step` is in standard normal space; by default both follow the digits that are printed."""

    scheme: Annotated[str, Choice(("forward", "central"))] | None = None
    step: Annotated[Positive, Field(le=2)] | None = None


class SolverSettings(Settings):
    """A `command` that is run without a shell in a fresh folder, or a `python` function as module:function."""

    command: Annotated[list[TemplateText], Field(min_length=1), BeforeValidator(_not_a_shell_line)] | None = None
    python: str | None = None
    env: dict[str, TemplateText] | None = None
    cores: Count = 1
    timeout: Positive | None = None
    retries: Whole = 0
    workdir: str | None = None
    keep: Annotated[str, Choice(("failed", "all", "none"))] = "failed"
    templates: dict[RelativePath, Annotated[Template, PlainValidator(_template), SCALAR]] | None = None
    files: Copies = Field(default_factory=dict)
    tables: dict[RelativePath, ElementTable] | None = None
    success: Success | None = None
    stdout: RelativePath = "stdout"
    on_failure: Annotated[str, Choice(("stop", "failure", "bound"))] = "stop"
    gradient: GradientSettings = Field(default_factory=GradientSettings.model_construct)

    _folder: Path = PrivateAttr(Path())
    _parameters: dict[str, float] = PrivateAttr()

    @model_validator(mode="after")
    def _is_one_solver(self, info: ValidationInfo) -> Self:
        scope = scope_of(info)
        self._folder = scope.folder.resolve()
        self._parameters = {name: scope.bindings[name].number for name in scope.names("parameter")}
        with Faults() as faults:
            if self.one_of("command", "python") == "python":
                if not re.fullmatch(r"[\w.]+:\w+", self.python or ""):
                    faults.add("expected module:function", "python")
                for key in self.given("env", "timeout", "workdir", "templates", "tables", "success"):
                    faults.add("applies to a 'command', and not to a Python function", key)
            written = [*(self.templates or ()), *self.files, *(self.tables or ()), self.stdout, "stderr"]
            for name in {name for name in written if written.count(name) > 1}:
                faults.add(f"two things would be written to '{name}'")
        return self

    @property
    def folder(self) -> Path:
        """The deck's."""
        return self._folder

    @property
    def parameters(self) -> dict[str, float]:
        return self._parameters

    def scripts(self) -> dict[str, str]:
        """The digest of each file beside the deck that the solver is made of."""
        words = [word.texts[0] for word in (self.command or ())[:2] if not word.expressions]
        return script_digests(self.python, words, self._folder)


class PlacementSettings(Settings):
    """The solver's elements: a shape from the origin, `nodes` with groups of `elements`, or a `file`."""

    line: Positives | None = None
    rectangle: Positives | None = None
    box: Positives | None = None
    divisions: Counts | None = None
    nodes: dict[str, Numbers] | None = None
    elements: dict[str, list[list[Whole]]] | None = None
    file: str | None = None

    _placement: Placement = PrivateAttr()

    @model_validator(mode="after")
    def _place(self, info: ValidationInfo) -> Self:
        kind = self.one_of("line", "rectangle", "box", "nodes", "file")
        if (kind == "nodes") != (self.elements is not None):
            raise InputError("'nodes' and 'elements' go together")
        if self.divisions and kind in ("nodes", "file"):
            raise InputError("the solver's own elements cannot be divided", "divisions")
        with within(kind):
            self._placement = (
                self._read(info) if kind == "file" else self._list() if kind == "nodes" else self._generate(kind)
            )
        return self

    def _generate(self, kind: str) -> Placement:
        size = getattr(self, kind)
        divisions = self.divisions or (1,)
        axes = 1 + ("line", "rectangle", "box").index(kind)
        if len(size) != axes or len(divisions) not in (1, axes):
            raise InputError(f"needs {axes} length(s), and one number of divisions or as many")
        return Placement.generated(size, divisions)

    def _list(self) -> Placement:
        if not all(key.isdecimal() and len(point) <= 3 for key, point in (self.nodes or {}).items()):
            raise InputError("expected whole numbers as ids, each with up to three coordinates")
        nodes = {int(key): point for key, point in (self.nodes or {}).items()}
        return Placement.listed(listed_mesh(nodes, self.elements or {}), by_id=True)

    def _read(self, info: ValidationInfo) -> Placement:
        from sfer.mesh.io.reading import read_raw_mesh

        return Placement.listed(read_raw_mesh(self.file or "", scope_of(info).read_file))

    @property
    def placement(self) -> Placement:
        return self._placement


class ExternalModelSettings(Settings):
    """An external solver takes the place of parts, supports and loads. A `mesh` beside it only places the fields."""

    external: SolverSettings
    mesh: PlacementSettings | None = None


def _column(value: object) -> str | int:
    if isinstance(value, bool) or not isinstance(value, str | int) or (isinstance(value, int) and value < 0):
        raise InputError(f"expected a title, or a position counted from 0, not {described(value)}")
    return value


class Output(Settings):
    """A number in a file that the solver writes. For a Python function, at most `json`: its path in the result."""

    file: RelativePath | None = None
    regex: str | None = None
    path: str | None = Field(default=None, alias="json")
    column: Annotated[str | int, PlainValidator(_column), SCALAR] | None = None
    match: Annotated[str, Choice(("first", "last"))] | None = None

    @model_validator(mode="after")
    def _has_one_way(self) -> Self:
        if (ways := len(self.given("regex", "path", "column"))) > 1 or (self.file and not ways):
            raise InputError("needs one of regex, json, column")
        try:
            re.compile(self.regex or "")
        except (re.error, OverflowError, RecursionError) as error:
            raise InputError(f"not a regular expression: {error}", "regex") from None
        return self
