"""What members and temperatures need in the translation of any format."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sfer.core.arrays import Array
from sfer.importing.job import Job, JobLoad, JobStep, RefusalError, add_to, unit
from sfer.importing.numbers import tidy_vector

_PARALLEL = 1e-3
"""The sine of the angle below which a vector gives a member no orientation."""
_ALONG_BARS = ("gravity", "rotation", "body", "distributed", "local")
_LINEAR = 1e-6
"""Temperatures are linear in the coordinates if they miss that by less than this share of the largest."""


def orientation(job: Job, element: int, vector: Array) -> list[float]:
    """The deck's `orientation` for a vector in a member's x-z plane."""
    fault = "the direction of its section is zero, or runs along a member"
    direction = unit(vector, fault)
    if np.linalg.norm(np.cross(unit(job.mesh.tangent(element), "a member has no length"), direction)) < _PARALLEL:
        raise RefusalError(fault)
    return list(tidy_vector(direction.round(10)))


def hold_idle_directions(job: Job) -> None:
    """Fixes the nodes of bars along any axis in which nothing resists or loads them, as Nastran's AUTOSPC does."""
    is_idle = np.zeros((len(job.mesh.points), 3), dtype=bool)
    is_idle[sorted(job.mesh.used - job.frames.keys()), : job.dimension] = True
    for element, part in job.parts.items():
        is_idle[job.mesh.nodes[element]] &= (job.mesh.tangent(element) == 0) & (part["element"] == "bar")
    is_idle[[spring.node for spring in job.springs]] = False
    for step in job.steps if is_idle.any() else ():
        taken = {key for terms in (*job.equations, *step.equations) for key in terms} | step.held.keys()
        loads = [load for load, amount in step.loads.items() if any(amount.values()) and load.kind != "temperature"]
        taken |= {(load.target, load.detail) for load in loads if load.kind == "force"}
        for node, dof in np.argwhere(is_idle).tolist():
            is_pulled = any(load.kind == "rotation" or load.detail[dof] for load in loads if load.kind in _ALONG_BARS)
            if (node, dof) not in taken and not is_pulled and step.procedure == "static":
                step.held[node, dof] = {}
                job.note("the nodes of bars are fixed in the directions in which nothing resists or loads them")


def area(section: Mapping[str, Any]) -> str:
    """The expression for the area of a deck's `section`."""
    width, depth, wall = (section.get(key) for key in ("width", "depth", "wall"))
    if section["shape"] == "rectangle":
        return f"{width} * {depth}"
    if section["shape"] == "tube":
        return f"pi * ({wall}) * ({section['diameter']} - {wall})"
    if section["shape"] == "box":
        return f"2 * {wall} * ({width} + {depth} - 2 * {wall})"
    return f"(2 * {width} * {section['flange']} + ({depth} - 2 * {section['flange']}) * {section['web']})"


def add_temperatures(job: Job, step: JobStep, changes: Array, factor: str) -> None:
    """`changes` [nodes] must be uniform in each element that expands, or linear in the coordinates over all."""
    mesh = job.mesh
    heated = [element for element, part in job.parts.items() if "expansion" in part]
    if all(np.ptp(changes[mesh.nodes[element]]) == 0 for element in heated):
        for element in heated:
            add_to(step.loads, JobLoad("temperature", element, (1, 0, 0, 0)), {factor: changes[mesh.nodes[element][0]]})
        return
    nodes = np.unique(np.concatenate([mesh.nodes[element] for element in heated]))
    centre = mesh.points[nodes].mean(axis=0)
    offsets = mesh.points[nodes] - centre
    mean = changes[nodes].mean()
    slopes = np.linalg.lstsq(offsets, changes[nodes] - mean, rcond=None)[0]
    tolerance = _LINEAR * np.abs(changes[nodes]).max()
    if np.abs(mean + offsets @ slopes - changes[nodes]).max() > tolerance:
        raise RefusalError(
            "the temperatures differ from node to node, and not linearly; a deck gives them as an expression in the "
            "coordinates, or from a state of heat conduction"
        )
    slopes[np.abs(slopes) * np.ptp(offsets, axis=0) < _LINEAR * tolerance] = 0
    for element in heated:
        add_to(step.loads, JobLoad("temperature", element, (mean - centre @ slopes, *slopes.tolist())), {factor: 1.0})
