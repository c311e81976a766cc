"""The problem as a solver sees it: weights of at most 1, and values of about unit size less their trend."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from strewn._base.checks import binary_size
from strewn._base.errors import SolverError
from strewn._base.types import Floats
from strewn._data.observations import Pooled

from .request import Search
from .trend import Trend

HEAVIEST_SMOOTHING = 1e100  # in a solver's units; beyond it the surface is its trend to every digit
ROUNDING = 1e-13  # of the largest value: what a few hundred roundings leave of data that are all trend


class Units(NamedTuple):
    """What one of the solver's units is in the user's."""

    weight: float
    value: Floats  # (k,), powers of two
    kernel: float  # the user's smoothing for a smoothing of 1, at unit weight

    @classmethod
    def of(cls, pooled: Pooled, kernel: float) -> "Units":
        extremes = [pooled.values.max(axis=0), pooled.values.min(axis=0), np.sqrt(pooled.scatter / pooled.heaviest)]
        return cls(pooled.heaviest, binary_size(np.array(extremes)), kernel)

    def smoothing_in(self, smoothing: Floats) -> Floats:
        return own_smoothing(smoothing, self.kernel, self.weight)

    def smoothing_out(self, smoothing: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return smoothing * self.weight * self.kernel

    def squares_in(self, squares: Floats) -> Floats:
        return squares / self.weight / self.value / self.value

    def squares_out(self, squares: Floats) -> Floats:
        """Of weighted sums of squares, (..., k)."""
        with np.errstate(over="ignore"):
            return squares * self.weight * self.value * self.value

    def roughness_out(self, roughness: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return roughness * self.value**2 / self.kernel

    def search_out(self, search: Search) -> Search:
        return replace(search, smoothing=self.smoothing_out(search.smoothing), gcv=self.squares_out(search.gcv))


def require_finite(smoothing: Floats) -> None:
    """A chosen smoothing can overflow in the user's units. The surface is whole, but its equations are lost."""
    if not np.isfinite(smoothing).all():
        raise SolverError("the smoothing is too extreme for standard errors and leverages; change the units")


def own_smoothing(smoothing: Floats, kernel_unit: float, heaviest: float) -> Floats:
    """The user's smoothing in a solver's units."""
    require_finite(smoothing)
    with np.errstate(over="ignore"):
        return np.minimum(smoothing / kernel_unit / heaviest, HEAVIEST_SMOOTHING)


class ScaledProblem:
    """k responses at u distinct rows. ``count`` observations were pooled into them, leaving the sums of squares
    ``scatter``, (k,). A solver fits ``values``, which are the ``given`` ones less their trend."""

    def __init__(self, given: Floats, weights: Floats, scatter: Floats, count: int, trend: Trend) -> None:
        self.given, self.weights, self.scatter, self.count, self.trend = given, weights, scatter, count, trend
        self.values, self.trend_coefficients = trend.split(given)
        self.unpenalised = trend.null.shape[1]
        #: (k,): False where only rounding is left, which is no signal to search for.
        self.has_signal = np.abs(self.values).max(axis=0) > ROUNDING * np.abs(given).max(axis=0)
        self.has_signal &= len(given) > self.unpenalised
        self.values[:, ~self.has_signal] = 0

    @classmethod
    def of(cls, pooled: Pooled, units: Units, trend: Trend) -> "ScaledProblem":
        scatter = units.squares_in(pooled.scatter)
        return cls(pooled.values / units.value, pooled.relative_weights, scatter, pooled.count, trend)

    def with_trend(self, fitted: Floats) -> Floats:
        """The fit to the given values, from that to ``values``. An interpolant keeps them to the last bit."""
        exact = fitted == self.values
        return self.given if exact.all() else np.where(exact, self.given, self.trend_values + fitted)

    @property
    def trend_values(self) -> Floats:
        return self.trend.at_sites(self.trend_coefficients)
