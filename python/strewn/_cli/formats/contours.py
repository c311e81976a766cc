"""Contour lines as GeoJSON, GeoPackage or a shapefile."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from strewn._base.errors import InputError
from strewn._base.extras import need
from strewn._base.memory import require_memory
from strewn._base.types import Floats

from .grid_file import Drafts, Product, writing_errors

USUAL_COUNT = 10


class Driver(NamedTuple):
    name: str
    sidecars: tuple[str, ...] = ()


_DRIVERS = {
    ".geojson": Driver("GeoJSON"),
    ".json": Driver("GeoJSON"),
    ".gpkg": Driver("GPKG", (".gpkg-wal", ".gpkg-shm", ".gpkg-journal")),
    ".shp": Driver("ESRI Shapefile", (".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".qpj")),
}


def contour_format(path: Path) -> Driver:
    """Also makes sure of the libraries."""
    if (driver := _DRIVERS.get(path.suffix if path.suffix.lower() == ".shp" else path.suffix.lower())) is None:
        raise InputError(f"--contours writes {', '.join(_DRIVERS)}, not {path}")
    for library in "contourpy", "shapely", "pyogrio":
        need(library, "--contours")
    return driver


def round_levels(low: float, high: float, count: int) -> Floats:
    """About so many, at a step of 1, 2 or 5 times a power of ten."""
    if not high - low > 1e-11 * max(abs(low), abs(high)):
        return np.empty(0)
    rough = (high - low) / count
    power = math.floor(math.log10(rough))
    digit = min((1, 2, 5, 10), key=lambda each: abs(math.log(each * 10.0**power / rough)))
    multiples = range(math.ceil(low / digit / 10.0**power), math.floor(high / digit / 10.0**power) + 1)
    return np.array([float(f"{digit * each}e{power}") for each in multiples])


def write_contours(product: Product, levels: Any, path: Path, drafts: Drafts) -> None:
    """A feature for each line, with its ``level`` and the name of its ``layer``."""
    contourpy, shapely, writer = (need(name, "--contours") for name in ("contourpy", "shapely", "pyogrio.raw"))
    data, driver, crs, axes = product.data, contour_format(path), product.grid.crs, product.grid.axes
    if min(map(len, axes)) < 2:
        raise InputError("contours need two nodes or more along each axis")
    require_memory(16.0 * product.stack[0].size, "--contours", "use fewer nodes")
    found = []
    by_value = (np.split(np.asarray(each), len(data.names), -1) for each in (data.responses, product.stack[0]))
    for names, layers in zip(*by_value, strict=True):
        own = levels if np.ndim(levels) else round_levels(np.nanmin(layers), np.nanmax(layers), levels or USUAL_COUNT)
        for name, layer in zip(names.tolist(), np.moveaxis(layers, -1, 0), strict=True):
            tracer = contourpy.contour_generator(*axes, np.ma.masked_invalid(layer), line_type="Separate")
            found += [(shapely.LineString(line).wkb, level, name) for level in own for line in tracer.lines(level)]
    if not found:
        drafts.notes.append("the grid crosses none of the levels, so there are no contours")
    shapes, heights, labels = (
        np.array([each[k] for each in found], kind) for k, kind in enumerate((object, float, object))
    )
    # The standard wants GeoJSON in longitude and latitude.
    settings = {"RFC7946": "YES", "COORDINATE_PRECISION": "10"} if driver.name == "GeoJSON" and crs else {}
    draft = drafts.new(path, sidecars=driver.sidecars)
    with writing_errors(path):
        writer.write(
            str(draft),
            shapes,
            [heights, labels],
            ["level", "layer"],
            layer=None if path.suffix == ".shp" else "contours",
            driver=driver.name,
            geometry_type="LineString",
            crs=crs and crs.to_wkt(),
            layer_options=settings,
        )
