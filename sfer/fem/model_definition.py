"""What defines a finite element model in each state of the deck, whatever its mesh."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

from sfer.core.arrays import Array
from sfer.core.errors import InputError, ModelError
from sfer.fem.analyses.limit.scope import is_for_limit_analysis, refuse_unsupported_in_limit_analysis
from sfer.fem.analyses.limit.triangulation import first_triangles
from sfer.fem.cache import Inputs
from sfer.fem.coefficients import FieldUse
from sfer.fem.outputs.point_readings import PointReading
from sfer.fem.outputs.settings import Check, Response
from sfer.fem.resolution.discontinuities import find_discontinuities
from sfer.fem.settings import ModelSettings
from sfer.mesh.generate.structured import structured_mesh
from sfer.mesh.mesh import Mesh
from sfer.mesh.sites import Sites
from sfer.random.processes import Process


@dataclass(frozen=True)
class StateDefinition:
    """The model in one state of the deck, without the element groups that the state has `removed`."""

    settings: ModelSettings
    removed: Sequence[str] = ()


@dataclass(frozen=True)
class ModelDefinition:
    """All that defines a model, whatever its mesh. The state None is the deck's model itself.

    `base_mesh` is the deck's unrefined mesh, and `copies` gives each `per` variable's copy for each of its members.
    `typical(sites, z, is_scattered)` gives inputs z standard deviations from their means, or, if they are scattered,
    an arbitrary multiple of that.
    """

    states: Mapping[str | None, StateDefinition]
    responses: Mapping[str, Response]
    checks: Mapping[str, Check]
    base_mesh: Mesh
    typical: Callable[[Mapping[str, Sites], float, bool], Inputs]
    fields: Mapping[str, FieldUse]
    copies: Mapping[str, Array]
    processes: Mapping[str, Process]
    raised: Mapping[str, float]
    """Each variable about a standard deviation above its median, where none vanishes."""
    point_readings: Mapping[int, PointReading]
    """The entries of `observed` that have a place, by their numbers."""
    ages: tuple[float, ...] = ()
    """The end of each step of a service life."""

    @cached_property
    def limit_responses(self) -> dict[str, Response]:
        """The responses that come from a limit analysis, which has a mesh of its own."""
        return {
            name: response
            for name, response in self.responses.items()
            if is_for_limit_analysis(response.kind, self.states[response.state].settings)
        }

    @cached_property
    def limit_base(self) -> Mesh:
        """The deck's mesh as the limit analyses take it. A grid gets lines on the borders of its parts."""
        if not (grid := self.base_mesh.grid):
            return self.base_mesh
        borders = find_discontinuities([state.settings for state in self.states.values()], grid.box).all
        return replace(structured_mesh(grid.aligned(borders, grid.lines)), grid=None)

    @cached_property
    def first_triangles(self) -> Mesh:
        """The mesh of the limit analyses before it is adapted."""
        states = dict.fromkeys(response.state for response in self.limit_responses.values())
        for state in states:
            with in_state(state):
                refuse_unsupported_in_limit_analysis(self.states[state].settings)
        if set(self.base_mesh.cell_dimensions) != {2} or self.base_mesh.dimension != 2:
            raise InputError("a limit analysis needs a mesh of plane elements alone", "model", "mesh")
        return first_triangles(self.limit_base, [self.states[state].settings for state in states])


@contextmanager
def in_state(name: str | None) -> Iterator[None]:
    """Say in which state of the deck an error of the block arises."""
    try:
        yield
    except InputError as error:
        if name is not None:
            error.faults = [
                replace(fault, key=("states", name, "remove"))
                if fault.key[:1] == ("remove",)
                else replace(fault, message=f"{fault.message} (in the state {name})")
                for fault in error.faults
            ]
        raise
    except ModelError as error:
        raise (error if name is None else ModelError(f"in the state {name}, {error}")) from None
