"""The random variables of a deck, with their Nataf correlation."""

import numpy as np

from sfer.deck import Deck
from sfer.errors import Faults, InputError
from sfer.probability import nataf
from sfer.probability.blocks import Block, square_root
from sfer.probability.marginal import Marginal


class Variables:
    """`correlation` is that of the Gaussian images; None if they are independent."""

    def __init__(self, deck: Deck) -> None:
        self.marginals: dict[str, Marginal] = {name: given.marginal({}) for name, given in deck.variables.items()}
        self.names = list(self.marginals)
        self.links = {index: link for index, link in enumerate(deck.correlations) if link.first in self.marginals}
        self.correlation = None
        self.block = Block(len(self.names), lambda u: u, lambda s: s)
        if not self.links:
            return
        self.correlation = np.eye(len(self.names))
        with Faults() as faults:
            for index, link in self.links.items():
                with faults.at("correlations", index):
                    pair = [self.names.index(link.first), self.names.index(link.second)]
                    rho = nataf.pair(self.marginals[link.first], self.marginals[link.second], link.rho)
                    self.correlation[pair, pair[::-1]] = rho
        values, vectors = np.linalg.eigh(self.correlation)
        if values[0] < -1e-8:
            involved = [name for name, load in zip(self.names, vectors[:, 0], strict=True) if abs(load) > 0.1]
            raise InputError(
                f"the correlations between {', '.join(involved)} contradict each other: their matrix is not positive "
                f"definite (its smallest eigenvalue in normal space is {values[0]:.3g})",
                "correlations",
            )
        regular = values[0] > 1e-10
        self.block = Block.of_matrix(np.linalg.cholesky(self.correlation) if regular else square_root(self.correlation))
