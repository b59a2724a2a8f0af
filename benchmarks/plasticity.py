"""Elastoplastic statics beside OpenSeesPy and CalculiX, and the cost of a gradient. Prints a table for the docs."""

from statistics import median

import numpy as np
from common import case_of, conclude, duration, print_table, timed
from peers.yielding import STRUCTURES, YIELD, Structure
from threadpoolctl import threadpool_limits

from sfer.fem.cache import EvaluationCache
from sfer.problem import DiscreteLimitState, Problem

MOST_DIFFERENCE = 0.005
MOST_RATIO = 2
REPEATS = 7


def limit_state(structure: Structure, strength: str | float) -> DiscreteLimitState:
    """Each element has a yield stress of its own."""
    scatter = {"distribution": "lognormal", "mean": 1, "cov": 0.02}
    deck = {
        "variables": {"own": scatter | {"per": "body"}, "P": scatter},
        "model": structure.model(strength, "P"),
        "responses": {"u": {"displacement": "ux", "at": {"node": max(structure.forces)}}},
        "performance": {"g": "1 - u"},
    }
    problem = Problem(case_of(deck).deck)
    return DiscreteLimitState(problem, problem.start)


def displacements(structure: Structure, strength: float) -> np.ndarray:
    analyses = limit_state(structure, strength).model.main
    cache = EvaluationCache({"P": np.ones((1, 1))})
    return cache[analyses.statics.displacements].reshape(len(structure.nodes), -1)[:, : structure.dimension]


def costs(structure: Structure) -> tuple[float, float]:
    """The times of a value alone and of a value with its gradient, at the same points."""
    state = limit_state(structure, f"{YIELD} * own")
    # The function as a whole would also look for a limit load nearby, which its gradient does not need.
    smooth = [state.names.index("g (under load)") if "g (under load)" in state.names else 0]
    rng = np.random.default_rng(0)

    def both() -> tuple[float, float]:
        at = state.random_direction(rng)
        return timed(lambda: state.sample_components(at[None], smooth))[0], timed(lambda: state.linearise(at, smooth))[
            0
        ]

    both()
    value, gradient = map(median, zip(*(both() for _ in range(REPEATS)), strict=True))
    return value, gradient


def main() -> None:
    rows = []
    targets = {}
    for name, (what, structure) in STRUCTURES.items():
        theirs = structure.peer(structure)
        largest = np.abs(theirs).max()
        difference = np.abs(displacements(structure, YIELD) - theirs).max() / largest
        ductility = largest / np.abs(displacements(structure, 1e3 * YIELD)).max()
        value, gradient = costs(structure)
        peer = {"opensees": "OpenSeesPy", "calculix": "CalculiX"}[structure.peer.__name__]
        rows.append([what, peer, f"{ductility:.1f}", f"{difference:.3%}", duration(value), f"{gradient / value:.2f}"])
        targets[f"{name}: displacements within {MOST_DIFFERENCE:.1%}"] = difference <= MOST_DIFFERENCE
        targets[f"{name}: a value with its gradient in {MOST_RATIO} values"] = gradient <= MOST_RATIO * value
    print_table(["Structure", "Peer", "Over elastic", "Difference", "A value", "With gradient"], rows)
    conclude(targets)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
