"""The part of answer_coverage.py that compares the curves of a service life with their references, step by step."""

from statistics import fmean

from common import Measured, print_table
from coverage_problems.problem import Problem

# The references resolve no larger β. It also stands for a step in which no first failure is possible.
LARGEST_BETA = 7.0


def compare_curves(problem: Problem, service: Measured | None) -> dict[str, Measured]:
    """For each curve, the numbers of its steps that are resolved, stated, within their interval, and within 2 D."""
    counts = {}
    for name, reference in problem.reference.curves.items():
        columns = [
            (service or {}).get(name + end) or [None] * len(reference["beta"]) for end in ("", "_lower", "_upper")
        ]
        points = list(zip(reference["beta"], *columns, strict=True))
        # A finite interval is wrong where the true β is beyond the references' reach.
        resolved = [point for point in points if point[0] < LARGEST_BETA or (point[3] or LARGEST_BETA) < LARGEST_BETA]
        stated = [point for point in resolved if point[1] is not None]
        counts[name] = {
            "steps": len(resolved),
            "stated": len(stated),
            "covered": sum(lower <= true <= upper for true, _, lower, upper in stated),
            "near": sum(abs(beta - true) <= 2 * problem.within for true, beta, _, _ in stated),
            "largest_error": max((abs(beta - true) for true, beta, _, _ in stated), default=0),
        }
    return counts


def report_curves(mode: str, runs: list[Measured], least_coverage: float) -> dict[str, bool]:
    """Print the table, and return the targets. The steps of one life are not independent, so each life counts once."""
    lives = [run["curves"] for run in runs if run.get("curves")]
    rows = []
    targets = {}
    for name in lives[0] if lives else ():
        curves = [life[name] for life in lives]
        totals = [sum(curve[key] for curve in curves) for key in ("steps", "stated", "covered", "near")]
        rows.append([name, len(curves), *totals, f"{max(curve['largest_error'] for curve in curves):.3f}"])
        share = fmean(curve["covered"] / curve["steps"] for curve in curves)
        targets[f"{mode}: {name} is covered in {share:.1%} of a life, of at least {least_coverage:.0%}"] = (
            share >= least_coverage
        )
    if rows:
        print_table([f"Curve, {mode}", "Lives", "Steps", "Stated", "Covered", "Within 2 D", "Largest error"], rows)
    return targets
