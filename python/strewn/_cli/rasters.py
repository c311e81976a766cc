"""Raster files, for their cells and as covariates."""

import os
from typing import Any, NamedTuple

import numpy as np

from strewn._base.errors import InputError
from strewn._base.extras import need
from strewn._base.memory import require_memory
from strewn._base.types import Floats
from strewn._output.grid import read_crs
from strewn._output.grid.rasters import read_raster

from .files import about
from .tables.binary import library_errors


class RasterFile(NamedTuple):
    path: str
    axes: list[Floats]  # the cells' centres along x and y, in the file's order
    crs: Any

    def values(self) -> Any:
        """The first band, as a DataArray with NaN for no data."""
        rasterio, xarray = (need(name, "reading a raster") for name in ("rasterio", "xarray"))
        require_memory(24.0 * len(self.axes[0]) * len(self.axes[1]), f"reading {self.path}", "crop or coarsen it")
        with about(self.path), library_errors("a raster"), rasterio.open(os.path.abspath(self.path)) as file:
            band = file.read(1, masked=True).astype(float).filled(np.nan) * file.scales[0] + file.offsets[0]
        placed = {} if self.crs is None else {"spatial_ref": ((), 0, {"crs_wkt": self.crs.to_wkt()})}
        return xarray.DataArray(band, {"x": self.axes[0], "y": self.axes[1]} | placed, ("y", "x"))


def open_raster(path: str) -> RasterFile:
    rasterio = need("rasterio", "reading a raster")
    os.stat(path)
    with about(path), library_errors("a raster"), rasterio.open(os.path.abspath(path)) as file:
        cell, (rows, columns), crs = file.transform, file.shape, file.crs
        if cell.is_identity or not file.count:
            raise InputError("it does not say where its cells lie, or has no single variable; save it as a GeoTIFF")
        if cell.b or cell.d:
            raise InputError("its cells are rotated; warp it to north up")
    axes = [cell.c + cell.a * (np.arange(columns) + 0.5), cell.f + cell.e * (np.arange(rows) + 0.5)]
    return RasterFile(path, axes, read_crs(crs.to_wkt() if crs else None))


def open_covariates(settings: list[str]) -> dict[str, RasterFile]:
    """From COLUMN=RASTER."""
    pairs = [setting.partition("=")[::2] for setting in settings]
    if not all(name and path for name, path in pairs) or len(dict(pairs)) < len(pairs):
        raise InputError("--covariate takes COLUMN=RASTER, such as elev=dem.tif, once for each")
    return {name: open_raster(path) for name, path in pairs}


def sample(raster: RasterFile, sites: Floats, crs: Any) -> Floats:
    return read_raster(raster.values(), ("x", "y")).for_points_in(crs).at(list(sites.T))
