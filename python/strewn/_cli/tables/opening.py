"""Any supported file as a table. Files are told apart by their content."""

import re

from strewn._base.errors import InputError

from . import binary
from .cells import TextCells
from .dialects import from_fixed_width, from_gslib
from .libraries import read_lidar, read_parquet, read_vector_points
from .options import Reading
from .separators import SEPARATORS, find_separator, read_separator
from .sources import Text, as_utf8, read_bytes, read_large_ascii, unpacked
from .stations import read_stations
from .table import Table
from .text_table import TextTable
from .typed import TypedTable
from .workbook import read_sheet


def read_table(path: str, reading: Reading) -> Table:
    """The path "-" is standard input."""
    may_be_ascii = (reading.encoding, reading.sheet, reading.classes) == (None, None, None)
    if may_be_ascii and (text := read_large_ascii(path)) and binary.identify(text[: binary.HEAD_BYTES]) is None:
        return _from_text(text, reading, [])
    return open_table(read_bytes(path), reading, path)


def open_table(raw: bytes, reading: Reading, path: str = "-") -> Table:
    kind = binary.identify(raw := unpacked(raw))
    if reading.sheet is not None and kind not in (binary.WORKBOOK, *binary.VECTORS):
        raise InputError("--sheet is for xlsx workbooks, or as --layer for vector files, and this is neither")
    if reading.classes is not None and kind != binary.LIDAR:
        raise InputError("--classes is for LAS and LAZ files, and this is not one")
    if kind is None:
        data, notes = as_utf8(raw, reading.encoding)
        return _from_text(data, reading, notes)
    if kind == binary.WORKBOOK:
        title, text = read_sheet(raw, reading.sheet)
        return TextTable(TextCells(text, "\t"), reading, f"sheet {title!r}", [], "row")
    if kind in binary.VECTORS:
        return TypedTable(read_vector_points(path, raw, kind, reading.sheet), reading)
    if kind == binary.LIDAR:
        return TypedTable(read_lidar(raw, reading.classes), reading)
    if kind in (binary.PARQUET, binary.NETCDF):
        return TypedTable(read_parquet(raw) if kind == binary.PARQUET else read_stations(raw), reading)
    raise InputError(f"it is {kind}, not a table that strewn reads; save its points as CSV, xlsx or Parquet")


def _from_text(data: Text, reading: Reading, notes: list[str]) -> TextTable:
    if declared := re.match(rb'"?sep=([\t ,:;|])"?(?=[\r\n])', data, re.IGNORECASE):
        data = data[declared.end() :]
    if (reading.separator, reading.header, reading.skip_rows) == (None, None, 0) and (plain := from_gslib(data)):
        return TextTable(TextCells(plain, " "), reading._replace(header=True), "GSLIB", notes)
    if reading.separator is not None:
        separator = read_separator(reading.separator)
    else:
        separator = declared[1].decode() if declared else find_separator(data)
    cells = TextCells(data, separator)
    if separator == " " and reading.separator is None and (plain := from_fixed_width(cells)):
        return TextTable(TextCells(plain, "\t"), reading, "fixed width", notes)
    return TextTable(cells, reading, f"{SEPARATORS.get(separator, repr(separator))}-separated", notes)
