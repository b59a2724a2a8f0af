"""The pore pressure from seepage with sources, flows, leaky boundaries and turned layers, against Rankine's thrust."""

import numpy as np
import pytest
from helpers import refusal, state_of
from soils import bounds, deck, slope, soil

PART = {"element": "diffusion", "conductivity": 2}
DRAINED_TOP = {"at": {"y": 2}, "potential": 2}


def against_a_wall(**flow):
    """Sand of weight 20 and Kp = 3, 2 deep, with water of weight 10. The wall pushes with 40."""
    model = {
        "mesh": {"rectangle": [6, 2], "divisions": [4, 8]},
        "parts": [soil(0, 30)],
        "supports": [{"at": {"y": 0}, "fix": "uy"}, {"at": {"x": 6}, "fix": "ux"}],
        "ties": [{"at": {"x": 0}, "dofs": "ux"}],
        "loads": [{"body": {"y": -20}, "fixed": True}, {"force": {"x": 40}, "at": {"x": 0, "y": 0}}],
        "water": {"state": "flow", "unit_weight": 10},
    }
    flow = {"parts": [PART], "supports": [DRAINED_TOP], "loads": [], "ties": []} | flow
    return deck(model, states={"flow": {"set": flow}})


def thrust(mean_excess_head):
    """Kp times the total vertical stress, less Kp − 1 times the pore pressure, over the wall and its force."""
    return (3 * 40 - 2 * 10 * (2 + 2 * mean_excess_head)) / 40


# With the axes at 45°, an upward gradient i drives (4 + 1) i / 2 upwards, and (4 − 1) i / 2 along x.
SKEW = [{"flux": flux, "at": at} for flux, at in ((1.25, {"y": 0}), (0.75, {"x": 0}), (-0.75, {"x": 6}))]


@pytest.mark.parametrize(
    "flow",
    [
        {"loads": [{"flux": 1, "at": {"y": 0}}]},
        {"supports": [DRAINED_TOP, {"at": {"y": 0}, "bed": {"potential": 0.5}, "ambient": 5}]},
        {"parts": [PART | {"conductivity": [4, 1], "angle": 45}], "loads": SKEW},
    ],
    ids=["flux", "leaky base", "turned layers"],
)
def test_an_upward_gradient_of_one_half(flow):
    assert bounds(against_a_wall(**flow)) == pytest.approx([thrust(0.5)] * 2, rel=1e-3)


def test_a_source_raises_the_pressure_by_a_parabola():
    """The excess head is s (4 − y²) / 2k. Rankine's stresses are admissible, and so give a lower bound."""
    lower, upper = bounds(against_a_wall(loads=[{"source": 0.3}]))
    assert lower == pytest.approx(thrust(0.2), rel=0.01)
    assert upper == pytest.approx(thrust(0.2), rel=0.01)


def test_rain_on_a_slope_acts_as_the_water_table_of_its_closed_form():
    """Layers that conduct far better upwards have Dupuit's heads: here a parabola over a strip of constant depth."""
    ground = {"rectangle": [20, 6], "divisions": [10, 3]}
    xs = np.linspace(0, 20, 11)
    table = [[x, 1 + 0.01 * (400 - x * x)] for x in xs.tolist()]
    flow = {
        "parts": [PART | {"conductivity": [1e6, 1], "angle": 90}],
        "supports": [{"at": {"x": 20}, "potential": 1}],
        "loads": [{"flux": 0.12, "at": {"y": 6}}],
    }
    water = {"unit_weight": 10, "free_water": []}
    cut = slope(soil(30, 25), mesh=ground)
    seeping = deck(cut | {"water": water | {"state": "flow"}}, states={"flow": {"set": flow}})
    # Without the water, both bounds are 2.5% higher.
    assert bounds(seeping, 0.1) == pytest.approx(bounds(deck(cut | {"water": water | {"table": table}}), 0.1), rel=5e-3)


def test_a_drain_without_a_radius_leaves_the_factor_without_a_limit():
    given = against_a_wall(supports=[DRAINED_TOP, {"at": {"x": 3, "y": 1}, "potential": 1}])
    model = state_of(given).model
    assert "gives the potential at points" in model.singularity(model.limit_probes)


def test_axisymmetric_seepage_is_no_pore_pressure_of_a_plane_slope():
    given = against_a_wall(parts=[PART | {"element": "axisymmetric_diffusion"}])
    assert "model.water.state: must name a state whose parts are of diffusion elements" in refusal(given)
