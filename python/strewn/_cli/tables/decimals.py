"""Plainly written numbers in bulk, correctly rounded: by pyarrow if it is installed, and else by NumPy."""

import contextlib
from typing import Any

import numpy as np

from strewn._base.extras import MissingExtraError, need
from strewn._base.types import Bools, Floats, Ints

from .numbers import Kind

_WIDEST = 48  # bytes of a number, and of the blanks beside it
_BLANK, _QUOTE, _POINT, _COMMA, _ZERO = b' ".,0'
_DIGIT, _MARK, _SIGN, _POWER = range(1, 5)
_CLASSES = np.zeros(256, np.uint8)
_CLASSES[list(b"0123456789.,+-eEdD")] = [_DIGIT] * 10 + [_MARK] * 2 + [_SIGN] * 2 + [_POWER] * 4
_AS_PYTHON = np.frombuffer(bytes.maketrans(b",dD", b".ee"), np.uint8)


def read_plain(text: Any, starts: Ints, ends: Ints, *, many: bool, exponents: bool = True) -> tuple[Floats, Any]:
    """The value and ``Kind`` of some spans of the bytes. Anything but a plain number or nothing is called text.

    Without ``exponents``, the caller has seen that there are none.
    """
    _trim(text, starts, ends)
    if len(quoted := np.flatnonzero(text.take(starts) == _QUOTE)):
        quoted = quoted[(ends[quoted] - starts[quoted] > 1) & (text.take(ends[quoted] - 1) == _QUOTE)]
        starts[quoted], ends[quoted] = starts[quoted] + 1, ends[quoted] - 1
    values = _by_arrow(text, starts, ends) if many else None
    if values is None:
        values, kinds = _by_letters(_gather(text, starts, ends), ends - starts, many)
    else:
        kinds, whole = np.full(len(values), Kind.POINT, np.int8), values == np.rint(values)
        doubtful = np.flatnonzero(whole | _may_be_scaled_down(text, starts, ends) if exponents else whole)
        kinds[doubtful[~(_gather(text, starts[doubtful], ends[doubtful]) == _POINT).any(axis=1)]] = Kind.WHOLE
    # The mark in 1.234 or 1,234 may be a thousands separator.
    short = np.flatnonzero((ends - starts <= 8) & (kinds > Kind.WHOLE))
    for back, wanted in zip((4, 3, 2, 1), (_MARK, _DIGIT, _DIGIT, _DIGIT), strict=True):
        short = short[_CLASSES.take(text.take(ends[short] - back, mode="clip")) == wanted]
    first = starts[short] + (_CLASSES.take(text.take(starts[short])) == _SIGN)
    digits = ends[short] - first - 4
    kinds[short[(text.take(first) > _ZERO) & (digits > 0) & (digits <= 3)]] += Kind.POINT_OR_GROUPED - Kind.POINT
    if len(unread := np.flatnonzero(~np.isfinite(values))):
        values[unread], kinds[unread] = np.nan, np.where(ends[unread] > starts[unread], Kind.TEXT, Kind.EMPTY)
    return values, kinds


def _may_be_scaled_down(text: Any, starts: Ints, ends: Ints) -> Bools:
    """As 1e-3 is, which has no point and yet is not whole."""
    rows = np.flatnonzero(text.take(starts + 1, mode="clip") != _POINT)
    rows = rows[text.take(starts[rows] + 2, mode="clip") != _POINT]
    minus = [text.take(ends[rows] - back, mode="clip") == ord("-") for back in (2, 3, 4)]
    doubtful = np.zeros(len(starts), bool)
    doubtful[rows[np.logical_or.reduce(minus)]] = True
    return doubtful


def _trim(text: Any, starts: Ints, ends: Ints) -> None:
    for side, inward in (ends, -1), (starts, 1):
        rows = np.flatnonzero(text.take(side - (inward < 0)) <= _BLANK)
        for _ in range(_WIDEST):
            if not len(rows := rows[starts[rows] < ends[rows]]):
                break
            side[rows] += inward
            rows = rows[text.take(side[rows] - (inward < 0)) <= _BLANK]


def _gather(text: Any, starts: Ints, ends: Ints) -> Any:
    """A row of bytes for each span, padded with zeros."""
    places = np.arange(np.clip((ends - starts).max(initial=1), 1, _WIDEST))
    return text.take(starts[:, None] + places, mode="clip") * (places < (ends - starts)[:, None])


def _by_arrow(text: Any, starts: Ints, ends: Ints) -> Floats | None:
    """None unless all are numbers. The bytes between the spans pass as absent strings, so nothing is copied."""
    if not len(starts) or (starts[1:] < ends[:-1]).any():
        return None
    offsets = np.empty(2 * len(starts), np.int64)
    offsets[::2], offsets[1::2] = starts, ends
    with contextlib.suppress(MissingExtraError, ValueError):
        arrow, present = need("pyarrow", "quick reading"), np.full(len(starts) // 4 + 1, 0b01010101, np.uint8)
        buffers = [arrow.py_buffer(each) for each in (present, offsets, text)]
        strings = arrow.Array.from_buffers(arrow.large_string(), len(offsets) - 1, buffers)
        return np.frombuffer(strings.cast(arrow.float64()).buffers()[1], float, len(strings))[::2].copy()
    return None


def _by_letters(letters: Any, lengths: Ints, many: bool) -> tuple[Floats, Any]:
    plain, values = _are_plain(_CLASSES[letters], lengths), np.full(len(letters), np.nan)
    spelt, width = _AS_PYTHON[letters[plain]], letters.shape[1]
    starts = width * np.arange(len(spelt))
    found = _by_arrow(spelt.ravel(), starts, starts + lengths[plain]) if many else None
    with np.errstate(over="ignore"):
        values[plain] = spelt.view(f"S{width}")[:, 0].astype(float) if found is None else found
    has = [(letters == mark).any(axis=1) for mark in (_POINT, _COMMA)]
    return values, np.select(has, [Kind.POINT, Kind.COMMA], Kind.WHOLE).astype(np.int8)


def _are_plain(classes: Any, lengths: Ints) -> Bools:
    """Whether each is digits, with perhaps a sign, a mark before one of them, and an exponent."""
    digits, marks, signs, powers = (classes == each for each in (_DIGIT, _MARK, _SIGN, _POWER))
    in_exponent = np.logical_or.accumulate(powers, axis=1)
    plain = np.count_nonzero(classes, axis=1) == lengths
    plain &= (marks.sum(axis=1) <= 1) & (powers.sum(axis=1) <= 1) & (digits & ~in_exponent).any(axis=1)
    plain &= ~(signs[:, 1:] & ~powers[:, :-1]).any(axis=1) & ~(marks & in_exponent).any(axis=1)
    plain &= ~(marks[:, :-1] & ~digits[:, 1:]).any(axis=1)
    return plain & digits[np.arange(len(digits)), np.clip(lengths, 1, digits.shape[1]) - 1]
