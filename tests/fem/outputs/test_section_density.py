"""The largest moment in a member of many spans, against closed forms and the three-moment equation."""

import numpy as np
import pytest
from girders import crossing, girder, vehicle
from helpers import answered, responses
from structures import deck

SPANS = [10] * 12
LARGEST = {"moment": "z", "reduce": "max"}


def one_member(loads, spans=SPANS):
    model = girder([sum(spans)], loads, len(spans))
    piers = [{"at": {"x": x}, "fix": "uy"} for x in np.cumsum(spans).tolist()]
    return model | {"supports": [model["supports"][0], *piers]}


def test_each_span_of_one_member_has_its_sections_under_a_vehicle():
    exact = max(crossing(SPANS, x, [1], [], 11)[0].max() for x in np.linspace(4, 5, 101))
    assert responses(one_member([vehicle([1])]), m=LARGEST)["m"] == pytest.approx(exact, rel=5e-4)


@pytest.mark.parametrize("is_generated", [False, True])
def test_the_end_span_of_a_long_beam_under_a_uniform_load(is_generated):
    model = one_member([{"distributed": {"y": -1}}])
    if is_generated:
        model |= {"mesh": {"line": 120, "divisions": 12}, "parts": [{"element": "beam", "E": 100, "I": 2}]}
        model["supports"][0] = {"at": {"x": 0}, "fix": "uy"}
    end_reaction = 10 * (3 + 3**0.5) / 12
    assert responses(model, m=LARGEST)["m"] == pytest.approx(end_reaction**2 / 2, rel=5e-4)


def test_a_support_across_two_girders_makes_spans_in_both():
    model = one_member([{"distributed": {"y": -1}}])
    model["mesh"]["nodes"] |= {3: [0, 5], 4: [120, 5]}
    model["mesh"]["elements"]["deck"].append([3, 4])
    model["supports"] += [{"at": {"x": 0}, "fix": "uy"}, {"at": {"group": "deck"}, "fix": "ux"}]
    assert responses(model, m=LARGEST)["m"] == pytest.approx((10 * (3 + 3**0.5) / 12) ** 2 / 2, rel=5e-4)


def test_a_rail_is_read_between_its_sleepers():
    bays = 100
    sleepers = [{"at": {"x": x}, "spring": {"uy": 3000}} for x in range(bays + 1)]
    supports = {"supports": [{"at": {"x": 0}, "fix": "ux"}, *sleepers]}
    whole = girder([bays], [vehicle([1])], bays) | supports
    by_bay = girder([1] * bays, [vehicle([1])]) | supports
    assert responses(whole, m=LARGEST) == pytest.approx(responses(by_bay, m=LARGEST), rel=1e-3)


@pytest.mark.parametrize(("response", "is_named"), [(LARGEST, True), ({"moment": "z", "at": {"x": 4}}, False)])
def test_the_interval_names_the_peak_between_sections(response, is_named):
    given = deck(girder([10], [vehicle([1])]), "5 + a - m", m=response)
    assert any("between the sections" in text for text in answered(given)["best"]["not_covered"]) == is_named
