"""The kernel spline's surface, by either solver."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from strewn._base.threads import map_ranges
from strewn._base.types import Floats
from strewn._data.globe import GlobeObservations
from strewn._solvers.basis import BLOCK_ENTRIES
from strewn._solvers.dense.surface import KernelSurface
from strewn._solvers.iterative.surface import EstimatedSurface

from .basis import GeneralBasis, is_supplied


@dataclass(frozen=True, eq=False)
class GeneralSurface(KernelSurface, tag="kernel"):
    basis: GeneralBasis

    def check(self) -> None:
        self.data.expect(sites=(None, self.basis.dimension), covariates=(None, self.basis.covariates))
        self.require(self.basis.sphere == isinstance(self.data, GlobeObservations), "basis")
        self.require(self.solver == "dense" or isinstance(self, EstimatedSurface), "solver")
        super().check()

    def values(self, points: Floats, workers: int) -> Floats:
        return super().values(points, self.basis.threads(workers))

    def gradients(self, points: Floats, workers: int) -> Floats:
        basis, kernel = self.basis, self.kernel_coefficients
        null = self.null_coefficients[: len(self.null_coefficients) - basis.covariates]
        if is_supplied(basis.function):
            slopes = basis.kernel_slopes(self.centres, kernel, points, workers)
        else:
            slopes = self._differences(lambda moved: basis.sums(self.centres, kernel, moved, 1), points)

        def add_trend(part: slice) -> None:
            if callable(basis.null_space):
                slopes[part] += self._differences(lambda moved: basis.constraints(moved) @ null, points[part])
            else:
                slopes[part] += basis.polynomial_slopes(null, points[part])

        map_ranges(add_trend, len(points), BLOCK_ENTRIES // max(8, len(null)), basis.threads(workers))
        return slopes

    def _differences(self, function: Callable[[Floats], Floats], points: Floats) -> Floats:
        """Of the fourth order, over about a thousandth of the sites' spacing. A power of two adds without rounding."""
        (n, d), on_sphere = self.centres.shape, self.basis.sphere
        lengths = np.full(2, np.ptp(self.data.bounds, axis=0).max()) if on_sphere else self.basis.frame.lengths
        steps = np.maximum(1e-3 * lengths / n ** (1 / d), 1e-14 * np.abs(self.data.bounds).max(axis=0))
        slopes = []
        for step in np.diag(np.ldexp(1.0, np.frexp(steps)[1] - 1)):
            near, far = (function(points + count * step) - function(points - count * step) for count in (1, 2))
            slopes.append((8 * near - far) / (12 * step.max()))
        return np.stack(slopes, axis=1)


@dataclass(frozen=True, eq=False)
class IterativeGeneralSurface(GeneralSurface, EstimatedSurface, tag="kernel-iterative"):
    basis: GeneralBasis
