"""A hazard curve from a table of intensities with their exceedance rates, probabilities or return periods."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sfer.core.arrays import Array
from sfer.core.errors import InputError, normalise_name
from sfer.parsing.tables import Table

Kind = Literal["rate", "probability", "return_period", "exceedance"]
"""The last is annual, and may be a rate or a probability. The two differ only where they are large."""

_KINDS: dict[Kind, re.Pattern[str]] = {
    "probability": re.compile(r"\bprob|\bchance|\b(aep|ape|apoe|poe|pe)\b"),
    "return_period": re.compile(r"\breturn|\brecurrence|\b(rp|mrp|mri|ari|t ?r)\b"),
    "rate": re.compile(r"\brates?\b|\bfreq|\blambda|λ|\b(maf|mafe|afe|afoe)\b"),
}
_YEARS = r"(?:years?|yrs?|y|a|annum)\b"
_IN_YEARS = re.compile(rf"\W*(?:(?:t|period|interval)\W+(?:in )?{_YEARS}|years|yrs)\W*")
_EXCEEDANCE = re.compile(r"\bexceed|\bhazard|\bevents\b|^[ph]\b")
_SPAN = re.compile(rf"(?<![\w.,^+])(\d+) ?{_YEARS}")
_PER_YEAR = re.compile(rf"\bannual\w*|\byearly|\b(aep|ape|apoe)\b|(\bper|(\b1 ?)?/) ?{_YEARS}|\b{_YEARS} ?\^? ?[ −]1\b")
_PERCENT = re.compile(r"%|\bper ?cent\w*")
_OTHER_SCALE = re.compile(
    r"\d|‰|\b(non|not)\b|\bnon ?exceed|\b(log|ln|ka|kyr|s|h|d)\b"
    r"|\b(sec|hour|day|daily|week|month|decade|centur|hundred|thousand|mill|life)"
)
"""What is left in a title that would change the meaning of its numbers."""
_INTENSITY_TITLES = ("intensity", "intensity measure", "im", "iml")
_MEANINGS = "'annual rate', 'annual probability', 'probability in 50 years' or 'return period'"


@dataclass(frozen=True)
class Measure:
    """What the numbers of a column are: of this `kind`, over so many `years`, once multiplied by `scale`."""

    kind: Kind
    years: int = 1
    scale: float = 1.0

    @property
    def text(self) -> str:
        if self.kind == "return_period":
            return "return period in years"
        if self.kind == "exceedance":
            return "exceedance rate or probability in one year"
        span = "one year" if self.years == 1 else f"{self.years} years"
        return f"exceedance {self.kind} in {span}" + (", in percent" if self.scale != 1 else "")

    def annual_rates(self, values: Array) -> Array:
        """Of a Poisson process."""
        values = values * self.scale
        with np.errstate(divide="ignore", over="ignore"):
            if self.kind == "return_period":
                return 1 / values
            return (-np.log1p(-values) if self.kind == "probability" else values) / self.years


@dataclass(frozen=True)
class HazardCurve:
    """Rising `intensities` with their annual `rates` of exceedance, all positive and finite. `titles` are as read."""

    intensities: Array
    rates: Array
    measure: Measure
    titles: tuple[str, str]

    @property
    def other_rates(self) -> Array:
        """A return period is 1/rate in earthquake engineering, and 1/probability for wind, snow and floods."""
        is_either = self.measure.kind in ("return_period", "exceedance") and self.rates.max() < 1
        return -np.log1p(-self.rates) if is_either else self.rates


def _words(title: str) -> str:
    return normalise_name(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[^\W\d])(?=\d)", " ", title))


def _kinds_in(title: str) -> list[Kind]:
    words = _words(title)
    if kinds := [kind for kind, pattern in _KINDS.items() if pattern.search(words)]:
        return kinds
    if _IN_YEARS.fullmatch(words):
        return ["return_period"]
    return ["exceedance"] if _EXCEEDANCE.search(words) and _PER_YEAR.search(words) else []


def measure_of(title: str) -> Measure | None:
    """What a title says beyond doubt. A rate is annual unless it says otherwise, but a probability needs its time."""
    if len(kinds := _kinds_in(title)) != 1:
        return None
    (kind,) = kinds
    words = _words(title)
    spans = {int(span[:9]) for span in _SPAN.findall(words)}
    rest, per_year = _PER_YEAR.subn(" ", _SPAN.sub(" ", words))
    rest, percent = _PERCENT.subn(" ", rest)
    spans |= {1} if per_year else set()
    if _OTHER_SCALE.search(rest) or len(spans) > 1 or 0 in spans:
        return None
    if kind == "return_period":
        return None if percent or spans else Measure(kind)
    if kind == "exceedance" and percent:
        kind = "probability"
    return Measure(kind, max(spans, default=1), 0.01 if percent else 1.0) if spans or kind == "rate" else None


def _columns(table: Table, path: str, given: str | None) -> tuple[int, int]:
    """Those of the intensity and of the hazard."""
    if given is not None:
        titles = [title.strip() for title in given.split(",")]
        indices = [table.index(int(title) if title.isdecimal() and not table.has(title) else title) for title in titles]
        if len(indices) != 2 or indices[0] == indices[1] or max(indices) >= table.width:
            raise InputError(f"--hazard-columns takes two columns of {table.name} as INTENSITY,HAZARD, not '{given}'")
        return indices[0], indices[1]
    name = normalise_name(path.rpartition(".")[2])
    bare = [normalise_name(re.sub(r"[(\[].*", "", title)) for title in table.header]
    named = [index for index, title in enumerate(bare) if title == name]
    named = named or [index for index, title in enumerate(bare) if title in _INTENSITY_TITLES]
    others = [index for index in range(len(bare)) if index not in named]
    hazards = [index for index in others if _kinds_in(table.header[index])] or (others if named else [])
    intensities = named or [index for index in others if index not in hazards]
    if len(hazards) != 1 or len(intensities) != 1:
        known = f"among {', '.join(map(repr, table.header[:12]))}" if table.header else "without titles"
        raise InputError(
            f"{table.name}: it is not clear which column is the intensity and which the hazard, {known}; "
            "give --hazard-columns INTENSITY,HAZARD, by titles or by positions from 0"
        )
    return intensities[0], hazards[0]


def hazard_curve(table: Table, path: str, columns: str | None = None, meaning: str | None = None) -> HazardCurve:
    """`path` is what the sweep varies. `meaning` stands in for the title of the hazard's column."""
    indices = _columns(table, path, columns)
    intensity_title, title = map(table.label, indices)
    measure = measure_of(title if meaning is None else meaning)
    if measure is None and meaning is not None:
        raise InputError(f"--hazard-is takes words such as {_MEANINGS}, not '{meaning}'")
    if measure is None:
        raise InputError(
            f"{table.name}: the title '{title[:60]}' does not say beyond doubt what its column holds, and over what "
            f"time; give --hazard-is {_MEANINGS}"
        )
    table = table.complete(indices)
    intensities, values = map(table.column, indices)
    lines = np.array(list(table.rows))

    def refuse(is_faulty: Array, text: str) -> None:
        if is_faulty.any():
            raise InputError(f"{table.name}:{lines[is_faulty][0]}: {text}")

    refuse(intensities < 0, f"an intensity cannot be negative, in column '{intensity_title}'")
    refuse(values < 0, f"a hazard cannot be negative, in column '{title}'")
    if measure.kind == "probability":
        advice = "; if the column is in percent, put % in its title" if measure.scale == 1 else ""
        refuse(values * measure.scale > 1, f"this probability is more than certain{advice}")
    rates = measure.annual_rates(values)
    order = np.lexsort((-rates, intensities))
    intensities, rates, lines = intensities[order], rates[order], lines[order]
    is_repeated = np.append(False, intensities[1:] == intensities[:-1])
    refuse(
        is_repeated & (rates != np.roll(rates, 1)),
        "this intensity has another value in an earlier row; choose the rows of one curve with --where",
    )
    refuse(
        np.append(False, rates[1:] > rates[:-1]),
        f"by '{title}', read as the {measure.text}, this intensity is exceeded more often than a lower one",
    )
    is_kept = (intensities > 0) & (rates > 0) & np.isfinite(rates)
    if not is_kept.all():
        is_lost = np.isin(list(table.rows), lines[~is_kept])
        table.note_left_out(is_lost, "have an intensity of 0, or one that is always or never exceeded")
    is_kept &= ~is_repeated
    if len(np.unique(rates[is_kept])) < 2 or np.diff(np.log(intensities[is_kept])).min() <= 0:
        raise InputError(f"{table.name}: a hazard curve needs at least two distinct intensities with different hazards")
    return HazardCurve(intensities[is_kept], rates[is_kept], measure, (intensity_title, title))
