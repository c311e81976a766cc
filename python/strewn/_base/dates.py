"""Dates as days since 1970, in UTC. One without a zone is taken to be in UTC."""

import datetime
from typing import Any

import numpy as np

from .checks import NotNumbersError, as_floats, is_sparse
from .types import Bools, Floats

_EPOCH, _DAY = np.datetime64("1970-01-01", "us"), np.timedelta64(1, "D")
_TICK = np.timedelta64(10, "us")  # ten times the rounding in a number of days


def with_dates_as_days(value: Any, name: str) -> tuple[Floats, Bools | None]:
    """As ``as_floats``. Also which entries were dates, if any were."""
    try:
        return as_floats(value, name), None
    except NotNumbersError:
        if is_sparse(value) or (found := _convert(value, name)) is None:
            raise
        return found


def as_dates(days: Floats) -> Any:
    return _EPOCH + np.rint(days * (_DAY / _TICK)).astype(np.int64) * _TICK


def durations_as_days(value: Any) -> Any:
    """For a short setting, such as a spacing. Whatever is no duration stays."""
    if isinstance(value, list | tuple):
        return [durations_as_days(part) for part in value]
    if isinstance(value, datetime.timedelta):
        return value / datetime.timedelta(days=1)
    is_duration = isinstance(value, np.ndarray | np.generic) and value.dtype.kind == "m"
    return value.astype("m8[us]") / _DAY if is_duration else value


def _convert(value: Any, name: str) -> tuple[Floats, Bools] | None:
    if hasattr(value, "iloc") and value.ndim == 2:  # by columns, which keep their types
        columns = [with_dates_as_days(value.iloc[:, j], name) for j in range(value.shape[1])]
        marks = [np.zeros(len(value), bool) if dates is None else dates for _, dates in columns]
        return np.column_stack([days for days, _ in columns]), np.column_stack(marks)
    if getattr(getattr(value, "dtype", None), "kind", "") == "M":
        days = np.where(np.ma.getmask(value), np.nan, (np.asarray(value, "M8[us]") - _EPOCH) / _DAY)
        return days, np.ones(days.shape, bool)
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        return None
    if array.dtype.kind != "O":
        return _convert(array, name) if array.dtype.kind == "M" else None
    dates = np.array([isinstance(entry, datetime.date | np.datetime64) for entry in array.flat]).reshape(array.shape)
    if not dates.any():
        return None
    days = np.empty(array.shape)
    days[dates] = (np.array([_in_utc(entry) for entry in array[dates]], "M8[us]") - _EPOCH) / _DAY
    days[~dates] = as_floats(array[~dates], name)
    return days, dates


def _in_utc(date: Any) -> Any:
    if date != date:  # not a time
        return None
    return date.astimezone(datetime.timezone.utc).replace(tzinfo=None) if getattr(date, "tzinfo", None) else date
