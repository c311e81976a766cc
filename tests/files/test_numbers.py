import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strewn._cli.tables import scanning
from strewn._cli.tables.cells import TextCells
from strewn._cli.tables.numbers import Kind, read_cell


def column(texts):
    cells = TextCells("\n".join(f"{text};" for text in texts).encode(), ";")
    return cells, np.arange(len(cells))


def scan(texts):
    cells, rows = column(texts)
    return cells.numbers(rows, 0)


@pytest.mark.parametrize("form", ["%r", "%.18e", "%.6f", "%.30e", "%.15G"])
def test_bulk_reading_rounds_exactly_as_python_does(form):
    random = np.random.default_rng(0)
    numbers = random.standard_normal(20_000) * 10.0 ** random.integers(-40, 40, 20_000)
    texts = [form % number for number in numbers.tolist()]
    cells, rows = column(texts)
    values, kinds = cells.plain(rows, 0)
    read = kinds >= Kind.WHOLE
    assert read.mean() > 0.99
    np.testing.assert_array_equal(values[read], np.array(texts, float)[read])


def test_halfway_cases_and_extremes():
    texts = ["9007199254740993", "9007199254740993.0000000000000000000001", "9007199254740995", "1e23", "-0.0"]
    texts += ["1.00000000000000011102230246251565404236316680908203125", "4.9e-324", "1.7976931348623157e308"]
    assert scan(texts)[0].tobytes() == np.array(texts, float).tobytes()


@given(st.lists(st.text("0123456789.,+-eD ", max_size=8), min_size=50, max_size=50))
def test_bulk_and_single_reading_agree_on_what_is_a_number(texts):
    values, kinds = scan(texts)
    expected = [read_cell(text.strip()) for text in texts]
    assert kinds.tolist() == [kind for kind, _ in expected]
    np.testing.assert_array_equal(values, [value for _, value in expected])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1.5D+02", 150),
        ("0.15-100", 0.15e-100),
        ("−１２.５", -12.5),
        ("1,234,567.5", 1234567.5),
        ("1.234.567,5", 1234567.5),
        ("12,34,567", 1234567),
        ("1\u202f234,5", 1234.5),
        ("1’234.5", 1234.5),
        ("(2.5)", -2.5),
        ("2.5-", -2.5),
    ],
)
def test_spellings(text, value):
    assert scan([text])[0][0] == value


@pytest.mark.parametrize(
    "text", ["10²", "1_000", "0x10", "1.2.3", "01.02.2024", "2024-01-02", "12 m", "1e", "1 2", "+"]
)
def test_near_misses_are_not_numbers(text):
    assert scan([text])[1][0] == Kind.TEXT


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ('a,"b,c", "d""e" \r\n\r\n,\r"x\ny",', [["a", "b,c", 'd"e'], ["", ""], ["x\ny", ""]]),
        ('1,2,"\n3,4,"\n5,6,x', [["1", "2", '"'], ["3", "4", '"'], ["5", "6", "x"]]),
        ('1,"open\n2,6" pipe', [["1", '"open'], ["2", '6" pipe']]),
        ("", []),
    ],
)
def test_quotes_and_line_ends(text, rows):
    cells = TextCells(text.encode(), ",")
    assert [cells.row(row) for row in range(len(cells))] == rows


@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize("label", ["", "plain", '"two\nlines"'])
def test_a_large_text_is_split_in_pieces_as_csv_splits_it(separator, label, monkeypatch):
    """The middle of the text is sparse, so that the room guessed from it is too little."""
    monkeypatch.setattr(scanning, "PIECE_BYTES", 5000)
    lines = [separator.join([str(k), "9" * (400 if 3000 < k < 3400 else 1), label]).strip() for k in range(6400)]
    cells = TextCells("\r\n".join(lines).encode(), separator)
    assert [cells.row(row) for row in range(len(cells))] == list(csv.reader(lines, delimiter=separator))
    np.testing.assert_array_equal(cells.numbers(np.arange(6400), 0)[0], np.arange(6400))
