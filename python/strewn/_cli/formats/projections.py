"""The .prj file, which holds the reference system of an ESRI ASCII grid or a shapefile."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from strewn._base.errors import InputError
from strewn._base.extras import need
from strewn._output.grid.crs import read_crs, same_crs


def esri_text(crs: Any) -> str:
    try:
        return crs.to_wkt("WKT1_ESRI")
    except need("pyproj.exceptions", "a coordinate reference system").CRSError:
        raise InputError(f"ESRI ASCII cannot record the system {crs.name}; write .tif or .nc") from None


def check_projections(outputs: Sequence[Path], crs: Any) -> None:
    """A shapefile and an ESRI ASCII grid of one name share their .prj, so writing either could misplace the other."""
    written = {output.resolve() for output in outputs}
    for output in outputs:
        kind = output.suffix.lower()
        writes_one = kind == ".shp" or (kind == ".asc" and crs)
        if not (writes_one and (shared := output.with_suffix(".prj")).is_file()):
            continue
        ending = ".asc" if kind == ".shp" else ".shp"
        for other in output.with_suffix(ending), output.with_suffix(ending.upper()):
            if other.exists() and other.resolve() not in written and not _records(shared, crs):
                raise InputError(f"{output} would change {shared}, which {other} needs; choose another name")


def _records(projection: Path, crs: Any) -> bool:
    with suppress(InputError):
        own = read_crs(projection.read_text("utf-8-sig", errors="replace"))
        return crs is not None and (same_crs(own, crs) or esri_text(own) == esri_text(crs))
    return False
