"""A univariate problem in the filters' terms, and the least squares for its covariates."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular

from strewn._base.types import Floats
from strewn._bases.thin_plate import ThinPlateBasis
from strewn._data.observations import Pooled

from .filters import Filters, Line, column_groups, smooth_columns

_LIGHTEST = 1e-60  # of the heaviest weight


class Within(NamedTuple):
    """The weighted variation of covariates and then responses within sites, which no spline can fit."""

    directions: Floats  # (rows, r): an orthonormal basis for the covariates' variation
    rows: Floats  # (r, columns): the variation along those
    scatter: Floats  # (k,): the responses' sums of squares across them


class Problem:
    """Pooled rows, with those that differ only in their covariates gathered at one site."""

    def __init__(self, pooled: Pooled, basis: ThinPlateBasis) -> None:
        x = pooled.sites[:, 0]  # pooling sweeps along the axis, so these rise
        new = np.diff(x, prepend=-np.inf) > 0
        self._firsts, self.site = np.flatnonzero(new), np.cumsum(new) - 1
        self.shared = len(self._firsts) < len(x)
        totals = np.add.reduceat(pooled.weights, self._firsts)
        self.heaviest = float(totals.max())
        self.weights = np.maximum(pooled.weights / self.heaviest, _LIGHTEST)
        weights = np.add.reduceat(self.weights, self._firsts)
        self.line = Line(basis.order, float(basis.frame.lengths[0]), x[self._firsts], weights)
        self.covariates = pooled.covariates - basis.covariate_centre
        self.covariate_sizes = sizes_of(self.covariates)
        self.covariates /= self.covariate_sizes

    def own_smoothing(self, smoothing: Floats) -> Floats:
        """From the frame's units."""
        with np.errstate(over="ignore"):
            return np.clip(smoothing / self.heaviest, self.line.least_smoothing, 1e100)

    def gather(self, columns: Floats) -> Floats:
        """Weighted means at the sites, exact where a site's rows are equal."""
        if not self.shared:
            return columns
        offsets = self.weights[:, None] * (columns - columns[self._firsts][self.site])
        return columns[self._firsts] + np.add.reduceat(offsets, self._firsts) / self.line.weights[:, None]

    def within_sites(self, columns: Floats) -> Within:
        c = self.covariates.shape[1]
        if not self.shared:
            return Within(columns[:, :0], columns[:0], np.zeros(columns.shape[1] - c))
        spread = np.sqrt(self.weights)[:, None] * (columns - self.gather(columns)[self.site])
        directions, strengths, _ = np.linalg.svd(spread[:, :c], full_matrices=False)
        directions = directions[:, strengths > 1e-11 * strengths.max(initial=0)]
        rows = directions.T @ spread
        return Within(directions, rows, np.sum((spread - directions @ rows)[:, c:] ** 2, axis=0))


def sizes_of(columns: Floats) -> Floats:
    """A power of two near the size of each column."""
    return np.ldexp(1.0, np.frexp(np.abs(columns).max(axis=0))[1])


class _Regression(NamedTuple):
    """The covariates' whitened columns are ``basis`` times the inverse of ``inverse_root``."""

    basis: Floats
    inverse_root: Floats


def _regress(whitened: Floats) -> _Regression:
    if not whitened.size:
        return _Regression(whitened, np.empty((0, 0)))
    # Near interpolation the rows from within sites, which come first, dwarf the rest; pivoting copes with that.
    basis, root, pivots = qr(whitened, mode="economic", pivoting=True, check_finite=False)
    return _Regression(basis, solve_triangular(root, np.eye(len(root)), check_finite=False)[np.argsort(pivots)])


class Solution(NamedTuple):
    derivatives: Floats  # (u, k, 2·order - 1)
    coefficients: Floats  # (c, k), of the scaled covariates
    residuals: Floats  # (rows, k)
    penalised: Floats  # (k,): the sum of squares plus the penalty
    leverage: Floats  # (rows, k), or one column for all
    spare: Floats  # (k,), or one for all: rows - df, without cancellation


def solve(problem: Problem, smoothing: float, values: Floats, workers: int) -> Solution:
    """Fit responses (rows, k) that share a smoothing."""
    c = problem.covariates.shape[1]
    columns = np.hstack([problem.covariates, values])
    means = problem.gather(columns)
    fit = smooth_columns(problem.line, smoothing, means, workers)
    if not c and not problem.shared:
        penalised = np.einsum("ik,ik->k", fit.innovations, fit.innovations)
        spare = fit.unfitted.sum(keepdims=True)
        return Solution(fit.derivatives, values[:0], fit.residuals, penalised, fit.leverage[:, None], spare)

    directions, within, scatter = problem.within_sites(columns)
    whitened = np.vstack([within, fit.innovations])
    regression = _regress(whitened[:, :c])
    coefficients = regression.inverse_root @ (regression.basis.T @ whitened[:, c:])
    mix = np.vstack([-coefficients, np.eye(values.shape[1])])
    residuals = columns - means[problem.site] + fit.residuals[problem.site]
    # The covariates' residuals in the orthonormal basis; the part within sites is read from it, to avoid rounding.
    between = np.sqrt(problem.weights)[:, None] * (fit.residuals[:, :c] @ regression.inverse_root)[problem.site]
    borrowed = np.sum((between + directions @ regression.basis[: len(within)]) ** 2, axis=1)
    return Solution(
        np.einsum("iaj,ak->ikj", fit.derivatives, mix),
        coefficients,
        residuals @ mix,
        scatter + np.sum((whitened @ mix) ** 2, axis=0),
        ((fit.leverage / problem.line.weights)[problem.site] * problem.weights + borrowed)[:, None],
        len(columns) - len(means) - borrowed.sum() + fit.unfitted.sum(keepdims=True),
    )


class Posterior:
    """The variance of the fit at one smoothing, over that of an observation of weight 1."""

    def __init__(self, problem: Problem, smoothing: float, workers: int) -> None:
        covariates, self._c = problem.covariates, problem.covariates.shape[1]
        means = problem.gather(covariates) if self._c else np.zeros((len(problem.line.sites), 1))
        self._filters = [
            Filters(problem.line, smoothing, means[:, group], workers) for group in column_groups(means.shape[1])
        ]
        if self._c:
            innovations = np.hstack([filters.innovations for filters in self._filters])
            self._inverse_root = _regress(np.vstack([problem.within_sites(covariates).rows, innovations])).inverse_root

    def variance(self, points: Floats, covariates: Floats) -> Floats:
        smoothed, variances = zip(*(filters.at_points(points) for filters in self._filters), strict=True)
        if not self._c:
            return variances[0]
        unexplained = np.einsum("ia,ab->ib", covariates - np.hstack(smoothed), self._inverse_root)
        return variances[0] + np.sum(unexplained**2, axis=1)
