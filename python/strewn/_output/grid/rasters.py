"""Covariates over a grid: numbers, or rasters that are sampled at its nodes."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from strewn._base.checks import as_floats
from strewn._base.dates import with_dates_as_days
from strewn._base.errors import InputError
from strewn._base.extras import need
from strewn._base.types import Floats
from strewn._data.labels import LATITUDE, LONGITUDE
from strewn._data.observations import Observations

from .crs import read_crs, same_crs, transformer

_ON_A_NODE = 1e-9  # of a cell


@dataclass(frozen=True, eq=False)
class Raster:
    """Its axes are the first few of a model's."""

    array: Any  # a DataArray, with rising axes in reverse order
    axes: list[Floats]
    falling: tuple[int, ...]  # the axes that fell as the user gave them
    crs: Any
    asked_in: Any = None  # the system of the points at which it is sampled, if that is another
    wraps: bool = False  # whether the first axis is longitude

    def for_points_in(self, crs: Any, *, on_sphere: bool = False) -> "Raster":
        other = None if crs is None or self.crs is None or same_crs(crs, self.crs) else crs
        return replace(self, asked_in=other, wraps=on_sphere if self.crs is None else self.crs.is_geographic)

    def at(self, columns: list[Floats]) -> Floats:
        """Linear between nodes, level in the outer half cells, and NaN beyond. The coordinates broadcast together."""
        places = self._locate(columns)[::-1]
        window = [slice(int(np.nanmin(each, initial=len(axis) - 1)), int(np.nanmax(each, initial=0)) + 2)
                  for each, axis in zip(places, self.axes[::-1], strict=True)]  # fmt: skip
        values, total = self._read(window), np.zeros(np.broadcast_shapes(*(each.shape for each in places)))
        if not values.size:
            return total + np.nan
        corners = [_corners(each - part.start) for each, part in zip(places, window, strict=True)]
        for corner in itertools.product(*corners):
            term = values[tuple(nodes for nodes, _ in corner)]
            for _, share in corner:
                term = term * share
            total += term
        return total

    def misses(self, columns: list[Floats]) -> bool:
        return any(np.isnan(places).all() for places in self._locate(columns))

    def _locate(self, columns: list[Floats]) -> list[Floats]:
        columns = list(columns[: len(self.axes)])
        if self.asked_in is not None:
            columns[:2] = transformer(self.asked_in, self.crs).transform(*np.broadcast_arrays(*columns[:2]))
        if self.wraps:
            offsets = np.nan_to_num(columns[0] - self.axes[0][[0, -1]].mean(), posinf=0, neginf=0)
            columns[0] = columns[0] - 360 * np.rint(offsets / 360)
        return [_places(axis, column) for axis, column in zip(self.axes, columns, strict=True)]

    def _read(self, window: list[slice]) -> Floats:
        part = self.array[tuple(window)]
        values = (part.compute(scheduler="synchronous") if part.chunks else part).to_numpy()
        return np.where(np.isin(values, _nodata_codes(part)), np.nan, as_floats(values, "a raster"))


def _nodata_codes(array: Any) -> Any:
    """Rounded as its values were, if those are floats. Among whole numbers, a code that is none matches nothing."""
    given = [code for name in ("_FillValue", "missing_value", "nodata") for code in np.ravel(array.attrs.get(name))]
    codes = as_floats(np.array(given, object), "a raster's no-data code")
    with np.errstate(over="ignore"):
        return codes.astype(array.dtype) if array.dtype.kind == "f" else codes


def _places(axis: Floats, points: Floats) -> Floats:
    """In nodes from the first."""
    margins = np.diff(axis)[[0, -1]] * (0.5 + _ON_A_NODE) if len(axis) > 1 else np.zeros(2)
    places = np.interp(points, axis, np.arange(len(axis)))
    places = np.where(np.abs(places - np.rint(places)) < _ON_A_NODE, np.rint(places), places)
    return np.where((axis[0] - margins[0] <= points) & (points <= axis[-1] + margins[1]), places, np.nan)


def _corners(places: Floats) -> list[tuple[Any, Floats]]:
    """The nodes on each side, and their shares. On a node both are that one, so that a gap beside it does no harm."""
    known = np.nan_to_num(places)
    below, above = np.floor(known).astype(np.intp), np.ceil(known).astype(np.intp)
    return [(below, 1 - (places - below)), (above, places - below)][: 1 + (above > below).any()]


def read_raster(array: Any, names: tuple[str, ...], columns: tuple[str, ...] = ()) -> Raster:
    """``names`` are the grid's for its axes, and ``columns`` any that the sites had."""
    array = array.squeeze(
        [dim for dim in array.dims if array.sizes[dim] == 1][: max(array.ndim - min(len(names), 2), 0)]
    )
    if not min(len(names), 2) <= array.ndim <= len(names):
        raise InputError(f"a covariate's raster must have the dimensions {names[::-1]}, not {array.dims}")
    dims, axes = _in_order(array, names, columns), []
    for dim in dims:
        if dim not in array.coords:
            raise InputError(f"a covariate's raster has no coordinates along {dim!r}, so it cannot be placed")
        axes.append(with_dates_as_days(array[dim].to_numpy(), f"the raster's {dim}")[0])
        if not ((np.diff(axes[-1]) > 0).all() or (np.diff(axes[-1]) < 0).all()) or not np.isfinite(axes[-1]).all():
            raise InputError(f"the coordinates of a covariate's raster must rise or fall along {dim!r}; sort it")
    falling = tuple(number for number, axis in enumerate(axes) if axis[0] > axis[-1])
    rising = array.isel({dims[number]: slice(None, None, -1) for number in falling}).transpose(*dims[::-1])
    recorded = (each.attrs.get("crs_wkt") or each.attrs.get("spatial_ref") for each in array.coords.values())
    return Raster(rising, [np.sort(axis) for axis in axes], falling, read_crs(next(filter(None, recorded), None)))


def _in_order(array: Any, names: tuple[str, ...], columns: tuple[str, ...]) -> list[Any]:
    """Its dimensions as the model's axes: by name if that tells, else with the last first."""
    for known in columns[: array.ndim], names[: array.ndim]:
        if set(known) == set(array.dims):
            return list(known)

    def rank(dim: Any) -> int:
        name, axis = str(dim).lower(), array[dim].attrs.get("axis")
        if axis == "X" or LONGITUDE.fullmatch(name) or name.startswith("east"):
            return 0
        return 1 if axis == "Y" or LATITUDE.fullmatch(name) or name.startswith("north") else 2

    ranks = [rank(dim) for dim in array.dims]
    return sorted(array.dims, key=rank) if {0, 1} <= set(ranks) else list(array.dims[::-1])


def read_covariates(setting: Any, data: Observations, names: tuple[str, ...]) -> list[float | Raster]:
    count, wanted = data.covariates.shape[1], data.labels.covariates
    if setting is None:
        return data.covariate_means.tolist()
    if isinstance(setting, Mapping):
        if wanted and not set(wanted) <= set(setting):
            raise InputError(f"covariates must have {', '.join(wanted)}, as the fit did, not {list(setting)}")
        setting = [setting[name] for name in wanted or setting]
    given = list(setting) if isinstance(setting, list | tuple) else [setting]
    if not any(_is_raster(each) for each in given):
        given = list(np.atleast_1d(as_floats(setting, "covariates")))
    elif wanted and sorted(str(getattr(each, "name", "")) for each in given) == sorted(wanted):
        given.sort(key=lambda each: wanted.index(each.name))
    found = [
        read_raster(each, names, data.labels.columns or ()) if _is_raster(each) else as_floats(each, "covariates")
        for each in given
    ]
    if len(found) != count or not all(isinstance(x, Raster) or (x.ndim == 0 and np.isfinite(x)) for x in found):
        raise InputError(
            f"covariates must be one number for each of the model's {count}, or where one varies over the grid, an "
            "xarray.DataArray with coordinates"
        )
    return [each if isinstance(each, Raster) else float(each) for each in found]


def _is_raster(value: Any) -> bool:
    return (
        hasattr(value, "dims")
        and isinstance(value, need("xarray", "a raster").DataArray)
        and bool(value.coords)
        and value.ndim > 0
    )
