"""Responses: from what a deck asks of one structure to expressions in probes.

`RESPONSE_BUILDERS` has one function for each kind. None of them knows an element or an analysis by its type.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import TypeVar

from sfer.core.errors import InputError, within
from sfer.expressions import Expression, apply
from sfer.fem.analyses.base import PathAnalysis
from sfer.fem.analyses.registry import Analyses
from sfer.fem.elements.settings import DOFS
from sfer.fem.elements.shells import RESULTANTS
from sfer.fem.outputs.collapse import collapse_factor
from sfer.fem.outputs.eigenvalues import eigenvalue, stability_of
from sfer.fem.outputs.exit_gradient import exit_gradient, exit_points
from sfer.fem.outputs.member_sections import MemberSections
from sfer.fem.outputs.peaks import peaks
from sfer.fem.outputs.point_outputs import PointOutputs, PointSet
from sfer.fem.outputs.probes import Probes, Stability
from sfer.fem.outputs.reactions import Reactions
from sfer.fem.outputs.selection import PointSelection
from sfer.fem.outputs.settings import FORCES, Response
from sfer.fem.outputs.shell_points import ShellPoints
from sfer.fem.outputs.singular_masses import mass_singularity
from sfer.fem.outputs.singular_potential import support_singularity
from sfer.fem.outputs.singular_resultants import peak_singularity, watch_singular_points
from sfer.fem.places.place import Place
from sfer.fem.places.spans import NO_SPANS, Spans

P = TypeVar("P", bound=PointSet)
DeferredExpression = Callable[[], Expression]
"""Gives the expression once the analyses are prepared."""
_SECTION_FORCES = {
    "axial_force": {"x": "N"},
    "shear": {"y": "Vy", "z": "Vz"},
    "moment": {"x": "T", "y": "My", "z": "Mz"},
}
_WORSE_FACE = {"von_mises": "max", "principal_1": "max", "principal_3": "min"}
_MEMBERS_WITH_FORCE = {"N": "bars and frames"} | dict.fromkeys(("V", "Vy", "M", "Mz"), "beams and frames")


class OutputBuilder:
    """Adds the probes for the responses and checks of one state."""

    def __init__(self, analyses: Analyses, probes: Probes) -> None:
        self.analyses = analyses
        self.probes = probes
        self.traffic = None
        if analyses.structure.loading.vehicles:
            from sfer.fem.outputs.envelopes.traffic import Traffic

            self.traffic = Traffic(analyses, probes)

    def static_probes(self) -> Probes:
        """Where the outputs of statics go. With vehicles, only their envelopes are probes of the model."""
        return Probes(must_be_linear=True) if self.traffic else self.probes

    def outputs(self, point_sets: Sequence[PointSet]) -> PointOutputs:
        return PointOutputs(self.static_probes(), point_sets, self.stability)

    def least(self, outputs: PointOutputs, margin: Expression) -> Expression:
        """The least value of a margin that is written in these outputs."""
        if self.traffic:
            least = self.traffic.least(outputs.probes, margin, outputs.labels, outputs.spans)
            return self._with_singularities(least, outputs.probes)
        return -apply("largest", -margin)

    def reduced(
        self, probes: Probes, values: Expression, reduce: str | None, labels: Sequence[str], sections: Spans
    ) -> DeferredExpression:
        """One value out of those at some points, which are written in the `probes`."""
        _require_one_value(reduce, len(labels))
        if not self.traffic:
            return _reduced(values, reduce, len(labels))
        envelope = self._with_singularities(self.traffic.reduced(probes, values, reduce, labels, sections), probes)
        return lambda: envelope

    def _with_singularities(self, envelope: Expression, probes: Probes) -> Expression:
        """An envelope has no limit if one of the `probes` that it is taken of has none."""
        for name in sorted(envelope.names & self.probes.named.keys()):
            for singularity in probes.singularities.values():
                self.probes.add_singularity(name, singularity)
        return envelope

    @cached_property
    def stability(self) -> Stability | None:
        """The probes of the static solution's limit point, if it can have one."""
        statics = self.analyses.statics
        return (
            stability_of(self.probes, statics) if isinstance(statics, PathAnalysis) and statics.can_collapse else None
        )

    def response(self, response: Response) -> DeferredExpression:
        elements = [block.element for block in self.analyses.dof_map.blocks]
        with within(response.kind):
            if not any(response.kind in element.outputs for element in elements):
                outputs = ", ".join(elements[0].outputs)
                raise InputError(f"does not apply to {elements[0].noun}; such a model can give {outputs}")
            self.analyses.for_output(response.kind)
        return RESPONSE_BUILDERS[response.kind](self, response)

    def select(self, response: Response, choose: Callable[[PointSelection], list[P]], noun: str = "element") -> list[P]:
        """The point sets that a response's `at` stands for."""
        with within("at"):
            place = Place(self.analyses.dof_map, response.place)
            if not (point_sets := choose(PointSelection(self.analyses, place, response.reduce))):
                raise InputError(f"selects no {noun}, or only some that the state removes")
        return point_sets

    def read(
        self,
        response: Response,
        point_sets: Sequence[PointSet],
        output: Callable[[PointOutputs, str], Expression],
        name: str = "",
    ) -> DeferredExpression:
        """An output of the static solution at these points, as one value. By default its `name` is the deck's."""
        outputs = self.outputs(point_sets)
        with within(response.kind):
            values = output(outputs, name or response.component)
        margins = {"min": values, "max": -values} if outputs.count > 1 else {}
        watch_singular_points(outputs, margins.get(response.reduce or "", -apply("abs", values)))
        # A load between two nodes adds nothing of its own to their displacements.
        sections = NO_SPANS if response.displacement and not (outputs.spans.start % 1).any() else outputs.spans
        return self.reduced(outputs.probes, values, response.reduce, outputs.labels, sections)


def _dof_value(builder: OutputBuilder, response: Response) -> DeferredExpression:
    point_sets = builder.select(response, lambda selection: selection.for_dof(response.component))
    sense = {"max": 1, "min": -1}.get(response.reduce or "", 0)
    return builder.read(response, point_sets, partial(PointOutputs.dof_value, sense=sense))


def _potential(builder: OutputBuilder, response: Response) -> DeferredExpression:
    point_sets = builder.select(response, lambda selection: selection.for_dof("potential"))
    return builder.read(response, point_sets, lambda outputs, _: outputs.potential())


def _stress(builder: OutputBuilder, response: Response) -> DeferredExpression:
    """At one point of a shell, an equivalent or an outer principal stress is by default that of the worse face."""
    point_sets = builder.select(response, lambda selection: selection.for_stress(response.face))
    counts = [len(points.rows) for points in point_sets if points.block.element.is_surface]
    if response.face and not counts:
        raise InputError("applies to the stress of a shell, and this place has none", "face")
    if counts == [2] and not (response.face or response.reduce or point_sets[1:]):
        if response.component not in _WORSE_FACE:
            raise InputError("a shell has it at two faces; give 'face: top' or 'face: bottom', or 'reduce'", "stress")
        response = response.model_copy(update={"reduce": _WORSE_FACE[response.component]})
    return builder.read(response, point_sets, PointOutputs.stress)


def _resultant(builder: OutputBuilder, response: Response) -> DeferredExpression:
    return builder.read(response, builder.select(response, PointSelection.for_resultant, "shell"), PointOutputs.force)


def _strain(builder: OutputBuilder, response: Response) -> DeferredExpression:
    return builder.read(response, builder.select(response, PointSelection.for_strain), PointOutputs.strain)


def _gradient(builder: OutputBuilder, response: Response) -> DeferredExpression:
    if response.gradient == "exit":
        point_sets = builder.select(response, lambda selection: exit_points(selection, response.depth))
        return builder.read(response, point_sets, lambda outputs, _: exit_gradient(outputs))
    is_least = response.gradient == "magnitude" and response.reduce == "min"
    gradient = partial(PointOutputs.gradient, is_least=is_least)
    return builder.read(response, builder.select(response, PointSelection.for_recovery), gradient)


def _sections_with_force(builder: OutputBuilder, response: Response, name: str) -> list[MemberSections]:
    point_sets = builder.select(response, lambda selection: selection.for_force(name), "member")
    with within(response.kind):
        if not any(sections.has_force(name) for sections in point_sets):
            members = _MEMBERS_WITH_FORCE.get(name, "frames in space")
            stated = f"{response.kind}: {response.component}"
            raise InputError(f"'{stated}' is a response of {members}, and this place has none")
    return point_sets


def _section_force(builder: OutputBuilder, response: Response) -> DeferredExpression:
    name = _SECTION_FORCES[response.kind][response.component]
    return builder.read(response, _sections_with_force(builder, response, name), PointOutputs.force, name)


def _shells_with_force(builder: OutputBuilder, response: Response, name: str) -> list[ShellPoints]:
    """`My` is that of the members if the place holds a length of any, or no shell."""
    if name in FORCES:
        with within("at"):
            place = Place(builder.analyses.dof_map, response.place)
            if name not in RESULTANTS or place.segments or not place.dof_map.shells_in(place.continuum_cells):
                return []
            if place.is_point and not place.cell_points():
                return []
    return builder.select(response, PointSelection.for_resultant, "shell")


def _peak(builder: OutputBuilder, response: Response) -> DeferredExpression:
    transient = builder.analyses.for_output("peak")
    name = response.component
    start = response.start or 0.0
    if not 0 <= start < transient.time_grid.settings.duration:
        raise InputError("must lie within the transient's duration", "from")
    thermal = []
    shells = []
    if name in DOFS:
        point_sets = builder.select(response, lambda selection: selection.for_dof(name, between_nodes=False))
        with within("peak"):
            operators = [(points, points.dof_operator(name)) for points in point_sets]
    else:
        shells = _shells_with_force(builder, response, name)
        sections: Sequence[ShellPoints | MemberSections] = shells or _sections_with_force(builder, response, name)
        with within("peak"):
            operators = [(points, points.force_operator(name)) for points in sections]
        if builder.analyses.structure.loading.heating.loads:
            thermal = [points.thermal_force_history(name) for points in sections]
    _require_one_value(response.reduce, sum(len(points.rows) for points, _ in operators))
    values = peaks(builder.probes, transient, operators, name, start, thermal)
    if shells:
        builder.probes.singularities |= dict.fromkeys(values.names, partial(peak_singularity, shells, name))
    elif transient.structure.masses:
        builder.probes.singularities |= dict.fromkeys(values.names, partial(mass_singularity, transient.structure))
    if name in DOFS:
        PointOutputs(builder.probes, point_sets, None).mind_forces(values, name)
    return partial(apply, "largest", values)


def _reaction(builder: OutputBuilder, response: Response) -> DeferredExpression:
    dof = response.component if response.component in DOFS else f"u{response.component}"
    return _support_reactions(builder, response, dof, response.reduce)


def _flow(builder: OutputBuilder, response: Response) -> DeferredExpression:
    """The reaction K u − f at a prescribed potential is what flows into the body there."""
    inflow = _support_reactions(builder, response, "potential", "sum")
    for name in inflow().names:
        builder.probes.singularities[name] = partial(support_singularity, builder.analyses.structure)
    return inflow if response.flow == "in" else lambda: -inflow()


def _support_reactions(builder: OutputBuilder, response: Response, dof: str, reduce: str | None) -> DeferredExpression:
    dof_map = builder.analyses.dof_map
    with within(response.kind):
        dof_map.dof(dof)
    with within("at"):
        reactions = Reactions(builder.analyses, Place(dof_map, response.place), dof, reduce)
    count = len(reactions.labels)
    if (reduce != "sum" or response.place.node or count == 1) and reactions.share_a_side:
        builder.probes.warn(
            "reaction_of_one_node",
            f"the {response.kind} of a single node on a held edge or face shrinks with the elements; "
            "take the sum over it",
        )
    probes = builder.static_probes()
    values = probes.add(reactions, reactions.labels, builder.stability)
    return builder.reduced(probes, values, reduce, reactions.labels, NO_SPANS)


def _eigenvalue(builder: OutputBuilder, response: Response) -> DeferredExpression:
    modes = builder.analyses.for_output(response.kind)
    mode = response.component - 1
    modes.wanted.add(mode)
    return partial(eigenvalue, builder.probes, modes, mode, response.kind == "frequency")


def _collapse(builder: OutputBuilder, response: Response) -> DeferredExpression:
    with within("collapse"):
        return collapse_factor(builder.probes, builder.analyses.for_output("collapse"), response.component)


RESPONSE_BUILDERS: dict[str, Callable[[OutputBuilder, Response], DeferredExpression]] = {
    "displacement": _dof_value,
    "stress": _stress,
    "strain": _strain,
    "resultant": _resultant,
    "reaction": _reaction,
    "axial_force": _section_force,
    "shear": _section_force,
    "moment": _section_force,
    "frequency": _eigenvalue,
    "buckling": _eigenvalue,
    "peak": _peak,
    "potential": _potential,
    "gradient": _gradient,
    "flow": _flow,
    "collapse": _collapse,
}


def _require_one_value(reduce: str | None, count: int) -> None:
    if count > 1 and reduce is None:
        raise InputError(f"holds {count} values; name one place, or say with 'reduce' how they make one", "at")


def _reduced(values: Expression, reduce: str | None, count: int) -> DeferredExpression:
    if reduce == "max_abs":
        values = apply("abs", values)
    if count == 1:
        return lambda: values
    if reduce in ("mean", "sum"):
        return lambda: apply("total", values) / (count if reduce == "mean" else 1)
    return lambda: -apply("largest", -values) if reduce == "min" else apply("largest", values)
