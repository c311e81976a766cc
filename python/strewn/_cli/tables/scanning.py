"""The compiled scanner, which finds the fields of a text and reads the plainly written numbers among them."""

import functools
import itertools
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from strewn._base.memory import require_memory
from strewn._base.native import core
from strewn._base.threads import count_workers, map_tasks
from strewn._base.types import Floats, Ints

from .sources import Text

PIECE_BYTES = 1 << 21
_SAMPLE_BYTES = 1 << 15
_WIDEST_POWER = 270  # as in fortran/table/decimals.f90


class Fields(NamedTuple):
    text: Any  # as an array of bytes
    starts: Ints  # a field runs up to the byte before the next starts, so it may end in blanks
    row_starts: Ints  # each row's first field
    widths: Ints


def split_fields(data: Text, separator: str) -> Fields:
    """Each piece gets a stretch of the tables, sized by a sample. If one is too short, all are split again."""
    text, pieces = np.frombuffer(data, np.int8), _pieces(data)
    sample = text[len(text) // 2 :][:_SAMPLE_BYTES]
    density = np.add(core.table_split(sample, 0, ord(separator), *np.empty((2, 1), np.int64)), 1) / len(sample)
    room: Ints = np.outer([piece.stop - piece.start for piece in pieces], 1.1 * density).astype(np.int64) + 64
    starts, widths, counts = _split_within(room, text, pieces, separator)
    if (counts >= room).any():
        starts, widths, counts = _split_within(room := counts + 1, text, pieces, separator)
    row_starts, row = np.empty(counts[:, 1].sum(), np.int64), 0
    for (field, place), rows in zip(np.cumsum(room, axis=0) - room, counts[:, 1], strict=True):
        own_widths, own_starts = widths[row : row + rows], row_starts[row : row + rows]
        own_widths[:] = widths[place : place + rows]
        own_starts[:1], own_starts[1:] = field, own_widths[:-1]
        np.cumsum(own_starts, out=own_starts)
        row += rows
    return Fields(text, starts, row_starts, widths[:row])


def _pieces(data: Text) -> list[slice]:
    """Whole lines that can be split independently. Quotes may hide a line's end, so no cut is made between odd ones."""
    cuts = [0]
    while (cut := data.find(b"\n", cuts[-1] + PIECE_BYTES) + 1) and cut < len(data):
        if data.find(b'"', cuts[-1], cut) >= 0 and data[cuts[-1] : cut].count(b'"') % 2:
            break
        cuts.append(cut)
    return [slice(*ends) for ends in itertools.pairwise([*cuts, len(data)])]


def _split_within(room: Ints, text: Any, pieces: list[slice], separator: str) -> tuple[Ints, Ints, Ints]:
    """``room`` is the fields and rows allowed each piece. Returns the two tables, and the room that each needed."""
    ends = np.cumsum(room, axis=0)
    require_memory(8 * ends[-1, 0] + 64 * ends[-1, 1], "reading this table", "split the file")
    starts, widths = (np.empty(size, np.int64) for size in ends[-1])

    def split(k: int) -> tuple[int, int]:
        fields, rows = map(slice, ends[k] - room[k], ends[k])
        return core.table_split(text[pieces[k]], pieces[k].start, ord(separator), starts[fields], widths[rows])

    return starts, widths, np.array(map_tasks(split, range(len(pieces)), count_workers()))


def read_plain(fields: Fields, rows: Ints, column: int) -> tuple[Floats, Any]:
    """The value and ``Kind`` of each row's cell, correctly rounded. Anything but a plain number is text, or empty."""
    values, kinds = np.empty(len(rows)), np.empty(len(rows), np.int8)
    if len(rows):
        core.table_numbers(*fields, rows, column, _powers_of_ten().T, values, kinds)
    return values, kinds


@functools.cache
def _powers_of_ten() -> Floats:
    """Each as a double and the remainder."""
    exact = [Fraction(10) ** power for power in range(-_WIDEST_POWER, _WIDEST_POWER + 1)]
    return np.array([(float(power), float(power - Fraction(float(power)))) for power in exact])
