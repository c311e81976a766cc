"""Checks on the arguments of ``strewn.sheppack``. They copy no array, so that a call for one point stays quick."""

import operator
from typing import Any

import numpy as np

from strewn._base.checks import as_floats, name_rows
from strewn._base.errors import InputError, TooLargeError
from strewn._base.types import Floats
from strewn._data.observations import LARGEST_VALUE, MOST_SITES

MOST_DIMENSIONS = 500


def numbers(value: Any, name: str, shape: tuple[int, ...] | None = None) -> Any:
    """A real array of any type and layout."""
    array = value if type(value) is np.ndarray and value.dtype.kind in "fiu" else as_floats(value, name)
    if shape is not None and array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {array.shape}")
    return array


def integer(value: Any, name: str) -> int:
    """Held within 32 bits; anything near those bounds is refused later."""
    try:
        whole = operator.index(value)
    except TypeError:
        number = scalar(value, name)
        if not number.is_integer():
            raise InputError(f"{name} must be a whole number, not {value!r}") from None
        whole = int(number)
    return max(-1, min(whole, 2**31 - 1))


def scalar(value: Any, name: str) -> float:
    return float(value if isinstance(value, float) else numbers(value, name, ()))


def axes_and_values(axes: tuple[Any, ...], f: Any) -> tuple[list[Floats], Floats]:
    """The nodes given as x, y and perhaps z."""
    values = numbers(f, "f")
    if values.ndim != 1:
        raise InputError(f"f must have shape (n,), not {values.shape}")
    return [numbers(axis, name, values.shape) for axis, name in zip(axes, "xyz", strict=False)], values


def matrix_and_values(x: Any, f: Any) -> tuple[Floats, Floats]:
    """The nodes given as one array, a column to a node."""
    nodes = numbers(x, "x")
    if nodes.ndim != 2:
        raise InputError(f"x must have shape (m, n), a column for each node, not {nodes.shape}")
    return nodes, numbers(f, "f", nodes.shape[1:])


def require_size(m: int, n: int) -> None:
    if m > MOST_DIMENSIONS or n > MOST_SITES:
        raise TooLargeError(
            f"x has {m:,} coordinates and {n:,} nodes, and the limits are {MOST_DIMENSIONS} and {MOST_SITES:,}"
        )


def require_finite(array: Floats, name: str, largest: float = LARGEST_VALUE) -> None:
    """Nodes are along the last axis."""
    if array.size and not -largest <= float(array.min()) <= float(array.max()) <= largest:
        rows = np.atleast_2d(array).astype(float)
        if (bad := ~np.isfinite(rows).all(axis=0)).any():
            raise InputError(f"{name} has NaN, inf or masked entries in {name_rows(bad)}")
        raise InputError(f"{name} has values beyond {largest:g}: a no-data code, or units to be changed")


def require_finite_nodes(axes: Any, values: Floats) -> None:
    if isinstance(axes, list):
        for axis, name in zip(axes, "xyz", strict=False):
            require_finite(axis, name)
    else:
        require_finite(axes, "x")
    require_finite(values, "f")
