"""The finite window's kernel, and the surface made of it."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dgemm

from strewn._base.caching import lazy
from strewn._base.threads import map_ranges
from strewn._base.types import Floats
from strewn._bases.thin_plate import ThinPlateBasis
from strewn._bases.thin_plate_sums import kernel_sums
from strewn._data.frame import Frame
from strewn._data.polygons import Region
from strewn._solvers.basis import Basis
from strewn._solvers.dense.surface import KernelSurface

from .polynomials import MOST_EXTRA, Polynomials

_POINTS_A_TASK = 1 << 14


@dataclass(frozen=True, eq=False)
class WindowBasis(Basis, tag="finite-window-basis"):
    """The thin-plate kernel plus Σ p(s)p(t), over some biharmonic polynomials p of the frame's coordinates."""

    frame: Frame
    window: Region
    mixture: Floats  # (n_extra, r): each p as a combination of the extra functions
    covariate_centre: Floats | None = None  # (c,)

    def check(self) -> None:
        self.frame.expect(centre=(2,))
        self.plate.check()
        self.expect(mixture=(None, None))
        self.require(self.mixture.shape[1] <= len(self.mixture) <= MOST_EXTRA, "mixture")

    @lazy
    def plate(self) -> ThinPlateBasis:
        return ThinPlateBasis(self.frame, 2, np.empty(0) if self.covariate_centre is None else self.covariate_centre)

    @lazy
    def _polynomials(self) -> Polynomials:
        return Polynomials.combining(self.mixture)

    @property
    def unit(self) -> float:
        return self.plate.unit

    def null(self, points: Floats) -> Floats:
        return self.plate.null(points)

    def why_dependent(self, column: int) -> str:
        if column >= 3:
            return self.plate.why_dependent(column)
        return "the sites lie on a line (they are collinear), which cannot fix a surface"

    def _features(self, points: Floats) -> Floats:
        return self._polynomials.values(self.plate.positions(points))

    def diagonal(self, points: Floats) -> Floats:
        return np.square(self._features(points)).sum(axis=1)

    def kernel(self, centres: Floats, points: Floats) -> Floats:
        return self.matrix(centres, points, 1)

    def matrix(self, centres: Floats, points: Floats | None, workers: int) -> Floats:
        matrix = self.plate.matrix(centres, points, workers)
        if not self.mixture.size:
            return matrix
        left = self._features(centres)
        right = left if points is None else self._features(points)
        return dgemm(1.0, left.T, right.T, 1.0, matrix, trans_a=True, overwrite_c=True)

    def extra_part(self, centres: Floats, coefficients: Floats) -> Polynomials:
        """The polynomial that goes with the thin-plate sum of each response."""
        return Polynomials.combining(self.mixture @ np.einsum("ir,ik->rk", self._features(centres), coefficients))

    def sums(self, centres: Floats, coefficients: Floats, points: Floats, workers: int, derivative: int = 0) -> Floats:
        """With a derivative of 1, the gradients along the frame's axes, (m, 2, k)."""
        sums = kernel_sums(self.frame, 2, centres, coefficients, points, derivative, workers)
        extra = self.extra_part(centres, coefficients)

        def add(part: slice) -> None:
            inside = self.plate.positions(points[part])
            sums[part] += extra.jets(inside)[:, 1:] if derivative else extra.values(inside)

        map_ranges(add, len(points), _POINTS_A_TASK, workers)
        return sums


@dataclass(frozen=True, eq=False)
class WindowSurface(KernelSurface, tag="finite-window"):
    basis: WindowBasis

    def check(self) -> None:
        self.data.expect(sites=(None, 2), covariates=(None, len(self.basis.plate.covariate_centre)))
        self.require(self.solver == "dense", "solver")
        super().check()

    def gradients(self, points: Floats, workers: int) -> Floats:
        slopes = self.basis.sums(self.centres, self.kernel_coefficients, points, workers, derivative=1)
        slopes += self.null_coefficients[1:3]
        slopes /= self.basis.frame.lengths[:, None]
        return slopes
