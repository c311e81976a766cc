"""The exact spline: a kernel at every site."""

import numpy as np

from strewn._base.caching import once
from strewn._base.checks import column_norms
from strewn._base.errors import SolverError
from strewn._base.memory import require_memory
from strewn._base.types import Floats
from strewn._data.observations import Pooled
from strewn._fitting.request import Choice, Request
from strewn._fitting.scaled import ScaledProblem, own_smoothing
from strewn._fitting.solver import Posterior, Rates, Solution
from strewn._fitting.trend import Trend
from strewn._solvers.basis import Basis, SiteKernel
from strewn._solvers.independence import require_independent

from . import engine
from .factors import Factors
from .variance_tree import variances_at

RESIDUAL_TOLERANCE = 1e-5  # of the data's range
BYTES_AN_ENTRY = 8.4
_LIGHT = 1e-3  # a weight under which the surface gives a fitted value better than the residual does


class DenseEquations:
    """The engine chooses and solves from one reduction, so a choice keeps its solution."""

    _chosen: engine.DenseFit | None = None

    def choose(self, request: Request) -> Choice:
        self._chosen = self._run(request)
        return self._chosen.choice

    def solve(self, smoothing: Floats) -> Solution:
        if self._chosen is not None and np.array_equal(smoothing, self._chosen.choice.smoothing):
            return self._solution(self._chosen)
        (shared,) = np.unique(smoothing)
        return self._solution(self._run(Request("fixed", float(shared))))

    @property
    def whitened(self) -> engine.Whitened | None:
        return self._chosen and self._chosen.whitened

    def _run(self, request: Request) -> engine.DenseFit:
        raise NotImplementedError

    def _solution(self, fit: engine.DenseFit) -> Solution:
        raise NotImplementedError


class ExactSolver:
    """``remedy`` is the advice when memory is short."""

    def __init__(self, basis: Basis, pooled: Pooled, workers: int, remedy: str) -> None:
        n = len(pooled.sites)
        require_memory(BYTES_AN_ENTRY * n**2, f"the dense solver on {n:,} sites", remedy)
        self._null = basis.null(pooled.rows)
        require_independent(basis, self._null)
        self._kernel = basis.among(pooled.sites, workers)
        self.pooled, self.unit, self.least_df, self.most_df = pooled, basis.unit, self._null.shape[1], n

    def trend(self, interpolates: bool) -> Trend:
        return Trend(self._null, None if interpolates else self.pooled.relative_weights)

    def pose(self, problem: ScaledProblem) -> "ExactEquations":
        return ExactEquations(self._kernel, problem)


class ExactEquations(DenseEquations):
    def __init__(self, kernel: SiteKernel, problem: ScaledProblem) -> None:
        self._kernel, self._problem = kernel, problem

    def _run(self, request: Request) -> engine.DenseFit:
        return solve_exactly(self._kernel.matrix, self._problem, request, self._kernel.workers)

    def _solution(self, fit: engine.DenseFit) -> Solution:
        problem, weights = self._problem, self._problem.weights
        surface = self._kernel.times(fit.coefficients) + problem.trend.at_sites(fit.null)
        residuals = checked_residuals(fit, surface, problem)
        fitted = np.where(weights[:, None] > _LIGHT, problem.values - residuals, surface)
        return Solution("dense", fit.coefficients, fit.null, fitted, weights @ residuals**2, fit.roughness)


def solve_exactly(
    make_matrix: engine.MatrixMaker, problem: ScaledProblem, request: Request, workers: int
) -> engine.DenseFit:
    data = problem.trend.null, problem.values, problem.weights
    return engine.solve(make_matrix, *data, request, workers, count=problem.count, scatter=problem.scatter)


def checked_residuals(fit: engine.DenseFit, surface: Floats, problem: ScaledProblem) -> Floats:
    """The residuals by the equations, which stay accurate far below rounding. The surface must really pass there."""
    smoothing, weights = fit.choice.smoothing, np.maximum(problem.weights, np.finfo(float).tiny)[:, None]
    residuals = smoothing * fit.coefficients / weights
    roots = np.sqrt(weights) if smoothing.any() else 1
    missed = np.abs(roots * (surface + residuals - problem.values)).max(axis=0)
    allowed = RESIDUAL_TOLERANCE * np.ptp(problem.given, axis=0) + 1e-9 * np.abs(problem.given).max(axis=0)
    if not (missed <= allowed + 0.1 * np.abs(roots * residuals).max(axis=0)).all():
        raise SolverError(
            f"the equations are too ill-conditioned for so little smoothing: the surface misses the data by "
            f"{missed.max():.2g} of their size. Sites may be very close for this order or kernel; use "
            'smoothing="gcv" or more smoothing, and check that the axes have like units'
        )
    return residuals


def kernel_rates(coefficients: Floats, weights: Floats, trace: Floats) -> Rates:
    """The residuals of a kernel's equations are smoothing × coefficient/weight."""
    return Rates(column_norms(coefficients / np.sqrt(weights)[:, None]), trace)


def kernel_left_out(coefficients: Floats, weights: Floats, rates: Floats) -> Floats:
    """``rates`` are (1 − leverage)/smoothing. One that is only rounding marks a site that the trend needs."""
    known = rates > 1e-13 * np.median(rates, axis=0).clip(1e-200)
    return np.divide(coefficients / weights[:, None], rates, out=np.full(rates.shape, np.nan), where=known)


class ExactPosterior(Posterior):
    whitened: engine.Whitened | None = None  # which a fit may hand on

    def __init__(self, basis: Basis, pooled: Pooled, smoothing: Floats, coefficients: Floats) -> None:
        self._basis, self._pooled, self._coefficients = basis, pooled, coefficients
        self.heaviest, self.nugget = pooled.heaviest, own_smoothing(smoothing, basis.unit, pooled.heaviest)

    @once
    def factors(self, workers: int) -> Factors:
        basis, pooled = self._basis, self._pooled
        problem = basis.null(pooled.rows), pooled.relative_weights, self.nugget
        return Factors(lambda: basis.matrix(pooled.sites, None, workers), *problem, self.whitened)

    def variance(self, points: Floats, workers: int) -> Floats:
        basis, sites, factors = self._basis, self._pooled.sites, self.factors(workers)

        def at(part: Floats) -> Floats:
            explained = factors.explained(basis.matrix(sites, part, workers), basis.null(part))
            return basis.diagonal(part)[:, None] - explained

        return variances_at(points, factors, basis.geometry(sites), at, workers)

    def leverage(self, workers: int) -> Floats:
        if not self.nugget.any():
            return np.ones(self._coefficients.shape)
        return 1 - self.nugget * self._residual_rates(workers)

    def left_out(self, workers: int) -> Floats:
        return kernel_left_out(self._coefficients, self._pooled.relative_weights, self._residual_rates(workers))

    def rates(self, workers: int) -> Rates:
        trace = self._residual_rates(workers).sum(axis=0)
        return kernel_rates(self._coefficients, self._pooled.relative_weights, trace)

    @once
    def _residual_rates(self, workers: int) -> Floats:
        return self.factors(workers).residual_rates()
