"""The elements of the solver's own mesh, as far as fields need them: their ids, places and groups."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sfer.arrays import Array, tensor_points
from sfer.errors import InputError
from sfer.linalg.memory import require
from sfer.mesh.sites import Sites


@dataclass(frozen=True, eq=False)
class Placement:
    """`groups` holds positions in `ids` and `sites`, under names in lower case."""

    ids: Array
    sites: Sites
    groups: Mapping[str, Array]

    @classmethod
    def generated(cls, size: Sequence[float], divisions: Sequence[int]) -> "Placement":
        """Numbered from 1, with x running fastest."""
        counts = np.broadcast_to(divisions, len(size))
        require(50 * np.prod(counts, dtype=float), "this mesh", "use fewer divisions")
        step = np.array(size) / counts
        low = tensor_points([np.arange(count) for count in counts[::-1]])[:, ::-1] * step
        return cls(1 + np.arange(len(low)), Sites(low + step / 2, low, low + step), {})

    @classmethod
    def listed(
        cls, nodes: Mapping[int, Sequence[float]], elements: Mapping[int, Sequence[int]], groups: Mapping[str, set[int]]
    ) -> "Placement":
        """An element's centroid is the mean of its nodes."""
        if not elements:
            raise InputError("the mesh has no elements")
        width = max(map(len, nodes.values()), default=1)
        points = {node: [*point, *[0.0] * (width - len(point))] for node, point in nodes.items()}
        for element, own in elements.items():
            if missing := [node for node in own if node not in nodes] or not own:
                raise InputError(f"element {element} names a node that the mesh has not: {missing}")
        corners = [np.array([points[node] for node in own]) for own in elements.values()]
        sites = Sites(*(np.array([pick(own, axis=0) for own in corners]) for pick in (np.mean, np.min, np.max)))
        ids = np.array(list(elements))
        return cls(ids, sites, {name.lower(): np.flatnonzero(np.isin(ids, list(own))) for name, own in groups.items()})


def read_abaqus(name: str, text: str) -> Placement:
    """The nodes, elements and element sets of an Abaqus or CalculiX input file. All else in it is passed over."""
    nodes: dict[int, list[float]] = {}
    elements: dict[int, list[int]] = {}
    groups: dict[str, set[int]] = {}
    keyword, carried = "", list[str]()
    options: dict[str, str] = {}
    for number, line in enumerate(text.lower().splitlines(), 1):
        cells = [cell.strip() for cell in line.split(",") if cell.strip()]
        if not cells or line.startswith("**"):
            continue
        if line.startswith("*"):
            keyword = cells[0]
            options = {key.strip(): value.strip() for key, _, value in (cell.partition("=") for cell in cells[1:])}
            if keyword in ("*instance", "*system", "*ngen", "*elgen") or (
                keyword in ("*node", "*element") and "input" in options
            ):
                raise InputError(f"{name}:{number}: {keyword.upper()} is not followed here; give a flat mesh file")
            continue
        try:
            if keyword == "*node":
                nodes[int(cells[0])] = [float(cell.replace("d", "e")) for cell in cells[1:4]]
            elif keyword == "*element":
                # Only a full line of sixteen entries is continued by its closing comma.
                carried, cells = (
                    (carried + cells, []) if line.rstrip().endswith(",") and len(cells) > 9 else ([], carried + cells)
                )
                if cells and int(cells[0]) in elements:
                    raise ValueError(f"element {cells[0]} is defined twice")
                if cells:
                    elements[int(cells[0])] = list(map(int, cells[1:]))
                    groups.setdefault(options.get("elset", ""), set()).add(int(cells[0]))
            elif keyword == "*elset":
                groups.setdefault(options.get("elset", ""), set()).update(
                    _members(cells, "generate" in options, groups)
                )
        except (ValueError, IndexError, KeyError) as error:
            raise InputError(f"{name}:{number}: cannot read this line of {keyword.upper()} ({error})") from None
    return Placement.listed(nodes, elements, {group: own for group, own in groups.items() if group})


def _members(cells: list[str], generate: bool, groups: Mapping[str, set[int]]) -> set[int]:
    if generate:
        return set(
            range(int(cells[0]), min(int(cells[1]), int(cells[0]) + 10**8) + 1, int(cells[2]) if cells[2:] else 1)
        )
    return {member for cell in cells for member in ({int(cell)} if cell.isdecimal() else groups[cell])}
