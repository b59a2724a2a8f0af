"""All checks on the deck of one seed."""

from contextlib import suppress
from dataclasses import dataclass, fields, replace

import numpy as np

from generated import axisymmetric, statics, supports, vehicles
from generated.abrupt import FINEST_STEPS
from generated.blueprint import STATE
from generated.drawing import draw, spellings
from generated.failure import draw_system, set_limits
from generated.quantities import LENGTH, TIME, Value, pick
from generated.running import analysed, at_means
from generated.seepage import draw_seepage, is_seepage, seepage_verdicts
from generated.verdicts import SMALLEST_VALUE, Verdict, agreement, without_answer
from generated.writing import Spelling, UnwritableError, write

# The tolerance that `refine` is given, in percent. It is an estimate, so twice the error is allowed.
_UNTIL = 1.0
# The shares of the decks that get the costly checks: β, one halving, and for smooth structures of members `refine`.
_SEARCHED_SHARE = 0.12
_HALVED_SHARE = 0.2
_REFINED_SHARE = 0.03


@dataclass(frozen=True)
class Examination:
    seed: int
    features: frozenset
    verdicts: tuple

    @property
    def faults(self):
        return [verdict for verdict in self.verdicts if verdict.result == "fault"]


def examine(seed):
    rng = np.random.default_rng(seed)
    blueprint = (draw_seepage if is_seepage(seed) else axisymmetric.draw if axisymmetric.is_drawn(seed) else draw)(rng)
    plain, other = (axisymmetric.about_the_axis(blueprint, spelling) for spelling in spellings(rng, blueprint))
    features = {f"{spelling.form} mesh" for spelling in (plain, other)}
    verdicts = tuple((seepage_verdicts if is_seepage(seed) else _verdicts)(rng, blueprint, plain, other))
    return Examination(seed, frozenset(features | blueprint.features), verdicts)


def _verdicts(rng, blueprint, plain, other):
    """Building a model is most of the cost, so each run serves as many checks as it can."""
    probed = blueprint.also_reading(statics.witnesses(blueprint) | statics.tied_displacements(blueprint))
    probed = probed.also_reading(supports.linked_displacements(blueprint))
    deck = write(probed, plain)
    outcome = at_means(deck)
    yield Verdict("first run") if outcome.values else without_answer("first run", outcome, {"deck": deck})
    if not outcome.values:
        return
    yield from statics.tie_holds(blueprint, deck, outcome)
    yield from supports.equation_holds(blueprint, deck, outcome)
    yield from statics.everything_counts(rng, blueprint, plain, deck, outcome)
    respelt = write(probed.also_reading(statics.reactions(blueprint)), other)
    again = at_means(respelt)
    verdict = agreement("spelling", outcome, again, {"plain": deck, "respelt": respelt}, _floors(probed))
    yield _narrowed(verdict, at_means, probed, plain, other)
    yield from statics.balance(blueprint, respelt, again)
    if "axisymmetric" in blueprint.features:
        yield from axisymmetric.verdicts(blueprint, other)
    if blueprint.has_state:
        yield from _state(blueprint, plain)
    yield from vehicles.crossed(rng, blueprint, plain, other, _floors)
    if rng.random() < _HALVED_SHARE:
        yield from statics.balance_when_refined(blueprint, other)
    if _is_abrupt(blueprint):
        # The deck's own mesh may miss most of the demand.
        outcome = at_means(write(_finest(blueprint), plain))
    set_limits(rng, blueprint, outcome.values)
    draw_system(rng, blueprint)
    yield from _reliability(rng, blueprint, plain, other)


def _is_abrupt(blueprint):
    return any(feature.startswith("abrupt") for feature in blueprint.features)


def _state(blueprint, spelling):
    written_out = blueprint.written_out()
    totals = statics.witnesses(written_out)
    decks = {
        "state": write(blueprint.also_reading(totals).all_in(STATE), spelling),
        "written_out": write(written_out.also_reading(totals | statics.reactions(written_out)), spelling),
    }
    outcomes = [at_means(deck) for deck in decks.values()]
    yield agreement("state", *outcomes, decks, _floors(blueprint.also_reading(totals)))
    yield from statics.balance(written_out, decks["written_out"], outcomes[1])


def _reliability(rng, blueprint, plain, other):
    chance = rng.random()
    if _is_abrupt(blueprint) or (blueprint.finest and chance > 1 - _REFINED_SHARE):
        # A finer generated mesh numbers its nodes anew, so a list of them may have no spelling there.
        with suppress(UnwritableError):
            yield _refined(blueprint, pick(rng, (plain, plain, other)))
    elif chance < _SEARCHED_SHARE and blueprint.has_state and rng.random() < 0.5:
        # A field's default mesh follows the elements of all states, so it would differ between the two decks.
        whole = _with_whole_fields(blueprint)
        decks = {"state": write(whole.all_in(STATE), plain), "written_out": write(whole.written_out(), plain)}
        yield agreement("β of a state", *map(analysed, decks.values()), decks, _floors(blueprint))
    elif chance < _SEARCHED_SHARE:
        yield _narrowed(_respelt("β by spelling", analysed, blueprint, plain, other), analysed, blueprint, plain, other)


def _with_whole_fields(blueprint):
    fields = blueprint.deck.get("fields", {})
    whole = {name: settings | {"discretisation": {"method": "full"}} for name, settings in fields.items()}
    return replace(blueprint, deck=blueprint.deck | {"fields": whole})


def _floors(blueprint):
    """Forces and stresses of about 1 are left over from sums of larger ones."""
    return {name: SMALLEST_VALUE if dimension == LENGTH else 1 for name, dimension in blueprint.dimensions.items()}


def _respelt(check, run, blueprint, plain, other):
    decks = {"plain": write(blueprint, plain), "respelt": write(blueprint, other)}
    return agreement(check, *map(run, decks.values()), decks, _floors(blueprint))


def _narrowed(verdict, run, blueprint, plain, other):
    """A fault between two spellings, put down to the first of their differences that shows it alone."""
    for aspect in (field.name for field in fields(Spelling)) if verdict.result == "fault" else ():
        if aspect != "origin" or plain.form != "generated":
            spelling = replace(plain, **{aspect: getattr(other, aspect)})
            single = _respelt(verdict.check, run, blueprint, plain, spelling)
            if single.result == "fault":
                return replace(single, detail=f"with another {aspect}, {single.detail}")
    return verdict


def _finest(blueprint):
    """With many divisions, short steps and whole fields."""
    finest = replace(_with_whole_fields(blueprint), mesh=replace(blueprint.mesh, divisions=blueprint.finest))
    if transient := blueprint.model.get("transient"):
        return finest.with_model(
            transient=transient | {"step": Value(transient["duration"].number / (FINEST_STEPS - 0.5), TIME)}
        )
    return finest


def _refined(blueprint, spelling):
    decks = {"coarse": write(blueprint, spelling), "finest": write(_finest(blueprint), spelling)}
    decks["coarse"].data["refine"] = {"until": _UNTIL}
    decks["coarse"].data["reliability"] = blueprint.deck.get("reliability", {}) | {"verify": 0}
    outcomes = []
    for deck in decks.values():
        outcomes.append(analysed(deck))
        if outcomes[-1].status != "answered":
            return without_answer("refine", outcomes[-1], decks)
    refined, finest = (outcome.beta for outcome in outcomes)
    if abs(refined - finest) <= 2 * _UNTIL / 100 * max(1, abs(finest)):
        return Verdict("refine")
    return Verdict("refine", "fault", f"β is {refined:.4f}, and {finest:.4f} on a far finer level", decks)
