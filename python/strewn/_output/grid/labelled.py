"""Grids as xarray objects, described by the CF conventions."""

import math
from typing import Any

import numpy as np

from strewn._base.extras import need
from strewn._data.labels import LATITUDE, LONGITUDE

from .evaluate import Gridded


def _axis_attributes(grid: Gridded) -> list[dict[str, str]]:
    found = [{"axis": letter} for letter in "XYZ"[: len(grid.axes)]]
    if len(found) > 1:
        is_latitude_first = LATITUDE.fullmatch(grid.names[0]) and LONGITUDE.fullmatch(grid.names[1])  # in a formula
        found[:2] = _horizontal(grid)[:: -1 if is_latitude_first else 1]
    return [{"axis": "T"} if axis in grid.dates else each for axis, each in enumerate(found)]


def _horizontal(grid: Gridded) -> list[dict[str, str]]:
    """GDAL places a grid only if its axes have standard names."""
    crs = grid.crs
    names, units = ["projection_x_coordinate", "projection_y_coordinate"], ["", ""]
    factor = crs.axis_info[0].unit_conversion_factor if crs and crs.axis_info else 1  # to metres or radians
    if grid.on_sphere or (crs and crs.is_geographic):
        names, units = ["longitude", "latitude"], ["degrees_east", "degrees_north"]
        if crs and crs.is_geographic and crs.is_derived:  # as by a rotated pole
            names, units = ["grid_longitude", "grid_latitude"], ["degrees"] * 2
        if crs and crs.is_geographic and not math.isclose(math.degrees(factor), 1):
            units = [f"{math.degrees(factor):.12g} degrees"] * 2
    elif crs:
        units = ["m" if factor == 1 else f"{factor!r} m"] * 2
    return [
        {"standard_name": name, "axis": letter} | ({"units": unit} if unit else {})
        for name, unit, letter in zip(names, units, "XY", strict=True)
    ]


def label(grid: Gridded) -> list[Any]:
    """A DataArray for each layer."""
    xarray, crs = need("xarray", "a labelled grid"), grid.crs
    grid = grid._replace(names=tuple(name.replace("/", "_") for name in grid.names))  # which NetCDF forbids
    coords: dict[str, Any] = {
        name: xarray.Variable(name, axis, attributes, {"_FillValue": None})
        for name, axis, attributes in zip(grid.names, grid.coordinates, _axis_attributes(grid), strict=True)
    }
    dims = list(grid.names[::-1])
    if grid.layers.ndim > len(dims) + 1:
        dims.append("response")
        coords["response"] = np.arange(grid.layers.shape[-1])
    if crs is not None:
        coords["spatial_ref"] = xarray.Variable((), np.int32(0), crs.to_cf())
    arrays = [
        xarray.DataArray(layer, coords, dims, name) for layer, name in zip(grid.layers, ("value", "std"), strict=False)
    ]
    if crs is not None:
        for array in arrays:
            array.attrs["grid_mapping"] = "spatial_ref"
    return [array.isel({grid.names[axis]: slice(None, None, -1) for axis in grid.falling}) for array in arrays]
