"""The natural-neighbour spline's place on the road. Its coefficients are the jets at the sites, (n, 3, k)."""

from functools import partial
from typing import NamedTuple

import numpy as np

from strewn._base.errors import InputError, SolverError
from strewn._base.types import Floats
from strewn._data.covariates import CANNOT_INTERPOLATE
from strewn._data.observations import Pooled
from strewn._fitting.request import Choice, Request
from strewn._fitting.scaled import ScaledProblem
from strewn._fitting.smoothing_search import choose_smoothing
from strewn._fitting.solver import Solution, by_smoothing
from strewn._fitting.trend import Trend

from .covariates import RowFit, Rows
from .iteration import interpolate, smooth_by_iteration
from .posterior import Uncertainty
from .smoother import Jets
from .trials import Trials

_FEWEST_ITERATED_SITES = 2_000  # with fewer, "auto" factorises even to interpolate
_PATIENCE = 300  # iterations, after which "auto" does so too


class Method(NamedTuple):
    """The model's settings of these names."""

    solver: str
    preconditioner: str
    tol: float


class NaturalSolver:
    """``pooled`` is in the order of the rows."""

    def __init__(self, rows: Rows, pooled: Pooled, unit: float, method: Method) -> None:
        self._rows, self._method, self.pooled, self.unit = rows, method, pooled, unit
        self.least_df, self.most_df = 3 + rows.count, min(len(pooled.sites), len(rows.layout.mesh.sites) + rows.count)

    def trend(self, interpolates: bool) -> Trend:
        if interpolates and self._rows.layout.is_shared:
            raise InputError(CANNOT_INTERPOLATE)
        return self._rows.trend

    def pose(self, problem: ScaledProblem) -> "NaturalEquations":
        return NaturalEquations(self._rows, problem, self._method, self.most_df)


class NaturalEquations:
    def __init__(self, rows: Rows, problem: ScaledProblem, method: Method, most_df: int) -> None:
        self._rows, self._smoother, self._problem, self._method = rows, rows.smoother, problem, method
        self._most_df, self._searched = most_df, False
        self._ran = "cg" if method.solver == "cg" else "cholesky"
        #: For each response, after a search: the fit must then report its df, and the trials may only estimate it.
        self.uncertainties: list[Uncertainty] | None = None

    def choose(self, request: Request) -> Choice:
        self._searched, trials = True, Trials(self._rows, self._problem, request)
        return choose_smoothing(trials, trials.plan, request, self._problem, self._most_df)

    def solve(self, smoothing: Floats) -> Solution:
        values, (n, k) = self._problem.values, self._problem.values.shape
        jets, null = np.empty((len(self._smoother.weights), 3, k)), np.empty((self._problem.unpenalised, k))
        residuals, roughness, iterations, found = np.empty((n, k)), np.empty(k), 0, {}
        for shared, alike in by_smoothing(smoothing):
            fit, found[shared] = self._fit(shared, values[:, alike])
            jets[..., alike], roughness[alike], taken = fit.spline
            residuals[:, alike] = fit.residuals * bool(shared)
            null[:, alike] = fit.null
            iterations = max(iterations, taken)
        df = None if smoothing.any() else np.full(k, float(n))
        if self._searched:
            self.uncertainties = [each for shared in smoothing.tolist() if (each := found[shared]) is not None]
            df = np.array([each.leverage.sum() for each in self.uncertainties])
        misfit = np.einsum("n,nk->k", self._rows.weights, residuals**2)
        fitted = values - residuals if self._rows.count else jets[:, 0]
        return Solution(self._ran, jets, null, fitted, misfit, roughness, df, iterations)

    def _fit(self, smoothing: float, values: Floats) -> tuple[RowFit, Uncertainty | None]:
        rows, (solver, preconditioner, tol) = self._rows, self._method
        if smoothing == 0:
            return rows.fit(values, 0, self._interpolate), None
        if solver == "cg":
            smooth = partial(
                smooth_by_iteration, self._smoother, smoothing=smoothing, preconditioner=preconditioner, tol=tol
            )
            fit = rows.fit(values, smoothing, smooth)
            return fit, Uncertainty.of(rows, self._smoother.at(smoothing)) if self._searched else None
        factored = self._smoother.at(smoothing)
        return rows.fit(values, smoothing, factored.fit), Uncertainty.of(rows, factored) if self._searched else None

    def _interpolate(self, values: Floats) -> Jets:
        solver, preconditioner, tol = self._method
        if solver == "cg":
            return interpolate(self._smoother, values, preconditioner, tol)
        if solver == "auto" and len(values) >= _FEWEST_ITERATED_SITES:
            try:
                fit, self._ran = interpolate(self._smoother, values, preconditioner, tol, _PATIENCE), "cg"
                return fit
            except SolverError:
                pass  # long thin tiles, as between survey lines, slow the iteration
        return interpolate(self._smoother, values, None, 0.0)
