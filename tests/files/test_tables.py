"""The Cobar table, saved in the ways that people save tables."""

import gzip
import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
import strewn
from samples import DATA, cobar
from strewn._cli.tables import Reading, choose_columns, open_table, read_columns, read_table, scanning, sources, values

CLEAN = np.column_stack(cobar())
TEXT = (DATA / "cobar.csv").read_text()
HEADER, *LINES = TEXT.splitlines()
BODY = "\n".join(LINES) + "\n"
FRAME = pd.read_csv(DATA / "cobar.csv")
LABELLED = FRAME.assign(pit=[f'Höhe {i}, "Süd"' + "\nshaft" * (i == 3) for i in range(38)])[["pit", *FRAME]]


def read(content, columns=None, **options):
    table = open_table(content.encode() if isinstance(content, str) else content, Reading(**options))
    found = read_columns(table, choose_columns(table, columns, 3), coordinates=2)
    return found.values, found.names, "\n".join(table.notes)


def inserted(line, place=5, text=TEXT):
    lines = text.splitlines()
    return "\n".join([*lines[: place - 1], line, *lines[place - 1 :]])


def savetxt(**options):
    np.savetxt(text := io.StringIO(), CLEAN, **options)
    return text.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


SHEET = [list(FRAME), *FRAME.values.tolist()]
EUROPEAN = TEXT.replace(",", ";").replace(".", ",")
NAMED = {
    "clean": TEXT,
    **{
        code: LABELLED.to_csv(index=False).encode(code) for code in ("utf-8-sig", "utf-16", "utf-32", "cp1252", "cp850")
    },
    **{f"unmarked {code}": TEXT.encode(code) for code in ("utf-16-le", "utf-16-be", "utf-32-le", "mac-roman")},
    "shift-jis": inserted("鉱山の測定表", 1).encode("shift-jis"),
    "gzip": gzip.compress(TEXT.encode()),
    "CRLF and Ctrl-Z": TEXT.replace("\n", "\r\n") + "\x1a",
    "CR": TEXT.replace("\n", "\r"),
    **{
        f"separator {mark!r}": TEXT.replace(",", mark)
        for mark in (";", "\t", "|", " ", "   ", ", ", " ; ", ",\t", "\t ")
    },
    "tabs as padding": inserted(LINES[0].replace(",", "\t\t"), 2, "\n".join([HEADER, *LINES[1:]])).replace(",", "\t"),
    "labels with spaces between tabs": LABELLED.assign(pit="pit 12").to_csv(index=False, sep="\t"),
    "sep line": "sep=;\n" + TEXT.replace(",", ";"),
    "decimal comma": EUROPEAN,
    "decimal comma and tabs": EUROPEAN.replace(";", "\t"),
    "decimal comma and spaces": EUROPEAN.replace(";", " "),
    "decimal comma in quotes": FRAME.to_csv(index=False, decimal=","),
    "all quoted": FRAME.to_csv(index=False, quoting=1),
    "trailing separator": TEXT.replace("\n", ",\n"),
    "trailing separator on data only": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "titles": "Cobar mine, level 2\nSurveyed,1979\n\n" + TEXT,
    "padded titles": "Cobar mine,,,,,\nYear,1979,,,,\n,,,,,\n" + TEXT,
    "numeric metadata": "origin 100 200\n" + savetxt(header="x y width", comments=""),
    "units row": inserted("m,m,m,%,%,ppm", 2),
    "group row": "place,,size,assay,,\n" + TEXT,
    "empty rows": inserted("  \n\n,,,,,") + "\n,,,,,\n\n",
    "comments": inserted("# 1,2,3,4,5,6"),
    "repeated header": inserted(HEADER),
    "footer": TEXT + "Total,1,2,3,4,5\n\nSource: survey of 1979\n",
    "labelled total": LABELLED.to_csv(index=False) + "Mean,1,2,3,4,5,6\n",
    "code fence": f"```csv\n{TEXT}```\n",
    "markdown": inserted("|--" * 6 + "|", 2, "".join(f"| {x.replace(',', ' | ')} |\n" for x in TEXT.splitlines())),
    "header case and spaces": " X , Y ,WIDTH ,a,b,c\n" + BODY,
    "pandas index": FRAME.to_csv(),
    "R row names": '"x" "y" "width"\n' + "".join(f'"{i}" {line}\n' for i, line in enumerate(savetxt().splitlines(), 1)),
    "savetxt": savetxt(header="x y width"),
    "savetxt with commas": savetxt(header="x,y,width", delimiter=","),
    "y before x": FRAME[["y", "x", "width"]].to_csv(index=False),
    "id column": FRAME[["x", "y", "width"]].to_csv(index_label="ID"),
    "typographic minus": TEXT.replace("-", "−"),
    "xlsx": workbook(data=SHEET),
    "xlsx, moved, titled and among notes": workbook(
        notes=[["About"], ["Year", 1979]], data=[["Cobar"], [], *([None, *row] for row in SHEET)], empty=[]
    ),
    "xlsx with commas typed as text": workbook(data=[[*row[:2], str(row[2]).replace(".", ",")] for row in SHEET]),
    "parquet": LABELLED.assign(shape=[b"\xff"] * 38, parts=[[1]] * 38).set_index(np.arange(38) ** 2).to_parquet(),
    "parquet of float32 and text": FRAME.astype({"x": "float32", "y": str}).to_parquet(),
}
UNNAMED = {
    "no header": BODY,
    "title": "Cobar mine\n" + BODY,
    "XYZ": savetxt(fmt="%12.4f"),
    "XYZ with a count": "38\n" + savetxt(),
    "XYZ with remarks": savetxt(fmt="%g").replace("\n", " # checked twice\n", 3),
    "XYZ with names": "".join(f"{line} pit{' north' * (i % 3)}\n" for i, line in enumerate(savetxt().splitlines())),
    "GMT segments": inserted("> line 2", 9, savetxt()),
    "D exponents": savetxt(fmt="%.8E").replace("E", "D"),
    "xlsx": workbook(data=SHEET[1:]),
}


@pytest.mark.parametrize("way", NAMED)
def test_the_same_numbers_and_names(way):
    values, names, _ = read(NAMED[way])
    np.testing.assert_array_equal(values, CLEAN)
    assert [name.lower() for name in names] == ["x", "y", "width"]


@pytest.mark.parametrize("way", UNNAMED)
def test_the_same_numbers_without_a_header(way):
    values, names, _ = read(UNNAMED[way])
    np.testing.assert_array_equal(values, CLEAN)
    assert names == ["column 1", "column 2", "column 3"]


@pytest.mark.parametrize("place", [2, 5, 40])
@pytest.mark.parametrize("code", ["", "NA", "NaN", "#N/A", "#DIV/0!", "inf", "-", "*****", "-9999", "-999.25", "1e30"])
def test_missing_values_are_left_out_and_reported(code, place):
    values, _, notes = read(inserted(f"1,2,{code},4,5,6", place))
    np.testing.assert_array_equal(values, CLEAN)
    assert f"left out line {place}: width is" in notes


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (NAMED["titles"], "left out lines 1, 2: titles"),
        (NAMED["footer"], "left out lines 40, 42: totals"),
        (NAMED["comments"], "left out line 5: comments"),
        (NAMED["cp1252"], "Windows-1252"),
        (NAMED["y before x"], "going by their names"),
        (NAMED["pandas index"], "index"),
        (NAMED["xlsx, moved, titled and among notes"], "left out row 1"),
        (EUROPEAN, "comma as the decimal mark"),
        (re.sub(r"-([\d.]+)", r"(\1)", TEXT), "such as (16.0) in x as negative"),
        ("0,1,2\n" + savetxt(delimiter=","), "numbers the columns"),
        (TEXT + "3,4", "left out line 40: width is missing"),
    ],
    ids=lambda value: value[-25:] if isinstance(value, str) else "bytes",
)
def test_nothing_is_assumed_in_silence(content, note):
    values, _, notes = read(content)
    np.testing.assert_array_equal(values, CLEAN)
    assert note in notes


THOUSANDS = "x;y;z\n1,234;2,345;3,456\n4,567;5,678;12\n"
AMBIGUOUS = {
    "a word among numbers": (
        inserted("1,2,trace,4,5,6"),
        "line 5 has 'trace' in width.*--nodata",
        {"nodata": ["Trace"]},
    ),
    "a bound in the first row": (inserted("<1,2,3,4,5,6", 2), "line 2 .*--skip-bad-lines", {"skip_bad_lines": True}),
    "a long row": (inserted("1,2,17,5,4,5,6"), "line 5 has 7 fields.*--skip-bad-lines", {"skip_bad_lines": True}),
    "a gap between spaces": (inserted("1,2,4,5,6").replace(",", " "), "line 5 has 5 fields", {"skip_bad_lines": True}),
    "a second table": (inserted("a,b,c,d,e,f", 20), "line 20 .*second table", {"skip_bad_lines": True}),
    "mixed marks": (
        inserted("1;2;3.5;4;5;6", text=EUROPEAN),
        "mixes decimal marks.*--decimal",
        {"decimal": ",", "skip_bad_lines": True},
    ),
    "a title like a short header": ("Cobar,Australia\n" + BODY, "names 2 columns.*--skip-rows 1", {"skip_rows": 1}),
    "a doubtful code": (inserted("1,2,-99,4,5,6"), "-99 on line 5.*--nodata=-99", {"nodata": ["-99"]}),
    "two sheets": (workbook(a=SHEET[:9], B=SHEET), "'a', 'B' each.*--sheet", {"sheet": "b"}),
    "reversed columns": (FRAME.iloc[:, ::-1].to_csv(index=False), "--columns", {"columns": ["X", "y", "4"]}),
    "a row number": ("".join(f"{i},{x}\n" for i, x in enumerate(LINES)), "label.*--columns", {"columns": "234"}),
    "an empty column": (FRAME.assign(z=None)[["x", "y", "z", "width"]].to_csv(), "z has no values", {"columns": "235"}),
    "an unusual separator": (TEXT.replace(",", ":"), "--separator", {"separator": ":"}),
    "numbers as names": ("1,2,z\n" + savetxt(delimiter=","), "--header", {"header": True}),
    "EBCDIC": (TEXT.encode("cp037"), "no rows of numbers|not a table", {"encoding": "cp037"}),
}


@pytest.mark.parametrize("case", AMBIGUOUS)
def test_an_ambiguous_file_names_the_cause_and_the_option_settles_it(case):
    content, message, options = AMBIGUOUS[case]
    with pytest.raises(strewn.InputError, match=message):
        read(content)
    np.testing.assert_array_equal(read(content, **options)[0], CLEAN)


@pytest.mark.parametrize("mark", ",.")
def test_three_digits_after_a_mark_need_evidence(mark):
    text = THOUSANDS.replace(",", mark)
    with pytest.raises(strewn.InputError, match="line 2 .* thousands separator.*--decimal"):
        read(text)
    other = ",.".replace(mark, "")
    assert read(text, decimal=mark)[0][0].tolist() == [1.234, 2.345, 3.456]
    assert read(text, decimal=other)[0][0].tolist() == [1234, 2345, 3456]
    assert read(f"{text}1;2;0{mark}5")[0][0, 0] == 1.234
    assert read(f"{text}1;2;1{mark}000{other}5")[0][0, 0] == 1234


def test_a_workbook_s_true_numbers_are_never_thousands():
    assert read(workbook(data=[[1.234, 2, "0,5"], [3, 4.5, "1.000"]]))[0].tolist() == [[1.234, 2, 0.5], [3, 4.5, 1000]]


def test_measurements_that_look_like_codes_are_kept():
    rows = [(-99 + i % 7, 9999 - i // 7, -1020 + i) for i in range(70)]
    assert len(read("".join(f"{x} {y} {z}\n" for x, y, z in rows))[0]) == 70
    assert read(inserted("1,2,-9999,4,5,6"), nodata=["none"])[0][3, 2] == -9999


@pytest.mark.parametrize("way", ["clean", "utf-8-sig", "sep line", "all quoted", "titles", "CRLF and Ctrl-Z", "xlsx"])
def test_a_file_read_in_pieces(way, tmp_path, monkeypatch):
    for module, size in (
        (scanning, "PIECE_BYTES"),
        (values, "ROWS_PER_TASK"),
        (sources, "INFLATED_PIECE"),
        (sources, "READ_PIECE"),
    ):
        monkeypatch.setattr(module, size, 7)
    (path := tmp_path / "table").write_bytes(NAMED[way].encode() if isinstance(NAMED[way], str) else NAMED[way])
    table = read_table(str(path), Reading())
    np.testing.assert_array_equal(read_columns(table, choose_columns(table, None, 3), coordinates=2).values, CLEAN)


@pytest.mark.parametrize("path", sorted((DATA / "files").iterdir()), ids=lambda path: path.name)
def test_a_large_file_of_any_dialect_is_read_as_a_small_one_is(path, monkeypatch):
    def outcome():
        try:
            table = read_table(str(path), Reading())
            found = read_columns(table, table.numeric, coordinates=2)
        except strewn.InputError as refusal:
            return str(refusal)
        return table.description, table.notes, found.names, found.values.tolist()

    small = outcome()
    for module, size in (scanning, "PIECE_BYTES"), (values, "ROWS_PER_TASK"), (sources, "READ_PIECE"):
        monkeypatch.setattr(module, size, 7)
    assert outcome() == small


def test_rows_denser_than_the_sample_suggests():
    text = "1,2,3\n" * 9000 + f"4,5,6{' ' * 999}\n" * 99
    assert read(text)[0].sum(axis=0).tolist() == [9396, 18495, 27594]


def test_a_long_file_is_judged_by_all_of_it():
    lines = [f"{i % 97},{i // 97},{'' if i != 7777 else 5},1" for i in range(20_000)]
    assert read("\n".join(["# a remark"] * 500 + ["x,y,rare,other", *lines]))[0].tolist() == [[17, 80, 5]]


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("", {}, "empty"),
        (HEADER, {}, "no rows of numbers"),
        ("x,y\n1,2\n3,4\n", {}, "needs 3 numeric columns and has 2"),
        ("x,y,z\n1,5,2,5,3,5\n2,5,3,5,4,5\n", {}, "names 3 columns but the data have 6.*semicolons"),
        (TEXT, {"columns": ["x", "y", "depth"]}, "no column 'depth'; its columns are x, y, width"),
        (TEXT, {"columns": ["x", "x", "y"]}, "twice"),
        ("x,y,z,z\n1,2,3,4\n", {"columns": "xyz"}, "columns 3 and 4"),
        (NAMED["cp1252"], {"columns": ["x", "y", "pit"]}, "pit holds text"),
        (NAMED["cp1252"], {"encoding": "utf-8"}, "not utf-8"),
        (TEXT, {"encoding": "klingon"}, "not a known encoding"),
        (TEXT, {"skip_rows": 99}, "--skip-rows"),
        (bytes(range(256)) * 9, {}, "not a table"),
        (NAMED["xlsx"][:900], {}, "xlsx"),
        (NAMED["xlsx"], {"sheet": "2"}, "no sheet '2'"),
        (NAMED["parquet"][:-9], {}, "Parquet"),
        (NAMED["gzip"][:-9], {}, "gzip"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), {}, r"old \.xls"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_bad_files_name_the_cause(content, options, cause):
    with pytest.raises(strewn.InputError, match=cause):
        read(content, **options)
