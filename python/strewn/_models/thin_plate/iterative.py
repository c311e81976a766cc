"""The thin-plate spline of order 2 in the plane, by the iterative solver."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from strewn._base.caching import lazy
from strewn._bases.multipole import MultipoleOperator
from strewn._bases.thin_plate import ThinPlateBasis
from strewn._data.observations import Observations, Pooled
from strewn._fitting import road
from strewn._fitting.request import Request
from strewn._solvers.iterative.posterior import IterativePosterior
from strewn._solvers.iterative.solver import BYTES_A_SITE, MOST_SITES, IterativeSolver, require_room

from .surface import ThinPlateSurface


@dataclass(frozen=True, eq=False)
class IterativeSurface(ThinPlateSurface, tag="thin-plate-iterative"):
    """The surface is exact to the solver's tolerance. Its df, leverages and standard errors are estimates."""

    approximations = "df by a randomised trace; standard errors and leverages by local kriging"

    def check(self) -> None:
        super().check()
        self.require((self.basis.dimension, self.order) == (2, 2), "basis")
        self.require(self.solver == "iterative" and len(self.centres) <= MOST_SITES, "solver")
        self.require(np.abs(self.basis.positions(self.data.bounds)).max() <= 1, "basis")

    @lazy
    def posterior(self) -> IterativePosterior:
        operator = partial(_operator, self.basis, self.pooled)
        results = self.smoothing, self.kernel_coefficients, self.known_df
        return IterativePosterior(self.basis, self.pooled, operator, *results)


def _operator(basis: ThinPlateBasis, pooled: Pooled, workers: int) -> MultipoleOperator:
    return MultipoleOperator(basis.positions(pooled.sites), BYTES_A_SITE * len(pooled.sites), workers)


def fit_iterative(
    data: Observations, basis: ThinPlateBasis, request: Request, tol: float, workers: int
) -> IterativeSurface:
    require_room(data.pooled, request)
    operator = _operator(basis, data.pooled, workers)
    fit = road.fit(IterativeSolver(basis, data.pooled, operator, tol, workers), request)
    coefficients = np.empty(fit.coefficients.shape)
    coefficients[operator.order] = fit.coefficients
    return IterativeSurface.of(data, replace(fit, coefficients=coefficients), basis, data.pooled.sites)
