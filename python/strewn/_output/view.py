"""All that grids, plots and lazy evaluation know of a fitted model."""

from typing import Protocol

from strewn._base.types import Floats
from strewn._data.observations import Observations


class View(Protocol):
    @property
    def data(self) -> Observations: ...

    @property
    def names(self) -> tuple[str, ...]:
        """Of the d coordinates."""

    @property
    def on_sphere(self) -> bool:
        """Whether the coordinates are longitude and latitude in degrees."""

    @property
    def response_shape(self) -> tuple[int, ...]:
        """() if y had one dimension, else (k,)."""

    @property
    def measured(self) -> Floats:
        """The data's values in the user's units, (n, k), with NaN in any gaps."""

    def default_region(self) -> Floats:
        """The corners of the box that a grid covers unless told otherwise, (2, d)."""

    def layers(self, rows: Floats, std: bool) -> tuple[Floats, ...]:
        """The predictions, and perhaps their standard errors, at rows of coordinates followed by any covariates."""

    def snapshot(self) -> "View":
        """For Dask: a later fit leaves it alone, and it runs on one thread unless its ``workers`` was set."""
