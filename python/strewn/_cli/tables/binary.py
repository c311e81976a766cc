"""What a file is, by its first bytes."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from strewn._base.errors import InputError

HEAD_BYTES = 4096
WORKBOOK, PARQUET, LIDAR, NETCDF = "an xlsx workbook", "Parquet", "LAS", "NetCDF"
GEOJSON, GEOPACKAGE, SHAPEFILE, ZIPPED_SHAPEFILE = "GeoJSON", "GeoPackage", "a shapefile", "a zipped shapefile"
VECTORS = GEOJSON, GEOPACKAGE, SHAPEFILE, ZIPPED_SHAPEFILE

_SIGNATURES = {
    rb"PAR1.*\x00": PARQUET,
    rb"LASF.*\x00": LIDAR,
    rb"CDF[\x01\x02\x05]|\x89HDF": NETCDF,
    rb"SQLite format 3\x00.{52}GP": GEOPACKAGE,
    rb"\x00\x00\x27\x0a": SHAPEFILE,
    rb'(\xef\xbb\xbf)?\s*\{\s*"': GEOJSON,
    rb"PK\x03\x04": WORKBOOK,
    rb"\xd0\xcf\x11\xe0": "an old .xls or a locked workbook",
    rb"SQLite format 3\x00": "an SQLite database",
    rb"II[*+]\x00|MM\x00[*+]": "a TIFF raster, which --like and --covariate take",
    rb"\x89PNG": "a PNG picture",
    rb"\xff\xd8\xff": "a JPEG picture",
    rb"%PDF-": "a PDF",
    rb"GRIB.*\x00": "a GRIB grid",
    rb"DS[BR]B.*\x00": "a Surfer grid",
    rb"\x0e\x03\x13\x01": "HDF4",
    rb"ARROW1\x00|FEA1.*\x00": "an Arrow or Feather file",
    rb"fgb\x03": "FlatGeobuf",
    rb"\x93NUMPY": "a NumPy array",
    rb"\x80[\x02-\x05]": "a pickle",
    rb"MATLAB \d": "a MATLAB file",
    rb"RD[XA]\d\n|X\n\x00\x00": "R data",
    rb"ASTM-E57": "an E57 scan",
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd|Rar!\x1a": "a bzip2, xz, 7z, Zstandard or RAR archive",
    rb"[\x03\x30\x83].[\x01-\x0c][\x01-\x1f].{8}\x00\x00": "a dBASE table (of a shapefile, give the .shp)",
    rb"(\xef\xbb\xbf)?<\?xml": "XML, such as KML or GPX",
}


def identify(raw: bytes) -> str | None:
    """None for what may be a table of text."""
    head = raw[:HEAD_BYTES]
    kind = next((kind for mark, kind in _SIGNATURES.items() if re.match(mark, head, re.DOTALL)), None)
    if kind == WORKBOOK:
        with suppress(Exception):  # the reader of workbooks says how it is damaged
            names = zipfile.ZipFile(io.BytesIO(raw)).namelist()
            if not any(name.startswith("xl/") for name in names):
                return ZIPPED_SHAPEFILE if any(name.lower().endswith(".shp") for name in names) else "a zip archive"
    return kind


@contextmanager
def library_errors(what: str) -> Iterator[None]:
    """These libraries report a damaged file by exceptions of every kind."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and the like, which do not matter here
            yield
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as failure:
        raise InputError(f"it cannot be read as {what} ({type(failure).__name__}: {failure})") from None
