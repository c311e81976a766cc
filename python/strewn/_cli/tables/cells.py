"""UTF-8 text split into rows and cells."""

import functools
import itertools
import mmap
from fractions import Fraction
from typing import Any

import numpy as np

from strewn._base.memory import require_memory
from strewn._base.native import core
from strewn._base.threads import count_workers, map_ranges, map_tasks
from strewn._base.types import Floats, Ints

from .numbers import Kind, is_number, read_cell

WIDEST_POWER = 270  # as in fortran/table/decimals.f90
ROWS_PER_TASK = 1 << 15
PIECE_BYTES = 1 << 21
SAMPLE_BYTES = 1 << 15
BLANKS = bytes(range(33))

Text = bytes | mmap.mmap


@functools.cache
def _powers_of_ten() -> Floats:
    """Each as a double and the remainder."""
    exact = [Fraction(10) ** power for power in range(-WIDEST_POWER, WIDEST_POWER + 1)]
    return np.array([(float(power), float(power - Fraction(float(power)))) for power in exact])


def _pieces(data: Text) -> list[slice]:
    """Whole lines that can be split independently. Quotes may hide a line's end, so no cut is made between odd ones."""
    cuts = [0]
    while (cut := data.find(b"\n", cuts[-1] + PIECE_BYTES) + 1) and cut < len(data):
        if data.find(b'"', cuts[-1], cut) >= 0 and data[cuts[-1] : cut].count(b'"') % 2:
            break
        cuts.append(cut)
    return [slice(*ends) for ends in itertools.pairwise([*cuts, len(data)])]


class Cells:
    """A separator of " " is any run of spaces and tabs. Empty lines make no row."""

    def __init__(self, data: Text, separator: str) -> None:
        self.data, self.separator = data or b"\n", separator
        self.ledger_negatives: dict[int, str] = {}  # for each column read, an example of (12) or 12-
        self._bytes = np.frombuffer(self.data, np.int8)
        pieces = _pieces(self.data)
        # Each piece gets a stretch of the tables, sized by a sample. If one is too short, all are split again.
        sample = self._bytes[len(data) // 2 :][:SAMPLE_BYTES]
        density = np.add(core.table_split(sample, 0, ord(separator), *np.empty((2, 1), np.int64)), 1) / len(sample)
        room = np.outer([piece.stop - piece.start for piece in pieces], 1.1 * density).astype(np.int64) + 64
        while not self._split(pieces, room):
            pass

    def _split(self, pieces: list[slice], room: Ints) -> bool:
        """``room`` is the fields and rows allowed each piece, and becomes those needed."""
        ends = np.cumsum(room, axis=0)
        require_memory(8 * ends[-1, 0] + 64 * ends[-1, 1], "reading this table", "split the file")
        self._starts, widths = (np.empty(size, np.int64) for size in ends[-1])
        starts = ends - room

        def split(k: int) -> tuple[int, int]:
            tables = self._starts[starts[k, 0] : ends[k, 0]], widths[starts[k, 1] : ends[k, 1]]
            return core.table_split(self._bytes[pieces[k]], pieces[k].start, ord(self.separator), *tables)

        counts = np.array(map_tasks(split, range(len(pieces)), count_workers()))
        if (counts >= room).any():
            room[:] = counts + 1
            return False
        self._row_starts, row = np.empty(counts[:, 1].sum(), np.int64), 0
        for (field, place), rows in zip(starts, counts[:, 1], strict=True):
            own, row_starts = widths[row : row + rows], self._row_starts[row : row + rows]
            own[:] = widths[place : place + rows]
            row_starts[:1], row_starts[1:] = field, own[:-1]
            np.cumsum(row_starts, out=row_starts)
            row += rows
        self.widths = widths[:row]
        return True

    def __len__(self) -> int:
        return len(self.widths)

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
        """Of rows that all reach the column."""
        cells = self._row_starts[rows] + column
        return list(map(self._text, self._starts[cells].tolist(), self._starts[cells + 1].tolist()))

    def offsets(self, rows: Any) -> Any:
        """Where rows begin in the data."""
        return self._starts[self._row_starts[rows]]

    def first_bytes(self, rows: Any) -> Any:
        return self._bytes[self.offsets(rows)]

    def line(self, row: int) -> int:
        """As an editor counts them."""
        before = self.data[: self.offsets(row)]
        return 1 + before.count(b"\n") + before.count(b"\r") - before.count(b"\r\n")

    def numbers(self, rows: Ints, column: int, *, plain_only: bool = False) -> tuple[Floats, Any]:
        """The value and ``Kind`` of each row's cell. With ``plain_only`` the rarer spellings count as text."""
        values, kinds = self.columns(rows, [column], plain_only=plain_only)
        return values[0], kinds[0]

    def columns(self, rows: Ints, columns: list[int], *, plain_only: bool = False) -> tuple[Floats, Any]:
        """As ``numbers``, with shape (columns, rows)."""
        values, kinds = np.empty((len(columns), len(rows))), np.empty((len(columns), len(rows)), np.int8)
        table = self._bytes, self._starts, self._row_starts, self.widths, rows, columns

        def read(part: slice) -> None:
            core.table_numbers(*table, part.start, part.stop, _powers_of_ten().T, values.T, kinds.T)

        map_ranges(read, len(rows), ROWS_PER_TASK, count_workers())
        for place, column in enumerate(() if plain_only else columns):
            if len(unread := np.flatnonzero(kinds[place] == Kind.TEXT)):
                texts = self.texts(rows[unread], column)
                kinds[place, unread], values[place, unread] = zip(*map(read_cell, texts), strict=True)
                if example := next((text for text in texts if text.endswith((")", "-")) and is_number(text)), None):
                    self.ledger_negatives[column] = example
        return values, kinds
