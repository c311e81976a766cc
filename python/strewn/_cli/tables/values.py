"""The numbers in the chosen columns, with an account of every row that is left out."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from strewn._base.errors import InputError
from strewn._base.threads import count_workers, map_ranges
from strewn._base.types import Bools, Floats, Ints

from .lines import SKIP
from .nodata import blank_codes
from .numbers import Kind, is_number
from .table import Table

ROWS_PER_TASK = 1 << 14


class NoRowsError(InputError):
    """A table may have none, if it is one piece of many."""


class Columns(NamedTuple):
    names: list[str]
    values: Floats  # (rows, columns), NaN where missing
    rows: Ints  # in the table


def read_columns(table: Table, chosen: list[int], *, coordinates: int, optional: Sequence[int] = ()) -> Columns:
    """The first ``coordinates`` of the chosen columns locate the rest. Adds to the table's notes.

    A row is kept though it lacks some of the ``optional`` columns.
    """
    rows = table.rows
    if not len(rows):
        raise NoRowsError("it has no rows of numbers below its header")
    for place, column in enumerate(chosen):
        if column in table.doubtful and place < min(coordinates, 2):
            table.read_as_angles(column)
        if column in table.worded:
            raise InputError(f"{table.label(column)} holds text, not numbers; {_remedy_for_text(table, column)}")
    values, kinds = _numbers(table, chosen)
    _blank_words(table, chosen, kinds)
    data = table.data_rows(chosen, kinds)
    kinds[:, np.flatnonzero(~data)] = Kind.EMPTY
    _apply_decimal_mark(table, chosen, values, kinds)
    data &= ~_dirty_rows(table, chosen, kinds)
    if not data.all():
        rows, values = rows[data], values[:, data]
    gaps = np.isnan(values)
    for place, column in enumerate(chosen):
        if examples := table.cells.ledger_negatives.get(column):
            table.notes.append(f"read numbers such as {min(examples)} in {table.label(column)} as negative")
        lacking = np.flatnonzero(gaps[place] if column in optional else gaps[place] & ~gaps[:place].any(axis=0))
        table.leave_out(rows[lacking], f"{table.label(column)} is missing or not finite")
        blank_codes(table, column, rows, values[place], coordinate=place < coordinates)
    gaps = np.isnan(values)
    whole = ~gaps[[column not in optional for column in chosen]].any(axis=0)
    if (gaps | ~whole).all(axis=1).any():
        raise NoRowsError(f"no {table.unit} has a number in each of {', '.join(map(table.label, chosen))}")
    if not whole.all():
        rows, values = rows[whole], values[:, whole]
    return Columns([table.label(column) for column in chosen], values.T, rows)


def _numbers(table: Table, chosen: list[int]) -> tuple[Floats, Any]:
    """A few rows at a time, so that their text is still in the cache for the later columns."""
    shape = len(chosen), len(table.rows)
    values, kinds = np.empty(shape), np.empty(shape, np.int8)

    def read(part: slice) -> None:
        for place, column in enumerate(chosen):
            values[place, part], kinds[place, part] = table.numbers(table.rows[part], column)

    map_ranges(read, len(table.rows), ROWS_PER_TASK, count_workers())
    return values, kinds


def _remedy_for_text(table: Table, column: int) -> str:
    texts = table.texts(table.sample(), column)
    words = set(filter(table.is_word, texts))
    if len(words) == 1 and any(map(is_number, texts)):
        return f"if {words.pop()!r} means no data, say so with --nodata"
    return "choose another with --columns"


def _blank_words(table: Table, chosen: list[int], kinds: Any) -> None:
    """Apply the no-data codes that are not numbers."""
    if not all(is_number(code.strip()) for code in table.reading.nodata):
        for column, found in zip(chosen, kinds, strict=True):
            words = np.flatnonzero(found == Kind.TEXT)
            found[words[np.array([*map(table.is_code, table.texts(table.rows[words], column))], bool)]] = Kind.MISSING


def _example(table: Table, chosen: list[int], where: Bools) -> str:
    row = int(where.any(axis=0).argmax())
    column = chosen[int(where[:, row].argmax())]
    text = table.texts(table.rows[[row]], column)[0] or "no WKT point"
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
    others = (table.numbers(table.rows[:1000], column)[1] for column in table.numeric[:100])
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
        example, worst = _example(table, chosen, words), chosen[words.sum(axis=1).argmax()]
        # Leaving out lines is no cure for what most of a column holds.
        if 2 * dirty.sum() > len(dirty) and len(set(table.texts(table.rows[dirty][:1000], worst))) > 3:
            raise InputError(
                f"{example}, which is not a plain number, and most {table.unit}s are like it; take out any units, "
                "convert angles to decimal degrees, or check --separator and --decimal"
            )
        header = " --header takes the first line as names," * bool(dirty[0] and not any(table.names))
        raise InputError(
            f"{example}, which is not a plain number; correct it, or:{header} "
            f"--nodata can name it as a missing value, and {SKIP}"
        )
    table.leave_out(table.rows[dirty], "not a number")
    return dirty
