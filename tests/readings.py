"""Decks with readings whose answers are known: by quadrature over two variables, or from normal theory."""

import numpy as np
from helpers import bar, field, formula
from scipy.special import ndtr, ndtri

CURVED = [("exp(0.4 * a) + exp(0.5 * b)", 2.6, 0.007)]
"""Its error is a hundredth of the prior's scatter."""


def entries(readings):
    return [{"of": of, "value": value, "std": std} for of, value, std in readings]


def read(readings, capacity, **more):
    """The readings are of a and b. Failure is where c exceeds the capacity."""
    return formula(f"{capacity} - c", 3, observed=entries(readings), **more)


def by_quadrature(readings, capacity, given="True"):
    """β, and the mean and the standard deviation of a."""
    grid = np.linspace(-6, 6, 1201)
    names = {"exp": np.exp, "abs": np.abs, "a": grid[:, None], "b": np.linspace(-6, 6, 1777)}
    misfit = names["a"] ** 2 + names["b"] ** 2 + sum(((eval(of, names) - y) / std) ** 2 for of, y, std in readings)
    weights = np.exp(-misfit / 2) * eval(given, names)
    weights /= weights.sum()
    mean = weights.sum(axis=1) @ grid
    std = np.sqrt(weights.sum(axis=1) @ (grid - mean) ** 2)
    return -ndtri((weights * ndtr(-eval(capacity, names))).sum()), mean, std


def loaded_bar(count, method="full", divisions=20):
    """A bar under a normal load field, whose displacement is read at so many places. It fails by its stretch."""
    places = np.arange(1, count + 1) / count / 2
    deck = bar({"q": field("gaussian", 0.2, method, cov=0.2)}, load="q", divisions=divisions, limit=0.66)
    deck["responses"] |= {f"u{index}": {"displacement": "ux", "at": {"x": x}} for index, x in enumerate(places)}
    deck["observed"] = entries((f"u{index}", 1.1 * (x - x * x / 2), 0.02) for index, x in enumerate(places))
    return deck, places


def loaded_bar_posterior(deck, places, cells=2000):
    """β of the continuous bar, and the sites with the load's mean and standard deviation there."""
    x = (np.arange(cells) + 0.5) / cells
    covariance = 0.04 * np.exp(-(((x[:, None] - x) / 0.2) ** 2))
    influence = np.minimum(x, places[:, None]) / cells
    gain = np.linalg.solve(influence @ covariance @ influence.T + 0.02**2 * np.eye(len(places)), influence @ covariance)
    mean = 1 + ([entry["value"] for entry in deck["observed"]] - influence.sum(axis=1)) @ gain
    covariance -= covariance @ influence.T @ gain
    end = x / cells
    return (0.66 - end @ mean) / np.sqrt(end @ covariance @ end), x, mean, np.sqrt(np.diag(covariance))
