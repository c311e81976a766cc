"""What a spline with covariates adds to the others."""

from typing import Any, Protocol, TypeVar, cast

import numpy as np

from strewn._base.checks import as_columns, real_number
from strewn._base.errors import InputError
from strewn._base.types import Data, Floats
from strewn._fitting.surface import Surface
from strewn._output.dask import lazy_predict

from .base import Model
from .smoothing import Fitted
from .treated import TreatedModel

AnySurface = TypeVar("AnySurface", bound=Surface)


class _HasCovariates(Protocol):
    @property
    def covariate_coefficients(self) -> Floats:
        """(c, k)"""


class TakesCovariates(Model[AnySurface]):
    """A model whose ``fit`` takes ``covariates``. Its surface takes rows of coordinates followed by them."""

    def predict(
        self, X: "Data", return_std: bool = False, *, covariates: "Data | None" = None
    ) -> "Floats | tuple[Floats, Floats]":
        """The surface at the points X, (m,) or (m, k); with ``return_std``, its standard errors too.

        A model fitted with covariates needs their values at the points, unless X has columns of their names.
        A point with a NaN gives NaN. A Dask array gives Dask arrays, and computes nothing yet.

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
            return lazy_predict(self._view(), lazy_points, bool(return_std), self._covariates_at(X, covariates))
        return self._predict(self._rows(X, covariates), bool(return_std))

    def score(
        self, X: "Data", y: "Data", sample_weight: "Data | None" = None, *, covariates: "Data | None" = None
    ) -> float:
        """R², averaged over the responses. A model fitted with covariates needs their values at the points.

        Returns
        -------
        float
            1 for perfect predictions, and 0 for those no better than the mean.

        Examples
        --------
        >>> import numpy as np, strewn
        >>> X = np.random.default_rng(0).random((200, 2))
        >>> height = np.random.default_rng(1).random(200)
        >>> y = X[:, 0] - 2 * height
        >>> model = strewn.ThinPlateSpline(smoothing=1).fit(X, y, covariates=height)
        >>> round(model.score(X, y, covariates=height), 6)
        1.0
        """
        if covariates is None:
            return super().score(X, y, sample_weight)
        return self._r_squared(self.predict(X, covariates=covariates), y, sample_weight)

    def _covariates_at(self, X: Any, covariates: Any) -> Any:
        wanted, covariates = self._fit.data.covariates.shape[1], self._fit.data.labels.covariates_at(X, covariates)
        if covariates is None and wanted:
            raise InputError(f"the model was fitted with {wanted} covariate(s); give covariates= at these points too")
        return covariates

    def _rows(self, X: Any, covariates: Any) -> Floats:
        covariates, points = self._covariates_at(X, covariates), self._points(X)
        if covariates is None:
            return points
        given, wanted = as_columns(covariates, "covariates", len(points)), self._fit.data.covariates.shape[1]
        if given.shape[1] != wanted:
            raise InputError(f"covariates has {given.shape[1]} column(s), but the model was fitted with {wanted}")
        return np.hstack([points, given])

    def _at_nodes(self, rows: Floats, std: bool) -> Any:
        if (d := self.n_features_in_) == rows.shape[1]:
            return super()._at_nodes(rows, std)
        return self.predict(rows[:, :d], std, covariates=rows[:, d:])


class CovariateModel(TakesCovariates[Fitted], TreatedModel[Fitted]):
    """A spline with covariates."""

    def interval(
        self, X: "Data", level: float = 0.95, noise: bool = True, *, covariates: "Data | None" = None
    ) -> "tuple[Floats, Floats]":
        """(low, high) at the points X, for a new measurement of weight 1; without ``noise``, for the surface.

        Parameters
        ----------
        X : array or table (m, d)
            The points.
        level : float
            The probability that the interval holds the truth.
        noise : bool
            Whether that is a new measurement, or the surface beneath it.
        covariates : array or table (m, c), optional
            Their values at the points, for a model fitted with them.

        Returns
        -------
        low, high : ndarray (m,) or (m, k)
            The ends, in y's units.

        Examples
        --------
        >>> import numpy as np, strewn
        >>> X = np.random.default_rng(0).random((200, 2))
        >>> y = np.sin(4 * X[:, 0]) * X[:, 1] + np.random.default_rng(1).normal(0, 0.02, 200)
        >>> low, high = strewn.ThinPlateSpline().fit(X, y).interval([[0.4, 0.5]])
        >>> (high - low).round(1)
        array([0.1])
        """
        forecast = self._forecast(X, 1.0 if noise else np.inf, covariates=covariates)
        return forecast.interval(real_number(level, "level", below=1))

    @property
    def covariate_coef_(self) -> Floats:
        """The coefficients α of the covariates: (c,), or (c, k)."""
        return self._learned(cast(_HasCovariates, self._fit).covariate_coefficients)

    def _is_planar(self) -> bool:
        return not self._on_sphere()
