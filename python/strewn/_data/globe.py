"""Longitude and latitude in degrees, and observations whose repeats are found by true distance."""

from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from strewn._base.caching import lazy
from strewn._base.checks import all_finite, as_columns, name_rows
from strewn._base.errors import InputError
from strewn._base.types import Floats

from .frame import require_dimension
from .labels import warn_if_latitude_first
from .observations import Observations, Pooled
from .pooling import pool_by

LARGEST_LONGITUDE = 720.0
POLE_SLACK = 1e-9  # degrees: what rounding may add to a computed latitude
SMALLEST_EXTENT = 1e-11  # of the radius; rounding in degrees is 1e-15


def _sine_and_cosine(degrees: Floats) -> tuple[Floats, Floats]:
    """Exact at right angles, and the same for angles a whole turn apart."""
    quarters = np.rint(degrees / 90)
    rest = np.radians(degrees - 90 * quarters)
    sine, cosine = np.sin(rest), np.cos(rest)
    quadrant = quarters.astype(np.int64) & 3
    return np.choose(quadrant, [sine, cosine, -sine, -cosine]), np.choose(quadrant, [cosine, -sine, -cosine, sine])


def unit_vectors(places: Floats) -> Floats:
    """(m, 3), from the first two columns."""
    (sin_lon, cos_lon), (sin_lat, cos_lat) = map(_sine_and_cosine, places.T[:2])
    return np.column_stack([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat])


def compass(places: Floats) -> Floats:
    """The unit vectors east and north, (m, 2, 3). At a pole they are the limits along the given meridian."""
    (sin_lon, cos_lon), (sin_lat, cos_lat) = map(_sine_and_cosine, places.T[:2])
    axes = [-sin_lon, cos_lon, np.zeros(len(places)), -sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat]
    return np.column_stack(axes).reshape(-1, 2, 3)


def by_degrees(gradients: Floats, places: Floats) -> Floats:
    """Gradients in space, (m, 3, k), as derivatives by degree of longitude and latitude, (m, 2, k)."""
    steps = np.radians(compass(places))
    steps[:, 0] *= _sine_and_cosine(places[:, 1])[1][:, None]
    return np.einsum("ida,iak->idk", steps, gradients)


def require_places(places: Floats, name: str) -> Floats:
    """Refuse finite rows that are no longitude and latitude."""
    for column, (what, limit) in enumerate([("longitudes", LARGEST_LONGITUDE), ("latitudes", 90 + POLE_SLACK)]):
        if (bad := np.isfinite(places[:, column]) & (np.abs(places[:, column]) > limit)).any():
            raise InputError(
                f"{name} has {what} beyond ±{limit:.0f} in {name_rows(bad)}; its columns must be longitude and "
                "latitude, in that order, in degrees"
            )
    return places


def without_seam(longitudes: Floats) -> Floats:
    """The same meridians, renumbered if their seam cuts a region in two, so that their range is the region's."""
    span = np.ptp(longitudes)
    if span < 180:
        return longitudes
    around = np.sort(longitudes % 360)
    gaps = np.diff(around, append=around[0] + 360)
    if span <= 360 - gaps.max() + 30:
        return longitudes
    middle = around[gaps.argmax()] + gaps.max() / 2 + 180
    middle = (middle + 90) % 360 - 90
    return longitudes - 360 * np.rint((longitudes - middle) / 360)


def read_knots(setting: Any) -> Any:
    """The ``knots`` setting, with an array of places checked."""
    if setting is None or np.isscalar(setting):
        return setting
    knots = as_columns(setting, "knots")
    if knots.shape[1] != 2 or not knots.size or not all_finite(knots):
        raise InputError("knots must be finite points, each a longitude and a latitude")
    return require_places(knots, "knots")


@dataclass(frozen=True, eq=False)
class GlobeObservations(Observations, tag="globe-observations"):
    """The sites are longitude and latitude."""

    def check(self) -> None:
        super().check()
        self.expect(sites=(None, 2))
        require_places(self.sites, "sites")

    @lazy
    def pooled(self) -> Pooled:
        return pool_by(self, unit_vectors(self.sites), self.values)


Kind = TypeVar("Kind", bound=GlobeObservations)


def on_globe(kind: type[Kind], data: Observations, model: str) -> Kind:
    """Check that the sites are at least two places on the globe."""
    require_dimension(data, 2, model)
    given = np.full((len(data.sites) + len(data.left_out), 2), np.nan)  # so that errors name the caller's rows
    given[data.used_rows] = data.sites
    require_places(given, "X")
    if np.ptp(unit_vectors(data.sites), axis=0).max() < SMALLEST_EXTENT:
        raise InputError(
            f"too few sites: 2 distinct places are needed, and X has {len(data.sites)} sample(s) at one point"
        )
    sites = np.column_stack([without_seam(data.sites[:, 0]), data.sites[:, 1]])
    warn_if_latitude_first(data.labels.columns)
    return kind(**replace(data, sites=sites).fields())
