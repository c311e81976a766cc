"""The univariate smoothing spline of any order, in O(n)."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre, polynomial
from scipy.linalg import qr, solve_triangular

from strewn._base.errors import InputError, SolverError
from strewn._base.memory import require_memory
from strewn._base.native import core
from strewn._base.records import lazy
from strewn._base.threads import count_workers, map_ranges
from strewn._base.types import Floats
from strewn._bases.thin_plate import ThinPlateBasis
from strewn._data.observations import Observations, Pooled
from strewn._fitting.surface import Request, Search, SmoothSurface
from strewn._solvers.banded.covariates import Posterior, Problem, Solution, sizes_of, solve
from strewn._solvers.banded.filters import Line
from strewn._solvers.banded.trials import Trials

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
        self.require(len(self._problem.line.sites) == len(self.centres), "centres")
        self.require(len(self._problem.weights) >= self.order + c, "covariate_coefficients")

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

    def std(self, points: Floats, workers: int) -> Floats:
        problem, variance = self._problem, np.empty((len(points), len(self.smoothing)))
        covariates = (points[:, 1:] - self.basis.covariate_centre) / problem.covariate_sizes

        def fill(posterior: Posterior, responses: np.ndarray) -> None:
            def work(chunk: slice) -> None:
                variance[chunk, responses] = posterior.variance(points[chunk, 0], covariates[chunk])[:, None]

            map_ranges(work, len(points), problem.line.stride(covariates.shape[1]) // 4 + 1, workers)

        # Filters are as large as the fit, so only the first smoothing's are kept.
        for smoothing in np.unique(self._own_smoothing):
            first = smoothing == self._own_smoothing[0]
            fill(self._posterior if first else Posterior(problem, smoothing, workers), self._own_smoothing == smoothing)
        return np.sqrt(variance) * self._hat.noise

    def find_leverage(self) -> Floats:
        return self._hat.leverage

    def find_gcv(self) -> Floats:
        """With no replicates, the formula's ratio has a limit at interpolation."""
        if len(self._problem.line.sites) < len(self.fitted):
            return super().find_gcv()
        spare, root = self._hat.spare, self._hat.noise * np.sqrt(self._problem.heaviest)
        usable = (spare > 0) & (len(self.fitted) > self.order + len(self.covariate_coefficients))
        return len(self.fitted) * (root / np.sqrt(np.where(usable, spare, np.nan))) ** 2

    @lazy
    def _problem(self) -> Problem:
        return Problem(self.data.pooled, self.basis)

    @lazy
    def _own_smoothing(self) -> Floats:
        with np.errstate(over="ignore"):
            return self._problem.own_smoothing(self.smoothing / self.basis.unit)

    @lazy
    def _posterior(self) -> Posterior:
        return Posterior(self._problem, self._own_smoothing[0], count_workers())

    @lazy
    def _hat(self) -> "_Hat":
        responses = _Responses(self._problem, self.data.pooled)
        fit = responses.solve(self._own_smoothing, count_workers())
        return responses.hat(fit, interpolates=not self.smoothing.all())


@dataclass(frozen=True, eq=False)
class _Hat:
    leverage: Floats  # (rows, k)
    spare: Floats  # (k,): rows - df
    noise: Floats  # (k,): sigma at the heaviest site; for an interpolant, of the smoothing that stands for zero


class _Responses:
    """The responses at unit size, less their least-squares fit by the unpenalised terms."""

    def __init__(self, problem: Problem, pooled: Pooled) -> None:
        self._problem, self._pooled, line = problem, pooled, problem.line
        self.sizes = sizes_of(np.vstack([pooled.values.max(axis=0), pooled.values.min(axis=0), pooled.scatter**0.5]))
        values = pooled.values / self.sizes
        self.scatter = pooled.scatter / self.sizes / self.sizes / problem.heaviest
        self._half = line.gaps.sum() / 2
        self._across = (line.sites - line.sites[0]) / (line.length * self._half) - 1
        null = np.hstack([legendre.legvander(self._across, line.order - 1)[problem.site], problem.covariates])
        basis, root = qr(null, mode="economic", check_finite=False)
        self._trend = solve_triangular(root, np.einsum("ih,ik->hk", basis, values - values[0]), check_finite=False)
        self.rest = values - values[0] - np.einsum("ih,hk->ik", null, self._trend)
        self._trend[0] += values[0]
        self.rest[:, np.abs(self.rest).max(axis=0) <= 16 * np.finfo(float).eps] = 0
        self._unit_covariates = basis[:, line.order :].copy()

    def trials(self, workers: int) -> Trials:
        columns = np.hstack([self._unit_covariates, self.rest])
        return Trials(self._problem, columns, self.scatter, self._pooled.count, workers)

    def solve(self, smoothing: Floats, workers: int) -> Solution:
        """Every response at its own smoothing."""
        line, (rows, k) = self._problem.line, self.rest.shape
        m, c = line.order, self._problem.covariates.shape[1]
        shapes = (len(line.sites), k, 2 * m - 1), (c, k), (rows, k), k, (rows, k), k
        fit = Solution(*map(np.empty, shapes))
        for value in np.unique(smoothing):
            among = np.flatnonzero(smoothing == value) if np.ptp(smoothing) else slice(None)
            part = solve(self._problem, value, self.rest[:, among], workers)
            fit.derivatives[:, among] = part.derivatives
            for whole, piece in zip(fit[1:], part[1:], strict=True):
                whole[..., among] = piece
        for j in range(m):
            trend = legendre.legder(self._trend[:m], j, 1 / self._half)
            fit.derivatives[:, :, j] += legendre.legval(self._across, trend).T
        fit.coefficients[:] += self._trend[m:]
        return fit

    def hat(self, fit: Solution, *, interpolates: bool) -> _Hat:
        problem, pooled = self._problem, self._pooled
        # Residuals near interpolation would underflow if squared as they are.
        small = sizes_of(fit.residuals)
        root = small * np.sqrt(np.einsum("i,ik->k", problem.weights, (fit.residuals / small) ** 2))
        spare = fit.spare
        if not interpolates:
            root, spare = np.hypot(root, np.sqrt(self.scatter)), spare + (pooled.count - len(problem.weights))
        determined = len(problem.weights) if interpolates else pooled.count
        usable = (spare > 0) & (determined > len(self._trend))
        return _Hat(fit.leverage, fit.spare, self.sizes * root / np.sqrt(np.where(usable, spare, np.inf)))


def fit_banded(data: Observations, basis: ThinPlateBasis, request: Request, workers: int) -> BandedSurface:
    pooled, m = data.pooled, basis.order
    (rows, k), c = pooled.values.shape, pooled.covariates.shape[1]
    require_memory(
        8.0 * rows * (8 + 3 * m + (k + c) * (4 * m + 8)),
        f"a spline of order {m} for {k:,} response(s) on {rows:,} sites",
        "fit fewer responses at a time, or use a lower order",
    )
    problem = Problem(pooled, basis)
    responses = _Responses(problem, pooled)
    smoothing, search = _choose(problem, responses, request, basis.unit, workers)
    with np.errstate(over="ignore"):
        own = problem.own_smoothing(smoothing / basis.unit)
    fit, sizes = responses.solve(own, workers), responses.sizes
    # Leverages that no hat matrix can have show that rounding has taken over.
    possible = fit.leverage.max() <= 1 + 1e-6 and fit.leverage.sum(axis=0).min() > m + c - 1e-5
    if not (possible and np.isfinite(fit.derivatives).all()):
        raise SolverError(f"the gaps between sites, or the weights, are too uneven for order {m}; use a lower order")
    misfit = np.einsum("i,ik->k", problem.weights, fit.residuals**2)
    exact = (smoothing == 0) & (not problem.shared)
    surface = BandedSurface(
        data=data,
        solver="banded",
        iterations=1,
        smoothing=smoothing,
        roughness=_roughness(problem.line, fit, misfit, own) * sizes**2 / basis.unit,
        fitted=(pooled.values - fit.residuals * sizes)[pooled.group],
        rss=pooled.scatter + np.where(exact, 0, misfit) * sizes**2 * problem.heaviest,
        known_df=np.where(exact, rows, fit.leverage.sum(axis=0)),
        search=search,
        basis=basis,
        centres=problem.line.sites[:, None],
        derivatives=fit.derivatives * sizes[:, None],
        covariate_coefficients=fit.coefficients * sizes / problem.covariate_sizes[:, None],
    )
    surface.remember(_problem=problem, _hat=responses.hat(fit, interpolates=not smoothing.all()))
    return surface


def _choose(
    problem: Problem, responses: _Responses, request: Request, unit: float, workers: int
) -> tuple[Floats, Search | None]:
    """Each response's smoothing, and the search for it, in the user's units."""
    k = len(responses.sizes)
    if request.rule == "fixed":
        return np.full(k, request.target), None
    trials = responses.trials(workers)
    request.require_df_within(trials.least_df, trials.most_df)
    if request == ("df", trials.most_df):
        return np.zeros(k), None
    if trials.least_df >= trials.most_df:
        raise InputError(
            f"too few sites to choose the smoothing: the {trials.least_df} unpenalised terms use them all; "
            "add sites or set smoothing=0"
        )
    smoothing, _, found = trials.choose(request)
    unit *= problem.heaviest
    gcv = found.gcv * responses.sizes**2 * problem.heaviest
    return smoothing * unit, Search(found.rule, found.smoothing * unit, gcv, found.df, found.at_limit)


def _roughness(line: Line, fit: Solution, misfit: Floats, smoothing: Floats) -> Floats:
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
