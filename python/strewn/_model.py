"""What every model has: settings, prediction, grids and files."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from ._checks import all_finite, as_columns, as_points
from ._errors import InputError, NotFittedError
from ._observations import Observations
from ._records import Record
from ._threads import count_workers
from ._types import Floats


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


Fit = TypeVar("Fit", bound=Surface)


class Model(Generic[Fit]):
    """Base of the models. A subclass's constructor only stores its arguments, and ``fit`` sets ``_surface``."""

    _kinds: ClassVar[dict[str, type["Model[Any]"]]] = {}
    _surface: Fit
    workers: int | None

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if cls.__module__.startswith("strewn."):
            Model._kinds[cls.__name__] = cls

    @property
    def _fit(self) -> Fit:
        if "_surface" not in self.__dict__:
            raise NotFittedError(f"this {type(self).__name__} is not fitted yet; call fit first")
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

        A point with a NaN coordinate gives NaN.
        """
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
