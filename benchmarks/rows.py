"""The jobs of the speed table: what sfer runs, its peer, the target, and when their answers agree."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from building import LOW, TALL
from common import DECKS, Deck, Measured


@dataclass(frozen=True)
class Row:
    """sfer must be `times` as fast as the peer, within `gigabytes`.

    `peer` is a module in `peers` and the arguments of its `measure`; by default the module has the row's name.
    With `samples`, sfer takes so many and times are per sample. The nominal responses are compared, to `tolerance`, in
    a run with the further settings `probe`. A single round has no warm-up.
    """

    job: str
    against: str
    times: float
    deck: Deck
    settings: tuple[str, ...] = ()
    samples: int = 0
    rounds: int = 5
    gigabytes: float | None = None
    probe: tuple[str, ...] = ()
    tolerance: float = 1e-6
    peer: tuple[Any, ...] = ()

    def comparisons(self, ours: Measured, theirs: Measured) -> Iterator[tuple[str, bool]]:
        """Each answer that the peer gives, with sfer's first, and whether the two agree."""
        if "beta" in theirs:
            yield f"β {ours['beta']:.4f}, {theirs['beta']:.4f}", abs(ours["beta"] - theirs["beta"]) < 2e-4
        if "pf" in theirs:
            error = sum((side["pf"] * side["pf_cov"]) ** 2 for side in (ours, theirs)) ** 0.5
            yield f"pf {ours['pf']:.4f}, {theirs['pf']:.4f} ± {error:.4f}", abs(ours["pf"] - theirs["pf"]) < 3 * error
        if "nominal" in theirs:
            (response,) = ours["nominal"].values()
            yield (
                f"u {abs(response):.6g}, {abs(theirs['nominal']):.6g}",
                abs(response / theirs["nominal"] - 1) < self.tolerance,
            )


DIFFERENTIATED = "OpenSeesPy, direct differentiation"
WRAPPED = "OpenTURNS around OpenSeesPy"
ROWS = {
    "plate": Row("FORM, `plate_cantilever`", "OpenTURNS around scikit-fem", 100, "plate_cantilever", rounds=2),
    "frame": Row("FORM, frame of 880 variables", DIFFERENTIATED, 10, TALL.deck(), rounds=3, peer=("frame", TALL)),
    "low_frame": Row("FORM, frame of 240 variables", DIFFERENTIATED, 10, LOW.deck(), peer=("frame", LOW)),
    "low_frame_parts": Row(
        "The same, with a part and a variable for each member",
        DIFFERENTIATED,
        10,
        LOW.deck_by_parts(),
        peer=("frame", LOW),
    ),
    "beam": Row("Monte Carlo, `beam_fixed`", f"{WRAPPED}, model updated", 150, "beam_fixed", samples=2_000_000),
    "rebuilt": Row(
        "Monte Carlo, `beam_fixed`",
        f"{WRAPPED}, model rebuilt",
        50,
        "beam_fixed",
        samples=2_000_000,
        rounds=2,
        peer=("beam", True),
    ),
    "formula": Row(
        "Monte Carlo, `cantilever_stress`", "OpenTURNS, symbolic", 2, "cantilever_stress", samples=5_000_000
    ),
    "vibration": Row(
        "Monte Carlo, `random_vibration` over 500 steps",
        "OpenSeesPy",
        50,
        DECKS / "vibration.yaml",
        samples=10_000,
        rounds=2,
        probe=("model.loads.0.force.y=1000 * sin(150 * t) + noise",),
    ),
    "footing": Row(
        "FORM, `footing`, 1,036,800 unknowns",
        "One solve by scikit-fem and SciPy",
        1 / 3,
        "footing",
        ("n=36", "fields.soil.discretisation={method: full}"),
        rounds=1,
        gigabytes=8,
    ),
    # CalculiX stops its iteration at about four digits.
    "solid": Row(
        "FORM, solid of 304,608 unknowns",
        "One solve by CalculiX",
        1 / 5,
        DECKS / "solid.yaml",
        rounds=1,
        gigabytes=12,
        tolerance=1e-3,
    ),
}
