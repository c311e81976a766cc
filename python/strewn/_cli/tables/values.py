"""The numbers in the chosen columns, with an account of every row that is left out."""

from typing import Any, NamedTuple

import numpy as np

from strewn._base.errors import InputError
from strewn._base.types import Bools, Floats, Ints

from .nodata import blank_codes
from .numbers import Kind, is_number, is_word
from .table import COMMENT_MARKS, Table, is_comment

SKIP = "--skip-bad-lines leaves out such lines"
MOST_INSPECTED = 1000  # lines of words, looked at one by one


class Columns(NamedTuple):
    names: list[str]
    values: Floats  # (rows, columns), NaN where missing
    rows: Ints  # in the table


def read_columns(table: Table, chosen: list[int], *, coordinates: int, keep_missing: bool = False) -> Columns:
    """The first ``coordinates`` of the chosen columns locate the rest. Adds to the table's notes."""
    rows = table.rows
    if not len(rows):
        raise InputError("it has no rows of numbers below its header")
    for column in chosen:
        if column in table.worded:
            raise InputError(f"{table.label(column)} holds text, not numbers; choose another with --columns")
    values, kinds = table.cells.columns(rows, chosen)
    _blank_words(table, chosen, kinds)
    data = _data_rows(table, kinds, _comments(table, chosen, kinds))
    data &= ~_ragged_rows(table, chosen, data)
    kinds[:, np.flatnonzero(~data)] = Kind.EMPTY
    _apply_decimal_mark(table, chosen, values, kinds)
    data &= ~_dirty_rows(table, chosen, kinds)
    if not data.all():
        rows, values = rows[data], values[:, data]
    gaps = np.isnan(values)
    for place, column in enumerate(chosen):
        if example := table.cells.ledger_negatives.get(column):
            table.notes.append(f"read numbers such as {example} in {table.label(column)} as negative")
        lacking = np.flatnonzero(gaps[place] & ~gaps[:place].any(axis=0))
        table.leave_out(rows[lacking], f"{table.label(column)} is missing or not finite")
        blank_codes(table, column, rows, values[place], coordinate=place < coordinates)
    whole = ~np.isnan(values).any(axis=0)
    if not whole.any():
        raise InputError(f"no {table.source.unit} has a number in each of {', '.join(map(table.label, chosen))}")
    if not (keep_missing or whole.all()):
        rows, values = rows[whole], values[:, whole]
    return Columns([table.label(column) for column in chosen], values.T, rows)


def _blank_words(table: Table, chosen: list[int], kinds: Any) -> None:
    """Apply the no-data codes that are not numbers."""
    if codes := {code.strip().casefold() for code in table.reading.nodata if not is_number(code.strip())}:
        for column, found in zip(chosen, kinds, strict=True):
            words = np.flatnonzero(found == Kind.TEXT)
            texts = table.cells.texts(table.rows[words], column)
            found[words[np.array([text.casefold() in codes for text in texts], bool)]] = Kind.MISSING


def _comments(table: Table, chosen: list[int], kinds: Any) -> Ints:
    if 0 in chosen:
        marked = np.flatnonzero(kinds[chosen.index(0)] == Kind.TEXT)
    else:
        marked = np.flatnonzero(np.isin(table.cells.first_bytes(table.rows), list(COMMENT_MARKS.encode())))
        if 0 not in table.numeric:  # a label may begin with such a mark
            marked = marked[table.cells.widths[table.rows[marked]] != table.width]
    comments = marked[np.array([is_comment(text) for text in table.cells.texts(table.rows[marked], 0)], bool)]
    table.leave_out(table.rows[comments], "comments")
    return comments


def _data_rows(table: Table, kinds: Any, comments: Ints) -> Bools:
    """All but the comments, the empty rows, and remarks or repeated headers."""
    most = kinds.max(axis=0, initial=Kind.EMPTY)
    data = most > Kind.EMPTY
    for column in range(table.width):
        if len(blank := np.flatnonzero(~data)):
            data[blank] = table.cells.numbers(table.rows[blank], column, plain_only=True)[1] > Kind.EMPTY
    data[comments], most[comments] = False, Kind.EMPTY
    header = None if table.header is None else table.cells.row(table.header)
    remarks = []
    for place in np.flatnonzero(most == Kind.TEXT)[:MOST_INSPECTED]:
        texts = table.cells.row(table.rows[place])
        if texts != header and any(char.isdigit() for text in texts if not is_word(text) for char in text):
            continue
        if header and texts != header and len(set(filter(is_word, texts))) >= max(2, len(table.numeric)) == len(texts):
            repeated = [text.casefold() for text in texts] == [text.casefold() for text in header]
            if not (repeated or table.reading.skip_bad_lines):
                where = table.place(table.rows[place])
                raise InputError(f"{where} looks like the header of a second table; split the file, or {SKIP}")
        remarks.append(place)
    data[remarks] = False
    table.leave_out(table.rows[remarks], "words and no numbers")
    return data


def _ragged_rows(table: Table, chosen: list[int], data: Bools) -> Bools:
    """Rows whose cells may have slipped into the wrong columns."""
    cells, width = table.cells, table.width
    ragged = np.zeros(len(data), bool)
    if (cells.widths[table.rows[0] :] == width).all():
        return ragged
    widths = cells.widths[table.rows]
    free_text = table.worded and table.worded[-1] > table.numeric[-1]
    long = np.flatnonzero(data & (widths > width))
    if free_text:
        long = long[cells.numbers(table.rows[long], table.worded[-1], plain_only=True)[1] != Kind.TEXT]
    for place in long:
        extra = "".join(cells.row(table.rows[place])[width:])
        ragged[place] = bool(extra) and not extra.startswith(("#", "!"))
    # A row too short to reach a chosen column counts as missing; some writers drop trailing empty cells.
    short = data & (widths > max(chosen)) & (widths <= table.numeric[-1])
    if cells.separator == " ":
        ragged |= short
    elif short.any():
        table.notes.append(f"took the cells that {table.place(table.rows[short])} lack to be the last ones")
    if ragged.any() and not table.reading.skip_bad_lines:
        first = np.flatnonzero(ragged)[0]
        commas = " (a comma in a number or label needs quotes)" * (cells.separator == ",")
        raise InputError(
            f"{table.place(table.rows[first])} has {widths[first]} fields where the table has {width}{commas}; "
            f"check --separator, or {SKIP}"
        )
    table.leave_out(table.rows[ragged], f"not {width} fields")
    return ragged


def _example(table: Table, chosen: list[int], where: Bools) -> str:
    row = int(where.any(axis=0).argmax())
    column = chosen[int(where[:, row].argmax())]
    text = table.cells.row(table.rows[row])[column]
    return f"{table.place(table.rows[row])} has {text[:40]!r} in {table.label(column)}"


def _find_decimal_mark(table: Table, chosen: list[int], kinds: Any) -> str:
    points, commas = kinds == Kind.POINT, kinds == Kind.COMMA
    if points.any() and commas.any():
        raise InputError(
            f"it mixes decimal marks: {_example(table, chosen, points)} and {_example(table, chosen, commas)}; "
            "correct it, or give --decimal with --skip-bad-lines"
        )
    if points.any() or commas.any():
        return "." if points.any() else ","
    unsure = kinds == Kind.COMMA_OR_GROUPED
    if table.cells.separator == ";":  # the sign of a country where 1.234 may be a thousand and more
        unsure |= kinds == Kind.POINT_OR_GROUPED
    if not unsure.any():
        return "."
    others = (table.cells.numbers(table.rows[:1000], column)[1] for column in table.numeric[:100])
    shown = {int(kind) for found in others for kind in np.unique(found)} & {Kind.POINT, Kind.COMMA}
    if len(shown) != 1:
        raise InputError(
            f"{_example(table, chosen, unsure)}, which may have a decimal mark or a thousands separator; "
            "give --decimal point or --decimal comma"
        )
    return "." if Kind.POINT in shown else ","


def _apply_decimal_mark(table: Table, chosen: list[int], values: Floats, kinds: Any) -> None:
    mark = table.reading.decimal or _find_decimal_mark(table, chosen, kinds)
    if mark == ",":
        table.notes.append("read the comma as the decimal mark")
    wrong, grouped = (Kind.COMMA, Kind.COMMA_OR_GROUPED) if mark == "." else (Kind.POINT, Kind.POINT_OR_GROUPED)
    kinds[kinds == wrong] = Kind.TEXT
    if (thousands := kinds == grouped).any():
        values[thousands] = np.rint(1000 * values[thousands])
        table.notes.append(f"{_example(table, chosen, thousands)}, whose mark was read as a thousands separator")


def _dirty_rows(table: Table, chosen: list[int], kinds: Any) -> Bools:
    words = kinds == Kind.TEXT
    dirty = words.any(axis=0)
    if dirty.any() and not table.reading.skip_bad_lines:
        header = " --header takes the first line as names," * bool(dirty[0] and table.header is None)
        raise InputError(
            f"{_example(table, chosen, words)}, which is not a plain number; correct it, or:{header} "
            f"--nodata can name it as a missing value, and {SKIP}"
        )
    table.leave_out(table.rows[dirty], "not a number")
    return dirty
