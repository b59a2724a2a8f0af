"""The frequencies and the buckling of shells against CalculiX's S8R. benchmarks/shells.py takes finer meshes."""

import pytest
from helpers import needs, responses
from shell_calculix import CANTILEVERS, eigenvalue_responses, eigenvalues_by_calculix, model_of, write_mesh

pytestmark = needs("ccx")


@pytest.mark.parametrize(("name", "count"), [("plate", 16), ("curved panel", 32)])
def test_frequencies_and_buckling(tmp_path, name, count):
    cantilever = CANTILEVERS[name]
    write_mesh(tmp_path, cantilever, "quad8", count)
    found = responses(model_of(tmp_path, cantilever), **eigenvalue_responses(3))
    assert list(found.values()) == pytest.approx(eigenvalues_by_calculix(tmp_path, cantilever, 3), rel=0.02)
