"""Readings from a file."""

import pytest
from fields import READINGS, measured
from helpers import run

from sfer.core.errors import InputError
from sfer.parsing.formats.reading import read_table


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (b"x,value,std\n0.25,0.85,0.03\n0.6,1.1,0.03\n", {}),
        ("\ufeffSounding 1;;\r\n\r\n X ;Value;STD\r\n0,25;0,85;0,03\r\n;;\r\n0,6;1,1;0,03\r\n".encode(), {}),
        ("x\tvalue\tstd\n0.25\t0.85\t0.03\n0.6\t1.1\t0.03".encode("utf-16"), {}),
        (
            "Name,Länge,qc (MPa)\nA,0.25,8.5\nB,0.6,11\n".encode("cp1252"),
            {"columns": {"x": "länge", "qc": "qc (MPa)"}, "value": "qc / 10", "std": 0.03},
        ),
        (b"depth,E\n0.75,0.85\n0.4,1.1\n", {"x": "1 - depth", "value": "E", "std": 0.03}),
        (b"pos,E\n0.25,0.85\n0.6,1.1\n", {"columns": ["pos"], "value": "E", "std": 0.03}),
        (b"0.25,0.85,0.03\n0.6,1.1,0.03\n", {"columns": ["x", "value", "std"]}),
    ],
)
def test_a_file_gives_the_same_as_readings_in_the_deck(content, keys, folder):
    (folder / "my readings.csv").write_bytes(content)
    assert run(measured({"file": "my readings.csv", **keys}))["beta"] == pytest.approx(run(measured(READINGS))["beta"])


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("x,value\n1,2\n2,n/a\n", "t.csv:3: expected a number"),
        ("x,value\n# a note\n1,2\n#N/A,#N/A\n", "t.csv:4: expected a number"),
        ("x,value\ntop,wet\n1,2\n", "t.csv:2: expected a number"),
        ("x,value\n1,2\n2,\n", "t.csv:3: expected a number"),
        ("x,value\n0,25,0,85\n", "semicolons"),
        ('x,value\n0.5,"1,250"\n', "thousands"),
        ("x;value\n1;1.250\n", "thousands"),
        ("x,valeu\n1,2\n", "did you mean 'valeu'"),
        ("x,value,value\n1,2,3\n", "2 columns named"),
        ("x,value\n", "no numbers"),
    ],
)
def test_an_ambiguous_table_is_never_guessed_at(content, said):
    with pytest.raises(InputError, match=said):
        read_table("t.csv", content.encode()).column("value")
