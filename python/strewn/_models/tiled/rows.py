"""A fit's data as lazy blocks of rows: x, y, the weight, any covariates, and the responses."""

from typing import Any, NamedTuple

import numpy as np

from strewn._base.checks import as_columns, as_floats
from strewn._base.errors import InputError
from strewn._base.extras import need
from strewn._base.types import Floats
from strewn._data.labels import Labels, label_sites, read_sites
from strewn._output.dask import aligned, as_dask_array

BLOCK_ROWS = 1 << 20
_USUAL_BLOCKS = 16  # of an array in memory; the shuffle's cost grows with blocks times tiles
WEIGHT = 2  # its column
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio


class Columns(NamedTuple):
    covariates: int
    responses: int
    single: bool  # y was given as (n,)
    labels: Labels

    @property
    def first_value(self) -> int:
        return WEIGHT + 1 + self.covariates

    @property
    def width(self) -> int:
        return self.first_value + self.responses


def read_blocks(X: Any, y: Any, weights: Any, covariates: Any, missing: str, size: int) -> tuple[list[Any], Columns]:
    """Each block gives its usable rows, and the number left out."""
    if y is None:
        raise InputError("fit requires y to be passed, but the target y is None")
    X, covariates, labels = read_sites(X, covariates) if as_dask_array(X) is None else label_sites(X, covariates)
    given = {"X": X, "sample_weight": weights, "covariates": covariates, "y": y}
    arrays = {name: _lazy(each, name, size) for name, each in given.items() if each is not None}
    single, constant = arrays["y"].ndim == 1, 1.0
    if "sample_weight" in arrays and arrays["sample_weight"].ndim == 0:
        constant = float(arrays.pop("sample_weight"))
    arrays = aligned(arrays, BLOCK_ROWS)
    widths = {name: array.shape[1] for name, array in arrays.items()}
    if labels.dates:
        raise InputError(f"Tiled needs X with 2 columns of numbers, but column {labels.dates[0]} holds dates")
    if widths["X"] != 2:
        raise InputError(f"Tiled needs X with 2 columns of numbers, but it has {widths['X']} feature(s)")
    if widths.get("sample_weight", 1) != 1 or not widths["y"]:
        raise InputError("sample_weight must have one column, and y at least one")
    join = need("dask", "a tiled fit").delayed(_usable_rows, nout=2)
    parts = zip(*(array.to_delayed().ravel() for array in arrays.values()), strict=True)
    blocks = [join(list(arrays), constant, missing, *each) for each in parts]
    return blocks, Columns(widths.get("covariates", 0), widths["y"], single, labels)


def _lazy(given: Any, name: str, size: int) -> Any:
    if (array := as_dask_array(given)) is not None:
        return array
    numbers = np.array(as_floats(given, name))  # a copy, since a lost tile may be fitted again much later
    size = min(max(size, len(np.atleast_1d(numbers)) // _USUAL_BLOCKS), BLOCK_ROWS)
    return need("dask.array", "a tiled fit").from_array(numbers, (size, *numbers.shape[1:])[: numbers.ndim], name=False)


def _usable_rows(names: list[str], weight: float, missing: str, *parts: Any) -> tuple[Floats, int]:
    if len(set(map(len, parts))) > 1:
        raise InputError(f"{', '.join(names)} are split into unlike partitions; take them from one table")
    arrays = {name: as_columns(part, name) for name, part in zip(names, parts, strict=True)}
    arrays.setdefault("sample_weight", np.full((len(parts[0]), 1), weight))
    keep = arrays["sample_weight"][:, 0] != 0
    for name, array in arrays.items():
        finite = np.isfinite(array)
        if missing == "raise" and not finite.all():
            raise InputError(f'{name} has NaN, inf or masked entries; the model\'s missing="drop" leaves them out')
        keep &= finite.any(axis=1) if name == "y" and missing == "per-response" else finite.all(axis=1)
    rows = np.hstack([arrays[name] for name in ("X", "sample_weight", "covariates", "y") if name in arrays])[keep]
    if (rows[:, WEIGHT] < 0).any():
        raise InputError("sample_weight is negative in some rows")
    rows[~np.isfinite(rows)] = np.nan
    return rows, int(np.sum(~keep))


def lots(rows: Floats) -> Floats:
    """For each row a number in [0, 1) that looks random, but depends on nothing else. All sampling is by these."""
    mixed = np.zeros(len(rows), np.uint64)
    for column in rows.T:
        mixed ^= (column + 0.0).view(np.uint64)
        for _ in range(2):
            mixed ^= mixed >> np.uint64(32)
            mixed *= _MIXER
    return (mixed >> np.uint64(11)) / 2.0**53


def by_lot(*parts: Floats) -> Floats:
    """The rows of all, in an order that does not depend on the order they came in."""
    rows = np.concatenate(parts)
    return rows[np.argsort(lots(rows))]
