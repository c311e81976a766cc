"""What a column's name says of it."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

_WORDS = {
    "degrees": ({"lon", "long", "lng", "longitude"}, {"lat", "latitude"}),
    "map": ({"easting", "eastings"}, {"northing", "northings"}),
    "plain": ({"x", "xcoord", "xutm", "utmx"}, {"y", "ycoord", "yutm", "utmy"}),
    "compass": ({"e", "east"}, {"n", "north"}),
}
# Beside the last two kinds any other word, as in wind_x or v_east, makes a measurement.
_OF_A_PLACE = re.compile(r"k?m|ft|deg|dd|utm|wgs|nad|lv|map|grid|point|pos(ition)?|loc(ation)?|coord(inate)?s?|\d+")
_IDENTIFIER = re.compile(
    r"(.*[ _.-])?id|fid|objectid|index|idx|#|row|station|stn|site|sample|point|pt|well|hole|code|fiducial"
    r"|((station|stn|site|sample|point|pt|well|hole)[ _.-]?)?(id|no\.?|nr\.?|num|number)"
)


class Axis(NamedTuple):
    number: int  # 0 for x, 1 for y
    system: str
    qualifiers: tuple[str, ...] = ()


def plain_name(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def without_units(name: str) -> str:
    return re.split(r" ?[(\[]", plain_name(name))[0]


def axis_named(name: str) -> Axis | None:
    words = re.findall(r"[^\W\d_]+|\d+", without_units(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))
    for system, pair in _WORDS.items():
        for number, known in enumerate(pair):
            others = tuple(word for word in words if word not in known)
            is_sure = system in ("degrees", "map") or all(map(_OF_A_PLACE.fullmatch, others))
            if len(others) == len(words) - 1 and is_sure:
                return Axis(number, system, others)
    return None


def are_x_and_y(first: Axis | None, second: Axis | None) -> bool:
    if first is None or second is None or (first.number, second.number) != (0, 1):
        return False
    systems = {first.system, second.system}
    return first.qualifiers == second.qualifiers and (len(systems) == 1 or systems == {"map", "compass"})


def are_longitude_latitude(axes: Sequence[Axis | None]) -> bool:
    return [axis and axis[:2] for axis in axes] == [(0, "degrees"), (1, "degrees")]


def is_identifier(name: str) -> bool:
    return bool(_IDENTIFIER.fullmatch(plain_name(name)))
