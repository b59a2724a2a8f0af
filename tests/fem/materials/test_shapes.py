"""Sections by their shapes, against handbook formulas."""

import numpy as np
import pytest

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
