"""UTF-8 text split into rows and cells."""

from typing import Any

import numpy as np

from strewn._base.types import Floats, Ints

from .numbers import Kind, is_number, read_cell
from .scanning import read_plain, split_fields
from .sources import Text

BLANKS = bytes(range(33))


class Cells:
    """Rows of cells, whatever holds them."""

    separator = ""
    widths: Ints

    def __init__(self) -> None:
        self.ledger_negatives: dict[int, list[str]] = {}  # for each column read, examples of (12) or 12-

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
                self.ledger_negatives.setdefault(column, []).append(example)
        return values, kinds


class TextCells(Cells):
    """A separator of " " is any run of spaces and tabs. Empty lines make no row."""

    def __init__(self, data: Text, separator: str) -> None:
        super().__init__()
        self.data, self.separator = data or b"\n", separator
        self._fields = split_fields(self.data, separator)
        self._bytes, self._starts, self._row_starts, self.widths = self._fields

    def _text(self, start: int, following: int) -> str:
        raw = self.data[start : following - 1].strip(BLANKS)
        if len(raw) > 1 and raw[0] == raw[-1] == ord('"'):
            raw = raw[1:-1].strip(BLANKS).replace(b'""', b'"')
        return raw.decode(errors="replace")

    def row(self, row: int) -> list[str]:
        first = self._row_starts[row]
        starts = self._starts[first : first + self.widths[row] + 1].tolist()
        return list(map(self._text, starts, starts[1:]))

    def texts(self, rows: Ints, column: int) -> list[str]:
        reach = self.widths[rows] > column
        cells = np.where(reach, self._row_starts[rows] + column, 0)
        starts, following = self._starts[cells] * reach, np.where(reach, self._starts[cells + 1], 1)
        return list(map(self._text, starts.tolist(), following.tolist()))

    def plain(self, rows: Ints, column: int) -> tuple[Floats, Any]:
        return read_plain(self._fields, rows, column)

    def offsets(self, rows: Any) -> Any:
        """Where rows begin in the data."""
        return self._starts[self._row_starts[rows]]

    def first_bytes(self, rows: Any) -> Any:
        return self._bytes[self.offsets(rows)]

    def line(self, row: int) -> int:
        """As an editor counts them."""
        before = self.data[: self.offsets(row)]
        return 1 + before.count(b"\n") + before.count(b"\r") - before.count(b"\r\n")
