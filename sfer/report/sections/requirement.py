"""What the deck requires, whether that is met, and what the answer rests on."""

from collections.abc import Iterator

from sfer.probability import normal
from sfer.report import answer, dimensions, prose
from sfer.report.blocks import Headline
from sfer.report.stored import StoredResult
from sfer.report.units import Units, with_unit
from sfer.report.wording import format_value, is_converged, reported_design_points, shortened

_DERIVED = {"moment": dimensions.MOMENT, "stress": dimensions.STRESS}


def headlines(stored: StoredResult) -> list[Headline]:
    summary = stored.summary
    if verdict := answer.verdict_of(summary):
        reason = answer.verdict_reason(summary)
        judged = Headline(
            "Verdict", answer.VERDICT_TITLES[verdict], f"{reason[0].upper()}{reason[1:]}.", verdict != "met"
        )
        return [_required(stored, summary["target"]), judged]
    if design := summary.get("design"):
        meaning = "The design aims at this β. A verdict on it needs a run of its values with reliability.target."
        return [_required(stored, design["target"]), Headline("Verdict", "none", meaning)]
    if calibration := summary.get("calibration"):
        meaning = "A calibration brings β near this value, from above and from below, so it passes no verdict."
        return [Headline("Aim", f"β = {calibration['target']:.9g}", meaning)]
    meaning = "The deck requires no β, so this report passes no verdict. The key reliability.target states one."
    return [Headline("Requirement", "none stated", meaning)]


def _required(stored: StoredResult, target: float) -> Headline:
    over = f" over the service life of {life}" if (life := _life(stored)) else ""
    meaning = f"That is pf ≤ {normal.failure_probability(target):.3g}{over}."
    return Headline("Requirement", f"β ≥ {target:.9g}", meaning)


def _life(stored: StoredResult) -> str:
    service = stored.block("service")
    return _age(stored, service["life"]) if service else ""


def _age(stored: StoredResult, value: object) -> str:
    return with_unit(format_value(value), stored.units.age)


def _failure(stored: StoredResult) -> str:
    if system := stored.deck.get("system"):
        return f"If {prose.system(system)}."
    return f"If the limit state {prose.listed(stored.deck['performance'], 'or')} is exceeded."


def basis(stored: StoredResult) -> Iterator[tuple[str, str]]:
    """Labelled lines: what failure is, what governs it, the period, the evidence and the units."""
    summary = stored.summary
    deck = stored.deck
    if "distribution" not in summary:
        yield "Failure", shortened(_failure(stored), 400)
        points = reported_design_points(summary) if is_converged(summary) else []
        for name, point in points[:1] if not deck.get("system") else ():
            if (component := point.get("component") or name) != name or len(deck["performance"]) > 1 or "age" in point:
                yield "Most likely in", component + stored.at_age(point.get("age"))
        if life := _life(stored):
            yield "Period", f"The whole service life of {life}, in steps of {_age(stored, deck['service']['step'])}."
        else:
            yield "Period", "That for which the distributions of the loads are stated. The deck has no service life."
    for entry in deck.get("given") or ():
        given = entry if isinstance(entry, dict) else {"g": entry}
        age = "" if given.get("age") is None else f", at the age of {_age(stored, given['age'])}"
        yield "Observed to hold", prose.evidence(given.get("g", given.get("of"))) + age
    if readings := deck.get("observed"):
        read = prose.listed(dict.fromkeys(format_value(reading["of"]) for reading in readings))
        yield "Readings", shortened(f"Every probability is conditional on the readings of {read}.", 400)
    yield "Units", _units_text(stored.units)


def _units_text(units: Units) -> str:
    if not units:
        return (
            "None are stated, so every number is in the units in which the deck is written. The key units names them."
        )
    phrases = [f"{key} in {label}" for key, label in units.stated.items() if key not in _DERIVED]
    for key, dimension in _DERIVED.items():
        if label := " = ".join(dict.fromkeys(filter(None, (units(dimension), units.derived(dimension))))):
            phrases.append(f"{key} in {label}")
    text = prose.listed(phrases or ["stated for single names only"])
    return f"{text[0].upper()}{text[1:]}. Nothing is converted. A unit is left out where it is not certain."
