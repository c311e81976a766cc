"""Numbers that stand for no data."""

import numpy as np

from strewn._base.errors import InputError
from strewn._base.types import Floats, Ints

from .numbers import read_cell
from .table import Table

_NINES = [99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999, 9999999, 99999999]
CODES = np.array([-99, -999.25, -8888, -32768, -32767, 32767, 65535, -(2**31), *_NINES[2:], *np.negative(_NINES)])
HUGE = 1e20  # fill values such as 1e20, 9.97e36 and 1.70141e38 start here
FEW = 5  # values, too few to show a range


def blank_codes(table: Table, column: int, rows: Ints, values: Floats, *, coordinate: bool) -> None:
    """Set to NaN the codes that the user names, and customary ones that cannot be measurements."""

    def blank(code: float, hint: str = "") -> None:
        coded = values == code
        table.leave_out(rows[coded], f"{table.label(column)} is the no-data code {code:.10g}{hint}")
        values[coded] = np.nan

    given = [code.strip() for code in table.reading.nodata]
    for code in given:
        blank(read_cell(code)[1])
    if "none" in map(str.lower, given):
        return
    low, high = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    suspect = np.isin(values, CODES[(low <= CODES) & (high >= CODES)])
    if max(high, -low) >= HUGE:
        huge = np.abs(values) >= HUGE
        if len(np.unique(values[huge])) <= 2:
            suspect |= huge
    if not suspect.any():
        return
    others = values[~suspect & ~np.isnan(values)]
    for code, count in zip(*np.unique(values[suspect], return_counts=True), strict=True):
        verdict = _is_code(float(code), int(count), others, coordinate=coordinate)
        if verdict is None:
            raise InputError(
                f"{table.label(column)} is {code:.10g} on {table.place(rows[values == code])}, which may be a no-data "
                f"code or a measurement; give --nodata={code:.10g} to leave it out, or --nodata none to keep it"
            )
        if verdict:
            blank(code, " (--nodata none keeps it)")


def _is_code(code: float, count: int, others: Floats, *, coordinate: bool) -> bool | None:
    """None if the other values do not settle it."""
    if len(others) < FEW:
        return code <= -9999 or code >= HUGE
    low, high = float(others.min()), float(others.max())
    spread, gap = high - low, max(low - code, code - high)
    if gap > 3 * spread or (code <= -999 and low >= 0 and gap > spread / 2):
        return True if abs(code) >= 999 or gap > 10 * spread else None
    if coordinate:
        return None if gap > spread else False
    # A measurement lies among the others, and is no more frequent than they are.
    apart = gap > spread * min(1, max(0.05, 10 / len(others)))
    wrong_sign = code < 0 <= low
    return None if apart or wrong_sign or (count > 2 and count > 3 * _most_repeats(others, code, spread)) else False


def _most_repeats(others: Floats, code: float, spread: float) -> int:
    """Of any one value; in a long column, of those near the code, which spares sorting it all."""
    near = others[(others > code - spread / 100) & (others < code + spread / 100)]
    return int(np.unique(near if len(near) >= 1000 else others, return_counts=True)[1].max())
