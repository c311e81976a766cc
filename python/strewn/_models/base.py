"""What every model has: settings, prediction, grids and files."""

import functools
import inspect
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, Any, ClassVar, Generic, TypeVar

import numpy as np

from strewn._base.checks import all_finite, as_columns, as_points
from strewn._base.errors import InputError, NotFittedError
from strewn._base.extras import need
from strewn._base.records import Record
from strewn._base.threads import count_workers
from strewn._base.types import Floats
from strewn._data.observations import Observations
from strewn._output.dask import as_dask_array, lazy_predict
from strewn._output.describe import call_text, fit_rows, summarise
from strewn._output.grid import evaluate_grid, label, read_crs
from strewn._output.plot import plot_model, plot_search


@dataclass(frozen=True, eq=False)
class Surface(Record):
    """A fitted surface with k responses. Its methods take finite points (m, d), m > 0."""

    data: Observations

    def values(self, points: Floats, workers: int) -> Floats:
        """(m, k)"""
        raise NotImplementedError

    def gradients(self, points: Floats, workers: int) -> Floats:
        """(m, d, k), in the user's units."""
        raise InputError("this model has no gradient")

    def std(self, points: Floats, workers: int) -> Floats:
        """(m, k)"""
        raise InputError("this model has no standard errors; the smoothing splines do")


def _not_fitted_error() -> type[NotFittedError]:
    """Also scikit-learn's error of that name, where scikit-learn is in use."""
    theirs = getattr(sys.modules.get("sklearn.exceptions"), "NotFittedError", None)
    return NotFittedError if theirs is None else _joined_with(theirs)


@functools.cache
def _joined_with(theirs: type) -> type[NotFittedError]:
    return type("NotFittedError", (NotFittedError, theirs), {"__reduce__": lambda error: (NotFittedError, error.args)})


Fit = TypeVar("Fit", bound=Surface)


class Model(Generic[Fit]):
    """Base of the models. A subclass's constructor only stores its arguments, and ``fit`` sets ``_surface``."""

    _kinds: ClassVar[dict[str, type["Model[Any]"]]] = {}
    _estimator_type = "regressor"  # for scikit-learn before 1.6
    _surface: Fit
    workers: int | None

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if cls.__module__.startswith("strewn."):
            Model._kinds[cls.__name__] = cls

    @property
    def _fit(self) -> Fit:
        if "_surface" not in self.__dict__:
            raise _not_fitted_error()(f"this {type(self).__name__} is not fitted yet; call fit first")
        return self._surface

    @property
    def n_features_in_(self) -> int:
        """The number of coordinates."""
        return self._fit.data.sites.shape[1]

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's settings."""
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **settings: Any) -> Any:
        """Change settings for the next ``fit``, and return the model."""
        known = self.get_params()
        if unknown := settings.keys() - known.keys():
            raise InputError(f"{type(self).__name__} has no setting {min(unknown)!r}; it has {', '.join(known)}")
        self.__dict__.update(settings)
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """The surface at the points X, (m,) or (m, k); with ``return_std``, its standard errors too.

        A point with a NaN coordinate gives NaN. A Dask array gives Dask arrays, and computes nothing yet.
        """
        if (lazy_points := as_dask_array(X)) is not None:
            return lazy_predict(self, lazy_points, bool(return_std))
        points = self._points(X)
        values = self._evaluate(self._fit.values, points)
        return (values, self._evaluate(self._fit.std, points)) if return_std else values

    def gradient(self, X: Any) -> Floats:
        """The first derivatives at the points X, in the user's units: (m, d), or (m, d, k)."""
        return self._evaluate(self._fit.gradients, self._points(X), derivative=1)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R², averaged over the responses."""
        predicted = as_columns(self.predict(X), "the prediction")
        actual = as_columns(y, "y", len(predicted))
        missed = np.average((actual - predicted) ** 2, axis=0, weights=sample_weight)
        spread = np.average((actual - np.average(actual, 0, sample_weight)) ** 2, axis=0, weights=sample_weight)
        return float(np.mean(1 - np.divide(missed, spread, out=np.sign(missed), where=spread > 0)))

    def grid(
        self,
        shape: Any = None,
        *,
        spacing: Any = None,
        region: Any = None,
        mask: Any = None,
        chunks: Any = None,
        return_std: bool = False,
        crs: Any = None,
        covariates: Any = None,
    ) -> Any:
        """The surface on a regular grid, as an ``xarray.DataArray`` with dims (x,), (y, x) or (z, y, x).

        Several responses add a last dimension, ``response``.

        Parameters
        ----------
        shape : the result's shape, (ny, nx), or one count for every axis. The outer nodes lie on the region's edges.
        spacing : the distance between nodes, or (dx, dy), instead of ``shape``.
        region : (x_min, x_max, y_min, y_max). By default the box around the sites, or the model's window.
        mask : which nodes to keep; the rest are NaN. "hull" is the sites' convex hull, a number is a distance from
            the nearest site, and a polygon is its vertices or anything with ``__geo_interface__``.
        chunks : Dask chunks, such as 2000 or "auto". The grid is then lazy, and can be larger than memory.
        return_std : also return the grid of standard errors.
        crs : the coordinates' reference system, such as "EPSG:32633", recorded for ``to_netcdf`` and ``to_zarr``.
        covariates : for a model fitted with them, the value at which to hold each. By default, their means.
        """
        need("xarray", "a labelled grid")
        crs = read_crs(crs)
        arrays = label(evaluate_grid(self, shape, spacing, region, mask, chunks, bool(return_std), covariates), crs)
        return tuple(arrays) if return_std else arrays[0]

    def plot(
        self,
        ax: Any = None,
        *,
        std: bool = False,
        sites: bool = True,
        response: int = 0,
        shape: Any = None,
        spacing: Any = None,
        region: Any = None,
        mask: Any = None,
        covariates: Any = None,
        **style: Any,
    ) -> Any:
        """Draw contours of the surface, or with ``std`` of its standard error, and return the Matplotlib axes.

        One dimension gives a curve, with a band for ``std``. Three give a slice, by default at the middle of z;
        a ``region`` with two equal limits picks another. The settings from ``shape`` on are those of ``grid``,
        and ``style`` (``levels``, ``cmap``, ...) goes to ``contourf``, or to ``plot`` for a curve.
        """
        lattice = {"shape": shape, "spacing": spacing, "region": region, "mask": mask, "covariates": covariates}
        return plot_model(self, ax, bool(std), sites, response, lattice, style)

    def plot_gcv(self, ax: Any = None, *, response: int = 0) -> Any:
        """Draw the GCV score against the degrees of freedom, mark the choice, and return the Matplotlib axes."""
        return plot_search(self, ax, response)

    def summary(self) -> str:
        """The settings, the data used and what the fit found, as a few lines of text."""
        return summarise(self)

    def save(self, path: str | os.PathLike[str] | IO[bytes]) -> None:
        """Write the fitted model for ``strewn.load``: a versioned ``.npz`` with no pickle, replaced atomically."""
        from strewn._archive import save

        save(self, path)

    def __repr__(self) -> str:
        return call_text(self)

    def __sklearn_is_fitted__(self) -> bool:
        return "_surface" in self.__dict__

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import RegressorTags, Tags, TargetTags  # only scikit-learn calls this

        return Tags("regressor", TargetTags(required=True, multi_output=True), regressor_tags=RegressorTags())

    def _axis_names(self) -> tuple[str, ...]:
        """What grids and plots call the coordinates."""
        d = self.n_features_in_
        return tuple("xyz"[:d]) if d <= 3 else tuple(f"x{axis}" for axis in range(d))

    def _on_sphere(self) -> bool:
        """Whether the coordinates are longitude and latitude in degrees."""
        return self._axis_names() == ("lon", "lat")

    def _default_region(self) -> Floats:
        """The corners of the box that a grid covers unless told otherwise, (2, d)."""
        return self._fit.data.bounds

    def _site_points(self) -> Floats:
        """Where the data are, for masks and plots, (n, d)."""
        return self._fit.data.sites

    def _at_nodes(self, points: Floats, std: bool) -> tuple[Floats, ...]:
        """The predictions, and perhaps their standard errors, at rows of coordinates named by ``_axis_names``."""
        return self.predict(points, return_std=True) if std else (self.predict(points),)

    def _summary_rows(self) -> dict[str, str]:
        """The lines of ``summary``, by label."""
        return fit_rows(self)

    def _response_shape(self) -> tuple[int, ...]:
        data = self._fit.data
        return () if data.single else data.values.shape[1:]

    def _points(self, X: Any) -> Floats:
        """Query points as the surface takes them."""
        return as_points(X, self.n_features_in_, type(self).__name__)

    def _evaluate(self, method: Callable[[Floats, int], Floats], points: Floats, derivative: int = 0) -> Floats:
        workers = count_workers(self.workers)
        if len(points) and all_finite(points):
            return self._per_response(method(points, workers))
        finite = np.isfinite(points).all(axis=1)
        shape = (len(points), *[self.n_features_in_] * derivative, self._fit.data.values.shape[1])
        result = np.full(shape, np.nan)
        if finite.any():
            result[finite] = method(points[finite], workers)
        return self._per_response(result)

    def _per_response(self, array: Floats) -> Any:
        """Drop the trailing axis of responses if y had none."""
        if not self._fit.data.single:
            return array
        return float(array[0]) if array.ndim == 1 else array[..., 0]
