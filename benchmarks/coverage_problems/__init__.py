"""Seeded problems whose continuous β is known. Nothing in this package imports sfer.

A seed gives the kind, its variant, and all the numbers. Each problem draws a target for β, and its limit is tuned
until the reference meets that target.
"""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np

from . import (
    ageing_models,
    continua,
    distributions,
    dynamics,
    formulas,
    formulations,
    imperfections,
    inspections,
    lives,
    members,
    monitoring,
    plastic_frames,
    seepage,
    shells,
    soils,
    stability,
    supports,
    systems,
    thermal,
    vehicles,
    yielding,
)
from .problem import Draw, Problem, Reference

_ELASTIC_KINDS = {
    "curved": (formulas.paraboloid, formulas.resistance, formulas.load_sum, formulas.fatigue),
    "regions": (formulas.parabola, formulas.hidden, formulas.saddle, formulas.island, formulas.waves),
    "no_gradient": (formulas.bowl, formulas.sphere, formulas.plateau, formulas.steps, members.random_joint),
    "series": (systems.chain, systems.truss),
    "redundant": (systems.parallel, systems.k_out_of_n, systems.nested),
    "over": (members.smooth_strength, members.rough_strength, members.smooth_strength),
    "given": (formulas.proof_load, members.load_test),
    "measured": (members.measured,),
    "smooth": (members.smooth, members.two_fields, members.smooth),
    "rough": (members.rough, members.high_cov),
    "plane": (continua.footing, continua.deep_cantilever, continua.soft_ground, continua.exact_plane),
    "eigenvalue": (stability.buckling, dynamics.frequency),
    "large": (stability.elastica, stability.snap_through),
    "transient": (dynamics.harmonic, dynamics.random_vibration),
    "meshfree": (members.meshfree_bar, continua.meshfree_plane),
    "imported": (continua.unstructured_plane, continua.ring, continua.unstructured_cantilever),
}
_PLASTIC_KINDS = {
    "frame_collapse": (
        plastic_frames.portal,
        plastic_frames.two_storeys,
        plastic_frames.redundant_truss,
        plastic_frames.grillage,
        plastic_frames.loaded_columns,
        plastic_frames.smooth_beam,
        plastic_frames.rough_beam,
    ),
    "soil_collapse": (
        *(soils.bearing, soils.smooth_layers, soils.vertical_cut, soils.rough_layers),
        *(soils.passive_wall, soils.bearing_safety, soils.two_footings),
    ),
    "yielding": (
        yielding.yielding_bars,
        yielding.yielding_cantilever,
        yielding.yielding_tie,
        yielding.yielding_span,
        yielding.yielding_cylinder,
    ),
}
_ELEMENT_KINDS = {
    "shells": (shells.navier_slab, shells.buckling_plate, shells.pinched_ring, shells.random_thickness),
    "imperfect": (
        imperfections.crooked_column,
        imperfections.sine_bow,
        imperfections.leaning_post,
        imperfections.dented_plate,
    ),
    "formulations": (
        formulations.formulated_plane,
        formulations.extruded_strip,
        formulations.circular_plate,
        formulations.meshfree_tube,
    ),
    "supports": (
        supports.strip_footing,
        supports.pile_in_a_field,
        supports.raft,
        supports.sloping_bearing,
        supports.tip_mass,
    ),
    "thermal": (thermal.deep_girder, thermal.held_bar, thermal.hot_pipe, thermal.spinning_tube, thermal.warm_strut),
    "seepage": (seepage.sheet_pile, seepage.leaky_well, seepage.dipping_layers),
    "distributions": (
        distributions.cores,
        distributions.annual_maxima,
        distributions.uncertain_moments,
        distributions.uncertain_field,
        distributions.joined_loads,
        distributions.heavy_tail,
        distributions.lanes,
    ),
    "vehicles": (vehicles.continuous_girder, vehicles.two_axles, vehicles.weak_section, vehicles.soft_girder),
}
_READING_KINDS = {"observed": inspections.VARIANTS}
_SERVICE_KINDS = {
    "life": (lives.one_load, lives.two_loads, lives.lasting_load, lives.three_loads, lives.uncertain_climate),
    "life_systems": (lives.weakest_link, lives.strongest_link, lives.two_out_of_three, lives.separate_loads),
    "life_models": (
        *(ageing_models.softening_beam, ageing_models.corroding_sections, ageing_models.corroding_portal),
        *(ageing_models.renewed_field, ageing_models.renewed_pattern, ageing_models.softening_strip),
    ),
    "life_evidence": (
        *(lives.proof_at_an_age, monitoring.gauged_wall, monitoring.retested_beam),
        *(lives.survived_year, monitoring.gauged_flange),
    ),
    "readings": (monitoring.tested_portal, monitoring.rung_beam, monitoring.curved_reading, monitoring.tested_plane),
    "field_readings": (monitoring.tested_beam, monitoring.rung_field, monitoring.tested_strip),
}
KINDS = _ELASTIC_KINDS | _PLASTIC_KINDS | _ELEMENT_KINDS | _READING_KINDS | _SERVICE_KINDS
# The deck's own method. Most users keep the default, and the costly methods are for formulas.
_METHODS = ("sorm", "importance", "line", "auto")
_FORMULA_METHODS = (*_METHODS, "auto", "subset", "response_surface")
_DEFAULT_METHOD_SHARE = 0.7
_FIRST_READING_SEED = 900_000
_FIRST_SERVICE_SEED = 1_000_000


def _kinds_of(seed: int) -> list[str]:
    """Seeds in the odd thousands are those of collapse and yielding, and those from 100,000 of further elements."""
    if seed >= _FIRST_SERVICE_SEED:
        return list(_SERVICE_KINDS)
    if seed >= _FIRST_READING_SEED:
        return list(_READING_KINDS)
    if seed >= 100_000:
        return list(_ELEMENT_KINDS)
    return list(_PLASTIC_KINDS if seed // 1000 % 2 else _ELASTIC_KINDS)


def kind_of(seed: int) -> str:
    kinds = _kinds_of(seed)
    return kinds[seed % len(kinds)]


def draw(seed: int, cache: Path) -> Problem:
    """The problem of a seed, with its reference computed anew. `cache` holds the samples that problems share."""
    variants = KINDS[kind_of(seed)]
    variant = variants[seed // len(_kinds_of(seed)) % len(variants)]
    drawn = Draw(np.random.default_rng([15, seed]), cache)
    is_default = drawn.chance(_DEFAULT_METHOD_SHARE)
    model_method = drawn.one_of(*_METHODS)
    formula_method = drawn.one_of(*_FORMULA_METHODS)
    problem = variant(drawn)
    problem.variant = variant.__name__
    problem.deck["reliability"] = {"seed": seed}
    # A sampler of its own takes thousands of cone programs.
    if not (is_default or kind_of(seed) == "soil_collapse"):
        if problem.deck.keys() & {"observed", "service"} and formula_method == "response_surface":
            formula_method = "auto"
        problem.deck["reliability"]["method"] = model_method if "model" in problem.deck else formula_method
    return problem


def cached(seed: int, cache: Path, fresh: bool = False) -> Problem:
    """The problem of a seed, from the cache if it is there."""
    path = cache / f"{seed}.json"
    if fresh or not path.exists():
        cache.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(".partial")
        partial.write_text(json.dumps(asdict(draw(seed, cache))), "utf-8")
        partial.replace(path)
    stored = json.loads(path.read_text("utf-8"))
    return Problem(**stored | {"reference": Reference(**stored["reference"])})
