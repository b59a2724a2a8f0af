"""A solver's job in terms that are no solver's: what the translator of each format makes, and the deck is written from.

Nodes are rows of the raw mesh, and elements are positions in it. Degrees of freedom count from 0 (ux) to 5 (rz).
"""

import re
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sfer.core.arrays import Array
from sfer.core.errors import Fault, InputError
from sfer.importing.job_mesh import JobMesh

Dof = tuple[int, int]
"""A node and one of its degrees of freedom."""
Terms = dict[Dof, float]
Amount = dict[str, float]
"""A sum of numbers, each times the factor of that name. An empty one is 0."""
Vector = tuple[float, ...]

_MAX_NAME = 40


class RefusalError(Exception):
    """A card says something that a deck cannot."""


class Refusals:
    """What cannot be honoured. Cards that are refused for one reason are listed together, each with its line."""

    def __init__(self) -> None:
        self._locations: dict[str, dict[str, None]] = {}

    def add(self, location: str, reason: str) -> None:
        self._locations.setdefault(reason, {})[location] = None

    @contextmanager
    def at(self, location: str) -> Iterator[None]:
        """Collects the refusal, or the fault of the card, that ends this block."""
        try:
            yield
        except RefusalError as error:
            self.add(location, str(error))
        except InputError as error:
            self.add("", str(error))

    @property
    def faults(self) -> list[Fault]:
        faults = []
        for reason, (first, *others) in self._locations.items():
            file = first.rpartition(":")[0]
            lines = ", ".join(location.removeprefix(f"{file}:") for location in others)
            faults.append(Fault(f"{reason} (also at {lines})" if others else reason, place=first))
        return sorted(faults, key=_file_and_line)


def _file_and_line(fault: Fault) -> tuple[str, int]:
    match = re.match(r"(.*?):([0-9]+):", str(fault))
    return (match[1], int(match[2])) if match else ("", 0)


class Parameter(NamedTuple):
    value: float
    comment: str


class Parameters(dict[str, Parameter]):
    """The named values of the deck."""

    def __init__(self) -> None:
        super().__init__()
        self._names: dict[Hashable, str] = {}

    def named(self, symbol: str, owner: str, value: float, comment: str, scope: Hashable = None) -> str:
        """The name of a value, such as E_steel. It is the same for the same `symbol`, `owner`, value and `scope`."""
        key = (symbol, owner.lower(), value, scope)
        if key not in self._names:
            stem = re.sub(r"[^A-Za-z0-9]+", "_", f"{symbol}_{owner}").strip("_")[:_MAX_NAME]
            name = stem
            count = 1
            while name in self:
                count += 1
                name = f"{stem}_{count}"
            self._names[key] = name
            self[name] = Parameter(value, comment)
        return self._names[key]


@dataclass(frozen=True)
class LocalAxes:
    """Local axes: the rectangular `axes`, or radial, tangential and axial ones about the z of those at the `origin`."""

    axes: tuple[Vector, ...]
    origin: Vector | None = None

    @classmethod
    def of(cls, axes: Array, origin: Array | None = None) -> "LocalAxes":
        return cls(tuple(map(tuple, axes.tolist())), None if origin is None else tuple(origin.tolist()))

    def at(self, point: Array) -> Array:
        """The unit vectors [3, 3] as rows."""
        axes = np.array(self.axes)
        if self.origin is None:
            return axes
        tangent = unit(np.cross(axes[2], point - self.origin), "a node lies on the axis of its cylindrical system")
        return np.array([np.cross(tangent, axes[2]), tangent, axes[2]])


def unit(vector: Any, fault: str) -> Array:
    if not 0 < (length := np.linalg.norm(vector)) < np.inf:
        raise RefusalError(fault)
    return np.asarray(vector / length)


class JobLoad(NamedTuple):
    """What acts on one node or element. The `kind` is the deck's, and says what the `detail` is.

    It is the global degree of freedom of a `force`, which may be a moment, and the side of a `pressure`, or None on
    a shell. `gravity`, `body`, `distributed` and `local`, which is distributed in a member's axes, have a direction.
    A `rotation`, whose amount is the squared angular velocity, has its axis and a point on it. A `temperature` has
    the coefficients of 1, x, y and z. The element of a load on a point mass is −1 − its node.
    """

    kind: str
    target: int
    detail: Any


@dataclass
class JobStep:
    """The supports, equations and loads that act at the end of a step. `held` is in each node's own axes."""

    name: str
    location: str
    procedure: str = "static"
    """Or the response that it asks for: `frequency` or `buckling`."""
    held: dict[Dof, Amount] = field(default_factory=dict)
    loads: dict[JobLoad, Amount] = field(default_factory=dict)
    equations: list[Terms] = field(default_factory=list)
    has_large_displacements: bool = False


def add_to(amounts: dict[Any, Amount], key: Hashable, amount: Amount, scale: float = 1.0) -> None:
    total = amounts.setdefault(key, {})
    for factor, number in amount.items():
        total[factor] = total.get(factor, 0.0) + scale * number


class Spring(NamedTuple):
    """A spring from a node to the ground, along or about an axis of the `frame`."""

    node: int
    dof: int
    frame: LocalAxes | None
    stiffness: str


@dataclass
class Job:
    """`parts` has the deck's keys for each element, and `equations`, which sum to 0, hold in all steps."""

    mesh: JobMesh
    solver: str
    refusals: Refusals
    title: str = ""
    ignored: list[str] = field(default_factory=list)
    """For `mesh.ignore`."""
    dimension: int = 3
    parameters: Parameters = field(default_factory=Parameters)
    parts: dict[int, dict[str, Any]] = field(default_factory=dict)
    frames: dict[int, LocalAxes] = field(default_factory=dict)
    equations: list[Terms] = field(default_factory=list)
    springs: list[Spring] = field(default_factory=list)
    masses: list[tuple[int, dict[str, Any]]] = field(default_factory=list)
    steps: list[JobStep] = field(default_factory=list)
    notes: dict[str, None] = field(default_factory=dict)
    """Where the deck's elements are not the job's."""

    def note(self, text: str) -> None:
        self.notes[text] = None

    def factor(self, kind: str, owner: str, location: str, scope: Hashable) -> str:
        """The factor on a load. Loads of one kind, `owner` and `scope` share it."""
        return self.parameters.named(kind, owner, 1.0, f"a factor on the {kind} at {location}", scope)

    def direction(self, node: int, dof: int) -> Terms:
        """A degree of freedom in the node's own axes, as a sum of global ones."""
        if node not in self.frames:
            return {(node, dof): 1.0}
        vector = self.frames[node].at(self.mesh.points[node])[dof % 3]
        return {(node, dof - dof % 3 + axis): value for axis, value in enumerate(vector.round(15).tolist()) if value}

    def combination(self, terms: list[tuple[int, int, float]]) -> Terms:
        """A sum of coefficients times degrees of freedom in the nodes' own axes, in global ones."""
        total: Terms = {}
        for node, dof, coefficient in terms:
            for key, share in self.direction(node, dof).items():
                total[key] = total.get(key, 0.0) + coefficient * share
        return total

    def active_dofs(self) -> Array:
        """[nodes, 6]: whether an element resists each global degree of freedom."""
        is_active = np.zeros((len(self.mesh.points), 6), dtype=bool)
        for element, part in self.parts.items():
            dofs = [0, 1, 2, 3, 4, 5] if self.dimension == 3 else [0, 1, 5]
            is_active[
                self.mesh.nodes[element][:, None], dofs if part["element"] in BENDING else dofs[: self.dimension]
            ] = True
        return is_active


BENDING = ("frame", "shell")
"""The elements whose nodes turn."""
