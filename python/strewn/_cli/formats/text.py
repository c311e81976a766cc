"""CSV and ESRI ASCII, which need no extra. Numbers are written in full, so they read back unchanged."""

import csv
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

import numpy as np

from strewn._base.types import Floats

from .grid_file import Drafts, Product
from .projections import esri_text

ROWS_AT_ONCE = 1 << 16


def _as_text(cell: str) -> str:
    """A spreadsheet would run one that begins like a formula."""
    return "'" * (cell.startswith(tuple("=+-@\t\r")) and not re.fullmatch(r"[-+]?[\d.]+", cell)) + cell


def write_rows(
    file: TextIO, names: list[str], blocks: Iterable[Floats], labels: dict[str, list[str]] | None = None
) -> None:
    """CSV, with an empty cell for NaN. Any ``labels`` come first."""
    writer, labels = csv.writer(file, lineterminator="\n"), labels or {}
    writer.writerow(map(_as_text, [*labels, *names]))
    line, leading = ",".join(["%r"] * len(names)) + "\n", zip(*labels.values(), strict=True)
    for block in blocks:
        for start in range(0, len(block), ROWS_AT_ONCE):
            rows = block[start : start + ROWS_AT_ONCE]
            text = (line * len(rows) % tuple(rows.ravel().tolist())).replace("nan", "")
            if labels:
                writer.writerows([*map(_as_text, next(leading)), *each.split(",")] for each in text.splitlines())
            else:
                file.write(text)


def write_csv(product: Product, path: Path, drafts: Drafts) -> None:
    axes, (names, bands) = product.grid.axes, zip(*product.bands, strict=True)

    def block(start: int) -> Floats:
        nodes = np.arange(start, min(start + ROWS_AT_ONCE, bands[0].size))
        places = np.unravel_index(nodes, bands[0].shape)
        coordinates = [axis[place] for axis, place in zip(axes, places[::-1], strict=True)]
        return np.column_stack(coordinates + [band[places] for band in bands])

    with open(drafts.new(path), "w", encoding="utf-8", newline="") as file:
        write_rows(file, [*product.data.coordinates, *names], map(block, range(0, bands[0].size, ROWS_AT_ONCE)))
    if product.grid.crs is not None:
        drafts.notes.append("CSV has no place for the coordinate reference system")


def esri_files(path: Path, responses: list[str], std: bool) -> list[Path]:
    """One for each band."""
    names = [re.sub(r"[^\w.-]+", "_", name)[:100] for name in responses]
    if len({name.casefold() for name in names}) < len(names) or any(name.endswith("_std") for name in names):
        names = [str(number + 1) for number in range(len(names))]
    stems = [f"{path.stem}_{name}" for name in names] if len(names) > 1 else [path.stem]
    return [path.with_stem(each + suffix) for suffix in ("", "_std")[: 1 + std] for each in stems]


def write_esri_ascii(product: Product, path: Path, drafts: Drafts) -> None:
    """The format has one layer, so others go to NAME_LAYER.asc and NAME_std.asc, and the CRS to NAME.prj."""
    (x, y), (dx, dy) = product.grid.axes, product.steps
    header: dict[str, float] = {"ncols": len(x), "nrows": len(y)}
    header |= {"xllcorner": float(x[0] - dx / 2), "yllcorner": float(y[0] - dy / 2)}
    if abs(dx - dy) * len(y) <= 1e-6 * dx:
        header["cellsize"] = dx
    else:
        header |= {"dx": dx, "dy": dy}
        drafts.notes.append("the cells are not square, which GDAL and QGIS read but ArcGIS does not; see --spacing")
    targets = esri_files(path, product.data.responses, len(product.stack) > 1)
    for (_, layer), target in zip(product.bands, targets, strict=True):
        nodata = _unused_code(layer)
        with open(drafts.new_raster(target), "w", encoding="ascii", newline="") as file:
            file.writelines(f"{key} {value!r}\n" for key, value in {**header, "NODATA_value": nodata}.items())
            for row in layer[::-1]:
                file.write(" ".join(map(repr, np.where(np.isfinite(row), row, nodata).tolist())) + "\n")
        sidecar = target.with_suffix(".prj")
        if product.grid.crs is not None:
            drafts.new(sidecar).write_text(esri_text(product.grid.crs), encoding="utf-8")
        elif sidecar.exists():
            drafts.notes.append(f"{sidecar} is from before, and a GIS will apply it to the new grid")


def _unused_code(layer: Floats) -> float:
    """-9999, or more nines if the values go that low."""
    lowest = float(np.min(layer, initial=-1, where=np.isfinite(layer)))
    digits = max(4, math.ceil(math.log10(-2 * lowest)))
    return 1 - 10**digits if digits < 8 else -(10.0**digits)
