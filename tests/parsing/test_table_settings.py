"""The keys of tables, conditions on columns, workbooks and soundings."""

import datetime
import io
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from sfer.core.errors import InputError
from sfer.expressions import constant
from sfer.expressions.scope import Scope
from sfer.parsing.column_expressions import ColumnExpression
from sfer.parsing.formats.reading import read_table
from sfer.parsing.table_settings import TableSettings
from sfer.probability.settings import Variable
from sfer.random.fields.measurements import MeasurementFile
from sfer.study.parametric.sweep_points import read_points, sweep_points

SEEDED = settings(max_examples=120, derandomize=True, deadline=None, database=None)


def scope_with(content):
    data = content if isinstance(content, bytes) else content.encode()
    return Scope({"top": "parameter"}, {"top": constant(1.5)}, read_file=lambda name: data)


def read(content, *titles, file="t.csv", **keys):
    table = TableSettings(file=file, **keys).read(scope_with(content), *titles)
    return [column.tolist() for column in table.columns(*titles)]


def readings(content, **keys):
    scope = scope_with(content)
    source = MeasurementFile.model_validate(keys, context=scope)
    notes = [note for table in scope.sources for note in table.diagnostics]
    return [(*reading.position.values(), reading.value) for reading in source.readings], notes


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("d:qc\n1:1.25\n2:3\n", {"delimiter": ":"}),
        ("d   qc\n 1  1.25\n2 3\n", {}),
        ("d qc\n1 1,25\n2\t3\n", {"delimiter": "space"}),
        ("d;qc\n1;1,250\n2;3\n", {"decimal": ","}),
        ("d;qc\n1;1.250\n2;3\n", {"decimal": "point"}),
        ("a,b\n7,8\nd,qc\n1,1.25\n2,3\n", {"header": 3}),
        ("# d,qc\n1,1.25\n2,3\n", {"header": 1}),
        ("d,qc\n0,-999.0\n1,1.25\n1.5,N/A\n2,3\n3,\n", {"missing": [-999, "n/a", ""]}),
        ("d,qc,fs\n1,1.25,-999\n2,3,#N/A\n", {"missing": -999}),
        ("d,qc\nm,MPa\n1,1.25\n2,3\n", {}),
        ("Pier 3,\nid,d,qc\n,[m],(kN/m²)\nA,1,1.25\nB,2,3\n", {}),
        ("d,qc\n1,kN/m2\n1,1.25\n2,3\n", {}),
        ("id,d,qc\n,-,-\nA,1,1.25\nB,2,3\n", {}),
        ("id,d,qc\n-,m NAP,MPa\nA,1,1.25\nB,2,3\n", {}),
        ("Job,4711,Pier\nid,d,qc\n-,mbgl,MPa\nA,1,1.25\nB,2,3\n", {}),
        ("Job,4711\nd,qc\nm,-\n1,1.25\n2,3\n", {}),
        ("cone test,d,qc\n-,m,MPa\nA,1,1.25\nA,2,3\n", {}),
    ],
)
def test_each_form_gives_the_clean_numbers(content, keys):
    assert read(content, "d", "qc", **keys) == [[1, 2], [1.25, 3]]


def test_a_stated_decimal_mark_makes_the_other_one_group_thousands():
    assert read("a\n1.250\n2,5\n", "a", decimal=",") == [[1250, 2.5]]
    assert read("fc\nMPa\n31\n", "fc") == [[31]]
    assert read("1,2\n3,4\n", 1, header=False) == [[2, 4]]


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("d;qc\n1;1.25\n", {"decimal": ","}, "t.csv:2: '1.25' is no number with the decimal mark"),
        ("d,qc\n1,broken\n2,3\n", {}, "t.csv:2: .*missing: 'broken'"),
        ("id,d,qc\nA,-,-\nB,2,3\n", {}, "t.csv:2: expected a number"),
        ("d,qc\nn/a,(3)\n2,3\n", {}, "t.csv:2: expected a number"),
        ("d qc fs\n1 2 3\n2 3\n4 5 6\n", {}, "t.csv:3: 2 cells in a table of 3"),
        ("d,qc\n1,2\n", {"header": 9}, "t.csv:9: 'header'"),
        ("d,qc\n1,2\n", {"header": 0}, "counted from 1"),
        ("d,qc\n1,2\n", {"sheet": "A"}, "'sheet' does not apply"),
        ("d,qc\n1,2\n", {"missing": 2}, "every row misses"),
        ("d,qc\n1,2\n", {"where": "qc > 2"}, "no row of t.csv meets"),
        ("d,qc\n1,2\n", {"where": "qc"}, "needs one of <"),
        ("d,qc,id\n1,2,CPT1\n", {"where": "id != 'CTP1'"}, "did you mean 'CPT1'"),
        ("d,qc,id\n1,2,A\n", {"where": "id == A"}, "put text in quotes"),
        ("d,qc,id\n1,2,A\n", {"where": "id < 'A'"}, "quoted text can only"),
    ],
)
def test_what_is_unclear_is_refused(content, keys, message):
    with pytest.raises((InputError, ValidationError), match=message):
        read(content, "d", "qc", **keys)


SITE = "n,Test name,Depth (m),q-c\n1,A,1,0\n2,A,2,-9\n3,B and C,1,5\n4,B and C,2,6\n5,7,3,lost\n"


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ("Test name == 'A'", [1, 2]),
        ('"B and C" == test_name and Depth (m) > top', [4]),
        ("test_name in ['A', '7'] and not n == 1", [2, 5]),
        ("n not in [1, 5] and (n < 3 or (n + 1) * 2 > 9)", [2, 4]),
        ("test_name != '7' and not `q-c` > 5", [1, 3]),
        ("n < 5 and (q_c > 5 or n == 2)", [2, 4]),
        ("(1 < n <= 4) * (n != 3) > 0", [2, 4]),
    ],
)
def test_conditions(where, rows):
    assert read(SITE, "n", where=where, missing=-9) == [rows]


def test_text_matches_whatever_its_spaces_and_another_letter_case_is_pointed_out():
    found, notes = readings("x,value,id\n1,2,CPT\u00a01\n2,3,cpt 1\n", file="t.csv", where="id == 'CPT 1'")
    assert found == [(1, 2)]
    assert notes[0].code == "similar_text"


def test_a_condition_may_use_the_short_names_and_what_is_left_out_is_told():
    keys = {"columns": {"x": "Depth (m)", "qc": "q-c"}, "value": "2 * qc", "where": "n < 5 and x > 1", "missing": -9}
    found, notes = readings(SITE, file="t.csv", **keys)
    assert found == [(2, 12)]
    assert "2 of 5 rows meet" in notes[0].text
    assert "1 row(s) miss their value in column 'q-c', and are left out (line 3)" in notes[1].text


def test_test_results_that_the_distribution_cannot_have_are_named_with_their_condition():
    data = {"file": "t.csv", "column": "fc (MPa)"}
    scope = scope_with("fc (MPa)\n31\n0\n35\n33\n29\n30\n")
    with pytest.raises(ValidationError, match=r'0 \(t.csv:3\).*where: "`fc \(MPa\)` > 0"'):
        Variable.model_validate({"distribution": "lognormal", "data": data}, context=scope)
    Variable.model_validate({"distribution": "lognormal", "data": data | {"where": "`fc (MPa)` > 0"}}, context=scope)


def workbook(**sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def test_a_workbook_gives_its_numbers_exactly_from_the_sheet_that_has_the_columns():
    day = datetime.date(2024, 5, 2)
    rows = [["Site 4"], [], [None, "Date", "d", "qc"], [None, None, "m", "MPa"], [None, day, 1.125, 1 / 3]]
    content = workbook(Cover=[["Job", 4711]], Data=[*rows, [None, day, "2,5", 1e-7]])
    assert read(content, "d", "qc") == read(content, "d", "qc", decimal=",") == [[1.125, 2.5], [1 / 3, 1e-7]]


def test_a_sweep_reads_its_points_by_the_same_keys(tmp_path):
    (path := tmp_path / "p.xlsx").write_bytes(
        workbook(A=[["span"], [1]], B=[["span", "q"], [2, 5], [3, "n/a"], [4, 6]])
    )
    table = read_points(path, {"sheet": "B", "missing": ["n/a"], "where": "span > 2", "header": None})
    assert [point.values for point in sweep_points((), table)] == [{"span": 4, "q": 6}]
    with pytest.raises(InputError, match="--header: expected the line"):
        read_points(path, {"header": "top"})


def test_a_workbook_is_refused_where_it_is_unclear():
    twins = workbook(North=[["fc"], [30]], South=[["fc"], [40], ["#DIV/0!"], [41]])
    assert read(twins, "fc", sheet="north") == [[30]]
    assert read(twins, "fc", sheet="South", missing="") == [[40, 41]]
    with pytest.raises(InputError, match="set 'sheet' to one of North, South"):
        read(twins, "fc")
    with pytest.raises(InputError, match=r"t\.csv:3: expected a number"):
        read(twins, "fc", sheet="South")


def gef(separator=";", record=""):
    header = ["#GEFID= 1, 1, 0", "#COLUMNINFO= 1, m, sondeerlengte, 1", "#COLUMNINFO= 2, MPa, conus weerstand, 2"]
    header += ["#COLUMNINFO= 3, MPa, wrijving, 3", "#COLUMNVOID= 2, 99.000", "#COLUMNVOID= 3, 4.25"]
    header += [f"#COLUMNSEPARATOR= {separator}"] * bool(separator.strip())
    header += ["#RECORDSEPARATOR= !"] * bool(record)
    rows = [("-0.00", "9.9e+01", "0.1"), ("-0.50", "3.125", "4.25"), ("-1.00", "4.25", "0.2")]
    return "\n".join([*header, "#EOH=", ""]) + "".join(separator.join(row) + (record or "\n") for row in rows)


@pytest.mark.parametrize(
    "form", [(";",), (",",), ("  ",), ("\t",), (":",), (";", ";!\n"), (" ", "!\n"), (";", "!"), (" ", " !\r\n")]
)
def test_a_gef_file_with_any_separator_loses_only_the_rows_with_a_void_that_is_read(form):
    pytest.importorskip("pygef")
    by_order = {"columns": ["x", "value"]}
    by_title = {"x": "sondeerlengte", "value": "1 * conus weerstand"}
    by_quantity = {"x": "penetrationLength", "value": "coneResistance"}
    for keys in by_order, by_title, by_quantity:
        assert readings(gef(*form), file="a.gef", **keys)[0] == [(-0.5, 3.125), (-1, 4.25)]


def test_a_gef_file_that_does_not_declare_its_semicolons_opens_as_a_csv_file():
    content = gef(" ; ").replace("#COLUMNSEPARATOR", "#COMMENT")
    assert readings(content, file="a.gef", columns=["x", "value"])[0] == [(-0.5, 3.125), (-1, 4.25)]


def test_without_the_extra_a_plain_gef_file_opens_and_the_others_name_the_command(monkeypatch):
    for module in "pygef.gef.gef", "python_ags4.AGS4":
        monkeypatch.setitem(sys.modules, module, None)
    for form in (";",), (",",), ("\t",), (";", ";!\n"):
        assert readings(gef(*form), file="a.gef", columns=["x", "value"])[0] == [(-0.5, 3.125), (-1, 4.25)]
    for content, file, title in (gef(";", ";!"), "a.gef", 0), (gef(), "a.gef", "wrijving"), (AGS, "a.ags", 0):
        with pytest.raises(InputError, match=r"pip install .*\[soundings\]"):
            read(content, title, file=file)


AGS = """"GROUP","LOCA"
"HEADING","LOCA_ID","LOCA_NATE","LOCA_GL"
"UNIT","","m","m"
"DATA","A","10.000","5.0"
"DATA","B","20.000","6.0"

"GROUP","ISPT"
"HEADING","LOCA_ID","ISPT_TOP","ISPT_NVAL"
"DATA","A","1.0","12"

"GROUP","SCPT"
"HEADING","LOCA_ID","SCPT_DPTH","SCPT_RES"
"UNIT","","m","MPa"
"TYPE","ID","2DP","3DP"
"DATA","A","0.50","3.125"
"DATA","A","1.00",""
"DATA","B","0.50","4.000"
"""


def test_an_ags_file_gives_the_group_that_has_the_columns_with_its_locations():
    pytest.importorskip("python_ags4")
    site = {"file": "a.ags", "value": "SCPT_RES"}
    assert readings(AGS, x="LOCA_NATE", y="LOCA_GL - SCPT_DPTH", **site)[0] == [(10, 4.5, 3.125), (20, 5.5, 4)]
    assert readings(AGS, x="SCPT_DPTH", where="LOCA_ID == 'B'", **site)[0] == [(0.5, 4)]
    assert readings(AGS, x="SCPT_DPTH", **site)[1][-1].code == "merged_soundings"
    assert read(AGS, "ISPT_NVAL") == [[12]]
    assert read(AGS, "LOCA_GL", sheet="LOCA") == [[5, 6]]
    with pytest.raises(InputError, match=r"t\.csv:17: .* is no row of a group"):
        read(AGS.replace('"DATA","B","0.50"', '"DTA","B","0.50"'), "SCPT_RES")


@SEEDED
@given(st.data())
def test_a_damaged_file_is_read_or_refused(data):
    content = bytearray(data.draw(st.sampled_from([AGS, gef(), gef(" ", "!\n"), "d qc\nm MPa\n1 2\n"])).encode())
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.integers(0, len(content)))
        content[at : at + data.draw(st.integers(0, 12))] = data.draw(st.text('",;#=! \n\r\0-.19a', max_size=3)).encode()
    try:
        assert np.isfinite(read(bytes(content), 1, sheet="SCPT" if b"SCPT" in content else None)).all()
    except InputError as error:
        assert "t.csv" in str(error)


@SEEDED
@given(st.lists(st.sampled_from([*"()[]`',<*", "n", "1", "'A'", "test_name", "==", "and", "or", "not", "in", "n > 2"])))
def test_any_condition_is_met_or_refused(words):
    try:
        assert set(read(SITE, "n", where=" ".join(words))[0]) <= {1, 2, 3, 4, 5}
    except InputError as error:
        assert error.faults[0].key == ("where",)


def test_a_minus_before_a_title_is_a_sign():
    table = read_table("a.csv", b"depth,qc\n1,5\n2,6\n")
    assert ColumnExpression("-depth", table, Scope())(table).tolist() == [-1, -2]
    assert readings("-Depth,value\n-1,5\n", file="t.csv", x="-depth")[0] == [(-1, 5)]
    for keys in {"columns": {"x": "-depth"}}, {"x": "`-depth`"}:
        with pytest.raises(ValidationError, match="no column '-depth'"):
            readings("depth,value\n1,5\n", file="t.csv", **keys)


def test_a_difference_is_not_taken_for_a_title():
    content = "depth,top depth,depth_1,cone tip,Depth-2,value\n1,20,30,40,50,5\n"
    for source in "top - depth", "depth-1":
        with pytest.raises(ValidationError, match="or a difference"):
            readings(content, file="t.csv", x=source)
    for source, x in {"(top - depth)": 0.5, "top depth": 20, "6-depth": 5, "cone-tip": 40, "depth-2": 50}.items():
        assert readings(content, file="t.csv", x=source)[0] == [(x, 5)]
