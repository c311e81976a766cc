"""What every model has: settings, prediction, grids and files."""

import copy
import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from strewn import _archive as archive
from strewn._base.checks import all_finite, as_columns
from strewn._base.errors import InputError, SolverError, each_warning_once
from strewn._base.extras import need
from strewn._base.tags import Tagged
from strewn._base.threads import count_workers
from strewn._base.types import Data, Floats, Ints, Polygon
from strewn._base.version import VERSION
from strewn._data.cautions import warn_if_nearly_flat, warn_of_close_sites
from strewn._data.globe import GlobeObservations, on_globe, require_places, unit_vectors
from strewn._data.observations import Observations, bounding_box, observe
from strewn._fitting.split import fit_apart
from strewn._fitting.surface import Surface
from strewn._fitting.suspect import warn_if_suspect
from strewn._output.dask import as_dask_array, lazy_predict
from strewn._output.describe import call_text, data_rows, summarise
from strewn._output.grid import evaluate_grid, label, read_crs
from strewn._output.plot import plot_model
from strewn._output.view import View

from .scikit_learn import Regressor, not_fitted_error

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pyproj import CRS
    from typing_extensions import Self
    from xarray import DataArray

NO_CURVE = 'this fit has no GCV curve: only a search, as by smoothing="gcv", leaves one'

MODELS: dict[str, type["Model[Any]"]] = {}  # the public ones, by name

Fitted = TypeVar("Fitted", bound=Surface)


class Sample(NamedTuple):
    """A model's arguments, checked, as cross-validation needs them."""

    data: Observations
    positions: Floats  # of its rows, in coordinates where distances make sense
    take: Callable[[Ints], Any]  # X for some of those rows


class Model(Tagged, Regressor, Generic[Fitted]):
    """Base of the models. A subclass's constructor only stores its arguments, and ``fit`` sets ``_surface``.

    A public model's name is its tag. The argument of its base, or its own annotation of ``_surface``, is the type of
    surface that a file must hold.
    """

    _surface: Fitted
    missing: str
    workers: int | None
    _is_saved_as_folder: ClassVar[bool] = False

    def __init_subclass__(cls, **others: Any) -> None:
        public = cls.__module__.startswith("strewn.") and "fit" in vars(cls)
        super().__init_subclass__(tag=cls.__name__ if public else None, **others)
        if public:
            MODELS[cls.__name__] = cls

    @property
    def _fit(self) -> Fitted:
        if "_surface" not in self.__dict__:
            raise not_fitted_error()(f"this {type(self).__name__} is not fitted yet; call fit first")
        return self._surface

    @property
    def n_features_in_(self) -> int:
        """The number of coordinates."""
        return self._fit.data.sites.shape[1]

    @property
    def feature_names_in_(self) -> "NDArray[np.object_]":
        """The names of X's columns. As in scikit-learn, the attribute exists only if they had names."""
        if (names := self._fit.data.labels.columns) is None:
            raise AttributeError("the columns of X had no names")
        return np.array(names, object)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's settings.

        Returns
        -------
        dict
            Each by its name.

        Examples
        --------
        >>> import strewn
        >>> strewn.ThinPlateSpline(df=9).get_params()["df"]
        9
        """
        return {name: self._setting(name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **settings: Any) -> "Self":
        """Change settings for the next ``fit``, and return the model. ``kernel__length`` is a setting's own.

        Returns
        -------
        Model
            The model itself.

        Examples
        --------
        >>> import strewn
        >>> strewn.ThinPlateSpline().set_params(df=9)
        ThinPlateSpline(df=9)
        """
        known, changed = self.get_params(), {name: value for name, value in settings.items() if "__" not in name}
        if unknown := {name.partition("__")[0] for name in settings} - known.keys():
            raise InputError(f"{type(self).__name__} has no setting {min(unknown)!r}; it has {', '.join(known)}")
        for path in (name for name in settings if "__" in name):
            name, _, inner = path.partition("__")
            changed[name] = self._with_inner(name, changed.get(name, known[name]), inner, settings[path])
        self.__dict__.update(changed)
        return self

    def predict(self, X: "Data", return_std: bool = False) -> "Floats | tuple[Floats, Floats]":
        """The surface at the points X, (m,) or (m, k); with ``return_std``, its standard errors too.

        A point with a NaN coordinate gives NaN. A Dask array gives Dask arrays, and computes nothing yet.

        Returns
        -------
        values : ndarray (m,) or (m, k)
            The surface.
        errors : ndarray, only with ``return_std``
            The standard deviation of the surface's own error. It leaves out the noise, which ``interval`` adds.

        Examples
        --------
        >>> import strewn
        >>> model = strewn.ThinPlateSpline(smoothing=0).fit([[0, 0], [1, 0], [0, 1], [1, 1]], [0, 2, 3, 5])
        >>> model.predict([[0.5, 0.5]])
        array([2.5])
        """
        if (lazy_points := self._lazy_points(X)) is not None:
            return lazy_predict(self._view(), lazy_points, bool(return_std))
        return self._predict(self._points(X), bool(return_std))

    def gradient(self, X: "Data") -> Floats:
        """The first derivatives at the points X, in the user's units: (m, d), or (m, d, k).

        Under a transform they depend on any covariates, which are then held at their means, as in ``grid``.

        Returns
        -------
        ndarray (m, d) or (m, d, k)
            The slope along each axis.

        Examples
        --------
        >>> import strewn
        >>> model = strewn.ThinPlateSpline(smoothing=0).fit([[0, 0], [1, 0], [0, 1], [1, 1]], [0, 2, 3, 5])
        >>> model.gradient([[0.5, 0.5]])
        array([[2., 3.]])
        """
        return self._slopes(self._at_mean_covariates(self._points(X)))

    def score(self, X: "Data", y: "Data", sample_weight: "Data | None" = None) -> float:
        """R², averaged over the responses.

        Returns
        -------
        float
            1 for perfect predictions, and 0 for those no better than the mean.

        Examples
        --------
        >>> import strewn
        >>> model = strewn.ThinPlateSpline(smoothing=0).fit([[0, 0], [1, 0], [0, 1], [1, 1]], [0, 2, 3, 5])
        >>> round(model.score([[0.5, 0], [0, 0.5]], [1, 1.5]), 6)
        1.0
        """
        return self._r_squared(self.predict(X), y, sample_weight)

    def grid(
        self,
        shape: "ArrayLike | None" = None,
        *,
        spacing: "ArrayLike | None" = None,
        region: "ArrayLike | None" = None,
        mask: "Polygon | None" = None,
        chunks: "int | str | tuple[int, ...] | None" = None,
        return_std: bool = False,
        crs: "str | int | CRS | None" = None,
        covariates: "Data | None" = None,
    ) -> "DataArray | tuple[DataArray, ...]":
        """The surface on a regular grid, as an ``xarray.DataArray`` with dims (x,), (y, x) or (z, y, x).

        Several responses add a last dimension, ``response``.

        Parameters
        ----------
        shape : int or tuple, optional
            The result's shape, (ny, nx), or one count for every axis. The outer nodes lie on the region's edges.
        spacing : float or tuple, optional
            The distance between nodes, or (dx, dy), instead of ``shape``.
        region : (x_min, x_max, y_min, y_max), optional
            By default the box around the sites, or the model's window.
        mask : "hull", float or polygon, optional
            Which nodes to keep; the rest are NaN. The sites' convex hull, a distance from the nearest site, or a
            polygon's vertices or anything with ``__geo_interface__``.
        chunks : int, tuple or "auto", optional
            Dask chunks. The grid is then lazy, and can be larger than memory.
        return_std : bool
            Also return the grid of standard errors.
        crs : str or pyproj.CRS, optional
            The coordinates' reference system, such as "EPSG:32633", recorded for ``to_netcdf`` and ``to_zarr``.
            By default that of GeoPandas sites, or of a raster. A GeoPandas mask is converted to it.
        covariates : list or dict, optional
            For a model fitted with them, a number or a ``DataArray`` for each, in order or by name. By default
            they are held at their means. The first raster's nodes are the default grid.

        Returns
        -------
        xarray.DataArray
            The values; with ``return_std``, a pair of them and their standard errors.

        Examples
        --------
        >>> import strewn
        >>> model = strewn.ThinPlateSpline(smoothing=0).fit([[0, 0], [1, 0], [0, 1], [1, 1]], [0, 2, 3, 5])
        >>> model.grid(spacing=0.5).sel(x=0.5, y=1).round(6).item()
        4.0
        """
        need("xarray", "a labelled grid")
        lattice = shape, spacing, region, mask, chunks
        arrays = label(evaluate_grid(self._view(), *lattice, bool(return_std), covariates, read_crs(crs)))
        return tuple(arrays) if return_std else arrays[0]

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        std: bool = False,
        sites: bool = True,
        response: int = 0,
        shape: "ArrayLike | None" = None,
        spacing: "ArrayLike | None" = None,
        region: "ArrayLike | None" = None,
        mask: "Polygon | None" = None,
        covariates: "Data | None" = None,
        **style: Any,
    ) -> "Axes":
        """Draw contours of the surface, or with ``std`` of its standard error, and return the Matplotlib axes.

        One dimension gives a curve, with a band for ``std``. Three give a slice, by default at the middle of z;
        a ``region`` with two equal limits picks another. The settings from ``shape`` on are those of ``grid``,
        and ``style`` (``levels``, ``cmap``, ...) goes to ``contourf``, or to ``plot`` for a curve.

        Returns
        -------
        matplotlib.axes.Axes
            Those drawn on.

        Examples
        --------
        >>> import strewn
        >>> model = strewn.ThinPlateSpline(smoothing=0).fit([[0, 0], [1, 0], [0, 1], [1, 1]], [0, 2, 3, 5])
        >>> model.plot(levels=5).get_xlabel()
        'x'
        """
        lattice = {"shape": shape, "spacing": spacing, "region": region, "mask": mask, "covariates": covariates}
        return plot_model(self._view(), ax, bool(std), sites, response, lattice, style)

    def plot_gcv(self, ax: "Axes | None" = None, *, response: int = 0) -> "Axes":
        """Raise ``InputError``: this model chooses no smoothing, and so has no GCV curve to draw.

        Examples
        --------
        >>> import strewn
        >>> strewn.Shepard().plot_gcv()  # doctest: +IGNORE_EXCEPTION_DETAIL
        Traceback (most recent call last):
        InputError: this fit has no GCV curve
        """
        raise InputError(NO_CURVE)

    def summary(self) -> str:
        """The settings, the data used and what the fit found, as a few lines of text.

        Returns
        -------
        str
            A line for each item, for ``print``.

        Examples
        --------
        >>> import strewn
        >>> model = strewn.ThinPlateSpline(smoothing=0).fit([[0, 0], [1, 0], [0, 1], [1, 1]], [0, 2, 3, 5])
        >>> model.summary().splitlines()[0]
        'ThinPlateSpline(smoothing=0)'
        """
        return summarise(repr(self), self._summary_rows())

    def save(self, path: str | os.PathLike[str] | IO[bytes]) -> None:
        """Write the fitted model for ``strewn.load``: a versioned ``.npz`` with no pickle, replaced atomically.

        Examples
        --------
        >>> import io, strewn
        >>> model = strewn.ThinPlateSpline(smoothing=0).fit([[0, 0], [1, 0], [0, 1], [1, 1]], [0, 2, 3, 5])
        >>> model.save(file := io.BytesIO())  # or a path
        >>> strewn.load(file)
        ThinPlateSpline(smoothing=0)
        """
        self._save(path, {})

    def __repr__(self) -> str:
        return call_text(type(self), self.get_params(deep=False))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle lacks the settings that later releases added, which then have their defaults."""
        for kind in (each for each in type(self).__mro__ if MODELS.get(each.__name__) is each):
            parameters = inspect.signature(kind).parameters.values()
            self.__dict__.update({each.name: each.default for each in parameters if each.default is not each.empty})
        self.__dict__.update(state)

    def __sklearn_is_fitted__(self) -> bool:
        return "_surface" in self.__dict__

    def _setting(self, name: str) -> Any:
        return self.__dict__[name] if name in self.__dict__ else getattr(self, name)

    def _save(self, file: archive.File, notes: dict[str, Any]) -> None:
        archive.write(file, contents_of(self, self._fit, notes), f"strewn {VERSION}")

    @classmethod
    def _open(cls, folder: Path) -> tuple[Any, dict[str, Any]]:
        """The model and its notes, if it is saved as a folder."""
        raise NotImplementedError

    def _view(self) -> View:
        return ModelView(self)

    def _unfitted(self) -> Any:
        model = copy.copy(self)
        model.__dict__.pop("_surface", None)
        return model

    def _is_planar(self) -> bool:
        """Whether it fits values at points of the plane, and so can be tiled."""
        return False

    def _covering(self, box: Floats) -> Any:
        """An unfitted copy whose surface will be defined throughout a box, given by its corners."""
        return self._unfitted()

    def _with_inner(self, name: str, setting: Any, inner: str, value: Any) -> Any:
        """A copy of a setting that has settings of its own, with one of those changed."""
        raise InputError(f"{type(self).__name__} has no setting {f'{name}__{inner}'!r}")

    def _fit_to(self, data: Observations, fit: Callable[[Any], Fitted] | None = None) -> None:
        """The rest of ``fit``, once the data are checked. By default the work is ``_fit_complete``'s."""
        fit = fit or self._fit_complete
        singly = self.missing == "per-response" and data.values.shape[1] > 1 and self._fits_responses_singly()
        with each_warning_once():
            warn_if_nearly_flat(data)
            split = singly or data.treatment.present is not None
            try:
                surface = cast(Fitted, fit_apart(data, fit, singly=singly)) if split else fit(data)
            except SolverError:
                if not split:
                    warn_of_close_sites(data)  # the likely cause
                raise
            self._warn_of(surface)
        self._surface = surface

    def _fit_complete(self, data: Any) -> Fitted:
        """Fit responses that have every row."""
        raise NotImplementedError

    def _fits_responses_singly(self) -> bool:
        """Whether responses fitted together would share more than their factorisation."""
        return False

    def _warn_of(self, surface: Fitted) -> None:
        surface.warn_of_sites()
        warn_if_suspect(surface.choices(), surface.data)

    def _r_squared(self, prediction: Any, y: Any, sample_weight: Any) -> float:
        predicted = as_columns(prediction, "the prediction")
        actual = as_columns(y, "y", len(predicted))
        weights = (
            np.ones(actual.shape) if sample_weight is None else as_columns(sample_weight, "sample_weight", len(actual))
        )
        if self.missing != "raise":
            gaps = ~np.isfinite(actual)
            predicted, actual, weights = (np.where(gaps, 0, array) for array in (predicted, actual, weights))
        weights = np.broadcast_to(weights, actual.shape)
        missed = np.average((actual - predicted) ** 2, 0, weights)
        spread = np.average((actual - np.average(actual, 0, weights)) ** 2, 0, weights)
        return float(np.mean(1 - np.divide(missed, spread, out=np.sign(missed), where=spread > 0)))

    def _sample(self, X: Any, y: Any, sample_weight: Any, covariates: Any = None) -> Sample:
        data = observe(X, y, sample_weight, self.missing, covariates)
        if self._on_sphere():
            data = on_globe(GlobeObservations, data, type(self).__name__)
        return Sample(data, unit_vectors(data.sites) if self._on_sphere() else data.sites, data.sites.__getitem__)

    def _saved_settings(self) -> dict[str, Any]:
        return self.get_params(deep=False)

    def _axis_names(self) -> tuple[str, ...]:
        """What grids and plots call the coordinates."""
        if self._on_sphere():
            return ("lon", "lat")
        d = self.n_features_in_
        return tuple("xyz"[:d]) if d <= 3 else tuple(f"x{axis}" for axis in range(d))

    def _on_sphere(self) -> bool:
        """Whether the coordinates are longitude and latitude in degrees."""
        return False

    def _default_region(self) -> Floats:
        """The corners of the box that a grid covers unless told otherwise, (2, d)."""
        bounds = self._fit.data.bounds
        return np.clip(bounds, [-np.inf, -90], [np.inf, 90]) if self._on_sphere() else bounds

    def _box_around(self, points_of: Callable[[Any], Floats]) -> Floats:
        """Around some points of each response's surface."""
        return bounding_box(
            np.reshape(self._fit.by_response(lambda surface: bounding_box(points_of(surface))), (-1, 2))
        )

    def _at_nodes(self, rows: Floats, std: bool) -> Any:
        """``predict``, at rows of the coordinates named by ``_axis_names`` followed by any covariates."""
        return self.predict(rows, return_std=True) if std else self.predict(rows)

    def _summary_rows(self) -> dict[str, str]:
        """The lines of ``summary``, by label."""
        return self._data_rows()

    def _data_rows(self) -> dict[str, str]:
        return data_rows(self._fit.data)

    def _predict(self, rows: Floats, std: bool) -> Any:
        values = self._evaluate(self._fit.values, rows)
        return (values, self._evaluate(self._fit.std, rows)) if std else values

    def _slopes(self, rows: Floats) -> Floats:
        """``gradient``, at rows of coordinates followed by any covariates."""
        points = np.ascontiguousarray(rows[:, : self.n_features_in_])
        return self._evaluate(self._fit.gradients, points, derivative=1)

    def _at_mean_covariates(self, points: Floats) -> Floats:
        data = self._fit.data
        return np.hstack([points, np.tile(data.covariate_means, (len(points), 1))]) if data.covariates.size else points

    def _points(self, X: Any) -> Floats:
        """Query points as the surface takes them."""
        points = self._fit.data.labels.points(X, self.n_features_in_, type(self).__name__)
        return require_places(points, "X") if self._on_sphere() else points

    def _lazy_points(self, X: Any) -> Any:
        """The same as a Dask array, if X is lazy."""
        return as_dask_array(self._fit.data.labels.in_order(X) if hasattr(X, "to_dask_array") else X)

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


@dataclass(frozen=True)
class ModelView:
    """The ``View`` of a fitted model, for grids, plots, Dask and the command line."""

    model: Model[Any]

    @property
    def data(self) -> Observations:
        return self.model._fit.data

    @property
    def names(self) -> tuple[str, ...]:
        return self.model._axis_names()

    @property
    def on_sphere(self) -> bool:
        return self.model._on_sphere()

    @property
    def measured(self) -> Floats:
        values, transform = self.data.values, self.model._fit.transform
        return np.where(self.data.present, transform.back(values) if transform else values, np.nan)

    def default_region(self) -> Floats:
        return self.model._default_region()

    def layers(self, rows: Floats, std: bool) -> tuple[Floats, ...]:
        found = self.model._at_nodes(rows, std)
        return found if std else (found,)

    def snapshot(self) -> "ModelView":
        model = copy.copy(self.model)
        if model.workers is None:
            model.workers = 1
        return ModelView(model)


def view_of(model: Model[Any]) -> View:
    return model._view()


def contents_of(model: Model[Any], surface: Surface, notes: dict[str, Any]) -> archive.Contents:
    if MODELS.get(name := type(model).__name__) is not type(model):
        raise InputError(
            f"{name} is your own subclass, and a saved model holds no code, so it cannot be saved this way; use pickle"
        )
    return archive.Contents(name, model._saved_settings(), surface, notes)
