"""The thin-plate spline as a sum of kernels and a polynomial."""

from dataclasses import dataclass

import numpy as np

from strewn._base.threads import map_ranges
from strewn._base.types import Floats
from strewn._bases.thin_plate import ThinPlateBasis
from strewn._bases.thin_plate_sums import kernel_sums
from strewn._solvers.basis import BLOCK_ENTRIES
from strewn._solvers.dense.surface import KernelSurface
from strewn._solvers.iterative.surface import EstimatedSurface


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
                part = result[(chunk, *axes)]
                part += basis.monomials.derivative(self.null_coefficients[: basis.monomials.count], inside, axes)
                for axis in axes:
                    part /= lengths[axis]

        map_ranges(finish, len(points), BLOCK_ENTRIES // max(8, basis.monomials.count), workers)
        return result


@dataclass(frozen=True, eq=False)
class IterativeSurface(ThinPlateSurface, EstimatedSurface, tag="thin-plate-iterative"):
    basis: ThinPlateBasis

    def check(self) -> None:
        self.require(self.basis.suits_iteration, "basis")
        super().check()
        self.require(np.abs(self.basis.positions(self.data.bounds)).max() <= 1, "basis")
