"""Coordinate reference systems, through pyproj."""

from typing import Any

from strewn._base.errors import InputError
from strewn._base.extras import need


def read_crs(crs: Any) -> Any:
    """A pyproj CRS, or None."""
    if crs is None:
        return None
    pyproj = need("pyproj", "a coordinate reference system")
    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"{crs!r} is not a known coordinate reference system; give a code such as EPSG:32633"
        ) from None


def same_crs(one: Any, other: Any) -> bool:
    return bool(one.equals(other, ignore_axis_order=True))


def transformer(source: Any, target: Any) -> Any:
    """It takes and gives x before y, whatever order the systems define."""
    pyproj = need("pyproj", "a coordinate reference system")
    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"there is no conversion from {source.name} to {target.name}") from None
