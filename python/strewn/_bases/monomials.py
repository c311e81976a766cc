"""The polynomials up to some degree, in graded order."""

import math

import numpy as np

from strewn._base.native import core
from strewn._base.types import Floats

HIGHEST_DEGREE = 11
MOST_POLYNOMIALS = 10_000


def count_monomials(degree: int, dimension: int) -> int:
    return math.comb(degree + dimension, dimension)


class Monomials:
    def __init__(self, degree: int, dimension: int, *, on_sphere: bool = False) -> None:
        self._powers = core.thin_plate_powers(dimension, count_monomials(degree, dimension))  # (d, count)
        if on_sphere:  # where z² is a combination of the others
            self._powers = np.asfortranarray(self._powers[:, self._powers[2] < 2])
        self.count = self._powers.shape[1]

    def degree_of(self, column: int) -> int:
        return int(self._powers[:, column].sum())

    def at(self, points: Floats) -> Floats:
        """(m, count)"""
        return core.thin_plate_monomials(points.T, self._powers)

    def derivative(self, coefficients: Floats, points: Floats, axes: tuple[int, ...]) -> Floats:
        """Of k polynomials, (count, k), once along each of the axes: (m, k)."""
        powers = self._powers.copy(order="F")
        for axis in axes:
            varying = powers[axis] > 0
            if not varying.any():
                return np.zeros((len(points), coefficients.shape[1]))
            powers, coefficients = powers[:, varying], (powers[axis, :, None] * coefficients)[varying]
            powers[axis] -= 1
        return np.einsum("ih,hk->ik", core.thin_plate_monomials(points.T, powers), coefficients)
