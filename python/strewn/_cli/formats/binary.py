"""NetCDF, Zarr and GeoTIFF, through their libraries."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from strewn._base.atomic import require_own_folder
from strewn._base.errors import InputError
from strewn._base.extras import need
from strewn._output.dask import in_turn
from strewn._output.grid import label

from .grid_file import Drafts, Product, writing_errors

TILE, CACHE_BYTES = 256, 1 << 28


def _variable_name(text: str, taken: Any) -> str:
    """CF allows few characters in one; the user's own words go in long_name."""
    name = re.sub(r"\W+", "_", text, flags=re.ASCII).strip("_")[:200]
    name = name if name[:1].isalpha() and name not in taken else f"value_{name}".rstrip("_")
    while name in taken or f"{name}_std" in taken:
        name += "_"
    return name


def _dataset(product: Product) -> Any:
    xarray, data, crs = need("xarray", "a labelled grid"), product.data, product.grid.crs
    arrays, variables = label(product.grid._replace(layers=product.stack)), dict[str, Any]()
    taken, count = {*arrays[0].coords}, len(data.responses) // len(data.names)
    if data.layers is not None:
        is_time = data.layers.labels.dtype.kind == "M"
        dim = "time" if is_time else _variable_name(data.layers.column, taken)
        described = {"long_name": data.layers.column} | ({"standard_name": "time", "axis": "T"} if is_time else {})
        layers = {dim: xarray.Variable(dim, data.layers.labels, described, {"_FillValue": None})}
        taken.add(dim)
    for first, heading in zip(range(0, len(data.responses), count), data.names, strict=True):
        if data.layers is None:
            own = [array.isel(response=first, drop=True) for array in arrays]
        else:
            own = [array[..., first : first + count].rename(response=dim).assign_coords(layers) for array in arrays]
            own = [array.transpose(dim, ...) for array in own]
        name = _variable_name(heading, taken | variables.keys())
        variables[name] = own[0].assign_attrs(long_name=heading)
        if len(own) > 1:
            variables[name].attrs["ancillary_variables"] = f"{name}_std"
            variables[f"{name}_std"] = own[1].assign_attrs(long_name=f"standard error of {heading}")
    # CF wants the axes' units, and has no name for some projections.
    conforms = product.grid.on_sphere if crs is None else "grid_mapping_name" in crs.to_cf()
    dataset = xarray.Dataset(variables, attrs={"Conventions": "CF-1.8"} if conforms else {})
    for axis, heading in zip(arrays[0].dims[-2::-1], data.coordinates, strict=True):
        dataset[axis].attrs["long_name"] = heading
    return dataset.assign_attrs(source=product.history)


def write_netcdf(product: Product, path: Path, drafts: Drafts) -> None:
    with writing_errors(path):
        _dataset(product).to_netcdf(drafts.new_raster(path), engine="netcdf4")


def _is_zarr_store(folder: Path) -> bool:
    return any((folder / marker).exists() for marker in ("zarr.json", ".zgroup"))


def write_zarr(product: Product, path: Path, drafts: Drafts) -> None:
    require_own_folder(path, _is_zarr_store, "a Zarr store")
    with writing_errors(path):
        # Zarr reads "::" in a path as a chain of URLs, unless it is handed a store.
        storage = need("zarr.storage", "writing Zarr")
        store = storage.LocalStore if hasattr(storage, "LocalStore") else storage.DirectoryStore  # before zarr 3
        _dataset(product).to_zarr(store(drafts.new(path, folder=True)), zarr_format=2)  # GDAL reads 3 only since 3.11


def write_geotiff(product: Product, path: Path, drafts: Drafts) -> None:
    rasterio = need("rasterio", "writing GeoTIFF")
    (x, y), (dx, dy), crs = product.grid.axes, product.steps, product.grid.crs
    names = [name for name, _ in product.bands]
    profile = {
        "width": len(x),
        "height": len(y),
        "count": len(names),
        "dtype": "float64",
        "nodata": np.nan,
        "crs": crs and crs.to_wkt(),
        # The transform is of the cells' corners, and nodes are their centres.
        "transform": rasterio.Affine(dx, 0, x[0] - dx / 2, 0, -dy, y[-1] + dy / 2),
    }
    storage = {"tiled": True, "compress": "deflate", "zlevel": 1, "predictor": 3, "bigtiff": "if_safer"}
    draft = drafts.new_raster(path)
    with writing_errors(path):
        with (
            rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES),
            rasterio.open(draft, "w", driver="GTiff", **profile, **storage) as raster,
        ):
            for (_, rows, columns, _), block in in_turn(product.stack[:, ::-1], TILE):
                bands = np.moveaxis(block, -1, 1).reshape(-1, *block.shape[1:3])
                raster.write(bands, window=((rows.start, rows.stop), (columns.start, columns.stop)))
            raster.descriptions = names
            raster.update_tags(TIFFTAG_SOFTWARE=product.history)
        # GDAL can fail to flush, as on a full disk, without saying so.
        with rasterio.open(draft) as raster:
            raster.read(window=((len(y) - 1, len(y)), (0, len(x))))
            if crs is not None and not raster.crs:
                raise InputError(f"GeoTIFF could not record {crs.name}; write .nc")
    if draft.with_name(f"{draft.name}.aux.xml").exists():
        drafts.notes.append(f"GeoTIFF keys cannot hold this system, so keep {path.name}.aux.xml beside the file")
