"""Further distributions, test results, uncertain parameters and copulas. Every input keeps its mean of 1."""

from generated.inputs import add_variable
from generated.quantities import FORCE, NUMBER, Value, between, pick

_SHARE = 0.15
"""Of the decks, for each of the three changes."""


def draw_dependence(rng, blueprint):
    """It has a generator of its own, so that the rest of a seed's deck is the same with and without it."""
    rng = rng.spawn(1)[0]
    for change in (_redistribute_the_load, _make_a_parameter_uncertain, _join_load_and_resistance):
        if rng.random() < _SHARE:
            change(rng, blueprint)


def _redistribute_the_load(rng, blueprint):
    def force(number):
        return Value(float(number), FORCE)

    moments = {"mean": force(1), "cov": 0.15}
    scatter = rng.normal(0, 0.1, 10).round(3)
    results = [force(1 + side * offset) for offset in scatter for side in (-1, 1)]
    choices = {
        "triangular": {"lower": force(0.5), "mode": force(0.8), "upper": force(1.7)},
        "student": moments | {"dof": between(rng, 4, 9)},
        "gev": moments | {"shape": between(rng, -0.1, 0.2)},
        "pareto": moments,
        "rayleigh": {"mean": force(1), "location": force(0.6)},
        "discrete": {"values": [force(0.9), force(1.4)], "probabilities": [0.8, 0.2]},
        "truncated": moments | {"distribution": "normal", "truncated": [force(0.4), force(1.6)]},
        "data": {"distribution": "normal", "data": results},
    }
    kind = pick(rng, choices)
    blueprint.define("variables", "live", {"distribution": kind} | choices[kind], FORCE)
    blueprint.features.add(f"{kind} variable")
    if kind == "discrete":
        # The default would sample, which is too slow and too noisy for comparing two decks.
        blueprint.deck["reliability"] = {"method": "form"}


def _make_a_parameter_uncertain(rng, blueprint):
    """Of the modulus, which may be a variable, have copies, or be a field."""
    section = next(section for section in ("fields", "variables") if "modulus" in blueprint.deck.get(section, {}))
    settings = blueprint.deck[section]["modulus"]
    if "measurements" in settings:
        return
    add_variable(blueprint, "site", "lognormal", 0.08)
    key = pick(rng, ("mean", "cov"))
    stated = settings[key] if key == "mean" else Value(settings[key], NUMBER)
    settings[key] = stated.times("site")
    blueprint.features.add(f"uncertain {key}")


def _join_load_and_resistance(rng, blueprint):
    model = pick(rng, ("gumbel", "clayton", "frank", "student"))
    tau = between(rng, 0.1, 0.3) * (-1 if model in ("frank", "student") else 1)
    blueprint.deck["copulas"] = [{"of": ["live", "resistance"], "model": model, "tau": tau}]
    blueprint.features.add("copula")
