"""The formats that are read through meshio, with guards against what it drops or hangs on."""

import io
import re
import warnings
from collections import defaultdict
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError
from sfer.mesh.io.meshio_library import load_meshio
from sfer.mesh.io.messages import NOT_MESH, FileMessages
from sfer.mesh.io.raw_mesh import RawBlock, RawMesh, numbered_name
from sfer.mesh.mesh import NO_INDICES
from sfer.mesh.shapes import SHAPES

Files = tuple[tuple[str, bytes], ...]
_MAX_TAGS = 200
"""Integer data with more distinct values than this are ids rather than groups."""
# Of the parts that these lines open, meshio keeps one and drops the others without a word.
_SINGLE_PARTS = {
    "vtu": (rb"<Piece\b", "pieces"),
    "tecplot": (rb"(?im)^\s*ZONE(?!TYPE)\b", "zones"),
    "mdpa": (rb"(?m)^\s*Begin Nodes", "blocks of nodes"),
    "permas": (rb"(?im)^\s*\$COOR", "blocks of nodes"),
}
# The lines that open a part of a file, and those among them that meshio reads or that are harmless.
_SECTIONS = {
    "mdpa": (rb"Begin +(\w+)", rb"Nodes|Elements|Conditions|Properties|Table|ModelPartData|SubModelPart\w*|Mesh\w*"),
    "permas": (rb"\$(\w+)", rb"ENTER|EXIT|END|FIN|STRUCTURE|COOR|ELEMENT|[NE]SET"),
    "obj": (rb"([a-z]\w*)\s", rb"v[tnp]?|[fgos]|mtllib|usemtl"),
}
_COARSEST_ROUNDING = 1e-5
"""Rounding beyond this share of the mesh's extent is a warning. It is 100 times that of float32 near the origin."""


class _BoundedReader(io.BufferedReader):
    """Some of meshio's readers would wait for ever at the end of a file that is cut short."""

    _attempts = 0

    def _counted(self, data: bytes) -> bytes:
        self._attempts += not data
        if self._attempts > 100:
            raise EOFError("it is cut short")
        return data

    def readline(self, size: int | None = -1) -> bytes:
        return self._counted(super().readline(size))

    def read1(self, size: int = -1) -> bytes:
        return self._counted(super().read1(size))


def with_companions(name: str, read_file: Callable[[str], bytes]) -> Files:
    """The file, and those beside it that hold part of the mesh, by their names without the folder."""
    path = PurePosixPath(name.replace("\\", "/"))
    data = read_file(name)
    others = {path.stem + suffix for suffix in (".node", ".ele") if path.suffix in (".node", ".ele")}
    if path.suffix.lower() in (".xdmf", ".xmf"):
        others = set(re.findall(r">\s*([^<>]+?):/[^<>]*<", data.decode(errors="replace")))
    if any(set(other) & set("/\\:") for other in others):
        raise InputError(f"{name} keeps its data in another folder; put those files beside it")
    return (path.name, data), *((other, read_file(str(path.parent / other))) for other in sorted(others - {path.name}))


def read_with_meshio(files: Files) -> RawMesh:
    meshio = load_meshio()
    name, data = files[0]
    # Its pattern for WKT takes exponential time over a damaged file, and it cannot read SVG.
    known = {suffix: types for suffix, types in meshio.extension_to_filetypes.items() if suffix not in (".wkt", ".svg")}
    if not (formats := [known[suffix][0] for suffix in known if name.lower().endswith(suffix)]):
        raise InputError(f"cannot tell the format of {name} from its name; expected one of {', '.join(sorted(known))}")
    _refuse_losses(name, formats[0], data)
    printed = io.StringIO()
    # meshio prints its complaints, and answers a damaged file with any exception or an exit.
    with TemporaryDirectory() as folder, redirect_stdout(printed), redirect_stderr(printed), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            for file_name, content in files:
                Path(folder, file_name).write_bytes(content)
            raw_mesh = _raw_mesh(_read(Path(folder, name), formats[0], files), printed)
            return replace(raw_mesh, warnings=[*raw_mesh.warnings, *_unread_sections(name, formats[0], data)])
        except ImportError as error:
            raise InputError(f"reading {name} needs the package '{error.name}', which is not installed") from None
        except (Exception, SystemExit) as error:
            cause = f" ({str(error)[:200]})" if isinstance(error, Exception) and str(error) else ""
            raise InputError(f"{name} cannot be read as a {formats[0]} mesh{cause}") from None


def _refuse_losses(name: str, kind: str, data: bytes) -> None:
    if kind in _SINGLE_PARTS and (count := len(re.findall(_SINGLE_PARTS[kind][0], data))) > 1:
        raise InputError(f"{name} has {count} {_SINGLE_PARTS[kind][1]}, and only one can be read; merge them")
    if kind == "mdpa" and (nodes := re.search(rb"Begin Nodes.*\n((?s:.*?))End Nodes", data)):
        ids = list(map(int, re.findall(rb"(?m)^\s*(\d{1,18})\s", nodes[1])))
        if ids != list(range(1, len(ids) + 1)):
            raise InputError(f"{name} can be read only if its nodes are numbered in order from 1")


def _unread_sections(name: str, kind: str, data: bytes) -> FileMessages:
    messages = FileMessages()
    for number, line in enumerate(data.splitlines() if kind in _SECTIONS else (), 1):
        opening, harmless = _SECTIONS[kind]
        if (match := re.match(opening, line.lstrip())) and not re.fullmatch(harmless, match[1], re.IGNORECASE):
            messages.add(f"{name}:{number}", f"'{match[0].decode().strip()[:40]}' {NOT_MESH}")
    return messages


def _read(path: Path, kind: str, files: Files) -> Any:
    meshio = load_meshio()
    if kind in ("mdpa", "off", "tecplot"):
        with _BoundedReader(io.FileIO(path)) as file:
            return meshio.read(file if kind == "mdpa" else io.TextIOWrapper(file), kind)
    if kind == "tetgen" and not all(re.search(rb"^\s*\d", data, re.MULTILINE) for _, data in files):
        raise EOFError("it is cut short")
    mesh = meshio.read(path, kind)
    stated = re.search(rb"NELEM *= *(\d+)", files[0][1]) if kind == "su2" else None
    if stated and sum(len(block.data) for block in mesh.cells if block.dim == mesh.points.shape[1]) < int(stated[1]):
        raise EOFError("it is cut short")
    return mesh


def _raw_mesh(mesh: Any, printed: io.StringIO) -> RawMesh:
    starts = np.cumsum([0, *(len(block.data) for block in mesh.cells)])
    positions = list(map(np.arange, starts[:-1], starts[1:]))
    blocks = []
    for block, block_positions in zip(mesh.cells, positions, strict=True):
        is_ragged = block.type.startswith("polyhedron")
        nodes = np.zeros((len(block_positions), 0), dtype=int) if is_ragged else np.asarray(block.data, dtype=int)
        if block.type in SHAPES and nodes.shape != (len(block_positions), len(SHAPES[block.type].nodes)):
            raise ValueError(f"its {block.type} elements have the wrong number of nodes")
        if ((nodes < 0) | (nodes >= len(mesh.points))).any():
            raise ValueError("an element names a node that the mesh has not")
        blocks.append(RawBlock(block.type, 1 + block_positions, nodes))
    element_sets = {}
    for name, parts in mesh.cell_sets.items():
        members = [ids[rows] for ids, rows in zip(positions, parts, strict=True) if np.size(rows) and rows is not None]
        element_sets[name] = np.concatenate([NO_INDICES, *members])
    node_sets = {name: np.arange(len(mesh.points))[rows] for name, rows in mesh.point_sets.items()}
    if hasattr(mesh, "cell_tags"):
        element_sets |= _families(mesh.cell_tags, np.concatenate(mesh.cell_data.get("cell_tags", [NO_INDICES])))
        node_sets |= _families(mesh.point_tags, mesh.point_data.get("point_tags", NO_INDICES))
    else:
        element_sets |= _tagged(mesh, positions)
    points = np.asarray(mesh.points, dtype=float).reshape(len(mesh.points), -1)
    node_ids = 1 + np.arange(len(points))
    diagnostics = []
    if words := printed.getvalue().split():
        diagnostics.append(Diagnostic("meshio_message", f"meshio: {' '.join(words)[:300]}"))
    if mesh.points.dtype.type is np.float32:
        step = float(np.spacing(np.abs(mesh.points).max()))
        if step > _COARSEST_ROUNDING * np.ptp(points, axis=0).max():
            text = f"the mesh file has single precision, which rounds its coordinates to steps of {step:.2g}"
            diagnostics.append(Diagnostic("mesh_single_precision", text))
    return RawMesh(points, node_ids, blocks, element_sets, node_sets, warnings=diagnostics)


def _families(names: dict[int, list[str]], tags: Array) -> dict[str, Array]:
    """In MED, each tag stands for a list of groups."""
    return {
        name: np.flatnonzero(np.isin(tags, [tag for tag, groups in names.items() if name in groups]))
        for groups in names.values()
        for name in groups
    }


def _tagged(mesh: Any, positions: list[Array]) -> dict[str, Array]:
    """A group for each value of whole-numbered data on the elements; as NAME=VALUE if there are several kinds."""
    tables = {key: parts for key, parts in mesh.cell_data.items() if _are_tags(parts)}
    sets = {}
    for key, parts in tables.items():
        members = defaultdict(list)
        for block, tags, block_positions in zip(mesh.cells, parts, positions, strict=True):
            for tag in np.unique(tags).tolist():
                members[block.dim, tag].append(block_positions[np.ravel(tags) == tag])
        prefix = f"{key}=" if len(tables) > 1 else ""
        for group_key, tagged in members.items():
            sets[prefix + numbered_name(group_key, members)] = np.concatenate(tagged)
    return sets


def _are_tags(parts: list[Any]) -> bool:
    """Whether data, which come block by block, are one integer an element with few distinct values."""
    are_integers = all(np.asarray(part).dtype.kind in "iu" and np.size(part) == len(part) for part in parts)
    return are_integers and len(np.unique(np.concatenate([NO_INDICES, *map(np.ravel, parts)]))) <= _MAX_TAGS
