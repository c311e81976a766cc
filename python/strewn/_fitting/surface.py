"""Fitted surfaces, and what every smoothing spline derives from its posterior."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np

from strewn._base.caching import is_known, lazy, once
from strewn._base.checks import column_norms
from strewn._base.errors import InputError
from strewn._base.records import Record
from strewn._base.types import Bools, Floats
from strewn._data.cautions import warn_if_averaged, warn_of_close_sites
from strewn._data.observations import Observations, Pooled
from strewn._data.treatment import Transforms

from .criteria import CRITERIA
from .request import Search
from .road import Fit
from .solver import Posterior, Rates
from .suspect import Chosen

_LOST_DF = 1e-4  # with fewer residual df than this, n − df has lost too many digits
_LEAST_SQUARES = 1e-280  # a smaller sum has underflowed

Kind = TypeVar("Kind", bound="SmoothSurface")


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

    @property
    def transform(self) -> Transforms | None:
        return self.data.treatment.transform

    @property
    def outliers(self) -> Bools | None:
        """Of a robust fit, (n, k)."""
        return None if (marked := self.data.treatment.outliers) is None else marked[:, None]

    def by_response(self, get: Callable[[Any], Any]) -> Any:
        """Something that the responses share; or if they were fitted apart, a list of it for each."""
        return get(self)

    def holding(self, response: int) -> tuple[Any, int]:
        """The surface that was fitted to a response, and its place there."""
        return self, response

    def warn_of_sites(self) -> None:
        """At the end of a fit, of those that an interpolant cannot tell apart."""
        warn_if_averaged(self.data)
        warn_of_close_sites(self.data)

    def choices(self) -> dict[int, Chosen]:
        """By response, the results of a search that may be doubted."""
        return {}


@dataclass(frozen=True, eq=False)
class SmoothSurface(Surface):
    """A fitted smoothing spline. Subclasses add their coefficients, and ``posterior``."""

    solver: str
    iterations: int
    smoothing: Floats  # (k,)
    roughness: Floats  # (k,)
    fitted: Floats  # (n, k), in the order of the observations
    rss: Floats  # (k,)
    known_df: Floats | None  # (k,), if the fit worked it out
    search: Search | None

    approximations: ClassVar[str] = ""  # what is only estimated, for the summary

    @classmethod
    def from_fit(cls: type[Kind], data: Observations, fit: Fit[Any], **own: Any) -> Kind:
        shared = fit.method, fit.iterations, fit.smoothing, fit.roughness, fit.fitted, fit.rss, fit.df, fit.search
        return cls(data, *shared, **own)

    def check(self) -> None:
        self.check_results(self.data.values.shape[1:])

    def check_results(self, smoothings: tuple[int, ...]) -> None:
        """The smoothing and the sums of squares may have overflowed, in extreme units; the surface is still whole."""
        k = smoothings[-1]
        self.expect(fitted=self.data.values.shape)
        self.require(self.smoothing.shape == smoothings and (self.smoothing >= 0).all(), "smoothing")
        self.require(self.roughness.shape == smoothings, "roughness")
        self.require(self.rss.shape == (k,) and self.rss.min() >= 0, "rss")
        if self.known_df is not None:
            self.expect(known_df=(k,))
        self.require(self.search is None or self.search.at_limit.shape == (k,), "search")

    @lazy
    def posterior(self) -> Posterior:
        raise NotImplementedError

    @property
    def pooled(self) -> Pooled:
        """The rows that were fitted."""
        return self.data.pooled

    @property
    def knots(self) -> Floats | None:
        """Of a regression on knots."""
        return None

    @property
    def known_scale(self) -> bool:
        """Whether the family fixes σ at 1."""
        return False

    @property
    def is_gaussian(self) -> bool:
        """If not, ``rss`` is the deviance."""
        return True

    @property
    def interpolates(self) -> Bools:
        """(k,)"""
        return np.asarray(~np.atleast_2d(self.smoothing).all(axis=0))

    @property
    def df_is_known(self) -> bool:
        return self.known_df is not None or is_known(self, "df")

    def std(self, points: Floats, workers: int) -> Floats:
        return self.scaled_std(self.posterior.variance(points, workers), workers)

    def scaled_std(self, variance: Floats, workers: int) -> Floats:
        """Standard errors from the posterior's unscaled variances, (m, k), which are overwritten."""
        std = np.sqrt(np.maximum(variance, 0, out=variance), out=variance)
        std *= self.scale_of_std(workers)
        return std

    @once
    def leverage(self, workers: int) -> Floats:
        """(n, k): replicates share their site's leverage by weight."""
        pooled = self.data.pooled
        at_sites = self.posterior.leverage(workers).reshape(len(pooled.sites), -1)
        return at_sites[pooled.group] * (self.data.weights / pooled.weights[pooled.group])[:, None]

    @once
    def left_out_residuals(self, workers: int) -> Floats:
        """(n, k)"""
        spare, group = 1 - self.leverage(workers), self.data.pooled.group
        lost = spare < _LOST_DF
        residuals = np.divide(
            self.data.values - self.fitted, spare, out=np.full(spare.shape, np.nan), where=spare > 1e-10
        )
        if lost.any() and (limits := self.posterior.left_out(workers)) is not None:
            alone = (np.bincount(group) == 1)[group, None]
            return np.where(lost & alone, limits.reshape(group.max() + 1, -1)[group], residuals)
        return residuals

    @once
    def df(self, workers: int) -> Floats:
        return self.posterior.df(workers) if self.known_df is None else self.known_df

    @once
    def sigma(self, workers: int) -> Floats:
        """√(rss/(n − df)); zero for an interpolant without replicates."""
        if self.known_scale:
            return np.ones_like(self.rss)
        sigma = _ratio(self._noise_norm(workers), np.sqrt(np.maximum(self._residual_df(workers), 0)), 0)
        lost = self._is_lost(workers) & ~self.interpolates
        if lost.any() and (rates := self._rates(workers)) is not None:
            root = np.sqrt(self.posterior.heaviest) * np.sqrt(self.posterior.nugget)
            return np.where(lost, root * _ratio(rates.norm, np.sqrt(rates.trace), 0), sigma)
        return sigma

    @once
    def gcv(self, workers: int) -> Floats:
        """n·rss/(n − df)², or the limit of that at interpolation; NaN where there is none."""
        root, lost = _ratio(self._residual_norm, self._residual_df(workers), np.nan), self._is_lost(workers)
        if lost.any() and (rates := self._rates(workers)) is not None:
            root = np.where(lost, np.sqrt(self.posterior.heaviest) * _ratio(rates.norm, rates.trace, np.nan), root)
        with np.errstate(over="ignore"):
            return self.pooled.count * root**2

    def warn_of_sites(self) -> None:
        if self.interpolates.any():
            super().warn_of_sites()

    def choices(self) -> dict[int, Chosen]:
        if self.search is None or self.known_df is None or self.search.rule not in CRITERIA:
            return {}
        label, limits = CRITERIA[self.search.rule].label, self.search.at_limit
        doubtful = np.flatnonzero(self.roughness).tolist()  # data that are all trend leave nothing to doubt
        return {j: Chosen(label, self.known_df[j], self.pooled.count, limits[j]) for j in doubtful}

    @once
    def scale_of_std(self, workers: int) -> Floats:
        """σ over the root of the nugget. For an interpolant, the limit of that for the pooled rows."""
        posterior = self.posterior
        scale = _ratio(self.sigma(workers) / np.sqrt(posterior.heaviest), np.sqrt(posterior.nugget), 0)
        lost = self._is_lost(workers) | self.interpolates | (posterior.nugget == 0)
        if lost.any() and (rates := self._rates(workers)) is not None:
            return np.where(lost, _ratio(rates.norm, np.sqrt(rates.trace), 0), scale)
        return scale

    @once
    def _rates(self, workers: int) -> Rates | None:
        rates = self.posterior.rates(workers)
        return rates and Rates(rates.norm, np.maximum(rates.trace, 0))

    def _residual_df(self, workers: int) -> Floats:
        return self.pooled.count - self.df(workers)

    def _is_lost(self, workers: int) -> Bools:
        """Whether rss and n − df have both all but vanished, so that only the rates give their ratio."""
        return (self._residual_df(workers) < _LOST_DF) & self.is_gaussian

    def _noise_norm(self, workers: int) -> Floats:
        return self._residual_norm

    @lazy
    def _residual_norm(self) -> Floats:
        """√rss, which stays in range where rss does not."""
        if (out_of_range := (self.rss < _LEAST_SQUARES) | np.isinf(self.rss)).any():
            residuals = np.sqrt(self.data.weights)[:, None] * (self.data.values - self.fitted)
            return np.where(out_of_range, column_norms(residuals.reshape(-1, len(self.rss))), np.sqrt(self.rss))
        return np.sqrt(self.rss)


def _ratio(top: Floats, bottom: Floats, otherwise: float) -> Floats:
    return np.divide(top, bottom, out=np.full_like(top, otherwise), where=bottom > 0)
