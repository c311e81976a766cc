"""A sheet of an xlsx workbook, as text with tabs. Sheets have titles, notes and totals as text files do."""

import io
import zipfile
from typing import Any

from strewn._base.errors import InputError
from strewn._base.extras import need
from strewn._base.memory import require_memory

from .binary import library_errors
from .numbers import Kind, read_cell

MOST_SHEET_ROWS = 1 << 20  # Excel's own limit


def read_sheet(raw: bytes, wanted: str | None) -> tuple[str, bytes]:
    """Its title and its text."""
    openpyxl = need("openpyxl", "reading xlsx")
    with library_errors("an xlsx workbook"):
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
    return title, _sheet_text(rows)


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
