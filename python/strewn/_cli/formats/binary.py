"""NetCDF, Zarr and GeoTIFF, through their libraries."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from strewn._base.errors import InputError
from strewn._base.extras import need
from strewn._output.grid import label

from .grid_file import Drafts, Product

TILE = 256


def _dataset(product: Product) -> Any:
    arrays = label(product.grid._replace(crs=product.crs))
    # CF allows few characters in a name; the user's own words go in long_name.
    name = re.sub(r"\W+", "_", product.value, flags=re.ASCII).strip("_")[:200]
    if not name[:1].isalpha() or name in arrays[0].coords:
        name = f"value_{name}".rstrip("_")
    variables = {name: arrays[0].assign_attrs(long_name=product.value)}
    if len(arrays) > 1:
        variables[name].attrs["ancillary_variables"] = f"{name}_std"
        variables[f"{name}_std"] = arrays[1].assign_attrs(long_name=f"standard error of {product.value}")
    attributes = {"Conventions": "CF-1.8", "source": product.history}
    dataset = need("xarray", "a labelled grid").Dataset(variables, attrs=attributes)
    for axis, heading in zip(product.grid.names, product.coordinates, strict=True):
        dataset[axis].attrs["long_name"] = heading
    return dataset


def write_netcdf(product: Product, path: Path, drafts: Drafts) -> None:
    try:
        _dataset(product).to_netcdf(drafts.new(path), engine="netcdf4")
    except RuntimeError as failure:  # how netCDF4 reports a full disk
        raise OSError(f"{path} could not be written: {failure}") from None


def write_zarr(product: Product, path: Path, drafts: Drafts) -> None:
    is_store = any((path / marker).exists() for marker in ("zarr.json", ".zgroup"))
    if path.exists() and not is_store and not (path.is_dir() and not any(path.iterdir())):
        raise InputError(f"{path} exists and is not a Zarr store, so it will not be replaced")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        # Zarr reads "::" in a path as a chain of URLs, unless it is handed a store.
        storage = need("zarr.storage", "writing Zarr")
        store = storage.LocalStore if hasattr(storage, "LocalStore") else storage.DirectoryStore  # before zarr 3
        _dataset(product).to_zarr(store(drafts.new(path, folder=True)))


def write_geotiff(product: Product, path: Path, drafts: Drafts) -> None:
    rasterio = need("rasterio", "writing GeoTIFF")
    (x, y), (dx, dy) = product.grid.axes, product.steps
    profile = {
        "width": len(x),
        "height": len(y),
        "count": len(product.layer_names),
        "dtype": "float64",
        "nodata": np.nan,
        "crs": None if product.crs is None else product.crs.to_wkt(),
        # The transform is of the cells' corners, and nodes are their centres.
        "transform": rasterio.Affine(dx, 0, x[0] - dx / 2, 0, -dy, y[-1] + dy / 2),
    }
    storage = {"tiled": True, "compress": "deflate", "zlevel": 1, "predictor": 3, "bigtiff": "if_safer"}
    draft = drafts.new(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)  # said of unit cells at the origin
        with rasterio.open(draft, "w", driver="GTiff", **profile, **storage) as raster:
            for top in range(0, len(y), TILE):
                strip = product.north_up()[:, top : top + TILE]
                raster.write(strip, window=((top, top + strip.shape[1]), (0, len(x))))
            raster.descriptions = product.layer_names
            raster.update_tags(TIFFTAG_SOFTWARE=product.history)
        # GDAL can fail to flush, as on a full disk, without saying so.
        with rasterio.open(draft) as raster:
            raster.read(window=((len(y) - 1, len(y)), (0, len(x))))
