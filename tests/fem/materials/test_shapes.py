"""Sections by their shapes, against handbook formulas."""

import numpy as np
import pytest
from helpers import formula, refusal, responses

from sfer.expressions import constant
from sfer.fem.materials.shapes import Section

SHAPES = {
    # A, Iy, Iz, J, and the plastic moduli about y and z
    "rectangle": ({"shape": "rectangle", "width": 2, "depth": 4}, (8, 8 / 3, 32 / 3, 0.22868 * 32, 4, 8)),
    "tube": (
        {"shape": "tube", "diameter": 4, "wall": 1},
        (3 * np.pi, 15 * np.pi / 4, 15 * np.pi / 4, 15 * np.pi / 2, 28 / 3, 28 / 3),
    ),
    "box": ({"shape": "tube", "width": 4, "depth": 6, "wall": 1}, (16, 88 / 3, 184 / 3, 900 / 16, 20, 28)),
    "I": (
        {"shape": "I", "width": 4, "depth": 6, "flange": 1, "web": 0.5},
        (10, 32 / 3 + 1 / 24, 160 / 3, 8 / 3 + 1 / 6, 8.25, 22),
    ),
}


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("dimension", [2, 3])
def test_the_properties_and_the_fibres_are_those_of_the_shape(name, dimension):
    keys, (area, about_y, about_z, torsion, plastic_y, plastic_z) = SHAPES[name]
    section = Section.model_validate(keys)
    stated = [section.properties[key].number for key in ("A", "Iy", "Iz", "J")]
    assert stated == pytest.approx([area, about_y, about_z, torsion], rel=5e-5)
    y, z, areas = np.array([(f.y.number, f.z.number, f.area.number) for f in section.fibres(constant(1), dimension)]).T
    assert [areas.sum(), areas @ abs(y)] == pytest.approx([area, plastic_z], rel=1e-12)
    assert areas @ y**2 == pytest.approx(about_z, rel=5e-5)
    if dimension == 3:
        assert areas @ abs(z) == pytest.approx(plastic_y, rel=1e-12)
        assert areas @ z**2 == pytest.approx(about_y, rel=5e-5)


def cantilever(**keys):
    return {
        "mesh": {"line": 2, "divisions": 2},
        "parts": [{"element": "frame", "E": 100, **keys}],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "loads": [{"force": {"x": 1, "y": 1}, "at": {"x": 2}}],
    }


def test_a_section_serves_an_elastic_analysis():
    tip = {axis: {"displacement": f"u{axis}", "at": {"x": 2}} for axis in "xy"}
    found = responses(cantilever(section=SHAPES["I"][0]), along=tip["x"], across=tip["y"])
    assert list(found.values()) == pytest.approx([2 / 1000, 8 / 16000])


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"section": SHAPES["I"][0], "A": 1}, "parts.0.A: the section gives A"),
        ({"section": {"shape": "I", "width": 1, "depth": 2, "web": 0.1}}, "'flange' is missing"),
        ({"section": SHAPES["rectangle"][0] | {"wall": 1}}, "section.wall: does not apply to the shape rectangle"),
        ({"section": SHAPES["tube"][0] | {"wall": 2.1}}, "section.wall: it cannot exceed half the diameter"),
        ({"section": SHAPES["rectangle"][0] | {"depth": -1}}, "section.depth: it must be positive"),
    ],
)
def test_a_section_that_cannot_exist_is_refused(keys, said):
    assert said in refusal(formula("3 - a", model=cantilever(**keys)))
