"""A kernel and its unpenalised functions: all that a solver needs to know of a spline."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import blas

from strewn._base.records import Record
from strewn._base.threads import map_ranges
from strewn._base.types import Floats, Ints

from .profile import Profile

BLOCK_ENTRIES = 1 << 17  # of a kernel matrix at a time: a megabyte
# So many columns are summed sooner by the BLAS than by a fast sum, if the centres or else the points are so few.
_MANY_COLUMNS, _FEW_CENTRES, _FEW_POINTS = 48, 1000, 16_000


class Geometry(NamedTuple):
    """A kernel of distance alone, in up to three coordinates."""

    sites: Floats  # in those coordinates
    embed: Callable[[Floats], Floats]  # from rows to them
    between: Callable[[Floats, Floats], Floats]  # the kernel there, in Fortran order
    null: Callable[[Floats], Floats]  # of rows


@dataclass(frozen=True, eq=False)
class Basis(Record):
    """Points and centres are rows in the user's coordinates, followed by any covariates.

    The methods are called on blocks of points, from several threads at once.
    """

    @property
    def unit(self) -> float:
        """The user's smoothing for a smoothing of 1 on this kernel."""
        return 1.0

    def kernel(self, centres: Floats, points: Floats) -> Floats:
        """(centres, points), best in Fortran order."""
        raise NotImplementedError

    def null(self, points: Floats) -> Floats:
        """The unpenalised functions, (points, h)."""
        raise NotImplementedError

    def constraints(self, centres: Floats) -> Floats:
        """The columns to which the kernel's coefficients are orthogonal."""
        return self.null(centres)

    def diagonal(self, points: Floats) -> Floats:
        """The kernel between each point and itself. This default suits kernels of distance alone."""
        return np.full(len(points), self.kernel(points[:1], points[:1])[0, 0])

    def positions(self, points: Floats) -> Floats:
        """Coordinates in which knots are to be evenly spread."""
        return points

    def geometry(self, sites: Floats) -> Geometry | None:
        """None for any other kernel."""
        return None

    def why_dependent(self, column: int) -> str:
        """The error for an unpenalised function that is a combination of those before it."""
        return "the unpenalised functions are linearly dependent at these sites"

    def sums(self, centres: Floats, coefficients: Floats, points: Floats, workers: int) -> Floats:
        """kernel(centres, points)' coefficients, (points, k), in memory that does not grow with the points."""
        sums = np.empty((len(points), coefficients.shape[1]))

        def work(rows: slice) -> None:
            np.einsum("ij,ik->jk", self.kernel(centres, points[rows]), coefficients, out=sums[rows])

        map_ranges(work, len(points), max(8, BLOCK_ENTRIES // len(centres)), workers)
        return sums

    def many_sums(self, centres: Floats, coefficients: Floats, points: Floats, workers: int) -> Floats:
        """The same, but by the BLAS if there are so many columns that it is quicker than any fast sum."""
        n, k = coefficients.shape
        if k < _MANY_COLUMNS or (n > _FEW_CENTRES and (len(points) > _FEW_POINTS or n > _FEW_POINTS)):
            return self.sums(centres, coefficients, points, workers)
        sums, columns = np.empty((len(points), k)), np.asfortranarray(coefficients)

        def work(rows: slice) -> None:
            sums[rows] = blas.dgemm(1, columns, self.matrix(centres, points[rows], workers), trans_a=True).T

        map_ranges(work, len(points), 32 * BLOCK_ENTRIES // n, 1)
        return sums

    def matrix(self, centres: Floats, points: Floats | None, workers: int) -> Floats:
        """The kernel in Fortran order; for no points, its lower triangle among the centres."""
        columns = centres if points is None else points
        matrix = np.empty((len(centres), len(columns)), order="F")

        def work(block: slice) -> None:
            top = block.start if points is None else 0
            matrix[top:, block] = self.kernel(centres[top:], columns[block])

        map_ranges(work, len(columns), max(32, BLOCK_ENTRIES // len(centres)), workers)
        return matrix

    def among(self, sites: Floats, workers: int) -> "SiteKernel":
        return SiteKernel(self, sites, workers)


class SiteKernel:
    """The kernel among the sites of a fit. This one works it out afresh for each use, and so keeps no matrix."""

    def __init__(self, basis: Basis, sites: Floats, workers: int) -> None:
        self._basis, self._sites, self.workers = basis, sites, workers

    def matrix(self) -> Floats:
        """A new array in Fortran order, of which only the lower triangle is set."""
        return self._basis.matrix(self._sites, None, self.workers)

    def times(self, coefficients: Floats) -> Floats:
        return self._basis.many_sums(self._sites, coefficients, self._sites, self.workers)


class Operator(Protocol):
    """Fast products with the kernel among the sites, which it has put in an order that suits it."""

    order: Ints
    points: Floats  # (n, d), embedded, in that order
    rows_at_once: int  # how many products to take together
    rounding: float  # of a product, in units of eps times the length of the coefficients

    def times(self, coefficients: Floats, tolerance: Floats) -> Floats:
        """(k, n) to (k, n), within the absolute tolerance of each row."""


@dataclass(frozen=True, eq=False)
class RadialBasis(Basis):
    """One whose kernel is a profile of the distance in up to three coordinates, as the iterative solver needs."""

    @property
    def profile(self) -> Profile:
        raise NotImplementedError

    @property
    def degree(self) -> int | None:
        """Of the polynomials in those coordinates with which the unpenalised functions begin; None if not known."""
        raise NotImplementedError

    def embed(self, points: Floats) -> Floats:
        """Those coordinates."""
        raise NotImplementedError

    def operator(self, sites: Floats, reserved_bytes: float, workers: int) -> Operator:
        """It may use any memory but the bytes reserved for the solver."""
        raise NotImplementedError
