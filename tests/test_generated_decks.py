"""A slice of the generated decks. `benchmarks/generated_decks.py` runs thousands, and keeps those that fail."""

from dataclasses import replace

import numpy as np
import pytest
from generated import checks, statics
from generated.checks import examine
from generated.drawing import draw, spellings
from generated.running import Outcome
from generated.verdicts import agreement
from generated.writing import Spelling, write

QUICK_SEEDS = [seed for seed in range(21) if seed != 10]
"""Seed 10 alone would take longer than all the others together."""
SEEDS_OF_SEEPAGE = [57, 76, 95]
SEEDS_OF_REVOLUTION = [47, 66, 85]
SEED_WITH_A_TIE = 17
SEED_WITH_A_MESHFREE_STRESS_NEAR_A_BORDER = 100037


@pytest.mark.parametrize(
    "seed", [*QUICK_SEEDS, *SEEDS_OF_SEEPAGE, *SEEDS_OF_REVOLUTION, SEED_WITH_A_MESHFREE_STRESS_NEAR_A_BORDER]
)
def test_a_generated_deck_shows_no_fault(seed):
    examination = examine(seed)
    assert [f"{fault.check}: {fault.detail}" for fault in examination.faults] == []
    assert examination.verdicts[0].result == "held", examination.verdicts[0].detail


def test_a_seed_always_gives_the_same_decks():
    def decks():
        rng = np.random.default_rng(3)
        blueprint = draw(rng)
        return [write(blueprint, spelling) for spelling in spellings(rng, blueprint)]

    assert decks() == decks()


def faults_when(monkeypatch, change):
    """The checks that fail if sfer is given each deck with this change to its model."""
    at_means = checks.at_means

    def faulty(deck, **options):
        return at_means(replace(deck, data=deck.data | {"model": change(deck.data["model"])}), **options)

    monkeypatch.setattr(checks, "at_means", faulty)
    monkeypatch.setattr(statics, "at_means", faulty)
    return {fault.check for fault in examine(SEED_WITH_A_TIE).faults}


def test_a_lost_load_is_found(monkeypatch):
    faults = faults_when(monkeypatch, lambda model: model | {"loads": model["loads"][1:]})
    assert {"balance of forces", "balance of moments"} <= faults


def test_a_tie_without_effect_is_found(monkeypatch):
    assert {"tie holds", "taking out ties"} <= faults_when(monkeypatch, lambda model: model | {"ties": []})


@pytest.mark.parametrize(
    ("second", "result"),
    [
        (Outcome(values={"r": 1.0}, beta=3.0001), "held"),
        (Outcome(values={"r": 1.0}, beta=3.05), "fault"),
        (Outcome(values={"r": 1.001}, beta=3.0, warnings=("the result is unverified",)), "fault"),
        (Outcome(values={"r": np.nan}, beta=3.0), "fault"),
        (Outcome("refused", "selects nothing"), "fault"),
        (Outcome("crashed", "a traceback"), "fault"),
        (Outcome("unconverged", "a cause", {"r": 1.0}), "reported"),
    ],
)
def test_what_counts_as_a_fault(second, result):
    deck = write(draw(np.random.default_rng(0)), Spelling())
    first = Outcome(values={"r": 1.0}, beta=3.0)
    assert agreement("any", first, second, {"first": deck, "second": deck}, {}).result == result
