"""The univariate smoothing spline of any order, in O(n)."""

from dataclasses import dataclass

import numpy as np

from strewn._base.caching import lazy, remember
from strewn._base.native import core
from strewn._base.threads import map_ranges
from strewn._base.types import Floats
from strewn._bases.thin_plate import ThinPlateBasis
from strewn._data.observations import Observations
from strewn._fitting import road
from strewn._fitting.request import Request
from strewn._fitting.surface import SmoothSurface
from strewn._solvers.banded.covariates import Rows
from strewn._solvers.banded.solver import BandedPosterior, BandedSolver

_POINTS = 1 << 14  # evaluated at a time


@dataclass(frozen=True, eq=False)
class BandedSurface(SmoothSurface, tag="banded"):
    """A natural spline, as its continuous derivatives at each distinct site."""

    basis: ThinPlateBasis
    centres: Floats  # (u, 1), rising
    derivatives: Floats  # (u, k, 2·order - 1) from the value up, along the frame's coordinate
    covariate_coefficients: Floats  # (c, k)

    def check(self) -> None:
        super().check()
        k, c = self.data.values.shape[1], self.data.covariates.shape[1]
        self.basis.expect(covariate_centre=(c,))
        self.require(self.basis.dimension == self.data.sites.shape[1] == 1, "basis")
        self.expect(centres=(None, 1), covariate_coefficients=(c, k))
        self.expect(derivatives=(len(self.centres), k, 2 * self.order - 1))
        self.require(len(self.centres) >= max(self.order, 2) and (np.diff(self.centres[:, 0]) > 0).all(), "centres")
        self.require(len(self.rows.line.sites) == len(self.centres), "centres")
        self.require(len(self.rows.weights) >= self.order + c, "covariate_coefficients")

    @property
    def order(self) -> int:
        return self.basis.order

    def values(self, points: Floats, workers: int) -> Floats:
        values = self._derivative(points, 0, workers)
        if len(self.covariate_coefficients):
            values += np.einsum("ic,ck->ik", points[:, 1:] - self.basis.covariate_centre, self.covariate_coefficients)
        return values

    def gradients(self, points: Floats, workers: int) -> Floats:
        return self._derivative(points, 1, workers)[:, None]

    def hessians(self, points: Floats, workers: int) -> Floats:
        return self._derivative(points, 2, workers)[:, None, None]

    def _derivative(self, points: Floats, derivative: int, workers: int) -> Floats:
        length, result = self.basis.frame.lengths[0], np.empty((len(points), len(self.smoothing)))
        spline = length, self.centres[:, 0], self.derivatives.T

        def work(chunk: slice) -> None:
            result[chunk] = core.banded_evaluate(*spline, derivative, points[chunk, 0])[1].T

        map_ranges(work, len(points), _POINTS, workers)
        for _ in range(derivative):
            result /= length
        return result

    @lazy
    def rows(self) -> Rows:
        return _rows(self.data, self.basis)

    @lazy
    def posterior(self) -> BandedPosterior:
        return BandedPosterior(self.rows, self.pooled, self.basis.unit, self.smoothing)


def _rows(data: Observations, basis: ThinPlateBasis) -> Rows:
    return Rows(data.pooled, basis.order, float(basis.frame.lengths[0]), basis.covariate_centre)


def fit_banded(data: Observations, basis: ThinPlateBasis, request: Request, workers: int) -> BandedSurface:
    solver = BandedSolver(_rows(data, basis), data.pooled, basis.unit, workers)
    fit = road.fit(solver, request)
    derivatives, covariate_coefficients = solver.unpack(fit.coefficients, fit.null)
    centres = solver.rows.line.sites[:, None]
    surface = BandedSurface.from_fit(
        data, fit, basis=basis, centres=centres, derivatives=derivatives, covariate_coefficients=covariate_coefficients
    )
    remember(surface, rows=solver.rows)
    if np.isfinite(fit.smoothing).all():
        remember(surface.posterior, hat=fit.equations.hat)
    return surface
