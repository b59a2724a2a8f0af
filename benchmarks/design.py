"""The cheapest ten sizes of a frame, beside one analysis of that frame at those sizes.

Both are timed as processor time within this process, after a run that has loaded the libraries.
"""

from functools import partial
from pathlib import Path
from typing import Any

from common import Result, case_of, run, tabulate, timed

from sfer.results.store import ResultStore
from sfer.study.decisions.requests import DesignRequest
from sfer.study.options import RunOptions
from sfer.study.progress import Progress

TARGET = 30
STOREYS = 5
BAYS = 2
HEIGHT = 3.5
SPAN = 6
BETA = 3.8
MODULI = (2e-4, 5e-3)
"""The bounds of each section modulus, in m³. All start at 1.5e-3."""
ESTIMATES = {"design": True, "design_form": False}


def frame() -> tuple[dict[str, Any], str]:
    """A deck with a size for the columns and one for the girders of each storey, and the volume of its steel.

    Every section of every member is checked against yield, with a strength for each member, and the roof for sway.
    """

    def node(floor: int, line: int) -> int:
        return floor * (BAYS + 1) + line + 1

    floors = range(1, STOREYS + 1)
    groups = {f"columns{i}": [[node(i - 1, j), node(i, j)] for j in range(BAYS + 1)] for i in floors}
    groups |= {f"girders{i}": [[node(i, j), node(i, j + 1)] for j in range(BAYS)] for i in floors}
    sizes = {group: f"W{group[0]}{group[-1]}" for group in groups}
    deck = {
        "parameters": dict.fromkeys(sizes.values(), 1.5e-3),
        "variables": {
            "fy": {"distribution": "lognormal", "mean": 3e5, "cov": 0.07, "per": "all", "rho": 0.6},
            "dead": {"distribution": "normal", "mean": 22, "cov": 0.08},
            "live": {"distribution": "gumbel", "mean": 9, "cov": 0.3},
            "wind": {"distribution": "gumbel", "mean": 20, "cov": 0.3},
        },
        "model": {
            "mesh": {
                "nodes": {node(i, j): [SPAN * j, HEIGHT * i] for i in range(STOREYS + 1) for j in range(BAYS + 1)},
                "elements": groups,
            },
            "parts": [
                {"group": group, "element": "frame", "E": 2.1e8, "A": f"0.8 * {W}^(2/3)", "I": f"1.6 * {W}^(4/3)"}
                | {"properties": {"W": W}}
                for group, W in sizes.items()
            ],
            "supports": [{"at": {"y": 0}, "fix": "all"}],
            "loads": [
                {"distributed": {"y": "-dead - live"}, "at": {"group": [f"girders{i}" for i in floors]}},
                {"force": {"x": "wind"}, "at": {"node": [node(i, 0) for i in floors]}, "share": "each"},
            ],
        },
        "responses": {"roof": {"displacement": "ux", "at": {"node": node(STOREYS, 0)}}},
        "performance": {
            "yielding": {"g": "fy - abs(N) / A - abs(M) / W", "over": "all"},
            "sway": f"{STOREYS * HEIGHT} / 150 - roof",
        },
    }
    lengths = {group: len(members) * (HEIGHT if group[0] == "c" else SPAN) for group, members in groups.items()}
    return deck, " + ".join(f"{0.8 * lengths[group]:g} * {W}^(2/3)" for group, W in sizes.items())


def optimised(deck: dict[str, Any], volume: str, estimate: bool) -> dict[str, Any]:
    request = DesignRequest(dict.fromkeys(deck["parameters"], MODULI), BETA, volume)
    return request.run(case_of(deck), ResultStore(Path()), RunOptions(estimate=estimate), Progress()).summary


def measure(name: str) -> Result:
    deck, volume = frame()
    estimate = ESTIMATES[name]
    run(deck, estimate=estimate)
    design_time, summary = timed(partial(optimised, deck, volume, estimate))
    assert summary["status"] == "converged", summary["cause"]
    settings = [f"{path}={value}" for path, value in summary["design"]["values"].items()]
    run_time, single = timed(partial(run, deck, *settings, estimate=estimate))
    solves = [each["best"]["solves"] if estimate else each["model_calls"] for each in (summary, single)]
    cells = [
        "Ten sizes of a frame, optimised" + ("" if estimate else ", with `--no-estimate`"),
        f"{len(summary['design']['trials'])}",
        f"{design_time:.1f} s, {solves[0]:,} solves",
        f"{run_time:.2f} s, {solves[1]:,} solves",
        f"{design_time / run_time:.1f}",
        f"At most {TARGET}",
    ]
    return cells, {
        f"at most {TARGET} times one analysis": design_time <= TARGET * run_time,
        "one analysis at the sizes has the target β": abs(single["beta"] - BETA) < 0.003,
    }


if __name__ == "__main__":
    tabulate(dict.fromkeys(ESTIMATES, measure), __doc__)
