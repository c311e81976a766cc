"""Parts of a large file, each of which can be opened as a table by itself."""

import os
from dataclasses import dataclass

from strewn._base.extras import need

from . import binary
from .libraries import from_arrow, from_lidar
from .opening import open_table, read_table
from .options import Reading
from .separators import SEPARATORS
from .table import Table
from .text_table import TextTable
from .typed import TypedTable

PIECE_ROWS, PIECE_BYTES, _HEAD_BYTES = 1 << 20, 32 << 20, 1 << 18


@dataclass(frozen=True)
class Piece:
    """A whole file, for the kinds that cannot be cut."""

    path: str
    reading: Reading

    def open(self) -> Table:
        return read_table(self.path, self.reading)

    @property
    def label(self) -> str:
        return self.path


@dataclass(frozen=True)
class _Part(Piece):
    start: int
    stop: int
    unit = ""

    @property
    def label(self) -> str:
        return f"{self.path}, counting from {self.unit} {self.start:,}" if self.start else self.path


class _RowGroups(_Part):
    unit = "row group"

    def open(self) -> Table:
        with binary.library_errors(binary.PARQUET), open(self.path, "rb") as file:
            table = (
                need("pyarrow.parquet", "reading Parquet")
                .ParquetFile(file)
                .read_row_groups(range(self.start, self.stop))
            )
            return TypedTable(from_arrow(table), self.reading)


class _Points(_Part):
    unit = "point"

    def open(self) -> Table:
        with binary.library_errors(binary.LIDAR), need("laspy", "reading LAS and LAZ").open(self.path) as file:
            file.seek(self.start)
            typed = from_lidar(file.header, file.read_points(self.stop - self.start), self.reading.classes)
        return TypedTable(typed, self.reading)


@dataclass(frozen=True)
class _Lines(_Part):
    """Those that begin within the bytes, under the file's header."""

    header: bytes
    unit = "byte"

    def open(self) -> Table:
        with open(self.path, "rb") as file:
            if self.start:
                file.seek(self.start - 1)
                file.readline()
            lines = file.read(max(self.stop - file.tell(), 0))
            lines += b"" if lines.endswith(b"\n") else file.readline()
        return open_table(self.header + lines, self.reading)


def pieces_of(path: str, reading: Reading) -> list[Piece]:
    """A folder stands for the files in it, as Dask and Spark write them."""
    if os.path.isdir(path := os.path.abspath(path)):
        names = sorted(name for name in os.listdir(path) if not name.startswith((".", "_")))
        return [piece for name in names for piece in pieces_of(os.path.join(path, name), reading)]
    with open(path, "rb") as file:
        head = file.read(_HEAD_BYTES)
    kind = binary.identify(head)
    if kind == binary.LIDAR:
        with binary.library_errors(kind), need("laspy", "reading LAS and LAZ").open(path) as points:
            count = points.header.point_count
        return [_Points(path, reading, first, min(first + PIECE_ROWS, count)) for first in range(0, count, PIECE_ROWS)]
    if kind == binary.PARQUET and reading.classes is None:
        return _of_parquet(path, reading)
    can_be_cut = kind is None and b"\n" in head and b"\0" not in head and not head.startswith(b"\x1f\x8b")
    return _of_text(path, reading, head) if can_be_cut else [Piece(path, reading)]


def _of_parquet(path: str, reading: Reading) -> list[Piece]:
    with binary.library_errors(binary.PARQUET), open(path, "rb") as file:
        metadata = need("pyarrow.parquet", "reading Parquet").read_metadata(file)
    pieces: list[Piece] = []
    first = rows = 0
    for group in range(metadata.num_row_groups):
        rows += metadata.row_group(group).num_rows
        if rows >= PIECE_ROWS // 2 or (rows and group == metadata.num_row_groups - 1):
            pieces.append(_RowGroups(path, reading, first, group + 1))
            first, rows = group + 1, 0
    return pieces


def _of_text(path: str, reading: Reading, head: bytes) -> list[Piece]:
    """The top of the file settles its layout for all the rest."""
    if (count := (size := os.path.getsize(path)) // PIECE_BYTES) < 2:
        return [Piece(path, reading)]
    table = open_table(head[: head.rindex(b"\n") + 1], reading)
    assert isinstance(table, TextTable)
    if not table.description.startswith((*SEPARATORS.values(), "'")):  # a dialect that is rewritten whole
        return [Piece(path, reading)]
    header = b""
    if table.header is not None:
        header = table.cells.data[table.cells.offsets(table.header) : table.cells.offsets(table.header + 1)]
    later = reading._replace(separator=table.cells.separator, header=bool(header), skip_rows=0)
    if not header.isascii():  # it is now UTF-8, whatever the file is in
        header = head.splitlines(keepends=True)[table.cells.line(table.header or 0) - 1]
    ends = [size * number // count for number in range(count + 1)]
    rest = [_Lines(path, later, start, stop, header) for start, stop in zip(ends[1:], ends[2:], strict=False)]
    return [_Lines(path, reading, 0, ends[1], b""), *rest]
