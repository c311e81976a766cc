"""Which byte separates the columns."""

import math
import re
from collections import Counter
from typing import NamedTuple

from strewn._base.errors import InputError

from .cells import TextCells
from .numbers import is_number, is_word
from .places import MARKED_MINUTES, read_angle
from .sources import Text

SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}  # the earlier wins a tie
SAMPLE_BYTES = 4096
LONGEST_LINE = 1 << 20


class Trial(NamedTuple):
    """A sample split by one separator, counting only the rows of the commonest width."""

    covered: int  # bytes that lie in numbers
    rows: int
    numbers: int
    merged: int  # cells that hold several numbers
    width: int = 0


def read_separator(given: str) -> str:
    named = {name: separator for separator, name in SEPARATORS.items()} | {"\\t": "\t", "whitespace": " "}
    separator = named.get(given.lower(), given)
    if len(separator) != 1 or not separator.isascii() or separator.isalnum() or separator in '"\r\n.+-':
        raise InputError(f"--separator must be {', '.join(SEPARATORS.values())} or a punctuation mark, not {given!r}")
    return separator


def find_separator(data: Text) -> str:
    """The one that leaves the most of the text in numbers."""
    sample = _middle(data)
    trials = {separator: _try(sample, separator) for separator in SEPARATORS if separator.encode() in sample}
    trials.pop(" ", None)
    best = max(trials, key=lambda separator: trials[separator].covered, default=" ")
    if best == " " or not trials[best].covered:
        return " "
    # Labels hold spaces, so blanks are the separator only where the other reading is plainly poor.
    marked, spaced = trials[best], _try(sample, " ")
    poor = marked.numbers < 2 * marked.rows or marked.merged or (best == "\t" and spaced.rows > marked.rows)
    if poor and spaced.covered >= marked.covered and spaced != marked:
        return best if best != "\t" and _is_shown(data, sample, best, marked.width) else " "
    return best


def _is_shown(data: Text, sample: bytes, separator: str, width: int) -> bool:
    """By a header that it splits as it does the data, or by standing between a word and a digit, or two decimals."""
    top = TextCells(data[:SAMPLE_BYTES], separator)
    if any(len(row) == width > 2 and all(map(is_word, row)) for row in map(top.row, range(min(len(top), 30)))):
        return True
    lines, mark = sample.decode(errors="replace").splitlines(), re.escape(separator)
    joins = (word for line in lines for word in line.split() if re.search(rf"\d{mark}\S|\S{mark}\d", word))
    return sum(not is_number(word) for word in joins) >= len(lines) - 2 > 2


def _middle(data: Text) -> bytes:
    """Whole lines, well clear of any title."""
    if len(data) <= SAMPLE_BYTES:
        return data[:]
    start = (len(data) - SAMPLE_BYTES) * 2 // 3
    ending = b"\n" if data.find(b"\n", start, start + LONGEST_LINE) >= 0 else b"\r"
    start = data.rfind(ending, 0, start) + 1
    stop = data.find(ending, start + SAMPLE_BYTES)
    return data[start : stop if stop >= 0 else None][:LONGEST_LINE]


def _is_measure(cell: str) -> bool:
    """A number, or an angle in marked degrees and minutes, which may hold blanks."""
    return is_number(cell) or bool(MARKED_MINUTES.search(cell) and not math.isnan(read_angle(cell)[0]))


def _try(sample: bytes, separator: str) -> Trial:
    cells = TextCells(sample, separator)
    covered: Counter[int] = Counter()
    by_width: dict[int, list[list[str]]] = {}
    for row in map(cells.row, range(len(cells))):
        if (size := sum(len(cell) + 1 for cell in row if _is_measure(cell))) and (len(row) > 1 or separator == " "):
            covered[len(row)] += size
            by_width.setdefault(len(row), []).append(row)
    if not covered:
        return Trial(0, 0, 0, 0)
    width, size = covered.most_common(1)[0]
    texts = [cell for row in by_width[width] for cell in row]
    # Between commas, "5 200" is likelier the halves of 1,5 and 200,5 than a number.
    suspects = (re.split(r"[ \t]+", cell) for cell in texts if separator == "," or not is_number(cell))
    merged = sum(len(parts) > 1 and all(map(is_number, parts)) for parts in suspects)
    return Trial(size, len(by_width[width]), sum(map(_is_measure, texts)), merged, width)
