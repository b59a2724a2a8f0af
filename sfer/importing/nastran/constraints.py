"""The local axes, supports, equations, rigid elements, springs and masses of a Nastran job."""

from collections.abc import Iterator

from sfer.importing.job import JobStep, LocalAxes, RefusalError, Spring
from sfer.importing.links import fitted_motion, rigid_link
from sfer.importing.nastran.context import NastranContext, dofs_of, require_blank
from sfer.mesh.box import AXES
from sfer.mesh.io.nastran.bulk_data import BulkCard

CARDS = ("SPC", "SPC1", "SPCADD", "MPC", "MPCADD", "RBE2", "RBE3", "CELAS1", "CELAS2", "PELAS", "CONM2")


def read_frames(context: NastranContext) -> None:
    frames: dict[int, LocalAxes | None] = {0: None}
    for card in context.named("GRID"):
        with context.reading(card):
            require_blank(card, superelement=7)
            if (number := card.integer(5, 0)) not in frames:
                frames[number] = context.frame(number)
            if frame := frames[number]:
                context.job.frames[context.node(card.integer(0))] = frame


def read_links(context: NastranContext) -> None:
    """What holds in every subcase. The springs need the subcases' supports."""
    readers = {"RBE2": _rigid, "RBE3": _interpolation, "CONM2": _mass}
    for card in context.named(*readers):
        with context.reading(card):
            readers[card.name](context, card)


def _rigid(context: NastranContext, card: BulkCard) -> None:
    job = context.job
    ids = [index for index in range(3, len(card.fields)) if card.text(index) and "." not in card.text(index)]
    require_blank(card, thermal_expansion=slice(max(ids, default=2) + 1, None))
    listed = BulkCard(card.name, card.location, card.fields[: max(ids, default=2) + 1]).listed(3, context.rows)
    for node in map(context.node, listed):
        job.equations += rigid_link(job, node, dofs_of(card, 2), context.node(card.integer(1)))


def _interpolation(context: NastranContext, card: BulkCard) -> None:
    weighted = []
    weight = 0.0
    dofs: list[int] = []
    indices = iter([index for index in range(4, len(card.fields)) if card.text(index)])
    for index in indices:
        if card.text(index)[0].isalpha():
            raise RefusalError(f"its {card.text(index)[:20]} has no counterpart in a deck")
        if "." in card.text(index):
            weight = card.real(index)
            dofs = dofs_of(card, next(indices, len(card.fields)))
            if max(dofs) > 2:
                raise RefusalError("only the displacements of its independent nodes have a counterpart")
        else:
            weighted += [(context.node(card.integer(index)), dof, weight) for dof in dofs]
    context.job.equations += fitted_motion(context.job, context.node(card.integer(2)), dofs_of(card, 3), weighted)


def _mass(context: NastranContext, card: BulkCard) -> None:
    require_blank(card, coordinate_system=2, offset=slice(4, 7), I21=9, I31=11, I32=12)
    if (node := context.node(card.integer(1))) not in context.job.mesh.used:
        raise RefusalError("a mass on a node that no element uses has no counterpart")

    def named(symbol: str, index: int) -> str:
        value = card.real(index) * context.mass_scale
        return context.job.parameters.named(symbol, "", value, f"CONM2 at {card.location}, and any like it")

    inertia = {axis: named(f"inertia_{axis}", at) for axis, at in zip(AXES, (8, 10, 13), strict=True) if card.real(at)}
    context.job.masses.append((node, {"mass": named("mass", 3)} | ({"inertia": inertia} if inertia else {})))


def read_springs(context: NastranContext) -> None:
    job = context.job
    stiffnesses: dict[int, float] = {}
    for card in context.named("PELAS"):
        with context.reading(card):
            stiffnesses |= {card.integer(first): card.real(first + 1) for first in (0, 4) if card.text(first)}
    for card in context.named("CELAS1", "CELAS2"):
        with context.reading(card):
            stiffness = card.real(1) if card.name == "CELAS2" else stiffnesses.get(card.integer(1, card.integer(0)))
            if stiffness is None:
                raise RefusalError(f"its property {card.text(1)} is no PELAS")
            ends = [(context.node(card.integer(at)), dofs_of(card, at + 1)[0]) for at in (2, 4) if card.integer(at, 0)]
            moving = [end for end in ends if any(step.held.get(end) != {} for step in job.steps)]
            if len(moving) > 1 or any(node not in job.mesh.used for node, _ in moving):
                raise RefusalError("only a spring from the structure to the ground has a counterpart; use a CROD")
            for node, dof in moving:
                name = job.parameters.named(
                    "stiffness", "", stiffness, f"{card.name} at {card.location}, and any like it"
                )
                job.springs.append(Spring(node, dof, job.frames.get(node), name))


def _selected(context: NastranContext, number: int, union: str, *names: str) -> list[BulkCard]:
    """The cards of a set, which may be a `union` of others."""
    listed = [card.listed(1, ()) for card in context.named(union) if card.integer(0) == number]
    cards = []
    for member in dict.fromkeys(member for members in listed or [[number]] for member in members):
        if not (of_member := [card for card in context.named(*names) if card.integer(0) == member]):
            raise RefusalError(f"the bulk data have no {names[0]} set {member}")
        cards += of_member
    return cards


def add_permanent_supports(context: NastranContext, step: JobStep) -> None:
    for card in context.named("GRID"):
        if card.text(6) not in ("", "0"):
            with context.reading(card):
                step.held |= {(context.node(card.integer(0)), dof): {} for dof in dofs_of(card, 6)}


def prescribed_values(context: NastranContext, card: BulkCard) -> Iterator[tuple[tuple[int, int], float]]:
    """Of an SPC or an SPCD."""
    for first in (1, 4):
        if card.text(first):
            for dof in dofs_of(card, first + 1):
                yield (context.node(card.integer(first)), dof), card.real(first + 2)


def add_supports(context: NastranContext, step: JobStep, number: int) -> None:
    for card in _selected(context, number, "SPCADD", "SPC", "SPC1"):
        with context.reading(card):
            if card.name == "SPC1":
                for node in map(context.node, card.listed(2, context.rows)):
                    for dof in dofs_of(card, 1):
                        step.held.setdefault((node, dof), {})
                continue
            for key, value in prescribed_values(context, card):
                if value:
                    step.held[key] = {context.job.factor("move", card.text(0), card.location, "SPC"): value}
                step.held.setdefault(key, {})


def add_equations(context: NastranContext, step: JobStep, number: int) -> None:
    for card in _selected(context, number, "MPCADD", "MPC"):
        with context.reading(card):
            starts = [line + at for line in range(0, len(card.fields), 8) for at in (1, 4) if card.text(line + at)]
            terms = [(context.node(card.integer(at)), dofs_of(card, at + 1)[0], card.real(at + 2)) for at in starts]
            step.equations.append(context.job.combination(terms))
