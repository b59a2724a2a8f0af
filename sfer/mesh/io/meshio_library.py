"""The library meshio, which is imported only where a file needs it."""

from typing import Any


def load_meshio() -> Any:
    """Return the library. Version 5.3 has the wedge of 15 nodes in its formats, but not in its table of dimensions."""
    import meshio

    getattr(meshio._mesh, "topological_dimension", {}).setdefault("wedge15", 3)
    return meshio
