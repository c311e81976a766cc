"""The checker at the door: users' arrays and settings become float64 arrays and plain values."""

import math
import numbers
import sys
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError
from .tags import tagged_value
from .types import Floats, Ints


@tagged_value("not-numbers-error", lambda error: error.args)
class NotNumbersError(InputError, TypeError):
    """An array holds something other than numbers."""


def is_sparse(value: Any) -> bool:
    return hasattr(value, "toarray") and hasattr(value, "nnz")


def as_floats(value: Any, name: str) -> Floats:
    """Any array-like as C-ordered float64, by position, with NaN where masked. May share the caller's memory."""
    if value is None:
        raise InputError(f"{name} is required, but it is None")
    if is_sparse(value):
        raise NotNumbersError(f"{name} is sparse; pass a dense array, such as {name}.toarray()")
    try:
        if isinstance(value, list | tuple) and any(isinstance(part, np.ma.MaskedArray) for part in value):
            value = np.ma.stack(value)
        array = np.asarray(value)
        if array.dtype.kind == "O":
            array = _from_objects(array)
        if array.dtype.kind in "biufO":
            floats = np.asarray(array, dtype=np.float64, order="C")
            return np.where(np.ma.getmaskarray(value), np.nan, floats) if np.ma.is_masked(value) else floats
    except (TypeError, ValueError, OverflowError) as failure:
        raise NotNumbersError(f"{name} must be a rectangular array of numbers: {failure}") from None
    if array.dtype.kind == "c":
        raise NotNumbersError(f"Complex data not supported: give {name}'s two parts as separate columns")
    what = "dates or times" if array.dtype.kind in "mM" else "text" if array.dtype.kind in "SUT" else "records"
    raise NotNumbersError(f"{name} holds {what}; convert it to numbers first")


def _from_objects(array: np.ndarray) -> np.ndarray:
    """pandas' NA becomes NaN. NumPy's dates, which would pass as their counts of ticks, become an array of dates."""
    kinds = set(map(type, array.flat))
    if kinds & {np.datetime64, np.timedelta64}:
        return np.empty(array.shape, "M8[s]")
    if (pandas := sys.modules.get("pandas")) is not None and kinds & {type(pandas.NA), type(pandas.NaT)}:
        return np.where(pandas.isna(array), np.nan, array)
    return array


def as_columns(value: Any, name: str, rows: int | None = None) -> Floats:
    """An (n,) or (n, k) array-like as (n, k)."""
    array = as_floats(value, name)
    if array.ndim not in (1, 2):
        raise InputError(f"{name} must have shape (n,) or (n, columns), not {array.shape}")
    if rows is not None and len(array) != rows:
        raise InputError(f"{name} has {len(array)} rows, but X has {rows}")
    return array[:, None] if array.ndim == 1 else array


def as_points(value: Any, dimension: int, model: str) -> Floats:
    """Query points as (m, dimension); a single point may be given as (dimension,)."""
    points = as_floats(value, "X")
    if points.ndim < 2 and (dimension == 1 or points.size in (0, dimension)):
        return points.reshape(-1, dimension)
    if points.ndim != 2:
        raise InputError(f"X must have shape (points, {dimension}), not {points.shape}. Reshape your data")
    if points.shape[1] != dimension:
        raise InputError(
            f"X has {points.shape[1]} features, but {model} is expecting {dimension} features as input "
            "(one column for each coordinate)"
        )
    return points


def all_finite(array: Floats) -> bool:
    """Without a temporary of the array's size."""
    return array.size == 0 or (math.isfinite(array.min()) and math.isfinite(array.max()))


def binary_size(columns: Floats) -> Floats:
    """A power of two for each column. Dividing by it is exact, and keeps squares from underflowing."""
    return np.ldexp(1.0, np.frexp(np.abs(columns).max(axis=0))[1])


def column_norms(columns: Floats) -> Floats:
    """Euclidean lengths, where the squares might underflow or overflow."""
    size = binary_size(columns)
    scaled = columns / size
    return size * np.sqrt(np.einsum("ik,ik->k", scaled, scaled))


def name_rows(bad: ArrayLike, left_out: Ints | None = None) -> str:
    """``left_out`` lists the caller's rows that ``bad`` skips, so that the message counts them."""
    if left_out is not None:
        bad = np.insert(bad, left_out - np.arange(len(left_out)), False)
    rows = np.flatnonzero(bad)
    listed = ", ".join(map(str, rows[:5]))
    more = f" and {len(rows) - 5} more" if len(rows) > 5 else ""
    return f"row{'s' * (len(rows) > 1)} {listed}{more} (counting from 0)"


def one_of(value: object, name: str, options: Collection[str | None]) -> Any:
    if not (value is None or isinstance(value, str)) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


def true_or_false(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def whole_number(value: object, name: str, least: int, most: float = math.inf) -> int:
    if isinstance(value, numbers.Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    span = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
    raise InputError(f"{name} must be a whole number {span}, not {value!r}")


def real_number(value: object, name: str, *, zero: bool = False, below: float = math.inf) -> float:
    """A positive number under ``below``; zero too if allowed."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    number = float(value) if real else math.nan  # type: ignore[arg-type]
    if 0 < number < below or (zero and number == 0):
        return number
    bound = "" if below == math.inf else f" below {below:g}"
    raise InputError(f"{name} must be a finite {'non-negative' if zero else 'positive'} number{bound}, not {value!r}")
