"""CSV and ESRI ASCII, which need no extra. Numbers are written in full, so they read back unchanged."""

import csv
import math
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

import numpy as np

from strewn._base.types import Floats

from .grid_file import Drafts, Product

ROWS_AT_ONCE = 1 << 16


def write_rows(file: TextIO, names: list[str], blocks: Iterable[Floats]) -> None:
    """CSV, with an empty cell for NaN."""
    # A spreadsheet would run a name that begins like a formula.
    csv.writer(file, lineterminator="\n").writerow("'" * name.startswith(tuple("=+-@")) + name for name in names)
    line = ",".join(["%r"] * len(names)) + "\n"
    for block in blocks:
        for start in range(0, len(block), ROWS_AT_ONCE):
            rows = block[start : start + ROWS_AT_ONCE]
            file.write((line * len(rows) % tuple(rows.ravel().tolist())).replace("nan", ""))


def write_csv(product: Product, path: Path, drafts: Drafts) -> None:
    axes, layers = product.grid.axes, product.grid.layers
    flat = layers.reshape(len(layers), -1)

    def block(start: int) -> Floats:
        nodes = np.arange(start, min(start + ROWS_AT_ONCE, flat.shape[1]))
        places = np.unravel_index(nodes, layers.shape[1:])[::-1]
        return np.column_stack([*(axis[place] for axis, place in zip(axes, places, strict=True)), *flat[:, nodes]])

    with open(drafts.new(path), "w", encoding="utf-8", newline="") as file:
        write_rows(file, product.coordinates + product.layer_names, map(block, range(0, flat.shape[1], ROWS_AT_ONCE)))
    if product.crs is not None:
        drafts.notes.append("CSV has no place for the coordinate reference system")


def write_esri_ascii(product: Product, path: Path, drafts: Drafts) -> None:
    """The format has one layer, so standard errors go to NAME_std.asc, and the CRS to NAME.prj."""
    (x, y), (dx, dy) = product.grid.axes, product.steps
    header: dict[str, float] = {"ncols": len(x), "nrows": len(y)}
    header |= {"xllcorner": float(x[0] - dx / 2), "yllcorner": float(y[0] - dy / 2)}
    if abs(dx - dy) * len(y) <= 1e-6 * dx:
        header["cellsize"] = dx
    else:
        header |= {"dx": dx, "dy": dy}
        drafts.notes.append("the cells are not square, which GDAL and QGIS read but ArcGIS does not; see --spacing")
    for layer, target in zip(product.north_up(), (path, path.with_stem(f"{path.stem}_std")), strict=False):
        nodata = _unused_code(layer)
        with open(drafts.new(target), "w", encoding="ascii", newline="") as file:
            file.writelines(f"{key} {value!r}\n" for key, value in {**header, "NODATA_value": nodata}.items())
            for row in layer:
                file.write(" ".join(map(repr, np.where(np.isfinite(row), row, nodata).tolist())) + "\n")
        sidecar = target.with_suffix(".prj")
        if product.crs is not None:
            drafts.new(sidecar).write_text(product.crs.to_wkt("WKT1_ESRI"), encoding="utf-8")
        elif sidecar.exists():
            drafts.notes.append(f"{sidecar} is from before, and a GIS will apply it to the new grid")


def _unused_code(layer: Floats) -> float:
    """-9999, or more nines if the values go that low."""
    lowest = float(np.min(layer, initial=-1, where=np.isfinite(layer)))
    digits = max(4, math.ceil(math.log10(-2 * lowest)))
    return 1 - 10**digits if digits < 8 else -(10.0**digits)
