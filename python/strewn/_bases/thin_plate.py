"""The thin-plate kernel and polynomials."""

import math
from dataclasses import dataclass

from strewn._base.caching import lazy
from strewn._base.native import core
from strewn._base.types import Floats
from strewn._data.covariates import redundant_covariate, with_covariates
from strewn._data.frame import Frame
from strewn._solvers.basis import Geometry, Operator, RadialBasis
from strewn._solvers.profile import Profile

from .fast_sum import RadialOperator
from .monomials import HIGHEST_DEGREE, MOST_POLYNOMIALS, Monomials, count_monomials
from .multipole import MultipoleOperator
from .profiles import DISTANCE, PLANAR_THIN_PLATE
from .thin_plate_sums import in_space, kernel_sums

MOST_DIMENSIONS = 20
HIGHEST_ORDER = HIGHEST_DEGREE + 1


@dataclass(frozen=True, eq=False)
class ThinPlateBasis(RadialBasis, tag="thin-plate-basis"):
    """The kernel E of the frame's coordinates; then their monomials, and the centred covariates."""

    frame: Frame
    order: int
    covariate_centre: Floats  # (c,)

    def check(self) -> None:
        self.expect(covariate_centre=(None,))
        d = self.dimension
        self.require(d <= MOST_DIMENSIONS and d / 2 < self.order <= HIGHEST_ORDER, "order")
        self.require(count_monomials(self.order - 1, d) <= MOST_POLYNOMIALS, "order")
        self.require(abs(math.log10(self.frame.size)) * (2 * self.order - d) < 300, "frame")

    @property
    def dimension(self) -> int:
        return len(self.frame.centre)

    @property
    def unit(self) -> float:
        return self.frame.size ** (2 * self.order - self.dimension)

    @lazy
    def monomials(self) -> Monomials:
        return Monomials(self.order - 1, self.dimension)

    def positions(self, points: Floats) -> Floats:
        return self.frame.inward(points[:, : self.dimension])

    def kernel(self, centres: Floats, points: Floats) -> Floats:
        return self._between(self.positions(centres), self.positions(points))

    def _between(self, centres: Floats, points: Floats) -> Floats:
        return core.thin_plate_columns(centres, points.T, self.order)

    def geometry(self, sites: Floats) -> Geometry | None:
        return (
            Geometry(self.positions(sites), self.positions, self._between, self.null) if self.dimension <= 3 else None
        )

    def constraints(self, centres: Floats) -> Floats:
        return self.monomials.at(self.positions(centres))

    def null(self, points: Floats) -> Floats:
        return with_covariates(self.constraints(points), points, self.covariate_centre)

    def why_dependent(self, column: int) -> str:
        polynomials = self.monomials.count
        if column >= polynomials:
            trend = f"a polynomial of degree {self.order - 1} in X, which the spline already has"
            return redundant_covariate(column - polynomials, trend)
        return (
            f"the sites lie on a curve or surface of degree {self.monomials.degree_of(column)} (such as a circle or a "
            f"few lines), so they cannot fix a spline of order {self.order}; lower the order or add sites off it"
        )

    def sums(self, centres: Floats, coefficients: Floats, points: Floats, workers: int) -> Floats:
        return kernel_sums(self.frame, self.order, centres, coefficients, points, 0, workers)

    @property
    def suits_iteration(self) -> bool:
        """The members below are only for such a basis."""
        return self.order == 2 and self.dimension in (2, 3)

    @property
    def profile(self) -> Profile:
        return PLANAR_THIN_PLATE if self.dimension == 2 else DISTANCE

    @property
    def degree(self) -> int:
        return self.order - 1

    def embed(self, points: Floats) -> Floats:
        return self.positions(points) if self.dimension == 2 else in_space(self.frame, points)

    def operator(self, sites: Floats, reserved_bytes: float, workers: int) -> Operator:
        if self.dimension == 2:
            return MultipoleOperator(self.embed(sites), reserved_bytes, workers)
        return RadialOperator(self.profile, self.embed(sites), workers)
