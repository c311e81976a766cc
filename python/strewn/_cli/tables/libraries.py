"""Parquet, vector files and lidar, through their own libraries."""

import io
import json
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from strewn._base.errors import InputError
from strewn._base.extras import need
from strewn._base.memory import require_memory
from strewn._base.types import Floats
from strewn._output.grid import read_crs

from .binary import GEOJSON, LIDAR, PARQUET, library_errors
from .places import could_be_degrees
from .typed import Typed

_LIDAR_COLUMNS = "z", "intensity", "classification", "return_number", "gps_time", "red", "green", "blue"


def read_parquet(raw: bytes) -> Typed:
    arrow, parquet = (need(f"pyarrow{part}", "reading Parquet") for part in ("", ".parquet"))
    with library_errors(PARQUET):
        file = parquet.ParquetFile(arrow.BufferReader(raw))
        require_memory(30 * file.metadata.num_rows * file.metadata.num_columns, "reading this table", "split the file")
        return from_arrow(file.read())


def from_arrow(table: Any) -> Typed:
    pandas, geo = (json.loads((table.schema.metadata or {}).get(key, "{}")) for key in (b"pandas", b"geo"))
    # pandas stores its index last, though it is shown and written to CSV first.
    index = pandas.get("index_columns", [])
    pairs = sorted(zip(table.column_names, table.columns, strict=True), key=lambda pair: pair[0] not in index)
    columns = [(name, _as_numpy(column)) for name, column in pairs if not name.startswith("__index_level_")]
    typed = Typed(PARQUET, columns, points_lead=False)
    shapes = geo.get("columns", {}).get(geo.get("primary_column"), {})
    if shapes.get("geometry_types") in (["Point"], ["Point Z"]):
        column, typed.crs = table[geo["primary_column"]], read_crs(shapes.get("crs", "OGC:CRS84"))
        if shapes.get("encoding") == "point":
            typed.points = np.column_stack([_as_numpy(part) for part in column.flatten()[:2]])
        else:
            typed.points = _places(column.to_numpy())[:, :2]
    return typed


def _as_numpy(column: Any) -> Any:
    arrow = need("pyarrow", "reading Parquet")
    types = arrow.types
    if types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if types.is_float32(column.type) or types.is_decimal(column.type):  # so that 1.1 is not 1.10000002
        column = column.cast(arrow.string()).cast(arrow.float64())
    if types.is_nested(column.type) or types.is_binary(column.type) or types.is_large_binary(column.type):
        return np.full(len(column), None)
    return column.to_numpy(zero_copy_only=False)


def read_layer(path: str, raw: bytes, kind: str, layer: str | None, wanted: str) -> tuple[Any, Any, Any]:
    """Its description, shapes as WKB, and fields. Of several layers, by default the one with ``wanted`` shapes."""
    pyogrio, reader = (need(f"pyogrio{part}", f"reading {kind}") for part in ("", ".raw"))
    source = raw if kind == GEOJSON or not os.path.isfile(path) else os.path.abspath(path)
    with library_errors(kind):
        layers = dict(pyogrio.list_layers(source).tolist())
        suited = [name for name, shapes in layers.items() if len(layers) == 1 or wanted in str(shapes)]
        if (layer is None and len(suited) != 1) or (layer is not None and layer not in layers):
            remedy = "choose one with --layer" if wanted == "Point" else "save the one wanted by itself"
            raise InputError(f"its layers are {', '.join(map(repr, layers))}; {remedy}")
        description, _, shapes, fields = reader.read(source, layer=list(layers).index(layer or suited[0]))
    if shapes is None:
        raise InputError(f"it has no {wanted.lower()}s")
    return description, shapes, fields


def read_vector_points(path: str, raw: bytes, kind: str, layer: str | None) -> Typed:
    description, shapes, fields = read_layer(path, raw, kind, layer, "Point")
    columns, places = [*zip(description["fields"], fields, strict=True)], _places(shapes)
    if (np.abs(places[:, 2]) > 0).any():
        columns.append(("geometry_z" if "z" in map(str.lower, description["fields"]) else "z", places[:, 2]))
    crs = read_crs(description["crs"])
    if kind == GEOJSON and crs and crs.is_geographic and not could_be_degrees(places):
        crs = None  # only the format's default, and plainly not this file's
    return Typed(kind.removeprefix("a "), columns, places[:, :2], crs and crs.to_2d())


def _places(shapes: Any) -> Floats:
    """x, y and z, from WKB."""
    shapely = need("shapely", "reading points")
    points = shapely.from_wkb(shapes)
    present = ~(shapely.is_missing(points) | shapely.is_empty(points))
    if (others := present & (shapely.get_num_coordinates(points) != 1)).any():
        raise InputError(f"it must hold points, but row {others.argmax() + 1} is a {points[others][0].geom_type}")
    places = np.full((len(points), 3), np.nan)
    places[present] = shapely.get_coordinates(points[present], include_z=True)
    return places


def read_lidar(raw: bytes, classes: Sequence[int] | None) -> Typed:
    laspy = need("laspy", "reading LAS and LAZ")
    with library_errors(LIDAR), laspy.open(io.BytesIO(raw)) as file:
        require_memory(120 * file.header.point_count, "reading these points", "split the file")
        typed = from_lidar(file.header, file.read_points(-1), classes)
    if typed.points is None or not len(typed.points):
        raise InputError(f"it has no points{' of those --classes' * bool(classes)}; {typed.notes[0]}")
    return typed


def from_lidar(header: Any, points: Any, classes: Sequence[int] | None) -> Typed:
    given, kept = np.asarray(points.classification), ~np.asarray(points.withheld, bool)
    counts = np.bincount(given)
    notes = [f"its classes are {', '.join(f'{each} ({counts[each]:,} points)' for each in np.flatnonzero(counts))}"]
    if not kept.all():
        notes.append(f"left out {np.sum(~kept):,} points that are marked as withheld")
    if classes:
        kept &= np.isin(given, classes)
    elif np.count_nonzero(counts) > 1:
        notes.append("all classes are used; --classes 2 takes the ground alone")
    names = [name for name in _LIDAR_COLUMNS if name == "z" or name in points.point_format.dimension_names]
    columns = [(name, np.asarray(points[name])[kept]) for name in [*names, *points.point_format.extra_dimension_names]]
    crs = header.parse_crs()
    return Typed(LIDAR, columns, np.column_stack([points.x, points.y])[kept], crs and crs.to_2d(), notes)
