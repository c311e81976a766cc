"""The measurements that ``grid`` and ``compare`` fit."""

import argparse
from typing import Any, NamedTuple

import numpy as np

from strewn._base.errors import InputError
from strewn._base.types import Floats
from strewn._data.observations import observe
from strewn._output.grid import read_crs

from .files import about, reading_of, report_table
from .layers import Layers, read_layers, separating_column, widen
from .rasters import RasterFile, sample
from .systems import Systems, put_x_first, settle_systems
from .tables import Columns, Table, choose_columns, find_column, read_columns, read_table
from .tables.binary import LIDAR
from .tables.columns import matching
from .tables.names import are_longitude_latitude
from .tables.values import NoRowsError

_WIDEST_PLANE = 20.0  # degrees, within which anisotropy makes up for the narrowing of longitudes


class Measurements(NamedTuple):
    columns: list[str]  # of the coordinates, as the table names them
    names: list[str]  # of the values
    sites: Floats
    values: Floats  # (n,); or (n, k), with a column for each name, or for each layer of each
    weights: Floats | None = None
    covariates: Floats | None = None
    layers: Layers | None = None
    systems: Systems = Systems(None, None)
    in_degrees: bool = False
    rows: Any = None  # of the table, unless there are layers

    @property
    def coordinates(self) -> list[str]:
        """Their names after any conversion."""
        converted = ["lon", "lat"] if self.in_degrees else ["x", "y"]
        return [*converted, *self.columns[2:]] if self.systems.differ else self.columns

    @property
    def responses(self) -> list[str]:
        return [f"{name} {layer}" for name in self.names for layer in self.layers.names] if self.layers else self.names

    @property
    def extras(self) -> dict[str, Floats]:
        """Further arguments of ``fit``."""
        return {} if self.covariates is None else {"covariates": self.covariates}

    def suit(self, model: Any) -> Any:
        """A method that can be on the sphere is put there, for longitudes and latitudes that span much of it."""
        if "sphere" in model.get_params() and self.in_degrees and np.ptp(self.sites, axis=0).max() > _WIDEST_PLANE:
            model.set_params(sphere=bool(np.abs(self.sites[:, 1]).max() <= 90))
        return model.set_params(missing="per-response") if self.values.ndim > 1 else model


class Roles(NamedTuple):
    """Of a table's columns."""

    coordinates: list[int]
    values: list[int]
    weights: list[int]
    covariates: dict[str, int]  # those that the table has
    by: list[int]

    @property
    def numbers(self) -> list[int]:
        return [*self.coordinates, *self.values, *self.weights, *self.covariates.values()]


def assign_roles(table: Table, options: argparse.Namespace, covariates: list[str], *, is_placed: bool) -> Roles:
    weights, by = ([find_column(table, name)] if name else [] for name in (options.weights, options.by))
    own = {name: find_column(table, name) for name in covariates if matching(table, name)}
    values, further = [find_column(table, name) for name in options.values or ()], [*weights, *by, *own.values()]
    if options.columns is not None and len(options.columns) == 1 and table.points and not values:
        chosen = [*table.points, *choose_columns(table, options.columns, 1)]
    else:
        chosen = choose_columns(table, options.columns, 2 if values else 3, spoken_for=further + values)
    values = values or chosen[-1:]
    coordinates = [column for column in chosen if column not in values]
    if not coordinates:
        raise InputError("--columns takes the coordinates and then the value, such as x,y,depth")
    everything = [*coordinates, *values, *further]
    if twice := [column for column in everything if everything.count(column) > 1]:
        others = {"weights": weights, "layers": by, "covariate": own.values(), "value": values}
        role = next(role for role, columns in others.items() if twice[0] in columns)
        raise InputError(f"{table.label(twice[0])} cannot be the {role} as well; choose the others with --columns")
    if is_placed and len(coordinates) > 1:
        put_x_first(table, coordinates)
    return Roles(coordinates, values, weights, own, by)


def read_measurements(options: argparse.Namespace, rasters: dict[str, RasterFile], implied: Any = None) -> Measurements:
    """``rasters`` are the covariates'. By default the fit is in the ``implied`` system, or else in theirs."""
    with about(options.file):
        table = read_table(options.file, reading_of(options))
        return measurements_in(table, options.file, options, rasters, implied)[0]


def measurements_in(
    table: Table, path: str, options: argparse.Namespace, rasters: dict[str, RasterFile], implied: Any
) -> tuple[Measurements, Roles]:
    stated = Systems(read_crs(options.from_crs), read_crs(options.crs))
    implied = implied or next((raster.crs for raster in rasters.values() if raster.crs), None)
    if not len(table.rows) and table.description == LIDAR:
        raise NoRowsError(f"it has no points of those --classes; {table.notes[0]}")
    is_placed = bool(any(stated) or implied or table.crs or options.method == "sphere")
    roles = assign_roles(table, options, list(rasters), is_placed=is_placed)
    d, columns = len(roles.coordinates), _read(table, roles)
    systems = settle_systems(table, roles.coordinates, columns.values[:, :d], stated, implied)
    data = _gather(table, roles, columns, systems, rasters)
    if not data.layers and table.width > len(roles.numbers):
        _note_repeats(table, roles, data.rows, data.sites)
    others = ["value"] * len(roles.values) + ["weight"] * len(roles.weights) + ["covariate"] * len(roles.covariates)
    report_table(path, table, columns, d, others)
    return data, roles


def measurements_like(table: Table, roles: Roles, systems: Systems, rasters: dict[str, RasterFile]) -> Measurements:
    """Of a further table, whose roles and systems are known."""
    return _gather(table, roles, _read(table, roles), systems, rasters)


def _read(table: Table, roles: Roles) -> Columns:
    optional = roles.values * (len(roles.values) > 1)
    return read_columns(table, roles.numbers, coordinates=len(roles.coordinates), optional=optional)


def _gather(
    table: Table, roles: Roles, columns: Columns, systems: Systems, rasters: dict[str, RasterFile]
) -> Measurements:
    def take(wanted: list[int]) -> Floats:
        return columns.values[:, [roles.numbers.index(column) for column in wanted]]

    rows, kept, layers = columns.rows, np.ones(len(columns.rows), bool), None

    def leave_out(lacking: Any, why: str) -> None:
        if not (kept & ~lacking).any():
            raise NoRowsError(f"in every {table.unit}, {why}; check --columns, --from-crs and --crs")
        table.leave_out(rows[lacking & kept], why)
        kept[lacking] = False

    sites, values, weights = systems.convert(take(roles.coordinates)), take(roles.values), take(roles.weights)
    if (weights < 0).any():
        raise InputError(f"the weight is negative on {table.place(rows[weights[:, 0] < 0])}")
    leave_out(np.isnan(sites).any(axis=1), "the coordinates cannot be converted")
    if rasters and sites.shape[1] < 2:
        raise InputError("--covariate needs two coordinates")
    covariates = np.empty((len(rows), len(rasters)))
    for own, (name, raster) in zip(covariates.T, rasters.items(), strict=True):
        if name in roles.covariates:
            own[:] = take([roles.covariates[name]])[:, 0]
        else:
            own[:] = sample(raster, sites, systems.target)
            table.notes.append(f"it has no column {name}, so that was sampled from {raster.path}")
            leave_out(np.isnan(own), f"{raster.path} has no value at the site")
    if roles.by:
        layers, layer = read_layers(table, roles.by[0], rows)
        leave_out(layer < 0, f"{layers.column} is missing")
    if not kept.all():
        rows = rows[kept]
        sites, values, weights, covariates = (each[kept] for each in (sites, values, weights, covariates))
    if layers:
        firsts, values = widen(np.hstack([sites, weights, covariates]), values, layer[kept], len(layers.labels))
        sites, weights, covariates = sites[firsts], weights[firsts], covariates[firsts]
    in_degrees = are_longitude_latitude([*map(table.axis, roles.coordinates)])
    return Measurements(
        columns=[*map(table.label, roles.coordinates)],
        names=[*map(table.label, roles.values)],
        sites=sites,
        values=values if layers or len(roles.values) > 1 else values[:, 0],
        weights=weights[:, 0] if roles.weights else None,
        covariates=covariates if rasters else None,
        layers=layers,
        systems=systems,
        in_degrees=sites.shape[1] == 2 and (systems.target.is_geographic if systems.target else in_degrees),
        rows=None if layers else rows,
    )


def _note_repeats(table: Table, roles: Roles, rows: Any, sites: Floats) -> None:
    group = observe(sites, np.zeros(len(sites)), None, "raise").pooled.group
    if (column := separating_column(table, rows, group, roles.numbers)) is not None:
        name = table.names[column] or column + 1
        table.notes.append(
            f"{table.label(column)} separates the rows of each site, which are pooled as repeats; "
            f"--by {name} grids a layer for each of its values"
        )
