"""Penalised regression on knots, accumulated in chunks so that memory is O(knots²)."""

from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular

from strewn._base import symmetric
from strewn._base.checks import binary_size
from strewn._base.memory import require_memory
from strewn._base.native import check, core
from strewn._base.progress import Progress
from strewn._base.threads import map_ranges
from strewn._base.types import Floats
from strewn._data.observations import Pooled
from strewn._fitting.surface import Request
from strewn._solvers.basis import Basis

from . import engine as dense

CHUNK_ENTRIES = 1 << 21


def chunk_rows(columns: int) -> int:
    """Enough rows for level-3 BLAS to run at full speed."""
    return max(256, CHUNK_ENTRIES // columns)


class Features:
    """The span of the kernel at the knots, in a basis whose roughness is the sum of squared coefficients."""

    def __init__(self, basis: Basis, knots: Floats, workers: int) -> None:
        self._basis, self._knots = basis, knots
        self._constraints = np.asfortranarray(basis.constraints(knots))
        self._whitener, _ = dense.whiten(lambda: basis.matrix(knots, None, workers), self._constraints, 0.0)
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


class Regression:
    """The normal equations of the features, with the unpenalised functions projected out."""

    def __init__(self, basis: Basis, knots: Floats, pooled: Pooled, workers: int) -> None:
        require_memory(24.0 * len(knots) ** 2, f"a fit on {len(knots):,} knots", "use fewer knots=")
        self._basis, self._pooled = basis, pooled
        self._features = Features(basis, knots, workers)
        rows = pooled.rows
        self._heaviest = pooled.weights.max()
        roots = np.sqrt(pooled.weights / self._heaviest)[:, None]
        orthonormal, self._triangle = np.linalg.qr(roots * basis.null(rows))
        values = roots * pooled.values
        self._trend = orthonormal.T @ values
        residuals = values - orthonormal @ self._trend
        # What rounding leaves of data in the null space is no signal to search for.
        residuals[:, np.abs(residuals).max(axis=0) <= 1e-13 * np.abs(values).max(axis=0)] = 0
        self._size = size = binary_size(values)
        residuals /= size
        self._total = pooled.scatter / self._heaviest / size / size + (residuals**2).sum(axis=0)

        p, h = self._features.count, orthonormal.shape[1]
        others = np.hstack([orthonormal, residuals])
        gram, cross = np.zeros((p, p), order="F"), np.zeros((p, others.shape[1]), order="F")

        def add(chunk: slice) -> None:
            features = self._features.at(rows[chunk], workers)
            features *= roots[chunk].T
            core.knots_accumulate(features, others[chunk].T, gram, cross)
            progress.show(f"{chunk.stop / len(rows):.0%}")

        with Progress("fitting on knots") as progress:
            map_ranges(add, len(rows), chunk_rows(len(knots)), 1)
        self._overlap, self._moments = cross[:, :h], cross[:, h:]
        self._gram = symmetric.rank_update(gram, self._overlap, -1.0)

    def _copy_gram(self) -> Floats:
        return self._gram.copy(order="F")

    def _solve_triangle(self, columns: Floats, trans: str) -> Floats:
        return solve_triangular(self._triangle, columns, trans, check_finite=False) if len(columns) else columns

    def solve(self, request: Request) -> dense.Solution:
        p = self._features.count
        ridge = dense.solve(
            self._copy_gram,
            np.empty((p, 0)),
            self._moments,
            np.ones(p),
            request.in_units(self._heaviest),
            count=self._pooled.count,
            scatter=self._total,
            ridge_unpenalised=len(self._triangle),
        )
        slopes, search = ridge.kernel * self._size, ridge.search
        weight = self._heaviest * self._size**2
        return dense.Solution(
            self._features.kernel_coefficients(slopes),
            self._solve_triangle(self._trend - self._overlap.T @ slopes, "N"),
            ridge.smoothing * self._heaviest,
            (slopes**2).sum(axis=0),
            ridge.df,
            None if search is None else replace(search.in_units(self._heaviest), gcv=search.gcv * weight),
        )

    def posterior(self, smoothing: Floats) -> dense.Posterior:
        p = self._features.count
        return dense.Posterior(self._copy_gram, np.empty((p, 0)), np.ones(p), smoothing / self._heaviest)

    def variance(self, posterior: dense.Posterior, points: Floats, workers: int) -> Floats:
        """The posterior variance over sigma² at a chunk of points, (m, k)."""
        trend = self._solve_triangle(self._basis.null(points).T, "T")
        features = self._features.at(points, workers)[-self._features.count :] - self._overlap @ trend
        penalised = posterior.explained(features, np.empty((len(points), 0)))
        return (penalised + (trend**2).sum(axis=0)[:, None]) / self._heaviest
