"""From the points of a sweep over one intensity to the results file of its fragility curve."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import OutOfTimeError
from sfer.deck import CheckedCase
from sfer.results.companions import fragility_path
from sfer.results.diagnostics import stored_diagnostics
from sfer.results.record import Record
from sfer.results.store import FileStore
from sfer.study.assessment import LIKELY_FAILURE
from sfer.study.fragility.curve import ComputedCurve, LognormalFit, fit_lognormal
from sfer.study.fragility.hazard import HazardCurve
from sfer.study.fragility.risk import ENDS, AnnualRisk, annual_risk
from sfer.study.parametric.run_sequence import at_value, half_width
from sfer.study.stepless import stepless_record
from sfer.study.summary import Summary, json_safe

MIN_POINTS = 3
"""Two fix a lognormal, and say nothing of how well it fits."""
_POOR_PF = 0.02
_POOR_BETA = 0.1
"""A fit that misses a point by more than either shows on a plot, or changes a small pf by a third."""
_NOTABLE_BETA = 0.02
"""An error of the annual β that changes pf by about 7%."""
_MAX_ASSUMED = 0.25
"""With a larger share of pf from beyond the points, the estimate is a guess."""
_LEAST_GAIN = 0.1
"""No point is added for an error below this share of the half-width, or of the errors that the hazard table causes."""
_ADVICE = {
    "points": "give a smaller --within",
    "between_points": "add intensities between {low:.3g} and {high:.3g} to the sweep",
    "between_rows": "add rows to the hazard table, and give rates or probabilities in place of short return periods",
    "below_sweep": "extend the sweep below {path} = {swept[0]:g}",
    "above_sweep": "extend the sweep above {path} = {swept[1]:g}",
    "below_hazard": "extend the hazard table below {listed[0]:g}",
    "above_hazard": "extend the hazard table above {listed[1]:g}",
}


@dataclass(frozen=True)
class Hazard:
    """A hazard curve with its file: as it was named, as a path from the deck, and its content."""

    curve: HazardCurve
    file: str
    name: str
    content: bytes
    diagnostics: Sequence[Diagnostic]


def store_curve(
    case: CheckedCase, summaries: Sequence[Summary], hazard: Hazard | None, results: Path, is_late: bool
) -> Record:
    """Write the fragility curve of a sweep's points beside them."""
    study = _Study(case, summaries, hazard)
    cause = str(OutOfTimeError()) if is_late else study.cause()
    record = stepless_record(case, summaries[0]["method"], cause)
    if hazard:
        record.files = record.files | {hazard.name: hazard.content}
    target = fragility_path(results)
    record.summary |= json_safe(
        {
            "within": study.within,
            "model_calls": sum(summary.get("model_calls", 0) for summary in summaries),
            "seconds": sum(summary.get("seconds", 0) for summary in summaries),
            "inputs": _common_inputs(summaries),
            "fragility": study.entries(),
            "results": str(target),
        }
    )
    record.set_diagnostics([*case.diagnostics, *(hazard.diagnostics if hazard else ()), *study.diagnostics()])
    with FileStore(target) as store:
        store.put(record)
    return record


def next_intensity(case: CheckedCase, summaries: Sequence[Summary], hazard: Hazard | None) -> float | None:
    """That of one more point, if the annual β is not yet `within` and the points are to blame."""
    return _Study(case, summaries, hazard).next_intensity()


def _common_inputs(summaries: Sequence[Summary]) -> Summary:
    """Those that the intensity does not change."""
    first, *others = [summary["inputs"] for summary in summaries if summary["inputs"]] or [{}]
    return {name: entry for name, entry in first.items() if all(other.get(name) == entry for other in others)}


def _best_betas(summary: Summary) -> tuple[float, ...] | None:
    best = summary["best"]
    if summary["cause"] or half_width(best) == math.inf or best["beta"] is None:
        return None
    return best["beta"], best["lower"], best["upper"]


def _method_betas(summary: Summary) -> tuple[float, ...] | None:
    return None if summary["cause"] or summary["beta"] is None else (summary["beta"],) * 3


class _Study:
    """The curve rests on the points' best estimates, or on the method's β if too few points have one."""

    def __init__(self, case: CheckedCase, summaries: Sequence[Summary], hazard: Hazard | None) -> None:
        self.within = case.deck.reliability.within
        self._has_target = case.deck.reliability.target is not None
        self._hazard = hazard
        (self._path,) = summaries[0]["point"]
        self._points = dict(sorted((summary["point"][self._path], summary) for summary in summaries))
        self._has_interval = bool(self.within) or sum(map(bool, map(_best_betas, summaries))) >= MIN_POINTS
        read = _best_betas if self._has_interval else _method_betas
        self._betas = {value: betas for value, summary in self._points.items() if (betas := read(summary))}
        self._fit: LognormalFit | None = None
        self._risk: AnnualRisk | None = None
        if len(self._betas) >= MIN_POINTS:
            logarithms = np.log(np.array(list(self._betas), float))
            curve = ComputedCurve(logarithms, -np.array(list(self._betas.values())).T[[0, 2, 1]])
            self._fit = fit_lognormal(curve)
            if hazard and self._fit:
                self._risk = annual_risk(curve, hazard.curve, self._fit)

    def _advice(self, source: str) -> str:
        assert self._hazard
        assert self._risk
        low, _, high = self._risk.contributions
        swept = min(self._betas), max(self._betas)
        listed = self._hazard.curve.intensities[[0, -1]]
        return _ADVICE[source].format(path=self._path, swept=swept, listed=listed, low=low, high=high)

    def cause(self) -> str | None:
        if len(self._betas) < MIN_POINTS:
            return f"a fragility curve needs {MIN_POINTS} points with a β, and the sweep has {len(self._betas)}"
        if self._fit is None:
            return f"pf does not rise with {self._path}, so that is not the intensity of a fragility curve"
        if (risk := self._risk) is None:
            return None
        if risk.assumed > _MAX_ASSUMED:
            ends = sorted(ENDS, key=lambda end: -risk.budget[end])
            advice = " and ".join(
                self._advice(end) for end in ends if risk.budget[end] > _NOTABLE_BETA or end == ends[0]
            )
            return (
                f"{risk.assumed:.0%} of the annual pf rests on extrapolation beyond the sweep or the hazard table; "
                f"check that both have the same unit, and {advice}"
            )
        if self.within and risk.upper - risk.lower > 2 * self.within:
            worst = max(risk.budget, key=risk.budget.__getitem__)
            return f"the annual β is not within ±{self.within:g}; {self._advice(worst)}"
        return None

    def next_intensity(self) -> float | None:
        if not (self.within and (risk := self._risk) and self.cause()):
            return None
        source = max(risk.next_intensities, key=risk.budget.__getitem__)
        of_hazard = risk.budget["below_hazard"] + risk.budget["above_hazard"] + risk.budget["between_rows"]
        if risk.budget[source] < _LEAST_GAIN * max(self.within, of_hazard):
            return None
        value = float(f"{risk.next_intensities[source]:.4g}")
        return None if value in self._points else value

    def _with_ends(self, key: str, values: Sequence[float] | np.ndarray | None) -> Summary:
        value, *ends = (None,) * 3 if values is None else values
        lower, upper = ends if self._has_interval else (None, None)
        return {key: value, f"{key}_lower": lower, f"{key}_upper": upper}

    def entries(self) -> Summary:
        """The summary's `fragility`."""
        fit = self._fit
        points = [
            {
                "value": value,
                **self._with_ends("beta", betas := self._betas.get(value)),
                "pf": betas and math.erfc(betas[0] / math.sqrt(2)) / 2,
                "index": summary["index"],
            }
            for value, summary in self._points.items()
        ]
        return {
            "path": self._path,
            **self._with_ends("median", fit.median if fit else None),
            **self._with_ends("dispersion", fit.dispersion if fit else None),
            "fit": fit and {"pf_error": fit.pf_error, "beta_error": fit.beta_error, "is_good": _is_good(fit)},
            "points": points,
            "hazard": self._hazard_entries(),
            "annual": self._annual_entries(),
        }

    def _hazard_entries(self) -> Summary | None:
        if self._hazard is None:
            return None
        curve = self._hazard.curve
        return {
            "file": self._hazard.file,
            "columns": curve.titles,
            "read_as": curve.measure.text,
            "intensity": curve.intensities.tolist(),
            "rate": curve.rates.tolist(),
        }

    def _annual_entries(self) -> Summary | None:
        if (risk := self._risk) is None:
            return None
        return {
            "beta": risk.beta,
            "pf": risk.pf,
            "lower": risk.lower if self._has_interval else None,
            "upper": risk.upper if self._has_interval else None,
            "budget": risk.budget | ({} if self._has_interval else {"points": None}),
            "rate": risk.rate,
            "extrapolated": max(risk.assumed, 0.0),
            "intensities": dict(zip(("0.05", "0.5", "0.95"), risk.contributions, strict=True)),
            "pf_of_fit": risk.pf_of_fit,
        }

    def diagnostics(self) -> Iterator[Diagnostic]:
        yield from self._of_points()
        if added := [f"{value:g}" for value, summary in self._points.items() if summary.get("is_added")]:
            text = f"{self._path} = {', '.join(added)} joined the sweep, to narrow the interval of the annual β"
            yield Diagnostic("points_added", text, "note")
        if self._has_target:
            text = "reliability.target judges each point, given its intensity, and not the curve or the annual β"
            yield Diagnostic("ineffective_input", text)
        if (fit := self._fit) is None:
            return
        if not self._has_interval:
            text = "too few points have a best estimate, so the curve is that of the deck's method and has no interval"
            yield Diagnostic("no_interval", text)
        if not min(self._betas) <= fit.median[0] <= max(self._betas):
            text = f"the sweep does not pass pf = 0.5, so the median of {self._path} rests on the fit alone"
            yield Diagnostic("median_extrapolated", text)
        if not _is_good(fit):
            text = (
                f"the curve is not lognormal: the fit misses its points by up to {fit.pf_error:.2g} in pf and "
                f"{fit.beta_error:.2g} in β"
            )
            yield Diagnostic("not_lognormal", text + ("; the annual pf rests on the points" if self._risk else ""))
        for source, error in self._risk.budget.items() if self._risk else ():
            if error > _NOTABLE_BETA and source != "points":
                code, subject = (
                    ("intensities_not_covered", "intensities that are not covered")
                    if source in ENDS
                    else ("coarse_curve", "interpolation")
                )
                yield Diagnostic(code, f"{subject} may change the annual β by {error:.2g}; {self._advice(source)}")

    def _of_points(self) -> Iterator[Diagnostic]:
        path = self._path
        if lost := [f"{value:g}" for value in self._points if value not in self._betas]:
            text = f"the curve leaves out {path} = {', '.join(lost)}, for want of a β"
            yield Diagnostic("points_left_out", text + (" with an interval" if self._has_interval else ""))
        least_upper = math.inf
        for value, (_, lower, upper) in self._betas.items():
            if lower > least_upper and self._fit:
                text = f"pf falls as {path} rises to {value:g}; beyond the sweep it is taken never to fall"
                yield Diagnostic("fragility_falls", text)
                break
            least_upper = min(least_upper, upper)
        # The same warning with other numbers would come from each point, so only its first is quoted.
        by_code: dict[str, dict[Diagnostic, float]] = {}
        for value in self._betas:
            for entry in stored_diagnostics(self._points[value]):
                if entry.severity == "warning" and entry.code != LIKELY_FAILURE:
                    by_code.setdefault(entry.code, {}).setdefault(entry, value)
        for warnings in by_code.values():
            first, value = next(iter(warnings.items()))
            is_common = all(first.text in self._points[each]["warnings"] for each in self._betas)
            if len(set(warnings.values())) == 1:
                yield from (entry if is_common else at_value(entry, path, value) for entry in warnings)
            else:
                yield Diagnostic(first.code, f"{at_value(first, path, value)} (and the like at other points)")


def _is_good(fit: LognormalFit) -> bool:
    return fit.pf_error <= _POOR_PF and fit.beta_error <= _POOR_BETA
