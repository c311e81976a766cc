"""Coordinates that are not plain numbers: degrees, minutes and seconds; hemisphere letters; and WKT points."""

import math
import re

import numpy as np

from strewn._base.types import Floats

MARKED_MINUTES = re.compile(r"[°º˚].*\d")
_PART = r"(\d+(?:[.,]\d+)?)"
_SECONDS = rf"(?: ?['m:] ?|[ -]){_PART} ?(?:\"|''|s)?"
_ANGLE = re.compile(
    rf"([NSEW])? ?([-+])?{_PART}(?:(?: ?[°d:] ?|[ -]){_PART}(?:{_SECONDS}| ?['m])?| ?°)? ?([NSEW])?", re.ASCII
)
_SYMBOLS = str.maketrans("º˚′’‘´″”“−–", "°°''''\"\"\"--")
_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
_POINT = re.compile(rf"(?:srid=(\d+);)?point ?[zm]{{0,2}} ?\( ?{_NUMBER} +{_NUMBER}(?: [^()]*)?\)", re.IGNORECASE)
_LONGEST = 200


def could_be_degrees(sites: Floats) -> bool:
    return not (np.abs(sites[:, :2]) > [360, 90]).any()


def read_angle(text: str) -> tuple[float, str]:
    """In degrees, or NaN; and its hemisphere's letter, if any."""
    found = _ANGLE.fullmatch(" ".join(text.translate(_SYMBOLS).split())) if len(text) <= _LONGEST else None
    if not found or (found[1] and found[6]):
        return math.nan, ""
    given, letter = [part for part in found.groups()[2:5] if part], found[1] or found[6] or ""
    parts = [float(part.replace(",", ".")) for part in given]
    is_sound = parts[0] <= (90 if letter in ("N", "S") else 360) and all(part <= 60 for part in parts[1:])
    if not (is_sound and all(map(str.isdigit, given[:-1]))) or (found[2] == "-" and letter in ("N", "E")):
        return math.nan, ""
    sign = -1 if found[2] == "-" or letter in ("S", "W") else 1
    return sign * sum(part / 60**place for place, part in enumerate(parts)), letter


def read_point(text: str) -> tuple[float, float, str | None]:
    """x and y, or NaN; and the code of their system, if it is given."""
    if len(text) <= _LONGEST and (found := _POINT.fullmatch(text)):
        return float(found[2]), float(found[3]), found[1] and f"EPSG:{found[1]}"
    return math.nan, math.nan, None
