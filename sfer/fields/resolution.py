"""How finely a field is discretised: its method, mesh and number of terms."""

from dataclasses import dataclass
from math import prod

import numpy as np

from sfer.arrays import Array, distinct_points, tensor_points
from sfer.errors import InputError, within
from sfer.fields.law import Law
from sfer.fields.methods import METHODS
from sfer.fields.products import Axes
from sfer.linalg.memory import require
from sfer.mesh.boxes import BoxMesh


@dataclass(frozen=True)
class Resolution:
    """`terms` is None for all of them. A method that needs no mesh has one all the same, to show its GIM on."""

    method: str
    mesh: BoxMesh
    terms: int | None = None


def starting_resolution(law: Law) -> Resolution:
    """What the deck asks for; by default, cells of half a correlation length, but no more than about 600."""
    given = law.settings.discretisation
    method = METHODS[given.method]
    terms = given.terms if "terms" in method.axes else None
    if given.nodes is not None:
        with within("fields", law.name, "discretisation", "nodes"):
            return Resolution(given.method, _around(law, np.array(given.nodes), method.free_nodes), terms)
    if given.divisions is None:
        divisions = law.lattice(0.5, 600, least=4)
    else:
        divisions = law.by_axis(given.divisions, "discretisation", "divisions")
    with within("fields", law.name, "discretisation", "divisions"):
        cells = prod(map(float, divisions[law.region.spans]))
        require(200 * cells, f"a field of {cells:.0f} cells", "use fewer divisions, or the method 'full'")
    return Resolution(given.method, BoxMesh.uniform(law.region, divisions), terms)


def _around(law: Law, given: Array, free: bool) -> BoxMesh:
    """The cells between the nodes if they form a grid, stretched to the region; else even cells behind them."""
    region = law.region
    nodes = np.tile(region.low, (len(given), 1))
    if given.shape[1] not in (len(region.low), region.spans.sum()):
        raise InputError(f"each node needs a coordinate for each axis of {region}")
    nodes[:, slice(None) if given.shape[1] == len(region.low) else region.spans] = given
    nodes = nodes[distinct_points(nodes)[0]]
    if prod(Axes.of(nodes).shape) == len(nodes):
        lines = Axes.of(np.vstack([nodes, region.low, region.high])).lines
        mesh = BoxMesh.from_lines(lines)
        return BoxMesh(mesh.low, mesh.high, nodes if free else tensor_points(lines))
    if not free:
        raise InputError("this method needs cells, so its nodes must form a grid; 'eole' takes scattered nodes")
    mesh = BoxMesh.uniform(region, law.lattice(1e-6, len(nodes), least=1))
    return BoxMesh(mesh.low, mesh.high, nodes)
