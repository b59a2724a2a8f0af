"""The interface of an analysis: what it declares, and what the model and the outputs may ask of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from sfer.autodiff import Tensor
from sfer.core.arrays import Array
from sfer.core.errors import InputError
from sfer.fem.cache import EvaluationCache, Inputs, Quantity
from sfer.fem.elements.base import ElementBlock
from sfer.fem.elements.members import MemberBlock
from sfer.fem.elements.plastic.fibre_members import FibreMembers
from sfer.fem.operators import ElementOperator
from sfer.fem.structure import Structure

SINGULAR = (
    "the stiffness matrix is singular to rounding: the stiffnesses differ by too many orders of "
    "magnitude, or a beam has more than a few thousand elements"
)
_COST_PER_FLOAT = 40
"""A solver's cost for each number of its factor, which gives the size of a factor that is not yet made."""


@dataclass(frozen=True)
class InputScatter:
    """A structure `nearby` the mean one, whose symmetries are broken, and the inputs' standard `deviations`.

    `shifted(z)` gives every input about z standard deviations from its mean, by its own distribution.
    """

    nearby: EvaluationCache
    deviations: dict[str, Array]
    shifted: Callable[[float], Inputs]


class PointResponse(NamedTuple):
    """A block's material at its integration points, as […, cells, points, components]. Elasticity has no state.

    The strain is the mechanical one, without any thermal strain.
    """

    strain: Tensor
    stress: Tensor
    material_state: Tensor | None
    parameters: Tensor


class Analysis(ABC):
    """One kind of solution of one structure. A subclass is listed in `registry.ANALYSES`.

    It is constructed when a response first asks for one of its `outputs`, and raises an `InputError` then if it cannot
    solve the structure. It is prepared once all responses are known.

    `solve` works on plain arrays. A result that is differentiated wraps the solution in `autodiff.implicit`, with a
    method `adjoint` that yields the residual of the equations and its multipliers.
    """

    kind: str
    """Its name in messages and in the results file."""
    outputs: tuple[str, ...]
    """The response keys of a deck that it gives."""
    settings_key = ""
    """The key of its settings in the deck's `model`, if it has any."""
    refinement_axes: tuple[str, ...] = ("displacement_mesh",)
    """The discretisations that its results depend on."""
    is_exact_on_members = False
    """Whether uniform members give the exact solution without being divided."""
    converges_in_steps = False
    """Whether results change unevenly with the mesh, as hinges and plastic zones reach other integration points."""
    needs_stiffness = True
    """Whether it reads the parts' elastic properties."""
    allows_vehicles = False
    """Whether its results are linear in the loads or do not depend on them, as influence lines need."""
    feels_temperature = True
    gradient_noise = 0.0
    """The share by which a gradient may jump between nearby inputs, below which no search need go."""
    not_covered: tuple[str, ...] = ()
    """What it leaves out of this structure's behaviour however fine the mesh is, in words."""
    drawing_priority = 0
    """Of the analyses of a state, pictures show the one with the highest."""
    solve_count: float = 1
    """About how many linear static solutions it is worth."""
    kernels: tuple[str, ...] = ()
    """The modules of compiled kernels that it uses for a cache that `is_compiled`. `prepare` may set them."""
    least_batch_size = 1
    """So many samples are worth solving together, however large each is. `prepare` may set it."""
    taped_increments = 0
    """The load increments that its taped solutions have tried so far, if its kernels could have taken them."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        for vehicle in () if self.allows_vehicles else structure.loading.vehicles:
            raise InputError(
                f"model.loads.{vehicle.number} is a vehicle, whose influence lines need linear statics, and this is "
                f"{self.noun}; use a state in which it is parked, as forces"
            )
        for index, part in enumerate(structure.settings.parts if self.needs_stiffness else ()):
            for text in part.declaration.missing_stiffness(part):
                raise InputError(f"in model.parts.{index}, {text} for anything but a collapse factor")

    @property
    def noun(self) -> str:
        """What a message calls it."""
        return f"a {self.kind} analysis"

    @classmethod
    def applies(cls, settings: Any) -> bool:
        """Whether the deck's value under `settings_key` selects it, by default by being given."""
        return settings is not None

    def refuse_yielding(self, name: str) -> None:
        """For an analysis that would otherwise take a loaded material for elastic."""
        for block in self.structure.dof_map.blocks:
            if block.part.material:
                raise InputError(
                    f"{name} is elastic, and model.parts.{block.key[-1]} has a material that yields; "
                    "use a state without the material"
                )

    @abstractmethod
    def prepare(self, mean: EvaluationCache, scatter: InputScatter) -> None:
        """Make the choices that hold for all samples. The structure's equations are numbered by then."""

    @abstractmethod
    def solve(self, cache: EvaluationCache) -> Any:
        """The solution for the samples of the cache. A sample that has none gives NaN and sets the cache's outcome."""

    @abstractmethod
    def drawn_displacements(self, cache: EvaluationCache) -> Array:
        """The displacements [dofs] that a picture shows for the first sample."""

    def drawn_hinges(self, cache: EvaluationCache) -> Array | None:
        """The places and the velocities [hinges, 6] of the plastic hinges that a picture shows, if it has any."""
        return None

    def is_solved(self, cache: EvaluationCache) -> bool:
        return self.solve in cache

    @property
    def floats_per_sample(self) -> int:
        """About how many numbers a sample holds at once."""
        pattern = self.structure.equations.pattern
        return max(pattern.entries, int(pattern.cost / _COST_PER_FLOAT))


class StaticAnalysis(Analysis):
    """Equilibrium under steady loads. Displacements and nodal forces are [samples, 1, dofs]."""

    kind = settings_key = "static"
    outputs = (
        *("displacement", "reaction", "axial_force", "shear", "moment", "stress", "resultant", "strain"),
        *("potential", "gradient", "flow"),
    )

    def __init__(self, structure: Structure) -> None:
        super().__init__(structure)
        if key := structure.loading.time_dependent_key:
            raise InputError(f"{key} varies in time, so there is no static solution; use 'peak', or a state without it")

    @abstractmethod
    def displacements(self, cache: EvaluationCache) -> Tensor: ...

    @abstractmethod
    def internal_forces(self, cache: EvaluationCache) -> Tensor:
        """The nodal forces with which the elements resist the displacements."""

    @abstractmethod
    def deformations(self, cache: EvaluationCache, block: MemberBlock) -> Tensor:
        """The end values […, cells, 12] that give the section forces of a block of members."""

    def linear_output(self, quantity: Quantity, cache: EvaluationCache) -> Tensor:
        """Evaluate an output that would be linear in the displacements and the loads if the structure were."""
        return quantity(cache)

    def apply_to_displacements(self, cache: EvaluationCache, operator: ElementOperator) -> Tensor:
        return operator(cache[self.displacements])

    def all_displacements(self, cache: EvaluationCache) -> Tensor:
        """The displacements, followed by the internal dofs of any `fibre_members`."""
        return cache[self.displacements]

    def fibre_members(self, block: MemberBlock) -> FibreMembers | None:
        """The integration points of a block of members, if they yield."""
        return None

    def point_response(self, cache: EvaluationCache, block: ElementBlock) -> PointResponse:
        strain_of = block.corotated_strain if self.structure.settings.is_nonlinear else block.mechanical_strain
        strain = strain_of(cache, cache[self.displacements])
        parameters = cache[block.material_parameters][..., None, :]
        return PointResponse(strain, block.material.update(strain, None, parameters).stress, None, parameters)


class PathAnalysis(StaticAnalysis):
    """Statics that follows the loads from zero, and has no solution beyond a limit point."""

    noun = "statics with yielding or large displacements"
    can_collapse = True
    has_reserve = False
    buckling: Any = None
    """A `BucklingAnalysis`, if linear buckling modes tell its ways of losing stability apart."""

    @abstractmethod
    def reached_factor(self, cache: EvaluationCache) -> Array:
        """The share [samples, 1] of the loads that the structure carries, up to 1; NaN where Newton's method fails."""

    def reserve(self, cache: EvaluationCache) -> Array:
        """The limit factor less 1, as [samples, 1], where that is small, and otherwise ∞, if it `has_reserve`."""
        raise NotImplementedError

    @abstractmethod
    def limit_factor(self, cache: EvaluationCache) -> Tensor:
        """The load factor [samples, 1] at the limit point."""
