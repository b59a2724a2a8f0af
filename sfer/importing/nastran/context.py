"""What the translation of every card of a Nastran job needs: its grid points, elements and coordinate systems."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from sfer.core.arrays import Array
from sfer.importing.job import Job, LocalAxes, RefusalError
from sfer.mesh.io.nastran import card_tables
from sfer.mesh.io.nastran.bulk_data import BulkCard
from sfer.mesh.io.nastran.grid_points import SYSTEMS, system_axes


def dofs_of(card: BulkCard, index: int) -> list[int]:
    """The degrees of freedom that a field such as 123 names."""
    text = card.text(index)
    if not text or not set(text) <= set("123456"):
        raise RefusalError(f"'{text[:20]}' names no displacements or rotations")
    return sorted({int(digit) - 1 for digit in text})


def require_blank(card: BulkCard, **fields: int | slice) -> None:
    """Refuses a card that has other than a blank or 0 in any of these named fields."""
    for name, where in fields.items():
        indices = range(len(card.fields))[where] if isinstance(where, slice) else [where]
        if any(card.text(index)[:1].isalpha() or card.real(index) for index in indices):
            raise RefusalError(f"its {name.replace('_', ' ')} has no counterpart in a deck")


class NastranContext:
    def __init__(self, job: Job, cards: list[BulkCard]) -> None:
        self.job = job
        self._by_name: dict[str, list[BulkCard]] = defaultdict(list)
        for card in cards:
            self._by_name[card.name].append(card)
        self.rows = {number: row for row, number in enumerate(job.mesh.raw.node_ids.tolist())}
        self.positions = {number: position for position, number in enumerate(job.mesh.element_ids.tolist())}
        self.elements = [card for card in cards if card.name in card_tables.ELEMENTS]
        self._systems = {card.integer(0): card for card in self.named(*SYSTEMS)}
        self.mass_scale = 1.0
        """PARAM WTMASS."""
        self.reference_temperatures: dict[int, float] = {}
        """Of each element's material."""

    def named(self, *names: str) -> list[BulkCard]:
        return [card for name in names for card in self._by_name[name]]

    @contextmanager
    def reading(self, card: BulkCard) -> Iterator[None]:
        with self.job.refusals.at(card.location):
            try:
                yield
            except RefusalError as error:
                raise RefusalError(f"{card.name}: {error}") from None

    def node(self, number: int) -> int:
        if number not in self.rows:
            raise RefusalError(f"there is no GRID {number}")
        return self.rows[number]

    def element(self, number: int) -> int:
        if number not in self.positions:
            raise RefusalError(f"there is no element {number}")
        return self.positions[number]

    def frame(self, number: int) -> LocalAxes | None:
        """None for the basic system."""
        if not number:
            return None
        if number not in self._systems or self._systems[number].name == "CORD2S":
            raise RefusalError(f"its coordinate system {number} is no CORD2R or CORD2C")
        origin, axes = system_axes(self._systems[number], self._systems)
        return LocalAxes.of(axes, origin if self._systems[number].name == "CORD2C" else None)

    def in_basic_system(self, vector: tuple[float, ...], frame: LocalAxes | None, node: int | None) -> Array:
        """A vector that is given in a frame at a node, or for the whole model."""
        if frame is None:
            return np.array(vector)
        if node is None and frame.origin is not None:
            raise RefusalError("its coordinate system must be rectangular")
        return np.asarray(vector @ frame.at(self.job.mesh.points[node or 0]))

    def named_value(self, symbol: str, card: BulkCard, value: float) -> str:
        comment = f"{card.name} {card.text(0)} at {card.location}"
        return self.job.parameters.named(symbol, card.text(0), value, comment, card.name)
