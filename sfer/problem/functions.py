"""The performance functions on one mesh, and their smooth branches, as numbered components."""

from collections.abc import Mapping, Sequence

import numpy as np

from sfer.deck import Deck
from sfer.expressions import Expression, Program
from sfer.expressions.branches import MAX_BRANCHES, Junction, TooManyBranchesError, split
from sfer.probability.systems import Event, Gate
from sfer.problem.variables import Variables


class Functions:
    """Components are expressions in the variables and the model's probes. The deck's own functions come first."""

    def __init__(self, deck: Deck, variables: Variables, responses: Mapping[str, Expression]) -> None:
        self._variables = variables
        self._programs: dict[tuple[int, ...], Program] = {}
        # What was observed to be positive has its negative "fail".
        self.names = [*deck.performance, *(f"given.{index}" for index in range(len(deck.observations)))]
        self.expressions = [
            g.replace(responses) for g in (*deck.performance.values(), *(-h for h in deck.observations))
        ]
        observed = tuple(range(len(deck.performance), len(self.names)))
        self.evidence: Event | None = Gate(len(observed), observed) if observed else None
        self.numbers = {name: index for index, name in enumerate(deck.performance)}
        self.system: Event = Gate(1, tuple(self.numbers.values())) if deck.system is None else deck.system
        self.blind_spot = ""
        self.branches: list[Event] = []
        for index, name in enumerate(list(self.names)):
            try:
                tree = split(self.expressions[index], self._sign)
            except TooManyBranchesError:
                tree = self.expressions[index]
                self.blind_spot = f"the abs, min, max and where of {name} make more than {MAX_BRANCHES} branches"
            smooth = tree is self.expressions[index]
            self.branches.append(index if smooth else self._number(tree, name, len(self.names)))

    def program(self, components: Sequence[int]) -> Program:
        if (key := tuple(components)) not in self._programs:
            self._programs[key] = Program([self.expressions[component] for component in key])
        return self._programs[key]

    def _number(self, tree: Junction | Expression, name: str, first: int) -> Event:
        if isinstance(tree, Junction):
            parts = tuple(self._number(part, name, first) for part in tree.parts)
            return Gate(len(parts) if tree.needs_all else 1, parts)
        self.names.append(f"{name} (branch {len(self.names) - first + 1})")
        self.expressions.append(tree)
        return len(self.names) - 1

    def _sign(self, factor: Expression) -> int:
        """The sign of a factor made of variables, if it has only one as far out as six standard deviations."""
        marginals = self._variables.marginals
        if not factor.names <= marginals.keys():
            return 0
        rng = np.random.default_rng(0)
        inputs = {name: marginals[name].value(rng.uniform(-6, 6, 500)) for name in sorted(factor.names)}
        values = Program([factor])(inputs)[0]
        return int(np.all(values > 0)) - int(np.all(values < 0))
