"""The many ways of writing a number, or the lack of one, in a cell."""

import functools
import math
import re
import unicodedata


class Kind:
    """What a cell holds.

    Not an IntEnum, because NumPy would widen a whole array of bytes to compare it with one.
    """

    EMPTY = 0
    MISSING = 1
    TEXT = 2
    WHOLE = 3  # from here on, a number; this one shows no decimal mark
    POINT = 4
    COMMA = 5
    POINT_OR_GROUPED = 6  # 1.234, read with a decimal mark until the rest of the file is known
    COMMA_OR_GROUPED = 7


LONGEST_NUMBER = 400
SPREADSHEET_ERROR = re.compile(r"#(n/?a|nv|null!|[a-zä¡¿/0]+[!?]|#+)", re.IGNORECASE)
_MISSING = re.compile(
    r"[-+]?(nan|inf|infinity|∞|1\.#(ind|inf|qnan)0*)"
    r"|n/?a|n\.a\.|<na>|null|none|nil|missing|no[ _]?data|\\n|-+|[.?]|\*+",
    re.IGNORECASE,
)
_PLAIN = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+|\d*,\d+))(?:[de]([-+]?\d+))?", re.IGNORECASE | re.ASCII)
_BARE_EXPONENT = re.compile(r"([-+]?\d?\.\d+)([-+]\d{3})", re.ASCII)  # Fortran drops the letter from 0.1D-100
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([ ',.])(?:\d{2,3}\2)*\d{3})(?:(?!\2)([.,])(\d+))?", re.ASCII)
_ADORNED = re.compile(r"[^\w#]{0,3}\d[\d.,' ]*(?<![.,]\d\d[.,]\d{4})\D{0,8}|\d+°.*")
_TYPOGRAPHIC = str.maketrans("−–—‐’", "----'", "\u200b\u200e\u200f\ufeff")


@functools.lru_cache(maxsize=4096)
def read_cell(text: str) -> tuple[int, float]:
    """The kind and value of a trimmed cell; the value is NaN if there is none."""
    if len(text) > LONGEST_NUMBER:
        return Kind.TEXT, math.nan
    if not text.isascii():
        # Full-width digits and no-break spaces are folded; 10² is not 102.
        folded = (c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text)
        text = "".join(folded).translate(_TYPOGRAPHIC).strip()
    if not text:
        return Kind.EMPTY, math.nan
    if _MISSING.fullmatch(text) or SPREADSHEET_ERROR.fullmatch(text):
        return Kind.MISSING, math.nan
    if text[0] == "(" and text[-1] == ")":
        text = "-" + text[1:-1]
    elif text[-1] == "-":
        text = "-" + text[:-1]
    if plain := _PLAIN.fullmatch(text) or _BARE_EXPONENT.fullmatch(text):
        digits = plain[1]
        kind = Kind.POINT if "." in digits else Kind.COMMA if "," in digits else Kind.WHOLE
        if _EITHER.fullmatch(text):
            kind = Kind.POINT_OR_GROUPED if kind == Kind.POINT else Kind.COMMA_OR_GROUPED
        value = float(f"{digits.replace(',', '.')}e{plain[2] or 0}")
    elif grouped := _GROUPED.fullmatch(text):
        digits, separator, mark, fraction = grouped.groups()
        kind = {".": Kind.POINT, ",": Kind.COMMA}.get(mark or {",": ".", ".": ","}.get(separator, ""), Kind.WHOLE)
        value = float(f"{digits.replace(separator, '')}.{fraction or 0}")
    else:
        return Kind.TEXT, math.nan
    return (kind, value) if math.isfinite(value) else (Kind.MISSING, math.nan)


def is_number(text: str) -> bool:
    return read_cell(text)[0] >= Kind.WHOLE


def is_meant_as_number(text: str) -> bool:
    """Also <0.5, 12 m and 45°30′N: a column of these is an error to report, not a column of labels to pass over."""
    return is_number(text) or (len(text) <= LONGEST_NUMBER and bool(_ADORNED.fullmatch(text)))


def is_word(text: str) -> bool:
    return read_cell(text)[0] == Kind.TEXT and not is_meant_as_number(text)
