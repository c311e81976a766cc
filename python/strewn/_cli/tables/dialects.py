"""Layouts that are rewritten as plain tables, line for line: GSLIB and fixed width."""

import re

import numpy as np

from .cells import TextCells
from .lines import COMMENT_MARKS
from .numbers import is_number
from .sources import Text

_LINE_END = rb"\r\n?|\n"
_GSLIB = re.compile(rb"[^\r\n]*(?:%s)[ \t]*(\d{1,4})(?:[ \t][-+.\deE \t]*)?(?:%s)" % (_LINE_END, _LINE_END))
_SAMPLED, _WIDEST, _AT_ONCE = 300, 2000, 10_000  # lines; letters in one; lines


def from_gslib(data: Text) -> bytes | None:
    """A title, the number of variables, and a line that names each (Deutsch and Journel 1998)."""
    if not (found := _GSLIB.match(data)) or (count := int(found[1])) < 2:
        return None
    *names, rest = re.split(_LINE_END, data[found.end() :], maxsplit=count)
    first = re.split(_LINE_END, rest.lstrip(), maxsplit=1)[0]
    *named, values = (line.decode(errors="replace").split() for line in [*names, first])
    if len(names) < count or len(values) != count or not all(map(is_number, values)):
        return None
    if not all(words and not is_number(words[0]) and sum(map(is_number, words)) < count - 1 for words in named):
        return None
    header = b" ".join(b'"%s"' % name.strip().replace(b'"', b"") for name in names)
    return b"\n" * (count + 1) + header + b"\n" + rest


def from_fixed_width(cells: TextCells) -> bytes | None:
    """With tabs between the fields, if they are in line though their words differ in number."""
    rows = np.flatnonzero(cells.widths >= 2)
    if cells.data.find(b"  ", 0) < 0 or cells.data.find(b"\t", 0) >= 0 or not len(rows):
        return None
    unusual = rows[cells.widths[rows] != np.bincount(cells.widths[rows]).argmax()]
    picked = np.union1d(rows[:: 1 + len(rows) // _SAMPLED], unusual[:: 1 + len(unusual) // _SAMPLED])
    picked = np.array([row for row in picked.tolist() if _is_body(cells.row(row))], int)
    if len(np.unique(cells.widths[picked])) < 2 or len(picked) < 4:
        return None
    lines = [line.decode(errors="replace") for line in re.split(_LINE_END, cells.data)]
    body = [number for number, line in enumerate(lines) if _is_body(line.split())]
    if not body or (fields := _fields([lines[number] for number in body])) is None:
        return None
    for number in body:
        lines[number] = "\t".join(lines[number][start:end].strip() for start, end in fields)
    for number in range(max(body[0] - 5, 0), body[0]):
        lines[number] = _as_header(lines[number], fields)
    return "\n".join(lines).encode()


def _is_body(words: list[str]) -> bool:
    return sum(map(is_number, words)) >= 2 and not words[0].startswith(tuple(COMMENT_MARKS))


def _fields(lines: list[str]) -> list[tuple[int, int]] | None:
    """The stretches between the places that are blank in every line."""
    if (width := max(map(len, lines))) > _WIDEST:
        return None
    used = np.zeros(width, bool)
    for first in range(0, len(lines), _AT_ONCE):
        letters = np.array(lines[first : first + _AT_ONCE], f"U{width}").view(np.uint32).reshape(-1, width)
        used |= (letters > ord(" ")).any(axis=0)
    sample, fields, are_numbers = lines[:: 1 + len(lines) // _SAMPLED], list[tuple[int, int]](), list[bool]()
    for start, end in np.flatnonzero(np.diff(used, prepend=False, append=False)).reshape(-1, 2).tolist():
        words = [line[start:end].split() for line in sample]
        if any(len(each) > 1 and all(map(is_number, each)) for each in words):
            return None
        is_numeric = 2 * sum(len(each) == 1 and is_number(each[0]) for each in words) > len(sample)
        if fields and start == fields[-1][1] + 1 and not (are_numbers[-1] or is_numeric or all(words)):
            fields[-1] = fields[-1][0], end  # names that happen to have a blank at one place
        else:
            fields.append((start, end))
            are_numbers.append(is_numeric)
    return fields if sum(are_numbers) >= 2 else None


def _as_header(line: str, fields: list[tuple[int, int]]) -> str:
    """Its words in order if there is one for each field, and otherwise over the fields that they are nearest to."""
    words = list(re.finditer(r"\S+", re.sub(r"^\s*[#%!/]+", lambda marks: " " * len(marks[0]), line)))
    if len(words) == len(fields):
        return "\t".join(word[0] for word in words)
    names: list[list[str]] = [[] for _ in fields]
    for word in words:
        names[np.argmax([min(end, word.end()) - max(start, word.start()) for start, end in fields])].append(word[0])
    return "\t".join(map(" ".join, names)) if all(names) else line
