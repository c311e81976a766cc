"""The fitted natural-neighbour spline."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from strewn._base.records import lazy
from strewn._base.threads import count_workers
from strewn._base.types import Floats, Ints
from strewn._data.frame import Frame
from strewn._data.observations import Observations
from strewn._data.tessellation import Tessellation, Window, hilbert_order, tessellate
from strewn._fitting.surface import SmoothSurface

from .interpolant import Covariance, interpolate_jets, variances, with_ghosts
from .penalty import Penalty
from .smoother import Smoother

_LOST = 1e-4  # degrees of freedom to spare


class Layout(NamedTuple):
    """The distinct sites in the frame, numbered along a Hilbert curve so that neighbours are close in memory."""

    mesh: Tessellation
    order: Ints  # the pooled row of each site
    site_of: Ints  # the site of each observation


def lay_out(data: Observations, frame: Frame, corners: Floats) -> Layout:
    rounding = 16 * np.finfo(float).eps * np.abs(corners).max() / frame.size
    window = Window(inward(frame, corners), float(rounding))
    if not window.holds(inward(frame, np.stack(np.meshgrid(*data.bounds.T), axis=-1).reshape(4, 2))).all():
        window.require_holds(inward(frame, data.sites), data.left_out)
    sites = inward(frame, data.pooled.sites)
    curve = hilbert_order(sites)
    rank = np.empty_like(curve.order)
    rank[curve.order] = np.arange(len(rank), dtype=np.int32)
    mesh = tessellate(sites.take(curve.order, axis=0), window, curve.renumbered())
    return Layout(mesh, curve.order, rank[data.pooled.group])


def inward(frame: Frame, points: Floats) -> Floats:
    """``frame.inward`` a column at a time, which is several times as fast. Overflow is outside any window."""
    moved = np.empty(points.shape)
    with np.errstate(over="ignore"):
        for column, given, centre in zip(moved.T, points.T, frame.centre, strict=True):
            np.subtract(given, centre, out=column)
        moved /= frame.size
    return moved


@dataclass(frozen=True, eq=False)
class NaturalSurface(SmoothSurface, tag="natural"):
    """The values and gradients at the sites, and the window, fix the surface."""

    frame: Frame
    window: Floats  # (m, 2) corners, in the user's coordinates
    slopes: Floats  # (n, 2, k) the gradient at each observation's site, in the user's units

    def check(self) -> None:
        super().check()
        n, k = self.fitted.shape
        self.expect(window=(None, 2), slopes=(n, 2, k))
        self.require(self.data.sites.shape[1] == len(self.frame.centre) == 2 and len(self.window) >= 3, "window")
        self.require(not self.data.covariates.size, "data")
        extent = np.ptp(self.data.bounds, axis=0).max()
        self.require(extent / 2 < self.frame.size < 4 * extent and np.all(self.frame.scale == 1), "frame")

    @lazy
    def workers(self) -> int:
        """For the work that is put off until it is asked for."""
        return count_workers(None)

    @lazy
    def layout(self) -> Layout:
        return lay_out(self.data, self.frame, self.window)

    @lazy
    def jets(self) -> Floats:
        member = np.empty_like(self.layout.order)
        member[self.layout.site_of] = np.arange(len(self.fitted), dtype=np.int32)
        fitted, slopes = self.fitted.take(member, axis=0), self.slopes.take(member, axis=0)
        return with_ghosts(np.concatenate([fitted[:, None], slopes * self.frame.size], axis=1))

    @lazy
    def posteriors(self) -> dict[float, tuple[Floats, Covariance]]:
        """The sites' leverages and covariance for each smoothing. The factors are too large to keep."""
        smoother = Smoother(self.layout.mesh, self.data.pooled.weights[self.layout.order], self.workers)

        def posterior(smoothing: float) -> tuple[Floats, Covariance]:
            factored = smoother.at(smoothing / self.frame.size**2)
            return factored.leverage, factored.covariance

        return {smoothing: posterior(smoothing) for smoothing in set(self.smoothing.tolist())}

    def values(self, points: Floats, workers: int) -> Floats:
        return interpolate_jets(self.layout.mesh, self.jets, inward(self.frame, points), workers)[:, 0]

    def gradients(self, points: Floats, workers: int) -> Floats:
        slopes = interpolate_jets(self.layout.mesh, self.jets, inward(self.frame, points), workers, gradient=True)
        slopes /= self.frame.size
        return slopes

    def std(self, points: Floats, workers: int) -> Floats:
        mesh, points = self.layout.mesh, inward(self.frame, points)
        unit = {key: variances(mesh, covariance, points, workers) for key, (_, covariance) in self.posteriors.items()}
        return np.sqrt(np.column_stack([unit[key] for key in self.smoothing.tolist()])) * np.sqrt(self._noise)

    def find_leverage(self) -> Floats:
        leverage = np.ones((len(self.layout.order), len(self.smoothing)))
        if self.smoothing.any():
            leverage[self.layout.order] = np.column_stack([self.posteriors[key][0] for key in self.smoothing.tolist()])
        return leverage

    def find_gcv(self) -> Floats:
        gcv, n = super().find_gcv(), len(self.fitted)
        if n == len(self.layout.order):
            for response, (_, squares, rate) in self._rates.items():
                gcv[response] = n * squares / rate**2
        return gcv

    @lazy
    def variance(self) -> Floats:
        """rss/(n − df), by a form that does not cancel where the fit all but interpolates."""
        spare = len(self.fitted) - self.df
        variance = np.divide(self.rss, spare, out=np.zeros_like(spare), where=spare >= _LOST)
        for response in np.flatnonzero((spare < _LOST) & (self.smoothing > 0)).tolist():
            _, squares, rate = self._rates.get(response, (0, 0, 1))
            variance[response] = self.smoothing[response] / self.frame.size**2 * squares / rate
        return variance

    @lazy
    def _noise(self) -> Floats:
        """The variance that scales the posterior. That of the noise over the smoothing has a limit at interpolation."""
        noise = self.variance.copy()
        for response, (smoothing, squares, rate) in self._rates.items():
            noise[response] = smoothing * squares / rate
        return noise

    @lazy
    def _rates(self) -> dict[int, tuple[float, float, float]]:
        """For responses whose rss and n − df are both lost in rounding: the smoothing that their posterior was
        found at, rss over its square, and n − df over it."""
        n = len(self.layout.order)
        lost = (self.smoothing == 0) | (len(self.fitted) - self.df < _LOST)
        if n == 3 or not lost.any():
            return {}
        penalty, weights = Penalty(self.layout.mesh, self.workers), self.data.pooled.weights[self.layout.order]
        squares = np.einsum("n,nk->k", 1 / weights, penalty.apply(self.jets[:n])[0][:, 0] ** 2)
        rows = penalty.smoothing_blocks(np.zeros(n), np.full(n, np.inf))[:, 0]
        rates = {}
        for response in np.flatnonzero(lost).tolist():
            blocks, _, smoothing = self.posteriors[float(self.smoothing[response])][1]
            rates[response] = smoothing, squares[response], np.einsum("ea,ea->", rows, blocks[:, 0]) / smoothing
        return rates
