"""UTF-8 text split into rows and cells."""

import functools
from fractions import Fraction
from typing import Any

import numpy as np

from .._memory import require_memory
from .._native import core
from .._threads import count_workers, map_ranges
from .._types import Floats, Ints
from .numbers import Kind, is_number, read_cell

WIDEST_POWER = 270  # as in fortran/table/decimals.f90
CELLS_PER_TASK = 1 << 16
BLANKS = bytes(range(33))


@functools.cache
def _powers_of_ten() -> Floats:
    """Each as a double and the remainder."""
    exact = [Fraction(10) ** power for power in range(-WIDEST_POWER, WIDEST_POWER + 1)]
    return np.array([(float(power), float(power - Fraction(float(power)))) for power in exact])


class Cells:
    """A separator of " " is any run of spaces and tabs. Empty lines make no row."""

    def __init__(self, data: bytes, separator: str) -> None:
        self.data, self.separator = data, separator
        self._bytes = np.frombuffer(data or b"\n", np.int8)
        fields, rows = len(data) // 6, len(data) // 16
        while True:  # twice at most
            require_memory(8 * fields + 64 * rows, "reading this table", "split the file")
            starts, row_starts = np.empty(fields + 1, np.int64), np.empty(rows + 1, np.int64)
            fields, rows = core.table_split(self._bytes, ord(separator), starts, row_starts)
            if fields < len(starts) and rows < len(row_starts):
                break
        self._starts, self._row_starts = starts[: fields + 1], row_starts[: rows + 1]
        self.widths = np.diff(self._row_starts)
        self.ledger_negatives: dict[int, str] = {}  # for each column read, an example of (12) or 12-

    def __len__(self) -> int:
        return len(self.widths)

    def _texts(self, cells: Any) -> list[str]:
        texts = []
        for start, following in zip(self._starts[cells].tolist(), self._starts[cells + 1].tolist(), strict=True):
            raw = self.data[start : following - 1].strip(BLANKS)
            if len(raw) > 1 and raw[0] == raw[-1] == ord('"'):
                raw = raw[1:-1].strip(BLANKS).replace(b'""', b'"')
            texts.append(raw.decode(errors="replace"))
        return texts

    def row(self, row: int) -> list[str]:
        return self._texts(np.arange(self._row_starts[row], self._row_starts[row + 1]))

    def texts(self, rows: Ints, column: int) -> list[str]:
        """Of rows that all reach the column."""
        return self._texts(self._row_starts[rows] + column)

    def offsets(self, rows: Any) -> Any:
        """Where rows begin in the data."""
        return self._starts[self._row_starts[rows]]

    def first_bytes(self, rows: Any) -> Any:
        return self._bytes[self.offsets(rows)]

    def line(self, row: int) -> int:
        """As an editor counts them."""
        end = int(self.offsets(row))
        return 1 + self.data.count(b"\n", 0, end) + self.data.count(b"\r", 0, end) - self.data.count(b"\r\n", 0, end)

    def numbers(self, rows: Ints, column: int, *, plain_only: bool = False) -> tuple[Floats, Any]:
        """The value and ``Kind`` of each row's cell. With ``plain_only`` the rarer spellings count as text."""
        values, kinds = np.empty(len(rows)), np.empty(len(rows), np.int8)
        powers = _powers_of_ten().T

        def read(part: slice) -> None:
            cells = np.where(self.widths[rows[part]] > column, self._row_starts[rows[part]] + column, -1)
            core.table_numbers(self._bytes, self._starts, cells, powers, values[part], kinds[part])

        map_ranges(read, len(rows), CELLS_PER_TASK, count_workers())
        values[kinds < Kind.WHOLE] = np.nan
        if not plain_only and len(unread := np.flatnonzero(kinds == Kind.TEXT)):
            texts = self.texts(rows[unread], column)
            kinds[unread], values[unread] = zip(*map(read_cell, texts), strict=True)
            if example := next((text for text in texts if text.endswith((")", "-")) and is_number(text)), None):
                self.ledger_negatives[column] = example
        return values, kinds
