"""The spline as a regression on the kernel at a few knots."""

from collections.abc import Iterator

import numpy as np

from strewn._base.caching import once
from strewn._base.memory import require_memory
from strewn._base.native import check, core
from strewn._base.types import Floats
from strewn._data.observations import Pooled
from strewn._fitting.request import Request
from strewn._fitting.road import prepare
from strewn._fitting.scaled import ScaledProblem, own_smoothing
from strewn._fitting.solver import Posterior, Solution
from strewn._fitting.trend import Trend
from strewn._solvers.basis import Basis

from . import engine
from .exact import DenseEquations
from .regression import Regression, RidgePosterior, in_chunks, row_chunks


class Features:
    """The span of the kernel at the knots, in a basis whose roughness is the sum of squared coefficients."""

    def __init__(self, basis: Basis, knots: Floats, workers: int) -> None:
        self._basis, self._knots = basis, knots
        self._constraints = np.asfortranarray(basis.constraints(knots))
        self._whitener, _ = engine.whiten(lambda: basis.matrix(knots, None, workers), self._constraints, 0.0)
        self.count = len(knots) - self._constraints.shape[1]

    def at(self, points: Floats, workers: int) -> Floats:
        """(knots, points) in Fortran order; the last ``count`` rows are the features."""
        return self._transform(self._basis.matrix(self._knots, points, workers), transposed=False)

    def kernel_coefficients(self, coefficients: Floats) -> Floats:
        padded = np.zeros((len(self._knots), coefficients.shape[1]), order="F")
        padded[-self.count :] = coefficients
        return self._transform(padded, transposed=True)

    def _transform(self, columns: Floats, *, transposed: bool) -> Floats:
        check(core.knots_transform(self._whitener, self._constraints, transposed, columns), "the fit on knots")
        return columns


class KnotSolver:
    def __init__(self, basis: Basis, knots: Floats, pooled: Pooled, workers: int) -> None:
        require_memory(24.0 * len(knots) ** 2, f"a fit on {len(knots):,} knots", "use fewer knots=")
        self.basis, self.knots, self.workers = basis, knots, workers
        self.features, self._null = Features(basis, knots, workers), basis.null(pooled.rows)
        self.pooled, self.unit, self.least_df = pooled, basis.unit, self._null.shape[1]
        self.most_df = self.least_df + self.features.count

    def trend(self, interpolates: bool) -> Trend:
        return Trend(self._null, self.pooled.relative_weights)

    def pose(self, problem: ScaledProblem) -> "KnotEquations":
        return KnotEquations(self, problem)

    def chunks(self) -> Iterator[tuple[slice, Floats]]:
        rows = self.pooled.rows
        return ((part, self.features.at(rows[part], self.workers)) for part in row_chunks(len(rows), len(self.knots)))


class KnotEquations(DenseEquations):
    def __init__(self, solver: KnotSolver, problem: ScaledProblem) -> None:
        self._solver, self._problem, self.features = solver, problem, solver.features
        self.regression = Regression(solver.chunks(), solver.features.count, problem)

    def _run(self, request: Request) -> engine.DenseFit:
        return self.regression.solve(request, self._solver.workers)

    def _solution(self, fit: engine.DenseFit) -> Solution:
        solver, problem = self._solver, self._problem
        coefficients = self.features.kernel_coefficients(fit.coefficients)
        fitted = solver.basis.sums(solver.knots, coefficients, solver.pooled.sites, solver.workers)
        fitted += problem.trend.at_sites(fit.null)
        misfit = problem.weights @ (problem.values - fitted) ** 2
        return Solution("knots", coefficients, fit.null, fitted, misfit, fit.roughness)


class KnotPosterior(Posterior):
    def __init__(self, basis: Basis, knots: Floats, pooled: Pooled, smoothing: Floats) -> None:
        self._basis, self._knots, self._pooled, self._smoothing = basis, knots, pooled, smoothing
        self.heaviest, self.nugget = pooled.heaviest, np.ones(len(smoothing))

    @once
    def equations(self, workers: int) -> tuple[Features, Regression]:
        solver = KnotSolver(self._basis, self._knots, self._pooled, workers)
        return solver.features, solver.pose(prepare(solver, False)[1]).regression

    @once
    def _ridge(self, workers: int) -> RidgePosterior:
        smoothing = own_smoothing(self._smoothing, self._basis.unit, self._pooled.heaviest)
        return self.equations(workers)[1].posterior(smoothing)

    def variance(self, points: Floats, workers: int) -> Floats:
        features, ridge = self.equations(workers)[0], self._ridge(workers)

        def at(part: Floats) -> Floats:
            return ridge.variance(features.at(part, workers)[-features.count :], self._basis.null(part))

        return in_chunks(at, points, len(self._knots))

    def leverage(self, workers: int) -> Floats:
        return self._pooled.relative_weights[:, None] * self.variance(self._pooled.rows, workers)

    def df(self, workers: int) -> Floats:
        return self._ridge(workers).df()
