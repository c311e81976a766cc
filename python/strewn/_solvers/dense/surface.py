"""The fitted surface of any spline that is a kernel and a null space."""

from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numpy as np

from strewn._base.caching import lazy, remember
from strewn._base.threads import map_ranges
from strewn._base.types import Floats
from strewn._data.observations import Observations
from strewn._fitting import road
from strewn._fitting.request import Request
from strewn._fitting.solver import Posterior
from strewn._fitting.surface import SmoothSurface
from strewn._solvers.basis import BLOCK_ENTRIES, Basis
from strewn._solvers.independence import require_independent

from .exact import ExactPosterior, ExactSolver
from .knots import choose_knots
from .on_knots import KnotPosterior, KnotSolver

Kind = TypeVar("Kind", bound="KernelSurface")


@dataclass(frozen=True, eq=False)
class KernelSurface(SmoothSurface):
    """Subclasses give a tag, and add derivatives. The solver is "knots" for a regression on knots."""

    basis: Basis
    centres: Floats  # (u, d)
    kernel_coefficients: Floats  # (u, k)
    null_coefficients: Floats  # (h, k)

    def check(self) -> None:
        super().check()
        k = self.data.values.shape[1]
        self.expect(centres=(None, self.data.sites.shape[1]))
        self.require(len(self.centres) > 0, "centres")
        h = self.basis.null(np.hstack([self.data.sites[:1], self.data.covariates[:1]])).shape[1]
        self.expect(kernel_coefficients=(len(self.centres), k), null_coefficients=(h, k))
        self.require(h <= len(self.data.pooled.sites), "null_coefficients")
        if self.solver == "knots":
            self.require(self.basis.constraints(self.centres).shape[1] < len(self.centres), "centres")
        else:
            self.require(len(self.centres) == len(self.data.pooled.sites), "centres")

    @classmethod
    def of(cls: type[Kind], data: Observations, fit: road.Fit[Any], basis: Basis, centres: Floats) -> Kind:
        own = {"kernel_coefficients": fit.coefficients, "null_coefficients": fit.null}
        return cls.from_fit(data, fit, basis=basis, centres=centres, **own)

    @property
    def knots(self) -> Floats | None:
        return self.centres if self.solver == "knots" else None

    @property
    def covariate_coefficients(self) -> Floats:
        """(c, k)"""
        return self.null_coefficients[len(self.null_coefficients) - self.data.covariates.shape[1] :]

    @lazy
    def posterior(self) -> Posterior:
        if self.knots is not None:
            return KnotPosterior(self.basis, self.knots, self.pooled, self.smoothing)
        return ExactPosterior(self.basis, self.pooled, self.smoothing, self.kernel_coefficients)

    def values(self, points: Floats, workers: int) -> Floats:
        values = self.basis.many_sums(self.centres, self.kernel_coefficients, points, workers)

        def add_trend(chunk: slice) -> None:
            values[chunk] += np.einsum("ih,hk->ik", self.basis.null(points[chunk]), self.null_coefficients)

        map_ranges(add_trend, len(points), BLOCK_ENTRIES // max(8, len(self.null_coefficients)), workers)
        return values


def fit_kernel_surface(
    kind: type[Kind], basis: Basis, data: Observations, request: Request, knots: Any, workers: int, *, remedy: str
) -> Kind:
    """Fit exactly if ``knots`` is None, else on knots. ``remedy`` is the advice when memory is short."""
    pooled, centres = data.pooled, None
    if knots is not None:
        require_independent(basis, basis.null(pooled.rows))
        centres = choose_knots(knots, basis, pooled, workers)
    if centres is None:
        exact = road.fit(ExactSolver(basis, pooled, workers, remedy), request)
        surface = kind.of(data, exact, basis, pooled.sites)
        if exact.equations.whitened and np.isfinite(exact.smoothing).all():
            cast(ExactPosterior, surface.posterior).whitened = exact.equations.whitened
        return surface
    fit = road.fit(KnotSolver(basis, centres, pooled, workers), request)
    surface = kind.of(data, fit, basis, centres)
    remember(surface.posterior, equations=(fit.equations.features, fit.equations.regression))
    return surface
