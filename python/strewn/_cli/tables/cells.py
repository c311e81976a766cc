"""UTF-8 text split into rows and cells."""

import re
from typing import Any

import numpy as np

from strewn._base.memory import require_memory
from strewn._base.threads import count_workers, map_ranges
from strewn._base.types import Bools, Floats, Ints

from .decimals import read_plain
from .numbers import Kind, is_number, read_cell

ROWS_PER_TASK = 1 << 15
PIECE_BYTES = 1 << 19
BLANKS = bytes(range(33))
_LINE_FEED, _RETURN, _TAB = b"\n\r\t"


class Cells:
    """Rows of cells, whatever holds them."""

    separator = ""
    widths: Ints

    def __init__(self) -> None:
        self.ledger_negatives: dict[int, str] = {}  # for each column read, an example of (12) or 12-

    def __len__(self) -> int:
        return len(self.widths)

    def row(self, row: int) -> list[str]:
        return [self.texts(np.array([row]), column)[0] for column in range(self.widths[row])]

    def texts(self, rows: Ints, column: int) -> list[str]:
        """Empty for a row that does not reach the column."""
        raise NotImplementedError

    def plain(self, rows: Ints, column: int) -> tuple[Floats, Any]:
        """As ``numbers``, but the rarer spellings count as text."""
        raise NotImplementedError

    def numbers(self, rows: Ints, column: int) -> tuple[Floats, Any]:
        """The value and ``Kind`` of each row's cell."""
        values, kinds = self.plain(rows, column)
        if len(unread := np.flatnonzero(kinds == Kind.TEXT)):
            texts = self.texts(rows[unread], column)
            kinds[unread], values[unread] = zip(*map(read_cell, texts), strict=True)
            if example := next((text for text in texts if text.endswith((")", "-")) and is_number(text)), None):
                self.ledger_negatives[column] = example
        return values, kinds


class TextCells(Cells):
    """A separator of " " is any run of spaces and tabs. Empty lines make no row."""

    def __init__(self, data: bytes, separator: str) -> None:
        super().__init__()
        self.data, self.separator = data if data.endswith((b"\n", b"\r")) else data + b"\n", separator
        self._bytes, self._quoted = np.frombuffer(self.data, np.uint8), _quoted_spans(self.data, separator)
        self._index: Any = np.int32 if len(self.data) < 2**31 - PIECE_BYTES else np.int64  # memory is half the cost
        pieces = map_ranges(self._delimiters, len(self.data), PIECE_BYTES, count_workers())
        require_memory(24 * sum(len(places) for places, _ in pieces), "reading this table", "split the file")
        #: Of each field, and one more. A field runs up to the byte before the next starts, so it may end in blanks.
        self._starts = np.concatenate([np.zeros(1, self._index), *(places for places, _ in pieces)])
        opens_row = np.concatenate([np.ones(1, bool), *(ends_line for _, ends_line in pieces)])
        if separator == " ":
            lines, kept = np.cumsum(opens_row), np.append(np.diff(self._starts) > 1, True)
            self._starts, opens_row = self._starts[kept], np.diff(lines[kept], prepend=0) > 0
        elif len(lone := np.flatnonzero(opens_row[:-1] & opens_row[1:])):
            empty = lone[self._starts[lone + 1] - self._starts[lone] == 1]
            self._starts, opens_row = np.delete(self._starts, empty), np.delete(opens_row, empty)
        self._row_starts: Ints = np.flatnonzero(opens_row).astype(self._index)
        self.widths = np.diff(self._row_starts)

    def _delimiters(self, part: slice) -> tuple[Ints, Bools]:
        """The place after each, and whether it ends a line."""
        piece = self._bytes[part]
        places = np.flatnonzero((piece == ord(self.separator)) | (piece <= _RETURN))
        found = piece.take(places)
        ends_line = (found == _LINE_FEED) | (found == _RETURN)
        real = ends_line | (found == ord(self.separator)) | ((found == _TAB) & (self.separator == " "))
        places = places.astype(self._index) + (part.start + 1)
        if len(self._quoted):
            real &= np.searchsorted(self._quoted, places) % 2 == 0
        return (places, ends_line) if real.all() else (places[real], ends_line[real])

    def _text(self, start: int, following: int) -> str:
        raw = self.data[start : following - 1].strip(BLANKS)
        if len(raw) > 1 and raw[0] == raw[-1] == ord('"'):
            raw = raw[1:-1].strip(BLANKS).replace(b'""', b'"')
        return raw.decode(errors="replace")

    def row(self, row: int) -> list[str]:
        first = self._row_starts[row]
        starts = self._starts[first : first + self.widths[row] + 1].tolist()
        return list(map(self._text, starts, starts[1:]))

    def _spans(self, rows: Ints, column: int) -> tuple[Ints, Ints]:
        """Where the cells start, and where those that follow them do."""
        cells = self._row_starts.take(rows) + column
        starts, following = self._starts.take(cells, mode="clip"), self._starts.take(cells + 1, mode="clip")
        short = np.flatnonzero(self.widths.take(rows) <= column)
        starts[short], following[short] = 0, 1
        return starts.astype(np.intp), following.astype(np.intp)

    def texts(self, rows: Ints, column: int) -> list[str]:
        return list(map(self._text, *(each.tolist() for each in self._spans(rows, column))))

    def plain(self, rows: Ints, column: int) -> tuple[Floats, Any]:
        values, kinds, many = np.empty(len(rows)), np.empty(len(rows), np.int8), len(rows) > ROWS_PER_TASK

        def read(part: slice) -> None:
            starts, following = self._spans(rows[part], column)
            exponents = many and any(self.data.find(e, starts.min(), following.max()) >= 0 for e in b"eE")
            values[part], kinds[part] = read_plain(self._bytes, starts, following - 1, many=many, exponents=exponents)

        map_ranges(read, len(rows), ROWS_PER_TASK, count_workers())
        return values, kinds

    def offsets(self, rows: Any) -> Any:
        """Where rows begin in the data."""
        return self._starts[self._row_starts[:-1][rows]]

    def first_bytes(self, rows: Any) -> Any:
        return self._bytes[self.offsets(rows)]

    def line(self, row: int) -> int:
        """As an editor counts them."""
        end = self.offsets(row)
        return 1 + self.data.count(b"\n", 0, end) + self.data.count(b"\r", 0, end) - self.data.count(b"\r\n", 0, end)


def _quoted_spans(data: bytes, separator: str) -> Ints:
    """Their starts and ends in turn. A stray quote, such as a ditto mark, must not swallow rows.

    So it is an ordinary byte unless its partner ends a field, and what lies between them is one line or does not look
    like rows of numbers.
    """
    if b'"' not in data:
        return np.empty(0, np.int64)
    ends = b"[\r\n%s]" % (b" \t" if separator == " " else re.escape(separator.encode()))
    padding = {" ": b"", "\t": b" *"}.get(separator, b"[ \t]*")
    quoted = re.compile(b'(?<![^%s)%s("[^"]*(?:""[^"]*)*")(?=%s%s)' % (ends[1:], padding, padding, ends))
    numbers, spans, place = re.compile(ends + rb"[-\d]"), list[int](), 0
    while found := quoted.search(data, place):
        is_stray = (b"\n" in found[1] or b"\r" in found[1]) and len(numbers.findall(found[1])) >= 2
        spans += () if is_stray else found.span(1)
        place = found.start(1) + 1 if is_stray else found.end()
    return np.array(spans, np.int64)
