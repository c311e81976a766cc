"""The spherical spline's surface, and the choice of basis that keeps it accurate on a small patch."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from strewn._base.types import Floats
from strewn._bases.sphere import SphereBasis
from strewn._bases.sphere_patch import Patch, patch_for
from strewn._data.covariates import count_covariates
from strewn._data.globe import GlobeObservations, require_places, unit_vectors
from strewn._data.observations import Pooled
from strewn._fitting.surface import SmoothSurface
from strewn._solvers.dense.surface import KernelSurface

FREEDOM = 1e9  # a capped term's prior variance over the data's: it shrinks by 1e-9, and rounding costs 1e-7
MOST_REFITS = 3


Fit = TypeVar("Fit", bound=SmoothSurface)


def fit_accurately(
    fit: Callable[[SphereBasis], Fit], order: int, pooled: Pooled, smoothing: float, derivative: int = 0
) -> Fit:
    """Fit with the basis that suits the sites and the smoothing: the one given, or 0 if it is yet to be found.

    A search on a small patch is repeated if it ends at a smoothing heavy enough to feel the patch's cap.
    """
    sites = unit_vectors(pooled.sites)

    def patch_at(smoothing: float) -> Patch | None:
        return patch_for(order, sites, FREEDOM * min(smoothing / float(pooled.weights.sum()), 1e10), derivative)

    patch = patch_at(smoothing)
    surface = fit(SphereBasis(order, patch))
    for _ in range(MOST_REFITS):
        if patch is None:
            break
        better = patch_at(float(surface.smoothing.min()))
        if better is not None and better.cap < 100 * patch.cap:
            break
        surface = fit(SphereBasis(order, patch := better))
    return surface


@dataclass(frozen=True, eq=False)
class SphereSurface(KernelSurface, tag="sphere"):
    data: GlobeObservations
    basis: SphereBasis

    def check(self) -> None:
        self.data.expect(covariates=(None, count_covariates(self.basis.covariate_centre)))
        super().check()
        require_places(self.centres, "centres")

    def gradients(self, points: Floats, workers: int) -> Floats:
        return self.basis.sums(self.centres, self.kernel_coefficients, points, workers, derivative=1)

    def std(self, points: Floats, workers: int) -> Floats:
        # Very far from a tiny patch, rounding outweighs the variance and makes it negative. The prediction has
        # that same error, so its size is a truer answer than zero.
        return self.scaled_std(np.abs(self.posterior.variance(points, workers)), workers)
