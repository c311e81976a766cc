"""The banded solver's place on the road."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial

from strewn._base.caching import once
from strewn._base.checks import column_norms
from strewn._base.errors import SolverError
from strewn._base.memory import require_memory
from strewn._base.threads import map_ranges
from strewn._base.types import Floats
from strewn._data.observations import Pooled
from strewn._fitting.request import Choice, Request
from strewn._fitting.road import prepare
from strewn._fitting.scaled import ScaledProblem, Units, own_smoothing
from strewn._fitting.smoothing_search import choose_smoothing
from strewn._fitting.solver import Posterior, Rates, Solution, by_smoothing
from strewn._fitting.trend import Trend

from .covariates import Rows, Smoothed, Variances, smooth
from .filters import Line
from .trials import Trials

_MOST_HUNDREDFOLDS = 40


class BandedSolver:
    """Its coefficients are the derivatives at each distinct site, (u, 2·order − 1, k). Its unpenalised functions
    are Legendre polynomials across the sites, and then the scaled covariates."""

    def __init__(self, rows: Rows, pooled: Pooled, unit: float, workers: int) -> None:
        self.rows, self.pooled, self.unit, self.workers, line = rows, pooled, unit, workers, rows.line
        (n, k), m, c = pooled.values.shape, line.order, rows.covariates.shape[1]
        require_memory(
            8.0 * n * (8 + 3 * m + (k + c) * (4 * m + 8)),
            f"a spline of order {m} for {k:,} response(s) on {n:,} sites",
            "fit fewer responses at a time, or use a lower order",
        )
        self.least_df, self.most_df = m + c, len(line.sites) + len(rows.within_sites(rows.covariates).rows)
        self._half = line.gaps.sum() / 2
        self._across = (line.sites - line.sites[0]) / (line.length * self._half) - 1

    def trend(self, interpolates: bool) -> Trend:
        """Unweighted: a polynomial of high degree through a few heavy sites would be huge at the others."""
        polynomials = legendre.legvander(self._across, self.rows.line.order - 1)
        if self.rows.covariates.size:
            return Trend(np.hstack([polynomials[self.rows.site], self.rows.covariates]))
        return Trend(polynomials)

    def pose(self, problem: ScaledProblem) -> "BandedEquations":
        return BandedEquations(self, problem)

    def unpack(self, coefficients: Floats, null: Floats) -> tuple[Floats, Floats]:
        """A fit's derivatives with its polynomial's added, (u, k, 2·order − 1), and the covariates' coefficients."""
        derivatives, m = np.ascontiguousarray(coefficients.transpose(0, 2, 1)), self.rows.line.order
        for j in range(m):
            derivatives[:, :, j] += legendre.legval(self._across, legendre.legder(null[:m], j, 1 / self._half)).T
        return derivatives, null[m:] / self.rows.covariate_sizes[:, None]


class Hat(NamedTuple):
    """What the filters tell of the hat matrix as they smooth. For an interpolant it is of the least smoothing."""

    leverage: Floats  # (rows, k)
    rates: Rates  # in the solver's units


class BandedEquations:
    hat: Hat  # of the latest solve

    def __init__(self, solver: BandedSolver, problem: ScaledProblem) -> None:
        self._solver, self._rows, self._problem = solver, solver.rows, problem

    def choose(self, request: Request) -> Choice:
        problem = self._problem
        columns = np.hstack([problem.trend.orthonormal[:, self._rows.line.order :], problem.values])
        trials = Trials(self._rows, columns, problem.scatter, self._solver.workers)
        return choose_smoothing(trials, trials.plan(request), request, problem, self._solver.most_df)

    def solve(self, smoothing: Floats) -> Solution:
        rows, values, m = self._rows, self._problem.values, self._rows.line.order
        own = np.maximum(smoothing, rows.line.least_smoothing)
        fit = self.smooth(own)
        df = fit.leverage.sum(axis=0)
        # Leverages that no hat matrix can have show that rounding has taken over.
        possible = fit.leverage.max() <= 1 + 1e-6 and df.min() > self._solver.least_df - 1e-5
        if not (possible and np.isfinite(fit.derivatives).all()):
            raise SolverError(
                f"the gaps between sites, or the weights, are too uneven for order {m}; use a lower order"
            )
        norm = column_norms(np.sqrt(rows.weights)[:, None] * fit.residuals)
        self.hat = Hat(fit.leverage, Rates(norm, fit.residual_df * (len(values) > self._solver.least_df)))
        exact = not (smoothing.any() or rows.shared)
        return Solution(
            method="banded",
            coefficients=fit.derivatives.transpose(0, 2, 1),
            null=np.vstack([np.zeros((m, len(own))), fit.coefficients]),
            fitted=values if exact else values - fit.residuals,
            misfit=np.zeros_like(norm) if exact else norm**2,
            roughness=_roughness(rows.line, fit, norm**2, own),
            df=np.full_like(df, len(values)) if exact else df,
        )

    def smooth(self, smoothing: Floats) -> Smoothed:
        """Every response at its own smoothing."""
        rows, values = self._rows, self._problem.values
        (n, k), m, c = values.shape, rows.line.order, rows.covariates.shape[1]
        fit = Smoothed(*map(np.empty, [(len(rows.line.sites), k, 2 * m - 1), (c, k), (n, k), k, (n, k), k]))
        for shared, among in by_smoothing(smoothing):
            part = smooth(rows, shared, values[:, among], self._solver.workers)
            fit.derivatives[:, among] = part.derivatives
            for whole, piece in zip(fit[1:], part[1:], strict=True):
                whole[..., among] = piece
        return fit


def _roughness(line: Line, fit: Smoothed, misfit: Floats, smoothing: Floats) -> Floats:
    """From the filter's least sum where the penalty is a fair part of it, and otherwise by quadrature."""
    roughness = (fit.penalised - misfit) / smoothing
    m, gaps = line.order, line.gaps[1:-1]
    for response in np.flatnonzero(fit.penalised - misfit <= 1e-4 * misfit):
        high = fit.derivatives[:, response, m - 1 :].T
        # The m-th derivative within each gap, as a polynomial in the fraction of the gap.
        terms = np.vstack([high[1:, :-1], np.diff(high[-1]) / gaps])
        terms[1:] *= np.cumprod(gaps / np.arange(1, m)[:, None], axis=0)
        nodes, weights = legendre.leggauss(m)
        squares = [np.sum(gaps * polynomial.polyval((1 + node) / 2, terms) ** 2) for node in nodes]
        roughness[response] = weights @ squares / 2
    return roughness


class BandedPosterior(Posterior):
    def __init__(self, rows: Rows, pooled: Pooled, unit: float, smoothing: Floats) -> None:
        self._rows, self._pooled, self._unit = rows, pooled, unit
        self._smoothing = np.maximum(own_smoothing(smoothing, unit, pooled.heaviest), rows.line.least_smoothing)
        self.heaviest, self.nugget = pooled.heaviest, np.ones(len(smoothing))

    @once
    def hat(self, workers: int) -> Hat:
        solver = BandedSolver(self._rows, self._pooled, self._unit, workers)
        equations = solver.pose(prepare(solver, False)[1])
        equations.solve(self._smoothing)
        return equations.hat

    @once
    def _first_variances(self, workers: int) -> Variances:
        """Filters are as large as the fit, so only the first smoothing's are kept."""
        return Variances(self._rows, self._smoothing[0], workers)

    def variance(self, points: Floats, workers: int) -> Floats:
        rows, variance = self._rows, np.empty((len(points), len(self._smoothing)))
        covariates = (points[:, 1:] - rows.covariate_centre) / rows.covariate_sizes

        def fill(variances: Variances, responses: slice | np.ndarray) -> None:
            def work(chunk: slice) -> None:
                variance[chunk, responses] = variances.variance(points[chunk, 0], covariates[chunk])[:, None]

            map_ranges(work, len(points), rows.line.stride(covariates.shape[1]) // 4 + 1, workers)

        for shared, responses in by_smoothing(self._smoothing):
            first = shared == self._smoothing[0]
            fill(self._first_variances(workers) if first else Variances(rows, shared, workers), responses)
        return variance

    def leverage(self, workers: int) -> Floats:
        return self.hat(workers).leverage

    def left_out(self, workers: int) -> Floats:
        """Each at the lightest of some smoothings at which its leverage can be told from 1."""
        solver = BandedSolver(self._rows, self._pooled, self._unit, workers)
        units, problem = prepare(solver, False)
        residuals = np.full(problem.values.shape, np.nan)
        for power in range(_MOST_HUNDREDFOLDS):
            fit = solver.pose(problem).smooth(self._smoothing * 100.0**power)
            np.divide(
                fit.residuals, 1 - fit.leverage, out=residuals, where=np.isnan(residuals) & (fit.leverage < 1 - 1e-8)
            )
            if not np.isnan(residuals).any():
                break
        return residuals * units.value

    def rates(self, workers: int) -> Rates:
        norm, trace = self.hat(workers).rates
        return Rates(norm * Units.of(self._pooled, self._unit).value, trace)
