"""Robust weights and transforms, for the splines of one real response at points."""

import copy
from typing import Any

import numpy as np

from strewn._base.caching import reusing
from strewn._base.checks import one_of
from strewn._base.errors import InputError
from strewn._base.threads import count_workers
from strewn._base.types import Bools, Floats
from strewn._data.observations import Observations
from strewn._data.treatment import Transform, Transforms
from strewn._fitting import transforms
from strewn._fitting.forecast import Forecast
from strewn._fitting.robust import LOSSES, fit_robustly, warn_of_gross_errors

from .smoothing import Fitted, SmoothingModel


class TreatedModel(SmoothingModel[Fitted]):
    """Its surface is that of the transformed values at the final weights, so no solver knows of either."""

    robust: str | None = None
    _shared_transform: Transform | None = None  # another fit's, in place of one fitted here
    _is_bare = False  # in a copy that answers on the transformed scale

    @property
    def transform(self) -> str | None:
        """The setting. While it is None it is hidden, as scikit-learn takes whatever has one for a transformer."""
        if (name := self._transform_name) is None:
            raise AttributeError(f"this {type(self).__name__} has no transform; get_params() shows every setting")
        return name

    @transform.setter
    def transform(self, name: str | None) -> None:
        self.__dict__["transform"] = name

    @property
    def outliers_(self) -> Bools:
        """For each row used, whether a robust fit found it more than 4.685 standard deviations out."""
        outliers = self._fit.outliers
        return self._by_row(np.zeros(self._fit.data.values.shape, bool) if outliers is None else outliers)

    @property
    def fitted_(self) -> Floats:
        """The fitted values of the rows used, in the caller's order."""
        return self._by_row(self._restored(self._fit.fitted))

    @property
    def loo_residuals_(self) -> Floats:
        """Each row used, less its prediction from the other rows at this smoothing. NaN where those cannot fix it."""
        if self._transform is None:
            return super().loo_residuals_
        values, residuals = self._fit.data.values, self._fit.left_out_residuals(count_workers(self.workers))
        return self._by_row(self._restored(values) - self._restored(values - residuals))

    def _fits_responses_singly(self) -> bool:
        return self.robust is not None or self._transform_name == "box-cox"

    def _warn_of(self, surface: Fitted) -> None:
        if self.robust is None and surface.is_gaussian:
            warn_of_gross_errors(surface.data)
        super()._warn_of(surface)

    def _fit_complete(self, data: Observations) -> Fitted:
        loss = one_of(self.robust, "robust", LOSSES)
        name = one_of(self._transform_name, "transform", transforms.TRANSFORMS)
        if (loss or name == "box-cox") and data.values.shape[1] > 1:
            setting = "robust=" if loss else 'transform="box-cox"'
            raise InputError(
                f"{setting} takes one response at a time, and y has {data.values.shape[1]}; "
                'missing="per-response" fits each by itself'
            )
        if name:
            transforms.require_domain(data, name)
        data = self._screened(data)

        def solve(some: Observations, like: Fitted | None) -> Fitted:
            return (self if like is None else self._holding(like))._solve(some)

        def fit_through(transform: Transform | None) -> Fitted:
            some = transforms.transformed(data, transform) if transform else data
            return fit_robustly(some, loss, solve, count_workers(self.workers)) if loss else solve(some, None)

        guess = self._shared_transform or (transforms.first_guess(data, name) if name else None)
        refines = name == "box-cox" and self._shared_transform is None
        if not (loss or refines):
            return fit_through(guess)
        with reusing():
            surface = fit_through(guess)
            if refines and (better := transforms.refined(data, surface, solve)) != guess:
                return fit_through(better)
        return surface

    def _holding(self, surface: Fitted) -> "TreatedModel[Any]":
        """A model that chooses nothing, but repeats the choices of a fit."""
        return copy.copy(self).set_params(smoothing=surface.smoothing[..., 0].tolist(), df=None)

    def _sharing(self) -> Any:
        model = super()._sharing()
        model._shared_transform = self._fit.data.treatment.transform
        return model

    @property
    def _transform_name(self) -> str | None:
        return self.__dict__.get("transform")

    @property
    def _transform(self) -> Transforms | None:
        return None if self._is_bare else self._fit.transform

    def _restored(self, values: Floats) -> Floats:
        return values if self._transform is None else self._transform.back(values)

    def _chain(self, rows: Floats) -> tuple[Floats, Floats]:
        """The transform's two derivatives at the surface."""
        assert self._transform is not None
        return self._transform.slopes(super()._predict(rows, False))

    def _slopes(self, rows: Floats) -> Floats:
        slopes = super()._slopes(rows)
        return slopes if self._transform is None else slopes * self._chain(rows)[0][:, None]

    def _predict(self, rows: Floats, std: bool) -> Any:
        found = super()._predict(rows, std)
        if self._transform is None or not std:
            return self._restored(found)
        return self._restored(found[0]), found[1] * self._transform.slopes(found[0])[0]

    def _forecast(self, X: Any, weights: Floats | float, **others: Any) -> Forecast:
        if (transform := self._transform) is None:
            return super()._forecast(X, weights, **others)
        bare = copy.copy(self)
        bare._is_bare = True
        normal = bare._forecast(X, weights, **others)
        return Forecast(transform.back(normal.centre), normal.deviation, lambda p: transform.back(normal.quantile(p)))

    def _result_rows(self) -> dict[str, str]:
        return self._treatment_rows() | super()._result_rows()

    def _treatment_rows(self) -> dict[str, str]:
        rows, outliers = {}, self._fit.outliers
        if transform := self._fit.holding(0)[0].transform:
            fitted = f", power {transform.power:g}, of y/{transform.unit:.6g}" * (transform.name == "box-cox")
            fitted += " for the first response" * bool(fitted and len(self._fit.rss) > 1)
            rows["transform"] = f"{transform.name}{fitted}; the figures below are on that scale"
        if outliers is not None:
            rows["outliers"] = f"{outliers.sum():,}, with their weights lowered"
        return rows
