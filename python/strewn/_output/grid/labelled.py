"""Grids as xarray objects, described by the CF conventions."""

from typing import Any

import numpy as np

from strewn._base.extras import need

from .evaluate import Gridded

_LONGITUDE = {"standard_name": "longitude", "units": "degrees_east", "axis": "X"}
_LATITUDE = {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"}


def _axis_attributes(grid: Gridded) -> list[dict[str, str]]:
    crs = grid.crs
    found = [{"axis": letter} for letter in "XYZ"[: len(grid.axes)]]
    if len(found) > 1:
        if grid.on_sphere or (crs is not None and crs.is_geographic):
            found[:2] = dict(_LONGITUDE), dict(_LATITUDE)
        else:
            # GDAL places a grid only if its axes have these standard names.
            for attributes, letter in zip(found, "xy", strict=False):
                attributes["standard_name"] = f"projection_{letter}_coordinate"
                if crs is not None:
                    metres = crs.axis_info[0].unit_conversion_factor
                    attributes["units"] = "m" if metres == 1 else f"{metres!r} m"
    return [{"axis": "T"} if axis in grid.dates else each for axis, each in enumerate(found)]


def label(grid: Gridded) -> list[Any]:
    """A DataArray for each layer."""
    xarray, crs = need("xarray", "a labelled grid"), grid.crs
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
