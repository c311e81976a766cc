"""The fitted surface of any spline by the iterative solver."""

from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from strewn._base.caching import lazy
from strewn._data.observations import Observations
from strewn._fitting import road
from strewn._fitting.request import Request
from strewn._solvers.basis import RadialBasis
from strewn._solvers.dense.surface import KernelSurface

from .posterior import IterativePosterior
from .solver import MOST_SITES, InverseMaker, IterativeSolver, require_room

Kind = TypeVar("Kind", bound="EstimatedSurface")


@dataclass(frozen=True, eq=False)
class EstimatedSurface(KernelSurface):
    """The surface is exact to the solver's tolerance. Its df, leverages and standard errors are estimates."""

    basis: RadialBasis
    blended: bool = field(default=False, kw_only=True)  # variances come from patches, as in all but the oldest files

    approximations = "df by a randomised trace; standard errors and leverages by local kriging"

    def check(self) -> None:
        super().check()
        self.require(self.solver == "iterative" and len(self.centres) <= MOST_SITES, "solver")
        embedded = self.basis.embed(self.pooled.sites)
        self.require(embedded.shape[1] <= 3 and np.abs(embedded).max() < 1e100, "basis")

    @lazy
    def posterior(self) -> IterativePosterior:
        fit = self.smoothing, self.kernel_coefficients, self.known_df
        return IterativePosterior(self.basis, self.pooled, *fit, self.blended)


def fit_iteratively(
    kind: type[Kind],
    basis: RadialBasis,
    data: Observations,
    request: Request,
    tol: float,
    workers: int,
    make_inverse: InverseMaker | None = None,
) -> Kind:
    require_room(data.pooled, request)
    solver = IterativeSolver(basis, data.pooled, tol, workers, make_inverse)
    fit = road.fit(solver, request)
    coefficients = np.empty(fit.coefficients.shape)
    coefficients[solver.sites.kernel.order] = fit.coefficients
    return replace(kind.of(data, replace(fit, coefficients=coefficients), basis, data.pooled.sites), blended=True)
