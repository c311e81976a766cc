"""A supplied kernel or a user's, with polynomials or a user's null space, in flat space or on the sphere."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from strewn._base.caching import lazy
from strewn._base.checks import all_finite, as_floats
from strewn._base.errors import InputError
from strewn._base.types import Floats
from strewn._bases.fast_sum import RadialOperator
from strewn._bases.monomials import HIGHEST_DEGREE, MOST_POLYNOMIALS, Monomials, count_monomials
from strewn._bases.radial_sums import radial_sums
from strewn._bases.stationary import Metric
from strewn._data.covariates import count_covariates, redundant_covariate, with_covariates
from strewn._data.frame import Frame
from strewn._data.globe import by_degrees, unit_vectors
from strewn._solvers.basis import Geometry, Operator, RadialBasis
from strewn._solvers.profile import Profile
from strewn.kernels import Gaussian, Matern, Multiquadric, Power, Tension

MOST_DIMENSIONS = 1000
SUPPLIED = {"gaussian": Gaussian, "multiquadric": Multiquadric, "matern": Matern, "power": Power, "tension": Tension}
_DIAGONAL_BLOCK = 64


def is_supplied(kernel: object) -> bool:
    """A user's subclass is a function like any other."""
    return type(kernel) in SUPPLIED.values()


@dataclass(frozen=True, eq=False)
class GeneralBasis(RadialBasis, tag="kernel-basis"):
    """A user's functions are called from one thread, on copies of the points in the user's own coordinates.

    On the sphere, a supplied kernel and the polynomials are of the points' unit vectors.
    """

    frame: Frame  # of the polynomials
    function: Any  # a supplied kernel with its length, or a user's
    null_space: Any  # a degree, or a user's function
    sphere: bool = False
    covariate_centre: Floats | None = None  # (c,), if there are covariates

    def check(self) -> None:
        d, degree = len(self.frame.centre), self.null_space
        self.require(is_supplied(self.function) and d <= MOST_DIMENSIONS and (d == 3 or not self.sphere), "function")
        self.function._metric(self.frame.centre)
        self.require(type(degree) is int and -1 <= degree <= HIGHEST_DEGREE, "null_space")
        self.require(count_monomials(degree, d) <= MOST_POLYNOMIALS, "null_space")
        if self.covariate_centre is not None:
            self.expect(covariate_centre=(None,))

    @property
    def dimension(self) -> int:
        """Of the user's coordinates."""
        return 2 if self.sphere else len(self.frame.centre)

    @property
    def covariates(self) -> int:
        return count_covariates(self.covariate_centre)

    @property
    def profile(self) -> Profile:
        return self.function._profile()

    @property
    def degree(self) -> int | None:
        return None if callable(self.null_space) else self.null_space

    @lazy
    def _monomials(self) -> Monomials:
        return Monomials(self.null_space, len(self.frame.centre), on_sphere=self.sphere)

    @lazy
    def _metric(self) -> Metric:
        return self.function._metric(self.frame.centre)

    def threads(self, workers: int) -> int:
        return workers if is_supplied(self.function) and not callable(self.null_space) else 1

    def positions(self, points: Floats) -> Floats:
        return unit_vectors(points) if self.sphere else points[:, : self.dimension]

    def embed(self, points: Floats) -> Floats:
        return self._metric.embed(self.positions(points))

    def operator(self, sites: Floats, reserved_bytes: float, workers: int) -> Operator:
        return RadialOperator(self.profile, self.embed(sites), workers)

    def geometry(self, sites: Floats) -> Geometry | None:
        if not is_supplied(self.function) or len(self.frame.centre) > 3:
            return None
        return Geometry(self.embed(sites), self.embed, self.profile.between, self.null)

    def kernel(self, centres: Floats, points: Floats) -> Floats:
        if is_supplied(self.function):
            return self.profile.between(self.embed(centres), self.embed(points))
        centres, points = centres[:, : self.dimension], points[:, : self.dimension]
        matrix = as_floats(self.function(centres.copy(), points.copy()), "the result of kernel(A, B)")
        if matrix.shape != (wanted := (len(centres), len(points))):
            raise InputError(f"kernel(A, B) must have shape (len(A), len(B)), here {wanted}, not {matrix.shape}")
        if not all_finite(matrix):
            i, j = np.argwhere(~np.isfinite(matrix))[0]
            hint = "; give it its limit at distance zero" if (centres[i] == points[j]).all() else ""
            raise InputError(f"the kernel is {matrix[i, j]} between {centres[i]} and {points[j]}{hint}")
        return matrix

    def null(self, points: Floats) -> Floats:
        return with_covariates(self.constraints(points), points, self.covariate_centre)

    def constraints(self, centres: Floats) -> Floats:
        points = centres[:, : self.dimension]
        if not callable(self.null_space):
            if self.null_space < 0:
                return np.empty((len(points), 0))
            return self._monomials.at(self.frame.inward(self.positions(points)))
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
            also = " (the covariates count as further columns)" * bool(self.covariates)
            return (
                f"column {column} of null_basis (counting from 0) is zero, or a combination of those before it, at "
                f"these sites{also}. Leave it out; or if the coordinates have a large offset, subtract that there"
            )
        if column >= (polynomials := self._monomials.count if self.null_space >= 0 else 0):
            return redundant_covariate(column - polynomials, "the polynomials of null_basis")
        return (
            f"the sites lie on a curve or surface of degree {self._monomials.degree_of(column)}, so they cannot fix "
            f"polynomials of degree {self.null_space}; lower null_basis or add sites off it"
        )

    def matrix(self, centres: Floats, points: Floats | None, workers: int) -> Floats:
        return super().matrix(centres, points, self.threads(workers))

    def sums(self, centres: Floats, coefficients: Floats, points: Floats, workers: int) -> Floats:
        if is_supplied(self.function):
            return radial_sums(self.profile, self.embed, centres, coefficients, points, 0, workers)[:, 0]
        return super().sums(centres, coefficients, points, 1)

    def kernel_slopes(self, centres: Floats, coefficients: Floats, points: Floats, workers: int) -> Floats:
        """The gradients of a supplied kernel's sums, (m, d, k)."""
        embedded = radial_sums(self.profile, self.embed, centres, coefficients, points, 1, workers)
        return self._by_coordinates(self._metric.pull_back(embedded), points)

    def polynomial_slopes(self, coefficients: Floats, points: Floats) -> Floats:
        """(m, d, k)"""
        inside = self.frame.inward(self.positions(points))
        slopes = np.zeros((*inside.shape, coefficients.shape[1]))
        for axis, length in enumerate(self.frame.lengths if self.null_space > 0 else ()):
            slopes[:, axis] = self._monomials.derivative(coefficients, inside, (axis,)) / length
        return self._by_coordinates(slopes, points)

    def _by_coordinates(self, slopes: Floats, points: Floats) -> Floats:
        return by_degrees(slopes, points) if self.sphere else slopes
