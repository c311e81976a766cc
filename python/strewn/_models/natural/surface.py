"""The fitted natural-neighbour spline."""

from dataclasses import dataclass

import numpy as np

from strewn._base.caching import lazy
from strewn._base.types import Floats
from strewn._data.covariates import covariate_centre, with_covariates
from strewn._data.frame import Frame
from strewn._fitting.surface import SmoothSurface

from .interpolant import interpolate_jets, with_ghosts
from .layout import SiteLayout, lay_out
from .posterior import NaturalPosterior


@dataclass(frozen=True, eq=False)
class NaturalSurface(SmoothSurface, tag="natural"):
    """The values and gradients at the sites, and the window, fix the surface."""

    frame: Frame
    window: Floats  # (m, 2) corners, in the user's coordinates
    slopes: Floats  # (n, 2, k) the gradient at each observation's site, in the user's units
    effects: Floats | None = None  # (c, k): the coefficients of any covariates

    def check(self) -> None:
        super().check()
        n, k = self.fitted.shape
        self.expect(window=(None, 2), slopes=(n, 2, k))
        self.require(self.data.sites.shape[1] == len(self.frame.centre) == 2 and len(self.window) >= 3, "window")
        self.expect(covariate_coefficients=(self.data.covariates.shape[1], k))
        extent = np.ptp(self.data.bounds, axis=0).max()
        self.require(extent / 2 < self.frame.size < 4 * extent and np.all(self.frame.scale == 1), "frame")

    @property
    def covariate_coefficients(self) -> Floats:
        return self.fitted[:0] if self.effects is None else self.effects

    @lazy
    def _centre(self) -> Floats:
        return covariate_centre(self.data)

    def _effect(self, covariates: Floats) -> Floats:
        return np.einsum("ic,ck->ik", covariates - self._centre, self.covariate_coefficients)

    @lazy
    def layout(self) -> SiteLayout:
        return lay_out(self.data, self.frame, self.window)

    @lazy
    def jets(self) -> Floats:
        member = np.empty_like(self.layout.order)
        member[self.pooled.group] = np.arange(len(self.fitted), dtype=np.int32)
        member = member[self.layout.order[self.layout.firsts]]
        fitted, slopes = self.fitted.take(member, axis=0), self.slopes.take(member, axis=0)
        if self._centre.size:
            fitted -= self._effect(self.data.covariates[member])
        return with_ghosts(np.concatenate([fitted[:, None], slopes * self.frame.size], axis=1))

    @lazy
    def posterior(self) -> NaturalPosterior:
        return NaturalPosterior(self.layout, self.pooled, self._centre, self.frame.size**2, self.smoothing, self.jets)

    def values(self, points: Floats, workers: int) -> Floats:
        values = interpolate_jets(self.layout.mesh, self.jets, self.frame.inward(points[:, :2]), workers)[:, 0]
        return values + self._effect(points[:, 2:]) if self._centre.size else values

    def gradients(self, points: Floats, workers: int) -> Floats:
        slopes = interpolate_jets(self.layout.mesh, self.jets, self.frame.inward(points), workers, gradient=True)
        slopes /= self.frame.size
        return slopes

    def std(self, points: Floats, workers: int) -> Floats:
        return super().std(with_covariates(self.frame.inward(points[:, :2]), points, self._centre), workers)
