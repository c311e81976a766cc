"""The variance that a fit explains at a point, as a function of features of that point.

At first the features are the kernel at each site and the unpenalised functions. Within a box, most of the kernels are
close to polynomials, and a form is narrowed to fewer features.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

from strewn._base import symmetric
from strewn._base.native import core
from strewn._base.types import Floats, Ints

_ENTRIES_COPIED = 1 << 19


def product(a: Floats, b: Floats) -> Floats:
    """By SciPy's BLAS, like the rest of the solver: NumPy's threads would spin against its."""
    if not (a.size and b.size):
        return np.zeros((len(a), b.shape[1]))
    (first, turn_first), (second, turn_second) = ((m, True) if m.flags.f_contiguous else (m.T, False) for m in (b, a))
    return blas.dgemm(1, first, second, trans_a=turn_first, trans_b=turn_second).T


def _combined(matrix: Floats, rows: Ints, series: Floats) -> Floats:
    """series' matrix[rows], a few rows at a time: fresh memory for a copy of them all costs more than the product."""
    total, step = np.zeros((matrix.shape[1], series.shape[1]), order="F"), max(_ENTRIES_COPIED // matrix.shape[1], 64)
    for first in range(0, len(rows), step):
        some = slice(first, first + step)
        total = blas.dgemm(1, matrix[rows[some]].T, series[some].T, 1, total, trans_b=True, overwrite_c=True)
    return total.T


class Quadratic(NamedTuple):
    """f'Gf, for one smoothing."""

    matrix: Floats

    def narrowed(self, kept: Ints, dropped: Ints, series: Floats) -> "Quadratic":
        """To the features kept, followed by polynomials of which each dropped one is a series."""
        crossed, m = _combined(self.matrix, dropped, series), len(kept)
        matrix = np.empty((m + len(crossed),) * 2)
        if m:
            core.variance_submatrix(self.matrix.T, kept, matrix.T)
        matrix[m:, :m], matrix[m:, m:] = crossed[:, kept], product(crossed[:, dropped], series)
        matrix[:m, m:] = matrix[m:, :m].T
        return Quadratic(matrix)

    def at(self, features: Floats) -> Floats:
        """(m, features) to (m, 1)"""
        return np.einsum("if,if->i", product(features, self.matrix), features)[:, None]

    def rounding(self, rows: Ints, sizes: Floats) -> float:
        """That features of these sizes leave in the value."""
        return float(np.finfo(float).eps * np.sum(np.abs(self.matrix[rows, rows]) * sizes**2))


class Spectral(NamedTuple):
    """For any number of smoothings: squares of linear functions, weighted for each, and h pairs for the trend."""

    matrix: Floats  # (features, n + h): the n − h functions, the pairs' first members, and their second
    scales: Floats  # (n − h, k)
    smoothing: Floats  # (k,)

    def narrowed(self, kept: Ints, dropped: Ints, series: Floats) -> "Spectral":
        return self._replace(matrix=np.vstack([self.matrix[kept], _combined(self.matrix, dropped, series)]))

    def at(self, features: Floats) -> Floats:
        linear, m = product(features, self.matrix), len(self.scales)
        terms, images = np.split(linear[:, m:], 2, axis=1)
        of_trend = (terms * images).sum(axis=1)[:, None] - np.outer((terms**2).sum(axis=1), self.smoothing)
        return product(np.square(linear[:, :m]), self.scales) + of_trend

    def rounding(self, rows: Ints, sizes: Floats) -> float:
        """No more than the direct form's."""
        return 0.0


class _Rotation:
    """Q = I − VSV', as in fortran/gcv/null_space.f90. The first h columns of ``rotated`` are those of Q'KQ."""

    def __init__(self, null: Floats, rotated: Floats) -> None:
        h = null.shape[1]
        packed, s = lapack.dgeqrt(h, null)[:2] if h else (null, np.empty((0, 0)))
        self.v, self.s = np.tril(packed, -1) + np.eye(*null.shape), np.triu(s)
        self.to_terms = solve_triangular(packed[:h], np.eye(h)) if h else self.s
        self.corner, self.side = np.tril(rotated[:h, :h]) + np.tril(rotated[:h, :h], -1).T, rotated[h:, :h]

    def times(self, columns: Floats) -> Floats:
        return columns - product(self.v, self.s @ product(self.v.T, columns))


def quadratic_form(whitened: Floats, null: Floats, roots: Floats, smoothing: float) -> Quadratic:
    """The inverse of the bordered equations, from the triangular matrix of fortran/gcv/posterior.f90."""
    (n, h), q = null.shape, _Rotation(null, whitened)
    inverse = np.zeros((n + h, n + h), order="F")
    inverse[h:n, h:n] = whitened[h:, h:]
    symmetric.fill_upper(symmetric.triangle_gram(inverse, in_place=True))
    if h:
        v, pulled = np.pad(q.v, [(0, h), (0, 0)]), product(inverse, np.pad(q.side, [(h, h), (0, 0)]))[h:n]
        half = product(inverse, v) @ q.s.T
        half -= v @ (q.s @ (v.T @ half)) / 2
        inverse = blas.dgemm(-1, np.hstack([v, half]), np.hstack([half, v]), 1, inverse, trans_b=True, overwrite_c=True)
        inverse[:n, n:] = q.times(np.vstack([np.eye(h), -pulled])) @ q.to_terms.T
        inverse[n:, :n] = inverse[:n, n:].T
        inverse[n:, n:] = q.to_terms @ (q.side.T @ pulled - q.corner - smoothing * np.eye(h)) @ q.to_terms.T
    if (roots != 1).any():
        inverse[:n] *= roots[:, None]
        inverse[:, :n] *= roots
    return Quadratic(inverse.T)


def spectral_form(whitened: Floats, null: Floats, roots: Floats, scales: Floats, smoothing: Floats) -> Spectral:
    """The same from its orthogonal matrix."""
    (n, h), q = null.shape, _Rotation(null, whitened)
    matrix = np.zeros((n + h, n + h))
    matrix[h:n, : n - h], matrix[:h, n:] = whitened[h:, h:].T, 2 * np.eye(h)
    matrix[n:] = q.to_terms @ np.hstack(
        [-product(np.pad(q.side, [(h, h), (0, 0)]).T, matrix)[:, : n - h], np.eye(h), -q.corner]
    )
    matrix[:n] = roots[:, None] * q.times(matrix[:n])
    return Spectral(matrix, scales[h:], smoothing)
