"""The spherical kernel with its unpenalised constant."""

from dataclasses import dataclass

import numpy as np

from strewn._base.caching import lazy
from strewn._base.native import core
from strewn._base.threads import map_ranges
from strewn._base.types import Floats
from strewn._data.covariates import redundant_covariate, with_covariates
from strewn._data.globe import by_degrees, unit_vectors
from strewn._solvers.basis import BLOCK_ENTRIES, Basis

from .sphere_patch import HIGHEST_KERNEL, Patch
from .sphere_profile import Profile, profile_of

HIGHEST_ORDER = HIGHEST_KERNEL - 2  # a wind's potentials are two orders smoother


def points_a_task(centres: int) -> int:
    return min((1 << 21) // centres, 1 << 13)


@dataclass(frozen=True, eq=False)
class SphereBasis(Basis, tag="sphere-basis"):
    """R_m less its value at zero distance, which the constant makes up. Points are longitude and latitude."""

    order: int
    patch: Patch | None
    covariate_centre: Floats | None = None  # (c,)

    def check(self) -> None:
        if self.covariate_centre is not None:
            self.expect(covariate_centre=(None,))
        self.require(2 <= self.order <= HIGHEST_KERNEL, "order")
        self.require(self.patch is None or self.patch.order == self.order, "patch")

    @property
    def unit(self) -> float:
        return 1.0 if self.patch is None else self.patch.unit

    @lazy
    def profile(self) -> Profile:
        if self.patch is not None:
            return self.patch.rough
        head, tail = profile_of(self.order)
        return Profile(np.concatenate([[0], head[1:]]), tail)

    def positions(self, points: Floats) -> Floats:
        return unit_vectors(points)

    def constraints(self, centres: Floats) -> Floats:
        return np.ones((len(centres), 1))

    def null(self, points: Floats) -> Floats:
        return with_covariates(self.constraints(points), points, self.covariate_centre)

    def why_dependent(self, column: int) -> str:
        return redundant_covariate(column - 1, "a constant")

    def kernel(self, centres: Floats, points: Floats) -> Floats:
        return self.matrix(centres, points, 1)

    def matrix(self, centres: Floats, points: Floats | None, workers: int) -> Floats:
        sites = unit_vectors(centres)
        others = sites if points is None else unit_vectors(points)
        matrix = np.zeros((len(sites), len(others)), order="F")
        if self.patch is not None:
            np.matmul(self.patch.values(others), self.patch.coupling @ self.patch.values(sites).T, out=matrix.T)

        def work(block: slice) -> None:
            top = block.start if points is None else 0
            matrix[top:, block] += self.profile.between(sites[top:], others[block])

        map_ranges(work, len(others), max(32, BLOCK_ENTRIES // len(sites)), workers)
        return matrix

    def diagonal(self, points: Floats) -> Floats:
        if self.patch is None:
            return np.zeros(len(points))
        features = self.patch.values(unit_vectors(points))
        return (features @ self.patch.coupling * features).sum(axis=1)

    def sums(self, centres: Floats, coefficients: Floats, points: Floats, workers: int, derivative: int = 0) -> Floats:
        """(m, k), or the derivatives by degree of longitude and latitude, (m, 2, k)."""
        sites, columns = np.asfortranarray(unit_vectors(centres)), np.asfortranarray(coefficients)
        sums = np.empty((len(points), *[2] * derivative, coefficients.shape[1]))
        if (patch := self.patch) is not None:
            loadings = patch.coupling @ (patch.values(sites).T @ coefficients)

        def values(chunk: slice) -> None:
            vectors = unit_vectors(points[chunk])
            sums[chunk] = core.sphere_zonal_sums(sites, columns, vectors.T, *self.profile).T
            if patch is not None:
                sums[chunk] += np.einsum("if,fk->ik", patch.values(vectors), loadings)

        def gradients(chunk: slice) -> None:
            vectors = unit_vectors(points[chunk])
            in_space = core.sphere_zonal_gradients(sites, columns, vectors.T, *self.profile.derivative()).T
            if patch is not None:
                in_space += np.einsum("iaf,fk->iak", patch.gradients(vectors), loadings)
            sums[chunk] = by_degrees(in_space, points[chunk])

        map_ranges(gradients if derivative else values, len(points), points_a_task(len(sites)), workers)
        return sums
