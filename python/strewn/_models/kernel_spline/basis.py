"""A supplied kernel or a user's, with polynomials or a user's null space; and the surface made of them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from strewn._base.caching import lazy
from strewn._base.checks import all_finite, as_floats
from strewn._base.errors import InputError
from strewn._base.threads import map_ranges
from strewn._base.types import Floats
from strewn._bases.monomials import HIGHEST_DEGREE, MOST_POLYNOMIALS, Monomials, count_monomials
from strewn._data.frame import Frame
from strewn._solvers.basis import BLOCK_ENTRIES, Basis
from strewn._solvers.dense.surface import KernelSurface
from strewn.kernels import Gaussian, Matern, Multiquadric

MOST_DIMENSIONS = 1000
_DIAGONAL_BLOCK = 64


def is_supplied(kernel: object) -> bool:
    """A user's subclass is a function like any other."""
    return type(kernel) in (Gaussian, Matern, Multiquadric)


@dataclass(frozen=True, eq=False)
class GeneralBasis(Basis, tag="kernel-basis"):
    """A user's functions are called from one thread, on copies of the points in the user's own coordinates."""

    frame: Frame  # of the polynomials
    function: Any  # a supplied kernel with its length, or a user's
    null_space: Any  # a degree, or a user's function

    def check(self) -> None:
        d, degree = len(self.frame.centre), self.null_space
        self.require(is_supplied(self.function) and d <= MOST_DIMENSIONS, "function")
        self.function._lengths(d)
        self.require(type(degree) is int and -1 <= degree <= HIGHEST_DEGREE, "null_space")
        self.require(count_monomials(degree, d) <= MOST_POLYNOMIALS, "null_space")

    @lazy
    def _monomials(self) -> Monomials:
        return Monomials(self.null_space, len(self.frame.centre))

    def threads(self, workers: int) -> int:
        return workers if is_supplied(self.function) and not callable(self.null_space) else 1

    def kernel(self, centres: Floats, points: Floats) -> Floats:
        if is_supplied(self.function):
            return self.function._columns(centres, points, self.frame.centre)
        matrix = as_floats(self.function(centres.copy(), points.copy()), "the result of kernel(A, B)")
        if matrix.shape != (wanted := (len(centres), len(points))):
            raise InputError(f"kernel(A, B) must have shape (len(A), len(B)), here {wanted}, not {matrix.shape}")
        if not all_finite(matrix):
            i, j = np.argwhere(~np.isfinite(matrix))[0]
            hint = "; give it its limit at distance zero" if (centres[i] == points[j]).all() else ""
            raise InputError(f"the kernel is {matrix[i, j]} between {centres[i]} and {points[j]}{hint}")
        return matrix

    def null(self, points: Floats) -> Floats:
        if not callable(self.null_space):
            if self.null_space < 0:
                return np.empty((len(points), 0))
            return self._monomials.at(self.frame.inward(points))
        columns = as_floats(self.null_space(points.copy()), "the result of null_basis(A)")
        if columns.ndim not in (1, 2) or len(columns) != len(points):
            raise InputError(f"null_basis(A) must have shape (len(A), h), here ({len(points)}, h), not {columns.shape}")
        if not all_finite(columns):
            raise InputError(f"null_basis is NaN or inf at {points[np.argwhere(~np.isfinite(columns))[0, 0]]}")
        return columns[:, None] if columns.ndim == 1 else columns

    def diagonal(self, points: Floats) -> Floats:
        if is_supplied(self.function):
            return super().diagonal(points)
        blocks = np.split(points, range(_DIAGONAL_BLOCK, len(points), _DIAGONAL_BLOCK))
        return np.concatenate([np.diag(self.kernel(block, block)) for block in blocks])

    def why_dependent(self, column: int) -> str:
        if callable(self.null_space):
            return (
                f"column {column} of null_basis (counting from 0) is zero, or a combination of those before it, at "
                "these sites. Leave it out; or if the coordinates have a large offset, subtract that in null_basis"
            )
        return (
            f"the sites lie on a curve or surface of degree {self._monomials.degree_of(column)}, so they cannot fix "
            f"polynomials of degree {self.null_space}; lower null_basis or add sites off it"
        )

    def matrix(self, centres: Floats, points: Floats | None, workers: int) -> Floats:
        return super().matrix(centres, points, self.threads(workers))

    def sums(self, centres: Floats, coefficients: Floats, points: Floats, workers: int) -> Floats:
        if is_supplied(self.function):
            return self.function._sums(centres, coefficients, points, self.frame.centre, 0, workers)[:, 0]
        return super().sums(centres, coefficients, points, 1)

    def polynomial_slopes(self, coefficients: Floats, points: Floats) -> Floats:
        """(m, d, k)"""
        slopes = np.zeros((*points.shape, coefficients.shape[1]))
        inside = self.frame.inward(points)
        for axis, length in enumerate(self.frame.lengths if self.null_space > 0 else ()):
            slopes[:, axis] = self._monomials.derivative(coefficients, inside, (axis,)) / length
        return slopes


@dataclass(frozen=True, eq=False)
class GeneralSurface(KernelSurface, tag="kernel"):
    basis: GeneralBasis

    def check(self) -> None:
        self.data.expect(sites=(None, len(self.basis.frame.centre)), covariates=(None, 0))
        self.require(self.solver == "dense", "solver")
        super().check()

    def values(self, points: Floats, workers: int) -> Floats:
        return super().values(points, self.basis.threads(workers))

    def gradients(self, points: Floats, workers: int) -> Floats:
        basis, kernel, null = self.basis, self.kernel_coefficients, self.null_coefficients
        if is_supplied(basis.function):
            slopes = basis.function._sums(self.centres, kernel, points, basis.frame.centre, 1, workers)
        else:
            slopes = self._differences(lambda moved: basis.sums(self.centres, kernel, moved, 1), points)

        def add_trend(part: slice) -> None:
            if callable(basis.null_space):
                slopes[part] += self._differences(lambda moved: basis.null(moved) @ null, points[part])
            else:
                slopes[part] += basis.polynomial_slopes(null, points[part])

        map_ranges(add_trend, len(points), BLOCK_ENTRIES // max(8, len(null)), basis.threads(workers))
        return slopes

    def _differences(self, function: Callable[[Floats], Floats], points: Floats) -> Floats:
        """Of the fourth order, over about a thousandth of the sites' spacing. A power of two adds without rounding."""
        n, d = self.centres.shape
        steps = np.maximum(1e-3 * self.basis.frame.lengths / n ** (1 / d), 1e-14 * np.abs(self.data.bounds).max(axis=0))
        slopes = []
        for step in np.diag(np.ldexp(1.0, np.frexp(steps)[1] - 1)):
            near, far = (function(points + count * step) - function(points - count * step) for count in (1, 2))
            slopes.append((8 * near - far) / (12 * step.max()))
        return np.stack(slopes, axis=1)
