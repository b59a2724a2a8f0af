"""The bounds against closed forms. Each must hold the exact value, to the solver's five digits."""

import numpy as np
import pytest
from scipy.optimize import brentq
from soils import (
    bearing_factors,
    bounds,
    deck,
    footing,
    limit_state,
    lognormal,
    outline,
    sheared_block,
    slope,
    soil,
    specimen,
)

TOP = {"x": [0, 1], "y": 3}


def assert_holds(found, exact, gap=0.02):
    lower, upper = found
    assert lower <= exact * (1 + 1e-4)
    assert exact * (1 - 1e-4) <= upper
    assert upper <= lower * (1 + gap)


@pytest.mark.parametrize("friction", [0, 20])
def test_prandtls_footing(friction):
    assert_holds(bounds(deck(footing(soil(1, friction)))), bearing_factors(friction)[0])


def test_a_fixed_surcharge_is_not_multiplied():
    surcharge = {"pressure": 2, "at": {"x": [1, 8], "y": 3}, "fixed": True}
    nc, nq = bearing_factors(15)
    assert_holds(bounds(deck(footing(soil(3, 15), 10, surcharge))), (3 * nc + 2 * nq) / 10)


def test_the_strength_factor_divides_the_cohesion_and_the_tangent_of_the_friction():
    def excess(factor):
        return 10 / factor * bearing_factors(np.degrees(np.arctan(np.tan(np.radians(25)) / factor)))[0] - 80

    assert_holds(bounds(deck(footing(soil(10, 25), 80), "strength"), 0.01), brentq(excess, 1, 3), 0.01)


@pytest.mark.parametrize("dofs", [["uy"], ["ux", "uy"]])
def test_a_rigid_footing_is_a_tie_with_a_force(dofs):
    model = footing(ties=[{"at": TOP, "dofs": dofs}], loads=[{"force": {"y": -1}, "at": {"x": 0, "y": 3}}])
    assert_holds(bounds(deck(model)), 2 + np.pi)


def test_a_part_without_a_material_is_rigid():
    model = footing(loads=[{"pressure": 1, "at": {"y": 3.5}}], parts=[soil(group="ground")])
    model["mesh"]["polygons"]["block"] = [[0, 3], [1, 3], [1, 3.5], [0, 3.5]]
    model["parts"].append({"element": "plane_strain", "group": "block"})
    assert_holds(bounds(deck(model)), 2 + np.pi)


def test_the_vertical_cut():
    """The best published bounds on γH/c are 3.7752 and 3.7776."""
    model = {
        "mesh": {"rectangle": [2, 1], "divisions": [4, 2]},
        "parts": [soil()],
        "supports": [{"at": {"y": 0}, "fix": "all"}, {"at": {"x": 2}, "fix": "all"}],
        "loads": [{"body": {"y": -1}}],
    }
    assert_holds(bounds(deck(model, "strength")), 3.776)


@pytest.mark.parametrize(
    ("part", "exact"),
    [
        (soil(2, 30), 4 * 3**0.5),
        (soil(2, 30, thickness=5), 4 * 3**0.5),
        ({"element": "plane_strain", "material": {"model": "von_mises", "yield": 3}}, 2 * 3**0.5),
        # Without dilation, Davis's cohesion is c cos φ and the tangent of his friction sin φ.
        (soil(2, 30, dilation=0), 4 * np.cos(np.pi / 6) * np.tan(np.pi / 4 + np.arctan(0.5) / 2)),
        (soil(2, 30, dilation=40), 4 * 3**0.5),
    ],
)
def test_unconfined_compression(part, exact):
    assert_holds(bounds(deck(specimen(part))), exact, 1e-4)


@pytest.mark.parametrize("table", [None, 2, 5])
def test_rankines_passive_thrust_on_a_smooth_wall(table):
    """The weight cannot stand without the wall. Under water it is buoyant, and the water balances itself."""
    model = {
        "mesh": {"rectangle": [6, 2], "divisions": [4, 2]},
        "parts": [soil(1, 30)],
        "supports": [{"at": {"y": 0}, "fix": "uy"}, {"at": {"x": 6}, "fix": "ux"}],
        "ties": [{"at": {"x": 0}, "dofs": "ux"}],
        "loads": [{"body": {"y": -18}, "fixed": True}, {"force": {"x": 100}, "at": {"x": 0, "y": 0}}],
    }
    if table:
        model["water"] = {"table": [[0, table]], "unit_weight": 10, "free_water": [{"x": 0}, {"y": 2}]}
    weight = 8 if table else 18
    assert_holds(bounds(deck(model)), (weight * 2 * 3 + 4 * 3**0.5) / 100, 1e-3)


@pytest.mark.parametrize("water", [{}, {"water": {"table": [[0, 13]], "unit_weight": 10}}])
def test_a_slope_of_sand_slides_at_its_surface(water):
    assert_holds(bounds(deck(slope(soil(0, 35), **water), "strength")), 2 * np.tan(np.radians(35)), 0.03)


def propped_wall(force, **more):
    """Smooth and 5 high, before sand of 30° that weighs 20."""
    return {
        "mesh": {"rectangle": [14, 5], "divisions": [4, 2]},
        "parts": [soil(0, 30)],
        "supports": [{"at": {"y": 0}, "fix": "uy"}, {"at": {"x": 14}, "fix": "ux"}],
        "ties": [{"at": {"x": 0}, "dofs": "ux"}],
        "loads": [{"body": {"y": -20}, "fixed": True}, {"force": {"x": force}, "at": {"x": 0, "y": 0}}],
    } | more


def test_a_prop_below_the_active_thrust_is_failure_however_far_the_passive_one_is():
    assert bounds(deck(propped_wall(82)))[1] < 0
    assert_holds(bounds(deck(propped_wall(85))), 750 / 85, 1e-3)


@pytest.mark.parametrize(("table", "tolerance"), [(3, 1e-3), ("h", 0.02)])
def test_no_free_water_stands_before_a_wall(table, tolerance):
    """A random table crosses the triangles, and a fixed one is among their edges."""
    model = propped_wall(400, water={"table": [[0, table]], "unit_weight": 10})
    variables = {"h": lognormal(3, 0.1)} if table == "h" else None
    exact = (3 * (250 - 45) + 45) / 400
    assert bounds(deck(model, variables=variables)) == pytest.approx((exact, exact), rel=tolerance)


def test_the_lower_bound_stands_for_a_factor_without_a_mechanism():
    """The soil outweighs any multiple of the load, except at its very edge, where the cohesion alone holds."""
    model = footing(soil(10, 30), 100, {"body": {"y": -200}}, water={"table": [[0, 3]], "unit_weight": 10})
    state = limit_state(deck(model))
    assert 0 < state.sample(np.zeros((1, 1)))[0, 0] <= 10 * bearing_factors(30)[0] / 100


def test_a_tunnel_is_dry_unless_the_deck_floods_it():
    model = footing(loads=[{"body": {"y": -2}}])
    model["mesh"] = outline((0, 0), (8, 0), (8, 4), (0, 4), (0, 2.5), (1, 2.5), (1, 1), (0, 1), size=1.5)
    water = {"table": [[0, 4]], "unit_weight": 1}
    dry = np.array(bounds(deck(model, "strength"), 0.1))
    assert bounds(deck(model | {"water": water}, "strength"), 0.1) == pytest.approx(dry, rel=0.01)
    water["free_water"] = [{"group": ["ground.5", "ground.6", "ground.7"]}]
    assert bounds(deck(model | {"water": water}, "strength"), 0.1) == pytest.approx(2 * dry, rel=0.01)


@pytest.mark.parametrize("table", [4.3, "h"])
def test_sand_with_a_pond_at_its_foot_is_buoyant_below_the_water(table):
    model = slope(soil(0, 30), water={"table": [[0, table]], "unit_weight": 10})
    lower, upper = bounds(deck(model, "strength", {"h": lognormal(4.3, 0.1)} if table == "h" else None), 0.05)
    least, most = bounds(deck(slope(soil(0, 30), "where(y < 4.3, 10, 20)"), "strength"), 0.05)
    assert max(lower, least) < min(upper, most)
    assert upper < 1.06 * lower


def test_the_frictional_slope_of_the_charts():
    """Bishop and Morgenstern's charts give 1.38, and bounds on linear stresses 1.374 and 1.388."""
    lower, upper = bounds(deck(slope(soil(10, 20)), "strength"))
    assert 1.37 < lower < 1.38 < upper < 1.02 * lower


def test_seepage_at_rest_is_a_level_water_table():
    table = slope(soil(10, 20), water={"table": [[0, 13]], "unit_weight": 10})
    flow = {
        "parts": [{"element": "diffusion", "conductivity": 1}],
        "supports": [{"at": {"group": ["ground.2", "ground.3"]}, "potential": 13}],
        "loads": [],
    }
    seepage = slope(soil(10, 20), water={"state": "flow", "unit_weight": 10})
    found = bounds(deck(seepage, "strength", states={"flow": {"set": flow}}), 0.05)
    assert found == pytest.approx(bounds(deck(table, "strength"), 0.05), rel=0.01)
    assert found == pytest.approx(bounds(deck(slope(soil(10, 20), 10), "strength"), 0.05), rel=0.01)


def test_upward_seepage_takes_its_gradient_off_the_weight():
    """A head that falls by 0.5 a unit of height leaves γ − 1.5 γw in Rankine's thrust."""
    model = {
        "mesh": {"rectangle": [6, 2], "divisions": [4, 2]},
        "parts": [soil(0, 30)],
        "supports": [{"at": {"y": 0}, "fix": "uy"}, {"at": {"x": 6}, "fix": "ux"}],
        "ties": [{"at": {"x": 0}, "dofs": "ux"}],
        "loads": [{"body": {"y": -20}, "fixed": True}, {"force": {"x": 40}, "at": {"x": 0, "y": 0}}],
        "water": {"state": "flow", "unit_weight": 10},
    }
    heads = [{"at": {"y": 0}, "potential": 3}, {"at": {"y": 2}, "potential": 2}]
    flow = {"parts": [{"element": "diffusion", "conductivity": 1}], "supports": heads, "loads": [], "ties": []}
    # The wall is impermeable, so it takes the thrust of the water too.
    assert_holds(bounds(deck(model, states={"flow": {"set": flow}})), (5 * 2 * 3 + 15 * 2) / 40, 1e-3)


@pytest.mark.parametrize(
    ("cohesion", "least"),
    [
        ("1 + y", 1),
        ("1 + 4 * (y - 0.83)**2", 1),
        ("where(abs(y - 0.83) < 0.01, 0.3, 1)", 0.3),
        ("1 - 0.6 * exp(-((y - 0.83) / 0.08)**2)", 0.4),
    ],
)
def test_a_block_slips_in_its_weakest_layer(cohesion, least):
    lower, upper = bounds(deck(sheared_block(cohesion)))
    assert lower * 0.998 <= least <= upper * 1.002 < 1.04 * lower


def test_a_thin_oblique_seam_is_found_between_the_nodes():
    seam = "where(abs(y - 0.7 - x * tan(pi / 6)) < 0.005, 0.2, 1)"
    model = specimen(soil(seam), supports=[{"at": {"y": 0}, "fix": "all"}])
    lower, upper = bounds(deck(model))
    # Sliding along the seam is an upper bound. Its two free ends take off about its thickness.
    assert 0.98 < lower / (0.4 / np.sin(np.pi / 3)) < upper / (0.4 / np.sin(np.pi / 3)) < 1


def test_a_state_collapses_without_what_it_removes():
    model = specimen(soil(), mesh=outline((0, 0), (1, 0), (1, 2), (0, 2), size=0.5))
    model["mesh"]["polygons"]["slot"] = [[0.5, 0.2], [1, 0.2], [1, 1.8], [0.5, 1.8]]
    model["mesh"]["polygons"]["ground"] = [[0, 0], [1, 0], [1, 0.2], [0.5, 0.2], [0.5, 1.8], [1, 1.8], [1, 2], [0, 2]]
    model |= {"ties": [{"at": {"y": 2}, "dofs": "uy"}]}
    changed = deck(model, states={"dug": {"remove": "slot"}})
    changed["responses"]["factor"]["state"] = "dug"
    assert_holds(bounds(changed), 1.0)


@pytest.mark.parametrize(("length", "stress", "origin"), [(1e3, 1e-3, 0), (1e-2, 1e8, 0), (1, 1, 5e5)])
def test_units_and_the_origin_do_not_matter(length, stress, origin):
    def at(*values):
        return [origin + length * value for value in values]

    model = {
        "mesh": outline(at(0, 0), at(8, 0), at(8, 3), at(0, 3), size=1.5 * length),
        "parts": [soil(stress)],
        "supports": [
            {"at": {"y": at(0)}, "fix": "all"},
            {"at": {"x": at(8)}, "fix": "all"},
            {"at": {"x": at(0)}, "fix": "ux"},
        ],
        "loads": [{"pressure": stress, "at": {"x": at(0, 1), "y": at(3)}}],
    }
    assert_holds(bounds(deck(model)), 2 + np.pi)


def test_a_load_that_ends_inside_an_element_or_by_a_condition():
    grid = {"rectangle": [8, 3], "divisions": [3, 2]}
    assert_holds(bounds(deck(footing(mesh=grid))), 2 + np.pi)
    assert_holds(
        bounds(deck(footing(mesh=grid, loads=[{"pressure": "where(x < 1, 1, 0)", "at": {"y": 3}}]))), 2 + np.pi
    )
