"""What a spline with covariates adds to the others."""

from typing import Any, Protocol, cast

import numpy as np

from strewn._base.checks import as_columns, real_number
from strewn._base.errors import InputError
from strewn._base.types import Floats
from strewn._output.dask import lazy_predict

from .base import ModelView
from .smoothing import Fitted
from .treated import TreatedModel


class _HasCovariates(Protocol):
    @property
    def covariate_coefficients(self) -> Floats:
        """(c, k)"""


class CovariateModel(TreatedModel[Fitted]):
    """A spline whose ``fit`` takes ``covariates``. Its surface takes rows of coordinates followed by them."""

    def predict(self, X: Any, return_std: bool = False, *, covariates: Any = None) -> Any:
        """The surface at the points X, (m,) or (m, k); with ``return_std``, its standard errors too.

        A model fitted with covariates needs their values at the points, unless X has columns of their names.
        A point with a NaN gives NaN. A Dask array gives Dask arrays, and computes nothing yet.
        """
        wanted, covariates = self._fit.data.covariates.shape[1], self._fit.data.labels.covariates_at(X, covariates)
        if covariates is None and not wanted:
            return super().predict(X, return_std)
        if covariates is None:
            raise InputError(f"the model was fitted with {wanted} covariate(s); give covariates= at these points too")
        if (lazy_points := self._lazy_points(X)) is not None:
            return lazy_predict(ModelView(self), lazy_points, bool(return_std), covariates)
        points = self._points(X)
        given = as_columns(covariates, "covariates", len(points))
        if given.shape[1] != wanted:
            raise InputError(f"covariates has {given.shape[1]} column(s), but the model was fitted with {wanted}")
        return self._predict(np.hstack([points, given]), bool(return_std))

    def score(self, X: Any, y: Any, sample_weight: Any = None, *, covariates: Any = None) -> float:
        """R², averaged over the responses. A model fitted with covariates needs their values at the points."""
        if covariates is None:
            return super().score(X, y, sample_weight)
        return self._r_squared(self.predict(X, covariates=covariates), y, sample_weight)

    def interval(self, X: Any, level: float = 0.95, noise: bool = True, *, covariates: Any = None) -> tuple[Any, Any]:
        """(low, high) at the points X, for a new measurement of weight 1; without ``noise``, for the surface."""
        forecast = self._forecast(X, 1.0 if noise else np.inf, covariates=covariates)
        return forecast.interval(real_number(level, "level", below=1))

    @property
    def covariate_coef_(self) -> Floats:
        """The coefficients α of the covariates: (c,), or (c, k)."""
        return self._learned(cast(_HasCovariates, self._fit).covariate_coefficients)

    def _at_nodes(self, rows: Floats, std: bool) -> Any:
        if (d := self.n_features_in_) == rows.shape[1]:
            return super()._at_nodes(rows, std)
        return self.predict(rows[:, :d], std, covariates=rows[:, d:])
