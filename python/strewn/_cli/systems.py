"""Which coordinate reference system a table is in, and which the fit is to be in."""

from typing import Any, NamedTuple

import numpy as np

from strewn._base.errors import InputError, warn
from strewn._base.types import Floats
from strewn._output.grid.crs import read_crs, same_crs, transformer

from .tables import Table
from .tables.names import are_longitude_latitude, are_x_and_y
from .tables.places import could_be_degrees


class Systems(NamedTuple):
    """Each is pyproj's, or None."""

    source: Any
    target: Any

    @property
    def differ(self) -> bool:
        return not (self.source is None or self.target is None or same_crs(self.source, self.target))

    def convert(self, sites: Floats) -> Floats:
        """Their first two columns. One that cannot be converted is NaN."""
        if not self.differ:
            return sites
        moved = np.column_stack([*transformer(self.source, self.target).transform(*sites.T[:2]), sites[:, 2:]])
        return np.where(np.isinf(moved), np.nan, moved)


def put_x_first(table: Table, chosen: list[int]) -> None:
    """For georeferenced output. Columns called x and y are let be, as some countries' x is the northing."""
    first, second = map(table.axis, chosen[:2])
    if first and are_x_and_y(second, first) and first.system != "plain":
        chosen[:2] = chosen[1::-1]
        table.notes.append(f"put {table.label(chosen[0])} before {table.label(chosen[1])}, as maps have them")


def settle_systems(table: Table, chosen: list[int], sites: Floats, stated: Systems, implied: Any) -> Systems:
    """``stated`` is by --from-crs and --crs. ``implied`` is a raster's or a model's, and the sites go into it."""
    if sites.shape[1] < 2:
        if stated.source or stated.target:
            raise InputError("--crs needs two coordinates")
        return Systems(None, None)
    source = stated.source or read_crs(table.crs if chosen[:2] == table.points else None)
    target, names = stated.target or implied or source, " and ".join(map(table.label, chosen[:2]))
    in_degrees = are_longitude_latitude([*map(table.axis, chosen[:2])]) and could_be_degrees(sites)
    own = source or target
    if own and own.is_geographic and not could_be_degrees(sites):
        raise InputError(
            f"{own.name} is in degrees, but {names} are not a longitude and a latitude; "
            "check --crs, --from-crs and the order of --columns"
        )
    if own and own.is_projected and in_degrees:
        if source or stated.target:
            raise InputError(
                f"{names} are in degrees, but {own.name} is projected; to convert them, name their own system with "
                "--from-crs, such as EPSG:4326"
            )
        source = read_crs("EPSG:4326")
        table.notes.append(f"took {names} to be in WGS 84 (--from-crs names another)")
    elif own and own.is_projected and could_be_degrees(sites) and not _is_within_reach(sites, own):
        warn(f"{names} could be degrees, and lie far outside the area of {own.name}; if so, give --from-crs EPSG:4326")
    systems = Systems(source, target)
    if systems.differ:
        table.notes.append(f"converted the coordinates from {source.name} to {target.name}")
    return systems


def _is_within_reach(sites: Floats, crs: Any) -> bool:
    if (area := crs.area_of_use) is None:
        return True
    longitude, latitude = transformer(crs, read_crs("EPSG:4326")).transform(*np.nanmean(sites[:, :2], axis=0))
    return bool(
        area.south <= latitude <= area.north and (longitude - area.west) % 360 <= ((area.east - area.west) % 360 or 360)
    )
