"""Weighted least squares on the unpenalised functions.

For the usual few functions it avoids the BLAS and LAPACK, whose threads would be left spinning against the solvers'.
"""

import numpy as np
from scipy.linalg import qr, solve_triangular

from strewn._base.caching import lazy
from strewn._base.checks import column_norms
from strewn._base.types import Floats

_FEW = 8
_STIFF = 1e4  # a ratio of weights beyond which Householder's method needs the heavy rows first


class Trend:
    """For independent functions ``null``, (n, h). No ``weights`` means equal ones."""

    def __init__(self, null: Floats, weights: Floats | None = None) -> None:
        self.null = null
        self.roots = np.ones(len(null)) if weights is None else np.sqrt(weights)
        weighted = np.multiply(self.roots[:, None], null, order="F")
        #: Of the weighted functions, (n, h). The first j columns span the first j functions.
        self.orthonormal, self.triangle = weighted, np.empty((0, 0))
        if not null.shape[1]:
            return
        if weights is not None and weights.max() > _STIFF * weights.min():
            order = np.argsort(-weights, kind="stable")
            self.orthonormal[order], self.triangle = qr(weighted[order], mode="economic", check_finite=False)
        elif null.shape[1] <= _FEW:
            self.triangle = _orthonormalise(weighted)
        else:
            self.orthonormal, self.triangle = qr(weighted, mode="economic", overwrite_a=True, check_finite=False)

    def split(self, values: Floats) -> tuple[Floats, Floats]:
        """The residuals, (n, k), and the coefficients, (h, k). A second pass takes up the first's rounding."""
        coefficients = np.zeros((self.null.shape[1], values.shape[1]))
        if self._starts_with_one:  # then a constant is removed exactly, and an offset costs no digits
            coefficients[0] = values[self.roots.argmax()]
        residuals = values - coefficients[:1] if self._starts_with_one else values.copy()
        for _ in range(2 if len(coefficients) else 0):
            step = self.from_orthonormal(np.einsum("hi,ik->hk", self._duals, residuals))
            residuals -= self.at_sites(step)
            coefficients += step
        return residuals, coefficients

    def at_sites(self, coefficients: Floats) -> Floats:
        """(h, k) to (n, k)"""
        return np.einsum("ih,hk->ik", self.null, coefficients)

    def removed_from_rows(self, vectors: Floats) -> Floats:
        """One pass, on (k, n), for an iteration."""
        return vectors - np.einsum("kh,hi->ki", np.einsum("ki,hi->kh", vectors, self._duals), self.functions)

    def from_orthonormal(self, loadings: Floats) -> Floats:
        """The functions' coefficients, from those of the orthonormal ones."""
        return self._solve(loadings, "N")

    def orthonormal_at(self, null: Floats) -> Floats:
        """The orthonormal functions at other points, (h, m), from the given functions there, (m, h)."""
        return self._solve(null.T, "T")

    @lazy
    def functions(self) -> Floats:
        """The orthonormal functions at the sites, without their weights, (h, n)."""
        return np.einsum("gh,ig->hi", self.from_orthonormal(np.eye(len(self.triangle))), self.null, order="C")

    @lazy
    def _duals(self) -> Floats:
        return self.orthonormal.T * self.roots

    @lazy
    def _starts_with_one(self) -> bool:
        return bool(self.null.shape[1] and (self.null[:, 0] == 1).all())

    def _solve(self, columns: Floats, trans: str) -> Floats:
        if not columns.size:
            return columns
        triangle = self.triangle
        if not triangle.diagonal().all():  # weights that underflow left a function undetermined, so it takes no part
            triangle = triangle + np.diag(np.where(triangle.diagonal() == 0, np.inf, 0))
        if len(triangle) > _FEW:
            return solve_triangular(triangle, columns, trans, check_finite=False)
        solution, matrix = np.empty(columns.shape), triangle if trans == "N" else triangle.T
        for row in range(len(triangle))[:: -1 if trans == "N" else 1]:
            known = slice(row + 1, None) if trans == "N" else slice(row)
            explained = np.einsum("h,hk->k", matrix[row, known], solution[known])
            solution[row] = (columns[row] - explained) / matrix[row, row]
        return solution


def _orthonormalise(columns: Floats) -> Floats:
    """In place, by Gram and Schmidt's method taken twice. Returns the triangle."""
    triangle = np.zeros((columns.shape[1], columns.shape[1]))
    for j, column in enumerate(columns.T):
        for _ in range(2 if j else 0):
            overlaps = np.einsum("ih,i->h", columns[:, :j], column)
            column -= np.einsum("ih,h->i", columns[:, :j], overlaps)
            triangle[:j, j] += overlaps
        triangle[j, j] = column_norms(column[:, None])[0]
        column /= triangle[j, j] or 1
    return triangle
