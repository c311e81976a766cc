"""The ``--mask`` option."""

import json
import os
import re
from typing import Any

import numpy as np

from strewn._base.errors import InputError
from strewn._base.extras import need
from strewn._data.polygons import read_parts
from strewn._output.grid import read_crs
from strewn._output.grid.masks import Placed

from .files import about
from .report import say
from .tables import Reading, choose_columns, open_table, read_columns
from .tables.binary import GEOJSON, VECTORS, identify
from .tables.libraries import read_layer
from .tables.places import could_be_degrees
from .tables.sources import read_bytes


def read_mask_option(text: str | None) -> Any:
    if text is None or text == "hull":
        return text
    if not os.path.exists(text):
        try:
            return float(text)
        except ValueError:
            raise InputError(f"--mask must be hull, a distance or a file of polygons, and {text} is none") from None
    with about(text):
        raw = read_bytes(text)
        if raw.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{"):
            return _from_geojson(raw)
        if (kind := identify(raw)) in VECTORS and kind != GEOJSON:
            description, shapes, _ = read_layer(text, raw, kind, None, "Polygon")
            shapely = need("shapely", f"reading {kind}")
            return Placed(shapely.GeometryCollection(list(shapely.from_wkb(shapes))), read_crs(description["crs"]))
        return _from_table(raw, text)


def _from_geojson(raw: bytes) -> Any:
    try:
        shapes = json.loads(raw)
    except (ValueError, RecursionError) as failure:
        raise InputError(f"it is not valid JSON ({failure})") from None
    match shapes:
        case {"crs": {"properties": {"name": str(name)}}}:
            return Placed(shapes, name)
    # The standard says longitude and latitude, but many such files are in whatever the data are in.
    corners = np.vstack([part.bounds for part in read_parts(shapes, "mask")])
    return Placed(shapes, "OGC:CRS84" if could_be_degrees(corners) else None, is_guess=True)


def _from_table(raw: bytes, path: str) -> Any:
    """x and y. As in GMT, a line that is no data, such as "> name", parts the polygons."""
    try:
        table = open_table(raw, Reading())
        columns = read_columns(table, choose_columns(table, None, 2), coordinates=2)
    except InputError as failure:
        cause = str(failure).partition(";")[0]  # the options that it goes on to name are for the main table
        raise InputError(f"{cause}; a mask is GeoJSON, GeoPackage, a shapefile or two plain columns, x and y") from None
    for note in table.notes:
        say(f"In {path}: {note}")
    others = np.setdiff1d(table.rows, columns.rows)
    parting = [row for row in others.tolist() if re.match(r">|nan$", table.cells.row(row)[0], re.IGNORECASE)]
    rings = [ring for ring in np.split(columns.values, np.searchsorted(columns.rows, parting)) if len(ring)]
    return rings if len(rings) > 1 else rings[0]
