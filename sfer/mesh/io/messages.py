"""The warnings and errors about things in a solver's input file that a mesh cannot hold."""

from collections.abc import Collection, Iterable, Iterator

import numpy as np

from sfer.core.diagnostics import Diagnostic
from sfer.mesh.io.raw_mesh import RawMesh
from sfer.mesh.mesh import NO_INDICES, FileFormulation

# The codes of diagnostics that several readers give.
IGNORED_CONTENT = "mesh_file_content_ignored"
INCOMPLETE = "mesh_file_incomplete"
OTHER_FORMULATION = "element_formulation_changed"

WITHOUT_SHEAR = "without shear deformation, so a deep beam is too stiff"
"""Part of the warning for a type of beam, which is withdrawn if the model has a shear area."""
SHELL_IN_PLANE = "which acts in its plane only; 'element: shell' bends too"
"""Part of the warning for a type of shell, which is withdrawn if the model has shells."""
WOULD_BE_IGNORED = "would be ignored; state it in the deck"
LOAD_IGNORED = "is ignored, like all loads in a mesh file"
NOT_MESH = "is ignored: sfer takes only the nodes, elements and groups of a mesh file"
_FEW_NODES = 10
"""So many unused nodes may well be centres of arcs and points of reference."""


def keyword_key(keyword: str) -> str:
    """Without a leading star, blanks or letter case."""
    return keyword.upper().replace(" ", "").removeprefix("*")


def idle_ignores(name: str, ignored: Collection[str], keywords: Iterable[str]) -> Iterator[Diagnostic]:
    """The warnings for entries of `mesh.ignore` that are none of the file's `keywords`."""
    present = set(map(keyword_key, keywords))
    for keyword in ignored:
        if keyword_key(keyword) not in present:
            yield Diagnostic("ineffective_ignore", f"mesh.ignore has no effect on '{keyword}': {name} has no such card")


class FileMessages:
    """Collects messages. Each appears once, at the first line that gave rise to it, with a count of the others.

    There are none about the `ignored` keywords. `keywords` are all that had a message, or would have had one.
    """

    def __init__(self, ignored: Collection[str] = ()) -> None:
        self.keywords: dict[str, None] = {}
        self._ignored = set(map(keyword_key, ignored))
        self._locations: dict[tuple[str, str], list[str]] = {}
        self._formulations: dict[tuple[str, str], list[int]] = {}

    def add(self, location: str, text: str, code: str = IGNORED_CONTENT) -> None:
        self._locations.setdefault((code, text), []).append(location)

    def add_about(self, keyword: str, location: str, text: str) -> None:
        """A message that `mesh.ignore` withdraws."""
        self.keywords[keyword] = None
        if keyword_key(keyword) not in self._ignored:
            self.add(location, text)

    def refuse(self, keyword: str, location: str, text: str) -> None:
        self.add_about(keyword, location, f"{text} and list {keyword} under 'mesh.ignore', or use 'sfer import'")

    def add_formulation(self, location: str, name: str, formulation: str, kind: str, positions: Iterable[int]) -> None:
        """For the elements at these positions, whose type `name` stands for one of sfer's formulations."""
        text = f"{formulation_warning(name, kind)}; 'formulation: from_mesh' in its part selects '{formulation}'"
        self.add(location, text, OTHER_FORMULATION)
        self._formulations.setdefault((formulation, text), []).extend(positions)

    @property
    def formulations(self) -> list[FileFormulation]:
        return [
            FileFormulation(name, np.array(positions, dtype=int), self._diagnostic(OTHER_FORMULATION, text))
            for (name, text), positions in self._formulations.items()
        ]

    def _diagnostic(self, code: str, text: str) -> Diagnostic:
        first, *others = self._locations[code, text]
        return Diagnostic(code, f"{first}: {text}" + (f" (and at {len(others)} more)" if others else ""))

    def __iter__(self) -> Iterator[Diagnostic]:
        return (self._diagnostic(code, text) for code, text in self._locations)


def formulation_warning(name: str, kind: str) -> str:
    """For an element type that the solver integrates or enriches otherwise than sfer does this shape by default."""
    opening = f"{name} becomes sfer's plain, fully integrated {kind}"
    if kind in ("quad", "hexahedron", "wedge"):
        return f"{opening}, which can be far stiffer in bending"
    return f"{opening}, which can be stiffer, above all where nu is near 0.5"


def loose_nodes(raw_mesh: RawMesh) -> Iterator[Diagnostic]:
    """In a file without an end mark, nodes that are left over are the only sign of lost elements."""
    count = len(raw_mesh.points)
    used = np.concatenate([NO_INDICES, *(block.nodes.ravel() for block in raw_mesh.blocks)])
    if (loose := count - len(np.unique(used))) > _FEW_NODES:
        yield Diagnostic(INCOMPLETE, f"{loose} of the {count} nodes belong to no element; is the mesh file cut short?")
