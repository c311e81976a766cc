"""The thin-plate kernel and polynomials, and the surface made of them."""

import math
from dataclasses import dataclass

import numpy as np

from strewn._base.native import core
from strewn._base.records import lazy
from strewn._base.threads import map_ranges
from strewn._base.types import Floats, Ints
from strewn._data.frame import Frame
from strewn._solvers.basis import BLOCK_ENTRIES, Basis
from strewn._solvers.dense.surface import KernelSurface

from .thin_plate_sums import kernel_sums

MOST_DIMENSIONS = 20
HIGHEST_ORDER = 12
MOST_POLYNOMIALS = 10_000


def count_polynomials(order: int, dimension: int) -> int:
    return math.comb(order + dimension - 1, dimension)


@dataclass(frozen=True, eq=False)
class ThinPlateBasis(Basis, tag="thin-plate-basis"):
    """The kernel E of the frame's coordinates; then their monomials, and the centred covariates."""

    frame: Frame
    order: int
    covariate_centre: Floats  # (c,)

    def check(self) -> None:
        self.expect(covariate_centre=(None,))
        d = self.dimension
        self.require(d <= MOST_DIMENSIONS and d / 2 < self.order <= HIGHEST_ORDER, "order")
        self.require(count_polynomials(self.order, d) <= MOST_POLYNOMIALS, "order")
        self.require(abs(math.log10(self.frame.size)) * (2 * self.order - d) < 300, "frame")

    @property
    def dimension(self) -> int:
        return len(self.frame.centre)

    @property
    def unit(self) -> float:
        return self.frame.size ** (2 * self.order - self.dimension)

    @lazy
    def powers(self) -> Ints:
        """The exponents of the monomials, (d, count)."""
        return core.thin_plate_powers(self.dimension, count_polynomials(self.order, self.dimension))

    def positions(self, points: Floats) -> Floats:
        return self.frame.inward(points[:, : self.dimension])

    def kernel(self, centres: Floats, points: Floats) -> Floats:
        return core.thin_plate_columns(self.positions(centres), self.positions(points).T, self.order)

    def constraints(self, centres: Floats) -> Floats:
        return core.thin_plate_monomials(self.positions(centres).T, self.powers)

    def null(self, points: Floats) -> Floats:
        if not self.covariate_centre.size:
            return self.constraints(points)
        return np.hstack([self.constraints(points), points[:, self.dimension :] - self.covariate_centre])

    def why_dependent(self, column: int) -> str:
        polynomials = self.powers.shape[1]
        if column >= polynomials:
            return (
                f"covariate {column - polynomials} (counting from 0) is a combination of the other covariates and "
                f"a polynomial of degree {self.order - 1} in X, which the spline already has; leave it out"
            )
        return (
            f"the sites lie on a curve or surface of degree {self.powers[:, column].sum()} (such as a circle or a "
            f"few lines), so they cannot fix a spline of order {self.order}; lower the order or add sites off it"
        )

    def sums(self, centres: Floats, coefficients: Floats, points: Floats, workers: int) -> Floats:
        return kernel_sums(self.frame, self.order, centres, coefficients, points, 0, workers)


@dataclass(frozen=True, eq=False)
class ThinPlateSurface(KernelSurface, tag="thin-plate"):
    basis: ThinPlateBasis

    def check(self) -> None:
        self.basis.expect(covariate_centre=self.data.covariates.shape[1:])
        self.require(self.basis.dimension == self.data.sites.shape[1], "basis")
        super().check()

    @property
    def order(self) -> int:
        return self.basis.order

    @property
    def covariate_coefficients(self) -> Floats:
        """(c, k)"""
        return self.null_coefficients[self.basis.powers.shape[1] :]

    def gradients(self, points: Floats, workers: int) -> Floats:
        return self._derivatives(points, 1, workers)

    def hessians(self, points: Floats, workers: int) -> Floats:
        """(m, d, d, k)"""
        return self._derivatives(points, 2, workers)

    def _derivatives(self, points: Floats, derivative: int, workers: int) -> Floats:
        basis, lengths = self.basis, self.basis.frame.lengths
        result = kernel_sums(
            basis.frame, basis.order, self.centres, self.kernel_coefficients, points, derivative, workers
        )

        def finish(chunk: slice) -> None:
            inside = basis.positions(points[chunk])
            for axes in np.ndindex(result.shape[1:-1]):
                powers, coefficients = basis.powers.copy(order="F"), self.null_coefficients[: basis.powers.shape[1]]
                for axis in axes:
                    coefficients = powers[axis, :, None] * coefficients
                    powers[axis] = np.maximum(powers[axis] - 1, 0)
                part = result[(chunk, *axes)]
                part += np.einsum("ih,hk->ik", core.thin_plate_monomials(inside.T, powers), coefficients)
                for axis in axes:
                    part /= lengths[axis]

        map_ranges(finish, len(points), BLOCK_ENTRIES // max(8, basis.powers.shape[1]), workers)
        return result
