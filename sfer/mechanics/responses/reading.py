"""Named quantities at a set of sections or points, as expressions in probes."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from sfer.arrays import Array
from sfer.errors import InputError
from sfer.expressions import Expression, apply
from sfer.mechanics.elements.continuum import COMPONENTS
from sfer.mechanics.kinds import DOFS
from sfer.mechanics.responses.probes import Probes, Stability, Step, joined
from sfer.mechanics.responses.sections import IN_PLANE, Sections
from sfer.mechanics.responses.spots import Spots
from sfer.mechanics.rows import Rows
from sfer.mechanics.run import Run
from sfer.mechanics.tape import Tensor, lifted, plain

_TENSOR = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2]])


class Reading:
    def __init__(self, probes: Probes, places: Sequence[Sections | Spots], stability: Stability | None) -> None:
        self.probes, self.places, self.stability = probes, places, stability
        self.count = sum(len(own.rows) for own in places)
        self._components: dict[str, Expression] = {}

    @cached_property
    def labels(self) -> list[str]:
        return [label for own in self.places for label in own.labels]

    def probe(self, steps: Sequence[Step]) -> Expression:
        return self.probes.add(joined(steps), self.labels, self.stability)

    def motion(self, dof: str) -> Expression:
        return self.probe([own.motion(dof) for own in self.places])

    def sections(self, name: str) -> list[Sections]:
        """The places, if they can have this force."""
        sections = [own for own in self.places if isinstance(own, Sections)]
        if len(sections) < len(self.places):
            raise InputError(f"'{name}' belongs to members, and this place has plane or solid elements")
        if name in IN_PLANE and any("rx" in own.block.dofs for own in sections):
            raise InputError(f"in space, '{name}' could be about either axis; write {name}y or {name}z")
        return sections

    def force(self, name: str) -> Expression:
        return self.probe([own.force(IN_PLANE.get(name, name)) for own in self.sections(name)])

    def rows(self, name: str) -> list[Callable[[Run], Rows]]:
        """For each place, what gives a motion or a force from the displacements alone."""
        if name in DOFS:
            return [own.motion_rows(name) for own in self.places]
        return [own.force_rows(IN_PLANE.get(name, name)) for own in self.sections(name)]

    def _component(self, name: str) -> Expression:
        if name not in self._components:
            self._components[name] = self.probe([_component(own, name) for own in self.places])
        return self._components[name]

    def stress(self, name: str) -> Expression:
        if name in COMPONENTS:
            return self._component(name)
        solids = [own for own in self.places if isinstance(own, Spots) and own.block.dimension == 3]
        if solids and name != "von_mises":
            if len(solids) < len(self.places):
                raise InputError("principal stresses of solids and of bars need a response each")
            return self.probe([_principal(own, 3 - int(name[-1])) for own in solids])
        xx, yy, zz, xy = map(self._component, ("xx", "yy", "zz", "xy"))
        if name == "von_mises":
            shears = [xy, *map(self._component, ("yz", "xz") if solids else ())]
            squares = [own * own for own in (xx - yy, yy - zz, zz - xx)] + [6 * own * own for own in shears]
            # The tiny term gives a point without stress a slope of 0 instead of none.
            return apply("sqrt", 0.5 * sum(squares[1:], squares[0]) + 1e-280)
        centre, radius = (xx + yy) / 2, apply("hypot", (xx - yy) / 2, apply("hypot", xy, 1e-280))
        if name == "principal_3":
            return apply("min", centre - radius, zz)
        if name == "principal_1":
            return apply("max", centre + radius, zz)
        return apply("max", centre - radius, apply("min", centre + radius, zz))


def _component(place: Sections | Spots, name: str) -> Step:
    """A bar has the stress xx along itself."""
    if isinstance(place, Spots):
        stresses, index = place.stresses, list(COMPONENTS).index(name)
        return lambda run: run[stresses][:, :, index]
    if place.block.part.element != "bar":
        raise InputError("a stress belongs to bars, plane elements and solids; in beams and frames use N and M")
    force, area = place.force("N"), place.block.section(False, "a stress")
    return lambda run: run[force] / run[area][..., 0][..., place.rows] * float(name == "xx")


def _principal(place: Spots, rank: int) -> Step:
    stresses = place.stresses

    def step(run: Run) -> Tensor:
        tensors = run[stresses].swapaxes(-1, -2)[..., _TENSOR]
        values, vectors = np.linalg.eigh(np.nan_to_num(plain(tensors)))

        def back(g: Array) -> Array:
            return g[..., None, None] * vectors[..., :, None, rank] * vectors[..., None, :, rank]

        return lifted(values[..., rank] + 0 * plain(tensors)[..., 0, 0], (tensors, back))

    return step
