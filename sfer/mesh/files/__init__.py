"""Mesh files. Gmsh's and Abaqus's are read here, since meshio loses their ids and groups; the rest go through it."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

from sfer.errors import InputError
from sfer.mesh.files.gmsh import read_gmsh
from sfer.mesh.listing import Listing, assemble
from sfer.mesh.mesh import Mesh

Contents = tuple[tuple[str, bytes], ...]


def read_listing(name: str, read_file: Callable[[str], bytes]) -> Listing:
    return _listing(((name, read_file(name)),))


def read_mesh(name: str, read_file: Callable[[str], bytes], dimension: int | None = None) -> Mesh:
    """`dimension` says whether members that all have the same z stand in the plane or in space."""
    return _mesh(read_listing(name, read_file), dimension)


@lru_cache(maxsize=2)
def _listing(contents: Contents) -> Listing:
    name, data = contents[0]
    if not data.strip():
        raise InputError(f"{name} is empty")
    return read_gmsh(name, data)


@lru_cache(maxsize=2)
def _mesh(listing: Listing, dimension: int | None) -> Mesh:
    return assemble(replace(listing, is_spatial=dimension == 3) if dimension else listing)
