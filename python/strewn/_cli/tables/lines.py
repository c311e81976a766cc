"""Which lines within a table of text are no data: comments, segment headers, remarks and ragged rows."""

import re
from typing import Any

import numpy as np

from strewn._base.errors import InputError
from strewn._base.types import Bools, Ints

from .cells import TextCells
from .numbers import SPREADSHEET_ERROR, Kind, is_number, is_word
from .table import Table

COMMENT_MARKS = "#%!>/"
SKIP = "--skip-bad-lines leaves out such lines"
MOST_INSPECTED = 1000  # lines of words, looked at one by one

_SURVEY_LINE = re.compile(r"(line|tie|trend|base|test|special|random) +[\w.:-]+", re.IGNORECASE)


def is_comment(text: str) -> bool:
    if text.startswith(">"):  # a segment's header, unless it is a bound such as >100
        return not is_number(text[1:].strip())
    return text.startswith(tuple(COMMENT_MARKS)) and not (text.strip("#") and SPREADSHEET_ERROR.fullmatch(text))


def is_segment_header(row: list[str]) -> bool:
    """GMT's "> 106", or Geosoft's "Line 100"."""
    text = " ".join(filter(None, row))
    return len(row) <= 2 and (
        row[0] == ">" or (len(row) == 1 and text[:1] == ">") or bool(_SURVEY_LINE.fullmatch(text))
    )


def data_lines(table: Table, cells: TextCells, header: int | None, chosen: list[int], kinds: Any) -> Bools:
    data = _without_remarks(table, header, kinds, _comments(table, cells, chosen, kinds))
    return data & ~_ragged_rows(table, [column for column in chosen if column < table.width], data)


def _comments(table: Table, cells: TextCells, chosen: list[int], kinds: Any) -> Ints:
    widths = cells.widths[table.rows[0] : table.rows[-1] + 1]
    if 0 in chosen:
        marked = np.flatnonzero(kinds[chosen.index(0)] == Kind.TEXT)
    else:
        marked = np.flatnonzero(np.isin(cells.first_bytes(table.rows), list(COMMENT_MARKS.encode())))
        if 0 not in table.numeric:  # a label may begin with such a mark
            marked = marked[widths[marked] != table.width]
    comments = marked[np.array([is_comment(text) for text in cells.texts(table.rows[marked], 0)], bool)]
    short = np.setdiff1d(np.flatnonzero(widths < min(3, table.width + (0 in table.numeric))), comments)
    short = short[cells.plain(table.rows[short], 0)[1] == Kind.TEXT]
    segments = short[np.array([is_segment_header(cells.row(row)) for row in table.rows[short]], bool)]
    table.leave_out(table.rows[comments], "comments")
    table.leave_out(table.rows[segments], "the headers of segments")
    return np.union1d(comments, segments)


def _without_remarks(table: Table, header_row: int | None, kinds: Any, comments: Ints) -> Bools:
    """All but the comments, the empty rows, and remarks or repeated headers."""
    most = kinds.max(axis=0, initial=Kind.EMPTY)
    data = most > Kind.EMPTY
    for column in range(table.width):
        if len(blank := np.flatnonzero(~data)):
            data[blank] = table.cells.plain(table.rows[blank], column)[1] > Kind.EMPTY
    data[comments], most[comments] = False, Kind.EMPTY
    header = None if header_row is None else table.cells.row(header_row)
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
    last_number = max(column for column in table.numeric if column < width)
    free_text = [column for column in table.worded if column > last_number]
    long = np.flatnonzero(data & (widths > width))
    if free_text:
        long = long[cells.plain(table.rows[long], free_text[0])[1] != Kind.TEXT]
    for place in long:
        extra = "".join(cells.row(table.rows[place])[width:])
        ragged[place] = bool(extra) and not extra.startswith(("#", "!"))
    # A row too short to reach a chosen column counts as missing; some writers drop trailing empty cells.
    short = data & (widths > max(chosen, default=0)) & (widths <= last_number)
    if cells.separator == " ":
        ragged |= short
    elif short.any():
        table.notes.append(f"took the cells that {table.place(table.rows[short])} lack to be the last ones")
    if ragged.any() and not table.reading.skip_bad_lines:
        first = np.flatnonzero(ragged)[0]
        commas = " (a comma in a number or label needs quotes)" * (cells.separator == ",")
        commas += " (fields of fixed width must be in line, with a blank between)" * (cells.separator == " ")
        raise InputError(
            f"{table.place(table.rows[first])} has {widths[first]} fields where the table has {width}{commas}; "
            f"check --separator, or {SKIP}"
        )
    table.leave_out(table.rows[ragged], f"not {width} fields")
    return ragged
