"""From a seed to a blueprint, and to the spellings in which it is written."""

from dataclasses import replace

from generated import shells
from generated.abrupt import abrupt
from generated.continua import continuum
from generated.dependence import draw_dependence
from generated.failure import draw_failure
from generated.heat_and_shear import draw_heat_and_shear
from generated.imperfections import draw_for_shells, draw_imperfection
from generated.inputs import draw_inputs
from generated.loads import draw_loads, kind_of, scaled
from generated.members import line, skeleton
from generated.quantities import FREQUENCY, TIME, Value, between, pick
from generated.supports import draw_supports
from generated.writing import Spelling, UnwritableError, forms_of, write

_STRUCTURES = (line, *[skeleton] * 4, *[continuum] * 5)
_ORIGINS = ((-3.7, 12.25, -1.5), (512345.0, 5412345.0, 310.0), (4.5e6, 5.4e6, 0.0))
# From metres, kilonewtons and seconds to those in use, and to some that are merely possible.
_UNITS = ((1e3, 1e3, 1.0), (1.0, 1e3, 1.0), (1 / 0.0254, 224.809, 1.0), (1e3, 1.0, 1e3), (1e-3, 1e-3, 1 / 60))


def draw(rng):
    """A blueprint whose limits are still to be set."""
    if shells.is_drawn(rng):
        return draw_for_shells(rng, shells.folded_plate(rng))
    if rng.random() < 0.08:
        return abrupt(rng)
    return completed(rng, pick(rng, _STRUCTURES)(rng))


def completed(rng, blueprint):
    """A bare structure with its loads, inputs, analysis, state and ways to fail."""
    _draw_removal(rng, blueprint)
    blueprint.model["loads"] = draw_loads(rng, blueprint)
    blueprint.features |= {f"{kind_of(load)} load" for load in blueprint.model["loads"][1:]}
    if blueprint.model["ties"]:
        blueprint.features.add("tie")
    draw_inputs(rng, blueprint)
    _draw_analysis(rng, blueprint)
    draw_imperfection(rng, blueprint)
    draw_supports(rng, blueprint)
    draw_heat_and_shear(rng, blueprint)
    _draw_changes(rng, blueprint)
    draw_failure(rng, blueprint)
    draw_dependence(rng, blueprint)
    return blueprint


def _draw_removal(rng, blueprint):
    mesh, model = blueprint.mesh, blueprint.model
    if "tie at a crossing" in blueprint.features or rng.random() > 0.4:
        return
    if "extra" in mesh.groups:
        blueprint.removed = "extra"
    elif mesh.boxes and len(model["supports"]) == 1 and not model["ties"]:
        blueprint.removed = "far"
    if blueprint.removed:
        blueprint.features.add("state that removes")


def _draw_analysis(rng, blueprint):
    model = blueprint.model
    chance = rng.random()
    if chance < 0.08 and not {"move", "meshfree"} & blueprint.features:
        duration = between(rng, 0.02, 0.1)
        model["transient"] = {"duration": Value(duration, TIME), "step": Value(duration / 15.5, TIME)}
        if rng.random() < 0.5:
            model["transient"]["damping"] = {"modes": 1, "ratios": 0.05}
        history = f"sin({between(rng, 1, 4) / duration:.4g} * t)"
        if rng.random() < 0.3:
            band = [0, Value(round(5 / duration, 1), FREQUENCY)]
            blueprint.define("processes", "gust", {"spectrum": "white", "band": band, "std": 0.1, "terms": 2})
            history += " + gust"
        model["loads"] = [scaled(load, history) for load in model["loads"]]
        blueprint.features.add("transient")
    elif chance > 0.9 and not blueprint.mesh.boxes and blueprint.mesh.dimension > 1:
        model["static"] = {"geometry": "nonlinear"}
        blueprint.features.add("large displacements")


def _draw_changes(rng, blueprint):
    if rng.random() > 0.25:
        return
    model = blueprint.model
    change = pick(rng, ("parameter", "loads", "parts", "supports"))
    if change == "parameter":
        blueprint.deck["parameters"] = {"storm": 1}
        model["loads"][-1] = scaled(model["loads"][-1], "storm")
        blueprint.changes["storm"] = between(rng, 1.3, 2)
    elif change == "loads":
        blueprint.changes["loads"] = model["loads"][:-1]
    elif change == "parts":
        first, *others = model["parts"]
        blueprint.changes["parts"] = [first | {"E": replace(first["E"], number=first["E"].number / 2)}, *others]
    else:
        blueprint.changes["supports"] = [_without_springs(support) for support in model["supports"]]
    blueprint.features.add(f"state that sets {change}")


def _without_springs(support):
    return {"at": support["at"], "fix": list(support["spring"])} if "spring" in support else support


def spellings(rng, blueprint):
    """A plain spelling, and one that differs from it in all that it can."""
    forms = [form for form in forms_of(blueprint) if _is_writable(blueprint, form)]
    plain = Spelling(pick(rng, forms), naming=2 * int(rng.integers(1000)))
    # Stresses are recovered, and meshfree nodes reach, in another way on a generated mesh.
    if {"stress", "meshfree"} & blueprint.features:
        forms = [form for form in forms if (form == "generated") == (plain.form == "generated")]
    form = pick(rng, [form for form in forms if form != plain.form] or forms)
    origin = plain.origin if form == "generated" else pick(rng, _ORIGINS)
    numbering, naming = rng.integers(1, 2000, 2).tolist()
    return plain, Spelling(form, origin, pick(rng, _UNITS), numbering, naming)


def _is_writable(blueprint, form):
    try:
        write(blueprint, Spelling(form))
    except UnwritableError:
        return False
    return True
