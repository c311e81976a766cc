"""Turns a table of named columns into rows of numbers, with a level's place standing for it."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from strewn._base.checks import NotNumbersError
from strewn._base.dates import with_dates_as_days
from strewn._base.errors import InputError
from strewn._base.types import Bools, Floats

Levels = tuple[Any, ...]  # of text and numbers


def _names_in(table: Any, name: str) -> list[Any]:
    if (fields := getattr(getattr(table, "dtype", None), "names", None)) is not None:
        return list(fields)
    if isinstance(table, Mapping):
        return list(table)
    for attribute in ("column_names", "columns"):
        if hasattr(table, attribute):
            return list(getattr(table, attribute))
    raise InputError(f"{name} must be a DataFrame or a dict of columns, not {type(table).__name__}")


def columns_of(table: Any, wanted: Sequence[str], name: str) -> list[Any]:
    present = _names_in(table, name)
    for column in wanted:
        if present.count(column) > 1:
            raise InputError(f"{name} has more than one column {column!r}")
        # An xarray Dataset holds its coordinates without listing them.
        if column not in present and not (isinstance(table, Mapping) and column in table):
            listed = ", ".join(map(repr, present[:20])) + ", ..." * (len(present) > 20)
            raise InputError(f"{name} has no column {column!r}; it has {listed or 'none'}")
    return [table[column] for column in wanted]


def _entries(column: Any, name: str) -> list[Any]:
    """Plain Python values, with None for whatever is missing."""
    if getattr(getattr(column, "dtype", None), "kind", "") in ("m", "M"):
        raise InputError(f"column {name!r} holds dates or times; convert them to text or numbers first")
    array = np.atleast_1d(np.array(column, dtype=object))
    if array.ndim != 1:
        raise InputError(f"column {name!r} must have one entry a row, not shape {array.shape}")
    if hasattr(column, "isna") or np.ma.is_masked(column):
        array[np.asarray(column.isna()) if hasattr(column, "isna") else np.ma.getmaskarray(column)] = None
    return array.tolist()


def _as_level(entry: Any, name: str) -> Any:
    entry = entry.item() if isinstance(entry, np.generic) else entry
    if entry is None or type(entry).__name__ == "NAType":
        return None
    if isinstance(entry, str):
        return str.__str__(entry)
    if type(entry).__name__ == "Interval":  # as pandas.cut makes
        return str(entry)
    if isinstance(entry, int):
        return entry if isinstance(entry, bool) else int(entry)
    if isinstance(entry, numbers.Real):
        return float(entry) if math.isfinite(entry) else None
    raise InputError(f"the levels of column {name!r} must be text or numbers, not {type(entry).__name__}")


def _distinct(entries: list[Any], name: str) -> dict[Any, Any]:
    try:
        return {entry: _as_level(entry, name) for entry in dict.fromkeys(entries)}
    except TypeError:
        raise InputError(f"the levels of column {name!r} must be text or numbers") from None


def declared_order(column: Any) -> Any:
    """The categories of an ordered pandas Categorical, or None."""
    dtype = getattr(column, "dtype", None)
    return dtype.categories if getattr(dtype, "ordered", False) else None  # type: ignore[union-attr]


def find_levels(column: Any, name: str, *, ordinal: bool) -> Levels:
    if ordinal and (order := declared_order(column)) is not None:
        return tuple(_distinct(_entries(order, name), name).values())
    levels = set(_distinct(_entries(column, name), name).values()) - {None}
    if ordinal and any(isinstance(level, str) for level in levels):
        raise InputError(
            f"ordinal({name}) holds text, which has no order; use numbers or an ordered pandas Categorical"
        )
    return tuple(sorted(levels, key=lambda level: (isinstance(level, str), level)))


def _codes(column: Any, name: str, levels: Levels) -> Floats:
    entries = _entries(column, name)
    places = {None: np.nan} | {level: float(place) for place, level in enumerate(levels)}
    found = _distinct(entries, name)
    for level in found.values():
        if level not in places:
            known = ", ".join(map(repr, levels[:8])) + ", ..." * (len(levels) > 8)
            raise InputError(f"column {name!r} has the level {level!r}, and the fit saw only {known}")
    return np.array([places[found[entry]] for entry in entries], float)


def _numbers(column: Any, name: str) -> tuple[Floats, bool]:
    """And whether they were dates."""
    try:
        array, dates = with_dates_as_days(column, f"column {name!r}")
    except NotNumbersError as failure:
        raise NotNumbersError(f"{failure} (for categories, write factor({name}) in the formula)") from None
    if array.shape[1:] not in ((), (1,)):
        raise InputError(f"column {name!r} must have one entry a row, not shape {array.shape}")
    return array.ravel(), dates is not None


def encode(columns: Sequence[Any], names: Sequence[str], levels: Mapping[str, Levels]) -> tuple[Floats, Bools]:
    """(rows, columns), by position, with NaN where an entry is missing; and which entries were dates.

    A lone value stands for a whole column.
    """
    found = [
        (_codes(column, name, levels[name]), False) if name in levels else _numbers(column, name)
        for name, column in zip(names, columns, strict=True)
    ]
    arrays, dates = zip(*found, strict=True)
    lengths = {name: len(array) for name, array, column in zip(names, arrays, columns, strict=True) if np.ndim(column)}
    if len(set(lengths.values())) > 1:
        raise InputError(f"the columns differ in length: {lengths}")
    rows = np.column_stack(np.broadcast_arrays(*arrays))
    return rows, np.broadcast_to(dates, rows.shape)
