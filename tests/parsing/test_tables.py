"""Tables as people save them: each gives the clean file's numbers or names its cause."""

import json
from contextlib import suppress

import numpy as np
import pytest
from helpers import bar, case, field, formula
from hypothesis import given
from hypothesis import strategies as st

from sfer.core.errors import InputError
from sfer.parsing.formats.reading import read_table

BODY = "0.25,1.1\n0.5,0.9\n0.75,1.05\n"
NAMED = "A,1.1\nB,0.9\nC,1.05\n"


def warnings_of(source, severity="warning"):
    return tuple(entry.text for entry in source.diagnostics if entry.severity == severity)


def values_of(text, column="value"):
    table = read_table("t.csv", text.encode())
    return table.column(column).tolist(), list(warnings_of(table))


@pytest.mark.parametrize(
    "text",
    [
        "Job no.,2210\n\nx,value\n" + BODY,
        "Job,2210\nx,value\n" + BODY,
        "Client,ACME\nx,value\n" + BODY,
        "2210,Job\n\nx,value\n" + BODY,
        "Site,North\nJob,2210\nRevision,3\nx,value\n" + BODY,
        "Job,2210\nSite,North\n\nx,value\n" + BODY,
        "Job:,2210\nId,value\n" + NAMED,
        "x,value\n# m,kPa\n" + BODY + "# read again on day 3, 2021, by night\n# checked\n",
        'Id,value\n"#1",1.1\nB,0.9\nC,1.05\n',
        "# 0.1,7\nx,value\n" + BODY,
        "#,value\n1,1.1\n2,0.9\n3,1.05\n",
        ("Job no.,2210\n\nx,value\n" + BODY).replace(",", ";").replace(".", ","),
    ],
)
def test_titles_and_remarks_are_passed_over_in_silence(text):
    assert values_of(text) == ([1.1, 0.9, 1.05], [])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Id,value\n" + NAMED + "#4,2.5\n", "t.csv:5: the row '#4,2.5' looks like data"),
        ("Id;value\n#4;2,5\n" + NAMED.replace(",", ";").replace(".", ","), "t.csv:2: the row '#4;2,5'"),
        ("value\n1.1\n# 2.5\n0.9\n1.05\n", "t.csv:3: the row '# 2.5'"),
        ("Id,value,depth\n1,1.1,1\n#2b,7\n3,0.9,2\n4,1.05,3\n", "t.csv:3: the row '#2b,7'"),
        ("Id,value\nY,7\nZ,8\n\nId,value,depth\nA,1.1,1\nB,0.9,2\nC,1.05,3\n", "t.csv:2: 2 row(s) of an earlier table"),
        ("Job,2210\nId,value\n" + NAMED, "t.csv:1: the row 'Job,2210' looks like data, but is passed over as a title"),
    ],
)
def test_a_row_that_could_be_data_is_quoted(text, said):
    values, (warning,) = values_of(text)
    assert values == [1.1, 0.9, 1.05]
    assert warning.startswith(said)


def test_many_such_rows_are_counted():
    warnings = values_of("Id,value\n" + NAMED + "#4,2.5\n" * 12)[1]
    assert (len(warnings), warnings[-1][-17:]) == (5, "and so are 7 more")


@pytest.mark.parametrize("row", ["B,missing", "Id,value", "B,n/a"])
def test_a_faulty_row_is_not_taken_for_the_header(row):
    with pytest.raises(InputError, match=r"t\.csv:3: expected a number"):
        values_of(f"Id,value\nA,1\n{row}\nC,2\n")


@pytest.mark.parametrize(
    "deck",
    [
        bar({"k": field() | {"measurements": {"file": "t.csv", "cov": 0.1}}}, E="k"),
        formula("9 - a", variables={"a": {"distribution": "table", "file": "t.csv", "column": "value"}}),
        bar({}, processes={"p": {"spectrum": {"file": "t.csv"}, "terms": 4}}),
    ],
)
def test_every_table_of_a_deck_reports_its_rows_and_its_encoding(deck, folder):
    text = "x,value,Prüfer\n0.1,1\n0.2,1.2\n#0.3,0.8\n" + BODY
    (folder / "t.csv").write_bytes(text.encode("cp1252"))
    for loaded in (case(deck), case(deck).with_values({"title": "again"}, "--vary")):
        assert [warning[:28] for warning in warnings_of(loaded)] == ["t.csv:4: the row '#0.3,0.8' "]
        assert [note[:18] for note in warnings_of(loaded, "note")] == ["t.csv is not UTF-8"]
    (folder / "t.csv").write_bytes(text.encode("utf-16"))
    assert warnings_of(case(deck), "note") == ()


def test_a_guess_at_the_decks_encoding_is_noted_in_every_summary(sfer, folder):
    deck = "title: Stütze\nparameters: {r: 3}\nvariables: {a: {distribution: normal, mean: 0, std: 1}}\n"
    (folder / "case.yaml").write_bytes((deck + "performance: {g: r - a}").encode("cp1252"))
    for command in (["run"], ["check"], ["refine", "case.h5", "--until", 1], ["sweep", "--vary", "r=2, 3"]):
        summary = json.loads(sfer(*command, "--json").stdout.splitlines()[-1])
        assert any("case.yaml is not UTF-8" in note and "cp1252" in note for note in summary["notes"])


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"columns": {"value": "k", "sdt": "error"}}, "'sdt' has no effect"),
        ({"columns": ["x", "value"]}, "'x' is read from column 1 of t.csv, although another has that title"),
        ({"columns": {"q": "k"}, "value": "2 * q"}, None),
        ({"columns": ["id", "x", "value"]}, None),
    ],
)
def test_columns_that_do_not_say_what_they_seem_to(keys, said, folder):
    (folder / "t.csv").write_text("No,x,k,error\n1,0.5,1.1,0.1\n")
    warnings = warnings_of(case(bar({"k": field() | {"measurements": {"file": "t.csv", **keys}}}, E="k")))
    assert [said in warning for warning in warnings] == ([True] if said else [])


NUMBERS = st.floats(-1e9, 1e9).map(lambda value: round(value, 4))


@given(
    st.lists(st.tuples(NUMBERS, NUMBERS), min_size=1, max_size=5),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", ".")]),
    st.sampled_from(["", "Bohrung 7\n\n", "Site A, north\n", "Year:{0}2024\n", "A\nB\nC\nD\nE\nF\n", "sep={0}\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.booleans(),
)
def test_any_way_to_save_a_table(rows, marks, title, encoding, end, grouped):
    def cell(value):
        text = format(value, ",.4f" if grouped else ".4f").translate(swap)
        return f'"{text}"' if marks[0] in text else text

    swap = str.maketrans(".,", ",.") if marks[1] == "," else {}
    lines = [marks[0].join(cells) for cells in [(" LÄNGE", "Cone Value "), *(map(cell, row) for row in rows)]]
    table = read_table("t.csv", (title.format(marks[0]) + "\n".join(lines)).replace("\n", end).encode(encoding))
    assert list(zip(table.column("länge"), table.column("cone_value"), strict=True)) == rows


@pytest.mark.parametrize(
    "content",
    [
        "fc\n31,5\n1028,25\n",
        "Cube tests, site A\nfc\n31.5\n1028.25\n",
        "Cubes\nfc\n31,5\n1028,25\n",
        'fc,remark\n31.5,"cracked\nat 2 days"\n1028.25,\n',
        "fc;FC\n31,5;1\n1\u00a0028,25;2\n",
        "```\nfc\n31.5\n1'028.25\n```\n",
    ],
)
def test_columns_that_leave_no_doubt(content):
    assert read_table("t.csv", content.encode()).column("fc").tolist() == [31.5, 1028.25]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"id,fc\nA,1\nB,2\nTotal,3\n", "t.csv:4: a row of 'Total'"),
        (b"id,fc\n-,wet\nA,1\n", "t.csv:2: .*row of units"),
        (b"fc\nn/a\n1\n2\n", "t.csv:2: expected a number"),
        (b"fc\n1,250\n", "thousands"),
        (b'fc,remark\n1,"open\n2,\n3,\n', "t.csv:2: a quote is not closed"),
        (b"PK\x03\x04\x14\x00", "workbook"),
    ],
)
def test_columns_in_doubt(content, said):
    with pytest.raises(InputError, match=said):
        read_table("t.csv", content).column("fc")


@given(st.text('x01.,;"\t\n #-e:\x00', max_size=30))
def test_any_text_is_a_column_of_numbers_or_an_input_error(text):
    with suppress(InputError):
        table = read_table("t.csv", text.encode())
        assert np.isfinite(table.column(0)).sum() == len(table.rows)
