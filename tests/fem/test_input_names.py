"""An input may have the name of a coordinate that its model lacks, as a thickness `t` does in statics."""

import pytest
from helpers import answered


def wall(name, section):
    thickness = {"distribution": "lognormal", "mean": 1, "cov": 0.1}
    if section == "fields":
        thickness["correlation"] = {"model": "gaussian", "length": 8}
    return {
        section: {name: thickness},
        "model": {
            "mesh": {"rectangle": [4, 1], "divisions": [4, 1]},
            "parts": [{"element": "plane_stress", "E": 1000, "nu": 0.3, "thickness": name}],
            "supports": [{"at": {"x": 0}, "fix": "all"}],
            "loads": [{"traction": {"x": f"sin(x / 2) / {name}"}, "at": {"y": 1}}],
        },
        "responses": {"tip": {"displacement": "ux", "at": {"x": 4, "y": 0.5}}},
        "performance": {"stretch": "0.009 - tip"},
    }


@pytest.mark.parametrize(("name", "section"), [("t", "variables"), ("t", "fields"), ("z", "variables")])
def test_the_name_does_not_change_the_answer(name, section):
    named, plain = (answered(wall(each, section)) for each in (name, "h"))
    assert named["beta"] == pytest.approx(plain["beta"])
    assert named["best"]["beta"] == pytest.approx(plain["best"]["beta"])
