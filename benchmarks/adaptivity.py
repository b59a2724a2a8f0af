"""What adapting gains against uniform field meshes and uniform halving, and the tables of Manjuprasad and Manohar.

With the names of some of the `LOCAL_FEATURES` as arguments, it measures only those.
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from itertools import permutations, product
from typing import Any, NamedTuple

import numpy as np
from common import case_of, conclude, print_table, run

from sfer.problem import Problem
from sfer.problem.mesh_recipe import SubdivisionRecipe

TOLERANCE = 2.5


def loaded(mesh: dict[str, Any], element: str, supports: list[Any], load: Any, response: Any, limit: float) -> Any:
    """An elastic body with a random modulus and a random load `p`, which fails if it sinks by the limit."""
    return {
        "variables": {
            "E0": {"distribution": "lognormal", "mean": 1000, "cov": 0.2},
            "p": {"distribution": "lognormal", "mean": 1, "cov": 0.15},
        },
        "model": {
            "mesh": mesh,
            "parts": [{"element": element, "E": "E0", "nu": 0.3}],
            "supports": supports,
            "loads": [load],
        },
        "responses": {"w": response},
        "performance": {"sinking": f"{limit} + w"},
    }


def l_shape() -> Any:
    """Quadratic triangles, with a singularity in the re-entrant corner."""
    mesh = {"polygons": {"plate": [[0, 0], [1, 0], [1, 1], [2, 1], [2, 2], [0, 2]]}, "size": 0.5}
    load = {"traction": {"y": "-p"}, "at": {"x": 2}}
    tip = {"displacement": "uy", "at": {"x": 2, "y": 2}}
    return loaded(mesh, "plane_stress", [{"at": {"y": 0}, "fix": "all"}], load, tip, 0.1)


def strip_footing() -> Any:
    """Quadratic triangles in a soil whose modulus is a random field, under half of a narrow strip load."""
    mesh = {"polygons": {"soil": [[0, 0], [20, 0], [20, 10], [0, 10]]}, "size": 2.5}
    supports = [{"at": {"y": 0}, "fix": "all"}, *({"at": {"x": x}, "fix": ["ux"]} for x in (0, 20))]
    load = {"pressure": "p", "at": {"x": [0, 1], "y": 10}}
    deck = loaded(mesh, "plane_strain", supports, load, {"displacement": "uy", "at": {"x": 0, "y": 10}}, 0.0055)
    correlation = {"model": "gaussian", "length": [8, 4], "of": "underlying"}
    soil = deck["variables"].pop("E0") | {"correlation": correlation, "discretisation": {"method": "full"}}
    return deck | {"fields": {"E0": soil}}


def block(cells: int = 4) -> Any:
    """Linear tetrahedra, six to a cube, in a quarter of a block with a square load on its top."""
    ids = 1 + np.arange((cells + 1) ** 3).reshape((cells + 1,) * 3)
    paths = [
        np.vstack([[0, 0, 0], np.eye(3, dtype=int)[list(order)].cumsum(axis=0)]) for order in permutations(range(3))
    ]
    elements = [ids[tuple((origin + path).T)].tolist() for origin in product(range(cells), repeat=3) for path in paths]
    nodes = {str(ids[point]): list(point) for point in product(range(cells + 1), repeat=3)}
    supports = [{"at": {"z": 0}, "fix": "all"}, *({"at": {axis: 0}, "fix": [f"u{axis}"]} for axis in "xy")]
    load = {"pressure": "p", "at": {"x": [0, 1], "y": [0, 1], "z": cells}}
    centre = {"displacement": "uz", "at": {"x": 0, "y": 0, "z": cells}}
    return loaded({"nodes": nodes, "elements": {"block": elements}}, "solid", supports, load, centre, 0.004)


class LocalFeature(NamedTuple):
    """A deck, how often it is halved, and the most steps of its local refinement.

    The limit of β is extrapolated from the last of those steps, or from as many on a `grid` if that reaches further.
    """

    deck: Callable[[], Any]
    halvings: int
    max_steps: int
    grid: str | None = None


LOCAL_FEATURES = {
    "l_shape": LocalFeature(l_shape, 4, 8),
    "strip_footing": LocalFeature(strip_footing, 2, 5),
    "block": LocalFeature(block, 3, 3, "{box: [4, 4, 4], divisions: 4}"),
}


def local_refinement(name: str) -> tuple[list[object], bool]:
    """Compares the finest uniform mesh with the first adapted one whose β is as near to the limit."""
    feature = LOCAL_FEATURES[name]
    deck = feature.deck()
    plan = f"refine={{until: 1e-9, max_steps: {feature.max_steps}}}"
    adapted = run(deck, plan, best=False)
    limit = (run(deck, plan, f"model.mesh={feature.grid}", best=False) if feature.grid else adapted)[
        "beta_extrapolated"
    ]
    level = replace(Problem(case_of(deck).deck).start, mesh=SubdivisionRecipe(feature.halvings))
    (uniform,) = run(deck, level=level, best=False)["steps"]

    def error(step: dict[str, Any]) -> float:
        return 100 * abs(step["beta"] / limit - 1)

    local = next((step for step in adapted["steps"] if error(step) <= error(uniform)), adapted["steps"][-1])
    cells = [cell for step in (uniform, local) for cell in (step["unknowns"], f"{error(step):.3f}")]
    is_met = error(local) <= error(uniform) and local["unknowns"] < uniform["unknowns"]
    return [f"`{name}`", *cells, f"{local['eta_beta']['total']:.3f}"], is_met


def local_refinements(names: list[str]) -> dict[str, bool]:
    results = {name: local_refinement(name) for name in names}
    titles = ["Problem", "Uniform: unknowns", "Error %", "Local: unknowns", "Error %", "Its η_β %"]
    print_table(titles, [row for row, _ in results.values()])
    return {
        f"{name}: local refinement needs fewer unknowns than uniform halving": met for name, (_, met) in results.items()
    }


def footing() -> bool:
    """Errors are against the field in full on the same displacement mesh."""
    full = run("footing", "fields.soil.discretisation={method: full}")["beta"]

    def error(beta: float) -> float:
        return 100 * abs(beta / full - 1)

    rows = []
    for indicator in ("gim", "error"):
        steps = run("footing", f"refine={{until: {TOLERANCE}, adapt: [field_mesh], indicator: {indicator}}}")["steps"]
        first = next(step for step in steps if error(step["beta"]) <= TOLERANCE)
        for when, step in (("first step within the tolerance", first), ("where `refine` stops", steps[-1])):
            rows.append([f"`{indicator}`: {when}", step["fields"]["soil"]["nodes"], f"{error(step['beta']):.2f}"])
    # Every uniform mesh is tried, smallest first, down to two cells a side.
    for nodes, across, down in sorted(((a + 1) * (d + 1), a, d) for a in range(2, 81) for d in range(2, 41)):
        percent = error(run("footing", f"fields.soil.discretisation.divisions=[{across}, {down}]")["beta"])
        if percent <= TOLERANCE:
            rows.append([f"best uniform, {across} × {down}", nodes, f"{percent:.2f}"])
            break
    print_table(["Field mesh", "Nodes", "Error %"], rows)
    return 5 * rows[0][1] <= rows[-1][1]


def steps_of(case: str, axis: str, steps: int, strategy: str, *settings: str) -> list[dict[str, Any]]:
    plan = f"refine={{until: 1e-9, adapt: [{axis}], strategy: {strategy}, max_steps: {steps}}}"
    return run(case, *settings, plan)["steps"]


def tables() -> None:
    cells = "fields.{}.discretisation.divisions={}".format
    beam = run("beam_fixed", cells("EI", 32))["beta"]
    two = run("beam_two_fields", cells("EI", 32), cells("q", 32))["beta"]
    rows = []

    def add(table: str, theirs: str, step: dict[str, Any], reference: float) -> None:
        sizes = ", ".join(
            str(n) for n in (step["elements"], *(field["nodes"] - 1 for field in step["fields"].values()))
        )
        how = ", ".join(step["refined"].values()) or "uniform"
        rows.append(
            [table, theirs, f"({sizes}) {how}", f"{step['beta']:.5f}", f"{100 * abs(step['beta'] / reference - 1):.4f}"]
        )

    printed = ("(32, 12) 2.0091", "(32, 14) 2.0089", "(32, 16) 2.0089")
    for theirs, step in zip(printed, steps_of("beam_fixed", "field_mesh", 3, "bisect")[1:], strict=True):
        add("1b", theirs, step, beam)
    for count, theirs in ((8, "(32, 8) 2.0138"), (16, "(32, 16) 2.0091")):
        add("1c", theirs, steps_of("beam_fixed", "field_mesh", 1, "relocate", cells("EI", count))[-1], beam)
    for count, theirs in ((8, "(8, 32) 2.0238"), (16, "(16, 32) 2.0095")):
        add(
            "2b",
            theirs,
            steps_of("beam_relocated", "displacement_mesh", 1, "relocate", f"model.mesh.divisions={count}")[-1],
            beam,
        )
    for first, second, theirs in ((8, 8, "1.2816"), (14, 12, "1.3285"), (32, 32, "1.3595")):
        step = run("beam_two_fields", cells("EI", first), cells("q", second))["steps"][0]
        add("3", f"(32, {first}, {second}) {theirs}", step, two)
    add("3", "(32, 14, 12) adaptive 1.3532", steps_of("beam_two_fields", "field_mesh", 2, "bisect")[-1], two)
    print_table(["Table", "Printed: meshes and β", "sfer: meshes", "β", "η_β % against 32 cells"], rows)


if __name__ == "__main__":
    if sys.argv[1:]:
        conclude(local_refinements(sys.argv[1:]))
    tables()
    targets = {"GIM needs at most a fifth of the nodes of the best uniform mesh": footing()}
    conclude(targets | local_refinements(list(LOCAL_FEATURES)))
