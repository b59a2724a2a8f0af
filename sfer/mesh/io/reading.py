"""Reading a mesh file in any format. Gmsh, Abaqus and Nastran have readers here, since meshio loses too much."""

import re
from codecs import BOM_UTF8
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

from sfer.core.arrays import pad_to_3d
from sfer.core.errors import InputError, within
from sfer.mesh.io.abaqus.cards import ABAQUS_INCLUDE
from sfer.mesh.io.abaqus.reader import read_abaqus
from sfer.mesh.io.added_groups import AddedGroup, with_groups
from sfer.mesh.io.conversion import to_mesh
from sfer.mesh.io.gmsh import read_gmsh
from sfer.mesh.io.includes import TextChunk, expand_includes
from sfer.mesh.io.meshio_formats import read_with_meshio, with_companions
from sfer.mesh.io.nastran.bulk_data import NASTRAN_INCLUDE
from sfer.mesh.io.nastran.reader import read_nastran
from sfer.mesh.io.raw_mesh import RawMesh
from sfer.mesh.mesh import Mesh
from sfer.parsing.encodings import UTF_16, decode

_NASTRAN = (".bdf", ".nas", ".fem", ".blk", ".bulk")
# Tecplot's files end in .dat too.
_NASTRAN_CARD = re.compile(rb"^(BEGIN +BULK|GRID\*?[ \t,]+[0-9])", re.I | re.M)


def solver_format(name: str, data: bytes) -> str:
    """Whether a file is the input of "abaqus" or of "nastran". Nothing for any other."""
    lowered = name.lower()
    if lowered.endswith(".inp"):
        return "abaqus"
    return "nastran" if lowered.endswith(_NASTRAN) or (lowered.endswith(".dat") and _NASTRAN_CARD.search(data)) else ""


def read_raw_mesh(name: str, read_file: Callable[[str], bytes], ignored: tuple[str, ...] = ()) -> RawMesh:
    """Every file is asked for each time, so that results keep them all; parsing is cached by their contents."""
    data = read_file(name)
    lowered = name.lower()
    if not data.removeprefix(BOM_UTF8).strip():
        raise InputError(f"{name} is empty")
    if lowered.endswith((".geo", ".step", ".stp", ".iges", ".igs", ".brep")):
        raise InputError(f"{name} is a geometry and not a mesh; mesh it first, with Gmsh for instance")
    if (solver := solver_format(name, data)) == "abaqus":
        return _parsed_chunks(read_abaqus, tuple(expand_includes(name, read_file, ABAQUS_INCLUDE)), ignored)
    if solver == "nastran":
        return _parsed_chunks(read_nastran, tuple(expand_includes(name, read_file, NASTRAN_INCLUDE)), ignored)
    if ignored:
        raise InputError(f"'ignore' is for the keywords of Abaqus, CalculiX and Nastran files, and {name} has none")
    if lowered.endswith(".msh") or data.startswith(b"$MeshFormat"):
        return _parsed(read_gmsh, name, decode(data).encode() if data.startswith(UTF_16) else data)
    return _parsed(read_with_meshio, with_companions(name, read_file))


def read_mesh(
    name: str,
    read_file: Callable[[str], bytes],
    dimension: int | None = None,
    ignored: tuple[str, ...] = (),
    groups: tuple[AddedGroup, ...] = (),
) -> Mesh:
    """`dimension` says whether members or shells that all have the same z stand in the plane or in space."""
    return _converted(read_raw_mesh(name, read_file, ignored), dimension, groups)


@lru_cache(maxsize=2)
def _parsed_chunks(reader: Callable[..., RawMesh], chunks: tuple[TextChunk, ...], ignored: tuple[str, ...]) -> RawMesh:
    return replace(reader(chunks, ignored), notes=[note for chunk in chunks for note in chunk.notes])


@lru_cache(maxsize=2)
def _parsed(reader: Callable[..., RawMesh], *contents: Any) -> RawMesh:
    return reader(*contents)


@lru_cache(maxsize=2)
def _converted(raw_mesh: RawMesh, dimension: int | None, groups: tuple[AddedGroup, ...]) -> Mesh:
    with within("groups"):
        raw_mesh = with_groups(raw_mesh, groups)
    if dimension == 3 and raw_mesh.points.shape[1] == 2:
        raw_mesh = replace(raw_mesh, points=pad_to_3d(raw_mesh.points))
    return to_mesh(replace(raw_mesh, is_spatial=dimension == 3, keeps_z=dimension == 3) if dimension else raw_mesh)
