"""All that grids, plots and lazy evaluation know of a fitted model."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, runtime_checkable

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
    def measured(self) -> Floats:
        """The data's values in the user's units, (n, k), with NaN in any gaps."""

    def default_region(self) -> Floats:
        """The corners of the box that a grid covers unless told otherwise, (2, d)."""

    def layers(self, rows: Floats, std: bool) -> tuple[Floats, ...]:
        """The predictions, and perhaps their standard errors, at rows of coordinates followed by any covariates."""

    def snapshot(self) -> "View":
        """For Dask: a later fit leaves it alone, and it runs on one thread unless its ``workers`` was set."""


class Terms(NamedTuple):
    """Of a surface that is a sum."""

    boxes: Floats  # (terms, 2, d): the corners outside which each is zero
    sources: list[Any]  # what each is made from, which may be on a cluster
    view: Callable[[int, Any], View]  # of one, from its number and source


@runtime_checkable
class Piecewise(Protocol):
    """A view whose data are only a sample, and whose pieces no one process should gather."""

    def terms(self) -> Terms: ...

    def near(self, distance: float) -> View:
        """The same, but NaN farther than this from every site."""

    def lazy_layers(self, rows: Any, std: bool) -> Any:
        """``layers`` at a Dask array of rows, along the second axis."""
