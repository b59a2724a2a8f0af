"""Decks with a service life, and their probabilities by quadrature."""

import numpy as np
from helpers import UNIT
from scipy.special import ndtr, ndtri

GRID = np.linspace(-8, 8, 641)
WEIGHTS = np.exp(-(GRID**2) / 2) / np.exp(-(GRID**2) / 2).sum()
A = GRID[:, None]
AGES = np.arange(1.0, 21)


def life(g, length=20, step=1, renews=1, **more):
    """A deck in the standard normal a and b, which last, and q and w, which renew."""
    renewing = UNIT | {"renews": renews}
    return {
        "service": {"life": length, "step": step},
        "variables": {"a": UNIT, "b": UNIT, "q": renewing, "w": renewing},
        "performance": g if isinstance(g, dict) else {"g": g},
        **more,
    }


def beta_of(survivals, weights=WEIGHTS):
    """From the probabilities [grid, draws] that each draw is survived, given the lasting variable."""
    return float(-ndtri(weights @ (1 - survivals.prod(axis=1)) / weights.sum()))


def beta_of_margins(margins, weights=WEIGHTS):
    """Each draw fails where a standard normal variable of its own exceeds its margin [grid, draws]."""
    return beta_of(ndtr(margins), weights)


BEAM = """
service: {life: 20, step: 1}
parameters: {limit: 0.03}
variables:
  dead: {distribution: normal, mean: 500, std: 100}
fields:
  live:
    distribution: normal
    mean: 500
    std: 150
    renews: 2
    correlation: {model: exponential, length: 2}
    discretisation: {method: full}
model:
  mesh: {line: 6, divisions: 6}
  parts: [{element: beam, E: 1e10 * (1 - 0.005 * age), I: 1e-4}]
  supports: [{at: {x: 0}, fix: [uy]}, {at: {x: 6}, fix: [uy]}]
  loads: [{distributed: {y: -dead - live}}]
responses:
  sag: {displacement: uy, at: {x: 3}}
performance:
  g: limit + sag
"""


def beam_beta(cells=6, limit=0.03):
    """Of `BEAM`, by the influence line of its sag, with the field constant in each of so many cells."""
    ends = np.linspace(0, 6, cells + 1)
    near = np.minimum(ends, 6 - ends)
    influences = np.abs(np.diff(1.5 * 36 * near**2 - near**4)) / 48 / 1e6
    centres = (ends[1:] + ends[:-1]) / 2
    std = 150 * np.sqrt(influences @ np.exp(-np.abs(centres[:, None] - centres) / 2) @ influences)
    # The later year of each draw is the worse one.
    return beta_of_margins((limit * (1 - 0.005 * AGES[1::2]) - influences.sum() * (1000 + 100 * A)) / std)
