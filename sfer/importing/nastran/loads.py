"""The loads of a Nastran subcase."""

from collections.abc import Iterator

import numpy as np

from sfer.importing.job import Amount, Dof, JobLoad, JobStep, RefusalError, add_to, unit
from sfer.importing.members import add_temperatures
from sfer.importing.nastran.constraints import prescribed_values
from sfer.importing.nastran.context import NastranContext, require_blank
from sfer.mesh.io.nastran.bulk_data import BulkCard

Loads = Iterator[tuple[JobLoad, float]]


def _concentrated(context: NastranContext, card: BulkCard) -> Loads:
    node = context.node(card.integer(1))
    vector = card.real(3) * context.in_basic_system(card.vector(4), context.frame(card.integer(2, 0)), node)
    for axis, value in enumerate(vector.tolist()):
        yield JobLoad("force", node, axis + 3 * (card.name == "MOMENT")), value


def _everything(context: NastranContext) -> list[int]:
    return [*context.job.mesh.shapes, *{-1 - node for node, _ in context.job.masses}]


def _gravity(context: NastranContext, card: BulkCard) -> Loads:
    vector = context.in_basic_system(card.vector(3), context.frame(card.integer(1, 0)), None)
    for target in _everything(context):
        yield JobLoad("gravity", target, tuple(vector.tolist())), card.real(2)


def _rotation(context: NastranContext, card: BulkCard) -> Loads:
    """The angular velocity is in revolutions per unit of time."""
    require_blank(card, angular_acceleration=8, IDRF=10)
    vector = 2 * np.pi * card.real(3) * context.in_basic_system(card.vector(4), context.frame(card.integer(2, 0)), None)
    through = context.job.mesh.points[context.node(card.integer(1))] if card.integer(1, 0) else np.zeros(3)
    detail = tuple(unit(vector, "it has no axis or no speed").tolist()), tuple(through.tolist())
    for target in _everything(context):
        yield JobLoad("rotation", target, detail), float(vector @ vector)


def _on_shell(context: NastranContext, element: int, value: float) -> Loads:
    """It acts along the normal, and a deck's pressure against it."""
    if part := context.job.parts.get(element):
        if part["element"] != "shell":
            raise RefusalError(f"it does not apply to element {context.job.mesh.element_ids[element]}")
        yield JobLoad("pressure", element, None), -value


def _plate_pressure(context: NastranContext, card: BulkCard) -> Loads:
    for number in card.listed(2, context.positions):
        yield from _on_shell(context, context.element(number), card.real(1))


def _face_pressure(context: NastranContext, card: BulkCard) -> Loads:
    mesh = context.job.mesh
    value = card.real(2)
    if any(card.text(index) and card.real(index) != value for index in (3, 4, 5)):
        raise RefusalError("a pressure that varies over a face has no counterpart")
    require_blank(card, direction=slice(9, 12))
    if card.text(12) not in ("", "SURF"):
        raise RefusalError("a load on an edge has no counterpart")
    element = context.element(card.integer(1))
    if card.text(6) == "THRU":
        for number, other in context.positions.items():
            if card.integer(1) <= number <= card.integer(7) and mesh.shapes[other].dimension == 2:
                yield from _on_shell(context, other, value)
    elif mesh.shapes[element].dimension < 3:
        yield from _on_shell(context, element, value)
    else:
        yield JobLoad("pressure", element, _face(context, element, card)), value


def _face(context: NastranContext, element: int, card: BulkCard) -> int:
    """That with G1 and the opposite corner G3. A tetrahedron's G4 is off the face, and a wedge's triangle has no G3."""
    mesh = context.job.mesh
    first = context.node(card.integer(6))
    second = context.node(card.integer(7)) if card.integer(7, 0) else None
    sides = []
    for corners, (_, side) in mesh.sides(element):
        if mesh.shapes[element].is_simplex:
            is_meant = second is not None and second not in corners
        else:
            is_meant = len(corners) == 3 if second is None else len(corners) == 4 and second in corners
        if is_meant and first in corners:
            sides.append(side)
    if len(sides) != 1:
        raise RefusalError("its grid points name no face of its element")
    return sides[0]


def _line_load(context: NastranContext, card: BulkCard) -> Loads:
    element = context.element(card.integer(1))
    kind = card.text(2)
    length = {"FR": 1.0, "LE": float(np.linalg.norm(context.job.mesh.tangent(element)))}.get(card.text(3), np.nan)
    is_uniform = not card.real(4) and np.isclose(card.real(6), length, 1e-6, 0) and card.real(5) == card.real(7)
    if kind not in ("FX", "FY", "FZ", "FXE", "FYE", "FZE") or not is_uniform:
        raise RefusalError("only a uniform force along a whole member has a counterpart")
    direction = tuple(np.eye(3)["XYZ".index(kind[1])].tolist())
    yield JobLoad("local" if kind.endswith("E") else "distributed", element, direction), card.real(5)


_READERS = {
    "FORCE": ("force", _concentrated),
    "MOMENT": ("moment", _concentrated),
    "GRAV": ("gravity", _gravity),
    "RFORCE": ("speed", _rotation),
    "PLOAD1": ("distributed", _line_load),
    "PLOAD2": ("pressure", _plate_pressure),
    "PLOAD4": ("pressure", _face_pressure),
}
"""The name of each card's factor, and its reader."""
CARDS = (*_READERS, "LOAD", "SPCD", "TEMP", "TEMPD")


def add_loads(context: NastranContext, step: JobStep, number: int) -> None:
    """A set has one factor for each kind of load, in all subcases and combinations that use it."""
    job = context.job
    scales = [(number, 1.0)]
    for card in (card for card in context.named("LOAD") if card.integer(0) == number):
        pairs = [index for index in range(2, len(card.fields), 2) if card.text(index + 1)]
        scales = [(card.integer(index + 1), card.real(1) * card.real(index)) for index in pairs]
        if any(other is not card and other.integer(0) == number for other in context.named("LOAD", *_READERS)):
            raise RefusalError(f"the load set {number} is a LOAD, and other cards have its number too")
        scales.append((number, 1.0))
    moved: dict[Dof, Amount] = {}
    for member, scale in scales:
        cards = [card for card in context.named(*_READERS, "SPCD") if card.integer(0) == member]
        if not cards and (member != number or len(scales) == 1):
            raise RefusalError(f"the bulk data have no load set {member} that can be followed")
        for card in cards:
            with context.reading(card):
                if card.name == "SPCD":
                    for key, value in prescribed_values(context, card):
                        if key not in step.held or member != number:
                            raise RefusalError("it needs an SPC on the same component, and must not be part of a LOAD")
                        add_to(moved, key, {job.factor("move", str(member), card.location, "SPCD"): value})
                    continue
                if card.name == "RFORCE" and scale < 0:
                    raise RefusalError("a LOAD gives it a negative factor")
                kind, read = _READERS[card.name]
                factor = job.factor(kind, str(member), card.location, None)
                for load, value in read(context, card):
                    add_to(step.loads, load, {factor: value}, scale)
    step.held |= moved


def _temperatures(context: NastranContext, number: int) -> np.ndarray:
    values = np.full(len(context.rows), np.nan)
    for card in context.named("TEMPD"):
        for first in range(0, 8, 2):
            if card.integer(first, 0) == number:
                values[:] = card.real(first + 1)
    for card in (card for card in context.named("TEMP") if card.integer(0) == number):
        for first in (first for first in (1, 3, 5) if card.text(first)):
            values[context.node(card.integer(first))] = card.real(first + 1)
    if np.isnan(values[sorted(context.job.mesh.used)]).any():
        raise RefusalError(f"the temperature set {number} does not cover all nodes")
    return np.nan_to_num(values)


def add_heating(context: NastranContext, step: JobStep, number: int, initial: int | None, location: str) -> None:
    """The change is from the `initial` set, or else from the materials' TREF."""
    job = context.job
    references = {
        value for element, value in context.reference_temperatures.items() if "expansion" in job.parts[element]
    }
    if initial is None and len(references) > 1:
        raise RefusalError("materials with different TREF have no counterpart; give TEMP(INIT)")
    start = _temperatures(context, initial) if initial is not None else max(references, default=0.0)
    add_temperatures(
        job, step, _temperatures(context, number) - start, job.factor("temperature", str(number), location, None)
    )
