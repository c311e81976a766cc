"""What users' tables say of their columns: names, dates and a coordinate reference system."""

import re
import sys
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from strewn._base.checks import NotNumbersError, as_columns, as_points
from strewn._base.dates import with_dates_as_days
from strewn._base.errors import InputError, warn
from strewn._base.records import Record
from strewn._base.types import Bools, Floats

Names = tuple[str, ...]

LONGITUDE = re.compile(r"x|(.*[^a-z]|decimal)?(lon|lng|long|longitude)(s|[^a-z].*)?", re.IGNORECASE)
LATITUDE = re.compile(r"y|(.*[^a-z]|decimal)?(lat|latitude)(s|[^a-z].*)?", re.IGNORECASE)


@dataclass(frozen=True)
class Labels(Record, tag="labels"):
    columns: Names | None = None
    covariates: Names | None = None
    dates: tuple[int, ...] = ()  # the columns that were dates, and are now days
    crs: str | None = None  # as WKT

    def check(self) -> None:
        """Only ``suits`` can tell."""

    def suits(self, d: int, c: int) -> bool:
        counts = (self.columns is None or len(self.columns) == d) and len(self.covariates or range(c)) == c
        return counts and all(0 <= column < d for column in self.dates)

    def points(self, X: Any, d: int, model: str) -> Floats:
        """Query points as the sites were read, (m, d)."""
        if is_geopandas(X):
            X = _coordinates(in_crs(X, self.crs))
        numbers, dates = with_dates_as_days(self.in_order(X), "X")
        points = as_points(numbers, d, model)
        self.require_dates(dates, d)
        return points

    def require_dates(self, dates: Bools | None, d: int) -> None:
        if dates is not None and (wrong := set(np.flatnonzero(dates.reshape(-1, d).any(axis=0))) - set(self.dates)):
            raise NotNumbersError(f"column {min(wrong)} of X holds dates, but the model was fitted to numbers there")

    def in_order(self, X: Any) -> Any:
        """A table's coordinates, in the order of the fit's."""
        return _by_name(X, self.columns, "X", self.covariates or ())

    def covariates_at(self, X: Any, covariates: Any) -> Any:
        """In the order of the fit's. They may be columns of X."""
        if covariates is None and self.covariates and set(self.covariates) <= set(names_of(X) or ()):
            covariates = self.covariates
        return _by_name(_chosen(X, covariates), self.covariates, "covariates")


UNLABELLED = Labels()


def names_of(table: Any) -> Names | None:
    """None unless every column has a name of its own."""
    names = tuple(getattr(table, "column_names", getattr(table, "columns", ())))
    is_named = names and all(isinstance(name, str) for name in names) and len(set(names)) == len(names)
    return tuple(map(str, names)) if is_named else None


def label_sites(X: Any, covariates: Any) -> tuple[Any, Any, Labels]:
    """X without any covariates; those, which may have been given as names of its columns; and their labels."""
    crs, given = crs_of(X), _chosen(X, covariates)
    if is_geopandas(X):
        X = _coordinates(X)
    elif given is not covariates:
        X = _select(X, tuple(name for name in names_of(X) or () if name not in (names_of(given) or ())))
    single = getattr(given, "name", None)
    is_named = isinstance(single, str) and getattr(given, "ndim", 0) == 1 and not hasattr(given, "numblocks")
    return X, given, Labels(names_of(X), (str(single),) if is_named else names_of(given), crs=crs)


def read_sites(X: Any, covariates: Any) -> tuple[Floats, Any, Labels]:
    """The same, with the sites as numbers, (n, d)."""
    X, covariates, labels = label_sites(X, covariates)
    numbers, dates = with_dates_as_days(X, "X")
    sites = as_columns(numbers, "X")
    return sites, covariates, replace(labels, dates=date_columns(sites, dates))


def date_columns(sites: Floats, dates: Bools | None) -> tuple[int, ...]:
    if dates is None:
        return ()
    dates = dates.reshape(sites.shape)
    if (mixed := dates.any(axis=0) & ~(dates | np.isnan(sites)).all(axis=0)).any():
        raise NotNumbersError(f"column {mixed.argmax()} of X mixes dates and numbers")
    return tuple(np.flatnonzero(dates.any(axis=0)).tolist())


def warn_if_latitude_first(names: Names | None) -> None:
    if names and LATITUDE.fullmatch(names[0]) and LONGITUDE.fullmatch(names[1]):
        warn(
            f"the columns {names[0]!r} and {names[1]!r} are taken as longitude and latitude, in that order; "
            f"put {names[1]!r} first"
        )


def _select(table: Any, names: Names) -> Any:
    return table.select(list(names)) if hasattr(table, "column_names") else table[list(names)]


def _chosen(X: Any, covariates: Any) -> Any:
    names = [covariates] if isinstance(covariates, str) else covariates
    if not (isinstance(names, list | tuple) and names and all(isinstance(name, str) for name in names)):
        return covariates
    if absent := set(names) - set(names_of(X) or ()):
        raise InputError(f"covariates names the column {min(absent)!r}, which X does not have")
    return _select(X, tuple(names))


def _by_name(table: Any, wanted: Names | None, what: str, spare: Names = ()) -> Any:
    if (given := names_of(table)) is None or wanted is None or given == wanted:
        return table
    if set(wanted) <= set(given) <= {*wanted, *spare}:
        return _select(table, wanted)
    if len(given) == len(wanted):
        warn(
            f"{what} has the columns {', '.join(given)}, and the fit had {', '.join(wanted)}. They are taken by "
            "position; give them the same names, or pass an array"
        )
    return table


def is_geopandas(value: Any) -> bool:
    if (geopandas := sys.modules.get("geopandas")) is None:
        return False
    kinds = geopandas.GeoSeries, geopandas.array.GeometryArray
    return isinstance(value, kinds) or (isinstance(value, geopandas.GeoDataFrame) and hasattr(value, "geometry"))


def crs_of(shapes: Any) -> str | None:
    return shapes.crs.to_wkt() if is_geopandas(shapes) and shapes.crs is not None else None


def in_crs(shapes: Any, crs: Any) -> Any:
    """GeoPandas shapes converted, if both systems are known. Their edges stay straight."""
    if crs is None or crs_of(shapes) is None or shapes.crs.equals(crs, ignore_axis_order=True):
        return shapes
    return shapes.to_crs(crs)


def _coordinates(shapes: Any) -> Floats:
    """x and y, with NaN for an absent point."""
    shapely, points = sys.modules["shapely"], np.asarray(getattr(shapes, "geometry", shapes))
    present = ~(shapely.is_missing(points) | shapely.is_empty(points))
    if (others := present & (shapely.get_type_id(points) != shapely.GeometryType.POINT)).any():
        raise InputError(
            f"X must be points, but row {others.argmax()} is a {points[others.argmax()].geom_type}; "
            "use its centroid, or Histospline for means over polygons"
        )
    places = np.full((len(points), 3), np.nan)
    places[present] = shapely.get_coordinates(points[present], include_z=True)
    solid = places[~np.isnan(places[:, 2])]
    if len(np.unique(solid, axis=0)) > len(np.unique(solid[:, :2], axis=0)):
        warn("some points differ only in z, which is ignored; to fit in 3-D, pass X.get_coordinates(include_z=True)")
    return places[:, :2].copy()
