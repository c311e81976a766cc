"""A univariate problem in the filters' terms, and the least squares for its covariates."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular

from strewn._base.checks import binary_size
from strewn._base.types import Floats
from strewn._data.observations import Pooled

from .filters import Filters, Line, column_groups, smooth_columns

_LIGHTEST = 1e-60  # of the heaviest weight


class Within(NamedTuple):
    """The weighted variation of covariates and then responses within sites, which no spline can fit."""

    directions: Floats  # (rows, r): an orthonormal basis for the covariates' variation
    rows: Floats  # (r, columns): the variation along those
    scatter: Floats  # (k,): the responses' sums of squares across them


class Rows:
    """Pooled rows, with those that differ only in their covariates gathered at one site."""

    def __init__(self, pooled: Pooled, order: int, length: float, covariate_centre: Floats) -> None:
        x = pooled.sites[:, 0]  # pooling sweeps along the axis, so these rise
        new = np.diff(x, prepend=-np.inf) > 0
        self._firsts, self.site = np.flatnonzero(new), np.cumsum(new) - 1
        self.shared = len(self._firsts) < len(x)
        self.weights = np.maximum(pooled.relative_weights, _LIGHTEST)
        weights = np.add.reduceat(self.weights, self._firsts)
        self.line = Line(order, length, x[self._firsts], weights)
        self.covariate_centre, self.covariates = covariate_centre, pooled.covariates - covariate_centre
        self.covariate_sizes = binary_size(self.covariates)
        self.covariates /= self.covariate_sizes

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


class Smoothed(NamedTuple):
    derivatives: Floats  # (u, k, 2·order - 1)
    coefficients: Floats  # (c, k), of the scaled covariates
    residuals: Floats  # (rows, k)
    penalised: Floats  # (k,): the sum of squares plus the penalty
    leverage: Floats  # (rows, k), or one column for all
    residual_df: Floats  # (k,), or one for all: rows - df, without cancellation


def smooth(rows: Rows, smoothing: float, values: Floats, workers: int) -> Smoothed:
    """Fit responses (rows, k) that share a smoothing."""
    c = rows.covariates.shape[1]
    columns = np.hstack([rows.covariates, values])
    means = rows.gather(columns)
    fit = smooth_columns(rows.line, smoothing, means, workers)
    if not c and not rows.shared:
        penalised = np.einsum("ik,ik->k", fit.innovations, fit.innovations)
        residual_df = fit.unfitted.sum(keepdims=True)
        return Smoothed(fit.derivatives, values[:0], fit.residuals, penalised, fit.leverage[:, None], residual_df)

    directions, within, scatter = rows.within_sites(columns)
    whitened = np.vstack([within, fit.innovations])
    regression = _regress(whitened[:, :c])
    coefficients = regression.inverse_root @ (regression.basis.T @ whitened[:, c:])
    mix = np.vstack([-coefficients, np.eye(values.shape[1])])
    residuals = columns - means[rows.site] + fit.residuals[rows.site]
    # The covariates' residuals in the orthonormal basis; the part within sites is read from it, to avoid rounding.
    between = np.sqrt(rows.weights)[:, None] * (fit.residuals[:, :c] @ regression.inverse_root)[rows.site]
    borrowed = np.sum((between + directions @ regression.basis[: len(within)]) ** 2, axis=1)
    return Smoothed(
        np.einsum("iaj,ak->ikj", fit.derivatives, mix),
        coefficients,
        residuals @ mix,
        scatter + np.sum((whitened @ mix) ** 2, axis=0),
        ((fit.leverage / rows.line.weights)[rows.site] * rows.weights + borrowed)[:, None],
        len(columns) - len(means) - borrowed.sum() + fit.unfitted.sum(keepdims=True),
    )


class Variances:
    """The variance of the fit at one smoothing, over that of an observation of weight 1."""

    def __init__(self, rows: Rows, smoothing: float, workers: int) -> None:
        covariates, self._c = rows.covariates, rows.covariates.shape[1]
        means = rows.gather(covariates) if self._c else np.zeros((len(rows.line.sites), 1))
        self._filters = [
            Filters(rows.line, smoothing, means[:, group], workers) for group in column_groups(means.shape[1])
        ]
        if self._c:
            innovations = np.hstack([filters.innovations for filters in self._filters])
            self._inverse_root = _regress(np.vstack([rows.within_sites(covariates).rows, innovations])).inverse_root

    def variance(self, points: Floats, covariates: Floats) -> Floats:
        smoothed, variances = zip(*(filters.at_points(points) for filters in self._filters), strict=True)
        if not self._c:
            return variances[0]
        unexplained = np.einsum("ia,ab->ib", covariates - np.hstack(smoothed), self._inverse_root)
        return variances[0] + np.sum(unexplained**2, axis=1)
