"""What the user can say about a file."""

from collections.abc import Sequence
from typing import NamedTuple


class Reading(NamedTuple):
    """None leaves the matter to the reader."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip_rows: int = 0
    sheet: str | None = None
    nodata: Sequence[str] = ()
    skip_bad_lines: bool = False
    classes: Sequence[int] | None = None
