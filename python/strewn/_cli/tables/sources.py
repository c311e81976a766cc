"""Any supported file as UTF-8 text, so that one reader serves them all."""

import codecs
import gzip
import io
import mmap
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from strewn._base.errors import InputError
from strewn._base.extras import need
from strewn._base.memory import require_memory
from strewn._base.threads import count_workers, map_ranges

from .cells import PIECE_BYTES, Text
from .numbers import Kind, read_cell
from .options import Reading
from .separators import SEPARATORS, find_separator, read_separator

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
INFLATED_PIECE = 64 << 20
MOST_SHEET_ROWS = 1 << 20  # Excel's own limit


class Source(NamedTuple):
    data: Text
    separator: str
    description: str
    notes: list[str]
    unit: str = "line"  # what the file's own tools call a row
    named: bool = False  # the first row is known to be a header, and is not counted


def read_file(path: str) -> Text:
    with open(path, "rb", buffering=0) as file:
        size = os.fstat(file.fileno()).st_size
        require_memory(3 * size, "reading this table", "split the file")
        if size <= PIECE_BYTES or not hasattr(mmap, "MADV_HUGEPAGE"):
            return file.read()
        # Filling small pages takes as long as splitting the text. A map of the file would crash if it shrank.
        memory = mmap.mmap(-1, size, mmap.MAP_PRIVATE)
        with suppress(OSError):
            memory.madvise(mmap.MADV_HUGEPAGE)

        def fill(part: slice) -> bool:
            piece = np.frombuffer(memory, np.int8)[part]
            return os.preadv(file.fileno(), [piece.data], part.start) == len(piece) and piece.min() > 0

        plain = all(map_ranges(fill, size, PIECE_BYTES, count_workers())) and memory[-1:] != b"\x1a"
        return memory if plain else file.read()


def open_source(raw: Text, reading: Reading) -> Source:
    """``raw`` is bytes, unless it is known to be plain ASCII."""
    if not isinstance(raw, bytes) and reading.encoding is None and reading.sheet is None:
        return _from_text(raw, reading, [])
    raw = raw[:]
    if raw.startswith(b"\x1f\x8b"):
        raw = _gunzip(raw)
    if raw.startswith(b"PK\x03\x04"):
        return _from_workbook(raw, reading.sheet)
    if reading.sheet is not None:
        raise InputError("--sheet is for xlsx workbooks, and this is not one")
    if raw.startswith(b"PAR1") and b"\0" in raw:
        return _from_parquet(raw)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old .xls or a locked workbook; save it as plain .xlsx or CSV")
    data, notes = _as_utf8(raw, reading.encoding)
    return _from_text(data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a"), reading, notes)


def _from_text(data: Text, reading: Reading, notes: list[str]) -> Source:
    declared = re.match(rb'"?sep=([\t ,:;|])"?(?=[\r\n])', data, re.IGNORECASE)
    if declared:
        data = data[declared.end() :]
    if reading.separator is not None:
        separator = read_separator(reading.separator)
    else:
        separator = declared[1].decode() if declared else find_separator(data)
    return Source(data, separator, f"{SEPARATORS.get(separator, repr(separator))}-separated", notes)


def _gunzip(raw: bytes) -> bytes:
    pieces: list[bytes] = []
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(raw)) as packed:
            while piece := packed.read(INFLATED_PIECE):
                pieces.append(piece)
                require_memory(2 * sum(map(len, pieces)), "unpacking this table", "split the file")
    except (OSError, EOFError, zlib.error) as failure:
        raise InputError(f"its gzip compression is damaged ({failure})") from None
    return b"".join(pieces)


def _as_utf8(raw: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    notes = []
    encoding = encoding or next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and 3 * raw.count(0, 0, 4096) > min(len(raw), 4096):
        # With no mark, the zero bytes of digits give away the width and order of the code units.
        wide = "32" if b"\0\0\0" in raw[:4096] else "16"
        encoding = f"utf-{wide}-{'le' if raw[1:4096:2].count(0) > raw[:4096:2].count(0) else 'be'}"
    if encoding is not None:
        try:
            raw = raw.decode(encoding).encode()
        except LookupError:
            raise InputError(f"--encoding {encoding} is not a known encoding; try utf-8 or cp1252") from None
        except UnicodeError:
            raise InputError(f"it is not {encoding} text; name its encoding with --encoding") from None
    elif not raw.isascii():
        try:
            raw.decode()
        except UnicodeError:
            mended = raw.decode(errors="replace")
            if 2 * mended.count("\ufffd") < len(mended) - len(mended.encode("ascii", "ignore")):
                raw = mended.encode()
                notes.append("a few of its bytes are not UTF-8, and were replaced (--encoding names another)")
            else:
                raw = raw.decode("cp1252", errors="replace").encode()
                notes.append("it is not UTF-8, so its labels were read as Windows-1252 (--encoding names another)")
    if b"\0" in raw:
        if 50 * len(re.findall(rb"[\0-\x08\x0e-\x19]", raw[:4096])) > len(raw[:4096]):
            raise InputError("it is not a table of text, an xlsx workbook or a Parquet file")
        notes.append("it holds zero bytes, as a damaged file may")
    return raw, notes


@contextmanager
def _library_errors(what: str) -> Iterator[None]:
    """These libraries report a damaged file by exceptions of every kind."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which do not matter here
            yield
    except (InputError, MemoryError):
        raise
    except Exception as failure:
        raise InputError(f"it cannot be read as {what} ({type(failure).__name__}: {failure})") from None


def _from_workbook(raw: bytes, wanted: str | None) -> Source:
    openpyxl = need("openpyxl", "reading xlsx")
    with _library_errors("an xlsx workbook"):
        inflated = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(raw)).infolist())
        require_memory(4 * inflated, "reading this workbook", "save the sheet as CSV")
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        listed = ", ".join(map(repr, sheets))
        if wanted is None:
            titles = [title for title, sheet in sheets.items() if sheet.sheet_state == "visible"]
        else:
            numbered = [title for place, title in enumerate(sheets, 1) if str(place) == wanted]
            titles = [title for title in sheets if title.strip().casefold() == wanted.strip().casefold()] or numbered
            if not titles:
                raise InputError(f"it has no sheet {wanted!r}; --sheet can be {listed}")
        tables = {title: _sheet_rows(sheets[title]) for title in titles}
    if len(tables) > 1:
        tables = {title: rows for title, rows in tables.items() if _holds_a_table(rows)}
    if len(tables) != 1:
        found = f"the sheets {', '.join(map(repr, tables))} each hold" if tables else f"none of {listed} holds"
        raise InputError(f"{found} a table of numbers; choose one with --sheet")
    ((title, rows),) = tables.items()
    return Source(_sheet_text(rows), "\t", f"sheet {title!r}", [], "row")


def _sheet_rows(sheet: Any) -> list[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some writers record a wrong size
    return list(sheet.iter_rows(max_row=MOST_SHEET_ROWS, values_only=True))


def _holds_a_table(rows: list[tuple[Any, ...]]) -> bool:
    return sum(sum(read_cell(str(cell).strip())[0] >= Kind.WHOLE for cell in row) >= 2 for row in rows[:1000]) >= 2


def _sheet_text(rows: list[tuple[Any, ...]]) -> bytes:
    # True numbers are written with the decimal mark of any that were typed as text.
    commas = any(isinstance(cell, str) and read_cell(cell.strip())[0] == Kind.COMMA for row in rows for cell in row)

    def spell(cell: Any) -> str:
        if isinstance(cell, float):
            number = repr(cell) if "e" in repr(cell) else f"{cell!r}e0"  # so 1.234 is not taken for 1234
            return number.replace(".", ",") if commas else number
        return "" if cell is None else '"{}"'.format(" ".join(str(cell).split()).replace('"', '""'))

    width = max(map(len, rows), default=0)
    require_memory(3 * width * len(rows), "reading this sheet", "delete its stray cells")
    lines = ("\t".join(map(spell, row)) + "\t" * (width - len(row)) if row else "" for row in rows)
    return "\n".join(lines).encode(errors="replace")


def _from_parquet(raw: bytes) -> Source:
    arrow, parquet, csv = (need(f"pyarrow{part}", "reading Parquet") for part in ("", ".parquet", ".csv"))
    with _library_errors("Parquet"):
        file = parquet.ParquetFile(arrow.BufferReader(raw))
        require_memory(50 * file.metadata.num_rows * file.metadata.num_columns, "reading this table", "split the file")
        table = file.read()
        columns, names = [], []
        for name, column in zip(table.column_names, table.columns, strict=True):
            if not name.startswith("__index_level_"):
                try:
                    columns.append(column.cast(arrow.string()))
                except (arrow.ArrowInvalid, arrow.ArrowNotImplementedError):  # geometry, lists and the like
                    columns.append(arrow.nulls(len(table), arrow.string()))
                names.append(" ".join(name.split()))
        text = io.BytesIO()
        csv.write_csv(arrow.table(columns, names), text)
    return Source(text.getvalue(), ",", "Parquet", [], "row", named=True)
