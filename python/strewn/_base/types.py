"""Types for annotations."""

from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer]
Bools: TypeAlias = NDArray[np.bool_]


class Table(Protocol):
    """Named columns: a DataFrame of pandas, Polars, GeoPandas or Dask, or a dict."""

    def __getitem__(self, name: Any, /) -> Any: ...


class Geometry(Protocol):
    """As Shapely's."""

    @property
    def __geo_interface__(self) -> Any: ...


Data: TypeAlias = ArrayLike | Table
Polygon: TypeAlias = ArrayLike | Geometry
Kernel: TypeAlias = str | Callable[[Floats, Floats], Floats]
Numbers: TypeAlias = float | Floats  # one, or an array of them
