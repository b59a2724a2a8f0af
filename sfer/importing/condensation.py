"""The elimination of degrees of freedom that no element has, such as those of a reference node, from a step.

Each is solved from one of its equations by Gaussian elimination. Its load passes to the other terms of that equation,
by the principle of virtual work.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from sfer.core.arrays import Array
from sfer.fem.elements.settings import DOFS
from sfer.importing.job import Amount, Dof, Job, JobLoad, JobStep, Terms, add_to

_ROUNDING = 1e-11
"""A sum is 0 if it is below this share of its addends."""


@dataclass
class JobEquation:
    """The sum of the `terms` is the `value`."""

    terms: Terms
    value: Amount

    def subtract(self, other: "JobEquation", scale: float) -> None:
        _subtract(self.terms, other.terms, scale)
        _subtract(self.value, other.value, scale)


def _subtract(total: dict[Any, float], other: dict[Any, float], scale: float) -> None:
    for key, number in other.items():
        total[key] = total.get(key, 0.0) - scale * number
        if abs(total[key]) <= _ROUNDING * abs(scale * number):
            del total[key]


@dataclass
class CondensedStep:
    """A step in the degrees of freedom that elements have."""

    held: dict[Dof, Amount]
    equations: list[JobEquation]
    loads: dict[JobLoad, Amount]


def condense(job: Job, step: JobStep, is_active: Array) -> CondensedStep:
    """`is_active` [nodes, 6] says which degrees of freedom elements have."""
    in_plane = range(6) if job.dimension == 3 else (0, 1, 5)
    equations = []
    for terms in (*job.equations, *step.equations):
        largest = max(map(abs, terms.values()), default=0.0)
        kept = {key: value for key, value in terms.items() if abs(value) > _ROUNDING * largest}
        # The nodes of a plane model stay in its plane.
        equations.append(
            JobEquation(
                {key: value for key, value in kept.items() if key[1] in in_plane or key[0] not in job.mesh.used}, {}
            )
        )
    held = {}
    for (node, dof), amount in step.held.items():
        terms = job.direction(node, dof)
        if any(is_active[key] for key in terms):
            held[node, dof] = amount
        else:
            equations.append(JobEquation(terms, dict(amount)))
    loads = {load: dict(amount) for load, amount in step.loads.items() if any(amount.values())}
    equations = _eliminated(equations, loads, is_active)
    for load, amount in loads.items():
        if load.kind == "force" and not is_active[load.target, load.detail] and any(amount.values()):
            where = f"{DOFS[load.detail]} of {job.mesh.node_text(load.target)}"
            job.refusals.add(step.location, f"a load acts on {where}, which no element or equation resists")
    if any(equation.value and not equation.terms for equation in equations):
        job.refusals.add(step.location, "the prescribed displacements of reference nodes contradict each other")
    remaining = []
    for equation in equations:
        if len(equation.terms) == 1 and (key := next(iter(equation.terms)))[0] not in job.frames and key not in held:
            add_to(held, key, equation.value, 1 / equation.terms[key])
        elif equation.terms:
            remaining.append(equation)
    return CondensedStep(held, remaining, loads)


def _eliminated(equations: list[JobEquation], loads: dict[JobLoad, Amount], is_active: Array) -> list[JobEquation]:
    """The equations that remain. The `loads` are changed."""
    users: dict[Dof, set[int]] = defaultdict(set)
    for index, equation in enumerate(equations):
        for key in equation.terms:
            if not is_active[key]:
                users[key].add(index)
    remaining = dict(enumerate(equations))
    for key in list(users):
        candidates = [index for index in sorted(users[key]) if index in remaining and key in remaining[index].terms]
        if not candidates:
            continue
        chosen = min(candidates, key=lambda index: _pivot_rank(remaining[index], key))
        pivot = remaining.pop(chosen)
        for index in candidates:
            if index != chosen:
                remaining[index].subtract(pivot, remaining[index].terms[key] / pivot.terms[key])
        load = loads.pop(JobLoad("force", *key), {})
        for other, coefficient in pivot.terms.items():
            if other in users and other != key:
                users[other].update(candidates)
            if load and other != key:
                add_to(loads, JobLoad("force", *other), load, -coefficient / pivot.terms[key])
    return list(remaining.values())


def _pivot_rank(equation: JobEquation, key: Dof) -> tuple[bool, float]:
    """A support comes first, since it adds no terms. Otherwise the largest coefficient keeps rounding small."""
    return len(equation.terms) > 1, -abs(equation.terms[key]) / max(map(abs, equation.terms.values()))
