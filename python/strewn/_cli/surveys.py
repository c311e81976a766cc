"""Measurements too many to hold, as Dask arrays that read their files a piece at a time."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from strewn._base.errors import InputError
from strewn._base.extras import need
from strewn._base.types import Floats
from strewn._data.observations import bounding_box
from strewn._output.dask import shared
from strewn._output.scheduling import showing_progress

from .files import about, reading_of
from .measurements import Measurements, Roles, measurements_in, measurements_like
from .rasters import RasterFile
from .report import say
from .systems import Systems
from .tables import Table, find_column
from .tables.pieces import Piece, pieces_of
from .tables.values import NoRowsError


@contextmanager
def scheduler(options: argparse.Namespace) -> Iterator[None]:
    """The cluster of --scheduler, or else Dask's local threads."""
    if options.tiles is None:
        yield
    elif options.scheduler is None:
        with need("dask", "--tiles").config.set(num_workers=options.workers):
            yield
    else:
        with need("distributed", "--scheduler").Client(options.scheduler):
            yield


@contextmanager
def writing(options: argparse.Namespace) -> Iterator[None]:
    if options.chunks is None:
        yield
    else:
        with showing_progress("writing the grid"):
            yield


@dataclass(frozen=True)
class _Pattern:
    """What the first piece showed, which the others must follow."""

    roles: Roles
    names: list[str]
    systems: Systems
    crs: Any  # that the file recorded
    rasters: dict[str, RasterFile]
    width: int

    def read(self, piece: Piece) -> Floats:
        """Sites, values, weights and covariates side by side. A row that was left out is NaN, and so is counted."""
        with about(piece.label):
            table = piece.open()
            rows = np.full((len(table.rows), self.width), np.nan)
            if len(rows) and table.crs != self.crs:
                raise InputError("its reference system is not that of the first file; convert them to one")
            try:
                data = measurements_like(table, self._roles_in(table), self.systems, self.rasters)
            except NoRowsError:
                return rows
        rows[: len(data.sites)] = _side_by_side(data)
        return rows

    def _roles_in(self, table: Table) -> Roles:
        if table.names == self.names:
            return self.roles

        def found(column: int) -> int:
            if not self.names[column]:
                raise InputError("its columns are not those of the first file")
            return find_column(table, self.names[column])

        coordinates, values, weights, covariates, _ = self.roles
        own = {name: found(column) for name, column in covariates.items()}
        return Roles([*map(found, coordinates)], [*map(found, values)], [*map(found, weights)], own, [])


def _side_by_side(data: Measurements) -> Floats:
    parts = data.sites, data.values, data.weights, data.covariates
    return np.column_stack([part for part in parts if part is not None])


def read_survey(
    options: argparse.Namespace, rasters: dict[str, RasterFile], implied: Any
) -> tuple[Measurements, Measurements]:
    """The first piece that has any rows, and all of them lazily."""
    delayed, array, pieces = need("dask", "--tiles").delayed, need("dask.array", "--tiles"), []
    for path in options.files:
        with about(path):
            pieces += pieces_of(path, reading_of(options))
    if not pieces:
        raise InputError(f"{options.files[0]}: it holds no rows")
    for piece in pieces:
        try:
            with about(piece.label):
                first, roles = measurements_in(table := piece.open(), piece.label, options, rasters, implied)
            break
        except NoRowsError:
            if piece is pieces[-1]:
                raise
    if len(pieces) > 1:
        say(f"  note: that is one of {len(pieces):,} pieces; the others are read likewise, and their gaps counted")
    width = _side_by_side(first).shape[1]
    pattern = shared(_Pattern(roles, table.names, first.systems, table.crs, rasters, width), "pattern")
    blocks = [delayed(_Pattern.read)(pattern, piece) for piece in pieces]
    rows = array.concatenate([array.from_delayed(block, (np.nan, width), float) for block in blocks])
    d, last = first.sites.shape[1], first.sites.shape[1] + len(first.names)
    return first, first._replace(
        sites=rows[:, :d],
        values=rows[:, d:last] if first.values.ndim > 1 else rows[:, d],
        weights=None if first.weights is None else rows[:, last],
        covariates=rows[:, -len(rasters) :] if rasters else None,
    )


def extent_of(survey: Measurements) -> Floats:
    """The corners of the box around lazy sites, by one more pass over the files."""
    delayed, blocks = need("dask", "--tiles").delayed, cast(Any, survey.sites).to_delayed().ravel()
    return bounding_box(np.vstack(need("dask", "--tiles").compute(*map(delayed(_corners), blocks))))


def _corners(sites: Floats) -> Floats:
    used = sites[np.isfinite(sites).all(axis=1)]
    return bounding_box(used) if len(used) else used
