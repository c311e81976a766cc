"""NetCDF files of stations, by CF's discrete sampling geometries: a row for each station, time and depth."""

import math
from typing import Any

import numpy as np

from strewn._base.errors import InputError
from strewn._base.extras import need
from strewn._base.memory import require_memory
from strewn._output.grid import read_crs

from .binary import NETCDF, library_errors
from .names import Axis, are_x_and_y, axis_named
from .typed import Typed

_UNITS = {"degrees_east": "lon", "degrees_north": "lat"}


def read_stations(raw: bytes) -> Typed:
    xarray, netcdf = (need(name, "reading NetCDF") for name in ("xarray", "netCDF4"))
    with library_errors(NETCDF), netcdf.Dataset("stations.nc", memory=raw) as file:
        data = _without_ragged_arrays(
            xarray.open_dataset(xarray.backends.NetCDF4DataStore(file), decode_timedelta=False)
        )
        x, y, in_degrees = _coordinates(data)
        measured = [name for name, each in data.data_vars.items() if set(data[x].dims) <= set(each.dims)]
        sizes = {dim: data.sizes[dim] for dim in max((data[name].dims for name in [*measured, x]), key=len)}
        names = [name for name, each in data.variables.items() if each.dims and set(each.dims) <= set(sizes)]
        names.sort(key=lambda name: (name not in measured, -data[name].ndim))
        require_memory(30.0 * math.prod(sizes.values()) * len(names), "reading this table", "split the file")
        columns = {str(name): data[name].variable.set_dims(sizes).values.ravel() for name in names}
        mapping = next(filter(None, (data[name].attrs.get("grid_mapping") for name in measured)), None)
        crs = read_crs("EPSG:4326" if in_degrees else None)
        if mapping in data.variables:
            crs = need("pyproj", "a coordinate reference system").CRS.from_cf(data[mapping].attrs)
            crs = crs.geodetic_crs if in_degrees else crs
    points = np.column_stack([columns.pop(x), columns.pop(y)]).astype(float)
    return Typed(NETCDF, list(columns.items()), points, crs, point_names=(x, y))


def _axis_of(variable: Any) -> Axis | None:
    standard, units = (str(variable.attrs.get(name)) for name in ("standard_name", "units"))
    return axis_named(standard.removeprefix("projection_")) or axis_named(_UNITS.get(units, str(variable.name)))


def _coordinates(data: Any) -> tuple[str, str, bool]:
    """Their names, and whether they are in degrees."""
    axes = {name: axis for name in data.variables if (axis := _axis_of(data[name]))}
    pairs = [(x, y) for x in axes for y in axes if are_x_and_y(axes[x], axes[y])]
    for x, y in pairs:
        if data[x].dims == data[y].dims != ():
            return x, y, axes[x].system == "degrees"
    raise InputError(
        "it is a NetCDF grid, which --like and --covariate take, and not a file of stations"
        if pairs
        else "it is NetCDF or HDF5, but has no variables for longitude and latitude, or x and y"
    )


def _without_ragged_arrays(data: Any) -> Any:
    """Each station's own variables are repeated for its observations."""
    for name, variable in data.variables.items():
        if observations := variable.attrs.get("sample_dimension"):
            stations, index = variable.dims[0], np.repeat(np.arange(variable.size), variable.values.astype(int))
        elif stations := variable.attrs.get("instance_dimension"):
            observations, index = variable.dims[0], variable.values.astype(int)
        else:
            continue
        rows = need("xarray", "reading NetCDF").Variable(observations, index)
        return _without_ragged_arrays(data.drop_vars(name).isel({stations: rows}))
    return data
