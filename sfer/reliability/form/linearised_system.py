"""The linearised system: the probability of a union of failure modes, each an intersection of half-spaces."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sfer.core.arrays import Array
from sfer.linalg.least_distance import vectors_from_gram
from sfer.probability import normal
from sfer.probability.systems import HalfSpaces
from sfer.probability.unions import HalfSpaceUnion, integrate_union, shifted_union
from sfer.reliability.form.design_points import MANY_COMPONENTS
from sfer.reliability.limit_state import LimitState, norm
from sfer.reliability.result import DesignPoint, FailureMode, Outcome, TangentPlane

_SAME_POINT = 1e-2
"""Two searches for one design point end closer than this, in standard deviations."""


def half_spaces(limit_state: LimitState, planes: Sequence[TangentPlane], method: str = "exact") -> HalfSpaces:
    """The planes in as few dimensions as keep their angles."""
    alphas = np.array([plane.alpha for plane in planes])
    if limit_state.size != limit_state.dimension or len(planes) <= max(limit_state.size, MANY_COMPONENTS):
        alphas = vectors_from_gram(limit_state.dual(alphas) @ alphas.T)
    alphas /= np.linalg.norm(alphas, axis=1, keepdims=True)
    return HalfSpaces(alphas, np.array([plane.beta for plane in planes]), method)


def failure_mode(
    limit_state: LimitState, planes: Sequence[TangentPlane], points: tuple[DesignPoint, ...], method: str
) -> FailureMode:
    """The intersection of the planes' half-spaces, with its probability."""
    if len(planes) > 1:
        pf = half_spaces(limit_state, planes, method).intersection(range(len(planes)))
    else:
        pf = normal.failure_probability(planes[0].beta) if planes else 1.0
    return FailureMode(tuple(planes), points, pf)


def union(
    limit_state: LimitState,
    modes: list[FailureMode],
    method: str,
    paired_with: HalfSpaceUnion | None = None,
    are_representatives: bool = False,
) -> tuple[Outcome, HalfSpaceUnion | None]:
    """The outcome of failing in any of these modes; and the integral, if it is over many planes or paired.

    An integral shares its random numbers with the one that it is `paired_with`. The modes may be only representatives
    of that one's.
    """
    if not modes or any(not mode.planes for mode in modes):
        return Outcome.from_pf(1.0 if modes else 0.0), None
    if len(modes) == 1 and len(modes[0].planes) == 1 and not are_representatives:
        return Outcome(modes[0].planes[0].beta, modes[0].pf, modes=tuple(modes)), None
    planes = list(dict.fromkeys(plane for mode in modes for plane in mode.planes))
    spaces = half_spaces(limit_state, planes, method)
    rows = {plane: row for row, plane in enumerate(planes)}
    cuts = [tuple(rows[plane] for plane in mode.planes) for mode in modes]
    is_series = cuts == [(row,) for row in range(len(planes))]
    if not (method == "exact" and is_series and (paired_with or len(modes) > MANY_COMPONENTS)):
        return Outcome.from_pf(spaces.union(cuts), modes=tuple(modes)), None
    counts = Counter[int]()
    names = []
    for plane in planes:
        counts[plane.component] += 1
        names.append((limit_state.names[plane.component], counts[plane.component]))
    if paired_with and are_representatives and (integral := shifted_union(paired_with, names, spaces.betas)):
        return Outcome.from_pf(integral.pf, modes=tuple(modes)), integral
    integral = integrate_union(names, spaces.normals, spaces.betas, paired_with)
    shares = np.maximum(integral.shares, 1e-12 * integral.pf).tolist()
    shared = tuple(replace(mode, pf=share) for mode, share in zip(modes, shares, strict=True))
    return Outcome.from_pf(integral.pf, modes=shared), integral


def distinct_modes(limit_state: LimitState, modes: list[FailureMode]) -> list[FailureMode]:
    """Without the modes that cannot occur, or whose one plane an earlier mode has too.

    A joint mode of a component that stands for all mechanisms goes too, if a named mechanism has its design point.
    """

    def catch_alls(mode: FailureMode) -> int:
        return sum(plane.component in limit_state.catch_alls for plane in mode.planes)

    def shares_its_point(mode: FailureMode, other: FailureMode) -> bool:
        return (
            len(mode.design_points) == len(other.design_points) == 1
            and catch_alls(other) < catch_alls(mode)
            and bool(norm(limit_state, mode.design_points[0].point - other.design_points[0].point) < _SAME_POINT)
        )

    kept: list[FailureMode] = []
    alphas_by_beta: dict[int, list[Array]] = {}
    for mode in sorted(modes, key=catch_alls):
        if mode.pf == 0 or (
            len(mode.planes) > 1 and catch_alls(mode) and any(shares_its_point(mode, other) for other in kept)
        ):
            continue
        if len(mode.planes) == 1:
            plane = mode.planes[0]
            key = round(1e7 * plane.beta)
            alphas = [alpha for near in (key - 1, key, key + 1) for alpha in alphas_by_beta.get(near, ())]
            if alphas and norm(limit_state, np.array(alphas) - plane.alpha).min() < 1e-4:
                continue
            alphas_by_beta.setdefault(key, []).append(plane.alpha)
        kept.append(mode)
    return kept


def plane_weights(limit_state: LimitState, outcome: Outcome) -> dict[TangentPlane, float]:
    """Each plane's share in the outcome: a mode's pf, divided among its planes by |∂pf/∂β|."""
    weights: dict[TangentPlane, float] = {}
    for mode in outcome.modes:
        shares = np.ones(len(mode.planes))
        if len(shares) > 1:
            spaces = half_spaces(limit_state, mode.planes)
            rows = range(len(shares))
            pfs = [
                replace(spaces, betas=spaces.betas - shift).intersection(rows) for shift in 0.01 * np.eye(len(shares))
            ]
            shares = np.abs(np.array(pfs) - spaces.intersection(rows)) + 1e-300
        for plane, share in zip(mode.planes, shares / shares.sum(), strict=True):
            weights[plane] = weights.get(plane, 0.0) + share * mode.pf
    total = sum(weights.values())
    return {plane: weight / total for plane, weight in weights.items()}
