"""Where the header and the data lie among titles, units, comments and footers."""

import re
import sys
from collections import Counter
from typing import Any

import numpy as np

from strewn._base.errors import InputError, TooLargeError
from strewn._base.types import Ints

from .cells import Cells, Text
from .numbers import SPREADSHEET_ERROR, Kind, is_meant_as_number, is_number, is_word
from .options import Reading
from .sources import open_source, read_file

MOST_COLUMNS = 16_384
SAMPLE_CELLS = 1000
MOST_TITLE_ROWS = 10_000
NEARBY_ROWS = 30  # how far past the first numbers a header may lie, and how long a footer may be
COMMENT_MARKS = "#%!>"

_UNIT = re.compile(
    r"[(\[].*[)\]]|(m|km|[cm]m|ft|s|kg|g|t|k|%|pp[mb]|deg\w*|°.?|met(re|er)s?|feet|units?|-|\w+/\w+)", re.IGNORECASE
)
_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average|median|min(imum)?|max(imum)?|count|std|stdev|sd):?", re.I)


def read_table(path: str, reading: Reading) -> "Table":
    """The path "-" is standard input."""
    return Table(sys.stdin.buffer.read() if path == "-" else read_file(path), reading)


class Table:
    names: list[str]  # of the columns; "" where the header gives none
    header: int | None  # its row
    rows: Ints  # from the first data to the last
    numeric: list[int]  # columns
    notes: list[str]  # whatever was assumed or left out

    def __init__(self, raw: Text, reading: Reading) -> None:
        self.reading, self.source = reading, open_source(raw, reading)
        self.cells = Cells(self.source.data, self.source.separator)
        self.notes = list(self.source.notes)
        if len(self.cells) and self.cells.widths.max() > MOST_COLUMNS:
            raise TooLargeError(f"a line has {self.cells.widths.max():,} fields and the limit is {MOST_COLUMNS:,}")
        start = self._first_row_after(reading.skip_rows)
        if start == len(self.cells):
            raise InputError("it is empty" + " after --skip-rows" * bool(reading.skip_rows))
        stated = True if self.source.named else reading.header
        self._profile(start + bool(stated))
        self.names = [""] * self.width
        if stated is None:
            first = self._find_header(start)
        else:
            self.header, first = (start, start + 1) if stated else (None, start)
            if stated:
                self._take_names(start)
        self.rows = np.arange(first, self._find_footer(first))

    def label(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def place(self, rows: Any) -> str:
        """Such as "lines 3, 8 and 12 more"."""
        rows = np.ravel(rows)
        numbers = (row if self.source.named else self.cells.line(row) for row in rows[:5])
        more = f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
        return f"{self.source.unit}{'s' * (len(rows) > 1)} {', '.join(map(str, numbers))}{more}"

    def leave_out(self, rows: Any, why: str) -> None:
        if len(rows):
            self.notes.append(f"left out {self.place(rows)}: {why}")

    def _first_row_after(self, lines: int) -> int:
        if self.source.named or not lines:
            return 0
        for count, ending in enumerate(re.finditer(rb"\r\n?|\n", self.source.data), 1):
            if count == lines:
                return int(np.searchsorted(self.cells.offsets(slice(None)), ending.end()))
        return len(self.cells)

    def _profile(self, start: int) -> None:
        """Set the usual width and the numeric columns, from rows spread through the file."""
        rows = np.arange(start, len(self.cells))
        count = max(20, SAMPLE_CELLS // int(self.cells.widths.mean()))
        picked = rows if len(rows) <= count else rows[np.linspace(0, len(rows) - 1, count).astype(int)]
        sample = [row for row in map(self.cells.row, picked.tolist()) if any(map(is_meant_as_number, row))]
        sample = [row for row in sample if not is_comment(row[0])] or sample
        if not sample:
            raise InputError("it has no rows of numbers; if it should, check --separator")
        votes: Counter[int] = Counter()
        for row in sample:
            votes[len(row)] += sum(map(is_meant_as_number, row))
        self.width = votes.most_common(1)[0][0]
        sample = [row for row in sample if len(row) == self.width]
        self.numeric, self.worded = [], []
        for column, texts in enumerate(zip(*sample, strict=True)):
            numbers, words = sum(map(is_meant_as_number, texts)), sum(map(is_word, texts))
            if not numbers and not words and len(picked) < len(rows):  # a sparse column
                numbers = int((self.cells.numbers(rows, column, plain_only=True)[1] >= Kind.WHOLE).sum())
            if numbers and 3 * numbers >= words:
                self.numeric.append(column)
            elif words:
                self.worded.append(column)
        if not self.numeric:
            raise InputError("it has no column of numbers; if it should, check --separator")

    def _tally(self, row: list[str]) -> tuple[int, int]:
        """The numbers and the words that a row has in the numeric columns."""
        texts = [row[column] for column in self.numeric if column < len(row)]
        return sum(map(is_meant_as_number, texts)), sum(map(is_word, texts))

    def _is_data(self, row: list[str]) -> bool:
        numbers, words = self._tally(row)
        commented = is_comment(row[0]) and (0 in self.numeric or len(row) != self.width)
        return 2 * numbers > len(self.numeric) and words < 2 and not commented

    def _as_names(self, row: int) -> list[str]:
        names = self.cells.row(row)
        if is_comment(names[0]) and (len(names[0]) > 1 or len(names) > self.width):  # as numpy.savetxt writes
            names[0] = names[0].lstrip(COMMENT_MARKS + " ")
            names = names[self.cells.separator == " " and not names[0] :] or [""]
        if len(names) == self.width - 1 and self._has_row_names(row + 1):
            names.insert(0, "")
        return [" ".join(name.replace("\ufeff", "").split()) for name in names]

    def _has_row_names(self, row: int) -> bool:
        """R's write.table quotes them, and leaves them out of the header."""
        return row < len(self.cells) and self.cells.first_bytes(row) == self.cells.first_bytes(row - 1) == ord('"')

    def _merit(self, row: int) -> tuple[int, ...] | None:
        """How well a row would serve as the header; None if it cannot."""
        names = self._as_names(row)
        if len(names) <= self.numeric[-1] or (self.cells.separator == " " and len(names) != self.width):
            return None
        given = [names[column] for column in self.numeric if names[column]]
        if 2 * len(given) <= len(self.numeric) or not any(map(is_word, given)) or self._is_data(names):
            return None
        units = sum(bool(_UNIT.fullmatch(name)) for name in given)
        return 2 * units <= len(given), len(set(given)), row

    def _find_header(self, start: int) -> int:
        """Set the header and the names, and return the first row of data."""
        stop = min(len(self.cells), start + MOST_TITLE_ROWS)
        first = next((row for row in range(start, stop) if self._is_data(self.cells.row(row))), None)
        if first is None:
            first = next((row for row in range(start, stop) if self._tally(self.cells.row(row))[0]), start)
        first = self._past_numbered_header(self._past_metadata(start, first))
        merits = [merit for row in range(max(start, first - NEARBY_ROWS), first) if (merit := self._merit(row))]
        self.header = max(merits)[-1] if merits else None
        if self.header is None and first > start and self._counts_columns(first - 1):
            self.header = first - 1
        # Rows with too few numbers to be sure of are data all the same, if they lead up to it.
        while first > (start if self.header is None else self.header + 1):
            row = self.cells.row(first - 1)
            numbers, words = self._tally(row)
            if numbers <= words or is_comment(row[0]) or (self.header is None and len(row) != self.width):
                break
            first -= 1
        if self.header is not None:
            self._take_names(self.header)
        elif first > start:
            self._refuse_short_header(first)
        passed = [row for row in range(start, first) if row != self.header and any(self.cells.row(row))]
        self.leave_out(passed, "titles, units or comments above the data")
        return first

    def _past_metadata(self, start: int, first: int) -> int:
        """A few lines such as "origin, 100, 200" may come before the true header."""
        earlier = {tuple(self.cells.row(row)) for row in range(max(start, first - NEARBY_ROWS), first)}
        seen = 0
        for row in range(first, min(len(self.cells) - 1, first + NEARBY_ROWS)):
            texts = self.cells.row(row)
            seen += self._is_data(texts)
            if seen > 4 or tuple(texts) in earlier:
                break
            merit = None if is_comment(texts[0]) else self._merit(row)
            if (
                merit
                and merit[1] == self._tally(texts)[1] == len(self.numeric) > 1
                and len(self.cells) - row > 2 * seen
            ):
                following = range(row + 1, min(len(self.cells), row + NEARBY_ROWS))
                return next((later for later in following if self._is_data(self.cells.row(later))), first)
        return first

    def _counts_columns(self, row: int) -> bool:
        """Whether the row is the header that pandas writes for unnamed columns: 0, 1, 2."""
        texts = self.cells.row(row)
        texts = texts[not texts[0] :]
        return len(texts) > 1 and texts == [str(column) for column in range(len(texts))]

    def _past_numbered_header(self, first: int) -> int:
        if first or not self._counts_columns(first) or len(self.cells) < 2:
            return first
        rest = np.arange(1, min(len(self.cells), 1000))
        if self.cells.row(0)[0] and any((self.cells.numbers(rest, c)[1] == Kind.WHOLE).any() for c in self.numeric):
            self.notes.append(f"took {self.place(0)} as data, though it may number the columns (--header if it does)")
            return first
        self.notes.append(f"took {self.place(0)} as a header that numbers the columns (--no-header if it is data)")
        return first + 1

    def _take_names(self, row: int) -> None:
        names = self._as_names(row)
        if len(names) > self.width and self.cells.separator != " ":
            self.width = len(names)
        self.names = (names + [""] * self.width)[: self.width]

    def _refuse_short_header(self, first: int) -> None:
        names = self.cells.row(first - 1)
        if self.cells.separator != " " and len(names) > 1 and all(map(is_word, names)) and not is_comment(names[0]):
            commas = "; if its numbers hold commas, save it with semicolons or tabs" * (self.cells.separator == ",")
            raise InputError(
                f"{self.place(first - 1)} names {len(names)} columns but the data have {self.width}{commas}; "
                f"if that line is a title, use --skip-rows {self.cells.line(first - 1)}"
            )

    def _find_footer(self, first: int) -> int:
        last = len(self.cells)
        footer: list[int] = []
        while last > first + 1 and len(footer) < NEARBY_ROWS:
            row = self.cells.row(last - 1)
            numbers, words = self._tally(row)
            label = next(filter(None, row), "")
            remark = is_word(label) and (numbers <= words or (not numbers and len(row) < self.width))
            if label and not remark and not _TOTAL.fullmatch(label):
                break
            last -= 1
            footer += [last] * bool(label)
        self.leave_out(footer[::-1], "totals or remarks below the data")
        return last


def is_comment(text: str) -> bool:
    if text.startswith(">"):  # a segment's header, unless it is a bound such as >100
        return not is_number(text[1:].strip())
    return text.startswith(tuple(COMMENT_MARKS)) and not (text.strip("#") and SPREADSHEET_ERROR.fullmatch(text))
