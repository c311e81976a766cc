"""A kernel of distance alone, as the compiled loops of fortran/stationary take it."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from strewn._base.native import core
from strewn._base.types import Floats

TABLE_DEGREE = 9


class Family(IntEnum):
    GAUSSIAN = 1
    MULTIQUADRIC = 2
    MATERN_1_2 = 3
    MATERN_3_2 = 4
    MATERN_5_2 = 5
    MATERN = 6
    TENSION = 7
    POWER = 8
    DISTANCE = 9
    PLANAR_THIN_PLATE = 10


@dataclass(frozen=True, eq=False)
class Profile:
    """Work is cached by a profile's identity, so equal kernels should share one."""

    family: Family
    stretch: float = 1.0  # by which distances are to be multiplied before they come here
    #: For the values and for the slopes, (2, bins, TABLE_DEGREE + 1).
    tables: Floats = field(default_factory=lambda: np.zeros((2, 1, TABLE_DEGREE + 1)))

    @property
    def least_degree(self) -> int:
        """Of the polynomials that must go unpenalised for the kernel to be a penalty; -1 for none."""
        if self.family == Family.PLANAR_THIN_PLATE:
            return 1
        return 0 if self.family in (Family.MULTIQUADRIC, Family.TENSION, Family.POWER, Family.DISTANCE) else -1

    def arguments(self, derivative: int = 0) -> tuple[int, Floats]:
        return int(self.family), self.tables[derivative].T

    def between(self, sites: Floats, points: Floats) -> Floats:
        """(sites, points), in Fortran order."""
        return core.kernel_spline_columns(sites, points.T, *self.arguments())

    def at(self, distances: Floats) -> Floats:
        return self.between(distances.reshape(-1, 1), np.zeros((1, 1))).reshape(distances.shape)

    def sums(self, sites: Floats, coefficients: Floats, points: Floats, derivative: int = 0) -> Floats:
        """Pair by pair: (m, 1, k); or the gradients, (m, d, k). Sites and coefficients are best in Fortran order."""
        family, table = self.arguments(derivative)
        return core.kernel_spline_sums(sites, coefficients, points.T, family, derivative, table).T
