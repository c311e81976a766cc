"""The natural-neighbour spline's place on the road. Its coefficients are the jets at the sites, (n, 3, k)."""

from typing import NamedTuple

import numpy as np

from strewn._base.errors import SolverError
from strewn._base.types import Floats
from strewn._data.observations import Pooled
from strewn._data.tessellation import Tessellation
from strewn._fitting.request import Choice, Request
from strewn._fitting.scaled import ScaledProblem
from strewn._fitting.smoothing_search import choose_smoothing
from strewn._fitting.solver import Solution, by_smoothing
from strewn._fitting.trend import Trend

from .iteration import interpolate, smooth_by_iteration
from .posterior import Uncertainty
from .smoother import Jets, Smoother
from .trials import Trials

_FEWEST_ITERATED_SITES = 2_000  # with fewer, "auto" factorises even to interpolate
_PATIENCE = 300  # iterations, after which "auto" does so too


class Method(NamedTuple):
    """The model's settings of these names."""

    solver: str
    preconditioner: str
    tol: float


class NaturalSolver:
    """``pooled`` is in the order of the mesh."""

    def __init__(self, mesh: Tessellation, pooled: Pooled, unit: float, method: Method, workers: int) -> None:
        self.smoother, self._method = Smoother(mesh, pooled.relative_weights, workers), method
        self.pooled, self.unit, self.least_df, self.most_df = pooled, unit, 3, len(pooled.sites)

    def trend(self, interpolates: bool) -> Trend:
        return self.smoother.planes.trend

    def pose(self, problem: ScaledProblem) -> "NaturalEquations":
        return NaturalEquations(self.smoother, problem, self._method)


class NaturalEquations:
    def __init__(self, smoother: Smoother, problem: ScaledProblem, method: Method) -> None:
        self._smoother, self._problem, self._method = smoother, problem, method
        self._searched = False
        #: For each response, after a search: the fit must then report its df, and the trials may only estimate it.
        self.uncertainties: list[Uncertainty] | None = None

    def choose(self, request: Request) -> Choice:
        self._searched, trials = True, Trials(self._smoother, self._problem, request)
        return choose_smoothing(trials, trials.plan, request, self._problem, len(self._problem.values))

    def solve(self, smoothing: Floats) -> Solution:
        values, (n, k) = self._problem.values, self._problem.values.shape
        jets, roughness, iterations, found = np.empty((n, 3, k)), np.empty(k), 0, {}
        for shared, alike in by_smoothing(smoothing):
            method, fit, found[shared] = self._fit(shared, values[:, alike])
            jets[..., alike], roughness[alike], iterations = fit.jets, fit.roughness, max(iterations, fit.iterations)
        df = None if smoothing.any() else np.full(k, float(n))
        if self._searched:
            self.uncertainties = [each for shared in smoothing.tolist() if (each := found[shared]) is not None]
            df = np.array([each.leverage.sum() for each in self.uncertainties])
        misfit = np.einsum("n,nk->k", self._smoother.weights, (values - jets[:, 0]) ** 2)
        return Solution(method, jets, np.zeros((3, k)), jets[:, 0], misfit, roughness, df, iterations)

    def _fit(self, smoothing: float, values: Floats) -> tuple[str, Jets, Uncertainty | None]:
        if smoothing == 0:
            return *self._interpolate(values), None
        solver, preconditioner, tol = self._method
        if solver == "cg":
            fit = smooth_by_iteration(self._smoother, values, smoothing, preconditioner, tol)
            return "cg", fit, Uncertainty.of(self._smoother.at(smoothing)) if self._searched else None
        factored = self._smoother.at(smoothing)
        return "cholesky", factored.fit(values), Uncertainty.of(factored) if self._searched else None

    def _interpolate(self, values: Floats) -> tuple[str, Jets]:
        solver, preconditioner, tol = self._method
        if solver == "cg":
            return "cg", interpolate(self._smoother, values, preconditioner, tol)
        if solver == "auto" and len(values) >= _FEWEST_ITERATED_SITES:
            try:
                return "cg", interpolate(self._smoother, values, preconditioner, tol, _PATIENCE)
            except SolverError:
                pass  # long thin tiles, as between survey lines, slow the iteration
        return "cholesky", interpolate(self._smoother, values, None, 0.0)
