"""Where the header and the data lie among titles, units, comments and footers."""

import re
from collections import Counter
from typing import Any

import numpy as np

from strewn._base.errors import InputError, TooLargeError
from strewn._base.types import Bools

from .cells import TextCells
from .lines import COMMENT_MARKS, data_lines, is_comment, is_segment_header
from .names import are_x_and_y, axis_named
from .numbers import Kind, is_meant_as_number, is_word, read_cell
from .options import Reading
from .table import Table

MOST_COLUMNS = 16_384
SAMPLE_CELLS = 1000
MOST_TITLE_ROWS = 10_000
NEARBY_ROWS = 30  # how far past the first numbers a header may lie, and how long a footer may be

_UNIT = re.compile(
    r"[(\[].*[)\]]|(m|km|[cm]m|ft|s|kg|g|t|k|%|pp[mb]|deg\w*|°.?|met(re|er)s?|feet|units?|-|\w+/\w+)", re.IGNORECASE
)
_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average|median|min(imum)?|max(imum)?|count|std|stdev|sd):?", re.I)
_ALSO_NAMES = {"sd", "max", "min"}  # South Dakota, and people


class TextTable(Table):
    cells: TextCells
    header: int | None  # its row

    def __init__(
        self, cells: TextCells, reading: Reading, description: str, notes: list[str], unit: str = "line"
    ) -> None:
        super().__init__(reading, description, notes)
        self.cells, self.unit = cells, unit
        if len(cells) and cells.widths.max() > MOST_COLUMNS:
            raise TooLargeError(f"a line has {cells.widths.max():,} fields and the limit is {MOST_COLUMNS:,}")
        start = self._first_row_after(reading.skip_rows)
        if start == len(cells):
            raise InputError("it is empty" + " after --skip-rows" * bool(reading.skip_rows))
        self._profile(start + bool(reading.header))
        self.names = [""] * self.width
        if reading.header is None:
            first = self._find_header(start)
        else:
            self.header, first = (start, start + 1) if reading.header else (None, start)
            if reading.header:
                self._take_names(start)
        self.rows = np.arange(first, self._find_footer(first))
        self.description += ", no header" if self.header is None else ", with a header"
        self.find_places()

    def number_of(self, row: int) -> int:
        return self.cells.line(row)

    def data_rows(self, chosen: list[int], kinds: Any) -> Bools:
        return data_lines(self, self.cells, self.header, chosen, kinds)

    def _first_row_after(self, lines: int) -> int:
        if not lines:
            return 0
        for count, ending in enumerate(re.finditer(rb"\r\n?|\n", self.cells.data), 1):
            if count == lines:
                return int(np.searchsorted(self.cells.offsets(slice(None)), ending.end()))
        return len(self.cells)

    def _profile(self, start: int) -> None:
        """Set the usual width and the numeric columns, from rows spread through the file."""
        rows = len(self.cells) - start
        count = max(20, SAMPLE_CELLS // (int(self.cells.widths.sum()) // len(self.cells)))
        picked = start + (np.arange(rows) if rows <= count else np.linspace(0, rows - 1, count).astype(int))
        sample = [row for row in map(self.cells.row, picked.tolist()) if any(map(is_meant_as_number, row))]
        sample = [row for row in sample if not (is_comment(row[0]) or is_segment_header(row))] or sample
        if not sample:
            raise InputError("it has no rows of numbers; if it should, check --separator")
        votes: Counter[int] = Counter()
        for row in sample:
            votes[len(row)] += sum(map(is_meant_as_number, row))
        self.width = votes.most_common(1)[0][0]
        sample = [row for row in sample if len(row) == self.width]
        self.numeric, self.worded = [], []
        for column, texts in enumerate(zip(*sample, strict=True)):
            if (kind := self.kind_of(texts)) is not None:
                kind.append(column)
            elif len(picked) < rows and self._has_a_number(column, start):  # it is sparse
                self.numeric.append(column)
        if not self.numeric:
            raise InputError("it has no column of numbers; if it should, check --separator")

    def _has_a_number(self, column: int, start: int) -> bool:
        return bool((self.cells.plain(np.arange(start, len(self.cells)), column)[1] >= Kind.WHOLE).any())

    def _tally(self, row: list[str]) -> tuple[int, int]:
        """The numbers and the words that a row has in the numeric columns."""
        texts = [row[column] for column in self.numeric if column < len(row)]
        return sum(map(is_meant_as_number, texts)), sum(map(self.is_word, texts))

    def _is_data(self, row: list[str]) -> bool:
        numbers, words = self._tally(row)
        commented = is_comment(row[0]) and (0 in self.numeric or len(row) != self.width)
        return 2 * numbers > len(self.numeric) and words < 2 and not (commented or is_segment_header(row))

    def _has_the_shape_of_data(self, row: list[str]) -> bool:
        """Such a row is never dropped as a title or a remark, whatever word it has for its gaps."""
        words = set(filter(is_word, row))
        return len(row) == self.width and self._tally(row)[0] >= 2 and len(words) <= 1 + len(self.worded)

    def _as_names(self, row: int) -> list[str]:
        names = self.cells.row(row)
        if is_comment(names[0]) and (len(names[0]) > 1 or len(names) > self.width):  # as numpy.savetxt writes
            names[0] = names[0].lstrip(COMMENT_MARKS + " ")
            names = names[self.cells.separator == " " and not names[0] :] or [""]
        if len(names) == self.width - 1 and self._has_row_names(row + 1, names):
            names.insert(0, "")
        if self.cells.separator == "\t" and len(names) > self.width == sum(map(bool, names)):  # tabs that align them
            names = list(filter(None, names))
        return [" ".join(name.replace("\ufeff", "").split()) for name in names]

    def _has_row_names(self, row: int, names: list[str]) -> bool:
        """R's write.table leaves them out of the header. Unless it quotes them, more must show that this is one."""
        if row >= len(self.cells) or self.cells.first_bytes(row) == self.cells.first_bytes(row - 1) == ord('"'):
            return row < len(self.cells)
        axes, firsts = [*map(axis_named, names)], self.cells.texts(np.arange(row, min(len(self.cells), row + 100)), 0)
        is_header = self.reading.header or any(are_x_and_y(one, other) for one in axes for other in axes)
        return is_header and len(set(firsts)) == len(firsts) and (0 in self.worded or all(map(str.isdigit, firsts)))

    def _merit(self, row: int) -> tuple[int, ...] | None:
        """How well a row would serve as the header; None if it cannot."""
        names = self._as_names(row)
        if len(names) <= self.numeric[-1] or (self.cells.separator == " " and len(names) != self.width):
            return None
        given = [names[column] for column in self.numeric if names[column]]
        if 2 * len(given) <= len(self.numeric) or not any(map(is_word, given)) or self._is_data(names):
            return None
        if not any(letter.isalnum() for name in given for letter in name):  # a rule
            return None
        decimals = sum(read_cell(name)[0] > Kind.WHOLE for name in given)
        units = sum(bool(_UNIT.fullmatch(name)) for name in given)
        return 2 * units <= len(given) and decimals < 2, len(set(given)), row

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
            is_title = (numbers <= words and not self._has_the_shape_of_data(row)) or is_segment_header(row)
            if is_title or is_comment(row[0]) or (self.header is None and len(row) != self.width):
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
        is_spaced = self.cells.separator == " "
        is_padded = self.cells.separator == "\t" and not all(names[1 : self.width])
        is_uneven = any(names[self.width :]) or (is_spaced and len(names) <= self.numeric[-1] and 0 in self.worded)
        if is_uneven and (is_spaced or is_padded):
            raise InputError(
                f"{self.place(row)} has {len(names)} cells but the data have {self.width}, so its names cannot be "
                f"matched to them; use --skip-rows {self.cells.line(row)}, and --columns with numbers"
            )
        if len(names) > self.width and not is_spaced:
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
            if label and not (remark and not self._has_the_shape_of_data(row)) and not self._is_total(last - 1, label):
                break
            last -= 1
            footer += [last] * bool(label)
        self.leave_out(footer[::-1], "totals or remarks below the data")
        return last

    def _is_total(self, row: int, label: str) -> bool:
        if label.casefold() not in _ALSO_NAMES or 0 not in self.worded:
            return bool(_TOTAL.fullmatch(label))
        beside = self.cells.texts(np.arange(max(row - 3, 0), min(row + 4, len(self.cells))), 0)
        return beside.count(label) == 1 and sum(bool(_TOTAL.fullmatch(text)) for text in beside) > 1
