"""Grids written to files, by extension."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from strewn._base.errors import InputError
from strewn._base.extras import need

from .binary import write_geotiff, write_netcdf, write_zarr
from .grid_file import Drafts, Product
from .projections import esri_text
from .text import esri_files, write_csv, write_esri_ascii, write_rows

__all__ = ["FORMATS", "Drafts", "Format", "Product", "format_for", "write_rows"]


class Format(NamedTuple):
    name: str
    write: Callable[[Product, Path, Drafts], None]
    libraries: tuple[str, ...] = ()
    raster: bool = False  # holds two dimensions only
    streams: bool = False  # can take a lazy grid
    check_crs: Callable[[Any], object] = lambda crs: None  # raises if it cannot hold one
    files: Callable[[Path, list[str], bool], list[Path]] = lambda path, responses, std: [path]


_NETCDF = Format("NetCDF", write_netcdf, ("xarray", "netCDF4"), streams=True)
_GEOTIFF = Format("GeoTIFF", write_geotiff, ("rasterio",), raster=True, streams=True)
FORMATS = {
    ".nc": _NETCDF,
    ".nc4": _NETCDF,
    ".tif": _GEOTIFF,
    ".tiff": _GEOTIFF,
    ".asc": Format("ESRI ASCII", write_esri_ascii, raster=True, check_crs=esri_text, files=esri_files),
    ".csv": Format("CSV", write_csv),
    ".zarr": Format("Zarr", write_zarr, ("zarr", "xarray"), streams=True),
}


def format_for(path: Path) -> Format:
    """Also makes sure of its libraries, so that their absence shows before a long fit."""
    if (found := FORMATS.get(path.suffix.lower())) is None:
        raise InputError(f"the extension of {path} names no output format; use one of {', '.join(FORMATS)}")
    for library in found.libraries:
        need(library, f"writing {found.name}")
    return found
