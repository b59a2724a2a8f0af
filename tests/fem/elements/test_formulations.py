"""Which formulation each cell gets, from its part and from its type in a mesh file."""

from pathlib import Path

import pytest
from helpers import cube, refusal, run, state_of
from mesh_samples import BRICK, written
from structures import deck

NODES = "".join(f"{1 + i + 3 * j}, {i + 1}, {j}\n" for j in range(5) for i in range(3))


def strip(lower, upper, formulation, element="plane_strain"):
    """Two by four quadrilaterals, whose lower and upper halves have these types."""
    text = f"*NODE\n{NODES}"
    for kind, rows in ((lower, (0, 1)), (upper, (2, 3))):
        firsts = [1 + i + 3 * j for j in rows for i in range(2)]
        text += f"*ELEMENT, TYPE={kind}\n" + "".join(f"{n}, {n}, {n + 1}, {n + 4}, {n + 3}\n" for n in firsts)
    Path("m.inp").write_text(text)
    model = {
        "mesh": {"file": str(Path("m.inp").resolve())},
        "parts": [{"element": element, "E": 100, "nu": 0.3, "formulation": formulation}],
        "supports": [{"at": {"y": 0}, "fix": "all"}],
        "loads": [{"traction": {"x": 1}, "at": {"y": 4}}],
    }
    return deck(model, "3 + a + 0 * u", u={"displacement": "ux", "at": {"node": 15}})


def said(summary, code):
    return [diagnostic["text"] for diagnostic in summary["diagnostics"] if diagnostic["code"] == code]


@pytest.mark.parametrize(
    ("kind", "element", "formulation"),
    [
        ("CPE4I", "plane_strain", "incompatible_modes"),
        ("CPS4R", "plane_stress", "reduced"),
        ("CPE4H", "plane_strain", "bbar"),
        ("CAX4IH", "axisymmetric", "incompatible_modes"),
        ("CAX4R", "axisymmetric", "reduced"),
    ],
)
def test_a_type_chooses_its_formulation_only_where_the_deck_asks(kind, element, formulation, folder):
    default, full, named, asked = (
        run(strip(kind, kind, name, element)) for name in (None, "full", formulation, "from_mesh")
    )
    assert default["nominal"] == full["nominal"] != named["nominal"] == asked["nominal"]
    (warning,) = said(default, "element_formulation_changed")
    assert f"'formulation: from_mesh' in its part selects '{formulation}'" in warning
    assert not said(asked, "element_formulation_changed")
    assert not said(named, "element_formulation_changed")


def test_a_state_of_heat_conduction_loses_no_formulation(folder):
    heated = strip("CPE4R", "CPE4R", "from_mesh")
    heated["model"]["parts"][0]["expansion"] = 1e-3
    heated["model"]["loads"] = [{"temperature": {"state": "heat", "reference": 0}}]
    parts = [{"element": "diffusion", "conductivity": 1}]
    heated["states"] = {"heat": {"set": {"parts": parts, "supports": [{"at": {"y": 0}, "potential": 1}], "loads": []}}}
    assert not said(run(heated), "element_formulation_changed")
    assert said(run(heated, "model.parts.0.formulation=full"), "element_formulation_changed")


def test_one_part_may_have_several_types_also_when_refined(folder):
    mixed = strip("CPE4R", "CPE4", "from_mesh")
    summary = run(mixed, "reliability.verify=0", "performance.g=3 + a - u", estimate=True)
    halves = [
        mixed["model"]["parts"][0] | {"at": {"y": y}, "formulation": name}
        for y, name in (([0, 2], "reduced"), ([2, 4], "full"))
    ]
    mixed["model"]["parts"] = halves
    in_two_parts = run(mixed, "reliability.verify=0", "performance.g=3 + a - u", estimate=True)
    assert summary["nominal"] == pytest.approx(in_two_parts["nominal"])
    assert summary["eta_beta"] == pytest.approx(in_two_parts["eta_beta"])


def test_a_nastran_brick_with_a_property_has_incompatible_modes(folder):
    Path("m.bdf").write_text(written([*BRICK[:8], BRICK[-1][:11], ["PSOLID", 4, 1]]))
    part = {"element": "solid", "E": 1, "nu": 0.3, "formulation": "from_mesh"}
    model = {"mesh": {"file": str(folder / "m.bdf")}, "parts": [part], "supports": [{"at": {"z": 0}, "fix": "all"}]}
    (block,) = state_of(deck(model, "a")).model.main.dof_map.blocks
    assert block.part.formulation == "incompatible_modes"


@pytest.mark.parametrize(
    ("shape", "formulation"), [("triangle", "reduced"), ("quad8", "incompatible_modes"), ("quad", "from_mesh")]
)
def test_a_formulation_without_effect_is_warned_of(shape, formulation):
    part = {"element": "plane_stress", "E": 1, "nu": 0.3, "formulation": formulation}
    model = {"mesh": cube(shape, 1), "parts": [part], "supports": [{"at": {"y": 0}, "fix": "all"}]}
    (warning,) = said(run(deck(model, "3 + a")), "formulation_without_effect")
    assert warning.startswith("model.parts.0.formulation has no effect")


def test_a_meshfree_model_has_no_formulation(folder):
    given = strip("CPE4R", "CPE4R", "reduced")
    assert "a meshfree model cannot have 'reduced'" in refusal(given, "model.meshfree={basis: linear}")
